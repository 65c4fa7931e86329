"""Updates, deletes and their disguises reach the stream, and the application notices nothing."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from tests.attach.tables import attach, collect, fed, live, run, script, shops
from tests.support import ckm, connect, history, is_postgres, sql, wait_until


def replacements(url):
    collect(url)
    return sql(url, "SELECT point_id, replacement_id FROM ckm_removals ORDER BY id")


def test_each_kind_of_write(url):
    script(
        url,
        "CREATE TABLE shops (id INTEGER PRIMARY KEY, x REAL, y REAL, note TEXT)",
        "INSERT INTO shops VALUES (1, 1, 1, ''), (2, 2, 2, ''), (3, 3, 3, '')",
    )
    assert "updates and deletes are followed" in attach(url).err
    for statement in (
        "UPDATE shops SET note = 'nothing to see', x = x",
        "UPDATE shops SET x = 9 WHERE id = 1",
        "DELETE FROM shops WHERE id = 3",
        "INSERT INTO shops VALUES (3, NULL, NULL, 'an id used again, and a value to come')",
        "UPDATE shops SET x = 4, y = 4 WHERE id = 3",
        "UPDATE shops SET id = 20 WHERE id = 2",
        "INSERT INTO shops VALUES (1, 0, 5, '') ON CONFLICT (id) DO UPDATE SET y = excluded.y",
        "INSERT INTO shops VALUES (1, 0, 5, '') ON CONFLICT (id) DO UPDATE SET y = excluded.y",
    ):
        sql(url, statement)
        collect(url)
    with closing(connect(url)) as connection:
        connection.execute("DELETE FROM shops")
        connection.rollback()
    assert live(url) == [("3", "[4,4]"), ("20", "[2,2]"), ("1", "[9,5]")]
    assert replacements(url) == [(1, 4), (3, None), (5, 6), (2, None if is_postgres(url) else 7), (4, 8)]
    script(
        url,
        "TRUNCATE shops" if is_postgres(url) else "DELETE FROM shops",
        "INSERT INTO shops VALUES (1, 7, 7, '')",
    )
    assert live(url) == [("1", "[7,7]")]
    assert run(url, "attach", "shops", "--json").json["started"] == "unchanged"


def test_a_moved_row_changes_cluster_and_a_new_weight_keeps_the_clusters_id(url):
    script(
        url,
        "CREATE TABLE shops (id INTEGER PRIMARY KEY, x REAL, w REAL)",
        "INSERT INTO shops VALUES (1, 0, 1), (2, 100, 1), (3, 200, 1), (4, 1, 0.5)",
    )
    attach(url, "shops", "x", "--weight-column", "w", "--k", 3)

    def clusters():
        run(url, "run", "--once")
        return dict(sql(url, "SELECT ref, cluster_id FROM assignments"))

    before = clusters()
    sql(url, "UPDATE shops SET w = 3 * w")
    assert clusters() == before
    sql(url, "UPDATE shops SET x = 201 WHERE id = 4")
    after = clusters()
    assert after["4"] == after["3"] != before["4"]
    assert sql(url, "SELECT seq, points_live FROM clusterings") == [(9, 4)]


def test_history_does_not_depend_on_the_database(sqlite_url, postgres_url):
    rows = ", ".join(f"({n}, {n * n % 31}, {n % 7})" for n in range(30))
    writes = [
        f"INSERT INTO shops VALUES {rows}",
        "DELETE FROM shops WHERE id % 7 = 1",
        "UPDATE shops SET x = x + 40 WHERE id % 2 = 0",
    ]
    for url in (sqlite_url, postgres_url):
        shops(url, [])
        run(url, "init", "--k", 3)
        attach(url)
        for write in writes:
            script(url, write)
            run(url, "run", "--once")
    assert len(history(sqlite_url)["center_versions"]) > 5
    assert history(sqlite_url) == history(postgres_url)


def test_two_clients_that_race_to_change_one_row_leave_one_live_row(url):
    shops(url)
    attach(url)

    def nudge(column):
        with closing(connect(url, **{} if is_postgres(url) else {"timeout": 60})) as connection:
            for _ in range(25):
                connection.execute(f"UPDATE shops SET {column} = {column} + 1 WHERE id = 1")
                connection.commit()

    with ThreadPoolExecutor(2) as pool:
        clients = [pool.submit(nudge, column) for column in "xy"]
        wait_until(lambda: collect(url) or all(client.done() for client in clients))
        for client in clients:
            client.result()
    assert live(url) == [("2", "[3.5,4.5]"), ("1", "[26.5,27.5]")]


def test_a_trigger_of_the_applications_that_fills_in_the_row_first(url):
    shops(url, [])
    attach(url)
    fill = "UPDATE shops SET y = 1 WHERE id = new.id; UPDATE shops SET y = 2 * x WHERE id = new.id;"
    if is_postgres(url):
        sql(
            url,
            f"CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {fill} RETURN NULL; END $$",
        )
        sql(url, "CREATE TRIGGER a AFTER INSERT OR UPDATE OF x ON shops FOR EACH ROW EXECUTE FUNCTION fill()")
    else:
        sql(url, f"CREATE TRIGGER a AFTER INSERT ON shops BEGIN {fill} END")
        sql(url, f"CREATE TRIGGER b AFTER UPDATE OF x ON shops BEGIN {fill} END")
    script(
        url, "INSERT INTO shops VALUES (1, 1, NULL), (2, 2, 4)", "UPDATE shops SET x = 5, id = 3 WHERE id = 1"
    )
    assert sorted(live(url)) == [("2", "[2,4]"), ("3", "[5,10]")]


def test_a_point_changed_or_deleted_by_hand_still_belongs_to_its_row(url):
    shops(url)
    attach(url)
    script(
        url, "UPDATE live_points SET weight = 5 WHERE ref = '1'", "DELETE FROM live_points WHERE ref = '2'"
    )
    sql(url, "UPDATE shops SET x = 0")
    assert sorted(live(url, "ref, value, weight")) == [("1", "[0,2.5]", 1), ("2", "[0,4.5]", 1)]


def test_a_change_of_key_alone_costs_nothing_when_the_ref_is_another_column(url):
    shops(url)
    attach(url, "shops", "x", "--ref-column", "y")
    script(url, "UPDATE shops SET id = id + 10", "DELETE FROM shops WHERE id = 11")
    assert (len(fed(url)), live(url)) == (2, [("4.5", "3.5")])


def refs(url, relation="assignments"):
    run(url, "run", "--once")
    return sorted(ref for (ref,) in sql(url, f"SELECT ref FROM {relation}"))


def test_a_time_column_that_is_added_later(url):
    script(
        url,
        "CREATE TABLE visits (id INTEGER PRIMARY KEY, x REAL, day TEXT, note TEXT)",
        "INSERT INTO visits VALUES (1, 1, '2026-01-01', 'a'), (2, 2, '5 Jan 2026', 'b'), (3, 3, NULL, 'c')",
    )
    refused = ckm("attach", "visits", "--columns", "x", "--time-column", "note", "--db", url)
    assert (refused.code, "is no time" in refused.err) == (2, True)
    assert "give --time-column" in attach(url, "visits", "x", "--k", 1, "--window", "3d").err
    assert run(url, "attach", "visits", "--time-column", "day", "--json").json["changed"] == 3
    assert run(url, "attach", "visits", "--json").json["started"] == "unchanged"


def test_a_window_of_time_over_random_keys(url):
    days = {f"key {7 * day % 29:02d}": day for day in range(1, 29)}
    rows = ", ".join(f"('{key}', {day}, '2026-02-{day:02d} 12:00:00')" for key, day in days.items())
    script(url, "CREATE TABLE t (id TEXT PRIMARY KEY, x REAL, at TIMESTAMP)", f"INSERT INTO t VALUES {rows}")
    attach(url, "t", "x", "--time-column", "at", "--k", 2, "--window", "50h")

    def inside():
        return sorted(days[ref] for ref in refs(url))

    assert inside() == [26, 27, 28]
    script(url, "UPDATE t SET at = '2026-03-01 12:00' WHERE x = 3", "UPDATE t SET x = 0 WHERE x IN (4, 27)")
    assert inside() == [3, 27, 28]


def test_a_window_of_rows_a_pin_and_a_warmup(url):
    shops(url, [])
    sql(url, f"INSERT INTO shops VALUES {', '.join(f'({n}, {n % 2 * 100}, {n})' for n in range(10, 40))}")
    options = ("--k", 3, "--window", 20, "--warmup", "all", "--pin", 38, "--pin", 99)
    said = attach(url, "shops", "x,y", *options).err
    assert ("'99'" in said, "'38'" in said) == (True, False)
    assert refs(url) == list(map(str, range(20, 40)))
    assert sql(url, "SELECT version, seq FROM center_versions") == [(1, 30)]
    pinned = "SELECT cluster_id, value FROM current_centers WHERE ref = '38'"
    ((cluster_id, _),) = sql(url, pinned)
    sql(url, "UPDATE shops SET x = 500 WHERE id = 38")
    run(url, "run", "--once")
    assert sql(url, pinned) == [(cluster_id, "[500,38]")]
    sql(url, "DELETE FROM shops WHERE id = 38")
    assert "38" not in refs(url, "current_centers")
    assert "Nothing to do" in attach(url, "shops", "x,y", *options).out


def test_one_command_creates_the_clustering_and_a_second_table_is_warned_of(url):
    shops(url)
    arguments = ("--k", 2, "--metric", "haversine", "--warmup", "all")
    assert "Created clustering 'default'" in attach(url, "shops", "x,y", *arguments).out
    assert "Nothing to do" in attach(url, "shops", "x,y", *arguments).out
    run(url, "run", "--once")
    assert sql(url, "SELECT k, metric, version FROM clusterings") == [(2, "haversine", 1)]
    assert sql(url, "SELECT names FROM ckm_columns") == [('["x", "y"]',)]

    sql(url, "CREATE TABLE depots (id INTEGER PRIMARY KEY, x REAL, y REAL)")
    for more, said in (
        (("--k", 3), "--name"),
        (("--window", 9), "Give --k"),
        (("--follow", "--inserts-only"), "one of"),
    ):
        refused = ckm("attach", "depots", "--columns", "x,y", *more, "--db", url)
        assert (refused.code, said in refused.err) == (2, True)
    assert "Nothing to do" in run(url, "detach", "depots").out
    assert "Table 'shops' feeds stream 'default' too" in attach(url, "depots").err
    script(url, "INSERT INTO depots VALUES (1, 0, 0)", "DELETE FROM depots")
    assert live(url, "ref") == [("1",), ("2",)]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "schema",
    [
        "(id INTEGER PRIMARY KEY, code TEXT UNIQUE COLLATE NOCASE, x REAL)",
        "(id INTEGER, code TEXT, x REAL, UNIQUE (code COLLATE NOCASE), PRIMARY KEY (id)) WITHOUT ROWID",
        "(id INTEGER PRIMARY KEY, code TEXT, x REAL); CREATE UNIQUE INDEX i ON t (lower(code)) WHERE x > 0",
    ],
)
@pytest.mark.parametrize("recursive", ["ON", "OFF"])
def test_sqlites_replace_through_any_unique_index(sqlite_url, schema, recursive):
    url = sqlite_url
    with closing(sqlite3.connect(url, isolation_level=None)) as connection:
        connection.executescript(f"CREATE TABLE t {schema}; PRAGMA recursive_triggers = {recursive}")
        connection.executemany("INSERT INTO t VALUES (?, ?, ?)", [(n, "abcdef"[n], n + 1) for n in range(6)])
        attach(url, "t", "x")
        for statement in (
            "INSERT OR IGNORE INTO t VALUES (7, 'a', 70)",
            "REPLACE INTO t VALUES (1, 'b', 20)",
            "REPLACE INTO t VALUES (8, 'C', 80)",
            "REPLACE INTO t VALUES (3, 'e', 40)",  # takes the place of two rows
            "UPDATE OR REPLACE t SET code = 'F' WHERE id = 8",  # sets no attached column
            "UPDATE OR REPLACE t SET id = 0 WHERE id = 1",
        ):
            connection.execute(statement)
            rows = connection.execute(
                "SELECT CAST(id AS TEXT), CAST(CAST(x AS INTEGER) AS TEXT) FROM t"
            ).fetchall()
            assert sorted(live(url)) == sorted(rows), statement
    assert len(rows) == 3


@pytest.mark.skipif(sqlite3.sqlite_version_info < (3, 35), reason="this SQLite has no DROP COLUMN")
def test_sqlite_keys_of_any_type_and_a_column_that_is_dropped_after_its_index(sqlite_url):
    url, keys = sqlite_url, ["1", "'1'", "x'31'", "1.5", "NULL", "NULL", "'a,b'", "CAST(x'e9' AS TEXT)", "''"]
    script(
        url,
        "CREATE TABLE t (id PRIMARY KEY, x REAL, email TEXT)",
        "CREATE UNIQUE INDEX by_email ON t (email)",
        *(f"INSERT INTO t VALUES ({key}, {n}, NULL)" for n, key in enumerate(keys)),
    )
    attach(url, "t", "x")
    script(url, "DROP INDEX by_email", "ALTER TABLE t DROP COLUMN email")
    assert "Nothing to do" in attach(url, "t", "x").out
    for n in range(len(keys)):
        assert sorted(live(url, "value")) == [(str(later),) for later in range(n, len(keys))]
        sql(url, "DELETE FROM t WHERE x = ?", n)


def test_sqlite_sessions_keep_their_last_id_and_row_counts(sqlite_url):
    sql(sqlite_url, "CREATE TABLE t (id INTEGER PRIMARY KEY, x REAL UNIQUE, y REAL AS (2 * x))")
    attach(sqlite_url, "t", "y")
    with closing(sqlite3.connect(sqlite_url, isolation_level=None)) as connection:
        for statement, count in (
            ("INSERT INTO t VALUES (100, 1), (101, 2), (102, 3)", 3),
            ("REPLACE INTO t VALUES (102, 1)", 1),
            ("UPDATE t SET x = x + 5", 2),
            ("DELETE FROM t WHERE id = 101", 1),
        ):
            assert connection.execute(statement).rowcount == count
            assert connection.execute("SELECT last_insert_rowid(), changes()").fetchone() == (102, count)
    assert live(sqlite_url) == [("102", "12")]


def test_postgres_sessions_keep_their_lastval_settings_and_row_counts(postgres_url):
    url = postgres_url
    sql(url, "CREATE TABLE t (id serial PRIMARY KEY, x float8); SELECT setval('t_id_seq', 101)")
    attach(url, "t", "x")
    with connect(url, autocommit=True) as connection:
        connection.execute("INSERT INTO t VALUES (1, 1)")
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState):
            connection.execute("SELECT lastval()")
        settings = connection.execute("SELECT name, setting FROM pg_settings").fetchall()
        for statement, count in (
            ("INSERT INTO t (x) VALUES (2)", 1),
            ("UPDATE t SET x = 3", 2),
            ("DELETE FROM t", 2),
        ):
            assert connection.execute(statement).rowcount == count
            assert connection.execute("SELECT lastval()").fetchone() == (102,)
        assert connection.execute("SELECT name, setting FROM pg_settings").fetchall() == settings
    assert fed(url) == []  # they came and went before the worker did


@pytest.mark.parametrize("isolation", ["READ COMMITTED", "SERIALIZABLE"])
def test_postgres_writers_wait_for_nothing_of_ckms_and_never_clash_in_it(postgres_url, isolation):
    url = postgres_url
    shops(url)
    options = {"options": "-c lock_timeout=200ms"}
    with connect(url, **options) as first, connect(url, **options) as second, connect(url) as worker:
        for client in (first, second):  # snapshots from before the rows had points
            client.execute(f"SET TRANSACTION ISOLATION LEVEL {isolation}")
            client.execute("SELECT 1")
        attach(url)
        worker.execute("LOCK points, ckm_removals, ckm_attached_points, ckm_attachments, ckm_inbox")
        first.execute("UPDATE shops SET x = 0 WHERE ctid = '(0,1)' AND id = 1")
        second.execute("INSERT INTO shops VALUES (3, 3, 3)")
        first.execute("INSERT INTO shops VALUES (4, 4, 4)")
        first.commit()
    assert sorted(live(url)) == [("1", "[0,2.5]"), ("2", "[3.5,4.5]"), ("3", "[3,3]"), ("4", "[4,4]")]


def test_postgres_takes_rows_in_the_order_and_with_the_times_of_their_writes(postgres_url):
    shops(postgres_url, [])
    attach(postgres_url)
    script(postgres_url, *(f"INSERT INTO shops VALUES ({n}, 0, 0)" for n in (3, 1, 2)))
    ((written,),) = sql(postgres_url, "SELECT now()")
    assert [(ref, at < written) for ref, at in live(postgres_url, "ref, inserted_at")] == [
        (n, True) for n in "312"
    ]


def test_postgres_writes_the_net_difference_of_a_reload(postgres_url):
    url = postgres_url
    shops(url)
    attach(url)
    for emptying in ("TRUNCATE shops", "DELETE FROM shops"):
        sql(url, f"{emptying}; INSERT INTO shops VALUES (2, 0, 0), (1, 1.5, 2.5)")
        assert replacements(url) == [(2, 3)]


def test_postgres_a_function_that_updates_the_row_which_its_statement_inserted(postgres_url):
    shops(postgres_url, [])
    attach(postgres_url)
    script(
        postgres_url,
        "CREATE FUNCTION place(i int) RETURNS int LANGUAGE sql AS 'UPDATE shops SET x = 5 WHERE id = i RETURNING id'",
        "WITH made AS (INSERT INTO shops VALUES (1, 0, 0) RETURNING id) SELECT place(id) FROM made",
    )
    assert fed(postgres_url) == [("1", "[5,0]")]


def test_postgres_keys_that_are_swapped_long_or_retyped(postgres_url):
    url = postgres_url
    sql(url, "CREATE TABLE t (id text PRIMARY KEY DEFERRABLE, x int)")
    sql(url, "INSERT INTO t VALUES ('a', 1), ('é', 2), (repeat('long', 3000), 3)")
    attach(url, "t", "x")
    script(
        url,
        "UPDATE t SET id = CASE id WHEN 'a' THEN 'é' ELSE 'a' END WHERE x < 3",
        "ALTER TABLE t ALTER x TYPE numeric(5, 1)",
        "ALTER TABLE t RENAME x TO east",
        "DELETE FROM t WHERE east = 3",
        "UPDATE t SET east = 7 WHERE id = 'a'",
    )
    assert live(url) == [("a", "7.0"), ("é", "1.0")]


def test_postgres_partitions_that_are_truncated_alone_or_after_they_left(postgres_url):
    url = postgres_url
    script(
        url,
        "CREATE TABLE t (id int PRIMARY KEY, x int) PARTITION BY RANGE (id)",
        *(f"CREATE TABLE t{n} PARTITION OF t FOR VALUES FROM ({n}0) TO ({n + 1}0)" for n in range(3)),
        "INSERT INTO t VALUES (1, 1), (2, 2), (11, 11), (21, 21)",
    )
    attach(url, "t", "x")
    script(url, "UPDATE t SET id = 12 WHERE id = 2", "TRUNCATE t0")
    assert live(url) == [("11", "11"), ("21", "21"), ("12", "2")]
    sql(
        url,
        "CREATE TABLE t3 PARTITION OF t FOR VALUES FROM (30) TO (40); INSERT INTO t VALUES (31, 0), (1, 0)",
    )
    assert len(live(url)) == 5
    with connect(url) as application:  # it removes a row that its snapshot does not show
        application.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        sql(url, "INSERT INTO t VALUES (32, 0)")
        collect(url)
        application.execute("TRUNCATE t0, t3")
    assert len(live(url)) == 3
    script(url, "ALTER TABLE t DETACH PARTITION t2", "INSERT INTO t2 VALUES (22, 0)", "TRUNCATE t2")
    assert run(url, "attach", "t", "--json").json["removed"] == 1
    sql(url, "TRUNCATE t")
    assert live(url) == []
