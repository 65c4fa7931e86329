"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from ckm_store.errors import shown
from ckm_store.inputs.cells import Unreadable, folded, holding, is_blank
from ckm_store.inputs.formats.layout import find_table
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Source
from ckm_store.inputs.table import Row, Table
from ckm_store.limits import MAX_VALUE_CHARS
from ckm_store.remedies import Advice, option

_WHAT = "an xlsx workbook"
_UNSAVED = Unreadable(
    Advice(
        "a formula has no saved result, as when a program wrote the workbook. Open and save it in a"
        " spreadsheet, or leave that column out with {}.",
        option("columns"),
    ),
    "number",
)
_MAX_TEXT_BYTES = 4 * MAX_VALUE_CHARS  # a character takes at most four
_MAX_SHARED_BYTES = 1 << 29  # openpyxl holds the shared strings in memory
_BLOCK_BYTES = 1 << 20
_ESCAPED_CONTROL = re.compile("_x00(0[1-9A-F]|1[0-9A-F])_")  # such as the _x000D_ of a line end
_FORMULA_END = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*(?:<(?:\w+:)?v>([^<]*))?")


def read_workbook(source: Source, options: ReadOptions, kind: str | None) -> Table:
    with source.parsing(_WHAT, "xlsx"), warnings.catch_warnings():
        import openpyxl

        warnings.simplefilter("ignore")  # about styles and other features that aren't read
        path = source.plain_path()

        def load(data_only: bool) -> Any:
            stream = source.cleanup.enter_context(open(path, "rb"))  # noqa: SIM115
            book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only)
            source.cleanup.callback(book.close)
            return book

        results = _survey(source, path)
        book = load(data_only=True)
        sheet = _choose_sheet(source, book.worksheets, options)
        # XlsxWriter saves 0 as every result, and asks whoever opens the workbook to compute them.
        zeros = results == {b"0"} and book.calculation is not None and book.calculation.fullCalcOnLoad
        formulas = load(data_only=False)[sheet.title] if zeros or b"" in results else None

    def grid() -> Iterator[Row]:
        return _rows(source, sheet, options.skip_rows or 0, formulas, 0 if zeros else None)

    return find_table(source, grid, options, None, kind)


def _survey(source: Source, path: str) -> set[bytes]:
    """Refuses what is too large, before openpyxl holds it whole. Returns a few of the formulas' results."""
    results: set[bytes] = set()
    with zipfile.ZipFile(path) as archive:
        for member in (it for it in archive.infolist() if it.filename.endswith(".xml")):
            if "sharedStrings" in member.filename and member.file_size > _MAX_SHARED_BYTES:
                raise source.error(
                    f"its texts are past the limit of {_MAX_SHARED_BYTES >> 20} MB. Save it as CSV."
                )
            with archive.open(member) as stream:
                rest = b""
                while block := stream.read(_BLOCK_BYTES):
                    cells, closer, rest = _last_cell_end(rest + block, member.filename)
                    if len(rest) > _MAX_TEXT_BYTES + _BLOCK_BYTES:
                        raise source.error(
                            f"a cell is past the limit of {MAX_VALUE_CHARS:,} characters. Shorten it."
                        )
                    if "worksheets/" in member.filename:
                        results |= {
                            it if it in (b"", b"0") else b"1" for it in _FORMULA_END.findall(cells + closer)
                        }
    return results


def _last_cell_end(xml: bytes, part: str) -> tuple[bytes, bytes, bytes]:
    """Split where the last whole cell ends, or else the last whole tag."""
    closer = b"si>" if "sharedStrings" in part else b"c>" if b"c>" in xml or b"is>" in xml else b">"
    return xml.rpartition(closer)


def _rows(
    source: Source, sheet: Any, skip: int = 0, formulas: Any = None, unsaved: int | None = None
) -> Iterator[Row]:
    """`formulas` is the same sheet with formulas for results, and `unsaved` is what stands for no result."""
    number = 0
    stated = sheet.max_row or 1 << 20
    source.progress = lambda: number / stated
    with source.parsing(_WHAT):
        # Some writers state a wrong size, which would cut rows and columns off.
        for each in filter(None, (sheet, formulas)):
            each.reset_dimensions()
        written = formulas and formulas.iter_rows()
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = [_value(cell) for cell in row]
            for index, cell in enumerate(next(written) if written else ()):
                # An empty text is a result, and its type says so.
                if cell.data_type == "f" and cells[index] == unsaved and row[index].data_type == "n":
                    cells[index] = replace(_UNSAVED, stand_in=getattr(cell.value, "text", cell.value))
            while cells and is_blank(cells[-1]):
                cells.pop()
            if cells and number > skip:
                yield number, cells


def _value(cell: Any) -> object:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # a key shown as 007
    if isinstance(cell.value, str) and "_x00" in cell.value:
        return _ESCAPED_CONTROL.sub(lambda found: chr(int(found[1], 16)), cell.value)
    return cell.value


def _choose_sheet(source: Source, sheets: list[Any], options: ReadOptions) -> Any:
    titles = ", ".join(shown(sheet.title) for sheet in sheets)
    if options.sheet is not None:
        matches = [sheet for sheet in sheets if sheet.title == options.sheet]
        matches += [sheet for sheet in sheets if folded(sheet.title) == folded(options.sheet)]
        matches += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == options.sheet]
        if not matches:
            raise source.error(
                f"it has no sheet {shown(options.sheet)}. Give {option('sheet')} one of: {titles}."
            )
        return matches[0]
    if len(sheets) == 1:
        return sheets[0]
    promise = [_promise(source, sheet, options) for sheet in sheets]
    if promise.count(max(promise)) > 1:
        raise source.error(f"more than one sheet may hold the data. Give {option('sheet')} one of: {titles}.")
    sheet = sheets[promise.index(max(promise))]
    source.note(f"Read the sheet {shown(sheet.title)} of {titles}. For another, give {option('sheet')}.")
    return sheet


def _promise(source: Source, sheet: Any, options: ReadOptions) -> tuple[bool, ...]:
    """What tells a sheet of data from an empty one, or from a page of notes."""
    rows = [cells for _, cells in islice(_rows(source, sheet), 50)]
    asked = set(map(folded, options.mentioned))
    return (
        bool(rows),
        any(asked <= set(map(folded, cells)) for cells in rows),
        sheet.sheet_state == "visible",
        len(rows) > 10 or sum(any(holding(cell) == "number" for cell in cells) for cells in rows) > 1,
    )
