"""A file's own rows beside their labels, written as CSV, JSON, GeoJSON, Parquet or a workbook."""

import codecs
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice, repeat
from typing import IO, Any

import orjson

from ckm_store.errors import InputError, plain, shown
from ckm_store.inputs.cells import Unreadable, holding, is_feature, is_shape
from ckm_store.inputs.column_kinds import has_identifiers_name
from ckm_store.inputs.source import storage_problem
from ckm_store.inputs.table import Table
from ckm_store.outputs.export import arrow_type, csv_writer, spreadsheet_cell
from ckm_store.remedies import Advice, option

Label = tuple[Any, ...]  # a cell for each added column
Place = Sequence[float] | None  # latitude then longitude


@dataclass(frozen=True)
class Copy:
    table: Table
    added: dict[str, type]  # the labels' columns
    labels: Iterator[Label]  # one for each row
    value: Sequence[int]  # the columns that made the values
    ref: int | None = None  # the column of refs
    places: Callable[[], Iterator[Place]] | None = None  # one for each row

    def names(self, *, distinct: bool) -> list[str]:
        """Of the file's own columns. With `distinct`, each has one that no other has."""
        names = self.table.names
        if not any(names):
            return ["value"] if len(names) == 1 else [f"column_{i}" for i in range(1, len(names) + 1)]
        for problem in filter(None, map(storage_problem, names)):
            raise self.table.error(problem)
        if not distinct:
            return names
        return free_names((name or f"column_{i}" for i, name in enumerate(names, 1)), self.added, "{}_")

    def own_rows(self) -> Iterator[list[Any]]:
        """Refuses a cell that could not be read, though no value needed it."""
        table = self.table
        for line, cells in table.rows():
            for index, cell in enumerate(cells):
                if isinstance(cell, Unreadable):
                    if not isinstance(cell.stand_in, str):
                        raise table.error(f"in column {table.listed([index])}, {cell.problem}", line)
                    cells[index] = cell.stand_in
                if isinstance(cell, str) and not cell.isascii() and (problem := storage_problem(cell)):
                    raise table.error(problem, line)
            yield cells


def free_names(wanted: Iterable[str], taken: Iterable[str], pattern: str) -> list[str]:
    """The wanted names, each put through `pattern` until nothing else has it in any letter case."""
    used, names = {name.casefold() for name in taken}, []
    for name in wanted:
        while name.casefold() in used:
            name = pattern.format(name)
        used.add(name.casefold())
        names.append(name)
    return names


# No leading zero or plus, as codes and phone numbers have, and no more digits than a spreadsheet keeps.
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_DECIMALS = {
    mark: re.compile(
        rf"-?(?:0|[1-9][0-9]{{0,14}})?[{mark}][0-9]+(?:[eE][-+]?[0-9]{{1,2}})?|-?[0-9][eE][-+][0-9]{{1,2}}"
    )
    for mark in ".,"
}
_TRUTHS = {"true": True, "false": False}
_GAPS = {"", "na", "n/a", "nan", "null", "#n/a", "?"}


@dataclass(frozen=True)
class ColumnType:
    kind: type  # int, float, bool, date, datetime, list (of numbers) or str
    convert: Callable[[Any], Any]  # to that type, or to None for a gap


def as_text(cell: Any) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False, default=as_text)
    if isinstance(cell, float) and math.isnan(cell):
        return None
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def _as_float(cell: Any) -> float | None:
    return None if cell is None else float(cell)


def column_types(copy: Copy) -> list[ColumnType]:
    """Judged by every row."""
    table = copy.table
    mark = "," if table.decimal_comma else "."
    found: list[set[type | None]] = [
        {str} if i in table.categories else set() for i in range(len(table.names))
    ]
    for cells in copy.own_rows():
        for kinds, cell in zip(found, cells, strict=True):
            if str not in kinds:
                kinds.add(_spelled_kind(cell, mark) if table.delimiter else _kind(cell))
    types = []
    for index, kinds in enumerate(found):
        kinds.discard(None)
        kind = float if kinds == {int, float} else kinds.pop() if len(kinds) == 1 else str
        is_key = index == copy.ref or (index not in copy.value and has_identifiers_name(table, index))
        if kind is float and table.delimiter and is_key:
            kind = str  # 1.10 is not 1.1
        assert kind
        typed = as_text if kind is str else _as_float if kind is float else lambda cell: cell
        types.append(ColumnType(kind, _spelled_converter(kind, mark) if table.delimiter else typed))
    return types


