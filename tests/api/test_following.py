"""Following the changes of the centers, and resuming from a cursor."""

import json
import signal
import subprocess
import threading

import pytest

from ckm_store import InputError, Store
from ckm_store.api import feed
from tests.support import CKM, ckm, growing_blobs, is_postgres, sql


@pytest.fixture
def clustering(url):
    with Store(url) as store:
        clustering = store.create_clustering(k=4, slack=0)
        clustering.insert(growing_blobs(40))
        clustering.advance()
        yield clustering


def test_resuming_from_any_cursor_misses_and_repeats_nothing(clustering, url):
    changes = clustering.changes()
    assert len(changes) > changes[-1].version  # so some cursor is inside a version
    for place, change in enumerate(changes, 1):
        assert clustering.changes(after=change.cursor) == changes[place:]
    assert clustering.changes(after=0) == changes
    assert clustering.changes(after=5) == [change for change in changes if change.version > 5]
    printed = ckm("history", "--db", url, "--after", changes[2].cursor, "--json").json["changes"]
    assert [change["cursor"] for change in printed] == [change.cursor for change in changes[3:]]


def test_a_follower_gets_the_past_in_pages_and_then_what_comes(clustering, url, monkeypatch):
    monkeypatch.setattr(feed, "_PAGE", 3)
    stop, past = threading.Event(), clustering.changes()
    follower = clustering.follow(stop=stop, interval=0.01)
    assert [next(follower) for _ in past] == past
    clustering.insert([[900, 900]])
    clustering.advance()
    later = clustering.changes()[len(past) :]
    if is_postgres(url):  # an outage, for the follower's pooled connection
        mine = "datname = current_database() AND pid <> pg_backend_pid()"
        sql(url, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {mine}")
    assert later
    assert [next(follower) for _ in later] == later
    stop.set()
    assert list(follower) == []


def test_a_follower_of_a_dropped_clustering_is_told(clustering):
    follower = clustering.follow(after=clustering.version().version, interval=0.01)
    clustering.drop()
    with pytest.raises(InputError, match="dropped"):
        next(follower)


@pytest.mark.sampled
@pytest.mark.parametrize("keywords", [{"after": "x"}, {"interval": -1}])
def test_bad_arguments_are_refused_by_the_call_itself(clustering, keywords):
    with pytest.raises(InputError, match=f"`{next(iter(keywords))}"):
        clustering.follow(**keywords)


@pytest.mark.sampled
@pytest.mark.parametrize("cursor", ["", "x", "-1", "1:2:3", "9" * 30, "9999:1"])
def test_a_bad_cursor_is_refused(sqlite_url, cursor):
    ckm("init", "--db", sqlite_url, "--k", 1)
    result = ckm("history", "--db", sqlite_url, "--follow", "--after", cursor)
    assert (result.code, result.out) == (2, "")
    assert "--after" in result.err


def test_the_command_writes_each_line_at_once_and_stops_on_a_signal(sqlite_url):
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=2)
        command = [CKM, "history", "--follow", "--json", "--db", sqlite_url]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as follower:
            try:
                for version, value in enumerate(("[0, 0]", "[5, 5]"), 1):
                    clustering.insert([value])
                    clustering.advance()
                    line = json.loads(follower.stdout.readline())
                    assert (line["value"], line["cursor"]) == (value, f"{version}:{version}")
            finally:
                follower.send_signal(signal.SIGTERM)
        assert follower.returncode == 0
