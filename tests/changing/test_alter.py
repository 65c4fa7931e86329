"""Going on under other settings, and forks with another k."""

import itertools
import json
from datetime import timedelta

import pytest
from scipy.spatial.distance import cdist

from ckm_store import Store
from ckm_store.algorithm.window import read_window
from ckm_store.history.fork import fork
from ckm_store.store.ledger.times import read_time
from tests.changing.checking import SMALL, assert_assigned, assert_verified, live_ids, script, write
from tests.history.building import one_dialect
from tests.support import ckm, drain, growing_blobs, history, insert, new_clustering, sql


def centers(url, name="default"):
    return dict(sql(url, "SELECT cluster_id, point_id FROM current_centers WHERE clustering = ?", name))


def alter(url, *options):
    return ckm("alter", "--db", url, "--name", "default", "--json", *options).json


def test_a_larger_k_adds_centers_and_a_smaller_one_closes_some(database, url):
    new_clustering(database, 4)
    insert(url, growing_blobs(300))
    drain(database)
    four = centers(url)
    assert alter(url, "--k", 7)["changed"]
    seven = centers(url)
    assert len(seven) == 7 and four.keys() < seven.keys()
    assert_assigned(url, live_ids(url))
    alter(url, "--k", 3)
    assert len(centers(url)) == 3 and centers(url).keys() < seven.keys()
    assert sql(url, "SELECT k FROM clusterings") == [(3,)]
    assert assert_verified(database).cost == pytest.approx(assert_assigned(url, live_ids(url)))


@one_dialect
def test_before_the_first_version_none_is_named(database, url):
    new_clustering(database, 4)
    assert "It has no centers yet." in ckm("alter", "--db", url, "--k", 5).out


@one_dialect
def test_the_center_that_closes_is_the_one_least_missed(database, url):
    rows = [[0, 0]] * 30 + [[100, 0]] * 30 + [[0, 100]] * 30 + [[100, 9]] * 4
    new_clustering(database, 4)
    insert(url, rows)
    drain(database)
    before = centers(url)
    alter(url, "--k", 3)
    best = min(
        itertools.combinations(before.items(), 3),
        key=lambda kept: cdist(rows, [rows[point_id - 1] for _, point_id in kept]).min(axis=1).sum(),
    )
    assert centers(url) == dict(best)


@pytest.mark.sampled("sqlite")
def test_replay_audit_and_forks_go_through_it(database, url):
    new_clustering(database, 4, window=90, **SMALL)
    statements = script(320, seed=13)
    changes = (["--k", 6], ["--slack", 0.2], ["--set", "sketch_size=40", "--k", 2], ["--k", 3])
    for start, options in zip(range(0, 320, 80), changes, strict=True):
        write(url, statements[start : start + 80])
        drain(database, batch_size=23)
        alter(url, *options)
        assert assert_verified(database).cost == pytest.approx(assert_assigned(url, live_ids(url, 90)))
    fork(database, "default", 2, "twin")
    assert history(url, "twin") == history(url)
    assert_verified(database, "twin")
    fork(database, "default", 2, "five", k=5)
    assert len(centers(url, "five")) == 5
    assert_verified(database, "five")


@one_dialect
def test_it_may_come_before_any_row_and_repeating_it_does_nothing(database, url):
    new_clustering(database, 4)
    assert alter(url, "--k", 2)["changed"]
    insert(url, growing_blobs(50))
    drain(database)
    before = history(url)
    assert not alter(url, "--k", 2)["changed"] and not alter(url)["changed"]
    assert history(url) == before and len(centers(url)) == 2
    assert_verified(database)


@one_dialect
def test_another_policy_keeps_the_name_and_the_history(database, url):
    with Store(url) as store:
        shops = store.create_clustering("default", k=3)
        shops.insert(growing_blobs(40))
        drain(database)
        before = history(url)["center_history"]
        assert shops.alter(policy="resolve").policy == "resolve"
        shops.insert(growing_blobs(10, seed=1))
    drain(database)
    assert history(url)["center_history"][: len(before)] == before
    assert_verified(database)


@one_dialect
@pytest.mark.parametrize(
    ("options", "said"), [(["--k", 0], "k "), (["--k", 1], "pin"), (["--set", "nothing=1"], "nothing")]
)
def test_bad_settings_are_refused_and_change_nothing(database, url, options, said):
    new_clustering(database, 3, pins=["a", "b"])
    insert(url, growing_blobs(20))
    drain(database)
    refused = ckm("alter", "--db", url, *options)
    assert refused.code == 2 and said in refused.err
    drain(database)
    assert json.loads(sql(url, "SELECT settings FROM ckm_clusterings")[0][0])["k"] == 3


WINDOWS = [25, 60, "40m", "2h", "none", "30m", 70]


def assert_window(url, window, name="default"):
    ids = live_ids(url, window if isinstance(window, int) else None)
    if isinstance(window, str) and window != "none":
        times = {row[0]: read_time(row[1]) for row in sql(url, "SELECT id, inserted_at FROM live_points")}
        edge = max(times[it] for it in ids) - timedelta(seconds=read_window(window)[1])
        ids = [it for it in ids if times[it] >= edge]
    return assert_assigned(url, ids, name)


def live_on(database, url, turn):
    """Ends with good rows that have the newest times, so that the window's edge is beyond doubt."""
    write(url, script(40, seed=turn, first=43 * turn))
    write(url, script(1, first=43 * turn + 42) * 3)
    drain(database, batch_size=17)


