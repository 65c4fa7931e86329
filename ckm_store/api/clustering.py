"""`Clustering` and `Family`: reading one clustering or several, and going on with them."""

import math
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar, Unpack, overload

import sqlalchemy as sa

from ckm_store.api import erasure, exports, feed, keywords, suggestions, workers
from ckm_store.api.context import Context, FilePath, Frame, Out, current, stages
from ckm_store.api.keywords import public, read_options
from ckm_store.api.sites import changes_for
from ckm_store.api.stream import Stream
from ckm_store.errors import InputError, counted, shown
from ckm_store.history import DEFAULT_TIME_LIMIT
from ckm_store.inputs.cells import to_text
from ckm_store.remedies import call, option
from ckm_store.service import DEFAULT_INTERVAL
from ckm_store.store import families
from ckm_store.store.queries import center_history, live_rows, row_history
from ckm_store.store.queries.center_history import Center, Change, Difference, Version
from ckm_store.store.queries.live_rows import Summary
from ckm_store.store.queries.row_history import Flow, RowChange
from ckm_store.store.queries.status import Status, overview
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.algorithm.suggestion import Suggestion
    from ckm_store.history.audit import Audit
    from ckm_store.history.fork import Fork
    from ckm_store.history.publication import Publication
    from ckm_store.history.replay import Replay
    from ckm_store.report.profile import Profile
    from ckm_store.service.explanation import Explanation
    from ckm_store.service.nearest import Assigner, Nearest
    from ckm_store.service.worker import Worker
    from ckm_store.store.record.assignments import Assignment

Kept = TypeVar("Kept")

_MOST_EXAMPLES = 1_000


class Rejection(NamedTuple):
    point_id: int
    reason: str


@dataclass(frozen=True)
class Altered:
    clustering: str
    changed: bool  # false if it already had these settings
    k: int | None  # None under a radius
    slack: float
    policy: str
    revision: int
    version: int


