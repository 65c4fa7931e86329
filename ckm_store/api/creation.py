"""Creating a clustering: alone, or in one step with a file's rows, where an earlier try may be in the way."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import TYPE_CHECKING, Any, Self

import sqlalchemy as sa

from ckm_store.api import exports, sources
from ckm_store.api.attachments import table_values
from ckm_store.api.clustering import Clustering
from ckm_store.api.context import Context, FilePath, Listener, Out, stages
from ckm_store.api.keywords import plan_for, read_options, standardized
from ckm_store.api.workers import drain
from ckm_store.errors import DatabaseError, InputError, counted, plain, shown
from ckm_store.inputs import loads
from ckm_store.inputs.cells import folded
from ckm_store.inputs.options import ReadOptions, Target
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure, order, point_rows
from ckm_store.store.queries import center_history
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.inputs.samples import Chunks
    from ckm_store.service.creation import Plan
    from ckm_store.service.nearest import Assigner

_SHOWN_REJECTIONS = 3
_COMPARED_ROWS = 100


def create_clustering(
    context: Context, name: str, stream: str, standardize: FilePath | None, keywords: Mapping[str, Any]
) -> Clustering:
    from ckm_store.service.creation import create, existing

    options, plan = read_options(keywords), plan_for(context.listener, name, stream, keywords)
    if isinstance(standardize, str | os.PathLike):
        kind = "mixed" if plan.settings.metric == "gower" else "vector"
        with _values_in(context, os.fspath(standardize), kind, options) as values:
            plan = standardized(plan, values)
    elif standardize:
        raise InputError(
            f"--standardize is {shown(standardize)}, but a new clustering has no rows to measure. Name the file or"
            " the table that has them, or use `ckm cluster`."
        )
    elif options != ReadOptions():
        raise InputError("`ckm init` reads a file only for --standardize. Pass file options to `ckm load`.")
    database = context.open(create=True)
    if plan.warms_up_on_all and not existing(database, plan):
        _require_rows(context, stream)
    return Clustering(context, *create(database, plan))


def _require_rows(context: Context, stream: str) -> None:
    with context.database.read() as connection:
        if not order.stream_length(connection, stream):
            raise InputError(
                f"Stream {shown(stream)} has no rows yet for --warmup all to count. Add the rows first,"
                " or say how many to wait for, as in `--warmup 10000`."
            )


@contextmanager
def _values_in(context: Context, source: str, kind: str, options: ReadOptions) -> Iterator["Chunks"]:
    if source == "-" or (os.path.exists(source) and not os.path.isdir(source)):
        with sources.staged_file(context.listener, source, kind, options) as (staged, _):
            yield staged.values()
    else:
        with table_values(context.located, source, options, kind) as values:
            yield values


def cluster(
    context: Context,
    file: FilePath,
    plan: "Plan",
    how: ReadOptions,
    *,
    standardize: bool,
    start_over: bool,
    sync: bool,
    out: Out | None,
) -> Clustering:
    from ckm_store.inputs.samples import file_kind

    if sync:
        sources.require_refs(how)
    listener = context.listener
    output = None if out is None else exports.choose_output(file, out)
    metric = plan.settings.metric
    namesake, expected = (None, None) if start_over else _predecessor(context, plan)
    target = expected.target if expected else Target(metric)
    may_be_empty = sync and namesake is not None and out is None
    with ExitStack() as cleanup:
        opened = sources.staged_file(
            listener, file, file_kind(metric), how, target, may_be_empty=may_be_empty
        )
        staged, columns = cleanup.enter_context(opened)
        plan = _measured(plan, staged, standardize, namesake)
        _require_a_good_row(context, plan, staged, expected if namesake or sync else None)
        if plan.settings.window_seconds and how.time_column is None:
            listener.note("These rows get the present time. For times of their own, give --time-column.")
        if sync and start_over:
            loads.check_refs(staged)
        if out is not None and output:
            limit = plan.settings.outlier_distance
            job = exports.labelling(context.located, listener, staged, out, output, limit)
            write_labels = cleanup.enter_context(job)
        clustering = _cluster(context, plan, staged, columns, start_over, sync)
        _suggest_warm_up(context, clustering, plan, staged)
        if output:
            write_labels(_assigner(context, plan.name), warn=False)
    if isinstance(out, str | os.PathLike):
        listener.note(f"Wrote {counted(staged.count, 'row')} to {plain(os.fspath(out))}.")
    return clustering


def demo(context: Context) -> Clustering:
    from ckm_store.inputs.demo import TOWNS, demo_rows
    from ckm_store.inputs.loads import stage

    with stage(demo_rows()) as staged:
        return _cluster(
            context,
            plan_for(context.listener, catalog.DEFAULT, catalog.DEFAULT, {"k": TOWNS}),
            staged,
            ("x", "y"),
        )


def _cluster(
    context: Context,
    plan: "Plan",
    staged: "Staged",
    columns: Sequence[str],
    start_over: bool = False,
    sync: bool = False,
) -> Clustering:
    from ckm_store.service.creation import create
    from ckm_store.service.worker import Worker

    listener = context.listener
    sources.warn_of_sample(listener, plan.settings.metric, plan.space, staged, columns)
    database = context.open(create=True)
    kept_rows = start_over and _start_over(database, listener, plan, staged)
    _guard_stream(database, listener, plan, staged, sync)
    if sync:
        stored = sources.sync_rows(database, listener, plan.stream, staged)
        listener.note(f"Made the stream equal the file: {sources.differences(stored)}.")
    elif not kept_rows:
        sources.load_once(database, listener, plan.stream, staged, columns)
    before, is_new = create(database, plan)
    drain(Worker(database, only={plan.name}), listener)
    _warn_of_rejections(context, before)
    clustering = Clustering(context, before, is_new)
    _warn_of_absent_pins(context, clustering, plan.settings.pins)
    return clustering


def _predecessor(context: Context, plan: "Plan") -> tuple[Record | None, sources.Expected | None]:
    """The clustering that the plan names, and how one with its stream and metric has read files."""
    try:
        database = context.open(create=False)
    except DatabaseError:
        return None, None  # there is none yet, or the trouble is met again when it is opened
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
    sources.refuse_if_all_rejected(staged, plan.space, None)
    try:
        if expected:
            sources.refuse_if_all_rejected(staged, plan.space, expected)
    except InputError as error:  # the file is sound, and only unlike what is there
        with context.database.read() as connection:
            remedy = Earlier.of(connection, plan, staged).remedy()
        raise InputError(f"{error} {remedy}") from None


def _assigner(context: Context, name: str) -> "Assigner":
    from ckm_store.service.nearest import Assigner

    with context.database.read() as connection:
        return Assigner.load(connection, catalog.find(connection, name), None)


def _suggest_warm_up(context: Context, clustering: Clustering, plan: "Plan", staged: "Staged") -> None:
    """Where centers that nobody had seen were kept steady, at a price."""
    version, warmed_up = clustering.version(), plan.settings.warmup or plan.warms_up_on_all
    if warmed_up or not (clustering.is_new and version and version.total_changes >= plan.settings.k):
        return
    with context.database.read() as connection:
        if Earlier.of(connection, plan, staged).is_cheap:
            context.listener.note(
                "For the best centers of just these rows, numbered from 1, add `--warmup all --start-over`."
            )


def _warn_of_absent_pins(context: Context, clustering: Clustering, pins: Sequence[str]) -> None:
    if pins and clustering.version():
        for ref in sorted(set(pins) - {center.ref for center in clustering.centers()}):
            context.listener.warn(
                f"No accepted row has the ref {shown(ref)}, so that pin waits for one. Check its spelling,"
                " and --ref-column."
            )


def _warn_of_rejections(context: Context, before: Record) -> None:
    with context.database.read() as connection:
        record = catalog.find(connection, before.name)
        first = center_history.rejections(connection, record, _SHOWN_REJECTIONS, before.progress.position)
    if rejected := record.progress.rejected - before.progress.rejected:
        context.listener.warn(f"{counted(rejected, 'row')} rejected; `rejected_points` lists them all.")
        for point_id, reason in first:
            context.listener.note(f"  point {point_id}: {reason}")


def _measured(plan: "Plan", staged: "Staged", standardize: bool, namesake: Record | None) -> "Plan":
    """Gower's ranges are fixed when a clustering is made, so a file that has changed since is not measured."""
    from ckm_store.service.engines import space_for

    if namesake and plan.needs_measuring:
        settings = plan.settings if plan.mismatch(namesake) else namesake.settings
        settings = replace(plan.settings, metric_options=settings.metric_options)
        return replace(plan, settings=settings, space=space_for(namesake.settings, None))
    return standardized(plan, staged.values()) if standardize else plan.measured(staged.values())


