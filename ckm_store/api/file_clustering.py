"""The main job in one step: create a clustering, load a file, and take its rows."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ckm_store.api.base import FilePath, StoreBase
from ckm_store.api.clustering import Clustering
from ckm_store.api.files import labelling, loading, reading, starting_over
from ckm_store.api.plans import plan_for, standardized
from ckm_store.api.running import drain
from ckm_store.errors import DatabaseError, InputError, counted, plain, shown
from ckm_store.inputs import loads
from ckm_store.inputs.options import Target
from ckm_store.store.queries import center_history
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.inputs.loads import Staged
    from ckm_store.service.creation import Plan
    from ckm_store.service.nearest import Assigner

_SHOWN_REJECTIONS = 3


class FileClustering(StoreBase):
    def cluster(
        self,
        file: FilePath,
        *,
        k: int,
        standardize: bool = False,
        start_over: bool = False,
        sync: bool = False,
        out: labelling.Out | None = None,
        **options: Any,
    ) -> Clustering:
        """As `ckm cluster`. `options` are those of `create_clustering` and of `load`, and `out` is as in `label`."""
        from ckm_store.inputs.samples import file_kind

        how = reading.read_options({key: options.pop(key) for key in options.keys() & reading.READING})
        if sync:
            loading.require_refs(how)
        plan, listener = plan_for(k=k, **options), self._listener
        reading.warn_of_edges(listener, plan.edges)
        output = None if out is None else labelling.choose_output(file, out)
        metric = plan.settings.metric
        namesake, expected = (None, None) if start_over else self._predecessor(plan)
        target = expected.target if expected else Target(metric)
        may_be_empty = sync and namesake is not None and out is None
        with ExitStack() as cleanup:
            opened = reading.staged_file(
                listener, file, file_kind(metric), how, target, may_be_empty=may_be_empty
            )
            staged, columns = cleanup.enter_context(opened)
            plan = _measured(plan, staged, standardize, namesake)
            self._require_a_good_row(plan, staged, expected if namesake or sync else None)
            if plan.settings.window_seconds and how.time_column is None:
                listener.note("These rows get the present time. For times of their own, give --time-column.")
            if sync and start_over:
                loads.check_refs(staged)
            if out is not None and output:
                limit = plan.settings.outlier_distance
                job = labelling.labelling(self._located, listener, staged, out, output, limit)
                write_labels = cleanup.enter_context(job)
            clustering = self._cluster(plan, staged, columns, start_over, sync)
            self._suggest_warm_up(clustering, plan, staged)
            if output:
                write_labels(self._assigner(plan.name), warn=False)
        if isinstance(out, str | os.PathLike):
            listener.note(f"Wrote {counted(staged.count, 'row')} to {plain(os.fspath(out))}.")
        return clustering

    def demo(self) -> Clustering:
        """Cluster a generated stream of 20,000 customers around 8 towns."""
        from ckm_store.inputs.demo import TOWNS, demo_rows
        from ckm_store.inputs.loads import stage

        with stage(demo_rows()) as staged:
            return self._cluster(plan_for(k=TOWNS), staged, ("x", "y"))

    def _cluster(
        self,
        plan: "Plan",
        staged: "Staged",
        columns: Sequence[str],
        start_over: bool = False,
        sync: bool = False,
    ) -> Clustering:
        from ckm_store.service.creation import create
        from ckm_store.service.worker import Worker

        listener = self._listener
        reading.warn_of_sample(listener, plan.settings.metric, plan.space, staged, columns)
        database = self._open(create=True)
        kept_rows = start_over and starting_over.start_over(database, listener, plan, staged)
        loading.guard_stream(database, listener, plan, staged, sync)
        if sync:
            stored = loading.sync_rows(database, listener, plan.stream, staged)
            listener.note(f"Made the stream equal the file: {loading.differences(stored)}.")
        elif not kept_rows:
            loading.load_once(database, listener, plan.stream, staged, columns)
        before, is_new = create(database, plan)
        drain(Worker(database, only={plan.name}), listener)
        self._warn_of_rejections(before)
        clustering = Clustering(self, before, is_new)
        self._warn_of_absent_pins(clustering, plan.settings.pins)
        return clustering

    def _predecessor(self, plan: "Plan") -> tuple[Record | None, reading.Expected | None]:
        """The clustering that the plan names, and how one with its stream and metric has read files."""
        try:
            database = self._open(create=False)
        except DatabaseError:
            return None, None  # there is none yet, or the trouble is met again when it is opened
        with database.read() as connection:
            alike = [
                r
                for r in catalog.on_stream(connection, plan.stream)
                if r.settings.metric == plan.settings.metric
            ]
            namesake = next((record for record in alike if record.name == plan.name), None)
            expected = reading.Expected.of(connection, namesake or alike[0]) if alike else None
        if expected and not namesake:  # a further clustering measures its own ranges
            expected = replace(expected, target=replace(expected.target, categories=None))
        return namesake, expected

    def _require_a_good_row(self, plan: "Plan", staged: "Staged", expected: reading.Expected | None) -> None:
        reading.refuse_if_all_rejected(staged, plan.space, None)
        try:
            if expected:
                reading.refuse_if_all_rejected(staged, plan.space, expected)
        except InputError as error:  # the file is sound, and only unlike what is there
            with self._database.read() as connection:
                remedy = starting_over.Earlier.of(connection, plan, staged).remedy()
            raise InputError(f"{error} {remedy}") from None

    def _assigner(self, name: str) -> "Assigner":
        from ckm_store.service.nearest import Assigner

        with self._database.read() as connection:
            return Assigner.load(connection, catalog.find(connection, name), None)

    def _suggest_warm_up(self, clustering: Clustering, plan: "Plan", staged: "Staged") -> None:
        """Where centers that nobody had seen were kept steady, at a price."""
        version, warmed_up = clustering.version(), plan.settings.warmup or plan.warms_up_on_all
        if warmed_up or not (clustering.is_new and version and version.total_changes >= plan.settings.k):
            return
        with self._database.read() as connection:
            if starting_over.Earlier.of(connection, plan, staged).is_cheap:
                self._listener.note(
                    "For the best centers of just these rows, numbered from 1, add `--warmup all --start-over`."
                )

    def _warn_of_absent_pins(self, clustering: Clustering, pins: Sequence[str]) -> None:
        if pins and clustering.version():
            for ref in sorted(set(pins) - {center.ref for center in clustering.centers()}):
                self._listener.warn(
                    f"No accepted row has the ref {shown(ref)}, so that pin waits for one. Check its spelling,"
                    " and --ref-column."
                )

    def _warn_of_rejections(self, before: Record) -> None:
        with self._database.read() as connection:
            record = catalog.find(connection, before.name)
            first = center_history.rejections(connection, record, _SHOWN_REJECTIONS, before.progress.position)
        if rejected := record.progress.rejected - before.progress.rejected:
            self._listener.warn(f"{counted(rejected, 'row')} rejected; `rejected_points` lists them all.")
            for point_id, reason in first:
                self._listener.note(f"  point {point_id}: {reason}")


def _measured(plan: "Plan", staged: "Staged", standardize: bool, namesake: Record | None) -> "Plan":
    """Gower's ranges are fixed when a clustering is made, so a file that has changed since is not measured."""
    from ckm_store.service.engines import space_for

    if namesake and plan.needs_measuring:
        settings = replace(plan.settings, metric_options=namesake.settings.metric_options)
        return replace(plan, settings=settings, space=space_for(settings, None))
    return standardized(plan, staged.values()) if standardize else plan.measured(staged.values())
