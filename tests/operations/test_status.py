import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa

from ckm_store.cli.app import app
from ckm_store.errors import OutageError
from ckm_store.service.heartbeat import Heartbeat
from ckm_store.store.connect import open_database
from ckm_store.store.queries.status import overview
from ckm_store.store.record import heartbeats
from tests.conftest import POSTGRES
from tests.operations.workers import check, running, status
from tests.support import CKM, ckm, drain, growing_blobs, insert, is_postgres, new_clustering, sql, wait_until

only_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def test_status_agrees_with_the_views(database, url):
    new_clustering(database, 3)
    new_clustering(database, 2, "empty", "nothing")
    insert(url, [*growing_blobs(200).tolist(), "bad"])
    drain(database)
    insert(url, growing_blobs(7))
    busy, empty = status(url)["clusterings"]
    ((version, changes),) = sql(url, "SELECT max(version), max(total_changes) FROM consistency")
    facts = ("points_seen", "rejected", "backlog", "version", "total_changes")
    assert [busy[key] for key in facts] == [200, 1, 7, version, changes]
    assert [empty[key] for key in facts] == [0] * 5
    assert busy["last_change_at"] and empty["last_change_at"] is None
    assert "No worker is running." in ckm("status", "--db", url).out


@only_sqlite
def test_a_narrow_terminal_keeps_the_progress_columns(database, url, monkeypatch, capsys):
    new_clustering(database, 3)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    app(["status", "--db", url], standalone_mode=False)
    header = capsys.readouterr().out.splitlines()[0]
    assert len(header) <= 80 and "backlog" in header and "last change" in header


