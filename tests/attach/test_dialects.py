"""What only one of the databases can do to an attached table, and how each writes floats."""

import json
import sqlite3
import subprocess
import uuid
from contextlib import closing

import numpy as np
import psycopg
import pytest
import sqlalchemy as sa

from ckm_store.store.attached import mirror
from ckm_store.store.connect import open_database
from tests.attach.tables import (
    attach,
    collect,
    complaint,
    definitions,
    fed,
    live,
    reasons,
    run,
    script,
    shops,
)
from tests.conftest import scratch_postgres
from tests.support import ckm, connect, is_postgres, sql


def awkward_floats(count):
    random = np.random.default_rng(0)
    any_bits = random.integers(0, 2**64, count, np.uint64).view(np.float64)
    short = [
        round(x, places % 12)
        for places, x in enumerate(random.normal(0, 10 ** (np.arange(count) % 14)).tolist())
    ]
    edges = [
        0.1 + 0.2,
        1 / 3,
        5e-324,
        1.7976931348623157e308,
        2.0**53 + 2,
        1e15,
        1e22,
        1e23,
        999999.9999999999,
    ]
    return [*any_bits[np.isfinite(any_bits)].tolist(), *random.normal(size=count).tolist(), *short, *edges]


def test_floats_keep_every_digit(url):
    shops(url, [])
    numbers = awkward_floats(500)
    with closing(connect(url)) as connection:
        if is_postgres(url):
            connection.execute("SET extra_float_digits = 0")
        statement = "INSERT INTO shops VALUES (?, ?, 48.85)".replace("?", "%s" if is_postgres(url) else "?")
        for first in (0, len(numbers)):
            connection.cursor().executemany(statement, enumerate(numbers, first))
            connection.commit()
            attach(url)
    values = [value for (value,) in fed(url, "value")]
    assert [json.loads(value, parse_int=float)[0] for value in values] == 2 * numbers
    assert all(value.endswith(",48.85]") for value in values)


def test_sqlite_takes_anything_in_any_column(sqlite_url):
    url = sqlite_url
    sql(url, "CREATE TABLE raw (id BLOB PRIMARY KEY, x REAL, y REAL, w REAL)")
    run(url, "init", "--k", 2)
    attach(url, "raw", "x,y", "--weight-column", "w")
    rows = [(b"1", 1, 1), ("1\0", 1, 1), ("1,5", 1, 1), (1, 1, b"1"), (1, 1, "heavy"), (1, 1, 1)]
    for number, row in enumerate(rows):
        sql(url, "INSERT INTO raw VALUES (?, ?, ?, ?)", bytes([0xF0 + number]), *row)
    assert set(reasons(url)) == {"f0", "f1", "f2", "f3", "f4"}
    assert sql(url, "SELECT count(*) FROM raw JOIN assignments ON ref = lower(hex(id))") == [(1,)]


def test_sqlite_clients_see_their_own_results(sqlite_url):
    shops(sqlite_url)
    attach(sqlite_url)
    with closing(sqlite3.connect(sqlite_url)) as connection:
        connection.execute("PRAGMA trusted_schema = OFF")
        cursor = connection.execute("INSERT INTO shops VALUES (40, 0, 0)")
        assert (cursor.lastrowid, cursor.rowcount) == (40, 1)
        connection.execute("INSERT OR IGNORE INTO shops VALUES (40, 1, 1)")
        connection.execute("INSERT INTO shops VALUES (40, 1, 1) ON CONFLICT (id) DO UPDATE SET x = 2")
        connection.commit()
        with pytest.raises(sqlite3.OperationalError, match="ckm_attach"):
            connection.execute("ALTER TABLE shops DROP COLUMN y")
        connection.execute("INSERT INTO shops (x, y) VALUES (3, 3)")
        connection.commit()
    assert fed(sqlite_url)[2:] == [("40", "[0,0]"), ("40", "[2,0]"), ("41", "[3,3]")]


def test_sqlite_virtual_tables_are_refused(sqlite_url):
    sql(sqlite_url, "CREATE VIRTUAL TABLE notes USING fts5 (body)")
    assert "is a virtual table" in ckm("attach", "notes", "--columns", "body", "--db", sqlite_url).err


