"""Phases, Multi-Meyerson and EpochAlgorithm, watched after every insertion."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.algorithm.events import EpochEnded, PhaseStarted
from ckm_store.algorithm.paper.guesses import Guesses
from ckm_store.algorithm.paper.multi_meyerson import COUNT, TRUE_WEIGHT, MultiMeyerson
from tests.paper.metrics import (
    any_metric,
    constants,
    cost,
    needed_level,
    optimum,
    robust_points,
    sketch_of,
)
from tests.paper.streams import on_table, on_vectors, published


def test_every_epoch_ends_bounded_robust_and_keeps_to_its_steps():
    k, size, removed, robustified, levels = 4, 13, set(), 0, set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        matrix, arrivals = any_metric(rng, size), rng.integers(size, size=70)
        # Each group needs a center even under the paper's c, which leaves ℓ = k - groups.
        group = np.arange(size) % (1 + seed % k)
        matrix = matrix + 1e12 * matrix.max() * (group != group[:, None])
        engine, batch = on_table(matrix, arrivals, np.ones(70), k, seed=seed, parameters={"guess_growth": 8})
        inserted, first, steps = np.zeros(size), set(), 0
        for seq in range(1, 71):
            before, was_inserted = set(arrivals[published(engine)]), inserted
            events = engine.feed(batch[seq - 1 : seq])
            centers = arrivals[published(engine)].tolist()
            inserted = np.bincount(engine.sketch.points, engine.sketch.weights, size)
            true_weights = np.bincount(arrivals[:seq], minlength=size)
            assert len(set(centers)) == len(centers) <= k
            assert cost(matrix, inserted, centers) <= 600 * 228_000 * optimum(matrix, inserted, k)
            state = engine.snapshot().state
            if state["policy"] is None:
                continue
            steps += (inserted != was_inserted).any()
            ended = next((it for it in events if isinstance(it, EpochEnded)), None)
            if ended is None:
                grown = set(np.flatnonzero(inserted != was_inserted))
                assert steps <= engine.epoch_report().removed
                assert grown <= set(centers) <= before | grown
                assert optimum(matrix, true_weights, k) <= 6 * state["policy"]["gopt"] * (1 + 1e-9)
                continue

            _, unit, diameter = state["policy"]["guesses"]
            assert cost(matrix, inserted, centers) <= 100 * optimum(matrix, inserted, k)
            needed = {center: needed_level(matrix, centers, center, unit, diameter) for center in centers}
            assert all(center in robust_points(matrix, inserted, unit, t) for center, t in needed.items())
            if state["next_phase"]:
                best = optimum(matrix, true_weights, k)
                assert best * (1 - 1e-9) <= state["next_phase"][1] <= 3 * best
                assert cost(matrix, inserted, centers) <= 4.5 * optimum(matrix, inserted, k)
            else:
                details = ended.details
                assert steps == ended.removed + 1
                assert {arrivals[point_id]: t for point_id, t in details["robustness"]} == needed
                assert len(set(centers) - first) <= details["swaps"] + details["robustified"]
                assert cost(matrix, inserted, centers) <= 1.5 * 13 * details["swap_lp"] * (1 + 1e-6)
                assert details["roundings"] >= 1 and details["removal_lp"] >= 0
                removed.add(ended.removed)
                robustified += details["robustified"]
                levels |= set(needed.values())
            first, steps = set(centers), 0
    assert removed == set(range(k)) and robustified > 10 and len(levels) >= 4


@pytest.mark.parametrize(
    ("line", "weights", "reason"),
    [
        ([0, 100, 10, 0, 0, 0, 0], [1] * 7, "guess of the stream's length passed"),
        ([0, 100, 10, 1000], [1, 1, 1, 0.001], "guess of the aspect ratio passed"),
        ([0, 100, 10, 10.5], [1] * 4, "guess of the aspect ratio passed"),
        ([0, 100, 10, 50], [100, 100, 1, 1000], "cost grew 6-fold"),
    ],
)
def test_what_starts_a_phase(line, weights, reason):
    engine, batch = on_vectors(np.array([*line, 0.0])[:, None], np.array([*weights, 1.0]), 2, "paper")
    phases = [it.reason for it in engine.feed(batch) if isinstance(it, PhaseStarted)]
    assert phases == ["first point", "policy started", reason]


def test_a_costly_incumbent_starts_no_phase_while_the_optimum_stays_low():
    line = np.array([0.0, 100, 10])
    engine, batch = on_table(np.abs(line - line[:, None]), [0, 1, 2, 2, 0], np.array([2.0, 9, 1, 99, 1]), 2)
    engine.feed(batch)
    assert engine.phase == 2


def multi_meyerson(matrix, gopt, **parameters):
    sketch = sketch_of(matrix, np.zeros(len(matrix)))
    sketch.reset_notes(TRUE_WEIGHT + 1)
    guesses = Guesses(1000, matrix[matrix > 0].min(), matrix.max())
    procedure = MultiMeyerson(sketch, constants(2, **parameters), guesses, gopt)
    procedure.restart(0)
    return sketch, procedure


def test_a_point_is_inserted_again_at_each_power_of_two():
    _, procedure = multi_meyerson(np.array([[0.0, 1], [1, 0]]), 1.0)
    inserted = {w: procedure.add(0, 1.0, draws)[1] for w, draws in enumerate(procedure.draws(1, 40), 1)}
    assert {w: weight for w, weight in inserted.items() if weight} == {w: w for w in (1, 2, 4, 8, 16, 32)}


@pytest.mark.parametrize("weighted", [False, True])
def test_v_stays_between_w_and_twice_w_and_the_sketch_is_small_and_close(weighted):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(400, 2)) + 30 * rng.integers(2, size=(400, 1))
    matrix, weights = cdist(points, points), 10 ** rng.uniform(-3, 3, 400) if weighted else np.ones(400)
    best = min((np.minimum(matrix, row) @ weights).min() for row in matrix)
    sketch, procedure = multi_meyerson(matrix, best, sampling=0.3)
    moved = 0.0
    for slot, draws in enumerate(procedure.draws(1, 400)):
        nearest = matrix[slot, sketch.weights > 0].min(initial=np.inf)
        host, _ = procedure.add(slot, weights[slot], draws)
        w, v = sketch.notes[:, COUNT], sketch.weights
        assert (w <= v).all() and (v <= 2 * w).all()
        assert host == slot or matrix[slot, host] == nearest
        moved += weights[slot] * matrix[slot, host]
    assert w.sum() == pytest.approx(weights.sum()) and 0 < moved <= 40 * best
    assert procedure.copies > 10 and np.count_nonzero(v) < 250


def test_no_copy_passes_its_cap():
    points = np.random.default_rng(0).normal(size=(200, 8))
    sketch, procedure = multi_meyerson(cdist(points, points), 1e3, sampling=5, copy_cap=2, copies=6)
    for slot, draws in enumerate(procedure.draws(1, 200)):
        procedure.add(slot, 1.0, draws)
    members = np.array([procedure.members(copy) for copy in range(procedure.copies)])
    assert procedure.copies > 52 and members.sum(axis=1).max() == procedure.cap
    assert len(np.unique(members, axis=0)) > 10
    assert (members.any(axis=0) == (sketch.weights > 0)).all() and not sketch.weights.all()
