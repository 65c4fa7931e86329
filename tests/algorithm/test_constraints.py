"""Pins, the outlier distance, warm-up and a change of k, against brute force."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.lower_bound import Problem, lower_bound
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.rows import UNPINNED
from ckm_store.spaces.registry import make_space
from tests.algorithm.changing import new_run
from tests.algorithm.running import batch_of, best_known, blobs, center_ids, cost_on, versions

K = 4
CONSTRAINTS = pytest.mark.parametrize(
    ("pinned", "cap", "power"),
    [((3,), None, 1), ((0, 17), None, 2), ((), 1.5, 1), ((), 1, 2), ((9,), 2, 1), ((1, 2, 3, 4), 3, 1)],
)


def small_rows(seed):
    random = np.random.default_rng(seed)
    return batch_of(random.standard_t(2, (18, 2)), random.uniform(0.5, 3, 18))


def all_costs(rows, cap, power):
    return np.minimum(cdist(rows.points, rows.points), cap or np.inf) ** power


def brute_force(rows, pinned, cap, power):
    choices = [it for it in combinations(range(len(rows)), K) if set(pinned) <= set(it)]
    return (all_costs(rows, cap, power)[np.array(choices)].min(axis=1) @ rows.weights).min()


def clustered(rows, pinned, cap, power, k=K, **settings):
    run = new_run(k, pins=[f"{row:05}" for row in pinned], outlier_distance=cap, power=power, **settings)
    pins = np.full(len(rows), UNPINNED)
    pins[list(pinned)] = range(len(pinned))
    return run, versions(run.insert(replace(rows, pins=pins)))


@pytest.mark.sampled
@CONSTRAINTS
@pytest.mark.parametrize(("settings", "mean", "worst"), [({}, 1.05, 1.25), ({"warmup": 18}, 1.0001, 1.0001)])
def test_the_cost_is_near_the_best_that_keeps_the_pins(pinned, cap, power, settings, mean, worst):
    ratios = []
    for seed in range(10):
        rows = small_rows(seed)
        run, published = clustered(rows, pinned, cap, power, **settings)
        centers = center_ids(run.engine)
        assert set(pinned) <= set(centers)
        cost = all_costs(rows, cap, power)[centers].min(axis=0) @ rows.weights
        assert run.engine.sketch.cost(run.engine.sketch.slots(centers)) == pytest.approx(cost)
        for version in published:
            assert {row for row in pinned if row < version.seq} <= {it.point_id for it in version.centers}
        ratios.append(cost / brute_force(rows, pinned, cap, power))
    assert min(ratios) >= 1 - 1e-9
    assert np.mean(ratios) <= mean
    assert max(ratios) <= worst


@pytest.mark.sampled
@CONSTRAINTS
def test_a_certificate_is_below_brute_force_and_close(pinned, cap, power):
    for seed in range(3):
        rows = small_rows(seed)
        engine = clustered(rows, pinned, cap, power)[0].engine
        problem = Problem.of(
            engine.settings, engine.space, rows.points, rows.weights, rows.points[list(pinned)]
        )
        bound, _ = lower_bound(problem, engine.publisher.points, lambda: 1e6)
        best = brute_force(rows, pinned, cap, power)
        assert 0.95 * best <= bound <= best


def test_a_certificate_assumes_no_triangle_inequality_where_there_are_gaps(monkeypatch):
    random = np.random.default_rng(0)
    cells = np.where(random.random((40, 4)) < 0.4, None, random.random((40, 4)).round(2))
    space = make_space("gower", options={"ranges": [1.0] * 4})
    points = space.parse([str(row).replace("None", "null") for row in cells.tolist()]).points
    costs = space.distances(points, points)
    assert (costs > (costs[:, :, None] + costs[None]).min(axis=1) + 0.1).any()
    best = costs[np.array(list(combinations(range(len(costs)), 2)))].min(axis=1).sum(axis=1).min()
    problem = Problem.of(resolve_settings(2, metric="gower"), space, points, np.ones(len(points)), points[:0])
    assert problem.root is None
    monkeypatch.setattr(Problem, "pairs_per_second", lambda self: 1e6)
    for passes in (4, 1e9):  # too few for all pairs, and plenty
        bound, _ = lower_bound(problem, points[:2], lambda passes=passes: passes * len(points) ** 2 / 1e6)
        assert 0.9 * best <= bound <= best


@pytest.mark.parametrize("sample", [400, 12_000], ids=["part", "all"])
@pytest.mark.parametrize("dimensions", [2, 60])
def test_a_warm_up_beyond_the_sketch_matches_a_search_on_all_pairs(dimensions, sample, monkeypatch):
    monkeypatch.setattr("ckm_store.algorithm.first_centers._MOST_ROWS", sample)
    rows = batch_of(blobs(1200, dimensions=dimensions), np.random.default_rng(0).integers(1, 4, 1200))
    run, (version,) = clustered(rows, (), None, 1, 6, warmup=1200, parameters={"sketch_size": 150})
    engine = run.engine
    assert (version.seq, [center.cluster_id for center in version.centers]) == (1200, [1, 2, 3, 4, 5, 6])
    assert cost_on(rows, engine.publisher.points) <= (1.005 if sample > len(rows) else 1.01) * best_known(
        rows, 6
    )
    assert engine.sketch.weights.sum() == rows.weights.sum()
    more = batch_of(blobs(1300, dimensions=dimensions))[1200:]
    assert not versions(run.insert(more))


def test_a_warm_up_with_a_large_k_searches_all_rows_that_fit_the_sketch():
    rows = batch_of(blobs(500, dimensions=8))
    run, _ = clustered(rows, (), None, 1, 200, warmup=500, parameters={"sketch_size": 600})
    assert cost_on(rows, run.engine.publisher.points) <= 1.005 * best_known(rows, 200)


def test_a_warm_up_on_a_sample_keeps_pins_and_ignores_where_chunks_are_cut(monkeypatch):
    monkeypatch.setattr("ckm_store.algorithm.first_centers._MOST_ROWS", 200)
    rows, found = batch_of(blobs(700)), []
    for chunk in (61, 16_384):
        monkeypatch.setattr("ckm_store.algorithm.memory._CHUNK_ROWS", chunk)
        run = new_run(K, pins=["a"], outlier_distance=20, warmup=700, parameters={"sketch_size": 60})
        pins = np.where(rows.ids == 5, 0, UNPINNED)
        run.insert(replace(rows, pins=pins)[:699])
        found.append(versions(run.insert(replace(rows, pins=pins)[699:])))
        assert 5 in center_ids(run.engine)
    assert found[0] == found[1]


@pytest.mark.parametrize("seed", range(5))
def test_a_smaller_k_closes_the_least_missed_and_the_rest_keep_their_ids(seed):
    rows, run = batch_of(blobs(300, seed)), new_run(8)
    run.insert(rows)
    left = list(run.engine.centers)
    while len(left) > 5:
        left.remove(
            min(left, key=lambda out: cost_on(rows, rows.points[[c.point_id for c in left if c != out]]))
        )
    (version,) = versions(run.intervene(Intervention("altered", resolve_settings(5))))
    assert list(version.centers) == left


@pytest.mark.parametrize("seed", range(5))
def test_a_larger_k_only_adds_centers_and_the_next_update_restores_the_slack(seed):
    rows, run = batch_of(blobs(300, seed)), new_run(4)
    run.insert(rows[:299])
    before = run.engine.centers
    (version,) = versions(run.intervene(Intervention("altered", resolve_settings(9))))
    assert version.centers[:4] == before
    assert [change.kind for change in version.changes] == ["opened"] * 5
    run.insert(rows[299:])
    assert cost_on(rows, run.engine.publisher.points) <= 1.07 * best_known(rows, 9)


def test_a_much_larger_k_sketches_the_rows_anew():
    rows, run = batch_of(blobs(600)), new_run(2, parameters={"sketch_size": 20})
    run.insert(rows)
    (version,) = versions(run.intervene(Intervention("altered", resolve_settings(40))))
    assert len(version.centers) == 40
    assert cost_on(rows, run.engine.publisher.points) <= 1.05 * best_known(rows, 40)
