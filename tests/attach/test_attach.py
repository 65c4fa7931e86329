"""Attaching and detaching, on both databases."""

import json
import statistics
from contextlib import closing

import pytest

from tests.attach.tables import attach, collect, definitions, fed, live, reasons, run, shops
from tests.support import ckm, connect, is_postgres, sql


def test_old_rows_in_key_order_then_new_ones_join_back(url):
    shops(url, [(10, 50.0, 50.0), (2, 0.5, 0.0), (9, 0.0, 0.25)])
    run(url, "init", "--k", 2)
    result = attach(url, "SHOPS", "X, y", "--inserts-only")
    assert "Copied 3 rows" in result.out
    assert "Updates and deletes are not" in result.err
    again = run(url, "attach", "shops")
    assert "Nothing to do" in again.out and "--follow" in again.err
    sql(url, "INSERT INTO shops VALUES (4, 51, 50)")
    sql(url, "UPDATE shops SET x = 7 WHERE id = 2")
    assert fed(url) == [("2", "[0.5,0]"), ("9", "[0,0.25]"), ("10", "[50,50]"), ("4", "[51,50]")]
    assert reasons(url) == {}
    joined = "SELECT id, cluster_id FROM shops JOIN assignments ON ref = CAST(id AS TEXT)"
    cluster = dict(sql(url, joined))
    assert cluster[2] == cluster[9] != cluster[10] == cluster[4]


@pytest.mark.sampled("postgres")
def test_repeating_does_nothing_and_other_columns_are_refused(url):
    shops(url)
    attach(url)
    sql(url, "UPDATE shops SET id = 7 WHERE id = 1")
    assert "Nothing to do" in attach(url).out
    assert "Nothing to do" in run(url, "attach", "shops").out
    refused = ckm("attach", "shops", "--columns", "y,x", "--db", url)
    assert refused.code == 2
    assert "another --stream" in refused.err
    sql(url, "INSERT INTO shops VALUES (3, 0, 0)")
    assert live(url, "ref") == [("2",), ("7",), ("3",)]

    assert "first run `ckm detach`" in refused.err
    run(url, "detach", "shops")
    assert ckm("attach", "shops", "--columns", "x", "--db", url).err.endswith("another --stream.\n")
    assert "Updated 2 points" in attach(url, "shops", "y,x").out
    sql(url, "DELETE FROM shops WHERE id = 2")
    assert live(url) == [("3", "[0,0]"), ("7", "[2.5,1.5]")]


@pytest.mark.sampled("postgres")
def test_detach_leaves_no_trace_and_attaching_again_adds_only_the_missed(url):
    shops(url)
    run(url, "init", "--k", 2)
    before = definitions(url)
    attach(url, "shops", "x,y", "--inserts-only")
    sql(url, "INSERT INTO shops VALUES (5, 5, 5)")
    assert "no longer feeds" in run(url, "detach", "shops").out
    assert definitions(url) == before
    assert "Nothing to do" in run(url, "detach", "shops").out
    sql(url, "INSERT INTO shops VALUES (3, 3, 3)")
    sql(url, "UPDATE shops SET x = 9")
    assert len(fed(url)) == 3
    assert "Copied 1 row that" in attach(url).out
    assert fed(url, "ref") == [("1",), ("2",), ("5",), ("3",)]


def test_equal_rows_of_a_table_with_no_key_each_count_once(url):
    sql(url, "CREATE TABLE bag (x INTEGER)")
    sql(url, "INSERT INTO bag VALUES (1), (1), (2)")
    attach(url, "bag", "x", "--inserts-only")
    sql(url, "INSERT INTO bag VALUES (1)")
    run(url, "detach", "bag")
    sql(url, "INSERT INTO bag VALUES (1), (3)")
    assert "no primary key" in attach(url, "bag", "x").err
    assert [value for (value,) in fed(url, "value")] == list("112113")
    assert fed(url, "ref")[0] == (None if is_postgres(url) else "1",)


def test_a_key_of_two_columns(url):
    ending = "" if is_postgres(url) else "WITHOUT ROWID"
    sql(url, f"CREATE TABLE visits (a TEXT, b TEXT, x REAL, PRIMARY KEY (b, a)) {ending}")
    sql(url, "INSERT INTO visits VALUES ('1', '2,3', 2), ('3,1', '2', 1)")
    assert "`ref` is NULL" in attach(url, "visits", "x").err
    run(url, "detach", "visits")
    sql(url, "INSERT INTO visits VALUES ('1,2', '3', 3)")
    attach(url, "visits", "x")
    assert fed(url) == [(None, "1"), (None, "2"), (None, "3")]


