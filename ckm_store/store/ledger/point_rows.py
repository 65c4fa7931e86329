"""Reading, adding, replacing and deleting points."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import times
from ckm_store.store.tables import Moment, arrivals, attachments, columns, inbox, loads, points, removals

PointRow = Sequence[Any]  # id, value, weight, ref, as stored: any but the id may be unusable

FIRST_BATCH = 256
_BATCH_CHARS = 4_000_000  # the text is held several times over, and by the step that reads ahead too


def is_kept(point_id: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
    """Picks the points that have not been deleted or replaced, whether or not a worker has seen that."""
    return ~sa.exists().where(removals.c.point_id == point_id)


def read_points(database: Database, connection: sa.Connection, ids: Sequence[int]) -> list[PointRow]:
    """One row for each id, in that order. A row that is gone, against the rules, reads as all NULL."""
    if not ids:
        return []
    rows = database.fetch(connection, _rows(database, ids).order_by(points.c.id))
    if [row[0] for row in rows] == ids:
        return rows
    found = {row[0]: row for row in rows}
    return [found.get(point_id) or (point_id, None, None, None) for point_id in ids]


def read_batch(database: Database, connection: sa.Connection, ids: Sequence[int]) -> list[PointRow]:
    """As `read_points`, but only as many of the first ids as fit in memory: one at least."""
    most = 2 * _BATCH_CHARS
    if len(ids) > FIRST_BATCH and (
        rows := database.fetch_points(connection, _rows(database, ids), ids, most)
    ):
        return rows
    measure = sa.select(sa.func.sum(database.size_of(points.c.value)))
    while len(ids) > 1 and (connection.scalar(measure.where(_having(database, ids))) or 0) > most:
        ids = ids[: len(ids) // 2]
    return read_points(database, connection, ids)


def read_times(database: Database, connection: sa.Connection, ids: Sequence[int]) -> list[object]:
    """Each one's `inserted_at` in microseconds since 1970. Where that can't be read, it is text or None."""
    if not ids:
        return []
    stamp, other = database.stamp_of(sa.type_coerce(points.c.inserted_at, sa.types.NullType()))
    found: dict[int, object] = {}
    for point_id, known, time in database.fetch(
        connection, sa.select(points.c.id, stamp, other).where(_having(database, ids))
    ):
        known = times.stamp_of(time) if database.holds_any_time else known
        found[point_id] = (time and str(time)) or None if known is None else known
    return [found.get(point_id) for point_id in ids]


def next_batch_size(rows: Sequence[PointRow], size: int) -> int:
    """How many ids to ask for after these rows, so that `read_batch` seldom has to cut."""
    sample = [len(row[1] or "") + 1 for row in rows[:: max(1, len(rows) // 64)]] or [1]
    return max(1, min(_BATCH_CHARS * len(sample) // sum(sample), max(size, 4 * len(rows))))


def _rows(database: Database, ids: Sequence[int]) -> "sa.Select[*tuple[Any, ...]]":
    weight = sa.type_coerce(points.c.weight, sa.types.NullType())  # SQLite may hold text there
    ref = sa.cast(points.c.ref, sa.Text)
    return sa.select(points.c.id, points.c.value, weight.label("weight"), ref.label("ref")).where(
        _having(database, ids)
    )


def _having(database: Database, ids: Sequence[int]) -> sa.ColumnElement[bool]:
    low, high = min(ids), max(ids)
    return points.c.id.between(low, high) if high - low < len(ids) else database.among(points.c.id, ids)


NewRow = tuple[str | None, float | None, str | None]  # value, weight, ref
TimedRow = tuple[str | None, float | None, str | None, datetime | None]  # and its `inserted_at`


def append(database: Database, connection: sa.Connection, stream: str, rows: Iterable[NewRow]) -> None:
    database.insert_rows(
        connection, points, ("stream", "value", "weight", "ref"), ((stream, *row) for row in rows)
    )


def append_timed(
    database: Database, connection: sa.Connection, stream: str, rows: Iterable[TimedRow]
) -> None:
    """A time of None is stored as NULL, and a window of time then rejects that row."""
    moment, dialect = Moment(), connection.dialect
    stored = ((stream, *row[:3], moment.process_bind_param(row[3], dialect)) for row in rows)
    database.insert_rows(connection, points, ("stream", "value", "weight", "ref", "inserted_at"), stored)


# Beside the digests of whole files, `ckm_loads` has this word for a stream that is synced, and this word and a
# digest for each of its rows that expired and was purged while the file still had it.
SYNCED = "synced"


def is_load(stream: str) -> sa.ColumnElement[bool]:
    return (loads.c.stream == stream) & ~loads.c.digest.startswith(SYNCED)


def loaded_at(connection: sa.Connection, stream: str, digest: str) -> datetime | None:
    query = sa.select(loads.c.loaded_at).where(loads.c.stream == stream, loads.c.digest == digest)
    moment: datetime | None = connection.scalar(query)
    return moment


def earlier_loads(connection: sa.Connection, stream: str) -> dict[str, datetime]:
    """By the digest of its rows, when each file first went into the stream."""
    query = sa.select(loads.c.digest, loads.c.loaded_at).where(is_load(stream))
    return {row.digest: row.loaded_at for row in connection.execute(query)}


def note_load(database: Database, connection: sa.Connection, stream: str, digest: str) -> None:
    """Hold the stream's lock, from `lock_for_loading`."""
    if loaded_at(connection, stream, digest) is None:
        connection.execute(loads.insert().values(stream=stream, digest=digest, loaded_at=database.now()))


