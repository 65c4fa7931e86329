"""Assignment under capacity for given centers, against HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ckm_store.algorithm.transport import Demand, assign, flow


def optimum(costs, weights, limit, whole=True):
    count, k = costs.shape
    served = LinearConstraint(sparse.kron(sparse.eye(count), np.ones((1, k))), 1, 1)
    fits = LinearConstraint(sparse.kron(weights[None], sparse.eye(k)), 0, limit)
    paid = (costs * weights[:, None]).ravel()
    return milp(paid, constraints=[served, fits], integrality=int(whole), bounds=Bounds(0, 1)).fun


def instance(seed, count, k, digits=9):
    random = np.random.default_rng(seed)
    places = random.normal(size=(count, 2)) + 3 * (random.random((count, 1)) < 0.2)
    return random, np.linalg.norm(places[:, None] - places[:k], axis=2).round(digits)


def cost(costs, weights, labels):
    return weights @ costs[np.arange(len(labels)), labels]


@pytest.mark.parametrize("digits", [0, 9])
def test_split_rows_are_served_at_the_least_cost_from_any_prices(digits):
    for seed in range(10):
        random, costs = instance(seed, 80, 7, digits)
        weights = random.lognormal(0, 1, 80).clip(0, 12)
        limit = 1.05 * weights.sum() / 7
        demand, best = Demand.of(weights, limit, 7), optimum(costs, weights, limit, whole=False)
        for guess in (None, 3 * random.random(7)):
            found = flow(costs, demand.amounts, demand.limits, guess)
            assert costs[found.rows, found.centers] @ found.amounts * demand.unit == pytest.approx(best)
            dual = weights @ (costs + found.prices).min(axis=1) - limit * found.prices.sum()
            assert dual == pytest.approx(best)


def test_equal_weights_are_assigned_exactly():
    for seed in range(10):
        costs, weights = instance(seed, 100, 10)[1], np.full(100, 0.1)
        labels = assign(costs, Demand.of(weights, 1 + seed / 30, 10))
        assert np.bincount(labels).max() <= 10 + seed // 3
        assert cost(costs, weights, labels) == pytest.approx(optimum(costs, weights, 1 + seed / 30))


def test_unequal_weights_fit_at_nearly_the_least_cost():
    ratios = []
    for seed in range(12):
        random, costs = instance(seed, 24, 3)
        weights = random.integers(1, 30, 24) * 1.0
        limit = np.ceil(1.01 * weights.sum() / 3)
        labels = assign(costs, Demand.of(weights, limit, 3))
        assert np.bincount(labels, weights).max() <= limit
        ratios.append(cost(costs, weights, labels) / optimum(costs, weights, limit))
    assert np.mean(ratios) < 1.01


@pytest.mark.parametrize(
    ("weights", "limit", "overload"),
    [
        ([50] + [1] * 20, 10, 40),  # the heavy row is alone
        ([1] * 31, 10.2, 0.8),
        ([1] * 30, 2, 24),
        ([1] * 30, 0.5, 28.5),
        ([6] * 4, 10, 2),  # the totals would fit
        ([1e80, 1e-80, 1e-80], 1, 1e80),
    ],
)
def test_the_overload_is_the_least_where_nothing_fits(weights, limit, overload):
    weights = np.array(weights, float)
    labels = assign(instance(0, len(weights), 3)[1], Demand.of(weights, limit, 3))
    loads = np.bincount(labels, weights, 3)
    assert np.maximum(loads - limit, 0).sum() == pytest.approx(overload)
    if (weights == 1).all():
        assert np.ptp(loads) <= 1
