"""Robustify (the gray box of Section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.paper.make_robust import Radii, make_robust
from ckm_store.algorithm.sketch import Sketch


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
    moved = True
    while moved:
        moved = False
        for position, witness in enumerate(tuples):
            # In a metric no center needs a second call (Lemma 6.1). In a relaxed one this ends the loop.
            if position in treated:
                continue
            isolation = _isolation(sketch, tuples, position, diameter)
            t = radii.level(isolation / test)
            if t <= checked[position]:
                continue
            again = make_robust(sketch, radii, t, witness[min(t, len(witness) - 1)])
            if again[0] == witness[0]:
                witness[: t + 1], checked[position] = again, t
                continue
            treated.append(position)
            built = make_robust(sketch, radii, radii.level(isolation / build), witness[0])
            if built[0] == witness[0] or all(built[0] != other[0] for other in tuples):
                tuples[position], checked[position], moved = built, len(built) - 1, True
    needed = (radii.level(_isolation(sketch, tuples, at, diameter) / test) for at in range(len(tuples)))
    return Robustified(tuples, list(map(min, checked, needed)), treated)


def _isolation(sketch: Sketch, tuples: Sequence[Sequence[int]], position: int, diameter: float) -> float:
    """The distance to the nearest other center, which for a lone one is Δ."""
    if len(tuples) == 1:
        return diameter
    centers = sketch.points[[witness[0] for witness in tuples]]
    return float(np.delete(sketch.space.distances(centers[[position]], centers)[0], position).min())
