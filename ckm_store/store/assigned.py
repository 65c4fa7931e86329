"""Reading all of a clustering's assignments in bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa

from ckm_store.store.catalog import Record
from ckm_store.store.tables import assignments, points


class Assignment(NamedTuple):
    seq: int
    point_id: int
    ref: str | None
    cluster_id: int
    distance: float


def chunks(connection: sa.Connection, record: Record, size: int) -> Iterator[list[Assignment]]:
    """As stored, in seq order."""
    c = assignments.c
    # A subquery, since PostgreSQL might join each chunk by reading all of `points`.
    ref = sa.select(sa.cast(points.c.ref, sa.Text)).where(points.c.id == c.point_id).scalar_subquery()
    query = sa.select(c.seq, c.point_id, ref, c.cluster_id, c.distance).where(c.clustering_id == record.id)
    for after in range(0, record.progress.points_seen, size):
        with connection.execute(query.where(c.seq > after, c.seq <= after + size).order_by(c.seq)) as result:
            rows = result.cursor.fetchall()
        yield list(map(Assignment._make, rows))
