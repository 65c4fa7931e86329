import re
import subprocess
import sys

import pytest

from ckm_store.errors import AlgorithmError, InputError
from ckm_store.spaces.registry import make_space, register_metric, value_kind
from tests.spaces.samples import points_of


def distance_under(name, x, y):
    space = make_space(name)
    points = points_of(space, [x, y])
    return space.distances(points[:1], points[1:])[0, 0]


def test_importing_the_registry_loads_nothing_heavy():
    script = (
        "import sys, ckm_store.spaces.registry; print({'numba', 'scipy', 'rapidfuzz'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("metric", "options", "words"),
    [
        ("euclid", {}, "Unknown metric 'euclid'. Choose from euclidean.*register_metric.*ckm.metrics"),
        ("haversine", {"scales": [1, 1]}, "takes no column scales"),
        ("euclidean", {"scales": [1, 0]}, "Scale 2 is 0"),
        ("euclidean", {"scales": [float("inf")]}, "positive, finite"),
        ("euclidean", {"scales": [float("nan")]}, "positive, finite"),
        ("euclidean", {"scales": ["1"]}, "positive, finite"),
        ("euclidean", {"scales": []}, "one per column"),
        ("euclidean", {"power": 0.5}, "power"),
        ("euclidean", {"edges": [("a", "b", 1)]}, "takes no edges"),
        ("graph", {}, "needs edges"),
    ],
)
def test_bad_settings(metric, options, words):
    with pytest.raises(InputError, match=words) as refusal:
        make_space(metric, **options)
    assert re.fullmatch(r"[A-Z].*\. [A-Z].*\.", str(refusal.value))  # the cause, then the remedy


def test_each_kind_has_a_default_parse():
    register_metric("text", lambda x, y: abs(len(x) - len(y)))
    register_metric("set", lambda x, y: len(x ^ y), kind="set")
    register_metric("vector", lambda x, y: abs(x - y).max(), kind="vector")
    assert [value_kind(name) for name in ("text", "set", "vector")] == ["text", "set", "vector"]
    assert distance_under("text", "a", "abcd") == 3
    assert distance_under("set", "[1, 2]", "[2, 3]") == 2
    assert distance_under("vector", "{1,2}", "(2, 7)") == 5
    assert "dimension 1" in make_space("vector").parse(["1,2", "1"]).problems[1]


def test_parse_rejects_a_row_only_by_value_error():
    register_metric("inverse", lambda x, y: abs(x - y), parse=lambda text: 1 / int(text))
    assert distance_under("inverse", "2", "4") == 0.25
    assert "rejects 'x': invalid literal" in make_space("inverse").parse(["1", "x"]).problems[1]
    with pytest.raises(AlgorithmError, match="Reading '0', metric 'inverse' raised ZeroDivisionError"):
        make_space("inverse").parse(["0"])


def test_a_reason_from_the_users_parse_can_be_stored_and_printed():
    def refuse(text):
        raise ValueError(text)

    register_metric("picky", min, parse=refuse)
    assert make_space("picky").parse(["a\0\x1b\ud800"]).problems[0].isprintable()


@pytest.mark.parametrize("answer", [-1, float("nan"), float("inf"), 1e201, None, "1", 1j, KeyError("oops")])
def test_a_bad_distance_names_the_metric_and_values(answer):
    def distance(x, y):
        if isinstance(answer, Exception):
            raise answer
        return answer

    register_metric("odd", distance)
    with pytest.raises(AlgorithmError, match="Between 'a' and 'b', metric 'odd'"):
        distance_under("odd", "b", "a")


def test_a_lopsided_function_still_gives_symmetric_distances():
    register_metric("lopsided", lambda x, y: len(x))
    assert distance_under("lopsided", "a", "bb") == distance_under("lopsided", "bb", "a") == 1
    assert distance_under("lopsided", "a", "a") == 0


@pytest.mark.parametrize(
    ("name", "distance", "kind", "words"),
    [
        ("cosine", min, "text", "built in"),
        ("", min, "text", "name"),
        ("mine", 3, "text", "functions"),
        ("mine", min, "picture", "kind"),
    ],
)
def test_bad_registrations(name, distance, kind, words):
    with pytest.raises(InputError, match=words):
        register_metric(name, distance, kind=kind)


def test_entry_points(tmp_path, monkeypatch):
    (tmp_path / "clock_metric.py").write_text(
        "def hours(x, y): return min((x - y) % 24, (y - x) % 24)\nhours.parse = float\n"
    )
    folder = tmp_path / "clock_metric-1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: clock-metric\nVersion: 1\n")
    (folder / "entry_points.txt").write_text(
        "[ckm.metrics]\nclock = clock_metric:hours\nbroken = clock_metric:gone\n"
        "euclidean = clock_metric:hours\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="Unknown metric"):
        make_space("clock_metric:hours")
    assert "clock_metric" not in sys.modules
    assert distance_under("clock", "23", "1") == 2
    assert distance_under("euclidean", "23", "1") == 22
    with pytest.raises(InputError, match="'broken' can't be loaded"):
        make_space("broken")
    del sys.modules["clock_metric"]
