"""The table in a grid that a person laid out: its title, header, blank rows and totals."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

from ckm_store.errors import InputError, shown
from ckm_store.inputs.cells import (
    Holding,
    counts_up,
    either_number,
    folded,
    holding,
    is_blank,
    is_fraction,
    is_shape,
    mostly,
    to_degrees,
    to_number,
    to_text,
    to_truth,
)
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Source
from ckm_store.inputs.table import MAX_COLUMNS, Row, Rows, Table, sample_of
from ckm_store.limits import MAX_DIMENSION
from ckm_store.remedies import option

_TOP = 40  # the header is sought in this many rows
_UNIT = re.compile(r"-|%|°[CF]?|[kcmµ]?[gm]|m?s|deg|[(\[][^\W\d][^,()\[\]]{0,10}[)\]]|[(\[][-%°€$][CF]?[)\]]")
_RULE = re.compile(r":?-{3,}:?")


def find_table(
    source: Source, grid: Rows, options: ReadOptions, delimiter: str | None, kind: str | None
) -> Table:
    """`grid` yields no blank rows. Without a delimiter it is a sheet, whose rows may stop short."""
    if kind == "set" and (baskets := find_baskets(source, grid, options, delimiter)):
        return baskets
    unit = "line" if delimiter else "row"
    top = _Top(source, sample_of(grid()), options, unit, is_sheet=delimiter is None)
    if delimiter and options.header is not False and (line := top.short_header(delimiter)):
        source.note(
            f"Took each row's first cell as its name, since line {line} names only the others, as R does."
        )

        def mended() -> Iterator[Row]:
            return ((number, ["", *cells] if number == line else cells) for number, cells in grid())

        return replace(find_table(source, mended, options, delimiter, kind), row_names=0)
    start, has_header = top.start()
    first_line, first = top.rows[start]
    if start:
        source.note(
            f"Skipped the text above {unit} {first_line} as a title. If that is wrong, give {option('skip_rows')}."
        )
    if not has_header and options.header is None:
        source.note(
            f"No header: {unit} {first_line} is read as data. If it names the columns, give {option('header', True)}."
        )
    names = [to_text(cell).strip() for cell in first] if has_header else []
    if names:
        names[0] = names[0].removeprefix("# ")  # as numpy.savetxt writes it
    needed = max(_extent(names), top.extent)
    width = max(len(names), top.width)
    names += [""] * (width - len(names))

    data_line = (top.units_line(start) or first_line) + 1 if has_header else first_line
    repeated = first if has_header and top.numeric else None  # joined files repeat their header

    def body() -> Iterator[Row]:
        for row in grid():
            line, cells = row
            if line < data_line or cells == repeated:
                continue
            if len(cells) != width:
                if delimiter and (len(cells) < needed or _extent(cells) > width):
                    raise _ragged(source, row, first_line, len(first))
                row = line, (cells + ["" if delimiter else None] * width)[:width]
            yield row

    return Table(source, names, lambda: without_totals(source, body, unit), unit, delimiter, trims=True)


class _Top:
    """The first rows of a grid, judged against the rows further down."""

    def __init__(
        self, source: Source, rows: list[Row], options: ReadOptions, unit: str, is_sheet: bool
    ) -> None:
        if not rows:
            raise source.error(
                f"it has no data rows. Check the step that wrote it, and {option('skip_rows')}."
            )
        self.source, self.options, self.unit = source, options, unit
        line, widest = max(((line, len(cells)) for line, cells in rows), key=lambda pair: pair[1])
        if widest > MAX_COLUMNS:
            raise source.error(
                f"{widest:,} cells are past the limit of {MAX_DIMENSION:,} dimensions. "
                "Put one point on each line.",
                line,
            )
        if is_sheet:
            rows = [(line, cells + [None] * (widest - len(cells))) for line, cells in rows]
        self.rows = rows
        self.width = usual_width([cells for _, cells in rows])
        regular = [cells for _, cells in rows if len(cells) == self.width]
        self.body = regular[(len(regular) + 1) // 2 :][:100] or regular
        columns = list(zip(*self.body, strict=True))
        self.used = [i for i, column in enumerate(columns) if not all(map(is_blank, column))]
        self.numeric = [i for i in self.used if mostly(columns[i]) in ("number", "list")]
        self.extent = self.used[-1] + 1

    def start(self) -> tuple[int, bool]:
        """The index of the table's first row, and whether that row is a header."""
        header = self.options.header
        if self.options.skip_rows is not None:
            start = 0
        elif header is not False and (named := self._row_with_names()) is not None:
            return named, True
        else:
            start = self._below_title()
        has_header = self._is_header(start) if header is None else header
        # With no header between them, a row with gaps can't be told from a title, unless it is set off.
        while start and not has_header and self._may_be_data(start - 1):
            start -= 1
        return start, has_header

    def short_header(self, delimiter: str) -> int | None:
        """The line of a header that has no cell for the first column, if that column can hold the rows' names."""
        first = next(
            (i for i, (_, cells) in enumerate(self.rows) if len(cells) == self.width and _filled(cells) > 2),
            0,
        )
        (line, header), body = self.rows[first - 1], [cells for _, cells in self.rows[first:]]
        if (
            not first
            or len(header) != self.width - 1
            or not 1 < _filled(header) == _extent(header) == self.extent - 1
        ):
            return None
        if "number" in map(holding, header) or _is_comment(header) or self._follows_gap(first):
            return None
        names = [cells[0].strip() for cells in body]
        # Whole numbers before a comma may also be the first halves of decimals.
        are_numbers = all(map(str.isdecimal, names)) and (delimiter != "," or counts_up(names))
        are_names = len(set(names)) == len(names) > 1 and (are_numbers or mostly(names) == "text")
        is_data = self._is_data(body[0]) if self.numeric else not has_usual_name(body[0])
        return line if are_names and is_data and all(len(cells) == self.width for cells in body) else None

    def _may_be_data(self, index: int) -> bool:
        cells = self.rows[index][1]
        if not self._fits(cells) or self._follows_gap(index + 1) or _is_comment(cells):
            return False
        return self.options.header is False or "text" not in self._holdings(cells)

    def _row_with_names(self) -> int | None:
        asked = set(map(folded, self.options.names))
        for index, (_, cells) in enumerate(self.rows[:_TOP] if asked else []):
            if asked <= set(map(folded, cells)) and self._fits(cells):
                return index
        return None

    def _fits(self, cells: list[Any]) -> bool:
        return len(cells) >= self.extent and _extent(cells) <= self.width

    def _spans(self, cells: list[Any]) -> bool:
        """Whether a row is as wide as the table. The first column may be a nameless index."""
        if not self._fits(cells):
            return False
        filled = [i for i in self.used if not is_blank(cells[i])]
        return 2 * len(filled) > len(self.used) or filled == self.used[1:] != []

    def _holdings(self, cells: list[Any]) -> set[Holding]:
        return {holding(cells[i]) for i in self.numeric} - {"nothing"}

    def _is_data(self, cells: list[Any]) -> bool:
        if not self._fits(cells) or to_text(cells[0]).rstrip().endswith(":"):
            return False
        found = self._holdings(cells)
        return bool(found) and "text" not in found

    def _follows_gap(self, index: int) -> bool:
        return index > 0 and self.rows[index][0] > self.rows[index - 1][0] + 1

    def _below_title(self) -> int:
        top = [cells for _, cells in self.rows[:_TOP]]
        spanning = [i for i, cells in enumerate(top) if self._spans(cells)]
        if not self.numeric:
            return self._start_of_text(top, spanning)
        data = next((i for i, cells in enumerate(top) if self._is_data(cells)), len(top))
        for index in spanning[:10]:
            if index > data and self._is_below_details(top, index):
                return index
        if above := [i for i in spanning if i < data]:
            return self._checked(self._best_header(top, above), has_header=True)
        # A first row with gaps in it is data, where a title is one stretch of text.
        gappy = (i for i in range(data) if self._fits(top[i]) and _filled(top[i]) > 1)
        start = next(gappy, data if data < len(top) else 0)
        return self._checked(start, self._names_are_numbers(start) is not False)

    def _start_of_text(self, top: list[list[Any]], spanning: list[int]) -> int:
        """Without numbers, only the usual column names tell a header from the text around it."""
        for i in spanning[:6]:
            set_off = self._follows_gap(i) or all(map(_is_comment, top[:i]))
            if set_off and has_usual_name(top[i]):
                return i
        return self._checked(spanning[0] if spanning else 0, has_header=True)

    def _is_below_details(self, top: list[list[Any]], index: int) -> bool:
        """Details of an export ("Rows,120") can pass for data, but a blank row sets them off."""
        return (
            self._follows_gap(index)
            and self._holdings(top[index]) == {"text"}
            and top[index] not in top[:index]
            and all(_extent(cells) <= 2 and holding(cells[0]) == "text" for cells in top[:index])
        )

    def _best_header(self, top: list[list[Any]], candidates: list[int]) -> int:
        worded = [i for i in candidates if self._holdings(top[i]) == {"text"}] or candidates
        set_off = [i for i in worded if self._follows_gap(i) and _filled(top[i]) >= len(self.used)]
        # Of group names, column names and units, the column names differ most from one another.
        return max(
            (i for i in worded if i >= max(set_off, default=0)),
            key=lambda i: (not _is_comment(top[i]), len({folded(cell) for cell in top[i]} - {""})),
        )

    def units_line(self, header: int) -> int | None:
        """The line of a row of units, such as (kg), or of a rule, just below the header."""
        for line, cells in self.rows[header + 1 : header + 2]:
            texts = [to_text(cell).strip() for cell in cells if not is_blank(cell)]
            measured = {to_text(cells[i]).strip() for i in self.numeric if i < len(cells)} - {"", "-"}
            if measured and all(map(_RULE.fullmatch, texts)):
                return line
            if measured and all(map(_UNIT.fullmatch, texts)):
                self.source.note(f"Skipped {self.unit} {line}: it holds units, not data.")
                return line
        return None

    def _checked(self, start: int, has_header: bool) -> int:
        """Refuse to pass over a row that may be data, or a header of another width."""
        for line, cells in self.rows[:start]:
            numbers = all(holding(cell) != "text" for cell in cells)
            if numbers or not (has_header or _filled(cells) == 1 or cells[0] == "#" or _is_comment(cells)):
                if self._fits(cells):
                    return next(i for i, row in enumerate(self.rows) if row[0] == line)
                raise _ragged(self.source, self.rows[start], line, len(cells))
        return start

    def _names_are_numbers(self, index: int) -> bool | None:
        return numbers_are_names(self.rows[index][1], self.numeric, self.body)

    def _is_header(self, index: int) -> bool:
        line, cells = self.rows[index]
        if not self._fits(cells):
            return any(holding(cell) == "text" for cell in cells)
        if not self.numeric:
            return self._text_is_header(index)
        found = self._holdings(cells)
        down = [to_text(row[0]).strip() for _, row in self.rows[index + 1 :]]
        is_square = len(down) > 2 and down == [to_text(cell).strip() for cell in cells[1 : len(down) + 1]]
        if found == {"text"} or (is_square and holding(cells[0]) != "number"):
            return True
        if numbered := self._names_are_numbers(index):
            self.source.note(
                f"Took the numbers on {self.unit} {line} as the columns' names. If they are data, give"
                f" {option('header', False)}."
            )
            return True
        if numbered is None and "text" not in found:
            raise self.source.error(
                f"its numbers run in order, so they may name the columns or be data. Give {option('header', True)}"
                f" or {option('header', False)}.",
                line,
                self.unit,
            )
        if "text" in found:
            raise self.source.error(
                f"it mixes words and numbers, so it may be a header or data. Give {option('header', True)} or"
                f" {option('header', False)}.",
                line,
                self.unit,
            )
        return False

    def _text_is_header(self, index: int) -> bool:
        line, cells = self.rows[index]
        if has_usual_name(cells) or self.options.names:
            return True
        below = [row for _, row in self.rows[index + 1 :] if self._fits(row)]
        recurs = any(row[i] == cells[i] for row in below for i in self.used if not is_blank(cells[i]))
        if recurs or self.options.mentioned or any(is_shape(cell) or to_degrees(cell) for cell in cells):
            return False
        if any(to_truth(cell) is not None or _is_hash(cell) for cell in cells):
            return False
        if any(is_shape(cell) or _is_hash(cell) or to_degrees(cell) for row in below[:1] for cell in row):
            return True
        self.source.warn(
            f"Took {self.unit} {line} ({shown(cells[self.used[0]])}) as the header. "
            f"If it is data, give {option('header', False)}."
        )
        return True


