"""Python's values, weights and refs side by side as rows of `points`, and its edges as a graph's."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import repeat, zip_longest
from typing import Any

from ckm_store.errors import InputError, shown
from ckm_store.inputs.cells import to_number, to_text
from ckm_store.inputs.decoding import storage_problem
from ckm_store.inputs.python_data.objects import is_missing, to_values, unstorable
from ckm_store.store.ledger.point_rows import NewRow
from ckm_store.store.ledger.times import read_time

_END: Any = object()


def to_rows(
    data: Any, kind: str, weights: Iterable[Any] | None, refs: Iterable[Any] | None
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
    for edge in edges.itertuples(index=False) if hasattr(edges, "itertuples") else _one_each("edges", edges):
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
