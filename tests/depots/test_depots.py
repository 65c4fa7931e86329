import csv
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from benchmarks.exact_depots import first_version_ratio, optimum
from ckm_store import InputError, Store
from tests.commits.shop import labels
from tests.support import ckm, sql

RANDOM = np.random.default_rng(1)
ROWS = np.concatenate(
    [RANDOM.normal(at, 6, (count, 2)) for at, count in ((20, 70), (50, 30), (80, 20))]
).round(3)
REFS = [f"order {n}" for n in range(len(ROWS))]
SITES = {
    f"yard {n}": place
    for n, place in enumerate(RANDOM.normal(0, 9, (18, 2)).round(3) + np.linspace(10, 90, 18)[:, None])
}
ORDERS = pd.DataFrame({"name": REFS, "x": ROWS[:, 0], "y": ROWS[:, 1], "kg": 1 + np.arange(120) % 3})
YARDS = pd.DataFrame([(y, ref, x, 7) for ref, (x, y) in SITES.items()], columns=["y", "name", "x", "rent"])


@pytest.fixture
def store(sqlite_url):
    with Store(sqlite_url) as opened:
        yield opened


def filled(store, k=3, **settings):
    clustering = store.create_clustering(k=k, warmup=len(ROWS), **settings)
    clustering.insert(ROWS, refs=REFS)
    clustering.advance()
    return clustering


def loads(clustering):
    return Counter(it.cluster_id for it in clustering.assignments())


def depots(clustering):
    return {it.ref: it.cluster_id for it in clustering.centers()}


def overloads(store):
    return [it for it in store.check().problems if "capacity" in it]


@pytest.mark.parametrize(("has_sites", "has_capacity", "bound"), [(1, 0, 1.005), (0, 1, 1.02), (1, 1, 1.02)])
def test_the_first_version_is_nearly_the_best(store, has_sites, has_capacity, bound):
    kind = {"has_sites": has_sites, "has_capacity": has_capacity}
    ratios = [first_version_ratio(store, seed, 14, is_weighted=seed % 2, **kind) for seed in range(4)]
    assert 1 - 1e-4 <= np.mean(ratios) <= bound


def test_sites_are_no_rows_and_outlast_them(url):
    with Store(url) as store:
        clustering = filled(store, sites=SITES, publish="commit")
        before = depots(clustering)
        assert before.keys() < SITES.keys() and sql(url, "SELECT count(*) FROM live_points") == [(120,)]
        sql(url, "DELETE FROM live_points")
        clustering.advance()
        store.purge()
        assert depots(clustering) == before and clustering.audit().damage is None
        clustering.insert([[1, 2, 3], [20, 20]])
        assert clustering.advance().rejected == 1


@pytest.mark.sampled
@pytest.mark.parametrize("publish", ["update", "commit", "manual"])
def test_centers_on_sites_that_remain_keep_their_ids(store, publish):
    clustering = filled(store, sites=SITES, publish=publish, slack=0.5)
    before, version = depots(clustering), clustering.version().version
    clustering.alter(sites=SITES | {"moon": [900, 900]})
    assert clustering.version().version == version
    closed, *others = before
    clustering.alter(sites={ref: place for ref, place in SITES.items() if ref != closed})
    after = depots(clustering)
    assert closed not in after and len(after) == 3 and all(after[ref] == before[ref] for ref in others)
    clustering.alter(sites=SITES | {"moon": [900, 900]}, pins=["moon"])
    assert "moon" in depots(clustering)
    assert clustering.audit().damage is None and clustering.replay().difference is None


def test_a_clustering_gets_sites_and_a_capacity_later_and_in_a_fork(store):
    clustering = filled(store)
    clustering.insert([[50, 50]])
    clustering.advance()
    fork = clustering.fork("planned", from_epoch=clustering.version().epoch + 1, sites=SITES, capacity=42)
    clustering.alter(sites=SITES, capacity=42)
    for each in (clustering, fork):
        assert depots(each).keys() < SITES.keys() and max(loads(each).values()) <= 42
    again = clustering.fork("again", from_epoch=clustering.version().epoch + 1)
    assert max(loads(again).values()) <= 42
    clustering.alter(capacity="inf")
    assert max(loads(clustering).values()) > 60
    for each in (clustering, fork, again):
        assert each.audit().damage is None and each.replay().difference is None


