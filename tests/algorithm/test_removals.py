"""Rows that leave, pins, warm-up and interventions, under every policy."""

from dataclasses import replace

import numpy as np
import pytest

from ckm_store.algorithm.events import EpochEnded, EpochStarted, Intervention
from ckm_store.algorithm.local_search.policy import LocalSearch
from ckm_store.algorithm.policies import POLICY_NAMES, policy_class, resolve_settings
from ckm_store.algorithm.policy import Outcome
from ckm_store.algorithm.rows import UNPINNED
from ckm_store.errors import AlgorithmError
from tests.algorithm.changing import NONE, churning, new_run, restarted, script_of, small_run
from tests.algorithm.running import batch_of, center_ids, comparable, cost_on, drifting, versions

every_policy = pytest.mark.parametrize(
    "policy", [name for name in POLICY_NAMES if policy_class(name).revision > 1]
)
K = 3
SETTINGS = {
    "plain": {},
    "window": {"window": 45, "power": 2},
    "everything": {"window": 60, "warmup": 30, "pins": ["a", "b"], "outlier_distance": 25},
}


def script_for(policy, seed=0):
    rows = drifting(300 if policy == "local-search" else 70, seed)
    pins = np.random.default_rng(seed).choice([UNPINNED, 0, 1], len(rows), p=[0.9, 0.05, 0.05])
    return churning(rows, seed, pins)


def prepared(policy, name, seed=0):
    script = script_for(policy, seed)
    script = script if "pins" in SETTINGS[name] else replace(script, pins=None)
    return script, small_run(K, policy, **SETTINGS[name])


@pytest.mark.sampled
@every_policy
@pytest.mark.parametrize("name", SETTINGS)
def test_history_is_the_same_for_any_batches_chunks_and_restarts(policy, name, monkeypatch):
    script, run = prepared(policy, name)
    whole = run.apply(script.entries())
    monkeypatch.setattr("ckm_store.algorithm.memory._CHUNK_ROWS", 7)
    (_, run), events, random = prepared(policy, name), [], np.random.default_rng(0)
    while (seq := run.engine.seq) < len(script):
        run = restarted(run, script.rows)
        events += run.apply(script.entries(seq, seq + int(random.choice([1, 1, 2, 9]))))
    assert comparable(events) == comparable(whole)


@pytest.mark.sampled
@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("seed", range(3))
def test_after_each_update_the_sketch_has_the_live_weight_and_no_center_is_deleted(name, seed):
    script, run = prepared("local-search", name, seed)
    engine, window = run.engine, SETTINGS[name].get("window")
    for seq in range(1, len(script) + 1):
        before = set(center_ids(engine))
        run.apply(script.entries(seq - 1, seq))
        live, centers = script.live(seq, window), set(center_ids(engine))
        if seq < SETTINGS[name].get("warmup", 0):
            assert not engine.version
            continue
        assert engine.sketch.weights.sum() == live.weights.sum()
        assert len(engine.sketch) <= 8 * K
        assert not centers & set(script.goes[:seq].tolist())
        assert len(centers) >= min(K, len(np.unique(live.points, axis=0)))
        assert len(centers) <= K
        if script.pins is None:
            assert centers - before <= set(live.ids.tolist())
            continue
        for pin in (0, 1):
            holders = live.ids[script.pins[live.ids] == pin]
            assert not len(holders) or holders.max() in centers


@every_policy
@pytest.mark.parametrize("window", [None, 25])
def test_a_deleted_row_is_never_a_center_at_or_after_its_deletion(policy, window):
    """Every third update deletes a center, which is the hardest case."""
    rows, run, random = drifting(50), small_run(K, policy, window=window), np.random.default_rng(0)
    updates, deleted, row = [], set(), 0
    while row < len(rows):
        centers = center_ids(run.engine)
        goes = int(random.choice(centers)) if centers and len(updates) % 3 == 2 else NONE
        comes = row if goes == NONE or random.random() < 0.5 else NONE
        updates.append((comes, goes))
        row, deleted = row + (comes != NONE), deleted | {goes}
        run.apply(script_of(rows, updates[-1:]).entries())
        assert not deleted & set(center_ids(run.engine))
    script = script_of(rows, updates)
    published = versions(small_run(K, policy, window=window).apply(script.entries()))
    ends = [version.seq for version in published[1:]] + [len(script) + 1]
    for version, end in zip(published, ends, strict=True):
        assert not {center.point_id for center in version.centers} & set(script.goes[: end - 1].tolist())


@pytest.mark.parametrize("later", [False, True])
def test_the_engine_stops_a_policy_that_publishes_a_deleted_row(later, monkeypatch):
    rows, run = drifting(60), new_run(K)
    run.insert(rows[:30])
    gone = run.engine.centers[0].point_id
    if later:
        run.delete(np.array([gone]))

    def review(self, seq, shrunk):
        self.damper.publish(self.sketch.slots([gone]))
        return Outcome(0)

    monkeypatch.setattr(LocalSearch, "review", review)
    with pytest.raises(AlgorithmError, match=f"point {gone} as a center"):
        run.insert(rows[30:]) if later else run.delete(np.array([gone]))


@every_policy
def test_deleting_every_row_publishes_no_centers_and_inserting_goes_on(policy):
    rows, run = drifting(60), small_run(K, policy)
    run.insert(rows[:30])
    assert versions(run.delete(np.arange(30)))[-1].centers == ()
    used = run.engine.publisher.fresh_cluster_id
    run.insert(rows[30:])
    assert len(run.engine.centers) == K
    assert min(center.cluster_id for center in run.engine.centers) >= used


