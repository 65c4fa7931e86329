"""What the page says that the clusters are."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest

from ckm_store import Store
from ckm_store.report import picture, sampling
from ckm_store.store.queries import live_rows
from ckm_store.store.record import catalog
from tests.report.pages import CUSTOMERS, clustered, content_of, write_report


def clusters_of(url, folder, points, k, metric="euclidean", **rows):
    with Store(url) as store:
        clustering = store.create_clustering(k=k, metric=metric, warmup=len(points))
        clustering.insert(points, **rows)
        clustering.advance()
    return content_of(write_report(url, folder))["clusters"]


def test_shares_and_medians_are_by_weight_and_examples_are_the_nearest(sqlite_url, tmp_path):
    points, weights = [*range(20), 100, 101, 107], [1] * 20 + [5, 5, 70]
    found = clusters_of(sqlite_url, tmp_path, points, 2, weights=weights, refs=points)
    heavy, light = found["shown"]
    assert (heavy["size"], heavy["share"], heavy["radius"]) == (3, pytest.approx(0.8), 7)
    assert heavy["mean_distance"] == pytest.approx((5 * 7 + 5 * 6) / 80)
    assert [it["ref"] for it in heavy["examples"]] == ["101", "100"]
    assert [abs(int(it["ref"]) - int(light["center"]["ref"])) for it in light["examples"]] == [1, 1, 2, 2, 3]
    (column,) = found["profile"]["columns"]
    assert column["clusters"][str(heavy["cluster_id"])]["quartiles"] == [107, 107, 107]
    assert column["clusters"][str(light["cluster_id"])]["quartiles"] == pytest.approx(
        [4.5, 9.5, 14.5], abs=0.5
    )


def test_texts_give_each_cluster_its_terms(sqlite_url, tmp_path):
    refs = [f"Why was my card {it} today, dear bank?" for it in ("lost", "stolen", "lost")]
    refs += [f"Is the refund {it} today, dear bank?" for it in ("late", "due")]
    found = clusters_of(sqlite_url, tmp_path, [[1, 0]] * 3 + [[0, 1]] * 2, 2, "cosine", refs=refs)
    assert [found["terms"][str(it["cluster_id"])] for it in found["shown"]] == [["card", "lost"], ["refund"]]


def test_python_has_the_profile(sqlite_url, tmp_path):
    (file := tmp_path / "customers.csv").write_text(CUSTOMERS)
    with Store(sqlite_url) as store:
        young, old = sorted(
            store.cluster(file, k=2, metric="gower", warmup="all").profile(),
            key=lambda it: it.columns["age"]["contrast"],
        )
    assert (young.columns["<b>plan"]["categories"], young.columns["<b>plan"]["gaps"]) == (
        [("basic", 0.75)],
        0.25,
    )
    assert old.columns["age"]["quartiles"] == [60, 62, 64]
    assert old.columns["joined"]["quartiles"][1] == datetime(2010, 6, 2, tzinfo=UTC)


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_clusters_sample_stands_for_its_weight(database, url, monkeypatch):
    monkeypatch.setattr(sampling, "MAX_PROFILED", 800)
    monkeypatch.setattr(live_rows, "_CHUNK_ROWS", 5000)
    weights = np.random.default_rng(0).pareto(1.5, 9000) + 1
    clustered(database, url, [int(n % 100 == 1) for n in range(9000)], 2, weights.tolist())
    with database.read() as connection:
        counted = sampling.census(sampling.Source(database, connection, catalog.find(connection, None)), 2)
    assert np.bincount(counted.profiled["cluster"]).tolist() == [0, 400, 90]
    small = weights[1::100].sum()
    totals = np.bincount(counted.profiled["cluster"], counted.stands_for)[1:].tolist()
    assert totals == [pytest.approx(weights.sum() - small, rel=0.1), pytest.approx(small)]


def is_on_land(land, x, y):
    """A ray to the north crosses the coasts an odd number of times."""
    crossings = 0
    for ring in re.findall("M(.*?)Z", land):
        corners = [tuple(map(float, pair.split(","))) for pair in ring.split("L")]
        for (a, b), (c, d) in zip(corners, corners[1:] + corners[:1], strict=True):
            crossings += (a <= x) != (c <= x) and y < b + (x - a) * (d - b) / (c - a)
    return crossings % 2 == 1


def test_the_map_has_land_where_there_is_land_on_both_sides_of_the_date_line():
    land = picture.basemap([100, 260], [-50, 70])["land"]
    towns = [(133.88, -23.7), (176.07, -38.3), (360 - 147.72, 64.84), (360 - 155.5, 19.6)]
    seas = [(160, -35), (180, 0), (360 - 140, 30), (135, 40)]
    assert [is_on_land(land, *place) for place in towns + seas] == [True] * 4 + [False] * 4
