"""The application comes first: its settings, its names, and its right to be rid of ckm."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from ckm_store import InputError, Store
from ckm_store.store import tables
from ckm_store.store.connect import open_database
from tests.guest.hosts import (
    catalog,
    done,
    end_sessions,
    only_postgres,
    only_sqlite,
    restore_release,
    set_defaults,
)
from tests.support import ckm, drain, growing_blobs, history, insert, is_postgres, new_clustering, sql

ODD_DEFAULTS = {
    "DateStyle": "German, DMY",
    "IntervalStyle": "sql_standard",
    "TimeZone": "<+0545>-5:45",
    "extra_float_digits": -10,
    "bytea_output": "escape",
    "default_transaction_isolation": "serializable",
    "default_transaction_deferrable": "on",
    "standard_conforming_strings": "off",
    "array_nulls": "off",
    "transform_null_equals": "on",
    "quote_all_identifiers": "on",
    "client_encoding": "LATIN1",
    "enable_indexscan": "off",
}
SYNCED = ("--k", 1, "--name", "kept", "--stream", "kept", "--ref-column", "id", "--sync", "--yes")


def test_a_databases_own_defaults_change_nothing(postgres_url, sqlite_url, tmp_path):
    url, values = postgres_url, [*growing_blobs(200).tolist(), "x" * 200]
    set_defaults(url, **ODD_DEFAULTS)
    done("init", "--k", 3, "--db", url)
    insert(url, values)
    for command in (["run", "--once"], ["audit"], ["history"], ["report", "--out", tmp_path / "page.html"]):
        done(*command, "--db", url)
    changed = done("status", "--json", "--db", url).json["clusterings"][0]["last_change_at"]
    assert abs(datetime.now(UTC) - datetime.fromisoformat(changed)) < timedelta(minutes=10)
    assert ckm("status", "--check", "--db", url).out == "No worker is running. Start `ckm run`.\n"

    sql(url, f"ALTER DATABASE {sql(url, 'SELECT current_database()')[0][0]} RESET ALL")
    end_sessions(url)
    with closing(open_database(sqlite_url, create=True)) as plain:
        new_clustering(plain, 3)
        insert(sqlite_url, values)
        drain(plain)
    assert history(url) == history(sqlite_url)


def test_a_backslash_in_a_streams_name_survives_old_style_strings(postgres_url):
    set_defaults(postgres_url, standard_conforming_strings="off")
    sql(postgres_url, "CREATE TABLE shops (id int PRIMARY KEY, x float8)")
    done("init", "--k", 1, "--stream", "a\\b", "--db", postgres_url)
    done("attach", "shops", "--columns", "x", "--stream", "a\\b", "--db", postgres_url)
    sql(postgres_url, "INSERT INTO shops VALUES (1, 2)")
    done("run", "--once", "--db", postgres_url)
    assert sql(postgres_url, "SELECT stream, points_seen FROM clusterings") == [("a\\b", 1)]


def application_with_our_names(url):
    for name in ("points", *tables.VIEWS):
        sql(url, f"CREATE TABLE {name} (id integer PRIMARY KEY, x real, y real)")
    sql(url, "INSERT INTO points VALUES (1, 0, 0), (2, 0, 1), (3, 9, 9)")


@pytest.mark.sampled
@pytest.mark.parametrize("prefix", ["geo_", "ckm_"])
def test_with_a_prefix_ckm_lives_beside_tables_of_its_names_and_leaves_no_trace(url, prefix, tmp_path):
    application_with_our_names(url)
    before = catalog(url)
    refused = ckm("init", "--k", 2, "--db", url)
    assert (refused.code, "--prefix" in refused.err, catalog(url)) == (3, True, before)

    done("init", "--k", 2, "--prefix", prefix, "--db", url)
    done("attach", "points", "--columns", "x,y", "--ref-column", "id", "--db", url)
    sql(url, "INSERT INTO points VALUES (4, 9, 8)")
    sql(url, f"INSERT INTO {prefix}points (value, ref) VALUES ('[1, 1]', 'direct'), ('bad', 'bad')")
    (tmp_path / "more.csv").write_text("x,y\n5,5\n")
    done("load", tmp_path / "more.csv", "--db", url)
    sql(url, f"UPDATE {prefix}live_points SET weight = 2 WHERE ref = 'bad'")
    assert f"see {prefix}rejected_points" in done("run", "--once", "--db", url).err
    for command in (
        "status", "centers", "history", "consistency", "assign 1,1", "export", "audit", "db repair",
        "replay --from-epoch 1 --into fork", "drop --name fork --yes", "init --k 2", f"init --k 2 --prefix {prefix}",
    ):  # fmt: skip
        done(*command.split(), "--db", url)
    done("report", "--out", tmp_path / "page.html", "--db", url)
    assert sql(url, f"SELECT count(*) FROM {prefix}assignments") == [(6,)]
    assert sql(url, f"SELECT sum(size) FROM {prefix}cluster_summaries") == [(6,)]

    done("init", "--k", 2, "--name", "recent", "--window", "1d", "--outlier-distance", 5, "--db", url)
    (tmp_path / "kept.csv").write_text("id,x,y\na,5,5\nb,6,6\n")
    done("cluster", tmp_path / "kept.csv", *SYNCED, "--out", tmp_path / "labelled.csv", "--db", url)
    (tmp_path / "kept.csv").write_text("id,x,y\na,5,7\n")
    done("cluster", tmp_path / "kept.csv", *SYNCED, "--db", url)
    sql(url, "DELETE FROM points WHERE id = 1")
    sql(url, "UPDATE points SET x = 8 WHERE id = 3")
    for command in (
        "update direct --value 2,2", "delete bad", "alter --k 3", "purge --yes --expired", "audit --certify",
        "audit --name recent", "suggest-k --up-to 3", "attach points --columns x,y --ref-column id",
    ):  # fmt: skip
        done(*command.split(), "--db", url)
    done("report", "--out", tmp_path / "later.html", "--db", url)
    assert ckm("status", "--check", "--db", url).out == "No worker is running. Start `ckm run`.\n"
    assert sql(url, f"SELECT name, k, points_live FROM {prefix}clusterings ORDER BY 1") == [
        ("default", 3, 5),
        ("kept", 1, 1),
        ("recent", 2, 5),
    ]
    assert sql(url, f"SELECT count(value) FROM {prefix}points") == [(6,)]
    assert all(sql(url, f"SELECT count(*) FROM {name}") == [(0,)] for name in tables.VIEWS)

    done("db", "remove", "--yes", "--db", url)
    assert catalog(url) == before
    sql(url, "INSERT INTO points VALUES (5, 1, 1)")
    assert sql(url, "SELECT count(*) FROM points") == [(4,)]


@only_sqlite
def test_cluster_and_python_take_a_prefix_which_cannot_change(url, tmp_path):
    application_with_our_names(url)
    (tmp_path / "rows.csv").write_text("x,y\n1,2\n3,4\n")
    done("cluster", tmp_path / "rows.csv", "--k", 2, "--prefix", "geo_", "--db", url)
    with Store(url) as store:
        store.clustering().insert([[5, 6]])
    assert sql(url, "SELECT count(*) FROM geo_points") == [(3,)]
    with pytest.raises(InputError, match="prefix 'geo_', which can't change"):
        Store(url, prefix="other_")
    for bad in ("Geo", "1a", "a b", "pg_", "a" * 31):
        assert "can't be a prefix" in ckm("init", "--k", 2, "--prefix", bad, "--db", url).err


def test_an_upgrade_that_refuses_a_prefix_leaves_the_older_format(url):
    restore_release(url)
    before = catalog(url)
    refused = ckm("db", "upgrade", "--prefix", "geo_", "--db", url)
    assert (refused.code, "with no prefix, which can't change" in refused.err) == (2, True)
    assert catalog(url) == before
    assert "from format 0001" in done("db", "upgrade", "--db", url).out


def test_the_upgrade_gives_way_to_the_applications_names(url):
    restore_release(url)
    sql(url, "CREATE TABLE live_points (mine integer)")
    sql(url, "CREATE VIEW cluster_summaries AS SELECT cluster_id AS mine FROM current_centers")
    said = done("db", "upgrade", "--db", url).err
    assert "`ckm_live_points`" in said and "`ckm_cluster_summaries`" in said
    assert sql(url, "SELECT mine FROM live_points") == [] and sql(url, "SELECT mine FROM cluster_summaries")
    sql(url, "DELETE FROM ckm_live_points WHERE id = 1")
    assert sql(url, "SELECT point_id FROM ckm_removals") == [(1,)]
    assert sql(url, "SELECT size FROM ckm_cluster_summaries")

    sql(url, "DROP VIEW cluster_summaries")
    done("db", "remove", "--yes", "--db", url)
    assert {name for _, name in catalog(url)} - {"shops_pkey", "shops_id_seq"} == {"shops", "live_points"}


def test_removal_asks_first_and_works_on_the_releases_format(url):
    restore_release(url)
    before = catalog(url)
    unasked = ckm("db", "remove", "--db", url)
    assert (unasked.code, "--yes" in unasked.err, catalog(url)) == (2, True, before)
    done("db", "remove", "--yes", "--db", url)
    assert all(name.startswith("shops") for _, name in catalog(url))
    sql(url, "INSERT INTO shops VALUES (9999, 1, 2, 3)")
    again = ckm("db", "remove", "--yes", "--db", url)
    assert (again.code, "nothing of ckm's" in again.err) == (3, True)


def test_removal_refuses_to_break_the_application(database, url):
    users = {
        "VIEW mine": "AS SELECT ref FROM assignments",
        "TABLE mine": "(point_id bigint REFERENCES points (id))",
    }
    if not is_postgres(url):
        sql(url, "CREATE TABLE scores (points integer)")  # a column's name is no dependency
        users["TRIGGER mine"] = (
            "AFTER UPDATE ON scores BEGIN INSERT INTO points (value) VALUES (NEW.points); END"
        )
    for thing, definition in users.items():
        sql(url, f"CREATE {thing} {definition}")
        before = catalog(url)
        refused = ckm("db", "remove", "--yes", "--db", url)
        assert (refused.code, "mine" in refused.err, catalog(url)) == (2, True, before)
        sql(url, f"DROP {thing}")
    done("db", "remove", "--yes", "--db", url)


def test_removal_clears_what_another_tools_migration_left(url):
    sql(url, "CREATE TABLE shops (id integer PRIMARY KEY, x real)")
    before = catalog(url)
    done("init", "--k", 2, "--db", url)
    done("attach", "shops", "--columns", "x", "--db", url)
    for table in (tables.VERSION_TABLE, *tables.metadata.tables):
        sql(url, f"DROP TABLE {table}" + " CASCADE" * is_postgres(url))
    done("db", "remove", "--yes", "--db", url)
    assert catalog(url) == before


@only_postgres
def test_removal_drops_only_a_schema_that_ckm_made(url):
    sql(url, "CREATE SCHEMA given")
    before = catalog(url)
    for schema in ("given", "made"):
        done("init", "--k", 2, "--schema", schema, "--db", url)
    done("db", "remove", "--yes", "--schema", "given", "--db", url)
    done("status", "--schema", "made", "--db", url)
    done("db", "remove", "--yes", "--schema", "made", "--db", url)
    assert catalog(url) == before
