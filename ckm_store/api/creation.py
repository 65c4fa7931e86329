"""Creating a clustering: alone, or in one step with a file's rows, where an earlier try may be in the way."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, count, islice
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import sqlalchemy as sa

from ckm_store.api import exports, sources
from ckm_store.api.attachments import table_values
from ckm_store.api.clustering import Clustering
from ckm_store.api.context import Context, FilePath, Frame, Listener, Out, current, stages
from ckm_store.api.keywords import plan_for, read_options, standardized
from ckm_store.api.sites import sited
from ckm_store.api.workers import drain, warn_of_absent_pins, warn_of_overload
from ckm_store.errors import DatabaseError, InputError, counted, plain, shown
from ckm_store.inputs import loads
from ckm_store.inputs.cells import folded
from ckm_store.inputs.options import ReadOptions, Target, is_frame
from ckm_store.remedies import call, option, typed
from ckm_store.store import families, tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure, order, point_rows
from ckm_store.store.queries import center_history, live_rows
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.inputs.samples import Chunks
    from ckm_store.service.creation import Plan
    from ckm_store.service.nearest import Assigner

_SHOWN_REJECTIONS = 3
_SHOWN_CHANGES = 8
_COMPARED_ROWS = 100


def create_clustering(
    context: Context,
    name: str,
    stream: str,
    standardize: FilePath | Frame | None,
    keywords: Mapping[str, Any],
) -> Clustering:
    from ckm_store.service.creation import create, existing

    options, plan = read_options(keywords), plan_for(context.listener, name, stream, keywords)
    if isinstance(standardize, str | os.PathLike) or is_frame(standardize):
        kind = "mixed" if plan.settings.metric == "gower" else "vector"
        with _values_in(context, standardize, kind, options) as (values, orders):
            plan = standardized(plan, values, orders)
    elif standardize:
        raise InputError(
            f"{option('standardize')} is {shown(standardize)}, but a new clustering has no rows to measure. Name the"
            f" file or the table that has them, or use {call('cluster')}."
        )
    elif options != ReadOptions() and keywords.get("sites") is None:
        raise InputError(
            f"{call('init')} reads a file only for {option('standardize')}. Pass file options to {call('load')}."
        )
    plan = sited(context.listener, plan, keywords.get("sites"), options)
    database = context.open(create=True)
    if plan.warms_up_on_all and not existing(database, plan):
        _require_rows(context, stream)
    clustering = Clustering(context, *create(database, plan))
    warn_of_absent_pins(context, [name])
    return clustering


def _require_rows(context: Context, stream: str) -> None:
    with context.database.read() as connection:
        if not order.stream_length(connection, stream):
            raise InputError(
                f"Stream {shown(stream)} has no rows yet for {option('warmup', 'all')} to count. Add the rows first,"
                f" or say how many to wait for, as in {typed(warmup=10000)}."
            )


@contextmanager
def _values_in(
    context: Context, source: Any, kind: str, options: ReadOptions
) -> Iterator[tuple["Chunks", Any]]:
    if is_frame(source) or source == "-" or (os.path.exists(source) and not os.path.isdir(source)):
        with sources.staged_file(context.listener, source, kind, options) as (staged, _):
            yield staged.values(), staged.orders
    else:
        with table_values(context.located, os.fspath(source), options, kind) as values:
            yield values, None


class Part(NamedTuple):
    """A clustering that is asked for, and its rows: all of the file's, or one group's."""

    plan: "Plan"
    staged: "Staged"


def cluster(
    context: Context,
    file: FilePath | Frame,
    plan: "Plan",
    how: ReadOptions,
    *,
    standardize: bool,
    start_over: bool,
    sync: bool,
    out: Out | None,
    sites: Any = None,
) -> list[Clustering]:
    from ckm_store.algorithm.policies import check_capacity_rows
    from ckm_store.inputs.samples import file_kind
    from ckm_store.outputs.labels import Labelling

    if sync:
        sources.require_refs(how)
    listener, metric = context.listener, plan.settings.metric
    output = None if out is None else exports.choose_output(file, out)
    members = [] if how.group_by is None else _members(context, plan)
    oldest = _for_group(plan, members[0]) if members else plan
    namesake, expected = (None, None) if start_over else _predecessor(context, oldest)
    target, again = expected.target if expected else Target(metric), sync and namesake is not None
    with ExitStack() as cleanup:
        opened = sources.staged_file(
            listener, file, file_kind(metric), how, target, may_be_empty=again and out is None, again=again
        )
        staged, columns = cleanup.enter_context(opened)
        names = columns if staged.source and staged.source.has_names else target.names
        plan = sited(listener, plan, sites, how, replace(target, names=names))
        plan = _measured(plan, staged, standardize, namesake)
        plan = plan.with_sites(plan.sites) if plan.sites else plan
        if members and namesake and standardize:  # a new group is measured as its family was
            plan = _with_scales(plan, namesake)
        _require_a_good_row(
            context,
            replace(plan, name=oldest.name, stream=oldest.stream),
            staged,
            expected.replacing_all() if expected and sync else expected if namesake else None,
        )
        if plan.settings.window_seconds and how.time_column is None and not again:
            listener.note(
                f"These rows get the present time. For times of their own, give {option('time_column')}."
            )
        parts = [Part(plan, staged)]
        if how.group_by is not None:
            groups = cleanup.enter_context(loads.split(staged, how.group_by))
            parts = [Part(_for_group(plan, it.group), it) for it in groups]
        if plan.settings.capacity and not plan.settings.has_window:
            check_capacity_rows(max((part.staged.count for part in parts), default=0))
        if sync and start_over:
            for part in parts:
                loads.check_refs(part.staged)
        if out is not None:
            is_named = bool(namesake) and _has_names(context, plan.name)
            job = Labelling(staged, output, bool(plan.settings.outlier_distance), is_named)
            write_labels = cleanup.enter_context(
                exports.labelling(context.located, listener, job, staged, out)
            )
        sources.warn_of_sample(listener, metric, plan.space, staged, columns, again)
        # The groups that the file no longer has.
        named, nothing = {part.plan.name for part in parts}, cleanup.enter_context(loads.stage([]))
        absent = [Part(it, nothing) for it in map(partial(_for_group, plan), members) if it.name not in named]
        if how.group_by is not None and not start_over:
            families.check_count(len(parts) + len(absent), how.group_by)
        made = _cluster(context, Part(plan, staged), parts, absent, columns, start_over, sync)
        if how.group_by is None:
            _suggest_warm_up(context, made[0], plan, staged)
        if out is not None:
            write_labels(cache(partial(_assigner, context, plan, how.group_by is not None)))
    if isinstance(out, str | os.PathLike):
        listener.note(f"Wrote {counted(staged.count, 'row')} to {plain(os.fspath(out))}.")
    return made


def demo(context: Context) -> Clustering:
    from ckm_store.inputs.demo import TOWNS, demo_rows

    with loads.stage(demo_rows()) as staged:
        whole = Part(plan_for(context.listener, catalog.DEFAULT, catalog.DEFAULT, {"k": TOWNS}), staged)
        return _cluster(context, whole, [whole], [], ("x", "y"))[0]


def _cluster(
    context: Context,
    whole: Part,
    parts: list[Part],
    absent: list[Part],
    columns: Sequence[str],
    start_over: bool = False,
    sync: bool = False,
) -> list[Clustering]:
    from ckm_store.service.creation import create
    from ckm_store.service.worker import Worker

    listener, database = context.listener, context.open(create=True)
    kept = _start_over(database, listener, parts + absent) if start_over else set()
    absent = [] if start_over else absent
    filled = parts + absent * sync
    doubts = [doubt for part in filled if (doubt := _guard_stream(database, whole.plan.name, *part, sync))]
    for doubt in doubts[:1]:
        listener.warn(doubt)
    rows = {plan.stream: staged for plan, staged in filled if sync or plan.stream not in kept}
    way = loads.sync if sync else loads.append_new
    stored = sources.store(way, context, whole.plan.stream, rows, whole.staged, columns)
    if sync:
        listener.note(f"Made the stream equal the file: {sources.differences(stored)}.")
    else:
        sources.tell_of_skipped(listener, stored)
    made = [create(database, plan, follows=sync) for plan, _ in filled]
    with database.read() as connection:
        made += [(catalog.find(connection, plan.name), False) for plan, _ in absent * (not sync)]
    names = {record.name for record, _ in made}
    drain(Worker(database, only=names), listener)
    _tell_of_outcome(context, [record for record, _ in made], sync and not all(is_new for _, is_new in made))
    warn_of_absent_pins(context, names)
    warn_of_overload(context, [record for record, _ in made])
    if whole.plan.settings.k and not whole.plan.settings.outlier_distance:
        _warn_of_strays(context, whole.plan, [record for record, _ in made])
    return [Clustering(context, *each) for each in sorted(made, key=lambda each: each[0].id)]


def _warn_of_strays(context: Context, plan: "Plan", earlier: Sequence[Record]) -> None:
    """Only where the centers have changed, so that a repeated sync does not say it again."""
    from ckm_store.inputs.samples import stray_warnings

    with context.database.read() as connection:
        changed = [
            now for it in earlier if (now := current(connection, it)).progress.version > it.progress.version
        ]
        totals = live_rows.totals_of(connection, changed) if changed else None
        found = (
            stray_warnings(plan.space, live_rows.summaries(connection, it, 0, totals), plan.settings.pins)
            for it in changed
        )
        for text in islice(chain.from_iterable(found), _SHOWN_REJECTIONS):
            context.listener.warn(text)


def _for_group(plan: "Plan", value: str | None) -> "Plan":
    streams = plan.name if plan.stream == catalog.DEFAULT else plan.stream
    return replace(
        plan, name=families.member_name(plan.name, value), stream=families.member_name(streams, value)
    )


def _members(context: Context, plan: "Plan") -> list[str]:
    """The values that the plan's family has clusterings for. A fork that was named like one is no group."""
    if (database := _database_if_any(context)) is None:
        return []
    with database.read() as connection:
        families.check_name(connection, plan.name)
        found = catalog.records(connection, families.is_member(tables.clusterings.c.name, plan.name))
    return [it.name.removeprefix(f"{plan.name}/") for it in found if it.parent is None]


