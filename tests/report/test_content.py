import os
from collections import Counter

import numpy as np
import pytest

from ckm_store.algorithm.policies import resolve_settings
from ckm_store.report import page as gathering
from ckm_store.report import sampling, scene
from ckm_store.report.picture import flatten
from tests.report.pages import clustered, content_of, forked, write_report
from tests.support import ckm, drain, growing_blobs, insert, new_clustering, sql

only_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def centers_of(url, version, name="default"):
    query = "SELECT cluster_id, point_id FROM center_history WHERE clustering = ? AND version = ? ORDER BY 1"
    return dict(sql(url, query, name, version))


def test_every_version_matches_brute_force(database, url, tmp_path):
    points = growing_blobs(400, dimension=3)
    weights = np.random.default_rng(1).integers(1, 4, 400).astype(float)
    clustered(database, url, [*points.tolist(), "bad"], 4, [*weights, 1.0], power=2)
    content = content_of(write_report(url, tmp_path))
    versions = sql(url, "SELECT version, seq, total_changes, sketch_cost FROM consistency ORDER BY 1")
    assert list(zip(*content["runs"][0]["series"].values(), strict=True)) == versions
    ends = [seq - 1 for _, seq, _, _ in versions[1:]] + [400]
    before = None
    for (version, first, *_), until, frame in zip(versions, ends, content["scene"]["frames"], strict=True):
        (view,), centers = frame["views"], centers_of(url, version)
        distances = np.linalg.norm(points[:until, None] - points[np.array([*centers.values()]) - 1], axis=2)
        assert view["clusters"] == list(centers)
        assert view["nearest"] == distances.argmin(axis=1).tolist()
        labels = np.array(view["clusters"])[distances.argmin(axis=1)]
        if before is not None:
            assert content["scene"]["strayed"][str(version)] == (before != labels[: first - 1]).sum()
        before = labels
        for seq, mean in view["meanCost"]:
            assert mean * seq == pytest.approx((weights[:seq] * distances[:seq].min(axis=1) ** 2).sum())

    lives = content["lives"]["shown"]
    events = sql(url, "SELECT cluster_id, kind, seq FROM center_changes JOIN center_versions USING (version)")
    drawn = [(life["cluster_id"], "opened", life["first_seq"]) for life in lives]
    drawn += [(life["cluster_id"], "closed", life["closed_seq"]) for life in lives if life["closed_seq"]]
    drawn += [(it["cluster_id"], "moved", it["seq"]) for it in content["changes"] if it["kind"] == "moved"]
    assert sorted(drawn) == sorted(events)
    sizes = Counter(cluster_id for (cluster_id,) in sql(url, "SELECT cluster_id FROM assignments"))
    assert {life["cluster_id"]: life["size"] for life in lives if life["size"]} == sizes
    assert [row[:2] for row in content["phases"]["shown"]] == [
        list(row) for row in sql(url, "SELECT phase, first_seq FROM phases ORDER BY 1")
    ]
    ((point_id, reason),) = sql(url, "SELECT point_id, reason FROM rejected_points")
    assert content["rejected"] == {"count": 1, "shown": [[str(point_id), "", "bad", reason]]}


@only_sqlite
def test_a_sample_is_bounded_and_estimates_the_whole(database, url, tmp_path, monkeypatch):
    monkeypatch.setattr(scene, "MAX_POINTS", 500)
    monkeypatch.setattr(scene, "MAX_FRAMES", 6)
    monkeypatch.setattr(gathering, "MAX_VERSIONS", 10)
    monkeypatch.setattr(gathering, "MAX_REJECTED", 2)
    clustered(database, url, [*growing_blobs(6000).tolist(), "x", "y", "z"], 8)
    content = content_of(write_report(url, tmp_path))
    (run,), points, frames = content["runs"], content["scene"]["points"], content["scene"]["frames"]
    assert len(points["seq"]) <= 500 and sum(points["standsFor"]) == 6000
    assert len(frames) <= 6 and len(run["series"]["seq"]) <= 10 < run["version"]
    assert [frames[n]["views"][0]["version"] for n in (0, -1)] == [1, run["version"]]
    assert [row[2] for row in content["rejected"]["shown"]] == ["z", "y"]
    ((mean,),) = sql(url, "SELECT avg(distance) FROM assignments")
    assert run["meanDistance"] == pytest.approx(mean)
    assert frames[-1]["views"][0]["meanCost"][-1] == [6000, pytest.approx(mean, rel=0.1)]


