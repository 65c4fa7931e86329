import json
from itertools import combinations

import kmedoids
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import ckm_store
from benchmarks.mixtures import TROUBLES, mixture, shapeless, troubled
from ckm_store import InputError, Store, suggest_k
from tests.docs.manual import blocks
from tests.support import ckm, insert, sql

only_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def blobs(k, each=40, seed=0, first=0):
    """Tight groups around the corners of a simplex."""
    noise = np.random.default_rng(seed).normal(size=(k * each, 8))
    return (100 * np.eye(8)[first + np.arange(k * each) % k] + noise).round(3)


def silhouette_by_definition(distances, weights):
    """Lenssen and Schubert's: (d2 - d1) / d2 for each row, and 1 where both are 0."""
    total = 0.0
    for row, weight in zip(distances.tolist(), weights, strict=True):
        first, second = sorted(row)[:2]
        total += weight * ((second - first) / second if second else 1.0)
    return total / sum(weights)


def test_it_finds_the_planted_k_in_18_of_20_mixtures():
    planted = [mixture(seed, most_rows=700) for seed in range(200, 220)]
    assert sum(suggest_k(points).k == k for points, k in planted) >= 18


@pytest.mark.parametrize("trouble", TROUBLES)
def test_and_where_the_groups_are_less_tidy(trouble):
    points, k = troubled(1, trouble)
    assert suggest_k(points, up_to=14).k == k


def test_one_cloud_has_no_clear_k_and_still_gets_a_next_step():
    for seed in range(10):
        found = suggest_k(shapeless(seed, most_rows=500))
        assert not found.clear and not any(it.clear for it in found.candidates)
        assert 2 <= found.k <= 20 and "no clear k" in found.reason and "`up_to`" in found.reason


@pytest.mark.parametrize(("power", "cap"), [(1, None), (2, None), (1, 1.5)])
def test_the_figures_equal_their_definitions(power, cap):
    random = np.random.default_rng(3)
    points, weights = random.normal(size=(300, 3)), random.uniform(0.1, 9, 300)
    found = suggest_k(points, weights=weights, metric="manhattan", power=power, outlier_distance=cap, up_to=8)
    assert [it.k for it in found.candidates] == list(range(1, 9))
    for it in found.candidates:
        distances = cdist(points, points[it.medoids], "cityblock")
        nearest = distances.min(axis=1)
        assert it.cost == pytest.approx(weights @ np.minimum(nearest, cap or np.inf) ** power)
        assert it.mean_distance == pytest.approx(np.average(nearest, weights=weights))
        assert it.silhouette == (
            pytest.approx(silhouette_by_definition(distances, weights)) if it.k > 1 else None
        )


def test_the_silhouette_equals_that_of_the_kmedoids_package():
    points = np.random.default_rng(4).normal(size=(200, 3)).round(1)
    for it in suggest_k(points, up_to=9).candidates[1:]:
        theirs, _ = kmedoids.medoid_silhouette(cdist(points, points), np.array(it.medoids, np.uint64))
        assert it.silhouette == pytest.approx(theirs, rel=1e-9)


def test_a_distance_that_breaks_the_triangle_inequality_gets_near_the_best_cost():
    costs = np.triu(np.random.default_rng(0).exponential(size=(14, 14)) ** 3, 1)
    costs += costs.T
    ckm_store.register_metric("crooked", lambda a, b: costs[a, b], parse=int)
    for it in suggest_k(map(str, range(14)), metric="crooked", up_to=3).candidates:
        best = min(costs[list(chosen)].min(axis=0).sum() for chosen in combinations(range(14), it.k))
        assert it.cost == pytest.approx(costs[it.medoids].min(axis=0).sum()) and best <= it.cost * (1 + 1e-9)
        assert it.k > 1 or it.cost == pytest.approx(best)


def test_a_sample_keeps_small_groups_heavy_rows_and_the_cost(monkeypatch):
    monkeypatch.setattr("ckm_store.algorithm.suggestion.SIZE", 400)
    points = np.concatenate([blobs(3, 3000), blobs(1, 150, first=3), blobs(1, 1, first=4)])
    weights = np.append(np.ones(len(points) - 1), 2000)
    found = suggest_k(points, weights=weights, up_to=8)
    assert (found.k, found.rows) == (5, len(points)) and found.sampled <= 401
    for it in found.candidates:
        assert it.cost == pytest.approx(weights @ cdist(points, points[it.medoids]).min(axis=1), rel=0.07)


def test_far_rows_are_not_taken_for_groups_and_the_advice_works(sqlite_url):
    points = np.concatenate([blobs(3, 100), np.random.default_rng(1).normal(0, 1e5, (4, 8))])
    found = suggest_k(points)
    assert found.k == 3 and f"outlier_distance={found.outlier_distance:g}" in found.reason
    best = suggest_k(points, outlier_distance=found.outlier_distance)
    assert (best.k, best.outlier_distance) == (3, None)
    outside = cdist(points, points[best.candidates[2].medoids]).min(axis=1) > found.outlier_distance
    assert np.flatnonzero(outside).tolist() == [300, 301, 302, 303]


