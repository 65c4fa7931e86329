"""Why one row is in its cluster, and how it came there."""

from dataclasses import dataclass, field, replace

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.reasons import worded
from ckm_store.errors import InputError, shown
from ckm_store.remedies import call
from ckm_store.service.nearest import Assigner
from ckm_store.spaces.base import Floats, Points, Space
from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history, row_history
from ckm_store.store.queries.loads import Loads
from ckm_store.store.queries.row_history import RowChange
from ckm_store.store.record import feed
from ckm_store.store.record.catalog import Record

_MOST_COLUMNS = 100  # more are an embedding's, and mean nothing one by one

_REJECTED = sa.table("rejected_points", *map(sa.column, ("clustering", "point_id", "reason")))


@dataclass(frozen=True, kw_only=True)
class Candidate:
    cluster_id: int | None = None
    cluster_name: str | None = None
    distance: float | None = None
    center_ref: str | None = None
    center_value: str | None = None


@dataclass(frozen=True, kw_only=True)
class Explanation(Candidate):
    """A row that has left has only its past."""

    ref: str
    point_id: int
    value: str | None
    outlier: bool = False
    runner_up: Candidate | None = None  # the nearest of the other clusters
    columns: dict[str, float] = field(
        default_factory=dict
    )  # they add up to how much further the runner-up is
    remarks: list[str]
    changes: list[RowChange]
    reasons: dict[int, str]  # by cursor, why the row was reassigned


def explain(database: Database, connection: sa.Connection, record: Record, ref: object) -> Explanation:
    ids = row_history.points_of(database, connection, record, ref := str(ref))
    if not ids:
        raise InputError(
            f"Clustering {shown(record.name)} has taken no row with the ref {shown(ref)}. Check its spelling, and"
            f" look in `rejected_points`. If the row is new, run {call('run', once=True)}."
        )
    changes = row_history.changes_of(database, connection, record, ref, list(ids))
    live = feed.clusters_of(database, connection, record, list(ids))
    seq = max(live or ids)
    ((point_id, value, weight, _),) = point_rows.read_points(database, connection, [ids[seq]])
    reasons = {it.cursor: _cause(connection, record, it) for it in changes if it.cause == "reassigned"}
    remarks = [f"{len(live)} live rows have this ref, and this is the newest."] * (len(live) > 1)
    if since := feed.start_of(connection, record).since:
        remarks.append(f"Its past is known since {since.isoformat(' ', 'seconds')}.")
    found = Explanation(
        ref=ref, point_id=point_id, value=value, remarks=remarks, changes=changes, reasons=reasons
    )
    if not live:
        has_left = changes and changes[-1].new_cluster_id is None
        fate = f"{ref} has left this clustering." if has_left else f"{ref} has no cluster now."
        rejected = sa.select(_REJECTED.c.reason).join(
            tables.points, tables.points.c.id == _REJECTED.c.point_id
        )
        reason = connection.scalar(
            rejected.where(_REJECTED.c.clustering == record.name, tables.points.c.ref == ref).limit(1)
        )
        return replace(found, remarks=[fate + (f" It was rejected: {reason}." if reason else ""), *remarks])

    assigner, own = Assigner.load(connection, record, None), live[seq]
    centers, settings = assigner.centers, record.settings
    point = centers.space.parse([value], centers.points).points
    distances = centers.space.distances(point, centers.points)[0] if len(point) else np.empty(0)
    ranked = {
        place: Candidate(
            cluster_id=(center := assigner.rows[place]).cluster_id,
            cluster_name=center.cluster_name,
            distance=float(distances[place]),
            center_ref=center.ref,
            center_value=center.value,
        )
        for place in distances.argsort(kind="stable").tolist()
    }
    home = next((place for place, it in ranked.items() if it.cluster_id == own), None)
    if home is None:
        return replace(
            found, cluster_id=own, cluster_name=assigner.names.get(own), remarks=[_lagging(), *remarks]
        )
    found = replace(
        found, **vars(ranked.pop(home)), outlier=bool(distances[home] > assigner.outlier_distance)
    )
    remarks += ["It is an outlier, since its center is beyond the outlier distance."] * found.outlier
    if (other := next(iter(ranked), None)) is None:
        return found
    if (gain := distances[home] - distances[other]) > 0:
        why = _why_not_nearest(connection, record, gain, assigner.rows[other].cluster_id, weight)
        remarks.insert(0, f"The runner-up is nearer by {gain:.4g}. {why}")
    trio = np.concatenate([point, centers.points[[home, other]]])
    parts = _parts(centers.space, settings.metric, trio, distances[[home, other]])
    names = point_rows.names(connection, record.stream) or []
    if len(set(names)) != len(parts):
        names = [f"column {number + 1}" for number in range(len(parts))]
    return replace(found, runner_up=ranked[other], columns=dict(zip(names, parts, strict=False)))


