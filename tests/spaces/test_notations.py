"""Places, vectors, hashes and categories as other programs store them."""

import json
import sqlite3
import struct
from contextlib import closing

import numpy as np
import psycopg
import pytest
from scipy.spatial.distance import cdist

from ckm_store.errors import AlgorithmError
from ckm_store.spaces.registry import cells_of, make_space
from ckm_store.spaces.values import READING
from tests.spaces.samples import points_of

OSLO = struct.pack("<dd", 10.75, 59.91)
WKB = b"\1\1\0\0\0" + OSLO
SAME = [
    ("haversine", "[59.91, 10.75]", written)
    for written in (
        "POINT(10.75 59.91)",
        " point z ( 10.75  59.91 12 )",
        "SRID=4326;POINT(10.75 59.91)",
        "MULTIPOINT((10.75 59.91))",
        '{"type": "Point", "coordinates": [10.75, 59.91, 3]}',
        '{"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [10.75, 59.91]}}',
        WKB.hex(),
        (b"\1" + struct.pack("<I", 3001) + OSLO + bytes(16)).hex(),
        (b"\1" + struct.pack("<II", 0xA0000001, 4326) + OSLO + bytes(8)).hex(),
        f"\\x{WKB.hex()}",
        f"X'{(b'GP' + struct.pack('<BBi', 0, 3, 4326) + bytes(32) + WKB).hex()}'",
        f"X'{(struct.pack('<BBi', 0, 1, 4326) + OSLO * 2 + b'|' + WKB[1:]).hex()}FE'",
    )
] + [
    ("haversine", "[0, 0]", "0101" + "0" * 38),
    ("euclidean", "[3, 0, 4.5]", "{1:3,3:4.5}/3"),
    ("euclidean", "[0, 0]", "{}/2"),
    ("cosine", "[3, 4]", f"X'{np.float32([3, 4]).tobytes().hex().upper()}'"),
    ("euclidean", "[3, 4]", f"\\x{np.float32([3, 4]).tobytes().hex()}"),
    ("euclidean", "[0.1, 4]", f"float64:X'{np.float64([0.1, 4]).tobytes().hex()}'"),
    ("euclidean", "[0.5, 4]", f"float16:X'{np.float16([0.5, 4]).tobytes().hex()}'"),
    ("manhattan", "[-1, 4]", "int8:X'FF04'"),
    ("euclidean", "[1, -0.002, 3]", "[ 1.  -2.e-03\n  3. ]"),
    ("hamming", "ab1", '["a", "b", "1"]'),
    ("hamming", "[1, 0, 12]", '[true, "False", "12"]'),
]


def space_of(metric):
    return make_space(metric, options={"reading": READING})


def distances(metric, values):
    points = points_of(space_of(metric), values)
    return space_of(metric).distances(points, points)


@pytest.mark.parametrize(("metric", "plain", "written"), SAME)
def test_a_notation_gives_the_plain_point_but_not_under_the_first_reading(metric, plain, written):
    assert distances(metric, [plain, written])[0, 1] == 0
    assert list(make_space(metric).parse([plain, written]).problems) == [1]
    if metric != "hamming":
        assert cells_of(metric, written) == json.loads(plain)


@pytest.mark.parametrize(
    "written", [(bytes(4) + WKB).hex(), WKB.hex() + "00", WKB.hex() + "0", WKB.hex() * 2]
)
def test_wkb_that_is_too_long_is_rejected_but_not_under_the_second_reading(written):
    assert "can't be read as WKB" in space_of("haversine").parse([written]).problems[0]
    assert not make_space("haversine", options={"reading": 2}).parse([written]).problems


def test_a_later_reading_is_refused():
    with pytest.raises(AlgorithmError, match="Upgrade ckm"):
        make_space("euclidean", options={"reading": READING + 1})


@pytest.mark.parametrize(
    ("metric", "value", "words"),
    [
        ("haversine", "POINT(35.7 139.7)", "swap them"),
        ("haversine", "POINT(1196684 8379727)", "ST_Transform"),
        ("haversine", "SRID=3857;POINT(1 2)", "SRID 3857"),
        ("haversine", "POINT EMPTY", "empty"),
        ("haversine", "POINT(1, 2)", "WKT"),
        ("haversine", "POINT(1 2", "WKT"),
        ("haversine", "POLYGON((0 0,1 1,0 1,0 0))", "ST_Centroid"),
        ("haversine", '{"type": "Feature", "geometry": null}', "empty"),
        ("haversine", '{"type": "Point", "coordinates": ["1", 2]}', "GeoJSON"),
        ("haversine", '{"type": ["Point"], "crs": 1}', "GeoJSON"),
        ("haversine", WKB.hex()[:-2], "WKB"),
        ("euclidean", "POINT(1 2)", "haversine"),
        ("euclidean", "{0:1}/2", "index"),
        ("euclidean", "{1:1,1:2}/2", "index"),
        ("euclidean", "{1:1}/1000000000", "limit"),
        ("euclidean", "X'000000'", "whole number of float32"),
        ("euclidean", "X'0000C07F'", "NaN"),
        ("euclidean", "[1. 2. ... 9.]", "write them all"),
        ("hamming", '["yes", null]', "gower"),
        ("hamming", "[1, NaN]", "JSON"),
        ("hamming", '[["a"], "b"]', "nested"),
        ("bits", "-12", "hex"),
        ("bits", "", "hex"),
        ("bits", "f" * 20_000, "limit"),
    ],
    ids=lambda argument: argument[:20],
)
def test_reasons(metric, value, words):
    assert words in space_of(metric).parse([value]).problems[0]


