"""Rows of numbers, categories, booleans and gaps, as the text that `points.value` holds.

Such a row is a JSON array: a string is a category unless it is a date in ISO form, and null is a gap.
"""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import orjson

from ckm_store.errors import InputError, counted, shown
from ckm_store.limits import MAX_DIMENSION
from ckm_store.remedies import Advice, call, option
from ckm_store.spaces.values import DECIMAL, read_text, too_many_dimensions

Cell = str | float | bool | None
Range = (
    float | list[str] | str | None
)  # of numbers, categories in their order, AUTO, or None for other categories
Orders = Mapping[int, Sequence[object]]  # by column, the categories that the data itself puts in order

CATEGORY, AUTO = "category", "auto"
NEEDS_RANGES = Advice(
    "Metric 'gower' needs each column's range, and there are no rows to measure. Add the rows first,"
    " or name some with {}, or give {}, such as 60,category,1000. In Python, pass ranges=, with such a"
    " list or with the DataFrame itself.",
    call("init", standardize=...),
    option("ranges"),
)

_HINT = 'write a row as a JSON array, such as [41, "red", true, null]'
_BOOLEANS = {"true": True, "false": False}
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:.*)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EXACT = 2**53


def mixed_text(cells: Iterable[object]) -> str:
    """A row's value. Text is a category even if it spells a number, so convert numeric columns first."""
    return json.dumps(list(map(_cell, cells)), ensure_ascii=False, separators=(",", ":"))


def _cell(cell: Any) -> Cell:
    if isinstance(cell, str):
        text = cell.strip()
        return _BOOLEANS.get(text.lower(), text or None)
    if cell is None or isinstance(cell, bool):
        return cell
    if isinstance(cell, Integral) and not hasattr(cell, "dtype"):
        return int(cell)
    if isinstance(cell, float | Decimal):
        number = float(cell)
        if not math.isfinite(number):
            return None if math.isnan(number) else str(number)
        return int(number) if number.is_integer() and abs(number) < _EXACT else number
    if type(cell).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        moment = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
        return f"{datetime.isoformat(moment)}Z".removesuffix("T00:00:00Z")
    if isinstance(cell, timedelta):
        return _cell(cell.total_seconds())
    if getattr(cell, "shape", None) == ():  # a NumPy scalar. Times finer than Python's would become integers
        kind = cell.dtype.kind
        plain = (cell.astype(f"{kind}8[us]") if kind in "Mm" else cell).item()
        return _cell(float(plain) if kind == "f" else plain)
    if isinstance(cell, Real):
        return _cell(float(cell))
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def read_cells(text: str) -> list[Cell]:
    """The cells of a JSON array, or of a plain list such as `41,red,true` or `{41,red,NULL}`."""
    inside = text.strip()
    if inside[:1] == "[":
        try:
            cells: list[Cell] = orjson.loads(inside)
        except orjson.JSONDecodeError:
            raise ValueError(f"value {shown(text)} is not JSON; {_HINT}") from None
        if not {list, dict}.isdisjoint(map(type, cells)):
            raise ValueError(f"value {shown(text)} is nested; {_HINT}")
    else:
        if inside[:1] + inside[-1:] in ("{}", "()"):
            inside = inside[1:-1]
        if re.search(r'["\[\]{}]', inside):
            raise ValueError(f"value {shown(text)} is not a JSON array; {_HINT}")
        cells = [_bare_cell(part.strip()) for part in inside.split(",")] if inside else []
    if not cells:
        raise ValueError(f"value is empty; {_HINT}")
    if len(cells) > MAX_DIMENSION:
        raise ValueError(too_many_dimensions(len(cells)))
    return cells


def _bare_cell(text: str) -> Cell:
    if text.lower() in ("", "null", "nan"):
        return None
    if not re.match(r"0[0-9]", text) and (number := as_number(text)) is not None:
        return _BOOLEANS.get(text.lower(), number)
    return text


def as_number(cell: str | float | bool) -> float | None:
    """True is 1 and false is 0. Text counts if it spells a finite number or a boolean."""
    if not isinstance(cell, str):
        return float(cell)
    text = cell.strip().lower()
    if text in _BOOLEANS:
        return float(_BOOLEANS[text])
    return float(text) if DECIMAL.fullmatch(text) and math.isfinite(float(text)) else None


def as_seconds(cell: Cell) -> float | None:
    """Since 1970, of a date or time in ISO form. It is in UTC unless it names its zone."""
    if isinstance(cell, str) and _ISO_DATE.fullmatch(text := cell.strip()):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH).total_seconds()
    return None


