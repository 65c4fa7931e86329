"""Choosing centers that each hold only so much weight.

A set of centers is judged by its cheapest flow, in which rows may be split. That flow's prices bound what any
swap can gain, in one pass over the rows for each candidate, so only the most promising swaps are judged.
Throughout, costs[c, j] is what a unit of client j pays candidate c, and centers are row numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.solver import nearest_two, price_swaps
from ckm_store.algorithm.transport import Demand, Flow, assign, flow
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Flags, Floats, Ints

_LEAST_GAIN = 1e-4  # as a share of the cost
_FAR_SWAPS = 12
_MOST_SHAKES, _PAIRS = 24, 8_000_000  # the last bounds the shakes times the size of the matrix
_FEW_CLIENTS = 30  # for each center. With fewer, it matters that a row can't be split
_MOST_PACKED = 24


class Choice(NamedTuple):
    cost: float
    centers: Ints
    flow: Flow


class Siting:
    def __init__(self, costs: Floats, weights: Floats, demand: Demand, fixed: Flags) -> None:
        """A candidate that is `fixed` is never closed."""
        self.demand, self._fixed = demand, fixed
        self._weights = demand.amounts.astype(np.float64) * demand.unit
        # A row that is heavier than the limit takes only that much room, but pays in full.
        is_cut = self._weights < 0.999 * weights
        self._costs = costs * np.where(is_cut, weights / self._weights, 1.0) if is_cut.any() else costs
        self._limit = int(demand.limits.max())
        self._nearest_client = costs.argmin(axis=1)
        self._judged: dict[bytes, tuple[float, Ints]] = {}

    def judge(self, centers: Ints, prices: Floats | None = None) -> Choice:
        costs = np.ascontiguousarray(self._costs[centers].T)
        found = flow(costs, self.demand.amounts, np.full(len(centers), self._limit), prices)
        cost = total(found.amounts.astype(np.float64) * self.demand.unit, costs[found.rows, found.centers])
        self._judged[np.sort(centers).tobytes()] = cost, centers
        return Choice(cost, centers, found)

    def swapped(self, choice: Choice, place: int, candidate: int) -> Choice:
        centers = choice.centers.copy()
        centers[place] = candidate
        return self.judge(centers, choice.flow.prices)

    def descend(self, choice: Choice) -> Choice:
        while True:
            start = choice = self._recentered(choice)
            near, far = self.promising(choice)
            for place, candidate in near:
                if candidate not in choice.centers:
                    choice = _better(choice, self.swapped(choice, place, candidate))
            # A center that moves far leaves a hole, which only pays once its neighbours have moved too.
            for place, candidate in far:
                if choice is start:
                    choice = _better(choice, self._recentered(self.swapped(choice, place, candidate)))
            if choice is start:
                return choice

    def best(self, choice: Choice, seed: int) -> Ints:
        """From a choice that `descend` gave, with more effort where the problem is small."""
        k, (candidates, clients) = len(choice.centers), self._costs.shape
        for shake in range(min(_MOST_SHAKES, _PAIRS // (candidates * clients))):
            centers = choice.centers.copy()
            for closed, opened in uniforms(seed, "siting", 6 * shake, 6).reshape(-1, 2).tolist():
                if int(opened * candidates) not in centers and not self._fixed[centers[int(closed * k)]]:
                    centers[int(closed * k)] = int(opened * candidates)
            choice = _better(choice, self.descend(self.judge(centers)))
        if clients > _FEW_CLIENTS * k or (self.demand.amounts == 1).all():
            return choice.centers
        packed: list[tuple[float, float, int]] = []
        tried = sorted(self._judged.values(), key=lambda it: it[0])[: 1 + _PAIRS // (40 * clients * clients)]
        for turn, (bound, centers) in enumerate(tried[:_MOST_PACKED]):
            if not packed or min(packed)[:2] > (0, bound):
                costs = np.ascontiguousarray(self._costs[centers].T)
                labels = assign(costs, self.demand)
                overload = np.maximum(np.bincount(labels, self.demand.amounts) - self._limit, 0).max()
                packed.append((overload, total(self._weights, costs[np.arange(clients), labels]), turn))
        return tried[min(packed)[2]][1]

    def promising(self, choice: Choice) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """Swaps, as a center's place and a candidate: those within a cluster, and those between two. Best first."""
        centers, prices = choice.centers, choice.flow.prices
        homes, count = self._homes(choice), len(self._weights)
        serving = nearest_two(self._costs[centers] + prices[:, None], count, np.arange(len(centers)))
        gains = _bound_gains(
            self._costs, self._weights, *serving, prices, homes, self._limit * self.demand.unit
        )
        gains[centers], gains[:, self._fixed[centers]] = -np.inf, -np.inf
        near, far = [], []
        for home in np.unique(homes).tolist():
            members = np.flatnonzero(homes == home)
            for candidate in members[(-gains[members, home]).argsort(kind="stable")[:2]].tolist():
                near.append((-gains[candidate, home], home, candidate))
            for place, candidate in enumerate(members[gains[members].argmax(axis=0)].tolist()):
                far.append((-gains[candidate, place] if place != home else np.inf, place, candidate))
        near = [it for it in near if -it[0] > _LEAST_GAIN * choice.cost]
        return [it[1:] for it in sorted(near)], list(
            _varied(sorted(it for it in far if it[0] < np.inf), homes)
        )

    def _homes(self, choice: Choice) -> Ints:
        """The cluster in which each candidate lies."""
        homes: Ints = choice.flow.labels(len(self._weights))[self._nearest_client]
        homes[choice.centers] = np.arange(len(choice.centers))
        return homes

    def _recentered(self, choice: Choice) -> Choice:
        """Move each center to where it serves its present rows best, until that gains no more."""
        while True:
            found, homes = choice.flow, self._homes(choice)
            order = found.centers.argsort(kind="stable")
            starts = found.centers[order].searchsorted(np.arange(len(choice.centers) + 1))
            moved = _medoids(
                self._costs,
                found.rows[order],
                found.amounts[order].astype(np.float64),
                starts,
                homes,
                choice.centers,
            )
            moved = np.where(self._fixed[choice.centers], choice.centers, moved)
            if (moved == choice.centers).all():
                return choice
            if (better := _better(choice, self.judge(moved, found.prices))) is choice:
                return choice
            choice = better


