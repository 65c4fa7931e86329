"""Each metric against an independent implementation."""

import hashlib
import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from ckm_store.spaces.registry import make_space
from ckm_store.spaces.spheres import chords_to_arcs
from tests.spaces.samples import points_of, space_and_values, texts

RADIUS = 6371.0088


def between(metric, *values):
    space = make_space(metric)
    points = points_of(space, values)
    return space.distances(points[:1], points[1:])[0].tolist()


@pytest.mark.parametrize("dimension", [2, 9, 768])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev", "cosine", "angular", "hamming"])
def test_vectors_match_scipy(metric, dimension):
    rng = np.random.default_rng(dimension)
    rows = rng.normal(size=(180, dimension))
    if metric == "hamming":
        rows = rows.round()
    space = make_space(metric)
    points = points_of(space, texts(rows))
    expected = cdist(
        rows[:70], rows[70:], {"manhattan": "cityblock", "angular": "cosine"}.get(metric, metric)
    )
    expected = np.arccos(1 - expected) if metric == "angular" else expected
    found = space.distances(points[:70], points[70:])
    assert_allclose(found, expected * (dimension if metric == "hamming" else 1), rtol=1e-12, atol=1e-11)
    index, distance = space.nearest(points[:70], points[70:])
    assert_array_equal(index, found.argmin(axis=1))
    assert_array_equal(distance, found.min(axis=1))


def test_sums_run_left_to_right_with_no_fused_rounding():
    rows = np.random.default_rng(0).normal(size=(40, 33))
    gaps = rows[:, None] - rows[None]
    expected = np.sqrt(np.cumsum(gaps * gaps, axis=2)[:, :, -1])
    assert_array_equal(make_space("euclidean").distances(rows, rows), expected)


def test_haversine_gives_the_same_bits_on_every_machine():
    """The digest also comes out under NUMBA_CPU_NAME=generic. A change breaks old histories' replay."""
    places = [[row * 37 % 180 - 89.7, row * 101 % 540 - 179.9] for row in range(300)]
    space = make_space("haversine")
    points = points_of(space, texts(places))
    assert (
        hashlib.sha256(space.distances(points, points).astype("<f8")).hexdigest()[:16] == "660e60220efaf24b"
    )


def test_nearest_takes_the_first_of_two_squares_that_share_a_root():
    space = make_space("euclidean")
    origin, others = np.zeros((1, 2)), np.array([[1, 2.0**-26], [1, 0]])
    assert (others**2).sum(axis=1).tolist() == [1 + 2.0**-52, 1]
    assert space.distances(origin, others).tolist() == [[1, 1]]
    assert space.nearest(origin, others)[0].tolist() == [0]


@pytest.mark.parametrize("metric", ["cosine", "angular"])
@pytest.mark.parametrize("angle", [1e-8, 1, math.pi / 3, 2, 3.1, math.pi])
def test_nearest_among_nearly_equal_angles(metric, angle):
    rng = np.random.default_rng(0)
    space = make_space(metric)
    a, b = (
        points_of(space, texts(np.column_stack([np.cos(angles), np.sin(angles)])))
        for angles in (0.3 + rng.normal(0, 1e-15, 200), 0.3 + angle + rng.normal(0, 3e-16, 50))
    )
    index, distance = space.nearest(a, b)
    assert_array_equal(index, space.distances(a, b).argmin(axis=1))
    assert_array_equal(distance, space.distances(a, b).min(axis=1))


@pytest.mark.parametrize("around", [1e-9, 0.3, 1, 2, 3.9, 4])
def test_a_longer_chord_is_never_a_shorter_arc(around):
    squares = around + np.arange(-5000, 5000) * math.ulp(around) / 2
    chords_to_arcs(squares, RADIUS)
    assert (np.diff(squares) >= 0).all()


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
@pytest.mark.parametrize("factor", [2.0**-200, 2.0, 2.0**301])
def test_scaling_by_a_power_of_two_is_exact(metric, factor):
    rows = np.random.default_rng(0).normal(size=(30, 5))
    space = make_space(metric)
    scaled = points_of(space, texts(rows * factor))
    assert_array_equal(space.distances(scaled, scaled), space.distances(rows, rows) * factor)


