"""Removing centers (Section 9.2): step 1 of an epoch."""

from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.paper.approximation import approximate
from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.cutting_planes import MedianLp, solve
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.spaces.base import Ints

_ROUNDING = 1 + 2.0**-20  # LP values are rounded, and a subset that costs exactly c times as much must count


@dataclass(frozen=True)
class Removal:
    kept: Ints
    removed: int  # ℓ: the kept centers number at most k - ℓ
    lp_value: float


def remove_centers(instance: Instance, centers: Ints, constants: Constants, seq: int) -> Removal:
    """A subset of the ascending `centers` within 3c of their cost, and as small as any within c."""
    allowed = constants.cost_factor("removal_cost") * instance.cost(centers)
    costs, none = instance.costs[centers], np.empty(0, np.int64)
    values: dict[int, float] = {}

    def lp_value(count: int) -> float:
        if count not in values:
            start = np.searchsorted(centers, instance.swap_optimum(none, count, centers))
            lp = MedianLp.unbudgeted(costs, instance.weights, count)
            values[count] = solve(lp, start, constants.whole("lp_iterations")).value
        return values[count]

    # The value falls as the count grows, so bisect. The ends are the usual answers, and are tried first.
    too_few, enough = 0, len(centers)
    while enough - too_few > 1:
        count = 1 if not too_few else enough - 1 if enough == len(centers) else (too_few + enough) // 2
        too_few, enough = (too_few, count) if lp_value(count) <= _ROUNDING * allowed else (count, enough)

    for count in range(enough, len(centers)):
        kept = approximate(instance, none, count, constants, seq, centers)
        # Only a relaxed metric, or an approximation factor below 3, can fail this and keep more centers.
        if instance.cost(kept) <= _ROUNDING * constants.cost_factor("approximation") * allowed:
            return Removal(kept, constants.settings.k - count, lp_value(count))
    return Removal(centers, constants.settings.k - len(centers), instance.cost(centers))
