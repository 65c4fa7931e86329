import gzip
import json
import os
import pty
import random
import re
import subprocess
from contextlib import suppress

import pytest

from tests.docs.manual import commands
from tests.support import CKM, ckm, growing_blobs, insert, sql


@pytest.fixture
def places(tmp_path):
    rows = "".join(f"p{n},{x},{y}\n" for n, (x, y) in enumerate(growing_blobs(400)))
    path = tmp_path / "places.csv.gz"
    path.write_bytes(gzip.compress(f"name,x,y\n{rows}".encode()))
    return path


@pytest.fixture
def clustered(url, places):
    assert ckm("cluster", places, "--k", 4, "--ref-column", "name", "--db", url).code == 0
    return url


def centers_at(url, version):
    return sql(url, "SELECT cluster_id, point_id FROM center_history WHERE version = ? ORDER BY 1", version)


def test_cluster_shows_what_sql_holds_and_does_not_load_twice(clustered, places):
    again = ckm("cluster", places, "--k", 4, "--ref-column", "name", "--db", clustered, "--json")
    assert "not added again" in again.err
    keys = ("cluster_id", "point_id", "value", "ref", "since_version")
    assert [tuple(center[key] for key in keys) for center in again.json["centers"]] == sql(
        clustered, f"SELECT {', '.join(keys)} FROM current_centers ORDER BY 1"
    )
    assert sql(clustered, "SELECT count(*) FROM points") == [(400,)]


def test_cluster_does_not_mix_two_files_in_silence(clustered, tmp_path):
    other = tmp_path / "other.csv"
    other.write_text("x,y\n1.5,2\n7.5,3\n")
    refused = ckm("cluster", other, "--k", 2, "--name", "other", "--db", clustered)
    assert (refused.code, "400 other rows" in refused.err, "--stream" in refused.err) == (2, True, True)
    assert sql(clustered, "SELECT (SELECT count(*) FROM points), count(*) FROM clusterings") == [(400, 1)]
    grown = ckm("cluster", other, "--k", 4, "--db", clustered)
    assert (grown.code, "400 other rows" in grown.err, "402 points" in grown.out) == (0, True, True)


def test_a_run_and_the_centers_speak_of_rejected_rows(sqlite_url):
    ckm("db", "upgrade", "--db", sqlite_url)
    assert "ckm init" in ckm("run", "--once", "--db", sqlite_url).err
    ckm("init", "--k", 2, "--db", sqlite_url)
    insert(sqlite_url, ["a", "b"])
    assert "Rejected 2 rows" in ckm("run", "--once", "--db", sqlite_url).err
    assert "rejected_points" in ckm("centers", "--db", sqlite_url).err


@pytest.mark.parametrize(
    "arguments", ["status {}", "--db {} status", "--db={} status", "status --name {}", "status --bd={}", "{}"]
)
def test_a_misplaced_url_is_not_echoed(arguments):
    result = ckm(*arguments.format("postgresql://ann:s3cret@127.0.0.1/x").split())
    assert (result.code, "--db" in result.err, "s3cret" in result.err + result.out) == (2, True, False)


