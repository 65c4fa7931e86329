"""Feeding a stream from a table of the user's."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import sqlalchemy as sa

from ckm_store.api.base import StoreBase
from ckm_store.api.files.reading import column_names, warn_of_edges
from ckm_store.api.plans import plan_for, standardized
from ckm_store.errors import DatabaseError, InputError, shown
from ckm_store.inputs.options import ReadOptions
from ckm_store.service.worker import ride_out
from ckm_store.store import formats, tables
from ckm_store.store.attached import attachments, scans
from ckm_store.store.attached.mirror import Tally
from ckm_store.store.dialects.database import Database
from ckm_store.store.record import catalog

if TYPE_CHECKING:
    from ckm_store.algorithm.settings import Settings
    from ckm_store.inputs.attach import Request
    from ckm_store.service.creation import Plan
    from ckm_store.store.attached.feeds import Source

Result = TypeVar("Result")

_PATIENCE = 60.0  # seconds to wait for other transactions on the table
_SAMPLE_ROWS = 1_000


@dataclass(frozen=True)
class Attached:
    table: str
    stream: str
    columns: list[str]
    ref_column: str | None
    rows: int  # that this call copied
    started: Literal["new", "again", "unchanged"]
    follows: bool  # updates and deletes too
    changed: int  # points that this call replaced, since their rows had changed unseen
    removed: int  # and those that it deleted
    created: str | None  # the clustering, if this call made one


@dataclass(frozen=True)
class Detached:
    table: str
    stream: str | None  # the one that was asked for, if any
    streams: list[str]  # those that the table was feeding, as far as that is on record
    freed: bool  # there was something to remove


class Attaching(StoreBase):
    def attach(
        self,
        table: str,
        *,
        columns: str | Sequence[str] | None = None,
        weight_column: str | None = None,
        ref_column: str | None = None,
        time_column: str | None = None,
        stream: str | None = None,
        name: str | None = None,
        follow: bool = False,
        inserts_only: bool = False,
        prefix: str | None = None,
        k: int | None = None,
        standardize: bool = False,
        categories: str | Sequence[str] | None = None,
        **settings: Any,
    ) -> Attached:
        """Feed a stream from a table in the same database. Repeating it repairs whatever was missed.

        With `k`, and any other `settings` of `create_clustering`, it creates the clustering too.
        """
        from ckm_store.api.attached import attach_advice
        from ckm_store.inputs import following
        from ckm_store.inputs.attach import Request
        from ckm_store.service.creation import create, existing

        if follow and inserts_only:
            raise InputError("Give only one of --follow and --inserts-only.")
        if k is None and (settings or standardize or categories):
            given = next(iter(settings), "standardize" if standardize else "categories")
            flag = {"parameters": "set", "edges": "graph", "pins": "pin"}.get(given, given.replace("_", "-"))
            raise InputError(f"--{flag} is a setting of a new clustering. Give --k too, or leave it out.")
        request = Request(table, column_names(columns) or (), weight_column, ref_column, time_column)
        stream, request, known = self._resolve(request, stream, name, creating=k is not None)
        plan = None if k is None else plan_for(name or catalog.DEFAULT, k=k, stream=stream, **settings)
        source = self._source(request, stream, plan.settings if plan else known)
        if plan:
            warn_of_edges(self._listener, plan.edges)
            plan = self._fitted(plan, source, standardize, column_names(categories) or ())
        formats.require_current(
            self._located, create=True, prefix=prefix or self._prefix, note=self._listener.note
        )
        database = self._database
        if plan:
            existing(database, plan)
        self._look_over(source, stream, name, plan)

        mode = False if inserts_only else follow or None
        started = _patiently(lambda: following.start(database, source, stream, mode))
        with self._listener.progress("Copying", None) as show:
            tally = Tally(on_progress=show)
            _patiently(lambda: following.catch_up(database, source, stream, tally))
        created = plan.name if plan and create(database, plan)[1] else None

        done = started.anew or tally.added or tally.changed or tally.removed
        with database.read() as connection:
            if done:
                attach_advice.explain(self._listener, connection, source, stream, started)
            elif not (started.follows or inserts_only):
                self._listener.note(attach_advice.INSERTS_ONLY)
            if started.earlier is None:
                relations = [relation.name for relation in attachments.feeds(connection).relations()]
                self._warn_of_alembic(relations)
                self._warn(attach_advice.of_migrations(connection, relations))
            if plan and created:
                self._warn(attach_advice.of_pins(connection, stream, plan.settings.pins))
        return Attached(
            source.table.label,
            stream,
            source.names["value"],
            source.ref.name if source.ref else None,
            tally.added,
            "new" if started.earlier is None else "again" if done else "unchanged",
            started.follows,
            tally.changed,
            tally.removed,
            created,
        )

    def detach(self, table: str, *, stream: str | None = None, name: str | None = None) -> Detached:
        """Stop feeding one stream, or all, and leave the table as it was. The points that it gave stay.

        It frees the table even if ckm's own tables are gone.
        """
        from ckm_store.inputs import following

        database = self._existing()
        with database.read() as connection:
            found = _usable_format(database, connection)
        if found != formats.NEWEST:
            if found and (stream, name) != (None, None):
                formats.require_current(database, create=False)
            relation, freed = _patiently(lambda: following.free(database, table))
            detached = Detached(relation.label, None, [], freed)
        else:
            if name is not None:
                with database.read() as connection:
                    stream, _ = catalog.choose_stream(connection, stream, name)
            relation, streams = _patiently(lambda: following.detach(database, table, stream))
            detached = Detached(relation.label, stream, streams, bool(streams))
        with database.read() as connection:
            self._warn(
                f"The table feeds the ckm in schema {shown(schema)}. To stop that, detach it with that --schema."
                for schema in attachments.feeds(connection).other_schemas(relation)
            )
        return detached

    def _existing(self) -> Database:
        if not self._located.exists():
            raise DatabaseError(
                f"There is no database at {self.location}. Pass --db the one that has the table."
            )
        return self._located

    def _resolve(
        self, request: "Request", stream: str | None, name: str | None, *, creating: bool
    ) -> tuple[str, "Request", "Settings | None"]:
        """The stream, the columns, and how a clustering reads them. What was left out is as it was attached."""
        from ckm_store.api.attached import renamed_columns
        from ckm_store.inputs.attach import find_table

        with self._existing().read() as connection:
            installed = formats.stored_format(self._located, connection)
            table = find_table(connection, request.table)
        if not installed and (creating or name is None):
            return catalog.DEFAULT if stream is None else stream, request, None
        with self._database.read() as connection:
            if creating and stream is None and name is not None:
                stream = record.stream if (record := catalog.by_name(connection, name)) else None
            streams = {each.stream for each in attachments.of_table(connection, table)}
            if stream is None and (creating or name is None) and not request.columns and len(streams) == 1:
                (stream,) = streams
            stream, record = catalog.choose_stream(connection, stream, None if creating else name)
            if earlier := attachments.feeding(connection, table, stream):
                request = renamed_columns.completed(connection, table, request, earlier)
        return stream, request, record.settings if record else None

    def _source(self, request: "Request", stream: str, settings: "Settings | None") -> "Source":
        """Before ckm's tables are made, so that a mistyped name leaves nothing behind."""
        from ckm_store.inputs.attach import find_source

        catalog.check_name("stream", stream)
        with self._located.read() as connection:
            return find_source(connection, request, _kind(settings, request.columns) if settings else None)

    def _fitted(self, plan: "Plan", source: "Source", standardize: bool, categories: Sequence[str]) -> "Plan":
        """With the scales or the ranges that the table's rows give."""
        from ckm_store.inputs.attach import values

        if categories and not plan.needs_measuring:
            raise InputError("--categories is for --metric gower with measured ranges. Leave it out.")
        if not (standardize or plan.needs_measuring):
            return plan
        with self._located.read() as connection:
            installed = formats.stored_format(self._located, connection)
            if installed and not standardize and catalog.by_name(connection, plan.name):
                return plan  # its ranges are fixed
            return standardized(plan, values(connection, source, categories))

    def _look_over(self, source: "Source", stream: str, name: str | None, plan: "Plan | None") -> None:
        """Warn of what the first rows show. A table that can't be read is refused before it gets a trigger."""
        from ckm_store.api.attached import attach_advice
        from ckm_store.service.engines import stored_space

        with self._database.read() as connection:
            sample = scans.sample(connection, source, _SAMPLE_ROWS)
            record = (
                catalog.by_name(connection, plan.name)
                if plan
                else catalog.choose_stream(connection, stream, name)[1]
            )
            reader = (record.settings, stored_space(connection, record)) if record else None
        reader = reader or ((plan.settings, plan.space) if plan else None)
        if source.time:
            self._warn(attach_advice.of_times(source.time.name, [row[1] for row in sample if row[1]]))
        if reader:
            self._warn(attach_advice.of_values(source, [row[0] for row in sample], *reader))
        else:
            self._listener.note("No clustering reads this stream yet. Create one with `ckm init`.")

    def _warn(self, warnings: Iterable[str]) -> None:
        for text in warnings:
            self._listener.warn(text)


