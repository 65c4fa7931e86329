"""Adding points through a connection of the caller's, in whatever transaction it has open."""

import os
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import InputError
from ckm_store.store.dialects.database import Database, quoted
from ckm_store.store.dialects.sqlite import SQLite
from ckm_store.store.tables import Moment

_COLUMNS = ("stream", "value", "weight", "ref", "inserted_at")


class Destination:
    """Where a store's `points` is, for connections that were not set up by ckm."""

    def __init__(self, database: Database) -> None:
        self._label, self._dialect = database.label, database.engine.dialect
        self._points = database.names.actual("points")
        self._path = database.path if isinstance(database, SQLite) else None
        self._name, self._schema = None, "main"
        if self._path is None:
            with database.read() as connection:
                self._name, self._schema = connection.execute(
                    sa.text("SELECT current_database(), current_schema()")
                ).one()

    def append(self, connection: Any, stream: str, chunks: Iterable[Sequence[Sequence[Any]]]) -> None:
        """Neither commits nor rolls back. The driver's errors stay its own, for the caller's handling."""
        if callable(getattr(connection, "get_bind", None)):  # a Session; the ORM is slow to import
            connection = connection.connection()
        self._require_same_database(connection)
        for chunk in chunks:
            self._insert(connection, [(stream, *row[:3], *map(self._stored_time, row[3:])) for row in chunk])

    def _stored_time(self, moment: Any) -> Any:
        return Moment().process_bind_param(moment, self._dialect)

    def _insert(self, connection: Any, rows: list[tuple[Any, ...]]) -> None:
        columns = _COLUMNS[: len(rows[0])]
        if isinstance(connection, sa.Connection):
            table = sa.table(
                self._points, *map(sa.column, columns), schema=sa.quoted_name(self._schema, True)
            )
            connection.execute(table.insert(), [dict(zip(columns, row, strict=True)) for row in rows])
            return
        marks = ", ".join(["?" if self._path else "%s"] * len(columns))
        target = f"{quoted(self._schema).replace('%', '%%')}.{self._points} ({', '.join(columns)})"
        with closing(connection.cursor()) as cursor:
            cursor.executemany(f"INSERT INTO {target} VALUES ({marks})", rows)

    def _require_same_database(self, connection: Any) -> None:
        if _dialect(connection) != ("sqlite" if self._path else "postgresql"):
            same = False
        elif self._path:
            file = _scalar(connection, "SELECT file FROM pragma_database_list WHERE name = 'main'")
            same = bool(file) and os.path.exists(file) and os.path.samefile(file, self._path)
        else:
            same = _scalar(connection, "SELECT current_database()") == self._name
        if not same:
            raise InputError(f"The connection is not to {self._label}. Pass one to the store's own database.")


def _dialect(connection: Any) -> str:
    if isinstance(connection, sa.Connection):
        return connection.dialect.name
    if isinstance(connection, sqlite3.Connection):
        return "sqlite"
    import psycopg

    if isinstance(connection, psycopg.Connection):
        return "postgresql"
    raise InputError(
        f"A {type(connection).__name__} can't be inserted through. Pass a SQLAlchemy Connection or Session,"
        " or a sqlite3 or psycopg connection."
    )


def _scalar(connection: Any, query: str) -> Any:
    if isinstance(connection, sa.Connection):
        return connection.scalar(sa.text(query))
    with closing(connection.cursor()) as cursor:
        # The caller's rows may be of any type.
        cursor.row_factory = None if isinstance(connection, sqlite3.Connection) else lambda _: tuple
        return cursor.execute(query).fetchone()[0]
