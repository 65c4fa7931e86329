"""Reading a file for a call, and putting its rows into a stream."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import sqlalchemy as sa

from ckm_store.api.context import Context, FilePath, Frame, Listener
from ckm_store.errors import InputError, counted, shown
from ckm_store.inputs import loads
from ckm_store.inputs.options import ReadOptions, Target
from ckm_store.remedies import call, option
from ckm_store.store.ledger import erasure, point_rows
from ckm_store.store.queries import center_history
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.spaces.base import Points, Space


@dataclass(frozen=True)
class Loaded:
    stream: str
    rows: int  # in the file
    columns: Sequence[str]  # those that made the value
    inserted: int
    changed: int
    deleted: int


@dataclass(frozen=True)
class Expected:
    """What a clustering needs of further rows."""

    target: Target
    center: str | None = None  # one center's value, if it has any
    waits_for_commits: bool = False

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
            ranges and [not isinstance(width, float) for width in ranges],
            (settings.metric_options or {}).get("reading", 1),
        )
        return cls(target, center, bool(settings.publish) and not settings.is_for_depots)

    def replacing_all(self) -> "Expected":
        """Of rows that take the place of every row, and so may have another dimension."""
        return replace(self, center=None) if self.waits_for_commits else self

    def like(self, space: "Space") -> "Points | None":
        return None if self.center is None else space.parse([self.center]).points


@contextmanager
def staged_file(
    listener: Listener,
    file: FilePath | Frame,
    kind: str | None,
    options: ReadOptions,
    target: Target | None = None,
    *,
    may_be_empty: bool = False,
    again: bool = False,
) -> Iterator[tuple["Staged", Sequence[str]]]:
    """The file's rows, read to the end, and the names of the columns that made their values.

    With `may_be_empty`, a header with the ref column, or an empty JSON array, is a file of no rows.
    When a file is synced `again`, how it was read has been said before, unless its columns are other ones.
    """
    from ckm_store.inputs.cells import folded
    from ckm_store.inputs.files import open_rows
    from ckm_store.inputs.loads import stage
    from ckm_store.inputs.table import NoRows

    with ExitStack() as cleanup:
        try:
            rows = cleanup.enter_context(open_rows(file, kind, options, target))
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
        is_known = again and list((target and target.names) or rows.columns) == rows.columns
        for text in rows.notes:
            if text in rows.warnings:
                listener.warn(text)
            elif not is_known:
                listener.note(text)
        yield replace(staged, source=rows), rows.columns


def refuse_if_mostly_rejected(staged: "Staged", space: "Space | None", expected: Expected | None) -> None:
    from ckm_store.inputs.samples import mostly_rejected

    like = expected.like(space) if expected and space else None
    if staged.source and (found := mostly_rejected(space, staged, like)):
        count, first, reason = found
        share = "all" if count == staged.count else f"{count:,}"
        rows = "its one row" if staged.count == 1 else f"{share} of its {counted(staged.count, 'row')}"
        raise InputError(
            f"{staged.source.table.source.name}: nothing was stored, since {rows} would be rejected."
            f" On {staged.line_of(first)}, {reason}."
        )


def warn_of_sample(
    listener: Listener, metric: str, space: "Space", staged: "Staged", columns: Sequence[str], again: bool
) -> None:
    from ckm_store.inputs.samples import warnings_for

    for text in warnings_for(metric, space, staged.values(), columns, advise=not again):
        listener.warn(text)


def load(
    context: Context,
    file: FilePath | Frame,
    stream: str | None,
    name: str | None,
    sync: bool,
    options: ReadOptions,
) -> Loaded:
    from ckm_store.inputs.samples import file_kind
    from ckm_store.service.engines import stored_space

    listener = context.listener
    if sync:
        require_refs(options)
    database = context.open(create=True)
    with database.read() as connection:
        stream, record = catalog.choose_stream(connection, stream, name)
        space = stored_space(connection, record) if record else None
        expected = Expected.of(connection, record) if record else None
        again = sync and erasure.load_count(connection, stream) > 0
    kind = file_kind(record.settings.metric) if record else None
    target = expected.target if expected else None
    with staged_file(listener, file, kind, options, target, may_be_empty=sync, again=again) as (
        staged,
        columns,
    ):
        try:
            refuse_if_mostly_rejected(
                staged, space, expected.replacing_all() if expected and sync else expected
            )
        except InputError:
            if name is not None or not _suits_another(context, stream, staged):
                raise
        if record and space:
            warn_of_sample(listener, record.settings.metric, space, staged, columns, again)
        stored = store(loads.sync if sync else loads.append_all, context, stream, {stream: staged}, staged)
    if not sync:
        _warn_of_repeats(listener, stored)
    if record is None:
        listener.note(
            f"No clustering reads this stream yet. Create one with {call('init')}; {call('status')} lists the others."
        )
    return Loaded(stream, staged.count, columns, stored.inserted, stored.changed, stored.deleted)


def _suits_another(context: Context, stream: str, staged: "Staged") -> bool:
    """Whether a later clustering of the stream would accept most of the rows."""
    from ckm_store.inputs.samples import mostly_rejected
    from ckm_store.service.engines import stored_space

    with context.database.read() as connection:
        for record in catalog.on_stream(connection, stream)[1:]:
            space = stored_space(connection, record)
            if not mostly_rejected(space, staged, Expected.of(connection, record).like(space)):
                return True
    return False


def require_refs(options: ReadOptions) -> None:
    if options.ref_column is None:
        raise InputError(
            f"{option('sync')} knows rows by their refs. Give {option('ref_column')}, a column that differs in every"
            " row."
        )


def store(
    way: loads.Way,
    context: Context,
    lock: str,
    parts: Mapping[str, "Staged"],
    whole: "Staged",
    names: Sequence[str] | None = None,
) -> loads.Stored:
    """By stream, all or none. A file's columns are remembered if it names them; other rows may come with `names`."""
    with context.database.read() as connection:
        for stream in parts:
            if way is loads.sync and erasure.was_attached(connection, stream):
                raise InputError(
                    f"Stream {shown(stream)} has had rows from an attached table, which {option('sync')} would"
                    f" delete. Give the file a {option('stream')} of its own."
                )
    if source := whole.source:
        names = source.columns if source.has_names else None
    with context.listener.progress("Loading", whole.count) as show:
        return loads.store(way, context.database, lock, parts, names, show)


def tell_of_skipped(listener: Listener, stored: loads.Stored) -> None:
    """For `cluster`, which adds no row that the stream already got from the same file."""
    if stored.earlier:
        listener.warn(
            f"These rows were already loaded, at {_local(stored)}, and were not added again. {call('load')} would."
        )
    elif stored.repeated:
        listener.note(
            f"Added {counted(stored.inserted, 'new row')}. The stream had the other {stored.repeated:,} already."
        )


def differences(stored: loads.Stored | Loaded) -> str:
    return f"{stored.inserted:,} inserted, {stored.changed:,} changed, {stored.deleted:,} deleted"


def _warn_of_repeats(listener: Listener, stored: loads.Stored) -> None:
    if stored.earlier:
        listener.warn(
            f"The same rows were already loaded into this stream, at {_local(stored)}. They now count again."
        )
    elif stored.repeated:
        listener.warn(
            f"This file begins with {counted(stored.repeated, 'row')} that the stream had already, which now count"
            f" again. {call('cluster')} adds only the new rows of a file that grew, and so does {option('sync')}."
        )


def _local(stored: loads.Stored) -> str:
    assert stored.earlier
    return f"{stored.earlier.astimezone():%Y-%m-%d %H:%M:%S}"
