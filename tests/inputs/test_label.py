"""The user's own file back, with each row's cluster."""

import csv
import gzip
import io
import json
import math
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow
import pytest
from openpyxl.utils.escape import unescape
from pyarrow import parquet

from ckm_store import InputError, Store
from ckm_store.inputs.options import Target
from tests.inputs.reading import parquet_bytes, read, write
from tests.support import ckm, sql

SHOPS = """code,name,lon,lat,staff,note
007,=1+1,10.75,59.91,4,"two
lines"
008,Café,10.7,59.95,NA,#N/A
009,"Smith, J",-0.13,51.51,12,@home
010,-,-0.1,51.5,3,
011,Nowhere,5,,1,+44 20
"""
OWN = list(csv.reader(io.StringIO(SHOPS)))
ADDED = ["cluster_id", "distance", "rejected"]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shops")
    options = ("--k", 2, "--metric", "haversine", "--ref-column", "code", "--db", folder / "shops.db")
    assert ckm("cluster", write(folder, SHOPS), *options).code == 0
    return str(folder / "shops.db")


def label(db, folder, content, out, *options, name="in.csv"):
    result = ckm("label", write(folder, content, name), "--db", db, "--out", folder / out, *options)
    assert result.code == 0, result.err
    return folder / out


def stored(db):
    return [*sql(db, "SELECT cluster_id, distance FROM assignments ORDER BY ref"), (None, None)]


def test_csv_on_standard_output(db, tmp_path):
    before = sql(db, "SELECT count(*) FROM points")
    result = ckm("label", write(tmp_path, SHOPS), "--db", db)
    header, *rows = csv.reader(io.StringIO(result.out))
    assert header == OWN[0] + ADDED
    guarded = [[f"'{cell}" if cell.startswith(("=", "@", "+")) else cell for cell in row] for row in OWN[1:]]
    assert [row[:6] for row in rows] == guarded
    assert [(int(row[6]), float(row[7])) for row in rows[:4]] == stored(db)[:4]
    assert [row[8] for row in rows] == [""] * 4 + [sql(db, "SELECT reason FROM rejected_points")[0][0]]
    assert "1 row got no cluster" in result.err
    assert sql(db, "SELECT count(*) FROM points") == before


def test_parquet_gets_types_and_codes_stay_text(db, tmp_path):
    table = parquet.read_table(label(db, tmp_path, SHOPS, "out.parquet")).to_pydict()
    assert list(table) == OWN[0] + ADDED
    assert (table["code"][0], table["name"][0], table["lat"][-2:]) == ("007", "=1+1", [51.5, None])
    assert table["staff"] == [4, None, 12, 3, 1]
    assert list(zip(table["cluster_id"], table["distance"], strict=True)) == stored(db)


def test_a_workbook_holds_text_as_text(db, tmp_path):
    sheet = openpyxl.load_workbook(label(db, tmp_path, SHOPS.replace("Café", "a\x07b"), "out.xlsx")).active
    rows = list(sheet.values)
    assert rows[1][:7] == ("007", "=1+1", 10.75, 59.91, 4, "two\nlines", stored(db)[0][0])
    assert rows[2][1:6] == ("a_x0007_b", 10.7, 59.95, "NA", "#N/A")
    assert {cell.data_type for row in sheet.iter_rows() for cell in row if isinstance(cell.value, str)} == {
        "s"
    }


