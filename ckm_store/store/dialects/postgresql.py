"""PostgreSQL through psycopg 3. Only transaction-level state is used, so a pooler may sit in between."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import psycopg
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy.dialects.postgresql import insert

from ckm_store.errors import (
    CkmError,
    ConflictError,
    DatabaseError,
    InputError,
    OutageError,
    TimeLimitError,
    shown,
)
from ckm_store.remedies import Advice, call, option
from ckm_store.store import tables
from ckm_store.store.dialects.database import (
    CLASH,
    GONE,
    SCHEMA_MARK,
    Database,
    Parts,
    Transaction,
    Turn,
    quoted,
    run,
)
from ckm_store.store.dialects.postgresql_grants import HERE, carried_over
from ckm_store.store.dialects.postgresql_sessions import Sessions
from ckm_store.store.names import Names
from ckm_store.store.tables import Moment, workers

_SECRET = re.compile("password|secret", re.IGNORECASE)
_WRITE_PATIENCE = 60.0
_BINARY: dict[type, str] = {sa.Integer: ">i4", sa.BigInteger: ">i8", sa.Double: ">f8"}
_BINARY_HEADER, _BINARY_TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"

# An application's lock on one clustering's rows must not hold up a worker for ever, nor a migration's wait
# for a lock hold up the application's INSERTs, which queue behind it.
_LIMIT_WAITS = "SELECT set_config('lock_timeout', '10s', true) WHERE current_setting('lock_timeout') = '0'"

_OTHER_ENCODING = "Leave that character out, or give ckm a database in UTF8."
_UNREACHABLE = (OutageError, "Check that the server is up, the URL is right, and its database exists.")
_REMEDIES: dict[str, tuple[type[CkmError], object]] = {  # by SQLSTATE, or its class
    "08": _UNREACHABLE,
    "57": _UNREACHABLE,
    "22P05": (InputError, _OTHER_ENCODING),
    "23": CLASH,
    "25006": (OutageError, "Connect to the primary server."),
    "25P03": (OutageError, "This process was silent for too long; try again."),
    "25P04": (TimeLimitError, "Raise transaction_timeout for the role that ckm connects as."),
    "40": (OutageError, "Try again."),
    "40001": (ConflictError, "Try again."),
    "42P01": GONE,
    "42501": (DatabaseError, "Grant this role what docs/postgresql.md lists, or connect as another."),
    "53": (OutageError, "Check the server's disk space, memory and connection limit."),
    "55P03": (OutageError, "Another session holds a lock; let it finish."),
    "57014": (
        TimeLimitError,
        "If that was a timeout, raise statement_timeout for the role that ckm connects as.",
    ),
    "58": (OutageError, "Check the server's disk."),
}

_SCHEMA = f"""
SELECT CASE relkind WHEN 'r' THEN 'table' WHEN 'v' THEN 'view' ELSE 'index' END, relname::text,
       (SELECT t.relname::text FROM pg_index JOIN pg_class t ON t.oid = indrelid WHERE indexrelid = c.oid),
       CASE relkind WHEN 'v' THEN pg_get_viewdef(oid) ELSE '' END
