"""What goes wrong around an attached table is seen, and can be mended."""

import re
import shlex
import sqlite3
from contextlib import closing
from itertools import chain
from pathlib import Path

import pytest

from ckm_store import InputError
from ckm_store.inputs import following
from ckm_store.store import tables
from tests.attach.tables import attach, complaint, definitions, fed, live, run, script, shops
from tests.release import shop
from tests.support import ckm, connect, is_postgres, sql

RELEASE = Path(shop.__file__).with_name("recorded") / "0.1.0"


def repair(url, said):
    """Run the command that `status --check` names."""
    found = complaint(url)
    assert said in (found or "")
    result = run(url, *shlex.split(re.search("`ckm ((at|de)tach [^`]*)`", found)[1]))
    assert complaint(url) is None
    return result.out


def test_a_trigger_lost_to_a_rebuild(url):
    sql(url, 'CREATE TABLE "my shops" (id INTEGER PRIMARY KEY, x REAL, w REAL)')
    sql(url, 'INSERT INTO "my shops" VALUES (1, 1, 1), (2, 2, 1), (3, 3, 1)')
    run(url, "init", "--stream", "it's", "--k", 2)
    attach(url, "my shops", "x", "--weight-column", "w", "--stream", "it's")
    assert complaint(url) is None
    script(
        url,
        "CREATE TABLE rebuilt (id INTEGER PRIMARY KEY, w REAL, x REAL)",
        "INSERT INTO rebuilt VALUES (1, 1, 1), (2, 5, 2), (4, 1, 4)",
        'DROP TABLE "my shops"',
        'ALTER TABLE rebuilt RENAME TO "my shops"',
    )
    assert "Copied 1 row that it had not had. Updated 1 point and removed 1." in repair(url, "lost a trigger")
    sql(url, 'DELETE FROM "my shops" WHERE id = 1')
    assert live(url, "ref, value, weight") == [("2", "2", 5), ("4", "4", 1)]
    sql(url, 'DROP TABLE "my shops"')
    assert "no longer feeds" in repair(url, "is gone")


@pytest.mark.parametrize("follows", [True, False])
def test_writes_under_the_replica_role_or_a_disabled_trigger(postgres_url, follows):
    url = postgres_url
    shops(url)
    run(url, "init", "--k", 2)
    attach(url, "shops", "x,y", *([] if follows else ["--inserts-only"]))
    unseen = (
        "INSERT INTO shops VALUES (3, 3, 3)",
        "DELETE FROM shops WHERE id = 1",
        "UPDATE shops SET x = 0",
    )
    script(url, "SET session_replication_role = replica", *unseen)
    sql(url, "INSERT INTO shops VALUES (4, 4, 4)")
    repair(url, "1 row missing, 1 row changed, 1 row deleted" if follows else ": 1 row missing.")
    script(url, "ALTER TABLE shops DISABLE TRIGGER ALL", "INSERT INTO shops VALUES (5, 5, 5)")
    repair(url, "disabled")
    sql(url, "INSERT INTO shops VALUES (6, 6, 6)")
    assert complaint(url) is None  # a change in the queue is not a missed one
    assert sorted(ref for (ref,) in live(url, "ref")) == list("23456" if follows else "123456")


def test_a_missed_row_is_seen_after_a_column_was_renamed(postgres_url):
    url = postgres_url
    shops(url)
    attach(url, "shops", "x,y", "--k", 2)
    sql(url, "ALTER TABLE shops RENAME x TO east")
    assert complaint(url) is None
    script(url, "SET session_replication_role = replica", "INSERT INTO shops VALUES (3, 3, 3)")
    assert "Copied 1 row" in repair(url, "1 row missing")


def test_after_a_rename_no_column_must_be_named_again(url):
    sql(url, "CREATE TABLE t (id INTEGER PRIMARY KEY, x REAL, w REAL)")
    sql(url, "INSERT INTO t VALUES (1, 1, 5)")
    attach(url, "t", "x", "--weight-column", "w", "--k", 2)
    sql(url, "ALTER TABLE t RENAME COLUMN x TO east")
    attach(url, "t", "east")
    script(url, 'ALTER TABLE t RENAME COLUMN w TO "the ""mass"""', "ALTER TABLE t RENAME COLUMN id TO number")
    assert run(url, "attach", "t", "--json").json["ref_column"] == "number"
    sql(url, "INSERT INTO t VALUES (2, 2, 7)")
    assert live(url, "ref, value, weight") == [("1", "1", 5), ("2", "2", 7)]


