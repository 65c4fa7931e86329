"""Python's lists, arrays and DataFrames as rows for `points`, and its edges as a graph's."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain, islice, repeat, zip_longest
from numbers import Real
from typing import Any, cast

from ckm_store.errors import InputError, shown
from ckm_store.inputs.cells import folded, to_number, to_text
from ckm_store.inputs.options import is_frame
from ckm_store.inputs.samples import file_kind
from ckm_store.inputs.source import storage_problem
from ckm_store.inputs.values import items_text, vector_text
from ckm_store.spaces.mixed import Orders, category_name, mixed_text
from ckm_store.store.ledger.point_rows import NewRow
from ckm_store.store.ledger.times import read_time

_BATCH_ROWS = 256
_WRITTEN = re.compile(rb"[-+.,0-9eE\s\[\]{}()]*|(?:POINT|SRID|{ *\")[ -~]*")  # text, and no blob


def python_kind(metric: str) -> str:
    """What Python data is made into for this metric."""
    return "bits" if metric == "bits" else file_kind(metric)


def to_values(data: Any, kind: str | None) -> Iterator[str | None]:
    """One text for each point of a list, array, DataFrame or Series. None stands for a missing one."""
    is_table = getattr(data, "ndim", None) == 2 or hasattr(data, "columns")
    points = _points(data)
    if kind == "set":
        points = as_members(points, column_names(data), hasattr(data, "toarray"))
    elif kind == "mixed":
        points = with_codes_as_text(points, data)
    for index, point in enumerate(points):
        value = _value(point, kind, is_table)
        if value is not None and storage_problem(value):
            raise unstorable(f"Point {index}", value)
        yield value


def unstorable(what: str, text: str) -> InputError:
    return InputError(
        f"{what}, {shown(text)}, holds a NUL or half of a Unicode character, which can't be stored. Remove it."
    )


def _points(data: Any) -> Iterable[Any]:
    if getattr(data, "ndim", 1) not in (1, 2):
        raise InputError(f"The data has shape {data.shape}. Give one row for each point.")
    if hasattr(data, "toarray"):
        return _in_batches(data.tocsr(), data.shape[0], lambda part: part.toarray().tolist())
    if hasattr(data, "iloc"):
        # As objects, so that one column's floats don't turn another's integers into floats.
        return _in_batches(data.iloc, len(data), lambda part: part.astype(object).to_numpy().tolist())
    if hasattr(data, "__array__"):
        array = data if hasattr(data, "tolist") else data.__array__()  # data frames iterate over columns
        if getattr(array.dtype, "kind", "") in ("M", "m"):  # finer times would be listed as integers
            array = array.astype(f"{array.dtype.kind}8[us]")
        return _in_batches(array, len(array), lambda part: part.tolist())
    if isinstance(data, str | bytes | Mapping) or not isinstance(data, Iterable):
        raise InputError(f"The data is a single {type(data).__name__}. Give a list of points.")
    return data


def _in_batches(rows: Any, count: int, to_list: Callable[[Any], list[Any]]) -> Iterator[Any]:
    for start in range(0, count, _BATCH_ROWS):
        yield from to_list(rows[start : start + _BATCH_ROWS])


def is_missing(item: object) -> bool:
    if isinstance(item, float):
        return math.isnan(item)
    return item is None or type(item).__name__ in ("NAType", "NaTType")


def _value(point: Any, kind: str | None, is_table: bool) -> str | None:
    if hasattr(point, "tolist"):
        point = point.tolist()
    if kind == "mixed" and is_table:
        return mixed_text(point)
    if is_table and isinstance(point, list) and len(point) == 1 and _is_whole(point[0], kind):
        return _value(point[0], kind, False)
    if (notation := _in_notation(point, kind)) is not None:
        return notation
    if isinstance(point, str | bytes):
        return to_text(point)
    if is_missing(point):
        return None
    if isinstance(point, Mapping):
        raise InputError("A point is a dict. Give a list of its values, or a DataFrame.")
    if not isinstance(point, Iterable):
        if kind == "mixed":
            return mixed_text([point])
        return to_text(point) if kind in ("text", "set", "bits") else _vector([point])
    if kind in ("text", "bits"):
        raise InputError(f"This metric reads one text for each point, not {shown(point)}. Give strings.")
    if isinstance(point, set | frozenset):
        if kind in ("vector", "place", "mixed"):
            raise InputError(f"{shown(point)} has no order, so it is no vector. Give a list or a tuple.")
        return items_text(point)
    items = list(point)
    if kind == "set":
        return items_text([item for item in items if not (is_table and is_missing(item))])
    if kind == "mixed" or (kind == "vector_or_text" and any(isinstance(item, str) for item in items)):
        return mixed_text(items)
    if kind is None and items and all(isinstance(item, str) for item in items):
        return items_text(items)
    return _vector(items)


def _is_whole(cell: object, kind: str | None) -> bool:
    """Whether a table's only column holds whole values."""
    return kind in ("text", "bits", "place") or isinstance(cell, Iterable)


