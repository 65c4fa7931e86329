"""Removing centers (Section 9.2): step 1 of an epoch."""

from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.paper.approximation import approximate
from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.algorithm.paper.median_lp import VALUE_ERROR, MedianLp, solve
from ckm_store.algorithm.solver import nearest_two
from ckm_store.spaces.base import Ints


@dataclass(frozen=True)
class Removal:
    kept: Ints
    removed: int  # ℓ: the kept centers number at most k - ℓ
    lp_value: float


def remove_centers(instance: Instance, centers: Ints, constants: Constants, seq: int) -> Removal:
    """A subset of the ascending `centers` within 3c of their cost, and as small as any within c."""
    cost = instance.cost(centers)
    allowed = VALUE_ERROR * constants.cost_factor("removal_cost") * cost
    costs, none = instance.costs_from(centers), np.empty(0, np.int64)
    values: dict[int, float] = {}

    def lp_value(count: int) -> float:
        if count not in values:
            start = np.searchsorted(centers, instance.swap_optimum(none, count, centers))
            lp = MedianLp.unbudgeted(costs, instance.weights, count)
            values[count] = solve(lp, start, constants.whole("lp_iterations")).value
        return values[count]

    # Closing a share of a center costs at least that share of sending its clients to their second nearest.
    owner, first, second = nearest_two(costs, len(instance), np.arange(len(centers)))
    losses = np.sort(np.bincount(owner, instance.weights * (second - first), len(centers)))
    closable = np.count_nonzero(cost + np.cumsum(losses)[:-1] <= allowed)
    # The value falls as the count grows, so bisect. With the paper's c the fewest is the usual answer.
    too_few, enough = len(centers) - int(closable) - 1, len(centers)
    count = too_few + 1
    while enough - too_few > 1:
        too_few, enough = (too_few, count) if lp_value(count) <= allowed else (count, enough)
        count = (too_few + enough) // 2

    for count in range(enough, len(centers)):
        kept = approximate(instance, none, count, constants, seq, centers)
        # Only a relaxed metric, or an approximation factor below 3, can fail this and keep more centers.
        if instance.cost(kept) <= constants.cost_factor("approximation") * allowed:
            return Removal(kept, constants.settings.k - count, lp_value(count))
    return Removal(centers, constants.settings.k - len(centers), cost)
