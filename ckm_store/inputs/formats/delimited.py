"""CSV, TSV, word vectors and plain lines: which of them a text is, and its cells."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ckm_store.errors import shown
from ckm_store.inputs.cells import holding, is_shape, mostly, to_number
from ckm_store.inputs.formats.layout import find_table, has_usual_name, usual_width
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import MAX_LINE_CHARS, Text
from ckm_store.inputs.table import MAX_COLUMNS, Row, Table
from ckm_store.remedies import option

_DELIMITERS = "\t;|,"  # rarest in ordinary text first, which settles ties
_GLANCE = 200  # lines, and cells of a line, that the delimiter is judged by
_BRACKETED = re.compile(r"[\[({][^\[({]*[\])}]|\[(?:np\.\w+\([^()]*\),? ?)+\]|(?:array|tensor)\(\[.*\)")
_QUOTED_WORDS = re.compile(r'"[^"]*+"(?: "[^"]*+"| [-+.\w]++)++\s*')  # as R writes a table
_SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*\s*', re.I)


def read_lines(text: Text, options: ReadOptions) -> Table:
    """One value on each line. Quotes and commas are part of it."""

    def lines() -> Iterator[Row]:
        return ((number, [line.strip()]) for number, line in text.lines() if line.strip())

    header, (name,) = next(lines(), (0, [""])) if options.header else (0, [""])
    return Table(text.source, [name], lambda: (row for row in lines() if row[0] != header), trims=True)


def read_delimited(
    text: Text, top: list[Row], options: ReadOptions, known: str | None, kind: str | None
) -> Table:
    """`top` holds the first lines that aren't blank, and `known` a delimiter that --format implies."""
    declared = _SEP_LINE.fullmatch(top[0][1][0])
    lines = _lines(top)
    delimiter = options.separator or (declared[1] if declared else known) or _detect(lines, options, kind)
    if delimiter == "," and not (options.separator or declared or kind == "set"):
        _refuse_split_decimals(text, top, options)
    skipped = top[0][0] if declared else 0
    quotes = (
        options.quotes if options.quotes is not None else all(map(_QUOTED_WORDS.fullmatch, lines)) or None
    )
    width = usual_width(
        [split_bare(line, delimiter) for line in lines if '"' not in line]
        or _split(lines, delimiter)
        or [[""]]
    )

    def grid() -> Iterator[Row]:
        rows = read_records(text, delimiter, width, quotes)
        return (row for row in rows if row[0] > skipped) if skipped else rows

    return find_table(text.source, grid, options, delimiter, kind)


def looks_delimited(top: list[Row], options: ReadOptions, kind: str | None) -> bool:
    """Whether a file that doesn't state its format is a table, rather than one text on each line."""
    lines = _lines(top)
    if options.mentioned or options.delimiter or _SEP_LINE.fullmatch(lines[0]):
        return True
    delimiter = _detect(lines, options, kind)
    rows = _split(lines, delimiter)
    if delimiter == "\t" or not rows or (kind in ("set", "mixed") and delimiter != WHOLE_LINE):
        return True
    width = usual_width(rows)
    if kind == "vector_or_text" and width > 1 and delimiter != " ":
        return True
    if width > 1 and has_usual_name(rows[0]) and all(len(cells) == width for cells in rows):
        return True
    columns = zip(*(cells[:_GLANCE] for cells in rows if len(cells) == width), strict=True)
    numeric = [column for column in columns if mostly(column) in ("number", "list") or is_shape(column[-1])]
    if kind in ("vector", "place") and width > 1:
        return True
    if kind == "text":
        return delimiter in _DELIMITERS and any(holding(column[0]) == "text" for column in numeric)
    return bool(numeric)


def _lines(top: list[Row]) -> list[str]:
    return [cells[0] for _, cells in top[:_GLANCE]]


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # reported when the rows are read
        rows.extend(reader(lines, delimiter, strict=False))
    bare = [split_bare(line, delimiter) for line in lines]
    # A lone quote would take in all the lines below it.
    return bare if len(rows) < len(bare) and len(set(map(len, bare))) == 1 and len(bare[0]) > 1 else rows


