"""Conditions, groups, views and table swaps."""

import time
from contextlib import closing

import pytest
import sqlalchemy as sa

from ckm_store import InputError, Store
from ckm_store.store import families
from ckm_store.store.attached import mirror
from ckm_store.store.connect import open_database
from tests.attach.tables import attach, complaint, definitions, fed, live, run, script, shops
from tests.support import ckm, connect, is_postgres, sql

ORDERS = (
    "CREATE TABLE orders (id INTEGER PRIMARY KEY, x INTEGER, status TEXT, tenant TEXT)",
    "INSERT INTO orders VALUES (1, 10, 'open', 'a'), (2, 20, 'open', 'b'), (3, 30, 'done', 'a')",
)


def assigned(store, url):
    store.run(once=True)
    return sorted(sql(url, "SELECT clustering, ref FROM assignments"))


def test_rows_come_and_go_as_they_meet_the_condition(url):
    script(url, *ORDERS)
    attach(url, "orders", "x", "--k", 2, "--where", "orders.status LIKE 'op%' -- and a comment")
    script(
        url,
        "UPDATE orders SET status = CASE status WHEN 'open' THEN 'done' ELSE 'open' END WHERE id <> 2",
        "INSERT INTO orders VALUES (4, NULL, 'done', 'a'), (5, 50, NULL, 'a')",
        "UPDATE orders SET tenant = 'c'",
    )
    assert run(url, "status", "--json").json["clusterings"][0]["backlog"] > 2
    assert sorted(live(url)) == [("2", "20"), ("3", "30")]
    assert len(fed(url)) == 3
    assert "Nothing to do" in run(url, "attach", "orders").out
    other = ckm("attach", "orders", "--where", "x > 0", "--name", "other", "--k", 1, "--db", url)
    assert (other.code, "--stream of its own" in other.err) == (2, True)
    assert "Copied 3 rows" in run(url, "attach", "orders", "--where", "").out


def test_wrong_sql_is_refused_and_never_fails_a_write(url):
    script(url, *ORDERS, "CREATE TABLE other (x INTEGER)")
    before = definitions(url)
    with Store.locate(url) as store:
        for wrong in (
            "statsu = 1",
            "x >",
            "x > 0) OR (x < 0",
            "true; DROP TABLE other",
            "count(*) > 0",
            "x = ?",
            "\0",
        ):
            with pytest.raises(InputError, match="`where`"):
                store.attach("orders", columns="x", where=wrong, k=1)
        assert definitions(url) == before
        # On both databases this is an error for the lowest integer.
        store.attach("orders", columns="x", where="abs(CAST(x AS BIGINT) - 9223372036854775807) > 0", k=1)
        store.create_clustering("apart", k=1, stream="apart").insert([[1]])
    sql(url, "INSERT INTO orders VALUES (4, -1, 'open', 'a')")
    stopped = ckm("run", "--once", "--db", url)
    assert (stopped.code, "Table 'orders' can't be followed" in stopped.err) == (3, True)
    assert sql(url, "SELECT points_seen FROM clusterings WHERE name = 'apart'") == [(1,)]
    assert "can't be compared" in complaint(url)
    sql(url, "UPDATE orders SET x = 40 WHERE id = 4")
    assert len(live(url)) == 5


def test_groups_are_made_as_they_come_and_rows_move_between_them(url, monkeypatch):
    script(url, *ORDERS)
    with Store(url) as store:
        with monkeypatch.context() as patch, pytest.raises(InputError, match="over 2 groups"):
            patch.setattr(families, "MAX_GROUPS", 2)
            store.attach("orders", columns="x", group_by="id", k=1)
        made = store.attach("orders", columns="x", group_by="tenant", name="t", k=1, warmup="all")
        assert (made.created, made.groups, made.rows) == ("t", 2, 3)
        assert assigned(store, url) == [("t/a", "1"), ("t/a", "3"), ("t/b", "2")]
        run(url, "alter", "--name", "t", "--k", 2)
        script(
            url,
            "UPDATE orders SET tenant = 'c' WHERE id = 1",
            "INSERT INTO orders VALUES (4, 40, 'open', NULL), (5, 50, 'open', 'b')",
        )
        assert assigned(store, url) == [("t/", "4"), ("t/a", "3"), ("t/b", "2"), ("t/b", "5"), ("t/c", "1")]
        assert sql(url, "SELECT DISTINCT k FROM clusterings") == [(2,)]
        assert store.attach("orders", name="t").started == store.attach("orders").started == "unchanged"

        monkeypatch.setattr(mirror, "MAX_GROUPS", 4)
        sql(url, "UPDATE orders SET tenant = 'one too many' WHERE id = 5")
        assert ("t/b", "5") not in assigned(store, url)
        assert "limit of 4 groups" in complaint(url)
        monkeypatch.undo()
        store.drop("t")
        sql(url, "UPDATE orders SET tenant = 'after the drop' WHERE id = 5")
        assert assigned(store, url) == []
        assert store.detach("orders", name="t").freed


def test_a_family_of_an_empty_table_and_values_that_make_no_name(url):
    script(url, ORDERS[0])
    assert "Give --k" in ckm("attach", "orders", "--columns", "x", "--group-by", "tenant", "--db", url).err
    assert "Created the family" in attach(url, "orders", "x", "--group-by", "tenant", "--k", 1).out
    tenants = ["x" * 300, "x" * 301, "two\nlines", "it's/100%"]
    for number, tenant in enumerate(tenants):
        sql(url, "INSERT INTO orders VALUES (?, 1, 'open', ?)", number, tenant)
    run(url, "run", "--once")
    assert len(sql(url, "SELECT DISTINCT clustering FROM assignments")) == len(tenants)
    assert "Nothing to do" in run(url, "attach", "orders").out


