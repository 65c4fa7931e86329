"""The one shape that every format is read into, and finding its columns by name."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ckm_store.errors import InputError, shown
from ckm_store.inputs.cells import Holding, Unreadable, folded, holding, mostly, to_text
from ckm_store.inputs.source import Source
from ckm_store.inputs.values import items_text
from ckm_store.limits import MAX_DIMENSION
from ckm_store.remedies import option

Row = tuple[int, list[Any]]  # where it starts in the file, and its cells
Rows = Callable[[], Iterator[Row]]  # each call starts again from the top

MAX_COLUMNS = 2 * MAX_DIMENSION  # room for other columns beside the largest vector

_SAMPLE_ROWS = 1000
_SAMPLE_SIZE = 200_000  # in characters; wide rows make a shorter sample
_SAMPLE_MIN_ROWS = 12


class NoRows(InputError):
    """The file is well formed, and its table is empty."""

    names: Sequence[str] = ()


def sample_of(rows: Iterable[Row]) -> list[Row]:
    """The first rows, from which the layout and the columns are judged."""
    sample: list[Row] = []
    size = 0
    for row in rows:
        sample.append(row)
        size += _SAMPLE_SIZE if Unreadable in map(type, row[1]) else len(str(row))
        if len(sample) == _SAMPLE_ROWS or (size > _SAMPLE_SIZE and len(sample) >= _SAMPLE_MIN_ROWS):
            break
    return sample


def numbered(source: Source, rows: Iterable[list[Any]], count: int, skip: int | None) -> Iterator[Row]:
    """The rows of a format that states how many it has."""
    number = 0
    source.progress = lambda: number / max(count, 1)
    for number, cells in enumerate(rows, 1):
        if number > (skip or 0):
            yield number, cells


@dataclass
class Table:
    source: Source
    names: list[str]  # empty where a column has none; every row has a cell for each
    rows: Rows
    unit: str = "line"
    delimiter: str | None = None  # set for delimited text, whose cells are all strings
    trims: bool = False  # whether spaces around a text are padding
    typed: bool = False  # whether each column has a type of its own, so that an integer is no numeral
    decimal_comma: bool = False  # set once its numbers are found to have one
    aliases: dict[str, int] = field(default_factory=dict)  # further names of columns
    categories: set[int] = field(default_factory=set)  # columns that hold no numbers, whatever they look like
    orders: dict[int, list[object]] = field(default_factory=dict)  # of the columns of ordered categories
    row_names: int | None = None  # the column that the format keeps for refs
    # Where columns can turn up below the sample: the table with all of them, found by reading to the end.
    widened: Callable[[], "Table"] | None = None
    # The rows as the format has them, for writing them back unchanged.
    json_objects: Callable[[], Iterator[dict[str, Any]]] | None = None
    arrow_batches: Callable[[], Iterator[Any]] | None = None

    @cached_property
    def sample(self) -> list[Row]:
        sample = sample_of(self.rows())
        if not sample:
            hint = (
                f" If its only row is data, give {option('header', False)}."
                if self.trims and any(self.names)
                else ""
            )
            empty = NoRows(
                *self.error(f"it has no data rows.{hint or ' Check the step that wrote it.'}").args
            )
            empty.names = self.names
            raise empty
        return sample

    @cached_property
    def holdings(self) -> list[Holding]:
        return ["text" if i in self.categories else mostly(self.column(i)) for i in range(len(self.names))]

    def column(self, index: int) -> list[Any]:
        """One column of the sample."""
        return [cells[index] for _, cells in self.sample]

    def text(self, cell: object) -> str | None:
        """A cell as text, or None for a gap."""
        if isinstance(cell, float) and holding(cell) == "nothing":
            return None
        text = items_text(cell) if isinstance(cell, list | dict) else to_text(cell)
        return (text.strip() if self.trims else text) or None

    def label(self, index: int) -> str:
        return self.names[index] or str(index + 1)

    def listed(self, indexes: Iterable[int], most: int = 16) -> str:
        """Column names for a message."""
        labels = [shown(self.names[i]) if self.names[i] else str(i + 1) for i in indexes]
        if len(labels) > most + 4:
            return f"{', '.join(labels[:most])} … {labels[-1]} ({len(labels):,} in all)"
        return ", ".join(labels)

    def called(self, indexes: Sequence[int]) -> str:
        """As `listed`, for a sentence in which a column's bare number would pass for a value."""
        is_named = self.names[indexes[0]]
        return (
            self.listed(indexes) if is_named else f"column{'s' * (len(indexes) > 1)} {self.listed(indexes)}"
        )

    def error(self, problem: str, line: int | None = None) -> InputError:
        return self.source.error(problem, line, self.unit)


def called(table: Table, name: str) -> list[int]:
    """The columns with exactly this name, else those that have it ignoring case and spaces."""
    named = [(i, it) for i, it in enumerate(table.names) if it]
    wanted = folded(name)
    return (
        [i for i, it in named if it == name]
        or [i for i, it in named if folded(it) == wanted]
        or [i for alias, i in table.aliases.items() if folded(alias) == wanted][:1]
    )


def find_column(table: Table, name: str, flag: str | None) -> int:
    """By name, or else by number from 1."""
    everything = range(len(table.names))
    matches = called(table, name)
    if len(matches) > 1:
        numbers = " and ".join(str(i + 1) for i in matches)
        raise table.error(f"columns {numbers} are all called {shown(name)}. Rename them, or give a number.")
    matches = matches or [i for i in everything if str(i + 1) == name.strip()]
    if matches:
        return matches[0]
    if flag is None:
        remedy = "Start it with the header source,target,length."
    elif any(table.names):
        remedy = f"Give {flag} one of these, or a number from 1."
    else:
        remedy = f"It has no header, so give {flag} numbers from 1, or give {option('header', True)}."
    raise table.error(f"it has no column {shown(name)}, only {table.listed(everything)}. {remedy}")


def find_columns(table: Table, names: Iterable[str], flag: str) -> list[int]:
    """The name of a nested object stands for all its fields."""
    place = {name: i for i, name in enumerate(table.names) if name}
    unique = len(place) == sum(map(bool, table.names))
    found: list[int] = []
    for name in names:
        if unique and name in place:
            found.append(place[name])
            continue
        fields = [i for i, it in enumerate(table.names) if folded(it).startswith(f"{folded(name)}.")]
        found += fields if fields and not called(table, name) else [find_column(table, name, flag)]
    if len(set(found)) < len(found):
        raise table.error(f"{flag} names a column twice. Name each once.")
    return found


def only(table: Table, candidates: list[int]) -> list[int]:
    if len(candidates) > 1:
        raise table.error(
            f"the value may be in any of {table.listed(candidates)}. Choose with {option('columns')}."
        )
    return candidates
