"""Places in a table: which of two numbers is the latitude, and the point that stands for an area."""

import io
import json
import math
import re
import struct
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from ckm_store.inputs.cells import either_number, folded, is_shape
from ckm_store.inputs.table import Table, only
from ckm_store.inputs.values import vector_items
from ckm_store.remedies import Advice, option
from ckm_store.spaces.values import NotAPoint


def _words(alternatives: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({unicodedata.normalize('NFKD', alternatives)})(?![a-z])")


# Accents are taken off before these are tried.
_LATITUDE = _words(
    "lat|latt?itud(e|ine|o)?|decimallatitude|breitengrad|breedtegraad|breddgrad|breddegrad|szerokosc geo\\w*"
    "|enlem|leveysaste|szelesseg|lintang|широта|纬度|緯度|위도"
)
_LONGITUDE = _words(
    "lon|lng|long|longt?itud(e|ine|o)?|decimallongitude|lae?ngengrad|lengtegraad|langdgrad|l(ae|æ|e)ngdegrad"
    "|d[lł]ugosc geo\\w*|boylam|pituusaste|hosszusag|bujur|долгота|довгота|经度|経度|經度|경도"
)
# These also mean width and length, or any plane's axes, so they count only as a pair.
_PAIRS = (
    (_words("y|ycoord\\w*|ykoord\\w*"), _words("x|xcoord\\w*|xkoord\\w*")),
    (_words("north|northing|nord|norte"), _words("east|easting|ost|est|este")),
    (_words("breite|breedte|szerokosc|sirka"), _words("lae?nge|lengte|d[lł]ugosc|delka")),
)
_NOTATION = _words("[a-z]|deg|degrees?|dd|dms|dec|decimal|wgs|coord[a-z]*|gps|geo")
_LATITUDE_FIRST = re.compile(r"lat(itude)?\W?(lo?ng?|longitude)")
_LONGITUDE_FIRST = re.compile(r"(lo?ng?|longitude)\W?lat(itude)?")
_REMEDY = Advice("If that is wrong, give {} LATITUDE,LONGITUDE.", option("columns"))


def _spelled(name: str) -> str:
    words = unicodedata.normalize("NFKD", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return "".join(c for c in words if not unicodedata.combining(c))


def _matching(table: Table, among: Sequence[int], pattern: re.Pattern[str]) -> list[int]:
    return [i for i in among if pattern.search(_spelled(table.names[i]))]


def named_longitude_first(first: str, second: str) -> bool:
    return bool(_LONGITUDE.search(_spelled(first)) and _LATITUDE.search(_spelled(second)))


def named_place(table: Table, among: Sequence[int]) -> list[int]:
    """The latitude and the longitude, if both are called so."""
    north, east = (_matching(table, among, pattern) for pattern in (_LATITUDE, _LONGITUDE))
    east = [i for i in east if not _is_adjective(table.names[i], [table.names[j] for j in north])]
    return only(table, north) + only(table, east) if north and east and north != east else []


def _is_adjective(name: str, latitudes: list[str]) -> bool:
    """Whether "long" is the English word, as in long_term. Beside lat_start, long_start is a longitude."""
    if set(_LONGITUDE.findall(_spelled(name))) != set(_LONGITUDE.findall("long")):
        return False
    others = _other_words(name, _LONGITUDE)
    return not any(others <= _other_words(latitude, _LATITUDE) for latitude in latitudes)


def _other_words(name: str, axis: re.Pattern[str]) -> set[str]:
    return set(re.findall("[a-z]+", _NOTATION.sub(" ", axis.sub(" ", _spelled(name)))))


def paired_place(table: Table, among: Sequence[int]) -> list[int]:
    """The columns called like y and x, in that order."""
    for pair in _PAIRS:
        north, east = (_matching(table, among, pattern) for pattern in pair)
        if len(north) == len(east) == 1 and north != east:
            return north + east
    # Or two names that differ only in that letter, as cy and cx do.
    names = {_spelled(table.names[i]): i for i in among}
    twins = [
        (i, names.get(name[: y.start()] + "x" + name[y.end() :]))
        for name, i in names.items()
        for y in re.finditer("y", name)
    ]
    found = [[north, east] for north, east in twins if east is not None]
    return found[0] if len(found) == 1 else []


def shape_columns(table: Table, among: Sequence[int]) -> list[int]:
    def holds_shapes(index: int) -> bool:
        cells = [cell for cell in table.column(index) if cell not in (None, "")][:20]
        return 2 * sum(map(is_shape, cells)) > len(cells)

    return [i for i in among if table.holdings[i] in ("text", "number") and holds_shapes(i)]


def holds_geojson_points(table: Table, index: int) -> bool:
    kinds = [str(cell.get("type")).lower() for cell in table.column(index) if isinstance(cell, dict)]
    return set(kinds) == {"point"}


def _order_by_names(table: Table, pair: list[int]) -> list[int]:
    north, east = (_matching(table, pair, pattern) for pattern in (_LATITUDE, _LONGITUDE))
    signs = {*north, *(sum(pair) - i for i in east)}
    return [first := signs.pop(), sum(pair) - first] if len(signs) == 1 else []


def _longitude_by_range(rows: Sequence[Sequence[object]]) -> int | None:
    """Which of the two goes beyond 90 degrees, if only one does, and too often for a slip."""
    sizes = [[abs(either_number(cell) or 0) for cell in row] for row in rows if len(row) == 2]
    beyond = [sum(90 < row[side] <= 360 for row in sizes) for side in (0, 1)]
    if min(beyond) or not max(beyond):
        return None
    return 1 if beyond[1] else 0 if beyond[0] >= max(2, len(sizes) / 10) else None


def order_pair(table: Table, pair: list[int], has_unnamed_rows: bool) -> list[int]:
    """Latitude then longitude, of two columns that the user did not order. Any guess is a warning."""
    if by_names := _order_by_names(table, pair):
        for index, axis, pattern in zip(
            by_names, ("latitude", "longitude"), (_LATITUDE, _LONGITUDE), strict=True
        ):
            if not _matching(table, [index], pattern):
                table.source.warn(
                    f"No column is named as the {axis}. Took {table.listed([index])}, the only other one. {_REMEDY}"
                )
        return by_names
    side = _longitude_by_range([[cells[i] for i in pair] for _, cells in table.sample])
    by_range = [] if side is None else [pair[1 - side], pair[side]]
    by_custom = paired_place(table, pair)
    ordered = by_range or by_custom or pair
    if ordered != pair and has_unnamed_rows:
        raise table.error(
            f"{table.listed(ordered[:1])} seems to be the latitude, but the stream's earlier rows may have been"
            f" read the other way round. Give {option('columns')} LATITUDE,LONGITUDE."
        )
    if not (by_range and by_range == (by_custom or pair)):
        reason = (
            "only the other goes beyond 90 degrees" if by_range
            else "maps usually use that name for it" if by_custom
            else "it comes first"
        )  # fmt: skip
        table.source.warn(
            f"The names don't say which column is the latitude. Took {table.listed(ordered[:1])}, because"
            f" {reason}. {_REMEDY}"
        )
    return ordered


def warn_of_order(table: Table, pair: list[int], remedy: str) -> None:
    """For a pair that is stored in the order given, though its names suggest the other."""
    if (_order_by_names(table, pair) or paired_place(table, pair)) == pair[::-1]:
        table.source.warn(f"{table.listed(pair[:1])} looks like the longitude, but comes first. {remedy}")


def is_longitude_first(table: Table, index: int) -> bool:
    """Of a column that holds both numbers in each cell."""
    name = folded(table.names[index])
    if _LATITUDE_FIRST.search(name) or _LONGITUDE_FIRST.search(name):
        return not _LATITUDE_FIRST.search(name)
    side = _longitude_by_range([vector_items(cell) or () for cell in table.column(index)])
    if side == 0:
        table.source.warn(
            "Took each pair's first number as the longitude, because it goes beyond 90 degrees."
        )
    elif side is None and name:
        table.source.warn(
            f"Took the first number in {table.listed([index])} as the latitude. If it is the longitude, as in"
            f" GeoJSON, give {option('lon_first', True)}."
        )
    return side == 0


_NESTING = {
    "linestring": 2,
    "multilinestring": 1,
    "polygon": 1,
    "multipolygon": 0,
}  # short of a list of polygons


def centroid(other: NotAPoint) -> list[float] | None:
    """The x and y of a polygon's centroid, or a line's. None for any other geometry, or a broken one."""
    with suppress(ValueError, TypeError, LookupError, ArithmeticError, RecursionError, struct.error):
        parts = other.body
        if isinstance(parts, bytes):
            parts = _wkb_coordinates(io.BytesIO(parts))
        elif isinstance(parts, str):
            listed = re.sub(r"[^(),\s][^(),]*", lambda it: str([*map(float, it[0].split())]), parts)
            parts = json.loads(listed.replace("(", "[").replace(")", "]"))
        for _ in range(_NESTING[other.shape]):
            parts = [parts]
        left, low = map(float, parts[0][0][0][:2])
        areas, lengths = [], []  # each piece's size, and its middle
        for hole, ring in (pair for part in parts for pair in enumerate(part)):
            # A step of more than half the globe goes the short way, over the date line.
            path = [
                (math.remainder(x - left, 360) if abs(x) <= 360 else x - left, y - low)
                for x, y, *_ in (map(float, position) for position in ring)
            ]
            lengths += [(math.dist(p, q), (p[0] + q[0]) / 2, (p[1] + q[1]) / 2) for p, q in pairwise(path)]
            fan = [(a * d - b * c, (a + c) / 3, (b + d) / 3) for (a, b), (c, d) in pairwise([*path, path[0]])]
            sign = math.copysign(1, math.fsum(size for size, _, _ in fan)) * (-1 if hole else 1)
            areas += [(sign * size, x, y) for size, x, y in fan if "polygon" in other.shape]
        for pieces in (areas, lengths, [(1.0, 0.0, 0.0)]):
            if (total := math.fsum(size for size, _, _ in pieces)) > 1e-18:
                x, y = (math.fsum(piece[0] * piece[axis] for piece in pieces) / total for axis in (1, 2))
                return [
                    round(math.remainder(left + x, 360) if abs(left) <= 360 else left + x, 9),
                    round(low + y, 9),
                ]
    return None


def _wkb_coordinates(stream: io.BytesIO) -> Any:
    order = "<" if stream.read(1) == b"\1" else ">"

    def take(form: str) -> Any:
        return struct.unpack(order + form, stream.read(struct.calcsize(order + form)))

    (code,) = take("I")
    stream.read(4 * (code >> 29 & 1))  # the SRID
    thousands, shape = divmod(code & 0xFFFF, 1000)
    position = "d" * (2 + (code >> 30 or thousands).bit_count())

    def nested(depth: int) -> Any:
        return [nested(depth - 1) for _ in range(*take("I"))] if depth else take(position)

    return nested(shape - 1) if shape < 4 else [_wkb_coordinates(stream) for _ in range(*take("I"))]
