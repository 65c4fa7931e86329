"""When proposed centers become a version, and which cluster id each of them gets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ckm_store.algorithm.events import Change, VersionPublished
from ckm_store.algorithm.proposer import Proposer
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.state import Center
from ckm_store.spaces.base import Floats, Points, Space


class Publisher:
    """Holds the newest version."""

    def __init__(self, sketch: Sketch) -> None:
        self._sketch = sketch
        self.version = self.total_changes = 0
        self.version_seq, self.fresh_cluster_id = -1, 1
        self.centers: tuple[Center, ...] = ()  # by cluster id
        self.points: Points = sketch.points[:0]  # of the centers
        self._listed: dict[Center, list[int]] = {}

    def state(self) -> dict[str, Any]:
        # With a large k, new lists for every epoch would keep the garbage collector busy.
        self._listed = {center: self._listed.get(center) or list(center) for center in self.centers}
        return {
            "version": self.version,
            "total_changes": self.total_changes,
            "fresh_cluster_id": self.fresh_cluster_id,
            "version_seq": self.version_seq,
            "centers": list(self._listed.values()),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.version, self.total_changes = state["version"], state["total_changes"]
        self.fresh_cluster_id, self.version_seq = state["fresh_cluster_id"], state.get("version_seq", -1)
        self._adopt(tuple(Center(*center) for center in state["centers"]))

    def differs_from(self, proposer: Proposer) -> bool:
        return set(proposer.damper.ids) != {center.point_id for center in self.centers}

    def publish(self, proposer: Proposer, seq: int, epoch: int, reason: str) -> VersionPublished:
        proposer.refuse(proposer.closed_to_opening() - {center.point_id for center in self.centers}, seq)
        self.version, self.version_seq = self.version + 1, seq
        centers, changes = _carry_ids(
            self._sketch, self._sketch.uncapped, self.centers, self.points, proposer.damper.ids,
            self.version, self.fresh_cluster_id, proposer.heirs,
        )  # fmt: skip
        self._adopt(centers)
        self.fresh_cluster_id += sum(change.kind == "opened" for change in changes)
        opened = sum(change.kind != "closed" for change in changes)
        closed = sum(change.kind != "opened" for change in changes)
        self.total_changes += opened - (self.version == 1)  # the very first center is no change
        return VersionPublished(
            seq,
            self.version,
            epoch,
            reason,
            opened,
            closed,
            self.total_changes,
            proposer.cost(),
            centers,
            changes,
        )

    def _adopt(self, centers: tuple[Center, ...]) -> None:
        self.centers = centers
        self.points = self._sketch.points[self._sketch.slots([center.point_id for center in centers])]


def _carry_ids(
    sketch: Sketch,
    space: Space,
    old: Sequence[Center],
    old_points: Points,
    new_ids: Sequence[int],
    version: int,
    fresh_id: int,
    heirs: Mapping[int, int],
) -> tuple[tuple[Center, ...], tuple[Change, ...]]:
    """The new version's centers and changes. Fresh cluster ids count up from `fresh_id`.

    `heirs` maps an old center's point id to that of a row which took its very place. `space` has no cap.
    """
    new_slots = sketch.slots(new_ids)
    new_points = sketch.points[new_slots]
    old_ids, staying = {center.point_id for center in old}, set(new_ids)
    opened = [position for position, point_id in enumerate(new_ids) if point_id not in old_ids]
    closed = [position for position, center in enumerate(old) if center.point_id not in staying]
    forebears = {
        new_ids.index(heir): position
        for position in closed
        if (heir := heirs.get(old[position].point_id)) is not None and heir in staying - old_ids
    }
    if len(forebears) < min(len(opened), len(closed)):
        unclaimed = [position for position in closed if position not in forebears.values()]
        # Only points that pay a closed center no more than those that stay can have been its own.
        to_closed = sketch.priced(space.nearest(sketch.points, old_points[unclaimed])[1])
        suspects = np.flatnonzero(to_closed <= sketch.least_costs(np.delete(new_slots, opened)))
        points, weights = sketch.points[suspects], sketch.weights[suspects]
        forebears = _forebears(space, points, weights, old_points, new_points, unclaimed, opened) | forebears

    centers = [center for center in old if center.point_id in staying]
    changes = [
        Change(old[position].cluster_id, "closed", old[position].point_id, None, None)
        for position in closed
        if position not in forebears.values()
    ]
    for position in opened:
        point_id = new_ids[position]
        if (forebear := forebears.get(position)) is None:
            change = Change(fresh_id, "opened", None, point_id, None)
            fresh_id += 1
        else:
            distance = float(space.distances(old_points[[forebear]], new_points[[position]])[0, 0])
            change = Change(old[forebear].cluster_id, "moved", old[forebear].point_id, point_id, distance)
        changes.append(change)
        centers.append(Center(change.cluster_id, point_id, version))
    return tuple(sorted(centers)), tuple(sorted(changes))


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
