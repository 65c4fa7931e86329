"""The engine together with its window: what the worker, replay and the estimator all drive."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import EpochStarted, Event, Snapshot
from ckm_store.algorithm.rows import NO_LIMIT, NOBODY, Batch, Intervention, MemoryRoster, Roster
from ckm_store.algorithm.stretch import Entries, Stretch
from ckm_store.algorithm.window import Window
from ckm_store.spaces.base import Ints, Points


class Tracker:
    """After an exception it is spent, as its engine is."""

    def __init__(self, engine: Engine, snapshot_state: Mapping[str, Any] | None = None) -> None:
        """`snapshot_state` is that of the snapshot from which the engine was restored."""
        self.engine = engine
        # Revision 1 of every policy only took inserts, and its snapshots have no such entry.
        state = (snapshot_state or {}).get("tracker") or {
            "seen": engine.seq,
            "live": engine.seq,
            "width": engine.space.width(engine.sketch.points) if len(engine.sketch) else 0,
        }
        self.seen: int = state["seen"]
        self.live: int = state["live"]
        self._width: int = state["width"]
        self.window = Window.of(engine.settings, state)

    @property
    def like(self) -> Points | None:
        """For `Space.parse`. The first row's shape holds for good, even once every row has left."""
        return self.engine.space.like(self._width)

    def snapshot(self) -> Snapshot:
        return self._completed(self.engine.snapshot())

    def stretch(self, entries: Entries, roster: Roster) -> Stretch:
        """`roster` is as of the engine's seq."""
        return Stretch(entries, roster, self.engine.seq, self.seen, self.window)

    def run(
        self, stretch: Stretch, enough: Callable[[], bool] = lambda: False, last: int = NO_LIMIT
    ) -> list[Event]:
        """Go on through the stretch, up to seq `last`, or until `enough()`. Revision 1 stops before a deletion."""
        engine, seq = self.engine, self.engine.seq
        if engine.needs_revision:
            last = int(stretch.updates.deleted_at.min(initial=last + 1)) - 1
        events = engine.take(stretch.updates.between(seq, last), stretch.live_rows, enough)
        for index, event in enumerate(events):
            if isinstance(event, EpochStarted):
                self._count(stretch, seq, event.seq)
                events[index], seq = self._completed_event(event), event.seq
        self._count(stretch, seq, engine.seq)
        return events

    def open_epoch(self) -> list[Event]:
        return list(map(self._completed_event, self.engine.open_epoch()))

    def intervene(self, request: Intervention, roster: Roster) -> list[Event]:
        events = self.engine.intervene(request, lambda seq: roster.stamped(self.window.horizon, NO_LIMIT))
        return list(map(self._completed_event, events))

    def _count(self, stretch: Stretch, after: int, last: int) -> None:
        arrivals, updates = stretch.arrivals(after, last), stretch.updates.between(after, last)
        if len(arrivals) and not self.seen:
            self._width = self.engine.space.width(arrivals.points)
        self.seen += len(arrivals)
        self.window.advance(arrivals.stamps)
        if updates.upheaval:
            self.live = sum(map(len, stretch.live_rows(last)))
        else:
            self.live += len(arrivals) - len(updates.departures)

    def _completed_event(self, event: Event) -> Event:
        if isinstance(event, EpochStarted):
            return replace(event, snapshot=self._completed(event.snapshot))
        return event

    def _completed(self, snapshot: Snapshot) -> Snapshot:
        if snapshot.state["settings"]["revision"] == 1:
            return snapshot
        state = {"seen": self.seen, "live": self.live, "width": self._width, **self.window.state()}
        return replace(snapshot, state={**snapshot.state, "tracker": state})


class MemoryRun:
    """A tracker whose rows are kept in memory."""

    def __init__(self, tracker: Tracker, roster: MemoryRoster | None = None) -> None:
        self.tracker, self.roster = tracker, roster or MemoryRoster(deletable=True)

    def apply(self, entries: Entries) -> list[Event]:
        tracker, events = self.tracker, []
        while entries.count:
            stretch = tracker.stretch(entries, self.roster)
            events += tracker.run(stretch)
            updates = stretch.updates
            self.roster.record(stretch.arrivals(0, updates.last), updates.deleted_ids, tracker.window.horizon)
            entries = entries.after(stretch.used(updates.last))
        return events

    def insert(self, batch: Batch, times: Ints | None = None, pins: Ints | None = None) -> list[Event]:
        return self.apply(Entries.inserting(batch, times, pins))

    def delete(self, ids: Ints) -> list[Event]:
        return self.apply(Entries(len(ids), NOBODY, NOBODY.ids, None, None, ids, np.arange(len(ids))))

    def intervene(self, request: Intervention) -> list[Event]:
        return self.tracker.intervene(request, self.roster)
