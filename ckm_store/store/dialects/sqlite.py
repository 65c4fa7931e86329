"""SQLite: one file in WAL mode, and one write lock that is shared with the user's own clients."""

import json
import logging
import os
import re
import shutil
import sqlite3
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from ckm_store.errors import CkmError, DamageError, DatabaseError, OutageError, shown
from ckm_store.remedies import Advice, call, option
from ckm_store.store.dialects.database import CLASH, GONE, Database, Note, Parts, Turn, mentions, quoted, run
from ckm_store.store.dialects.sqlite_files import Files
from ckm_store.store.names import Names
from ckm_store.store.tables import points, removals

if TYPE_CHECKING:
    from numpy.typing import NDArray

log = logging.getLogger("ckm")

_BUSY_SECONDS = 10.0
_LONGEST_GAP = 0.05
_ROWS_PER_INSERT = 100
_ROWS_PER_UPDATE = 300
_END = "\x1f"
_APPLICATIONS_OWN = re.compile(r"(no such collation sequence|no such function|unknown function): \w+")
_HOLDER = "ckm_keep_rowids_"

_REMEDIES: dict[str, tuple[type[CkmError], object]] = {
    "SQLITE_BUSY": (OutageError, "Another program holds the write lock; let it finish."),
    "SQLITE_PROTOCOL": (OutageError, "Other programs are contending for the file; try again."),
    "SQLITE_FULL": (OutageError, "Free some disk space."),
    "SQLITE_IOERR": (OutageError, "Check the disk's free space and health."),
    "SQLITE_CANTOPEN": (
        DatabaseError,
        "Check that it is a file, in a folder that exists and can be written.",
    ),
    "SQLITE_READONLY": (DatabaseError, "Check that the file and its folder can be written."),
    "SQLITE_NOTADB": (
        DatabaseError,
        Advice("Pass {} the path of a ckm database, or of a new file.", option("target")),
    ),
    "SQLITE_CORRUPT": (DatabaseError, "Restore it from a backup."),
    "SQLITE_CONSTRAINT": CLASH,
}