def test_postgres_inserts_outlive_a_retyped_or_dropped_column(postgres_url):
    shops(postgres_url, [])
    run(postgres_url, "init", "--k", 2)
    attach(postgres_url)
    with connect(postgres_url, autocommit=True) as connection:
        connection.execute("INSERT INTO shops VALUES (1, 1, 2)")
        connection.execute("ALTER TABLE shops ALTER x TYPE numeric, ALTER id TYPE bigint")
        connection.execute("INSERT INTO shops VALUES (2, 3, 4)")
        assert fed(postgres_url) == [("1", "[1,2]"), ("2", "[3,4]")]
        connection.execute("ALTER TABLE shops DROP COLUMN y")
        connection.execute("INSERT INTO shops VALUES (3, 5)")
        assert set(reasons(postgres_url)) == {"3"}
        assert "has no column 'y'" in complaint(postgres_url)
        connection.execute("ALTER TABLE shops DROP COLUMN id")
        connection.execute("INSERT INTO shops VALUES (6)")
    assert live(postgres_url) == [(None, f"[{x},null]") for x in (1, 3, 5, 6)]


@pytest.mark.parametrize("change", ["DROP since", "ALTER since TYPE text"])
def test_postgres_gower_outlives_its_date_column(postgres_url, change):
    url = postgres_url
    sql(url, "CREATE TABLE t (id int PRIMARY KEY, x int, since date); INSERT INTO t VALUES (1, 1, now())")
    attach(url, "t", "x,since", "--k", 1, "--metric", "gower")
    sql(url, f"ALTER TABLE t {change}; INSERT INTO t VALUES (2, 2); DELETE FROM t WHERE id = 1")
    assert live(url) == [("2", "[2,null]")]


def test_postgres_money_is_a_number_and_an_integer_has_only_its_own_bits(postgres_url):
    url = postgres_url
    sql(url, "CREATE TABLE t (price money, a int2, b int4, c int8); INSERT INTO t VALUES (1200, -1, -1, -1)")
    for metric, columns in (("euclidean", "price,a"), ("gower", "price,b"), *(("bits", it) for it in "abc")):
        attach(url, "t", columns, "--k", 1, "--metric", metric, "--name", columns, "--stream", columns)
    assert [value.lstrip("0") for (value,) in fed(url, "value")] == [
        *["[1200.00,-1]"] * 2,
        *("f" * digits for digits in (4, 8, 16)),
    ]


def test_postgres_a_column_that_is_renamed_after_a_restore(postgres_url):
    url = postgres_url
    sql(url, "CREATE TABLE t (gap int, id int PRIMARY KEY, x int, y int); ALTER TABLE t DROP gap")
    attach(url, "t", "x,y")
    dump = subprocess.run(["pg_dump", "--format=custom", url], capture_output=True, check=True).stdout
    with scratch_postgres() as restored:
        subprocess.run(["pg_restore", f"--dbname={restored}"], input=dump, check=True)
        sql(restored, "ALTER TABLE t RENAME x TO east; INSERT INTO t VALUES (1, 2, 3)")
        assert fed(restored) == [("1", "[2,3]")]


def test_sqlite_a_rename_under_legacy_alter_table(sqlite_url):
    sql(sqlite_url, "CREATE TABLE shops (id TEXT PRIMARY KEY, code UNIQUE, x REAL, y REAL)")
    attach(sqlite_url)
    script(
        sqlite_url,
        "PRAGMA legacy_alter_table = ON",
        "ALTER TABLE shops RENAME TO stores",
        "INSERT INTO stores VALUES (1, 1, 1, 1), (2, 2, 2, 2)",
        "UPDATE stores SET x = 5",
        "DELETE FROM stores WHERE id = 1",
    )
    assert sql(sqlite_url, "SELECT ref, value FROM live_points") == live(sqlite_url) == [("2", "[5,2]")]


def test_sqlite_in_utf16_and_a_blob_that_is_written_in_place(sqlite_url):
    script(
        sqlite_url,
        "PRAGMA encoding = 'UTF-16le'",
        "CREATE TABLE t (id TEXT PRIMARY KEY, x BLOB)",
        "INSERT INTO t VALUES ('é', x'01')",
    )
    attach(sqlite_url, "t", "x")
    with closing(sqlite3.connect(sqlite_url, isolation_level=None)) as connection:
        row = connection.execute("INSERT INTO t VALUES ('ü', zeroblob(1))").lastrowid
        with connection.blobopen("t", "x", row) as blob:
            blob.write(b"\2")
    assert live(sqlite_url) == [("é", "X'01'"), ("ü", "X'02'")]


