"""Delimited text as people save it."""

import bz2
import gzip
import lzma

import pytest

from tests.inputs.reading import read, refusal

CLEAN = "name,x,y\nZoë,1.5,2000.25\nAnn Lee,-3,4\nCafé,5.25,6\n"
ROWS = [("[1.5,2000.25]", 1.0, "Zoë"), ("[-3,4]", 1.0, "Ann Lee"), ("[5.25,6]", 1.0, "Café")]
SEMICOLONS = CLEAN.replace(",", ";")
EUROPEAN = SEMICOLONS.replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
SAME_TABLE = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{module.__name__: module.compress(CLEAN.encode("utf-16")) for module in (gzip, bz2, lzma)},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", " \n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    "no last line end": CLEAN.strip(),
    "dos end": CLEAN + "\x1a",
    "decimal comma": EUROPEAN,
    "thousands points": EUROPEAN.replace("2000", "2.000"),
    "thousands spaces": EUROPEAN.replace("2000", "2\xa0000"),
    "thousands commas": CLEAN.replace("2000.25", '"2,000.25"'),
    "thousands apostrophes": CLEAN.replace("2000", "2'000"),
    "typographic minus": CLEAN.replace("-3", "−3"),
    "accounting": CLEAN.replace("-3", "(3)"),
    "exponent": CLEAN.replace("2000.25", "2.00025E+03"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Sales, by town\n\n" + EUROPEAN,
    "padded title": "Sales,,\n,,\n" + CLEAN + ",,\n,,\n",
    "export details": "Exported,2024-01-01\nRows,3\n\n" + CLEAN,
    "comments": "# made by hand\n# second line\n" + CLEAN,
    "group names": ",Position,Position\n" + CLEAN,
    "units": f"{HEADER}\n,(m),[kg]\n{BODY}",
    "totals": CLEAN + "Total,3.75,2010.25\n",
    "letter case": CLEAN.replace(HEADER, " Name ,X,Y"),
    "spaces around quotes": CLEAN.replace("Ann Lee", ' "Ann Lee" '),
    "joined files": CLEAN.replace("Café", f"\ufeff{HEADER}\nCafé"),
    "delimiter after data only": HEADER + "\n" + BODY.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", ["data.csv", "data"])
@pytest.mark.parametrize("columns", [None, "x,y"])
@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_rows(tmp_path, form, columns, name):
    assert read(tmp_path, SAME_TABLE[form], name=name, columns=columns, ref_column="name").rows == ROWS


@pytest.mark.parametrize("form", SAME_TABLE)
def test_the_header_is_found_without_being_named(tmp_path, form):
    assert read(tmp_path, SAME_TABLE[form]).values == [row[0] for row in ROWS]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("1,2\n3,4\n", ["[1,2]", "[3,4]"]),
        ("0,1\n2,3\n", ["[0,1]", "[2,3]"]),
        ("1,2\n", ["[1,2]"]),
        ("x,y\n1,2\n", ["[1,2]"]),
        ("7\n", ["[7]"]),
        ("x\n7\n9\n", ["[7]", "[9]"]),
        ("1,5;2,5\n3,5;4\n", ["[1.5,2.5]", "[3.5,4]"]),
        (" 1  2.5\n 3  4\n", ["[1,2.5]", "[3,4]"]),
        ("# x y\n1 2.5\n3 4\n", ["[1,2.5]", "[3,4]"]),
        ("Readings\n1.5,2\n3,4\n", ["[1.5,2]", "[3,4]"]),
        ("0,1\n0.5,2.0\n3.0,4.5\n", ["[0.5,2]", "[3,4.5]"]),
        (",0,1\n0,5,6\n1,7,9\n", ["[5,6]", "[7,9]"]),
        ("town,2019,2020\na,5,6\nb,7,9\n", ["[5,6]", "[7,9]"]),
        ("[1, 2]\n[3, 4]\n", ["[1, 2]", "[3, 4]"]),
        ("(1,2)\n(3,4)\n", ["(1,2)", "(3,4)"]),
        ("{1,2}\n{3,4}\n", ["{1,2}", "{3,4}"]),
        ('n,v\n8,"[1, 2]"\n5,"[3, 4]"\n', ["[1, 2]", "[3, 4]"]),
        ('v\n"1,2"\n"3.5,4"\n', ["1,2", "3.5,4"]),
    ],
)
@pytest.mark.parametrize("kind", [None, "vector"])
def test_small_and_headerless_tables(tmp_path, content, values, kind):
    assert read(tmp_path, content, kind).values == values


