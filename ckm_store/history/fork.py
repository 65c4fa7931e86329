"""Going on from an epoch as a new clustering."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm import reasons
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.policies import OF_THE_ROWS, Alteration
from ckm_store.algorithm.settings import PUBLISHING, Settings
from ckm_store.algorithm.state import Snapshot
from ckm_store.errors import InputError, shown
from ckm_store.history import OnProgress
from ckm_store.history.accepted_points import chunks, survivors
from ckm_store.history.checks.assignment_check import Assessor, stored_cost, true_costs
from ckm_store.history.checks.chain_check import is_intact, space_of
from ckm_store.history.checks.rerun import Rerun
from ckm_store.history.findings import (
    Finding,
    Found,
    blaming,
    read_head,
    require_epoch,
    require_undropped,
    require_unerased,
)
from ckm_store.remedies import call, option
from ckm_store.service import engines
from ckm_store.service.worker import Worker
from ckm_store.spaces.base import Space
from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries import history_reader, live_rows
from ckm_store.store.queries.history_reader import Head, Reader
from ckm_store.store.record import assignments, catalog, feed, fork_copy, interventions, snapshots, update_log
from ckm_store.store.record.catalog import Progress, Record


@dataclass(frozen=True)
class Start:
    snapshot: Snapshot
    progress: Progress
    settings: Settings
    requests: list[tuple[int, Intervention]]  # each with the position at which it is due

    def leads_to(self, settings: Settings, is_started: bool) -> bool:
        """Whether a fork that started here can have come to these settings by itself."""
        planned = [request.settings for _, request in self.requests if request.settings]
        is_own = self.requests and self.requests[0][1].reason in (reasons.OTHER_K, reasons.OTHER_SETTINGS)
        if not (is_own and is_started):
            planned.append(self.settings)
        return _renewed(settings) in map(_renewed, planned)


def _renewed(settings: Settings) -> Settings:
    return Alteration().applied(settings, newest=True)


def starting_point(
    database: Database, head: Head, space: Space, number: int, alteration: Alteration
) -> Start:
    """The fork goes through its parent's later alterations and purges, but keeps what `alteration` sets."""
    record, reader = head.record, Reader(database, head)
    base = record.settings
    if head.altered_epoch >= number:
        own = Reader(database, head).epoch(max(number, record.fork_epoch or 1))
        base = own.started.snapshot.settings
    settings = alteration.applied(base, newest=False)
    if not is_intact(database, head, space, number):
        raise Found(Finding(number, "It does not match its digest.", f"Run {call('audit')}."))
    snapshot = reader.epoch(number).started.snapshot
    with database.read() as connection:
        recorded = history_reader.interventions(connection, record, "any")
        later = [
            (live_rows.position_of_seq(connection, head, it["after_seq"]), Intervention.from_json(it))
            for epoch, it in recorded.items()
            if number <= epoch <= head.epoch
            and it["reason"] not in (reasons.FIRST_REMOVAL, reasons.NEW_DIMENSION)
        ]

    def requests(newest: bool) -> list[tuple[int, Intervention]]:
        return [
            (position, replace(it, settings=it.settings and alteration.applied(it.settings, newest=newest)))
            for position, it in later
        ]

    if number == 1:
        settings = _renewed(settings) if any(getattr(settings, name) for name in PUBLISHING) else settings
        return Start(snapshot, Progress(), settings, requests(False))

    ended = recorded.get(number - 1) or {}
    before = Settings.from_json(ended["settings"]) if ended.get("settings") else None
    if not before and number - 1 > record.progress.sealed_epoch:
        before = reader.epoch(number - 1).started.snapshot.settings
    if before not in (None, snapshot.settings):
        # This snapshot already has an earlier fork's change in it, which the new fork does not share.
        rerun = Rerun(database, head, space, number - 1)
        rerun.through(number - 1)
        snapshot = rerun.engine.snapshot()
    with database.read() as connection:
        engine = engines.restore(database, connection, space, snapshot)
        position = due = live_rows.position_of_seq(connection, head, engine.seq)
        if engine.floor == engine.seq > 0:  # the row that changed the dimension comes before all else
            due = live_rows.position_of_seq(connection, head, engine.seq + 1)
            position = due - 1
        rejected = live_rows.rejected_up_to(connection, record, position)
    progress = Progress(
        **engines.counters(engine),
        position=position,
        rejected=rejected,
        digest=reader.digest_before(number).hex(),
        assigned_version=engine.version,
        sealed_epoch=record.progress.sealed_epoch,
        unsettled=engine.seq + 1 if engine.settings.capacity else 0,  # in case the feed has lost some rows
    )
    if engine.settings.is_sticky and progress.uncommitted:
        progress = replace(progress, unsettled=progress.seq - progress.uncommitted + 1)
    if other := [
        it for it in ("k", *OF_THE_ROWS, *PUBLISHING) if getattr(settings, it) != getattr(engine.settings, it)
    ]:
        first = Intervention(
            reasons.OTHER_K if other == ["k"] else reasons.OTHER_SETTINGS, _renewed(settings)
        )
        return Start(snapshot, progress, engine.settings, [(due, first), *requests(True)])
    return Start(snapshot, progress, settings, requests(False))