@pytest.mark.parametrize("condition", ["", "x > 0"])
def test_sqlite_clients_that_print_other_last_digits(sqlite_url, condition):
    url = sqlite_url
    script(
        url, "CREATE TABLE t (at REAL PRIMARY KEY, x REAL)", "INSERT INTO t VALUES (1 / 3.0, 1), (1 / 7.0, 2)"
    )
    attach(url, "t", "x", "--where", condition)
    with closing(sqlite3.connect(url, isolation_level=None)) as other:
        other.create_function("printf", 2, lambda form, number: f"{number:.{15 if '15' in form else 20}g}")
        other.execute("DELETE FROM t WHERE x = 1")
        other.execute("INSERT INTO t VALUES (2 / 3.0, 1 / 9.0)")
    assert [(float(ref), float(value)) for ref, value in live(url)] == [(1 / 7, 2), (2 / 3, 1 / 9)]
    assert "Nothing to do" in run(url, "attach", "t").out
    assert len(fed(url)) == 3


def test_sqlite_with_a_collation_and_a_function_of_the_applications(sqlite_url, tmp_path):
    url = sqlite_url
    with closing(sqlite3.connect(url, isolation_level=None)) as application:
        application.create_collation("backwards", lambda a, b: (a < b) - (a > b))
        application.create_function("twice", 1, lambda x: 2 * x, deterministic=True)
        application.executescript(
            "CREATE TABLE t (id TEXT COLLATE backwards PRIMARY KEY, x REAL); CREATE TABLE u (n TEXT COLLATE backwards);"
            " CREATE TABLE v (n CHECK (twice(n))); INSERT INTO t VALUES ('a', 1), ('secret', 2), ('z', 3)"
        )
        attach(url, "t", "x")
        application.executescript("UPDATE t SET x = 9 WHERE id = 'a'; DELETE FROM t WHERE id = 'secret'")
        assert live(url) == [("z", "3"), ("a", "9")]
        assert "until it runs VACUUM" in run(url, "purge", "--yes").err
        run(url, "db", "backup", tmp_path / "copy.db")
        assert application.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert sql(str(tmp_path / "copy.db"), "SELECT ref FROM points ORDER BY id") == [("z",), ("a",)]


@pytest.mark.parametrize("key", ["id INTEGER PRIMARY KEY", "id TEXT PRIMARY KEY", "id"])
def test_sqlites_work_grows_with_the_rows_that_are_compared(tmp_path, key):
    """In instructions of its virtual machine, which no other process can slow down."""

    def work(rows):
        url, ticks = str(tmp_path / f"{rows}.db"), []
        numbers = f"WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})"
        script(url, f"CREATE TABLE t ({key}, x REAL)", f"{numbers} INSERT INTO t SELECT i, i FROM n")
        attach(url, "t", "x")
        sql(url, "UPDATE t SET x = 0 WHERE x < 50")
        with closing(open_database(url)) as database:
            sa.event.listen(
                database.engine,
                "checkout",
                lambda driver, *_: driver.set_progress_handler(lambda: ticks.append(1), 100),
            )
            mirror.Collector(database).collect()
            noted = len(ticks)
            assert mirror.problems(database) == []
        return np.array([noted, len(ticks) - noted])

    noted, whole = work(2_000) / work(500)
    assert noted < 1.2 and 3 < whole < 5


def test_postgres_types(postgres_url):
    url = postgres_url
    sql(
        url,
        "CREATE TABLE t (id uuid PRIMARY KEY, v float8[], j jsonb, p point, b bool, n numeric, tags text[])",
    )
    for columns in ("v", "j", "p", "b,n", "tags"):
        metric = "jaccard" if columns == "tags" else "euclidean"
        run(url, "init", "--k", 1, "--name", columns, "--stream", columns, "--metric", metric)
        attach(url, "t", columns, "--name", columns)
    key = str(uuid.UUID(int=1))
    sql(url, "INSERT INTO t VALUES (?, '{0.1,2}', '[1, 2]', '(1,2)', true, 2.50, '{\"a b\",c}')", key)
    assert sorted(fed(url)) == [(key, v) for v in ("(1,2)", '["a b","c"]', "[0.1,2]", "[1, 2]", "[1,2.50]")]
    assert reasons(url) == {}
    assert "alone" in ckm("attach", "t", "--columns", "v,n", "--db", url).err


