"""Making a version out of new centers: which cluster id each gets, and what counts as a change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.events import Change, Intervention, VersionPublished
from ckm_store.algorithm.proposer import Proposer
from ckm_store.algorithm.rows import Table
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.state import Center
from ckm_store.spaces.base import Floats, Points, Space

FRESH = 0  # no cluster has this id


@dataclass(frozen=True)
class Revision:
    """The centers of a next version, side by side."""

    reason: str
    ids: Sequence[int]  # of their points
    points: Points
    cluster_ids: Sequence[int]  # the id that each inherits, which may be a dormant one, or FRESH
    cost: float
    mean_distance: float = 0.0  # the unit of the margin
    margin_share: float = 1.0  # how much of the margin holds while the rows move to these centers
    dormant: Sequence[int] = ()  # the closed clusters whose rows may come back


class Publisher:
    """Holds the newest version, and the points that it must remember."""

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self.space = settings, space
        self.version = self.total_changes = 0
        self.version_seq, self.fresh_cluster_id = -1, 1
        self.mean_distance, self.margin_share = 0.0, 1.0
        self.centers: tuple[Center, ...] = ()  # by cluster id
        self.points: Points = np.empty(0)  # of the centers
        self.dormant: dict[int, int] = {}  # by cluster id, its last center's point id
        # Under a limit on drift, by the id of a cluster whose center has moved: the point where it began, or a
        # later one if that was erased, and the drift that came before that point.
        self._anchors: dict[int, tuple[int, float]] = {}
        self._kept: dict[int, Points] = {}  # by id, each dormant or anchoring point
        self._listed: dict[Center, list[int]] = {}

    def state(self) -> dict[str, Any]:
        # With a large k, new lists for every epoch would keep the garbage collector busy.
        self._listed = {center: self._listed.get(center) or list(center) for center in self.centers}
        optional = {
            "dormant": [list(pair) for pair in self.dormant.items()],
            "anchors": [[cluster_id, *anchor] for cluster_id, anchor in sorted(self._anchors.items())],
            "margin": self.settings.margin and [self.mean_distance, self.margin_share],
        }
        return {
            "version": self.version,
            "total_changes": self.total_changes,
            "fresh_cluster_id": self.fresh_cluster_id,
            "version_seq": self.version_seq,
            "centers": list(self._listed.values()),
        } | {key: value for key, value in optional.items() if value}

    def restore(self, state: Mapping[str, Any], ids: Sequence[int], points: Points) -> None:
        """`ids` and `points` are the snapshot's."""
        self.version, self.total_changes = state["version"], state["total_changes"]
        self.fresh_cluster_id, self.version_seq = state["fresh_cluster_id"], state.get("version_seq", -1)
        self.mean_distance, self.margin_share = state.get("margin", (0.0, 1.0))
        self.centers = tuple(Center(*center) for center in state["centers"])
        self.dormant = dict(state.get("dormant", ()))
        self._anchors = {
            cluster_id: (point_id, drift) for cluster_id, point_id, drift in state.get("anchors", ())
        }
        places = {point_id: place for place, point_id in enumerate(ids)}
        self.points = points[
            [places[center.point_id] for center in self.centers if center.point_id in places]
        ]
        self._kept = {point_id: points[[places[point_id]]] for point_id in self._remembered()}

    @property
    def margin(self) -> float:
        """As a distance."""
        return (self.settings.margin or 0.0) * self.mean_distance

    @property
    def is_blind(self) -> bool:
        """Whether the centers have an earlier dimension, so that only their ids are left."""
        return len(self.points) < len(self.centers)

    def forget_points(self) -> None:
        self.points, self.dormant, self._anchors, self._kept = self.points[:0], {}, {}, {}

    def former(self) -> tuple[list[int], Points]:
        """The ids and the points of the clusters in force, and then of the dormant ones."""
        parts = [self.points][: len(self.centers)] + [self._kept[it] for it in self.dormant.values()]
        cluster_ids = [center.cluster_id for center in self.centers] + list(self.dormant)
        return cluster_ids, np.concatenate(parts) if parts else self.points

    def following(self, proposer: Proposer, sketch: Sketch, reason: str) -> Revision:
        """The proposer's centers as they are. Each takes the id of a closed one whose weight it mostly takes."""
        ids = proposer.damper.ids
        points = sketch.points[sketch.slots(ids)]
        cluster_ids = _handed_on(sketch, self.centers, self.points, ids, points, proposer.heirs)
        mean_distance = 0.0
        if self.settings.margin and ids and sketch.weights.any():
            distances = self.space.nearest(sketch.points, points)[1]
            mean_distance = mean(sketch.weights, distances, self.settings)
        return Revision(reason, ids, points, cluster_ids, proposer.cost(), mean_distance)

    def publish(self, revision: Revision, seq: int, epoch: int) -> VersionPublished:
        self.version, self.version_seq = self.version + 1, seq
        old = {center.cluster_id: place for place, center in enumerate(self.centers)}
        centers, changes = [], []
        for place, (point_id, cluster_id) in enumerate(zip(revision.ids, revision.cluster_ids, strict=True)):
            forebear = self.centers[old[cluster_id]] if cluster_id in old else None
            if forebear and forebear.point_id == point_id:
                centers.append(forebear)
                continue
            change = Change(cluster_id, "opened", None, point_id, None)
            if forebear and self.is_blind:
                change = Change(cluster_id, "moved", forebear.point_id, point_id, None)
            elif forebear:
                change = self._moved(
                    forebear, self.points[[old[cluster_id]]], point_id, revision.points[[place]]
                )
            if change.cluster_id == FRESH:
                change = change._replace(cluster_id=self.fresh_cluster_id)
                self.fresh_cluster_id += 1
            since = forebear.since_version if forebear and change.kind == "renewed" else self.version
            centers.append(Center(change.cluster_id, point_id, since))
            changes.append(change)
        open_ids = {center.cluster_id for center in centers}
        closing = {it.cluster_id: it.point_id for it in self.centers if it.cluster_id not in open_ids}
        changes += [
            Change(cluster_id, "closed", point_id, None, None) for cluster_id, point_id in closing.items()
        ]

        dormant = () if self.is_blind else revision.dormant
        self._kept |= {closing[it]: self.points[[old[it]]] for it in dormant if it in closing}
        last_points = self.dormant | closing
        self.dormant = {it: last_points[it] for it in dormant}
        self._anchors = {key: anchor for key, anchor in self._anchors.items() if key in open_ids}
        self._kept = {point_id: self._kept[point_id] for point_id in self._remembered()}
        opened, closed = counted({it.point_id for it in self.centers}, set(revision.ids), changes)
        order = sorted(range(len(centers)), key=centers.__getitem__)
        self.centers, self.points = tuple(centers[place] for place in order), revision.points[order]
        self.mean_distance, self.margin_share = revision.mean_distance, revision.margin_share
        self.total_changes += opened - (self.version == 1)  # the very first center is no change
        return VersionPublished(
            seq, self.version, epoch, revision.reason, opened, closed, self.total_changes, revision.cost,
            self.centers, tuple(sorted(changes)),
        )  # fmt: skip

    def intervene(self, request: Intervention, old: Settings, table: Table) -> None:
        if self.settings.radius:
            self.mean_distance = self.settings.radius
        elif self.settings.margin and not old.margin and self.centers and table.count:
            sums = np.zeros((1, 2))
            for rows in table.rows():
                distances = _capped(self.space.nearest(rows.points, self.points)[1], self.settings)
                sums = np.vstack([sums, np.column_stack([rows.weights * distances, rows.weights])]).cumsum(
                    axis=0
                )[-1:]
            self.mean_distance, self.margin_share = float(sums[0, 0] / sums[0, 1]), 1.0
        if not self.settings.max_drift:
            self._anchors = {}
        if request.rebuild:
            self._forget(table)

    def _forget(self, table: Table) -> None:
        """Hold no point but the centers and live rows, so that the others can be erased."""
        found, self.dormant = table.find([point_id for point_id, _ in self._anchors.values()]), {}
        live = set(found.ids[found.stamps >= table.horizon].tolist())
        for place, (cluster_id, point_id, _) in enumerate(self.centers):
            if cluster_id in self._anchors and (anchor := self._anchors[cluster_id])[0] not in live:
                point = self._kept[point_id] = self.points[[place]]
                self._anchors[cluster_id] = point_id, anchor[1] + self._between(self._kept[anchor[0]], point)

    def _moved(self, old: Center, old_point: Points, point_id: int, point: Points) -> Change:
        distance, limit = self._between(old_point, point), self.settings.max_drift
        if distance == 0 and self.settings.publish:
            return Change(old.cluster_id, "renewed", old.point_id, point_id, 0.0)
        if limit:
            anchor, drift = self._anchors.setdefault(old.cluster_id, (old.point_id, 0.0))
            if drift + self._between(self._kept.setdefault(anchor, old_point), point) > limit:
                return Change(FRESH, "opened", None, point_id, None)
        return Change(old.cluster_id, "moved", old.point_id, point_id, distance)

    def _between(self, one: Points, other: Points) -> float:
        return float(self.space.distances(one, other)[0, 0])

    def _remembered(self) -> list[int]:
        return [*self.dormant.values(), *(point_id for point_id, _ in self._anchors.values())]


