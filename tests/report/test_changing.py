"""The report and the exports, once rows have left or settings have changed."""

import json
import math
import re

import pytest

from tests.report import stories
from tests.report.pages import content_of, write_report
from tests.support import ckm, sql

ON_POSTGRES_TOO = (stories.purged_and_grown, stories.window_of_time, stories.emptied, stories.warming_up)
CASES = [(it, "sqlite") for it in stories.STORIES] + [(it, "postgres") for it in ON_POSTGRES_TOO]
LIVE = "SELECT a.point_id, p.value, p.weight, p.ref FROM assignments a JOIN points p ON p.id = a.point_id"


def exported(url, what, *options):
    done = ckm("export", what, "--format", "jsonl", "--db", url, *options)
    assert done.code == 0, done.err
    return [json.loads(line) for line in done.out.splitlines()]


def nearest(value, centers):
    return min((math.dist(json.loads(value), json.loads(at)), cluster_id) for cluster_id, at in centers)


def check_exports(url):
    for what, relation, columns, order in (
        ("assignments", "assignments", "seq point_id ref cluster_id distance", "1"),
        ("centers", "current_centers", "cluster_id point_id value ref since_version", "1"),
        ("history", "center_changes", "version cluster_id kind old_point_id new_point_id distance", "1, 2"),
    ):
        rows = [tuple(row[column] for column in columns.split()) for row in exported(url, what)]
        assert rows == sql(url, f"SELECT {columns.replace(' ', ', ')} FROM {relation} ORDER BY {order}")


def check_clusters(url, content):
    centers = sql(url, "SELECT cluster_id, value FROM current_centers")
    rows = [(*nearest(value, centers), weight) for _, value, weight, _ in sql(url, LIVE)]
    shown = content["clusters"]["shown"]
    assert sorted(it["cluster_id"] for it in shown) == sorted(dict(centers))
    for it in shown:
        own = [(distance, weight) for distance, cluster_id, weight in rows if cluster_id == it["cluster_id"]]
        weight = sum(w for _, w in own)
        assert (it["size"], it["share"]) == (len(own), pytest.approx(weight / sum(row[2] for row in rows)))
        assert it["mean_distance"] * weight == pytest.approx(sum(d * w for d, w in own))
        assert it["radius"] == pytest.approx(max((d for d, _ in own), default=0))
    if rows:
        assert sorted(content["clusters"]["points"]["ref"]) == sorted(row[3] for row in sql(url, LIVE))


def check_newest_frame(url, content):
    """The slider ends on just the live rows, and the cost line on their cost."""
    points, frame = content["scene"]["points"], content["scene"]["frames"][-1]
    live = [ref for ref, left in zip(points["ref"], points["left"], strict=True) if not left]
    assert sorted(live) == sorted(row[3] for row in sql(url, LIVE))
    assert [(frame["views"][0]["version"], frame["until"])] == sql(
        url, "SELECT version, seq FROM clusterings"
    )
    if live:
        ((cost,),) = sql(url, "SELECT sum(cost) FROM cluster_summaries")
        assert frame["views"][0]["meanCost"][-1] == [frame["until"], pytest.approx(cost / len(live))]


@pytest.mark.sampled
@pytest.mark.parametrize(("story", "url"), CASES, indirect=["url"])
def test_the_report_and_the_exports_agree_with_the_tables(story, url, tmp_path):
    story(url)
    check_exports(url)
    content = content_of(write_report(url, tmp_path))
    check_clusters(url, content)
    if sql(url, "SELECT version FROM clusterings") != [(0,)]:
        check_newest_frame(url, content)
    kept = {ref for (ref,) in sql(url, "SELECT ref FROM live_points")}
    if story is not stories.expired_and_purged:
        assert set(re.findall(r"row-\d+-", json.dumps(content))) <= kept
    assert content["rejected"]["count"] == len(sql(url, "SELECT 1 FROM live_points WHERE value = 'bad'"))


def test_each_stop_of_the_slider_has_the_rows_of_its_window(sqlite_url, tmp_path):
    stories.start(sqlite_url, "--window", 50)
    scene = content_of(write_report(sqlite_url, tmp_path))["scene"]
    stays = list(zip(scene["points"]["seq"], scene["points"]["left"], strict=True))
    for until in (frame["until"] for frame in scene["frames"]):
        live = [seq for seq, left in stays if seq <= until and not 0 < left <= until]
        assert live == list(range(max(1, until - 49), until + 1))


def test_a_deletion_leaves_the_page_before_a_worker_has_taken_it(sqlite_url, tmp_path):
    stories.start(sqlite_url)
    sql(sqlite_url, "DELETE FROM live_points")
    content = content_of(write_report(sqlite_url, tmp_path))
    assert content["backlog"] == 160 and "row-" not in json.dumps(content)


@pytest.mark.sampled("sqlite")
def test_a_past_version_labels_the_rows_that_are_live_now(url):
    stories.changed(url)
    centers = sql(url, "SELECT cluster_id, value FROM center_history WHERE version = 6")
    expected = {point_id: nearest(value, centers) for point_id, value, _, _ in sql(url, LIVE)}
    rows = exported(url, "assignments", "--version", 6)
    assert {row["point_id"]: row["cluster_id"] for row in rows} == {
        key: it[1] for key, it in expected.items()
    }

    stories.run(url, "purge", "--yes")
    assert {(row["value"], row["ref"]) for row in exported(url, "centers", "--version", 6)} == {(None, None)}
    refused = ckm("export", "--version", 6, "--db", url)
    assert (refused.code, refused.out) == (2, "") and "erased" in refused.err


def test_outliers_are_marked(sqlite_url, tmp_path):
    stories.outliers_and_pins(sqlite_url)
    far = [ref for (ref,) in sql(sqlite_url, "SELECT ref FROM assignments WHERE distance > 6 ORDER BY seq")]
    assert far and [row["ref"] for row in exported(sqlite_url, "assignments") if row["outlier"]] == far
    clusters = content_of(write_report(sqlite_url, tmp_path))["clusters"]
    assert sorted(clusters["points"]["ref"][i] for i in clusters["points"]["outliers"]) == sorted(far)
    assert [it["center"]["ref"] for it in clusters["shown"] if it["pinned"]] == ["row-3-"]


@pytest.mark.parametrize(
    ("story", "words"), [(stories.warming_up, "warm"), (stories.emptied, "no row is left")]
)
def test_without_centers_each_command_says_why(story, words, sqlite_url, tmp_path):
    story(sqlite_url)
    (file := tmp_path / "rows.csv").write_text("x,y\n1,2\n")
    labelled = ckm("label", file, "--db", sqlite_url)
    assert (labelled.code, labelled.out) == (2, "") and words in labelled.err
    assert words in ckm("export", "--db", sqlite_url).err
    assert words in content_of(write_report(sqlite_url, tmp_path))["noCenters"]