def forget_loads(connection: sa.Connection, stream: str) -> None:
    connection.execute(loads.delete().where(is_load(stream)))


def lock_for_loading(database: Database, connection: sa.Connection, stream: str) -> None:
    """Loads into one stream take turns, so that each compares its file with what the last one left."""
    database.lock(connection, f"load {stream}")


def in_stream(stream: str) -> sa.ColumnElement[bool]:
    """Picks a stream's points. They have no index by stream, so a group's few are found by the ledger's runs."""
    if "/" not in stream:
        return points.c.stream == stream
    parts = (sa.select(it.c.first_id, it.c.last_id).where(it.c.stream == stream) for it in (arrivals, inbox))
    runs, found = sa.union_all(*parts).subquery(), points.alias()
    within = runs.outerjoin(found, found.c.id.between(runs.c.first_id, runs.c.last_id))  # outer: runs first
    return points.c.id.in_(sa.select(found.c.id).select_from(within))


def _live(stream: str, *wanted: Any) -> "sa.Select[*tuple[Any, ...]]":
    return sa.select(*wanted).where(in_stream(stream), is_kept(points.c.id))


def has_live_rows(connection: sa.Connection, stream: str) -> bool:
    return connection.scalar(_live(stream, points.c.id).order_by(points.c.id.desc()).limit(1)) is not None


def first_rows(connection: sa.Connection, stream: str, count: int) -> list[NewRow]:
    query = _live(stream, points.c.value, points.c.weight, points.c.ref).order_by(points.c.id).limit(count)
    return [(value, weight, ref) for value, weight, ref in connection.execute(query)]


def live_count(connection: sa.Connection, stream: str) -> int:
    return connection.scalar(_live(stream, sa.func.count(points.c.id))) or 0


live_points = sa.table("live_points", *(sa.column(column.name, column.type) for column in points.c))

_REFS_PER_QUERY = 500


def remove(database: Database, connection: sa.Connection, ids: Sequence[int]) -> None:
    """Points that are already gone are passed over."""
    if ids:
        connection.execute(live_points.delete().where(database.among(live_points.c.id, ids)))


def replace(connection: sa.Connection, changes: Sequence[tuple[int, Mapping[str, Any]]]) -> None:
    """Give each id's row new contents, in order. All changes name the same columns; the others are kept."""
    if changes:
        update = live_points.update().where(live_points.c.id == sa.bindparam("old_id"))
        connection.execute(update, [{"old_id": point_id, **row} for point_id, row in changes])


def live_among(database: Database, connection: sa.Connection, stream: str, ids: Sequence[int]) -> list[int]:
    c = live_points.c
    return list(connection.scalars(sa.select(c.id).where(c.stream == stream, database.among(c.id, ids))))


def live_ids(connection: sa.Connection, stream: str, refs: Iterable[str]) -> dict[str, list[int]]:
    """By ref, the stream's live points that have it, oldest first."""
    c, wanted = live_points.c, list(dict.fromkeys(refs))
    query = sa.select(c.ref, c.id).where(c.stream == stream).order_by(c.id)
    found: dict[str, list[int]] = {}
    for start in range(0, len(wanted), _REFS_PER_QUERY):
        for ref, point_id in connection.execute(
            query.where(c.ref.in_(wanted[start : start + _REFS_PER_QUERY]))
        ):
            found.setdefault(ref, []).append(point_id)
    return found


def remember(
    database: Database,
    connection: sa.Connection,
    stream: str,
    given: Sequence[str] | None,
    **origin: str | None,
) -> None:
    """The newest names hold, as do a file's `source` and `weight`. No names change nothing."""
    query = sa.select(columns).where(columns.c.stream == stream)
    old = dict(connection.execute(query).mappings().first() or {"stream": stream, "names": "null"})
    if (new := old | origin | ({"names": json.dumps(list(given))} if given else {})) != old:
        database.lock(connection, "columns")
        connection.execute(columns.delete().where(columns.c.stream == stream))
        connection.execute(columns.insert().values(new))


def origin(connection: sa.Connection, stream: str) -> tuple[str | None, str | None]:
    """The table or the file that a stream, or its family, was last fed from, and the column of weights there."""
    c = attachments.c
    query = sa.select(c.table_name, c.columns).where(
        c.active, c.stream.in_([stream, stream.partition("/")[0]])
    )
    if row := connection.execute(query.order_by(c.id.desc())).first():
        return f"the table {row[0]}", next(iter(json.loads(row[1])["weight"]), None)
    row = connection.execute(
        sa.select(columns.c.source, columns.c.weight).where(columns.c.stream == stream)
    ).first()
    return (row[0], row[1]) if row else (None, None)


def labels(
    database: Database, connection: sa.Connection, ids: Sequence[int], width: int
) -> dict[int, Sequence[Any]]:
    """By id, the value and the ref of those that are not deleted, cut to `width` before they leave the database."""
    texts = (sa.func.substr(sa.cast(it, sa.Text), 1, width) for it in (points.c.value, points.c.ref))
    query = sa.select(points.c.id, *texts).where(database.among(points.c.id, ids), is_kept(points.c.id))
    return {row[0]: row[1:] for row in database.fetch(connection, query)}


def names(connection: sa.Connection, stream: str) -> list[str] | None:
    stored = connection.scalar(sa.select(columns.c.names).where(columns.c.stream == stream))
    with suppress(ValueError, TypeError):
        return [str(name) for name in json.loads(stored or "")]
    return None
