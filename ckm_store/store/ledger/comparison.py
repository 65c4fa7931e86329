"""Comparing a file's rows with a stream's. Hashes of both go to a temporary database, so memory stays bounded."""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import InputError
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger.point_rows import SYNCED, in_stream, is_kept, loaded_at
from ckm_store.store.ledger.times import stamp_of
from ckm_store.store.tables import loads, points

_FETCHED_ROWS = 500
_KEPT_BYTES = 8  # of a purged row's hash

# A file's row keeps the point that equals it, else the oldest with its ref.
_PAIR_BY_REF = f"""
    CREATE TABLE pairs AS SELECT n, same IS NOT NULL OR (other IS NULL AND expired) AS same,
                                 coalesce(same, other) AS id FROM (
        SELECT n, substr(content, 1, {_KEPT_BYTES}) IN (SELECT content FROM expired) AS expired,
                  (SELECT min(id) FROM stored s WHERE s.ref = f.ref AND s.content = f.content) AS same,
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
        hashed = ((n, *_hashes(row, timed)) for n, row in enumerate(rows))
        scratch.executemany("INSERT INTO file VALUES (?, ?, ?)", hashed)

    def first_without_ref(self) -> int | None:
        index: int | None = self._one("SELECT min(n) FROM file WHERE ref IS NULL")
        return index

    def first_twins(self) -> tuple[int, int] | None:
        """The indexes of two rows that have one ref."""
        query = "SELECT min(n), max(n) FROM file GROUP BY ref HAVING count(*) > 1 ORDER BY 1 LIMIT 1"
        twins: tuple[int, int] | None = self._scratch.execute(query).fetchone()
        return twins

    def by_ref(
        self, connection: sa.Connection, stream: str, has_window: bool
    ) -> Iterator[tuple[bool, int | None]]:
        """For each row in order, whether the stream has it as it is, and the live point with its ref.

        Under a window, a row that expired and was purged counts as had, or it would come back as the newest.
        """
        self._read_stream(connection, stream, deleted_too=False)
        self._read_expired(connection, stream, has_window)
        self._scratch.execute("CREATE INDEX stored_by_ref ON stored (ref, content)")
        self._scratch.execute(_PAIR_BY_REF)
        return self._scratch.execute("SELECT same, id FROM pairs ORDER BY n")

    def _read_expired(self, connection: sa.Connection, stream: str, has_window: bool) -> None:
        """And forget those that the file no longer has."""
        mine, scratch = loads.c.stream == stream, self._scratch
        query = sa.select(loads.c.digest).where(mine, loads.c.digest.startswith(f"{SYNCED} "))
        scratch.execute("CREATE TABLE expired (digest, content)")
        with connection.scalars(query.execution_options(yield_per=_FETCHED_ROWS)) as digests:
            rows = ((it, bytes.fromhex(it.split()[1 + self._timed]) if has_window else b"") for it in digests)
            scratch.executemany("INSERT INTO expired VALUES (?, ?)", rows)
        gone = scratch.execute(
            f"SELECT digest FROM expired WHERE content NOT IN (SELECT substr(content, 1, {_KEPT_BYTES}) FROM file)"
        )
        while batch := gone.fetchmany(_FETCHED_ROWS):
            connection.execute(loads.delete().where(mine, loads.c.digest.in_([it for (it,) in batch])))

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
        query = _contents().where(in_stream(stream), sa.true() if deleted_too else is_kept(points.c.id))
        with connection.execute(query.execution_options(yield_per=_FETCHED_ROWS)) as rows:
            hashed = ((row[0], row[1], *_hashes(row[2:], self._timed)) for row in rows)
            self._scratch.executemany("INSERT INTO stored VALUES (?, ?, ?, ?)", hashed)


def note_expired(database: Database, connection: sa.Connection, stream: str, ids: Sequence[int]) -> None:
    """Before these points are purged. A later file may come with times or without, so each gets two hashes."""
    if loaded_at(connection, stream, SYNCED) is None:
        return
    rows = connection.execute(_contents().where(database.among(points.c.id, ids), is_kept(points.c.id))).all()
    hashes = ((_hashes(row[2:], timed)[1][:_KEPT_BYTES].hex() for timed in (False, True)) for row in rows)
    digests = {" ".join([SYNCED, *pair]) for pair in hashes}
    mine = loads.c.stream == stream
    digests -= set(connection.scalars(sa.select(loads.c.digest).where(mine, loads.c.digest.in_(digests))))
    if digests:
        insert = loads.insert().values(stream=stream, loaded_at=database.now())
        connection.execute(insert, [{"digest": it} for it in sorted(digests)])


def _contents() -> "sa.Select[*tuple[Any, ...]]":
    # As they are stored, since SQLite lets anything into any column.
    weight, time = (sa.type_coerce(c, sa.types.NullType()) for c in (points.c.weight, points.c.inserted_at))
    return sa.select(
        points.c.id, is_kept(points.c.id), points.c.value, weight, sa.cast(points.c.ref, sa.Text), time
    )


def _hashes(row: Sequence[Any], timed: bool) -> tuple[bytes | None, bytes]:
    value, weight, ref = row[:3]
    stamp = stamp_of(row[3]) if timed else None
    weight = weight + 0.0 if isinstance(weight, int | float) else weight
    content = (value, weight, ref, stamp and stamp // 1000)  # SQLite keeps a time to the millisecond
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
