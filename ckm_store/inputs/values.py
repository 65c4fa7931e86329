"""Cells to the text that `points.value` holds.

What is not a number stays in its place as a JSON string or null, so that the service rejects the
row and its reason shows the cell.
"""

import ast
import json
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import orjson

from ckm_store.inputs.cells import holding, is_blank, to_number, to_text
from ckm_store.limits import MAX_NESTING


def _numbers_text(numbers: Sequence[object]) -> str:
    """A JSON array of floats, each in the shortest form that reads back exactly. NaN becomes null."""
    return orjson.dumps(numbers).decode().replace(".0,", ",").replace(".0]", "]")


def vector_text(cells: Sequence[Any], marks: Iterable[str] | None = None) -> str:
    if set(map(type, cells)) <= {float, int}:
        with suppress(OverflowError):
            return _numbers_text([*map(float, cells)])
    numbers = list(map(to_number, cells) if marks is None else map(to_number, cells, marks))
    if None not in numbers:
        return _numbers_text(numbers)
    parts = (
        _fault_text(cell) if number is None else _numbers_text([number])[1:-1]
        for cell, number in zip(cells, numbers, strict=True)
    )
    return f"[{','.join(parts)}]"


def plain_vector_texts(vectors: list[tuple[str, ...]], decimal: str) -> list[str] | None:
    """What `vector_text` gives for each, much faster. None unless every cell is a number as JSON has it."""
    cells = [*chain.from_iterable(vectors)]
    if decimal == ".":
        joined = ",".join(cells)
    elif "." in (joined := "\0".join(cells)):
        return None
    else:
        joined = joined.replace(",", ".").replace("\0", ",")
    try:
        numbers = orjson.loads(f"[{joined}]")  # several times as fast as float()
    except orjson.JSONDecodeError:
        return None
    if len(numbers) != len(cells) or not set(map(type, numbers)) <= {int, float}:
        return None
    text = _numbers_text([*zip(*[map(float, numbers)] * len(vectors[0]), strict=True)])
    return text[1:-1].replace("],", "] ").split()


def whole_vector_text(cell: object) -> str | None:
    """The value of a cell that holds a whole vector."""
    if isinstance(cell, list):
        # Lists of words may be meant for a set metric that is created later.
        return items_text(cell) if any(holding(item) == "text" for item in cell[:1]) else vector_text(cell)
    if isinstance(cell, str):
        return cell.strip() or None
    return None if cell is None else vector_text([cell])


def set_text(cell: object) -> str | None:
    """The value of a cell that holds a whole set."""
    if is_blank(cell):
        return None
    if not isinstance(cell, str):
        return items_text(cell) if isinstance(cell, list | dict) else to_text(cell)
    text = cell.strip()
    if "'" in text and text[0] in "[{(":
        with suppress(ValueError, RecursionError):
            json.loads(text)
            return text
        # pandas writes a column of lists as Python shows them: ['a', 'b'].
        with (
            suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            return items_text(ast.literal_eval(text))
    return text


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
