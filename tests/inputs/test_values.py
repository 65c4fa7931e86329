"""Vectors as programs print them, sets as tables hold them, and rows of mixed columns."""

import json

import numpy as np
import pandas as pd
import pytest

from ckm_store.inputs.options import Target
from tests.inputs.reading import parquet_bytes, read, refusal

VECTORS = np.array([[0.5, -2.0, 1e-3] * 9, [3.0, 0.25, -40.0] * 9])
PRINTED = {
    "str": str,
    "repr": repr,
    "float32": lambda row: repr(row.astype(np.float32)),
    "list of scalars": lambda row: str(list(row)),
    "tuple of scalars": lambda row: str(tuple(row)),
    "matrix of one row": lambda row: str(row[None]),
    "nested list": lambda row: str([row.tolist()]),
    "tensor": lambda row: f"tensor({row.tolist()}, device='cuda:0')",
}


def parsed(result):
    return [json.loads(value) for value in result.values]


@pytest.mark.parametrize("form", PRINTED)
def test_a_printed_vector(tmp_path, form):
    content = pd.DataFrame({"text": ["a", "b"], "n": [7, 2], "v": map(PRINTED[form], VECTORS)}).to_csv()
    assert parsed(read(tmp_path, content, "vector")) == VECTORS.tolist()


def test_a_vector_printed_with_dots_is_refused(tmp_path):
    content = pd.DataFrame({"v": list(np.ones((2, 1536)))}).to_csv(index=False)
    assert "printed with ..." in refusal(tmp_path, content, "vector")


@pytest.mark.parametrize("counts", ["", "5 3\n"])
@pytest.mark.parametrize("options", [{}, {"delimiter": "space"}])
def test_word_vectors(tmp_path, counts, options):
    words = ['"', ",", "it's", "total", '"']
    content = counts + "".join(f"{word} 0.5 -{i}.25 1e-05 \n" for i, word in enumerate(words, 1))
    rows = read(tmp_path, content, "vector", "w.vec", ref_column="1", **options).rows
    assert [(json.loads(value), ref) for value, _, ref in rows] == [
        ([0.5, -i - 0.25, 1e-5], word) for i, word in enumerate(words, 1)
    ]
    assert len(read(tmp_path, content, None, "w.txt", **options).values[0].split(",")) == 3


BASKETS = [["jam"], ["tea", "jam", "oats", "figs"], ["oats"], ["figs"], ["007", "tea"], ["total", "tea"]]


@pytest.mark.parametrize("header", [None, False])
@pytest.mark.parametrize("width", [0, 4])
@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize("name", ["b.csv", "piped"])
def test_baskets(tmp_path, header, width, mark, name):
    content = "".join(mark.join(items + [""] * (width - len(items))) + "\n" for items in BASKETS)
    assert parsed(read(tmp_path, content, "set", name, header=header)) == BASKETS


def test_baskets_under_a_header_and_a_long_one_far_down(tmp_path):
    content = "item1,item2\n" + "a\nb,c\n" * 600 + "d,e,f,g\n"
    assert parsed(read(tmp_path, content, "set")) == [["a"], ["b", "c"]] * 600 + [list("defg")]
    assert parsed(read(tmp_path, "3 17 5\n5\n17 2\n", "set", "b.dat")) == [
        ["3", "17", "5"],
        ["5"],
        ["17", "2"],
    ]


