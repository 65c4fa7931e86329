"""JSON as APIs, pandas and jq write it, at any length."""

import json
import tracemalloc

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_store.inputs import source as decoding
from ckm_store.inputs.files import open_rows
from ckm_store.inputs.formats import json_rows
from ckm_store.inputs.options import ReadOptions
from tests.inputs.reading import read, refusal, write

ROWS = [{"w": 1.5, "h": 20}, {"w": -3, "h": 4}, {"w": 5, "h": 6.25}]
VALUES = ["[1.5,20]", "[-3,4]", "[5,6.25]"]


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table", "values"])
@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", ["a.json", "piped"])
def test_every_layout_of_pandas(tmp_path, orient, indent, name):
    content = pd.DataFrame(ROWS).to_json(orient=orient, indent=indent)
    assert read(tmp_path, content, "vector", name).values == VALUES


@pytest.mark.parametrize("orient", ["columns", "index"])
def test_rows_filed_under_names_need_the_columns_named(tmp_path, orient):
    content = pd.DataFrame(ROWS, index=["a", "b", "c"]).to_json(orient=orient)
    assert "may name columns or rows" in refusal(tmp_path, content, name="a.json")
    result = read(tmp_path, content, name="a.json", columns="w,h", ref_column="key")
    assert result.rows == [(value, 1.0, key) for value, key in zip(VALUES, "abc", strict=True)]


@pytest.mark.parametrize(
    "document",
    [
        {"data": ROWS},
        {"count": 3, "page": 1, "things": ROWS, "errors": []},
        {"meta": {"took": 2}, "response": {"docs": ROWS}},
        {"links": [{"rel": "next"}], "results": ROWS},
        {"data": [list(row.values()) for row in ROWS], "ok": True},
        {"x": [1.5, -3, 5], "y": [20, 4, 6.25]},
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_rows_under_a_wrapper(tmp_path, document, indent):
    assert read(tmp_path, json.dumps(document, indent=indent), "vector", "a.json").values == VALUES


def test_two_wrappers_need_a_choice(tmp_path):
    content = json.dumps({"train": ROWS, "held": {"out": ROWS[:1]}})
    assert "--records one of: 'train', 'held.out'" in refusal(tmp_path, content)
    assert read(tmp_path, content, records="held.out").values == VALUES[:1]
    assert "no array under 'test'" in refusal(tmp_path, content, records="test")


def test_objects_one_after_another(tmp_path):
    assert read(tmp_path, "\n".join(json.dumps(row, indent=2) for row in ROWS), name="piped").values == VALUES


def test_one_line_is_still_one_row(tmp_path):
    assert read(tmp_path, '{"v": [1, 2, 3]}\n', name="piped").values == ["[1,2,3]"]
    content = '{"x": 1, "parts": [{"a": 5}, {"a": 6}]}\n'
    assert read(tmp_path, content, name="a.jsonl", columns="x").values == ["[1]"]


@pytest.mark.parametrize("wrapper", ["%s", '{"rows": %s}'])
def test_an_array_longer_than_any_line_loads_in_bounded_memory(tmp_path, wrapper):
    rows = [{"x": i % 7, "pad": "p" * 4000} for i in range(3000)]
    path = write(tmp_path, wrapper % json.dumps(rows), "piped")
    assert path.stat().st_size > 3 * decoding.MAX_LINE_CHARS
    tracemalloc.start()
    with open_rows(str(path), "vector", ReadOptions()) as source:
        assert [row[0] for row in source] == [f"[{i % 7}]" for i in range(3000)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 3


cells = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=30)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.lists(st.lists(cells, max_size=4), min_size=1, max_size=8),
    st.integers(1, 9),
    st.sampled_from([None, 1]),
)
def test_items_read_the_same_wherever_the_blocks_end(tmp_path_factory, items, block, indent):
    from contextlib import ExitStack

    from ckm_store.inputs.source import Source

    content = json.dumps({"a": {"b": [1]}, "rows": [*items, 1e-7, 12345]}, indent=indent).replace(
        "\n", "\r\n"
    )
    with pytest.MonkeyPatch.context() as patch, ExitStack() as cleanup:
        patch.setattr(decoding, "_BLOCK_CHARS", block)
        source = Source(str(write(tmp_path_factory.getbasetemp(), content)), cleanup)
        found = json_rows.array_items(decoding.Text(source, None, None), ("rows",))
        assert list(found.read()) == [*items, 1e-7, 12345]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('[\r\n{"x": 1},\r\n{"x": 2}\r\n{"x": 3}\r\n]', "line 4: the JSON is broken"),
        ('{"data": [\n' + '{"x": 1},\n' * 5000 + "{'x': 2}]}", "line 5002: the JSON is broken"),
        ('{"data": [{"x": 1},', "cut short"),
        ('[{"x": "' + "a" * 9_000_000, "longer than the limit"),
        ("[]", "no data rows"),
        ("{}", "no keys"),
        ('{"x": [1, 2], "y": [3]}', "differ in length"),
    ],
    ids=range(7),
)
def test_a_broken_document(tmp_path, content, words):
    assert words in refusal(tmp_path, content, name="a.json")


def test_a_document_by_column_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(json_rows, "MAX_BY_COLUMN_CHARS", 20)
    assert 'orient="records"' in refusal(tmp_path, pd.DataFrame(ROWS).to_json(), name="a.json")


def test_a_key_that_appears_late_can_be_named(tmp_path):
    values = read(tmp_path, '{"x": 1}\n' * 1200 + '{"x": 1, "y": 2}\n', name="a.jsonl", columns="x,y").values
    assert values[-2:] == ["[1,null]", "[1,2]"]
