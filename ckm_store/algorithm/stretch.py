"""From a stretch of a stream's entries to the engine's updates: seqs, and which rows leave when."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ckm_store.algorithm.rows import NO_LIMIT, NOBODY, Roster, Rows, Updates
from ckm_store.algorithm.window import Window
from ckm_store.spaces.base import Ints

MOST_EXPIRIES = 20_000  # listed for one update. Histories depend on it


@dataclass(frozen=True)
class Entries:
    """Some entries of a stream, numbered from 0. Each inserts a row, deletes one, or does both."""

    count: int
    arrivals: Rows  # the good ones. Under a window of time, their stamps are set
    arrived_in: Ints  # each one's entry
    # The deletion of a row that was never accepted is no update.
    deleted_ids: Ints = field(default_factory=lambda: NOBODY.ids)
    deleted_in: Ints = field(default_factory=lambda: NOBODY.ids)

    @classmethod
    def inserting(cls, rows: Rows) -> "Entries":
        return cls(len(rows), rows, np.arange(len(rows)))

    def after(self, used: int) -> "Entries":
        rows, deleted = (slice(int(it.searchsorted(used)), None) for it in (self.arrived_in, self.deleted_in))
        return Entries(
            self.count - used,
            self.arrivals[rows],
            self.arrived_in[rows] - used,
            self.deleted_ids[deleted],
            self.deleted_in[deleted] - used,
        )


class Stretch:
    """The updates that the first of some entries make. It may end early, so that memory stays bounded."""

    updates: Updates

    def __init__(self, entries: Entries, roster: Roster, after: int, seen: int, window: Window) -> None:
        """`roster` and `window` are as of seq `after`, by when `seen` rows had been accepted."""
        self._roster, self._count, self._horizon = roster, entries.count, window.horizon
        batch, ids = entries.arrivals, entries.deleted_ids
        own = np.isin(ids, batch.ids)
        older, expired = (NOBODY, NOBODY.ids) if own.all() else roster.find(ids[~own], window.horizon)
        known = own | np.isin(ids, older.ids) | np.isin(ids, expired)
        deleted_in = entries.deleted_in[known]
        self._entries = np.union1d(entries.arrived_in, deleted_in) if len(ids) else entries.arrived_in
        seqs = (
            after
            + 1
            + (self._entries.searchsorted(entries.arrived_in) if len(ids) else np.arange(len(batch)))
        )
        stamps = (
            seen + 1 + np.arange(len(batch)) if window.rows else batch.stamps if window.microseconds else seqs
        )
        self._arrivals = replace(batch, seqs=seqs, stamps=stamps)
        self._horizons = replace(window).advance(self._arrivals.stamps)
        self.updates = Updates(
            after,
            after + len(self._entries),
            self._arrivals,
            NOBODY,
            deleted_ids=ids[known],
            deleted_at=after + 1 + self._entries.searchsorted(deleted_in),
        )
        self._list_departures(older)

    def used(self, seq: int) -> int:
        """How many entries come before the update after `seq`."""
        done = seq - self.updates.after
        return int(self._entries[done]) if done < len(self._entries) else self._count

    def arrivals(self, after: int, last: int) -> Rows:
        return self._arrivals[slice(*self._arrivals.seqs.searchsorted([after, last], "right").tolist())]

    def live_rows(self, seq: int) -> Iterator[Rows]:
        """The roster's rows, amended by the updates up to `seq`, by stamp and then seq."""
        updates, own = self.updates, self.arrivals(0, seq)
        horizon = int(self._horizons[len(own) - 1]) if len(own) else self._horizon
        deleted = updates.deleted_ids[updates.deleted_at <= seq]
        own = own.without(deleted).by_stamp()
        own = own[int(own.stamps.searchsorted(horizon)) :]
        for older in self._roster.stamped(horizon, NO_LIMIT):
            earlier = int(own.stamps.searchsorted(older.stamps[-1]))
            if len(rows := Rows.joined([older.without(deleted), own[:earlier]]).by_stamp()):
                yield rows
            own = own[earlier:]
        if len(own):
            yield own

    def _list_departures(self, deleted_older: Rows) -> None:
        updates, arrivals = self.updates, self._arrivals
        horizon = int(self._horizons[-1]) if len(arrivals) else self._horizon
        expiring, listed_below = self._expiring(horizon)
        own = (arrivals.stamps < horizon) | np.isin(arrivals.ids, updates.deleted_ids)
        rows = Rows.joined([deleted_older, expiring.without(deleted_older.ids), arrivals[own.nonzero()[0]]])
        if not len(rows):
            return
        never = updates.last + 1
        expires = np.append(arrivals.seqs, never)[self._horizons.searchsorted(rows.stamps, "right")]
        left_at = np.maximum(np.where(rows.stamps < self._horizon, 0, expires), rows.seqs)
        if len(updates.deleted_ids):
            _, mine, theirs = np.intersect1d(rows.ids, updates.deleted_ids, True, return_indices=True)
            left_at[mine] = np.minimum(left_at[mine], updates.deleted_at[theirs])
        order = np.lexsort((rows.seqs, left_at))
        rows, left_at = rows[order], left_at[order]

        # Stop before the first update whose expiries are not all listed, or at one that has too many.
        crowded = left_at[MOST_EXPIRIES:][left_at[MOST_EXPIRIES:] == left_at[:-MOST_EXPIRIES]]
        unlisted = int(np.append(arrivals.seqs, never)[self._horizons.searchsorted(listed_below, "right")])
        if len(crowded) and crowded[0] <= unlisted:
            last, listed = int(crowded[0]), int(left_at.searchsorted(crowded[0]))
            updates = replace(updates, departures=rows[:listed], left_at=left_at[:listed])
            self.updates = replace(updates.between(updates.after, last), upheaval=True)
        else:
            self.updates = replace(updates, departures=rows, left_at=left_at).between(
                updates.after, unlisted - 1
            )

    def _expiring(self, horizon: int) -> tuple[Rows, int]:
        """The roster's rows that fall below `horizon`, and the stamp below which none is missing."""
        parts: list[Rows] = []
        if horizon > self._horizon:
            for part in self._roster.stamped(self._horizon, horizon):
                parts.append(part)
                if sum(map(len, parts)) > MOST_EXPIRIES + self._count:
                    return Rows.joined(parts), int(part.stamps[-1])
        return Rows.joined(parts), horizon
