"""When centers change, and who inherits which id, as a user sees it."""

import json
import logging
from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store import ConsistentKMedoids, InputError, Store
from ckm_store.algorithm.policies import POLICY_NAMES
from tests.algorithm.running import batch_of, best_known
from tests.changing.checking import write
from tests.commits.shop import assert_within_margin, inserting, labels
from tests.support import ckm, growing_blobs, sql

POINTS = growing_blobs(600, 3)


@pytest.fixture
def store(sqlite_url):
    with Store(sqlite_url) as opened:
        yield opened


def add(clustering, first, stop):
    clustering.insert(POINTS[first:stop], refs=range(first, stop))
    return clustering.advance()


def reload(url, points, prefix=""):
    rows = [inserting(f"{prefix}{ref}", (point, 1)) for ref, point in enumerate(points.tolist())]
    write(url, ["DELETE FROM live_points", *rows[::-1]])


def cost(url):
    return sql(url, "SELECT sum(cost) FROM cluster_summaries WHERE clustering = 'default'")[0][0]


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_every_policy_publishes_only_where_commits_end(store, sqlite_url, policy):
    clustering = store.create_clustering(k=2, policy=policy, publish="commit")
    for stop in (7, 19, 30):
        clustering.insert(
            POINTS[::20][clustering.status().seq : stop], refs=range(clustering.status().seq, stop)
        )
        clustering.advance()
    assert {row[0] for row in sql(sqlite_url, "SELECT seq FROM center_versions")} <= {7, 19, 30}
    before = labels(sqlite_url)
    reload(sqlite_url, POINTS[::20])
    clustering.advance()
    assert labels(sqlite_url) == before and len(set(before.values())) == 2
    assert clustering.replay().difference is None


@pytest.mark.sampled
@pytest.mark.parametrize("margin", [0, 0.25, 50])
def test_the_slack_bounds_the_cost_of_the_centers_that_rows_are_given(store, sqlite_url, margin):
    clustering = store.create_clustering(k=5, publish="commit", margin=margin)
    for stop in range(60, 601, 60):
        add(clustering, stop - 60, stop)
        assert cost(sqlite_url) <= 1.07 * best_known(batch_of(POINTS[:stop]), 5)
        assert_within_margin(sqlite_url)


def test_as_much_weight_as_can_keeps_its_id(store, sqlite_url):
    clustering, before, checked = store.create_clustering(k=4, publish="commit", slack=0), {}, 0
    for stop in range(60, 601, 60):
        add(clustering, stop - 60, stop)
        after = labels(sqlite_url)
        old, new = sorted(set(before.values())), sorted(set(after.values()))
        if any(after[ref] != before[ref] for ref in before):
            pairings = (dict(zip(old, order, strict=True)) for order in permutations(new))
            most = max(sum(it[before[ref]] == after[ref] for ref in before) for it in pairings)
            assert sum(after[ref] == before[ref] for ref in before) == most
            checked += 1
        before = after
    assert checked >= 3


def test_equal_rows_under_other_refs_keep_the_ids_and_unrelated_rows_get_new_ones(store, sqlite_url):
    clustering = store.create_clustering(k=5, publish="commit")
    changes, before = add(clustering, 0, 300).total_changes, labels(sqlite_url)
    reload(sqlite_url, POINTS[:300], "0")
    assert clustering.advance().total_changes == changes
    assert {ref[1:]: cluster for ref, cluster in labels(sqlite_url).items()} == before
    assert len(clustering.changes()) == 5 and not clustering.diff(1, 2)
    reload(sqlite_url, POINTS[:300] + 1000, "far ")
    clustering.advance()
    assert not set(labels(sqlite_url).values()) & set(before.values())


def test_rows_without_refs_are_paired_by_value(store, sqlite_url):
    clustering = store.create_clustering(k=5, publish="commit")
    clustering.insert(POINTS[:100])
    clustering.advance()
    write(sqlite_url, ["DELETE FROM live_points", "INSERT INTO points (value) SELECT value FROM points"])
    assert clustering.advance().seq == 200


@pytest.mark.sampled("sqlite")
def test_manual_waits_for_publish_which_does_what_its_dry_run_showed(url):
    with Store(url) as store:
        clustering = store.create_clustering(k=4, publish="manual", margin=0.1)
        add(clustering, 0, 60)
        assert add(clustering, 60, 600).version == 1 and len(labels(url)) == 600
        clustering.delete([clustering.centers()[0].ref])
        clustering.advance()
        assert [(it.cluster_id, it.kind) for it in clustering.changes(after=1)] == [(1, "moved")]
        before, dear = labels(url), cost(url)
        shown = ckm("publish", "--db", url, "--dry-run", "--json").json
        assert labels(url) == before and clustering.status().version == shown["version"] == 2
        assert "This would reassign" in ckm("publish", "--db", url, "--dry-run").out

        done = clustering.publish()
        after = labels(url)
        assert [it.new and it.new.point_id for it in done.changes] == [
            it["new"] and it["new"]["point_id"] for it in shown["changes"]
        ]
        assert (
            done.rows_reassigned
            == shown["rows_reassigned"]
            == sum(after[it] != before[it] for it in after)
            > 0
        )
        assert done.cost_saved == pytest.approx(dear - cost(url)) and done.version == 3
        assert "No center needs to change" in ckm("publish", "--db", url).out
        assert clustering.audit().ok and clustering.replay().difference is None


