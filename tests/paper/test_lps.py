"""Section 9: the LPs, their rounding and the two theorems."""

import numpy as np
import pytest
import scipy.optimize
from scipy.spatial.distance import cdist

from ckm_store.algorithm.paper.approximation import approximate
from ckm_store.algorithm.paper.median_lp import MedianLp, lower_bound, solve
from ckm_store.algorithm.paper.removal_lp import remove_centers
from ckm_store.algorithm.paper.swap_lp import CharikarLi, swap_centers
from ckm_store.errors import AlgorithmError
from tests.paper.metrics import (
    all_costs,
    any_metric,
    constants,
    cost,
    instance_of,
    many_scales,
    optimum,
    set_cover_like,
    some_weights,
    vertex_cover_like,
)
from tests.paper.plain_lp import plain_value

ITERATIONS = 10**6


def is_fractional(y):
    return (np.abs(y - np.rint(y)) > 0.01).any()


def fractional_lp(seed, size=24, k=4):
    matrix = set_cover_like(np.random.default_rng(seed), size)
    return MedianLp.unbudgeted(matrix, np.ones(size), k), np.arange(k)


def test_cutting_planes_equal_the_plain_lp():
    fractional = binding = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        size, k = int(rng.integers(10, 30)), int(rng.integers(1, 8))
        matrix = set_cover_like(rng, size) if seed % 2 else many_scales(rng, size, decades=3)
        weights = some_weights(rng, size)
        if seed % 4 == 1:
            matrix, weights = vertex_cover_like(rng)
            size, k = len(weights), 3 + k % 2
        lp = MedianLp(matrix, weights, k, np.arange(size) >= k, int(rng.integers(1, k + 1)))
        start = rng.choice(size, k, replace=False)  # often over the budget
        found, expected = solve(lp, start, ITERATIONS), plain_value(lp)
        assert found.value == pytest.approx(expected, rel=1e-6)
        assert found.y.sum() == pytest.approx(k) and found.y[k:].sum() <= lp.budget + 1e-9
        assert lower_bound(lp, start, 1.0) <= expected * (1 + 1e-9)
        fractional += is_fractional(found.y)
        binding += expected > 1.001 * optimum(matrix, lp.weights, k) if k <= 3 else 0
    assert fractional >= 10 and binding >= 3


def test_cutting_planes_equal_the_plain_lp_when_most_candidates_are_left_out():
    points = np.random.default_rng(0).choice([-1.0, 1.0], size=(70, 12))
    lp = MedianLp.unbudgeted(cdist(points, points), np.ones(70), 5)
    found = solve(lp, np.arange(5), ITERATIONS)
    assert is_fractional(found.y) and found.value == pytest.approx(plain_value(lp), rel=1e-6)


@pytest.mark.parametrize("far", [1e9, 1e60, 1e200])
@pytest.mark.parametrize("scale", [1e-90, 1.0, 1e80])
def test_a_far_point_takes_one_center_and_leaves_the_rest_of_the_lp_alone(far, scale):
    near, _ = fractional_lp(0)
    matrix = np.pad(near.costs, (0, 1), constant_values=far)
    matrix[-1, -1] = 0
    found = solve(MedianLp.unbudgeted(matrix, np.full(25, scale), 5), np.arange(5), ITERATIONS)
    assert found.value / scale == pytest.approx(plain_value(near), rel=1e-6)


def test_another_solver_finds_the_same_optimum_among_ties(monkeypatch):
    simplex = [solve(*fractional_lp(seed), ITERATIONS) for seed in range(12)]
    linprog = scipy.optimize.linprog
    monkeypatch.setattr(
        scipy.optimize, "linprog", lambda *a, **kw: linprog(*a, **kw | {"method": "highs-ipm"})
    )
    for seed, expected in enumerate(simplex):
        found = solve(*fractional_lp(seed), ITERATIONS)
        assert found.value == expected.value and found.y == pytest.approx(expected.y, abs=1e-8)
    assert sum(is_fractional(it.y) for it in simplex) >= 6


def test_a_solver_failure_names_its_cause_and_remedy():
    with pytest.raises(AlgorithmError, match=r"(?s)Iteration limit.*--set lp_iterations"):
        solve(*fractional_lp(0), 1)


def test_a_gap_accepts_only_a_start_that_is_within_it():
    accepted = []
    for seed in range(20):
        lp, start = fractional_lp(seed)
        start = instance_of(lp.costs, lp.weights).swap_optimum(start, lp.count) if seed % 2 else start
        found = solve(lp, start, ITERATIONS, gap=0.1)
        assert 0.9 * found.value <= plain_value(lp) * (1 + 1e-6)
        accepted.append(found.y[start].sum() == lp.count)
    assert any(accepted) and not all(accepted)