@pytest.mark.sampled("postgres")
def test_tables_and_streams_do_not_disturb_each_other(url):
    shops(url)
    sql(url, "CREATE TABLE depots (id INTEGER PRIMARY KEY, x REAL, y REAL)")
    sql(url, "INSERT INTO depots VALUES (1, 8, 8)")
    attach(url)
    attach(url, "depots")
    attach(url, "shops", "y", "--stream", "heights")
    run(url, "detach", "shops", "--stream", "default")
    sql(url, "INSERT INTO shops VALUES (3, 5, 6)")
    assert fed(url, "stream, value")[2:] == [
        ("default", "[8,8]"),
        *(("heights", value) for value in ("2.5", "4.5", "6")),
    ]


@pytest.mark.sampled
@pytest.mark.parametrize("name", ["we\"ird' %s :x", "a.b c", "Größe 表 $$ {0} \\ %(a)s;--"])
def test_odd_names(url, name):
    table, column = ('"' + text.replace('"', '""') + '"' for text in (name, name + "?"))
    stream = name + "!"

    def execute(statement):
        with closing(connect(url)) as connection:
            connection.execute(statement)
            connection.commit()

    execute(f'CREATE TABLE {table} ("select" INTEGER PRIMARY KEY, {column} REAL, "value" REAL, "new" REAL)')
    execute(f"INSERT INTO {table} VALUES (1, 1, 2, 3)")
    attach(url, name, f"{column},value", "--weight-column", "new", "--stream", stream)
    execute(f"INSERT INTO {table} VALUES (2, 4, 5, 6)")
    execute(f'ALTER TABLE {table} RENAME COLUMN "value" TO other')
    execute(f"INSERT INTO {table} VALUES (3, 7, 8, 9)")
    run(url, "detach", table)
    execute(f"INSERT INTO {table} VALUES (4, 0, 0, 1)")
    assert fed(url, "stream, value, weight") == [
        (stream, "[1,2]", 3),
        (stream, "[4,5]", 6),
        (stream, "[7,8]", 9),
    ]


def test_bad_rows_are_inserted_and_then_rejected(url):
    sql(url, "CREATE TABLE raw (id TEXT PRIMARY KEY, x TEXT, y DOUBLE PRECISION, w TEXT)")
    run(url, "init", "--k", 2)
    rows = {
        "null": (None, 1, "1"),
        "nan": ("1", float("nan"), "1"),
        "infinite": ("1", float("-inf"), "1"),
        "word": ("abc", 1, "1"),
        "two in one": ("1,2", 1, "1"),
        "empty": ("", 1, "1"),
        "no weight": ("1", 1, None),
        **{
            f"weight {w}": ("1", 1, w)
            for w in ("heavy", "1e999", "1e-999", "0", "-1", "", "9" * 400, "1e99999999")
        },
        "good": (" 1.5e0", 2, " 2.5"),
    }
    for when in ("before", "after"):
        for label, row in rows.items():
            sql(url, "INSERT INTO raw VALUES (?, ?, ?, ?)", f"{when} {label}", *row)
        attach(url, "raw", "x,y", "--weight-column", "w")
    found = reasons(url)
    assert set(found) == {
        f"{when} {label}" for when in ("before", "after") for label in rows if label != "good"
    }
    assert "missing" in found["after null"]
    assert "infinite" in found["after infinite"]
    assert all("weight" in reason for label, reason in found.items() if "weight" in label)
    assert sql(url, "SELECT weight FROM points WHERE ref LIKE '% good'") == [(2.5,), (2.5,)]


@pytest.mark.sampled("postgres")
def test_renames_are_followed(url):
    shops(url, [])
    attach(url)
    with closing(connect(url)) as connection:  # one session throughout, with whatever it has cached
        for statement in (
            "INSERT INTO shops VALUES (1, 1, 2)",
            "ALTER TABLE shops RENAME COLUMN x TO east",
            "ALTER TABLE shops RENAME COLUMN id TO number",
            "ALTER TABLE shops RENAME TO stores",
            "ALTER TABLE stores ADD COLUMN note TEXT",
            "INSERT INTO stores VALUES (2, 3, 4, '')",
        ):
            connection.execute(statement)
            connection.commit()
    assert live(url) == [("1", "[1,2]"), ("2", "[3,4]")]
    attach(url, "stores", "east,y")
    shops(url, [(1, 9, 9)])
    assert "Copied 1 row." in attach(url).out
    assert "no longer feeds" in run(url, "detach", "stores").out
    assert fed(url) == [("1", "[1,2]"), ("2", "[3,4]"), ("1", "[9,9]")]


