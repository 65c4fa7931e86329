"""No row or column is dropped on a weak sign: it is kept, or ckm asks."""

import gzip
import json

import pytest

from ckm_store.inputs.options import Target
from ckm_store.inputs.source import Source, Text
from tests.inputs.reading import read, refusal, write

STOPS = [["4", "Ely", "52.4", "0.26"], ["9", "Rye", "50.95", "0.73"], ["2", "Usk", "51.7", "-2.9"]] * 2


@pytest.mark.parametrize(
    "names",
    [
        {1: '"Rye', 4: 'Dock 7"'},
        {1: '"Rye', 2: 'Dock 7"'},
        {0: '"Ely'},
        {5: '"Usk'},
        {1: '"Rye', 3: '"Ely'},
        {2: '"'},
        {1: '"Old" Rye "Town', 2: '5" pipe'},
    ],
)
@pytest.mark.parametrize("name", ["stops.tsv", "stops.txt"])
def test_bare_quotes_merge_no_rows(tmp_path, names, name):
    rows = [[row[0], names.get(i, row[1]), *row[2:]] for i, row in enumerate(STOPS)]
    content = "".join("\t".join(row) + "\n" for row in rows)
    result = read(tmp_path, content, "place", name, columns="3,4", ref_column="2")
    assert result.rows == [(f"[{row[2]},{row[3]}]", 1.0, row[1]) for row in rows]


def test_a_quoted_cell_of_several_lines_stays_one_in_a_tsv(tmp_path):
    content = 'n\tnote\n1\t"first\nsecond"\n5\t"a\tb"\n7\tplain\n'
    assert read(tmp_path, content, "text", columns="note").values == ["first\nsecond", "a\tb", "plain"]


def test_quotes_around_whole_rows_of_a_csv_are_asked_about(tmp_path):
    content = 'name,x\n"Rye,1\nEly,2\nDock 7",3\nUsk,4\n'
    assert "--no-quotes" in refusal(tmp_path, content)
    assert read(tmp_path, content, quotes=False).values == ["[1]", "[2]", "[3]", "[4]"]
    assert read(tmp_path, content, quotes=True).values == ["[3]", "[4]"]


BELOW = "Chad,1.5,2.25,3.5,9.5\nMali,7.5,2.5,1.5,0.5\nPeru,3.25,9.5,4.5,6.5\n" * 2


@pytest.mark.parametrize(
    "header", ["country,1960,1975,1990,2020", "place,2020,2015,2010,2005", ",1850,1900,1950,2000"]
)
def test_years_are_a_header(tmp_path, header):
    result = read(tmp_path, f"{header}\n{BELOW}")
    assert (len(result.rows), result.columns) == (6, header.split(",")[1:])


@pytest.mark.parametrize("first", ["probe,400,450,500,550", "name,5,10,20,40", "Togo,1,2,3,4"])
def test_numbers_that_may_be_names_are_asked_about(tmp_path, first):
    content = f"{first}\n{BELOW}"
    assert "--header or --no-header" in refusal(tmp_path, content)
    assert len(read(tmp_path, content, header=True).rows) == 6
    assert len(read(tmp_path, content, header=False).rows) == 7


@pytest.mark.parametrize(
    "content",
    [
        "1950,1990\n1961,2004\n1948,1970\n",
        "1,2,3\n4,5,6\n7,8,9\n",
        "Togo,1,5,3,4\n" + BELOW,
        "2000,5\n15,7\n9,1\n",
    ],
)
def test_a_first_row_of_ordinary_numbers_is_data(tmp_path, content):
    assert len(read(tmp_path, content).rows) == content.count("\n")


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        ("Agip,45.1,9.2,1\nEni,45.4,9.1,0\nTotal,45.2,9.3,1\n", 3),
        ("Agip,45.1,9.2,1\nEni,45.4,9.1,1\nTotal,45.2,9.3,2\n", 3),
        ("Agip,45.1,9.2,4\nTotal,45.2,9.3,4\n", 2),
        ("Agip,45,9,1\nEni,40,9,1\nTotal,85,18,2\n", 2),
        ("Agip,45,9,1\nEni,40,9,1\nTotal,85,,\n", 2),
        ("Agip,45,9,1\nEni,40,8,1\nQ8,30,7,1\nTotal,115,8,1\n", 3),
    ],
)
def test_a_row_called_total_goes_only_if_it_adds_up(tmp_path, rows, count):
    assert len(read(tmp_path, "brand,a,b,c\n" + rows).rows) == count


def test_a_first_row_with_gaps_is_no_title(tmp_path):
    assert read(tmp_path, "Ely,,\nRye,1,5\nUsk,3,2\n").values == ["[null,null]", "[1,5]", "[3,2]"]


@pytest.mark.parametrize("row", ["m,,", "-,-,-"])
def test_a_row_of_gaps_is_no_row_of_units(tmp_path, row):
    assert len(read(tmp_path, f"sex,age,size\n{row}\nf,31,5\nm,44,2\n", "mixed").rows) == 3


@pytest.mark.parametrize(
    ("name", "cells"),
    [("NO", "0.5 7.25 1"), ("NO", "8 3 8"), ("key", "5 0 5"), ("index", "0.2 0.9 0.4"), ("ID", "1.5 2.5 2")],
)
def test_a_measure_with_an_identifiers_name_is_kept(tmp_path, name, cells):
    content = f"a,{name}\n" + "".join(f"{i * i + 3},{cell}\n" for i, cell in enumerate(cells.split()))
    assert read(tmp_path, content).columns == ["a", name]