@public
class Clustering:
    """One clustering of a store, which makes these. Every read shows what is committed just then."""

    comparison: "Fork | None" = None  # on what `fork` returns: its changes and cost beside the original's

    def __init__(self, context: Context, record: Record, is_new: bool = False) -> None:
        self._context, self._database, self._listener = context, context.database, context.listener
        self._record, self._stream = record, Stream(context, record.stream, record)
        self.is_new = is_new  # the call that returned it also created it
        self._idle_workers: list[Worker] = []  # each keeps its engine, and serves one thread at a time
        self._assigners: list[Assigner] = []  # likewise
        self._pins_checked = False

    def __repr__(self) -> str:
        return f"Clustering({self.name!r}, stream={self.stream!r})"

    @property
    def name(self) -> str:
        return self._record.name

    @property
    def stream(self) -> str:
        return self._record.stream

    def insert(
        self,
        points: Iterable[Any],
        *,
        weights: Iterable[Any] | None = None,
        refs: Iterable[Any] | None = None,
        times: Iterable[Any] | None = None,
        connection: Any = None,
    ) -> int:
        """As `Stream.insert`, with the points read for this clustering's metric."""
        return self._stream.insert(points, weights=weights, refs=refs, times=times, connection=connection)

    def update(
        self,
        refs: Iterable[Any],
        points: Iterable[Any] | None = None,
        *,
        weights: Iterable[Any] | None = None,
    ) -> int:
        """As `Stream.update`."""
        return self._stream.update(refs, points, weights=weights)

    def delete(self, refs: Iterable[Any] | None = None, *, ids: Iterable[int] | None = None) -> int:
        """As `Stream.delete`."""
        return self._stream.delete(refs, ids=ids)

    def advance(self) -> Status:
        """Take all committed points, as `ckm run --once` does. Raises if the clustering can't go on."""
        from ckm_store.service.worker import Worker

        name = self._current().name
        worker = _take(self._idle_workers) or Worker(self._database, only={name})
        worker.drain()
        self._idle_workers.append(worker)
        status = self.status()
        if status.version and not self._pins_checked:
            self._pins_checked = True
            workers.warn_of_absent_pins(self._context, [name])
        return status

    def status(self) -> Status:
        return overview(self._database, self._current().name).clusterings[0]

    def rejected(self) -> list[Rejection]:
        with self._reading() as (connection, record):
            return list(
                map(Rejection._make, center_history.rejections(connection, record, record.progress.rejected))
            )

    def alter(self, **settings: Unpack[keywords.Changes]) -> Altered:
        """Go on under these settings and the policy's newest revision, and take all committed updates."""
        return _alter(self._context, [self._current()], settings)[0]

    def publish(self, *, dry_run: bool = False) -> "Publication":
        """Take all committed updates, and revise the centers if their cost has passed the slack.

        A `dry_run` also takes the updates, but only shows what would be revised.
        """
        from ckm_store.history import publication
        from ckm_store.service.worker import Worker

        worker = Worker(self._database, only={self._current().name})
        workers.drain(worker, self._listener)
        result = publication.preview(self._database, self._current().name)
        if dry_run or not (result.changes or result.rows_reassigned):
            return replace(result, dry_run=dry_run)
        publication.request(self._database, self._record.id)
        workers.drain(worker, self._listener)
        now = self._current().progress.version  # rows that came meanwhile may have led to other centers
        changes = self.diff(result.version, now) if result.version else result.changes
        return replace(result, dry_run=False, version=now, changes=changes)

    def version(
        self, version: int | None = None, *, at_seq: int | None = None, at: datetime | None = None
    ) -> Version | None:
        """When and why a version was published: by default the newest, or None if there is none yet."""
        with self._reading() as (connection, record):
            return center_history.find_version(connection, record, version, at_seq, _moment(at))

    def centers(
        self, *, version: int | None = None, at_seq: int | None = None, at: datetime | None = None
    ) -> list[Center]:
        """By cluster id: now, in a version, just after the `at_seq`th update, or at a time."""
        with self._reading() as (connection, record):
            found = center_history.find_version(connection, record, version, at_seq, _moment(at))
            centers = center_history.centers(connection, record, found.version) if found else []
        if not centers:
            in_force = (version, at_seq, at) == (None, None, None)
            self._listener.note(
                center_history.why_no_centers(record) if in_force else "There were no centers then."
            )
        return centers

    def summaries(self, *, examples: int = 0) -> list[Summary]:
        """The centers in force, each with its cluster's totals and the `examples` other rows nearest to it."""
        if not (isinstance(examples, Integral) and 0 <= examples <= _MOST_EXAMPLES):
            raise InputError(f"{option('examples')} is {shown(examples)}. Give from 0 to {_MOST_EXAMPLES:,}.")
        with self._reading() as (connection, record):
            found = live_rows.summaries(connection, record, int(examples))
        if not found:
            self._listener.note(center_history.why_no_centers(record))
        elif record.progress.assigned_version < record.progress.version:
            self._listener.note(
                f"Some rows still count for their earlier centers. {call('run', once=True)} renews them."
            )
        return found

    def profile(self) -> list["Profile"]:
        """What sets each cluster apart: its columns' typical values, or its telling words."""
        from ckm_store.report.profile import profiles
        from ckm_store.report.sampling import Source

        with self._reading() as (connection, record):
            return profiles(Source(self._database, connection, record))

    def cells(self, values: Iterable[str | None]) -> list[dict[str, Any] | None]:
        """Each stored value by the names of the columns that the stream was loaded from, or None if it has none."""
        return exports.cells(self._context, self._record, values)

    def diff(self, first: int, second: int) -> list[Difference]:
        """By cluster id, what turns version `first` into version `second`."""
        with self._reading() as (connection, record):
            return center_history.diff(connection, record, first, second)

    def consistency(self) -> list[dict[str, Any]]:
        """The rows of the view `consistency`: how the changes added up, version by version."""
        with self._reading() as (connection, record):
            if not record.progress.version:
                self._listener.note(center_history.why_no_centers(record))
            return center_history.consistency(connection, record)

    def assignments(
        self, *, version: int | None = None, at: datetime | None = None
    ) -> Iterator["Assignment"]:
        """Each live row's cluster, in seq order. It reads one snapshot, a chunk at a time.

        With `version`, today's rows are put under that version's centers. With `at`, they are the rows of that time.
        """
        from ckm_store.service.nearest import assignments_under

        with self._reading() as (connection, record):
            if version is None and not record.progress.version:
                self._listener.note(center_history.why_no_centers(record))
                return
            for caveat in row_history.caveats(connection, record, _moment(at)):
                self._listener.note(caveat)
            fence = record.settings.outlier_distance or math.inf
            names = catalog.cluster_names(connection, record)
            for chunk in assignments_under(self._database, connection, record, version, _moment(at)):
                yield from (
                    row.noting((row.distance or 0) > fence, names.get(row.cluster_id)) for row in chunk
                )

    def flows(self, *, since: datetime, until: datetime | None = None) -> list[Flow]:
        """How many of the rows that were live at both times went from each cluster to each other."""
        first, last = _moment(since, "since"), _moment(until, "until")
        if first is None or (last and last < first):
            raise InputError(f"Give {option('since')} a time, and one before that of {option('until')}.")
        with self._reading() as (connection, record):
            for caveat in row_history.caveats(connection, record, first):
                self._listener.note(caveat)
            return row_history.flows(self._database, connection, record, first, last)

    def explain(self, ref: Any) -> "Explanation":
        """A row's cluster, the runner-up, each column's part in the difference, and the row's past."""
        from ckm_store.service.explanation import explain

        with self._reading() as (connection, record):
            return explain(self._database, connection, record, ref)

    @overload
    def assign(
        self, points: Iterable[Any], *, version: int | None = None, top: None = None
    ) -> list["Nearest"]: ...

    @overload
    def assign(
        self, points: Iterable[Any], *, version: int | None = None, top: int
    ) -> list[list["Nearest"]]: ...

    def assign(self, points: Iterable[Any], *, version: int | None = None, top: int | None = None) -> Any:
        """Each point's (cluster_id, distance), or a list of its `top` nearest. Nothing is stored."""
        from ckm_store.inputs.objects import to_values
        from ckm_store.service.nearest import Assigner

        if not (top is None or (isinstance(top, Integral) and top >= 1)):
            raise InputError(f"{option('top')} is {shown(top)}. Give a whole number of 1 or more.")
        with self._reading() as (connection, record):
            assigner, names = _take(self._assigners), catalog.cluster_names(connection, record)
            wanted = record.progress.version if version is None else version
            if assigner is None or (assigner.version, assigner.names) != (wanted, names):
                assigner = Assigner.load(connection, record, version)
        ranked = assigner.assign(list(to_values(*self._stream._arranged(points))), int(top or 1))
        self._assigners.append(assigner)
        return ranked if top else [nearest for (nearest,) in ranked]

    def rename(self, id: int, name: str | None) -> None:
        """Name a cluster, or with None take its name away. The name stays with the id, and may be shared."""
        with self._reading() as (connection, record):
            cluster_id = center_history.require_cluster(connection, record, id)
        with self._database.write() as connection:
            catalog.name_cluster(self._database, connection, record, cluster_id, name)

    def changes(self, *, cluster: int | None = None, after: str | int | None = None) -> list[Change]:
        """Every opening, move and closing of a center, or of one cluster's, oldest first.

        `after` is a change's `cursor`, or the number of a version.
        """
        return feed.changes(self._context, self._record, cluster, after)

    def row_changes(self, *, cluster: int | None = None, after: str | int | None = None) -> list[RowChange]:
        """Every change of a row's entry in the assignments, oldest first, or those that came `after` a cursor."""
        return feed.row_changes(self._context, self._record, cluster, after)

    def follow(
        self,
        *,
        cluster: int | None = None,
        after: str | int | None = None,
        rows: bool = False,
        interval: float = DEFAULT_INTERVAL,
        stop: threading.Event | None = None,
    ) -> Iterator[Any]:
        """As `changes`, or `row_changes`, and then each that comes, until `stop` is set. It outlasts outages."""
        return feed.follow(
            self._context, self._record, cluster, after, rows, interval, stop or threading.Event()
        )

    def export(
        self,
        out: Out,
        what: str = "assignments",
        *,
        format: str | None = None,
        version: int | None = None,
        at: datetime | None = None,
    ) -> int:
        """Write to a path, whole or not at all, or to a binary file that is open. Returns how many rows."""
        return exports.export(self._context, self._record, out, what, format, version, _moment(at))

    def to_frame(
        self,
        what: str = "assignments",
        *,
        version: int | None = None,
        at: datetime | None = None,
        library: str = "pandas",
    ) -> Frame:
        """What `export` writes, as a DataFrame of pandas or Polars. Values also come under their columns' names."""
        return exports.to_frame(self._context, self._record, what, version, _moment(at), library)

    def label(
        self,
        file: FilePath | Frame,
        out: Out | None = None,
        *,
        version: int | None = None,
        **reading: Unpack[keywords.Reading],
    ) -> exports.Labelled | Frame:
        """Write each row of `file` with its own columns, then `cluster_id`, `distance` and `rejected`.

        `out` is a path, whose ending names the format, or an open binary file, which gets CSV. Without it,
        a DataFrame is given back with those columns. Nothing is stored.
        """
        return exports.label(self._context, self._record, file, out, version, read_options(reading))

    def report(self, out: FilePath = "report.html") -> int:
        """Draw the clustering and its history as one page that works offline. Returns its size in bytes."""
        return exports.report(self._context, self._current().name, out)

    def suggest_k(self, *, up_to: int = suggestions.UP_TO) -> "Suggestion":
        """For the live rows, under this clustering's metric and cost."""
        return suggestions.for_stream(self._context, None, self._current().name, up_to, {}, False)

    def replay(
        self,
        from_epoch: int | None = None,
        to_epoch: int | None = None,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> "Replay":
        """Recompute these epochs, by default all that can be, and compare them with the record. Writes nothing."""
        from ckm_store.history.replay import replay

        name = self._current().name
        with stages(self._listener) as show:
            return replay(
                self._database, name, from_epoch, to_epoch, jobs=jobs, scheduler=scheduler, on_progress=show
            )

    def fork(self, into: str, *, from_epoch: int, **settings: Unpack[keywords.Changes]) -> Self:
        """A new clustering that shares the epochs before `from_epoch`, and then has these settings."""
        from ckm_store.history.fork import fork

        database, changes = self._database, changes_for(self._context, [self._current()], settings)
        with stages(self._listener) as show:
            comparison = fork(database, self._current().name, from_epoch, into, on_progress=show, **changes)
        with database.read() as connection:
            forked = type(self)(self._context, catalog.find(connection, into))
        forked.comparison = comparison
        return forked

    def audit(
        self,
        *,
        head: str | None = None,
        certify: bool = False,
        time_limit: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> "Audit":
        """Check the record's integrity. With `certify`, also prove a bound on cost over optimum."""
        if time_limit is not None and not certify:
            raise InputError(
                f"{option('time_limit')} is for {option('certify')}. Add that, or leave both out."
            )
        from ckm_store.history.audit import audit

        with stages(self._listener) as show:
            return audit(
                self._database,
                self._current().name,
                head=head,
                certify=certify,
                time_limit=DEFAULT_TIME_LIMIT if time_limit is None else time_limit,
                jobs=jobs,
                scheduler=scheduler,
                on_progress=show,
            )

    def drop(self) -> None:
        """Remove this clustering and its history. Its points and its forks stay."""
        erasure.drop(self._context, self._current().name)

    def _reading(self) -> AbstractContextManager[tuple[sa.Connection, Record]]:
        return self._context.reading(self._record)

    def _current(self) -> Record:
        with self._reading() as (_, record):
            return record


@public
class Family(Mapping[str, Clustering]):
    """The clusterings named NAME/VALUE, by value. It holds those that there were when the store gave it."""

    def __init__(self, context: Context, name: str, members: Sequence[Clustering]) -> None:
        self._context, self.name = context, name
        self._members = {member.name: member for member in members}

    def __repr__(self) -> str:
        return f"Family({self.name!r}, {counted(len(self), 'clustering')})"

    def __getitem__(self, value: object) -> Clustering:
        return self._members[families.member_name(self.name, to_text(value))]

    def __iter__(self) -> Iterator[str]:
        return (name.removeprefix(f"{self.name}/") for name in self._members)

    def __len__(self) -> int:
        return len(self._members)

    def alter(self, **settings: Unpack[keywords.Changes]) -> list[Altered]:
        """As `Clustering.alter`, for each."""
        return _alter(self._context, [member._current() for member in self.values()], settings)

    def export(
        self,
        out: Out,
        what: str = "assignments",
        *,
        format: str | None = None,
        version: int | None = None,
        at: datetime | None = None,
    ) -> int:
        """As `Clustering.export`, after a first column `clustering`."""
        return exports.export(
            self._context, [it._record for it in self.values()], out, what, format, version, _moment(at)
        )

    def to_frame(self, what: str = "assignments", *, library: str = "pandas") -> Frame:
        """As `Clustering.to_frame`, after a first column `clustering`."""
        return exports.to_frame(
            self._context, [it._record for it in self.values()], what, None, None, library
        )


def _alter(context: Context, records: Sequence[Record], settings: Mapping[str, Any]) -> list[Altered]:
    from ckm_store.algorithm.policies import Alteration
    from ckm_store.history import alter
    from ckm_store.service.worker import Worker

    alteration = Alteration(**changes_for(context, records, settings))
    changed = [alter.request(context.database, record, alteration) for record in records]
    workers.drain(Worker(context.database, only={record.name for record in records}), context.listener)
    if alteration.pins:
        workers.warn_of_absent_pins(context, [record.name for record in records])
    workers.warn_of_overload(context, records)
    with context.database.read() as connection:
        records = [current(connection, record) for record in records]
    return [
        Altered(
            it.name,
            did,
            it.settings.k or None,
            it.settings.slack,
            it.settings.policy,
            it.settings.revision,
            it.progress.version,
        )
        for it, did in zip(records, changed, strict=True)
    ]


def _moment(time: datetime | None, keyword: str = "at") -> datetime | None:
    """One with no zone is local."""
    if not isinstance(time, datetime | None):
        raise InputError(f"`{keyword}` is {shown(time)}. Pass a datetime.")
    return time and time.astimezone()


def _take(pool: list[Kept]) -> Kept | None:
    try:
        return pool.pop()
    except IndexError:
        return None
