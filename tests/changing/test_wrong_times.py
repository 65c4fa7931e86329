"""A row with a wrong time may upset a window only until it is mended, and never costs another row."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from ckm_store import Store
from ckm_store.errors import InputError
from ckm_store.history.purge import StreamPurge
from tests.changing.checking import SMALL, assert_assigned, assert_verified, live_ids, write
from tests.history.building import one_dialect
from tests.support import ckm, drain, growing_blobs, history, sql

START = datetime(2021, 1, 1, tzinfo=UTC)
TYPO = "2201-01-01 00:00:00Z"


@pytest.fixture
def clustering(url):
    with Store(url) as store:
        yield store.create_clustering("default", k=3, window="1h", **SMALL)


def add(clustering, first, count):
    """A row every ten seconds."""
    numbers = range(first, first + count)
    times = [START + timedelta(seconds=10 * number) for number in numbers]
    clustering.insert(growing_blobs(count, first), refs=list(map(str, numbers)), times=times)


def set_time(url, refs, time):
    write(url, [f"UPDATE live_points SET inserted_at = '{time}' WHERE ref = '{ref}'" for ref in refs])


def touch(url, refs):
    write(url, [f"UPDATE live_points SET weight = weight + 1 WHERE ref = '{ref}'" for ref in refs])


def as_released(url):
    settings = json.loads(sql(url, "SELECT settings FROM ckm_clusterings")[0][0])
    del settings["engine_revision"]
    sql(url, "UPDATE ckm_clusterings SET settings = ?", json.dumps(settings))


def count(database, url):
    drain(database)
    return sql(url, "SELECT count(*) FROM assignments")[0][0]


@one_dialect
def test_changing_rows_with_wrong_times_moves_no_edge(clustering, database, url):
    add(clustering, 0, 100)
    for ref in 7, 8, 9:
        set_time(url, [ref], TYPO)
        add(clustering, 100 + ref, 1)
    touch(url, [7, 7, 7, 8, 9])
    for year in 2202, 2203, 2204:
        set_time(url, [10], f"{year}-01-01 00:00:00Z")
    write(url, ["DELETE FROM live_points WHERE ref = '10'"])
    for _ in range(3):
        clustering.insert([[0, 0]], refs=["again"], times=[datetime(2205, 1, 1, tzinfo=UTC)])
        assert count(database, url) == 103
        write(url, ["DELETE FROM live_points WHERE ref = 'again'"])
    assert_verified(database)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("refs", "time", "left"), [([7, 8, 9], TYPO, 3), ([7], "2021-01-01 01:15:00Z", 11)], ids=["leap", "step"]
)
@pytest.mark.parametrize(
    "mending", ["UPDATE live_points SET inserted_at = '2021-01-01 00:01:00Z'", "DELETE FROM live_points"]
)
def test_the_rows_come_back_when_the_times_are_mended(clustering, database, url, refs, time, left, mending):
    add(clustering, 0, 100)
    set_time(url, refs, time)
    assert count(database, url) == left
    add(clustering, 100, 30)
    write(url, [f"{mending} WHERE ref = '{ref}'" for ref in refs])
    add(clustering, 130, 30)
    drain(database)
    assert_assigned(url, live_ids(url))
    assert_verified(database)
    clustering.fork("twin", from_epoch=1)  # in one batch
    assert history(url, "twin") == history(url)


@pytest.mark.sampled("sqlite")
def test_a_window_that_the_release_emptied_survives_a_purge_and_comes_back_by_alter(
    clustering, database, url
):
    as_released(url)
    add(clustering, 0, 500)  # of which the first 139 have really expired
    set_time(url, [300], "2022-01-01 00:00:00Z")
    touch(url, [300, 300])
    set_time(url, [300], "2021-01-01 00:50:00Z")
    assert count(database, url) == 0
    purged = ckm("purge", "--db", url, "--expired", "--yes")
    assert "ckm alter" in purged.err
    assert 361 <= len(live_ids(url)) <= 361 + 3
    assert clustering.alter().changed
    query = "SELECT id FROM live_points WHERE CAST(ref AS INTEGER) >= 139 ORDER BY id"
    assert_assigned(url, [row[0] for row in sql(url, query)])
    assert_verified(database)


@one_dialect
@pytest.mark.parametrize("is_released", [False, True])
def test_a_purge_does_not_follow_a_leap_into_the_future(clustering, database, url, is_released):
    if is_released:
        as_released(url)
    add(clustering, 0, 100)
    set_time(url, [7, 8, 9], TYPO)
    assert count(database, url) == 3
    purged = ckm("purge", "--db", url, "--expired", "--yes", "--json")
    assert purged.json["expired"] == 0 and "future" in purged.err
    set_time(url, [7, 8, 9], "2021-01-01 00:01:00Z")
    clustering.alter()
    assert count(database, url) == 100
    assert_verified(database)


@one_dialect
def test_no_row_comes_back_while_a_purge_is_erasing(clustering, database, url):
    add(clustering, 0, 500)
    drain(database)

    def cut_off(name):
        if name == "marking":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        StreamPurge(database, "default", None, True, checkpoint=cut_off).run()
    write(url, ["DELETE FROM live_points WHERE CAST(ref AS INTEGER) >= 400"])
    assert count(database, url) == 400 - 139
    with pytest.raises(InputError, match="has not finished"):
        clustering.alter(window="2h")
    StreamPurge(database, "default", None, False).run()
    assert count(database, url) == 400 - 39
    assert_verified(database)
