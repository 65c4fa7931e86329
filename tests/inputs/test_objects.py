"""Python data as values."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from ckm_store.errors import InputError
from ckm_store.inputs.objects import to_values

PAIRS = [[1.5, 2], [3, 4]]


@pytest.mark.parametrize("kind", [None, "vector", "place", "vector_or_text"])
@pytest.mark.parametrize(
    "make",
    [
        list,
        np.array,
        pd.DataFrame,
        pd.Series,
        sparse.coo_array,
        lambda rows: np.array(rows, np.float32),
        lambda rows: map(tuple, rows),
        lambda rows: [list(np.array(row)) for row in rows],
        lambda rows: pd.DataFrame({"v": [np.array(row) for row in rows]}, index=[9, 4]),
    ],
)
def test_every_container_gives_the_same_vectors(make, kind):
    assert list(to_values(make(PAIRS), kind)) == ["[1.5,2]", "[3,4]"]


@pytest.mark.parametrize(
    ("data", "kind", "values"),
    [
        ([1, 2.5, None], None, ["[1]", "[2.5]", None]),
        (np.array([[True, False]]), "vector_or_text", ["[1,0]"]),
        ([" a ", "[1, 2]", ""], "vector", [" a ", "[1, 2]", ""]),
        (np.array(["ab", "c"]), "text", ["ab", "c"]),
        (pd.DataFrame({"word": ["nan", None]}), "text", ["nan", None]),
        ([7, np.int64(8)], "text", ["7", "8"]),
        ([{"b", "a"}, (2**60, "x"), []], "set", ['["a","b"]', f'[{2**60},"x"]', "[]"]),
        (pd.DataFrame({"a": ["x", "y"], "b": ["z", None]}), "set", ['["x","z"]', '["y"]']),
        (pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": [np.nan, 2]}), None, ["[1,null]", "[null,2]"]),
        ([[1, "far"]], "vector", ['[1,"far"]']),
    ],
)
def test_values(data, kind, values):
    assert list(to_values(data, kind)) == values


def test_floats_read_back_exactly():
    random = np.random.default_rng(1)
    array = random.normal(size=(3000, 3)) * 10.0 ** random.integers(-300, 300, (3000, 3))
    assert [json.loads(value, parse_int=float) for value in to_values(array, None)] == array.tolist()


@pytest.mark.parametrize(
    ("data", "kind", "words"),
    [
        ("abc", None, "list of points"),
        (7, None, "list of points"),
        (np.zeros((2, 2, 2)), None, "shape"),
        ([{"x": 1}], None, "dict"),
        ([{1, 2}], "vector", "no order"),
        ([[1, 2]], "text", "Give strings"),
        (["a", "b\0"], "text", "Point 1"),
        (["\ud800"], "text", "Point 0"),
    ],
)
def test_data_that_cannot_be_points(data, kind, words):
    with pytest.raises(InputError, match=words):
        list(to_values(data, kind))


def test_no_optional_library_is_imported():
    code = "import sys, ckm_store.inputs.objects, ckm_store.inputs.files; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "pyarrow", "openpyxl"} & set(loaded.split())
