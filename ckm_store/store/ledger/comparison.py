"""Comparing a file's rows with a stream's. Hashes of both go to a temporary database, so memory stays bounded."""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import InputError
from ckm_store.store.ledger.times import stamp_of
from ckm_store.store.tables import points, removals

_FETCHED_ROWS = 500

# A file's row keeps the point that equals it, else the oldest with its ref.
_PAIR_BY_REF = """
    CREATE TABLE pairs AS SELECT n, same IS NOT NULL AS same, coalesce(same, other) AS id FROM (
        SELECT n, (SELECT min(id) FROM stored s WHERE s.ref = f.ref AND s.content = f.content) AS same,
                  (SELECT min(id) FROM stored s WHERE s.ref = f.ref) AS other
        FROM file f ORDER BY n)
"""
# Among equal rows, the file's first is the stream's first, and so on. Live points are paired first.
_PAIR_BY_CONTENT = (
    "CREATE TABLE theirs AS SELECT content, live,"
    " row_number() OVER (PARTITION BY content ORDER BY live DESC) AS copy FROM stored",
    "CREATE INDEX theirs_by_content ON theirs (content, copy)",
    "CREATE TABLE pairs AS SELECT n, live FROM"
    " (SELECT n, content, row_number() OVER (PARTITION BY content ORDER BY n) AS copy FROM file)"
    " LEFT JOIN theirs USING (content, copy)",
)


class Comparison:
    """Rows are a value, a weight and a ref, and if `timed` a time. Each comparison answers one question."""

    def __init__(self, scratch: sqlite3.Connection, rows: Iterable[Sequence[Any]], timed: bool) -> None:
        self._scratch, self._timed = scratch, timed
        scratch.execute("PRAGMA journal_mode = OFF")
        scratch.execute("CREATE TABLE file (n INTEGER PRIMARY KEY, ref, content)")
        scratch.execute("CREATE TABLE stored (id INTEGER PRIMARY KEY, live, ref, content)")
        hashed = ((n, *self._hashes(row)) for n, row in enumerate(rows))
        scratch.executemany("INSERT INTO file VALUES (?, ?, ?)", hashed)

    def first_without_ref(self) -> int | None:
        index: int | None = self._one("SELECT min(n) FROM file WHERE ref IS NULL")
        return index

    def first_twins(self) -> tuple[int, int] | None:
        """The indexes of two rows that have one ref."""
        query = "SELECT min(n), max(n) FROM file GROUP BY ref HAVING count(*) > 1 ORDER BY 1 LIMIT 1"
        twins: tuple[int, int] | None = self._scratch.execute(query).fetchone()
        return twins

    def by_ref(self, connection: sa.Connection, stream: str) -> Iterator[tuple[bool, int | None]]:
        """For each row in order, whether the stream has it as it is, and the live point with its ref."""
        self._read_stream(connection, stream, deleted_too=False)
        self._scratch.execute("CREATE INDEX stored_by_ref ON stored (ref, content)")
        self._scratch.execute(_PAIR_BY_REF)
        return self._scratch.execute("SELECT same, id FROM pairs ORDER BY n")

    def unpaired_points(self) -> Iterator[int]:
        """After `by_ref`: the live points that no row stands for."""
        query = (
            "SELECT id FROM stored WHERE id NOT IN (SELECT id FROM pairs WHERE id IS NOT NULL) ORDER BY id"
        )
        return (point_id for (point_id,) in self._scratch.execute(query))

    def by_content(self, connection: sa.Connection, stream: str) -> Iterator[bool] | None:
        """For each row in order, whether the stream has ever had it. None if it has live points besides."""
        self._read_stream(connection, stream, deleted_too=True)
        for statement in _PAIR_BY_CONTENT:
            self._scratch.execute(statement)
        if self._one("SELECT total(live) FROM pairs") < self._one("SELECT total(live) FROM stored"):
            return None
        return (had for (had,) in self._scratch.execute("SELECT live IS NOT NULL FROM pairs ORDER BY n"))

    def _one(self, query: str) -> Any:
        return self._scratch.execute(query).fetchone()[0]

    def _read_stream(self, connection: sa.Connection, stream: str, *, deleted_too: bool) -> None:
        live = ~sa.exists().where(removals.c.point_id == points.c.id)
        # As they are stored, since SQLite lets anything into any column.
        weight, time = (
            sa.type_coerce(c, sa.types.NullType()) for c in (points.c.weight, points.c.inserted_at)
        )
        query = sa.select(points.c.id, live, points.c.value, weight, sa.cast(points.c.ref, sa.Text), time)
        query = query.where(points.c.stream == stream, sa.true() if deleted_too else live)
        with connection.execute(query.execution_options(yield_per=_FETCHED_ROWS)) as rows:
            hashed = ((row[0], row[1], *self._hashes(row[2:])) for row in rows)
            self._scratch.executemany("INSERT INTO stored VALUES (?, ?, ?, ?)", hashed)

    def _hashes(self, row: Sequence[Any]) -> tuple[bytes | None, bytes]:
        value, weight, ref = row[:3]
        stamp = stamp_of(row[3]) if self._timed else None
        # SQLite keeps a time to the millisecond.
        content = (
            value,
            weight + 0.0 if isinstance(weight, int | float) else weight,
            ref,
            stamp and stamp // 1000,
        )
        return None if ref is None else _hash(ref), _hash(content)


def _hash(item: object) -> bytes:
    return hashlib.blake2b(repr(item).encode(errors="backslashreplace"), digest_size=16).digest()


@contextmanager
def comparing(rows: Iterable[Sequence[Any]], *, timed: bool = False) -> Iterator[Comparison]:
    with scratch_database() as scratch:
        yield Comparison(scratch, rows, timed)


@contextmanager
def scratch_database() -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect("")) as scratch:  # with no name, it lies in a temporary file
            yield scratch
    except sqlite3.OperationalError as error:
        raise InputError(
            f"Can't compare the rows in the temporary directory: {error}. Free some space there, or set TMPDIR."
        ) from error