def test_a_report_replaces_no_other_kind_of_file(sqlite_url, places):
    ckm("init", "--k", 2, "--db", sqlite_url)
    before = places.read_bytes()
    assert (ckm("report", "--out", places, "--db", sqlite_url).code, places.read_bytes()) == (2, before)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_output_to_a_full_disk_is_a_clear_error(sqlite_url):
    ckm("init", "--k", 2, "--db", sqlite_url)
    with open("/dev/full", "w") as full:
        run = subprocess.run(
            [CKM, "status", "--db", sqlite_url], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (run.returncode, len(run.stderr.splitlines()), "free space" in run.stderr) == (2, 1, True)


def test_load_warns_of_a_repeat_and_is_all_or_none(url, places, tmp_path):
    assert "already loaded" not in ckm("load", places, "--db", url).err
    assert "already loaded" in ckm("load", places, "--db", url).err
    broken = tmp_path / "broken.csv.gz"
    broken.write_bytes(gzip.compress(b"x,y\n" + b"".join(b"%d.5,2\n" % n for n in range(30_000)))[:-99])
    assert ckm("load", broken, "--db", url).code == 2
    assert sql(url, "SELECT count(*) FROM points") == [(800,)]


def test_init_may_be_repeated_but_not_changed(url):
    assert ckm("init", "--k", 3, "--set", "sketch_size=50", "--db", url).code == 0
    assert "Nothing to do" in ckm("init", "--k", 3, "--set", "sketch_size=50", "--db", url).out
    for change in (("--k", 4), ("--k", 3, "--seed", 1), ("--k", 3, "--set", "sketch_size=60"), ("--k", 3)):
        result = ckm("init", *change, "--db", url)
        assert (result.code, "--name" in result.err) == (2, True)
    assert sql(url, "SELECT count(*) FROM clusterings") == [(1,)]


@pytest.mark.parametrize(
    ("options", "hint"),
    [
        ("--k 0", "from 1 to"),
        ("--k 99999999999999999999999", "from 1 to"),
        ("--k 2 --slack -1", "slack"),
        ("--k 2 --slack nan", "slack"),
        ("--k 2 --power 0.5", "power"),
        ("--k 2 --seed -1", "seed"),
        ("--k 2 --metric euclid", "euclidean"),
        ("--k 2 --policy best", "local-search"),
        ("--k 2 --set nope=1", "sketch_size"),
        ("--k 2 --set sketch_size", "KEY=NUMBER"),
        ("--k 2 --scales 1,x", "--scales"),
        ("--k 2 --scales 1,0", "positive"),
        ("--k 2 --metric graph", "--graph"),
        ("--k 2 --name a\x1bb", "printable"),
        ("--k 2 --columns a,b", "ckm load"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_created(tmp_path, options, hint):
    result = ckm("init", *options.split(" "), "--db", tmp_path / "new.db")
    assert (result.code, hint in result.err, list(tmp_path.iterdir())) == (2, True, [])


def test_standardize_fixes_the_scales_from_a_file(sqlite_url, tmp_path):
    file = tmp_path / "people.csv"
    corners = ["20,10000\n", "40,90000\n", "40,10000\n", "20,90000\n"]
    file.write_text("age,income\n" + "".join(random.Random(0).sample(corners * 30, 120)))
    assert "--standardize" in ckm("cluster", file, "--k", 1, "--db", sqlite_url, "--name", "raw").err
    ckm("cluster", file, "--k", 1, "--db", sqlite_url, "--name", "a", "--standardize")
    ckm("init", "--k", 1, "--db", sqlite_url, "--name", "b", "--standardize", file)
    ckm("run", "--once", "--db", sqlite_url)
    farthest = "SELECT max(distance) FROM assignments WHERE clustering = ?"
    for name in "ab":
        assert sql(sqlite_url, farthest, name)[0][0] == pytest.approx(8**0.5, rel=0.01)


def test_centers_travel_in_time(clustered):
    def shown(*options):
        found = ckm("centers", "--db", clustered, "--json", *options).json
        assert [(c["cluster_id"], c["point_id"]) for c in found["centers"]] == centers_at(
            clustered, found["version"]
        )
        return found

    ((version, seq),) = sql(
        clustered, "SELECT version, seq FROM center_versions ORDER BY version DESC LIMIT 1"
    )
    assert shown("--version", 3)["version"] == 3
    assert shown("--at-seq", seq)["version"] == version
    assert shown("--at-seq", seq - 1)["version"] == version - 1
    before = shown()["created_at"]
    insert(clustered, ["[90000, 90000]"])
    ckm("run", "--once", "--db", clustered)
    assert shown("--at", before)["version"] == version
    assert shown("--at", "2999-01-01")["version"] == version + 1
    for options in (
        "--at 1999-01-01",
        "--at Tuesday",
        "--version 0",
        "--at-seq 402",
        "--version 1 --at-seq 1",
    ):
        assert ckm("centers", "--db", clustered, *options.split()).code == 2


def test_history_diff_and_consistency_agree_with_sql(clustered):
    stored = sql(clustered, "SELECT version, cluster_id, kind FROM center_changes ORDER BY 1, 2")
    changes = ckm("history", "--db", clustered, "--json").json["changes"]
    assert [(c["version"], c["cluster_id"], c["kind"]) for c in changes] == stored
    one = ckm("history", "--db", clustered, "--json", "--cluster", 2).json["changes"]
    assert one == [c for c in changes if c["cluster_id"] == 2] and all(c["reason"] for c in one)

    last = stored[-1][0]
    centers = dict(centers_at(clustered, 2))
    for step in ckm("diff", 2, last, "--db", clustered, "--json").json["differences"]:
        centers[step["cluster_id"]] = step["new"] and step["new"]["point_id"]
    assert sorted((key, point) for key, point in centers.items() if point) == centers_at(clustered, last)

    total = sum(kind != "closed" for _, _, kind in stored) - 1
    assert ckm("consistency", "--db", clustered, "--json").json["total_changes"] == total
    assert f"{total} center changes in 400 points" in ckm("consistency", "--db", clustered).out


@pytest.mark.parametrize("command", ["centers", "history", "consistency", "status"])
def test_an_empty_clustering_can_be_looked_at(sqlite_url, command):
    ckm("init", "--k", 2, "--db", sqlite_url)
    assert ckm(command, "--db", sqlite_url).code == 0
    assert isinstance(ckm(command, "--db", sqlite_url, "--json").json, dict)
    assert "'default'" in ckm(command, "--db", sqlite_url, "--name", "other").err


def test_users_text_stays_text(url):
    name, value = "x'; DROP TABLE points; -- %s :a", "\x1b[2J[bold]a\nb\u202e"
    ckm("init", "--k", 1, "--metric", "levenshtein", "--name", name, "--stream", name, "--db", url)
    insert(url, [value], stream=name)
    ckm("run", "--once", "--db", url)
    for command in ("centers", "history"):
        assert r"\x1b[2J[bold]a\nb\u202e" in ckm(command, "--db", url).out
    assert json.loads(ckm("centers", "--json", "--db", url).out)["centers"][0]["value"] == value


def test_long_work_shows_a_progress_bar_only_on_a_terminal(places, tmp_path):
    assert "Clustering" not in ckm("cluster", places, "--k", 3, "--db", tmp_path / "piped.db").err
    ours, theirs = pty.openpty()
    arguments = [CKM, "cluster", places, "--k", "3", "--db", tmp_path / "terminal.db"]
    with subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        screen = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                screen += chunk
    os.close(ours)
    assert b"Clustering" in screen and b"100%" in screen


def test_a_repeated_sync_says_what_changed_and_no_more(sqlite_url, tmp_path):
    file = tmp_path / "rows.csv"
    rows = [f"r{n},{n % 3 * 1000 + n},{n % 2},word" for n in range(30)]

    def sync(command, *options):
        file.write_text("\n".join(["id,x,y,note", *rows]))
        result = ckm(command, file, "--sync", "--ref-column", "id", "--db", sqlite_url, *options)
        assert result.code == 0
        return result.err.splitlines()

    first = "\n".join(sync("cluster", "--k", 3))
    assert "Using columns" in first and "Left out" in first and "decides about" in first
    assert sync("cluster", "--k", 3) == [
        "Made the stream equal the file: 0 inserted, 0 changed, 0 deleted.",
        "No center changed.",
    ]
    [(cluster, ref)] = sql(sqlite_url, "SELECT cluster_id, ref FROM current_centers LIMIT 1")
    del rows[int(ref[1:])]
    assert sync("cluster", "--k", 3) == [
        "Made the stream equal the file: 0 inserted, 0 changed, 1 deleted.",
        f"Centers changed: cluster {cluster} moved.",
    ]
    assert sync("load") == []
    assert "Using columns 'y', 'x'." in sync("load", "--columns", "y,x")


def test_every_command_takes_json(sqlite_url, tmp_path):
    assert [name for name, command in commands() if "as_json" not in {it.name for it in command.params}] == []

    def run(*arguments):
        return json.loads(ckm(*arguments, "--db", sqlite_url, "--json").out)

    assert run("db", "upgrade")["before"] is None
    assert [run("init", "--k", 1)["created"] for _ in range(2)] == [True, False]
    sql(sqlite_url, "INSERT INTO points (ref, value) VALUES ('a', '1'), ('b', '2')")
    assert run("update", "a", "--value", 3)["changed"] == run("delete", "b")["deleted"] == 1
    assert run("run", "--once")["clusterings"][0]["points_live"] == 1
    assert run("export", "-o", tmp_path / "out.csv") == {"rows": 1}
    assert run("db", "backup", tmp_path / "copy.db") == {"bytes": (tmp_path / "copy.db").stat().st_size}
    sql(sqlite_url, "CREATE TABLE shops (x REAL)")
    assert run("detach", "shops")["freed"] is False
    assert run("drop", "--name", "default", "--yes") == {"dropped": ["default"]}
    assert run("db", "remove", "--yes") == {"removed": sqlite_url}


def test_the_help_has_every_command_and_starts_with_a_few():
    first, others = (
        re.findall(r"^  ([a-z-]+)  ", it, re.M) for it in ckm("--help").out.split("these:")[1].split("Other")
    )
    assert first[0] == "cluster" and len(first) < 8
    assert sorted(first + others) == sorted({name.split()[0] for name, _ in commands()})
