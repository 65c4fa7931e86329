"""Tables with typed columns: Parquet files, NumPy arrays, and the DataFrames of pandas and Polars.

A few bytes of Parquet may unpack to gigabytes, so sizes are looked at first.
"""

import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ckm_store.errors import shown
from ckm_store.inputs.cells import Unreadable, folded
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Source
from ckm_store.inputs.table import Table, numbered
from ckm_store.limits import MAX_DIMENSION, MAX_VALUE_CHARS
from ckm_store.remedies import option

_WHAT = "a Parquet file"
_BATCH_ROWS = 256
_BATCH_CELLS = 100_000
_BATCH_BYTES = 1 << 24
_MAX_CELL_BYTES = 4 * MAX_VALUE_CHARS  # a character takes at most four
_BOMB_BYTES = 1 << 27
_BOMB_RATIO = 1_000
_OF_FILES = ("format", "encoding", "delimiter", "header", "skip_rows", "sheet", "records", "quotes")
_PLAIN = {type(None), bool, int, float, str, bytes}
_TOO_LONG = Unreadable(f"a value is past the limit of {MAX_VALUE_CHARS:,} characters. Shorten it.", "text")


def read_parquet(source: Source, options: ReadOptions, reading: int | None) -> Table:
    """Before reading 3, a time of day or a duration in nanoseconds was their count, and such streams keep that."""
    with source.parsing(_WHAT, "parquet"):
        import pyarrow
        from pyarrow import parquet

        stream = source.cleanup.enter_context(open(source.plain_path(), "rb"))  # noqa: SIM115
        file = parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        batch_rows, unread = _survey(stream, file)
        empty = _flat(file.schema_arrow.empty_table())
    readable = [name for name in file.schema_arrow.names if name not in unread] if unread else None

    def batches() -> Iterator[Any]:
        with source.parsing(_WHAT):
            yield from file.iter_batches(batch_rows, columns=readable, use_threads=False)

    def rows() -> Iterator[list[Any]]:
        for batch in batches():
            with source.parsing(_WHAT):
                flat = _flat(pyarrow.Table.from_batches([batch]))
                columns = [_cells(column, reading in (1, 2)) for column in flat.columns]
            if unread:
                read = dict(zip(flat.column_names, columns, strict=True))
                columns = [read.get(name, [_TOO_LONG] * batch.num_rows) for name in empty.column_names]
            yield from map(list, zip(*columns, strict=True))

    def kept_batches() -> Iterator[Any]:
        skip = options.skip_rows or 0
        for batch in batches():
            yield batch.slice(min(skip, batch.num_rows))
            skip = max(0, skip - batch.num_rows)

    count = file.metadata.num_rows
    table = Table(
        source, empty.column_names, lambda: numbered(source, rows(), count, options.skip_rows), "row"
    )
    table.typed, table.arrow_batches = True, None if unread else kept_batches
    return table


