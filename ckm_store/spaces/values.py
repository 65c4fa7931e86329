"""Reading one stored value: a vector, a set or a place. A reader raises ValueError with a reason to act on."""

import math
import re
import struct
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from ckm_store.errors import shown
from ckm_store.limits import MAX_DIMENSION, MAX_NESTING, MAX_VALUE_CHARS
from ckm_store.spaces.base import Parsed

DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
CLOSERS = {"[": "]", "{": "}", "(": ")"}
# Within these characters float() takes decimal notation only: no 1_000, nan or digits of other scripts.
_NUMBER_CHARACTERS = re.compile(r"[0-9eE+\-., \t\r\n]*")
_BLANKS = " \t\r\n"
_VECTOR_HINT = "write a vector as numbers with commas between, such as [1.5, 2]"
_TOO_DEEP = f"value is nested past the limit of {MAX_NESTING} levels; flatten it"
_SET_HINT = 'write a set as a JSON array, such as ["red", "green", 7]'


def parse_each(values: Sequence[object], read: Callable[[str], object], dtype: type = object) -> Parsed:
    """Parse values that need not agree in shape."""
    points = []
    problems = {}
    for row, value in enumerate(values):
        try:
            points.append(read(read_text(value)))
        except ValueError as problem:
            problems[row] = str(problem)
    return Parsed(np.fromiter(points, dtype, len(points)), problems)


def read_text(value: object) -> str:
    if isinstance(value, str):
        if len(value) > MAX_VALUE_CHARS:
            raise ValueError(
                f"value has {len(value):,} characters, over the limit of {MAX_VALUE_CHARS:,}; shorten it"
            )
        return value
    if value is None:
        raise ValueError("value is NULL; insert the row again with a value")
    if isinstance(value, bytes | bytearray | memoryview):
        raise ValueError("value is a blob, or bytes that are not UTF-8; insert it as text")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    raise ValueError(f"value is a {type(value).__name__}; insert it as text")


def read_vector(text: str) -> list[float]:
    """The numbers in `[1, 2]`, `{1,2}`, `(1, 2)`, `1,2` or `1`."""
    inside = text.strip(_BLANKS)
    if closer := CLOSERS.get(inside[:1]):
        if not inside.endswith(closer):
            raise ValueError(f"value {shown(text)} does not end with {closer}; {_VECTOR_HINT}")
        inside = inside[1:-1]
    if not inside.strip(_BLANKS):
        raise ValueError(f"value is empty; {_VECTOR_HINT}")
    parts = inside.split(",")
    if len(parts) > MAX_DIMENSION:
        raise ValueError(too_many_dimensions(len(parts)))
    if numbers := _finite_numbers(inside):
        return numbers
    if any(opener in inside for opener in CLOSERS):
        raise ValueError(f"value {shown(text)} is nested; insert one flat vector per row, such as [1.5, 2]")
    place = next(place for place, part in enumerate(parts) if not _finite_numbers(part))
    raise ValueError(f"coordinate {place + 1} of {shown(text)} {_fault(parts[place].strip(_BLANKS))}")


def other_dimension(found: int, wanted: int | None, source: str = "the stream's first good value has") -> str:
    return f"value has dimension {found}, but {source} dimension {wanted}; fix it or use another stream"


def too_many_dimensions(count: int) -> str:
    return f"value has dimension {count:,}, over the limit of {MAX_DIMENSION:,}; reduce it first"


def _finite_numbers(text: str) -> list[float] | None:
    if not _NUMBER_CHARACTERS.fullmatch(text):
        return None
    try:
        numbers = list(map(float, text.split(",")))
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def _fault(part: str) -> str:
    word = part.lower().lstrip("+-")
    if not part or word in ("null", "none", "na"):
        return "is missing (empty or null); fill it in or leave the row out"
    if word == "nan":
        return "is NaN; fill it in or leave the row out"
    if word in ("inf", "infinity"):
        return "is infinite; every coordinate must be a finite number"
    if word in ("true", "false"):
        return "is a boolean; write 1 or 0"
    if part[0] in "\"'":
        return "is a string; write a number, without quotes"
    if DECIMAL.fullmatch(part):
        return "is too large for a float, and would be infinite; scale the data down"
    return f"is not a number; {_VECTOR_HINT}"


