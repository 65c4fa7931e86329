"""`ckm assign` and `ckm export`."""

import csv
import io
import json
import resource
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from ckm_store import CkmError, Store
from ckm_store.service import nearest
from ckm_store.service.worker import Worker
from tests.support import ckm, growing_blobs, insert, sql

ASSIGNMENTS = "SELECT seq, point_id, ref, cluster_id, distance FROM assignments ORDER BY seq"


def clustered(url, points, refs=None, **settings):
    with Store(url) as store:
        clustering = store.create_clustering(**settings)
        clustering.insert(points, refs=refs)
        clustering.advance()


def records(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_assign_takes_negative_numbers_and_past_versions(url):
    clustered(url, [[48.85, 2.35], [-33.87, 151.21]], ["Paris", "Sydney"], k=2, metric="haversine")
    for arguments in (
        ["-33.9,151.2", "--json"],
        ["--json", "-3.39e1, 151.2"],
        ["--json", "--", "[-33.9,151.2]"],
    ):
        found = ckm("assign", "--db", url, *arguments).json
        assert (found["cluster_id"], found["version"], found["center"]["ref"]) == (2, 2, "Sydney")
        assert found["distance"] == pytest.approx(3.46, abs=0.01)
    assert "Paris" in ckm("assign", "-33.9,151.2", "--version", 1, "--db", url).out
    assert len(sql(url, "SELECT id FROM points")) == 2


def test_assign_breaks_ties_as_the_service_does_and_refuses_bad_input(sqlite_url):
    clustered(sqlite_url, [-3, -4], k=2)
    assert ckm("assign", "-3.5", "--json", "--db", sqlite_url).json["cluster_id"] == 1
    for arguments, message in (
        (["1,2"], "dimension 2"),
        (["abc"], "not a number"),
        (["1", "--version", 9], "no version 9"),
        (["1", "--jsno"], "--jsno"),
    ):
        result = ckm("assign", *arguments, "--db", sqlite_url)
        assert result.code == 2
        assert message in result.err


def test_every_format_holds_what_sql_shows(url, tmp_path, monkeypatch):
    monkeypatch.setattr(nearest, "_CHUNK_ROWS", 64)
    clustered(url, growing_blobs(200), [None, *range(199)], k=3)
    queries = {
        "assignments": ASSIGNMENTS,
        "centers": "SELECT cluster_id, point_id, value, ref, since_version FROM current_centers ORDER BY 1",
        "history": "SELECT version, cluster_id, kind, old_point_id, new_point_id, distance FROM center_changes"
        " ORDER BY 1, 2",
    }
    for what, query in queries.items():
        columns, expected = query[len("SELECT ") : query.index(" FROM")].split(", "), sql(url, query)
        for ending in ("csv", "jsonl", "PARQUET"):
            assert ckm("export", what, "--out", tmp_path / f"out.{ending}", "--db", url).code == 0
        lines = (tmp_path / "out.jsonl").read_text().splitlines()
        for rows in (map(json.loads, lines), pq.read_table(tmp_path / "out.PARQUET").to_pylist()):
            assert [tuple(row[column] for column in columns) for row in rows] == expected
        assert [
            [row[column] for column in columns] for row in records((tmp_path / "out.csv").read_text())
        ] == [["" if cell is None else str(cell) for cell in row] for row in expected]
    assert ckm("export", "--db", url).out.startswith("seq,point_id,ref,cluster_id,distance\n1,1,,")


def test_a_past_version(sqlite_url):
    clustered(sqlite_url, [0, 10, 9], k=2)

    def exported(what, column):
        return [row[column] for row in records(ckm("export", what, "--version", 1, "--db", sqlite_url).out)]

    assert exported("assignments", "distance") == ["0.0", "10.0", "9.0"]
    assert exported("centers", "value") == exported("history", "value") == ["[0]"]
    result = ckm("export", "--version", 0, "--db", sqlite_url)
    assert (result.code, result.out) == (2, "")


def test_assignments_that_lag_are_exported_as_they_will_be(url, database):
    clustered(url, [], k=3)
    insert(url, growing_blobs(300))
    worker = Worker(database, batch_size=50)
    while sql(url, "SELECT points_seen FROM clusterings") != [(300,)]:
        worker.poll()
    lagging = sql(url, ASSIGNMENTS)
    lines = ckm("export", "--format", "jsonl", "--db", url).out.splitlines()
    worker.drain()
    assert [tuple(json.loads(line).values()) for line in lines] == sql(url, ASSIGNMENTS) != lagging


def test_text_stays_text_in_a_spreadsheet(sqlite_url):
    formulas = ["=1+1", "+A1", "-1+2", "@SUM(A1)", " =1", "\t1", "\r=1"]
    harmless = ["-3.5", "+1e-3", "a=b", 'line\rand\n"more", é']
    texts = formulas + harmless
    clustered(sqlite_url, texts, texts, k=len(texts), metric="levenshtein")
    expected = [f"'{text}" for text in formulas] + harmless
    for what, column in (("centers", "value"), ("assignments", "ref"), ("history", "value")):
        assert [row[column] for row in records(ckm("export", what, "--db", sqlite_url).out)] == expected
    lines = ckm("export", "--format", "jsonl", "--db", sqlite_url).out.splitlines()
    assert [json.loads(line)["ref"] for line in lines] == texts


def test_an_empty_clustering_exports_its_columns(sqlite_url, tmp_path):
    clustered(sqlite_url, [], k=1)
    assert ckm("export", "centers", "--db", sqlite_url).out == "cluster_id,point_id,value,ref,since_version\n"
    ckm("export", "--out", tmp_path / "none.parquet", "--db", sqlite_url)
    assert pq.read_table(tmp_path / "none.parquet").shape == (0, 5)


def test_nothing_is_lost_to_a_bad_destination_or_a_failure(sqlite_url, tmp_path):
    clustered(sqlite_url, [1, 2], k=1)
    (tmp_path / "link.csv").symlink_to(sqlite_url)
    for out in (sqlite_url, f"{sqlite_url}-wal", tmp_path / "link.csv", tmp_path, tmp_path / "no" / "x.csv"):
        assert ckm("export", "--format", "csv", "--out", out, "--db", sqlite_url).code == 2
    assert "--format" in ckm("export", "--out", tmp_path / "x.xlsx", "--db", sqlite_url).err
    assert len(sql(sqlite_url, ASSIGNMENTS)) == 2

    folder = Path(tmp_path, "out")
    folder.mkdir()
    (folder / "old.csv").write_text("old")
    with Store(sqlite_url) as store:
        clustering, limits = store.clustering(), resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (40, limits[1]))  # the header fits, and no row
        try:
            with pytest.raises(CkmError, match="File too large"):
                clustering.export(folder / "old.csv")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in folder.iterdir()] == ["old"]


