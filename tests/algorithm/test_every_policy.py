"""What must hold whichever policy is inside the engine."""

from functools import cache

import numpy as np
import pytest

from ckm_store.algorithm.events import EpochEnded, EpochStarted, PhaseStarted
from ckm_store.algorithm.policies import POLICY_NAMES, policy_class, resolve_settings
from ckm_store.algorithm.rows import Rows
from tests.algorithm.running import (
    batch_of,
    center_history,
    center_ids,
    comparable,
    cost_on,
    drifting,
    feed,
    new_engine,
    one_by_one,
    restored,
    versions,
)
from tests.paper import streams

pytestmark = pytest.mark.parametrize("policy", POLICY_NAMES)
K = 3
STREAM = drifting(80)


def small_engine(policy):
    """Reaches several phases and epochs within a few points."""
    parameters = {"epoch_length": 17, "sketch_size": 18}
    if "sketch_size" not in policy_class(policy).parameters(K):
        del parameters["sketch_size"]
    return new_engine(K, policy=policy, parameters=parameters)


@cache
def reference(policy):
    return feed(small_engine(policy), STREAM)


@pytest.mark.sampled
def test_batch_cuts_and_freed_caches_change_nothing(policy):
    engine, events, random = small_engine(policy), [], np.random.default_rng(0)
    while engine.seq < len(STREAM):
        batch = STREAM[engine.seq : engine.seq + int(random.integers(1, 15))]
        events += feed(engine, batch, enough=lambda: random.random() < 0.2, stream=STREAM)
        engine.sketch.release()
    assert comparable(events) == comparable(reference(policy))


def test_a_restore_before_every_point_changes_nothing(policy):
    engine, events = small_engine(policy), []
    for row in range(len(STREAM)):
        engine = restored(engine.snapshot(), STREAM)
        events += feed(engine, STREAM[row : row + 1], stream=STREAM)
    assert comparable(events) == comparable(reference(policy))


