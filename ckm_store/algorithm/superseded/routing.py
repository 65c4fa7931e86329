"""Meyerson's rule, as revision 1 routes rows into its sketch."""

from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.sketch import Sketch
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints

_MOST_CANDIDATES = 128  # bounds the distances measured within one batch


@dataclass(frozen=True)
class Routes:
    """Where the first points of a batch would go. The sketch is not yet changed."""

    slots: Ints
    costs: Floats  # distance ** power to that slot
    opened: Ints  # the rows that open; their slots follow on from the sketch's end

    def commit(self, sketch: Sketch, batch: Rows, count: int) -> None:
        """Put the first `count` points into the sketch."""
        new = batch[self.opened[self.opened < count]]
        sketch.append(new.ids, new.points, np.zeros(len(new)))
        np.add.at(sketch.weights, self.slots[:count], batch.weights[:count])


def route(sketch: Sketch, batch: Rows, thresholds: Floats) -> Routes:
    """Route one point or more. A threshold is f times that point's uniform draw."""
    slots, distances = sketch.space.nearest(batch.points, sketch.points)
    costs = powered(distances, sketch.power)
    # Openings only bring the sketch nearer, so no point outside these can open.
    candidates = np.flatnonzero(batch.weights * costs > thresholds)
    count = int(candidates[_MOST_CANDIDATES]) if len(candidates) > _MOST_CANDIDATES else len(batch)
    slots, distances, costs = slots[:count], distances[:count], costs[:count]
    candidates = candidates[:_MOST_CANDIDATES]
    if len(candidates):
        between = sketch.space.distances(batch.points[candidates], batch.points[:count])
        candidates = _open_in_order(
            candidates, between, powered(between, sketch.power), batch.weights, thresholds, len(sketch),
            slots, distances, costs,
        )  # fmt: skip
    return Routes(slots, costs, candidates)


@compiled
def _open_in_order(
    candidates: Ints,
    between: Floats,
    between_costs: Floats,
    weights: Floats,
    thresholds: Floats,
    next_slot: int,
    slots: Ints,
    distances: Floats,
    costs: Floats,
) -> Ints:
    opens = np.zeros(len(candidates), np.bool_)
    for index, row in enumerate(candidates):
        if weights[row] * costs[row] > thresholds[row]:
            opens[index] = True
            for later in range(row, len(slots)):
                if between[index, later] < distances[later]:
                    slots[later] = next_slot
                    distances[later], costs[later] = between[index, later], between_costs[index, later]
            next_slot += 1
    return candidates[opens]
