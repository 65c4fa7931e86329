"""What one cell holds: nothing, a number as some country writes it, an angle, a duration, a list, or text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

Holding = Literal["nothing", "number", "list", "text"]

_MISSING = re.compile(r"|-+|\?|\.|n/?a|[+-]?nan|[+-]?inf(inity)?|null|none|<na>|\\n|#n/a|#[\w/]+[!?]", re.I)
_SIGNS = str.maketrans("−–－＋．，’\xa0\u202f\u2009", "---+.,'   ")
_ACCOUNTING = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_BARE_VECTOR = re.compile(r"[-+.\deE]+(\s*,\s*[-+.\deE]+)+")

_PRINTED_ARRAY = re.compile(r"(?:\w+\.)?(?:array|tensor)\(\s*\[.*\)|\(np\.\w+\(.*\)", re.S)
_SHAPE = re.compile(r"(?:multi)?(?:point|linestring|polygon)|geometrycollection", re.I)
_SHAPE_TEXT = re.compile(
    rf"(?:srid=\d+; *)?(?:{_SHAPE.pattern}) *z?m? *(?:\([(\s]*[-+.\da-z]|empty\b)"
    rf'|\{{.{{0,200}}"type": *"(?:{_SHAPE.pattern})"'
    r"|(?:\\x)?(?:01(?:0[1-7]00|e903)00[02468ace]0|00[02468ace]000000[1-7])[0-9a-f]{32}",
    re.I,
)
# As Python, SQL and spreadsheets in several languages write them.
_TRUTHS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "истина"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "ложь"), False),
}
_ANSWERS = {**dict.fromkeys(("yes", "y", "t"), True), **dict.fromkeys(("no", "n", "f"), False)}


@dataclass(frozen=True)
class Unreadable:
    """Stands for a cell that a reader could not give. It stops a load only if its column is used."""

    problem: object  # a text, or an `Advice`
    holds: Holding
    stand_in: str | None = None  # what a labelled copy has in its place


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{thousands}' ])\d{{3}}(?:(?P=by)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


def to_number(cell: object, decimal: str = ".") -> float | None:
    """The cell's finite value, given the decimal mark, or None."""
    if isinstance(cell, str):
        text = cell.strip()
        if not _NUMBER[decimal].fullmatch(text):
            text = text.translate(_SIGNS)
            if negative := _ACCOUNTING.fullmatch(text):
                text = "-" + (negative[1] or negative[2])
            if not _NUMBER[decimal].fullmatch(text):
                return None
        number = float(text.translate(_TO_PLAIN[decimal]))
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        try:
            number = float(cell)
        except (OverflowError, ValueError):
            return None
    else:
        return None
    return number if math.isfinite(number) else None


def to_truth(cell: object, *, answers: bool = False) -> bool | None:
    """True or false, or None. With `answers`, yes and no count too."""
    if isinstance(cell, str):
        word = cell.strip().lower()
        return _TRUTHS.get(word, _ANSWERS.get(word) if answers else None)
    return cell if isinstance(cell, bool) else None


def holds_truths(cells: Iterable[object], *, answers: bool = False) -> bool:
    """Whether a column holds only true, false and gaps."""
    cells = filled(cells)
    return bool(cells) and all(to_truth(cell, answers=answers) is not None for cell in cells)


def is_shape(cell: object) -> bool:
    """Whether it is a geometry: in GeoJSON, as an object or as text, in WKT, or in WKB or its hex."""
    if isinstance(cell, dict):
        return ("coordinates" in cell or "geometries" in cell) and bool(
            _SHAPE.fullmatch(str(cell.get("type")))
        )
    text = cell[:300].hex() if isinstance(cell, bytes) else cell
    return isinstance(text, str) and _SHAPE_TEXT.match(text.lstrip()) is not None


def is_feature(item: dict[str, object]) -> bool:
    """Of GeoJSON. Handmade files misspell the type, or leave it out."""
    if item.get("type") == "Feature":
        return "geometry" in item
    return {"geometry", "properties"} <= item.keys() <= {"geometry", "properties", "type", "id", "bbox"}


def either_number(cell: object) -> float | None:
    """With a decimal point if it reads so, else with a decimal comma. For judging a column, not for reading it."""
    number = to_number(cell)
    return to_number(cell, ",") if number is None else number


def is_fraction(cell: object) -> bool:
    return not float(either_number(cell) or 0).is_integer()