@pytest.fixture
def role(postgres_url):
    name = f"ckm_test_{uuid.uuid4().hex}"
    sql(postgres_url, f"CREATE ROLE {name} LOGIN PASSWORD '{name}'")
    yield name
    sql(postgres_url, f"DROP OWNED BY {name} CASCADE")
    sql(postgres_url, f"DROP ROLE {name}")


def test_postgres_partitions_copy_and_an_owner_with_no_rights_on_ckm(postgres_url, role):
    url = postgres_url
    sql(url, f'CREATE SCHEMA "My App" AUTHORIZATION {role}')
    with connect(url, autocommit=True, options=f"-c role={role}") as owner:
        owner.execute('SET search_path = "My App"')
        owner.execute("CREATE TABLE points (id int PRIMARY KEY, x float8) PARTITION BY RANGE (id)")
        owner.execute("CREATE TABLE low PARTITION OF points FOR VALUES FROM (0) TO (10)")
        owner.execute("INSERT INTO points VALUES (1, 1)")
        attach(url, "My App.points", "x", "--schema", "c k%m")
        attach(url, '"My App".points', "x")  # a second ckm, in another schema
        owner.execute("INSERT INTO low VALUES (2, 2)")
        owner.execute("CREATE TABLE high (x float8, id int NOT NULL)")
        owner.execute("ALTER TABLE points ATTACH PARTITION high FOR VALUES FROM (10) TO (20)")
        with owner.cursor().copy("COPY points FROM STDIN") as copy:
            copy.write("3\t3\n11\t11\n")
        owner.execute("ALTER TABLE points RENAME x TO east")
        owner.execute("INSERT INTO high VALUES (12.5, 12)")
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            owner.execute('INSERT INTO "c k%m".points (value) VALUES (1)')
        run(url, "detach", "my app.points", "--schema", "c k%m")
        owner.execute("INSERT INTO points VALUES (4, 4)")
    expected = [("1", "1"), ("2", "2"), ("3", "3"), ("11", "11"), ("12", "12.5")]
    assert sql(url, 'SELECT ref, value FROM "c k%m".points ORDER BY id') == expected
    assert sorted(fed(url)) == sorted([*expected, ("4", "4")])


def test_postgres_finds_the_table_outside_the_schema_of_ckm(postgres_url):
    shops(postgres_url)
    sql(postgres_url, "CREATE TABLE heir () INHERITS (shops)")
    sql(postgres_url, "INSERT INTO heir VALUES (3, 0, 0)")
    attach(postgres_url, "shops", "x,y", "--schema", "ckm")
    assert sql(postgres_url, "SELECT ref FROM ckm.points ORDER BY id") == [("1",), ("2",)]
    sql(postgres_url, "DROP SCHEMA ckm CASCADE")
    assert sql(postgres_url, "INSERT INTO shops VALUES (4, 0, 0) RETURNING id") == [(4,)]


def test_postgres_rights_of_the_role_that_attaches(postgres_url, role):
    shops(postgres_url)
    sql(postgres_url, f"CREATE SCHEMA {role} AUTHORIZATION {role}")
    where = ("--db", as_role(postgres_url, role), "--schema", role)
    command = ("attach", "shops", "--columns", "x,y", *where)
    for grant in ("SELECT", "TRIGGER"):
        assert "permission denied" in ckm(*command).err
        sql(postgres_url, f"GRANT {grant} ON shops TO {role}")
    sql(postgres_url, "ALTER TABLE shops ENABLE ROW LEVEL SECURITY")
    assert "row-level security" in ckm(*command).err
    sql(postgres_url, "ALTER TABLE shops DISABLE ROW LEVEL SECURITY")
    assert "Copied 2 rows" in ckm(*command).out
    assert "no longer feeds" in ckm("detach", "shops", *where).out
    assert ckm(*command).code == ckm("db", "remove", "--yes", *where).code == 0
    assert "ckm" not in repr(definitions(postgres_url))


