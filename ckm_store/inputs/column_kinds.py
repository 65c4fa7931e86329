"""What a whole column holds: identifiers, amounts, numbers with some decimal mark, weights or dates."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from ckm_store.errors import shown
from ckm_store.inputs.cells import (
    counts_up,
    either_number,
    filled,
    holding,
    holds_durations,
    is_fraction,
    to_number,
    to_text,
)
from ckm_store.inputs.table import Row, Table
from ckm_store.remedies import option
from ckm_store.store.ledger.times import read_time

_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(u?u?id|guid|idx|key|pk|code|no|nr)\.?|id[\W_].*|index|ref|seq|#|zip|postcode|zipcode"
    r"|(row|record|line|serial)[\W_]?(id|n|no|num|number|names?|index)?"
    r"|unnamed: \d+|__index_level_\d+__|level_0"
    r"|(user|customer|item|order|product|object|geoname|point|sample)id)|.*[a-z](Id|ID)"
)
_ALSO_A_MEASURE = re.compile(r"no|nr|key|index|ref|seq|pk|record|line", re.I)  # nitric oxide, a musical key
_COORDINATE_NAME = re.compile(
    r"[a-hj-mo-z]|[a-z]_?\d+|lat.*|lon.*|(year|month|week|day|hour|minute|second|time|age|depth|height)s?",
    re.I,
)
SURELY_COUNTING = 5  # rows; fewer may count up by chance
_SURELY_DISTINCT = 20


def has_identifiers_name(table: Table, index: int) -> bool:
    return _ID_NAME.fullmatch(table.names[index]) is not None


def is_identifier(table: Table, index: int, first: int) -> bool:
    """`first` is the first column that isn't empty."""
    name, cells = table.names[index], table.column(index)
    if not has_identifiers_name(table, index) and not (index == first and not name and any(table.names)):
        return is_zero_padded(table, index)
    if table.holdings[index] != "number":
        return table.holdings[index] != "list"
    if any(map(is_fraction, cells)):
        return False
    if index == first or not _ALSO_A_MEASURE.fullmatch(name):
        return True
    numbers = [to_number(cell) or 0 for cell in cells]
    return all(a < b for a, b in pairwise(numbers)) or len(set(numbers)) == len(numbers) >= _SURELY_DISTINCT


def is_zero_padded(table: Table, index: int) -> bool:
    cells = [cell for cell in table.column(index) if cell not in ("", None)]
    digits = all(isinstance(cell, str) and cell.strip().isdecimal() for cell in cells)
    return digits and any(re.match(r"\s*0\d\d", cell) for cell in cells)


def is_row_number(table: Table, index: int) -> bool:
    cells = table.column(index)
    if len(cells) < SURELY_COUNTING or _COORDINATE_NAME.fullmatch(table.names[index]) or not counts_up(cells):
        return False
    return index == 0 or to_number(cells[0]) in (0, 1) or len(cells) >= _SURELY_DISTINCT


def is_sorted_key(table: Table, index: int) -> bool:
    numbers = [to_number(cell) or 0.0 for cell in table.column(index)]
    if len(numbers) < 2 * SURELY_COUNTING or _COORDINATE_NAME.fullmatch(table.names[index]):
        return False
    return all(a < b and a.is_integer() for a, b in pairwise(numbers))


def distinct_share(table: Table, index: int) -> float:
    """Of the sample's filled cells, the share that differ from all above them."""
    cells = [to_text(cell).strip() for cell in filled(table.column(index))]
    return len(set(cells)) / max(len(cells), 1)


def is_label(table: Table, index: int) -> bool:
    """Names or free text: as a category, it would set every row equally far from every other."""
    count = len(filled(table.column(index)))
    if 2 * count <= len(table.sample) or count < 3:
        return False
    return distinct_share(table, index) >= (0.9 if count >= _SURELY_DISTINCT else 1)


