"""Files that come again: grown, exported anew, or with their own times."""

import hashlib
import random
from datetime import UTC, date, datetime

import pytest

from ckm_store import InputError, Store
from ckm_store.store.ledger.times import read_time
from tests.inputs.reading import parquet_bytes, read, refusal, write
from tests.support import ckm, sql

LIVE = "SELECT value, weight, ref FROM live_points"


def rows_file(folder, numbers):
    return write(folder, "key,x,y\n" + "".join(f"r{n},{n * n % 101},{n % 13}\n" for n in numbers))


def cluster(path, url, *options):
    result = ckm("cluster", path, "--db", url, "--k", 2, *options)
    assert result.code == 0, result.err
    return result


def refs(url):
    return [int(ref[1:]) for (ref,) in sql(url, "SELECT ref FROM live_points ORDER BY id")]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("first", "grown"),
    [
        (range(30), range(40)),
        (range(1000), range(1003)),
        (range(1001), range(2001)),
        (range(30), [41, 40, *range(30)]),
        ([1, 2, 2, 3], [3, 2, 9, 2, 1, 2]),
    ],
)
def test_a_file_that_grew_adds_only_its_new_rows(tmp_path, url, first, grown):
    cluster(rows_file(tmp_path, first), url, "--ref-column", "key", "--standardize")
    result = cluster(rows_file(tmp_path, grown), url, "--ref-column", "key", "--standardize")
    assert sorted(refs(url)) == sorted(grown)
    assert f"Added {len(grown) - len(first):,} new rows" in result.err
    assert "other rows" not in result.err
    assert (
        "already loaded"
        in cluster(rows_file(tmp_path, grown), url, "--ref-column", "key", "--standardize").err
    )
    assert len(refs(url)) == len(grown)


@pytest.mark.sampled("sqlite")
def test_rows_deleted_since_do_not_come_back_and_other_rows_stay(tmp_path, url):
    cluster(rows_file(tmp_path, range(9)), url, "--ref-column", "key")
    sql(url, "DELETE FROM live_points WHERE ref = 'r3'")
    cluster(rows_file(tmp_path, [20, *range(9)]), url, "--ref-column", "key")
    sql(url, "INSERT INTO points (value, ref) VALUES ('[1,1]', 'r99')")
    cluster(rows_file(tmp_path, [20, *range(10)]), url, "--ref-column", "key")
    assert refs(url) == [0, 1, 2, 4, 5, 6, 7, 8, 20, 99, 9]
    sql(url, "DELETE FROM live_points")
    cluster(rows_file(tmp_path, range(9)), url, "--ref-column", "key")
    assert refs(url) == list(range(9))


def test_a_load_is_known_by_the_digest_that_format_0001_stored(tmp_path, sqlite_url):
    ckm("init", "--db", sqlite_url, "--k", 2)
    sql(sqlite_url, "INSERT INTO points (value) VALUES ('[1,2]'), ('[3.5,4]'), ('[9,9]')")
    digest = hashlib.sha256(b'[["[1,2]",1.0,null],["[3.5,4]",1.0,null]]\n').hexdigest()
    sql(
        sqlite_url,
        "INSERT INTO ckm_loads (stream, digest, loaded_at) VALUES ('default', ?, '2026-01-01')",
        digest,
    )
    ckm("run", "--once", "--db", sqlite_url)
    cluster(write(tmp_path, "x,open,y\n1,True,2\n3.5,False,4\n5,True,6\n"), sqlite_url)
    assert sql(sqlite_url, "SELECT value FROM points WHERE id > 3") == [("[5,6]",)]


def test_another_file_is_added_whole_with_a_warning(tmp_path, sqlite_url):
    cluster(rows_file(tmp_path, [1, 2, 3]), sqlite_url, "--ref-column", "key")
    assert "--sync" in cluster(rows_file(tmp_path, [2, 3, 4]), sqlite_url, "--ref-column", "key").err
    assert refs(sqlite_url) == [1, 2, 3, 2, 3, 4]
    again = ckm("load", rows_file(tmp_path, [2, 3, 4, 5]), "--db", sqlite_url, "--ref-column", "key")
    assert "begins with 3 rows" in again.err