def _spelled_kind(cell: str | None, mark: str) -> type | None:
    text = (cell or "").strip()
    if _WHOLE.fullmatch(text):
        return int
    if _DECIMALS[mark].fullmatch(text):
        return float
    return None if text.lower() in _GAPS else bool if text.lower() in _TRUTHS else str


def _spelled_converter(kind: type, mark: str) -> Callable[[Any], Any]:
    def convert(cell: str | None) -> Any:
        text = (cell or "").strip().lower()
        if text in _GAPS:
            return None
        return _TRUTHS[text] if kind is bool else kind(text.replace(mark, "."))

    return (lambda cell: cell or None) if kind is str else convert


def _kind(cell: Any) -> type | None:
    kind = type(cell)
    if cell is None:
        return None
    if kind is list:
        return list if set(map(type, cell)) <= {int, float, type(None)} and all(map(_is_small, cell)) else str
    if kind is datetime and cell.tzinfo:
        return str
    if kind is Decimal:
        return float if Decimal(repr(float(cell))) == cell else str
    return kind if kind in (int, float, bool, date, datetime) and _is_small(cell) else str


def _is_small(cell: Any) -> bool:
    return type(cell) is not int or abs(cell) < 10**15


_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_STARTS_PLAINLY = re.compile(r"[^\s\-=+@＝＋－＠]|-[0-9]+\.?[0-9]*\Z|\Z")


def write_csv(copy: Copy, file: IO[bytes], delimiter: str | None = None) -> None:
    """A file with semicolons gets them back, since the spreadsheet that wrote it expects them."""
    delimiter = delimiter or (";" if copy.table.delimiter == ";" else ",")
    on_terminal = file.isatty()
    if copy.table.source.head.startswith(_MARKS) and not on_terminal:
        file.write(codecs.BOM_UTF8)  # without it, Excel misreads UTF-8
    writer = csv_writer(lambda line: file.write(line.encode()), delimiter)

    def write(cells: list[Any]) -> None:
        texts = map(_csv_cell, cells)
        writer.writerow(map(plain, texts) if on_terminal else texts)

    write([*copy.names(distinct=False), *copy.added])
    for cells, label in zip(copy.own_rows(), copy.labels, strict=True):
        if copy.table.decimal_comma:
            label = tuple(str(it).replace(".", ",") if isinstance(it, float) else it for it in label)
        write([*cells, *(str(it).lower() if isinstance(it, bool) else it for it in label)])


def _csv_cell(cell: Any) -> str:
    text = as_text(cell) or ""
    # No spreadsheet runs -0,5 or a lone dash.
    if _STARTS_PLAINLY.match(text) or text == "-" or (text[0] == "-" and holding(text) == "number"):
        return text
    return str(spreadsheet_cell(text))


Object = dict[str, Any]


def write_json(copy: Copy, file: IO[bytes], *, lines: bool = False, features: bool = False) -> None:
    items = map(_dumps, _features(copy) if features else _objects(copy))
    if lines:
        file.writelines(item + b"\n" for item in items)
        return
    file.write(b'{"type":"FeatureCollection","features":[' if features else b"[")
    file.writelines(b",\n"[not index :] + item for index, item in enumerate(items))
    file.write(b"\n]}\n" if features else b"\n]\n")


def _dumps(item: Object) -> bytes:
    try:
        return orjson.dumps(item, default=as_text)
    except TypeError:  # an integer of more than 64 bits, or half of a character
        without_nan = json.loads(json.dumps(item, default=as_text), parse_constant=lambda _: None)
        return json.dumps(without_nan).encode()


def _objects(copy: Copy) -> Iterator[Object]:
    for item, label in zip(_own_objects(copy), copy.labels, strict=True):
        added = dict(zip(copy.added, label, strict=True))
        if is_feature(item):
            own = item.get("properties")
            yield item | {"properties": (own if isinstance(own, dict) else {}) | added}
        else:
            yield item | added


def _own_objects(copy: Copy) -> Iterator[Object]:
    if copy.table.json_objects:
        return copy.table.json_objects()
    names, rows = copy.names(distinct=True), copy.own_rows()
    if copy.table.delimiter:
        types = column_types(copy)
        rows = ([it.convert(cell) for it, cell in zip(types, cells, strict=True)] for cells in rows)
    return (dict(zip(names, cells, strict=True)) for cells in rows)


def _features(copy: Copy) -> Iterator[Object]:
    places: Iterable[Place] = copy.places() if copy.places else repeat(None)
    for item, place in zip(_objects(copy), places, strict=False):
        if is_feature(item):
            yield item | {"type": "Feature"}
            continue
        own = next((key for key, cell in item.items() if isinstance(cell, dict) and is_shape(cell)), None)
        geometry = item.pop(own) if own else _point(place)
        yield {"type": "Feature", "geometry": geometry, "properties": item}


