import itertools
import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ckm_store.limits import MAX_DIMENSION, MAX_NESTING, MAX_POINT_COST, MAX_STRING_CHARS
from ckm_store.spaces.registry import make_space
from ckm_store.spaces.values import read_vector
from tests.spaces.samples import points_of, texts


@pytest.mark.parametrize("text", ["[1, 2]", "{1,2}", "(1, 2)", "1,2", " [ +1. ,\n.2e1 ]\r\n", "01,2.0"])
def test_every_vector_form(text):
    assert points_of(make_space("euclidean"), [text, text]).tolist() == [[1, 2], [1, 2]]


def test_a_bare_number_is_a_vector():
    assert points_of(make_space("euclidean"), ["-2.5", 3, 0.1, "[4]"]).tolist() == [[-2.5], [3], [0.1], [4]]


@pytest.mark.parametrize(
    ("metric", "value", "words"),
    [
        ("euclidean", "", "empty"),
        ("euclidean", "[ ]", "empty"),
        ("euclidean", "hello", "not a number"),
        ("euclidean", "1 2", "not a number"),
        ("euclidean", "[1_000]", "not a number"),
        ("euclidean", "[١٢]", "not a number"),
        ("euclidean", "0x10", "not a number"),
        ("euclidean", "[1, 2)", "does not end with ]"),
        ("euclidean", "[1,,2]", "coordinate 2 of '[1,,2]' is missing"),
        ("euclidean", "{1,NULL}", "missing"),
        ("euclidean", "[1, NaN]", "NaN"),
        ("euclidean", float("nan"), "NaN"),
        ("euclidean", "[-Infinity]", "infinite"),
        ("euclidean", "[1e999]", "infinite"),
        ("euclidean", "9" * 5000, "too large"),
        ("euclidean", "[1e160, 0]", "overflow"),
        ("euclidean", "[true]", "boolean"),
        ("euclidean", '["1"]', "string"),
        ("euclidean", "[[1, 2]]", "nested"),
        ("euclidean", "[" * 400_000 + "]" * 400_000, "nested"),
        ("euclidean", "1," * MAX_DIMENSION + "1", "limit"),
        ("haversine", "[1, 2, 3]", "latitude then longitude"),
        ("haversine", "[139.7, 35.7]", "swap"),
        ("haversine", "[91, 120]", "latitude 91.0 is out of range (-90 to 90); give"),
        ("haversine", "[10, 360.5]", "longitude 360.5"),
        ("haversine", "[10, -181]", "longitude -181"),
        ("cosine", "[0, -0.0]", "zero vector"),
        ("angular", "[0, 0]", "zero vector"),
        ("hamming", "", "empty"),
        ("hamming", "a,b", "not a number"),
        ("hamming", "[1e300, 1]", "too large"),
        ("hamming", "A" * (MAX_DIMENSION + 1), "limit"),
        ("jaccard", "{a,b}", "JSON array"),
        ("jaccard", '"a"', "not an array"),
        ("jaccard", "[NaN]", "not JSON"),
        ("jaccard", f"[{2**64 + 1}]", "quotes"),
        ("jaccard", "[" * (MAX_NESTING + 1) + "]" * (MAX_NESTING + 1), "nested"),
        ("jaccard", "[" * 400_000 + "]" * 400_000, "nested"),
        ("levenshtein", "a" * (MAX_STRING_CHARS + 1), "limit"),
    ],
    ids=lambda argument: str(argument)[:20],
)
def test_reasons(metric, value, words):
    parsed = make_space(metric).parse([value])
    assert len(parsed.points) == 0
    assert words in parsed.problems[0]


def test_the_first_good_value_sets_the_dimension():
    parsed = make_space("cosine").parse(["[0, 0, 0]", "x", "[3, 4]", "[1, 2, 3]", "[0, 1]"])
    assert parsed.points.tolist() == [[0.6, 0.8], [0, 1]]
    assert "dimension 3" in parsed.problems[3] and "dimension 2" in parsed.problems[3]


def test_like_and_scales_set_the_dimension():
    assert list(make_space("euclidean").parse(["1", "1,2"], np.ones((1, 2))).problems) == [0]
    parsed = make_space("euclidean", scales=[2, 1e-300]).parse(["1", "1,0", "1,1e300"])
    assert parsed.points.tolist() == [[0.5, 0]]
    assert "scales" in parsed.problems[0] and "too large" in parsed.problems[2]


def test_bad_rows_keep_their_place_in_a_long_batch():
    rows = np.arange(3000.0).reshape(-1, 3)
    values = texts(rows)
    bad = {0: "[1e200, 1]", 255: None, 256: "[1]", 600: "[1, 2, 1e200]", 999: "?"}
    parsed = make_space("euclidean").parse([bad.get(row, value) for row, value in enumerate(values)])
    assert list(parsed.problems) == list(bad)
    assert_array_equal(parsed.points, np.delete(rows, list(bad), axis=0))


def test_no_value_borrows_from_its_neighbour():
    pieces = [
        "[1,2]",
        "[1,2],[3,4]",
        "[1",
        "2]",
        "[1,2]\n[3,4]",
        "5[1,2]",
        "[1,2]5",
        "[1,2] ",
        "[,]",
        "[]",
        "[3]",
    ]
    pieces += [
        "",
        " ",
        "1",
        "1,2",
        "1\n2",
        "1,",
        ",2",
        "{1,2}",
        "{1,2]",
        "[1,2e]",
        "5{1,2}",
        "{1,2}5",
        "[",
        "]",
    ]

    def alone(text):
        try:
            return read_vector(text)
        except ValueError:
            return None

    space = make_space("euclidean")
    for values in itertools.chain(*(itertools.product(pieces, repeat=size) for size in (1, 2, 3))):
        good = list(filter(None, map(alone, values)))
        assert space.parse(values).points.tolist() == [row for row in good if len(row) == len(good[0])], (
            values
        )


def test_both_readers_round_alike():
    rng = random.Random(0)
    numbers = [f"{rng.getrandbits(rng.randrange(1, 130))}" for _ in range(2000)]
    numbers += [f"-0.{rng.getrandbits(90)}e{rng.randrange(-330, 100)}" for _ in range(2000)]
    numbers += ["-0", "-0.0", str(2**53 + 1), str(2**64 - 1), str(-(2**63) - 1), "2.4703282292062328e-324"]
    expected = np.array([float(number) + 0.0 for number in numbers]).tobytes()
    space = make_space("manhattan")
    assert points_of(space, numbers).tobytes() == expected
    assert points_of(space, [f"\t{number}" for number in numbers]).tobytes() == expected


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
@pytest.mark.parametrize("power", [1, 1.5, 2, 8])
def test_no_accepted_pair_passes_the_cost_limit(metric, power):
    space = make_space(metric, power=power)
    parsed = space.parse(texts([[sign * 2.0**size] * 7 for size in range(1000) for sign in (1, -1)]))
    longest = space.distances(parsed.points[-2:], parsed.points[-2:]).max()
    assert min(1e147, MAX_POINT_COST ** (1 / power) / 1000) < longest
    assert longest**power <= MAX_POINT_COST
