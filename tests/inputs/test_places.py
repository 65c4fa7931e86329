"""Places as files hold them, and which number is the latitude."""

import json
import struct

import pytest

from ckm_store.inputs.options import Target
from ckm_store.spaces.registry import make_space
from tests.inputs.reading import parquet_bytes, read, refusal

TOWNS = {"Bergen": (60.39, 5.32), "Accra": (5.56, -0.2), "Quito": (-0.22, -78.51)}
VALUES = [f"[{lat},{lon}]" for lat, lon in TOWNS.values()]
POINTS = [{"type": "Point", "coordinates": [lon, lat]} for lat, lon in TOWNS.values()]
FEATURES = [
    {"type": "Feature", "id": 7 * i, "properties": {"name": name, "size": 5}, "geometry": point}
    for i, (name, point) in enumerate(zip(TOWNS, POINTS, strict=True))
]
COLLECTION = {"type": "FeatureCollection", "features": FEATURES}
WKB = [struct.pack("<BIdd", 1, 1, lon, lat) for lat, lon in TOWNS.values()]


def table(header, row):
    return f"{header}\n" + "".join(
        row.format(name=name, lat=lat, lon=lon) + "\n" for name, (lat, lon) in TOWNS.items()
    )


def lines(items, start=""):
    return "".join(f"{start}{json.dumps(item)}\n" for item in items)


SHAPES = {
    "collection": json.dumps(COLLECTION),
    "indented": json.dumps(COLLECTION, indent=2, sort_keys=True),
    "feature lines": lines(FEATURES),
    "text sequence": lines(FEATURES, "\x1e"),
    "array of features": json.dumps(FEATURES),
    "handmade types": lines(it | {"type": "feature"} for it in FEATURES),
    "numbers as text": lines(it | {"coordinates": [*map(str, it["coordinates"])]} for it in POINTS),
    "bare geometries": lines(POINTS),
    "nested in a record": lines({"n": 5, "where": point} for point in POINTS),
    "with heights": json.dumps(COLLECTION).replace("]}}", ", 12.5]}}"),
    "wkt": table("WKT,name", "POINT ({lon} {lat}),{name}"),
    "wkt alone": table("", "POINT({lon} {lat})"),
    "ewkt": table("name;geom", '{name};"SRID=4326;POINT Z ({lon} {lat} 3)"'),
    "hex": "geom\n" + "".join(f"{blob.hex().upper()}\n" for blob in WKB),
    "geojson in a cell": table("name\tat", '{name}\t{{"type": "Point", "coordinates": [{lon}, {lat}]}}'),
    "geoparquet": parquet_bytes(name=list(TOWNS), geometry=WKB),
}


@pytest.mark.parametrize("kind", ["place", None])
@pytest.mark.parametrize("form", SHAPES)
def test_a_geometry_has_its_longitude_first(tmp_path, form, kind):
    result = read(tmp_path, SHAPES[form], kind, "piped")
    assert (result.values, result.warnings) == (VALUES, "")


@pytest.mark.parametrize("name", ["name", "properties.name"])
def test_a_features_properties_are_its_columns(tmp_path, name):
    options = {"ref_column": name, "weight_column": "size", "columns": "geometry.coordinates"}
    rows = read(tmp_path, SHAPES["collection"], "place", "a.geojson", **options).rows
    assert rows == [(value, 5.0, town) for value, town in zip(VALUES, TOWNS, strict=True)]


def test_a_geometry_that_is_no_place_is_rejected_with_its_cause(tmp_path):
    ring = {"type": "Polygon", "coordinates": [[0, 0]] * 200_000}  # one level short
    metres = {"type": "Point", "coordinates": [597_000, 6_643_000]}
    features = [FEATURES[0] | {"geometry": it} for it in (POINTS[0], None, ring, metres)]
    values = read(tmp_path, lines(features), "place", "a.geojsonl").values
    problems = make_space("haversine", options={"reading": 2}).parse(values).problems
    assert list(problems) == [1, 2, 3]
    assert "polygon" in problems[2]
    assert "projected" in problems[3]


@pytest.mark.parametrize(
    ("name", "is_projected"),
    [("urn:ogc:def:crs:EPSG::3857", True), ("EPSG:4258", False), ("urn:ogc:def:crs:OGC:1.3:CRS84", False)],
)
def test_a_collection_in_another_system_is_a_warning(tmp_path, name, is_projected):
    content = json.dumps(COLLECTION | {"crs": {"type": "name", "properties": {"name": name}}})
    result = read(tmp_path, content, "place", "a.geojson")
    assert result.values == VALUES
    assert "EPSG:3857" in result.warnings if is_projected else not result.warnings


def test_places_under_a_metric_of_the_plane_name_haversine(tmp_path):
    result = read(tmp_path, SHAPES["collection"], "vector", "a.geojson")
    assert result.values[0] == "[5.32,60.39]"
    assert "--metric haversine" in result.warnings
    assert "--metric haversine" in refusal(tmp_path, SHAPES["wkt"], "vector")


@pytest.mark.parametrize(
    "header",
    [
        "Längengrad,Breitengrad",
        "longitud,latitud",
        "долгота,широта",
        "経度,緯度",
        "경도,위도",
    ],
)
def test_names_in_other_languages_settle_the_order(tmp_path, header):
    result = read(tmp_path, table(header, "{lon},{lat}"), "place")
    assert (result.values, result.warnings) == (VALUES, "")


