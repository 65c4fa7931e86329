"""The "any 3-approximation" that Sections 8 and 9.2 call for.

Single-swap search proves only 5, so its result is certified against a lower bound. Where that fails,
the search starts again from roundings of the LP, whose integrality gap is at most 3.
"""

import numpy as np

from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.algorithm.paper.median_lp import MedianLp, lower_bound, solve
from ckm_store.algorithm.paper.swap_lp import CharikarLi
from ckm_store.spaces.base import Ints


def approximate(
    instance: Instance,
    start: Ints,
    count: int,
    constants: Constants,
    seq: int,
    candidates: Ints | None = None,
) -> Ints:
    """Up to `count` of the ascending `candidates`, by default all rows, searched from `start`."""
    best = instance.swap_optimum(start, count, candidates)
    candidates = np.arange(len(instance)) if candidates is None else candidates
    lp = MedianLp.unbudgeted(instance.costs_from(candidates), instance.weights, min(count, len(candidates)))
    factor, found = constants.cost_factor("approximation"), np.searchsorted(candidates, best)
    if instance.cost(best) == 0 or instance.cost(best) <= factor * lower_bound(lp, found, 1 / factor):
        return best
    optimum = solve(lp, found, constants.whole("lp_iterations"))
    y = np.zeros(len(instance))
    y[candidates] = optimum.y
    rounding = CharikarLi(instance, y)
    for attempt in range(1 if rounding.is_integral else constants.whole("max_roundings")):
        if instance.cost(best) <= factor * optimum.value:
            break
        rounded = rounding.sample(constants.settings.seed, "approximation", seq, attempt)
        best = min(best, instance.swap_optimum(rounded, count, candidates), key=instance.cost)
    return best
