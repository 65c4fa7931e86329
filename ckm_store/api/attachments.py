"""Feeding a stream from a table of the user's."""

import json
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import sqlalchemy as sa

from ckm_store.api import keywords
from ckm_store.api.context import Context
from ckm_store.api.keywords import given, plan_for, read_options, standardized
from ckm_store.api.sites import sited
from ckm_store.errors import DatabaseError, InputError, shown
from ckm_store.inputs.options import ReadOptions
from ckm_store.remedies import call, option
from ckm_store.store import families, formats, names, tables
from ckm_store.store.attached import attachments, mirror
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
_INTERNAL = {tables.VERSION_TABLE, names.TABLE, *tables.metadata.tables} - {"points"}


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
    created: str | None  # the clustering or the family, if this call made it
    groups: int | None = None  # how many there are, with `group_by`


@dataclass(frozen=True)
class Detached:
    table: str
    stream: str | None  # the one that was asked for, if any
    streams: list[str]  # those that the table was feeding, as far as that is on record
    freed: bool  # there was something to remove


def attach(
    context: Context,
    table: str,
    options: Mapping[str, Any],
    *,
    stream: str | None,
    name: str | None,
    follow: bool,
    inserts_only: bool,
    prefix: str | None,
    standardize: bool,
    where: str | None,
    group_by: str | None,
    every: float | str | timedelta | None,
) -> Attached:
    from ckm_store.api import attach_advice
    from ckm_store.inputs import following
    from ckm_store.inputs.attach import Request
    from ckm_store.service.creation import create

    if follow and inserts_only:
        raise InputError(f"Give only one of {option('follow')} and {option('inserts_only')}.")
    how, settings = read_options(options), given(options, keywords.Setup)
    categories, creating = how.categories or (), bool(settings.keys() & {"k", "radius"})
    stray = [
        key for key, it in settings.items() if key not in keywords.DEFAULTS or it != keywords.DEFAULTS[key]
    ]
    if not creating and (stray or standardize or categories):
        first = next(iter(stray), "standardize" if standardize else "categories")
        raise InputError(
            f"{option(first)} is a setting of a new clustering. Give {option('k')} too, or leave it out."
        )
    if not isinstance(where, str | None):
        raise InputError(f"{option('where')} is {shown(where)}. Give one SQL condition, as text.")
    record: dict[str, Any] = {} if every is None else {"every": _seconds(every)}
    group = None if group_by is None else str(group_by)
    request = Request(
        table, how.columns or (), how.weight_column, how.ref_column, how.time_column, group, where
    )
    stream, name, request, known = _resolve(context, request, stream, name, creating=creating)
    plan = plan_for(context.listener, name or catalog.DEFAULT, stream, settings) if creating else None
    if request.group and not (plan or known):
        raise InputError(f"{option('group_by')} makes a clustering for each value. Give {option('k')} too.")
    source = _source(context, request, stream, plan.settings if plan else known)
    if plan:
        plan = _fitted(context, plan, source, standardize, categories)
        how = replace(how, ref_column=source.ref.name if source.ref else None)
        plan = sited(context.listener, plan, settings.get("sites"), how)
    formats.require_current(
        context.located, create=True, prefix=prefix or context.prefix, note=context.listener.note
    )
    database = context.database
    if plan:
        _refuse_clashes(database, plan, source)
    if plan and source.group:
        with database.write() as connection:
            plan = plan.with_stored_sites(database, connection)
        record["family"] = json.dumps(
            {"name": plan.name, "settings": plan.following.to_json(), "edges": plan.edges}
        )
    _look_over(context, source, stream, name, plan)

    mode = False if inserts_only else follow or None
    started = _patiently(lambda: following.start(database, source, stream, mode, **record))
    attachment = started.attachment
    with context.listener.progress("Copying", None) as show:
        tally = mirror.Tally(on_progress=show)
        _patiently(lambda: following.catch_up(database, attachment, tally, creates=plan is None))
    with database.read() as connection:
        groups = mirror.groups_of(connection, attachment.id)
    plans = [] if plan is None else _members(plan, groups) if source.group else [plan]
    is_new = sum(create(database, each, follows=True)[1] for each in plans) or (
        source.group and started.earlier is None
    )

    is_retimed = started.earlier is not None and started.earlier.every != attachment.every
    done = started.anew or is_retimed or tally.added or tally.changed or tally.removed
    with database.read() as connection:
        if done:
            attach_advice.explain(context.listener, connection, source, stream, started)
        elif not (attachment.follows or inserts_only):
            context.listener.note(str(attach_advice.INSERTS_ONLY))
        if started.earlier is None:
            context.warn_of_alembic([relation.name for relation in attachments.feeds(connection).relations()])
        if started.earlier is None and (hasty := catalog.not_waiting(connection, stream)):
            context.listener.warn(
                f"Clustering {shown(hasty[0])} revises its centers after every update, so a reload of the table would"
                f" change the rows' cluster ids. To keep them, run {call('alter', publish='commit')} on it."
            )
        if plan and is_new and not (source.group or plan.sites):
            _warn(context, attach_advice.of_pins(connection, stream, plan.settings.pins))
    return Attached(
        source.table.label,
        stream,
        source.names["value"],
        source.ref.name if source.ref else None,
        tally.added,
        "new" if started.earlier is None else "again" if done else "unchanged",
        attachment.follows,
        tally.changed,
        tally.removed,
        plan.name if plan and is_new else None,
        len(groups) if source.group else None,
    )