def test_the_number_of_queries_does_not_grow_with_the_clusterings(database, url):
    statements = []
    sa.event.listen(database.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    insert(url, [1, 2, 3])
    counts = []
    for names in ("a", "bcdefg"):
        for name in names:
            new_clustering(database, 2, name)
        drain(database)
        statements.clear()
        overview(database)
        counts.append(len(statements))
    assert counts[0] == counts[1] > 0


@pytest.mark.sampled("postgres")
def test_the_check_follows_a_worker_through_start_hang_and_stop(database, url):
    new_clustering(database, 2)
    assert (check(url).code, check(url).out) == (1, "No worker is running. Start `ckm run`.\n")
    moving = threading.Event()
    moving.set()
    with running(database, checkpoint=lambda place: moving.wait()):
        wait_until(lambda: check(url).code == 0)
        (worker,) = status(url)["workers"]
        assert (worker["pid"], worker["live"], worker["only"]) == (os.getpid(), True, None)
        moving.clear()
        try:
            wait_until(lambda: status(url)["workers"][0]["silent_seconds"] > 0.5)
            assert "No worker is live" in check(url, "--max-silence", 0.5).out
            assert "silent" in ckm("status", "--db", url, "--max-silence", 0.5).out
        finally:
            moving.set()
        wait_until(lambda: check(url, "--max-silence", 0.5).code == 0)
    wait_until(lambda: status(url)["workers"] == [])


@only_sqlite
def test_a_worker_that_can_never_commit_falls_silent(database, url):
    new_clustering(database, 2)
    insert(url, [1, 2, 3])
    tries = []

    def full_disk(place):
        if place == "wrote history":
            tries.append(time.time())
            raise OutageError("The disk is full.")

    with running(database, interval=3600, checkpoint=full_disk):
        wait_until(lambda: len(tries) >= 5 and status(url)["workers"])
        assert status(url)["workers"][0]["silent_seconds"] > time.time() - tries[3]


@only_sqlite
def test_a_worker_between_distant_polls_still_beats(database, url):
    with running(database, interval=3600):
        wait_until(lambda: status(url)["workers"])
        time.sleep(0.3)  # several periods after the only poll
        earlier = status(url)["workers"][0]["heartbeat_at"]
        wait_until(lambda: status(url)["workers"][0]["heartbeat_at"] > earlier, 20)


def test_the_check_names_errors_backlogs_and_clusterings_without_a_worker(database, url):
    new_clustering(database, 2, "served", "quiet")
    new_clustering(database, 2, "left")
    insert(url, [1, 2, 3])
    sql(url, "UPDATE ckm_clusterings SET error = ? WHERE name = 'left'", "It broke.\x1b[2J")
    with running(database, only={"served"}):
        wait_until(lambda: check(url, "--name", "served", "--max-backlog", 0).code == 0)
        failed = check(url, "--max-backlog", 2)
        assert "backlog" not in check(url, "--max-backlog", 3).out
        assert status(url, "--name", "left")["workers"] == []
        assert json.loads(check(url, "--json").out)["ok"] is False
    error, unserved, backlog = failed.out.splitlines()
    assert failed.code == 1
    assert error == "Clustering 'left' can't go on. It broke.\\x1b[2J"
    assert "'left' has no live worker" in unserved
    assert "backlog of 3, over the limit of 2" in backlog


@only_sqlite
def test_the_rate_rises_with_rows_and_falls_back(database, url):
    new_clustering(database, 2)
    heartbeat = Heartbeat(database, None, period=0.1)

    def rate():
        heartbeat.took("default", rows)
        return status(url)["clusterings"][0]["rows_per_second"]

    with heartbeat.beating():
        rows = 50
        wait_until(lambda: rate() > 0)
        rows = 0
        wait_until(lambda: rate() == 0)


@only_sqlite
def test_an_idle_worker_beats_while_another_program_holds_the_write_lock(database, url):
    new_clustering(database, 2)
    with closing(sqlite3.connect(url, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with running(database):
            beats = set()
            wait_until(
                lambda: beats.update(w["heartbeat_at"] for w in status(url)["workers"]) or len(beats) > 8, 8
            )
    wait_until(lambda: not Path(f"{url}-workers").exists())


def test_a_heartbeat_that_cannot_be_written_stops_nothing(database, url, caplog):
    new_clustering(database, 2)
    if is_postgres(url):
        sql(url, "ALTER TABLE ckm_workers RENAME COLUMN beat TO gone")
    else:
        Path(f"{url}-workers").write_text("a file where the folder should be")
    with running(database):
        wait_until(lambda: "heartbeat can't be written" in caplog.text)
        insert(url, [1, 2, 3])
        wait_until(lambda: sql(url, "SELECT points_seen FROM clusterings") == [(3,)])
    assert caplog.text.count("heartbeat can't be written") == 1


def test_the_heartbeat_resumes_after_an_outage(postgres_url, caplog):
    url, name = postgres_url, sa.make_url(postgres_url).database
    with closing(open_database(url, create=True)) as database, running(database):
        wait_until(lambda: check(url).code == 0)
        with psycopg.connect(POSTGRES, autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name])
            wait_until(lambda: "retrying" in caplog.text)
            assert check(url).code == 3
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        wait_until(lambda: check(url).code != 3)  # a pooler waits before it logs in again
        earlier = status(url)["workers"][0]["heartbeat_at"]
        wait_until(lambda: status(url)["workers"][0]["heartbeat_at"] > earlier)


def test_a_killed_worker_is_listed_as_silent_and_then_cleared_away(database, url):
    heartbeats.write(database, "killed", heartbeats.Beat("far", 7, None, {}))

    def age(seconds):
        if is_postgres(url):
            sql(url, f"UPDATE ckm_workers SET beat_at = now() - interval '{seconds} seconds'")
        else:
            os.utime(f"{url}-workers/killed.json", (time.time() - seconds,) * 2)

    age(600)
    heartbeats.withdraw(database, "another")
    assert [(w["pid"], w["live"]) for w in status(url)["workers"]] == [(7, False)]
    age(7200)
    assert status(url)["workers"] == []
    heartbeats.withdraw(database, "another")
    assert sql(url, "SELECT * FROM ckm_workers") == [] and not Path(f"{url}-workers").exists()


@only_sqlite
def test_watching_through_a_pipe_gives_a_line_a_reading_and_ends_cleanly(database, url):
    new_clustering(database, 2)
    command = [CKM, "status", "--watch", "--json", "--db", url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as watch:
        try:
            assert json.loads(watch.stdout.readline())["clusterings"][0]["backlog"] == 0
            insert(url, [1, 2])
            wait_until(lambda: json.loads(watch.stdout.readline())["clusterings"][0]["backlog"] == 2)
        finally:
            watch.send_signal(signal.SIGINT)
        assert (watch.communicate()[1], watch.returncode) == ("", 0)


@pytest.mark.sampled
@only_sqlite
@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["status", "--check"]])
def test_looking_loads_no_heavy_library(database, url, arguments):
    new_clustering(database, 2)
    command = [sys.executable, "-X", "importtime", CKM, *arguments]
    done = subprocess.run(command, env=os.environ | {"CKM_DB": url}, capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert done.stdout and "typer" in loaded
    assert not loaded & {"numba", "scipy", "plotly", "prometheus_client"}


@pytest.mark.parametrize("options", ["--watch --check", "--max-backlog 3", "--max-silence nan"])
def test_options_that_make_no_sense_are_refused(options):
    refused = ckm("status", *options.split())
    assert refused.code == 2 and options.split()[0] in refused.err
