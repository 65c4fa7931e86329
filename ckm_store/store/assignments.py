"""The accepted points in seq order, each with its nearest center."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.spaces.base import Floats, Ints
from ckm_store.store.database import Database
from ckm_store.store.tables import assignments


def append(
    database: Database,
    connection: sa.Connection,
    clustering_id: int,
    after_seq: int,
    point_ids: Ints,
    cluster_ids: Ints,
    distances: Floats,
) -> None:
    owner, seqs = np.full(len(point_ids), clustering_id), after_seq + 1 + np.arange(len(point_ids))
    database.insert_arrays(connection, assignments, (owner, seqs, point_ids, cluster_ids, distances))


def read(
    connection: sa.Connection, clustering_id: int, after_seq: int, last_seq: int
) -> Sequence[Sequence[Any]]:
    """(seq, point_id, cluster_id, distance) in seq order."""
    c = assignments.c
    query = sa.select(c.seq, c.point_id, c.cluster_id, c.distance).order_by(c.seq)
    mine = query.where(c.clustering_id == clustering_id, c.seq > after_seq, c.seq <= last_seq)
    with connection.execute(mine) as result:
        return result.cursor.fetchall()
