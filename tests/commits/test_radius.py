"""A radius in place of k, against brute force."""

import json
import pickle
import random

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.metrics.cluster import pair_confusion_matrix

import ckm_store
from ckm_store import limits
from ckm_store.algorithm import cover
from ckm_store.algorithm.rows import Rows
from ckm_store.errors import CkmError, InputError
from ckm_store.estimator import ConsistentKMedoids
from ckm_store.spaces.discrete import Levenshtein
from ckm_store.spaces.vectors import Euclidean
from tests.changing.checking import write
from tests.commits.shop import Shop, labels
from tests.feed.reader import Reader
from tests.support import ckm, sql

RADIUS = 12


def assert_rules(url, radius=RADIUS, min_size=0, margin=0, name="default"):
    query = (
        "SELECT cluster_id, distance, outlier, value, weight FROM assignments JOIN points ON id = point_id"
    )
    rows = sql(url, f"{query} WHERE clustering = ?", name)
    query = (
        "SELECT cluster_id, c.value, p.id FROM current_centers c LEFT JOIN live_points p ON p.id = point_id"
    )
    centers = sql(url, f"{query} WHERE clustering = ?", name)
    assert len(rows) == sql(url, "SELECT points_live FROM clusterings WHERE name = ?", name)[0][0]
    assert all(center[2] for center in centers) and bool(centers) == bool(rows)
    if not rows:
        return
    points, weights = [json.loads(row[3]) for row in rows], np.array([row[4] for row in rows])
    exact = cdist(points, [json.loads(center[1]) for center in centers])
    own = exact[np.arange(len(rows)), [[it[0] for it in centers].index(row[0]) for row in rows]]
    is_stray = exact.min(axis=1) > radius
    assert [row[1] for row in rows] == pytest.approx(own)
    assert (own <= exact.min(axis=1) + margin * radius + 1e-9).all()
    assert [bool(row[2]) for row in rows] == is_stray.tolist() == (own > radius).tolist()
    could_hold = (cdist(points, points) <= radius)[is_stray][:, is_stray] @ weights[is_stray]
    assert (could_hold < min_size).all()
    if len(centers) > 1:
        held = np.bincount(exact.argmin(axis=1), weights * ~is_stray, len(centers))
        needed = (weights * ((exact <= radius).sum(axis=1) == 1)) @ (exact <= radius)
        assert (held >= min_size / 2).all()
        assert (needed > 0).all() and (needed >= min_size / 4).all()


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("seed", "settings"),
    list(
        enumerate(
            [
                {},
                {"min_size": 5},
                {"margin": 0.3},
                {"min_size": 4, "margin": 0.3, "window": 60},
                {"window": 50},
            ]
        )
    ),
)
def test_the_rules_hold_after_every_commit(url, seed, settings):
    if seed and url.startswith("postgresql"):
        pytest.skip("one run is enough for the server")
    shop, before, beginnings = Shop(seed), {}, {}
    with ckm_store.Store(url) as store:
        clustering = store.create_clustering(radius=RADIUS, **settings)
        for kind, statements in shop.commits(9):
            changes = sql(url, "SELECT count(*) FROM center_changes")
            write(url, statements)
            clustering.advance()
            assert_rules(url, min_size=settings.get("min_size", 0), margin=settings.get("margin", 0))
            if kind == "reload" and "window" not in settings:
                assert (labels(url), changes) == (before, sql(url, "SELECT count(*) FROM center_changes"))
            if kind == "back" and not settings:
                assert labels(url) == before
            before = labels(url) or before
            for center in clustering.centers() if labels(url) else ():
                place = json.loads(center.value)
                assert cdist([beginnings.setdefault(center.cluster_id, place)], [place]) <= RADIUS
        assert clustering.audit().ok and clustering.replay().ok
        Reader(url).check()
        fork = clustering.fork("wider", from_epoch=4, radius=2 * RADIUS)
        assert_rules(url, 2 * RADIUS, settings.get("min_size", 0), settings.get("margin", 0), "wider")
        store.purge()
        write(url, [it for _ in range(9) for it in shop._write()])
        clustering.advance()
        assert_rules(url, min_size=settings.get("min_size", 0), margin=settings.get("margin", 0))
        assert clustering.audit().ok and fork.audit().ok
    assert sql(url, "SELECT k, radius FROM clusterings WHERE name = 'default'") == [(None, RADIUS)]


def blobs(dice, count, groups=12):
    return 100 * np.column_stack(np.divmod(dice.integers(groups, size=count), 4)) + dice.uniform(
        -4, 4, (count, 2)
    )


@pytest.mark.parametrize("min_size", [None, 8])
def test_steady_rows_change_few_centers(sqlite_url, min_size):
    dice = np.random.default_rng(0)
    with ckm_store.Store(sqlite_url) as store:
        clustering = store.create_clustering(radius=RADIUS, min_size=min_size, window=1200)
        for count in [1200] + [200] * 18:
            clustering.insert(blobs(dice, count))
            clustering.advance()
    kinds = [kind for (kind,) in sql(sqlite_url, "SELECT kind FROM center_changes WHERE version > 1")]
    assert len(kinds) <= 3 and set(kinds) <= {"moved"}


