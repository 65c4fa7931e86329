"""What people have reported of other clustering tools, and every metric under every policy."""

import json
import math

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from scipy.spatial import distance

from tests.attach.tables import run
from tests.support import insert, sql


def cluster(url, values, *options, weights=None):
    run(url, "init", *options)
    insert(url, values, weights=weights)
    run(url, "run", "--once")
    return [
        json.loads(value) for (value,) in sql(url, "SELECT value FROM current_centers ORDER BY cluster_id")
    ]


def test_repeated_coordinates_still_give_k_distinct_centers(url):
    values = [[0, 0]] * 200 + [[1, 1], [0, 0], [2, 2], [1, 1], [3, 3], [4, 4]] * 20
    assert len({tuple(center) for center in cluster(url, values, "--k", 4)}) == 4


def test_one_heavy_row_draws_the_center(url):
    values = [[i % 10, i // 10] for i in range(100)]
    values.insert(50, [40, 40])
    assert cluster(url, values, "--k", 1, weights=[1] * 50 + [1_000] + [1] * 50) == [[40, 40]]


def test_a_zero_vector_under_cosine_is_rejected(url):
    assert cluster(url, [[0, 0], [1, 2]], "--k", 2, "--metric", "cosine") == [[1, 2]]
    ((point_id, reason),) = sql(url, "SELECT point_id, reason FROM rejected_points")
    assert point_id == 1
    assert "zero" in reason


def test_longitude_first_is_rejected_with_a_hint(url):
    assert cluster(url, [[151.21, -33.87]], "--k", 1, "--metric", "haversine") == []
    ((reason,),) = sql(url, "SELECT reason FROM rejected_points")
    assert "latitude" in reason
    assert "longitude" in reason


def test_gothenburg_to_visby_is_376_km(url):
    cluster(url, [], "--k", 1, "--metric", "haversine")
    insert(url, ["(57.70, 11.95)", "(57.63, 18.28)"])
    run(url, "run", "--once")
    assert sql(url, "SELECT max(distance) FROM assignments")[0][0] == pytest.approx(376.4, abs=0.05)


def test_cluster_ids_survive_new_rows(url):
    random = np.random.default_rng(0)
    towns = np.tile([[0, 0], [100, 0], [0, 100]], (200, 1))
    before = cluster(url, towns[:60] + random.normal(0, 1, (60, 2)), "--k", 3)
    query = "SELECT cluster_id FROM assignments ORDER BY seq"
    labels = sql(url, query)
    after = cluster(url, towns + random.normal(4, 1, (600, 2)), "--k", 3)
    assert not any(center in before for center in after), "the centers did not move"
    assert len(set(labels)) == 3
    assert sql(url, query) == labels[:3] * 220


def great_circle(a, b):
    (north, east), (other_north, other_east) = np.radians([a, b])
    sine = math.sin((north - other_north) / 2) ** 2
    sine += math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(sine))


def of_json(function):
    return lambda a, b: function(json.loads(a), json.loads(b))


# Two far groups, in turns: the file's header, its rows, and the distance between two stored values.
PAIRS = ("x,y", [f"{50 + i},{i % 3}" if i % 2 else f"{i % 3},{50 + i}" for i in range(10)])
METRICS = {
    "euclidean": (*PAIRS, of_json(distance.euclidean)),
    "manhattan": (*PAIRS, of_json(distance.cityblock)),
    "chebyshev": (*PAIRS, of_json(distance.chebyshev)),
    "haversine": (*PAIRS, of_json(great_circle)),
    "cosine": (*PAIRS, of_json(distance.cosine)),
    "angular": (*PAIRS, of_json(lambda a, b: math.acos(1 - distance.cosine(a, b)))),
    "hamming": (
        "bits",
        [("01" if i % 2 else "10") * 8 + f"{i // 2:03b}" for i in range(10)],
        lambda a, b: sum(x != y for x, y in zip(a, b, strict=True)),
    ),
    "jaccard": (
        "tags",
        [f'"{[*range(i % 2 * 20, i % 2 * 20 + 15), 100 + i]}"' for i in range(10)],
        of_json(lambda a, b: 1 - len({*a} & {*b}) / len({*a, *b})),
    ),
    "levenshtein": ("word", [("ab"[i % 2]) * 12 + "vwxyz"[i // 2] for i in range(10)], Levenshtein.distance),
    "graph": (
        "node",
        [f"n{i // 2 + i % 2 * 50}" for i in range(10)],
        lambda a, b: abs(int(a[1:]) - int(b[1:])),
    ),
    "hours": (
        "time",
        [f"{(23 + i / 8 + i % 2 * 12) % 24}h" for i in range(10)],
        lambda a, b: 12 - abs(12 - abs(float(a[:-1]) - float(b[:-1]))),
    ),
}
POLICIES = ("local-search", "paper", "paper-tuned", "resolve")


@pytest.fixture
def installed_metric(tmp_path, monkeypatch):
    (tmp_path / "hours_metric.py").write_text(
        "def apart(x, y): return min((x - y) % 24, (y - x) % 24)\napart.parse = lambda text: float(text[:-1])\n"
    )
    folder = tmp_path / "hours_metric-1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: hours-metric\nVersion: 1\n")
    (folder / "entry_points.txt").write_text("[ckm.metrics]\nhours = hours_metric:apart\n")
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.sampled
@pytest.mark.parametrize("metric", METRICS)
def test_every_metric_under_every_policy(sqlite_url, tmp_path, installed_metric, metric):
    header, rows, measure = METRICS[metric]
    (tmp_path / "rows.csv").write_text("\n".join([header, *rows]))
    (tmp_path / "edges.csv").write_text(
        "source,target,length\n" + "".join(f"n{i},n{i + 1},1\n" for i in range(60))
    )
    graph = ["--graph", tmp_path / "edges.csv"] if metric == "graph" else []
    for policy in POLICIES:
        options = ["--k", 2, "--metric", metric, "--policy", policy, "--name", policy, *graph]
        centers = run(sqlite_url, "cluster", tmp_path / "rows.csv", *options, "--json").json["centers"]
        query = "SELECT value, cluster_id, distance FROM assignments JOIN points ON id = point_id WHERE clustering = ?"
        found = sql(sqlite_url, f"{query} ORDER BY seq", policy)
        assert [row[1] for row in found] == [found[0][1], found[1][1]] * 5
        assert found[0][1] != found[1][1]
        for value, _, stored in found:
            assert stored == pytest.approx(min(measure(value, c["value"]) for c in centers), abs=1e-7)
