"""A pandas or Polars DataFrame as a table, which is then read as a file's is. Neither library is imported."""

from collections.abc import Iterator
from typing import Any

from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Source
from ckm_store.inputs.table import Table, numbered
from ckm_store.remedies import option

_BATCH_CELLS = 100_000
_OF_FILES = ("format", "encoding", "delimiter", "header", "skip_rows", "sheet", "records", "quotes")
_PLAIN = {type(None), bool, int, float, str, bytes}


def read_frame(source: Source, frame: Any, options: ReadOptions) -> Table:
    for name in _OF_FILES:
        if getattr(options, name) is not None:
            raise source.error(f"{option(name)} is for files. Leave it out.")
    columns = _of_pandas(frame, options) if hasattr(frame, "iloc") else _of_polars(frame)
    step = max(1, _BATCH_CELLS // max(1, len(columns)))

    def rows() -> Iterator[list[Any]]:
        for start in range(0, len(frame), step):
            parts = (_cells(getattr(it, "iloc", it)[start : start + step]) for _, it in columns)
            yield from map(list, zip(*parts, strict=True))

    table = Table(
        source, [name for name, _ in columns], lambda: numbered(source, rows(), len(frame), 0), "row"
    )
    table.typed = True
    table.categories = {
        index for index, (_, it) in enumerate(columns) if str(it.dtype) == "category" and not it.dtype.ordered
    }
    table.orders = {
        index: list(it.dtype.categories)
        for index, (_, it) in enumerate(columns)
        if getattr(it.dtype, "ordered", False)
    }
    return table


def _of_pandas(frame: Any, options: ReadOptions) -> list[tuple[str, Any]]:
    """A level of the index is a column if an option names it. One without a name answers to `index`."""
    columns = [(str(name), column) for name, column in frame.items()]
    wanted = set(options.mentioned) - {name for name, _ in columns}
    for level, name in enumerate("index" if it is None else str(it) for it in frame.index.names):
        if name in wanted:
            columns.append((name, frame.index.get_level_values(level).to_series()))
    return columns


def _of_polars(frame: Any, prefix: str = "") -> list[tuple[str, Any]]:
    """With each field of a struct as a column, named like `position.lat`."""
    columns: list[tuple[str, Any]] = []
    for column in frame.get_columns():
        name, is_struct = prefix + column.name, hasattr(column.dtype, "fields")
        columns += _of_polars(column.struct.unnest(), f"{name}.") if is_struct else [(name, column)]
    return columns


def _cells(column: Any) -> list[Any]:
    cells: list[Any] = column.to_list()
    return cells if set(map(type, cells)) <= _PLAIN else list(map(_plain, cells))


def _plain(cell: Any) -> Any:
    if type(cell).__name__ in ("NAType", "NaTType"):
        return None
    if hasattr(cell, "to_pydatetime"):
        return cell.to_pydatetime(warn=False)
    if isinstance(cell, set | frozenset):
        return sorted(map(_plain, cell), key=repr)
    if isinstance(cell, list | tuple):
        return list(map(_plain, cell))
    return cell.tolist() if hasattr(cell, "tolist") else getattr(cell, "__geo_interface__", cell)