@pytest.mark.sampled
@pytest.mark.parametrize("option", ["--columns", "--weight-column", "--ref-column", "--time-column"])
def test_the_remedy_for_another_column_works(sqlite_url, option):
    url = sqlite_url
    sql(url, "CREATE TABLE t (id INTEGER PRIMARY KEY, x REAL, one INTEGER, other INTEGER)")
    given = {"--columns": "x", option: "one"}
    run(url, "attach", "t", *chain(*given.items()))
    given[option] = "other"
    refused = ckm("attach", "t", *chain(*given.items()), "--db", url)
    for left_out in re.search("Leave (.*) out to use the same ones", refused.err)[1].split(" and "):
        del given[left_out]
    assert "Nothing to do" in run(url, "attach", "t", *chain(*given.items())).out


@pytest.mark.sampled
@pytest.mark.parametrize("command", [("delete", 1), ("update", 1, "--weight", 3)])
def test_changing_a_followed_stream_directly_gets_a_warning(url, command):
    shops(url)
    attach(url, "shops", "x,y", "--k", 2)
    assert "follows table 'shops', which was not changed" in run(url, *command).err
    repair(url, "Changing the stream's rows directly")
    run(url, "detach", "shops")
    assert run(url, *command).err == ""


@pytest.mark.sampled
@pytest.mark.parametrize("kept", [(), (tables.VERSION_TABLE, "ckm_attachments")])
def test_detach_frees_the_table_when_ckms_tables_are_gone(url, kept):
    shops(url)
    attach(url)
    ours = {tables.VERSION_TABLE, "ckm_names", *tables.metadata.tables} - set(kept)
    script(url, *(f"DROP TABLE IF EXISTS {name} {'CASCADE' * is_postgres(url)}" for name in ours))
    if is_postgres(url):
        sql(url, "INSERT INTO shops VALUES (3, 3, 3)")
    assert "no longer has any trigger" in run(url, "detach", "shops").out
    assert "ckm_attach_" not in repr(definitions(url))
    assert sql(url, "INSERT INTO shops VALUES (4, 4, 4) RETURNING id") == [(4,)]
    assert "Nothing to do" in run(url, "detach", "shops").out


def test_detach_names_the_schema_that_was_forgotten(postgres_url):
    shops(postgres_url)
    attach(postgres_url, "shops", "x,y", "--schema", "geo")
    assert "feeds the ckm in schema 'geo'" in run(postgres_url, "detach", "shops").err
    assert run(postgres_url, "detach", "shops", "--schema", "geo").err == ""


def test_an_application_with_its_own_points_and_assignments(url):
    script(
        url,
        "CREATE TABLE points (id INTEGER PRIMARY KEY, x REAL)",
        "CREATE TABLE assignments (task TEXT)",
        "INSERT INTO points VALUES (1, 1), (2, 2)",
    )
    assert "--prefix" in ckm("attach", "points", "--columns", "x", "--db", url).err
    assert "`ckm_assignments.ref`" in attach(url, "points", "x", "--prefix", "ckm_", "--k", 2).err
    script(url, "UPDATE points SET x = 5 WHERE id = 1", "DELETE FROM points WHERE id = 2")
    assert complaint(url) is None
    run(url, "run", "--once")
    assert sql(url, "SELECT ref, value FROM ckm_current_centers") == [("1", "5")]
    assert "Nothing to do" in run(url, "attach", "points").out
    assert "ckm's own" in ckm("attach", "ckm_points", "--columns", "value", "--db", url).err
    assert "no longer feeds" in run(url, "detach", "points").out


def test_attach_leaves_no_wal_larger_than_the_database(sqlite_url):
    with closing(
        sqlite3.connect(sqlite_url, isolation_level=None)
    ) as application:  # it keeps the WAL in being
        application.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE shops (id TEXT PRIMARY KEY, x REAL, y REAL);"
            " WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 40000)"
            " INSERT INTO shops SELECT printf('%08x', i * 2654435761 % 4294967296), i / 7.0, i / 3.0 FROM n;"
            " PRAGMA wal_checkpoint(TRUNCATE)"
        )
        attach(sqlite_url)
        assert Path(f"{sqlite_url}-wal").stat().st_size < Path(sqlite_url).stat().st_size


