"""Cells to the text that `points.value` holds.

What is not a number stays in its place as a JSON string or null, so that the service rejects the
row and its reason shows the cell.
"""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import orjson

from ckm_store.inputs.cells import to_number, to_text
from ckm_store.limits import MAX_NESTING


def numbers_text(numbers: Sequence[object]) -> str:
    """A JSON array of floats, each in the shortest form that reads back exactly. NaN becomes null."""
    return orjson.dumps(numbers).decode().replace(".0,", ",").replace(".0]", "]")


def vector_text(cells: Sequence[Any], marks: Iterable[str] | None = None) -> str:
    if set(map(type, cells)) <= {float, int}:
        with suppress(OverflowError):
            return numbers_text([*map(float, cells)])
    numbers = list(map(to_number, cells) if marks is None else map(to_number, cells, marks))
    if None not in numbers:
        return numbers_text(numbers)
    parts = (
        _fault_text(cell) if number is None else numbers_text([number])[1:-1]
        for cell, number in zip(cells, numbers, strict=True)
    )
    return f"[{','.join(parts)}]"


def _fault_text(cell: object) -> str:
    text = "" if isinstance(cell, float) else to_text(_plain(cell)).strip()
    return json.dumps(text, ensure_ascii=False) if text else "null"


def items_text(items: Iterable[object]) -> str:
    """A JSON array of the items as they are."""
    return json.dumps(_plain(items), ensure_ascii=False, separators=(",", ":"))


def _plain(item: Any, depth: int = 0) -> Any:
    if hasattr(item, "tolist"):
        item = item.tolist()
    if item is None or isinstance(item, str | int | float):
        return item
    if isinstance(item, Real | Decimal):
        return to_number(item)
    if not isinstance(item, list | tuple | set | frozenset | dict):
        return to_text(item)
    if depth > MAX_NESTING:
        return []  # already deep enough for the service to refuse it
    if isinstance(item, dict):
        return {to_text(key): _plain(inner, depth + 1) for key, inner in item.items()}
    items = [_plain(inner, depth + 1) for inner in item]
    # A set's own order changes from one process to the next.
    return sorted(items, key=repr) if isinstance(item, set | frozenset) else items