def test_strings_sets_and_tables_with_categories_and_gaps():
    random = np.random.default_rng(0)
    group, letters = np.arange(200) % 4, np.array(list("abcdefghijklmnop"))
    words = random.choice(letters, (4, 10))[group]
    words = np.where(random.random(words.shape) < 0.15, random.choice(letters, words.shape), words)
    assert suggest_k(map("".join, words), metric="levenshtein").k == 4
    sets = [{*(12 * it + random.integers(0, 12, 9)).tolist(), int(random.integers(99))} for it in group]
    assert suggest_k(sets, metric="jaccard").k == 4
    table = [
        [None if n % 9 == 0 else it * 9 + random.normal(), "abcd"[it], it < 2] for n, it in enumerate(group)
    ]
    assert suggest_k(table, metric="gower").k == 4


@pytest.mark.parametrize(
    ("points", "k"), [([7], 1), ([7, 7, 7], 1), ([1, 1, 5, 5, 9, 9], 3), ([1, 2, 3, 101, 102, 103], 2)]
)
def test_very_few_rows(points, k):
    assert suggest_k(points).k == k


@pytest.mark.parametrize("points", [[1, 2], [1, 2, 9], [1, 1, 2], [0, 1e-300, 1e90, 5]])
def test_too_few_rows_to_tell_still_give_a_k_that_they_can_have(points):
    found = suggest_k(points)
    assert 1 <= found.k <= len(set(points)) and json.dumps(
        [vars(it) for it in found.candidates], allow_nan=False
    )


def test_the_command_reads_a_file_and_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"{x},{y * 1000},2" for x, y in blobs(3)[:, :2]]
    (tmp_path / "rows.csv").write_text("\n".join(["x,y,w", *rows, "1,1,-5"]))
    options = ("suggest-k", "rows.csv", "--weight-column", "w", "--standardize", "--up-to", 6)
    found, done = ckm(*options, "--json").json, ckm(*options)
    assert (found["k"], found["clear"], found["rows"], found["rejected"]) == (3, True, 120, 1)
    assert [it["k"] for it in found["candidates"]] == [1, 2, 3, 4, 5, 6]
    assert "Suggested k: 3." in done.out and "1 row left out" in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["rows.csv"]


def test_a_stream_counts_its_live_rows_before_any_worker_has_run(database, url):
    insert(url, [*blobs(4).tolist(), "bad"])
    insert(url, blobs(2), "other")
    assert ckm("suggest-k", "--db", url, "--json").json["k"] == 4
    assert ckm("suggest-k", "--db", url, "--stream", "other", "--json").json["k"] == 2
    sql(url, "DELETE FROM live_points WHERE id - 4 * (id / 4) = 0")
    found = ckm("suggest-k", "--db", url, "--json").json
    assert (found["k"], found["rows"], found["rejected"]) == (3, 120, 1)
    assert all(point_id % 4 for it in found["candidates"] for point_id in it["medoids"])


@only_sqlite
def test_a_clustering_lends_its_settings_unless_others_are_given(url):
    points = blobs(3)
    with Store(url) as store:
        clustering = store.create_clustering("only", k=2, stream="s", metric="manhattan", power=2)
        clustering.insert(points)
        costs = [it.candidates[0].cost for it in (clustering.suggest_k(), store.suggest_k())]
        assert costs == [pytest.approx((cdist(points, points, "cityblock") ** 2).sum(axis=0).min())] * 2
        plain = store.suggest_k(metric="euclidean").candidates[0].cost
        assert plain == pytest.approx(cdist(points, points).sum(axis=0).min())


@only_sqlite
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--up-to", 1], "from 2 to 200"),
        (["words.txt", "--up-to", 201], "from 2 to 200"),
        ([], "is empty"),
        (["--columns", "a"], "how to read a file"),
        (["words.txt", "--stream", "s"], "pick stored rows"),
        (["words.txt"], "--metric"),
        (["words.txt", "--metric", "nearness"], "Unknown metric"),
        (["missing.csv"], "missing.csv"),
    ],
)
def test_refusals(database, url, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.txt").write_text("cat\ndog\n")
    done = ckm("suggest-k", "--db", url, *options)
    assert done.code == 2 and words in done.err


def test_refusals_in_python():
    for data, options, words in [
        ([], {}, "no rows"),
        ([1, 2], {"up_to": 2.5}, "`up_to`"),
        (None, {}, "points"),
    ]:
        with pytest.raises(InputError, match=words):
            suggest_k(data, **options)
    with pytest.raises(TypeError, match="slack"):
        suggest_k([1, 2], slack=1)


def test_the_manuals_example():
    (example,) = blocks("choosing-k.md", None, "python")
    exec(example, names := {})
    assert names["found"].k == 3