def as_role(url, role):
    return sa.make_url(url).set(username=role, password=role).render_as_string(hide_password=False)


def test_postgres_partitions_that_the_role_may_not_watch_and_a_new_owner(postgres_url, role):
    url, own = postgres_url, (as_role(postgres_url, role), "--schema", role)
    script(
        url,
        "CREATE TABLE t (id int PRIMARY KEY, x int) PARTITION BY RANGE (id)",
        "CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10)",
        f"GRANT SELECT, TRIGGER ON t TO {role}; CREATE SCHEMA {role} AUTHORIZATION {role}",
    )
    assert "Grant it TRIGGER on each" in attach(own[0], "t", "x", *own[1:]).err
    sql(url, "INSERT INTO t VALUES (1, 1)")
    run(own[0], "run", "--once", *own[1:])
    assert sql(url, f"SELECT ref FROM {role}.points") == [("1",)]

    attach(url, "t", "x", "--schema", "public")
    sql(url, f"ALTER TABLE t OWNER TO {role}")
    collect(url)
    sql(own[0], "CREATE TABLE high PARTITION OF t FOR VALUES FROM (10) TO (20)")


def test_postgres_a_worker_needs_no_right_on_the_table_even_under_row_level_security(postgres_url, role):
    url, worker = postgres_url, as_role(postgres_url, role)
    shops(url)
    attach(url, "shops", "x,y", "--schema", "ckm")
    script(
        url,
        f"GRANT USAGE ON SCHEMA ckm TO {role}; GRANT ALL ON ALL TABLES IN SCHEMA ckm TO {role}",
        f"GRANT USAGE ON ckm.points_id_seq TO {role}",
        "ALTER TABLE ckm.points ENABLE ROW LEVEL SECURITY; CREATE POLICY every_row ON ckm.points USING (true)",
    )
    for number, change in enumerate(
        (
            "ALTER TABLE shops RENAME x TO east",
            "ALTER TABLE shops RENAME east TO x; CREATE TABLE fresh AS TABLE shops; DROP TABLE shops;"
            " ALTER TABLE fresh RENAME TO shops",
        ),
        3,
    ):
        script(url, change, f"INSERT INTO shops VALUES ({number}, 5, 6)")
        collect(worker, "ckm")
        assert sql(url, "SELECT id, value FROM ckm.live_points WHERE ref = ?", str(number)) == [
            (number, "[5,6]")
        ]
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        sql(worker, "SELECT ckm.ckm_attach_1_rows('pg_authid'::regclass, '{rolname, rolpassword}', false)")


def test_postgres_a_condition_runs_only_as_the_role_that_gave_it(postgres_url, role):
    url, schema = postgres_url, ("--schema", role)
    shops(url, [])
    sql(url, f"GRANT SELECT, TRIGGER ON shops TO {role}; CREATE SCHEMA {role} AUTHORIZATION {role}")
    attach(as_role(url, role), "shops", "x,y", "--where", f"current_user = '{role}'", *schema)
    script(url, "ALTER TABLE shops RENAME x TO east", "INSERT INTO shops VALUES (1, 1, 1)")
    collect(url, role)  # a superuser, who also renews the functions
    assert sql(url, f"SELECT ref FROM {role}.live_points") == [("1",)]
    refused = ckm("attach", "shops", *schema, "--db", url)
    assert (refused.code, "was given by the role" in refused.err) == (2, True)


def test_postgres_rows_that_move_between_partitions_or_come_with_one(postgres_url):
    url = postgres_url
    sql(url, "CREATE TABLE t (id int PRIMARY KEY, x int) PARTITION BY RANGE (id)")
    sql(url, "CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10)")
    sql(url, "CREATE TABLE high (id int NOT NULL, x int); INSERT INTO high VALUES (11, 0), (12, 0)")
    attach(url, "t", "x")
    sql(url, "ALTER TABLE t ATTACH PARTITION high FOR VALUES FROM (10) TO (20)")
    sql(url, "UPDATE t SET id = 1 WHERE id = 11")
    run(url, "detach", "t")
    attach(url, "t", "x")
    assert fed(url, "ref") == [("1",), ("12",)]
