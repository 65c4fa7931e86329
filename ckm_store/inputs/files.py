"""Read a user's file as rows for the `points` table, or as a graph's edges."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from itertools import islice, repeat
from typing import Any

from ckm_store.errors import InputError, shown
from ckm_store.inputs.cells import Unreadable, holding, is_blank, to_number, to_text
from ckm_store.inputs.choice import choose_columns
from ckm_store.inputs.column_kinds import decimal_marks, time_reader, weight_reader
from ckm_store.inputs.converters import converter
from ckm_store.inputs.formats.arrays import read_frame
from ckm_store.inputs.formats.detection import open_table
from ckm_store.inputs.formats.matrix import as_matrix, edges_of, refuse_matrix
from ckm_store.inputs.options import ReadOptions, Target, is_frame
from ckm_store.inputs.source import Source, storage_problem
from ckm_store.inputs.table import Row, Table, find_column
from ckm_store.inputs.values import chunked
from ckm_store.limits import MAX_GRAPH_EDGES, MAX_VALUE_CHARS
from ckm_store.remedies import option

FileRow = Any  # value, weight and ref, and then the time if there is a column of times

_BATCH_ROWS = 32  # enough to spread the cost of a call; few, since a row may be megabytes long


class RowSource:
    """A file's rows, as often as they are asked for. Iterating may raise InputError, and may add to `notes`."""

    def __init__(self, table: Table, kind: str | None, options: ReadOptions, target: Target) -> None:
        if table.widened and kind in ("mixed", "set") and not options.columns:
            table = table.widened()  # these metrics take a column that most rows lack
        table.column(0)  # refuses a table that has no rows
        if not options.columns and (matrix := as_matrix(table)):
            if target.metric == "graph":
                table, options = matrix, replace(options, columns=(matrix.names[0],))
            elif kind in ("vector", None) and not (target.names or target.width):
                refuse_matrix(table, target.metric)
        self.table = table
        self.choice = choice = choose_columns(table, kind, options, target)
        self._convert = converter(table, choice, options, target)
        self._progress: Callable[[], float] = lambda: 0.0
        if choice.weight is not None:
            self._read_weight = weight_reader(table, choice.weight, options.decimal)
        if choice.time is not None:
            self._read_time = time_reader(table, choice.time, options.day_first)
            self._note_times(choice.time)
        self.columns = [table.label(index) for index in choice.value]
        self.has_names = all(table.names[index] for index in choice.value)
        self.notes, self.warnings = table.source.notes, table.source.warnings

    def fraction_read(self) -> float:
        return min(1.0, self._progress())

    def __iter__(self) -> Iterator[FileRow]:
        table, choice = self.table, self.choice
        weight_at, ref_at, time_at = choice.weight, choice.ref, choice.time
        weight: float | None = 1.0
        ref = None
        self._progress = lambda: table.source.progress()
        for batch in chunked(table.rows(), _BATCH_ROWS):
            if not table.delimiter:
                self._check_readable(batch)
            values = self._convert([cells for _, cells in batch])
            for (line, cells), value in zip(batch, values, strict=True):
                if value and (len(value) > MAX_VALUE_CHARS or "\0" in value or not value.isascii()):
                    _check_storable(table, value, line)
                if weight_at is not None:
                    weight = self._read_weight(cells[weight_at])
                if ref_at is not None and (ref := table.text(cells[ref_at])):
                    _check_storable(table, ref, line)
                if time_at is None:
                    yield value, weight, ref
                else:
                    yield value, weight, ref, self._time(cells[time_at], line)
        self._progress = lambda: 1.0

    def groups(self) -> Iterator[str]:
        """Each row's cell in the column to group by. It is empty for a gap, or if there is no such column."""
        if (index := self.choice.group) is None:
            return repeat("")
        return (self.table.text(cells[index]) or "" for _, cells in self.table.rows())

    def line_of(self, index: int, group: str | None = None) -> str:
        """Where the row with this index is, among all or in its group, for a message."""
        rows = zip(self.table.rows(), self.groups(), strict=False)
        lines = (line for (line, _), its in rows if group in (None, its))
        return f"{self.table.unit} {next(islice(lines, index, None))}"

    def _check_readable(self, batch: list[Row]) -> None:
        choice = self.choice
        for line, cells in batch:
            if Unreadable in map(type, cells):
                for index in (*choice.value, choice.weight, choice.ref, choice.time, choice.group):
                    if index is not None and isinstance(cells[index], Unreadable):
                        problem = f"in column {self.table.listed([index])}, {cells[index].problem}"
                        raise self.table.error(problem, line)

    def _time(self, cell: object, line: int) -> datetime | None:
        """A gap is stored as no time, and a window of time rejects that row."""
        moment = self._read_time(cell)
        if moment is None:
            if holding(cell) != "nothing" and cell != "NaT":
                raise self.table.error(
                    f"{shown(cell)} is no time that ckm can read. Write it like 2026-03-04 or 2026-03-04 17:30:00,"
                    f" or check {option('day_first', True)} and {option('day_first', False)}.",
                    line,
                )
            self.table.source.warn("Some rows have no time. A window of time will reject them.")
        return moment

    def _note_times(self, index: int) -> None:
        """How the first was read, and the first number that may well count something else than seconds."""
        table, is_first = self.table, True
        for line, cells in table.sample:
            if not is_blank(cell := cells[index]) and (moment := self._read_time(cell)):
                reading = f"{shown(to_text(cell))} on {table.unit} {line} as {moment:%Y-%m-%d %H:%M:%S} UTC"
                if moment.year == 1970 and holding(cell) == "number":
                    table.source.warn(
                        f"Read {reading}: numbers count seconds. If it is a year, or a spreadsheet's number for a"
                        " day, save the column as dates."
                    )
                    return
                if is_first:
                    table.source.note(f"Read the time {reading}.")
                is_first = False


