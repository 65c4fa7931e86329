"""What the engine needs of all three policies."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from ckm_store.algorithm.events import EpochEnded, PhaseStarted
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.errors import AlgorithmError
from tests.algorithm.running import feed
from tests.paper import streams
from tests.paper.metrics import nested_points, optimum, set_cover_like
from tests.paper.streams import (
    POLICIES,
    comparable,
    on_table,
    on_vectors,
    published,
    restarted,
    settings_of,
    versions,
)

every_revision = pytest.mark.parametrize("revision", [1, 2])


def small(policy):
    """Parameters under which a short stream fills the summary, and the sketch leaves points out."""
    return {"sampling": 0.05} if policy == "paper" else {"summary_size": 12}


def stream(seed=0, size=120):
    rng = np.random.default_rng(seed)
    points = nested_points(rng, size * 2 // 3, decades=4)
    return points[rng.integers(len(points), size=size)], rng.choice([0.3, 1, 1, 7], size)


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("slack", [0, 0.2])
@every_revision
def test_history_is_the_same_across_batches_and_a_restart_at_every_insertion(policy, slack, revision):
    def start():
        parameters = small(policy) | {"epoch_length": 7}
        return on_vectors(*stream(), 4, policy, revision=revision, slack=slack, parameters=parameters)

    engine, batch = start()
    expected = comparable(feed(engine, batch))
    for step in (1, 13):
        engine, events = start()[0], []
        for first in range(0, len(batch), step):
            events += feed(engine, batch[first : first + step])
            engine = restarted(engine, batch)
        assert comparable(events) == expected
    assert engine.phase > 3 and engine.version > 5


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("power", [1, 2])
def test_scaling_by_a_power_of_two_changes_nothing(policy, power):
    def history(scale, weight_scale=1.0):
        points, weights = stream(1, 70)
        engine, batch = on_vectors(
            points * scale, weights * weight_scale, 4, policy, power=power, parameters=small(policy)
        )
        events, unit = feed(engine, batch), scale**power * weight_scale
        epochs = [
            (
                it.seq,
                it.removed,
                {key: v / unit if key.endswith("_lp") else v for key, v in it.details.items()},
            )
            for it in events
            if isinstance(it, EpochEnded)
        ]
        return epochs, [(it.seq, it.centers, it.reason, it.sketch_cost / unit) for it in versions(events)]

    assert history(1.0) == history(2.0**-300) == history(2.0**300) == history(0.5, 2.0**200)


def odd_streams():
    rng = np.random.default_rng(0)
    normal, ones = rng.normal(size=(50, 3)), np.ones(50)
    yield "one center", normal, ones, {"k": 1}
    yield "duplicates", rng.integers(3, size=(50, 2)) * 1.0, ones, {}
    yield "wild weights", normal, 10 ** rng.uniform(-80, 80, 50), {}
    yield "wild scales", normal * 10 ** rng.uniform(-100, 100, (50, 1)), ones, {}
    yield "growing scales", normal * 30.0 ** np.arange(50)[:, None], ones, {}
    yield "eighth power", nested_points(rng, 50), ones, {"power": 8}
    yield "fractional power", normal, ones, {"power": 1.5}
    yield "costs that underflow", normal * 1e-100, ones, {"power": 8}
    yield "cosine", nested_points(rng, 50) + 1e5, ones, {"metric": "cosine"}


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("case", list(odd_streams()), ids=lambda case: case[0])
@every_revision
def test_odd_streams_give_distinct_centers_and_settle_near_the_optimum(policy, case, revision):
    _, vectors, weights, options = case
    options = {"k": 2, "revision": revision} | options
    engine, batch = on_vectors(vectors, weights, policy=policy, **options)
    events = feed(engine, batch)
    matrix, power = engine.space.distances(batch.points, batch.points), options.get("power", 1)
    settled = {it.seq for it in events if isinstance(it, EpochEnded)}
    for version in versions(events):
        centers, seen = [center.point_id for center in version.centers], slice(version.seq)
        assert len(centers) <= options["k"]
        assert np.count_nonzero(matrix[np.ix_(centers, centers)] == 0) == len(centers)
        if version.seq in settled:
            costs = matrix[seen, seen] ** power
            best = optimum(costs, weights[seen], options["k"])
            assert costs[centers].min(axis=0) @ weights[seen] <= 6 * best
    # Where every cost is 0, revision 2 sees no cause for a second center, and so ends no epoch.
    assert settled or (revision == 2 and not (matrix**power).any())
    assert restarted(engine, batch).snapshot().state == engine.snapshot().state


@pytest.mark.parametrize("policy", POLICIES)
def test_the_damper_keeps_its_bound_after_every_insertion_and_saves_changes(policy):
    vectors, weights = np.random.default_rng(0).normal(size=(150, 2)), np.ones(150)
    matrix = cdist(vectors, vectors)
    undamped, batch = on_vectors(vectors, weights, 4, policy, slack=0)
    feed(undamped, batch)
    engine, _ = on_vectors(vectors, weights, 4, policy, slack=0.2)
    feed(engine, batch[:5])
    for seq in range(5, 150):
        feed(engine, batch[seq : seq + 1])
        costs = matrix[:, engine.sketch.ids] * engine.sketch.weights
        proposal = engine.snapshot().state["policy"]["proposal"]
        assert costs[published(engine)].min(axis=0).sum() <= 1.2000001 * costs[proposal].min(axis=0).sum()
    assert engine.publisher.total_changes < undamped.publisher.total_changes


@pytest.mark.parametrize("policy", ["paper-tuned", "resolve"])
def test_a_summary_stays_bounded(policy):
    vectors = np.random.default_rng(0).normal(size=(1500, 2))
    engine, batch = on_vectors(vectors, np.ones(1500), 3, policy, parameters={"summary_size": 30})
    reasons = set()
    for first in range(0, 1500, 10):
        reasons |= {
            it.reason for it in feed(engine, batch[first : first + 10]) if isinstance(it, PhaseStarted)
        }
        assert len(engine.sketch) < 60
    assert "summary full" in reasons


@pytest.mark.parametrize("old", [*POLICIES, "local-search"])
@pytest.mark.parametrize("new", [*POLICIES, "local-search"])
def test_a_fork_hands_over_the_true_weights(old, new):
    vectors, weights = stream(2, 60)
    engine, batch = on_vectors(vectors, weights, 3, old, parameters=small(old) if old in POLICIES else {})
    feed(engine, batch[:40])
    engine.reconfigure(resolve_settings(3, policy=new, parameters={"epoch_length": 9}))
    assert engine.sketch.weights.sum() == pytest.approx(weights[:40].sum())
    engine = restarted(engine, batch)
    streams.feed(engine, batch)
    engine.reconfigure(resolve_settings(3))
    assert engine.sketch.weights.sum() == pytest.approx(weights.sum())
    assert pdist(vectors[published(engine)]).all()


def test_revision_1_of_paper_refuses_more_distinct_points_than_its_limit_but_not_repeats():
    vectors = np.random.default_rng(0).normal(size=(21, 2))[[*range(20), *range(20), 20]]
    engine, batch = on_vectors(vectors, np.ones(41), 3, "paper", revision=1, parameters={"max_points": 20})
    feed(engine, batch[:40])
    with pytest.raises(AlgorithmError, match=r"scales to 20 distinct.*--policy local-search.*max_points"):
        feed(restarted(engine, batch), batch[40:])
    engine.reconfigure(settings_of(3, revision=1, parameters={"max_points": 21}))
    feed(engine, batch[40:])
    assert engine.seq == 41


@every_revision
def test_a_solver_failure_stops_the_policy(revision):
    matrix = set_cover_like(np.random.default_rng(0), 40)
    parameters = {"lp_iterations": 1, "shortcuts": 0}
    engine, batch = on_table(matrix, np.arange(40), np.ones(40), 4, revision=revision, parameters=parameters)
    with pytest.raises(AlgorithmError, match="LP solver failed"):
        feed(engine, batch)