@pytest.fixture
def released(url):
    """A database in which the release attached `shops`, upgraded."""
    shop.restore(url, RELEASE / ("postgres" if is_postgres(url) else "sqlite"))
    run(url, "db", "upgrade")
    return url


def shop_points(url):
    return sorted(
        (int(ref), weight) for stream, ref, weight in live(url, "stream, ref, weight") if stream == "shops"
    )


def cut_short(*arguments, **keywords):
    raise InputError("Stopped.")


def test_the_releases_attachment_goes_on_as_it_is_until_follow(released, monkeypatch):
    url = released
    before = shop_points(url)
    with closing(connect(url)) as connection:
        if is_postgres(url):
            connection.execute("CREATE SEQUENCE own START 902; SELECT nextval('own')")
        connection.execute("INSERT INTO shops VALUES (902, 1, 1, 1)")
        last = connection.execute("SELECT lastval()" if is_postgres(url) else "SELECT last_insert_rowid()")
        assert last.fetchone() == (902,)
        connection.commit()
    script(
        url,
        "UPDATE shops SET sales = 50 WHERE id = 1",
        "DELETE FROM shops WHERE id IN (2, 3)",
        "INSERT INTO shops VALUES (3, 9, 9, 9)",
    )
    assert "Nothing to do" in run(url, "attach", "shops").out
    assert shop_points(url) == sorted([*before, (902, 1), (3, 9)])

    with monkeypatch.context() as patch:  # cut off before it could finish
        patch.setattr(following, "catch_up", cut_short)
        assert ckm("attach", "shops", "--follow", "--db", url).code
    followed = run(url, "attach", "shops", "--follow", "--json")
    assert [followed.json[key] for key in ("follows", "rows", "changed", "removed")] == [True, 0, 1, 2]
    assert "could not be told" not in followed.err
    sql(url, "DELETE FROM shops WHERE id = 4")
    assert shop_points(url) == sql(url, "SELECT id, sales FROM shops ORDER BY id")


def test_follow_leaves_alone_the_points_that_came_from_elsewhere(released):
    url = released
    script(
        url,
        *(
            f"INSERT INTO points (stream, value, weight, ref) VALUES ('shops', '[0,0]', 77, '{n}')"
            for n in (1, 2, 999)
        ),
        "DELETE FROM shops WHERE id IN (2, 3)",
    )
    assert (
        "1 point of changed or deleted rows could not be told" in run(url, "attach", "shops", "--follow").err
    )
    sql(url, "DELETE FROM shops")
    assert shop_points(url) == [(1, 77), (2, 2), (2, 77), (999, 77)]


def test_the_second_releases_attachments_go_on_and_one_that_it_doubled_is_mended(url):
    shop.restore(url, RELEASE.with_name("0.2.0") / f"attached-{'postgres' if is_postgres(url) else 'sqlite'}")
    run(url, "db", "upgrade")
    repair(url, "feeds stream 'swapped' twice")
    names = ("keyed", "bag", "log", "swapped")
    script(
        url,
        "ALTER TABLE keyed RENAME COLUMN x TO east",
        *(f"INSERT INTO {table} VALUES (4, 4)" for table in names),
        *(f"DELETE FROM {table} WHERE id = 2" for table in names),
    )
    found = live(url, "stream, value")
    assert {name: "".join(sorted(value for stream, value in found if stream == name)) for name in names} == {
        **dict.fromkeys(names, "349"),
        "log": "1234",
    }
    assert complaint(url) is None


def test_detach_needs_no_upgrade(url):
    shop.restore(url, RELEASE / ("postgres" if is_postgres(url) else "sqlite"))
    run(url, "detach", "shops")
    sql(url, "INSERT INTO shops VALUES (900, 1, 1, 1)")
    run(url, "db", "upgrade")
    assert ("900",) not in fed(url, "ref")
    assert "Copied 1 row" in run(url, "attach", "shops").out
