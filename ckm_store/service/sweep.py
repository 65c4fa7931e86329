"""Renewing older assignments after the centers have changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ckm_store.algorithm.assigner import Centers
from ckm_store.algorithm.engine import Engine
from ckm_store.service import engines
from ckm_store.spaces.base import Floats, Ints
from ckm_store.store.dialects.database import Database, Transaction, Turn
from ckm_store.store.ledger import point_rows
from ckm_store.store.record import assignments
from ckm_store.store.record.catalog import Progress, Record

Relabelled = tuple[Ints, Ints, Floats]  # seqs, cluster ids and distances

_SCANNED_PER_ROW = 50  # the database passes over a row about this much faster than we can renew one
_MARGIN = 1e-6  # for rounding, in the distances and in SQL's reading of the number


@dataclass(frozen=True)
class Renewal:
    reach: int  # the last seq looked at
    rows: Relabelled


@dataclass(frozen=True)
class Sweep:
    """The next part of a pass over the older assignments. One never restarts, so frequent changes can't starve it."""

    record: Record  # with the progress that is about to be stored
    limit: int  # of the rows to renew
    centers: Centers
    old_ids: list[int]  # the clusters whose centers have stood since `assigned_version`
    safe: dict[int, float]

    @classmethod
    def at(cls, turn: Turn, record: Record, engine: Engine, limit: int) -> "Sweep":
        progress = record.progress
        if progress.sweep_version <= progress.assigned_version:
            with turn.read() as connection:
                start = min(assignments.before_live(connection, record), progress.stale_seq)
            progress = replace(
                progress, sweep_seq=start, sweep_end=progress.stale_seq, sweep_version=progress.version
            )
        since = progress.assigned_version
        old_ids = [center.cluster_id for center in engine.centers if center.since_version <= since]
        return cls(
            replace(record, progress=progress),
            limit,
            Centers.of(engine),
            old_ids,
            safe_distances(engine, since),
        )

    @property
    def key(self) -> tuple[int, ...]:
        """All on which its renewal depends, but for rows that have left since."""
        progress = self.record.progress
        return progress.version, progress.assigned_version, progress.sweep_seq, progress.sweep_end

    def renew(self, database: Database, read: Callable[[], Transaction]) -> Renewal:
        progress, limit = self.record.progress, self.limit
        reach = min(progress.sweep_end, progress.sweep_seq + _SCANNED_PER_ROW * limit)
        with read() as connection:
            stored = assignments.doubtful(
                database, connection, self.record, (progress.sweep_seq, reach), self.safe, limit
            )
            rows = point_rows.read_batch(database, connection, stored[:, 1].tolist())
        seqs, _, before = stored[: len(rows)].T
        if len(rows) < len(stored) or len(rows) == limit:
            reach = int(seqs[-1])
        cluster_ids, distances = self.centers.assign(engines.accepted_before(self.centers.space, rows).points)
        differs = (cluster_ids != 0) & ((cluster_ids != before) | ~np.isin(cluster_ids, self.old_ids))
        return Renewal(reach, (seqs[differs], cluster_ids[differs], distances[differs]))

    def after(self, renewal: Renewal) -> Progress:
        progress = self.record.progress
        done = progress.sweep_version if renewal.reach == progress.sweep_end else progress.assigned_version
        return replace(progress, sweep_seq=renewal.reach, assigned_version=done)


def safe_distances(engine: Engine, assigned_version: int) -> dict[int, float]:
    """By cluster, the distance below which a row keeps its assignment.

    Every row has its nearest center in some version since `assigned_version`. If that center has stood
    all the while, only a younger one can take the row, and none can that is over twice as far away.
    """
    space, points = engine.space, engine.publisher.points
    is_old = np.array([center.since_version <= assigned_version for center in engine.centers], bool)
    old_ids = [center.cluster_id for center, old in zip(engine.centers, is_old, strict=True) if old]
    if is_old.all():
        return dict.fromkeys(old_ids, 1e300)
    if not (old_ids and space.maps_to_metric):
        return {}
    halves = space.as_metric(space.nearest(points[is_old], points[~is_old])[1]) / 2
    halves = halves * (1 - _MARGIN) - (0 if space.is_metric else _MARGIN)  # a root magnifies errors near 0
    return dict(zip(old_ids, space.from_metric(np.where(halves > 1e-140, halves, 0)).tolist(), strict=True))
