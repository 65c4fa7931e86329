"""What the engine relies on, whatever the metric."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ckm_store.limits import MAX_VALUE_CHARS
from tests.spaces.samples import ALL_METRICS, points_of, space_and_values

pytestmark = pytest.mark.parametrize("metric", ALL_METRICS)


def test_distances_form_a_metric(metric):
    space, values = space_and_values(metric, 70)
    matrix = space.distances(points_of(space, values), points_of(space, values))
    assert matrix.dtype == np.float64 and matrix.flags.c_contiguous
    assert_array_equal(matrix, matrix.T)
    assert not matrix.diagonal().any() and not np.signbit(matrix).any() and matrix.max() > 0
    assert space.is_metric == (metric not in ("cosine", "custom"))
    assert space.maps_to_metric == (metric != "custom")
    assert np.allclose(space.from_metric(space.as_metric(matrix)), matrix, rtol=1e-14, atol=0)
    matrix = space.as_metric(matrix)  # the sample of gower has no gaps
    assert (matrix[:, None, :] <= (matrix[:, :, None] + matrix[None]) * (1 + 1e-13)).all()


def test_distance_and_nearest_do_not_depend_on_the_rest_of_the_call(metric):
    space, values = space_and_values(metric)
    points = points_of(space, values)
    whole = space.distances(points, points)
    space, _ = space_and_values(metric)
    rng = np.random.default_rng(1)
    for rows in (0, 1, 3, 8, 9, 65, 130):
        for columns in (1, 2, 5, 8, 67, 129):
            a, b = rng.integers(150, size=rows), rng.integers(150, size=columns)
            expected = whole[np.ix_(a, b)]
            index, distance = space.nearest(points[a], points[b])
            assert index.dtype == np.int64
            assert_array_equal(index, expected.argmin(axis=1))
            assert_array_equal(distance, expected.min(axis=1))
            assert_array_equal(space.distances(points[a], points[b]), expected)
            assert_array_equal(space.distances(points[b], points[a]), expected.T)
    assert_array_equal(space.distances(points[::2], points[::-3]), whole[::2, ::-3])


def test_groups_and_pairs_are_parts_of_the_matrix(metric):
    space, values = space_and_values(metric)
    points, rng = points_of(space, values), np.random.default_rng(1)
    whole = space.distances(points, points)
    for rows, count in ((0, 3), (1, 1), (9, 20), (70, 2), (400, 5)):
        a, groups = rng.integers(150, size=rows), rng.integers(count, size=rows)
        members = rng.random((count, 150)) < rng.random((count, 1)) ** 2
        members[np.arange(count), np.arange(count)] = True
        expected = np.where(members[groups], whole[a], np.inf)
        index, distance = space.nearest_in_groups(points[a], groups, points, members)
        assert_array_equal(index, expected.argmin(axis=1))
        assert_array_equal(distance, expected.min(axis=1))
        assert_array_equal(space.paired(points, points, np.sort(groups), a), whole[np.sort(groups), a])
    furthest = whole.argmax(axis=1)
    assert_array_equal(space.paired(points, points, furthest, np.arange(150)), whole.max(axis=1))


def test_what_is_not_text_is_rejected_with_a_reason(metric):
    space, values = space_and_values(metric, 2)
    parsed = space.parse([None, values[0], b"[1]", "1" * (MAX_VALUE_CHARS + 1), values[1], True, object()])
    assert list(parsed.problems) == [0, 2, 3, 5, 6]
    assert "NULL" in parsed.problems[0] and "blob" in parsed.problems[2] and "limit" in parsed.problems[3]
    assert not space.distances(parsed.points, points_of(space, values)).diagonal().any()


def test_no_points_is_an_ordinary_case(metric):
    space, values = space_and_values(metric, 3)
    points = points_of(space, values)
    for nothing in (space.parse([]).points, space.parse([None], points).points):
        assert space.distances(nothing, points).shape == (0, 3)
        assert len(space.nearest(nothing, points)[0]) == 0
        assert len(space.parse(values, nothing).points) == 3
    assert len(np.concatenate([points, space.parse([None], points).points])) == 3


def test_only_vectors_have_coordinates(metric):
    space, values = space_and_values(metric, 5)
    coordinates = space.coordinates(points_of(space, values))
    if metric in ("jaccard", "levenshtein", "graph", "custom", "bits", "gower"):
        assert coordinates is None
    else:
        assert coordinates.shape == (5, 2 if metric == "haversine" else 4)


def test_points_survive_pickling(metric):
    space, values = space_and_values(metric, 9)
    points = points_of(space, values)
    assert_array_equal(
        space.distances(pickle.loads(pickle.dumps(points)), points), space.distances(points, points)
    )


PIECES = [*'[]{}(),, \n".-+e_0159', "1e308", "1e-320", "nan", "null", "true", "\0", "\ud800", "٣", "n1"]
ANY_TEXT = st.one_of(
    st.text(max_size=12),
    st.lists(st.sampled_from(PIECES), max_size=9).map("".join),
    st.lists(st.floats() | st.integers(-95, 95), min_size=1, max_size=3).map(str),
)


@pytest.mark.sampled
@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(values=st.lists(ANY_TEXT, max_size=6))
def test_any_text_is_read_alike_together_and_one_by_one(metric, values):
    space, _ = space_and_values(metric, 1)
    together = space.parse(values)
    alone, problems = [], {}
    for row, value in enumerate(values):
        parsed = space.parse([value], alone[0] if alone else None)
        if parsed.problems:
            problems[row] = parsed.problems[0]
        else:
            alone.append(parsed.points)
    assert together.problems == problems
    assert all(reason.isprintable() and len(reason.encode()) < 600 for reason in problems.values())
    assert len(together.points) == len(alone)
    if alone and metric != "custom":
        assert together.points.tolist() == np.concatenate(alone).tolist()
        assert np.isfinite(space.distances(together.points, together.points)).all()


@pytest.mark.parametrize("is_large", [False, True])
def test_indexes_find_just_what_the_matrix_has(metric, is_large, monkeypatch):
    for name in ("_FEWEST_IN_TREE", "_FEWEST_ASKING", "_FEWEST_GAPS") if is_large else ():
        monkeypatch.setattr(f"ckm_store.spaces.vectors.{name}", 1)
    space, values = space_and_values(metric)
    points = points_of(space, values)
    a, b = points[:100], points[np.r_[60:150, 70:80]]
    matrix = space.distances(a, b)
    for widest in (0, 99):  # by single precision, and by a tree
        monkeypatch.setattr("ckm_store.spaces.vectors._WIDEST_IN_TREE", widest)
        assert_array_equal(space.nearest(a, b), (matrix.argmin(axis=1), matrix.min(axis=1)))
        for radius in [*np.sort(matrix[matrix > 0])[::997].tolist(), matrix.max(), 1e-30, 1e300]:
            assert_array_equal(
                space.within(a, b, radius), (*np.nonzero(matrix <= radius), matrix[matrix <= radius])
            )
