"""Phases, Multi-Meyerson and EpochAlgorithm, watched after every insertion."""

import numpy as np
import pytest

from ckm_store.algorithm.events import EpochEnded, PhaseStarted
from tests.algorithm.running import feed
from tests.paper.metrics import (
    any_metric,
    cost,
    needed_level,
    optimum,
    robust_points,
)
from tests.paper.streams import on_table, on_vectors, published


@pytest.mark.sampled
@pytest.mark.parametrize(("revision", "shortcuts"), [(1, 0), (2, 0), (2, 1)])
def test_every_epoch_ends_bounded_robust_and_keeps_to_its_steps(revision, shortcuts):
    k, size, removed, robustified, levels = 4, 13, set(), 0, set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        matrix, arrivals = any_metric(rng, size), rng.integers(size, size=70)
        # Each group needs a center even under the paper's c, which leaves ℓ = k - groups.
        group = np.arange(size) % (1 + seed % k)
        matrix = matrix + 1e12 * matrix.max() * (group != group[:, None])
        options = {
            "seed": seed,
            "revision": revision,
            "parameters": {"guess_growth": 8, "shortcuts": shortcuts},
        }
        engine, batch = on_table(matrix, arrivals, np.ones(70), k, **options)
        inserted, first, steps = np.zeros(size), set(), 0
        for seq in range(1, 71):
            before, was_inserted = set(arrivals[published(engine)]), inserted
            events = feed(engine, batch[seq - 1 : seq])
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
                assert details["roundings"] or details["swap_lp"] <= optimum(matrix, inserted, k)
                assert cost(matrix, inserted, centers) <= 1.5 * 13 * details["swap_lp"] * (1 + 1e-6)
                assert details["roundings"] >= 1 - shortcuts and details["removal_lp"] >= 0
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
@pytest.mark.parametrize("revision", [1, 2])
def test_what_starts_a_phase(line, weights, reason, revision):
    engine, batch = on_vectors(
        np.array([*line, 0.0])[:, None], np.array([*weights, 1.0]), 2, "paper", revision=revision
    )
    phases = [it.reason for it in feed(engine, batch) if isinstance(it, PhaseStarted)]
    assert phases == ["first point", "policy started", reason]


def test_a_costly_incumbent_starts_no_phase_while_the_optimum_stays_low():
    line = np.array([0.0, 100, 10])
    engine, batch = on_table(np.abs(line - line[:, None]), [0, 1, 2, 2, 0], np.array([2.0, 9, 1, 99, 1]), 2)
    feed(engine, batch)
    assert engine.phase == 2
