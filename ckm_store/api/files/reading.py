"""Reading a file for a call: its options, its rows, and what there is to say about them."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from ckm_store.api.base import FilePath
from ckm_store.api.listener import Listener
from ckm_store.errors import InputError, counted, shown
from ckm_store.inputs.options import ReadOptions, Target
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.spaces.base import Points, Space

READING = frozenset(field.name for field in fields(ReadOptions))  # the keywords that say how to read a file


def read_options(reading: Mapping[str, Any]) -> ReadOptions:
    if unknown := sorted(reading.keys() - READING):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    options: dict[str, Any] = dict(reading)
    for key in ("columns", "categories"):
        options[key] = column_names(reading.get(key))
    for key in ("weight_column", "ref_column", "time_column", "sheet"):  # which may be numbers
        options[key] = None if reading.get(key) is None else str(reading[key])
    return ReadOptions(**options)


def column_names(columns: str | Sequence[object] | None) -> tuple[str, ...] | None:
    """A text alone is one column's name."""
    if columns is None:
        return None
    return (columns,) if isinstance(columns, str) else tuple(map(str, columns))


@dataclass(frozen=True)
class Expected:
    """What a clustering needs of further rows."""

    target: Target
    center: str | None = None  # one center's value, if it has any

    @classmethod
    def of(cls, connection: sa.Connection, record: Record) -> "Expected":
        from ckm_store.spaces.registry import cells_of

        settings, version = record.settings, record.progress.version
        centers = center_history.centers(connection, record, version) if version else []
        center = next((it.value for it in centers if it.value is not None), None)
        ranges = (settings.metric_options or {}).get("ranges")
        target = Target(
            settings.metric,
            point_rows.names(connection, record.stream),
            len(cells_of(settings.metric, center) or settings.scales or ()),
            ranges and [width is None for width in ranges],
        )
        return cls(target, center)

    def like(self, space: "Space") -> "Points | None":
        return None if self.center is None else space.parse([self.center]).points


@contextmanager
def staged_file(
    listener: Listener,
    file: FilePath,
    kind: str | None,
    options: ReadOptions,
    target: Target | None = None,
    *,
    may_be_empty: bool = False,
) -> Iterator[tuple["Staged", Sequence[str]]]:
    """The file's rows, read to the end, and the names of the columns that made their values.

    With `may_be_empty`, a header with the ref column, or an empty JSON array, is a file of no rows.
    """
    from ckm_store.inputs.cells import folded
    from ckm_store.inputs.files import open_rows
    from ckm_store.inputs.loads import stage
    from ckm_store.inputs.table import NoRows

    with ExitStack() as cleanup:
        try:
            rows = cleanup.enter_context(open_rows(os.fspath(file), kind, options, target))
        except NoRows as empty:
            if not may_be_empty or (
                any(empty.names) and folded(options.ref_column) not in map(folded, empty.names)
            ):
                raise
            rows = None
        if rows is None:
            yield cleanup.enter_context(stage([])), []
            return
        with listener.progress("Reading", 1.0) as show:
            staged = cleanup.enter_context(stage(rows, lambda _: show(rows.fraction_read())))
        for text in rows.notes:
            (listener.warn if text in rows.warnings else listener.note)(text)
        yield replace(staged, source=rows), rows.columns


def refuse_if_all_rejected(staged: "Staged", space: "Space | None", expected: Expected | None) -> None:
    from ckm_store.inputs.samples import reason_to_reject_all

    like = expected.like(space) if expected and space else None
    if staged.source and (reason := reason_to_reject_all(space, staged, like)):
        rows = "its one row" if staged.count == 1 else f"all of its {counted(staged.count, 'row')}"
        raise InputError(
            f"{staged.source.table.source.name}: nothing was stored, since {rows} would be rejected."
            f" On {staged.source.line_of(0)}, {reason}."
        )


def warn_of_sample(
    listener: Listener, metric: str, space: "Space", staged: "Staged", columns: Sequence[str]
) -> None:
    from ckm_store.inputs.samples import warnings_for

    for text in warnings_for(metric, space, staged.values(), columns):
        listener.warn(text)


def warn_of_edges(listener: Listener, edges: Sequence[tuple[str, str, float]] | None) -> None:
    """Of the first edge that has two lengths, as in a list of one-way roads."""
    lengths: dict[tuple[str, str], float] = {}
    for source, target, length in edges or ():
        earlier = lengths.setdefault((min(source, target), max(source, target)), length)
        if earlier != length and source != target:
            listener.warn(
                f"The edge between {shown(source)} and {shown(target)} has the lengths {earlier:.15g} and"
                f" {length:.15g}. Edges go both ways, so only the last length given for a pair counts."
            )
            return