def test_an_epochs_snapshot_replays_the_rest(policy):
    events = reference(policy)
    starts = [event for event in events if isinstance(event, EpochStarted)]
    for start in (starts[len(starts) // 2], starts[-1]):
        replayed = feed(restored(start.snapshot, STREAM), STREAM[start.seq :], stream=STREAM)
        assert comparable(replayed) == comparable(events[-len(replayed) :])
        assert replayed[0].seq == start.seq


@pytest.mark.parametrize("factor", [2.0**-200, 2.0**200])
def test_the_unit_of_distance_changes_nothing(policy, factor):
    events = feed(small_engine(policy), Rows.of(STREAM.ids, STREAM.points * factor, STREAM.weights))
    assert center_history(events) == center_history(reference(policy))


def test_the_order_of_ids_changes_nothing(policy):
    events = feed(small_engine(policy), Rows.of(-STREAM.ids, STREAM.points, STREAM.weights))
    assert center_history(events) == [
        (seq, tuple(center._replace(point_id=-center.point_id) for center in centers))
        for seq, centers in center_history(reference(policy))
    ]


def test_epochs_tile_the_stream_and_phases_start_with_one(policy):
    events = reference(policy)
    starts = [event for event in events if isinstance(event, EpochStarted)]
    ends = [event for event in events if isinstance(event, EpochEnded)]
    phases = [event for event in events if isinstance(event, PhaseStarted)]
    assert [start.epoch for start in starts] == list(range(1, len(starts) + 1))
    assert [start.seq for start in starts] == [0, *(end.seq for end in ends)][: len(starts)]
    assert all(0 < end.seq - start.seq <= 17 for start, end in zip(starts, ends, strict=False))
    assert [phase.phase for phase in phases] == list(range(1, len(phases) + 1))
    assert {(phase.seq, phase.phase) for phase in phases} <= {(start.seq, start.phase) for start in starts}


def test_versions_and_cluster_ids_follow_the_contract(policy):
    before, used, seq, opened = {}, set(), 0, 0
    for number, version in enumerate(versions(reference(policy)), 1):
        after = {center.cluster_id: center.point_id for center in version.centers}
        old, new = set(before.values()), set(after.values())
        opened += len(new - old)
        assert (version.version, version.total_changes) == (number, opened - 1)
        assert (version.opened, version.closed) == (len(new - old), len(old - new))
        assert version.seq > max(seq, *new)
        assert old != new
        assert len(new) == len(version.centers) <= K
        assert all(after.get(cluster) == point for cluster, point in before.items() if point in new)
        assert not (after.keys() - before.keys()) & used
        assert [(it.cluster_id, it.old_point_id, it.new_point_id) for it in version.changes] == [
            (cluster, before.get(cluster), after.get(cluster))
            for cluster in sorted(before | after)
            if before.get(cluster) != after.get(cluster)
        ]
        before, seq, used = after, version.seq, used | after.keys()
    assert len(used) > K


def test_duplicates_of_one_point_give_one_version(policy):
    engine = new_engine(K, policy=policy)
    assert len(versions(feed(engine, batch_of(np.ones((3000, 2)))))) == 1
    assert engine.sketch.weights.tolist() == [3000]


def test_up_to_k_distinct_points_all_become_centers(policy):
    engine = new_engine(4, policy=policy)
    events = feed(engine, batch_of([5] * 40 + [6, 5, 6] * 20 + [7, 8] * 30))
    assert center_ids(engine) == [0, 40, 100, 101]
    assert [version.sketch_cost for version in versions(events)] == [0] * 4


def test_k_of_one_has_one_center(policy):
    events = feed(new_engine(1, policy=policy), STREAM[:30])
    assert {len(version.centers) for version in versions(events)} == {1}


def test_a_far_outlier_is_a_center_at_once(policy):
    engine = new_engine(K, policy=policy)
    feed(engine, batch_of([*STREAM.points[:30], [1e12, 0]]))
    assert 30 in center_ids(engine)


@pytest.mark.sampled
@pytest.mark.parametrize("power", [1, 2, 2.5])
def test_wild_scales_and_weights_keep_the_state_finite(policy, power):
    random = np.random.default_rng(1)
    batch = batch_of(10.0 ** random.uniform(-60, 60, 16), 10.0 ** random.uniform(-70, 70, 16))
    engine = new_engine(K, policy=policy, power=power)
    for events in one_by_one(engine, batch):
        assert all(np.isfinite(version.sketch_cost) for version in versions(events))
        assert restored(engine.snapshot(), batch).centers == engine.centers


@pytest.mark.parametrize("cut", [2, 40])
def test_reconfiguring_to_the_same_settings_changes_nothing(policy, cut):
    engine = small_engine(policy)
    events = feed(engine, STREAM[:cut])
    engine.reconfigure(engine.settings)
    assert comparable(events + feed(engine, STREAM[cut:], stream=STREAM)) == comparable(reference(policy))


def test_the_default_policy_takes_over_from_any(policy):
    engine = small_engine(policy)
    feed(engine, STREAM[:50])
    engine.reconfigure(resolve_settings(K, slack=0))
    twin = restored(engine.snapshot(), STREAM)
    assert comparable(feed(engine, STREAM[50:])) == comparable(feed(twin, STREAM[50:]))
    assert engine.sketch.weights.sum() == pytest.approx(STREAM.weights.sum())
    direct = new_engine(K, slack=0)
    feed(direct, STREAM)
    assert len(engine.centers) == K
    assert cost_on(STREAM, engine.publisher.points) <= 1.2 * cost_on(STREAM, direct.publisher.points)


@pytest.mark.sampled
def test_any_policy_takes_over_from_the_default(policy):
    engine = small_engine("local-search")
    feed(engine, STREAM[:50])
    engine.reconfigure(resolve_settings(K, policy=policy))
    twin = restored(engine.snapshot(), STREAM)
    assert comparable(streams.feed(engine, STREAM)) == comparable(streams.feed(twin, STREAM))
    assert engine.seq == len(STREAM)
