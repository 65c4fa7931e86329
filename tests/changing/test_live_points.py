"""The view that takes DELETE and UPDATE, and the order that its writes get."""

import random
import sqlite3
import threading
from contextlib import closing

import psycopg
import pytest

from ckm_store.store.connect import open_database
from ckm_store.store.ledger import order as ordering
from ckm_store.store.ledger import point_rows
from tests.support import connect, insert, is_postgres, sql, wait_until

REFUSED = (sqlite3.IntegrityError, psycopg.errors.RaiseException)


def order(database):
    while ordering.order_waiting(database, lambda name: None):
        pass


def positions(url, stream="default"):
    """For each position, the id that it brings and the id that it removes."""
    ((length,),) = sql(url, "SELECT length FROM ckm_streams WHERE name = ?", stream)
    found = [[None, None] for _ in range(length)]
    runs = sql(url, "SELECT first_id, last_id, last_position FROM ckm_arrivals WHERE stream = ?", stream)
    for first, last, position in runs:
        for point_id in range(first, last + 1):
            found[position - (last - point_id) - 1][0] = point_id
    for point_id, position in sql(
        url, "SELECT point_id, position FROM ckm_removals WHERE stream = ?", stream
    ):
        found[position - 1][1] = point_id
    return list(map(tuple, found))


def test_an_update_replaces_a_row_and_the_ledger_keeps_both(database, url):
    sql(
        url,
        "INSERT INTO points (value, weight, ref, inserted_at) VALUES ('1', 2, 'a', '2020-01-02 03:04:05')",
    )
    sql(url, "INSERT INTO live_points (value, ref) VALUES ('5', 'b')")
    sql(url, "UPDATE live_points SET value = '3' WHERE ref = 'a'")
    sql(url, "UPDATE live_points SET value = '5' WHERE ref = 'b'")  # no change, so no new point
    columns = "id, stream, value, weight, ref"
    assert sql(url, f"SELECT {columns} FROM live_points ORDER BY id") == [
        (2, "default", "5", 1, "b"),
        (3, "default", "3", 2, "a"),
    ]
    assert len(sql(url, "SELECT DISTINCT inserted_at FROM points WHERE ref = 'a'")) == 1
    sql(url, "DELETE FROM live_points")
    assert sql(url, "SELECT (SELECT count(*) FROM live_points), count(*) FROM points") == [(0, 3)]


@pytest.mark.parametrize("statement", ["UPDATE points SET value = '2'", "DELETE FROM points"])
def test_the_ledger_points_to_the_view(database, url, statement):
    insert(url, ["1"])
    sql(url, "DELETE FROM live_points")
    with pytest.raises(REFUSED, match="live_points instead"):
        sql(url, statement)


def test_an_id_can_not_be_changed(database, url):
    insert(url, ["1"])
    with pytest.raises(REFUSED, match="new id by itself"):
        sql(url, "UPDATE live_points SET id = 9")
    assert sql(url, "SELECT id FROM live_points") == [(1,)]


@pytest.mark.sampled
@pytest.mark.parametrize("per_pass", [2, 3, 20_000])
def test_one_clients_updates_keep_their_order(database, url, monkeypatch, per_pass):
    monkeypatch.setattr(ordering, "_PER_PASS", per_pass)
    dice, live, expected, newest = random.Random(per_pass), {}, {"a": [], "b": []}, 0
    with closing(connect(url)) as client:
        for _ in range(300):
            stream, old = (
                dice.choice("aaab"),
                dice.choice([None, None, *dice.sample([*live], min(3, len(live)))]),
            )
            if old is None:
                client.execute(f"INSERT INTO points (stream, value) VALUES ('{stream}', '0')")
            elif dice.random() < 0.4:
                client.execute(f"DELETE FROM live_points WHERE id = {old}")
                expected[live.pop(old)].append((None, old))
                continue
            else:
                client.execute(
                    f"UPDATE live_points SET stream = '{stream}', value = '{old}' WHERE id = {old}"
                )
                if (before := live.pop(old)) != stream:
                    expected[before].append((None, old))
                    old = None
            newest += 1
            live[newest] = stream
            expected[stream].append((newest, old))
            if dice.random() < 0.03:
                client.commit()
                order(database)
        client.commit()
    order(database)
    assert {stream: positions(url, stream) for stream in expected} == expected
    assert sql(url, "SELECT name, deletions FROM ckm_streams ORDER BY 1") == [
        (stream, sum(new is None for new, _ in made)) for stream, made in expected.items()
    ]


def test_python_deletes_and_replaces_as_sql_does(database, url):
    insert(url, ["1", "2", "3"])
    with database.write() as connection:
        point_rows.remove(database, connection, [2, 77])
        point_rows.replace(connection, [(3, {"value": "4", "ref": "x"}), (1, {"value": "5", "ref": "x"})])
        assert point_rows.live_ids(connection, "default", ["x", "y"]) == {"x": [4, 5]}
    order(database)
    assert positions(url)[3:] == [(None, 2), (4, 3), (5, 1)]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("first", "second", "left"),
    [
        ("UPDATE live_points SET value = '2'", "UPDATE live_points SET weight = 3", [("2", 3)]),
        ("UPDATE live_points SET value = '2'", "UPDATE live_points SET value = '3'", [("3", 1)]),
        ("UPDATE live_points SET value = '2'", "DELETE FROM live_points", []),
        ("DELETE FROM live_points", "UPDATE live_points SET value = '2'", []),
    ],
)
def test_two_clients_that_race_for_a_row_act_in_turn(database, url, first, second, left):
    insert(url, ["1"])
    with closing(connect(url)) as winner:
        winner.execute(first)
        loser = threading.Thread(target=sql, args=(url, second))
        loser.start()
        if is_postgres(url):
            blocked = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
            wait_until(lambda: sql(url, blocked))
        winner.commit()
        loser.join()
    assert sql(url, "SELECT value, weight FROM live_points") == left


def test_a_bulk_delete_never_scans_the_removals_for_each_row(postgres_url):
    open_database(postgres_url, create=True).close()
    sql(postgres_url, "INSERT INTO points (value) SELECT '1' FROM generate_series(1, 3000)")
    with psycopg.connect(postgres_url, autocommit=True) as client:
        client.execute("VACUUM ANALYZE")
    with psycopg.connect(postgres_url) as client:
        for remainder in (0, 1):  # with no removals yet, and then with many
            assert client.execute(f"DELETE FROM live_points WHERE id % 2 = {remainder}").rowcount == 1500
        scans = client.execute("SELECT seq_scan FROM pg_stat_xact_user_tables WHERE relname = 'ckm_removals'")
        assert scans.fetchone()[0] < 10
