"""From rows of cells to values, a batch at a time: vectors, places, mixed rows and sets."""

import json
import re
import unicodedata
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from ckm_store.errors import shown
from ckm_store.inputs import axes, column_kinds
from ckm_store.inputs.cells import (
    filled,
    holding,
    holds_durations,
    holds_truths,
    is_blank,
    to_degrees,
    to_number,
    to_seconds,
    to_text,
    to_truth,
)
from ckm_store.inputs.choice import Choice
from ckm_store.inputs.column_kinds import decimal_marks, holds_dates, holds_quantities, sole_unit, time_reader
from ckm_store.inputs.options import ReadOptions, Target
from ckm_store.inputs.table import Table
from ckm_store.inputs.values import (
    items_text,
    plain_vector_texts,
    set_text,
    vector_items,
    vector_text,
    whole_vector_text,
)
from ckm_store.remedies import option
from ckm_store.spaces.mixed import as_seconds, mixed_text
from ckm_store.spaces.values import NotAPoint, read_place

Converter = Callable[[list[list[Any]]], Sequence[str | None]]

_SHAPE_CHARS = 1_000  # enough of a polygon for its rejection to say what it is


def converter(table: Table, choice: Choice, options: ReadOptions, target: Target) -> Converter:
    kind, value = choice.kind, choice.value
    if kind == "set":
        read_set = set_reader(table, value)
        return lambda rows: [*map(read_set, rows)]
    if read_cell := len(value) == 1 and _whole_value_reader(table, kind, value[0], options, target):
        return lambda rows: [read_cell(cells[value[0]]) for cells in rows]
    if kind == "mixed":
        readers = list(
            zip(value, cell_readers(table, value, choice.categories, options, target), strict=True)
        )
        return lambda rows: [mixed_text([read(cells[i]) for i, read in readers]) for cells in rows]
    return _vector_converter(table, choice, options)


def _vector_converter(table: Table, choice: Choice, options: ReadOptions) -> Converter:
    value = choice.value
    truths = [
        place
        for place, i in enumerate(value)
        if table.holdings[i] == "text" and holds_truths(table.column(i), answers=True)
    ]
    if truths:
        table.source.note(
            f"Took true as 1 and false as 0 in {table.listed(value[place] for place in truths)}."
        )
    by_column = decimal_marks(table, value, options.decimal)
    marks = [by_column[i] for i in value]
    if choice.kind == "place" and any(
        to_degrees(cell) is not None for i in value for cell in table.column(i)
    ):
        sides = list(zip(value, ("NS", "EW"), strict=False))
        return lambda rows: [vector_text([_angle(cells[i], it) for i, it in sides], marks) for cells in rows]
    may_be_plain = table.delimiter and len(set(marks)) == 1

    def convert(rows: list[list[Any]]) -> Sequence[str | None]:
        vectors: list[Any] = (
            [*map(itemgetter(*value), rows)] if len(value) > 1 else [(r[value[0]],) for r in rows]
        )
        if truths:
            vectors = [*map(list, vectors)]
            for cells in vectors:
                for place in truths:
                    if (truth := to_truth(cells[place], answers=True)) is not None:
                        cells[place] = "01"[truth]
        quick = plain_vector_texts(vectors, marks[0]) if may_be_plain else None
        return quick or [vector_text(cells, marks) for cells in vectors]

    return convert


def _whole_value_reader(
    table: Table, kind: str, index: int, options: ReadOptions, target: Target
) -> Callable[[Any], str | None] | None:
    """For a column that holds a whole value in each cell."""
    if kind == "text" and target.metric == "bits":
        return lambda cell: _hash_text(table, cell)
    if kind == "text":
        return lambda cell: None if isinstance(cell, list | dict) else table.text(cell)
    if kind != "mixed" and axes.shape_columns(table, [index]):
        if kind == "place":
            return lambda cell: _place_text(table, cell)
        table.source.warn(
            f"Took each geometry's x and y as a plane's. For places on Earth, give {option('metric', 'haversine')}."
        )
        return lambda cell: whole_vector_text(cell.get("coordinates") if isinstance(cell, dict) else cell)
    if table.holdings[index] != "list":
        return None
    if kind == "mixed":
        return lambda cell: mixed_text(cell) if isinstance(cell, list) else table.text(cell)
    for line, cells in table.sample:
        if isinstance(cells[index], str) and "..." in cells[index]:
            raise table.error(
                f"{shown(cells[index])} was printed with ... for most of its numbers, so the file does not hold"
                " them. Save it again, as Parquet or npy, or with .tolist() on each vector.",
                line,
            )
    if kind == "place" and (
        axes.is_longitude_first(table, index) if options.lon_first is None else options.lon_first
    ):
        return lambda cell: (
            vector_text(pair[::-1]) if (pair := vector_items(cell)) else whole_vector_text(cell)
        )
    return whole_vector_text


