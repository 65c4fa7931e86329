"""Erasing deleted and expired rows for good, and leaving a record that can still be audited.

Every step can be repeated, and the record is whole after each, so a purge that is cut off is finished by the next.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial

import sqlalchemy as sa

from ckm_store.algorithm import reasons
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.rows import NO_LIMIT
from ckm_store.algorithm.window import Window, newest_rows
from ckm_store.errors import DamageError, InputError, shown
from ckm_store.history import OnProgress
from ckm_store.history.accepted_points import survivors
from ckm_store.history.audit import audit
from ckm_store.history.checks import chain_check
from ckm_store.history.checks.chain_check import space_of
from ckm_store.history.findings import read_head
from ckm_store.remedies import call
from ckm_store.service.stored_rows import StoredRoster
from ckm_store.service.worker import Worker
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure, order
from ckm_store.store.ledger.erasure import Stage
from ckm_store.store.ledger.times import stamp_of
from ckm_store.store.queries import history_reader, live_rows
from ckm_store.store.queries.history_reader import Reader, Seal
from ckm_store.store.record import catalog, chain, feed, interventions, update_log
from ckm_store.store.record import erasure as record_erasure
from ckm_store.store.record.catalog import Record


@dataclass
class Erased:
    rows: int = 0
    expired: int = 0  # of those
    kept_centers: int = 0  # expired, but still in service
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _FreshStart:
    """An epoch that starts from live rows and centers alone."""

    seal: Seal  # for the epochs before it, still without what is known only once the rows are marked
    horizon: int  # what lies below it may be erased
    held: frozenset[int]  # the points of its sketch


@dataclass
class StreamPurge:
    database: Database
    stream: str
    before: datetime | None
    expired: bool
    on_progress: OnProgress = lambda stage, share: None
    checkpoint: Callable[[str], None] = lambda name: None  # named places where tests inject faults
    _number: int = field(default=0, init=False)
    _records: Sequence[Record] = field(default=(), init=False)
    _edges: dict[int, int] = field(
        default_factory=dict, init=False
    )  # by clustering, if expired rows are to go

    def run(self) -> Erased:
        """The stream's committed updates must have been put in order."""
        database, result = self.database, Erased()
        with database.read() as connection:
            deleted = erasure.deleted(self.stream, order.length(connection, self.stream), self.before)
            is_due = (
                erasure.count(connection, deleted) or erasure.stages(connection)[self.stream] == Stage.ERASING
            )
            self._records = _finished(catalog.on_stream(connection, self.stream))
        if not (is_due or self.expired):
            return result
        self._drain()
        with database.read() as connection:  # an alteration may have been waiting
            self._records = _finished(catalog.on_stream(connection, self.stream))
        expires = self.expired and all(record.settings.has_window for record in self._records)
        self._edges = {record.id: self._sound_edge(record, result) for record in self._records if expires}
        expiring = {record.id for record in self._records if expires and self._has_expired_rows(record)}
        if not (is_due or expiring):
            return result
        affected = expiring | self._first_seqs(deleted).keys()
        self._begin([record for record in self._records if record.id in affected])
        starts = self._start_afresh([record for record in self._records if record.id in affected])

        held = frozenset().union(*(start.held for start in starts.values()))
        for ids in erasure.pages(database, deleted):
            with self._step("marking") as connection:
                erasure.mark_deleted(database, connection, [it for it in ids if it not in held], self._number)
        for record in self._records:
            if record.id in expiring:
                self._mark_expired(record, starts, held, result)
        self._seal(starts)
        result.rows = self._erase()
        return result

    def _begin(self, affected: Sequence[Record]) -> None:
        for record in affected:  # a seal must not come to vouch for damage
            if damage := audit(self.database, record.name, on_progress=self.on_progress).damage:
                raise DamageError(
                    f"Nothing was erased, because clustering {shown(record.name)} is damaged. {damage}"
                )
        with self.database.write() as connection:
            self.database.lock(connection, "catalog")
            known = {it.id: it.settings for it in self._records}
            if any(
                it.settings != known.get(it.id)
                or any(each.request.settings for each in interventions.pending(connection, it.id))
                for it in catalog.on_stream(connection, self.stream)
            ):
                raise InputError(
                    f"A clustering was created or altered while the purge was starting. Run {call('purge')} again."
                )
            self._number = erasure.begin(connection, self.stream)

    def _start_afresh(self, records: Sequence[Record]) -> dict[int, _FreshStart]:
        request = Intervention(reasons.PURGE, publish=False, rebuild=True)
        falling = {it.id for it in records if self._edges and Window.of(it.settings, {}).follows_deletions}
        self._ask({it.id: replace(request, holds_edge=it.id in falling or None) for it in records})
        starts = {}
        for record in records:
            head = read_head(self.database, record.name)
            with self.database.read() as connection:
                epoch = max(history_reader.interventions(connection, record, "rebuild", newest=True))
            snapshot = Reader(self.database, head).epoch(epoch + 1).started.snapshot
            counts = snapshot.counts
            with self.database.read() as connection:
                position = live_rows.position_of_seq(connection, head, counts.seq)
            counters = {
                name: getattr(counts, name) for name in ("epoch", "phase", "version", "seq", "total_changes")
            }
            seal = Seal(
                purge=self._number, position=position, intact_epoch=0, intact_seq=0, digest="", **counters
            )
            horizon = min(counts.horizon, self._edges.get(record.id, NO_LIMIT))
            starts[record.id] = _FreshStart(seal, horizon, frozenset(snapshot.point_ids))
        return starts

    def _mark_expired(
        self, record: Record, starts: dict[int, _FreshStart], held: frozenset[int], result: Erased
    ) -> None:
        """Mark its expired rows, unless another clustering holds them or has yet to take them."""
        database, own = self.database, starts[record.id]
        reached = (-(2**62), 0)
        while True:
            with self._step("marking") as connection:
                rows = update_log.members_after(
                    database, connection, record, own.seal.seq, reached, own.horizon, erasure.ROWS_PER_STEP
                ).tolist()
                if not rows:
                    return
                reached, ids = (rows[-1][0], rows[-1][1]), {row[2] for row in rows}
                result.kept_centers += len(ids & held)
                for other in (it for it in self._records if it.id != record.id):
                    done = record_erasure.rejected_among(database, connection, other, list(ids))
                    if start := starts.get(other.id):
                        theirs = update_log.members_among(
                            database, connection, other, start.seal.seq, list(ids)
                        )
                        done |= {point_id for stamp, _, point_id in theirs if stamp < start.horizon}
                    ids &= done
                result.expired += erasure.mark_expired(
                    database, connection, self.stream, sorted(ids - held), self._number
                )

    def _seal(self, starts: dict[int, _FreshStart]) -> None:
        database, requests = self.database, {}
        first_seqs = self._first_seqs(erasure.marked(self.stream))
        for record in (it for it in self._records if it.id in first_seqs):
            head = read_head(database, record.name)
            with database.read() as connection:
                first = history_reader.epoch_of(connection, record, first_seqs[record.id]) or 1
                intact = min(first - 1, head.seal.intact_epoch if head.seal else first)
                intact_seq = history_reader.last_seq(connection, head, intact)
            seal = replace(starts[record.id].seal, intact_epoch=intact, intact_seq=intact_seq)
            rows = survivors(database, record, space_of(database, head), intact_seq, seal.seq, seal.purge)
            seal = replace(seal, digest=chain_check.digest_of(database, record, seal, rows))
            requests[record.id] = Intervention(reasons.PURGE, publish=False, seal=vars(seal))
        self._ask(requests)

    def _erase(self) -> int:
        database, stream, done = self.database, self.stream, 0
        with database.read() as connection:
            total = erasure.count(connection, erasure.marked(stream))
            named = record_erasure.ever_centers(connection, self._records)
        for ids in erasure.pages(database, erasure.blanked(stream)):  # some may no longer be needed
            with self._step("erasing") as connection:
                if unnamed := [it for it in ids if it not in named]:
                    erasure.mark_deleted(database, connection, unnamed, self._number)
                    erasure.erase(database, connection, stream, unnamed, named)
        for ids in erasure.pages(database, erasure.marked(stream)):
            with self._step("erasing") as connection:
                record_erasure.forget_points(database, connection, self._records, ids)
                erasure.erase(database, connection, stream, ids, named)
            done += len(ids)
            self.on_progress("Erasing", done / total)
        for record in self._records:
            if seal := read_head(database, record.name).seal:
                for page in record_erasure.snapshot_pages(
                    database, record, seal.intact_epoch + 1, seal.epoch
                ):
                    with self._step("erasing") as connection:
                        record_erasure.forget_snapshots(connection, record, *page)
        held = [
            it for it in self._records if (state := read_head(database, it.name).state) and state.holds_edge
        ]
        if held:
            self._ask({it.id: Intervention(reasons.PURGE, publish=False, holds_edge=False) for it in held})
        for record in self._records:
            with database.read() as connection:
                now = catalog.by_id(connection, record.id)  # the window may have moved since the purge began
                pages = feed.empty_steps(connection, now) if now else []
            for cursors in pages:
                with self._step("erasing") as connection:
                    feed.drop_steps(database, connection, record, cursors)
        with self._step("finishing", Stage.RECLAIMING) as connection:
            erasure.forget_commits(connection, stream)
            for record in self._records:
                chain.thin(connection, record)
                feed.close_gap(connection, record)
        return done

    def _ask(self, requests: dict[int, Intervention]) -> None:
        for clustering_id, request in requests.items():
            with self._step("asking") as connection:
                interventions.add_last(connection, clustering_id, partial(_as_it_is, request))
        self._drain()

    def _drain(self) -> None:
        names = {record.name for record in self._records}
        Worker(self.database, only=names, checkpoint=self.checkpoint).drain()

    def _sound_edge(self, record: Record, result: Erased) -> int:
        """The window's edge, or where it would be but for wrong times. No row comes back from a purge."""
        database, progress = self.database, record.progress
        window = Window.of(record.settings, {"horizon": progress.horizon})
        if not (span := window.microseconds):
            return NO_LIMIT
        space = space_of(database, read_head(database, record.name))
        roster, name = StoredRoster(database, record, space, progress.seq, database.read), shown(record.name)
        edge = window.horizon if window.follows_deletions else window.upheld_by(newest_rows(roster))
        if edge < window.horizon:
            result.warnings.append(
                f"The window of {name} stands later than its rows bear out, so the rows that this put outside"
                f" were kept. Run {call('alter', name=record.name)} to bring them back."
            )
        soon = (stamp_of(datetime.now(UTC)) or 0) + span
        with database.read() as connection:
            past = update_log.newest_members(connection, record, progress.seq, 1, soon)
            future = update_log.members_after(
                database, connection, record, progress.seq, (soon, 0), NO_LIMIT, 1
            )
        if past and len(future) and future[0, 0] - span > past[0][0] < edge:
            edge = past[0][0] - span
            result.warnings.append(
                f"The window of {name} has leapt into the future, so the rows that this put outside were kept."
                f" Mend or delete the rows whose times are wrong, such as point {future[0, 2]}."
            )
        return edge

    def _has_expired_rows(self, record: Record) -> bool:
        """Other than its centers, which stay."""
        with self.database.read() as connection:
            now = catalog.find(connection, record.name)
            progress, first = now.progress, partial(update_log.members_after, self.database, connection, now)
            centers = {
                center.point_id for center in history_reader.centers(connection, now, progress.version)
            }
            edge = min(progress.horizon, self._edges[record.id])
            rows = first(progress.seq, (-(2**62), 0), edge, len(centers) + 1).tolist()
        return any(row[2] not in centers for row in rows)

    def _first_seqs(self, which: sa.ColumnElement[bool]) -> dict[int, int]:
        """For each clustering that accepted any of these points, the seq of the first."""
        first: dict[int, int] = {}
        for ids in erasure.pages(self.database, which):
            with self.database.read() as connection:
                for record in self._records:
                    for _, seq, _ in update_log.members_among(self.database, connection, record, None, ids):
                        first[record.id] = min(int(seq), first.get(record.id, int(seq)))
        return first

    @contextmanager
    def _step(self, name: str, stage: Stage = Stage.ERASING) -> Iterator[sa.Connection]:
        with self.database.write() as connection:
            erasure.go_on(connection, self.stream, self._number, stage)
            yield connection
            self.checkpoint(name)


def trim_feed(database: Database, record: Record, cursor: int) -> None:
    """In short transactions, each of which leaves a feed that can be followed from its start."""
    has_more = True
    while has_more:
        with database.write() as connection:
            has_more = feed.trim(connection, record, cursor)
            feed.close_gap(connection, record)


def _as_it_is(request: Intervention, settings: object) -> Intervention:
    return request


def _finished(records: Sequence[Record]) -> Sequence[Record]:
    for record in records:
        if record.copying_from is not None:
            raise InputError(
                f"Fork {shown(record.name)} has not finished copying, and may need the rows. Repeat its"
                f" {call('replay', into=None)} command or remove it with {call('drop')}, and then purge."
            )
    return records