@contextmanager
def table_values(
    database: Database, table: str, options: ReadOptions, kind: str
) -> Iterator[Iterator[list[str | None]]]:
    """For `standardize`, when it names no file. The database need not have ckm's tables yet."""
    from ckm_store.inputs import attach

    request = attach.Request(table, options.columns or (), options.weight_column, options.ref_column)
    if not database.exists():
        raise InputError(f"There is no file {shown(table)}, and no database to hold such a table.")
    with database.read() as connection:
        formats.stored_format(database, connection)  # which tells the user's tables from ckm's
        try:
            source = attach.find_source(connection, request, kind)
        except InputError as error:
            raise InputError(f"There is no file {shown(table)}, so it is taken as a table. {error}") from None
        yield attach.values(connection, source)


def _kind(settings: "Settings", columns: Sequence[str]) -> str:
    from ckm_store.inputs.samples import file_kind

    if settings.metric == "hamming" and not settings.metric_options and len(columns) > 1:
        return "vector"  # such a clustering reads no categories
    return "bits" if settings.metric == "bits" else file_kind(settings.metric)


def _usable_format(database: Database, connection: sa.Connection) -> str | None:
    """None if ckm is not here, or if some of its tables have been dropped."""
    found = formats.stored_format(database, connection)
    needed = {database.names.actual(name) for name in tables.metadata.tables}
    return None if found == formats.NEWEST and needed - database.relation_names(connection) else found


def _patiently(action: Callable[[], Result]) -> Result:
    return cast(Result, ride_out(action, threading.Event(), _PATIENCE))  # nothing sets the event