def test_sync_makes_the_stream_equal_each_export(tmp_path, url):
    rng, table = random.Random(3), {}
    with Store(url) as store:
        store.create_clustering(k=3)
        sql(url, "INSERT INTO points (value, ref) VALUES ('[0]', NULL), ('[1]', 'k1'), ('[2]', 'k1')")
        sql(url, "INSERT INTO points (stream, value, ref) VALUES ('other', '[5]', 'k2')")
        for turn, size in enumerate((40, 1300, 1250, 0, 25)):
            before = table
            keys = [f"k{n}" for n in rng.sample(range(1400), size)]
            table = {key: before.get(key) if key in before and rng.random() < 0.7 else None for key in keys}
            table = {key: row or (rng.randrange(999), rng.choice([1, 2.5])) for key, row in table.items()}
            path = write(tmp_path, "key,x,w\n" + "".join(f"{key},{x},{w}\n" for key, (x, w) in table.items()))
            loaded = store.load(path, sync=True, ref_column="key", weight_column="w", columns="x")
            live = sql(url, f"{LIVE} WHERE stream = 'default'")
            assert sorted(live) == sorted((f"[{x}]", w, key) for key, (x, w) in table.items())
            if turn:
                changed = sum(table[key] != before[key] for key in table.keys() & before.keys())
                counts = (len(table.keys() - before.keys()), changed, len(before.keys() - table.keys()))
                assert (loaded.inserted, loaded.changed, loaded.deleted) == counts
    assert sql(url, f"{LIVE} WHERE stream = 'other'") == [("[5]", 1, "k2")]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("key,x,y\nr1,1,1\n", [], "Give --ref-column"),
        (
            "key,x,y\nr1,1,1\nr7,2,2\nr1,3,3\n",
            ["--ref-column", "key"],
            "line 2 and line 4 both have the ref 'r1'",
        ),
        ("key,x,y\nr1,1,1\n,2,2\n", ["--ref-column", "key"], "line 3: it has no ref"),
        ("key,x,y\nr1,1,1\nr2,2\n", ["--ref-column", "key"], "line 3"),
        ("key,x,y\nr1,,1\nr2,5,\n", ["--ref-column", "key"], "nothing was stored"),
        ("Service unavailable\n", ["--ref-column", "key"], "no data rows"),
    ],
)
def test_a_sync_that_is_refused_changes_nothing(tmp_path, sqlite_url, content, options, words):
    cluster(rows_file(tmp_path, range(4)), sqlite_url, "--ref-column", "key", "--sync")
    for command in (["load"], ["cluster", "--k", 2]):
        result = ckm(*command, write(tmp_path, content), "--db", sqlite_url, "--sync", *options)
        assert (result.code, refs(sqlite_url)) == (2, [0, 1, 2, 3])
        assert words in result.err


def test_a_sync_that_fails_halfway_changes_nothing(tmp_path, url, monkeypatch):
    def fail(*arguments):
        raise InputError("Stopped.")

    with Store(url) as store:
        store.load(rows_file(tmp_path, range(5)), ref_column="key")
        monkeypatch.setattr("ckm_store.store.ledger.point_rows.remove", fail)
        with pytest.raises(InputError, match="Stopped"):
            store.load(rows_file(tmp_path, range(3, 9)), ref_column="key", sync=True)
    assert refs(url) == list(range(5))


def test_times_are_stored_and_synced(tmp_path, url):
    def load(*times):
        content = "key,at,x\n" + "".join(f"r{n},{time},{n * n}\n" for n, time in enumerate(times))
        options = ("--time-column", "at", "--ref-column", "key", "--sync", "--json")
        return ckm("load", write(tmp_path, content), "--db", url, *options).json

    times = ["2026-03-04T10:00:00.123456+02:00", "2025-12-31", ""]
    assert load(*times)["columns"] == ["x"]
    assert load(*times)["changed"] == 0
    assert load(times[0], "2026-01-01", "")["changed"] == 1
    stored = [read_time(time) for (time,) in sql(url, "SELECT inserted_at FROM live_points ORDER BY ref")]
    assert [time and time.replace(microsecond=0) for time in stored] == [
        datetime(2026, 3, 4, 8, tzinfo=UTC),
        datetime(2026, 1, 1, tzinfo=UTC),
        None,
    ]


