"""One clustering never holds up another."""

import urllib.request

import pytest

from ckm_store import Store
from ckm_store.service.heartbeat import Heartbeat
from ckm_store.service.metrics import serving_metrics
from ckm_store.service.worker import Worker
from tests.guest.hosts import done, only_postgres, set_defaults
from tests.operations.workers import running, status
from tests.support import ckm, connect, drain, growing_blobs, history, insert, new_clustering, sql, wait_until


@pytest.fixture
def three(database, url):
    for name in ("first", "odd", "last"):
        new_clustering(database, 2, name)
    insert(url, growing_blobs(120))


def seen(url):
    return dict(sql(url, "SELECT name, points_seen FROM ckm_clusterings"))


def when_odd_is_assigned(url, action):
    sql(
        url,
        "CREATE OR REPLACE FUNCTION trouble() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
        f" IF NEW.clustering_id = 2 THEN {action}; END IF; RETURN NEW; END $$;"
        "CREATE TRIGGER trouble BEFORE INSERT ON ckm_assignments FOR EACH ROW EXECUTE FUNCTION trouble()",
    )


@pytest.mark.sampled
@only_postgres
@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("PERFORM pg_sleep(30)", "statement_timeout"),
        ("PERFORM pg_terminate_backend(pg_backend_pid())", "Can't use"),
        ("PERFORM 1 / 0", "division by zero"),
    ],
)
def test_trouble_that_only_one_meets_shows_in_status_and_passes(
    database, url, three, monkeypatch, action, cause
):
    monkeypatch.setattr("ckm_store.service.worker._FIRST_RETRY", 0.1)
    when_odd_is_assigned(url, action)
    if "sleep" in action:
        set_defaults(url, statement_timeout="400ms")
    with running(database, batch_size=30):
        wait_until(lambda: sql(url, "SELECT 1 FROM ckm_clusterings WHERE name = 'odd' AND error IS NOT NULL"))
        wait_until(lambda: seen(url) == {"first": 120, "odd": 0, "last": 120})
        assert cause in status(url)["clusterings"][1]["error"]
        sql(url, "SET LOCAL statement_timeout = 0; DROP TRIGGER trouble ON ckm_assignments")
        wait_until(lambda: seen(url)["odd"] == 120)
    assert [each["error"] for each in status(url)["clusterings"]] == [None] * 3


@only_postgres
def test_a_drain_finishes_the_others_and_then_fails(url, three):
    when_odd_is_assigned(url, "PERFORM pg_sleep(30)")
    set_defaults(url, statement_timeout="400ms")
    result = ckm("run", "--once", "--db", url)
    assert (result.code, "'odd' can't go on" in result.err) == (3, True)
    assert seen(url) == {"first": 120, "odd": 0, "last": 120}


@only_postgres
@pytest.mark.parametrize("limit", ["statement_timeout", "transaction_timeout"])
def test_steps_shrink_until_they_fit_a_time_limit(database, url, three, limit):
    if not sql(url, "SELECT 1 FROM pg_settings WHERE name = ?", limit):
        pytest.skip(f"this server has no {limit}")
    when_odd_is_assigned(url, "PERFORM pg_sleep(0.011)")
    set_defaults(url, **{limit: "1200ms"})
    drain(database)
    assert history(url, "odd") == history(url, "first")


@only_postgres
def test_a_transaction_timeout_does_not_end_the_service(database, url, three):
    """Servers before 17 have none, so a trigger raises its SQLSTATE, twice."""
    sql(url, "CREATE SEQUENCE tries")
    when_odd_is_assigned(url, "IF nextval('tries') <= 2 THEN RAISE SQLSTATE '25P04'; END IF")
    with running(database):
        wait_until(lambda: seen(url)["odd"] == 120)


@only_postgres
def test_a_lock_on_one_clusterings_rows_is_not_waited_for_without_end(database, url, three, monkeypatch):
    from ckm_store.store.dialects import postgresql

    monkeypatch.setattr(postgresql, "_LIMIT_WAITS", postgresql._LIMIT_WAITS.replace("10s", "50ms"))
    Worker(database, batch_size=20).poll()
    with connect(url) as application, running(database, batch_size=20):
        application.execute("SELECT FROM ckm_states WHERE clustering_id = 2 FOR UPDATE")
        insert(url, growing_blobs(100))
        try:
            wait_until(lambda: (seen(url)["first"], seen(url)["last"]) == (220, 220))
            assert seen(url)["odd"] < 220
        finally:
            application.rollback()


@pytest.mark.sampled
@pytest.mark.parametrize("damage", ["{", '{"k": 2}'])
def test_damaged_settings_hide_no_other_clustering(database, url, three, damage, tmp_path):
    sql(url, "UPDATE ckm_clusterings SET settings = ? WHERE name = 'odd'", damage)
    assert [each["name"] for each in status(url)["clusterings"]] == ["first", "odd", "last"]
    (tmp_path / "more.csv").write_text("x,y\n1,2\n")
    done("load", tmp_path / "more.csv", "--db", url)
    first, odd, last = status(url)["clusterings"]
    assert (first["error"], last["k"], odd["k"], odd["backlog"]) == (None, 2, None, 121)
    assert "settings of 'odd' can't be read" in odd["error"]
    assert "Error in 'odd'" in done("status", "--name", "odd", "--db", url).out
    assert ckm("run", "--once", "--db", url).code == 1
    assert seen(url) == {"first": 121, "odd": 0, "last": 121}

    with serving_metrics(database, None, Heartbeat(database, None), "127.0.0.1", 0) as address:
        lines = (
            urllib.request.build_opener(urllib.request.ProxyHandler({}))
            .open(address)
            .read()
            .decode()
            .splitlines()
        )
    expected = (
        "ckm_database_up 1.0",
        'ckm_failing{clustering="odd"} 1.0',
        'ckm_points_total{clustering="last"} 121.0',
    )
    assert set(expected) <= set(lines)
    with Store(url) as store:
        assert [each.name for each in store.clusterings()] == ["first", "last"]
    done("drop", "--name", "odd", "--yes", "--db", url)