def _angle(cell: object, sides: str) -> object:
    return cell if (degrees := to_degrees(cell, sides)) is None else degrees


def _hash_text(table: Table, cell: Any) -> str | None:
    if isinstance(cell, bytes):
        return cell.hex()
    if type(cell) is int and table.typed:  # a 64-bit word, signed or not
        return f"{cell % 2**64:016x}"
    return table.text(cell)


def _place_text(table: Table, cell: Any) -> str | None:
    """A geometry that is no place stays as it is, so that the service says why."""
    if is_blank(cell):
        return None
    if isinstance(cell, dict):
        if isinstance(position := cell.get("coordinates"), list) and str in map(type, position):
            cell = cell | {"coordinates": [*map(to_number, position)]}
        text = json.dumps(cell, default=str)
    elif isinstance(cell, list):
        text = items_text(cell)
    else:
        text = cell.hex() if isinstance(cell, bytes) else str(cell)
    try:
        if place := read_place(text):
            return vector_text(place)
    except NotAPoint as other:
        if middle := axes.centroid(other):
            table.source.note("Took the centroid of each polygon or line as its place.")
            return _place_text(table, {"type": "Point", "coordinates": middle})
        if isinstance(cell, dict):
            return json.dumps({"type": cell.get("type")})
    except ValueError:
        pass
    return text.strip()[:_SHAPE_CHARS]


CellReader = Callable[[Any], object]

_UNKNOWN = ("unknown", "missing")
# Among categories, None and - may well be answers.
_NO_CATEGORY = re.compile(r"\?|n/?a|nan|nat|null|<na>|\\n|#n/a", re.I)
_FEW_VALUES = 12


def _holds_iso_dates(table: Table, index: int) -> bool:
    cells = [to_text(cell) for cell in filled(table.column(index))]
    return 2 * sum(as_seconds(cell) is not None for cell in cells) > len(cells)


def _holds_categories(table: Table, index: int) -> bool:
    cells = table.column(index)
    if table.holdings[index] == "nothing":  # its first cells that are filled lie below the sample
        first = next((row[index] for _, row in table.rows() if holding(row[index]) != "nothing"), None)
        return holding(first) == "text"
    if table.holdings[index] != "number":
        return index in table.categories or not (holds_truths(cells) or holds_quantities(table, index))
    if column_kinds.is_identifier(table, index, -1):
        return True
    # Such as 0, 1, 2 and 3+.
    words = [
        cell for cell in cells if holding(cell) == "text" and to_text(cell).strip().lower() not in _UNKNOWN
    ]
    return len(words) > len(set(map(to_text, words))) and len(set(map(to_text, cells))) <= _FEW_VALUES


def cell_readers(
    table: Table, value: list[int], named: list[int], options: ReadOptions, target: Target
) -> list[CellReader]:
    """For each column, what makes a cell into a number, a boolean, a category's text, or None for a gap."""
    stored: Sequence[bool] = target.categories or ()
    if len(stored) == len(value):
        categories = [i for i, is_category in zip(value, stored, strict=True) if is_category]
    else:
        categories = [i for i in value if i in named or _holds_categories(table, i)]
        # Gower measures these as dates, whatever is said here.
        categories = [i for i in categories if not _holds_iso_dates(table, i)]
    rest = sorted(set(value) - set(categories))
    dates = [i for i in rest if table.holdings[i] == "text" and holds_dates(table, i)]
    spans = [i for i in rest if i not in dates and holds_durations(table.column(i))]
    numbers = [i for i in rest if i not in dates + spans]
    has_amounts = any(table.holdings[i] == "text" and sole_unit(table, i) for i in numbers)
    marks = decimal_marks(table, numbers, options.decimal, units=has_amounts)
    if categories and len(stored) != len(value):
        advice = f" If numbers in other columns are codes, name those in {option('categories')}." * bool(
            numbers
        )
        table.source.note(f"Took {table.called(categories)} as categories.{advice}")
    if dates:
        table.source.note(f"Took the dates in {table.listed(dates)} as points in time.")
    if spans:
        table.source.note(f"Took the times in {table.called(spans)} as numbers of seconds.")
    readers = {i: _category_reader(table.column(i)) for i in categories}
    _warn_of_spellings(table, readers)
    readers |= dict.fromkeys(spans, _read_seconds)
    readers |= {i: _number_reader(marks[i]) for i in numbers}
    readers |= {i: _date_reader(time_reader(table, i, options.day_first)) for i in dates}
    return [readers[i] for i in value]


def _category_reader(sample: list[Any]) -> CellReader:
    # Beside EU or DE, NA is North America or Namibia.
    others = {cell.strip() for cell in sample if isinstance(cell, str)} - {"NA", ""}
    keeps_na = (
        len(others) > 1 and all(re.fullmatch("[A-Z]{2,5}", it) for it in others) and 2 in map(len, others)
    )

    def read(cell: Any) -> str | None:
        text = (items_text(cell) if isinstance(cell, list | dict) else to_text(cell)).strip()
        return None if _NO_CATEGORY.fullmatch(text) and not (keeps_na and text == "NA") else text

    return read