def test_geojson_has_the_longitude_first(db, tmp_path):
    features = json.loads(label(db, tmp_path, SHOPS, "out.geojson").read_text())["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [10.75, 59.91]}
    assert features[-1]["geometry"] is None
    assert list(features[0]["properties"]) == OWN[0] + ADDED
    assert [(it["properties"]["cluster_id"], it["properties"]["distance"]) for it in features] == stored(db)


@pytest.mark.parametrize(
    "out", ["a.csv.gz", "a.tsv", "a.json", "a.jsonl", "a.geojson", "a.xlsx", "a.parquet"]
)
def test_what_is_written_labels_the_same_again(db, tmp_path, out):
    result = ckm("label", label(db, tmp_path, SHOPS, out), "--db", db)
    rows = list(csv.DictReader(io.StringIO(result.out)))
    assert [row["ckm_cluster_id"] for row in rows] == [row["cluster_id"] for row in rows]
    assert [row["code"] for row in rows] == [row[0] for row in OWN[1:]]
    assert "ckm's is called 'ckm_distance'" in result.err


def test_features_come_back_whole(db, tmp_path):
    point = {"type": "Point", "coordinates": [10.75, 59.91, 23.0]}
    feature = {"type": "Feature", "id": 2**70, "properties": {"tags": {"a": [1]}}, "geometry": point}
    path = label(db, tmp_path, json.dumps(feature) + "\n", "out.geojson", name="in.geojsonl")
    (found,) = json.loads(path.read_text())["features"]
    assert found["properties"].pop("cluster_id") == stored(db)[0][0]
    assert found == feature | {
        "properties": {"tags": {"a": [1]}, "distance": stored(db)[0][1], "rejected": None}
    }


def test_a_key_that_appears_late_is_written_too(db, tmp_path):
    content = '{"lat": 1, "lon": 2}\n' * 1100 + '{"lat": 1, "lon": 2, "late": "here"}\n'
    frame = pd.read_csv(label(db, tmp_path, content, "out.csv", name="in.jsonl"))
    assert (len(frame), frame["late"].iloc[-1]) == (1101, "here")


def test_parquet_keeps_its_own_types(db, tmp_path):
    own = pyarrow.table(
        {
            "at": [{"lat": 59.9, "lon": 10.7}] * 300,
            "price": [Decimal("1.10")] * 300,
            "seen": pyarrow.array(range(300), pyarrow.timestamp("ns", "Europe/Oslo")),
        }
    )
    parquet.write_table(own, tmp_path / "in.parquet")
    with Store(db) as store:
        assert store.clustering().label(tmp_path / "in.parquet", tmp_path / "out.parquet").rows == 300
    assert parquet.read_table(tmp_path / "out.parquet").drop_columns(ADDED).equals(own)


def test_a_workbooks_dates_stay_dates(db, tmp_path):
    book = openpyxl.Workbook()
    for row in (["lat", "lon", "opened"], [59.9, 10.7, datetime(2020, 5, 17, 9)]):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    written = openpyxl.load_workbook(label(db, tmp_path, saved.getvalue(), "out.xlsx")).active
    assert written["C2"].value == datetime(2020, 5, 17, 9)
    table = parquet.read_table(label(db, tmp_path, saved.getvalue(), "out.parquet"))
    assert table["opened"].to_pylist() == [datetime(2020, 5, 17, 9)]


def test_a_workbooks_odd_cells_come_back_as_text(db, tmp_path):
    book = openpyxl.Workbook()
    for row in (["lat", "lon", "twice", "note"], [59.9, 10.7, "=A2*2", "a_x000D_\nb"]):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    row = json.loads(label(db, tmp_path, saved.getvalue(), "out.jsonl").read_text())
    assert (row["twice"], row["note"]) == ("=A2*2", "a\r\nb")
    old = parquet_bytes(lat=[1], lon=[2], built=[date(1850, 1, 1)])
    assert openpyxl.load_workbook(label(db, tmp_path, old, "out.xlsx")).active["C2"].value == "1850-01-01"


def test_a_workbook_changes_no_digit_or_line_end(db, tmp_path):
    path = label(db, tmp_path, 'lat,lon,note\n0.30000000000000004,2,"a\r\nb\rc"\n', "out.xlsx")
    sheet = openpyxl.load_workbook(path).active
    assert (sheet["A2"].value, unescape(sheet["C2"].value)) == (0.1 + 0.2, "a\r\nb\rc")


def test_nanoseconds_come_back_as_times(db, tmp_path):
    counts = [34_200 * 10**9, 34_200 * 10**9 + 7, 90_000_500, None]
    spans = {"opens": pyarrow.time64("ns"), "took": pyarrow.duration("ns")}
    content = parquet_bytes(
        lat=[1] * 4, lon=[2] * 4, **{name: pyarrow.array(counts, it) for name, it in spans.items()}
    )
    rows = list(csv.DictReader(io.StringIO(label(db, tmp_path, content, "out.csv").read_text())))
    assert [row["opens"] for row in rows] == ["09:30:00", "09:30:00.000000007", "00:00:00.090000500", ""]
    assert [row["took"] for row in rows] == ["9:30:00", "9:30:00.000000007", "0:00:00.090000500", ""]
    for reading, value in (
        (3, "[34200]"),
        (2, f"[{counts[0]}]"),
    ):  # an older clustering's ranges are in nanoseconds
        assert (
            read(tmp_path, content, "mixed", columns="took", target=Target(reading=reading)).values[0]
            == value
        )


def test_json_is_written_without_nan(db, tmp_path):
    content = json.dumps({"lat": 1, "lon": 2, "id": 2**70, "score": math.nan})
    row = json.loads(label(db, tmp_path, content, "out.jsonl", name="in.jsonl").read_text())
    assert (row["id"], row["score"]) == (2**70, None)


def test_a_european_file_stays_european(db, tmp_path):
    path = label(db, tmp_path, "lat;lon\n51,4;-0,2\n".encode("utf-8-sig"), "out.csv.gz")
    header, row = gzip.decompress(path.read_bytes()).decode().splitlines()
    assert header == "\ufefflat;lon;cluster_id;distance;rejected"
    assert row.startswith("51,4;-0,2;")
    assert "." not in row


def test_cluster_writes_it_too_with_outliers(tmp_path, url):
    points = [(0, 0), (0, 1), (1, 0), (50, 50), (50, 51), (51, 50), (60, 50)]
    path = write(tmp_path, "".join(f"{x},{y}\n" for x, y in points))
    options = ("--k", 2, "--outlier-distance", 5, "--db", url, "--json")
    centers = ckm("cluster", path, "--out", tmp_path / "out.csv", *options).json["centers"]
    frame = pd.read_csv(tmp_path / "out.csv")
    assert list(frame) == ["column_1", "column_2", *ADDED, "outlier"]
    nearest = [min((math.dist(p, json.loads(c["value"])), c["cluster_id"]) for c in centers) for p in points]
    assert list(frame["cluster_id"]) == [cluster_id for _, cluster_id in nearest]
    assert list(frame["distance"]) == pytest.approx([distance for distance, _ in nearest])
    assert list(frame["outlier"]) == [False] * 6 + [True]


def test_gower_reads_a_later_file_as_it_read_the_first(tmp_path, sqlite_url):
    content = "age,branch,plan\n" + "20,1,a\n22,1,\n60,7,b\n,7,b\n" * 3
    with Store(sqlite_url) as store:
        clustering = store.cluster(write(tmp_path, content), k=2, metric="gower", categories=["branch"])
        clustering.label(write(tmp_path, "plan,branch,age\nb,6,\n"), out := io.BytesIO())
    distance = next(csv.DictReader(io.StringIO(out.getvalue().decode())))["distance"]
    assert float(distance) == (0.5 + 1 + 0) / 3  # a gap, another branch and the same plan


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("out.doc", "is unknown"),
        ("data.csv", "being read"),
        ("no/folder.csv", "Can't write"),
        ("out.geojson", "GeoJSON needs places"),
    ],
)
def test_cluster_stores_nothing_if_it_could_not_write(tmp_path, out, words):
    path = write(tmp_path, "a,b\n1,2\n")
    result = ckm("cluster", path, "--k", 1, "--db", tmp_path / "new.db", "--out", tmp_path / out)
    assert (result.code, [it.name for it in tmp_path.iterdir()]) == (2, ["data.csv"])
    assert words in result.err


def test_what_a_sheet_cannot_hold_leaves_the_old_file(db, tmp_path, monkeypatch):
    out = write(tmp_path, "old", "out.xlsx")
    with Store(db) as store:
        with pytest.raises(InputError, match="32,767 characters"):
            store.clustering().label(write(tmp_path, f"lat,lon,note\n1,2,{'a' * 40_000}\n"), out)
        monkeypatch.setattr("ckm_store.outputs.copies.MAX_ROWS", 4)
        with pytest.raises(InputError, match="at most 4 rows"):
            store.clustering().label(write(tmp_path, SHOPS), out)
    assert out.read_text() == "old"