def test_files_are_read_alike_and_labelled_within_the_limit(tmp_path):
    orders, yards, out, db = (tmp_path / name for name in ("orders.csv", "yards.csv", "out.csv", "ckm.db"))
    ORDERS.to_csv(orders, index=False)
    YARDS.to_csv(yards, index=False)
    command = ["cluster", orders, "--db", db, "--k", 3, "--warmup", "all", "--ref-column", "name"]
    command += ["--weight-column", "kg", "--sites", yards, "--capacity", "105%"]
    for _ in range(2):
        assert ckm(*command, "--out", out).code == 0
        labelled = pd.read_csv(out)
        assert labelled.groupby("cluster_id").kg.sum().max() <= 84
        assert dict(zip(labelled.name, labelled.cluster_id, strict=True)) == labels(str(db))
    centers = dict(sql(str(db), "SELECT ref, value FROM current_centers"))
    assert all(json.loads(value) == SITES[ref].tolist() for ref, value in centers.items())
    YARDS[YARDS.name != min(centers)].to_csv(yards, index=False)
    assert f"ckm alter --sites {yards}" in ckm(*command).err
    assert ckm("alter", "--db", db, "--sites", yards).code == ckm(*command).code == 0
    assert {ref for (ref,) in sql(str(db), "SELECT ref FROM current_centers")} < SITES.keys() - {min(centers)}


def test_each_group_has_the_sites_and_the_limit(store):
    orders = ORDERS.assign(week=np.arange(120) % 2)
    family = store.cluster(
        orders, k=3, columns=["x", "y"], group_by="week", sites=YARDS, capacity=21, warmup="all"
    )
    for clustering in family.values():
        assert depots(clustering).keys() < SITES.keys() and max(loads(clustering).values()) <= 21


def test_an_attached_table(url):
    sql(url, "CREATE TABLE orders (id INTEGER PRIMARY KEY, x REAL, y REAL)")
    sql(url, "INSERT INTO orders VALUES " + ", ".join(f"({n}, {x}, {y})" for n, (x, y) in enumerate(ROWS)))
    with Store(url) as store:
        store.attach("orders", columns=["x", "y"], k=3, sites=YARDS, capacity="100%")
        (clustering := store.clustering()).advance()
        assert depots(clustering).keys() < SITES.keys() and set(loads(clustering).values()) == {40}


@pytest.mark.parametrize("is_file", [True, False])
def test_sites_are_nodes_of_a_table_of_travel_times(tmp_path, store, is_file):
    nodes = REFS[::6] + list(SITES)
    places = np.concatenate([ROWS[::6], list(SITES.values())])
    times = pd.DataFrame(cdist(places, places), nodes, nodes)
    times.to_csv(tmp_path / "times.csv")
    with open(tmp_path / "yards.csv", "w") as file:
        csv.writer(file).writerows([["node"], *zip(SITES)])
    orders, sites = pd.DataFrame({"node": REFS[::6]}), tmp_path / "yards.csv"
    clustering = store.cluster(
        orders,
        k=2,
        metric="graph",
        edges=tmp_path / "times.csv" if is_file else times,
        sites=sites,
        warmup="all",
    )
    assert depots(clustering).keys() < SITES.keys()
    best = optimum(times.to_numpy()[:20, 20:], np.ones(20), 2)
    assert sum(it.distance for it in clustering.assignments()) == pytest.approx(best)


@pytest.mark.parametrize(
    ("metric", "rows", "sites"),
    [
        ("levenshtein", ["cat", "cot", "hound", "mound"], ["cut", "found", "xyz"]),
        ("jaccard", [["a"], ["a", "b"], ["y"], ["y", "z"]], [["a", "c"], ["x", "y"], ["q"]]),
        ("gower", [[1, "a"], [2, "a"], [8, "b"], [9, "b"]], [[0, "a"], [7, "b"], [5, "c"]]),
        ("haversine", [[52, 13], [53, 13], [40, -74], [41, -74]], [[52, 12], [40, -75], [0, 0]]),
    ],
)
def test_other_metrics(store, metric, rows, sites):
    store.stream().insert(rows)
    clustering = store.create_clustering(
        k=2, metric=metric, warmup="all", sites=dict(enumerate(sites)), capacity=2
    )
    clustering.advance()
    assert depots(clustering).keys() == {"0", "1"}