def test_clusters_open_merge_and_close(sqlite_url):
    with ckm_store.Store(sqlite_url) as store:
        clustering = store.create_clustering(radius=10, min_size=4)

        def centers_after(points=(), deleted=()):
            if points:
                clustering.insert(points, refs=points)
            if deleted:
                clustering.delete(refs=list(deleted))
            clustering.advance()
            return {center.cluster_id: center.ref for center in clustering.centers()}

        assert centers_after([0]) == {1: "0"}  # too small, but every row must have a cluster
        assert centers_after([-1, 1, 2, 100, 101, 102]) == {1: "0"}
        assert centers_after([99, 103]) == {1: "0", 2: "101"}
        assert centers_after(deleted=[99, 103, 102]) == {1: "0", 2: "101"}
        assert centers_after(deleted=[100]) == {1: "0"}
        assert centers_after([11, 12, 13, 14, 15]) == {1: "0", 3: "13"}
        assert len(centers_after([5, 6, 7], [11, 12, 14, 15])) == 1


def test_pins_and_manual_publishing(sqlite_url):
    with ckm_store.Store(sqlite_url) as store:
        clustering = store.create_clustering(radius=10, pins=["a", "b"], publish="manual", window=5)
        clustering.insert([0, 1, 2, 3], refs=["a", "b", "c", "d"])
        clustering.advance()
        clustering.insert([50, 51, 52, 53, 54])
        clustering.advance()
        assert [center.ref for center in clustering.centers()] == ["a", "b"]
        assert sql(sqlite_url, "SELECT sum(outlier) FROM assignments") == [(5,)]
        assert clustering.publish(dry_run=True).rows_reassigned == 5
        clustering.alter(unpin=["a"])
        assert [center.value for center in clustering.centers()] == ["[1]", "[52]"]
        assert clustering.audit().ok and clustering.replay().ok


