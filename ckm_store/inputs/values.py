"""Cells to the text that `points.value` holds.

What is not a number stays in its place as a JSON string or null, so that the service rejects the
row and its reason shows the cell.
"""

import ast
import csv
import json
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain, islice
from numbers import Real
from typing import Any, TypeVar

import orjson

from ckm_store.inputs.cells import holding, is_blank, to_number, to_text, to_truth
from ckm_store.limits import MAX_NESTING

Item = TypeVar("Item")

_PLAIN_VECTOR = re.compile(r"[\[({]?[-+.\deE,\s]*[-+.\deE]\s*[\])}]?")
_PRINTED_ARRAY = re.compile(r"(?:\w+\.)?(?:array|tensor)\(\s*(\[.*\])[^\[\]]*\)", re.S)
_PRINTED_SET = re.compile(r"(?:frozen)?set\((.*)\)", re.S)
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")
_QUOTED = r'''"(?:[^"\\]|\\.)*+"'''
_MEMBER = re.compile(rf"{_QUOTED}|'(?:[^'\\]|\\.)*+'|[^\s,]+")


def chunked(items: Iterable[Item], size: int = 2_000) -> Iterator[list[Item]]:
    remaining = iter(items)
    return iter(lambda: list(islice(remaining, size)), [])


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


def vector_items(cell: object) -> list[Any] | None:
    """The items of a cell that holds a flat list, however Python, NumPy or PyTorch printed it."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, list) else None
    text = cell.strip()
    if printed := _PRINTED_ARRAY.fullmatch(text):
        text = printed[1]
    text = _NUMPY_SCALAR.sub(r"\1", text) if "(" in text[1:] else text
    for _ in range(2):  # a matrix of one row has two pairs
        if text[:1] + text[-1:] in ("[]", "()", "{}"):
            text = text[1:-1].strip()
    if not text or re.search(r"[\[\](){}'\"]", text):
        return None
    return [item.strip() for item in text.removesuffix(",").split(",")] if "," in text else text.split()


def whole_vector_text(cell: object) -> str | None:
    """The value of a cell that holds a whole vector."""
    if isinstance(cell, str):
        text = cell.strip()
        is_plain = "," in text and _PLAIN_VECTOR.fullmatch(text)
        items = None if is_plain or holding(text) != "list" else vector_items(text)
        if items is None or (len(items) == 1 and text[1:-1].strip() == items[0]):
            return text or None
        return vector_text(_with_truths_as_numbers(items))
    if isinstance(cell, list):
        cell = _with_truths_as_numbers(cell) if cell and isinstance(cell[0], bool) else cell
        # Lists of words may be meant for a set metric that is created later.
        return items_text(cell) if any(holding(item) == "text" for item in cell[:1]) else vector_text(cell)
    return None if cell is None else vector_text([cell])


def _with_truths_as_numbers(items: list[Any]) -> list[Any]:
    return [item if (truth := to_truth(item)) is None else int(truth) for item in items]


def set_text(cell: object) -> str | None:
    """The value of a cell that holds a whole set."""
    if is_blank(cell):
        return None
    if not isinstance(cell, str):
        return items_text(cell) if isinstance(cell, list | dict) else to_text(cell)
    text = cell.strip()
    with suppress(ValueError, RecursionError):
        if text != "{}":
            json.loads(text)
            return text
    if printed := _PRINTED_ARRAY.fullmatch(text) or _PRINTED_SET.fullmatch(text):
        text = printed[1] or "[]"
    if text[0] + text[-1] not in ("[]", "{}", "()"):
        return text
    inside = text[1:-1].strip()
    if text[0] == "{" and "'" not in re.sub(_QUOTED, "", inside) and inside[:1] != "'":  # a PostgreSQL array
        words = next(csv.reader([inside.replace("\n", " ")], escapechar="\\", skipinitialspace=True), [])
        return items_text([int(word) if re.fullmatch(r"-?[1-9]\d{0,17}|0", word) else word for word in words])
    # pandas writes lists as Python shows them, ['a', 'b'], and arrays without the commas.
    members = _MEMBER.findall(_NUMPY_SCALAR.sub(r"\1", inside))
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        nested = any(member[0] in "[({" for member in members)
        literal = text if nested or (text[0] == "{" and "," in inside) else f"[{','.join(members)}]"
        return items_text(ast.literal_eval(literal))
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
