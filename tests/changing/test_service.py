"""Deletions, changes and windows, from SQL to the views and back through audit, replay and forks."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from ckm_store import InputError, Store
from ckm_store.algorithm import stretch
from ckm_store.algorithm.policies import POLICY_NAMES
from ckm_store.history.audit import audit
from ckm_store.history.fork import fork
from ckm_store.service import step, stored_rows
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from tests.changing.checking import SMALL, assert_assigned, assert_verified, live_ids, script, write
from tests.history.building import tampered, unguard
from tests.support import ckm, drain, growing_blobs, history, insert, new_clustering, sql

WINDOWS = [None, 60, "90m"]


@pytest.mark.sampled
@pytest.mark.parametrize("window", WINDOWS[:2])
def test_assignments_and_cost_equal_brute_force_after_each_drain(database, url, window):
    new_clustering(database, 4, window=window, **SMALL)
    statements = script(400)
    for start in range(0, 400, 80):
        write(url, statements[start : start + 80])
        drain(database, batch_size=33)
        cost = assert_assigned(url, live_ids(url, window))
        assert sql(url, "SELECT sum(cost), sum(size) FROM cluster_summaries") == [
            (pytest.approx(cost), len(live_ids(url, window)))
        ]
    assert assert_verified(database).cost == pytest.approx(cost)


@pytest.mark.sampled
@pytest.mark.parametrize("window", WINDOWS)
def test_history_depends_on_no_batch_restart_or_database(database, url, tmp_path, monkeypatch, window):
    plain_url, statements = str(tmp_path / "plain.db"), script(300, seed=1)
    with closing(open_database(plain_url, create=True)) as plain:
        new_clustering(plain, 4, window=window, pins=["secret-7."], **SMALL)
        write(plain_url, statements)
        drain(plain)
    monkeypatch.setattr(stored_rows, "_MOST_ROWS", 17)
    new_clustering(database, 4, window=window, pins=["secret-7."], **SMALL)
    for start, size in zip(range(0, 300, 60), (7, 1, 100, 13, 3), strict=True):
        write(url, statements[start : start + 60])
        drain(database, batch_size=size)
    assert history(url) == history(plain_url)
    assert_verified(database)


@pytest.mark.sampled("sqlite")
def test_a_worker_that_stops_in_the_middle_of_a_pass_loses_nothing(database, url, monkeypatch):
    for name in ("calm", "default"):
        new_clustering(database, 4, name=name, **SMALL)
    write(url, script(300, seed=2))
    drain(database, only={"calm"})
    monkeypatch.setattr(stored_rows, "_MOST_ROWS", 9)
    chunks = []

    def interrupt(place):
        if place == "passing":
            chunks.append(place)
            if len(chunks) in (2, 9, 30):
                worker.stop.set()

    for _ in range(4):
        worker = Worker(database, 50, checkpoint=interrupt)
        worker.drain()
    assert len(chunks) > 30 and history(url) == history(url, "calm")


def test_others_step_during_a_long_pass_and_no_lock_is_held(database, url, monkeypatch):
    new_clustering(database, 2, warmup=40)
    new_clustering(database, 1, name="other", stream="other")
    insert(url, growing_blobs(40))
    monkeypatch.setattr(stored_rows, "_MOST_ROWS", 9)
    monkeypatch.setattr(step, "_COMPUTE_SECONDS", 0)
    seen = []

    def during(place):
        if place == "passing":
            seen.append(sql(url, "SELECT points_seen FROM clusterings WHERE name = 'other'")[0][0])
            sql(url, "UPDATE ckm_clusterings SET error = NULL")
            if len(seen) == 1:
                insert(url, ["1"], stream="other")

    worker = Worker(database, checkpoint=during)
    while worker.poll():
        pass
    assert seen[:2] == [0, 1]


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_every_policy_takes_removals(sqlite_url, policy):
    with closing(open_database(sqlite_url, create=True)) as database:
        new_clustering(database, 2, policy=policy, window=12)
        write(sqlite_url, script(45, seed=3))
        drain(database)
        assert assert_verified(database).cost == pytest.approx(
            assert_assigned(sqlite_url, live_ids(sqlite_url, 12))
        )


def test_a_deleted_row_stops_being_a_center_at_its_deletions_seq(database, url):
    new_clustering(database, 3)
    insert(url, growing_blobs(100))
    drain(database)
    ((center,),) = sql(url, "SELECT min(point_id) FROM current_centers")
    sql(url, "DELETE FROM live_points WHERE id = ?", center)
    insert(url, ["[1, 1]"])
    drain(database)
    assert sql(url, "SELECT seq, points_seen, points_live FROM clusterings") == [(102, 101, 100)]
    query = "SELECT max(seq) FROM center_changes JOIN center_versions USING (version) WHERE old_point_id = ?"
    assert sql(url, query, center) == [(101,)]


def test_every_row_may_be_deleted_and_others_inserted(database, url):
    new_clustering(database, 3)
    insert(url, growing_blobs(50))
    sql(url, "DELETE FROM live_points")
    drain(database)
    assert sql(url, "SELECT count(*) FROM current_centers") == [(0,)]
    assert assert_verified(database).cost == 0
    for command in ("centers", "status", "history", "export"):
        assert ckm(command, "--db", url).code == 0
    insert(url, [*growing_blobs(30, seed=1).tolist(), [1, 2, 3]])
    drain(database)
    assert_assigned(url, list(range(51, 81)))
    assert_verified(database)


def test_a_bad_row_is_mended_by_an_update_and_its_deletion_takes_no_seq(database, url):
    new_clustering(database, 2)
    insert(url, ["1", "x", "y"])
    sql(url, "UPDATE live_points SET value = '5' WHERE value = 'x'")
    sql(url, "DELETE FROM live_points WHERE value = 'y'")
    sql(url, "UPDATE live_points SET value = 'z' WHERE value = '1'")
    drain(database)
    assert sql(url, "SELECT seq, points_seen, points_live FROM clusterings") == [(3, 2, 1)]
    assert sql(url, "SELECT point_id FROM rejected_points") == [(5,)]
    assert_verified(database)


def timed(url, times):
    for number, time in enumerate(times):
        sql(url, "INSERT INTO points (value, inserted_at) VALUES (?, ?)", f"[{number}]", time)


def test_time_is_the_streams_own_and_one_mistyped_date_empties_nothing(database, url):
    new_clustering(database, 2, window="3d")
    timed(
        url,
        [f"{day}T00:00Z" for day in ("2020-01-01", "2020-01-03", "2202-01-03", "2020-01-05", "2020-01-02")],
    )
    timed(url, ["2019-06-01T00:00Z", None, "infinity"])
    drain(database)
    assert_assigned(url, [2, 3, 4, 5])
    reasons = [reason for (reason,) in sql(url, "SELECT reason FROM rejected_points ORDER BY point_id")]
    assert [reason.partition(",")[0] for reason in reasons] == [
        "inserted_at is NULL",
        "inserted_at is 'infinity'",
    ]
    timed(
        url, [f"2021-01-0{day}T00:00Z" for day in (1, 2, 3)]
    )  # after a long pause, rows agree on the new time
    drain(database)
    assert_assigned(url, [3, 9, 10, 11])
    assert_verified(database)


@pytest.mark.sampled("sqlite")
def test_more_rows_may_expire_at_once_than_are_listed(database, url, monkeypatch):
    monkeypatch.setattr(stretch, "MOST_EXPIRIES", 10)
    monkeypatch.setattr(stored_rows, "_MOST_ROWS", 7)
    for name in ("whole", "default"):
        new_clustering(database, 2, name=name, window="2d")
    timed(url, [f"2020-01-0{day}T00:00Z" for day in [1] * 40 + [2] * 5 + [4] * 5])
    drain(database, only={"whole"})
    drain(database, batch_size=4)
    assert_assigned(url, list(range(41, 51)))
    assert history(url) == history(url, "whole")
    assert_verified(database)


def test_nothing_is_published_or_assigned_during_a_warm_up(database, url):
    new_clustering(database, 3, warmup=150, outlier_distance=4)
    statements = script(220, seed=4)
    write(url, statements[:100])
    drain(database)
    assert sql(url, "SELECT (SELECT count(*) FROM assignments), version FROM clusterings") == [(0, 0)]
    assert assert_verified(database).cost is None
    write(url, statements[100:])
    drain(database, batch_size=20)
    assert_assigned(url, live_ids(url))
    assert sql(url, "SELECT seq FROM center_versions WHERE version = 1") == [(150,)]
    rows = sql(url, "SELECT distance, outlier, weight FROM assignments JOIN points ON id = point_id")
    assert [bool(row[1]) for row in rows] == [row[0] > 4 for row in rows] and any(row[1] for row in rows)
    capped = sum(min(distance, 4) * weight for distance, _, weight in rows)
    assert assert_verified(database).cost == pytest.approx(capped)
    assert sql(url, "SELECT sum(cost) FROM cluster_summaries") == [(pytest.approx(capped),)]


@pytest.mark.sampled
@pytest.mark.parametrize("window", WINDOWS)
def test_a_fork_with_no_changes_retraces_its_parent(database, url, window):
    new_clustering(database, 4, window=window, **SMALL)
    write(url, script(300, seed=5))
    drain(database)
    ((epochs,),) = sql(url, "SELECT max(epoch) FROM epochs")
    compared = fork(database, None, epochs // 2, "twin")
    assert history(url, "twin") == history(url)
    assert compared.fork.cost == compared.original.cost == assert_verified(database, "twin").cost


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("window", "table", "statement"),
    [
        (None, "ckm_departures", "DELETE FROM {} WHERE seq = (SELECT max(seq) FROM {})"),
        (
            None,
            "ckm_departures",
            "UPDATE {} SET point_id = point_id + 1 WHERE seq = (SELECT min(seq) FROM {})",
        ),
        (None, "ckm_removals", "DELETE FROM {} WHERE id = 3"),
        (None, "ckm_clusterings", "UPDATE {} SET points_live = 3"),
        (60, "ckm_assignments", "UPDATE {} SET stamp = stamp + 1 WHERE seq = (SELECT min(seq) FROM {})"),
        (60, "ckm_clusterings", "UPDATE {} SET horizon = horizon - 1"),
        ("90m", "points", "UPDATE {} SET inserted_at = '2026-01-01 00:09:09' WHERE id = 30"),
    ],
)
def test_audit_sees_damage_to_removals_and_windows(sqlite_url, window, table, statement):
    with closing(open_database(sqlite_url, create=True)) as database:
        new_clustering(database, 4, window=window, **SMALL)
        write(sqlite_url, script(150, seed=6))
        drain(database)
        unguard(sqlite_url)
        assert audit(database, None).ok
        with tampered(database, table, statement.replace("{}", table)):
            assert audit(database, None).damage


@pytest.mark.sampled
@pytest.mark.parametrize("policy", [name for name in POLICY_NAMES if name != "guarded"])
def test_a_released_clustering_moves_to_the_newest_revision_at_its_first_removal(sqlite_url, policy):
    text = (Path(__file__).parents[1] / "history" / "recorded" / f"0001-{policy}-1.sql").read_text("utf-8")
    continued = text.splitlines()[1].split()[-1]
    with closing(sqlite3.connect(sqlite_url)) as connection:
        connection.executescript(text)
    assert ckm("db", "upgrade", "--db", sqlite_url).code == 0
    sql(sqlite_url, "DELETE FROM live_points WHERE id IN (SELECT point_id FROM current_centers)")
    with closing(open_database(sqlite_url)) as database:
        drain(database)
        assert audit(database, None, head=continued).ok
        assert_verified(database)
        fork(database, None, 2, "twin")
    assert history(sqlite_url, "twin") == history(sqlite_url)
    assert json.loads(sql(sqlite_url, "SELECT settings FROM ckm_clusterings")[0][0])["revision"] == 2
    gone = "SELECT * FROM current_centers WHERE point_id NOT IN (SELECT id FROM live_points)"
    assert sql(sqlite_url, gone) == []


def test_python_and_the_command_delete_and_update(url):
    with Store(url) as store:
        shops = store.create_clustering("default", k=2)
        shops.insert([[0, 0], [1, 0], [9, 9], [5, 5], [7, 7]], refs=np.arange(1, 6))
        assert (shops.delete([2, 77]), shops.delete(ids=[5]), shops.delete("2")) == (1, 1, 0)
        assert shops.update([3], [[2, 2]]) == shops.update(["1"], weights=[4]) == 1
        with pytest.raises(InputError, match="the ref '2', so nothing was changed"):
            shops.update([1, 2], [[8, 8], [8, 8]])
        with pytest.raises(InputError, match="either their refs or their point ids"):
            shops.delete()
    assert ckm("update", "3", "--weight", 2, "--db", url).code == ckm("delete", "4", "--db", url).code == 0
    rows = sql(url, "SELECT ref, value, weight FROM live_points ORDER BY ref")
    assert [(ref, json.loads(value), weight) for ref, value, weight in rows] == [
        ("1", [0, 0], 4),
        ("3", [2, 2], 2),
    ]