def test_columns_by_number(tmp_path):
    result = read(tmp_path, BODY, columns="2,3", ref_column="1")
    assert result.rows == ROWS
    assert "No header" in result.notes


@pytest.mark.parametrize(
    ("content", "line", "flag", "options", "values"),
    [
        ("x;y\n1.234;5\n", 2, "--decimal", {"decimal": ","}, ["[1234,5]"]),
        ("x;y\n1,234;5\n", 2, "--decimal", {"decimal": ","}, ["[1.234,5]"]),
        ("x\ty\n1\t2\n1,234\t5\n", 3, "--decimal", {"decimal": "."}, ["[1,2]", "[1234,5]"]),
        ("x\n1,5\n2,5\n", 2, "--decimal", {"decimal": ","}, ["[1.5]", "[2.5]"]),
        ("x\n1,5\n2,5\n", 2, "--skip-rows 1", {"skip_rows": 1}, ["[1,5]", "[2,5]"]),
        ("x\n1,500\n2,500\n", 2, "--delimiter", {"delimiter": ";", "decimal": "."}, ["[1500]", "[2500]"]),
        ("a,7\n1,2\n3,4\n", 1, "--header", {"header": True}, ["[1,2]", "[3,4]"]),
        ("a,7\n1,2\n3,4\n", 1, "--no-header", {"header": False}, ['["a",7]', "[1,2]", "[3,4]"]),
        ("name\nМосква\n".encode("cp1251"), 2, "'Москва' in cp1251", {"encoding": "cp1251"}, ["Москва"]),
        ("name\n東京\n".encode("cp932"), 2, "'東京' in cp932", {"encoding": "cp932"}, ["東京"]),
        ("name\nŁódź\n".encode("cp1250"), 2, "'Łódź' in cp1250", {"encoding": "cp1250"}, ["Łódź"]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, content, line, flag, options, values):
    message = refusal(tmp_path, content)
    assert f"line {line}:" in message
    assert flag in message
    assert read(tmp_path, content, **options).values == values


def test_a_number_far_down_settles_the_decimal_mark(tmp_path):
    values = read(tmp_path, "x;y\n" + "1.234;7\n" * 1500 + "2,5;7\n").values
    assert (values[0], values[-1]) == ("[1234,7]", "[2.5,7]")


def test_an_unknown_code_page_in_an_unused_column_does_no_harm(tmp_path):
    assert read(tmp_path, "name,x\nМосква,1\n".encode("cp1251")).values == ["[1]"]


def test_a_code_page_is_noticed_far_down(tmp_path):
    result = read(tmp_path, (("a" * 999 + "\n") * 1200 + "café\n").encode("cp1252"), name="words.txt")
    assert result.values[-1] == "café"
    assert "Windows-1252" in result.notes


def test_mixed_encodings_are_refused(tmp_path):
    assert "line 3" in refusal(tmp_path, "name\nZoë\n".encode() + "Café\n".encode("cp1252"))


def test_a_last_row_called_total_stays_unless_it_is_the_sum(tmp_path):
    result = read(tmp_path, "word,count\nsome,5\nmore,7\ntotal,3\n", "text", weight_column="count")
    assert result.rows[-1] == ("total", 3.0, None)


def test_quotes(tmp_path):
    assert read(tmp_path, 'name,n\n"a, ""b""\nc",1\nd,5\n', "text").values == ['a, "b"\nc', "d"]
    assert read(tmp_path, 'name\tn\n"Big" Al\t1\nd\t5\n', "text").values == ['"Big" Al', "d"]


@pytest.mark.parametrize("kind", [None, "text"])
def test_lines_of_text_stay_text(tmp_path, kind):
    words = ["name", "null", "NA", "nan", "Smith, John", '"quoted', "007", "a;b", "# no comment"]
    assert read(tmp_path, "\r\n".join(words) + "\n\n", kind, "words.txt").values == words


def test_a_table_of_text_is_recognised_without_a_file_name(tmp_path):
    assert read(tmp_path, "id,name\na7,Jon\nb9,Ann\n", "text", "piped").values == ["Jon", "Ann"]


def test_a_header_over_text_is_announced_and_can_be_denied(tmp_path):
    result = read(tmp_path, "apple\npear\n")
    assert result.values == ["pear"]
    assert "--no-header" in result.notes
    assert read(tmp_path, "apple\npear\n", header=False).values == ["apple", "pear"]
    assert read(tmp_path, "fruit\npear\n", format="text", header=True).values == ["pear"]
    assert read(tmp_path, "# From a list\nname\npear\n").values == ["pear"]