_UNITS = re.compile(r"[$€£¥₹%]")


def without_unit(cell: Any) -> Any:
    return _UNITS.sub("", cell) if isinstance(cell, str) else cell


def sole_unit(table: Table, index: int) -> str | None:
    """The sign of a column of numbers that has just one."""
    cells = [cell for cell in filled(table.column(index)) if isinstance(cell, str)]
    signs: set[str] = {sign for cell in cells for sign in _UNITS.findall(cell)}
    if len(signs) == 1 and all(holding(without_unit(cell)) != "text" for cell in cells):
        return signs.pop()
    return None


def decimal_marks(table: Table, columns: list[int], given: str | None, units: bool = False) -> dict[int, str]:
    """Each column's decimal mark: by its own numbers if they tell, else by those of the other columns.

    With `units`, numbers count that have a currency sign or %.
    """
    if given:
        table.decimal_comma = given == ","
        return dict.fromkeys(columns, given)
    if units:
        rows = table.rows
        bare = replace(table, rows=lambda: ((line, [*map(without_unit, cells)]) for line, cells in rows()))
        marks = decimal_marks(bare, columns, None)
        table.decimal_comma = bare.decimal_comma
        return marks
    numeric = sorted({*columns, *(i for i, held in enumerate(table.holdings) if held == "number")})
    votes, doubt = _evidence(table.sample, numeric, columns)
    if not votes and (doubt or table.delimiter not in (",", None)):
        votes, doubt = _evidence(table.rows(), numeric, columns, until_sure=True)
    own = {index: count.most_common(1)[0][0] for index, count in votes.items()}
    shared = set(own.values())
    marks = {}
    for index in columns:
        if index in own:
            marks[index] = own[index]
        elif len(shared) == 1:
            marks[index] = min(shared)
        else:
            marks[index] = "."
            if index in doubt:
                _assume_point(table, *doubt[index], usual=not shared)
    if "," in marks.values():
        table.decimal_comma = True
        table.source.note(
            f"Read the comma as the decimal mark, as in 1,5. If that is wrong, give {option('decimal')}."
        )
    return marks


def _evidence(
    rows: Iterable[Row], numeric: list[int], wanted: list[int], until_sure: bool = False
) -> tuple[dict[int, Counter[str]], dict[int, tuple[int, str]]]:
    """Per column, the marks that its cells prove, and a cell that reads either way."""
    votes: dict[int, Counter[str]] = {}
    doubt: dict[int, tuple[int, str]] = {}
    for line, cells in rows:
        for index in numeric:
            cell = cells[index]
            if isinstance(cell, str) and ("," in cell or "." in cell):
                marks = [mark for mark in ".," if to_number(cell, mark) is not None]
                if len(marks) == 1:
                    votes.setdefault(index, Counter())[marks[0]] += 1
                elif marks and index in wanted:
                    doubt.setdefault(index, (line, cell.strip()))
        if votes and until_sure:
            break
    return votes, doubt


def _assume_point(table: Table, line: int, cell: str, usual: bool) -> None:
    """Let a doubtful number pass only where the kind of file makes the decimal point the custom."""
    if usual and "." in cell and table.delimiter != ";":
        return
    readings = f"{to_number(cell):.15g} ({option('decimal')} .) or {to_number(cell, ','):.15g} ({option('decimal')} ,)"
    if not usual or table.delimiter != ",":
        raise table.error(f"{shown(cell)} may be {readings}. Give the one that is meant.", line)
    table.source.note(f"{shown(cell)} on line {line} may be {readings}. Took the first.")