@pytest.mark.parametrize(
    ("content", "sets"),
    [
        ("a,b,c\n1,1,0\n0,0,1\n", [["a", "b"], ["c"]]),
        ("1,1,0,0,0\n0,0,1,1,0\n", [[0, 1], [2, 3]]),
        ("who,a,b\nAl,True,False\nBo,False,False\nCy,True,True\n", [["a"], [], ["a", "b"]]),
        ("a,b,c\n3,0,0\n0,0,1\n", [["a"], ["c"]]),
        ('v\n"[1,1,0]"\n"[0,0,1]"\n', [[0, 1], [2]]),
        ("id,genres\n4,Drama|War\n9,Comedy\n", [["Drama", "War"], ["Comedy"]]),
        ("id,tags\n4,['a' 'b c']\n9,[]\n", [["a", "b c"], []]),
        ("id,tags\n4,\"{'b', 'a'}\"\n9,set()\n", [["a", "b"], []]),
        ('id,tags\n4,"{a,""b c"",7}"\n9,{}\n', [["a", "b c", 7], []]),
        ("id,tags\n4,[ 3 17]\n9,[5]\n", [[3, 17], [5]]),
    ],
)
def test_other_ways_to_write_sets(tmp_path, content, sets):
    assert parsed(read(tmp_path, content, "set")) == sets


CUSTOMERS = """customer_id,name,age,plan,zip,member,kids,spend,region,joined
17,Ann,41,gold,02134,true,0,"$1,200.50",NA,1970-01-02
4,Bob,,None,02134,false,3+,$80,EU,1970-01-03
9,Cy,NA,?,10001,,1,,AS,
12,Di,29.5,gold,10001,true,3+,$5,EU,1970-01-01
30,Ed,unknown,basic,10001,false,2,$7,NA,1970-01-05
"""
MIXED = [
    [41, "gold", "02134", True, "0", 1200.5, "NA", "1970-01-02"],
    [None, "None", "02134", False, "3+", 80, "EU", "1970-01-03"],
    [None, None, "10001", None, "1", None, "AS", None],
    [29.5, "gold", "10001", True, "3+", 5, "EU", "1970-01-01"],
    [None, "basic", "10001", False, "2", 7, "NA", "1970-01-05"],
]


def test_a_customer_table(tmp_path):
    result = read(tmp_path, CUSTOMERS, "mixed")
    assert parsed(result) == MIXED
    assert "Left out 'name': different in nearly every row" in result.notes


def test_codes_are_categories_when_named_or_when_the_clustering_says_so(tmp_path):
    content = "age,branch\n30,2\n41,7\n"
    assert parsed(read(tmp_path, content, "mixed")) == [[30, 2], [41, 7]]
    for options in ({"categories": ("branch",)}, {"target": Target(categories=[False, True])}):
        assert parsed(read(tmp_path, content, "mixed", **options)) == [[30, "2"], [41, "7"]]
    assert "--metric gower" in refusal(tmp_path, content, "vector", categories=("branch",))


@pytest.mark.parametrize(("cell", "value"), [("red", "red"), ("2.5", 2.5)])
def test_a_column_that_is_filled_only_far_down_is_kept(tmp_path, cell, value):
    assert parsed(read(tmp_path, "a,b,c\n" + "1,,\n" * 1100 + f"3,{cell},\n", "mixed"))[-1] == [3, value]


def test_typed_columns(tmp_path):
    content = parquet_bytes(n=[1.5, None, float("nan")], ok=[True, None, False], kind=["a", "a", None])
    assert parsed(read(tmp_path, content, "mixed")) == [
        [1.5, True, "a"],
        [None, None, "a"],
        [None, False, None],
    ]


@pytest.mark.parametrize("name", ["a.csv", "piped"])
def test_categories_under_hamming(tmp_path, name):
    rows = [["yes", "yes", "no"], ["no", "no", "maybe"]] * 3
    content = "".join(",".join(row) + "\n" for row in rows)
    assert parsed(read(tmp_path, content, "vector_or_text", name)) == rows


@pytest.mark.parametrize(
    "content",
    [
        "00ff00ff00ff00ff\nffffffffffffffff\n",
        "file,size,id\na.png,5,00ff00ff00ff00ff\nb.png,9,ffffffffffffffff\n",
        parquet_bytes(hash=[0x00FF00FF00FF00FF, -1]),
        parquet_bytes(name=["a", "b"], hash=[b"\0\xff" * 4, b"\xff" * 8]),
    ],
    ids=range(4),
)
def test_hashes(tmp_path, content):
    assert read(tmp_path, content, "text", target=Target("bits")).values == ["00ff" * 4, "f" * 16]