def _guard_stream(database: Database, listener: Listener, plan: "Plan", staged: "Staged", sync: bool) -> None:
    """Before `cluster` stores anything: settings are not changed, nor files mixed, by accident."""
    with database.read() as connection:
        earlier = Earlier.of(connection, plan, staged)
        reading = _other_reading(connection, earlier, staged)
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
        flags = ["--name"] * bool(self.namesake) + ["--stream"] * (self.rows > 0 and not self.has_file)
        apart = " ".join(f"{flag} {self.free_name}" for flag in flags)
        if self.is_cheap:
            return f"Add --start-over to replace the earlier try, or `{apart}` to keep both."
        erasing = "" if self.attached else " With `--start-over --yes` instead, what is there is erased."
        return f"Add `{apart}` to keep the two apart.{erasing}"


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
        for place, absent, option in ((1, 1.0, "--weight-column"), (2, None, "--ref-column")):
            had, has = (any(row[place] != absent for row in rows) for rows in (old, new))
            if had != has:
                return f"from this file {'with' if had else 'without'} {option}"
    return None


def _start_over(database: Database, listener: Listener, plan: "Plan", staged: "Staged") -> bool:
    """Leave the plan's name free, and its stream empty. True if it holds just the file's rows, which then stay."""
    from ckm_store.history.alter import drop

    with database.read() as connection:
        earlier = Earlier.of(connection, plan, staged)
    if earlier.erases_rows and earlier.attached:
        raise InputError(
            f"Stream {shown(plan.stream)} has had rows from an attached table, so it can't start over."
            f" Put `--name {earlier.free_name} --stream {earlier.free_name}` in the place of --start-over."
        )
    if not earlier.is_cheap:
        losses = [f"drop {', '.join(map(shown, earlier.dropped))}"] * bool(earlier.dropped)
        losses += [
            f"erase the {counted(earlier.rows, 'row')} of stream {shown(plan.stream)}"
        ] * earlier.erases_rows
        listener.confirm(f"Start over, and {' and '.join(losses)}?")
    with stages(listener) as show:
        for name in earlier.dropped:
            drop(database, name, on_progress=show)
    if earlier.erases_rows:
        erasure.clear(database, plan.stream)
    return earlier.rows > 0 and not earlier.erases_rows


def _is_free(connection: sa.Connection, name: str) -> bool:
    return not (
        catalog.by_name(connection, name)
        or catalog.on_stream(connection, name)
        or order.stream_length(connection, name)
    )