@pytest.mark.parametrize(("name", "start"), [("year", 1990), ("hour", 0), ("size", 36)])
def test_a_measure_that_counts_up_is_kept(tmp_path, name, start):
    content = f"load,{name}\n" + "".join(f"{i * i},{start + i}\n" for i in range(8))
    assert read(tmp_path, content).columns == ["load", name]


@pytest.mark.parametrize("kind", [None, "vector", "vector_or_text"])
@pytest.mark.parametrize(("yes", "no"), [("True", "False"), ("true", "false"), ("WAHR", "FALSCH")])
def test_booleans_are_one_and_zero(tmp_path, kind, yes, no):
    assert read(tmp_path, f"n,a,b\n7,{yes},{no}\n2,{no},{no}\n", kind).values == ["[7,1,0]", "[2,0,0]"]
    assert read(tmp_path, f"{yes},{no}\n{no},{yes}\n", kind).values == ["[1,0]", "[0,1]"]
    assert read(tmp_path, '{"a": true, "b": false}\n', kind).values == ["[1,0]"]


def test_a_stream_that_began_without_the_booleans_goes_on_without_them(tmp_path):
    result = read(tmp_path, "x,open,NO,y\n7,True,0.5,1\n2,False,1.5,3\n", "vector", target=Target(width=2))
    assert result.values == ["[7,1]", "[2,3]"]


def test_the_streams_columns_are_found_by_name(tmp_path):
    result = read(tmp_path, "size,Y,x\n9,1,2\n8,3,4\n", "vector", target=Target(names=["x", "y"]))
    assert result.values == ["[2,1]", "[4,3]"]
    other = read(tmp_path, "a,b\n1,2\n", "vector", target=Target(names=["x", "y"]))
    assert "The stream's columns are 'x', 'y'" in other.warnings


def test_keys_that_no_two_rows_share_get_one_short_refusal(tmp_path):
    content = "".join(json.dumps({f"w{i}_{j}": 1 for j in range(40)}) + "\n" for i in range(9))
    message = refusal(tmp_path, content, "vector", "a.jsonl").replace(str(tmp_path), "")
    assert "no row has all of" in message
    assert len(message) < 250


@pytest.mark.parametrize("blank", ["\n", "\r\n", "\r", " \n", ",\n"])
def test_a_flood_of_blank_lines_is_passed_over_in_runs(tmp_path, blank):
    from contextlib import ExitStack

    content = gzip.compress(f"x,y\n1,2\n{blank * 200_000}3,5\n{blank * 99}oops\n".encode())
    with ExitStack() as cleanup:
        text = Text(Source(str(write(tmp_path, content)), cleanup), None, None)
        assert sum(1 for _ in text.lines(",")) < 200
    assert "line 200103:" in refusal(tmp_path, content)


def test_blank_lines_inside_quotes_are_kept(tmp_path):
    text = "a" + "\n" * 40_000 + ",\n" * 99 + "b"
    assert read(tmp_path, f'note,n\n"{text}",1\nc,5\n', "text").values == [text, "c"]


def test_wavelengths_above_a_few_rows_are_asked_about(tmp_path):
    assert "--header" in refusal(tmp_path, "400,450,500,550\n0.1,0.5,0.3,0.2\n0.4,0.1,0.6,0.2\n")


@pytest.mark.parametrize(
    "rows", ["4,5,2\n7,25,3\n", "a,1,2\na,3,4\n", "a,1,2\nb,3,4\nc,5\n", "1.5,1,2\n2.5,3,4\n"]
)
def test_a_short_header_is_refused_unless_the_rows_have_names(tmp_path, rows):
    assert "line 1 has 2" in refusal(tmp_path, "x,y\n" + rows, "vector")


def test_a_rule_below_the_header_is_no_row(tmp_path):
    content = "| x | y |\n|---|:---:|\n| 1 | 5 |\n| 7 | 2 |\n"
    assert read(tmp_path, content, "vector", "table.md").values == ["[1,5]", "[7,2]"]


@pytest.mark.parametrize(("total", "kept"), [("12,14", []), ("5,6", ["[5,6]"])])
def test_totals_above_footnotes_are_judged_too(tmp_path, total, kept):
    content = f"name,x,y\na,1,5\nb,3,7\nc,8,2\nTotal,{total}\n,,\nSource: census,,\nProvisional,,\n"
    result = read(tmp_path, content, "vector")
    assert result.values == ["[1,5]", "[3,7]", "[8,2]", *kept, "[null,null]", "[null,null]"]
    assert "line 5" in result.notes


def test_a_column_is_called_empty_only_as_far_as_it_was_read(tmp_path):
    assert "Left out 'c': empty. " in read(tmp_path, "a,b,c\n" + "5,2,\n" * 9, "vector").notes
    late = read(tmp_path, "a,b,c\n" + "5,2,\n" * 1_000 + "1,7,9\n", "vector")
    assert "Left out 'c': empty in the first 1,000 rows. " in late.notes


def test_a_row_called_average_stays_with_a_note(tmp_path):
    result = read(tmp_path, "name,x,y\na,1,5\nb,3,7\nAverage,2,6\n", "vector")
    assert result.values == ["[1,5]", "[3,7]", "[2,6]"]
    assert "line 4, which is labelled as an average" in result.notes
