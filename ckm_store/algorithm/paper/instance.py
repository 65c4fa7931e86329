"""The weighted k-median instance that the LPs work on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.solver import fill_greedily, swap_search
from ckm_store.spaces.base import Floats, Ints


@dataclass(frozen=True)
class Instance:
    """A sketch's points of positive weight. Its methods name a point by its row here, not by its slot."""

    sketch: Sketch
    slots: Ints
    weights: Floats

    @classmethod
    def of(cls, sketch: Sketch, weights: Floats) -> "Instance":
        slots = np.flatnonzero(weights)
        return cls(sketch, slots, weights[slots])

    def __len__(self) -> int:
        return len(self.slots)

    @cached_property
    def costs(self) -> Floats:
        """distance ** power between all pairs. Only an LP over all of them needs it."""
        return self.costs_from(np.arange(len(self)))

    def costs_from(self, rows: Ints) -> Floats:
        costs = self.sketch.costs_from(self.slots[rows])
        return costs if len(self) == len(self.sketch) else costs.take(self.slots, axis=1)

    def rows_near(self, slots: Ints) -> Ints:
        """The rows of these slots, ascending. A slot outside the instance gives its nearest row."""
        nearest = self.sketch.costs_from(slots)[:, self.slots].argmin(axis=1)
        return np.unique(np.where(np.isin(slots, self.slots), np.searchsorted(self.slots, slots), nearest))

    def cost(self, centers: Ints) -> float:
        return total(self.weights, self.costs_from(centers).min(axis=0))

    def distances_from(self, rows: Ints) -> Floats:
        points = self.sketch.points[self.slots]
        return self.sketch.space.distances(points[rows], points)

    def swap_optimum(self, start: Ints, count: int, candidates: Ints | None = None) -> Ints:
        """Up to `count` of the ascending `candidates` (by default all rows) that no single swap improves."""
        costs = self.costs if candidates is None else self.costs_from(candidates)
        start = start if candidates is None else np.searchsorted(candidates, start)
        centers, _ = swap_search(costs, self.weights, fill_greedily(costs, self.weights, start, count), 0.0)
        return np.sort(centers if candidates is None else candidates[centers])