@pytest.mark.parametrize("pins", [[], ["yard 17"]])
def test_a_certificate_bounds_the_best_choice_among_the_sites(store, pins):
    clustering = filled(store, sites=SITES, pins=pins)
    distances = cdist(ROWS, list(SITES.values()))
    best = optimum(
        np.minimum(distances, distances[:, [17]]) if pins else distances, np.ones(120), 3 - len(pins)
    )
    assert 0.99 * best <= clustering.audit(certify=True).certificate.lower_bound <= best


def test_rows_stay_put_unless_the_limit_or_a_real_saving_moves_them(store, sqlite_url):
    clustering = filled(store, capacity=45, publish="manual")
    before = labels(sqlite_url)
    clustering.insert([[20, 20], [21, 19]], refs=["new", "newer"])
    clustering.advance()
    after = labels(sqlite_url)
    assert sum(after[ref] != before[ref] for ref in before) <= 2 and max(loads(clustering).values()) == 45


@pytest.mark.parametrize("slack", [0, 0.05])
def test_rows_go_back_once_staying_costs_more_than_the_slack(store, slack):
    clustering = filled(store, capacity=45, publish="manual", sites=SITES, slack=slack)
    clustering.delete(REFS[:70:2])
    clustering.advance()
    rows = np.delete(ROWS, slice(0, 70, 2), axis=0)
    best = optimum(cdist(rows, [SITES[ref] for ref in depots(clustering)]), np.ones(85), 3, 45)
    assert sum(it.distance for it in clustering.assignments()) <= (1 + slack + 1e-9) * best


def test_explain_and_the_feed_tell_what_the_capacity_did(store):
    clustering = filled(store, capacity=45, publish="manual")
    nearest = [it.cluster_id for it in clustering.assign(ROWS)]
    rows = zip(clustering.assignments(), nearest, strict=True)
    displaced = next(row.ref for row, cluster_id in rows if row.cluster_id != cluster_id)
    assert "It is full: it holds 45 of 45" in clustering.explain(displaced).remarks[0]
    cursor = max(it.cursor for it in clustering.row_changes())
    clustering.insert([[80, 80]] * 15)  # now every cluster is full
    clustering.advance()
    clustering.alter(capacity=60)
    moved = [it for it in clustering.row_changes(after=cursor) if it.ref]
    assert moved and {it.cause for it in moved} == {"reassigned"}
    assert "capacity" in " ".join(clustering.explain(moved[0].ref).reasons.values())


def test_a_dry_run_counts_the_rows_that_the_capacity_will_move(store, sqlite_url):
    clustering = filled(store, capacity="110%", publish="manual")
    clustering.insert(ROWS[:60] + np.array([60, 0]), refs=range(60))
    clustering.advance()
    before, expected = labels(sqlite_url), clustering.publish(dry_run=True)
    clustering.publish()
    assert 0 < expected.rows_reassigned == sum(it != before[ref] for ref, it in labels(sqlite_url).items())
    cost = sum(it.distance for it in clustering.assignments())
    assert (
        cost == pytest.approx(expected.cost - expected.cost_saved) and max(loads(clustering).values()) <= 66
    )


def test_with_room_to_spare_every_row_has_its_nearest_center(store):
    clustering = filled(store, capacity=1000)
    clustering.update(REFS[:40], ROWS[:40] + 14)
    clustering.insert(ROWS[:50] + np.array([40, -10]))
    assert clustering.advance().version > 1
    rows = np.concatenate([ROWS[40:], ROWS[:40] + 14, ROWS[:50] + np.array([40, -10])])
    assert [it.cluster_id for it in clustering.assignments()] == [
        it.cluster_id for it in clustering.assign(rows)
    ]