@pytest.mark.sampled
@pytest.mark.parametrize("kind", ["VIEW", "MATERIALIZED VIEW"])
def test_a_view_is_compared_now_and_then_and_at_once(url, kind):
    if kind != "VIEW" and not is_postgres(url):
        pytest.skip("SQLite has none")
    refresh = ["REFRESH MATERIALIZED VIEW seen"] * (kind != "VIEW")
    script(
        url,
        *ORDERS,
        "CREATE TABLE tenants (name TEXT, y INTEGER)",
        "INSERT INTO tenants VALUES ('a', 1), ('b', 2)",
        f"CREATE {kind} seen AS SELECT id, x, y FROM orders JOIN tenants ON name = tenant",
    )
    assert (
        "every 0.5 seconds"
        in attach(url, "seen", "x,y", "--ref-column", "id", "--every", "0.5s", "--k", 2).err
    )
    with closing(open_database(url)) as database:
        collector = mirror.Collector(database)
        collector.collect(thorough=False)
        script(url, "UPDATE tenants SET y = 5 WHERE name = 'b'", "DELETE FROM orders WHERE id = 1", *refresh)
        assert "1 row changed, 1 row deleted" in complaint(url)
        time.sleep(1)
        collector.collect(thorough=False)
    assert sql(url, "SELECT point_id, replacement_id FROM ckm_removals ORDER BY 1") == [(1, None), (2, 4)]
    script(url, "INSERT INTO orders VALUES (4, 40, '', 'b')", *refresh)
    run(url, "run", "--once")
    assert sorted(sql(url, "SELECT ref FROM assignments")) == [("2",), ("3",), ("4",)]
    assert complaint(url) is None
    sql(url, f"DROP {kind} seen")  # ckm does not stand in its way
    assert "is gone" in complaint(url)


@pytest.mark.sampled
@pytest.mark.parametrize("post_hook", [False, True])
def test_a_swap_as_dbt_makes_it_changes_only_the_rows_that_differ(url, post_hook):
    shops(url, [(n, n, 0) for n in range(1, 6)])
    attach(url, "shops", "x,y", "--ref-column", "id")
    for turn in (1, 2):  # a table that is made from a query has no key, and its rows are in any order
        rows = f"SELECT y, CASE id WHEN 5 THEN x + 1 ELSE x END AS x, id FROM shops WHERE id <> {turn}"
        script(
            url,
            f"CREATE TABLE fresh AS {rows} ORDER BY id * {(-1) ** turn}",
            "ALTER TABLE shops RENAME TO backup",
            "ALTER TABLE fresh RENAME TO shops",
        )
        assert "has taken the place of 'backup'" in complaint(url)
        if post_hook:
            assert "Updated 1 point and removed 1." in attach(url, "shops", "x,y", "--ref-column", "id").out
        assert len(fed(url)) == 5 + turn
        script(url, "DELETE FROM backup", "DROP TABLE backup")
        assert complaint(url) is None
    sql(url, "UPDATE shops SET y = 1 WHERE id = 3")
    assert live(url, "id, ref, value") == [(4, "4", "[4,0]"), (7, "5", "[7,0]"), (8, "3", "[3,1]")]


def test_rows_keep_their_cluster_ids_through_a_swap(url):
    shops(url, [])
    sql(url, f"INSERT INTO shops VALUES {', '.join(f'({n}, {n % 3 * 100}, {n})' for n in range(30))}")
    with Store(url) as store:
        store.attach("shops", columns=["x", "y"], k=3)
        store.run(once=True)
        before = sorted(sql(url, "SELECT ref, cluster_id FROM assignments"))
        fresh = "CREATE TABLE fresh AS SELECT id, x + 1 AS x, y FROM shops ORDER BY id DESC"
        script(url, fresh, "DROP TABLE shops", "ALTER TABLE fresh RENAME TO shops")
        store.run(once=True)
    assert sorted(sql(url, "SELECT ref, cluster_id FROM assignments")) == before
    assert len(fed(url)) == 60


def test_a_table_that_lacks_a_column_does_not_take_the_place(url):
    shops(url)
    attach(url)
    script(url, "DROP TABLE shops", "CREATE TABLE shops (id INTEGER PRIMARY KEY, x REAL, other REAL)")
    assert ckm("run", "--once", "--db", url).code == 3
    assert "has no column 'y'" in complaint(url)
    assert sql(url, "SELECT count(*) FROM live_points") == [(2,)]


def test_a_reload_that_commits_under_a_look_is_not_taken_for_an_empty_table(postgres_url):
    url = postgres_url
    shops(url)
    attach(url, "shops", "x,y", "--every", "1h")
    reloads = ["CREATE TABLE kept AS TABLE shops; TRUNCATE shops; INSERT INTO shops TABLE kept"]

    def reload(connection, cursor, statement, *rest):
        if "sum(side)" in statement and reloads:
            with connect(url) as application:
                application.execute(reloads.pop())

    with closing(open_database(url)) as database:
        sa.event.listen(database.engine, "before_cursor_execute", reload)
        mirror.Collector(database).collect()
    assert (reloads, sql(url, "SELECT count(*) FROM ckm_removals")) == ([], [(0,)])
