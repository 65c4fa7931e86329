"""gower_daisy.txt is what R's cluster::daisy(metric = "gower") 2.1.4 gives for the made-up gower_rows.csv."""

import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ckm_store import ConsistentKMedoids, InputError, Store
from ckm_store.inputs.objects import to_values
from ckm_store.spaces.mixed import checked_ranges, measure_ranges, mixed_text
from ckm_store.spaces.registry import make_space
from tests.spaces.samples import points_of

ROWS = pd.read_csv(Path(__file__).with_name("gower_rows.csv"))
DAISY = np.loadtxt(Path(__file__).with_name("gower_daisy.txt"))


def distances(values, ranges, **options):
    """Unless `options` give a later reading, gaps are left out, as stored clusterings and daisy have it."""
    space = make_space("gower", options={"ranges": ranges, **options})
    points = points_of(space, values)
    return space.distances(points, points)


def by_definition(frame, weights=None):
    """The distances of a new clustering, as the manual defines them."""
    parts = []
    for _, column in frame.items():
        gap = 0.5
        if getattr(column.dtype, "ordered", False):
            numbers = column.cat.codes.replace(-1, np.nan).to_numpy(float) / (len(column.cat.categories) - 1)
        elif isinstance(column.dropna().iloc[0], str):
            numbers, gap = np.where(column.isna(), np.nan, pd.factorize(column)[0]), 1
        else:
            numbers = column.to_numpy(float) / (np.ptp(column.dropna().astype(float)) or 1)
        parts.append(np.nan_to_num(np.abs(numbers[:, None] - numbers).clip(0, 1), nan=gap))
    same = frame.astype(str).fillna("").agg("|".join, axis=1).to_numpy(str)
    return np.average(parts, axis=0, weights=weights) * (same[:, None] != same)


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
        expected, whole = by_definition(ROWS), np.ix_(*[ROWS.notna().all(axis=1)] * 2)
        assert DAISY[whole].size > 9 and np.allclose(expected[whole], DAISY[whole])
        for each in (clustering, from_stream):
            each.advance()
            centers = {center.cluster_id: center.point_id - 1 for center in each.centers()}
            for row in list(each.assignments())[: len(ROWS)]:
                if centers[row.cluster_id] < len(ROWS):
                    assert row.distance == pytest.approx(expected[row.point_id - 1, centers[row.cluster_id]])
            assert each.audit(certify=True).ok
        assert (
            clustering.centers()
            == from_stream.centers()
            == store.create_clustering(k=3, metric="gower").centers()
        )
        with pytest.raises(InputError, match="exists with ranges"):
            store.create_clustering(k=3, metric="gower", ranges=[1] * 6)


def segments(count=90):
    rng, true = np.random.default_rng(0), np.arange(count) % 3
    sizes = pd.Categorical.from_codes(
        2 * true + rng.integers(2, size=count), ["xs", "s", "m", "l", "xl", "xxl"], ordered=True
    )
    columns = {
        "spend": 10 * true + rng.normal(size=count),
        "size": sizes,
        "shop": rng.choice(list("abc"), count),
    }
    return pd.DataFrame(columns), true


@pytest.mark.parametrize("filled", [["size"], ["spend"], ["shop"], ["spend", "size"]])
def test_gaps_make_no_row_central(filled):
    frame = segments()[0]
    frame.loc[:5, frame.columns.difference(filled)] = np.nan
    for warmup in ("all", None):
        assert ConsistentKMedoids(3, metric="gower", warmup=warmup).fit(frame).medoid_indices_.min() > 5


def test_gaps_keep_the_triangle_inequality():
    values = list(to_values(ROWS, "mixed"))
    found = distances(values, measure_ranges([values]), reading=3, column_weights=[1, 0, 2, 0.3, 1, 5])
    assert (found == found.T).all() and not found.diagonal().any()
    assert (found[:, None] <= found[:, :, None] + found + 1e-12).all()


def test_weights_and_ranks_by_every_way_in(tmp_path):
    (frame, true), weights = segments(), [2, 1, 0.1]
    frame.loc[7, "size"] = frame.loc[8, "spend"] = np.nan
    frame.to_csv(tmp_path / "rows.csv", index=False)
    expected = by_definition(frame, weights)
    settings = {"metric": "gower", "column_weights": weights, "warmup": "all"}
    model = ConsistentKMedoids(3, **settings).fit(frame)
    assert np.allclose(model.transform(frame), expected[:, model.medoid_indices_])
    assert len(set(zip(true, model.labels_, strict=True))) == 3
    unweighted = ConsistentKMedoids(3, metric="gower", warmup="all").fit_predict(frame)
    assert len(set(zip(true, unweighted, strict=True))) > 3
    with Store(tmp_path / "a.db") as store:
        ranges = "auto,xs<s<m<l<xl<xxl,auto"
        store.cluster(tmp_path / "rows.csv", k=3, ranges=ranges, **settings)
        again = store.cluster(tmp_path / "rows.csv", k=3, ranges=ranges, **settings)
        of_frame = store.cluster(frame, k=3, name="of frame", **settings)
        for each in (again, of_frame, store.create_clustering("measured", k=3, ranges=frame, **settings)):
            each.advance()
            least = expected[:, [center.point_id - 1 for center in each.centers()]].min(axis=1)
            assert [row.distance for row in each.assignments()] == pytest.approx(least)
            assert each.audit(certify=True).ok
        with pytest.raises(InputError, match=r"column 2 is 'giant'; give one of \['xs', 's'"):
            again.assign([[1, "giant", "a"]])
        for other in ({"column_weights": None}, {"ranges": "auto,s<xs<m<l<xl<xxl,auto"}):
            with pytest.raises(InputError, match=r"exists with (column weights|ranges)"):
                store.cluster(tmp_path / "rows.csv", k=3, **settings | other)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"column_weights": [1, 2]}, "has 2 numbers, but the rows have 3 columns"),
        ({"column_weights": [0, 0, 0]}, "not all 0"),
        ({"column_weights": [1, -1, np.nan]}, "0 or more"),
        ({"column_weights": {"shop": 1}}, "one per column"),
        ({"column_weights": [1, 1, 1], "metric": "hamming"}, "takes no column weights"),
        ({"ranges": ["auto", "auto"]}, "has 2 items, but the rows have 3 columns"),
        ({"ranges": ["auto", "s<m<s", "auto"]}, "each category once"),
    ],
)
def test_weights_and_orders_that_cannot_be_used(options, words):
    with pytest.raises(InputError, match=words):
        ConsistentKMedoids(3, **{"metric": "gower"} | options).fit(segments()[0])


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
