"""Using a database as an outside client does, through the plain drivers."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import orjson
import psycopg
import sqlalchemy as sa

from benchmarks.streams import Floats

Connection = sqlite3.Connection | psycopg.Connection[Any]
Row = tuple[Any, ...]


def connect(url: str, busy_seconds: float = 30.0) -> closing[Connection]:
    """A connection on which each statement commits by itself."""
    if url.startswith("postgres"):
        return closing(psycopg.connect(url, autocommit=True))
    return closing(sqlite3.connect(url, timeout=busy_seconds, isolation_level=None))


def execute(connection: Connection, statement: str, *parameters: object) -> list[Row]:
    """Run a statement that has ? for its parameters."""
    if isinstance(connection, sqlite3.Connection):
        return connection.execute(statement, parameters).fetchall()
    cursor = connection.execute(statement.replace("?", "%s"), parameters or None)
    return cursor.fetchall() if cursor.description else []


def query(url: str, statement: str, *parameters: object) -> list[Row]:
    with connect(url) as connection:
        return execute(connection, statement, *parameters)


def insert(connection: Connection, points: Floats, stream: str = "default") -> None:
    """One transaction."""
    each = "json_each(?)" if isinstance(connection, sqlite3.Connection) else "json_array_elements(?::json)"
    text = orjson.dumps(points, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    statement = f"INSERT INTO points (stream, value) SELECT ?, CAST(value AS TEXT) FROM {each}"
    execute(connection, statement, stream, text)


def load(url: str, blocks: Iterable[Floats]) -> None:
    with connect(url) as connection:
        for block in blocks:
            insert(connection, block)
        settle(connection)


def settle(connection: Connection) -> None:
    """Do the upkeep that loading left, which would otherwise fall on whichever run comes first."""
    if not isinstance(connection, sqlite3.Connection):
        connection.execute("VACUUM ANALYZE points")


def require_assigned(url: str, rows: int) -> None:
    """A run that left work undone must not give a figure."""
    [(assigned,)] = query(url, "SELECT count(*) FROM ckm_assignments")
    [(behind,)] = query(url, "SELECT count(*) FROM clusterings WHERE assigned_version <> version")
    if assigned != rows or behind:
        raise RuntimeError(f"{assigned} of {rows} rows are assigned, and {behind} clusterings are behind.")


@contextmanager
def scratch_postgres(server: str, name: str, template: str | None) -> Iterator[str]:
    options: Sequence[str] = [f"TEMPLATE {sa.make_url(template).database}"] if template else []
    query(server, " ".join([f"CREATE DATABASE {name}", *options]))
    try:
        yield sa.make_url(server).set(database=name).render_as_string(hide_password=False)
    finally:
        query(server, f"DROP DATABASE {name} WITH (FORCE)")