def as_quantity(cell: str | float | bool) -> float | None:
    """What a cell counts as in a column that has a range."""
    return as_seconds(cell) if (number := as_number(cell)) is None else number


def category_name(cell: str | float | bool) -> str:
    """One spelling for 3, 3.0 and "3", and one for true and "True"."""
    plain = _cell(cell)
    return plain if isinstance(plain, str) else json.dumps(plain)


@lru_cache(maxsize=4096)
def _hashed(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()) >> 12


def category_code(name: str) -> int:
    """A number below 2**52 that stands for a category. A hash, since a vocabulary would grow for ever."""
    return _hashed(name) if len(name) < 200 else _hashed.__wrapped__(name)


def _one_per_column(what: str, given: Any) -> Any:
    items = given.split(",") if isinstance(given, str) else given
    if not hasattr(items, "__len__") or isinstance(items, Mapping) or not 0 < len(items) <= MAX_DIMENSION:
        raise InputError(f"The {what} are {shown(given)}. Give one per column, {MAX_DIMENSION:,} at most.")
    return items


def checked_weights(given: object) -> list[float]:
    """Column weights as a user gives them: a list, or text such as `1,0.2,3`."""
    items = _one_per_column("column weights", given)
    with suppress(TypeError, ValueError, OverflowError):
        weights = [float(it) + 0.0 for it in items]
        if any(weights) and all(it == 0 or 1e-100 <= it <= 1e100 for it in weights):
            return weights
    raise InputError(f"The column weights are {shown(given)}. Give numbers, each 0 or more, and not all 0.")


def checked_ranges(ranges: object) -> tuple[Range, ...]:
    """Ranges as a user gives them: a list, or text such as `60,category,auto,low<high`."""
    return tuple(_checked_range(column, it) for column, it in enumerate(_one_per_column("ranges", ranges), 1))


def _checked_range(column: int, given: Any) -> Range:
    if given is None or (isinstance(given, str) and given.strip().lower() in (CATEGORY, AUTO)):
        return AUTO if str(given).strip().lower() == AUTO else None
    order = given.split(" < " if " < " in given else "<") if isinstance(given, str) else given
    if isinstance(order, list | tuple) and len(order) > 1:
        names = list(map(category_name, order))
        if len(set(names)) == len(names) and None not in map(_cell, order):
            return names
    with suppress(TypeError, ValueError, OverflowError):
        if 0 < float(given) < math.inf:
            return float(given)
    raise InputError(
        f"Range {column} is {shown(given)}. Give the column's largest value less its smallest, which must be"
        f" positive, or {AUTO}, or {CATEGORY}, or each category once and in order, as in low<medium<high."
    )


def measure_ranges(
    chunks: Iterable[Sequence[object]], given: Sequence[Range] | None = None, orders: Orders | None = None
) -> tuple[Range, ...]:
    """The ranges that are not `given`, by the rows as long as the first. Mostly text, dates aside, is categories."""
    leads: list[int] = []  # of numbers over categories
    lowest: list[float] = []
    highest: list[float] = []
    for values in chunks:
        rows = []
        for value in values:
            with suppress(ValueError):
                rows.append(read_cells(read_text(value)))
        if rows and not leads:
            leads, lowest, highest = ([it] * len(rows[0]) for it in (0, math.inf, -math.inf))  # type: ignore[assignment]
        columns = zip(*(row for row in rows if len(row) == len(leads)), strict=True)
        for column, cells in enumerate(columns):
            numbers = [cell for cell in cells if isinstance(cell, int | float)]
            numbers += [seconds for seconds in map(as_seconds, cells) if seconds is not None]
            leads[column] += 2 * len(numbers) + cells.count(None) - len(cells)
            lowest[column] = min([lowest[column], *numbers])
            highest[column] = max([highest[column], *numbers])
    if not leads:
        raise InputError(str(NEEDS_RANGES))
    if given and len(given) != len(leads):
        raise InputError(
            f"{option('ranges')} has {counted(len(given), 'item')}, but the rows have"
            f" {counted(len(leads), 'column')}. Give one for each column, with {AUTO} for those that are to be"
            " measured."
        )
    found: list[object] = [
        (float(high) - float(low) or 1.0) if lead > 0 else None
        for lead, low, high in zip(leads, lowest, highest, strict=True)
    ]
    for column, order in (orders or {}).items():
        found[column] = order if len(order) > 1 else None
    return checked_ranges([own if own != AUTO else it for own, it in zip(given or found, found, strict=True)])
