"""From a stretch of a stream's entries to the engine's updates: seqs, and which rows leave when."""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ckm_store.algorithm.rows import NO_LIMIT, NOBODY, Roster, Rows, Updates
from ckm_store.algorithm.window import Window, newest_rows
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
        self.roster, self._count, self._window, self._horizon = roster, entries.count, window, window.horizon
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
        self.updates = Updates(
            after,
            after + len(self._entries),
            self._arrivals,
            NOBODY,
            deleted_ids=ids[known],
            deleted_at=after + 1 + self._entries.searchsorted(deleted_in),
        )
        self._windows: dict[int, Window] = {after: window}  # by seq, those that are more than a horizon
        fall = self._follow(older)
        self._list_departures(older)
        if fall and fall <= self.updates.last:
            self._end_in_upheaval(fall)

    def window_at(self, seq: int) -> Window:
        arrived = int(self._arrivals.seqs.searchsorted(seq, "right"))
        horizon = int(self._horizons[arrived - 1]) if arrived else self._horizon
        return self._windows.get(seq) or replace(self._window, horizon=horizon, ahead=[])

    def used(self, seq: int) -> int:
        """How many entries come before the update after `seq`."""
        done = seq - self.updates.after
        return int(self._entries[done]) if done < len(self._entries) else self._count

    def seqs_after(self, counts: Ints) -> list[int]:
        """The seqs that are reached once so many entries are taken, as far as this stretch goes."""
        seqs = np.unique(self.updates.after + self._entries.searchsorted(counts))
        return list(seqs[seqs <= self.updates.last].tolist())

    def find(self, seq: int, ids: Sequence[int]) -> Rows:
        """As `Table.find`, just after `seq`."""
        updates, own = self.updates, self.arrivals(0, seq)
        wanted = np.setdiff1d(np.array(ids, np.int64), updates.deleted_ids[updates.deleted_at <= seq])
        own = own[np.flatnonzero(np.isin(own.ids, wanted))]
        older = (
            self.roster.find(np.setdiff1d(wanted, own.ids), -NO_LIMIT)[0]
            if len(wanted) > len(own)
            else NOBODY
        )
        return Rows.joined([older[older.seqs.argsort()], own])

    def arrivals(self, after: int, last: int) -> Rows:
        return self._arrivals[slice(*self._arrivals.seqs.searchsorted([after, last], "right").tolist())]

    def live_rows(self, seq: int) -> Iterator[Rows]:
        """The roster's rows, amended by the updates up to `seq`, by stamp and then seq."""
        updates, own = self.updates, self.arrivals(0, seq)
        horizon = self.window_at(seq).horizon
        deleted = updates.deleted_ids[updates.deleted_at <= seq]
        own = own.without(deleted).by_stamp()
        own = own[int(own.stamps.searchsorted(horizon)) :]
        for older in self.roster.stamped(horizon, NO_LIMIT):
            earlier = int(own.stamps.searchsorted(older.stamps[-1]))
            if len(rows := Rows.joined([older.without(deleted), own[:earlier]]).by_stamp()):
                yield rows
            own = own[earlier:]
        if len(own):
            yield own

    def _follow(self, deleted_older: Rows) -> int | None:
        """Find the horizon after each arrival. If it falls, nothing later counts, and that seq is returned."""
        updates, arrivals, window = self.updates, self._arrivals, replace(self._window)
        if not window.microseconds:
            self._horizons = window.advance(arrivals.stamps)
            return None
        brought = dict(zip(arrivals.seqs.tolist(), _stamps_and_ids(arrivals), strict=True))
        deleted = dict(zip(updates.deleted_at.tolist(), updates.deleted_ids.tolist(), strict=True))
        deleted = deleted if window.follows_deletions else {}
        newest = newest_rows(self.roster, len(deleted)) if deleted else []
        live = {it: stamp for stamp, it in [*_stamps_and_ids(deleted_older), *brought.values()]}
        stamps = live | {it: stamp for stamp, it in newest}
        horizons, fall = [], None
        for seq in range(updates.after + 1, updates.last + 1):
            row, gone = brought.get(seq), deleted.get(seq)
            window.take(row[0] if row else None, None if gone is None else live.get(gone))
            if row:
                horizons.append(window.horizon)
            if row and deleted:
                insort(newest, row)
            if gone is not None and gone in stamps:
                place = bisect_left(newest, (stamps[gone], gone))
                del newest[place : place + (newest[place : place + 1] == [(stamps[gone], gone)])]
            if gone is not None and window.fall(newest):
                self._windows[fall := seq] = window
                break
            if window.ahead or window.owes_fall:
                self._windows[seq] = replace(window)
        horizons += [horizons[-1] if horizons else self._horizon] * (len(arrivals) - len(horizons))
        self._horizons = np.array(horizons, np.int64)
        return fall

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
        self.updates = replace(updates, departures=rows, left_at=left_at)
        if len(crowded) and crowded[0] <= unlisted:
            self._end_in_upheaval(int(crowded[0]))
        else:
            self.updates = self.updates.between(updates.after, unlisted - 1)

    def _end_in_upheaval(self, last: int) -> None:
        updates, listed = self.updates, int(self.updates.left_at.searchsorted(last))
        updates = replace(updates, departures=updates.departures[:listed], left_at=updates.left_at[:listed])
        self.updates = replace(updates.between(updates.after, last), upheaval=True)

    def _expiring(self, horizon: int) -> tuple[Rows, int]:
        """The roster's rows that fall below `horizon`, and the stamp below which none is missing."""
        parts: list[Rows] = []
        if horizon > self._horizon:
            for part in self.roster.stamped(self._horizon, horizon):
                parts.append(part)
                if sum(map(len, parts)) > MOST_EXPIRIES + self._count:
                    return Rows.joined(parts), int(part.stamps[-1])
        return Rows.joined(parts), horizon


def _stamps_and_ids(rows: Rows) -> Iterator[tuple[int, int]]:
    return zip(rows.stamps.tolist(), rows.ids.tolist(), strict=True)
