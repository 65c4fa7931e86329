"""What `insert` and `assign` make of DataFrames, times, geometries, blobs and marks."""

import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import psycopg
import pytest
from scipy.sparse import csr_array

from ckm_store import InputError, Store
from tests.support import sql


def stored(url, column="value"):
    return [row[0] for row in sql(url, f"SELECT {column} FROM points ORDER BY id")]


def test_a_frames_columns_are_remembered_and_matched_by_name(url):
    with Store(url) as store:
        clustering = store.create_clustering(k=2)
        clustering.insert(pd.DataFrame({"age": [30], "income": [900]}))
        later = pd.DataFrame({"Income": [50], "Age": [70]})
        clustering.insert(later)
        clustering.insert(pd.DataFrame([[1, 2]]))
        clustering.advance()
        assert clustering.assign(later) == clustering.assign([[70, 50]]) != clustering.assign([[50, 70]])
        assert clustering.cells(["[70,50]"]) == [{"Age": 70, "Income": 50}]
        store.create_clustering("map", k=1, stream="map", metric="haversine").insert(
            pd.DataFrame({"lng": [2], "lat": [48]})
        )
    assert stored(url) == ["[30,900]", "[70,50]", "[1,2]", "[48,2]"]


def test_times_fill_inserted_at(url):
    noon = datetime(2026, 3, 14, 12, tzinfo=UTC)
    spellings = [
        noon,
        "2026-03-14T13:00+01:00",
        np.datetime64("2026-03-14T12", "ns"),
        noon.timestamp(),
        pd.NaT,
    ]
    own = psycopg.connect if url.startswith("postgres") else sqlite3.connect
    with Store(url) as store, closing(own(url)) as connection:
        clustering = store.create_clustering(k=1)
        clustering.insert(range(5), times=spellings)
        clustering.insert([5], times=pd.Series([noon]).dt.tz_convert("Asia/Tokyo"), connection=connection)
        connection.commit()
        for times, words in (([], "fewer times"), ([date.today()] * 2, "more times"), (["soon"], "Time 0")):
            with pytest.raises(InputError, match=words):
                clustering.insert([6], times=times)
    moments = [None if it is None else pd.to_datetime(it, utc=True) for it in stored(url, "inserted_at")]
    assert moments == [noon] * 4 + [None, noon]


@pytest.fixture
def as_sets(sqlite_url):
    def insert(points):
        before = len(stored(sqlite_url))
        clustering.insert(points)
        return stored(sqlite_url)[before:]

    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=1, metric="jaccard")
        yield insert


MARKS = [[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]]


@pytest.mark.parametrize(
    "marks", [MARKS, iter(MARKS), np.array(MARKS, bool), csr_array(MARKS), pd.DataFrame(MARKS)]
)
def test_rows_of_zeros_and_ones_mark_a_sets_members(as_sets, marks):
    assert as_sets(marks) == ["[0,1]", "[2,3]"]


def test_marks_go_by_name_and_are_told_from_members(as_sets):
    assert as_sets(pd.DataFrame(MARKS, columns=list("abcde"))) == ['["a","b"]', '["c","d"]']
    assert as_sets(pd.DataFrame({"tea": [True], "jam": [False]})) == ['["tea"]']
    assert as_sets([[0, 1], [1, 0]]) == ["[0,1]", "[1,0]"]
    assert as_sets([[0, 1, 1], [0, 1, 2]]) == ["[0,1,1]", "[0,1,2]"]
    with pytest.raises(InputError, match="Point 400"):
        as_sets(MARKS * 200 + [[7]])


class Shape:
    @property
    def __geo_interface__(self):
        return {"type": "Point", "coordinates": (10.75, 59.91)}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("metric", "same"),
    [
        ("haversine", [[59.91, 10.75], Shape(), Shape().__geo_interface__, b"POINT(10.75 59.91)"]),
        ("euclidean", [[3, 4], np.float32([3, 4]).tobytes(), b"[3, 4]"]),
        ("bits", ["fffffffffffffffe", -2, 2**64 - 2, np.int64(-2), b"\xff" * 7 + b"\xfe"]),
        ("bits", ["0110", [0, 1, 1, 0], np.array([0, 1, 1, 0], bool)]),
        ("hamming", ["yes,no,1", ["yes", "no", True]]),
    ],
)
def test_objects_that_are_one_point(sqlite_url, metric, same):
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=1, metric=metric)
        clustering.insert(same)
        assert clustering.advance().points_seen == len(same)
        assert not any(row.distance for row in clustering.assignments())
        assert not any(distance for _, distance in clustering.assign(pd.DataFrame({"one": same})))
