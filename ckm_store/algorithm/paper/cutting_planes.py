"""The k-median LP of Section 9, solved by cutting planes on the openings y alone.

Given y, client j pays the greatest of r - sum_i max(0, r - costs[i, j]) * y[i] over all radii r. Each
radius is a cut, and the tight one is where j's nearest y-mass reaches 1. So we solve with a few cuts and
candidates, add the violated cuts and the candidates that would gain, and repeat until there are none.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.paper.lagrangian import ascend, gains_at, most_gainful
from ckm_store.algorithm.randomness import uniforms
from ckm_store.errors import AlgorithmError
from ckm_store.spaces.base import Floats, Ints

Flags = NDArray[np.bool_]

# HiGHS's tolerances are absolute, so costs are scaled to bring the LP's value near 2 ** _MAGNITUDE.
_MAGNITUDE = 10
_DRIFT = 6  # a value further off than this many powers of two is solved again at its own scale
_COST_CAP = 2.0 ** (_MAGNITUDE + 20)  # no optimum pays such a cost for more than a millionth of a client
_TIE_BREAK = 2.0**-16  # the most that an opening is charged, to make the optimum unique
_TOLERANCE = 1e-9
_REPORTED_BITS = 22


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
        with np.errstate(over="ignore"):
            return np.minimum(np.ldexp(self.costs * self.weights, shift), _COST_CAP)


@dataclass(frozen=True)
class Fractional:
    y: Floats
    value: float  # rounded, so that the solver's last digits stay out of the record


def lower_bound(lp: MedianLp, start: Ints, enough: float) -> float:
    """A bound on the LP's value with no solver, raised no further than `enough` times the cost of `start`."""
    shift = _shift_for(lp.cost(start))
    _, bound = ascend(lp.scaled_costs(shift), start, lp.count, lp.is_new, float(lp.budget), enough)
    return math.ldexp(bound, -shift)


def solve(lp: MedianLp, start: Ints, iteration_limit: int) -> Fractional:
    """The optimum. `start` is any set of at most `count` centers: a good one saves time."""
    if lp.count == 1 and lp.budget >= lp.is_new.any():  # the LP is linear in y
        start = np.cumsum(lp.costs * lp.weights, axis=1)[:, -1].argmin(keepdims=True)
        return _integral(lp, start)
    feasible = lp.is_new[start].sum() <= lp.budget
    if feasible and (lp.cost(start) == 0 or len(start) == len(lp.costs)):
        return _integral(lp, start)
    shift, rising = _shift_for(lp.cost(start)), None
    while True:
        costs = lp.scaled_costs(shift)
        prices, bound = ascend(costs, start, lp.count, lp.is_new, float(lp.budget), 1 - _TOLERANCE)
        if feasible and math.ldexp(bound, -shift) >= (1 - _TOLERANCE) * lp.cost(start):
            return _integral(lp, start)
        y, value = _cut_and_price(lp, costs, prices, iteration_limit)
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


def _cut_and_price(lp: MedianLp, costs: Floats, prices: Floats, iteration_limit: int) -> tuple[Floats, float]:
    charges = _TIE_BREAK * uniforms(0, "ties", 0, len(costs))
    gains = gains_at(costs, prices)
    active = np.zeros(len(costs), np.bool_)
    chosen = most_gainful(gains, lp.count, lp.is_new, float(lp.budget))
    active[chosen] = True
    for kind in (lp.is_new, ~lp.is_new):
        active |= kind & (gains > 0.96 * gains[chosen[kind[chosen]]].min(initial=np.inf))
    cuts = np.zeros(costs.shape, np.bool_)  # cuts[i, j]: client j has the cut of radius costs[i, j]
    clients = np.arange(costs.shape[1])
    while True:
        rows = np.flatnonzero(active)
        order = rows[np.argsort(costs[rows], axis=0, kind="stable")]
        radii = costs[order, clients]
        rank = (radii < prices).sum(axis=0)
        for near in range(-2, 2):  # the radii around a client's price are the likeliest to be tight
            cuts[order[np.clip(rank + near, 0, len(rows) - 1), clients], clients] = True
        y = np.zeros(len(costs))
        y[rows], prices, rents = _solve_master(
            lp, rows, costs[rows], radii.T, cuts[order, clients].T, charges[rows], iteration_limit
        )
        reached = np.argmax(np.cumsum(y[order], axis=0) >= 1 - _TOLERANCE, axis=0)
        tight = radii[reached, clients]
        paid = tight - np.cumsum(np.maximum(0.0, tight - radii) * y[order], axis=0)[-1]
        violated = ~(cuts[order, clients] & (radii == tight)).any(axis=0)
        profits = np.where(active, 0.0, gains_at(costs, prices) - charges - rents)
        entering = np.argsort(-profits, kind="stable")[: max(20, lp.count)]
        entering = entering[profits[entering] > _TOLERANCE]
        if not len(entering) and not violated.any():
            return y, float(np.cumsum(paid)[-1])
        cuts[order[reached, clients], clients] |= violated
        active[entering] = True


def _solve_master(
    lp: MedianLp,
    rows: Ints,
    costs: Floats,
    radii: Floats,
    has_cut: Flags,
    charges: Floats,
    iteration_limit: int,
) -> tuple[Floats, Floats, Floats]:
    """The optimal y under these cuts, each client's price, and the gain that each candidate must beat.

    HiGHS is given the dual, whose basis has only a row per candidate: a client's price starts at its
    least radius, and one bounded variable raises it across each gap to the next.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    owners, cut_radii = np.nonzero(has_cut)[0], radii[has_cut]
    floors = cut_radii[np.flatnonzero(np.diff(owners, prepend=-1))]
    gaps = np.flatnonzero((np.diff(owners) == 0) & (np.diff(cut_radii) > 0))
    owners, tops, widths = owners[gaps], cut_radii[gaps + 1], np.diff(cut_radii)[gaps]
    shares = np.minimum(np.maximum(tops - costs[:, owners], 0.0), widths) / widths
    # The other variables price sum(y) = count, the budget, and y <= 1.
    limits = np.column_stack([np.ones(len(rows)), lp.is_new[rows], np.eye(len(rows))])
    result = linprog(
        np.concatenate([-np.ones(len(gaps)), [lp.count, lp.budget], np.ones(len(rows))]),
        A_ub=sparse.csr_array(np.hstack([shares, -limits])),
        b_ub=charges - gains_at(costs, floors),
        bounds=np.column_stack(
            [
                np.concatenate([np.zeros(len(gaps)), [-np.inf], np.zeros(len(rows) + 1)]),
                np.concatenate([widths, np.full(len(rows) + 2, np.inf)]),
            ]
        ),
        method="highs-ds",
        options={
            "maxiter": iteration_limit,
            "presolve": False,
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
        },
    )
    if result.status != 0:
        raise AlgorithmError(
            f"The LP solver failed: {result.message} Go on from the last epoch E with "
            "`ckm replay --from-epoch E --into NAME`, and either `--set lp_iterations=N` to allow it more "
            f"than {iteration_limit:,} iterations or `--policy local-search`, which needs no solver."
        )
    prices = floors + np.bincount(owners, result.x[: len(gaps)], len(floors))
    rent, surcharge = result.x[len(gaps) : len(gaps) + 2]
    return np.clip(-result.ineqlin.marginals, 0.0, 1.0), prices, rent + surcharge * lp.is_new
