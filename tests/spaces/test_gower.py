"""gower_daisy.txt is what R's cluster::daisy(metric = "gower") 2.1.4 gives for the made-up gower_rows.csv."""

import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ckm_store import InputError, Store
from ckm_store.inputs.objects import to_values
from ckm_store.spaces.mixed import checked_ranges, measure_ranges, mixed_text
from ckm_store.spaces.registry import make_space
from tests.spaces.samples import points_of

ROWS = pd.read_csv(Path(__file__).with_name("gower_rows.csv"))
DAISY = np.loadtxt(Path(__file__).with_name("gower_daisy.txt"))


def distances(values, ranges):
    space = make_space("gower", options={"ranges": ranges})
    points = points_of(space, values)
    return space.distances(points, points)


@pytest.mark.parametrize("frame", [ROWS, ROWS.convert_dtypes(), ROWS.astype({"plan": "category"})])
def test_against_daisy(frame):
    values = list(to_values(frame, "mixed"))
    found = distances(values, measure_ranges([values[:5], [None], values[5:]]))
    assert np.allclose(found, DAISY, rtol=1e-12, atol=0) and (found == found.T).all()


def test_a_store_measures_its_ranges_once(url):
    with Store(url) as store:
        with pytest.raises(InputError, match="no rows to measure"):
            store.create_clustering(k=3, metric="gower")
        clustering = store.create_clustering(k=3, metric="gower", ranges=ROWS)
        clustering.insert(ROWS, refs=ROWS.index)
        from_stream = store.create_clustering("later", k=3, metric="gower")
        clustering.insert([[500, None, "gold", None, None, None]])
        for each in (clustering, from_stream):
            each.advance()
            centers = {center.cluster_id: center.point_id - 1 for center in each.centers()}
            for row in list(each.assignments())[: len(ROWS)]:
                if centers[row.cluster_id] < len(ROWS):
                    assert row.distance == pytest.approx(DAISY[row.point_id - 1, centers[row.cluster_id]])
            assert each.audit(certify=True).ok
        assert (
            clustering.centers()
            == from_stream.centers()
            == store.create_clustering(k=3, metric="gower").centers()
        )
        with pytest.raises(InputError, match="exists with ranges"):
            store.create_clustering(k=3, metric="gower", ranges=[1] * 6)


def test_a_column_counts_for_at_most_one_and_rows_with_none_in_common_are_one_apart():
    values = ['[0, "a"]', '[1000, "a"]', "[5, null]", '[null, "a"]']
    assert distances(values, [10, None]).tolist() == [
        [0, 0.5, 0.5, 0],
        [0.5, 0, 1, 0],
        [0.5, 1, 0, 1],
        [0, 0, 1, 0],
    ]


def test_each_source_spells_a_row_its_own_way():
    spellings = ["[2.5, 3, true, true, null]", '["2.5", "3", 1, "True", ""]', "{2.5,3.0,TRUE,true,NULL}"]
    assert not distances(spellings, [1, None, 1, None, 1]).any()


def test_dates_are_measured_in_seconds():
    rows = ['["2026-01-01"]', '["2026-01-02T14:00:00+02:00"]', "2026-01-03 00:00", "[1767225600]"]
    assert measure_ranges([rows]) == (2 * 86_400,)
    assert distances(rows, [2 * 86_400])[0].tolist() == pytest.approx([0, 0.75, 1, 0])


def test_python_cells():
    noon = datetime(1970, 1, 1, 12, tzinfo=UTC)
    cells = {
        "1970-01-01T12:00:00Z": [
            noon,
            noon.replace(tzinfo=None),
            pd.Timestamp(noon),
            np.datetime64("1970-01-01T12", "ns"),
        ],
        "1970-01-02": [date(1970, 1, 2), datetime(1970, 1, 2)],
        86_400: [timedelta(days=1), np.timedelta64(86_400 * 10**9, "ns"), np.int32(86_400)],
        2.5: [Decimal("2.5"), np.float32(2.5), np.longdouble(2.5)],
        None: [np.nan, pd.NA, pd.NaT, np.datetime64("NaT"), " "],
        True: [np.True_, "TRUE"],
        "007": [" 007", np.str_("007")],
    }
    for expected, given in cells.items():
        assert mixed_text(given) == json.dumps([expected] * len(given), separators=(",", ":"))
    times = np.array([["1970-01-01T12"]], "M8[ns]")
    assert (
        list(to_values(times, "mixed"))
        == list(to_values(pd.DataFrame(times), "mixed"))
        == ['["1970-01-01T12:00:00Z"]']
    )


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("[1]", "has 1 columns, but the clustering has 2"),
        ('["n/a", "x"]', "column 1 is 'n/a', but holds numbers"),
        ('["inf", "x"]', "finite"),
        ("[null, null]", "every column is a gap"),
        ('[1e308, "x"]', "too large"),
        ('[1, ["x"]]', "nested"),
        ('{"a": 1, "b": 2}', "JSON array"),
    ],
)
def test_reasons(value, words):
    assert words in make_space("gower", options={"ranges": [0.5, None]}).parse([value]).problems[0]


def test_bad_rows_among_good_ones_keep_their_places_and_first_reasons():
    space = make_space("gower", options={"ranges": [2, None, 4]})
    values = [
        None,
        "[1, 1, 2]",
        '["x", 1, "y"]',
        "[1]",
        "[null, null, null]",
        '[3, true, "6"]',
        '[1, 1, "y"]',
    ]
    parsed = space.parse(values)
    assert list(parsed.problems) == [0, 2, 3, 4, 6]
    assert "column 1" in parsed.problems[2] and "column 3" in parsed.problems[6]
    assert space.distances(parsed.points, parsed.points).tolist() == [[0, 1], [1, 0]]


def test_codes_in_a_categorical_column_are_categories():
    codes = [1, 2, None, 9]
    frame = pd.DataFrame({"region": pd.Categorical(codes), "size": pd.Categorical(codes, ordered=True)})
    values = list(to_values(frame, "mixed"))
    assert values == ['["1",1]', '["2",2]', "[null,null]", '["9",9]']
    assert measure_ranges([values]) == (None, 8)


def test_a_stray_word_does_not_make_numbers_categories():
    assert measure_ranges([['[1, "a", null]', '[4, "b", null]', '["?", 7, null]', "[9]"]]) == (3, None, None)


@pytest.mark.parametrize("ranges", ["1,x", [0], [-1], [float("nan")], [], 5, [[1]]])
def test_bad_ranges(ranges):
    with pytest.raises(InputError, match="Give"):
        checked_ranges(ranges)