def _database_if_any(context: Context) -> Database | None:
    try:
        return context.open(create=False)
    except DatabaseError:
        return None  # there is none yet, or the trouble is met again when it is opened


def _predecessor(context: Context, plan: "Plan") -> tuple[Record | None, sources.Expected | None]:
    """The clustering that the plan names, and how one with its stream and metric has read files."""
    if (database := _database_if_any(context)) is None:
        return None, None
    with database.read() as connection:
        alike = [
            r for r in catalog.on_stream(connection, plan.stream) if r.settings.metric == plan.settings.metric
        ]
        namesake = next((record for record in alike if record.name == plan.name), None)
        expected = sources.Expected.of(connection, namesake or alike[0]) if alike else None
    if expected and not namesake:  # a further clustering measures its own ranges
        expected = replace(expected, target=replace(expected.target, categories=None))
    return namesake, expected


def _require_a_good_row(
    context: Context, plan: "Plan", staged: "Staged", expected: sources.Expected | None
) -> None:
    sources.refuse_if_mostly_rejected(staged, plan.space, None)
    try:
        if expected:
            sources.refuse_if_mostly_rejected(staged, plan.space, expected)
    except InputError as error:  # the file is sound, and only unlike what is there
        with context.database.read() as connection:
            remedy = Earlier.of(connection, plan, staged).remedy()
        raise InputError(f"{error} {remedy}") from None