def _flat(table: Any) -> Any:
    """With each field of a struct as a column, named like `position.lat`."""
    import pyarrow

    while any(map(pyarrow.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _cells(column: Any, counts_nanoseconds: bool) -> list[Any]:
    import pyarrow

    if pyarrow.types.is_timestamp(column.type):
        column = column.cast("string")  # Python's own types can't hold nanoseconds
    elif getattr(column.type, "unit", None) == "ns":
        is_time, column = pyarrow.types.is_time(column.type), column.cast("int64")
        if not counts_nanoseconds:
            return [None if it is None else _span(it, is_time) for it in column.to_pylist()]
    cells: list[Any] = column.to_pylist()
    if column.nbytes > _MAX_CELL_BYTES:
        return [
            _TOO_LONG if isinstance(it, str | bytes) and len(it) > _MAX_CELL_BYTES else it for it in cells
        ]
    return cells


def _span(nanoseconds: int, is_time: bool) -> object:
    """As text, if Python's own type would lose digits."""
    span, rest = timedelta(microseconds=nanoseconds // 1000), nanoseconds % 1000
    cell = (datetime.min + span).time() if is_time else span
    return f"{cell}{'' if span.microseconds else '.000000'}{rest:03}" if rest else cell


def _survey(stream: Any, file: Any) -> tuple[int, set[str]]:
    """How many rows fit in a batch, and the columns that can't be unpacked within the limits."""
    metadata, tops = file.metadata, set(file.schema_arrow.names)
    unread: set[str] = set()
    widest = 1
    for index in range(metadata.num_row_groups):
        group, row_bytes = metadata.row_group(index), 0
        for chunk in map(group.column, range(group.num_columns if group.num_rows else 0)):
            size = chunk.total_uncompressed_size
            cell_bytes = max(size, chunk.num_values) // group.num_rows
            if cell_bytes > _MAX_CELL_BYTES or size > max(
                _BOMB_BYTES, _BOMB_RATIO * chunk.total_compressed_size
            ):
                path = chunk.path_in_schema
                unread.add(path if path in tops else next(top for top in tops if path.startswith(f"{top}.")))
                continue
            repeats = chunk.num_values // group.num_rows
            may_swell = size * repeats * _BATCH_ROWS > _BATCH_BYTES and chunk.physical_type == "BYTE_ARRAY"
            if may_swell and chunk.has_dictionary_page:
                cell_bytes += repeats * _longest_entry(stream, metadata, index, chunk.path_in_schema)
            row_bytes += cell_bytes + 8 * repeats
        widest = max(widest, row_bytes)
    return max(1, min(_BATCH_ROWS, _BATCH_BYTES // widest)), unread


def _longest_entry(stream: Any, metadata: Any, group: int, path: str) -> int:
    """In a column's dictionary, which holds a text once however many rows have it."""
    import pyarrow
    from pyarrow import parquet

    file = parquet.ParquetFile(stream, metadata=metadata, read_dictionary=[path], buffer_size=1 << 16)
    column = next(file.iter_batches(1, row_groups=[group], columns=[path], use_threads=False)).column(0)
    while not pyarrow.types.is_dictionary(column.type):
        if not column.type.num_fields:
            return 0
        column = column.field(0) if pyarrow.types.is_struct(column.type) else column.values
    return max((len(entry) for entry in column.dictionary.to_pylist()), default=0)


def read_npy(source: Source, options: ReadOptions) -> Table:
    if b"'|O'" in source.head.partition(b"\n")[0]:
        raise source.error("it holds pickled objects, which are never loaded. Save an array of numbers.")
    with source.parsing("a NumPy array"):
        array = np.lib.format.open_memmap(source.plain_path(), mode="r")
    return _of_arrays(source, {"": array}, options, splits=bool(options.mentioned))


def read_npz(source: Source, options: ReadOptions) -> Table:
    """The one matrix is a column, and so is each list that has an item for each of its rows."""
    arrays = {}
    with source.parsing("an archive of NumPy arrays"), zipfile.ZipFile(source.plain_path()) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                if b"'|O'" in member.peek(256).partition(b"\n")[0]:  # type: ignore[attr-defined]
                    source.note(
                        f"Left out {shown(name.removesuffix('.npy'))}: pickled objects are never loaded."
                    )
                elif (array := np.lib.format.open_memmap(source.spool(member), mode="r")).ndim in (1, 2):
                    arrays[name.removesuffix(".npy")] = array
    if {"data", "indices", "indptr"} <= arrays.keys() or {"data", "row", "col"} <= arrays.keys():
        raise source.error(
            "it is a sparse matrix of SciPy's. Save its .toarray(), or give it to ckm in Python."
        )
    asked = [options.records] if options.records else [it for it in options.columns or () if it in arrays][:1]
    chosen = asked or [name for name, array in arrays.items() if array.ndim == 2] or list(arrays)
    if len(chosen) != 1 or chosen[0] not in arrays:
        listed = ", ".join(map(shown, arrays))
        raise source.error(
            f"it is not clear which array holds the rows. Give {option('records')} one of: {listed}."
        )
    main = arrays[chosen[0]]
    source.note(f"Read the rows of the array {shown(chosen[0])}. For another, give {option('records')}.")
    wanted = {it for name in options.mentioned for it in arrays if folded(it) == folded(name)}
    beside = {
        name: it
        for name, it in arrays.items()
        if len(it) == len(main) and (it is main or name in wanted or it.ndim < main.ndim)
    }
    return _of_arrays(source, beside, options, splits=False)


def _of_arrays(source: Source, arrays: dict[str, Any], options: ReadOptions, splits: bool) -> Table:
    """With `splits`, each of a matrix's columns is one of the table's."""
    columns: list[tuple[str, Any]] = []
    for name, array in arrays.items():
        if array.ndim not in (1, 2) or (array.dtype.names and array.ndim == 2):
            raise source.error(f"its shape is {array.shape}. Save an array with one row for each point.")
        if array.ndim == 2 and array.shape[1] > MAX_DIMENSION:
            raise source.error(f"its rows are longer than the limit of {MAX_DIMENSION:,}. Is it transposed?")
        if array.ndim == 2 and splits:
            columns += [("", column) for column in array.T]
        else:
            columns += [(field, array[field]) for field in array.dtype.names or ()] or [(name, array)]

    def rows() -> Iterator[list[Any]]:
        for start in range(0, len(array), _BATCH_ROWS):
            yield from map(
                list, zip(*(it[start : start + _BATCH_ROWS].tolist() for _, it in columns), strict=True)
            )

    names = [name for name, _ in columns]
    return Table(source, names, lambda: numbered(source, rows(), len(array), options.skip_rows), "row")


def read_frame(source: Source, frame: Any, options: ReadOptions) -> Table:
    for name in _OF_FILES:
        if getattr(options, name) is not None:
            raise source.error(f"{option(name)} is for files. Leave it out.")
    columns = _of_pandas(frame, options) if hasattr(frame, "iloc") else _of_polars(frame)
    step = max(1, _BATCH_CELLS // max(1, len(columns)))

    def rows() -> Iterator[list[Any]]:
        for start in range(0, len(frame), step):
            parts = (_frame_cells(getattr(it, "iloc", it)[start : start + step]) for _, it in columns)
            yield from map(list, zip(*parts, strict=True))

    names = [name for name, _ in columns]
    table = Table(source, names, lambda: numbered(source, rows(), len(frame), 0), "row", typed=True)
    for index, (_, column) in enumerate(columns):
        if getattr(column.dtype, "ordered", False):
            table.orders[index] = list(column.dtype.categories)
        elif str(column.dtype) == "category":
            table.categories.add(index)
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


def _frame_cells(column: Any) -> list[Any]:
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
