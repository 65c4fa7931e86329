"""A proven lower bound on the cost of any k of the points, in memory linear in their number.

Give each point j any price p(j). A candidate center i gains the sum over j of max(0, p(j) - cost(i, j)).
Then the sum of all prices, less the k largest gains, is at most the optimum: that is the Lagrangian
dual. Prices are searched for on a working set of candidates, and each bound comes from a pass over all.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.cost import capped, powered
from ckm_store.algorithm.settings import Settings
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints, Points, Space

# The search for good Lagrange multipliers of the k-median problem, on a working set of candidates.
#
# It is a subgradient ascent whose direction is a running average, as in Barahona and Anbil's volume
# algorithm. Nothing here is part of a proof: any multipliers give a valid bound.

_FRESH_SHARE = 0.1  # of each new subgradient in the direction
_PATIENCE = 12  # steps without a gain before they are shortened
_SHORTEST_STEP = 2e-4


@dataclass(frozen=True)
class WorkingSet:
    """For each candidate, the clients that might ever pay towards it, with their weighted costs."""

    candidates: Ints
    starts: Ints
    clients: NDArray[np.uint32]
    costs: NDArray[np.float32]


@dataclass(frozen=True)
class Ascent:
    prices: Floats
    value: float  # the bound, were the working set all the candidates
    used: Floats  # how much each of its candidates was opened of late


def ascend(
    working: WorkingSet,
    k: int,
    prices: Floats,
    ceiling: Floats,
    scale: Floats,
    target: float,
    steps: int,
    time_left: Callable[[], float],
) -> Ascent:
    """Raise the bound towards `target`, moving each price in units of `scale` and never past `ceiling`."""
    gains = np.empty(len(working.candidates))
    used = np.zeros(len(gains))

    def measure(trial: Floats) -> tuple[float, Floats]:
        coarse, slope = trial.astype(np.float32), np.ones(len(trial))
        _add_up_gains(working.starts, working.clients, working.costs, coarse, gains)
        opened = np.argsort(gains)[-k:] if len(gains) <= k else np.argpartition(gains, -k)[-k:]
        _count_payments(working.starts, working.clients, working.costs, coarse, opened, slope)
        used[:] *= 1 - _FRESH_SHARE / 4
        used[opened] += 1
        return float(coarse.sum(dtype=np.float64) - gains[opened].sum()), slope

    best, direction = measure(prices)
    length, idle = 0.1, 0
    for _ in range(steps):
        free = np.where((prices >= ceiling) & (direction > 0), 0.0, direction)
        norm = float((scale * free * free).sum())
        if length < _SHORTEST_STEP or best >= target or not norm or time_left() <= 0:
            break
        trial = np.clip(prices + length * (target - best) / norm * scale * free, 0, ceiling)
        value, slope = measure(trial)
        onward = (slope * scale * free).sum() >= 0
        direction += _FRESH_SHARE * (slope - direction)
        if value > best:
            prices, best, idle = trial, value, 0
            length = min(2.0, length * 1.1) if onward else length
        elif (idle := idle + 1) == _PATIENCE:
            length, idle = length * 0.66, 0
    return Ascent(prices, best, used)


@compiled
def _add_up_gains(
    starts: Ints,
    clients: NDArray[np.uint32],
    costs: NDArray[np.float32],
    prices: NDArray[np.float32],
    gains: Floats,
) -> None:
    nothing: Any = np.float32(0)
    for row in range(len(gains)):
        who, cost = clients[starts[row] : starts[row + 1]], costs[starts[row] : starts[row + 1]]
        even = odd = np.float64(0)  # two sums, so that one addition need not wait for the last
        for pair in range(len(who) // 2):
            even += max(prices[who[2 * pair]] - cost[2 * pair], nothing)
            odd += max(prices[who[2 * pair + 1]] - cost[2 * pair + 1], nothing)
        if len(who) % 2:
            even += max(prices[who[-1]] - cost[-1], nothing)
        gains[row] = even + odd


@compiled
def _count_payments(
    starts: Ints,
    clients: NDArray[np.uint32],
    costs: NDArray[np.float32],
    prices: NDArray[np.float32],
    opened: Ints,
    slope: Floats,
) -> None:
    for row in opened:
        for entry in range(starts[row], starts[row + 1]):
            slope[clients[entry]] -= prices[clients[entry]] > costs[entry]


TimeLeft = Callable[[], float]

_TILE_CELLS = 1 << 18
_TILE_SECONDS = 0.02  # the clock is read between tiles
_LEAST_ENTRIES = 1 << 22  # of a working set, at 8 bytes each
_ENTRIES_PER_CLIENT = 32
_MERGED_PER_SECOND = 100_000  # far below any machine's rate, since merging can't be cut short
_LEAST_PASSES = 5  # if fewer would fit the time, a summary proves more
_GOOD_PASSES = 16
_SETTLED = 2e-4  # the share of the bound below which a further gain is not worth a round
_TRIANGLE_ERROR = 1e-9  # far above the relative rounding error of any built-in distance


@dataclass(frozen=True)
class Problem:
    space: Space
    points: Points
    weights: Floats
    k: int
    power: float
    root: float | None  # this root of a cost obeys the triangle inequality, if any is known to
    pinned: Points | None = None  # centers that every solution has, besides its k
    sites: Points | None = None  # the only candidates, in place of the points

    @classmethod
    def of(
        cls,
        settings: Settings,
        space: Space,
        points: Points,
        weights: Floats,
        pinned: Points,
        sites: Points | None = None,
    ) -> "Problem":
        # The cosine distance is half a squared chord. A cap keeps the triangle inequality, but gaps do not.
        root = (
            2 * settings.power if settings.metric == "cosine" else settings.power if space.is_metric else None
        )
        space, k = capped(space, settings.outlier_distance), settings.k - len(pinned)
        return cls(space, points, weights, k, settings.power, root, pinned if len(pinned) else None, sites)

    @property
    def candidates(self) -> Points:
        return self.points if self.sites is None else self.sites

    def costs(self, a: Points, b: Points) -> Floats:
        return powered(self.space.distances(a, b), self.power)

    def pairs_per_second(self) -> float:
        """Measured on a few tiles. The fastest counts: the first may include compiling."""
        fastest, size = 0.0, 2
        for _ in range(16):
            a, b = self.points[:size], self.points[-2 * size :]
            started = time.perf_counter()
            _add_gains(self.costs(a, b), np.ones(len(a)), np.ones(len(a)), np.zeros(len(b)))
            seconds = time.perf_counter() - started + 1e-9
            fastest = max(fastest, len(a) * len(b) / seconds)
            if size > 2 and len(a) * len(b) / fastest > _TILE_SECONDS:
                break
            size = min(2 * size, math.isqrt(_TILE_CELLS // 2))
        return fastest

    def seconds_for_all_pairs(self, count: int) -> float:
        return (
            _GOOD_PASSES
            * count
            * (count if self.sites is None else len(self.sites))
            / self.pairs_per_second()
        )


class _OutOfTime(Exception):
    pass


def lower_bound(problem: Problem, centers: Points, time_left: TimeLeft) -> tuple[float, float | None]:
    """The bound, or 0 if nothing is proven. Also the seconds that all pairs need, if there were too few."""
    if len(problem.weights) < _MERGED_PER_SECOND * time_left():
        problem = _merged(problem)
    count, rate = len(problem.weights), problem.pairs_per_second()
    pairs = count * len(problem.candidates)
    passes = max(0.0, time_left()) * rate / pairs
    needed = None if passes >= _LEAST_PASSES else _GOOD_PASSES * pairs / rate
    tile = int(min(_TILE_CELLS, max(1, rate * _TILE_SECONDS)))
    try:
        if needed and problem.root:
            size = int(count * passes / _GOOD_PASSES)
            return _through_summary(problem, problem.root, size, centers, tile, time_left), needed
        bound = _Dual(problem, problem.points, problem.weights, tile, time_left).solve(centers)
    except _OutOfTime:
        bound = 0.0
    out_of_time = not bound and time_left() <= 0
    return bound, _GOOD_PASSES * pairs / rate if out_of_time else needed


def _merged(problem: Problem) -> Problem:
    """Equal points as one. The weights are rounded down, past the error of adding them up."""
    points = np.ascontiguousarray(problem.points)
    if points.dtype.hasobject:
        return problem
    rows = points.reshape(len(points), -1)
    whole = rows.view(np.dtype((np.void, rows[0].nbytes))).ravel()
    _, first, group = np.unique(whole, return_index=True, return_inverse=True)
    weights = np.bincount(group, problem.weights).astype(float) * (
        1 - (np.bincount(group) - 1) * math.ulp(1.0)
    )
    order = np.argsort(first)
    return replace(problem, points=points[first[order]], weights=weights[order])


def _through_summary(
    problem: Problem, root: float, size: int, centers: Points, tile: int, time_left: TimeLeft
) -> float:
    """Move each point to the nearest of a sample, and bound that smaller problem, with every candidate.

    By Minkowski's inequality, the root of the optimum falls by at most the root of what the move cost.
    """
    if size <= problem.k:
        return 0.0
    random, hosts = np.random.default_rng(0), centers
    for _ in range(2):  # each half is drawn by what the points cost so far
        costs = problem.weights * _nearest(problem, problem.points, hosts, tile, time_left)[1]
        if costs.sum():
            drawn = np.unique(random.choice(len(costs), size // 2 + 1, p=costs / costs.sum()))
            hosts = np.concatenate([hosts, problem.points[drawn]])
    host, costs = _nearest(problem, problem.points, hosts, tile, time_left)
    weights = np.bincount(host, problem.weights, len(hosts)).astype(float)
    bound = _Dual(problem, hosts[weights > 0], weights[weights > 0], tile, time_left).solve(centers)
    error = _TRIANGLE_ERROR + len(host) * math.ulp(1.0)
    moved = float((problem.weights * costs).sum())
    return float(max(0.0, bound ** (1 / root) * (1 - error) - moved ** (1 / root) * (1 + error)) ** root)


def _nearest(
    problem: Problem, points: Points, among: Points, tile: int, time_left: TimeLeft
) -> tuple[Ints, Floats]:
    index, distances = np.empty(len(points), np.int64), np.empty(len(points))
    for part in _slices(len(points), tile // len(among)):
        _watch(time_left)
        index[part], distances[part] = problem.space.nearest(points[part], among)
    return index, powered(distances, problem.power)


class _Dual:
    """The bound for these clients, with all of the problem's candidates."""

    def __init__(
        self, problem: Problem, clients: Points, weights: Floats, tile: int, time_left: TimeLeft
    ) -> None:
        self._problem, self._clients, self._weights = problem, clients, weights
        self._tile, self._time_left = tile, time_left
        self._room = max(_LEAST_ENTRIES, _ENTRIES_PER_CLIENT * len(clients))
        self._bound = 0.0
        self._most: Floats | None = None  # no client pays more than its nearest pinned center costs
        if problem.pinned is not None:
            self._most = _nearest(problem, clients, problem.pinned, tile, time_left)[1]

    def solve(self, centers: Points) -> float:
        """The best bound proven by the time that the search settles or the time is up."""
        weights = self._weights
        owner, costs = _nearest(self._problem, self._clients, centers, self._tile, self._time_left)
        paid = weights * costs
        if not self._problem.k and self._most is not None:  # there is nothing to choose
            return math.fsum(weights * self._most) * (1 - 32 * math.ulp(1.0))
        # The search counts in mean costs, which fit its 32-bit floats.
        if (unit := float(paid.mean())) > 0:
            # How far a price may have to move. A lone outlier pays nothing, yet is worth a whole center.
            worth = weights / np.bincount(owner, weights)[owner] * len(paid) / len(centers)
            scale = (paid / unit + weights / weights.mean() + worth) / 3
            with suppress(_OutOfTime):
                self._search(paid / unit, scale, unit)
        return self._bound

    def _search(self, paid: Floats, scale: Floats, unit: float) -> None:
        k, count, target = self._problem.k, len(self._problem.candidates), float(len(paid))
        whole = len(paid) * count <= self._room
        prices, radius = paid, math.inf if whole else 0.25
        started = self._time_left()
        best, gains = self._prove(prices * unit)
        pass_seconds = started - self._time_left()
        merit = gains
        while True:
            ceiling = prices + radius * scale
            working = self._working_set(np.argsort(-merit), ceiling, unit)
            # Stop while there is still time to prove what was found.
            spare = min(2 * pass_seconds, self._time_left() / 2)
            steps = 5000 if whole else 200
            ascent = ascend(working, k, prices, ceiling, scale, target, steps, self._leaving(spare))
            value, trial_gains = self._prove(ascent.prices * unit)
            hoped, gained = ascent.value * unit - best, value - best
            if whole or hoped <= _SETTLED * abs(best):
                return
            if gained > 0:
                prices, best, gains = ascent.prices, value, trial_gains
            if gained < 0.3 * hoped:
                radius /= 2
            elif gained > 0.7 * hoped and (prices >= ceiling).mean() > 0.02:
                radius *= 1.5  # no further than needed: a wide one leaves room for few candidates
            # Keep the candidates that held the prices down, and add those that would have.
            merit = np.maximum(gains, trial_gains)
            merit[working.candidates[ascent.used > 0.05]] = np.inf

    def _leaving(self, seconds: float) -> TimeLeft:
        return lambda: self._time_left() - seconds

    def _prove(self, prices: Floats) -> tuple[float, Floats]:
        """The dual's value at these prices, and each candidate's gain. This is the only source of a bound."""
        problem, clients = self._problem, self._clients
        gains = np.zeros(len(problem.candidates))
        height = min(len(clients), math.isqrt(self._tile))
        for columns in _slices(len(gains), self._tile // height):
            for rows in _slices(len(clients), height):
                _watch(self._time_left)
                costs = problem.costs(clients[rows], problem.candidates[columns])
                if self._most is not None:
                    costs = np.minimum(costs, self._most[rows, None])
                _add_gains(costs, self._weights[rows], prices[rows], gains[columns])
        offered, taken = math.fsum(prices), math.fsum(np.sort(gains)[-problem.k :])
        # A gain is a sum of len(clients) rounded terms, none negative, each from a cost of under 16 roundings.
        error = (len(clients) + 32) * math.ulp(1.0) * (offered + taken)
        error += (
            (problem.k + 2) * (len(clients) + 16 * float(self._weights.sum())) * math.ulp(0.0)
        )  # underflow
        self._bound = max(self._bound, offered - taken - error)
        return offered - taken, gains

    def _working_set(self, order: Ints, ceiling: Floats, unit: float) -> WorkingSet:
        """As many candidates as there is room for, in this order."""
        clients, costs = np.empty(self._room, np.uint32), np.empty(self._room, np.float32)
        starts, limits = np.zeros(len(order) + 1, np.int64), ceiling * unit
        taken = 0
        for part in _slices(len(order), max(4, self._tile // len(limits))):
            _watch(self._time_left)
            block = self._problem.costs(self._problem.candidates[order[part]], self._clients)
            if self._most is not None:
                block = np.minimum(block, self._most)
            taken += _keep_below(block, self._weights, limits, unit, starts[taken:], clients, costs)
            if taken < part.stop:
                break
        return WorkingSet(order[:taken], starts[: taken + 1], clients, costs)


def _slices(count: int, size: int) -> Iterator[slice]:
    size = max(1, size)
    return (slice(start, min(count, start + size)) for start in range(0, count, size))


def _watch(time_left: TimeLeft) -> None:
    if time_left() <= 0:
        raise _OutOfTime


@compiled
def _add_gains(costs: Floats, weights: Floats, prices: Floats, gains: Floats) -> None:
    for client in range(len(prices)):
        weight, price = weights[client], prices[client]
        for candidate in range(len(gains)):
            gain = price - weight * costs[client, candidate]
            gains[candidate] += gain if gain > 0 else 0.0


@compiled
def _keep_below(
    block: Floats, weights: Floats, limits: Floats, unit: float, starts: Ints, clients: Points, costs: Points
) -> int:
    """Append the block's rows to a working set while a whole row is sure to fit. Returns how many."""
    for row in range(len(block)):
        end = starts[row]
        if end + len(limits) > len(costs):
            return row
        for client in range(len(limits)):
            cost = weights[client] * block[row, client]
            clients[end], costs[end] = client, cost / unit
            end += cost < limits[client]
        starts[row + 1] = end
    return len(block)