@pytest.mark.parametrize("command", ["export", "report"])
def test_a_private_file_stays_private_when_it_is_replaced(sqlite_url, tmp_path, command):
    clustered(sqlite_url, [1, 2], k=1)
    (out := tmp_path / "out").touch(0o600)
    assert ckm(command, "--out", out, "--db", sqlite_url).code == 0
    assert out.stat().st_size > 0
    assert out.stat().st_mode & 0o777 == 0o600


@pytest.mark.sampled("sqlite")
def test_names_reach_the_views_python_and_files(url, tmp_path):
    (file := tmp_path / "rows.csv").write_text("x\n" + "\n".join(map(str, [0, 1, 2, 50, 51, 52, 90, 91, 92])))
    with Store(url) as store:
        clustering = store.cluster(file, k=3, warmup="all")
        low, middle, high = (it.cluster_id for it in clustering.assign([[0], [50], [90]]))
        assert "cluster_name" not in ckm("export", "--db", url).out
        for cluster_id in (low, middle, high):
            assert ckm("rename", cluster_id, "=small", "--db", url).code == 0
        clustering.rename(middle, None)
        clustering.rename(high, "large")
        names = {low: "=small", middle: None, high: "large"}
        for view in ("assignments", "current_centers", "cluster_summaries"):
            assert dict(sql(url, f"SELECT cluster_id, cluster_name FROM {view}")) == names
        (ranked,) = clustering.assign([[60]], top=5)
        assert ranked == [(middle, 9), (high, 31), (low, 59)]
        for rows in (clustering.assignments(), clustering.centers(), clustering.summaries(), ranked):
            assert {it.cluster_id: it.cluster_name for it in rows} == names
        for command in (["export"], ["label", file]):
            ends = [line.rpartition(",")[2] for line in ckm(*command, "--db", url).out.splitlines()]
            assert ends == ["cluster_name", *["'=small"] * 3, *[""] * 3, *["large"] * 3]
        top = ckm("assign", 60, "--top", 2, "--json", "--db", url).json["top"]
        assert [(it["distance"], it["cluster_name"]) for it in top] == [(9, None), (31, "large")]
        clustering.alter(slack=1)
        last = sql(url, "SELECT max(epoch) FROM epochs")[0][0]
        assert {
            it.cluster_id: it.cluster_name for it in clustering.fork("f", from_epoch=last).centers()
        } == names
        assert not any(it.cluster_name for it in clustering.fork("g", from_epoch=1).centers())
    for wrong in (["rename", 4, "x"], ["rename", low, "a\nb"], ["assign", 1, "--top", 0]):
        assert ckm(*wrong, "--db", url).code == 2
    assert sql(url, "SELECT count(*) FROM current_centers WHERE cluster_name = '=small'") == [(2,)]
