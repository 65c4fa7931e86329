"""No single row may blind the sketch, and far noise must not steer capped centers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ckm_store.algorithm.events import Intervention, PhaseStarted
from tests.algorithm.changing import new_run
from tests.algorithm.running import batch_of, best_known, blobs, cost_on, feed, new_engine, restored

K, SIZE = 5, 120
CLEAN = batch_of(blobs(1500))


@cache
def fillings(power):
    events = feed(new_engine(K, power=power, parameters={"sketch_size": SIZE}), CLEAN)
    return [it.seq for it in events if isinstance(it, PhaseStarted) and it.reason == "sketch full"]


@pytest.mark.sampled
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize(("point", "weight"), [([999999999, 0], 1), ([90, -70], 1e12)], ids=["far", "heavy"])
def test_one_row_around_any_filling_leaves_the_true_cost_near_the_best(power, point, weight):
    # The planted row takes one center, and leaves the others to the rest.
    best = best_known(CLEAN, K - 1, power)
    clean, ratios = new_engine(K, power=power, parameters={"sketch_size": SIZE}), []
    assert len(fillings(power)) >= 4
    for seq in (filling + offset for filling in fillings(power) for offset in range(-2, 3)):
        feed(clean, CLEAN[clean.seq : seq - 1])
        rows = batch_of(CLEAN.points.copy())
        rows.points[seq - 1], rows.weights[seq - 1] = point, weight
        engine = restored(clean.snapshot(), rows)
        feed(engine, rows[seq - 1 :])
        assert len(engine.sketch) > SIZE // 2
        ratios.append(cost_on(rows, engine.publisher.points, power) / best)
    assert max(ratios) <= 1.09**power


def test_a_far_row_just_as_the_default_sketch_fills():
    points = blobs(20_000)
    points[1499] = 999999999
    engine = new_engine(K)
    feed(engine, rows := batch_of(points))
    assert len(engine.sketch) > 750
    others = cost_on(rows, engine.publisher.points) / len(rows)
    assert others <= 1.08 * best_known(batch_of(points[:1499]), K - 1) / 1499


def test_the_sketch_is_fine_again_once_far_rows_are_deleted():
    far = np.random.default_rng(0).uniform(-1e9, 1e9, (400, 2))
    run = new_run(K, parameters={"sketch_size": SIZE})
    run.insert(batch_of([*CLEAN.points, *far]))
    run.delete(np.arange(len(CLEAN), len(CLEAN) + len(far)))
    assert cost_on(CLEAN, run.engine.publisher.points) <= 1.1 * best_known(CLEAN, K)


def test_a_sketch_that_revision_1_lost_is_mended_by_moving_on():
    run = new_run(K, parameters={"sketch_size": SIZE})
    engine, newest = run.engine, run.engine.settings
    engine.reconfigure(replace(newest, revision=1))
    rows = batch_of(CLEAN.points.copy())
    rows.points[SIZE - 1] = 999999999
    run.insert(rows)
    assert len(engine.sketch) < SIZE // 4
    run.intervene(Intervention("altered", newest))
    assert len(engine.sketch) > SIZE // 2
    assert cost_on(rows, engine.publisher.points) <= 1.09 * best_known(CLEAN, K - 1)


@pytest.mark.parametrize("power", [1, 2])
def test_under_an_outlier_distance_far_noise_costs_the_clean_rows_under_two_percent(power):
    """One run's cost wanders within the slack, so the means of several are compared."""
    plain, capped, uncapped = [], [], []
    for seed in range(6):
        random, clean = np.random.default_rng(seed), batch_of(blobs(3000, seed))
        noisy = batch_of(
            np.insert(
                clean.points, random.integers(3000, size=30), random.uniform(-1e5, 1e5, (30, 2)), axis=0
            )
        )
        for costs, rows, cap in (plain, clean, None), (capped, noisy, 60), (uncapped, noisy, None):
            engine = new_engine(K, power=power, outlier_distance=cap, parameters={"sketch_size": 600})
            feed(engine, rows)
            costs.append(cost_on(clean, engine.publisher.points, power))
    assert np.mean(np.divide(capped, plain)) <= 1.02
    assert np.mean(np.divide(uncapped, plain)) > 1.5