class SQLite(Database):
    driver_error = sqlite3.Error
    holds_any_time = True
    alternative = "another file"
    schema_query = "SELECT type, name, tbl_name, sql FROM sqlite_master WHERE sql IS NOT NULL"
    points_triggers = ("ckm_points_arrive", "ckm_points_no_update", "ckm_points_no_delete")

    def __init__(self, path: Path, busy_seconds: float = _BUSY_SECONDS) -> None:
        self.path = path.absolute()
        self.label = str(path)
        self._busy_seconds = busy_seconds
        self._settled = False
        self._yield_until = 0.0
        self._written = False
        self.files = Files(self.path, self.label, busy_seconds)
        self._is_new = not os.path.isfile(self.path) or not self.path.stat().st_size
        url = sa.URL.create("sqlite", database=str(self.path))
        self.engine = sa.create_engine(url, creator=self._connect, max_overflow=-1)
        self.names = Names(self.engine)

    def exists(self) -> bool:
        return self.path.exists()

    def own_files(self) -> list[Path]:
        return [
            Path(f"{self.path.resolve()}{ending}") for ending in ("", "-wal", "-shm", "-journal", "-workers")
        ]

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        with self.translating(), self.engine.connect() as connection:
            connection.exec_driver_sql("BEGIN")
            if not self.files.unlocked:
                yield connection
                return
            try:
                with self.files.unchanged():
                    yield connection
            finally:
                connection.invalidate()  # it would never notice a change, so it serves once

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        # Waiting clients only poll for the lock, so back-to-back transactions would starve them.
        time.sleep(max(0.0, self._yield_until - time.monotonic()))
        with self.translating(), self.engine.begin() as connection:
            # Taken up front: a read that turns into a write fails at once instead of waiting.
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            locked_at = time.monotonic()
            yield connection
        now = time.monotonic()
        self._yield_until = now + min(now - locked_at, _LONGEST_GAP)
        self._written = True
        self.between_reads()

    def between_reads(self) -> None:
        if self.files.checkpoint_due():
            self._checkpoint(empty=False)

    @contextmanager
    def turn(self, clustering_id: int, patience: float) -> Iterator[Turn]:
        # No lock is held while computing. If two workers race, the later commit finds a new step and yields.
        yield Turn(self.read, self.write)

    def lock(self, connection: sa.Connection, purpose: str) -> None:
        """The write lock already covers every purpose."""

    def settle(self, note: Note = log.info) -> None:
        deadline = time.monotonic() + self._busy_seconds
        while not self._settled:
            try:
                with self.translating(), self.engine.connect() as connection:
                    before = connection.exec_driver_sql("PRAGMA journal_mode").scalar()
                    after = connection.exec_driver_sql("PRAGMA journal_mode = WAL").scalar()
            except OutageError:  # this statement does not wait for a rival writer by itself
                if time.monotonic() > deadline:
                    raise
                time.sleep(_LONGEST_GAP)
                continue
            self._settled = True
            if before != after and not self._is_new:
                note(
                    f"Turned {self.label} to SQLite's WAL mode, so that readers and the writer don't block each"
                    " other. It stays so for every program. Keep the file on a local disk, and copy it with"
                    f" {call('db backup')}, since recent commits are in its -wal file."
                )

    def close(self) -> None:
        # While the application has the file open, SQLite leaves the WAL at the largest that it has been.
        if self._written and self.files.wal_bytes():
            self._checkpoint(empty=True)
        self._written = False
        super().close()

    def _empty_wal(self) -> bool:
        """False if a reader or a writer stayed in the way for as long as we wait for a lock."""
        deadline = time.monotonic() + self._busy_seconds
        while True:
            self._checkpoint(empty=True)
            if not (left := self.files.wal_bytes()) or time.monotonic() > deadline:
                return not left
            time.sleep(_LONGEST_GAP)

    def relation_names(self, connection: sa.Connection) -> set[str]:
        return set(
            connection.scalars(sa.text("SELECT lower(name) FROM sqlite_master WHERE type <> 'trigger'"))
        )

    def now(self) -> sa.ColumnElement[Any]:
        return sa.func.strftime("%Y-%m-%d %H:%M:%f", "now")

    def size_of(self, column: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
        return sa.func.length(sa.cast(column, sa.LargeBinary))

    def among(self, column: sa.ColumnElement[Any], numbers: Sequence[int]) -> sa.ColumnElement[bool]:
        return column.in_(sa.select(sa.func.json_each(json.dumps(numbers)).table_valued("value").c.value))

    def fetch(self, connection: sa.Connection, query: sa.Executable) -> list[Sequence[Any]]:
        driver = _driver(connection)
        driver.text_factory = str  # strict, but much faster
        try:
            with suppress(sqlite3.OperationalError):
                return super().fetch(connection, query)
        finally:
            driver.text_factory = _any_text
        return super().fetch(connection, query)

    def fetch_points(
        self, connection: sa.Connection, query: sa.Select[Any], ids: Sequence[int], most_bytes: int
    ) -> list[Sequence[Any]] | None:
        """As one text a column, since the driver takes Python's lock anew for each row."""
        import orjson

        c, driver = query.subquery().c, _driver(connection)
        whole_weight = sa.case((c.weight == sa.cast(c.weight, sa.Integer), sa.cast(c.weight, sa.Integer)))
        joined = sa.select(
            sa.func.group_concat(c.id),
            sa.func.group_concat(c.value.concat(_END), ""),
            sa.func.group_concat(whole_weight),
            sa.func.group_concat(c.ref.concat(_END), ""),
            sa.func.count(c.ref),
        ).where(sa.func.typeof(c.value) == "text")
        limit = driver.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, most_bytes)
        try:
            found, values, weights, refs, ref_count = connection.execute(joined).one()
        except sa.exc.DataError as error:
            traceback.clear_frames(
                error.__traceback__
            )  # or a cycle keeps the callers' rows until a collection
            return None
        finally:
            driver.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, limit)
        found, values, refs = orjson.loads(f"[{found or ''}]"), _split(values), _split(refs)
        if not (len(values) == len(found) == len(ids) and len(refs) == ref_count):
            return None
        weights = list(map(float, orjson.loads(f"[{weights or ''}]")))
        if len(weights) < len(ids) or 0 < ref_count < len(ids):  # SQLite's text for a fraction is not exact
            others = {row[0]: row[1:] for row in connection.execute(sa.select(c.id, c.weight, c.ref))}
            weights, refs = zip(*map(others.__getitem__, found), strict=True)
        rows: list[Sequence[Any]] = list(zip(found, values, weights, refs or [None] * len(ids), strict=True))
        return rows if found == ids else list(map(dict(zip(found, rows, strict=True)).__getitem__, ids))

    def insert_rows(
        self,
        connection: sa.Connection,
        table: sa.Table,
        columns: Sequence[str],
        rows: Iterable[Sequence[Any]],
    ) -> None:
        # Many rows a statement take half the time. FAIL spares a statement journal; we roll back anyway.
        head = f"INSERT OR FAIL INTO {self.names.actual(table.name)} ({', '.join(columns)}) VALUES "
        marks = f"({','.join('?' * len(columns))})"
        full, remaining = head + ",".join([marks] * _ROWS_PER_INSERT), iter(rows)
        cursor = _driver(connection).cursor()
        while len(group := list(islice(remaining, _ROWS_PER_INSERT))) == _ROWS_PER_INSERT:
            cursor.execute(full, [*chain.from_iterable(group)])
        cursor.executemany(head + marks, group)

    def reassign(
        self,
        connection: sa.Connection,
        clustering_id: int,
        seqs: "NDArray[Any]",
        cluster_ids: "NDArray[Any]",
        distances: "NDArray[Any]",
    ) -> None:
        # Many rows a statement, since after each the driver must wait for Python's lock.
        numbers = [
            *chain.from_iterable(zip(seqs.tolist(), cluster_ids.tolist(), distances.tolist(), strict=True))
        ]
        for start in range(0, len(numbers), 3 * _ROWS_PER_UPDATE):
            group = numbers[start : start + 3 * _ROWS_PER_UPDATE]
            _driver(connection).execute(
                f"UPDATE OR FAIL {self.names.actual('ckm_assignments')} SET cluster_id = column2, distance = column3"
                f" FROM (VALUES {','.join(['(?,?,?)'] * (len(group) // 3))})"
                f" WHERE clustering_id = {clustering_id:d} AND seq = column1",
                group,
            )

    def insert_new(
        self, table: sa.Table, columns: Sequence[str], rows: "sa.Select[*tuple[Any, ...]]"
    ) -> sa.Insert:
        from sqlalchemy.dialects.sqlite import insert

        return insert(table).from_select(columns, rows).on_conflict_do_nothing()

    def stamp_of(self, time: sa.ColumnElement[Any]) -> tuple[sa.ColumnElement[Any], sa.ColumnElement[Any]]:
        return sa.null(), time

    def allow_erasing(
        self, connection: sa.Connection, unmarked: sa.ColumnElement[bool] | None = None
    ) -> None:
        connection.exec_driver_sql("PRAGMA secure_delete = ON")  # in case `reclaim` can't rewrite the file
        if unmarked is not None:  # the triggers of `points` go by the marks alone
            marks = sa.select(points.c.id, points.c.id, points.c.stream, sa.literal(1), self.now())
            names = ("point_id", "after_id", "stream", "purge", "removed_at")
            connection.execute(removals.insert().from_select(names, marks.where(unmarked)))

    def reclaim(self) -> str:
        """Old bytes linger in free pages, in the unused parts of other pages, and in the WAL."""
        # VACUUM renumbers the rows of a table that has no index, and the application may rely on those numbers.
        unindexed = sa.text(
            "SELECT name, (SELECT min(name) FROM pragma_table_info(t.name)) FROM sqlite_master t"
            " WHERE type = 'table' AND rootpage > 0 AND name NOT GLOB 'sqlite_*'"
            " AND NOT EXISTS (SELECT 1 FROM pragma_index_list(t.name))"
            " AND NOT EXISTS (SELECT 1 FROM pragma_table_info(t.name) WHERE pk)"
        )
        self._drop_holders()
        with self.write() as connection:
            for number, (table, column) in enumerate(connection.execute(unindexed).all()):
                connection.exec_driver_sql(
                    f"CREATE INDEX {_HOLDER}{number} ON {quoted(table)} ({quoted(column)} COLLATE BINARY) WHERE 0"
                )
        obstacle = ""
        try:
            with self.translating(), self.engine.connect() as connection:
                connection.exec_driver_sql("VACUUM")
        except DatabaseError as error:
            if not (lacking := _APPLICATIONS_OWN.search(str(error))):
                raise
            obstacle = (
                f"Only the application can rewrite this file ({lacking[0]}). The erased rows were overwritten, but"
                " older copies of their bytes may linger until it runs VACUUM."
            )
        finally:
            self._drop_holders()
        if not self._empty_wal():
            return (
                "Another program is in the middle of reading, so the erased rows' bytes are still in the"
                f" file. Run {call('purge')} again once it has finished."
            )
        return obstacle

    def _drop_holders(self) -> None:
        holders = sa.text(f"SELECT name FROM sqlite_master WHERE type = 'index' AND name GLOB '{_HOLDER}*'")
        with self.write() as connection:
            for name in connection.scalars(holders).all():
                connection.exec_driver_sql(f"DROP INDEX {quoted(name)}")

    def copier(self) -> Callable[[Path], None]:
        return self._copy_to

    def _copy_to(self, draft: Path) -> None:
        with self.read() as connection:
            try:
                with closing(sqlite3.connect(draft)) as copy:
                    _driver(connection).backup(
                        copy
                    )  # in one step: in several, each outside write would restart it
                    copy.execute("PRAGMA journal_mode = DELETE")  # so it can be read on read-only media
                    verdict = _quick_check(copy)
            except sqlite3.OperationalError as error:
                raise OSError(str(error)) from error  # the target's trouble, such as a full disk
        if verdict != "ok":
            raise DamageError(
                f"{self.label} is damaged ({' '.join(verdict.split())}), and was not backed up."
                " Restore an earlier backup."
            )

    def write_beat(self, worker_id: str, text: str) -> None:
        """In a folder, since a table would have an idle worker take the write lock from the user's clients."""
        self.files.beats.mkdir(exist_ok=True)
        draft = self.files.beats / f"{worker_id}.draft"
        draft.write_text(text)
        draft.replace(draft.with_suffix(".json"))

    def drop_beats(self, worker_id: str, kept: timedelta) -> None:
        for path in (*self.files.beats.glob("*.json"), *self.files.beats.glob("*.draft")):
            with suppress(FileNotFoundError):
                if path.stem == worker_id or time.time() - path.stat().st_mtime > kept.total_seconds():
                    path.unlink()
        with suppress(OSError):  # other workers are still there
            self.files.beats.rmdir()

    def read_beats(self, connection: sa.Connection) -> list[tuple[str | bytes, datetime, datetime]]:
        found: list[tuple[str | bytes, datetime, datetime]] = []
        for path in self.files.beats.glob("*.json"):
            with suppress(OSError):  # its worker has just stopped
                found.append(
                    (path.read_bytes(), datetime.fromtimestamp(path.stat().st_mtime, UTC), datetime.now(UTC))
                )
        return found

    def firing_triggers(self, connection: sa.Connection, table: str) -> set[str]:
        query = sa.text("SELECT name FROM sqlite_master WHERE type = 'trigger' AND tbl_name = :table")
        return set(connection.scalars(query, {"table": table}))

    def trigger_repairs(self, install: Callable[[Database, str], object]) -> dict[str, list[str]]:
        """From a new file, since only the migrations hold the triggers."""
        with TemporaryDirectory() as folder, closing(SQLite(Path(folder, "new.db"))) as model:
            install(model, self.names.prefix)
            with model.read() as connection:
                made = connection.exec_driver_sql(self.schema_query)
                return {row.name: [f"DROP TRIGGER IF EXISTS {row.name}", row.sql] for row in made}

    def upgrade_a_copy(self, migrate: Callable[[Database], object]) -> bool:
        if not self.files.frozen():
            return False
        with self.translating():
            self.files.turn_to_copy()
        migrate(self)
        self.files.refuse_writes = True
        self.close()  # later connections refuse
        return True

    def drop_parts(self, connection: sa.Connection, parts: Parts) -> str:
        """SQLite drops what is in use, and the application's statements would fail later. So try them now."""
        triggers = [name for name, _ in parts.triggers]
        for kind, listed in (("TRIGGER", triggers), ("VIEW", parts.views), ("TABLE", parts.tables)):
            for name in listed:
                run(connection, f"DROP {kind} {quoted(name)}")
        gone, broken = {*parts.views, *parts.tables}, []
        for kind, name, table, text in connection.exec_driver_sql(self.schema_query).all():
            if mentions(text, gone) and (needed := _needs(connection, kind, table) & gone):
                broken.append(f"{kind} {shown(name)} uses {min(needed)}")
        if not broken:
            shutil.rmtree(self.files.beats, ignore_errors=True)
        return "; ".join(broken[:5])

    def explain(self, error: Exception) -> tuple[type[CkmError], str]:
        code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        kind, remedy = _REMEDIES.get(code, GONE if "no such table" in str(error) else (DatabaseError, ""))
        return kind, f"{error}. {remedy}".strip()

    def _connect(self) -> sqlite3.Connection:
        driver = self.files.connect()
        driver.text_factory = _any_text
        return driver

    def _checkpoint(self, *, empty: bool) -> None:
        with suppress(sa.exc.DBAPIError), self.engine.connect() as reader, self.engine.connect() as other:
            self.files.checkpoint(_driver(reader), _driver(other), empty=empty)