@contextmanager
def open_rows(
    file: Any, kind: str | None, options: ReadOptions, target: Target | None = None
) -> Iterator[RowSource]:
    """Open a file, a pipe, "-" or a DataFrame. `kind` is what the metric reads, or None to infer it."""
    target = target or Target()
    with ExitStack() as cleanup:
        if is_frame(file):
            table = read_frame(Source(None, cleanup), file, options)
        elif isinstance(file, str | os.PathLike):
            table = open_table(Source(os.fspath(file), cleanup), options, kind, target.reading)
        else:
            raise InputError(
                f"A {type(file).__name__} can't be read. Give a path, or a pandas or Polars DataFrame."
            )
        yield RowSource(table, kind, options, target)


def read_edges(path: Any) -> list[tuple[str, str, float]]:
    """The (source, target, length) rows of an edge list, in the file's order."""
    try:
        return _read_edges(path)
    except InputError as error:
        if " --" not in str(error) and " `" not in str(error):  # as typed, or as in Python
            raise
        raise InputError(
            f"{error} But an edge list takes no options, so save it as CSV in UTF-8, with the header"
            " source,target,length."
        ) from None


def _read_edges(path: Any) -> list[tuple[str, str, float]]:
    names = ("source", "target", "length")
    with ExitStack() as cleanup:
        if is_frame(path):  # pandas keeps a matrix's names in its index
            is_named = hasattr(path, "iloc") and path.shape[0] == path.shape[1]
            table = read_frame(Source(None, cleanup), path.reset_index() if is_named else path, ReadOptions())
        else:
            table = open_table(Source(os.fspath(path), cleanup), ReadOptions(columns=names))
        if matrix := as_matrix(table):
            table = edges_of(matrix)
        places = [find_column(table, name, None) for name in names]
        mark = decimal_marks(table, places[2:], None)[places[2]]
        edges: list[tuple[str, str, float]] = []
        for line, cells in table.rows():
            if len(edges) == MAX_GRAPH_EDGES:
                raise table.error(f"the limit is {MAX_GRAPH_EDGES:,} edges. Use a part of the graph.", line)
            source, target = (table.text(cells[i]) for i in places[:2])
            if source is None or target is None:
                raise table.error("an edge needs both a source and a target. Fill in the node.", line)
            _check_storable(table, source + target, line)
            length = to_number(cells[places[2]], mark)
            if length is None or length < 0:
                raise table.error(f"the length is {shown(cells[places[2]])}. Give a number, 0 or more.", line)
            edges.append((source, target, length))
        return edges


def _check_storable(table: Table, text: str, line: int) -> None:
    if len(text) > MAX_VALUE_CHARS:
        raise table.error(f"a value is past the limit of {MAX_VALUE_CHARS:,} characters. Shorten it.", line)
    if problem := storage_problem(text):
        raise table.error(problem, line)