@only_sqlite
def test_a_slow_metric_gets_a_smaller_sample(database, url, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_BUDGET_SECONDS", -1)
    clustered(database, url, growing_blobs(300), 3)
    assert 0 < len(content_of(write_report(url, tmp_path))["scene"]["points"]["seq"]) < 20


def test_the_sample_does_not_follow_a_period():
    count = 3_199 * 100 + 1  # the even stride is 100
    drawn = sampling.draw_seqs(count, 4000)
    assert sum(drawn.values()) == count and min(drawn) == 1 and max(drawn) <= count
    assert sum(width for seq, width in drawn.items() if seq % 2) / count == pytest.approx(0.5, abs=0.04)


@pytest.mark.sampled("sqlite")
def test_a_fork_is_beside_the_parents_version_of_the_same_moment(database, url, tmp_path):
    forked(database, url)
    content = content_of(write_report(url, tmp_path, "--name", "calm"))
    assert [run["name"] for run in content["runs"]] == ["calm", "default"]
    assert [(content["fork"]["seq"],)] == sql(url, "SELECT DISTINCT first_seq FROM epochs WHERE epoch = 5")
    query = "SELECT max(version) FROM center_versions WHERE clustering = 'default' AND seq <= ?"
    for frame in content["scene"]["frames"]:
        ((version,),) = sql(url, query, frame["until"])
        assert frame["views"][1]["version"] == version
        assert frame["views"][1]["clusters"] == list(centers_of(url, version))
    starts = [frame["seq"] for frame in content["scene"]["frames"]]
    assert starts == [seq for (seq,) in sql(url, "SELECT DISTINCT seq FROM center_versions ORDER BY 1")]
    assert content["runs"][0]["version"] < content["runs"][1]["version"]

    sql(url, "DELETE FROM ckm_clusterings WHERE name = 'default'")
    new_clustering(database, 2, metric="levenshtein")  # only a namesake
    assert len(content_of(write_report(url, tmp_path, "--name", "calm"))["runs"]) == 1


@only_sqlite
@pytest.mark.parametrize("ahead", ["calm", "default"])
def test_a_fork_and_its_parent_need_not_have_got_equally_far(database, url, tmp_path, ahead):
    forked(database, url)
    insert(url, growing_blobs(300, seed=1) * 10)
    drain(database, only={ahead})
    content = content_of(write_report(url, tmp_path, "--name", "calm"))
    last, (fork, parent) = content["scene"]["frames"][-1], content["runs"]
    assert last["until"] == fork["points"] == len(last["views"][1]["nearest"])
    costs = [stop for frame in content["scene"]["frames"] for stop, _ in frame["views"][1]["meanCost"]]
    assert max(costs) == min(fork["points"], parent["points"]) == 600


@pytest.mark.parametrize("unit", [1e-150, 1.0, 1e150])
def test_a_plane_in_many_dimensions_is_drawn_to_scale(unit):
    random = np.random.default_rng(0)
    flat = random.normal(size=(50, 2))
    coordinates = (flat @ np.linalg.qr(random.normal(size=(7, 2)))[0].T + 1000) * unit
    drawn = (
        np.array([axis["points"] for axis in flatten(coordinates, resolve_settings(2), 50)["axes"]]).T / unit
    )
    gaps = [np.linalg.norm(each[:, None] - each, axis=2) for each in (flat, drawn)]
    assert gaps[1] == pytest.approx(gaps[0], abs=1e-3)


def test_places_around_the_date_line_stay_together():
    places = np.array([[-17.0, 179.0], [-18.0, -179.0]])
    x, y = flatten(places, resolve_settings(2, metric="haversine"), 2)["axes"]
    assert (x["title"], x["points"], y["points"]) == ("longitude", [179, 181], [-17, -18])


def test_one_outlier_does_not_squeeze_the_rest_into_a_dot():
    column = np.append(np.linspace(0, 1, 500), 1e9)[:, None]
    (axis,) = flatten(column, resolve_settings(2), 501)["axes"]
    assert axis["range"][0] < 0 and 1 < axis["range"][1] < 2 and len(set(axis["points"])) == 501


@only_sqlite
@pytest.mark.parametrize(
    "target", ["test.db", "test.db-wal", "soft", "hard", "other.db", ".", "no/page.html"]
)
def test_out_never_replaces_a_database(database, url, tmp_path, target):
    clustered(database, url, [1, 2], 1)
    os.symlink(url, tmp_path / "soft")
    os.link(url, tmp_path / "hard")
    sql(str(tmp_path / "other.db"), "CREATE TABLE mine (x)")
    before = sorted(tmp_path.iterdir())
    refused = ckm("report", "--db", url, "--out", tmp_path / target)
    assert refused.code == 2 and "Choose" in refused.err
    assert sorted(tmp_path.iterdir()) == before
    assert sql(url, "SELECT count(*) FROM points") == [(2,)]
    assert sql(str(tmp_path / "other.db"), "SELECT * FROM mine") == []


@only_sqlite
def test_an_earlier_page_is_replaced_only_by_a_whole_one(database, url, tmp_path):
    new_clustering(database, 1)
    page = tmp_path / "report.html"
    page.write_text("earlier")
    assert ckm("report", "--db", url, "--out", page, "--name", "unknown").code == 2
    assert page.read_text() == "earlier" and not list(tmp_path.glob(".*"))
    assert content_of(write_report(url, tmp_path))["scene"] is None
