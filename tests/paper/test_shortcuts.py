"""The searches and bounds that settle a step without the solver."""

import numpy as np
import pytest

from ckm_store.algorithm.events import EpochEnded
from ckm_store.algorithm.paper import shortcuts
from ckm_store.algorithm.paper.median_lp import MedianLp
from ckm_store.algorithm.paper.shortcuts import Problem
from tests.algorithm.running import feed
from tests.paper.metrics import (
    all_costs,
    any_metric,
    constants,
    cost,
    on_a_line,
    optimum,
    sketch_of,
    some_weights,
)
from tests.paper.plain_lp import plain_value
from tests.paper.streams import comparable, on_table, on_vectors, published

SIZE = 20


def problems(count):
    """Some have pins, and points that can't be opened."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        matrix, weights = any_metric(rng, SIZE), some_weights(rng, SIZE)
        k, pinned, candidates = 2 + seed % 3, np.arange(seed % 5 // 2), np.arange(SIZE - 5 * (seed % 2))
        sets, costs = all_costs(matrix, weights, candidates, k)
        best = costs[np.isin(sets, pinned).sum(axis=1) == len(pinned)].min()
        yield Problem(sketch_of(matrix, weights), weights, k, candidates, pinned), matrix, best


def test_the_bound_never_passes_the_optimum_or_the_lp_and_is_mostly_enough():
    shares = []
    for problem, matrix, best in problems(40):
        poor = np.arange(problem.k)
        bounds = [problem.lower_bound(centers, 1.0) for centers in (poor, problem.search(poor))]
        if not len(problem.pinned):
            best = plain_value(MedianLp.unbudgeted(matrix[problem.candidates], problem.weights, problem.k))
        assert max(bounds) <= best * (1 + 1e-7)
        shares.append(bounds[1] / best)
    assert np.median(shares) > 0.5


@pytest.mark.parametrize("budget", [1, 4])
def test_a_search_keeps_to_its_budget_and_pins_and_ends_where_no_swap_helps(budget, monkeypatch):
    monkeypatch.setattr(shortcuts, "_BLOCK_CELLS", 1)
    swaps = set()
    for problem, matrix, _ in problems(40):
        start = np.arange(problem.k)
        found = set(problem.search(start, None, budget).tolist())
        assert set(problem.pinned) <= found <= set(problem.candidates) and len(found) == problem.k
        swaps.add(len(found - set(start)))
        paid = cost(matrix, problem.weights, found)
        assert paid <= cost(matrix, problem.weights, start)
        for old in found - set(problem.pinned if budget >= problem.k else start):
            swapped = [cost(matrix, problem.weights, found - {old} | {new}) for new in problem.candidates]
            assert paid <= 1.001 * min(swapped)
    assert max(swaps) == budget


def test_an_approximation_is_within_its_factor_by_the_bound_or_by_the_lp():
    for problem, matrix, best in problems(40):
        if not len(problem.pinned) and len(problem.candidates) == SIZE:
            for factor in (3, 1.1):
                found, bound = problem.approximate(
                    np.arange(1), constants(problem.k, approximation=factor), 1
                )
                assert bound <= best <= cost(matrix, problem.weights, found) * (1 + 1e-9) <= factor * best


@pytest.mark.parametrize("policy", ["paper", "paper-tuned"])
def test_once_points_outnumber_centers_no_step_needs_the_solver_or_the_cache(policy, monkeypatch):
    vectors, weights = np.random.default_rng(0).normal(size=(250, 3)), np.ones(250)
    engine, batch = on_vectors(vectors, weights, 4, policy)
    events = feed(engine, batch)
    ends = [
        it.details for it in events if isinstance(it, EpochEnded) and it.seq > 30 and "swaps" in it.details
    ]
    assert len(ends) > 30 and not any(it["roundings"] for it in ends)
    monkeypatch.setattr(shortcuts, "MOST_CACHED", 0)
    assert comparable(feed(on_vectors(vectors, weights, 4, policy)[0], batch)) == comparable(events)


def test_step_3_solves_afresh_when_the_optimum_leaps_within_an_epoch():
    """Section 5 assumes that it grows at most 18-fold there. Here no phase sees to that."""
    matrix, weights = on_a_line([0, 100, 1, 50]), np.array([1, 1, 1, 1e3])
    parameters = {"phase_growth": 1e6, "guess_growth": 100, "removal_cost": 1}
    engine, batch = on_table(matrix, np.arange(4), weights, 2, parameters=parameters)
    assert feed(engine, batch)[-1].details["afresh"]
    assert cost(matrix, weights, published(engine)) == optimum(matrix, weights, 2) > 18