def usual_width(rows: list[list[Any]]) -> int:
    """The commonest number of cells. A title has one, so in a tie, one cell loses."""
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width > 1))


def _extent(cells: list[Any]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if not is_blank(cell)), default=0)


def _filled(cells: list[Any]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def _is_hash(cell: Any) -> bool:
    return isinstance(cell, str) and re.fullmatch(r"(0x)?[0-9a-f]{8,}", cell.strip().lower()) is not None


def _is_comment(cells: list[Any]) -> bool:
    return to_text(cells[0]).startswith(("# ", "//"))


def _ragged(source: Source, row: Row, other_line: int, other_width: int) -> InputError:
    line, cells = row
    return source.error(
        f"it has {len(cells)} cell{'s' * (len(cells) != 1)} where line {other_line} has {other_width}. Mend the row,"
        f" quoting any cell that holds the delimiter, or give {option('delimiter')} or {option('skip_rows')}.",
        line,
    )


_USUAL_NAME = re.compile(r"(id|name|word|text|value|label|title|string|item|tag|source|city|ref)s?|.+name")
_ROW_NAME = re.compile(r"country|region|state|town|sample|station|product|category|gene|date|time|year")
_ENOUGH_ROWS = 5  # with fewer, the first may stand out by chance


def has_usual_name(cells: list[Any]) -> bool:
    return any(_USUAL_NAME.fullmatch(folded(cell)) for cell in cells)


def numbers_are_names(cells: list[Any], numeric: list[int], body: list[list[Any]]) -> bool | None:
    """Whether a first row's numbers are years, wavelengths or pandas' 0, 1, 2. None if they well may be.

    `numeric` lists the columns of numbers, and `body` holds rows from further down.
    """
    places = [i for i in numeric if i < len(cells) and holding(cells[i]) == "number"]
    rows = [row for row in body if row is not cells]
    if not places:
        return False
    numbers, below = _numbers(cells, places), [row[i] for row in rows for i in places]
    whole = all(to_text(cells[i]).strip().isdecimal() for i in places)
    counting = counts_up(numbers)
    others = [cell for i, cell in enumerate(cells) if i not in places]
    worded = has_usual_name(others) or any(_ROW_NAME.fullmatch(folded(cell)) for cell in others)
    if counting and numbers[0] in (0, 1) and places[0] > numeric[0]:
        return True
    if not rows:
        return False
    if counting and whole and numbers[0] == 0 and all(re.search("[.,]", str(cell)) for cell in below):
        return True
    years_below = sum(_is_year(to_number(cell)) for cell in below)
    if whole and all(map(_is_year, numbers)) and _is_monotonic(numbers) and 2 * years_below < len(below):
        if len(numbers) > 1 and (worded or (not years_below and (counting or len(numbers) > 2))):
            return True
        return None if worded or len(numbers) > 2 or (len(numbers) == 2 and not years_below) else False
    if len(numbers) < 2 or not _is_monotonic(numbers):
        return False
    if worded and not any(row[i] == cell for row in rows for i, cell in enumerate(cells) if i not in places):
        return None
    is_evident = 2 * len(rows) >= _ENOUGH_ROWS or (whole and all(map(is_fraction, below)))
    if len(numbers) < 4 - bool(others) or not is_evident or not _is_even(numbers):
        return False
    if any(_is_even(_numbers(row, places)) for row in rows):
        return False
    return None if len(numbers) > 4 or counting or (whole and any(map(is_fraction, below))) else False


def _numbers(cells: list[Any], places: list[int]) -> list[float]:
    return [either_number(cells[i]) or 0.0 for i in places]


def _is_year(number: float | None) -> bool:
    return number is not None and number.is_integer() and 1700 <= number <= 2200


def _is_monotonic(numbers: list[float]) -> bool:
    return all(a < b for a, b in pairwise(numbers)) or all(a > b for a, b in pairwise(numbers))


def _is_even(numbers: list[float]) -> bool:
    """Whether they go up or down in equal steps."""
    steps = {round(b - a, 9) for a, b in pairwise(numbers)}
    return len(steps) == 1 and steps != {0}


_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|totaal|totale|合計|合计|итого", re.I)
_AVERAGE = re.compile(r"average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio|平均", re.I)
_MOST_FOOTNOTES = 20


def without_totals(source: Source, rows: Rows, unit: str) -> Iterator[Row]:
    """Drop a last row, footnotes aside, that is labelled as a total and really is one."""
    stream = rows()
    tail = deque(islice(stream, _MOST_FOOTNOTES + 1))
    for row in stream:
        yield tail.popleft()
        tail.append(row)
    last = next((row for row in reversed(tail) if not _is_footnote(row)), None)
    for row in tail:
        if row is not last or not _is_total(source, rows, row, unit):
            yield row


def _is_footnote(row: Row) -> bool:
    return [holding(cell) for cell in row[1] if not is_blank(cell)] == ["text"]


def _is_total(source: Source, rows: Rows, last: Row, unit: str) -> bool:
    line, cells = last
    if _filled(cells) < 2:
        return False
    labels = [cell.strip(" :") for cell in cells if isinstance(cell, str)]
    if any(map(_TOTAL.fullmatch, labels)):
        if _sums_rows_above(rows, last):
            source.note(f"Left out {unit} {line}: it holds the totals of the rows above.")
            return True
        source.note(f"Kept {unit} {line}, which is labelled as a total but is not the sum of the rows above.")
    elif any(map(_AVERAGE.fullmatch, labels[:1])):  # it looks like any other row, so only the user can tell
        source.note(f"Kept {unit} {line}, which is labelled as an average. If it is not data, delete it.")
    return False


def _sums_rows_above(rows: Rows, last: Row) -> bool:
    """One column may add up by chance. So every number must be a sum or a mean, or most must be sums."""
    totals = {
        (i, mark): total
        for i, cell in enumerate(last[1])
        for mark in ".,"
        if (total := to_number(cell, mark))
    }
    sums, terms, count = dict.fromkeys(totals, 0.0), dict.fromkeys(totals, 0), 0
    for line, cells in rows():
        if line < last[0]:
            count += 1
            for key in totals:
                if number := to_number(cells[key[0]], key[1]):
                    sums[key] += number
                    terms[key] += 1
    columns = {i for i, _ in totals}
    adding = [key for key in totals if math.isclose(sums[key], totals[key], rel_tol=1e-3)]
    added = {i for i, _ in adding}
    telling = {key[0] for key in adding if terms[key] > 1}  # a lone term equals its sum in any two like rows
    means = {key[0] for key in totals if math.isclose(sums[key], count * totals[key], rel_tol=1e-2)}
    if added == columns and (telling or (count == 1 and len(added) > 1)):
        return True
    if len(telling) > 1 and 2 * len(added) > len(columns):
        return True
    # Flags and other small counts add up by chance too often.
    return added | means == columns and any(abs(totals[key]) >= 20 and terms[key] > 2 for key in adding)


def find_baskets(source: Source, grid: Rows, options: ReadOptions, delimiter: str | None) -> Table | None:
    """None if the grid is an ordinary table, with a header and rows of one width."""
    top = [cells for _, cells in sample_of(grid())]
    if not top or options.names or any(holding(cell) == "list" for cell in top[-1]):
        return None
    first = [to_text(cell).strip() for cell in top[0] if not is_blank(cell)]
    below = {to_text(cell).strip() for cells in top[1:] if cells != top[0] for cell in cells}
    is_data = not below.isdisjoint(first) or top[0] in top[1:]
    is_ragged = len(set(map(len, top[1:]))) > 1
    if options.header is not False and not is_data and not is_ragged:
        return None
    unit = "line" if delimiter else "row"
    width, widest = max((len(cells), -line) for line, cells in grid())
    if width > MAX_COLUMNS:
        raise source.error(
            f"{width:,} cells are past the limit of {MAX_DIMENSION:,}. Use fewer.", -widest, unit
        )
    has_header = options.header
    if has_header is None:
        numbered = len(first) > 1 and len({re.sub(r"\d+$", "#", folded(name)) for name in first}) == 1
        has_header = not is_data and (has_usual_name(first) or (numbered and not first[0].isdecimal()))
        if not has_header:
            source.note(
                f"No header: the first {unit} is read as data. If it names the columns, give"
                f" {option('header', True)}."
            )
    names = [to_text(cell).strip() for cell in top[0]] if has_header else []

    def rows() -> Iterator[Row]:
        remaining = grid()
        if has_header:
            next(remaining)
        return ((line, cells + [None] * (width - len(cells))) for line, cells in remaining)

    return Table(source, names + [""] * (width - len(names)), rows, unit, delimiter, trims=True)