def _has_names(context: Context, name: str) -> bool:
    with context.database.read() as connection:
        c = tables.clusterings.c
        records = catalog.records(connection, (c.name == name) | families.is_member(c.name, name))
        return any(catalog.cluster_names(connection, it) for it in records)


def _assigner(context: Context, plan: "Plan", is_family: bool, group: str) -> "Assigner | None":
    from ckm_store.service.nearest import Assigner

    with context.database.read() as connection:
        record = catalog.find(connection, _for_group(plan, group).name if is_family else plan.name)
        if is_family and not (record.progress.version and record.progress.points_live):
            return None
        return Assigner.load(connection, record, None).with_stored(context.database, connection, record)


def _suggest_warm_up(context: Context, clustering: Clustering, plan: "Plan", staged: "Staged") -> None:
    """Where centers that nobody had seen were kept steady, at a price."""
    version, warmed_up = clustering.version(), plan.settings.warmup or plan.warms_up_on_all
    if warmed_up or not (clustering.is_new and version and version.total_changes >= plan.settings.k > 0):
        return
    with context.database.read() as connection:
        if Earlier.of(connection, plan, staged).is_cheap:
            context.listener.note(
                "For the best centers of just these rows, numbered from 1, add"
                f" {typed(warmup='all', start_over=True)}."
            )