def test_past_the_limit_it_stops_and_goes_on_under_another_radius(url, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CLUSTERS", 20)
    with ckm_store.Store(url) as store:
        clustering = store.create_clustering(radius=1)
        clustering.insert([0, 10])
        clustering.advance()
        clustering.insert(range(20, 300, 10))
        with pytest.raises(CkmError, match=r"needs over 20 clusters.*alter"):
            clustering.advance()
        with pytest.raises(CkmError, match="radius 2 needs over 20"):
            clustering.alter(radius=2)
        assert len(clustering.centers()) == 2
        assert clustering.alter(radius=25).k is None
        assert_rules(url, 25)
        assert clustering.status().points_live == 30 and clustering.audit().ok and clustering.replay().ok


def test_ids_follow_their_rows_into_another_dimension(sqlite_url):
    points = blobs(np.random.default_rng(0), 100)
    with ckm_store.Store(sqlite_url) as store:
        clustering = store.create_clustering(radius=RADIUS)
        clustering.insert(points, refs=range(100))
        clustering.advance()
        before = labels(sqlite_url)
        update = "UPDATE live_points SET value = '[{}, 7, {}]' WHERE ref = '{}'"
        write(sqlite_url, [update.format(-y, x, ref) for ref, (x, y) in enumerate(points)])
        clustering.advance()
        assert_rules(sqlite_url)
        assert labels(sqlite_url) == before and clustering.audit().ok and clustering.replay().ok


@pytest.mark.parametrize("publish", ["update", "commit"])
def test_a_clustering_with_k_can_take_a_radius(sqlite_url, publish):
    with ckm_store.Store(sqlite_url) as store:
        clustering = store.create_clustering(k=5, publish=publish)
        clustering.insert(blobs(np.random.default_rng(0), 300))
        clustering.advance()
        ids = {center.cluster_id for center in clustering.centers()}
        clustering.alter(radius=RADIUS)
        assert (
            ids < {center.cluster_id for center in clustering.centers()} and len(clustering.centers()) == 12
        )
        assert_rules(sqlite_url)
        assert clustering.audit().ok and clustering.replay().ok
        with pytest.raises(InputError, match="radius decides how many"):
            clustering.alter(k=5)


@pytest.mark.parametrize(
    "settings",
    [
        {"k": 3},
        {"slack": 0.1},
        {"policy": "paper"},
        {"outlier_distance": 2},
        {"publish": "update"},
        {"capacity": 5},
    ],
)
def test_what_makes_no_sense_with_a_radius_is_refused(sqlite_url, settings):
    with ckm_store.Store(sqlite_url) as store, pytest.raises(InputError, match=r"does not go with .*, since"):
        store.create_clustering(radius=1, **settings)


def test_the_commands(sqlite_url, tmp_path):
    path = tmp_path / "rows.csv"
    np.savetxt(path, blobs(np.random.default_rng(0), 300), delimiter=",", header="x,y", comments="")
    for bad in (["--radius", "0"], ["--radius", "nan"], ["--k", "2", "--min-size", "2"]):
        assert "radius" in ckm("cluster", path, *bad, "--db", sqlite_url).err
    suggested = ckm("suggest-k", path, "--json", "--db", sqlite_url).json
    assert "are alone" in ckm("cluster", path, "--radius", "0.01", "--db", sqlite_url).err
    assert "alter --radius 2" in ckm("cluster", path, "--radius", "2", "--db", sqlite_url).err
    assert ckm("alter", "--radius", "3", "--db", sqlite_url).code == 0
    assert ckm("cluster", path, "--radius", suggested["radius"], "--start-over", "--db", sqlite_url).code == 0
    assert (
        sql(sqlite_url, "SELECT count(*) FROM current_centers")
        == [(suggested["radius_clusters"],)]
        == [(12,)]
    )
    report = ["report", "--out", tmp_path / "report.html"]
    for command in (["status"], ["centers"], ["history"], ["audit", "--certify"], ["replay"], report):
        result = ckm(*command, "--db", sqlite_url)
        assert result.code == 0 and "None" not in result.out, (command, result)


@pytest.mark.parametrize("window", [None, 150])
def test_the_estimator_gives_the_services_centers(sqlite_url, window):
    dice, settings = np.random.default_rng(0), {"radius": 4, "min_size": 3, "window": window}
    model = ConsistentKMedoids(**settings)
    with ckm_store.Store(sqlite_url) as store:
        clustering = store.create_clustering(**settings)
        for _ in range(4):
            points = blobs(dice, 100)
            clustering.insert(points)
            clustering.advance()
            model = pickle.loads(pickle.dumps(model.partial_fit(points)))
            found = sorted(zip(model.cluster_ids_, model.medoid_indices_ + 1, strict=True))
            assert found == [(center.cluster_id, center.point_id) for center in clustering.centers()]
            exact = cdist(points, model.cluster_centers_)
            assert (model.labels_ == exact.argmin(axis=1)).all() and (
                model.outliers_ == (exact.min(axis=1) > 4)
            ).all()
    with pytest.warns(UserWarning, match="are alone"):
        ConsistentKMedoids(radius=1e-6).fit(points)
    with pytest.raises(InputError, match="does not go with"):
        ConsistentKMedoids(3, radius=1).fit(points)


def covered(space, points, radius, min_size=None):
    count, made = len(points), cover.Cover(space, radius, min_size, 1.0, 0)
    made.add([Rows.of(np.arange(count), points, np.ones(count), np.arange(1, count + 1))], count)
    made.settle(made.is_open, made.is_open, np.zeros(count, bool))
    return made


@pytest.mark.parametrize("is_sampled", [False, True])
def test_a_first_commit_has_about_as_few_centers_as_a_greedy_cover(monkeypatch, is_sampled):
    if is_sampled:
        monkeypatch.setattr(cover, "_FEWEST_PAIRS", 1000)
    points = np.random.default_rng(0).normal(size=(1500, 2))
    near, left, greedy = cdist(points, points) <= 0.25, np.ones(1500, bool), 0
    while left.any():
        left, greedy = left & ~near[near[:, left].sum(axis=1).argmax()], greedy + 1
    made = covered(Euclidean(1, None, 3), points, 0.25)
    assert near[made.centers.ids[made.is_open]].any(axis=0).all()
    assert made.is_open.sum() <= (1.15 if is_sampled else 1.08) * greedy


def test_near_duplicates_are_grouped_as_well_as_by_connected_components():
    dice, names, truth = random.Random(0), [], []
    for group in range(250):
        name = "".join(dice.choices("aeinrst", k=9))
        for _ in range(dice.randint(1, 5)):
            at = dice.randrange(9)
            names.append(name[:at] + dice.choice(["", "x", "yz"]) + name[at + 1 :])
            truth.append(group)

    def f1(found):
        (_, extra), (missed, right) = pair_confusion_matrix(truth, found)
        return 2 * right / (2 * right + extra + missed)

    space, points = Levenshtein(), np.array(names, object)
    linked = max(f1(connected_components(space.distances(points, points) <= it)[1]) for it in range(1, 5))
    assert max(f1(covered(space, points, it).owners()[0]) for it in range(1, 5)) > linked - 0.02


def test_each_group_of_an_attached_table_gets_its_own_clusters(sqlite_url):
    sql(sqlite_url, "CREATE TABLE shops (id INTEGER PRIMARY KEY, region TEXT, x REAL)")
    sql(sqlite_url, "INSERT INTO shops (region, x) VALUES ('a', 0), ('a', 1), ('a', 50), ('b', 0)")
    options = ["--columns", "x", "--group-by", "region", "--radius", "5", "--db", sqlite_url]
    assert ckm("attach", "shops", *options).code == ckm("run", "--once", "--db", sqlite_url).code == 0
    sql(sqlite_url, "INSERT INTO shops (region, x) VALUES ('b', 20), ('c', 0), ('c', 9), ('c', 18)")
    assert ckm("run", "--once", "--db", sqlite_url).code == 0
    counts = sql(sqlite_url, "SELECT clustering, count(*) FROM current_centers GROUP BY 1 ORDER BY 1")
    assert counts == [("default/a", 2), ("default/b", 2), ("default/c", 3)]