def _seconds(every: float | str | timedelta) -> float:
    from ckm_store.algorithm.window import read_window

    with suppress(InputError):
        is_number = isinstance(every, int | float) or str(every).replace(".", "").isdigit()
        if seconds := read_window(f"{every}s" if is_number else every)[1]:
            return seconds
    raise InputError(
        f"{option('every')} is {shown(every)}. Give a time with its unit, such as 30s, 5m or 1h."
    )


def _members(plan: "Plan", groups: Mapping[str, str]) -> list["Plan"]:
    return [replace(plan, name=name, stream=stream) for stream, name in groups.items()]


def _refuse_clashes(database: Database, plan: "Plan", source: "Source") -> None:
    from ckm_store.service.creation import existing

    with database.read() as connection:
        earlier = attachments.feeding(connection, source.table, plan.stream)
        if source.group:
            families.check_name(connection, plan.name)
        groups = mirror.groups_of(connection, earlier.id) if earlier else {}
        readers = catalog.on_stream(connection, plan.stream)
    if earlier and earlier.family and earlier.family["name"] != plan.name:
        raise InputError(
            f"Stream {shown(plan.stream)} belongs to the family {shown(earlier.family['name'])}."
            f" Choose another {option('stream')}."
        )
    found = [existing(database, each) for each in (_members(plan, groups) if source.group else [plan])]
    if earlier and earlier.condition != source.condition and readers and not any(found):
        raise InputError(
            f"Clustering {shown(readers[0].name)} reads stream {shown(plan.stream)}, and would get other rows."
            f" Give the new clustering a {option('stream')} of its own."
        )


def detach(context: Context, table: str, stream: str | None, name: str | None) -> Detached:
    from ckm_store.inputs import following

    database = _existing(context)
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
                family = attachments.of_family(connection, name)
                stream = family[0].stream if family else catalog.choose_stream(connection, stream, name)[0]
        relation, streams = _patiently(lambda: following.detach(database, table, stream))
        detached = Detached(relation.label, stream, streams, bool(streams))
    with database.read() as connection:
        _warn(
            context,
            (
                f"The table feeds the ckm in schema {shown(schema)}. To stop that, detach it with that"
                f" {option('schema')}."
                for schema in attachments.feeds(connection).other_schemas(relation)
            ),
        )
    return detached


def _existing(context: Context) -> Database:
    if not context.located.exists():
        raise DatabaseError(
            f"There is no database at {context.located.label}. Pass {option('target')} the one that has the table."
        )
    return context.located


