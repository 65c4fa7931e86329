"""The k-median LP of Section 9, solved by cutting planes on the openings y alone.

Given y, client j pays the greatest of r - sum_i max(0, r - costs[i, j]) * y[i] over all radii r. Each
radius is a cut, and the tight one is where j's nearest y-mass reaches 1. So we solve with a few cuts and
candidates, add the violated cuts and the candidates that would gain, and repeat until there are none.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.solver import Entries, nearest_two, within_reach
from ckm_store.compiled import compiled
from ckm_store.errors import AlgorithmError
from ckm_store.remedies import call, typed
from ckm_store.spaces.base import Floats, Ints

# One round of the cutting-plane method: the LP under the cuts so far. The only call of HiGHS is here.
#
# HiGHS is given the dual, whose basis has only a row per candidate. A client's price starts at the least
# radius among its cuts, and one bounded variable raises it across each gap to the next. The rows'
# multipliers are y.

TOLERANCE = 1e-9


Flags = NDArray[np.bool_]


class Master(NamedTuple):
    costs: Floats  # candidates by clients, weights included
    cuts: Flags  # client j has the cut of radius costs[i, j]; each has at least one
    charges: Floats  # for opening each candidate
    is_new: Flags
    centers: int
    budget: int


def solve_master(master: Master, iteration_limit: int) -> tuple[Floats, Floats, float, float]:
    """y, each client's price, the gain that a candidate must beat, and how much more if it is new."""
    from scipy import sparse
    from scipy.optimize import linprog

    size = len(master.costs)
    floors, owners, widths, columns = _gaps(np.ascontiguousarray(master.costs.T), master.cuts.T.copy())
    # The other variables are the multipliers of sum(y) = centers, of the budget, and of y <= 1.
    limits = sparse.csc_array(np.column_stack([np.ones(size), master.is_new, np.eye(size)]))
    matrix: Any = sparse.hstack([sparse.csc_array(columns, shape=(size, len(owners))), -limits])
    bounds: Any = np.zeros((len(owners) + 2 + size, 2))
    bounds[:, 1] = np.append(widths, np.full(2 + size, np.inf))
    bounds[len(owners), 0] = -np.inf
    result = linprog(
        np.concatenate([-np.ones(len(owners)), [master.centers, master.budget], np.ones(size)]),
        A_ub=matrix,
        b_ub=master.charges - gains_at(master.costs, floors),
        bounds=bounds,
        method="highs-ds",  # serial, and it ends at a vertex
        options={
            "maxiter": iteration_limit,
            "presolve": False,
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
        },
    )
    solution = result.x
    if result.status != 0 or solution is None:
        more = typed(parameters={"lp_iterations": ...})
        raise AlgorithmError(
            f"The LP solver failed: {result.message} Go on from the last epoch E with "
            f"{call('replay', from_epoch=..., into=...)}, and either {more} to allow it more "
            f"than {iteration_limit:,} iterations or {typed(policy='local-search')}, which needs no solver."
        )
    prices = floors + np.bincount(owners, solution[: len(owners)], len(floors))
    y = np.clip(-result.ineqlin.marginals, 0.0, 1.0)
    return y, prices, float(solution[len(owners)]), float(solution[len(owners) + 1])


@compiled
def _gaps(costs: Floats, cuts: Flags) -> tuple[Floats, Ints, Floats, tuple[Floats, Ints, Ints]]:
    """Each client's least radius, then each gap's client, width and compressed column. Rows are clients."""
    floors = np.empty(len(costs))
    owners, widths, shares, candidates, starts = [0][:0], [0.0][:0], [0.0][:0], [0][:0], [0]
    for j in range(len(costs)):
        radii = np.unique(costs[j][cuts[j]])
        floors[j] = radii[0]
        for gap in range(1, len(radii)):
            width = radii[gap] - radii[gap - 1]
            for i, cost in enumerate(costs[j]):
                if cost < radii[gap]:
                    shares.append(min(radii[gap] - cost, width) / width)
                    candidates.append(i)
            owners.append(j)
            widths.append(width)
            starts.append(len(shares))
    return (
        floors,
        np.array(owners),
        np.array(widths),
        (np.array(shares), np.array(candidates), np.array(starts)),
    )


# The k-median LP's Lagrangian dual: a quick lower bound, and a place for the cutting planes to start.
#
# Give each client j a price p[j]. Candidate i then gains the sum of max(0, p[j] - costs[i, j]). For any
# prices, their sum less the greatest gain of a feasible center set is at most the LP's value.
#
# Throughout, costs[i, j] includes client j's weight.

_MOST_STEPS = 600
_MEMORY = 0.9  # of the averaged direction, which damps zigzags (Barahona and Anbil's volume algorithm)


@compiled
def gains_at(costs: Floats, prices: Floats) -> Floats:
    gains = np.zeros(len(costs))
    for i in range(len(costs)):
        for j in range(len(prices)):
            gains[i] += max(0.0, prices[j] - costs[i, j])
    return gains


