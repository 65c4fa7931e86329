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