@pytest.mark.parametrize("seed", range(8))
def test_rounding_keeps_the_marginals_and_opens_k(seed):
    rng = np.random.default_rng(seed)
    size, k, draws = 14, 2 + seed % 5, 1500
    matrix = set_cover_like(rng, size) if seed < 2 else many_scales(rng, size)
    weights = some_weights(rng, size)
    y = sum(share * np.isin(np.arange(size), rng.choice(size, k, False)) for share in rng.dirichlet([2] * 4))
    rounding = CharikarLi(instance_of(matrix, weights), y)
    samples = [rounding.sample(seed, "test", 1, attempt) for attempt in range(draws)]
    assert is_fractional(y) and {len(set(sample)) for sample in samples} == {k}
    shares = np.bincount(np.concatenate(samples), minlength=size) / draws
    assert (np.abs(shares - y) <= 4.5 * np.sqrt(np.abs(y * (1 - y)) / draws) + 1e-9).all()

    order = matrix.argsort(axis=0)
    served = np.diff(np.minimum(y[order].cumsum(axis=0), 1), axis=0, prepend=0)
    fractional_cost = (served * np.sort(matrix, axis=0)).sum(axis=0) @ weights
    assert np.mean([cost(matrix, weights, sample) for sample in samples]) <= 3.25 * fractional_cost


def test_rounding_never_leaves_a_far_group_without_a_center():
    """Rounding that ignored the metric would, since each group's y-mass is spread over three points."""
    line = np.array([group * 1e6 + offset for offset in range(3) for group in range(4)])
    rounding = CharikarLi(instance_of(np.abs(line - line[:, None]), np.ones(12)), np.full(12, 1 / 3))
    for attempt in range(200):
        assert sorted(rounding.sample(0, "test", 1, attempt) % 4) == [0, 1, 2, 3]


def test_removal_theorem():
    k, removed, below_integral = 6, set(), 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        matrix, weights = (any_metric(rng, 16), some_weights(rng, 16)) if seed % 4 else vertex_cover_like(rng)
        instance, c = instance_of(matrix, weights), float(rng.choice([1.05, 1.2, 1.5, 30, 228_000]))
        centers = instance.swap_optimum(np.arange(k), k) if seed % 2 else np.arange(k)
        result = remove_centers(instance, centers, constants(k, removal_cost=c), 1)
        allowed = c * cost(matrix, weights, centers)
        least = {count: all_costs(matrix, weights, centers, count)[1].min() for count in range(1, k + 1)}
        assert set(result.kept) <= set(centers) and cost(matrix, weights, result.kept) <= 3 * allowed
        assert len(result.kept) <= k - result.removed <= min(n for n in least if least[n] <= allowed)
        assert result.lp_value <= min(allowed, least[k - result.removed]) * (1 + 1e-6)
        removed.add(result.removed)
        below_integral += result.lp_value < 0.999 * least[k - result.removed]
    assert removed == set(range(k)) and below_integral >= 5


@pytest.mark.parametrize("rounding_cost", [13, 1.15])
def test_swap_theorem(rounding_cost):
    size, fractional, repeated, swaps = 15, 0, 0, set()
    for seed in range(48):
        rng = np.random.default_rng(seed)
        k, budget, matrix, weights = 6, 1 + seed % 3, any_metric(rng, size), some_weights(rng, size)
        if seed % 2:
            k, (matrix, weights) = 3, vertex_cover_like(rng, 5)
            matrix, weights = matrix[::-1, ::-1], weights[::-1]  # so that the first centers are edges
        settings = constants(k, seed, rounding_cost=rounding_cost)
        result = swap_centers(instance_of(matrix, weights), np.arange(k), budget, settings, 1)
        sets, costs = all_costs(matrix, weights, range(size), k)
        best = costs[(sets >= k).sum(axis=1) <= budget].min()
        assert len(result.centers) == k
        assert len(set(range(k)) - set(result.centers)) == result.swaps <= 4 * budget
        assert result.lp_value <= best * (1 + 1e-6)
        assert cost(matrix, weights, result.centers) <= rounding_cost * best * (1 + 1e-6)
        fractional += result.lp_value < 0.999 * best
        repeated += result.roundings > 1
        swaps.add(result.swaps)
    assert fractional >= 3 and swaps >= {1, 2, 3}
    assert repeated or rounding_cost == 13


def test_approximation_escapes_a_swap_optimum_that_it_cannot_certify():
    escaped = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        matrix, weights = set_cover_like(rng, 16), np.ones(16)
        instance, best = instance_of(matrix, weights), optimum(matrix, weights, 3)
        stuck = instance.swap_optimum(np.arange(3), 3)
        found = approximate(instance, stuck, 3, constants(3, approximation=1.02, max_roundings=20), 1)
        assert cost(matrix, weights, found) <= 1.02 * best
        escaped += cost(matrix, weights, stuck) > 1.02 * best
    assert escaped >= 3
