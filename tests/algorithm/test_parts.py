"""The searches, the damper and the sketch, each against a plain answer."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.algorithm.damper import Damper
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.rebuilding import shrink
from ckm_store.algorithm.solver import add_best, fill_greedily, swap_search, within_reach
from ckm_store.algorithm.superseded import local_search
from ckm_store.algorithm.superseded.local_search import descend
from ckm_store.algorithm.superseded.routing import route
from ckm_store.spaces.registry import make_space
from tests.algorithm.running import batch_of, cost_after_best_swap, cost_on, drifting


def sketch_of(batch, power=1):
    sketch = Sketch(make_space("euclidean"), power)
    sketch.append(batch.ids, batch.points, batch.weights)
    return sketch


def instances():
    """Smooth, tied, and spread over a hundred orders of magnitude."""
    for seed in range(60):
        random = np.random.default_rng(seed)
        points, weights = random.normal(size=(40, 2)), random.uniform(0.1, 2, 40)
        if seed % 3 == 1:
            points, weights = np.round(2 * points), np.floor(2 * weights)
        elif seed % 3 == 2:
            points, weights = points * 10.0 ** random.integers(-50, 50, (40, 1)), weights**20
        yield cdist(points, points), weights, random.permutation(40)[: 1 + seed % 8]


@pytest.mark.parametrize(
    "search",
    [
        lambda *instance: descend(*instance, 0.0, 0.25),
        lambda *instance: descend(*instance, 0.0, 0.95),
        lambda *instance: swap_search(*instance, 0.0)[0],
    ],
)
def test_searches_end_swap_optimal(search):
    for costs, weights, start in instances():
        centers = search(costs, weights, start)
        assert len(set(centers)) == len(start)
        assert cost_after_best_swap(costs, weights, centers) >= weights @ costs[centers].min(axis=0) * (
            1 - 1e-8
        )


@pytest.mark.parametrize("rank", [8, 20, 39])
def test_lists_of_near_candidates_change_no_search(rank):
    for costs, weights, start in instances():
        reach = np.sort(costs, axis=0)[rank].copy()
        listed = swap_search(costs, weights, start, 0.0, 0, (reach, within_reach(costs, reach)))
        plain = swap_search(costs, weights, start, 0.0)
        assert (listed[0].tolist(), listed[1]) == (plain[0].tolist(), plain[1])


def test_each_added_center_is_one_that_saves_most():
    for costs, weights, start in instances():
        centers = add_best(costs, weights, start, np.ones(40, bool), 12)
        for count in range(len(start), len(centers)):
            savings = np.maximum(costs[centers[:count]].min(axis=0) - costs, 0) @ weights
            assert savings[centers[count]] == pytest.approx(savings.max(), rel=1e-9, abs=0)


def test_descent_takes_the_best_swap_and_stops_at_its_goal():
    for costs, weights, start in instances():
        cost, best = weights @ costs[start].min(axis=0), cost_after_best_swap(costs, weights, start)
        centers = descend(costs, weights, start, (cost + best) / 2, 0.95)
        assert len(set(centers) - set(start)) <= 1
        assert weights @ costs[centers].min(axis=0) == pytest.approx(best, abs=1e-8 * cost)


def test_greedy_fill_stops_when_nothing_is_left_to_save():
    points = np.array([[0.0], [0], [1], [10], [10]])
    assert fill_greedily(cdist(points, points), np.ones(5), np.empty(0, np.int64), 4).tolist() == [2, 3, 0]


@pytest.mark.parametrize("slack", [0, 0.05, 0.5])
def test_the_damper_keeps_its_bound_and_changes_no_more_than_the_proposal(slack):
    random, sketch = np.random.default_rng(0), sketch_of(drifting(60))
    damper, proposal = Damper(sketch, 6, slack, 0.75), np.array([0])
    damper.ids, proposed, published = [0], 0, 0
    for _ in range(200):
        sketch.weights[random.integers(60)] *= 1.5
        kept = random.permutation(proposal)[: random.integers(3, 6)]
        new, before = np.union1d(kept, random.integers(60, size=1)), set(damper.ids)
        proposed, proposal = proposed + len(set(new) - set(proposal)), new
        assert damper.follow(proposal) == (set(damper.ids) != before)
        published += len(set(damper.ids) - before)
        assert published <= proposed
        assert len(damper.ids) <= 6
        assert sketch.cost(damper.slots) <= (1 + slack) * sketch.cost(proposal)
    assert published


def test_the_free_damper_escapes_a_poor_local_optimum():
    escapes = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        sketch = sketch_of(batch_of(random.normal(size=(30, 2))))
        starts = (random.permutation(30)[:4] for _ in range(2))
        optima = [descend(sketch.all_costs(), sketch.weights, start, 0.0, 0.25) for start in starts]
        good, poor = sorted(optima, key=sketch.cost)
        damper = Damper(sketch, 4, 0.01, 0.75)
        damper.ids = poor.tolist()
        escapes += local_search.LocalSearch(resolve_settings(4), sketch, damper)._follow(good)
        assert sketch.cost(damper.slots) <= 1.01 * sketch.cost(good)
    assert escapes > 3


def test_routing_a_batch_equals_meyersons_rule_point_by_point():
    batch = drifting(900)
    thresholds = np.random.default_rng(0).uniform(0, 20, len(batch))
    weights = {0: batch.weights[0]}
    for row in range(1, len(batch)):
        distances = cdist(batch.points[[row]], batch.points[list(weights)])[0]
        opens = batch.weights[row] * distances.min() > thresholds[row]
        host = row if opens else list(weights)[distances.argmin()]
        weights[host] = weights.get(host, 0) + batch.weights[row]

    sketch, done = sketch_of(batch[:1]), 1
    while done < len(batch):
        routes = route(sketch, batch[done:], thresholds[done:])
        routes.commit(sketch, batch[done:], len(routes.slots))
        done += len(routes.slots)
    assert dict(zip(sketch.ids.tolist(), sketch.weights, strict=True)) == weights


def test_shrinking_keeps_the_pinned_and_moves_weight_to_the_nearest():
    random = np.random.default_rng(0)
    batch = batch_of(random.normal(size=(300, 2)), random.integers(1, 9, 300))
    sketch = sketch_of(batch)
    shrink(sketch, np.array([7, 299]), random.random(300), 0.01, 50)
    assert 25 < len(sketch) <= 50
    assert {7, 299} <= set(sketch.ids)
    hosts = cdist(batch.points, sketch.points).argmin(axis=1)
    assert sketch.weights.tolist() == np.bincount(hosts, batch.weights).tolist()


def test_the_cost_cache_follows_appends_and_drops():
    batch, random = drifting(1200), np.random.default_rng(0)
    sketch = sketch_of(batch[:300], power=2)
    for start in range(300, 1200, 100):
        sketch.all_costs(900)
        sketch.append(batch.ids[start : start + 100], batch.points[start : start + 100], np.ones(100))
        sketch.keep(np.flatnonzero(random.random(len(sketch)) < 0.9))
        centers = np.arange(280)
        assert sketch.cost(centers) == pytest.approx(cost_on(sketch, sketch.points[centers], 2))
        assert np.allclose(sketch.all_costs()[:, : len(sketch)], cdist(sketch.points, sketch.points) ** 2)