def read_set(text: str) -> frozenset[Hashable]:
    """The members of a JSON array. 1 equals 1.0, but neither "1" nor true."""
    try:
        members = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            raise ValueError(_TOO_DEEP) from None
        raise ValueError(f"value {shown(text)} is not JSON ({error.msg}); {_SET_HINT}") from None
    if not isinstance(members, list):
        raise ValueError(f"value {shown(text)} is not an array; {_SET_HINT}")
    return frozenset([_hashable(member, 1) for member in members])


def _hashable(member: Any, depth: int) -> Hashable:
    kind = type(member)
    if kind is str or kind is int or member is None:
        return member  # type: ignore[no-any-return]
    if kind is bool:
        return (bool, member)  # Python has True == 1
    if kind is float:
        if not -(2.0**63) < member < 2.0**64:  # distinct ids would be rounded into one
            raise ValueError(f"set member {member:g} is too large to compare exactly; put it in quotes")
        return float(member)
    if depth >= MAX_NESTING:
        raise ValueError(_TOO_DEEP)
    if kind is list:
        return tuple(_hashable(item, depth + 1) for item in member)
    return frozenset((key, _hashable(item, depth + 1)) for key, item in member.items())


# What a clustering stores under "reading" in its metric's options. An older one must go on as it began, or its
# history would not replay. Reading 2 takes more notations. Reading 3 checks WKB's length, and counts gower's gaps.
READING = 3
BLOB_TYPES = {"float32": "f", "float64": "d", "float16": "e", "int8": "b"}

_HEX = re.compile(r"(?:\\x|0[xX])?([0-9a-fA-F]++)|[xX]'([0-9a-fA-F]++)'")
_BLOB = re.compile(rf"(?:({'|'.join(BLOB_TYPES)}):)?((?:\\x|[xX]').*)", re.S)
_SPARSE = re.compile(r"\{([^{}]*)\}\s*/\s*([0-9]{1,18})")
_SPACED = re.compile(r"\[\s*+([^\s,\[\]]++(?:\s++[^\s,\[\]]++)++)\s*+\]")


def hex_digits(text: str) -> str | None:
    """Of `c3a5`, `0xc3a5`, PostgreSQL's `\\xc3a5` or SQLite's `X'C3A5'`."""
    match = _HEX.fullmatch(text.strip())
    return match and (match[1] or match[2])


def read_any_vector(text: str) -> list[float]:
    """As `read_vector`, and these notations too."""
    inside = text.strip()
    if "," in inside and ":" not in inside:
        return read_vector(text)
    if blob := _BLOB.fullmatch(inside):
        return _from_blob(text, blob[1] or "float32", hex_digits(blob[2]) or "")
    if sparse := _SPARSE.fullmatch(inside):
        return _from_sparse(text, sparse[1], int(sparse[2]))
    if spaced := _SPACED.fullmatch(inside):
        if "..." in inside:
            raise ValueError(f"value {shown(text)} was printed with ... for most numbers; write them all")
        return read_vector(f"[{','.join(spaced[1].split())}]")
    return read_vector(text)


def _from_blob(text: str, kind: str, digits: str) -> list[float]:
    count, spare = divmod(len(digits), 2 * struct.calcsize(BLOB_TYPES[kind]))
    if spare or not count:
        raise ValueError(
            f"blob {shown(text)} is not a whole number of {kind} values; write the vector like [1.5, 2]"
        )
    if count > MAX_DIMENSION:
        raise ValueError(too_many_dimensions(count))
    numbers = list(map(float, struct.unpack(f"<{count}{BLOB_TYPES[kind]}", bytes.fromhex(digits))))
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"blob {shown(text)} holds NaN or infinity as {kind}; give finite numbers")
    return numbers


