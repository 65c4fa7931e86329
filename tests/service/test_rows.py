"""Bad rows and small streams."""

import math

import pytest

from tests.support import drain, insert, new_clustering, sql

BAD = [
    ("hello", 1.0, "hello"),
    (None, 1.0, "NULL"),
    ("", 1.0, "empty"),
    ("[NaN, 1]", 1.0, "NaN"),
    ("[Infinity, 1]", 1.0, "infinite"),
    ("[1e200, 1]", 1.0, "large"),
    ("[1, 2, 3]", 1.0, "3"),
    ("[1, 2]", 0.0, "positive"),
    ("[1, 2]", -1.0, "positive"),
    ("[1, 2]", None, "NULL"),
    ("[1, 2]", math.nan, "weight"),
    ("[1, 2]", math.inf, "finite"),
    ("[1, 2]", 1e300, "limit"),
]


def test_bad_rows_get_a_reason_and_no_seq(database, url):
    new_clustering(database, 2)
    values, weights, hints = zip(*BAD, strict=True)
    insert(url, ["[0, 0]", *values, "{3,4}"], weights=[1.0, *weights, 2.0])
    drain(database)
    reasons = sql(url, "SELECT point_id, reason FROM rejected_points ORDER BY point_id")
    assert [point_id for point_id, _ in reasons] == list(range(2, len(BAD) + 2))
    for (_, reason), hint in zip(reasons, hints, strict=True):
        assert hint.lower() in reason.lower()
    assert sql(url, "SELECT seq, point_id FROM assignments ORDER BY seq") == [(1, 1), (2, len(BAD) + 2)]


def test_a_rejected_row_does_not_set_the_dimension(database, url):
    new_clustering(database, 2)
    insert(url, ["[1, 2, 3]", "[1, 2]"], weights=[0.0, 1.0])
    drain(database)
    assert sql(url, "SELECT value FROM current_centers") == [("[1, 2]",)]


def test_a_latitude_out_of_range_is_rejected(database, url):
    new_clustering(database, 2, metric="haversine")
    insert(url, ["[91, 0]", "[90, 0]"])
    drain(database)
    ((point_id, reason),) = sql(url, "SELECT point_id, reason FROM rejected_points")
    assert point_id == 1 and "latitude" in reason


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_whatever_sqlite_lets_in_does_not_stop_the_service(database, url):
    new_clustering(database, 2)
    rows = "(x'ff00', 1, 1), (CAST(x'ff' AS TEXT), 1, 1), ('1', 'heavy', 1), ('1', x'01', 1), (5, '2', x'ff')"
    sql(url, f"INSERT INTO points (value, weight, ref) VALUES {rows}")
    sql(url, "INSERT INTO points (stream, value) VALUES (x'ff', '1'), (CAST(x'fe' AS TEXT), '1')")
    drain(database)
    assert sql(url, "SELECT count(*) FROM rejected_points") == [(4,)]
    assert sql(url, "SELECT value FROM current_centers") == [("5",)]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("k", "values", "centers", "versions"),
    [
        (3, [], [], 0),
        (3, ["oops"], [], 0),
        (3, ["1", "2"], ["1", "2"], 2),
        (3, ["7"] * 50, ["7"], 1),
        (1, ["0", *["10"] * 9], ["10"], 2),
    ],
)
def test_small_streams_are_ordinary(database, url, k, values, centers, versions):
    new_clustering(database, k)
    insert(url, values)
    drain(database)
    assert [value for (value,) in sql(url, "SELECT value FROM current_centers ORDER BY 1")] == centers
    assert sql(url, "SELECT version, assigned_version FROM clusterings") == [(versions, versions)]
