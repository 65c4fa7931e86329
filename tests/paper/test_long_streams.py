"""`paper` past `max_points`, where each phase starts from the stored rows."""

from copy import copy

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.algorithm.events import EpochStarted, Intervention, PhaseStarted
from ckm_store.algorithm.paper import ground
from ckm_store.algorithm.rows import UNPINNED
from ckm_store.errors import AlgorithmError
from tests.algorithm import changing
from tests.algorithm.running import batch_of, center_ids, drifting
from tests.paper.metrics import cost, nested_points, optimum
from tests.paper.streams import comparable, feed, on_vectors, restarted, settings_of

# A few dozen rows then outgrow the sketch, as many thousand do under the defaults.
SMALL = {"max_points": 12, "sampling": 0.05}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(ground, "_LEAST_PART", 1)
    monkeypatch.setattr(ground, "BLOCK_ROWS", 23)


def late_clusters(seed, size):
    rng = np.random.default_rng(seed)
    if seed % 2:
        return nested_points(rng, size, decades=3), rng.choice([0.3, 1, 1, 7], size)
    return rng.normal(size=(size, 2)) + 40.0 * (3 * np.arange(size)[:, None] // size) ** 2, np.ones(size)


@pytest.mark.parametrize("seed", [0, 1])
def test_history_is_the_same_for_any_batches_chunks_and_restarts(seed):
    engine, batch = on_vectors(*late_clusters(seed, 200), 3, "paper", parameters=SMALL)
    expected = comparable(feed(engine, batch))
    assert engine.snapshot().state["policy"]["stored_rows"] and len(engine.sketch) < 100
    engine, events = on_vectors(*late_clusters(seed, 200), 3, "paper", parameters=SMALL)[0], []
    while engine.seq < len(batch):
        events += feed(engine, batch, engine.seq + (1, 1, 9)[engine.seq % 3], chunk=7)
        engine = restarted(engine, batch)
    assert comparable(events) == expected


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sampling", [0.2, 1e-6])
def test_gopt_is_a_true_cost_near_the_optimum_even_after_a_blind_sketch(seed, sampling):
    """What the lemmas on Meyerson's sketch ask of GOPT, by brute force on all rows."""
    vectors, weights = late_clusters(seed, 120)
    engine, batch = on_vectors(vectors, weights, 2, "paper", parameters=SMALL | {"sampling": sampling})
    matrix, phases = cdist(vectors, vectors), 0
    feed(engine, batch, 13)
    for seq in range(14, 121):
        feed(engine, batch, seq)
        state, seen = engine.snapshot().state, matrix[:seq, :seq]
        policy, total = state["policy"], weights[:seq].sum()
        assert policy["incumbent_cost"] == pytest.approx(cost(seen, weights[:seq], policy["incumbent"]))
        assert policy["incumbent_cost"] <= 18 * policy["gopt"]
        assert total / weights[:seq].min() <= policy["guesses"][0] * (1 + 1e-9)
        assert total * (1 - 1e-9) <= engine.sketch.weights.sum() <= 2 * total
        if state["next_phase"]:
            # The proof gives 48. A phase that leaned on a blind sketch alone would miss whole clusters.
            assert 1 - 1e-9 <= policy["gopt"] / optimum(seen, weights[:seq], 2) <= 3
            phases += 1
    assert phases >= 2


def test_under_the_papers_constants_the_sketch_and_the_changes_grow_far_more_slowly_than_the_rows(
    monkeypatch,
):
    monkeypatch.undo()
    vectors = np.random.default_rng(0).normal(size=(8_000, 1))
    engine, batch = on_vectors(vectors, np.ones(8_000), 2, "paper", parameters={"max_points": 100})
    sizes, changes = [], []
    for last in (1_000, 8_000):
        events = feed(engine, batch, last)
        sizes.append(max(len(it.snapshot.sketch.ids) for it in events if isinstance(it, EpochStarted)))
        changes.append(engine.publisher.total_changes)
    assert sizes[1] < 2 * sizes[0] and changes[1] < 4 * changes[0]
    assert sum(isinstance(it, PhaseStarted) for it in events) < 12


def test_a_clustering_that_revision_1_stopped_goes_on_after_an_alter():
    rows, parameters = batch_of(late_clusters(0, 150)[0]), {"max_points": 20}
    run = changing.new_run(3)
    run.engine.reconfigure(settings_of(3, revision=1, parameters=parameters))
    run.insert(rows[:20])
    with pytest.raises(AlgorithmError, match="ckm alter"):
        changing.restarted(run, rows).insert(rows[20:])
    run.intervene(Intervention("altered", settings_of(3, parameters=parameters)))
    twin = changing.restarted(run, rows)
    twin.roster = copy(run.roster)
    assert comparable(run.insert(rows[20:])) == comparable(twin.insert(rows[20:]))
    assert run.engine.seq >= 150 and max(center_ids(run.engine)) >= 100


@pytest.mark.parametrize(
    "options", [{}, {"window": 70}, {"pins": ["a"], "warmup": 30, "outlier_distance": 25}]
)
def test_once_a_row_leaves_a_long_stream_goes_on_from_a_bounded_summary(options):
    rows = drifting(110)
    updates = [(row, row - 60 if row > 80 and row % 2 else changing.NONE) for row in range(110)]
    pins = np.where(np.arange(110) == 50, 0, UNPINNED) if "pins" in options else None
    script = changing.script_of(rows, updates, pins)
    expected = changing.new_run(3, policy="paper", parameters=SMALL, **options).apply(script.entries())
    run, events = changing.new_run(3, policy="paper", parameters=SMALL, **options), []
    for seq in range(1, 111):
        run = changing.restarted(run, rows)
        events += run.apply(script.entries(seq - 1, seq))
        engine = run.engine
        assert not set(center_ids(engine)) & set(script.goes[:seq].tolist())
        assert pins is None or seq <= 50 or 50 in center_ids(engine)
        if seq in (60, 110):
            assert bool(engine.snapshot().state["policy"]["stored_rows"]) == (seq == 60)
    assert comparable(events) == comparable(expected) and len(engine.sketch) <= 12
    engine.reconfigure(settings_of(3, "resolve"))
    assert engine.sketch.weights.sum() == script.live(110, options.get("window")).weights.sum()