FROM pg_class c WHERE relnamespace = {HERE} AND relkind IN ('r', 'v', 'i')
UNION ALL
SELECT 'function', oid::regprocedure::text, '', '' FROM pg_proc WHERE pronamespace = {HERE}
UNION ALL
SELECT 'trigger', tgname, tgrelid::regclass::text, '' FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid
WHERE pronamespace = {HERE} AND tgparentid = 0"""
_TRIGGERS = {
    "ckm_points_arrive": "AFTER INSERT ON {} REFERENCING NEW TABLE AS arrived"
    " FOR EACH STATEMENT EXECUTE FUNCTION ckm_points_arrive()",
    "ckm_points_append_only": "BEFORE UPDATE OR DELETE OR TRUNCATE ON {}"
    " FOR EACH STATEMENT EXECUTE FUNCTION ckm_points_refuse()",
}


_PURGED = (
    *(tables.points, tables.removals, tables.arrivals, tables.assignments, tables.departures),
    *(tables.rejections, tables.sketch, tables.epochs, tables.states, tables.heads),
    *(tables.attached_changes, tables.attached_points, tables.attached_rows),
)


class PostgreSQL(Database):
    driver_error = psycopg.Error
    is_server = True
    alternative = Advice("another database, or {}", option("schema", ...))
    schema_query = _SCHEMA
    points_triggers = tuple(_TRIGGERS)

    def __init__(self, url: sa.URL, schema: str | None) -> None:
        self.schema = schema
        self.label = url.difference_update_query([*filter(_SECRET.search, url.query)]).render_as_string()
        self._sessions = Sessions(url, schema, self.label)
        self.engine = self._sessions.engine
        self.names = Names(self.engine)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        with self.translating(), self.engine.connect() as connection:
            snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            self._sessions.begin(connection, 0, first=snapshot)
            yield connection

    @contextmanager
    def write(self, patience: float = _WRITE_PATIENCE, setup: str = "") -> Iterator[sa.Connection]:
        with self.translating(), self.engine.begin() as connection:
            self._sessions.begin(connection, patience, last=setup)
            yield connection

    @contextmanager
    def translating(self) -> Iterator[None]:
        try:
            with super().translating():
                yield
        except DatabaseError:
            self._sessions.renew()
            raise
        except UnicodeEncodeError as error:
            encoding = self._sessions.encoding
            if encoding.client != encoding.name or encoding.codec == "utf-8":
                raise
            raise InputError(
                f"{self.label} is in the encoding {encoding.name}, which has no"
                f" {shown(error.object[error.start])}. {_OTHER_ENCODING}"
            ) from error

    @contextmanager
    def turn(self, clustering_id: int, patience: float) -> Iterator[Turn | None]:
        # The row lock dies with its session, so a killed worker frees it at once. The server ends a
        # hung worker's session after `patience`.
        table = self.names.actual("ckm_clusterings")
        claim = sa.text(f"SELECT 1 FROM {table} WHERE id = :id FOR NO KEY UPDATE SKIP LOCKED")
        with ExitStack() as holding:
            connection = holding.enter_context(self.write(patience, _LIMIT_WAITS))

            def read() -> Transaction:
                return self.read() if connection.closed else nullcontext(connection)

            def write() -> Transaction:
                return self.write(patience, _LIMIT_WAITS) if connection.closed else nullcontext(connection)

            claimed = connection.scalar(claim, {"id": clustering_id})
            yield Turn(read, write, holding.close) if claimed else None

    def freeze(self, connection: sa.Connection) -> None:
        run(connection, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")

    @contextmanager
    def steady_turn(self) -> Iterator[Turn]:
        with self.write() as connection:
            self.freeze(connection)
            yield Turn(lambda: nullcontext(connection), lambda: nullcontext(connection))

    def lock(self, connection: sa.Connection, purpose: str) -> None:
        key = "hashtextextended('ckm ' || coalesce(:schema, current_schema(), '') || ' ' || :purpose, 0)"
        connection.execute(
            sa.text(f"SELECT pg_advisory_xact_lock({key})"), {"schema": self.schema, "purpose": purpose}
        )

    def limit_waits(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql(_LIMIT_WAITS)

    def prepare(self, connection: sa.Connection) -> None:
        # Even IF NOT EXISTS needs the right to create schemas, so look first.
        if self.schema and connection.scalar(sa.text("SELECT current_schema()")) is None:
            connection.execute(sa.schema.CreateSchema(sa.quoted_name(self.schema, True)))
            comment = f"COMMENT ON SCHEMA {quoted(self.schema)} IS '{SCHEMA_MARK}'"
            run(connection, comment)

    def relation_names(self, connection: sa.Connection) -> set[str]:
        query = (
            "SELECT name FROM (SELECT relname, relnamespace FROM pg_class"
            " UNION SELECT typname, typnamespace FROM pg_type) AS named (name, namespace)"
            " JOIN pg_namespace n ON n.oid = namespace WHERE n.nspname = current_schema()"
        )
        return set(connection.scalars(sa.text(query)))

    def where_else(self, connection: sa.Connection, table: str) -> str:
        query = sa.text("SELECT schemaname FROM pg_tables WHERE tablename = :table ORDER BY 1 LIMIT 5")
        schemas = ", ".join(map(shown, connection.scalars(query, {"table": table})))
        return schemas and f"Other schemas have one: pass {option('schema')} with {schemas}."

    def now(self) -> sa.ColumnElement[Any]:
        return sa.func.clock_timestamp()

    def size_of(self, column: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
        return sa.func.octet_length(column)

    def among(self, column: sa.ColumnElement[Any], numbers: Sequence[int]) -> sa.ColumnElement[bool]:
        # Sent untyped. As text it would be parsed anew for each row, and the planner could not count it.
        literal = sa.literal(_array(numbers), sa.types.NullType())
        return column == sa.any_(sa.cast(literal, sa.ARRAY(sa.BigInteger)))

    def insert_rows(
        self,
        connection: sa.Connection,
        table: sa.Table,
        columns: Sequence[str],
        rows: Iterable[Sequence[Any]],
    ) -> None:
        if table is tables.rejections:  # a reason that can't be stored would stop its clustering for good
            rows = ([self.storable(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
        name = self.names.actual(table.name)
        target = f"{name} ({', '.join(columns)})"
        if table is tables.points and connection.scalar(sa.select(sa.func.row_security_active(name))):
            if listed := list(map(tuple, rows)):  # COPY is refused under row-level security
                connection.exec_driver_sql(
                    f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(columns))})", listed
                )
            return
        with _copying(connection, f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def insert_arrays(
        self, connection: sa.Connection, table: sa.Table, arrays: Sequence[NDArray[Any]]
    ) -> None:
        # A row of binary COPY is its number of fields, then each field's length and big-endian bytes.
        columns = list(table.c)[: len(arrays)]
        kinds = [np.dtype(_BINARY[type(column.type)]) for column in columns]
        rows = np.empty(len(arrays[0]), ",".join([">i2", *(f">i4,{kind.str}" for kind in kinds)]))
        rows["f0"] = len(kinds)
        for number, (kind, array) in enumerate(zip(kinds, arrays, strict=True)):
            rows[f"f{2 * number + 1}"], rows[f"f{2 * number + 2}"] = kind.itemsize, array
        target = f"{self.names.actual(table.name)} ({', '.join(column.name for column in columns)})"
        with _copying(connection, f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(_BINARY_HEADER + rows.tobytes() + _BINARY_TRAILER)

    def reassign(
        self,
        connection: sa.Connection,
        clustering_id: int,
        seqs: NDArray[Any],
        cluster_ids: NDArray[Any],
        distances: NDArray[Any],
    ) -> None:
        connection.exec_driver_sql(
            f"UPDATE {self.names.actual('ckm_assignments')} a"
            " SET cluster_id = n.cluster_id, distance = n.distance"
            " FROM unnest(%s::bigint[], %s::bigint[], %s::float8[]) AS n (seq, cluster_id, distance)"
            " WHERE a.clustering_id = %s AND a.seq = n.seq AND a.seq BETWEEN %s AND %s",
            (
                *(_array(it.tolist()) for it in (seqs, cluster_ids, distances)),
                clustering_id,
                int(seqs[0]),
                int(seqs[-1]),
            ),
        )

    def insert_new(
        self, table: sa.Table, columns: Sequence[str], rows: "sa.Select[*tuple[Any, ...]]"
    ) -> sa.Insert:
        return insert(table).from_select(columns, rows).on_conflict_do_nothing()

    def stamp_of(self, time: sa.ColumnElement[Any]) -> tuple[sa.ColumnElement[Any], sa.ColumnElement[Any]]:
        is_usual = time.between(sa.literal_column("'0001-01-02'"), sa.literal_column("'9999-12-30'"))
        stamp = sa.case((is_usual, sa.cast(sa.extract("epoch", time) * 1_000_000, sa.BigInteger)))
        return stamp, sa.case((~is_usual, sa.cast(time, sa.Text)))

    def allow_erasing(
        self, connection: sa.Connection, unmarked: sa.ColumnElement[bool] | None = None
    ) -> None:
        connection.execute(sa.select(sa.func.set_config("ckm.purging", "on", True)))

    def reclaim(self) -> str:
        """Frees the space for new rows, and renews the statistics, which hold samples of values and refs."""
        with self.read() as connection:
            schema = quoted(connection.scalar(sa.text("SELECT current_schema()")))
        listed = ", ".join(f"{schema}.{self.names.actual(table.name)}" for table in _PURGED)
        with self.translating(), self.engine.connect() as connection:
            alone = connection.execution_options(isolation_level="AUTOCOMMIT", no_parameters=True)
            alone.exec_driver_sql(f"VACUUM (ANALYZE, TRUNCATE false) {listed}")
        return ""

    def copier(self) -> Callable[[Path], None]:
        raise InputError(
            f"{call('db backup')} copies SQLite files. For PostgreSQL, run"
            " `pg_dump --format=custom --exclude-table-data='*.ckm_workers' --file=FILE URL`;"  # as typed
            " docs/postgresql.md shows how to restore it."
        )

    def write_beat(self, worker_id: str, text: str) -> None:
        row = {"beat": text, "beat_at": self.now()}
        with self.write() as connection:
            if not connection.execute(workers.update().where(workers.c.id == worker_id).values(row)).rowcount:
                connection.execute(workers.insert().values(id=worker_id, **row))

    def drop_beats(self, worker_id: str, kept: timedelta) -> None:
        with self.write() as connection:
            stale = workers.c.beat_at < self.now() - kept
            connection.execute(workers.delete().where((workers.c.id == worker_id) | stale))

    def read_beats(self, connection: sa.Connection) -> list[tuple[str | bytes, datetime, datetime]]:
        query = sa.select(workers.c.beat, workers.c.beat_at, sa.type_coerce(self.now(), Moment))
        return [(text, at, now) for text, at, now in connection.execute(query)]

    def firing_triggers(self, connection: sa.Connection, table: str) -> set[str]:
        query = (
            "SELECT tgname FROM pg_trigger WHERE tgrelid = to_regclass(:table) AND tgenabled IN ('O', 'A')"
        )
        return set(connection.scalars(sa.text(query), {"table": table}))

    def trigger_repairs(self, install: Callable[[Database, str], object]) -> dict[str, list[str]]:
        table = self.names.actual("points")
        return {
            name: [f"DROP TRIGGER IF EXISTS {name} ON {table}", f"CREATE TRIGGER {name} {rest.format(table)}"]
            for name, rest in _TRIGGERS.items()
        }

    def keep_ids_above(self, connection: sa.Connection, point_id: int) -> None:
        sequence = f"'{self.names.actual('points')}_id_seq'"
        behind = f"coalesce(pg_sequence_last_value({sequence}), 0) < :id AND :id < 2 ^ 62"
        connection.execute(sa.text(f"SELECT setval({sequence}, :id) WHERE {behind}"), {"id": point_id})

    def keeping_rights(self, connection: sa.Connection) -> AbstractContextManager[None]:
        return carried_over(connection)

    def drop_parts(self, connection: sa.Connection, parts: Parts) -> str:
        # Dropping an attached table's trigger by its function does not require owning the table.
        attached = [it for it in parts.functions if re.fullmatch(r"ckm_attach_\d+\(\)", it)]
        statements = [f"DROP FUNCTION {', '.join(attached)} CASCADE"] if attached else []
        statements += [
            f"DROP TRIGGER {quoted(name)} ON {table}"
            for name, table in parts.triggers
            if not name.startswith("ckm_attach_")
        ]
        parts = replace(parts, functions=[it for it in parts.functions if it not in attached])
        for kind, listed in (("VIEW", parts.views), ("TABLE", parts.tables), ("FUNCTION", parts.functions)):
            statements += [f"DROP {kind} {', '.join(listed)}"] if listed else []
        try:
            for statement in statements:
                run(connection, statement)
        except sa.exc.DBAPIError as error:
            if getattr(error.orig, "sqlstate", None) != "2BP01":
                raise
            return "; ".join(str(error.orig.diag.message_detail).splitlines()[:5])  # type: ignore[union-attr]
        unused = f"NOT EXISTS (SELECT FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass AND refobjid = {HERE})"
        made = f"SELECT current_schema() WHERE obj_description({HERE}, 'pg_namespace') = :mark AND {unused}"
        if schema := connection.scalar(sa.text(made), {"mark": SCHEMA_MARK}):
            run(connection, f"DROP SCHEMA {quoted(schema)}")
        return ""

    def storable(self, message: str) -> str:
        return self._sessions.encoding.storable(message)

    def explain(self, error: Exception) -> tuple[type[CkmError], str]:
        lost = isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
        # A pooler adds its own last words to the server's, which the driver takes for a second result.
        lost = lost or (isinstance(error, psycopg.InternalError) and not error.sqlstate)
        # When the server ends a session, the rollback fails too, and hides why.
        earlier: BaseException | None = error
        while lost and earlier and not getattr(earlier, "sqlstate", None):
            earlier = earlier.__context__
        error = earlier if isinstance(earlier, psycopg.Error) else error
        state = getattr(error, "sqlstate", None) or ("08" if lost else "")
        kind, remedy = _REMEDIES.get(state) or _REMEDIES.get(state[:2], (DatabaseError, ""))
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        return kind, f"{cause}. {remedy}".strip()


@contextmanager
def _copying(connection: sa.Connection, statement: str) -> Iterator[psycopg.Copy]:
    driver = connection.connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    with driver.cursor() as cursor, cursor.copy(statement) as copy:
        yield copy


def _array(numbers: Sequence[float]) -> str:
    """An array literal, which psycopg sends far faster than a list."""
    return "{" + orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode() + "}"