@every_policy
def test_a_change_of_a_centers_weight_keeps_its_cluster_id(policy):
    rows, run = drifting(40), small_run(K, policy)
    run.insert(rows)
    old = run.engine.centers[1]
    rows = batch_of([*rows.points, rows.points[old.point_id]], [*rows.weights, 5])
    run.apply(script_of(rows, [(40, old.point_id)]).entries())
    assert (old.cluster_id, 40) in [center[:2] for center in run.engine.centers]


@every_policy
@pytest.mark.parametrize("k", [2, 5])
def test_a_change_of_k_is_published_at_once_and_recorded(policy, k):
    run = new_run(K, policy=policy)
    run.insert(drifting(40))
    request = Intervention("altered", resolve_settings(k, policy=policy))
    events = run.intervene(request)
    (version,) = versions(events)
    assert len(version.centers) == k
    assert events[-1].seq == version.seq == run.engine.seq
    assert isinstance(events[-1], EpochStarted)
    (ended,) = [event for event in events if isinstance(event, EpochEnded)]
    assert ended.details["intervention"] == request.to_json() | {"after_seq": 40}


def test_an_intervention_takes_a_seq_only_where_a_version_stands():
    run = new_run(5)
    run.insert(batch_of([0, 10, 20, 30, 40]))
    run.intervene(Intervention("sealed", seal="00"))
    assert run.engine.seq == 5
    assert [version.seq for version in versions(run.intervene(Intervention("", resolve_settings(2))))] == [6]


def test_without_publishing_the_centers_wait_for_the_next_update():
    rows, run = drifting(50), new_run(5)
    run.insert(rows[:49])
    assert not versions(run.intervene(Intervention("forked", resolve_settings(2), publish=False)))
    assert len(versions(restarted(run, rows).insert(rows[49:]))[0].centers) == 2


@every_policy
@pytest.mark.parametrize("publish", [False, True])
def test_a_rebuild_leaves_only_live_rows_and_centers(policy, publish):
    script, run = prepared(policy, "window")
    run.apply(script.entries(0, -5))
    run.intervene(Intervention("purged", publish=publish, rebuild=True))
    engine, live = run.engine, script.live(len(script) - 5, 45)
    assert set(engine.sketch.ids.tolist()) <= {*live.ids.tolist(), *center_ids(engine)}
    assert engine.sketch.weights.sum() == live.weights.sum()
    restarted(run, script.rows).apply(script.entries(-5))


@pytest.mark.parametrize("policy", [name for name in POLICY_NAMES if name != "guarded"])
def test_revision_1_moves_on_with_its_centers_and_then_takes_removals(policy):
    rows, newest = drifting(60), resolve_settings(K, policy=policy)
    known = policy_class(policy, 1).parameters(K)
    parameters = {"epoch_length": 50, "settle": 0.8} | {name: it.default for name, it in known.items()}
    run = new_run(K, policy=policy)
    run.engine.reconfigure(replace(newest, revision=1, parameters=parameters))
    run.insert(rows)
    assert run.engine.settings.revision == 1
    before = center_ids(run.engine)
    assert not versions(run.intervene(Intervention("first removal", newest, publish=False)))
    run = restarted(run, rows)
    run.delete(np.array(before[:1]))
    assert run.engine.settings.revision == 2
    assert len(set(center_ids(run.engine)) - {before[0]}) == K


@pytest.mark.parametrize("order", ["oldest", "newest", "random"])
def test_deleting_repeats_takes_few_passes_and_costs_nothing(order, monkeypatch):
    rows, run, passes = batch_of(np.arange(6000) % 3), new_run(K), []
    run.insert(rows)
    stamped = run.roster.stamped
    monkeypatch.setattr(run.roster, "stamped", lambda *span: passes.append(span) or stamped(*span))
    ids = {"oldest": rows.ids, "newest": rows.ids[::-1], "random": np.random.default_rng(0).permutation(6000)}
    run.delete(ids[order][:3000])
    assert cost_on(rows, run.engine.publisher.points) == 0
    assert len(passes) <= 12


def test_a_far_row_that_comes_and_goes_is_a_center_just_while_it_is_live():
    rows = batch_of([*np.random.default_rng(0).normal(size=300), 1e6, 1e6, 1e6 + 1e-3])
    run = small_run(K, "local-search")
    run.insert(rows[:300])
    for far in (300, 301, 302):
        run.apply(script_of(rows, [(far, NONE)]).entries())
        assert far in center_ids(run.engine)
        run.delete(np.array([far]))
        assert np.abs(run.engine.publisher.points).max() < 10


def test_a_far_center_is_given_up_as_it_leaves_the_window():
    rows, run = batch_of([1e6, *np.random.default_rng(0).normal(size=200)]), new_run(K, window=200)
    run.insert(rows[:200])
    assert 0 in center_ids(run.engine)
    run.insert(rows[200:])
    assert 0 not in center_ids(run.engine)


def test_after_a_leap_in_time_the_centers_serve_the_rows_that_are_left(monkeypatch):
    monkeypatch.setattr("ckm_store.algorithm.stretch.MOST_EXPIRIES", 50)
    rows, run = drifting(403), small_run(K, "local-search", window="1s")
    run.insert(replace(rows, stamps=np.r_[np.arange(400), [10**8] * 3]))
    assert run.engine.sketch.weights.sum() == rows.weights[400:].sum()
    assert cost_on(rows[400:], run.engine.publisher.points) == 0