def _tell_of_outcome(context: Context, earlier: Sequence[Record], of_centers: bool) -> None:
    """Of the rows that were rejected since the clusterings stood so, and of the centers that have changed."""
    rejected, first, changes = 0, [], []
    with context.database.read() as connection:
        for before in earlier:
            record, since = current(connection, before), before.progress
            if record.progress.rejected > since.rejected:
                rejected += record.progress.rejected - since.rejected
                first += center_history.rejections(connection, record, _SHOWN_REJECTIONS, since.position)
            if of_centers and record.progress.version > since.version > 0:
                whose = f" of {shown(record.name)}" * (len(earlier) > 1)
                found = center_history.diff(connection, record, since.version, record.progress.version)
                changes += [f"cluster {it.cluster_id}{whose} {it.kind}" for it in found]
            elif of_centers and record.progress.version > since.version:
                changes.append(f"{shown(record.name)} got its first")
    if of_centers:
        more = f", and {len(changes) - _SHOWN_CHANGES:,} more" * (len(changes) > _SHOWN_CHANGES)
        listed = ", ".join(changes[:_SHOWN_CHANGES]) + more
        context.listener.note(f"Centers changed: {listed}." if changes else "No center changed.")
    if rejected:
        context.listener.warn(f"{counted(rejected, 'row')} rejected; `rejected_points` lists them all.")
    for point_id, reason in first[:_SHOWN_REJECTIONS]:
        context.listener.note(f"  point {point_id}: {reason}")


def _with_scales(plan: "Plan", record: Record) -> "Plan":
    from ckm_store.service.engines import space_for

    settings = replace(plan.settings, scales=record.settings.scales or plan.settings.scales)
    return replace(plan, settings=settings, space=space_for(settings, plan.edges))


def _measured(plan: "Plan", staged: "Staged", standardize: bool, namesake: Record | None) -> "Plan":
    """Gower's ranges are fixed when a clustering is made, so a file that has changed since is not measured."""
    from ckm_store.service.engines import space_for

    if namesake and plan.needs_measuring:
        settings = plan.settings if plan.mismatch(namesake) else namesake.settings
        settings = replace(plan.settings, metric_options=settings.metric_options)
        return replace(plan, settings=settings, space=space_for(namesake.settings, None))
    values, orders = staged.values(), staged.orders
    return standardized(plan, values, orders) if standardize else plan.measured(values, orders)


def _guard_stream(database: Database, name: str, plan: "Plan", staged: "Staged", sync: bool) -> str | None:
    """Refuses to change settings or to mix files by accident, and gives any warning. `name` may be a family's."""
    with database.read() as connection:
        earlier = Earlier.of(connection, plan, staged)
        reading = _other_reading(connection, earlier, staged)
    if earlier.namesake and (mismatch := plan.mismatch(earlier.namesake)):
        altering = None if reading else replace(plan, name=name).altering(earlier.namesake)
        keeping = (
            f" To go on with the same history and cluster ids, first run {altering}." if altering else ""
        )
        raise InputError(f"Clustering {shown(plan.name)} {mismatch}. {earlier.remedy()}{keeping}")
    if sync or earlier.has_file or not (rows := loads.other_rows(database, plan.stream, staged)):
        return None
    if reading:
        raise InputError(
            f"The rows of stream {shown(plan.stream)} were read {reading}, and these would be mixed with them."
            f" {earlier.remedy()} To mix them, use {call('load')}."
        )
    holding = f"Stream {shown(plan.stream)} already holds {counted(rows, 'other row')}"
    if earlier.namesake is None:
        raise InputError(
            f"{holding}, and this file would be mixed with them. {earlier.remedy()}"
            f" To mix them, use {call('init')} and {call('load')}."
        )
    return (
        f"{holding}, which count too. To cluster this file alone, add {typed(start_over=True, yes=True)} or give it"
        f" its own {option('target')}. To follow a file whose rows change, give {option('sync')} and"
        f" {option('ref_column')} each time."
    )


