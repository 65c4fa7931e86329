"""The accepted points in seq order, each with its nearest center."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import sqlalchemy as sa

from ckm_store.spaces.base import Floats, Ints
from ckm_store.store.dialects.database import Database
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import assignments, changes, points, removals

_C = assignments.c


class Notes:
    """What a tuple says beside its fields, whose number programs rely on."""

    outlier: bool = False  # whether it is beyond the outlier distance
    cluster_name: str | None = None

    def noting(self, outlier: bool, cluster_name: str | None) -> Self:
        if outlier or cluster_name:
            self.outlier, self.cluster_name = outlier, cluster_name
        return self


class _Assignment(NamedTuple):
    seq: int
    point_id: int
    ref: str | None
    cluster_id: int
    distance: float


class Assignment(_Assignment, Notes):
    pass


def is_live(record: Record) -> sa.ColumnElement[bool]:
    """Picks the clustering's rows that are inside its window."""
    mine = _C.clustering_id == record.id
    return mine & (_C.stamp >= record.progress.horizon) if record.settings.has_window else mine


def append(
    database: Database,
    connection: sa.Connection,
    record: Record,
    seqs: Ints,
    point_ids: Ints,
    cluster_ids: Ints,
    distances: Floats,
    stamps: Ints,
) -> None:
    columns = [np.full(len(seqs), record.id), seqs, point_ids, cluster_ids, distances]
    database.insert_arrays(connection, assignments, columns + [stamps] * record.settings.has_window)


def before_live(connection: sa.Connection, record: Record) -> int:
    """The seq just before that of the oldest live row."""
    # With the sum, a window's rows are found by their stamps, and not by reading all that have expired.
    oldest = sa.func.min(_C.seq + 0 if record.settings.has_window else _C.seq)
    return int(connection.scalar(sa.select(oldest).where(is_live(record))) or record.progress.seq + 1) - 1


def outlasts(connection: sa.Connection, record: Record, position: int) -> bool:
    """Whether any of the rows, expired or not, is still there once the stream has reached a position."""
    removed = sa.exists().where(
        removals.c.point_id == _C.point_id, (removals.c.position + 0).between(1, position)
    )
    return bool(connection.scalar(sa.select(_C.seq).where(_C.clustering_id == record.id, ~removed).limit(1)))


def doubtful(
    database: Database,
    connection: sa.Connection,
    record: Record,
    span: tuple[int, int],
    safe: Mapping[int, float],
    limit: int,
    near: Sequence[int] | None = None,
) -> Ints:
    """(seq, point_id, cluster_id) of the first live rows after one seq and up to another.

    Rows are left out if they are nearer to their center than the `safe` distance of their cluster. Under a
    radius there are too many clusters to list those. Then rows within it are left out, unless their cluster
    has changed or is `near` a change.
    """
    query = sa.select(_C.seq, _C.point_id, _C.cluster_id)
    query = query.where(_in_span(record, *span)).order_by(_C.seq).limit(limit)
    if near is not None:
        changed = sa.select(changes.c.cluster_id).where(
            changes.c.clustering_id == record.id, changes.c.version > record.progress.assigned_version
        )
        is_near = database.among(_C.cluster_id, [0, *near]) | _C.cluster_id.in_(changed)
        query = query.where(is_near | (_C.distance > record.settings.radius))
    elif safe:
        steps = dict.fromkeys((cluster_id + 1 for cluster_id in safe), 0.0) | dict(safe)
        query = query.where(_C.distance >= sa.literal_column(_lookup([(0, 0.0), *sorted(steps.items())])))
    return database.fetch_integers(connection, query)


def stored(
    database: Database, connection: sa.Connection, record: Record, seqs: Sequence[int]
) -> dict[int, tuple[int, float]]:
    """By seq, the cluster id and the distance of those that are there."""
    query = sa.select(_C.seq, _C.cluster_id, _C.distance).where(_C.clustering_id == record.id)
    return {
        row[0]: (row[1], row[2])
        for row in database.fetch(connection, query.where(database.among(_C.seq, seqs)))
    }


def chunks(connection: sa.Connection, record: Record, size: int) -> Iterator[list[Assignment]]:
    """The live rows as stored, with their refs, in bounded memory."""
    # A subquery, since PostgreSQL might join each chunk by reading all of `points`.
    ref = sa.select(sa.cast(points.c.ref, sa.Text)).where(points.c.id == _C.point_id).scalar_subquery()
    query = sa.select(_C.seq, _C.point_id, ref, _C.cluster_id, _C.distance).order_by(_C.seq)
    for after in range(before_live(connection, record), record.progress.seq, size):
        with connection.execute(query.where(_in_span(record, after, after + size))) as result:
            rows = result.cursor.fetchall()
        if rows:
            yield list(map(Assignment._make, rows))


def _in_span(record: Record, after: int, last: int) -> sa.ColumnElement[bool]:
    """Live, and to be found by seq."""
    inside = _C.stamp + 0 >= record.progress.horizon if record.settings.has_window else sa.true()
    return (_C.clustering_id == record.id) & (_C.seq > after) & (_C.seq <= last) & inside


def _lookup(steps: Sequence[tuple[int, float]]) -> str:
    """SQL for the value of the last step at or below the cluster id, by bisection."""
    if len(steps) == 1:
        return f"CAST({float(steps[0][1])!r} AS DOUBLE PRECISION)"
    middle = len(steps) // 2
    low, high = _lookup(steps[:middle]), _lookup(steps[middle:])
    return f"CASE WHEN cluster_id < {steps[middle][0]:d} THEN {low} ELSE {high} END"