@compiled
def most_gainful(gains: Floats, count: int, is_new: Flags, budget: float) -> Ints:
    """The `count` candidates of greatest gain, with at most `budget` new ones among them."""
    chosen = np.empty(count, np.int64)
    taken = 0
    for i in np.argsort(-gains, kind="mergesort"):
        if taken < count and budget >= is_new[i]:
            chosen[taken] = i
            taken += 1
            budget -= is_new[i]
    return chosen[:taken]


def ascend(
    costs: Floats, start: Ints, count: int, is_new: Flags, budget: float, enough: float
) -> tuple[Floats, float, Flags]:
    """Raise the bound until it stalls or is the share `enough` of the cost of `start`.

    Returns the prices, their bound, and the candidates chosen on the way: the optimum opens few others.
    """
    _, first, second = nearest_two(costs, costs.shape[1], start)
    ceilings = np.minimum(second + (second - first) / 4 + first / 8, first + np.cumsum(first)[-1])
    return ascend_within(within_reach(costs, ceilings), first, ceilings, count, is_new, budget, enough)


@compiled
def ascend_within(
    entries: Entries, first: Floats, ceilings: Floats, count: int, is_new: Flags, budget: float, enough: float
) -> tuple[Floats, float, Flags]:
    """`ascend`, from the prices `first`, where none may pass its ceiling."""
    starts, clients, values = entries
    size, candidates, cost = len(first), len(starts) - 1, np.cumsum(first)[-1]
    prices = first.copy()
    best_prices, best = prices.copy(), -np.inf
    gains, tried, direction = np.empty(candidates), np.zeros(candidates, np.bool_), np.zeros(size)
    pace, stalled = 0.5, 0
    for step in range(_MOST_STEPS):
        for i in range(candidates):
            gain = 0.0
            for entry in range(starts[i], starts[i + 1]):
                gain += max(0.0, prices[clients[entry]] - values[entry])
            gains[i] = gain
        bound, unserved = np.cumsum(prices)[-1], np.ones(size)
        for i in most_gainful(gains, count, is_new, budget):
            tried[i] = True
            bound -= gains[i]
            for entry in range(starts[i], starts[i + 1]):
                unserved[clients[entry]] -= values[entry] < prices[clients[entry]]
        direction = _MEMORY * direction + (1 - _MEMORY) * unserved if step else unserved
        if bound > best:
            best, best_prices, pace, stalled = bound, prices, min(1.1 * pace, 2.0), 0
        elif (stalled := stalled + 1) % 8 == 0:
            pace *= 0.6
        length = np.cumsum(ceilings * direction * direction)[-1]
        if best >= enough * cost or pace < 0.004 or length == 0:
            break
        moved = best_prices + pace * (cost - best) / length * ceilings * direction
        prices = np.minimum(np.maximum(moved, 0.0), ceilings)
    return best_prices, best, tried


# HiGHS's tolerances are absolute, so costs are scaled to bring the LP's value near 2 ** _MAGNITUDE.
_MAGNITUDE = 10
_DRIFT = 6  # a value further off than this many powers of two is solved again at its own scale
_COST_CAP = 2.0 ** (_MAGNITUDE + 20)  # no optimum pays such a cost for more than a millionth of a client
_TIE_BREAK = 2.0**-16  # the most that an opening is charged, to make the optimum unique
_REPORTED_BITS = 22
VALUE_ERROR = 1 + 2.0**-20  # the factor by which a reported value may be off
_MOST_ENTERING = 200  # candidates in one round