def _lagging() -> str:
    return f"The row has yet to be looked at again. Run {call('run', once=True)}."


def _why_not_nearest(
    connection: sa.Connection, record: Record, gain: float, other: int, weight: float
) -> str:
    """The runner-up is nearer by `gain`. A rule that keeps rows from their nearest center speaks here."""
    loads = (
        Loads.of(connection, record) if record.settings.capacity and not record.progress.unsettled else None
    )
    if loads and not loads.has_room(other, weight):
        held = loads.weights.get(other, 0.0)
        return (
            f"It is full: it holds {held:,.10g} of {loads.limit:,.10g}, and this row weighs {weight:,.10g}."
        )
    if gain <= (margin := record.progress.margin):
        return f"A row keeps its cluster until that is more than the margin, which is now {margin:.4g}."
    if loads:
        return "It has room now, but under a capacity a row is reassigned only for a larger saving."
    return _lagging()


def _cause(connection: sa.Connection, record: Record, change: RowChange) -> str:
    """The newest thing that happened to the center of either cluster, and the reason for it."""
    events = [
        it
        for cluster_id in (change.new_cluster_id, change.old_cluster_id)
        for it in center_history.changes(connection, record, cluster_id)
        if it.version <= change.version
    ]
    if record.settings.capacity:
        c = tables.feed.c
        seq = connection.scalar(
            sa.select(c.seq).where(c.clustering_id == record.id, c.cursor == change.cursor)
        )
        if all(it.seq != seq for it in events):
            return "the clusters were balanced under their capacity"
    newest = max(it.version for it in events)
    events = [it for it in events if it.version == newest]
    what = " and ".join(f"cluster {it.cluster_id} {it.kind}" for it in events)
    return f"{what} in version {newest}: {worded(events[0].reason)}"


def _parts(space: Space, metric: str, points: Points, distances: Floats) -> list[float]:
    """Each column's part in how much further the third point is from the first than the second is."""
    if points.ndim != 2 or (width := points.shape[1]) > _MOST_COLUMNS:
        return []
    if metric in ("manhattan", "gower", "hamming"):  # sums, whose terms are measured one at a time
        single = np.concatenate([np.where(np.eye(width, dtype=bool), it, points[0]) for it in points[1:]])
        terms = space.distances(points[:1], single).reshape(2, width)
        terms *= (distances / np.maximum(terms.sum(axis=1), 1e-300))[:, None]
    elif metric in ("euclidean", "cosine", "angular") and (places := space.coordinates(points)) is not None:
        steps = places[1:] - places[0]
        terms = (steps / (np.abs(steps).max() or 1.0)) ** 2
    else:
        return []
    parts = terms[1] - terms[0]
    scale = (
        (distances[1] - distances[0]) / parts.sum() if parts.sum() and distances[0] != distances[1] else 0.0
    )
    return list((parts * scale + 0.0).tolist())