def _from_sparse(text: str, entries: str, dimension: int) -> list[float]:
    if dimension > MAX_DIMENSION:
        raise ValueError(too_many_dimensions(dimension))
    pairs = [entry.partition(":") for entry in entries.split(",")] if entries.strip() else []
    places = [int(index) if re.fullmatch(r" *[0-9]{1,9} *", index) else 0 for index, _, _ in pairs]
    if not dimension or len(set(places)) < len(places) or not all(1 <= it <= dimension for it in places):
        raise ValueError(
            f"sparse vector {shown(text)} has a bad index; write it like {{1:0.5,3:2}}/5, with each index"
            " once, from 1 to the dimension"
        )
    numbers = read_vector(f"[{','.join(number for _, _, number in pairs)}]") if pairs else []
    vector = [0.0] * dimension
    for place, number in zip(places, numbers, strict=True):
        vector[place - 1] = number
    return vector


# A place as a geometry: WKT, GeoJSON, or the hex of WKB, of a GeoPackage's blob or of SpatiaLite's.
#
# All of them put longitude first. Readers raise ValueError with a reason that a person can act on.

# No system at all, WGS 84, and the national datums in degrees that are within a few metres of it.
IN_DEGREES = {-1, 0, 4167, 4258, 4269, 4283, 4326, 4490, 4612, 4617, 4674, 4979, 6318, 6668, 7844}
_SHAPES = (
    "point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon", "geometrycollection"
)  # fmt: skip
_WKT = re.compile(rf"(?:srid=(-?[0-9]{{1,9}}); *)?({'|'.join(_SHAPES)}) *(?:zm|z|m)?\s*(\(.*|empty)", re.S)
_BINARY = re.compile(r"0[01]|4750")  # a byte order, or GP
_SHORTEST_HEX = 18  # an empty collection
_HAS_SRID = 0x20000000
_ENVELOPE_BYTES = {0: 0, 1: 32, 2: 48, 3: 48, 4: 64}
_EMPTY = "the geometry is empty; give it a place or leave the row out"


class NotAPoint(ValueError):
    """`body` is the WKT's brackets, the GeoJSON's coordinates, or the WKB."""

    def __init__(self, shape: str, body: Any) -> None:
        super().__init__(f"the geometry is a {shape}, not one point; give a point, such as its ST_Centroid")
        self.shape, self.body = shape, body


def is_geometry(text: str) -> bool:
    """Whether the text is in one of these notations, though it may be no usable place."""
    try:
        return read_place(text) is not None
    except ValueError:
        return True


def read_place(text: str, reading: int = READING) -> list[float] | None:
    """Latitude then longitude, or None if the text is no geometry."""
    text = text.strip()
    if wkt := _WKT.fullmatch(text.lower()):
        x, y = _from_wkt(text, *wkt.groups())
    elif text[:1] == "{" and '"type"' in text:
        x, y = _from_geojson(text)
    elif (digits := hex_digits(text)) and len(digits) >= _SHORTEST_HEX and _BINARY.match(digits):
        x, y = _from_hex(text, digits, reading)
    else:
        return None
    if math.isnan(x) or math.isnan(y):
        raise ValueError(_EMPTY)
    if not (abs(y) <= 90 and -180 <= x <= 360):
        swapped = abs(x) <= 90 and -180 <= y <= 360
        remedy = (
            "swap them" if swapped else "if it is projected, convert it with ST_Transform(geometry, 4326)"
        )
        raise ValueError(
            f"the geometry's x {x:g} and y {y:g} are not a longitude then a latitude, in degrees; {remedy}"
        )
    return [y, x]


def _from_wkt(text: str, srid: str | None, shape: str, body: str) -> tuple[float, float]:
    _check_system(int(srid or 0))
    if body == "empty":
        raise ValueError(_EMPTY)
    if shape != "point" and (shape != "multipoint" or "," in body):
        raise NotAPoint(shape, body)
    numbers = body.strip("() \t\r\n").split()
    closed = body.count("(") == body.count(")")
    if not (closed and 2 <= len(numbers) <= 4 and all(map(DECIMAL.fullmatch, numbers))):
        raise ValueError(f"value {shown(text)} can't be read as WKT; write POINT(longitude latitude)")
    return float(numbers[0]), float(numbers[1])