def counted(before: set[int], after: set[int], changes: Sequence[Change]) -> tuple[int, int]:
    """How many centers a version opens and closes, given their points. One that is renewed is the same center."""
    renewed = {it.old_point_id: it.new_point_id for it in changes if it.kind == "renewed"}
    before = {renewed.get(point_id) or point_id for point_id in before} if renewed else before
    return len(after - before), len(before - after)


def mean(weights: Floats, distances: Floats, settings: Settings) -> float:
    return total(weights, _capped(distances, settings)) / total(weights, np.ones(len(weights)))


def _capped(distances: Floats, settings: Settings) -> Floats:
    return np.minimum(distances, settings.outlier_distance or np.inf)


def _handed_on(
    sketch: Sketch,
    old: Sequence[Center],
    old_points: Points,
    new_ids: list[int],
    new_points: Points,
    heirs: Mapping[int, int],
) -> list[int]:
    """Each new center's cluster id. `heirs` maps an old center's point to a row that took its very place."""
    space, old_ids, staying = sketch.uncapped, {it.point_id: it.cluster_id for it in old}, set(new_ids)
    opened = [position for position, point_id in enumerate(new_ids) if point_id not in old_ids]
    closed = [position for position, center in enumerate(old) if center.point_id not in staying]
    forebears = {
        new_ids.index(heir): position
        for position in closed
        if (heir := heirs.get(old[position].point_id)) is not None and heir in staying and heir not in old_ids
    }
    if len(forebears) < min(len(opened), len(closed)):
        unclaimed = [position for position in closed if position not in forebears.values()]
        # Only points that pay a closed center no more than those that stay can have been its own.
        to_closed = sketch.priced(space.nearest(sketch.points, old_points[unclaimed])[1])
        suspects = np.flatnonzero(to_closed <= sketch.least_costs(np.delete(sketch.slots(new_ids), opened)))
        points, weights = sketch.points[suspects], sketch.weights[suspects]
        forebears = _forebears(space, points, weights, old_points, new_points, unclaimed, opened) | forebears
    return [
        old[forebears[position]].cluster_id if position in forebears else old_ids.get(point_id, FRESH)
        for position, point_id in enumerate(new_ids)
    ]


def _forebears(
    space: Space,
    points: Points,
    weights: Floats,
    old_points: Points,
    new_points: Points,
    closed: list[int],
    opened: list[int],
) -> dict[int, int]:
    """For each opened center, the heaviest closed one of whose weight it takes more than half."""
    if not len(points):
        return {}
    before, _ = space.nearest(points, old_points)
    orphans = np.flatnonzero(np.isin(before, closed))
    if not len(orphans):
        return {}
    before, weights = before[orphans], weights[orphans]
    after, _ = space.nearest(points[orphans], new_points)
    claims = []
    for position in closed:
        members = before == position
        taken = np.bincount(after[members], weights[members], len(new_points))
        heir = int(taken.argmax())
        if heir in opened and 2 * taken[heir] > np.cumsum(taken)[-1]:
            claims.append((taken[heir], heir, position))
    return {heir: position for _, heir, position in sorted(claims)}