def _resolve(
    context: Context, request: "Request", stream: str | None, name: str | None, *, creating: bool
) -> tuple[str, str | None, "Request", "Settings | None"]:
    """The stream, the name, the columns, and how they are read. What was left out is as it was attached."""
    from ckm_store.algorithm.settings import Settings
    from ckm_store.inputs.attach import find_table

    with _existing(context).read() as connection:
        installed = formats.stored_format(context.located, connection)
        table = find_table(connection, request.table)
    if request.group and stream in (None, catalog.DEFAULT):
        stream = name
    if not installed and (creating or name is None or request.group):
        return catalog.DEFAULT if stream is None else stream, name, request, None
    with context.database.read() as connection:
        if family := attachments.of_family(connection, name):
            stream = family[0].stream if stream in (None, name) else stream
        if creating and stream is None and name is not None:
            stream = record.stream if (record := catalog.by_name(connection, name)) else None
        streams = {each.stream for each in attachments.of_table(connection, table)}
        if stream is None and (creating or name is None) and not request.columns and len(streams) == 1:
            (stream,) = streams
        is_reader = not (creating or family or request.group)
        stream, record = catalog.choose_stream(connection, stream, name if is_reader else None)
        known = record.settings if record and not request.group else None
        if earlier := attachments.feeding(connection, table, stream):
            request = request.filled_from(connection, earlier)
            if earlier.family:
                name, known = name or earlier.family["name"], Settings.from_json(earlier.family["settings"])
    return stream, name, request, known


def _source(context: Context, request: "Request", stream: str, settings: "Settings | None") -> "Source":
    """Before ckm's tables are made, so that a mistyped name leaves nothing behind."""
    from ckm_store.inputs.attach import check_rows, find_source

    catalog.check_name("stream", stream)
    with context.located.read() as connection:
        source = find_source(connection, request, _kind(settings, request.columns) if settings else None)
        check_rows(connection, source)
    return source


def _fitted(
    context: Context, plan: "Plan", source: "Source", standardize: bool, categories: Sequence[str]
) -> "Plan":
    """With the scales or the ranges that the table's rows give."""
    from ckm_store.inputs.attach import values

    if categories and not plan.needs_measuring:
        raise InputError(
            f"{option('categories')} is for {option('metric', 'gower')} with measured ranges. Leave it out."
        )
    if not (standardize or plan.needs_measuring):
        return plan
    with context.located.read() as connection:
        installed = formats.stored_format(context.located, connection)
        if installed and not standardize and catalog.by_name(connection, plan.name):
            return plan  # its ranges are fixed
        return standardized(plan, values(connection, source, categories))


def _look_over(
    context: Context, source: "Source", stream: str, name: str | None, plan: "Plan | None"
) -> None:
    """Warn of what the first rows show. A table that can't be read is refused before it gets a trigger."""
    from ckm_store.api import attach_advice
    from ckm_store.inputs import attach
    from ckm_store.service.engines import stored_space

    with context.database.read() as connection:
        sample = attach.sample(connection, source, _SAMPLE_ROWS)
        record = catalog.by_name(connection, plan.name) if plan else None
        if not (plan or source.group):
            record = catalog.choose_stream(connection, stream, name)[1]
        reader = (record.settings, stored_space(connection, record)) if record else None
    reader = reader or ((plan.settings, plan.space) if plan else None)
    _warn(context, attach_advice.of_rows(source, [row[2] for row in sample]))
    if source.time:
        _warn(context, attach_advice.of_times(source.time.name, [row[1] for row in sample if row[1]]))
    if reader:
        _warn(context, attach_advice.of_values(source, [row[0] for row in sample], *reader))
    elif not source.group:
        context.listener.note(f"No clustering reads this stream yet. Create one with {call('init')}.")


def _warn(context: Context, warnings: Iterable[str]) -> None:
    for text in warnings:
        context.listener.warn(text)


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
    from ckm_store.service.worker import ride_out

    return cast(Result, ride_out(action, threading.Event(), _PATIENCE))  # nothing sets the event


def include_object(item: Any, name: str | None, type_: str, reflected: bool, compare_to: Any) -> bool:
    """For Alembic's `context.configure(include_object=...)`. False for ckm's tables, under any prefix or schema."""
    if type_ != "table" or not reflected or compare_to is not None or name is None:
        return True
    is_points = any(index.name == "ckm_points_by_ref" for index in item.indexes)
    return not (is_points or name.removesuffix("_data") in _INTERNAL)