def filled(cells: Iterable[object]) -> list[Any]:
    """Without the gaps, however they are spelled."""
    return [cell for cell in cells if holding(cell) != "nothing"]


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def holding(cell: object) -> Holding:
    if isinstance(cell, list):
        return "list"
    if isinstance(cell, Unreadable):
        return cell.holds
    if either_number(cell) is not None:
        return "number"
    if not isinstance(cell, str):
        return "nothing" if cell is None or isinstance(cell, float) else "text"
    text = cell.strip()
    if _MISSING.fullmatch(text):
        return "nothing"
    ends = text[0] + text[-1]
    if ends == "[]" or _BARE_VECTOR.fullmatch(text[1:-1].strip() if ends in ("()", "{}") else text):
        return "list"
    return "list" if _PRINTED_ARRAY.fullmatch(text) else "text"


def mostly(cells: Iterable[object]) -> Holding:
    """What most of a column holds, gaps aside. Words like "null" alone make a column of nothing."""
    filled = [cell for cell in cells if not is_blank(cell)]
    found = [holding(cell) for cell in filled]
    # Alone, (1,2) and 1,2 pass for numbers. Their neighbours may show that they are pairs.
    paired = [cell.strip() for cell in filled if isinstance(cell, str) and "," in cell]
    if filled and len(paired) == len(filled) and "text" not in found:
        return "list" if "list" in found or all(cell[0] == "(" for cell in paired) else "number"
    choices: tuple[Holding, ...] = ("list", "number", "text")
    best = max(choices, key=found.count)
    return best if best in found else "nothing"


def counts_up(cells: Iterable[object]) -> bool:
    """Whether the cells are two or more whole numbers, each one more than the last."""
    numbers = [to_number(cell) for cell in cells]
    first = numbers[0] if len(numbers) > 1 else None
    return first is not None and first.is_integer() and all(n == first + i for i, n in enumerate(numbers))


def to_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))  # a gap makes pandas and spreadsheets turn a column of keys into floats
    if isinstance(cell, bytes):
        return cell.decode(errors="surrogateescape")
    return "" if cell is None else str(cell)


def folded(name: object) -> str:
    """A column name without its letter case, spaces and word separators."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", to_text(name)).casefold())


# Angles as atlases and GPS units write them: 48°51′24″N, N 48 51.4, or 2.35 W.
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART}(?:(?: ?[°º:] ?| ){_PART}(?:(?: ?['′’:] ?| ){_PART})?)? ?(?:[°º'′’\"″”]|'')? ?([NSEW]?)"
)


def to_degrees(cell: object, sides: str = "NSEW") -> float | None:
    """None unless it is marked as an angle, and names no side or one of `sides`."""
    text = cell.strip().upper().replace("−", "-") if isinstance(cell, str) else ""
    if not (found := _ANGLE.fullmatch(text)):
        return None
    before, *parts, after = found.groups()
    side, written = before or after, [part.replace(",", ".") for part in parts if part]
    is_marked = side.isalpha() or "°" in text or "º" in text
    if not is_marked or (before and after) or side not in (*sides, "+", "-", ""):
        return None
    if any("." in part for part in written[:-1]) or any(float(part) >= 60 for part in written[1:]):
        return None
    size = round(sum(float(part) / 60**place for place, part in enumerate(written)), 10)
    return -size if side in ("S", "W", "-") else size


# As spreadsheets, Python, pandas and PostgreSQL write them: 9:30, 26:00:05, 3 days, -1 days +23:00:00.
_DURATION = re.compile(
    r"(?=.)(?:(?P<days>-?\d{1,9}) days?,? ?)?"
    r"(?:(?P<sign>[-+]?)(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?)?"
)


def to_seconds(cell: object) -> float | None:
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    found = _DURATION.fullmatch(str(cell).strip()) if isinstance(cell, str | time) else None
    if found is None:
        return None
    days, hours, minutes, seconds = (float(found[it] or 0) for it in ("days", "hours", "minutes", "seconds"))
    return 86_400 * days + (3_600 * hours + 60 * minutes + seconds) * (-1 if found["sign"] == "-" else 1)


def holds_durations(cells: Sequence[object]) -> bool:
    cells = [cell for cell in filled(cells) if cell != "NaT"]
    # Beside 1:02:03, 59:30 may count minutes or hours.
    colons = {cell.count(":") for cell in cells if isinstance(cell, str)} - {0}
    return bool(cells) and len(colons) < 2 and all(to_seconds(cell) is not None for cell in cells)
