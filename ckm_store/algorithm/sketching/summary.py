"""Keeps the sketch a summary of the live rows.

A row's weight goes to a sketch point, its host, and is taken off it when the row leaves. Hosts are not
stored. Between rebuilds the sketch only grows, so a row's host can be found again: it is the nearest of the
points that were there at the row's arrival or at the last rebuild, whichever came later.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_store.algorithm.randomness import uniforms_at
from ckm_store.algorithm.rows import LiveRows, Rows, Updates, span
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.algorithm.sketching.rebuilding import resample, reweigh, thin
from ckm_store.algorithm.sketching.routing import Cells, add_weights, choose_pivots, find_hosts, route
from ckm_store.algorithm.state import SketchRows
from ckm_store.compiled import compiled_loop
from ckm_store.spaces.base import Floats, Ints

_TURNOVER = 0.5  # the share of the rows that may leave between rebuilds
_LEAST_TURNOVER = 64
_ROWS_PER_POINT_FOR_CELLS = 4
_ORPHAN_SHARE = 0.02


@dataclass
class Moves:
    """Updates as weight that comes to slots and leaves them, in order. The sketch is not yet changed."""

    summary: "Summary"
    updates: Updates  # those that were routed: one or more
    seqs: Ints
    slots: Ints
    weights: Floats  # negative for a row that leaves
    opened: Rows  # their slots follow on from the sketch's end

    def commit(self, seq: int, into: Floats | None = None) -> None:
        """Make the updates up to `seq`, after any already made. By default weight goes `into` the sketch's.

        To keep the true weights elsewhere, `open` the new points first, since that makes new arrays.
        """
        self.open(seq)
        updates, count = self.updates, int(self.seqs.searchsorted(seq, "right"))
        add_weights(
            self.summary.sketch.weights if into is None else into, self.slots[:count], self.weights[:count]
        )
        if len(updates.left_at) and (left := int(updates.left_at.searchsorted(seq, "right"))):
            self.summary.note_departures(
                updates.departures.ids[:left], int(updates.departures.seqs[left - 1])
            )
        self.updates = updates.between(seq, updates.last)
        self.seqs, self.slots, self.weights = self.seqs[count:], self.slots[count:], self.weights[count:]

    def open(self, seq: int) -> None:
        count = int(self.opened.seqs.searchsorted(seq, "right"))
        if count:
            self.summary.hold(self.opened[:count])
            self.opened = self.opened[count:]


class Summary:
    facility_cost = 0.0  # 0 keeps every distinct point
    is_marked = False  # whether the sketch's `gone` and `seqs` are kept, as they are from the first rebuild
    base: int | None = None  # the sketch's size after the last rebuild. None if hosts can't be found again
    may_leave = 0  # rows, until the next rebuild
    has_lost = False  # whether a row has left since the last rebuild
    ever_lost = False
    is_exact = True  # whether every live row lies on its host
    deleted_rank = 0.5  # of late, the share of the live points that were older than a center at its deletion
    last_left = 0  # the seq at which the row that left last had arrived

    def __init__(self, sketch: Sketch, seed: int, capacity: tuple[int, int]) -> None:
        self.sketch, self._seed = sketch, seed
        self.most, self.cut = capacity
        self.pivots: list[int] = []  # ids; see `cells`
        self.upcoming: Updates | None = None  # all that are in hand, of which `route` may be given fewer
        self._cells: Cells | None = None
        self._ahead: Moves | None = None
        self._routed_under: tuple[object, ...] = ()

    def state(self) -> dict[str, Any]:
        return {
            "facility_cost": self.facility_cost,
            "is_marked": self.is_marked,
            "base": self.base,
            "may_leave": self.may_leave,
            "has_lost": self.has_lost,
            "ever_lost": self.ever_lost,
            "is_exact": self.is_exact,
            "last_left": self.last_left,
            "pivots": self.pivots,
            "deleted_rank": self.deleted_rank,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.facility_cost, self.is_marked = state["facility_cost"], state["is_marked"]
        self.base, self.may_leave = state["base"], state["may_leave"]
        self.has_lost, self.ever_lost = state["has_lost"], state["ever_lost"]
        self.is_exact, self.last_left = state["is_exact"], state["last_left"]
        self.pivots, self.deleted_rank = state["pivots"], state["deleted_rank"]

    def rows(self) -> SketchRows:
        """The sketch as it is stored. The marks are one more column of notes, negative if gone."""
        sketch, rows = self.sketch, self.sketch.rows()
        if not self.is_marked:
            return rows
        marks = np.where(sketch.gone, -1.0 - sketch.seqs, sketch.seqs)
        return SketchRows(rows.ids, rows.weights, np.column_stack([rows.notes, marks]))

    def read_marks(self) -> None:
        """Undo `rows`, on a restored sketch."""
        sketch = self.sketch
        if self.is_marked and len(sketch):
            marks, sketch.notes = sketch.notes[:, -1].astype(np.int64), sketch.notes[:, :-1].copy()
            sketch.gone, sketch.seqs = marks < 0, np.where(marks < 0, -1 - marks, marks)
        elif not len(sketch):
            sketch.reset_notes(0)

    @property
    def is_full(self) -> bool:
        return len(self.sketch) >= self.most

    @property
    def is_spent(self) -> bool:
        """Whether so many rows have left that a rebuild is due."""
        return self.has_lost and self.may_leave <= 0

    def can_route(self, updates: Updates) -> int:
        """The last seq up to which the updates can be taken without a pass."""
        last = updates.last - updates.upheaval
        if len(updates.departures) and self.base is None:
            return min(last, int(updates.left_at[0]) - 1)
        return last

    def route(self, updates: Updates) -> Moves:
        """Route one update or more, and none past the one that leaves the summary full or spent."""
        ahead = self._ahead
        if ahead is None or not self._still_holds(ahead, updates):
            # Routes don't depend on the centers, so they are found in long runs that outlast reviews.
            used = updates.after - ahead.updates.after if ahead else 0
            upcoming = self.upcoming if self.upcoming and self.upcoming.after == updates.after else updates
            last = min(updates.after + 2 * max(used, 16), max(self.can_route(upcoming), updates.after + 1))
            ahead = self._ahead = self._route(upcoming.between(updates.after, last))
            self._routed_under = self._conditions(len(self.sketch))
        moves = span(ahead.seqs, updates.after, updates.last)
        opened = ahead.opened[span(ahead.opened.seqs, updates.after, updates.last)]
        routed = updates.between(updates.after, ahead.updates.last)
        return Moves(self, routed, ahead.seqs[moves], ahead.slots[moves], ahead.weights[moves], opened)

    def _conditions(self, size: int) -> tuple[object, ...]:
        return size, self.sketch.edition, self.facility_cost, self.most, self.base

    def _still_holds(self, ahead: Moves, updates: Updates) -> bool:
        """A caller that stopped early may come back with other updates."""
        if not ahead.updates.after <= updates.after < ahead.updates.last:
            return False
        opened = int(ahead.opened.seqs.searchsorted(updates.after, "right"))
        if self._routed_under != self._conditions(len(self.sketch) - opened):
            return False
        last = min(updates.last, ahead.updates.last)
        return _identity(ahead.updates, updates.after, last) == _identity(updates, updates.after, last)

    def _route(self, updates: Updates) -> Moves:
        sketch, cells = self.sketch, self._current_cells()
        if len(updates.left_at) >= max(self.may_leave, 1):
            updates = updates.between(updates.after, int(updates.left_at[max(self.may_leave, 1) - 1]))
        arrivals, last = updates.arrivals, updates.last
        slots = opened = np.empty(0, np.int64)
        if len(arrivals):
            thresholds = uniforms_at(self._seed, "sketch", arrivals.seqs) * self.facility_cost
            slots, opened = route(sketch, cells, updates, thresholds)
            if len(slots) < len(arrivals):
                last = int(arrivals.seqs[len(slots)]) - 1
            if len(opened) >= (room := max(self.most - len(sketch), 1)):
                last, opened = int(arrivals.seqs[opened[room - 1]]), opened[:room]
        updates, new = updates.between(updates.after, last), arrivals[opened]
        arrivals, left = updates.arrivals, updates.departures
        slots = slots[: len(arrivals)]
        if not len(left):
            return Moves(self, updates, arrivals.seqs, slots, arrivals.weights, new)
        seqs = np.concatenate([arrivals.seqs, updates.left_at])
        order = np.argsort(seqs, kind="stable")
        slots = np.concatenate([slots, find_hosts(sketch, cells, self.base or 0, left, new)])
        weights = np.concatenate([arrivals.weights, -left.weights])
        return Moves(self, updates, seqs[order], slots[order], weights[order], new)

    def _current_cells(self) -> Cells:
        if self._cells is None or self._cells.edition != self.sketch.edition:
            self._cells = Cells(self.sketch, self.pivots)
        return self._cells

    def _choose_pivots(self, rows: int) -> None:
        is_worth_it = rows >= _ROWS_PER_POINT_FOR_CELLS * self.most
        self.pivots, self._cells, self._ahead = choose_pivots(self.sketch) if is_worth_it else [], None, None

    def hold(self, rows: Rows, hosts_itself: bool = True) -> None:
        """Add rows to the sketch, without weight. One that was routed elsewhere hosts only later rows."""
        sketch = self.sketch
        sketch.append(rows.ids, rows.points, np.zeros(len(rows)))
        if self.is_marked and len(rows):
            sketch.seqs[-len(rows) :] = rows.seqs + (not hosts_itself)

    def note_departures(self, ids: Ints, last_left: int) -> None:
        own = self.sketch.find(ids)
        self.sketch.gone[own[own >= 0]] = True
        self.may_leave -= len(ids)
        self.has_lost, self.ever_lost, self.last_left = True, True, last_left

    def shrink(self, kept: Ints, seq: int) -> None:
        """Cut the sketch down without reading a row. Hosts can then no longer be found."""
        self.is_exact = False
        self.facility_cost, self.base = (
            thin(self.sketch, kept, self.cut, self.facility_cost, self._seed, seq),
            None,
        )

        self._choose_pivots(seq)

    def rebuild(
        self,
        kept: Ints,
        spare: Ints,
        seq: int,
        live_rows: LiveRows,
        is_blind: bool = False,
        size: int | None = None,
    ) -> None:
        """Sketch the live rows anew. The slots `kept` stay, and so do the `spare` ones that are live.

        `is_blind` says that those may be far from good centers for the rows.
        """
        sketch = self.sketch
        kept_ids = sketch.ids[kept]
        sketch.keep(np.union1d(kept, spare[~sketch.gone[spare]]))
        sketch.reset_notes(0)
        is_distinct, size = not len(sketch), size or self.cut
        count = resample(sketch, kept_ids, size, self.last_left, self._seed, seq, live_rows, is_blind)
        self.reweigh(seq, live_rows, count, is_distinct)

    def reweigh(self, seq: int, live_rows: LiveRows, count: int, is_distinct: bool = False) -> None:
        """Give each live row to its nearest sketch point, and derive f anew."""
        sketch = self.sketch
        self._choose_pivots(count)
        error = reweigh(sketch, self._current_cells(), live_rows(seq), is_distinct)
        self.is_exact, self.facility_cost = not error, error / max(len(sketch), 1)
        self.is_marked, self.base, self.has_lost = True, len(sketch), False
        self.may_leave = max(int(_TURNOVER * count), _LEAST_TURNOVER)

    def note_deleted_center(self, slot: int) -> None:
        sketch = self.sketch
        if len(ages := sketch.seqs[~sketch.gone]):
            rank = int((ages < sketch.seqs[slot]).sum()) / len(ages)
            self.deleted_rank += (rank - self.deleted_rank) / 4

    def lacks_candidates(self, allowed: Mask, centers: Ints) -> bool:
        """Whether weight that matters to these centers' cost lies far from every point that may be opened."""
        sketch = self.sketch
        orphans = np.flatnonzero(~allowed & (sketch.weights > 0))
        if not len(orphans) or not allowed.any():
            return bool(len(orphans))
        least = _ORPHAN_SHARE * sketch.cost(centers) if len(centers) else 0.0
        return bool(_dearest_orphan(sketch.all_costs(), sketch.weights, orphans, allowed, least) > least)


def _identity(updates: Updates, after: int, last: int) -> list[bytes]:
    """Which rows come and go between these seqs, and when."""
    parts = []
    for ids, seqs in (updates.arrivals.ids, updates.arrivals.seqs), (updates.departures.ids, updates.left_at):
        rows = span(seqs, after, last) if len(seqs) else slice(0)
        parts += [ids[rows].tobytes(), seqs[rows].tobytes()]
    return parts


@compiled_loop
def _dearest_orphan(costs: Floats, weights: Floats, orphans: Ints, allowed: Mask, least: float) -> float:
    """The most that one of `orphans` pays its nearest allowed point, or `least` if that is more."""
    for orphan in orphans:
        pays = np.inf
        for slot in range(len(weights)):
            if allowed[slot]:
                pays = min(pays, weights[orphan] * costs[orphan, slot])
                if pays <= least:
                    break
        least = max(least, pays)
    return least