def _in_notation(point: Any, kind: str | None) -> str | None:
    """The text of a geometry, a blob or a hash. None for any other point."""
    if kind == "place" and isinstance(geometry := getattr(point, "__geo_interface__", point), Mapping):
        return json.dumps(dict(geometry), default=str) if "type" in geometry else None
    if isinstance(point, bytes | bytearray | memoryview):
        blob = bytes(point)
        if kind == "bits":
            return blob.hex()
        return f"X'{blob.hex()}'" if kind in ("vector", "place") and not _WRITTEN.fullmatch(blob) else None
    if kind == "bits" and isinstance(point, int) and -(2**63) <= point < 2**64:
        return f"{point % 2**64:016x}"
    if kind == "bits" and isinstance(point, int | float) and not is_missing(point):
        raise InputError(f"Hash {shown(point)} is no integer of 64 bits. Give it in hex, or as bytes.")
    if kind == "bits" and isinstance(point, list | tuple):
        if not all(cell in (0, 1) for cell in point):
            raise InputError(f"{shown(point)} is no row of bits. Give 0 and 1, or hex, or bytes(row).")
        return "".join(str(int(cell)) for cell in point)
    return None


def _vector(items: list[Any]) -> str:
    if not set(map(type, items)) <= {float, int}:
        items = [item.tolist() if hasattr(item, "tolist") else item for item in items]
        items = [
            None if is_missing(item) else int(item) if isinstance(item, bool) else item for item in items
        ]
    return vector_text(items)


_LATITUDE = re.compile(r".*latitude.*|(.*[\W_])?lat([\W_].*)?", re.I)
_LONGITUDE = re.compile(r".*longitude.*|(.*[\W_])?(lon|lng|long)([\W_].*)?", re.I)
_JUDGED_ROWS = 256


def column_names(data: Any) -> list[str] | None:
    """Of a DataFrame whose columns all have names of their own."""
    names = list(getattr(data, "columns", ()))
    are_own = all(isinstance(it, str) for it in names) and len(set(names)) == len(names)
    return names if names and are_own else None


def longitude_comes_first(data: Any) -> bool:
    names = column_names(data) or ()
    return len(names) == 2 and bool(_LONGITUDE.fullmatch(names[0]) and _LATITUDE.fullmatch(names[1]))


def in_stream_order(data: Any, kind: str, stream_names: Sequence[str] | None) -> Any:
    """A DataFrame with its columns in the order that their names call for. Other data is returned as it is."""
    names = column_names(data)
    if names is None:
        return data
    if kind == "place" and longitude_comes_first(data):
        return data[names[::-1]]
    ours, theirs = list(map(folded, names)), list(map(folded, stream_names or ()))
    if ours != theirs and sorted(ours) == sorted(theirs) and len(set(ours)) == len(ours):
        return data[[names[ours.index(name)] for name in theirs]]
    return data


def with_codes_as_text(rows: Iterable[Any], data: Any) -> Iterator[Any]:
    """The rows of `data`, where a column of pandas' unordered categories stays one even if they are numbers."""
    kinds = list(data.dtypes) if hasattr(data, "iloc") and hasattr(data, "columns") else []
    coded = [at for at, kind in enumerate(kinds) if str(kind) == "category" and not kind.ordered]
    for row in rows:
        for at in coded:
            if isinstance(row[at], Real) and math.isfinite(row[at]):
                row[at] = category_name(row[at])
        yield row


def orders_in(data: Any) -> Orders:
    """Of a DataFrame's ordered categories."""
    kinds = data.dtypes if hasattr(data, "iloc") and hasattr(data, "columns") else ()
    return {at: list(kind.categories) for at, kind in enumerate(kinds) if getattr(kind, "ordered", False)}


