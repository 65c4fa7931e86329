"""Sources, broken files, edge lists, and properties that hold for any input."""

import csv
import gzip
import io
import json
import os
import random
import sys
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckm_store.errors import InputError
from ckm_store.inputs import files
from ckm_store.inputs.files import open_rows, read_edges
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.values import plain_vector_texts, vector_text
from ckm_store.limits import MAX_DIMENSION, MAX_VALUE_CHARS
from tests.inputs.reading import read, read_path, refusal, write

LONG = "x,y\n" + "".join(f"{i * 7 % 1013},{i * i}\n" for i in range(5000))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"x,y\n1,2\n"))))
    assert read_path("-").values == ["[1,2]"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=(LONG,), daemon=True)
    writer.start()
    assert len(read_path(pipe).rows) == 5000
    writer.join()


def test_progress(tmp_path):
    with open_rows(str(write(tmp_path, LONG)), "vector", ReadOptions()) as source:
        fractions = [source.fraction_read() for _ in source]
        assert source.fraction_read() == 1
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.5 < fractions[-1]


BROKEN = {
    "empty": ("", "a.csv", "empty"),
    "blank": (" \n\n", "a.csv", "empty"),
    "header only": ("x,y\n", "a.csv", "no data rows"),
    "cut gzip": (gzip.compress(LONG.encode())[:-900], "a.csv", "cut short"),
    "unclosed quote": ('n,x\na,1\n"b,2\nc,3\n', "a.csv", "line 3: a quote"),
    "quote closed by the next": ('n,x\n"b,2\n"c",3\n', "a.csv", "line 2: a quote"),
    "short row": (LONG + "1\n", "a.csv", "line 5002: it has 1 cell where line 1 has 2"),
    "long row": ("x,y\n1,2\n3,4,5\n6,7\n", "a.csv", "line 3: it has 3 cells"),
    "short header": ("x,y\n1,2,3\n4,5,6\n", "a.csv", "line 2: it has 3 cells"),
    "long header": ("x,y,z\n1,2\n4,5\n", "a.csv", "line 2: it has 2 cells"),
    "short first row": ("1\n2,3\n4,5\n", "a.csv", "line 2: it has 2 cells"),
    "nul": (LONG + "1,\0\n", "a.csv", "line 5002: it holds a NUL"),
    "junk": (random.Random(1).randbytes(5000).replace(b"\0", b""), "a.csv", "binary"),
    "old excel": (b"\xd0\xcf\x11\xe0" + bytes(99), "a.xls", "Save it as"),
    "endless line": (b"a\n" + b"b" * 5 * MAX_VALUE_CHARS, "a.txt", "line 2: it is longer than the limit"),
    "long value": ("a\n" + "b" * (MAX_VALUE_CHARS + 1), "a.txt", "line 2: a value is past the limit"),
    "too wide": ("1," * 3 * MAX_DIMENSION + "1\n", "a.csv", "past the limit"),
    "broken json": ('{"x": 1}\n{"x": \n', "a.jsonl", "line 2"),
    "mixed json": ('{"x": 1}\n[1]\n', "a.jsonl", "line 2"),
    "deep json": ("[" * 100_000, "a.jsonl", "line 1"),
    "escaped nul": ('"a"\n"b\\u0000"\n', "a.jsonl", "line 2"),
    "lone surrogate": ('"a"\n"b\\ud800"\n', "a.jsonl", "line 2"),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_file(tmp_path, fault):
    content, name, words = BROKEN[fault]
    assert words in refusal(tmp_path, content, name=name).replace(str(tmp_path), "")


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(InputError, match="it is a directory"):
        read_path(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read_path(tmp_path / "gone.csv")


@pytest.mark.parametrize(
    "option",
    [{"format": "doc"}, {"encoding": "zip"}, {"delimiter": "ab"}, {"decimal": ";"}, {"skip_rows": -1}],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        ReadOptions(**option)


def test_edges(tmp_path):
    path = write(tmp_path, "Roads\nLength;Source;Target\n1,5;007;NA\n2;7;007\n".encode("utf-16"))
    assert read_edges(str(path)) == [("007", "NA", 1.5), ("7", "007", 2.0)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1,2,30\n2,3,46\n", "header source,target,length"),
        ("source,target,length\nПсков,Тверь,5\n".encode("cp1251"), "save it as CSV in UTF-8"),
        ("source,target,length\na,b,1\nb,c,far\n", "line 3: the length is 'far'"),
        ("source,target,length\na,b,-1\n", "line 2: the length"),
        ("source,target,length\na,b,1\na,,1\n", "line 3: an edge needs"),
        ("source,target,length\n" + "a,b,1\n" * 4, "line 5: the limit is 3 edges"),
    ],
)
def test_bad_edges(tmp_path, monkeypatch, content, words):
    monkeypatch.setattr(files, "MAX_GRAPH_EDGES", 3)
    with pytest.raises(InputError, match=words):
        read_edges(str(write(tmp_path, content)))


floats = st.floats(allow_nan=False, allow_infinity=False)
labels = st.text(
    st.characters(exclude_categories=["Cs", "Cc", "Cf"]) | st.sampled_from(',;"\n\t'), max_size=8
)


@seeded
@given(st.lists(st.tuples(labels, floats, floats), min_size=1, max_size=6), st.sampled_from(",;\t"))
def test_what_the_csv_module_writes_reads_back(tmp_path_factory, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("k", "x", "y"), *rows])
    folder = tmp_path_factory.getbasetemp()
    result = read(folder, text.getvalue(), columns="x,y", ref_column="k", decimal=".")
    assert [(ref or "", *json.loads(value, parse_int=float)) for value, _, ref in result.rows] == [
        (label.strip(), x, y) for label, x, y in rows
    ]


PIECES = [*'\n\n\n\n,,,;;\t|  ""\'.-#[]{}():\r', "1", "2", "0", "234", "x", "id", "é", "nan", "Total", "sep="]


@settings(seeded, max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=30),
    st.sampled_from([None, "vector", "place", "set", "text", "vector_or_text"]),
    st.sampled_from(["a", "a.csv", "a.jsonl"]),
    st.sampled_from([{}, {"header": True}, {"header": False}, {"ref_column": "1"}, {"skip_rows": 1}]),
)
def test_any_input_is_storable_or_refused(tmp_path_factory, content, kind, name, options):
    try:
        rows = read(tmp_path_factory.getbasetemp(), content, kind, name, **options).rows
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert rows
        assert all(b"\0" not in f"{value}{ref}".encode() for value, _, ref in rows)


@seeded
@given(
    st.lists(
        st.text("019０.,-+e_ '[]", max_size=5) | floats.map(repr) | st.integers().map(str),
        min_size=1,
        max_size=2,
    ),
    st.sampled_from(".,"),
)
def test_the_fast_path_agrees_with_the_careful_one(cells, decimal):
    careful = vector_text(cells, [decimal] * len(cells))
    quick = plain_vector_texts([tuple(cells)] * 2, decimal)
    assert quick is None or [*map(json.loads, quick)] == [json.loads(careful)] * 2
