"""Settling a step without the solver: search from the last solution, and prove the result good enough.

The paper asks its LPs only for a solution within a factor, 3 or 13, of a lower bound. Any bound that shows
it will do. Nothing here needs the costs between all pairs at once. Points are named by slot.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.paper.approximation import approximate
from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.algorithm.paper.median_lp import ascend_within
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.algorithm.solver import nearest_two, price_swaps, within_reach
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints

MOST_CACHED = 2048  # the costs between all pairs are kept for a sketch of up to this many points
_BLOCK_CELLS = 1 << 17
_LEAST_GAIN = 1e-3  # of an average cluster's cost; the bound vouches for the result, not the search
_ENOUGH = 0.5  # a bound of this share of the cost settles steps until the cost has tripled
_SUM_ERROR = 1e-9


@dataclass(frozen=True)
class Problem:
    """Serve the sketch's points at these weights from k of the `candidates`, the `pinned` among them."""

    sketch: Sketch
    weights: Floats
    k: int
    candidates: Ints
    pinned: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def cost(self, centers: Ints) -> float:
        return total(self.weights, self.sketch.costs_from(centers).min(axis=0))

    def search(self, start: Ints, among: Ints | None = None, budget: int | None = None) -> Ints:
        """Add and swap in candidates, or only those `among` them, until no swap is worth making.

        The result ascends, and has at most `budget` centers that are not in `start`.
        """
        among = self.candidates if among is None else np.intersect1d(among, self.candidates)
        budget = self.k if budget is None else budget
        centers = self._filled(start, among, min(self.k, len(start) + budget))
        costs, positions = self.sketch.costs_from(centers), np.arange(len(centers))

        def closable() -> Mask:
            is_new = ~np.isin(centers, start)
            return is_new if is_new.sum() >= budget else ~np.isin(centers, self.pinned)

        nearest, may_close = nearest_two(costs, len(self.weights), positions), closable()
        unimproved = 0
        while unimproved < len(among):
            for slots, block in self._blocks(among):
                row = 0
                while row < len(slots) and unimproved < len(among):
                    rows = block[row : row + len(among) - unimproved]
                    tried, position = _first_swap(
                        rows, self.weights, *nearest, may_close, _LEAST_GAIN / self.k
                    )
                    row, unimproved = row + tried, unimproved + tried
                    if position >= 0:
                        centers[position], costs[position] = slots[row - 1], block[row - 1]
                        nearest, may_close = nearest_two(costs, len(self.weights), positions), closable()
                        unimproved = 0
                if unimproved >= len(among):
                    break
        return np.sort(centers)

    def lower_bound(self, centers: Ints, enough: float = _ENOUGH) -> float:
        """At most the LP's value, raised no further than the share `enough` of these centers' cost.

        No client's price passes what it pays now. So a pinned point gains nothing, and of all pairs only
        about one in k matters.
        """
        paid = self.weights * self.sketch.costs_from(np.union1d(centers, self.pinned)).min(axis=0)
        cost, free = float(np.cumsum(paid)[-1]), self.k - len(self.pinned)
        if not (cost and free and len(self.candidates)):
            return cost
        parts = [within_reach(block * self.weights, paid) for _, block in self._blocks(self.candidates)]
        entries = (
            np.cumsum(np.concatenate([[0], *(np.diff(starts) for starts, _, _ in parts)])),
            np.concatenate([clients[:-1] for _, clients, _ in parts]),
            np.concatenate([values[:-1] for _, _, values in parts]),
        )
        del parts
        _, bound, _ = ascend_within(
            entries, paid, paid, free, np.zeros(len(self.candidates), np.bool_), 0.0, enough
        )
        return max(bound - _SUM_ERROR * cost, 0.0)

    def approximate(self, start: Ints, constants: Constants, seq: int) -> tuple[Ints, float]:
        """The paper's "any 3-approximation", and a lower bound on the optimum's cost."""
        centers, factor = self.search(start), constants.cost_factor("approximation")
        bound = self.lower_bound(centers, max(_ENOUGH, 1 / factor))
        if self.cost(centers) > factor * bound:
            instance = Instance.of(self.sketch, self.weights)
            centers = instance.slots[
                approximate(instance, instance.rows_near(centers), self.k, constants, seq)
            ]
        return centers, bound

    def _filled(self, start: Ints, among: Ints, count: int) -> Ints:
        """`start`, and then each time the point that pays most, while one pays."""
        centers = start.tolist()
        paid = self.sketch.costs_from(start).min(axis=0)
        while len(centers) < count and (pays := (self.weights * paid)[among]).any():
            centers.append(int(among[pays.argmax()]))
            paid = np.minimum(paid, self.sketch.costs_from(np.array(centers[-1:]))[0])
        return np.array(centers, np.int64)

    def _blocks(self, slots: Ints) -> Iterator[tuple[Ints, Floats]]:
        step = max(_BLOCK_CELLS // len(self.sketch), 16)
        for start in range(0, len(slots), step):
            yield slots[start : start + step], self.sketch.costs_from(slots[start : start + step])


def cache_if_small(sketch: Sketch) -> None:
    """No result depends on it."""
    if len(sketch) <= MOST_CACHED:
        sketch.all_costs(MOST_CACHED)
    else:
        sketch.release()


@compiled
def _first_swap(
    costs: Floats, weights: Floats, owner: Ints, first: Floats, second: Floats, closable: Mask, share: float
) -> tuple[int, int]:
    """How many rows were tried, and the center that the last should replace, or -1 if none saves `share`."""
    losses, least = np.empty(len(closable)), share * np.cumsum(weights * first)[-1]
    for row in range(len(costs)):
        saving = price_swaps(costs[row], weights, owner, first, second, losses)
        best = -1
        for position in range(len(losses)):
            if closable[position] and (best < 0 or losses[position] < losses[best]):
                best = position
        if best >= 0 and saving - losses[best] > least:
            return row + 1, best
    return len(costs), -1