def times_in(folder, *cells, **options):
    content = "x,when\n" + "".join(f'{n % 2},"{cell}"\n' for n, cell in enumerate(cells))
    return [row[3] for row in read(folder, content, time_column="when", **options).rows]


APRIL_3 = datetime(2026, 4, 3, tzinfo=UTC)


@pytest.mark.parametrize(
    "cells",
    [
        ["2026-04-03"],
        ["3 April 2026"],
        ["Apr 3, 2026 12:00 AM"],
        ["03.04.2026"],
        ["03-Apr-26"],
        ["20260403"],
        ["1775174400"],
        ["03/04/2026", "25/04/2026"],
        ["4/3/26", *["4/4/26"] * 1100, "4/25/26 17:00"],
    ],
    ids=lambda cells: cells[0],
)
def test_the_usual_spellings_of_a_date(tmp_path, cells):
    assert times_in(tmp_path, *cells)[0] == APRIL_3


def test_a_spreadsheets_number_for_a_day_gets_a_warning(tmp_path):
    result = read(tmp_path, "x,t\n1,2026-04-03\n7,46115\n", time_column="t")
    assert result.rows[0][3] == result.rows[1][3] and "spreadsheet's days" in result.warnings
    assert "'2026' on line 3" in read(tmp_path, "x,t\n1,2026-04-02\n7,2026\n", time_column="t").warnings


def test_a_date_that_reads_two_ways_is_asked_about(tmp_path):
    with pytest.raises(InputError, match=r"03 April \(--day-first\) or 04 March \(--month-first\)"):
        times_in(tmp_path, "03/04/2026", "05/05/2026")
    assert times_in(tmp_path, "03/04/2026", day_first=True) == times_in(
        tmp_path, "04/03/2026", day_first=False
    )
    with pytest.raises(InputError, match="line 3: '04/25/2026' is no time"):
        times_in(tmp_path, "25/04/2026", "04/25/2026")
    assert "line 2: 'soon' is no time" in refusal(tmp_path, "x,t\n1,soon\n", time_column="t")


@pytest.mark.parametrize("cell", [APRIL_3, APRIL_3.replace(tzinfo=None), date(2026, 4, 3)])
def test_typed_times(tmp_path, cell):
    assert read(tmp_path, parquet_bytes(x=[1], t=[cell]), time_column="t").rows[0][3] == APRIL_3


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("lat,lon\n597000,6643000\n598000,6644000\n", []),
        ("lat,lon,w\n1,2,0\n3,4,-1\n", ["--weight-column", "w"]),
    ],
)
def test_a_file_whose_every_row_would_be_rejected_stores_nothing(tmp_path, content, options):
    path, db = write(tmp_path, content), tmp_path / "new.db"
    result = ckm("cluster", path, "--db", db, "--k", 1, "--metric", "haversine", *options)
    assert (result.code, db.exists()) == (2, False)
    assert "all of its 2 rows would be rejected. On line 2" in result.err
    ckm("init", "--db", db, "--k", 1, "--metric", "haversine")
    assert ckm("load", path, "--db", db, *options).code == 2
    assert sql(str(db), "SELECT count(*) FROM points") == [(0,)]


def test_a_file_of_another_dimension_is_refused_but_good_rows_may_come_late(tmp_path, sqlite_url):
    cluster(rows_file(tmp_path, range(5)), sqlite_url)
    assert "dimension 3" in ckm("load", write(tmp_path, "a,b,c\n1,2,7\n"), "--db", sqlite_url).err
    assert (
        ckm("load", write(tmp_path, "x,y\n" + "1,\n" * 1500 + "1,2\n" * 1500), "--db", sqlite_url).code == 0
    )
    assert sql(sqlite_url, "SELECT count(*) FROM points") == [(3005,)]
