"""Lasting cluster ids."""

from collections.abc import Mapping, Sequence

import numpy as np

from ckm_store.algorithm.events import Center, Change
from ckm_store.algorithm.sketch import Sketch
from ckm_store.spaces.base import Floats, Points, Space


def carry_ids(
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