def test_places_as_postgis_writes_them(postgres_url):
    forms = (
        "g::text",
        "g::geography::text",
        "ST_Force4D(g)::text",
        "ST_Multi(g)::text",
        "ST_AsText(ST_Force3D(g))",
        "ST_AsEWKT(ST_Force3DM(g))",
        "ST_AsGeoJSON(g)",
        "to_json(g)::text",
        "ST_AsBinary(ST_Force3D(g), 'XDR')::text",
    )
    with psycopg.connect(postgres_url) as connection:
        if not connection.execute("SELECT 1 FROM pg_available_extensions WHERE name = 'postgis'").fetchone():
            pytest.skip("this server has no PostGIS")
        connection.execute("CREATE EXTENSION postgis")
        places = "(VALUES ('SRID=4326;POINT(10.75 59.91)'::geometry), ('SRID=4326;POINT(18.07 59.33)')) t(g)"
        oslo, stockholm = connection.execute(f"SELECT {', '.join(forms)} FROM {places}").fetchall()
        (metres,) = connection.execute(
            "SELECT ST_Distance(%s::geography, %s::geography, false)", [oslo[0], stockholm[0]]
        ).fetchone()
        unusable = "ST_Transform(g, 3857) g, ST_Buffer(g, 1) b, 'POINT EMPTY'::geometry e"
        refused = connection.execute(
            f"SELECT g::text, to_json(g)::text, b::text, e::text FROM (SELECT {unusable} FROM {places}) u"
        ).fetchone()
    between = distances("haversine", [*oslo, *stockholm])[: len(forms), len(forms) :]
    assert np.allclose(between, metres / 1000, rtol=1e-7) and round(between[0, 0], 1) == 416.4
    reasons = space_of("haversine").parse(refused).problems.values()
    for words, reason in zip(["SRID 3857", "SRID 3857", "polygon", "empty"], reasons, strict=True):
        assert words in reason


def test_blobs_as_sqlite_quotes_them():
    with closing(sqlite3.connect(":memory:")) as connection:
        blobs = [struct.pack("<ff", 0, 0), struct.pack("<ff", 3, 4)]
        values = connection.execute("SELECT quote(?), quote(?)", blobs).fetchone()
    assert distances("euclidean", values)[0, 1] == 5


@pytest.mark.parametrize("digits", [1, 15, 16, 17, 64])
def test_bits_against_pythons_integers(digits):
    rng = np.random.default_rng(digits)
    hashes = [rng.bytes(32).hex()[:digits] for _ in range(20)]
    expected = [[(int(x, 16) ^ int(y, 16)).bit_count() for y in hashes] for x in hashes]
    assert distances("bits", hashes).tolist() == expected


def test_bits_in_each_spelling_and_at_one_length():
    spellings = ["c3a5c3a5c3a5c3a5", "0xD2A5C3A5C3A5C3A5", "X'D2A5C3A5C3A5C3A5'", "\\xd2a5c3a5c3a5c3a5"]
    assert distances("bits", spellings)[0].tolist() == [0, 2, 2, 2]
    assert distances("bits", ["0110", "[1, 1, 0, 1]"])[0, 1] == 3
    space = space_of("bits")
    like = space.like(space.width(points_of(space, ["abc"])))
    assert list(space.parse(["0abc", "123"], like).problems) == [0]


def test_categories_under_hamming_against_scipy():
    names = np.array(["yes", "no", "Yes", "n", "007", "07", "7", "é"])
    picks = np.random.default_rng(0).integers(len(names), size=(40, 4))
    expected = cdist(picks, picks, "hamming") * 4
    assert (distances("hamming", list(map(json.dumps, names[picks].tolist()))) == expected).all()
    assert distances("hamming", ["yes,yes,no", "{no,yes,no}", '["yes","yes","no"]'])[0].tolist() == [0, 1, 0]