def declared_system(geojson: Any) -> int:
    """The EPSG code in the `crs` member that older GeoJSON has, or 0. Raises AttributeError if it is malformed."""
    name = str((geojson.get("crs") or {}).get("properties", {}).get("name", ""))
    code = re.search(r"EPSG:[0-9.]*:?(?<=:)([0-9]{1,9})\Z", name)
    return int(code[1]) if code else 0


def _from_geojson(text: str) -> tuple[float, float]:
    unreadable = ValueError(
        f'value {shown(text)} can\'t be read as GeoJSON; write {{"type": "Point", "coordinates": [lon, lat]}}'
    )
    try:
        found: Any = orjson.loads(text)
        system = declared_system(found)
        geometry = found["geometry"] if found["type"] == "Feature" else found
        shape = geometry and geometry["type"].lower()
    except (orjson.JSONDecodeError, KeyError, TypeError, AttributeError):
        raise unreadable from None
    _check_system(system)
    if not geometry or (position := geometry.get("coordinates")) == []:
        raise ValueError(_EMPTY)
    if shape == "multipoint" and isinstance(position, list) and len(position) == 1:
        shape, position = "point", position[0]
    if shape != "point":
        raise NotAPoint(shape, position) if shape in (*_SHAPES, "featurecollection") else unreadable
    if not (isinstance(position, list) and len(position) >= 2 and set(map(type, position)) <= {int, float}):
        raise unreadable
    return float(position[0]), float(position[1])


def _from_hex(text: str, digits: str, reading: int) -> tuple[float, float]:
    with suppress(struct.error, LookupError):
        data = bytes.fromhex(digits[: len(digits) // 2 * 2])
        if data[:2] == b"GP":
            _check_system(struct.unpack_from("<i" if data[3] & 1 else ">i", data, 4)[0])
            data = data[8 + _ENVELOPE_BYTES[data[3] >> 1 & 7] :]
        elif len(data) >= 60 and (data[0], data[38], data[-1]) == (0, 0x7C, 0xFE):
            _check_system(struct.unpack_from("<i" if data[1] else ">i", data, 2)[0])
            data = data[1:2] + data[39:-1]
        x, y, spare_bytes = _from_wkb(data)
        if reading < 3 or not (spare_bytes or len(digits) % 2):
            return x, y
    raise ValueError(f"value {shown(text)} can't be read as WKB; write POINT(longitude latitude) instead")


def _from_wkb(data: bytes, nested: bool = False) -> tuple[float, float, int]:
    """Also by how many bytes it is too long."""
    order = {0: ">", 1: "<"}[data[0]]
    (code,), start = struct.unpack_from(f"{order}I", data, 1), 5
    if code & _HAS_SRID:
        _check_system(struct.unpack_from(f"{order}i", data, start)[0])
        start += 4
    # PostGIS marks heights and measures with high bits, and ISO by adding thousands.
    thousands, number = divmod(code & 0xFFFF, 1000)
    shape = dict(enumerate(_SHAPES, 1))[number]
    if shape == "multipoint" and not nested and struct.unpack_from(f"{order}I", data, start) == (1,):
        return _from_wkb(data[start + 4 :], nested=True)
    if shape != "point":
        raise NotAPoint(shape, data)
    x, y = struct.unpack_from(f"{order}dd", data, start)
    return x, y, len(data) - start - 8 * (2 + (code >> 30 or thousands).bit_count())


def _check_system(srid: int) -> None:
    if srid not in IN_DEGREES:
        raise ValueError(
            f"the geometry has SRID {srid}, not longitude and latitude on WGS 84; convert it with"
            " ST_Transform(geometry, 4326)"
        )