@dataclass(frozen=True)
class MedianLp:
    """Open `count` candidates, at most `budget` of them new, to serve the clients at the least cost."""

    costs: Floats  # candidates by clients, per unit of weight
    weights: Floats
    count: int
    is_new: Flags
    budget: int

    @classmethod
    def unbudgeted(cls, costs: Floats, weights: Floats, count: int) -> "MedianLp":
        return cls(costs, weights, count, np.zeros(len(costs), np.bool_), 0)

    def cost(self, centers: Ints) -> float:
        return total(self.weights, self.costs[centers].min(axis=0))

    def scaled_costs(self, shift: int) -> Floats:
        scaled = self.costs * self.weights
        with np.errstate(over="ignore"):
            for half in (shift // 2, shift - shift // 2):  # 2 ** shift itself may not be a float
                scaled *= math.ldexp(1.0, half)
        return np.minimum(scaled, _COST_CAP, out=scaled)


@dataclass(frozen=True)
class Fractional:
    y: Floats
    value: float  # rounded, so that the solver's last digits stay out of the record


def lower_bound(lp: MedianLp, start: Ints, enough: float) -> float:
    """A bound on the LP's value with no solver, raised no further than `enough` times the cost of `start`."""
    shift = _shift_for(lp.cost(start))
    _, bound, _ = ascend(lp.scaled_costs(shift), start, lp.count, lp.is_new, float(lp.budget), enough)
    return math.ldexp(bound, -shift)


def solve(lp: MedianLp, start: Ints, iteration_limit: int, gap: float = 0.0) -> Fractional:
    """The optimum. `start` is any set of at most `count` centers: a good one saves time.

    If `start` is proved to be within the share `gap` of the optimum, it is the answer.
    """
    if lp.count == 1 and lp.budget >= lp.is_new.any():  # the LP is linear in y
        start = np.cumsum(lp.costs * lp.weights, axis=1)[:, -1].argmin(axis=0, keepdims=True)
        return _integral(lp, start)
    feasible = lp.is_new[start].sum() <= lp.budget
    if feasible and (lp.cost(start) == 0 or len(start) == len(lp.costs)):
        return _integral(lp, start)
    shift, rising, enough = _shift_for(lp.cost(start)), None, 1 - max(gap, TOLERANCE)
    while True:
        costs = lp.scaled_costs(shift)
        prices, bound, tried = ascend(costs, start, lp.count, lp.is_new, float(lp.budget), enough)
        if feasible and math.ldexp(bound, -shift) >= enough * lp.cost(start):
            return _integral(lp, start)
        y, value = _cut_and_price(lp, costs, prices, tried, iteration_limit)
        off = _shift_for(value)
        if value == 0 or abs(off) <= _DRIFT or rising == (off < 0):
            return Fractional(y, _reported(math.ldexp(value, -shift)))
        shift, rising = shift + off, off > 0


def _shift_for(value: float) -> int:
    return _MAGNITUDE - math.frexp(value)[1]


def _reported(value: float) -> float:
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(mantissa * 2**_REPORTED_BITS), exponent - _REPORTED_BITS)


def _integral(lp: MedianLp, centers: Ints) -> Fractional:
    y = np.zeros(len(lp.costs))
    y[centers] = 1.0
    return Fractional(y, _reported(lp.cost(centers)))


def _cut_and_price(
    lp: MedianLp, costs: Floats, prices: Floats, active: Flags, iteration_limit: int
) -> tuple[Floats, float]:
    charges = _TIE_BREAK * uniforms(0, "ties", 0, len(costs))
    # Client j has the cut of radius costs[i, j] where cuts[i, j]. It starts with those around its price.
    cuts = np.zeros(costs.shape, np.bool_)
    _bracket(costs, np.flatnonzero(active), prices, cuts)
    while True:
        rows = np.flatnonzero(active)
        y = np.zeros(len(costs))
        master = Master(costs[rows], cuts[rows], charges[rows], lp.is_new[rows], lp.count, lp.budget)
        y[rows], prices, rent, surcharge = solve_master(master, iteration_limit)
        value, violated = _separate(costs, y, rows, cuts)
        profits = np.where(active, 0.0, gains_at(costs, prices) - charges - rent - surcharge * lp.is_new)
        entering = np.argsort(-profits, kind="stable")[:_MOST_ENTERING]
        entering = entering[profits[entering] > TOLERANCE]
        if not len(entering) and not violated:
            return y, value
        active[entering] = True


@compiled
def _bracket(costs: Floats, rows: Ints, prices: Floats, cuts: Flags) -> None:
    """Give each client the cuts just below and just above its price."""
    below, above = np.full(len(prices), -1), np.full(len(prices), -1)
    floors, ceilings = np.full(len(prices), -np.inf), np.full(len(prices), np.inf)
    for i in rows:
        for j, price in enumerate(prices):
            if floors[j] < costs[i, j] < price - TOLERANCE:
                below[j], floors[j] = i, costs[i, j]
            elif price + TOLERANCE < costs[i, j] < ceilings[j]:
                above[j], ceilings[j] = i, costs[i, j]
            elif abs(costs[i, j] - price) <= TOLERANCE:
                cuts[i, j] = True
    for j in range(len(prices)):
        for i in (below[j], above[j]):
            if i >= 0:
                cuts[i, j] = True


@compiled
def _separate(costs: Floats, y: Floats, rows: Ints, cuts: Flags) -> tuple[float, int]:
    """Add each client's tight cut. Returns the cost of y, and how many of these cuts were missing."""
    support = np.flatnonzero(y)
    value, missing = 0.0, 0
    for j in range(costs.shape[1]):
        radii = costs[:, j][support]
        mass = 0.0
        for position in np.argsort(radii, kind="mergesort"):
            tight = support[position]
            if mass + y[tight] >= 1 - TOLERANCE:
                break
            mass += y[tight]
            value += y[tight] * costs[tight, j]
        value += (1 - mass) * costs[tight, j]
        if not cuts[tight, j]:
            missing += not (cuts[:, j][rows] & (costs[:, j][rows] == costs[tight, j])).any()
            cuts[tight, j] = True
    return value, missing