def as_members(rows: Iterable[Any], names: Sequence[str] | None, is_sparse: bool) -> Iterator[Any]:
    """Rows of 0 and 1 as the names, or else the positions, of the columns that are on. Others pass as they are."""
    remaining = (row.tolist() if hasattr(row, "tolist") else row for row in rows)
    first = list(islice(remaining, _JUDGED_ROWS))
    marked = is_sparse or _are_marks(first)
    for index, row in enumerate(chain(first, remaining)):
        if marked and not (is_sparse or _is_marked(row, len(first[0]))):
            raise InputError(
                f"Point {index} is {shown(row)}, but those before it mark their members with 0 and 1. Give"
                " every set in one way; as Python sets, they are never taken for marks."
            )
        yield tuple(names[at] if names else at for at, cell in enumerate(row) if cell) if marked else row


def _are_marks(rows: Sequence[Any]) -> bool:
    """A set has no member twice, so only the likes of [0, 1] could be meant either way."""
    if not rows or not isinstance(rows[0], list | tuple) or len(rows[0]) < 2:
        return False
    marked = all(_is_marked(row, len(rows[0])) for row in rows)
    return marked and any(len(set(row)) < len(row) or isinstance(row[0], bool) for row in rows)


def _is_marked(row: Any, width: int) -> bool:
    is_row = isinstance(row, list | tuple) and len(row) == width
    return is_row and all(isinstance(cell, int | float) and cell in (0, 1) for cell in row)


_END: Any = object()


def to_rows(
    data: Any, kind: str | None, weights: Iterable[Any] | None, refs: Iterable[Any] | None
) -> Iterator[NewRow]:
    """A weight that is no finite number becomes NULL, for the service to reject."""
    numbers = repeat(1.0) if weights is None else map(to_number, _one_each("weights", weights))
    texts = repeat(None) if refs is None else to_values(map(_ref, _one_each("refs", refs)), "text")
    count = 0
    for count, value in enumerate(to_values(data, kind), 1):
        weight, ref = next(numbers, _END), next(texts, _END)
        if weight is _END or ref is _END:
            what = "weights" if weight is _END else "refs"
            raise InputError(f"The {what} end after {count - 1:,}, before the points do. Give one for each.")
        yield value, weight, ref
    for what, given, rest in (("weights", weights, numbers), ("refs", refs, texts)):
        if given is not None and next(rest, _END) is not _END:
            raise InputError(f"There are more {what} than the {count:,} points. Give one for each.")


def with_times(rows: Iterable[NewRow], times: Iterable[Any]) -> Iterator[Any]:
    for row, moment in zip_longest(rows, to_times(times), fillvalue=_END):
        if row is _END or moment is _END:
            which = "more" if row is _END else "fewer"
            raise InputError(f"There are {which} times than points. Give one for each.")
        yield (*row, moment and moment.isoformat())


def to_times(times: Iterable[Any]) -> Iterator[datetime | None]:
    """None for a missing time. One that is there but can't be read is refused."""
    for index, time in enumerate(_one_each("times", times)):
        if getattr(time, "shape", None) == ():  # NumPy would give its finer times as integers
            time = (time.astype("M8[us]") if time.dtype.kind == "M" else time).item()
        moment = read_time(time)
        if moment is None and not is_missing(time):
            raise InputError(
                f"Time {index} is {shown(time)}. Give datetimes, seconds since 1970, or text such as"
                " 2026-03-14 09:30."
            )
        yield moment


def to_edges(edges: Iterable[Any] | None) -> list[tuple[str, str, float]] | None:
    """Nodes may be numbers, as the points may."""
    if edges is None:
        return None
    found: list[tuple[str, str, float]] = []
    if is_frame(edges):
        edges = _points(edges) if hasattr(edges, "iloc") else cast(Any, edges).iter_rows()
    for edge in _one_each("edges", edges):
        cells = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else []
        if len(cells) != 3 or (length := to_number(cells[2])) is None:
            raise InputError(
                f"An edge is {shown(edge)}. Give (source, target, length), with a finite length."
            )
        source, target = map(to_text, cells[:2])
        for node in filter(storage_problem, (source, target)):
            raise unstorable(f"A node of edge {len(found) + 1:,}", node)
        found.append((source, target, length))
    return found


def _one_each(what: str, items: Iterable[Any]) -> Iterable[Any]:
    flat = what == "edges" or getattr(items, "ndim", 1) == 1
    if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable) or not flat:
        raise InputError(
            f"The {what} are {shown(items)}. Give a list of them, an array or a DataFrame's column."
        )
    return items


def _ref(item: object) -> object:
    if isinstance(item, bytes):
        return item.hex()
    return str(item) if isinstance(item, tuple) else item  # a key of several parts
