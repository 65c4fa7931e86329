"""Parquet and npy: formats that state their own columns and types."""

from collections.abc import Iterable, Iterator
from typing import Any

from ckm_store.inputs.options import ReadOptions
from ckm_store.inputs.source import Source
from ckm_store.inputs.table import Row, Table
from ckm_store.limits import MAX_DIMENSION

_BATCH_ROWS = 256  # a row may hold thousands of numbers


def read_parquet(source: Source, options: ReadOptions) -> Table:
    with source.parsing("a Parquet file", "parquet"):
        from pyarrow import parquet

        stream = source.cleanup.enter_context(open(source.plain_path(), "rb"))  # noqa: SIM115
        file = parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        names = file.schema_arrow.names

    def rows() -> Iterator[list[Any]]:
        with source.parsing("a Parquet file"):
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                yield from map(list, zip(*map(_column_cells, batch.columns), strict=True))

    return Table(source, names, lambda: _numbered(source, rows(), file.metadata.num_rows, options), "row")


def _column_cells(column: Any) -> Any:
    import pyarrow

    # Python's own types can't hold nanoseconds.
    return (column.cast("string") if pyarrow.types.is_timestamp(column.type) else column).to_pylist()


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

    return Table(source, names, lambda: _numbered(source, rows(), len(array), options), "row")


def _numbered(source: Source, rows: Iterable[list[Any]], count: int, options: ReadOptions) -> Iterator[Row]:
    number = 0
    source.progress = lambda: number / max(count, 1)
    for number, cells in enumerate(rows, 1):
        if number > (options.skip_rows or 0):
            yield number, cells
