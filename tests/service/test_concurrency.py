"""Late commits, rival workers, and the user's own clients."""

import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from ckm_store.errors import CkmError
from ckm_store.service.worker import Worker
from ckm_store.spaces.registry import register_metric
from tests.support import ckm, connect, drain, growing_blobs, history, insert, new_clustering, sql, wait_until

only_postgres = pytest.mark.parametrize("url", ["postgres"], indirect=True)
only_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def taken(url):
    return [point_id for (point_id,) in sql(url, "SELECT point_id FROM assignments ORDER BY seq")]


@only_postgres
def test_a_late_commit_holds_nothing_up_and_is_taken_once(database, url):
    new_clustering(database, 2)
    with connect(url) as slow, connect(url) as abandoned:
        slow.execute("INSERT INTO points (value) VALUES ('1')")
        abandoned.execute("INSERT INTO points (value) VALUES ('2')")
        insert(url, ["3", "4"])
        drain(database)
        assert taken(url) == [3, 4]
        abandoned.rollback()
    drain(database)
    drain(database)
    assert taken(url) == [3, 4, 1]


@only_postgres
def test_a_commit_while_the_inbox_is_being_emptied_is_kept(database, url):
    new_clustering(database, 2)
    with connect(url) as slow:
        slow.execute("INSERT INTO points (value) VALUES ('1')")
        insert(url, ["2"])
        drain(database, checkpoint=lambda name: name == "read inbox" and slow.commit())
    drain(database)
    assert taken(url) == [2, 1]


def test_a_low_id_inserted_later_is_taken_once(database, url):
    new_clustering(database, 2)
    for ids in ([10, 11], [9], [12, 3]):
        for point_id in ids:
            sql(url, "INSERT INTO points (id, value) VALUES (?, ?)", point_id, str(point_id))
        drain(database)
    assert taken(url) == [10, 11, 9, 3, 12]


def test_one_statement_may_feed_several_streams(database, url):
    for name in "ab":
        new_clustering(database, 2, name=name, stream=name)
    sql(url, "INSERT INTO points (stream, value) VALUES " + ", ".join(f"('{s}', '1')" for s in "aababbbac"))
    drain(database, batch_size=2)
    found = sql(url, "SELECT clustering, point_id FROM assignments ORDER BY clustering, seq")
    assert found == [("a", i) for i in (1, 2, 4, 8)] + [("b", i) for i in (3, 5, 6, 7)]


@pytest.mark.sampled("postgres")
def test_workers_at_once_do_no_harm(database, url):
    new_clustering(database, 4, name="alone")
    insert(url, growing_blobs(1500))
    drain(database)
    for name in "ab":
        new_clustering(database, 4, name=name)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda size: drain(database, batch_size=size), (37, 50, 111)))
    assert history(url, "a") == history(url, "b") == history(url, "alone")


@only_postgres
def test_a_hung_workers_clustering_is_taken_over(database, url):
    new_clustering(database, 4)
    insert(url, growing_blobs(300))
    hanging, wake = threading.Event(), threading.Event()

    def hang(name):
        if name == "wrote history":
            hanging.set()
            wake.wait(60)

    with ThreadPoolExecutor() as pool:
        hung = pool.submit(drain, database, checkpoint=hang, patience=0.5)
        try:
            assert hanging.wait(60)
            drain(database)
            assert taken(url) == list(range(1, 301))
        finally:
            wake.set()
        hung.result()
    assert taken(url) == list(range(1, 301))


def test_a_backlog_does_not_starve_another_clustering(database, url):
    new_clustering(database, 2, name="big")
    new_clustering(database, 2, name="small", stream="small")
    insert(url, growing_blobs(500))
    worker = Worker(database, batch_size=20)
    worker.poll()
    insert(url, ["1"], stream="small")
    worker.poll()
    assert sql(url, "SELECT name, points_seen FROM clusterings ORDER BY name") == [("big", 40), ("small", 1)]


def test_a_failing_clustering_shows_its_error_and_stops_no_other(database, url):
    register_metric("fragile", lambda a, b: 0.0 if a == b else -1.0)
    new_clustering(database, 1, name="broken", metric="fragile")
    new_clustering(database, 1, name="fine")
    insert(url, ["1", "2", "3"])
    with pytest.raises(CkmError, match="'broken' can't go on"):
        drain(database)
    assert sql(url, "SELECT name, points_seen FROM clusterings ORDER BY name") == [("broken", 0), ("fine", 3)]
    assert "fragile" in ckm("status", "--db", url, "--json").json["clusterings"][0]["error"]

    register_metric("fragile", lambda a, b: float(a != b))
    drain(database)
    assert sql(url, "SELECT points_seen, error FROM clusterings") == [(3, None), (3, None)]


@only_sqlite
def test_a_failure_that_a_rival_has_overcome_is_not_left_on_record(database, url):
    new_clustering(database, 2)
    insert(url, ["1", "2"])

    def overtaken_then_failing(name):
        if name == "read":
            drain(database)
            raise MemoryError

    Worker(database, checkpoint=overtaken_then_failing).poll()
    assert sql(url, "SELECT points_seen, error FROM clusterings") == [(2, None)]


@only_sqlite
def test_an_idle_worker_takes_no_write_lock(database, url):
    new_clustering(database, 2)
    insert(url, growing_blobs(50))
    drain(database)
    with closing(sqlite3.connect(url)) as client, ThreadPoolExecutor() as pool:
        client.execute("BEGIN IMMEDIATE")
        try:
            assert pool.submit(Worker(database).poll).result(timeout=8) is False
        finally:
            client.rollback()


@only_sqlite
def test_a_client_with_a_short_busy_timeout_can_insert_during_a_backlog(database, url):
    new_clustering(database, 5)
    insert(url, growing_blobs(150_000))
    inserted = 0
    with (
        closing(sqlite3.connect(url, timeout=2, isolation_level=None)) as client,
        ThreadPoolExecutor() as pool,
    ):
        draining = pool.submit(drain, database)
        wait_until(lambda: sql(url, "SELECT points_seen FROM clusterings")[0][0])
        while not draining.done():
            client.execute("INSERT INTO points (value) VALUES ('[1, 1]')")
            inserted += 1
            time.sleep(0.005)
        draining.result()
    drain(database)
    assert inserted > 5
    assert sql(url, "SELECT points_seen FROM clusterings") == [(150_000 + inserted,)]
