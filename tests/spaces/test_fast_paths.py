"""Each fast path gives the very bits of the plain one."""

import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ckm_store.compiled import Patience
from ckm_store.spaces import kernels, shortlist
from ckm_store.spaces.base import Space
from ckm_store.spaces.registry import make_space
from ckm_store.spaces.scanner import scan_vectors
from tests.spaces.samples import points_of, space_and_values, texts

VECTOR_METRICS = ["euclidean", "manhattan", "chebyshev", "haversine", "cosine", "angular", "hamming"]


def scanned(numbers):
    vectors, was_read = scan_vectors(numbers, 1)
    expected = np.array(list(map(float, numbers)))
    assert_array_equal(vectors[was_read, 0].view(np.int64), expected[was_read].view(np.int64))
    return was_read.mean()


def test_numbers_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=20_000) * 10.0 ** rng.integers(-70, 70, 20_000)).tolist()
    for form in ("{!r}", "{:.18e}", "{:.8E}", "{:.15g}"):
        assert scanned(list(map(form.format, numbers))) > 0.99
    assert scanned([f"{x:.{n % 22}f}" for n, x in enumerate(rng.normal(size=9_000) / 1000)]) > 0.9
    odd = [
        "-0",
        "-0.0",
        "007",
        "1.",
        ".5",
        "1e+2",
        "1e400",
        "1e-400",
        "0e999",
        "4.9e-324",
        "9" * 19,
        "9" * 20,
    ]
    assert scanned([*odd, "1e23", "9007199254740993", str(2**64), "1e" + "9" * 30, "0." + "0" * 40 + "1"]) > 0


def test_numbers_at_and_beside_halfway_between_two_floats():
    rng = np.random.default_rng(1)
    numbers = []
    for x in (
        rng.uniform(1, 10, 6_000) * 10.0 ** rng.choice([-40, -3, 0, 14, 15, 16, 17, 30], 6_000)
    ).tolist():
        halfway = (Fraction(x) + Fraction(math.nextafter(x, math.inf))) / 2
        exponent = math.floor(math.log10(x)) - 18
        digits = int(halfway / Fraction(10) ** exponent)
        numbers += [f"{digits + step}e{exponent}" for step in (-1, 0, 1)]
    assert 0.5 < scanned(numbers) < 1


def test_the_scanner_leaves_odd_values_to_the_plain_reader():
    odd = [
        "",
        "[1,2",
        "1,2]",
        "[1,2)",
        "1,,2",
        "1,2,3",
        "1",
        "-,1",
        "1e,2",
        ".,1",
        "1,2x",
        "1 2,3",
        "é,1",
        None,
    ]
    values = [value for pair in zip(odd, ["{1, 2}"] * len(odd), strict=True) for value in pair]
    vectors, was_read = scan_vectors(values, 2)
    assert was_read.tolist() == [False, True] * len(odd) and (vectors[was_read] == [1, 2]).all()
    assert scan_vectors(["1,2\n3,4", "5,6"], 2) is None
    assert points_of(make_space("euclidean"), ["[1,\n2]", "5,6"]).tolist() == [[1, 2], [5, 6]]


@pytest.mark.parametrize("metric", VECTOR_METRICS)
def test_numpy_stands_in_for_the_loops_until_they_are_compiled(metric, monkeypatch):
    space, values = space_and_values(metric, 300)
    values += texts(np.random.default_rng(0).normal(size=(200, 2 if metric == "haversine" else 4)))

    def results():
        points = points_of(space, values)
        each = np.arange(len(points))
        return (
            points,
            space.distances(points, points[::3]),
            *space.nearest(points, points[200:400]),
            *space.nearest_in_groups(points, each % 3, points[200:400], each[:200] % 4 == each[:4, None]),
            space.paired(points, points, each // 9, each),
        )

    compiled = results()
    monkeypatch.setattr(Patience, "has_run_out", lambda self, seconds: False)
    for plain, expected in zip(results(), compiled, strict=True):
        assert plain.tobytes() == expected.tobytes()


@pytest.mark.parametrize("metric", VECTOR_METRICS)
def test_an_array_is_read_as_its_text_is(metric):
    rows = np.random.default_rng(0).normal(size=(50, 2)) * 40
    rows[3], rows[7], rows[9, 0] = 0.0, 1e300, -0.0
    for scales in (None, [0.5, 1e-10]) if metric not in ("haversine", "hamming") else (None,):
        space, given = make_space(metric, scales=scales), np.asfortranarray(rows)
        from_array, from_text = space.parse_array(given), space.parse(texts(rows))
        assert from_array.points.tobytes() == from_text.points.tobytes()
        assert from_array.problems == from_text.problems
        assert given.tobytes() == rows.tobytes()


def hard_cases():
    rng = np.random.default_rng(2)
    a, b = rng.normal(size=(300, 96)), rng.normal(size=(120, 96))
    yield "plain", a, b
    yield "repeats", np.concatenate([b, a]), np.concatenate([b[:60], b[:60], b[:1].repeat(20, axis=0)])
    yield "ties", (a > 0) + 1.0, (b > 0) + 1.0
    for size in (1e-15, 1e-8, 1e-7, 1e-6, 1e-5):
        yield f"twins {size}", a, np.concatenate([b[:40] + size * b[40:80], b[:40], b[:40] - size * b[80:]])
    yield "offset", a + 1e9, b + 1e9
    yield "two far groups", a + 1e4 * np.sign(a[:, :1]), b + 1e4 * np.sign(b[:, :1])
    for scale in (1e-42, 1e-21, 1e-15, 1e14, 1e19, 1e60):
        yield f"scale {scale}", a * scale, b * scale
    yield "one huge row", a * np.where(np.arange(300) == 5, 1e50, 1)[:, None], b


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "angular"])
def test_the_shortlist_changes_no_bit(metric):
    space = make_space(metric)
    for name, a, b in hard_cases():
        a, b = space.parse_array(a).points, space.parse_array(b).points
        assert shortlist.pays(a, b)
        for found, expected in zip(space.nearest(a, b), Space.nearest(space, a, b), strict=True):
            assert_array_equal(found, expected, name)
        assert (shortlist.least_totals(a, b)[1] <= kernels.least_totals(space.fold, a, b)[1]).all(), name


def test_the_shortlist_spares_nearly_all_exact_sums(monkeypatch):
    _, a, b = next(hard_cases())
    pairs, paired = [], kernels.paired_totals
    monkeypatch.setattr(kernels, "least_totals", None)
    monkeypatch.setattr(kernels, "paired_totals", lambda *given: pairs.extend(given[3]) or paired(*given))
    shortlist.least_totals(a, b)
    assert len(a) <= len(pairs) < 1.1 * len(a)