def _driver(connection: sa.Connection) -> sqlite3.Connection:
    driver = connection.connection.driver_connection
    assert isinstance(driver, sqlite3.Connection)
    return driver


def _quick_check(driver: sqlite3.Connection) -> str:
    """Of the whole file, or else of each table that needs no collation or function of the application's."""

    def check(what: str) -> str | None:
        try:
            return str(driver.execute(f"PRAGMA quick_check({what})").fetchone()[0])
        except sqlite3.OperationalError as error:
            if not _APPLICATIONS_OWN.search(str(error)):
                raise
        return None

    tables = driver.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0").fetchall()
    verdicts = (check(quoted(name)) for (name,) in tables)
    return check("1") or next((it for it in verdicts if it not in (None, "ok")), None) or "ok"


def _any_text(stored: bytes) -> str:
    """SQLite lets clients store any bytes as text; such a row must not stop the service."""
    return stored.decode(errors="replace")


def _split(joined: str | None) -> Any:
    """A text that holds the end mark, or is cut short at a NUL, gives no parts or too many."""
    return joined.split(_END)[:-1] if joined and "\0" not in joined and joined.endswith(_END) else []


def _needs(connection: sa.Connection, kind: str, table: str) -> set[str]:
    """The tables that a table's foreign keys name, or the missing ones that a view or a trigger reads."""
    if kind == "table":
        keys = sa.text('SELECT lower("table") FROM pragma_foreign_key_list(:table)')
        return set(connection.scalars(keys, {"table": table}))
    missing, target = set(), quoted(table)
    trials = [f"SELECT * FROM {target}"]
    try:
        if kind == "trigger":
            columns = connection.scalars(
                sa.text("SELECT name FROM pragma_table_info(:table)"), {"table": table}
            )
            changes = ", ".join(f"{quoted(column)} = NULL" for column in columns)
            trials = [
                f"INSERT INTO {target} DEFAULT VALUES",
                f"UPDATE {target} SET {changes}",
                f"DELETE FROM {target}",
            ]
    except sa.exc.OperationalError:  # it is on a view that is broken itself
        pass
    for trial in trials:
        try:
            run(connection, f"EXPLAIN {trial}")
        except sa.exc.OperationalError as error:
            missing |= set(re.findall(r"no such table: (?:main\.)?(\w+)", str(error.orig).lower()))
    return missing
