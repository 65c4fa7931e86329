"""Passes over a clustering's live rows or a stream's, and what the clusters in force hold."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.queries import center_history
from ckm_store.store.queries.center_history import Center
from ckm_store.store.record import assignments
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import arrivals, points, removals

_CHUNK_ROWS = 20_000


def is_kept(point_id: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
    """Picks the points that have not been deleted or replaced, whether or not a worker has seen that."""
    return ~sa.exists().where(removals.c.point_id == point_id)


def of_stream(database: Database, connection: sa.Connection, stream: str) -> Iterator[list[PointRow]]:
    """The stream's part of `live_points`, bad rows too, in id order."""
    mine = (points.c.stream == stream) & is_kept(points.c.id)
    return _read(database, connection, points.c.id, points.c.id, mine)


def in_window(database: Database, connection: sa.Connection, record: Record) -> Iterator[list[PointRow]]:
    c = tables.assignments.c
    return _read(database, connection, c.seq, c.point_id, assignments.is_live(record) & is_kept(c.point_id))


def assigned(database: Database, connection: sa.Connection, record: Record) -> Iterator[list[Sequence[Any]]]:
    """(seq, point_id, cluster_id, distance, weight) of each live row, as stored."""
    c = tables.assignments.c
    # A subquery, since PostgreSQL might join each chunk by reading all of `points`.
    weight = sa.select(points.c.weight).where(points.c.id == c.point_id).scalar_subquery()
    query = sa.select(c.seq, c.point_id, c.cluster_id, c.distance, weight).order_by(c.seq).limit(_CHUNK_ROWS)
    query, after = query.where(assignments.is_live(record), is_kept(c.point_id)), 0
    while rows := database.fetch(connection, query.where(c.seq > after)):
        yield rows
        after = rows[-1][0]


def deleted(database: Database, connection: sa.Connection, ids: Sequence[int]) -> set[int]:
    """Those of the points that have been deleted or replaced."""
    return set(
        connection.scalars(sa.select(removals.c.point_id).where(database.among(removals.c.point_id, ids)))
    )


def _read(
    database: Database,
    connection: sa.Connection,
    key: sa.ColumnElement[int],
    point_id: sa.ColumnElement[int],
    wanted: sa.ColumnElement[bool],
) -> Iterator[list[PointRow]]:
    query = sa.select(key.label("key"), point_id).where(wanted).order_by(key).limit(_CHUNK_ROWS)
    later: sa.ColumnElement[bool] = sa.true()
    size = point_rows.FIRST_BATCH
    while found := database.fetch(connection, query.where(later)):
        ids, later = [row[1] for row in found], key > found[-1][0]
        while ids:
            rows = point_rows.read_batch(database, connection, ids[:size])
            yield rows
            ids, size = ids[len(rows) :], point_rows.next_batch_size(rows, size)


_STREAM_CHUNK_ROWS = 10_000


def by_id(database: Database, connection: sa.Connection, stream: str) -> Iterator[list[PointRow]]:
    query = sa.select(points.c.id).where(points.c.stream == stream).order_by(points.c.id)
    later: sa.ColumnElement[bool] = sa.true()
    while ids := connection.scalars(query.where(later).limit(1_000)).all():
        rows = point_rows.read_batch(database, connection, ids)
        yield rows
        later = points.c.id > rows[-1][0]


def by_position(database: Database, connection: sa.Connection, stream: str) -> Iterator[list[PointRow]]:
    """Only those that a worker has put in order."""
    for ids in _ids_by_position(connection, stream):
        while ids:
            rows = point_rows.read_batch(database, connection, ids)
            yield rows
            ids = ids[len(rows) :]


def removed(connection: sa.Connection, stream: str) -> Iterable[tuple[int, int | None]]:
    """Of each removal that has its position, the point and any that replaced it in the same stream."""
    r = removals.c
    replacement = sa.select(points.c.id).where(points.c.id == r.replacement_id, points.c.stream == stream)
    query = sa.select(r.point_id, replacement.scalar_subquery()).where(r.stream == stream, r.position > 0)
    return ((old, new) for old, new in connection.execute(query))


def has_ref(connection: sa.Connection, stream: str, ref: str) -> bool:
    return bool(
        connection.scalar(sa.select(sa.exists().where(points.c.ref == ref, points.c.stream == stream)))
    )


def _ids_by_position(connection: sa.Connection, stream: str) -> Iterator[list[int]]:
    a, position = arrivals.c, 0
    query = sa.select(a.first_id, a.last_id, a.last_position).where(a.stream == stream)
    query = query.order_by(a.last_position).limit(_STREAM_CHUNK_ROWS)
    ids: list[int] = []
    while runs := connection.execute(query.where(a.last_position > position)).all():
        for first_id, last_id, _ in runs:
            for start in range(first_id, last_id + 1, _STREAM_CHUNK_ROWS):
                ids += range(start, min(start + _STREAM_CHUNK_ROWS, last_id + 1))
                if len(ids) >= _STREAM_CHUNK_ROWS:
                    yield ids
                    ids = []
        position = runs[-1][2]
    yield ids


_TOTALS = ("size", "weight", "cost", "mean_distance", "radius", "outliers")
_VIEW = sa.table("cluster_summaries", *map(sa.column, ("clustering", "cluster_id", *_TOTALS)))


@dataclass(frozen=True)
class Example:
    point_id: int
    ref: str | None
    value: str
    distance: float


@dataclass(frozen=True)
class Summary(Center):
    """A center, and its row of the view `cluster_summaries`."""

    version: int  # the one in force
    size: int
    weight: float
    share: float  # of all clusters' weight
    cost: float
    mean_distance: float  # by weight
    radius: float
    outliers: int
    examples: list[Example]


def summaries(connection: sa.Connection, record: Record, examples: int) -> list[Summary]:
    """This reads every live row."""
    query = sa.select(_VIEW).where(_VIEW.c.clustering == record.name)
    totals = {row["cluster_id"]: row for row in connection.execute(query).mappings()}
    whole = sum(row["weight"] for row in totals.values())
    centers = center_history.centers(connection, record, record.progress.version)
    nearest = _nearest(connection, record, examples + 1) if examples else {}
    return [
        Summary(
            **vars(center),
            version=record.progress.version,
            **{name: totals[center.cluster_id][name] for name in _TOTALS},
            share=totals[center.cluster_id]["weight"] / whole if whole else 0.0,
            examples=[it for it in nearest.get(center.cluster_id, ()) if it.point_id != center.point_id][
                :examples
            ],
        )
        for center in centers
    ]


def _nearest(connection: sa.Connection, record: Record, count: int) -> dict[int, list[Example]]:
    """By cluster id. Of rows equally near, the earlier comes first."""
    a = tables.assignments.c
    place = sa.func.row_number().over(partition_by=a.cluster_id, order_by=(a.distance, a.seq)).label("place")
    ranked = (
        sa.select(a.cluster_id, a.point_id, a.distance, place).where(assignments.is_live(record)).subquery()
    )
    r = ranked.c
    query = sa.select(r.cluster_id, r.point_id, sa.cast(points.c.ref, sa.Text), points.c.value, r.distance)
    query = query.join(points, points.c.id == r.point_id).where(r.place <= count).order_by(r.place)
    found = defaultdict(list)
    for row in connection.execute(query):
        found[row.cluster_id].append(Example(*row[1:]))
    return found