@dataclass(frozen=True)
class Earlier:
    stream: str
    namesake: Record | None  # the clustering that has the plan's name
    neighbours: list[str]  # the stream's other clusterings
    rows: int
    has_file: bool  # the stream has had these very rows
    only_a_file: bool  # it holds one file's rows, and as many as this file has: this one, however it was read
    attached: bool
    free_name: str  # of no clustering and no stream

    @classmethod
    def of(cls, connection: sa.Connection, plan: "Plan", staged: "Staged") -> Self:
        stream, rows = plan.stream, order.stream_length(connection, plan.stream)
        return cls(
            stream,
            catalog.by_name(connection, plan.name),
            [record.name for record in catalog.on_stream(connection, stream) if record.name != plan.name],
            rows,
            point_rows.loaded_at(connection, stream, staged.digest) is not None,
            rows == staged.count and erasure.load_count(connection, stream) == 1,
            erasure.was_attached(connection, stream),
            next(name for name in (f"trial-{n}" for n in count(2)) if _is_free(connection, name)),
        )

    @property
    def erases_rows(self) -> bool:
        return self.rows > 0 and not (self.has_file and self.only_a_file)

    @property
    def dropped(self) -> list[str]:
        """The clusterings that starting over removes."""
        return ([self.namesake.name] if self.namesake else []) + (self.neighbours if self.erases_rows else [])

    @property
    def is_cheap(self) -> bool:
        """Starting over removes nothing but the same clustering of the same file."""
        elsewhere = self.namesake is not None and self.namesake.stream != self.stream
        return not (
            elsewhere or (self.erases_rows and (self.neighbours or self.attached or not self.only_a_file))
        )

    def remedy(self) -> str:
        """Each option that it names works when it is added to the same command."""
        keywords = ["name"] * bool(self.namesake) + ["stream"] * (self.rows > 0 and not self.has_file)
        apart = typed(**dict.fromkeys(keywords, self.free_name))
        if self.is_cheap:
            return f"Add {option('start_over', True)} to replace the earlier try, or {apart} to keep both."
        erasing = (
            ""
            if self.attached
            else f" With {typed(start_over=True, yes=True)} instead, what is there is erased."
        )
        return f"Add {apart} to keep the two apart.{erasing}"


def _other_reading(connection: sa.Connection, earlier: Earlier, staged: "Staged") -> str | None:
    """How the stream's rows were read, if this is evidently a second try with other options."""
    source, names = staged.source, point_rows.names(connection, earlier.stream)
    if source is None or earlier.has_file:
        return None
    if names and list(map(folded, names)) != list(map(folded, source.columns)):
        is_choice = set(map(folded, names)) <= set(map(folded, source.table.names))
        return f"from the columns {shown(','.join(names), 100)}" if is_choice else None
    if not earlier.only_a_file:
        return None
    old = point_rows.first_rows(connection, earlier.stream, _COMPARED_ROWS)
    new = list(islice(staged.rows(), _COMPARED_ROWS))
    if [row[0] for row in old] == [row[0] for row in new]:
        for place, absent, keyword in ((1, 1.0, "weight_column"), (2, None, "ref_column")):
            had, has = (any(row[place] != absent for row in rows) for rows in (old, new))
            if had != has:
                return f"from this file {'with' if had else 'without'} {option(keyword)}"
    return None


def _start_over(database: Database, listener: Listener, parts: Sequence[Part]) -> set[str]:
    """Leave the plans' names free and their streams empty. Returns those that hold just the file's rows, and stay."""
    from ckm_store.history.alter import drop

    with database.read() as connection:
        found = [Earlier.of(connection, *part) for part in parts]
    erased = [it for it in found if it.erases_rows]
    if fed := next((it for it in erased if it.attached), None):
        raise InputError(
            f"Stream {shown(fed.stream)} has had rows from an attached table, so it can't start over."
            f" Put {typed(name=fed.free_name, stream=fed.free_name)} in the place of {option('start_over', True)}."
        )
    dropped = list(dict.fromkeys(name for it in found for name in it.dropped))
    if not all(it.is_cheap for it in found):
        rows = counted(sum(it.rows for it in erased), "row")
        streams = f"stream {shown(erased[0].stream)}" if len(erased) == 1 else counted(len(erased), "stream")
        names = ", ".join(map(shown, dropped)) if len(dropped) < 9 else counted(len(dropped), "clustering")
        losses = [f"drop {names}"] * bool(dropped) + [f"erase the {rows} of {streams}"] * bool(erased)
        listener.confirm(f"Start over, and {' and '.join(losses)}?")
    with stages(listener) as show:
        for name in dropped:
            drop(database, name, on_progress=show)
    for it in erased:
        erasure.clear(database, it.stream)
    return {it.stream for it in found if it.rows and not it.erases_rows}


def _is_free(connection: sa.Connection, name: str) -> bool:
    return not (
        catalog.by_name(connection, name)
        or catalog.on_stream(connection, name)
        or order.stream_length(connection, name)
    )
