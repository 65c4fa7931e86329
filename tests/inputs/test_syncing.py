"""Files that come again, through the service: the clusters are those of the file as it now is."""

import csv
import math
import random
from datetime import date, timedelta

import pytest

from tests.inputs.reading import write
from tests.support import ckm, history, sql


def cluster(url, folder, header, rows, *options):
    path = write(folder, "".join(",".join(map(str, row)) + "\n" for row in [header.split(), *rows]))
    result = ckm("cluster", path, "--db", url, "--k", 3, "--ref-column", "key", *options)
    assert result.code == 0, result.err
    return result


def assigned(url):
    return {ref: rest for ref, *rest in sql(url, "SELECT ref, cluster_id, distance FROM assignments")}


@pytest.mark.sampled("sqlite")
def test_each_export_is_clustered_as_it_now_is(tmp_path, url):
    rng, table, out = random.Random(5), {}, tmp_path / "out.csv"

    def export(rows):
        options = ("--weight-column", "w", "--sync", "--warmup", "all", "--out", out)
        cluster(url, tmp_path, "key x y w", rows, *options)

    for turn in range(4):
        for (ref,) in sql(url, "SELECT ref FROM current_centers LIMIT 1") if turn else ():
            del table[ref]
        for key in rng.sample(range(90), 30):
            table[f"k{key}"] = (rng.randrange(99), rng.choice(["", *range(20)]), rng.randint(1, 3))
        rows = [(key, *row) for key, row in table.items()]
        export(rows)
        good = {key: row[:2] for key, row in table.items() if row[1] != ""}
        centers = {key: good[ref] for key, ref in sql(url, "SELECT cluster_id, ref FROM current_centers")}
        nearest = {key: min((math.dist(at, c), i) for i, c in centers.items()) for key, at in good.items()}
        assert len(centers) == 3
        assert assigned(url) == {key: [i, pytest.approx(distance)] for key, (distance, i) in nearest.items()}
        labels = [(row["key"], row["cluster_id"]) for row in csv.DictReader(out.read_text().splitlines())]
        assert labels == [(key, str(nearest[key][1]) if key in good else "") for key in table]
    before = history(url)
    export(rows[::-1])
    assert history(url) == before
    assert ckm("audit", "--db", url).code == ckm("replay", "--from-epoch", 1, "--db", url).code == 0


@pytest.mark.sampled
@pytest.mark.parametrize("options", [["--standardize"], ["--metric", "gower"], ["--warmup", "all"]])
@pytest.mark.parametrize("sync", [[], ["--sync"]])
def test_what_was_measured_on_the_first_file_holds_for_the_next(tmp_path, sqlite_url, options, sync):
    rows = [(f"k{n}", n * n % 37, n**3) for n in range(30)]
    for size in (20, 30):
        cluster(sqlite_url, tmp_path, "key x y", rows[:size], *options, *sync)
    assert sql(sqlite_url, "SELECT seq, points_live FROM clusterings") == [(30, 30)]


def test_an_export_of_no_rows_empties_the_clustering_and_the_next_fills_it(tmp_path, sqlite_url):
    rows = [(f"k{n}", n * n % 37) for n in range(9)]
    for some in (rows, [], rows[:5]):
        cluster(sqlite_url, tmp_path, "key x", some, "--sync")
        assert sorted(assigned(sqlite_url)) == [key for key, _ in some]


@pytest.mark.sampled
@pytest.mark.parametrize("sync", [[], ["--sync"]])
def test_a_growing_log_under_a_window_of_time(tmp_path, url, sync):
    rows = [(f"k{n:02}", f"{date(2026, 1, 1) + timedelta(n):%d/%m/%Y}", n * n % 37) for n in range(60)]
    for size in (30, 45, 60):
        cluster(url, tmp_path, "key day x", rows[:size], "--time-column", "day", "--window", "228h", *sync)
        assert sorted(assigned(url)) == [row[0] for row in rows[size - 10 : size]]
        assert ckm("purge", "--expired", "--yes", "--db", url).code == 0
    assert sql(url, "SELECT points_seen FROM clusterings") == [(60,)]


@pytest.mark.sampled("sqlite")
def test_a_purge_of_expired_rows_changes_no_later_window(tmp_path, url):
    twin, table = str(tmp_path / "never-purged.db"), {f"k{n}": n * n % 37 for n in range(40)}
    edits = [{}, {}, {"new": 5, "k2": 99}, {"k3": None, "k39": None}, {"k3": 9, "newer": 1}]
    for edit in edits:
        table = {key: x for key, x in (edit | table | edit).items() if x is not None}  # new rows come first
        for db in (url, twin):
            cluster(db, tmp_path, "key x", table.items(), "--window", 10, "--sync")
        assert set(assigned(url)) == set(assigned(twin)) and len(assigned(url)) >= 9
        assert ckm("purge", "--expired", "--yes", "--db", url).code == 0
        assert sql(url, "SELECT count(*) FROM live_points")[0][0] <= 13
    cluster(url, tmp_path, "key x", [("last", 1)], "--window", 10, "--sync")
    assert sql(url, "SELECT count(*) FROM ckm_loads") == [(2,)]  # this file's digest, and that it is synced


def test_purged_rows_come_back_for_a_clustering_that_has_no_window(tmp_path, sqlite_url):
    rows = [(f"k{n}", n * n % 37) for n in range(40)]
    cluster(sqlite_url, tmp_path, "key x", rows, "--window", 10, "--sync")
    assert ckm("purge", "--expired", "--yes", "--db", sqlite_url).code == 0
    cluster(sqlite_url, tmp_path, "key x", rows, "--sync", "--start-over", "--yes")
    assert len(assigned(sqlite_url)) == 40
