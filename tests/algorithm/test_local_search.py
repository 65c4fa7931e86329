import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.algorithm.events import PhaseStarted
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.rows import Rows
from tests.algorithm.running import (
    batch_of,
    center_history,
    center_ids,
    comparable,
    cost_after_best_swap,
    cost_on,
    drifting,
    feed,
    new_engine,
    one_by_one,
    optimum,
    restored,
    versions,
)

SMALL = {"sketch_size": 45}


def proposal_ids(engine):
    state = engine.snapshot().state["policy"]
    return state["proposal"] if state else center_ids(engine)


@pytest.mark.parametrize(
    ("slack", "power", "settle"), [(0.05, 1, 1), (0.05, 2, 0.8), (0.3, 1.5, 0), (0, 1, 1)]
)
def test_bound_weight_and_size_hold_after_every_insertion(slack, power, settle):
    batch = drifting(700)
    engine = new_engine(5, slack=slack, power=power, parameters=SMALL | {"settle": settle})
    reasons = []
    for events in one_by_one(engine, batch):
        sketch = engine.sketch
        published = cost_on(sketch, engine.publisher.points, power)
        proposed = cost_on(sketch, batch.points[proposal_ids(engine)], power)
        assert published <= (1 + slack + 1e-9) * proposed
        assert sketch.weights.sum() == batch.weights[: engine.seq].sum()
        assert len(sketch) < 45
        assert all(version.sketch_cost == pytest.approx(published) for version in versions(events))
        reasons += [event.reason for event in events if isinstance(event, PhaseStarted)]
    assert reasons.count("sketch full") > 3


def test_centers_change_only_past_the_slack_of_a_swap_optimal_proposal():
    batch, engine = drifting(500), new_engine(5, parameters=SMALL)
    before, changes = [], 0
    for events in one_by_one(engine, batch):
        if versions(events) and len(before) == 5:
            sketch, proposal = engine.sketch, proposal_ids(engine)
            proposed = cost_on(sketch, batch.points[proposal])
            costs = cdist(sketch.points, sketch.points)
            assert cost_after_best_swap(costs, sketch.weights, sketch.slots(proposal)) >= proposed * (
                1 - 1e-8
            )
            assert cost_on(sketch, batch.points[before]) > 1.05 * proposed
            changes += 1
        before = center_ids(engine)
    assert changes > 10


def test_a_long_stream_is_the_same_in_any_batches():
    batch = batch_of(np.random.default_rng(0).normal(size=(20_000, 3)) * np.geomspace(1, 50, 20_000)[:, None])
    whole = feed(new_engine(6, parameters={"sketch_size": 400}), batch)
    engine, events = new_engine(6, parameters={"sketch_size": 400}), []
    for start in range(0, len(batch), 97):
        engine = restored(engine.snapshot(), batch)
        events += feed(engine, batch[start : start + 97])
    assert comparable(events) == comparable(whole)


@pytest.mark.parametrize("power", [1, 2])
def test_cost_is_near_the_brute_force_optimum_at_every_prefix(power):
    ratios = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        batch = batch_of(random.normal(size=(20, 2)), random.uniform(0.5, 3, 20))
        engine = new_engine(3, power=power)
        feed(engine, batch[:3])
        for _ in one_by_one(engine, batch[3:]):
            prefix = batch[: engine.seq]
            ratios.append(cost_on(prefix, engine.publisher.points, power) / optimum(prefix, 3, power))
    assert min(ratios) >= 1 - 1e-9
    assert np.mean(ratios) <= 1.05
    assert max(ratios) <= 1.25**power


def test_one_center_is_within_the_slack_and_one_review_of_the_best():
    batch, engine = drifting(200), new_engine(1)
    for _ in one_by_one(engine, batch):
        prefix = batch[: engine.seq]
        assert cost_on(prefix, engine.publisher.points) <= 1.05 * 1.022 * optimum(prefix, 1)


def test_a_small_sketch_stays_near_the_exact_run():
    batch = drifting(4000)
    sketched, exact = new_engine(4, parameters={"sketch_size": 150}), new_engine(4, slack=0)
    feed(sketched, batch)
    feed(exact, batch)
    assert cost_on(batch, sketched.publisher.points) <= 1.08 * cost_on(batch, exact.publisher.points)


def test_more_slack_gives_fewer_changes():
    engines = [new_engine(5, slack=slack) for slack in (0, 0.05, 0.5)]
    for engine in engines:
        feed(engine, drifting(600))
    tight, default, loose = (engine.publisher.total_changes for engine in engines)
    assert tight > 2 * default > 2 * loose


def test_repeated_coordinates_still_give_k_distinct_centers():
    points = np.random.default_rng(0).integers(3, size=(2000, 2))
    engine = new_engine(7)
    feed(engine, batch_of(points))
    assert len(np.unique(engine.publisher.points, axis=0)) == 7


def test_a_row_of_weight_1000_draws_the_center():
    engine = new_engine(1, parameters=SMALL)
    feed(engine, batch_of([*np.linspace(0, 1, 500), 3], [1] * 500 + [1000]))
    assert center_ids(engine) == [500]


def test_a_far_outlier_is_seen_at_once_in_a_long_stream():
    points = np.random.default_rng(0).normal(size=(5000, 2))
    points[4321] = 1e6
    history = center_history(feed(new_engine(3, parameters=SMALL), batch_of(points)))
    assert min(seq for seq, centers in history for center in centers if center.point_id == 4321) == 4322


@pytest.mark.parametrize("factor", [2.0**-250, 2.0**250])
def test_the_unit_of_weight_changes_nothing(factor):
    batch = drifting(400)
    scaled = Rows.of(batch.ids, batch.points, batch.weights * factor)
    plain, other = (center_history(feed(new_engine(4, parameters=SMALL), it)) for it in (batch, scaled))
    assert plain == other


def test_costs_that_underflow_do_not_overfill_the_sketch():
    engine = new_engine(3, power=8, parameters=SMALL)
    feed(engine, batch_of(np.geomspace(1e-60, 1e-30, 600)))
    assert len(engine.centers) == 3
    assert len(engine.sketch) < 45
    assert engine.sketch.weights.sum() == 600


def test_a_tighter_slack_is_met_at_the_next_point():
    batch, engine = drifting(300), new_engine(4, slack=5)
    feed(engine, batch[:299])
    assert set(center_ids(engine)) != set(proposal_ids(engine))
    engine.reconfigure(resolve_settings(4, slack=0))
    feed(engine, batch[299:])
    assert set(center_ids(engine)) == set(proposal_ids(engine))


def test_a_center_that_moves_within_its_cluster_keeps_its_id():
    engine = new_engine(2)
    last = versions(feed(engine, batch_of([0, 100, 3], [1, 1, 10])))[-1]
    assert last.changes == ((1, "moved", 0, 2, 3.0),)


def test_a_center_that_leaves_for_new_points_gets_a_fresh_id():
    engine = new_engine(2)
    last = versions(feed(engine, batch_of([0, 1, 100], [5, 1, 1])))[-1]
    assert last.changes == ((2, "closed", 1, None, None), (3, "opened", None, 2, None))
