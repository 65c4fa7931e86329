"""Writing rows as CSV, JSON Lines or Parquet, a chunk at a time."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from importlib import import_module
from itertools import chain
from types import SimpleNamespace
from typing import IO, Any

import orjson

from ckm_store.errors import InputError, shown
from ckm_store.spaces.values import DECIMAL

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")


@dataclass(frozen=True)
class Rows:
    columns: Mapping[str, type]  # any cell may also be None
    chunks: Iterable[Sequence[Sequence[Any]]]


def csv_writer(write: Callable[[str], object], delimiter: str = ",") -> Any:
    """Python's writer quotes only the line ends that it uses itself, so it uses both and they are cut to one."""
    return csv.writer(SimpleNamespace(write=lambda line: write(line[:-2] + "\n")), delimiter=delimiter)


def write_csv(rows: Rows, file: IO[bytes]) -> None:
    lines: list[str] = []
    writer = csv_writer(lines.append)
    writer.writerow(rows.columns)
    file.write(lines.pop().encode())
    for chunk in filter(None, rows.chunks):
        columns = zip(rows.columns.values(), zip(*chunk, strict=True), strict=True)
        safe = [cells if kind in (int, float) else map(spreadsheet_cell, cells) for kind, cells in columns]
        writer.writerows(zip(*safe, strict=True))
        file.write("".join(lines).encode())
        lines.clear()


def spreadsheet_cell(cell: object) -> object:
    """Text that a spreadsheet would run as a formula goes behind an apostrophe."""
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) and not DECIMAL.fullmatch(cell) else cell
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return cell.isoformat() if isinstance(cell, datetime) else cell


def write_jsonl(rows: Rows, file: IO[bytes]) -> None:
    for chunk in rows.chunks:
        objects = (dict(zip(rows.columns, row, strict=True)) for row in chunk)
        file.writelines(orjson.dumps(each, option=orjson.OPT_APPEND_NEWLINE) for each in objects)


def arrow_type(kind: type, zone: str | None = None) -> Any:
    import pyarrow as pa

    plain = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string(), date: pa.date32()}
    return (plain | {datetime: pa.timestamp("us", zone), list: pa.list_(pa.float64())})[kind]


def write_parquet(rows: Rows, file: IO[bytes]) -> None:
    try:
        import pyarrow as pa
        from pyarrow.parquet import ParquetWriter
    except ImportError:
        raise InputError("Parquet needs PyArrow. Install it with: pip install 'ckm-store[parquet]'") from None
    schema = pa.schema([(name, arrow_type(kind, "UTC")) for name, kind in rows.columns.items()])
    with ParquetWriter(file, schema) as writer:
        for chunk in filter(None, rows.chunks):
            writer.write_table(pa.table(list(map(list, zip(*chunk, strict=True))), schema=schema))


def to_frame(rows: Rows, library: str) -> Any:
    """Each column has its type even if there are no rows, and whole numbers stay whole beside a gap."""
    if library not in ("pandas", "polars"):
        raise InputError(f"The library {shown(library)} is unknown. Use 'pandas' or 'polars'.")
    try:
        module = import_module(library)
    except ImportError:
        raise InputError(f"A DataFrame needs {library}. Install it with: pip install {library}") from None
    cells = list(zip(*chain.from_iterable(rows.chunks), strict=True)) or [()] * len(rows.columns)
    columns = zip(rows.columns.items(), map(list, cells), strict=True)
    if library == "polars":
        types = {datetime: module.Datetime("us", "UTC"), object: None}
        return module.DataFrame(
            [module.Series(name, it, types.get(kind, kind), strict=False) for (name, kind), it in columns]
        )
    whole = {int: "int64", bool: "bool", float: "float64", datetime: "datetime64[us, UTC]"}
    gapped = whole | {int: "Int64", bool: "boolean"}
    return module.DataFrame(
        {
            name: module.Series(it, dtype=(gapped if None in it else whole).get(kind))
            for (name, kind), it in columns
        }
    )


def with_columns(frame: Any, rows: Rows) -> Any:
    """A copy of a DataFrame, with these columns after its own."""
    if hasattr(frame, "iloc"):
        return frame.assign(**{name: column.array for name, column in to_frame(rows, "pandas").items()})
    return frame.hstack(to_frame(rows, "polars"))


WRITERS: dict[str, Callable[[Rows, IO[bytes]], None]] = {
    "csv": write_csv,
    "jsonl": write_jsonl,
    "parquet": write_parquet,
}
