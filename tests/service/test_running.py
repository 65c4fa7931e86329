"""The long-running service: signals and outages."""

import logging
import signal
import sqlite3
import subprocess
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa

from ckm_store.service.scheduler import serve
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from ckm_store.store.dialects.sqlite import SQLite
from tests.faults.simulation import cut_connections
from tests.support import CKM, ckm, drain, growing_blobs, history, insert, new_clustering, sql, wait_until


def seen(url):
    return sql(url, "SELECT points_seen FROM clusterings WHERE name = 'default'")[0][0]


@contextmanager
def serving(database, interval=0.02, **options):
    worker = Worker(database, **options)
    thread = threading.Thread(target=serve, args=(worker, interval))
    thread.start()
    try:
        yield
        assert thread.is_alive()
    finally:
        worker.stop.set()
        thread.join()


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.sampled("sqlite")
@pytest.mark.parametrize(
    ("url", "number"), [("sqlite", signal.SIGINT), ("postgres", signal.SIGTERM)], indirect=["url"]
)
def test_a_signal_stops_the_service_cleanly_and_a_restart_goes_on(database, url, number):
    new_clustering(database, 3)
    insert(url, growing_blobs(3000))
    with subprocess.Popen(
        [CKM, "run", "--db", url, "--batch-size", "2"], stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            wait_until(lambda: seen(url))
        finally:
            run.send_signal(number)
        log = run.communicate(timeout=60)[1]
    assert (run.returncode, "Stopped" in log, "Traceback" in log) == (0, True, False)
    assert seen(url) < 3000
    new_clustering(database, 3, name="undisturbed")
    drain(database)
    assert history(url) == history(url, "undisturbed")


def test_an_interrupted_drain_does_not_claim_to_be_done(sqlite_url):
    assert ckm("init", "--k", 3, "--db", sqlite_url).code == 0
    insert(sqlite_url, growing_blobs(20_000))
    arguments = [CKM, "run", "--once", "--db", sqlite_url, "--batch-size", "1"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as run:
        try:
            wait_until(lambda: seen(sqlite_url))
        finally:
            run.send_signal(signal.SIGINT)
        log = run.communicate(timeout=60)[1]
    assert (run.returncode, "repeat the command" in log) == (130, True)


def test_a_backlog_does_not_wait_for_ticks(database, url):
    new_clustering(database, 3)
    insert(url, growing_blobs(200))
    with serving(database, interval=3600, batch_size=10):
        wait_until(
            lambda: sql(url, "SELECT points_seen, version - assigned_version FROM clusterings") == [(200, 0)]
        )


def test_a_lost_connection_is_ridden_out_with_one_log_line(postgres_url, caplog):
    cuts = iter(range(3))

    def cut(name):
        if name == "wrote history" and next(cuts, None) is not None:
            cut_connections(postgres_url)

    with closing(open_database(postgres_url, create=True)) as database:
        new_clustering(database, 3)
        insert(postgres_url, growing_blobs(100))
        with serving(database, checkpoint=cut):
            wait_until(lambda: seen(postgres_url) == 100)
    (line,) = warnings(caplog)
    assert "retrying" in line


@pytest.mark.parametrize("trouble", ["write lock", "disk space"])
def test_a_locked_or_full_file_is_ridden_out_with_one_log_line(sqlite_url, caplog, trouble):
    with closing(open_database(sqlite_url, create=True)) as database:
        new_clustering(database, 3)
    insert(sqlite_url, growing_blobs(2000))
    pages = [1 if trouble == "disk space" else 10**6]  # SQLite raises a limit of 1 to the present size
    with (
        closing(SQLite(Path(sqlite_url), busy_seconds=0.01)) as database,
        closing(sqlite3.connect(sqlite_url)) as other,
    ):
        sa.event.listen(
            database.engine, "checkout", lambda db, *_: db.execute(f"PRAGMA max_page_count = {pages[0]}")
        )
        if trouble == "write lock":
            other.execute("BEGIN IMMEDIATE")
        with serving(database):
            wait_until(lambda: warnings(caplog))
            assert seen(sqlite_url) < 2000
            pages[0] = 10**6
            other.rollback()
            wait_until(lambda: seen(sqlite_url) == 2000)
    (line,) = warnings(caplog)
    assert trouble in line