def _warn_of_spellings(table: Table, readers: dict[int, CellReader]) -> None:
    """Of the first category that is written in two ways. Merging them would be a guess."""
    for index, read in readers.items():
        first: dict[str, str] = {}
        for text in dict.fromkeys(to_text(read(cell)) for cell in table.column(index)):
            key = " ".join(unicodedata.normalize("NFKC", text).casefold().removesuffix(".").split())
            if len(key) > 1 and first.setdefault(key, text) != text:  # a and A may well be two codes
                alike = unicodedata.normalize("NFC", first[key]) == unicodedata.normalize("NFC", text)
                how = " with their accents encoded differently" * alike
                table.source.warn(
                    f"Column {table.listed([index])} has both {shown(first[key])} and {shown(text)}{how}, which"
                    " count as two categories. If they are one, write them alike."
                )
                return


def _read_seconds(cell: Any) -> object:
    seconds = to_seconds(cell)
    return _unread(cell) if seconds is None else seconds


def _number_reader(mark: str) -> CellReader:
    def read(cell: Any) -> object:
        if (number := to_number(cell, mark)) is not None:
            return number
        if (truth := to_truth(cell, answers=True)) is not None:
            return truth
        number = to_number(column_kinds.without_unit(cell), mark)
        return _unread(cell) if number is None else number

    return read


def _date_reader(read_time: CellReader) -> CellReader:
    return lambda cell: read_time(cell) or _unread(cell)


def _unread(cell: object) -> str | None:
    """A gap, or else the text, for the row to be rejected with."""
    text = to_text(cell).strip()
    is_gap = holding(cell) == "nothing" and "inf" not in text.lower()
    return None if is_gap or text.lower() in (*_UNKNOWN, "nat") else text


_SEPARATORS = "|;,"


def set_reader(table: Table, value: list[int]) -> Callable[[list[Any]], str | None]:
    """What makes a row's cells into its value."""
    if len(value) == 1:
        return _whole_set_reader(table, value[0])
    if _are_flags([[cells[i] for i in value] for _, cells in table.sample]):
        table.source.note("Each column is a member, which a row has where its cell is true or not 0.")
        members = [table.names[i] or place for place, i in enumerate(value)]
        return lambda cells: _flagged(members, [cells[i] for i in value])
    return lambda cells: items_text([text for i in value if (text := table.text(cells[i]))])


def _whole_set_reader(table: Table, index: int) -> Callable[[list[Any]], str | None]:
    cells = [cell for cell in table.column(index) if not is_blank(cell)]
    rows = [vector_items(cell) or [] for cell in cells]
    if len(set(map(len, rows))) == 1 and len(rows[0]) > 2 and _are_flags(rows):
        table.source.note("Each place in a list is a member, which a row has where it is true or not 0.")

        def by_place(cells: list[Any]) -> str | None:
            flags = vector_items(cells[index])
            return _flagged(range(len(flags)), flags) if flags else set_text(cells[index])

        return by_place
    if not cells or any(
        not isinstance(cell, str) or re.match(r"\s*([\[{(]|\w*(set|array)\()", cell) for cell in cells
    ):
        return lambda cells: set_text(cells[index])
    mark = max(_SEPARATORS, key=lambda mark: sum(mark in cell for cell in cells))
    if any(mark in cell for cell in cells):
        table.source.note(f"Took {mark!r} to part the members in a cell.")
    return lambda cells: items_text(
        [*filter(None, map(str.strip, (table.text(cells[index]) or "").split(mark)))]
    )


def _flag(cell: Any) -> float | None:
    if holding(cell) == "nothing":
        return 0
    truth = True if cell in ("x", "X") else to_truth(cell, answers=True)
    return (to_number(cell) if holding(cell) == "number" else None) if truth is None else truth


def _are_flags(rows: list[list[Any]]) -> bool:
    """Only 0 and 1, or counts of which most rows have several zeros. No set lists a member twice."""
    flags = [[*map(_flag, cells)] for cells in rows[:100]]
    if any(None in row for row in flags):
        return False
    zeros = [sum(to_number(cell) == 0 for cell in cells) for cells in rows[:100]]
    return {flag for row in flags for flag in row} <= {0, 1} or 2 * sum(count > 1 for count in zeros) > len(
        zeros
    )


def _flagged(members: Sequence[object], cells: Sequence[Any]) -> str:
    flags = [cell == "1" if cell in ("0", "1") else _flag(cell) for cell in cells]
    if None in flags:  # no JSON, so the row is rejected, and its reason shows this
        return f"{cells[flags.index(None)]} is not 0 or 1"
    return items_text([member for member, flag in zip(members, flags, strict=True) if flag])
