"""Running the engine again over recorded epochs, and explaining the first difference."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from itertools import islice
from typing import Any

import numpy as np
import orjson

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import (
    EpochEnded,
    EpochStarted,
    Event,
    Intervention,
    PhaseStarted,
    VersionPublished,
)
from ckm_store.algorithm.rows import NOBODY
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.state import SketchRows, Snapshot
from ckm_store.algorithm.stretch import Entries, Stretch
from ckm_store.errors import shown
from ckm_store.history.accepted_points import CHANGED_POINT, Cursor, chunks
from ckm_store.history.checks.assignment_check import suspect
from ckm_store.history.checks.chain_check import is_intact, settings_of
from ckm_store.history.findings import CHANGED_ROW, Finding, Found, blaming
from ckm_store.remedies import call
from ckm_store.service import engines
from ckm_store.service.stored_rows import StoredRoster
from ckm_store.spaces.base import Space
from ckm_store.spaces.registry import METRIC_NAMES
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries.history_reader import Epoch, Head, Reader, eras
from ckm_store.store.record import chain, history_writer
from ckm_store.store.record.snapshots import as_json


def between_events(epoch: int, recorded: Event | None, recomputed: Event | None) -> Finding | None:
    """The two are of one kind, unless one is None."""
    event = recomputed or recorded
    if event is None:
        return None
    version = event.version if isinstance(event, VersionPublished) else None
    if recorded is None or recomputed is None or getattr(recorded, "version", None) != version:
        fate = "is recomputed, but not recorded" if recomputed else "is recorded, but not recomputed"
        return Finding(
            epoch, f"{_name(event)} {fate}.", seq=event.seq if recomputed else None, version=version
        )
    if isinstance(recorded, EpochStarted) and isinstance(recomputed, EpochStarted):
        if found := between_snapshots(epoch, "its start", recorded.snapshot, recomputed.snapshot):
            return found
    elif recorded == recomputed:
        return None
    how = _between(_plain(recorded), _plain(recomputed), "")
    return Finding(epoch, f"{_name(event)} differs: {how}.", seq=event.seq, version=version) if how else None


def between_snapshots(epoch: int, when: str, recorded: Snapshot, recomputed: Snapshot) -> Finding | None:
    seq = recomputed.counts.seq
    if found := _between_sketches(recorded.sketch, recomputed.sketch):
        point_id, how = found
        return Finding(epoch, f"The sketch at {when} differs: {how}.", seq=seq, point_id=point_id)
    if how_else := _between(recorded.state, orjson.loads(as_json(recomputed.state)), ""):
        return Finding(epoch, f"The state at {when} differs: {how_else}.", seq=seq)
    return None


def _name(event: Event) -> str:
    if isinstance(event, VersionPublished):
        return f"Version {event.version}"
    if isinstance(event, EpochStarted | EpochEnded):
        return f"The {'start' if isinstance(event, EpochStarted) else 'end'} of epoch {event.epoch}"
    return f"Phase {event.phase}"


def _plain(event: Event) -> dict[str, Any]:
    plain = {field.name: getattr(event, field.name) for field in fields(event) if field.name != "snapshot"}
    if isinstance(event, EpochEnded):
        plain["details"] = orjson.loads(as_json(event.details))
    for key in plain.keys() & {"centers", "changes"}:
        plain[key] = {f"cluster {row.cluster_id}": row._asdict() for row in plain[key]}
    return plain


def _between(recorded: Any, recomputed: Any, path: str) -> str | None:
    """The first leaf at which two JSON values differ."""
    if recorded == recomputed:
        return None
    if isinstance(recorded, list) and isinstance(recomputed, list):
        recorded, recomputed = dict(enumerate(recorded)), dict(enumerate(recomputed))
    if not (isinstance(recorded, Mapping) and isinstance(recomputed, Mapping)):
        return f"{path or 'it'} is recorded as {shown(recorded)}, and recomputed as {shown(recomputed)}"
    for key in {**recomputed, **recorded}:
        inner = f"{path} / {key}" if path else str(key)
        if key not in recorded or key not in recomputed:
            return f"{inner} is {'not' if key in recomputed else 'only'} in the record"
        if how := _between(recorded[key], recomputed[key], inner):
            return how
    return None


def _between_sketches(recorded: SketchRows, recomputed: SketchRows) -> tuple[int, str] | None:
    ours, theirs = ((rows.ids, rows.weights, rows.notes.ravel()) for rows in (recorded, recomputed))
    if all(map(np.array_equal, ours, theirs)):
        return None
    old, new = (
        {
            point_id: {"weight": weight, "notes": notes, "slot": slot}
            for slot, (point_id, weight, notes) in enumerate(
                zip(rows.ids.tolist(), rows.weights.tolist(), rows.notes.tolist(), strict=True)
            )
        }
        for rows in (recorded, recomputed)
    )
    for point_id in new | old:
        if point_id not in old or point_id not in new:
            return point_id, f"point {point_id} is {'not' if point_id in new else 'only'} in the record"
        if how := _between(old[point_id], new[point_id], f"point {point_id}"):
            return point_id, how
    return int(recorded.ids[0]), "the record holds a point twice"


class Rerun:
    """Each method raises `Found` at the first difference."""

    def __init__(
        self,
        database: Database,
        head: Head,
        space: Space,
        first: int,
        on_seq: Callable[[int], None] = lambda seq: None,
    ) -> None:
        self._database, self._head, self._space, self._on_seq = database, head, space, on_seq
        self._reader = Reader(database, head)
        # The kernels trust their input, so no snapshot is restored unless a digest vouches for it. If the
        # first epoch's doesn't, the run starts one earlier, and so recomputes that snapshot too.
        sealed = head.record.progress.sealed_epoch
        if first > 1 and not is_intact(database, head, space, first):
            if first == sealed + 1:
                raise Found(Finding(first, "Its points and rows don't match its digest."))
            first -= 1
            if first > 1 and not is_intact(database, head, space, first):
                what = "Neither this epoch nor the next matches its digest."
                raise Found(Finding(first, what, f"{call('audit')} finds where the damage starts."))
        self._next = first
        self._stretch: Stretch | None = None
        with blaming(first):
            with database.read() as connection:
                self._eras = eras(connection, head.record)
            self._digest = self._reader.digest_before(first)
            epoch = self._reader.epoch(first)
            self.engine = Engine(self._vouched(settings_of(head, epoch), first), space)
            if first > 1:
                self._restore(epoch.started.snapshot)
        self._cursor = Cursor(chunks(database, head.record, space, self.engine.seq, head.record.progress.seq))

    def through(self, last: int) -> None:
        while self._next <= last:
            with blaming(self._next):
                self._compare(self._reader.epoch(self._next), whole=True)
            self._next += 1

    def next_start(self) -> None:
        """Check the snapshot from which another process goes on. This spends the rerun."""
        with blaming(self._next):
            self._compare(self._reader.epoch(self._next), whole=False)

    def head_state(self) -> None:
        """After the newest epoch, check what a worker would go on from."""
        head, engine = self._head, self.engine
        state = check_tail(head, engine.seq, self._digest.hex())
        if engine.version != head.record.progress.version:
            raise Found(Finding(head.epoch, "The stored version is not the history's last."))
        with blaming(head.epoch, "The head state"):
            if found := between_snapshots(head.epoch, "the head", state, self.engine.snapshot()):
                raise Found(replace(found, cause=self._unhashed_cause()))

    def _compare(self, epoch: Epoch, *, whole: bool) -> None:
        engine, number = self.engine, epoch.number
        if (settings := settings_of(self._head, epoch)) != engine.settings:
            engine.reconfigure(self._vouched(settings, number))
        versions = self._reader.versions(epoch)
        found: Finding | None = None
        phase: PhaseStarted | None = None
        ended: EpochEnded | None = None
        # After a difference the epoch is still finished: its digest tells a changed row from a changed point.
        for event in self._events(epoch):
            if isinstance(event, PhaseStarted):
                phase = event
            elif isinstance(event, EpochStarted):
                found = between_events(number, epoch.phase_started, phase)
                found = found or between_events(number, epoch.started, event)
                if not (whole or found):
                    return
            elif isinstance(event, EpochEnded):
                ended = event
            else:
                found = found or between_events(number, next(versions, None), event)
        found = found or between_events(number, next(versions, None), None)
        if ended or not epoch.is_open:
            found = found or between_events(number, None if epoch.is_open else epoch.ended, ended)
        if found or self._digest.hex() != epoch.digest:
            raise Found(self._explained(epoch, found))
        if epoch.is_open:
            report = engine.epoch_report()
            so_far = EpochEnded(engine.seq, number, report.removed, report.details)
            if found := between_events(number, epoch.ended, so_far):
                raise Found(replace(found, cause=self._unhashed_cause()))

    def _vouched(self, settings: Settings, number: int) -> Settings:
        """Settings other than today's have no witness but their epoch's digest."""
        head = self._head
        if settings != head.record.settings and not is_intact(self._database, head, self._space, number):
            raise Found(Finding(number, "Its points and rows don't match its digest."))
        return settings

    def _events(self, epoch: Epoch) -> Iterator[Event]:
        """The epoch's, for as long as the engine itself keeps it open, or until its recorded intervention."""
        engine, recorded = self.engine, epoch.intervention
        yield from self._chained(engine.seq, chain.NO_LINKS, engine.open_epoch())
        last = recorded["after_seq"] if recorded else self._head.record.progress.seq
        ends = deque(epoch.ended.details.get("commits", ()))
        while engine.epoch_start is not None and (engine.seq < last or (ends and ends[0] == engine.seq)):
            if ends and ends[0] == engine.seq:
                here = engine.stretch(Entries.inserting(NOBODY), self._roster(epoch.number))
                yield from self._chained(ends.popleft(), chain.NO_LINKS, engine.end_commit(here))
                continue
            seq, chunk = engine.seq, self._cursor.after(engine.seq)
            if self._stretch is None or self._stretch.updates.last <= seq:
                self._stretch = engine.stretch(chunk.entries(seq), self._roster(epoch.number))
            yield from self._chained(
                seq, chunk.links, engine.run(self._stretch, lambda: True, min([last, *islice(ends, 1)]))
            )
            if engine.seq == seq:
                raise Found(
                    Finding(epoch.number, f"Seq {seq + 1} is no update that it can take.", seq=seq + 1)
                )
            self._on_seq(engine.seq)
        if recorded and engine.epoch_start is not None:
            request, seq = Intervention.from_json(recorded), engine.seq
            if request.settings:
                self._vouched(request.settings, epoch.number)
            *events, opened = engine.intervene(request, self._roster(epoch.number + 1))
            assert isinstance(opened, EpochStarted)
            yield from self._chained(
                seq, chain.NO_LINKS, [it for it in events if not isinstance(it, PhaseStarted)]
            )
            self._stretch = None  # the window may have moved
            self._restore(opened.snapshot)  # a fork may open the next epoch under other settings

    def _chained(self, after: int, links: chain.Links, events: list[Event]) -> list[Event]:
        *_, (_, self._digest) = chain.extend(self._digest, after, self.engine.seq, links, events)
        return events

    def _roster(self, epoch: int) -> StoredRoster:
        record = next(era.record for era in self._eras if epoch <= era.last_epoch)
        return StoredRoster(
            self._database, record, self._space, self.engine.seq, self._database.read, floor=self.engine.floor
        )

    def _restore(self, snapshot: Snapshot) -> None:
        with self._database.read() as connection:
            self.engine = engines.restore(self._database, connection, self._space, snapshot)

    def _explained(self, epoch: Epoch, found: Finding | None) -> Finding:
        if found and self._digest.hex() == epoch.digest:
            return replace(found, cause=f"The recomputed epoch matches the digest. {CHANGED_ROW}")
        if found and is_intact(self._database, self._head, self._space, epoch.number):
            return replace(found, cause=self._recomputing_cause(epoch))
        first, last = epoch.started.seq + 1, epoch.ended.seq
        found = found or Finding(epoch.number, "Every result is recomputed, but the digest differs.")
        if self._only_digest_changed(epoch):
            return replace(found, cause="The stored digest was changed. Restore a backup.")
        if point := suspect(self._database, self._head, self._space, first - 1, last):
            cause = f"Point {point[1]}, at seq {point[0]}, is the likely cause. {CHANGED_POINT}"
            return replace(found, cause=cause, seq=point[0], point_id=point[1])
        cause = f"The likely cause is the value, weight or ref of a point from seq {first} to {last}."
        return replace(found, cause=f"{cause} {CHANGED_POINT}", point_id=None)

    def _only_digest_changed(self, epoch: Epoch) -> bool:
        """The next link was made from the true digest, so it holds after a changed point, but not after this."""
        head = self._head
        if epoch.number == head.epoch:
            return self._digest.hex() == head.record.progress.digest
        return is_intact(self._database, head, self._space, epoch.number + 1, self._digest)

    def _recomputing_cause(self, epoch: Epoch) -> str:
        metric = self._head.record.settings.metric
        if metric not in METRIC_NAMES:
            cause = f"the custom metric {metric!r} now gives other distances"
        elif change := environment_change(epoch.environment):
            cause = f"the environment: {change}"
        else:
            cause = f"a changed point of an earlier epoch, which {call('audit')} would find"
        return f"This epoch's record matches its digest, so the likely cause is {cause}."

    def _unhashed_cause(self) -> str:
        """No digest covers the head state, or what an open epoch has done so far."""
        change = environment_change((self._head.epoch_row or {}).get("environment"))
        return f"The row was changed, or the cause is the environment: {change}." if change else CHANGED_ROW


def check_tail(head: Head, seq: int, digest: str) -> Snapshot:
    """The head state, if progress stands where the newest epoch leaves off."""
    progress = head.record.progress
    if seq < progress.seq:
        raise Found(Finding(head.epoch + 1, f"The row of epoch {head.epoch + 1} is missing."))
    if digest != progress.digest:
        raise Found(Finding(head.epoch, "The stored head digest is not the newest epoch's."))
    if head.state is None:
        raise Found(Finding(head.epoch, "The head state is missing or unreadable."))
    return head.state


def environment_change(recorded: object) -> str | None:
    """How this process differs from the one that computed an epoch."""
    then, now = str(recorded).split(), history_writer.environment().split()
    if then == now:
        return None
    before, after = (" ".join(part for part in a if part not in b) for a, b in ((then, now), (now, then)))
    return f"it was computed with {before or 'fewer libraries'}, and this is {after or 'without them'}"