@dataclass(frozen=True)
class Branch:
    """One side of a fork, just after the point at which the two are compared."""

    clustering: str
    policy: str
    slack: float
    version: int
    total_changes: int
    cost: float | None  # None during a warm-up
    k: int | None  # None under a radius


@dataclass(frozen=True)
class Fork:
    from_epoch: int
    points_seen: int  # that both have taken
    original: Branch
    fork: Branch


def fork(
    database: Database,
    name: str | None,
    from_epoch: int,
    into: str,
    *,
    on_progress: OnProgress = lambda stage, share: None,
    **changes: Any,
) -> Fork:
    """Make `into` share the epochs before `from_epoch`, and drain it. Repeating this finishes what is left."""
    catalog.check_name("clustering", into)
    head = read_head(database, name)
    from_epoch = require_epoch(head, from_epoch)
    require_unerased(head, from_epoch, head.epoch)
    parent, space = head.record, space_of(database, head)
    try:
        with blaming(from_epoch):
            start = starting_point(database, head, space, from_epoch, Alteration(**changes))
        past = _past(database, parent, start)
        copy = _register(database, parent, into, from_epoch, start)
        if copy.copying_from is not None:
            _copy(database, parent, copy, space, start, past, partial(on_progress, "Copying"))
        _drain(database, into, partial(on_progress, "Clustering"))
        return _compare(database, parent, into, from_epoch, space, partial(on_progress, "Comparing"))
    except Found:
        require_undropped(database, parent)
        raise


def _past(database: Database, parent: Record, start: Start) -> feed.Past:
    """The clusters that the rows had at the start, if their later ones depend on those."""
    progress, c = start.progress, tables.feed.c
    if progress.version and start.snapshot.settings.is_sticky:
        with database.read() as connection:
            if step := feed.step_before(
                connection, parent, c.seq <= progress.seq, c.version <= progress.version
            ):
                return feed.Past.at(connection, parent, step.cursor, step.seq)
            if feed.start_of(connection, parent).since:
                raise InputError(
                    f"In {shown(parent.name)} a row's cluster depends on its past, and the feed no longer reaches back"
                    " to that epoch. Fork from a later one, or from the first."
                )
    return feed.Past(parent, 0, [])


def _register(database: Database, parent: Record, into: str, epoch: int, start: Start) -> Record:
    with database.write() as connection:
        database.lock(connection, "catalog")
        require_undropped(database, parent)  # no purge can start from here on, but one may have just ended
        copy = catalog.by_name(connection, into) or catalog.add(
            database, connection, into, parent.stream, start.settings, parent=parent, fork_epoch=epoch
        )
    # The parent's name may since have gone to another clustering, which would be younger than its fork.
    is_its_fork = (copy.parent, copy.fork_epoch) == (parent.name, epoch) and copy.id > parent.id
    if not (is_its_fork and start.leads_to(copy.settings, copy.progress.step > 0)):
        raise InputError(
            f"Clustering {shown(into)} exists, and is not this fork. Choose another name for {option('into')}, or"
            f" remove it with {call('drop', name=into)}."
        )
    return copy