def test_a_row_keeps_its_cluster_through_an_update_within_the_margin(store, sqlite_url):
    clustering = store.create_clustering(k=2, publish="commit", margin=2)
    clustering.insert([[-1], [0], [1], [9], [10], [11]] * 20, refs=range(120))
    clustering.advance()
    left, right = labels(sqlite_url)["0"], labels(sqlite_url)["3"]
    for place, cluster in ((5.3, left), (5.6, left), (6.5, right), (4.6, right)):
        clustering.update([0], [[place]])
        clustering.advance()
        assert labels(sqlite_url)["0"] == cluster
    clustering.alter(margin=0)
    assert labels(sqlite_url)["0"] == left and clustering.audit().ok
    sql(sqlite_url, "UPDATE ckm_clusterings SET margin = 9")
    assert not clustering.audit().ok


@pytest.mark.parametrize("publish", ["update", "commit"])
def test_no_center_drifts_too_far_from_where_its_id_began(store, publish):
    clustering, random = (
        store.create_clustering(k=1, publish=publish, window=20, max_drift=10),
        np.random.default_rng(0),
    )
    for day in range(14):
        clustering.insert(random.normal(3 * day, 2, (10, 1)))
        clustering.advance()
        if day == 7:
            began = {it.cluster_id: it.value for it in clustering.changes() if it.kind == "opened"}
            store.purge(expired=True)
    began = {it.cluster_id: it.value for it in clustering.changes() if it.kind == "opened"} | began
    moves = [it for it in clustering.changes() if it.kind == "moved" and it.value]
    assert len(began) >= 3 and moves and clustering.audit().ok
    assert all(abs(json.loads(it.value)[0] - json.loads(began[it.cluster_id])[0]) <= 10 for it in moves)


def test_the_modes_can_be_altered_and_forked_either_way(store, sqlite_url):
    clustering = store.create_clustering(k=4, parameters={"sketch_size": 40})
    modes = [
        {"publish": "commit", "margin": 0.3},
        {"publish": "manual", "k": 6},
        {"publish": "update"},
        {"margin": 0},
    ]
    for turn, settings in enumerate(modes):
        add(clustering, 100 * turn, 100 * turn + 100)
        clustering.alter(**settings)
        clustering.delete([clustering.centers()[0].ref])
        clustering.advance()
        assert_within_margin(sqlite_url)
    fork = clustering.fork("fork", from_epoch=5, publish="commit", margin=0.5)
    assert_within_margin(sqlite_url, "fork")
    assert fork.comparison.fork.cost == pytest.approx(fork.audit().cost)
    assert all(it.audit().ok and it.replay().difference is None for it in (clustering, fork))


def test_a_synced_file_waits_for_commits_after_rows_that_are_taken_as_ever(tmp_path, sqlite_url):
    file = tmp_path / "rows.csv"
    file.write_text("id,x,y\n" + "".join(f"{ref},{x},{y}\n" for ref, (x, y) in enumerate(POINTS)))
    with Store(sqlite_url) as store, Store(str(tmp_path / "plain.db")) as other:
        synced, plain = (it.cluster(file, k=5, ref_column="id", sync=it is store) for it in (store, other))
        assert (synced.status().publish, plain.status().publish) == ("commit", "update")
        assert synced.consistency() == plain.consistency()
        before = labels(sqlite_url)
        reload(sqlite_url, POINTS)
        assert not store.cluster(file, k=5, ref_column="id", sync=True).is_new
        assert labels(sqlite_url) == before


def test_a_reload_under_update_gets_one_warning_with_the_remedy(store, sqlite_url, caplog):
    clustering = store.create_clustering(k=3)
    add(clustering, 0, 100)
    clustering.delete(range(40))
    clustering.advance()
    assert not caplog.records
    reload(sqlite_url, POINTS[:100])
    clustering.advance()
    ((_, level, message),) = caplog.record_tuples
    assert level == logging.WARNING and 'publish="commit"' in message


@pytest.mark.parametrize(
    "settings", [{"publish": "nightly"}, {"margin": -1}, {"max_drift": 0}, {"margin": "x"}]
)
def test_a_bad_setting_is_refused(store, settings):
    with pytest.raises(InputError, match="Give"):
        store.create_clustering(k=2, **settings)


@pytest.mark.parametrize(
    "settings", [{"publish": "commit", "max_drift": 9}, {"margin": 1}, {"publish": "commit", "window": 200}]
)
def test_a_call_of_the_estimator_is_a_commit(store, sqlite_url, monkeypatch, settings):
    monkeypatch.setattr("ckm_store.algorithm.jury.MOST_WITNESSES", 128)
    clustering, model = store.create_clustering(k=4, **settings), ConsistentKMedoids(4, **settings)
    for stop in range(150, 601, 150):
        add(clustering, stop - 150, stop)
        model.partial_fit(POINTS[stop - 150 : stop])
        assert sorted(zip(model.cluster_ids_, model.medoid_indices_, strict=True)) == [
            (it.cluster_id, int(it.ref)) for it in clustering.centers()
        ]
        stored = labels(sqlite_url)
        assert model.cluster_ids_[model.labels_].tolist() == [
            stored[str(it)] for it in range(stop - 150, stop)
        ]
    assert (model.predict(POINTS) == cdist(POINTS, model.cluster_centers_).argmin(axis=1)).all()


def test_a_rejected_row_after_an_epochs_end_hides_no_commits_end(store, sqlite_url):
    clustering = store.create_clustering(k=9, publish="commit", margin=1, parameters={"epoch_length": 5})
    store.create_clustering("other", k=1)
    for values in (POINTS[:5].tolist(), ["oops", *POINTS[5:7].tolist()]):
        write(sqlite_url, [inserting(value, (value, 1)) for value in values])
        store.clustering("other").advance()
    clustering.advance()
    assert sql(sqlite_url, "SELECT seq FROM center_versions WHERE clustering = 'default' ORDER BY 1") == [
        (5,),
        (7,),
    ]