def weight_reader(table: Table, index: int, decimal: str | None) -> Callable[[object], float | None]:
    """A weight that can't be read is stored as NULL, so the first such cell is shown here."""
    unit = sole_unit(table, index)
    mark = decimal_marks(table, [index], decimal, units=bool(unit))[index]

    def read(cell: object) -> float | None:
        return to_number(cell.replace(unit, "") if unit and isinstance(cell, str) else cell, mark)

    for line, cells in table.sample:
        if isinstance(cell := cells[index], str) and holding(cell) != "nothing" and read(cell) is None:
            table.source.warn(
                f"The weight {shown(cell)} on {table.unit} {line} is not a plain number, so it counts as missing."
                f" Remove any units from that column, or choose another with {option('weight_column')}."
            )
            break
    return read


_SHORT_YEAR = re.compile(r"^\s*(\d\d?([-/. ])(?:\d\d?|[A-Za-z]{3,9})\2)(\d\d)(?![\d:])")
_EITHER_WAY = re.compile(r"\d\d?[-/]\d\d?[-/]\d\d")
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_USUAL_DAYS = (32_874, 58_441)  # 1990 to 2059
_FIRST_YEAR = 69  # two digits stand for 1969 to 2068, as in POSIX


def _read_date(cell: object, day_first: bool | None) -> datetime | None:
    if isinstance(cell, str):
        cell = _SHORT_YEAR.sub(lambda it: f"{it[1]}{19 if int(it[3]) >= _FIRST_YEAR else 20}{it[3]}", cell, 1)
    return read_time(cell, day_first=day_first)


def holds_dates(table: Table, index: int) -> bool:
    cells = filled(table.column(index))[:50]
    dates = sum(
        holding(cell) == "text" and bool(_read_date(cell, True) or _read_date(cell, False)) for cell in cells
    )
    return 2 * dates > len(cells)


def holds_quantities(table: Table, index: int) -> bool:
    """Whether a column of text has an order and a scale all the same."""
    return holds_dates(table, index) or bool(sole_unit(table, index)) or holds_durations(table.column(index))


def time_reader(table: Table, index: int, day_first: bool | None) -> Callable[[object], datetime | None]:
    """Reads the column's cells. The order of day and month is settled once, by any cell that allows only one."""
    if day_first is None and any(_EITHER_WAY.search(str(cell)) for cell in table.column(index)):
        day_first = _order_of_day(table, index, table.rows())
    order = day_first
    if not _counts_days(table, index):
        return lambda cell: _read_date(cell, order)

    def read(cell: object) -> datetime | None:
        days = either_number(cell)
        return (
            _read_date(cell, order)
            if days is None
            else _DAY_ZERO + timedelta(milliseconds=round(days * 86_400_000))
        )

    return read


def _counts_days(table: Table, index: int) -> bool:
    """Whether all its numbers are a spreadsheet's for these decades. As seconds, they would lie in one day of 1970."""

    def are_days(rows: Iterable[Row]) -> bool:
        numbers = (either_number(cells[index]) for _, cells in rows)
        return all(it is None or _USUAL_DAYS[0] <= it < _USUAL_DAYS[1] for it in numbers)

    if "number" not in map(holding, table.column(index)) or not (
        are_days(table.sample) and are_days(table.rows())
    ):
        return False
    table.source.warn(
        f"Took the numbers in {table.listed([index])} for a spreadsheet's days, in which 46023 is 2026-01-01."
        " If they count something else, save the column as dates."
    )
    return True


def _order_of_day(table: Table, index: int, rows: Iterable[Row]) -> bool | None:
    doubt = None
    for line, cells in rows:
        if read_time(cell := cells[index]):
            if doubt is None and line > table.sample[-1][0]:
                return None
            continue
        by_day, by_month = _read_date(cell, True), _read_date(cell, False)
        if bool(by_day) != bool(by_month):
            return bool(by_day)
        if by_day and by_month and by_day != by_month and doubt is None:
            doubt = table.error(
                f"{shown(cell)} may be {by_day:%d %B} ({option('day_first', True)}) or {by_month:%d %B}"
                f" ({option('day_first', False)}), and no other row settles it. Give the one that is meant.",
                line,
            )
    if doubt:
        raise doubt
    return True