@pytest.mark.sampled("sqlite")
def test_a_window_may_be_added_resized_changed_in_kind_and_removed(database, url):
    new_clustering(database, 3, **SMALL)
    for turn, window in enumerate(WINDOWS):
        live_on(database, url, turn)
        assert alter(url, "--window", window)["changed"]
        assert_window(url, window)
    live_on(database, url, len(WINDOWS))
    assert assert_verified(database).cost == pytest.approx(assert_window(url, WINDOWS[-1]))
    middle = sql(url, "SELECT max(epoch) / 3 FROM epochs")[0][0]
    fork(database, "default", middle, "twin")
    assert history(url, "twin") == history(url)
    fork(database, "default", middle, "timed", window="1h")
    assert_window(url, "1h", "timed")
    for name in "twin", "timed":
        assert_verified(database, name)


@pytest.mark.sampled("sqlite")
def test_purges_and_forks_work_on_either_side_of_a_new_window(database, url):
    new_clustering(database, 3, window=50, **SMALL)
    with Store(url) as store:
        for turn, window in enumerate(["30m", "none", 20, "1h"]):
            live_on(database, url, turn)
            store.purge(expired=turn == 3, vacuum=False)
            alter(url, "--window", window)
            first = assert_verified(database).replay_from
            fork(database, "default", first, "twin")
            assert centers(url, "twin") == centers(url)
            assert_verified(database, "twin")
            store.drop("twin")
    assert_window(url, "1h")


@one_dialect
def test_rows_that_lack_a_time_count_only_while_the_window_needs_none(database, url):
    new_clustering(database, 2, window="1h")
    timeless = "INSERT INTO points (value, inserted_at) VALUES ('[1, 2]', 'never')"
    for window, live in (5, 1), ("1h", 0), ("none", 2), ("1h", 0):
        write(url, [timeless])
        drain(database)
        alter(url, "--window", window)
        assert assert_verified(database).points_live == live


@pytest.mark.sampled("sqlite")
def test_pins_come_and_go(database, url):
    new_clustering(database, 4, **SMALL)
    with Store(url) as store:
        clustering = store.clustering()
        clustering.insert(growing_blobs(200), refs=list(map(str, range(200))))
        drain(database)
        before = {center.ref for center in clustering.centers()}
        a, b = [ref for ref in map(str, range(200)) if ref not in before][:2]
        said = ckm("alter", "--db", url, "--pin", a, "--pin", "later")
        assert "'later'" in said.err
        assert a in {center.ref for center in clustering.centers()} and len(centers(url)) == 4
        clustering.insert([[9e3, 9e3], [9e3, 0]], refs=["later", a], weights=[1e-6] * 2)
        clustering.advance()
        assert {a, "later"} < {center.ref for center in clustering.centers()}
        assert clustering.alter(unpin=[a, "later"], pins=b).changed
        assert not clustering.alter(unpin=a).changed
        clustering.insert(growing_blobs(300, seed=2))
        clustering.insert([[-9e3, 0]], refs=["later"], weights=[1e-6])
        clustering.advance()
        assert {center.ref for center in clustering.centers()} & {a, b, "later"} == {b}
        assert_assigned(url, live_ids(url))
        forked = clustering.fork("other", from_epoch=5, pins=["3"], unpin=[b])
        assert {center.ref for center in forked.centers()} & {"3", b} == {"3"}
    for name in "default", "other":
        assert_verified(database, name)


def test_an_outlier_distance_frees_the_center_that_a_stray_held(database, url):
    new_clustering(database, 3, **SMALL)
    insert(url, [[x + n / 50, 0] for n in range(50) for x in (0, 100, 200)] + [[1e6, 0]])
    drain(database)
    for distance, strays in (50, 1), ("none", 0), (70, 1):
        assert (151 in centers(url).values()) == bool(strays)
        alter(url, "--outlier-distance", distance)
        assert sql(url, "SELECT count(*) FROM assignments WHERE outlier") == [(strays,)]
    assert assert_verified(database).cost == pytest.approx(70 + 3 * 12.5, rel=0.06)
    fork(database, "default", 4, "plain", outlier_distance="none")
    assert 151 in centers(url, "plain").values()
    assert_verified(database, "plain")


@one_dialect
@pytest.mark.parametrize("changes", [{"k": 4}, {"slack": 0.5}, {}])
def test_a_fork_after_a_purge_is_compared_with_a_parent_that_lags(database, url, changes):
    new_clustering(database, 3)
    insert(url, growing_blobs(100))
    drain(database)
    write(url, ["DELETE FROM live_points WHERE id IN (SELECT point_id FROM current_centers)"])
    with Store(url) as store:
        first = store.purge().replay_from["default"]
    cost = assert_verified(database).cost
    insert(url, [[0, 0]])
    compared = fork(database, "default", first, "other", **changes)
    assert compared.original.cost == pytest.approx(cost)
    assert compared.fork.cost < cost if "k" in changes else compared.fork.cost == pytest.approx(cost)


@one_dialect
def test_an_updated_center_is_not_called_deleted(database, url):
    new_clustering(database, 3)
    insert(url, growing_blobs(100))
    for change in "UPDATE live_points SET weight = 2", "DELETE FROM live_points":
        drain(database)
        write(url, [f"{change} WHERE id = {centers(url)[min(centers(url))]}"])
    drain(database)
    reasons = sql(url, "SELECT reason FROM center_versions WHERE seq > 100 ORDER BY version")
    assert reasons == [("a center was updated",), ("a center was deleted",)]