def _point(place: Place) -> Object | None:
    if place is None:
        return None
    latitude, longitude = place
    return {"type": "Point", "coordinates": [longitude - 360 if longitude > 180 else longitude, latitude]}


_BATCH_ROWS = 256
_GROUP_BYTES = 1 << 25


def write_parquet(copy: Copy, file: IO[bytes]) -> None:
    """One that was Parquet keeps its types and its metadata."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    batches = _labelled(copy)
    group = [next(batches)]
    size = group[0].nbytes
    with ParquetWriter(file, group[0].schema) as writer:
        for batch in batches:
            if size > _GROUP_BYTES:
                writer.write_table(pa.concat_tables(group))
                group, size = [], 0
            group.append(batch)
            size += batch.nbytes
        writer.write_table(pa.concat_tables(group))


def _labelled(copy: Copy) -> Iterator[Any]:
    import pyarrow as pa

    for batch in copy.table.arrow_batches() if copy.table.arrow_batches else _own_batches(copy):
        table, labels = pa.Table.from_batches([batch]), list(islice(copy.labels, batch.num_rows))
        for index, (name, kind) in enumerate(copy.added.items()):
            table = table.append_column(name, pa.array([label[index] for label in labels], arrow_type(kind)))
        yield table


def _own_batches(copy: Copy) -> Iterator[Any]:
    import pyarrow as pa

    names, types, rows = copy.names(distinct=True), column_types(copy), copy.own_rows()
    while batch := list(islice(rows, _BATCH_ROWS)):
        columns = zip(types, zip(*batch, strict=True), strict=True)
        yield pa.record_batch(
            [pa.array(map(it.convert, cells), arrow_type(it.kind)) for it, cells in columns], names
        )


MAX_ROWS = 1_048_575  # below the header
MAX_COLUMNS = 16_384
_MAX_CELL_CHARS = 32_767
_FIRST_YEAR = 1900  # Excel shows an earlier date as ####
_REMEDY = Advice("Give {} a name that ends in .csv or .parquet.", option("out"))
# What XML can't keep is written as _x0001_, and so a text that looks like that needs an escape too.
_NEEDS_ESCAPE = re.compile("[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_size(rows: int, columns: int) -> None:
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise InputError(f"A sheet holds at most {limit:,} {what}, and there are {count:,}. {_REMEDY}")


def write_xlsx(copy: Copy, file: IO[bytes]) -> None:
    """Text is always written as text, so none of it runs as a formula."""
    from openpyxl import Workbook

    types = column_types(copy) if copy.table.delimiter else None
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Labelled")
    sheet.freeze_panes = "A2"
    try:
        sheet.append([_sheet_cell(sheet, name) for name in (*copy.names(distinct=False), *copy.added)])
        for cells, label in zip(copy.own_rows(), copy.labels, strict=True):
            if types:  # a sheet's column may mix types, so a gap keeps its word
                typed = (it.convert(cell) for it, cell in zip(types, cells, strict=True))
                cells = [cell or None if it is None else it for it, cell in zip(typed, cells, strict=True)]
            sheet.append([_sheet_cell(sheet, cell) for cell in (*cells, *label)])
    except BaseException:
        sheet.close()
        raise
    book.save(file)


def _sheet_cell(sheet: Any, value: Any) -> Any:
    if value is None or isinstance(value, bool | timedelta):
        return value
    if isinstance(value, float) and math.isfinite(value):
        # openpyxl would write 16 digits, and a float may need 17.
        return value if float(f"{value:.16g}") == value else _typed_cell(sheet, repr(value), "n")
    if isinstance(value, int | Decimal) and len(str(value).lstrip("-").replace(".", "")) <= 15:
        return value
    has_zone, year = getattr(value, "tzinfo", None), getattr(value, "year", _FIRST_YEAR)
    if isinstance(value, date | time) and not has_zone and year >= _FIRST_YEAR:
        return value
    text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", as_text(value) or "")
    if len(text) > _MAX_CELL_CHARS:
        raise InputError(
            f"A sheet's cell holds at most {_MAX_CELL_CHARS:,} characters, unlike {shown(text)}. {_REMEDY}"
        )
    # openpyxl would take these for a formula or an error.
    return _typed_cell(sheet, text, "s") if text.startswith(("=", "#")) else text or None


def _typed_cell(sheet: Any, text: str, kind: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = kind
    return cell