def test_points_of_different_dimensions_are_refused():
    with pytest.raises(ValueError, match="can't be compared"):
        make_space("euclidean").nearest(np.ones((2, 3)), np.ones((2, 2)))


def test_haversine_matches_the_vincenty_formula_for_a_sphere():
    rng = np.random.default_rng(0)
    places = rng.uniform([-89, -179], [89, 179], (100, 2))
    opposite = places * [-1, 1] + [0, 180]
    nudges = rng.normal(size=(100, 2)) * 10.0 ** rng.integers(-10, 0, (100, 1))
    places = np.concatenate([places, places + nudges, opposite + nudges])
    latitude, longitude = np.radians(places).T
    sine, cosine, turn = np.sin(latitude), np.cos(latitude), longitude[:, None] - longitude
    across = np.hypot(cosine * np.sin(turn), np.outer(cosine, sine) - np.outer(sine, cosine) * np.cos(turn))
    along = np.outer(sine, sine) + np.outer(cosine, cosine) * np.cos(turn)
    space = make_space("haversine")
    points = points_of(space, texts(places))
    assert_allclose(space.distances(points, points) / RADIUS, np.arctan2(across, along), rtol=0, atol=3e-14)
    assert_allclose(space.coordinates(points[:100]), places[:100], rtol=0, atol=1e-9)


def test_known_places():
    assert round(between("haversine", "(57.70, 11.95)", "(57.63, 18.28)")[0], 1) == 376.4
    assert between("haversine", "12.3,180", "12.3,-180") == [0]
    assert between("haversine", "90,17.1", "90,-120", "-90,3") == [0, RADIUS * math.pi]
    assert between("haversine", "5,-45", "5,315") == between("haversine", "5,0", "5,360") == [0]


def test_directions_ignore_length():
    assert between("cosine", "[1,2]", "[3,6]", "[5e-324,1e-323]", "[8e307,1.6e308]") == [0, 0, 0]
    assert_allclose(between("angular", "[1,0]", "[1,1e-12]", "[0,1]"), [1e-12, math.pi / 2], rtol=1e-15)
    assert between("angular", "[1,0]", "[-1,1e-12]") == [math.pi - 1e-12]


def test_hamming_reads_strings_and_vectors():
    assert between("hamming", "GATTACA", "GACTATA", "gattaca") == [2, 7]
    assert between("hamming", "0101", "[0,1,0,1]", "1010", "0,1,1,1", "01e1") == [0, 4, 1, 1]
    assert between("hamming", "1100", "1001", "1100") == [2, 0]
    assert between("hamming", "1.5", "2.6", "-3", "[1.50]", "7") == [1, 1, 0, 1]
    assert between("hamming", "AB", "[65,66]") == [2]
    assert "length 3" in make_space("hamming").parse(["0101", "101"]).problems[1]


def test_jaccard_matches_its_definition():
    space, values = space_and_values("jaccard")
    sets = [set(json.loads(value)) for value in values]
    expected = [[len(x ^ y) / len(x | y) if x | y else 0 for y in sets] for x in sets]
    assert space.distances(points_of(space, values), points_of(space, values)).tolist() == expected


def test_set_members_compare_as_json_values():
    assert between("jaccard", "[1]", "[1.0, 1]", '["1"]', "[true]", "[[1]]", "[]") == [0, 1, 1, 1, 1]
    assert between("jaccard", '[{"a":1,"b":[2]}, null]', '[null, {"b":[2.0],"a":1}]', "[null]") == [0, 0.5]
    assert between("jaccard", f"[{2**53}]", f"[{2**53 + 1}]") == [1]


def test_levenshtein_matches_the_textbook_table():
    def edits(x, y):
        row = list(range(len(y) + 1))
        for i, ours in enumerate(x, 1):
            above, row = row, [i]
            for j, theirs in enumerate(y):
                row.append(min(above[j + 1] + 1, row[j] + 1, above[j] + (ours != theirs)))
        return row[-1]

    space, values = space_and_values("levenshtein", 40)
    values += ["ab" * 150, "b" * 70, "Kitten ", "sitting", "a\0b"]
    points = points_of(space, values)
    assert space.distances(points, points).tolist() == [[edits(x, y) for y in values] for x in values]
