import re
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from ckm_store.errors import DatabaseError
from ckm_store.migrations.declared import declared_for
from ckm_store.store import tables
from ckm_store.store.connect import open_database
from tests.support import (
    HISTORY,
    ckm,
    connect,
    drain,
    growing_blobs,
    insert,
    is_postgres,
    new_clustering,
    sql,
)

REFUSED = (sqlite3.IntegrityError, psycopg.errors.RaiseException)


def test_the_migrations_make_the_declared_tables_and_views(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": tables.VERSION_TABLE})
        assert compare_metadata(context, declared_for(connection.dialect)) == []
        assert set(connection.dialect.get_view_names(connection)) == set(tables.VIEWS)


def test_every_migration_is_a_known_format():
    scripts = ScriptDirectory.from_config(Config(Path(__file__).parents[2] / "alembic.ini"))
    assert tuple(script.revision for script in scripts.walk_revisions())[::-1] == tables.FORMATS


def test_every_relation_has_its_columns_and_rows(database, url):
    new_clustering(database, 3, seed=2**40, slack=0.125)
    insert(url, [*growing_blobs(200).tolist(), "oops"])
    drain(database)
    relations = HISTORY | {"current_centers": "cluster_id, point_id, value, ref, since_version"}
    for relation, columns in relations.items():
        assert sql(url, f"SELECT clustering, {columns} FROM {relation}"), relation
    ((newest, created_at),) = sql(url, "SELECT max(version), max(created_at) FROM center_versions")
    assert created_at is not None
    columns = "name, stream, k, metric, policy, slack, seed, points_seen, version, assigned_version"
    assert sql(url, f"SELECT {columns} FROM clusterings") == [
        ("default", "default", 3, "euclidean", "local-search", 0.125, 2**40, 200, newest, newest)
    ]


@pytest.mark.sampled
@pytest.mark.parametrize("statement", ["UPDATE points SET value = '2'", "DELETE FROM points", "special"])
@pytest.mark.parametrize("taken", [False, True])
def test_points_are_append_only(database, url, statement, taken):
    if statement == "special":
        statement = (
            "TRUNCATE points" if is_postgres(url) else "REPLACE INTO points (id, value) VALUES (2, '9')"
        )
    insert(url, ["1", "1", "1"])
    if taken:
        drain(database)
    with pytest.raises(REFUSED, match="append-only, because"):
        sql(url, statement)
    assert sql(url, "SELECT id, value FROM points ORDER BY id") == [(1, "1"), (2, "1"), (3, "1")]


def test_clients_may_choose_ids_and_retry_inserts(database, url):
    new_clustering(database, 2)
    for point_id in (-1, 0, 7, 7, 6, -(2**63)):
        sql(url, "INSERT INTO points (id, value) VALUES (?, '1') ON CONFLICT DO NOTHING", point_id)
    sql(url, "INSERT INTO points (value, ref) VALUES ('2', ?)", "".join(map(str, range(9000))))
    sql(url, "INSERT INTO points (id, value) VALUES (?, '1')", 2**63 - 1)
    drain(database)
    taken = [point_id for (point_id,) in sql(url, "SELECT point_id FROM assignments ORDER BY seq")]
    assert taken == [-(2**63), -1, 0, 6, 7, 8, 2**63 - 1]


def test_generated_ids_go_on_above_a_chosen_one(database, url):
    for chosen in (1, 4, 10**9):
        sql(url, "INSERT INTO points (id, value) VALUES (?, '1')", chosen)
        sql(url, "INSERT INTO points (value, ref) VALUES ('2', ?)", str(chosen))
        assert sql(url, "SELECT id FROM points WHERE ref = ?", str(chosen)) == [(chosen + 1,)]


@pytest.mark.parametrize("table", ["points", "assignments"])
def test_another_applications_table_is_left_untouched(url, table):
    sql(url, f"CREATE TABLE {table} (x integer)")
    before = None if is_postgres(url) else Path(url).read_bytes()
    result = ckm("init", "--k", 2, "--db", url)
    assert (result.code, f"another application's `{table}`" in result.err) == (3, True)
    if before:
        assert Path(url).read_bytes() == before
    else:
        assert sql(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == [(table,)]


def test_a_newer_format_is_refused_even_by_a_running_worker(database, url):
    sql(url, "UPDATE ckm_format SET version_num = '9999'")
    for arguments in (("init", "--k", 2), ("status",), ("run", "--once")):
        result = ckm(*arguments, "--db", url)
        assert (result.code, "Upgrade ckm" in result.err) == (3, True)
    insert(url, ["1"])
    with pytest.raises(DatabaseError, match="Upgrade ckm"):
        drain(database)
    assert sql(url, "SELECT (SELECT count(*) FROM ckm_arrivals), count(*) FROM clusterings") == [(0, 0)]


def test_rivals_may_create_the_schema_at_once(url):
    failures = []

    def create():
        try:
            open_database(url, create=True).close()
        except Exception as error:
            failures.append(error)

    threads = [threading.Thread(target=create) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert failures == []
    assert sql(url, "SELECT count(*) FROM points") == [(0,)]


def test_sqlite_is_put_in_wal_mode_even_while_a_rival_writes(sqlite_url):
    open_database(sqlite_url, create=True).close()
    assert sql(sqlite_url, "PRAGMA journal_mode") == [("wal",)]
    sql(sqlite_url, "PRAGMA journal_mode = DELETE")
    with (
        closing(connect(sqlite_url, check_same_thread=False)) as rival,
        closing(open_database(sqlite_url)) as ours,
    ):
        rival.execute("BEGIN IMMEDIATE")
        threading.Timer(0.3, rival.rollback).start()
        ours.settle()
    assert sql(sqlite_url, "PRAGMA journal_mode") == [("wal",)]


@pytest.mark.parametrize("where", ["point_id = 5", "seq = 5", "ref = 'a'"])
def test_sqlite_finds_one_assignment_by_index(sqlite_url, where):
    open_database(sqlite_url, create=True).close()
    plan = [row[3] for row in sql(sqlite_url, f"EXPLAIN QUERY PLAN SELECT * FROM assignments WHERE {where}")]
    plan = [re.sub(r"TABLE \w+ AS ", "", line) for line in plan]  # older versions name the table too
    (lookup,) = [line for line in plan if line.split()[1] == "a"]
    assert "point_id=?" in lookup or "seq=?" in lookup, plan
    assert not any(line.startswith("SCAN p") for line in plan)


def test_postgresql_plans_a_list_of_ids_as_a_constant(postgres_url):
    with closing(open_database(postgres_url, create=True)) as database, database.read() as connection:
        query = tables.points.select().where(database.among(tables.points.c.id, [3, 9])).compile(connection)
        plan = connection.exec_driver_sql(f"EXPLAIN {query}", query.params).scalars().all()
    assert "'{3,9}'::bigint[]" in " ".join(plan)


def test_schemas_keep_installations_apart(postgres_url):
    sql(postgres_url, "CREATE TABLE points (x integer)")
    odd = 'My "odd" :schema %s'
    with closing(open_database(postgres_url, odd, create=True)) as database:
        new_clustering(database, 1)
        with connect(postgres_url) as connection:
            connection.execute('INSERT INTO "My ""odd"" :schema %s".points (value) VALUES (\'3\')')
        drain(database)
    assert ckm("centers", "--db", postgres_url, "--schema", odd, "--json").json["centers"][0]["value"] == "3"
    elsewhere = ckm("status", "--db", postgres_url, "--schema", "other")
    assert (elsewhere.code, odd in elsewhere.err) == (3, True)