def _detect(lines: list[str], options: ReadOptions, kind: str | None) -> str:
    """The delimiter that cuts the most lines into the same number of cells."""
    lower = [line.strip() for line in lines[len(lines) // 2 :]]
    if all(map(_BRACKETED.fullmatch, lower)) and (kind == "set" or mostly(lower) == "list"):
        return WHOLE_LINE
    if options.decimal == "," and all(to_number(line, ",") is not None for line in lower):
        return WHOLE_LINE
    if all(map(_QUOTED_WORDS.fullmatch, lower)):
        return " "
    scores: dict[str, tuple[float, bool]] = {}
    for delimiter in _DELIMITERS + " ":
        rows = _split(lines, delimiter)
        wide = [cells for cells in rows if len(cells) > 1]
        if not wide:
            continue
        width = usual_width(wide)
        regular = [cells for cells in wide if len(cells) == width]
        numbers = [holding(cell) in ("number", "nothing") for cell in regular[-1][:_GLANCE]]
        worded = kind in ("vector", "place") and len(numbers) > 2 and len(regular) == len(rows)
        if delimiter == " " and (scores or not all(numbers[worded:]) or _is_one_number(lower)):
            continue
        # Where few lines are cut, the mark is mere punctuation. In a short file, a title may outnumber them.
        telling = wide[0] is rows[0] or (any(numbers) and wide[-1] is rows[-1])
        if 2 * len(wide) > len(rows) or (telling and len(rows) < 10):
            scores[delimiter] = (len(regular) / len(rows), any(numbers))
    if kind == "set" and not scores:  # rows of members differ in length, and many may have only one
        spaced = all(word.isdecimal() for line in lines for word in line.split())
        present = (mark for mark in _DELIMITERS if any(len(cells) > 1 for cells in _split(lines, mark)))
        return next(present, " " if spaced else WHOLE_LINE)
    return max(scores, key=scores.__getitem__, default=WHOLE_LINE)


def _is_one_number(lines: list[str]) -> bool:
    """Numbers like 1 234,5 of which some are too small to have a space."""
    return all(holding(line) == "number" for line in lines) and not all(" " in line for line in lines)


def _refuse_split_decimals(text: Text, top: list[Row], options: ReadOptions) -> None:
    """Under a single name, 1,5 may be one number or, below a title, two."""
    first, *rest = (line.strip() for line in _lines(top))
    if options.skip_rows is not None or options.header is False or "," in first or holding(first) != "text":
        return
    if rest and all(holding(line) == "number" for line in rest):
        line, (example,) = next(row for row in top if "," in row[1][0])
        raise text.source.error(
            f"{shown(example.strip())} may be one number or several cells. Give {option('decimal')} , for a decimal"
            f" comma, {option('delimiter')} ';' {option('decimal')} . for thousands, or {option('skip_rows')}"
            f" {top[0][0]} if {shown(first)} is a title.",
            line,
        )


WHOLE_LINE = "\0"  # the delimiter of a single column: no line holds it

_SELDOM_QUOTED = ("\t", " ", "|")


def reader(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARS))
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_bare(line: str, delimiter: str) -> list[str]:
    """With quotes as ordinary characters."""
    line = line.rstrip("\r\n")
    return list(filter(None, line.split(" "))) if delimiter == " " else line.split(delimiter)


def read_records(text: Text, delimiter: str, width: int, quotes: bool | None) -> Iterator[Row]:
    """The rows that aren't blank. `width` is how many cells most lines have."""
    blank = f" \t\r\n{delimiter}"
    lines = text.lines(delimiter)
    if quotes is False:
        yield from ((number, split_bare(line, delimiter)) for number, line in lines if line.strip(blank))
        return
    again: deque[tuple[int, str]] = deque()  # lines that a quote took in, and that are rows of their own
    taken: list[tuple[int, str]] = []  # the lines of the current record

    def feed() -> Iterator[str]:
        size = 0
        while entry := (again.popleft() if again else next(lines, None)):
            if taken:
                size += len(entry[1])
            elif entry[1][:1] in blank and not entry[1].strip(blank):
                continue
            else:
                size = 0
            taken.append(entry)
            if size > MAX_LINE_CHARS:
                return  # the reader then finds the quote unclosed
            yield entry[1]

    while True:
        try:
            for cells in reader(feed(), delimiter, strict=True):
                number, line = taken[0]
                unusual = len(taken) > 1 or (len(cells) != width and '"' in line)
                if unusual and quotes is None and _are_bare(text, taken, delimiter, width):
                    break
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield number, cells
                taken.clear()
            else:
                return
            mended = None
        except csv.Error:
            number, line = taken[0]
            mended = _mend_quotes(line, delimiter) if len(taken) == 1 else None
            is_row = delimiter in _SELDOM_QUOTED and width > 1 and len(split_bare(line, delimiter)) == width
            if mended is None and (quotes or not is_row):
                raise text.source.error(
                    "a quote opens a cell here and does not close at the cell's end. Close it and double any"
                    f" quote inside the cell, or give {option('quotes', False)} if quotes are ordinary characters.",
                    number,
                ) from None
        if mended is None:
            text.source.note(
                "Read quotes that enclose no cell as ordinary characters. To forbid that, give"
                f" {option('quotes', True)}."
            )
        cells = mended or split_bare(line, delimiter)
        if "".join(cells).strip():
            yield number, cells
        again.extendleft(reversed(taken[1:]))
        taken.clear()


def _are_bare(text: Text, taken: list[tuple[int, str]], delimiter: str, width: int) -> bool:
    """Whether two quotes only seem to enclose a cell: each line between them is a whole row by itself."""
    rows = [split_bare(line, delimiter) for _, line in taken if line.strip()]
    if width == 1 or any(len(row) != width for row in rows):
        return False
    if delimiter in ("\t", " ") or (len(taken) == 1 and delimiter in _SELDOM_QUOTED):
        return True
    numeric = [i for i, cell in enumerate(rows[-1]) if holding(cell) == "number"]
    if len(taken) > 1 and any(all(holding(row[i]) == "number" for row in rows) for i in numeric):
        raise text.source.error(
            f"a quote opens here and closes on line {taken[-1][0]}, but each of these lines looks like a row."
            f" Give {option('quotes', False)} if they are rows, or {option('quotes', True)} if they are one.",
            taken[0][0],
        )
    return False


def _mend_quotes(line: str, delimiter: str) -> list[str] | None:
    """Read a line with spaces after a closing quote, or one from a TSV writer that quotes nothing."""
    unpadded = re.sub(rf'" ++(?={re.escape(delimiter)}|\s*$)', '"', line)
    with suppress(csv.Error):
        return next(reader([unpadded], delimiter, strict=True))
    if delimiter in ("\t", WHOLE_LINE) and line.count('"') % 2 == 0:
        return split_bare(line, delimiter)
    return None


_NUMBER = r"-?\d++(?:\.\d++)?(?:[eE][-+]?\d++)?"
_WORD_LINE = re.compile(rf"([^ \t]++)((?: {_NUMBER}){{2,}}+) ?[\r\n]*")
_COUNTS = re.compile(r"\d+ (\d+)\s*")
_WORDS_GLANCE = 50


def read_word_vectors(text: Text, top: list[Row]) -> Table | None:
    """None if the file is something else. No word is quoted, and a word may be a quote or a comma."""
    counts = _COUNTS.fullmatch(top[0][1][0])
    found = [_WORD_LINE.fullmatch(cells[0]) for _, cells in top[bool(counts) : _WORDS_GLANCE]]
    lines = [line for line in found if line]
    if not lines or len(lines) < len(found) or len({line[2].count(" ") for line in lines}) > 1:
        return None
    dimension = lines[0][2].count(" ")
    words = sum(not re.fullmatch(r"[-+\d.,eE]+|.+[,;|]", line[1]) for line in lines)
    is_worded = counts or 2 * words > len(lines)  # under a line of counts, the words may be nodes' numbers
    if not is_worded or not all("." in line[2] for line in lines[:3]) or dimension > MAX_COLUMNS:
        return None
    if counts:
        if counts[1] != str(dimension):
            return None
        text.source.note(f"Skipped line {top[0][0]}: it states how many vectors there are.")

    def rows() -> Iterator[Row]:
        for number, line in text.lines():
            if line.strip() and not (counts and number == top[0][0]):
                cells = line.rstrip(" \r\n").rsplit(" ", dimension)
                if len(cells) <= dimension:
                    raise text.source.error(
                        f"it is not a word and {dimension} numbers, as the first lines are. Mend it.", number
                    )
                yield number, cells

    return Table(text.source, [""] * (dimension + 1), rows, delimiter=" ", categories={0})
