"""Robust centers: t-robust tuples and MakeRobust (Section 4), and Robustify (the gray box of Section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.cost import powered, total
from ckm_store.algorithm.sketch import Sketch
from ckm_store.spaces.base import Floats, Ints

_BLOCK_ROWS = 128


@dataclass(frozen=True)
class Radii:
    """The paper's 10^t, in the data's unit."""

    unit: float
    base: float = 10.0
    spread: float = 5.0  # a ball whose average cost reaches its radius over this moves no center

    def up_to(self, t: int) -> list[float]:
        radii = [self.unit]
        for _ in range(t):
            radii.append(radii[-1] * self.base)
        return radii

    def level(self, distance: float) -> int:
        """The least t, from 0, whose radius reaches `distance`."""
        t, radius = 0, self.unit
        while radius < distance:
            t, radius = t + 1, radius * self.base
        return t


def make_robust(sketch: Sketch, radii: Radii, t: int, slot: int) -> list[int]:
    """The slots (p_0, ..., p_t) of a t-robust tuple with p_t = `slot`. A tie keeps the point."""
    space, points, weights = sketch.space, sketch.points, sketch.weights
    spread_cost = powered(np.array([1 / radii.spread]), sketch.power)[0]
    descent = [slot]
    distances = space.distances(points[[slot]], points)[0]
    for radius in radii.up_to(t)[:0:-1]:
        ball = np.flatnonzero((distances <= radius) & (weights > 0))
        if len(ball) > 1:
            # Costs in units of the radius can't overflow, and underflow only where they don't matter.
            cost = total(weights[ball], powered(distances[ball] / radius, sketch.power))
            if cost < spread_cost * np.cumsum(weights[ball])[-1]:
                costs = _costs_within(sketch, ball, radius)
                if costs.min() < cost:
                    slot = int(ball[costs.argmin()])
                    distances = space.distances(points[[slot]], points)[0]
        descent.append(slot)
    return descent[::-1]


def _costs_within(sketch: Sketch, ball: Ints, radius: float) -> Floats:
    """What the ball costs from each of its points, in units of its radius."""
    points, weights, costs = sketch.points[ball], sketch.weights[ball], np.empty(len(ball))
    for start in range(0, len(ball), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        block = powered(sketch.space.distances(points[rows], points) / radius, sketch.power)
        costs[rows] = np.cumsum(block * weights, axis=1)[:, -1]
    return costs


@dataclass(frozen=True)
class Robustified:
    witnesses: list[list[int]]  # each center's tuple, whose first slot is the center
    levels: list[int]  # the t for which each is now known to be robust
    treated: list[int]  # the positions that MakeRobust was called for, in order


def robustify(
    sketch: Sketch,
    radii: Radii,
    witnesses: Sequence[Sequence[int]],
    diameter: float,
    test: float = 200.0,
    build: float = 100.0,
) -> Robustified:
    """Make each center t-robust for the least t whose radius reaches its distance to the rest over `test`.

    A center comes with the tuple that last showed it robust, or with just itself.
    """
    tuples = [list(witness) for witness in witnesses]
    checked = [0] * len(tuples)
    treated: list[int] = []
    isolations = _isolations(sketch, tuples, diameter)
    position = 0
    while position < len(tuples):
        witness, t = tuples[position], radii.level(isolations[position] / test)
        # In a metric no center needs a second call (Lemma 6.1). In a relaxed one, refusing it ends the loop.
        if t <= checked[position] or position in treated:
            position += 1
        elif (again := make_robust(sketch, radii, t, witness[min(t, len(witness) - 1)]))[0] == witness[0]:
            witness[: t + 1], checked[position] = again, t
        else:
            treated.append(position)
            built = make_robust(sketch, radii, radii.level(isolations[position] / build), witness[0])
            if built[0] == witness[0] or all(built[0] != other[0] for other in tuples):
                tuples[position], checked[position] = built, len(built) - 1
                isolations, position = _isolations(sketch, tuples, diameter), 0
    levels = [min(t, radii.level(it / test)) for t, it in zip(checked, isolations, strict=True)]
    return Robustified(tuples, levels, treated)


def _isolations(sketch: Sketch, tuples: Sequence[Sequence[int]], diameter: float) -> list[float]:
    """Each center's distance to the nearest other, which for a lone one is Δ."""
    if len(tuples) == 1:
        return [diameter]
    centers = sketch.points[[witness[0] for witness in tuples]]
    between = sketch.space.distances(centers, centers)
    np.fill_diagonal(between, np.inf)
    return list(between.min(axis=1).tolist())
