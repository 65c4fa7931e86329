import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from ckm_store.algorithm import lower_bound as bounds
from ckm_store.algorithm.lower_bound import Problem, lower_bound
from ckm_store.history.audit import audit
from ckm_store.spaces.registry import make_space
from tests.history.building import build, one_dialect
from tests.support import ckm, drain, growing_blobs, insert, new_clustering, sql

_METRICS = ("euclidean", "manhattan", "chebyshev", "haversine", "cosine", "angular", "jaccard", "levenshtein")


def problem_of(metric, count, k, power, seed, spread=1):
    random = np.random.default_rng(seed)
    if metric == "levenshtein":
        values = ["".join(random.choice(list("abc"), random.integers(1, 7))) for _ in range(count)]
    elif metric == "jaccard":
        values = [str(random.choice(8, 3, replace=False).tolist()) for _ in range(count)]
    else:
        values = [str(row) for row in (growing_blobs(count, seed).round() / 2 - 24.9).tolist()]
    space = make_space(metric, power=power)
    weights = 10 ** random.uniform(-spread, spread, count)
    return Problem(space, space.parse(values).points, weights, k, power, power * (1 + (metric == "cosine")))


def optimum(problem):
    """By brute force, with the cheapest sets added up again without rounding."""
    costs = problem.space.distances(problem.points, problem.points) ** problem.power
    sets = np.array(list(itertools.combinations(range(len(costs)), problem.k)))
    paid = costs[sets].min(axis=1)
    weights = [Fraction(weight) for weight in problem.weights]
    cheapest = paid[np.argsort(paid @ problem.weights)[:5]]
    return min(sum(w * Fraction(c) for w, c in zip(weights, row, strict=True)) for row in cheapest)


def unhurried():
    return 1e6


@pytest.mark.parametrize("metric", _METRICS)
def test_the_bound_is_below_brute_force_and_close(metric):
    ratios = []
    for seed, (k, power, spread) in enumerate([(1, 1, 0), (3, 1, 1), (3, 2, 1), (2, 1.5, 0), (3, 8, 30)]):
        problem = problem_of(metric, 22, k, power, seed, spread)
        bound, needed = lower_bound(problem, problem.points[:k], unhurried)  # from poor centers, too
        assert needed is None and 0 <= bound <= optimum(problem)
        ratios.append(bound / optimum(problem))
    assert min(ratios[:4]) > 0.95


def test_a_working_set_too_small_for_all_candidates(monkeypatch):
    monkeypatch.setattr(bounds, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr(bounds, "_ENTRIES_PER_CLIENT", 12)
    problem = problem_of("euclidean", 120, 2, 1, seed=1)
    bound, _ = lower_bound(problem, problem.points[[0, -1]], unhurried)
    assert 0.97 * optimum(problem) < bound <= optimum(problem)


@pytest.mark.parametrize(("metric", "power"), [("euclidean", 1), ("euclidean", 2), ("cosine", 1)])
def test_a_summary_still_gives_a_valid_bound(monkeypatch, metric, power):
    problem = problem_of(metric, 150, 2, power, seed=2)
    count = len(np.unique(problem.points, axis=0))
    monkeypatch.setattr(Problem, "pairs_per_second", lambda self: 1e6)
    bound, needed = lower_bound(problem, problem.points[[0, -1]], lambda: 4 * count**2 / 1e6)
    assert needed and 0.3 * optimum(problem) < bound <= optimum(problem)


@pytest.mark.parametrize("root", [1.0, None])
def test_time_may_run_out_at_any_moment(monkeypatch, root):
    problem = replace(problem_of("euclidean", 40, 2, 1, seed=3), root=root)
    best, found = optimum(problem), []
    for readings in range(14):
        clock = itertools.count(readings, -1)
        bound, needed = lower_bound(problem, problem.points[[0, -1]], lambda clock=clock: 1e3 * next(clock))
        assert 0 <= bound <= best and next(clock) > -6
        found.append((bound, needed))
    assert found[0][0] == 0 and found[0][1] and found[-1][0] > 0


def test_outliers_that_are_centers_do_not_hold_the_search_back(monkeypatch):
    monkeypatch.setattr(bounds, "_LEAST_ENTRIES", 200_000)
    random, space = np.random.default_rng(0), make_space("euclidean", power=2)
    far = 1000.0 * np.eye(3)
    bulk = random.normal(size=(1500, 3))
    best = (space.distances(bulk, bulk) ** 2).sum(axis=1)  # each far point needs a center of its own
    clock = itertools.count(2500, -1)
    problem = Problem(space, np.concatenate([bulk, far]), np.ones(1503), 4, 2, 2)
    bound, _ = lower_bound(problem, np.vstack([bulk[best.argmin()], far]), lambda: 1e3 * next(clock))
    assert 0.98 * best.min() < bound <= best.min()


@one_dialect
def test_the_command_proves_a_ratio_on_the_real_points(database, url):
    build(database, url, count=60)
    rows = sql(url, "SELECT value, weight FROM assignments JOIN points ON id = point_id")
    space = make_space("euclidean")
    points = space.parse([row[0] for row in rows]).points
    best = float(optimum(Problem(space, points, np.array([row[1] for row in rows]), 3, 1, 1)))

    result = ckm("audit", "--db", url, "--certify", "--json").json
    assert 0.99 * best < result["certificate"]["lower_bound"] <= best
    assert result["cost"] / best <= result["certificate"]["ratio"] < 1.02 * result["cost"] / best
    assert "times the best possible" in ckm("audit", "--db", url, "--certify").out
    hurried = ckm("audit", "--db", url, "--certify", "--time-limit", 1e-9)
    assert hurried.code == 0 and "Nothing was proven" in hurried.out and "--time-limit" in hurried.out
    for limit in (0, math.nan):
        assert ckm("audit", "--db", url, "--certify", "--time-limit", limit).code == 2


@one_dialect
def test_centers_that_cost_nothing_are_the_best(database, url):
    new_clustering(database, 3)
    insert(url, [1, 2, 1])
    drain(database)
    assert audit(database, None, certify=True).certificate.ratio == 1


@one_dialect
def test_the_ratio_is_against_the_best_under_the_same_pins_and_outlier_distance(database, url):
    values = [0, 1, 2, 3, 50, 51, 52, 53, 54, 70, 71, 9000]
    new_clustering(database, 2, pins=["3"], outlier_distance=15)
    for value in values:
        sql(url, "INSERT INTO points (value, ref) VALUES (?, ?)", str(value), str(value))
    drain(database)
    best = min(sum(min(abs(value - 3), abs(value - other), 15) for value in values) for other in values)
    result = audit(database, None, certify=True)
    assert 0.99 * best < result.certificate.lower_bound <= best <= result.cost
    assert result.certificate.ratio < 1.02 * result.cost / best