def test_a_rebuilt_table_is_caught_up_by_attaching_again(url):
    shops(url)
    attach(url)
    sql(url, "DROP TABLE shops")
    shops(url, [(1, 1.5, 2.5), (2, 3.5, 4.5), (3, 0, 0)])
    attach(url)
    sql(url, "INSERT INTO shops VALUES (4, 0, 0)")
    assert fed(url, "ref") == [("1",), ("2",), ("3",), ("4",)]


@pytest.mark.sampled("postgres")
def test_values_follow_the_metric(url):
    sql(url, "CREATE TABLE things (id INTEGER PRIMARY KEY, a TEXT, b TEXT, c INTEGER, v TEXT)")
    odd = 'say "hi"\\\n'
    streams = {"levenshtein": "a", "jaccard": "a,b,c", "cosine": "v", "hamming": "b"}
    sql(url, "INSERT INTO things VALUES (1, ?, '0101', 7, '[1, 2]')", odd)
    for metric, columns in streams.items():
        run(url, "init", "--k", 1, "--name", metric, "--stream", metric, "--metric", metric)
        attach(url, "things", columns, "--name", metric)
    sql(url, "INSERT INTO things VALUES (2, 'x', '0111', NULL, '{3,4}')")
    collect(url)
    values = {
        s: [v for (v,) in sql(url, "SELECT value FROM points WHERE stream = ? ORDER BY id", s)]
        for s in streams
    }
    assert values["levenshtein"] == [odd, "x"]
    assert list(map(json.loads, values["jaccard"])) == [[odd, "0101", 7], ["x", "0111"]]
    assert values["hamming"] == ["0101", "0111"]
    assert reasons(url) == {}
    assert "one text" in ckm("attach", "things", "--columns", "a,b", "--name", "levenshtein", "--db", url).err


@pytest.mark.sampled("postgres")
def test_many_columns(url):
    names = [f"c{i}" for i in range(1100)]
    sql(url, f"CREATE TABLE wide ({', '.join(f'{name} REAL' for name in names)})")
    attach(url, "wide", ",".join(names))
    sql(url, f"INSERT INTO wide VALUES ({', '.join(map(str, range(1100)))})")
    assert json.loads(fed(url, "value")[0][0]) == list(range(1100))


def test_refusals(url):
    shops(url)
    sql(url, "CREATE VIEW seen AS SELECT * FROM shops")
    before = definitions(url)

    def refusal(*arguments):
        result = ckm("attach", *arguments, "--db", url)
        assert result.code == 2
        return result.err

    assert "Choose from 'shops'" in refusal("shop", "--columns", "x")
    assert "Give --ref-column" in refusal("seen", "--columns", "x")
    assert "no column 'z'. Choose from 'id', 'x', 'y'" in refusal("shops", "--columns", "x,z")
    assert "no column 'w'" in refusal("shops", "--columns", "x", "--weight-column", "w")
    assert "twice" in refusal("shops", "--columns", "x,X")
    assert "Give --columns" in refusal("shops")
    assert definitions(url) == before
    run(url, "init", "--k", 2)
    for own in ("points", "ckm_inbox", "assignments"):
        assert "ckm's own" in refusal(own, "--columns", "value")


def test_a_missing_database_is_not_created(tmp_path):
    assert ckm("attach", "shops", "--columns", "x", "--db", tmp_path / "typo.db").code == 3
    assert list(tmp_path.iterdir()) == []


def test_a_deciding_column_is_warned_of_and_standardized_away(url):
    rows = [(i, i * 7 % 30 * 1000.0, i * 11 % 13 / 10) for i in range(30)]
    shops(url, [*rows, (99, None, 1e9)])
    run(url, "init", "--k", 2)
    assert "Column 'x' decides" in attach(url).err
    run(url, "init", "--k", 2, "--name", "even", "--standardize", "shops", "--columns", "x,y")
    ((settings,),) = sql(url, "SELECT settings FROM ckm_clusterings WHERE name = 'even'")
    assert json.loads(settings)["scales"] == pytest.approx(
        [statistics.pstdev(r[i] for r in rows) for i in (1, 2)]
    )
    assert "decides" not in attach(url, "shops", "x,y", "--name", "even").err
    refused = ckm("init", "--k", 2, "--standardize", "shops.csv", "--columns", "x", "--db", url)
    assert refused.code == 2
    assert "no file 'shops.csv'" in refused.err
