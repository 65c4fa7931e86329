"""Giving stored rows their clusters: as they come, when their commit ends, and after the centers have changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ckm_store.algorithm.assigner import Centers, fitted
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.rows import NO_LIMIT, Rows, Updates
from ckm_store.errors import DamageError
from ckm_store.remedies import call
from ckm_store.service import engines
from ckm_store.service.stored_rows import StoredRoster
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
    near: (
        list[int] | None
    )  # under a radius, in place of that: the old clusters that a new center may take from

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
        safe, near = safe_distances(engine, since), None
        if (radius := record.settings.radius) and safe:
            safe, near = {}, [cluster_id for cluster_id, distance in safe.items() if distance <= radius]
        return cls(
            replace(record, progress=progress),
            limit,
            Centers.taking_over(engine.publisher),
            old_ids,
            safe,
            near,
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
                database, connection, self.record, (progress.sweep_seq, reach), self.safe, limit, self.near
            )
            rows = point_rows.read_batch(database, connection, stored[:, 1].tolist())
        seqs, _, before = stored[: len(rows)].T
        if len(rows) < len(stored) or len(rows) == limit:
            reach = int(seqs[-1])
        points = engines.accepted_before(self.centers.space, rows).points
        cluster_ids, distances = self.centers.assign(points, before)
        differs = (cluster_ids != 0) & ((cluster_ids != before) | ~np.isin(cluster_ids, self.old_ids))
        return Renewal(reach, (seqs[differs], cluster_ids[differs], distances[differs]))

    def after(self, renewal: Renewal) -> Progress:
        progress = self.record.progress
        done = progress.sweep_version if renewal.reach == progress.sweep_end else progress.assigned_version
        return replace(progress, sweep_seq=renewal.reach, assigned_version=done)


def settle(
    turn: Turn, database: Database, record: Record, engine: Engine, limit: int
) -> tuple[Progress, Relabelled]:
    """The next of the rows that were held until their commit ended."""
    progress = record.progress
    with turn.read() as connection:
        held = assignments.doubtful(
            database, connection, record, (progress.unsettled - 1, progress.seq), {}, limit
        )
        rows = point_rows.read_batch(database, connection, held[:, 1].tolist())
        seqs, _, before = held[: len(rows)].T
        had = assignments.stored(database, connection, record, seqs.tolist())
    points = engines.accepted_before(engine.space, rows).points
    cluster_ids, distances = Centers.of(engine.publisher).assign(points, before)
    differs = (cluster_ids != before) | (distances != [had[seq][1] for seq in seqs.tolist()])
    unsettled = int(seqs[-1]) + 1 if len(rows) < len(held) or len(rows) == limit else 0
    return replace(progress, unsettled=unsettled), (seqs[differs], cluster_ids[differs], distances[differs])


def settle_all(roster: StoredRoster, engine: Engine) -> tuple[Progress, Relabelled]:
    """Under a capacity, where any row's cluster may depend on any other's."""
    record, space, centers = roster.record, engine.space, engine.publisher.points
    progress = replace(
        record.progress, unsettled=0, assigned_version=engine.version, sweep_version=engine.version
    )
    count, done = engine.live * bool(engine.centers), 0
    seqs, before = np.empty((2, count), np.int64)
    weights, lengths, distances = np.empty(count), np.empty(count), np.empty((count, len(engine.centers)))
    if not count:
        return progress, (seqs, before, lengths)
    for rows in roster.stamped(engine.window.horizon, NO_LIMIT):
        part = slice(done, done := done + len(rows))
        seqs[part], weights[part], distances[part] = (
            rows.seqs,
            rows.weights,
            space.distances(rows.points, centers),
        )
        with roster.read() as connection:
            had = assignments.stored(roster.database, connection, record, rows.seqs.tolist())
        before[part], lengths[part] = zip(
            *(had.get(seq, (0, 0.0)) for seq in rows.seqs.tolist()), strict=True
        )
    if done < count:
        raise DamageError(f"Some live rows have no assignment. Run {call('audit')}.")
    since = record.progress.assigned_version
    cluster_ids, found = fitted(engine.publisher, engine.sketch, since, distances, weights, (before, lengths))
    differs = np.flatnonzero((cluster_ids != before) | (found != lengths))
    differs = differs[seqs[differs].argsort()]
    return progress, (seqs[differs], cluster_ids[differs], found[differs])


def assign_arrivals(
    turn: Turn,
    database: Database,
    record: Record,
    centers: Centers,
    taken: Updates,
    departed: Ints,
    committed_seq: int,
) -> tuple[tuple[Rows, Ints, Floats], int]:
    """The arrivals that stay, with their clusters and distances, and the seq of the first that is held, or 0.

    `record` is as the step found it. `departed` has the stamp, the seq and the id of each deleted row.
    """
    settings, rows = record.settings, taken.arrivals
    stays = np.flatnonzero(~np.isin(rows.ids, taken.deleted_ids)) if len(departed) else slice(None)
    inherits = np.isin(taken.deleted_at, rows.seqs) & (
        settings.is_sticky | (taken.deleted_at > committed_seq)
    )
    if not (settings.is_sticky or inherits.any()):
        return (rows[stays], *centers.assign(rows.points[stays])), 0
    # A row that had left its window has no cluster to hand on.
    if settings.publish:
        inherits &= departed[:, 0] >= record.progress.horizon
    else:
        left = dict(zip(taken.departures.ids.tolist(), taken.left_at.tolist(), strict=True))
        inherits &= np.array([left.get(it) for it in taken.deleted_ids.tolist()]) == taken.deleted_at
    heirs, origins = rows.seqs.searchsorted(taken.deleted_at[inherits]), departed[inherits, 1]
    is_stored, forebears = origins <= record.progress.seq, np.full(len(rows), -1)
    forebears[heirs[~is_stored]] = rows.seqs.searchsorted(origins[~is_stored])
    had = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    if is_stored.any():
        with turn.read() as connection:
            found = assignments.stored(database, connection, record, origins[is_stored].tolist())
        for column, values in zip(
            had,
            zip(*(found.get(it, (0, 0.0)) for it in origins[is_stored].tolist()), strict=True),
            strict=True,
        ):
            column[heirs[is_stored]] = values
    held = rows.seqs > committed_seq
    if (
        settings.is_sticky and settings.publish
    ):  # the step is within one commit, which a deleted row did not outlast
        held |= np.isin(rows.ids, taken.deleted_ids)
    cluster_ids, distances = centers.assign_in_turn(rows.points, forebears, had, held, settings.is_sticky)
    first_held = int(rows.seqs[stays][held[stays]].min(initial=taken.last + 1)) % (taken.last + 1)
    return (rows[stays], cluster_ids[stays], distances[stays]), first_held


def safe_distances(engine: Engine, assigned_version: int) -> dict[int, float]:
    """By cluster, the distance below which a row keeps its assignment.

    Every row has its nearest center in some version since `assigned_version`. If that center has stood
    all the while, only a younger one can take the row, and none can that is over twice as far away. Under a
    margin a row need not have had its nearest, so any other center may take it.
    """
    space, points = engine.space, engine.publisher.points
    is_old = np.array([center.since_version <= assigned_version for center in engine.centers], bool)
    old_ids = [center.cluster_id for center, old in zip(engine.centers, is_old, strict=True) if old]
    is_sticky = (
        engine.settings.is_sticky and not engine.settings.radius
    )  # there the margin is the same in every version
    if is_old.all() and not is_sticky:
        return dict.fromkeys(old_ids, 1e300)
    if not (old_ids and space.maps_to_metric and len(points) > 1):
        return {}
    if is_sticky:
        apart = np.array(
            [np.delete(space.distances(points[[it]], points)[0], it).min() for it in np.flatnonzero(is_old)]
        )
    else:
        apart = space.nearest(points[is_old], points[~is_old])[1]
    halves = space.as_metric(apart) / 2
    halves = halves * (1 - _MARGIN) - (0 if space.is_metric else _MARGIN)  # a root magnifies errors near 0
    return dict(zip(old_ids, space.from_metric(np.where(halves > 1e-140, halves, 0)).tolist(), strict=True))