@pytest.mark.parametrize(
    ("header", "taken"), [("rating,lat", "longitude. Took 'rating'"), ("lng,b", "latitude. Took 'b'")]
)
def test_one_name_settles_the_order_but_the_other_column_is_a_guess(tmp_path, header, taken):
    result = read(tmp_path, table(header, "{lon},{lat}"), "place")
    assert result.values == VALUES and taken in result.warnings


@pytest.mark.parametrize("header", ["X,Y,fid", "POINT_X,POINT_Y,depth", "xcoord,ycoord,n", "east,north,n"])
def test_x_is_the_longitude_with_a_warning(tmp_path, header):
    result = read(tmp_path, table(header, "{lon},{lat},3"), "place")
    assert result.values == VALUES
    assert "--columns LATITUDE,LONGITUDE" in result.warnings


@pytest.mark.parametrize("header", ["a,b", ""])
def test_an_order_that_nothing_settles_is_a_warning(tmp_path, header):
    result = read(tmp_path, table(header, "{lat},{lon}"), "place")
    assert result.values == VALUES
    assert "comes first" in result.warnings


def test_degrees_beyond_90_settle_the_order_but_one_slip_does_not(tmp_path):
    assert read(tmp_path, "a,b\n139.7,35.7\n151.2,-33.9\n", "place").values[0] == "[35.7,139.7]"
    assert read(tmp_path, "x,y\n35.7,139.7\n-33.9,151.2\n", "place").values[0] == "[35.7,139.7]"
    assert read(tmp_path, "a,b\n48.5,2\n148.5,3\n47,4\n", "place").values[0] == "[48.5,2]"


def test_the_users_own_order_holds_with_a_warning(tmp_path):
    result = read(tmp_path, table("lon,lat", "{lon},{lat}"), "place", columns="lon,lat")
    assert result.values[0] == "[5.32,60.39]"
    assert "'lon' looks like the longitude" in result.warnings
    assert "'lon' looks like the longitude" in read(tmp_path, table("lon,lat", "{lon},{lat}")).warnings


def test_no_guess_turns_round_a_stream_that_has_rows(tmp_path):
    assert "earlier rows" in refusal(tmp_path, table("x,y", "{lon},{lat}"), "place", target=Target(width=2))


def test_a_pair_in_one_cell(tmp_path):
    assert read(tmp_path, table("lng_lat", '"[{lon}, {lat}]"'), "place").values == VALUES
    assert "as the latitude" in read(tmp_path, table("coordinates", '"[{lat}, {lon}]"'), "place").warnings


@pytest.mark.parametrize("columns", [None, "at.gps.lat,at.gps.lon", "at.gps"])
def test_a_struct_in_parquet(tmp_path, columns):
    places = [{"gps": {"lon": lon, "lat": lat}} for lat, lon in TOWNS.values()]
    content = parquet_bytes(name=[*TOWNS, "Nowhere"], at=[*places, None])
    assert read(tmp_path, content, "place", columns=columns).values == [*VALUES, "[null,null]"]


@pytest.mark.parametrize(
    "row",
    [
        '"12°30′36″S","77°15′00″W"',
        '''"12° 30' 36"" S","77° 15' W"''',
        "S 12 30.6,W 077 15.0",
        "12.51 s,77.25w",
        '"-12,51°","-77,25°"',
    ],
)
def test_degrees_as_atlases_write_them(tmp_path, row):
    result = read(tmp_path, "lat,lon\n" + f"{row}\n" * 5 + "1.5N,2E\n", "place")
    assert (result.values, result.warnings) == (["[-12.51,-77.25]"] * 5 + ["[1.5,2]"], "")


@pytest.mark.parametrize("cell", ["12.5E", "12°75′N", "-12.5S", "12.5°30′N", "12 30"])
def test_what_is_no_latitude_is_left_to_be_rejected(tmp_path, cell):
    values = read(tmp_path, f"lat,lon\n1N,2E\n{cell},3E\n", "place").values
    assert json.loads(values[1]) == [cell, 3]


def test_a_features_point_counts_before_its_properties_but_a_polygon_does_not(tmp_path):
    rounded = [it | {"properties": {"lat": 1, "lon": 2}} for it in FEATURES]
    assert read(tmp_path, lines(rounded), "place").values == VALUES
    areas = [it | {"geometry": {"type": "Polygon", "coordinates": []}} for it in rounded]
    assert read(tmp_path, lines(areas), "place").values == ["[1,2]"] * 3


def test_json_rows_of_a_name_and_numbers(tmp_path):
    content = json.dumps([[name, *place] for name, place in TOWNS.items()])
    assert read(tmp_path, content, "place", "rows.json").values == VALUES


@pytest.mark.parametrize("other", ["long_term", "isLong", "Long stay"])
def test_the_word_long_makes_no_longitude(tmp_path, other):
    assert read(tmp_path, table(f"{other},lng,lat", "1,{lon},{lat}"), "place").values == VALUES
    assert "--columns" in refusal(tmp_path, table(f"lat,lg,{other}", "{lat},{lon},1"), "place")


@pytest.mark.parametrize(
    "header", ["long,shop_lat", "long_start,lat_start", "Long (E),Lat (N)", "long_wgs84,lat", "shop_lon,lat"]
)
def test_long_beside_its_latitude_is_the_longitude(tmp_path, header):
    result = read(tmp_path, table(f"{header},size", "{lon},{lat},5"), "place")
    assert (result.values, result.warnings) == (VALUES, "")