def _better(choice: Choice, rival: Choice) -> Choice:
    return rival if rival.cost < (1 - _LEAST_GAIN) * choice.cost else choice


def _varied(swaps: list[tuple[float, int, int]], homes: Ints) -> Iterator[tuple[int, int]]:
    """The bound flatters some centers, so no one of them gets all the tries."""
    places: list[int] = []
    targets: list[int] = []
    for _, place, candidate in swaps:
        if len(places) < _FAR_SWAPS and places.count(place) < 3 and targets.count(homes[candidate]) < 3:
            places.append(place)
            targets.append(homes[candidate])
            yield place, candidate


@compiled
def _bound_gains(
    costs: Floats, weights: Floats, owner: Ints, first: Floats, second: Floats,
    prices: Floats, homes: Ints, limit: float,
) -> Floats:  # fmt: skip
    """The most that each candidate can gain in each center's place. Any price for the candidate gives a bound."""
    gains, losses = np.full((len(costs), len(prices)), np.inf), np.empty(len(prices))
    row = np.empty(len(weights))
    for candidate in range(len(costs)):
        for turn in range(2 if prices[homes[candidate]] else 1):
            price = prices[homes[candidate]] / (1 + 2 * turn)
            for client in range(len(row)):
                row[client] = costs[candidate, client] + price
            saving = price_swaps(row, weights, owner, first, second, losses)
            for place in range(len(prices)):
                gain = saving - losses[place] + limit * (price - prices[place])
                gains[candidate, place] = min(gains[candidate, place], gain)
    return gains


@compiled
def _medoids(costs: Floats, clients: Ints, weights: Floats, starts: Ints, homes: Ints, centers: Ints) -> Ints:
    """For each cluster, the best of the candidates that lie in it. Its center wins a tie."""
    best, least = centers.copy(), np.full(len(centers), np.inf)
    for candidate, home in enumerate(homes):
        cost = 0.0
        for piece in range(starts[home], starts[home + 1]):
            cost += weights[piece] * costs[candidate, clients[piece]]
        if cost < least[home] or (cost == least[home] and candidate == centers[home]):
            best[home], least[home] = candidate, cost
    return best
