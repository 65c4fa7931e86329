"""An engine whose rows are kept in memory, and not in a database."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import Event, Intervention
from ckm_store.algorithm.rows import NO_LIMIT, NOBODY, Roster, Rows
from ckm_store.algorithm.stretch import Entries
from ckm_store.spaces.base import Ints, Points

_CHUNK_ROWS = 16_384


class MemoryRoster(Roster):
    """Arrays are never changed in place, so a shallow copy is a checkpoint."""

    points_of: Callable[[Ints], Points] | None = (
        None  # by id. If this is set, the roster holds no points itself
    )

    def __init__(self, *, deletable: bool) -> None:
        self._parts: tuple[Rows, ...] = ()
        self._in_order, self._horizon = True, -NO_LIMIT
        self._expired: tuple[Rows, ...] | None = () if deletable else None  # they may come back

    def record(self, arrivals: Rows, deleted_ids: Ints, horizon: int) -> None:
        arrivals = replace(arrivals, points=arrivals.ids) if self.points_of else arrivals
        self._parts, self._in_order = (*self._parts, arrivals), False
        self._from(horizon)
        self._horizon = horizon
        if len(deleted_ids):
            self._parts = (self._all().without(deleted_ids),)
            self._expired = self._expired and (Rows.joined(self._expired).without(deleted_ids),)
        if horizon > -NO_LIMIT:
            rows = self._all()
            gone = int(rows.stamps.searchsorted(horizon))
            self._parts = (rows[gone:],)
            if self._expired is not None:
                self._expired = (*self._expired, rows[np.arange(gone)])

    def find(self, ids: Ints, horizon: int) -> tuple[Rows, Ints]:
        rows = self._from(horizon)
        live = rows[np.flatnonzero(np.isin(rows.ids, ids) & (rows.stamps >= horizon))]
        known = np.concatenate([rows.ids[rows.stamps < horizon], *(it.ids for it in self._expired or ())])
        return self._whole(live), ids[np.isin(ids, known)]

    def newest(self, count: int) -> list[tuple[int, int]]:
        rows = Rows.joined([self._all(), *(self._expired or ())]).by_stamp()[-count:]
        return list(zip(rows.stamps.tolist(), rows.ids.tolist(), strict=True))

    def stamped(self, low: int, high: int) -> Iterator[Rows]:
        rows = self._from(low)
        first, end = rows.stamps.searchsorted([low, high]).tolist()
        step = _CHUNK_ROWS // (8 if self.points_of else 1)
        for start in range(first, end, step):
            yield self._whole(rows[start : min(start + step, end)])

    def ids(self) -> Ints:
        return self._from(-NO_LIMIT).ids

    def _whole(self, rows: Rows) -> Rows:
        return replace(rows, points=self.points_of(rows.ids)) if self.points_of and len(rows) else rows

    def _from(self, horizon: int) -> Rows:
        """The rows that have not expired, once the edge has fallen to here."""
        if self._expired and horizon < self._horizon:
            rows = Rows.joined([*self._expired, *self._parts])
            self._parts, self._expired = (rows[rows.seqs.argsort()],), ()
            self.record(NOBODY, NOBODY.ids, horizon)
        return self._all()

    def _all(self) -> Rows:
        rows = Rows.joined(self._parts)
        self._parts, self._in_order = (rows if self._in_order else rows.by_stamp(),), True
        return self._parts[0]


class MemoryRun:
    def __init__(self, engine: Engine, roster: MemoryRoster | None = None) -> None:
        self.engine, self.roster = engine, roster or MemoryRoster(deletable=True)

    def apply(self, entries: Entries, on_version: Callable[[], None] | None = None) -> list[Event]:
        engine, events = self.engine, []
        while entries.count:
            stretch = engine.stretch(entries, self.roster)
            updates = stretch.updates
            while engine.seq < updates.last:
                version = engine.version
                events += engine.run(stretch, lambda: bool(on_version) and engine.version > version)  # noqa: B023
                if on_version and engine.version > version:
                    on_version()
            self.roster.record(stretch.arrivals(0, updates.last), updates.deleted_ids, engine.window.horizon)
            entries = entries.after(stretch.used(updates.last))
        return events

    def commit(self) -> list[Event]:
        return self.engine.end_commit(self.engine.stretch(Entries.inserting(NOBODY), self.roster))

    def insert(self, rows: Rows, on_version: Callable[[], None] | None = None) -> list[Event]:
        return self.apply(Entries.inserting(rows), on_version)

    def delete(self, ids: Ints) -> list[Event]:
        return self.apply(Entries(len(ids), NOBODY, NOBODY.ids, ids, np.arange(len(ids))))

    def intervene(self, request: Intervention) -> list[Event]:
        return self.engine.intervene(request, self.roster)
