"""The service comes back by itself."""

import threading
from contextlib import closing
from datetime import datetime, timedelta

import pytest
import sqlalchemy as sa

from ckm_store.service import scheduler
from ckm_store.store.connect import locate, open_database
from tests.conftest import POSTGRES
from tests.guest.hosts import done, only_postgres, only_sqlite, set_defaults, unpooled
from tests.operations.workers import running
from tests.servers import own_server, standby_of
from tests.support import ckm, drain, growing_blobs, history, insert, new_clustering, sql, wait_until


def seen(url):
    return sql(url, "SELECT points_seen FROM clusterings WHERE name = 'default'")[0][0]


@unpooled
@only_postgres
def test_read_only_is_lifted(database, url, caplog):
    new_clustering(database, 2)
    insert(url, growing_blobs(50))
    set_defaults(url, default_transaction_read_only="on")
    with running(database):
        wait_until(lambda: "read-only" in caplog.text)
        sql(POSTGRES, f"ALTER DATABASE {sa.make_url(url).database} RESET default_transaction_read_only")
        wait_until(lambda: seen(url) == 50, 30)


@pytest.mark.postgres
def test_a_running_worker_survives_the_promotion_of_a_standby(sqlite_url):
    points = growing_blobs(900)
    with own_server() as primary, standby_of(primary) as standby:
        # The standby comes first, and is the one that libpq would take.
        url = f"postgresql://ckm@127.0.0.1:{standby.port},127.0.0.1:{primary.port}/postgres"
        done("init", "--k", 4, "--db", url)
        insert(primary.url(), points[:600], first_id=1)
        halfway, crashed = threading.Event(), threading.Event()

        def hold_a_step_open(place):
            if place == "wrote history" and seen(standby.url()) >= 200 and not halfway.is_set():
                halfway.set()
                crashed.wait(60)

        wait_until(lambda: sql(standby.url(), "SELECT to_regclass('clusterings')") != [(None,)])
        wait_until(lambda: sql(standby.url(), "SELECT count(*) FROM points") == [(600,)])
        with (
            closing(open_database(url)) as database,
            running(database, batch_size=20, checkpoint=hold_a_step_open),
        ):
            try:
                assert halfway.wait(60)
                primary.control("stop", "immediate")
            finally:
                crashed.set()
            assert 200 <= done("status", "--json", "--db", url).json["clusterings"][0]["points_seen"] < 600
            standby.run("pg_ctl", "promote", "--wait")
            insert(standby.url(), points[600:], first_id=601)
            wait_until(
                lambda: (
                    sql(standby.url(), "SELECT points_seen, version - assigned_version FROM clusterings")
                    == [(900, 0)]
                )
            )
        done("audit", "--db", url)
        survived = history(standby.url())
    with closing(open_database(sqlite_url, create=True)) as calm:
        new_clustering(calm, 4)
        insert(sqlite_url, points)
        drain(calm)
    assert survived == history(sqlite_url)


@pytest.mark.parametrize(
    ("written", "hosts", "ports"),
    [
        ("a:1,b:2/x", "a,b", "1,2"),
        ("a,b:2/x?sslmode=require", "a,b", "5432,2"),
        ("[::1]:1,[::1]:2", "::1,::1", "1,2"),
        ("%2Fvar%2Frun/x", "/var/run", "5432"),
        ("/x?host=a,b&port=7", "a,b", "7,7"),
    ],
)
def test_hosts_are_read_as_libpq_reads_them(written, hosts, ports, monkeypatch):
    monkeypatch.delenv("PGPORT", raising=False)
    database = locate(f"postgresql://ann:s3,c%72et@{written}")  # which opens no connection
    given = database.engine.dialect.create_connect_args(database.engine.url)[1]
    assert (given["host"], str(given["port"]), given["password"]) == (hosts, ports, "s3,cret")
    assert "s3," not in database.label


@pytest.mark.parametrize(
    "written", ["127.0.0.1:1,/x", "127.0.0.1:1,127.0.0.1:y/x", "/x?host=127.0.0.1&port=1,2"]
)
def test_a_bad_list_of_hosts_is_refused(written):
    result = ckm("status", "--db", f"postgresql://ann:s3cret@{written}")
    assert (result.code, "can't be read" in result.err, "s3cret" in result.err) == (2, True, False)


@only_sqlite
@pytest.mark.parametrize("step", [timedelta(hours=-1), timedelta(days=3650)], ids=["back", "forward"])
def test_polling_goes_on_when_the_wall_clock_steps(database, url, monkeypatch, step):
    class Stepped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + step

    new_clustering(database, 2)
    insert(url, [1])
    with running(database):
        wait_until(lambda: seen(url) == 1)
        monkeypatch.setattr("apscheduler.schedulers.base.datetime", Stepped)
        monkeypatch.setattr(scheduler, "datetime", Stepped)
        for count in (2, 3, 4):
            insert(url, [count])
            wait_until(lambda: seen(url) == count, 30)  # noqa: B023
