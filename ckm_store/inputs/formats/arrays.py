"""Parquet files and NumPy arrays. A few bytes may unpack to gigabytes, so sizes are looked at first."""

from collections.abc import Iterator
from typing import Any

from ckm_store.inputs.cells import Unreadable
from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Source
from ckm_store.inputs.table import Table, numbered
from ckm_store.limits import MAX_DIMENSION, MAX_VALUE_CHARS

_WHAT = "a Parquet file"
_BATCH_ROWS = 256
_BATCH_BYTES = 1 << 24
_MAX_CELL_BYTES = 4 * MAX_VALUE_CHARS  # a character takes at most four
_BOMB_BYTES = 1 << 27
_BOMB_RATIO = 1_000
_TOO_LONG = Unreadable(f"a value is past the limit of {MAX_VALUE_CHARS:,} characters. Shorten it.", "text")


def read_parquet(source: Source, options: ReadOptions) -> Table:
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
                columns = list(map(_cells, flat.columns))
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


def _cells(column: Any) -> list[Any]:
    import pyarrow

    if pyarrow.types.is_timestamp(column.type):
        column = column.cast("string")  # Python's own types can't hold nanoseconds
    elif getattr(column.type, "unit", None) == "ns":
        column = column.cast("int64")
    cells: list[Any] = column.to_pylist()
    if column.nbytes > _MAX_CELL_BYTES:
        return [
            _TOO_LONG if isinstance(it, str | bytes) and len(it) > _MAX_CELL_BYTES else it for it in cells
        ]
    return cells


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
    import numpy as np

    if b"'|O'" in source.head.partition(b"\n")[0]:
        raise source.error("it holds pickled objects, which are never loaded. Save an array of numbers.")
    with source.parsing("a NumPy array"):
        array = np.lib.format.open_memmap(source.plain_path(), mode="r")
    if array.ndim not in (1, 2) or (array.dtype.names and array.ndim == 2):
        raise source.error(f"its shape is {array.shape}. Save an array with one row for each point.")
    if array.ndim == 2 and array.shape[1] > MAX_DIMENSION:
        raise source.error(f"its rows are longer than the limit of {MAX_DIMENSION:,}. Is it transposed?")
    if array.ndim == 2 and options.mentioned:
        names, split = [""] * array.shape[1], True
    else:
        names, split = list(array.dtype.names or [""]), bool(array.dtype.names)

    def rows() -> Iterator[list[Any]]:
        for start in range(0, len(array), _BATCH_ROWS):
            for item in array[start : start + _BATCH_ROWS].tolist():
                yield list(item) if split else [item]

    return Table(source, names, lambda: numbered(source, rows(), len(array), options.skip_rows), "row")
