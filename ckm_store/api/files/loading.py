"""Putting a file's rows into a stream, for `load` and for `cluster`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ckm_store.api.base import FilePath, StoreBase
from ckm_store.api.files.reading import (
    Expected,
    read_options,
    refuse_if_all_rejected,
    staged_file,
    warn_of_sample,
)
from ckm_store.api.files.starting_over import Earlier, other_reading
from ckm_store.api.listener import Listener
from ckm_store.errors import InputError, counted, shown
from ckm_store.inputs import loads
from ckm_store.inputs.options import ReadOptions
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure
from ckm_store.store.record import catalog

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.service.creation import Plan


@dataclass(frozen=True)
class Loaded:
    stream: str
    rows: int  # in the file
    columns: Sequence[str]  # those that made the value
    inserted: int
    changed: int
    deleted: int


class Loading(StoreBase):
    def load(
        self,
        file: FilePath,
        *,
        stream: str | None = None,
        name: str | None = None,
        sync: bool = False,
        **reading: Any,
    ) -> Loaded:
        """Append a file's rows to a stream, or to the named clustering's, all or none.

        With `sync`, make the stream equal the file instead, by `ref_column`. `reading` holds the file options
        of `ckm load`, such as `columns` and `ref_column`.
        """
        from ckm_store.inputs.samples import file_kind
        from ckm_store.service.engines import stored_space

        listener, options = self._listener, read_options(reading)
        if sync:
            require_refs(options)
        database = self._open(create=True)
        with database.read() as connection:
            stream, record = catalog.choose_stream(connection, stream, name)
            space = stored_space(connection, record) if record else None
            expected = Expected.of(connection, record) if record else None
        kind = file_kind(record.settings.metric) if record else None
        target = expected.target if expected else None
        with staged_file(listener, file, kind, options, target, may_be_empty=sync) as (staged, columns):
            try:
                refuse_if_all_rejected(staged, space, expected)
            except InputError:
                if name is not None or not self._suits_another(stream, staged):
                    raise
            if record and space:
                warn_of_sample(listener, record.settings.metric, space, staged, columns)
            stored = (sync_rows if sync else _append_all)(database, listener, stream, staged)
        if record is None:
            listener.note(
                "No clustering reads this stream yet. Create one with `ckm init`; `ckm status` lists the others."
            )
        return Loaded(stream, staged.count, columns, stored.inserted, stored.changed, stored.deleted)

    def _suits_another(self, stream: str, staged: "Staged") -> bool:
        """Whether a later clustering of the stream would accept any of the rows."""
        from ckm_store.inputs.samples import reason_to_reject_all
        from ckm_store.service.engines import stored_space

        with self._database.read() as connection:
            for record in catalog.on_stream(connection, stream)[1:]:
                space = stored_space(connection, record)
                if not reason_to_reject_all(space, staged, Expected.of(connection, record).like(space)):
                    return True
        return False


def require_refs(options: ReadOptions) -> None:
    if options.ref_column is None:
        raise InputError(
            "--sync knows rows by their refs. Give --ref-column, a column that differs in every row."
        )


def guard_stream(database: Database, listener: Listener, plan: "Plan", staged: "Staged", sync: bool) -> None:
    """Before `cluster` stores anything: settings are not changed, nor files mixed, by accident."""
    with database.read() as connection:
        earlier = Earlier.of(connection, plan, staged)
        reading = other_reading(connection, earlier, staged)
    if earlier.namesake and (mismatch := plan.mismatch(earlier.namesake)):
        altering = None if reading else plan.altering(earlier.namesake)
        keeping = (
            f" To go on with the same history and cluster ids, first run {altering}." if altering else ""
        )
        raise InputError(f"Clustering {shown(plan.name)} {mismatch}. {earlier.remedy()}{keeping}")
    if sync or earlier.has_file or not (rows := loads.other_rows(database, plan.stream, staged)):
        return
    if reading:
        raise InputError(
            f"The rows of stream {shown(plan.stream)} were read {reading}, and these would be mixed with them."
            f" {earlier.remedy()} To mix them, use `ckm load`."
        )
    holding = f"Stream {shown(plan.stream)} already holds {counted(rows, 'other row')}"
    if earlier.namesake is None:
        raise InputError(
            f"{holding}, and this file would be mixed with them. {earlier.remedy()}"
            " To mix them, use `ckm init` and `ckm load`."
        )
    listener.warn(
        f"{holding}, which count too. To cluster this file alone, add `--start-over --yes` or give it its own"
        " --db. To follow a file whose rows change, give --sync and --ref-column each time."
    )


def load_once(
    database: Database, listener: Listener, stream: str, staged: "Staged", names: Sequence[str] | None = None
) -> None:
    """For `cluster`, which adds no row that the stream already got from the same file."""
    stored = _store(loads.append_new, database, listener, stream, staged, names)
    if stored.earlier:
        listener.warn(
            f"These rows were already loaded, at {_local(stored)}, and were not added again. `ckm load` would."
        )
    elif stored.repeated:
        listener.note(
            f"Added {counted(stored.inserted, 'new row')}. The stream had the other {stored.repeated:,} already."
        )


def sync_rows(database: Database, listener: Listener, stream: str, staged: "Staged") -> loads.Stored:
    with database.read() as connection:
        if erasure.was_attached(connection, stream):
            raise InputError(
                f"Stream {shown(stream)} has had rows from an attached table, which --sync would delete."
                " Give the file a --stream of its own."
            )
    return _store(loads.sync, database, listener, stream, staged)


def differences(stored: loads.Stored | Loaded) -> str:
    return f"{stored.inserted:,} inserted, {stored.changed:,} changed, {stored.deleted:,} deleted"


def _append_all(database: Database, listener: Listener, stream: str, staged: "Staged") -> loads.Stored:
    stored = _store(loads.append_all, database, listener, stream, staged)
    if stored.earlier:
        listener.warn(
            f"The same rows were already loaded into this stream, at {_local(stored)}. They now count again."
        )
    elif stored.repeated:
        listener.warn(
            f"This file begins with {counted(stored.repeated, 'row')} that the stream had already, which now count"
            " again. `ckm cluster` adds only the new rows of a file that grew, and so does --sync."
        )
    return stored


def _store(
    how: Callable[..., loads.Stored],
    database: Database,
    listener: Listener,
    stream: str,
    staged: "Staged",
    names: Sequence[str] | None = None,
) -> loads.Stored:
    """A file's columns are remembered if it has names for them. Other rows may come with `names`."""
    if source := staged.source:
        names = source.columns if source.has_names else None
    with listener.progress("Loading", staged.count) as show:
        return how(database, stream, staged, names, show)


def _local(stored: loads.Stored) -> str:
    assert stored.earlier
    return f"{stored.earlier.astimezone():%Y-%m-%d %H:%M:%S}"