def test_the_service_goes_on_where_nothing_fits_and_the_check_says_why(store):
    clustering = filled(store, k=4, capacity=45)
    assert not overloads(store)
    clustering.insert([[50, 50]], weights=[60], refs=["crate"])
    clustering.advance()
    assert sorted(it.weight for it in clustering.summaries())[-2:] <= [45, 60]
    assert "Row 'crate' alone is heavier" in overloads(store)[0] and "capacity=60" in overloads(store)[0]
    clustering.delete(["crate"])
    clustering.alter(capacity=25)
    assert set(loads(clustering).values()) == {30} and "more than 4 clusters hold" in overloads(store)[0]
    clustering.alter(k=5)
    assert not overloads(store) and max(loads(clustering).values()) <= 25


def test_too_many_rows_are_refused_until_some_leave(store, monkeypatch):
    for module in ("algorithm.policies", "service.step"):
        monkeypatch.setattr(f"ckm_store.{module}.MAX_CAPACITY_ROWS", 120)
    with pytest.raises(InputError, match="at most 120"):
        store.cluster(pd.concat([ORDERS, ORDERS]), k=3, capacity=99)
    clustering = filled(store, capacity=45)
    clustering.insert([[20, 20]], refs=["one more"])
    with pytest.raises(Exception, match="121 live rows"):
        clustering.advance()
    clustering.delete(REFS[:2])
    clustering.advance()
    assert loads(clustering).total() == 119 and max(loads(clustering).values()) <= 45


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        *(({"capacity": it}, "positive weight") for it in (0, -1, "99%", "much", float("nan"), True, "%")),
        ({"capacity": 5, "publish": "update"}, "when a commit ends"),
        ({"capacity": 5, "policy": "paper"}, "local-search"),
        ({"capacity": 5, "k": 201}, "at most 200"),
        ({"sites": SITES, "policy": "resolve"}, "local-search"),
        ({"sites": SITES, "k": 19}, "only 18 sites"),
        ({"sites": SITES, "pins": ["order 1"]}, "'order 1' is no site"),
        ({"sites": {}}, "names no site"),
        ({"sites": {"a": [1, 2], "b": [1, 2, 3]}}, "Site 'b' can't be used"),
        ({"sites": YARDS.assign(name="x"), "ref_column": "name"}, "Two sites have the ref 'x'"),
        ({"sites": [[1, 2]]}, "Give a"),
    ],
)
def test_refusals(store, settings, words):
    with pytest.raises(InputError, match=words):
        store.create_clustering(**{"k": 2} | settings)


def test_a_changed_site_is_damage(store, sqlite_url):
    clustering = filled(store, sites=SITES)
    unused = min(SITES.keys() - depots(clustering).keys())
    sql(sqlite_url, "DROP TRIGGER ckm_points_no_update")
    sql(sqlite_url, "UPDATE points SET value = '[0, 0]' WHERE ref = ?", unused)
    assert "sites" in str(clustering.audit().damage)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("rows", "weights", "settings", "most"),
    [
        ([[1, 1]] * 30, None, {"k": 3, "capacity": 10}, 10),
        ([[1, 1]] * 30, None, {"k": 2, "capacity": 15, "sites": {"a": [1, 1], "b": [1, 1], "c": [9, 9]}}, 15),
        (ROWS[:2], None, {"k": 5, "capacity": "110%"}, 1),
        (ROWS[:9], None, {"k": 1, "capacity": 4}, 9),
        (ROWS[:9], None, {"k": 1, "sites": SITES, "pins": ["yard 9"]}, 9),
        (ROWS[:30], [0.1] * 30, {"k": 3, "capacity": 1, "power": 2, "slack": 0}, 10),
        (ROWS[:4], [1e80, 1e80, 1e-80, 1e-300], {"k": 2, "capacity": "101%"}, 3),
    ],
)
def test_odd_tables(store, rows, weights, settings, most):
    clustering = store.create_clustering(**settings)
    for part in (slice(0, 1), slice(1, None)):
        clustering.insert(rows[part], weights=weights and weights[part])
        clustering.advance()
    assert loads(clustering).total() == len(rows) and max(loads(clustering).values()) <= most
    assert clustering.audit().damage is None
