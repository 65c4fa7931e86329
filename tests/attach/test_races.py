"""Each row feeds the stream exactly once, whatever else is going on."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count

import pytest

from ckm_store.errors import InputError
from ckm_store.inputs import attach as attaching
from ckm_store.inputs import following
from ckm_store.store.attached import difference
from ckm_store.store.attached.mirror import Tally
from ckm_store.store.connect import open_database
from tests.attach.tables import attach, fed
from tests.support import connect, is_postgres, sql

OLD_ROWS = 3_000


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(difference, "_CHUNK_ROWS", 100)


def fill(url, key="PRIMARY KEY"):
    sql(url, f"CREATE TABLE shops (id INTEGER {key}, x INTEGER)")
    numbers = f"WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {OLD_ROWS})"
    sql(url, f"{numbers} INSERT INTO shops SELECT 10 * i, 10 * i FROM n")


def backfill(database, on_progress):
    with database.read() as connection:
        source = attaching.find_source(connection, attaching.Request("shops", ["x"]), None)
    attachment = following.start(database, source, "default").attachment
    following.catch_up(database, attachment, Tally(on_progress=on_progress), creates=False)


def assert_each_once(url):
    assert sorted(int(value) for (value,) in fed(url, "value")) == [
        x for (x,) in sql(url, "SELECT x FROM shops ORDER BY x")
    ]


@pytest.mark.sampled
@pytest.mark.parametrize("key", ["PRIMARY KEY", ""])
def test_writers_and_a_second_attach_race_the_backfill(url, database, key):
    fill(url, key)
    done, sizes = threading.Event(), []

    def write(offset):  # keys between the old ones, on both sides of wherever the backfill is
        with closing(connect(url)) as connection:
            for i in count():
                number = 10 * (i * 1_009 % 100_003) + offset
                connection.execute(f"INSERT INTO shops VALUES ({number}, {number})")
                connection.rollback() if i % 7 == 3 else connection.commit()
                if done.wait(0.004):
                    return

    def attach_now():
        time.sleep(0.05)
        backfill(database, lambda rows: sizes.append(sql(url, "SELECT count(*) FROM shops")))

    with ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(write, offset) for offset in (1, 2)]
        try:
            for rival in [pool.submit(attach_now) for _ in range(2)]:
                rival.result()
        finally:
            done.set()
        for writer in writers:
            writer.result()
    assert_each_once(url)
    assert max(sizes) > min(sizes), "no insert raced the backfill"


def test_a_transaction_that_is_open_when_attach_starts(url, database):
    fill(url)
    with closing(connect(url)) as slow, ThreadPoolExecutor(1) as pool:
        slow.execute("INSERT INTO shops VALUES (1, 1)")
        command = pool.submit(attach, url, "shops", "x")
        time.sleep(0.7)
        assert not command.done()
        if is_postgres(url):  # other writers must not queue behind the waiting attach for ever
            with closing(connect(url, options="-c lock_timeout=5s", autocommit=True)) as other:
                other.execute("INSERT INTO shops VALUES (2, 2)")
        slow.execute("INSERT INTO shops VALUES (3, 3)")
        slow.commit()
        command.result()
    assert_each_once(url)


def test_an_older_snapshot_that_inserts_after_attach(postgres_url):
    fill(postgres_url)
    with closing(connect(postgres_url)) as old:
        old.execute("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")
        old.execute("SELECT count(*) FROM shops")
        attach(postgres_url, "shops", "x")
        old.execute("INSERT INTO shops VALUES (1, 1)")
        old.commit()
    assert_each_once(postgres_url)


def test_an_interrupted_backfill_goes_on(url, database):
    fill(url)

    def interrupt(rows):
        sql(url, "INSERT INTO shops VALUES (5, 5), (20005, 20005)")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        backfill(database, interrupt)
    # Only SQLite, where it holds up the writers, commits a copy in parts.
    assert (
        f"Copied {OLD_ROWS + 2 if is_postgres(url) else OLD_ROWS - 100:,} rows"
        in attach(url, "shops", "x").out
    )
    assert_each_once(url)


def test_detach_stops_a_backfill(sqlite_url):
    fill(sqlite_url)
    with (
        closing(open_database(sqlite_url, create=True)) as database,
        pytest.raises(InputError, match="detached"),
    ):
        backfill(database, lambda _: following.detach(database, "shops", None))
    assert len(fed(sqlite_url)) == 100
