"""One step of one clustering: read, compute with no write lock, then commit everything at once."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm import reasons
from ckm_store.algorithm.assigner import Centers
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import Event, Intervention
from ckm_store.algorithm.policies import check_capacity_rows
from ckm_store.algorithm.rows import NO_LIMIT, NOBODY, Rows, Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.errors import CkmError, DamageError, DatabaseError, shown
from ckm_store.limits import MAX_CAPACITY_ROWS
from ckm_store.remedies import call
from ckm_store.service import engines, read_ahead, stored_rows
from ckm_store.service.dimension import Lookout
from ckm_store.service.read_ahead import ReadAhead
from ckm_store.service.stored_rows import Reading, StoredRoster
from ckm_store.service.sweep import Relabelled, Renewal, Sweep, assign_arrivals, settle, settle_all
from ckm_store.spaces.base import Floats, Ints
from ckm_store.spaces.vectors import VectorSpace
from ckm_store.store import formats
from ckm_store.store.dialects.database import Database, Turn
from ckm_store.store.ledger import order, point_rows
from ckm_store.store.queries import history_reader
from ckm_store.store.record import assignments, catalog, chain, feed, interventions, snapshots, update_log
from ckm_store.store.record.catalog import Progress, Record
from ckm_store.store.record.history_writer import Journal
from ckm_store.store.record.snapshots import Log

log = logging.getLogger("ckm")

_FIRST_POSITIONS = 2048


@dataclass
class Live:
    """It is good while the stored digest matches."""

    engine: Engine
    log: Log
    digest: str
    batch_rows: int = _FIRST_POSITIONS  # adapts to the size of the values and to the policy's speed
    keeps_up: bool = False  # the last step took all that it had read
    most_live: int = 0  # since the clustering last caught up with its stream
    size: int = 0  # bytes, as the worker last reckoned them
    next_reading: ReadAhead[Reading] = field(default_factory=ReadAhead)
    next_renewal: ReadAhead[Renewal] = field(default_factory=ReadAhead)
    lookout: Lookout = field(default_factory=Lookout)

    @classmethod
    def load(cls, database: Database, connection: sa.Connection, record: Record) -> "Live":
        space = engines.stored_space(connection, record)
        snapshot = snapshots.read_newest(connection, record.id)
        engine = (
            engines.restore(database, connection, space, snapshot)
            if snapshot
            else Engine(record.settings, space)
        )
        if engine.seq != record.progress.seq:
            raise DamageError(f"The stored state does not match the stored progress. Run {call('audit')}.")
        if engine.settings != record.settings:  # a fork's first step
            engine.reconfigure(record.settings)
        return cls(engine, Log.read(connection, record.id, engine.epoch), record.progress.digest)

    def fits(self, record: Record) -> bool:
        return self.digest == record.progress.digest and self.engine.settings == record.settings


@dataclass
class Writes:
    record: Record  # as the step found it
    journal: Journal
    progress: Progress
    settings: Settings
    snapshot: str | None = None
    assigned: tuple[Rows, Ints, Floats] | None = None
    departed: tuple[Ints, Ints] | None = None  # as `update_log.depart` takes them
    relabelled: Relabelled | None = None
    settles: int = NO_LIMIT  # from this seq on, relabelled rows came with the commit that has just ended
    done_intervention: int | None = None
    restamped: tuple[Record, int] | None = None  # as `update_log.restamp` takes them

    def commit(
        self, database: Database, connection: sa.Connection, checkpoint: Callable[[str], None]
    ) -> bool:
        """False, with nothing written, if the clustering has moved on or gone meanwhile."""
        record = self.record
        formats.known_format(database, connection)
        if not catalog.advance(connection, record, self.progress):
            return False
        if self.settings != record.settings:
            catalog.store_settings(connection, record, self.settings)
        if self.done_intervention is not None:
            interventions.remove(connection, record.id, self.done_intervention)
        checkpoint("wrote progress")
        self.journal.write(database, connection)
        if record.progress.digest not in ("", self.progress.digest):
            chain.note(connection, record)
        checkpoint("wrote history")
        if self.snapshot:
            snapshots.write_newest(connection, record.id, self.snapshot)
        checkpoint("wrote state")
        with self._feeding(database, connection):
            self._write_assignments(database, connection)
        checkpoint("wrote assignments")
        return True

    def _feeding(self, database: Database, connection: sa.Connection) -> AbstractContextManager[None]:
        progress = replace(self.progress, step=self.record.progress.step + 1)
        after, arrivals = (
            replace(self.record, progress=progress, settings=self.settings),
            np.empty((0, 4), np.int64),
        )
        if self.assigned:
            rows, cluster_ids, _ = self.assigned
            arrivals = np.column_stack([rows.seqs, rows.ids, cluster_ids, rows.stamps])
        departed = self.departed[1][:, 1] if self.departed else NOBODY.seqs
        relabelled = np.column_stack(self.relabelled[:2]) if self.relabelled else arrivals[:0, :2]
        return feed.recording(
            database, connection, self.record, after, arrivals, departed, relabelled, settles=self.settles
        )

    def _write_assignments(self, database: Database, connection: sa.Connection) -> None:
        record = self.record
        if self.restamped:
            update_log.restamp(connection, record.id, *self.restamped)
        if self.departed:
            update_log.depart(database, connection, record, *self.departed, record.progress.seq)
        if self.assigned:
            rows, cluster_ids, distances = self.assigned
            assignments.append(
                database, connection, record, rows.seqs, rows.ids, cluster_ids, distances, rows.stamps
            )
        if self.relabelled and len(self.relabelled[0]):
            database.reassign(connection, record.id, *self.relabelled)


_COMPUTE_SECONDS = 0.5  # then the step commits what it has, and other clusterings get their turn
_STEPS_PER_SWEEP = 16  # in a backlog most sweeps are wasted, since the centers will change again


@dataclass(frozen=True)
class StepResult:
    name: str
    before: Progress
    after: Progress
    live: Live


@dataclass
class Step:
    database: Database
    batch_size: int
    stopping: Callable[[], bool]
    checkpoint: Callable[[str], None]
    # For a long pass, after `turn.release()`: lets other clusterings step, and raises if the worker must stop.
    pause: Callable[[], None] = lambda: None
    reads_ahead: bool = False

    def run(self, turn: Turn, clustering_id: int, live: Live | None) -> StepResult | None:
        """None if the clustering is gone or a rival committed first. `live` is spent unless returned."""
        with turn.read() as connection:
            record = catalog.by_id(connection, clustering_id)
            if record is None:
                return None
            if live is None or not live.fits(record):
                live = Live.load(self.database, connection, record)
            self.checkpoint("restored")
            position, length = record.progress.position, order.length(connection, record.stream)
            requests = interventions.pending(connection, record.id)
            pending = next(iter(requests), None)
            end, size = pending.position if pending else length, min(self.batch_size, live.batch_rows)
            ends = []
            if record.settings.publish:
                ends = order.commit_ends(connection, record.stream, position, position + self.batch_size)
            if record.progress.uncommitted:  # a request waits for the commit's end
                end = max([end, *ends[:1]])
            is_behind = _is_behind(record, pending.request if pending and position >= end else None)
            takes = not is_behind and (position < end or bool(record.progress.uncommitted))
            read, fetched = live.next_reading.take((position, self.batch_size, live.engine.floor)), None
            if takes and not (read and position + read.span.count <= end):
                fetched = stored_rows.fetch(
                    self.database, connection, record, position, min(position + size, end)
                )
        self.checkpoint("read")

        live.log.is_as_released = not record.settings.engine_revision
        writes = Writes(record, Journal(record.id, live.log), record.progress, record.settings)
        try:
            if fetched:
                read = fetched.parsed(live.engine.space, live.engine.like)
            if read and takes:
                read, events = self._see_to_dimension(turn, live, record, read, ends)
                after = position + read.span.count
                # Read ahead while Python is least busy: as a server commits, or else as the engine's loops run.
                if not self.database.is_server:
                    self._read_ahead(live, record, after, min(after + size, end))
                self._take(turn, live, read, ends, events, writes)
                if self.database.is_server:
                    self._read_ahead(live, record, after, min(after + size, end))
            elif record.progress.unsettled:
                self._settle(turn, live.engine, writes, is_last=position >= length and not pending)
            elif pending and not is_behind:
                self._intervene(turn, live, pending.request, writes)
                writes.done_intervention = pending.number
            reviewer, may_be_mended = live.engine.reviewer, len(requests) > bool(writes.done_intervention)
            if reviewer and reviewer.trouble and not may_be_mended:
                raise reviewer.trouble
            progress = writes.progress
            live.most_live *= progress.position < length
            is_idle = is_behind or progress.position >= length
            # A sweep reads what is stored, so it waits for the rows of this step that it must see.
            must_wait = (
                record.progress.unsettled or progress.unsettled or progress.stale_seq > record.progress.seq
            ) or (writes.settings.radius and progress.version > record.progress.version)
            if (
                progress.assigned_version < progress.version
                and not must_wait
                and not (writes.restamped or progress.changes_dimension or record.progress.changes_dimension)
                and progress.floor_seq == record.progress.floor_seq
                and (is_idle or progress.step % _STEPS_PER_SWEEP == 0)
            ):
                self._sweep(turn, live, writes, is_idle)
        except CkmError as error:
            if not isinstance(error, DatabaseError) and _is_overtaken(turn, record):
                return None  # a drop or a purge took rows from under it
            raise
        self.checkpoint("computed")

        if writes.progress != record.progress:
            with turn.write() as connection:
                if not writes.commit(self.database, connection, self.checkpoint):
                    return None
        live.digest = writes.progress.digest
        return StepResult(record.name, record.progress, writes.progress, live)

    def _read_ahead(self, live: Live, record: Record, after: int, last: int) -> None:
        database, space, like = self.database, live.engine.space, live.engine.like

        def read() -> Reading:
            with database.read() as connection:
                fetched = stored_rows.fetch(database, connection, record, after, last)
            return fetched.parsed(space, like)

        if live.keeps_up and live.engine.seen and self._may_read_ahead(live, last - after):
            live.next_reading.start((after, self.batch_size, live.engine.floor), read)

    def _may_read_ahead(self, live: Live, rows: int) -> bool:
        # Other spaces may call the user's code, and their steps are nearly all computing anyway.
        may = (
            self.reads_ahead and rows >= read_ahead.FEWEST_ROWS and isinstance(live.engine.space, VectorSpace)
        )
        if may:
            self.database.between_reads()
        return may

    def _settle(self, turn: Turn, engine: Engine, writes: Writes, is_last: bool) -> None:
        """Too many rows for a capacity are refused, but for a later commit or request that may mend that."""
        record = writes.record
        with turn.read() as connection:
            if not history_reader.was_just_altered(connection, record):
                writes.settles = record.progress.unsettled
        if record.settings.capacity and (is_last or engine.live <= MAX_CAPACITY_ROWS):
            check_capacity_rows(engine.live)
            writes.progress, writes.relabelled = settle_all(self._roster(turn, record, engine), engine)
        else:
            writes.progress, writes.relabelled = settle(turn, self.database, record, engine, self.batch_size)

    def _sweep(self, turn: Turn, live: Live, writes: Writes, is_idle: bool) -> None:
        database, progress = self.database, writes.progress
        if not progress.stale_seq:  # every row has come since the centers last changed
            writes.progress = replace(
                progress, assigned_version=progress.version, sweep_version=progress.version
            )
            return
        sweep = Sweep.at(turn, replace(writes.record, progress=writes.progress), live.engine, self.batch_size)
        renewal = live.next_renewal.take(sweep.key) or sweep.renew(database, turn.read)
        writes.progress, writes.relabelled = sweep.after(renewal), renewal.rows
        if is_idle and self._may_read_ahead(live, writes.progress.sweep_end - renewal.reach):
            following = replace(sweep, record=replace(sweep.record, progress=writes.progress))
            live.next_renewal.start(following.key, lambda: following.renew(database, database.read))

    def _see_to_dimension(
        self, turn: Turn, live: Live, record: Record, read: Reading, ends: Sequence[int]
    ) -> tuple[Reading, list[Event]]:
        """Stop short of a row that changes the dimension, or change it if that row is next."""
        engine, position, events = live.engine, record.progress.position, []
        roster = self._roster(turn, record, engine)
        if not (found := live.lookout.find(self.database, turn, record, engine, read, roster.between_chunks)):
            return read, []
        count, width = found
        if not (count or (record.progress.uncommitted and position in ends)):
            request = Intervention(reasons.NEW_DIMENSION, publish=False, width=width)
            events = engine.intervene(request, roster)
            count = min(read.span.count, live.lookout.end - position)  # the next commit may change it again
        with turn.read() as connection:
            fetched = stored_rows.fetch(self.database, connection, record, position, position + count)
        return fetched.parsed(engine.space, engine.like), events

    def _take(
        self, turn: Turn, live: Live, read: Reading, ends: Sequence[int], events: list[Event], writes: Writes
    ) -> None:
        """`ends` are the positions at which commits end, and `events` what has already happened in this step."""
        engine, span, good = live.engine, read.span, read.good
        seq, position = engine.seq, writes.progress.position
        roster = self._roster(turn, writes.record, engine)
        stretch = engine.stretch(read.entries, roster)
        updates, deadline = stretch.updates, time.monotonic() + _COMPUTE_SECONDS
        if not engine.reviewer:
            _warn_of_reload(live, writes.record, updates)
        settings, version = engine.settings, engine.version
        centers = Centers.of(engine.publisher) if settings.is_sticky and not settings.publish else None

        def ends_epoch() -> bool:
            """A fork may start here, and must find in the feed which clusters the rows then had."""
            return settings.is_sticky and engine.epoch_start is None and engine.seq > seq

        def enough() -> bool:
            is_late = time.monotonic() > deadline or self.stopping()
            return is_late or ends_epoch() or bool(centers and engine.version > version)

        for last in stretch.seqs_after(
            np.array([it - position for it in ends if it <= position + span.count])
        ):
            events += engine.run(stretch, enough, last)
            if ends_epoch():
                break
            is_due = engine.seq == last > engine.committed[0]
            events += engine.end_commit(stretch) if is_due else []
            if engine.seq < last or (
                is_due and (enough() or settings.is_sticky or writes.progress.unsettled)
            ):
                break
        else:
            events += engine.run(stretch, enough)

        used = stretch.used(engine.seq)
        if engine.seq > max(
            seq, engine.committed[0]
        ):  # rejected rows must not carry it past its commit's end
            used = min(
                [used, *(it - position for it in ends if it - position > stretch.used(engine.seq - 1))]
            )
        live.keeps_up = used == span.count
        if not live.keeps_up:
            live.batch_rows = max(point_rows.FIRST_BATCH, 2 * used)
        else:
            live.batch_rows = point_rows.next_batch_size(read.rows, max(live.batch_rows, 4 * used))
        rejected = [index for index in sorted(good.problems) if span.arrived_in[index] < used]
        for index in rejected:
            at = position + int(span.arrived_in[index]) + 1
            writes.journal.reject(at, read.rows[index][0], good.problems[index])
        writes.progress = replace(
            writes.progress, position=position + used, rejected=writes.progress.rejected + len(rejected)
        )
        if engine.seq == seq and not writes.progress.uncommitted:
            return

        taken, arrivals = updates.between(seq, engine.seq), stretch.arrivals(seq, engine.seq)
        links = chain.Links(good.rows, arrivals.seqs, good.times, taken.deleted_ids, taken.deleted_at)
        self._record(live, links, events, writes)
        if len(taken.deleted_ids):
            own = np.column_stack([arrivals.stamps, arrivals.seqs, arrivals.ids]).tolist()
            known = roster.found | {row[2]: row for row in own}
            writes.departed = taken.deleted_at, np.array([known[it] for it in taken.deleted_ids.tolist()])
        departed = writes.departed[1] if writes.departed else np.empty((0, 3), np.int64)
        centers = centers or Centers.of(engine.publisher)
        # Under a capacity every row waits for the commit's end, and a deletion calls for settling too.
        assigned, first_held = assign_arrivals(
            turn,
            self.database,
            writes.record,
            centers,
            taken,
            departed,
            0 if settings.capacity else engine.committed[0],
        )
        first_held = first_held or (engine.seq + 1 if settings.capacity else 0)
        writes.assigned = assigned if len(assigned[0]) else None
        writes.progress = replace(writes.progress, unsettled=writes.progress.unsettled or first_held)

    def _intervene(self, turn: Turn, live: Live, request: Intervention, writes: Writes) -> None:
        engine, record = live.engine, replace(writes.record, settings=request.settings or writes.settings)
        if restamps := record.settings.stamps != writes.settings.stamps:
            record = replace(record, stamps_epoch=-1 - engine.epoch)
        roster = self._roster(turn, record, engine)
        if restamps:
            turn.release()
            stored_rows.prepare_stamps(self.database, record, turn, roster.between_chunks)
        events = engine.intervene(request, roster)
        writes.restamped = (record, engine.epoch - 1) if restamps else None
        self._record(live, chain.NO_LINKS, events, writes)
        new, old = writes.settings, writes.record.settings
        is_unsettling = (
            new.margin != old.margin
            or new.capacity != old.capacity
            or (new.margin and new.radius != old.radius)
        )
        if writes.progress.version and (
            is_unsettling
            or (new.capacity and (new != old or writes.progress.version > record.progress.version))
        ):
            writes.progress = replace(writes.progress, unsettled=1)
        if request.seal:
            sealed = max(writes.progress.sealed_epoch, request.seal["epoch"])
            writes.progress = replace(writes.progress, sealed_epoch=sealed)

    def _record(self, live: Live, links: chain.Links, events: Sequence[Event], writes: Writes) -> None:
        engine, before = live.engine, writes.progress
        digest = b""
        for event, digest in chain.extend(
            bytes.fromhex(before.digest), before.seq, engine.seq, links, events
        ):
            if event:
                writes.journal.add(event, digest)
        if engine.epoch_start is not None:
            report = engine.epoch_report()
            writes.journal.report(engine.epoch, report.removed, report.details)
        stale_seq = engine.seq if engine.settings.is_sticky else before.seq
        writes.snapshot, writes.settings = snapshots.encode(engine.snapshot()), engine.settings
        writes.progress = replace(
            before,
            **engines.counters(engine),
            digest=digest.hex(),
            stale_seq=stale_seq if engine.version > before.version else before.stale_seq,
        )
        old = writes.record.settings
        if old.has_window and (old.stamps != engine.settings.stamps or engine.committed[1] < before.horizon):
            # Rows may have come back, and no sweep renews one while it is expired.
            writes.progress = replace(
                writes.progress, assigned_version=0, sweep_version=0, stale_seq=stale_seq
            )

    def _roster(self, turn: Turn, record: Record, engine: Engine) -> StoredRoster:
        pause_at = time.monotonic() + _COMPUTE_SECONDS

        def between_chunks() -> None:
            nonlocal pause_at
            if time.monotonic() > pause_at or self.stopping():
                turn.release()
                self.pause()
                pause_at = time.monotonic() + _COMPUTE_SECONDS
            self.checkpoint("passing")

        return StoredRoster(
            self.database, record, engine.space, engine.seq, turn.read, between_chunks, engine.floor
        )


def _warn_of_reload(live: Live, record: Record, updates: Updates) -> None:
    """Once, if most rows are deleted in one go."""
    deleted_at = updates.left_at[np.isin(updates.departures.ids, updates.deleted_ids)]
    if len(deleted_at) and live.most_live >= 0:
        counts = live.engine.live + updates.arrivals.seqs.searchsorted(deleted_at, "right")
        counts -= updates.left_at.searchsorted(deleted_at, "right")
        most = np.maximum.accumulate(np.maximum(counts + 1, live.most_live))
        live.most_live = int(most[-1])
        if ((2 * counts < most) & (most > 2 * record.settings.k)).any():
            live.most_live = -1
            log.warning(
                "Most rows of clustering %s were deleted at once. Its centers are revised after every update, so a"
                " reload changes the rows' cluster ids. To keep them, run %s on it.",
                shown(record.name), str(call("alter", publish="commit")),
            )  # fmt: skip


def _is_behind(record: Record, request: Intervention | None) -> bool:
    """Whether assignments must be brought up to date before anything else, lest timing decide a row's cluster."""
    progress = record.progress
    is_sticky = record.settings.is_sticky or bool(request and request.settings and request.settings.is_sticky)
    return not progress.uncommitted and bool(
        progress.unsettled or (is_sticky and progress.assigned_version < progress.version)
    )


def _is_overtaken(turn: Turn, record: Record) -> bool:
    with turn.read() as connection:
        now = catalog.by_id(connection, record.id)
    return now is None or now.progress.step != record.progress.step