def _copy(
    database: Database,
    parent: Record,
    copy: Record,
    space: Space,
    start: Start,
    past: feed.Past,
    show: Callable[[float], None],
) -> None:
    snapshot, progress = start.snapshot, start.progress

    @contextmanager
    def step() -> Iterator[sa.Connection]:
        with database.write() as connection:
            if not fork_copy.claim(connection, copy):
                raise _Overtaken
            yield connection
            # Asked last: a drop unlists first, so a parent that is still listed had all its rows.
            if catalog.by_id(connection, parent.id) is None:
                raise InputError(
                    f"Clustering {shown(parent.name)} was dropped before its fork had copied it."
                    f" Remove the fork with {call('drop', name=copy.name)}."
                )

    try:
        for table, wanted in fork_copy.inherited(snapshot.counts, progress.position).items():
            more = True
            while more:
                with step() as connection:
                    more = fork_copy.copy_rows(connection, copy, table, wanted)
        # The parent's assignments may name clusters that the fork will never have, so they are made anew.
        with database.read() as connection:
            done = fork_copy.assigned_seq(connection, copy)
        assessor = Assessor(database, parent, space)
        source = (
            survivors(database, parent, space, done, progress.seq, purge=0)
            if progress.sealed_epoch
            else chunks(database, parent, space, done, progress.seq)
        )
        for chunk in source:
            seqs, had = chunk.members.seqs, {}
            if past.spans:
                with database.read() as connection:
                    had = dict(
                        past.rows(database, connection, (chunk.after_seq + 1, chunk.last_seq))[
                            :, ::2
                        ].tolist()
                    )
            priors = np.array([had.get(seq, 0) for seq in seqs.tolist()], np.int64)
            with blaming(None):
                cluster_ids, distances = assessor.centers(progress.version).keep(chunk.members.points, priors)
            if progress.unsettled:
                cluster_ids[(seqs >= progress.unsettled) & (priors == 0)] = 0
            with step() as connection:
                done = fork_copy.assigned_seq(connection, copy)  # the same command may be running twice
                fresh = np.flatnonzero((seqs > done) & (chunk.deleted_at > progress.seq))
                rows = chunk.members[fresh]
                columns = rows.seqs, rows.ids, cluster_ids[fresh], distances[fresh], chunk.stamps[fresh]
                assignments.append(database, connection, copy, *columns)
            show(chunk.last_seq / progress.seq)
        then = history_reader.as_in_epoch(database, parent, snapshot.counts.epoch + 1)
        with step() as connection:
            if then.stamps_epoch:
                update_log.restamp(connection, copy.id, then, None)
            if progress.digest:
                snapshots.write_newest(connection, copy.id, snapshots.encode(snapshot))
            for number, (position, request) in enumerate(start.requests, 1):
                interventions.add(connection, copy.id, number, position, request)
            fork_copy.finish(connection, copy, progress)
            if progress.version:
                now = connection.scalar(sa.select(sa.type_coerce(database.now(), tables.Moment)))
                feed.begin(connection, copy, 0, progress.seq, progress.version, now)
    except _Overtaken:
        pass


class _Overtaken(Exception):
    """Another process has finished the copy, or dropped it."""


def _drain(database: Database, name: str, show: Callable[[float], None]) -> None:
    worker = Worker(database, only={name})
    with database.read() as connection:
        start = catalog.find(connection, name).progress.position
    backlog = max(1, worker.backlog())
    worker.on_step = lambda result: show((result.after.position - start) / backlog)
    worker.drain()


def _compare(
    database: Database, parent: Record, into: str, epoch: int, space: Space, show: Callable[[float], None]
) -> Fork:
    """On the same rows, though one of the two may have taken more updates."""
    with database.read() as connection:
        heads = [Head.read(connection, catalog.find(connection, name)) for name in (parent.name, into)]
        records = [head.record for head in heads]
        behind = min(records, key=lambda record: record.progress.position)
        versions = [_version_at(connection, head, behind.progress.position) for head in heads]
    sides = list(zip(records, versions, strict=True))
    with blaming(None):
        sets = [Assessor(database, record, space).centers(version) for record, (version, _) in sides]
        costs = true_costs(database, behind, space, sets, show)
    for side, record in enumerate(records):  # the cost counts the center that a row was given
        if record.settings.is_sticky and record.progress.position == behind.progress.position:
            costs[side] = stored_cost(database, record)
    original, forked = (
        Branch(record.name, it.policy, it.slack, version, changes, cost if version else None, it.k or None)
        for (record, (version, changes)), cost in zip(sides, costs, strict=True)
        for it in [record.settings]
    )
    return Fork(epoch, behind.progress.points_seen, original, forked)


def _version_at(connection: sa.Connection, head: Head, position: int) -> tuple[int, int]:
    """The last before the clustering went past a position. A purge has seen it at least up to the seal."""
    first, key = head.seal.seq if head.seal else 0, partial(live_rows.position_of_seq, connection, head)
    seq = bisect_right(range(head.record.progress.seq + 1), position, first + 1, key=key) - 1
    return history_reader.version_in_force(connection, head.record, seq)
