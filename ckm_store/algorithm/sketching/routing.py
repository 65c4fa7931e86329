"""Which sketch point takes a row's weight, and which rows join the sketch.

A row opens by Meyerson's rule, at its cost from the nearest point whose own row is still live. So where the
candidates for a center have left, arrivals take their place.
"""

import numpy as np

from ckm_store.algorithm.rows import Rows, Updates
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.compiled import compiled_loop, deferred
from ckm_store.spaces.base import Floats, Ints, Points, by_group, group_order

# Finding a near sketch point with few distances.
#
# A few sketch points are pivots, each with a cell. A sketch point is a member of the cells of its nearest
# pivots, and a row looks only at the members of its nearest pivot's cell. What it finds need not be the
# nearest of all, but it is always the same, and no triangle inequality is assumed.

NEVER = 2**62

_SPILL = 2  # the cells that a sketch point is a member of
_PIVOTS_PER_ROOT = 0.9
_LEAST_POINTS = 256
_FEW_NUMBERS = 2_000  # for so few, one call for all cells is quicker than a call a cell. No result changes
_BLOCK_CELLS = 1 << 18


def choose_pivots(sketch: Sketch) -> list[int]:
    """The ids of evenly spaced slots, which gives cells of about equal size."""
    count = int(_PIVOTS_PER_ROOT * np.sqrt(len(sketch))) if len(sketch) >= _LEAST_POINTS else 0
    return [int(sketch.ids[place * len(sketch) // count]) for place in range(count)]


class Cells:
    """Without pivots there is one cell, of all points. Distances here have no cap."""

    def __init__(self, sketch: Sketch, pivot_ids: list[int]) -> None:
        self._sketch, self.edition = sketch, sketch.edition
        slots = sketch.find(np.array(pivot_ids, np.int64))
        slots = slots[slots >= 0]
        self._pivots = sketch.points[slots]
        self._members = self.membership(sketch.points)
        self._members[np.arange(len(slots)), slots] = True

    def of(self, points: Points) -> Ints:
        """The cell that each looks in."""
        if not len(self._pivots):
            return np.zeros(len(points), np.int64)
        return self._sketch.uncapped.nearest(points, self._pivots)[0]

    def membership(self, points: Points) -> Mask:
        """A row for each cell, which says which of these would be its members."""
        if not (len(self._pivots) and len(points)):
            return np.ones((max(len(self._pivots), 1), len(points)), np.bool_)
        distances, each = self._sketch.uncapped.distances(points, self._pivots), np.arange(len(points))
        members = np.zeros((len(self._pivots), len(points)), np.bool_)
        for _ in range(_SPILL):
            nearest = distances.argmin(axis=1)
            members[nearest, each], distances[each, nearest] = True, np.inf
        return members

    def nearest(self, points: Points, cells: Ints, more: Points | None = None) -> tuple[Ints, Floats]:
        """Each point's nearest sketch point in its cell, as slot and distance.

        `more` follow on from the sketch's end.
        """
        hosts, membership = self._hosts(more)
        if not len(hosts):
            return np.zeros(len(points), np.int64), np.full(len(points), np.inf)
        if not len(self._pivots):
            return self._sketch.uncapped.nearest(points, hosts)
        return self._sketch.uncapped.nearest_in_groups(points, cells, hosts, membership)

    def sightings(self, points: Points, cells: Ints, newcomers: Ints) -> tuple[Ints, Ints, Floats]:
        """The points that would find each newcomer in their cells, from that newcomer itself on.

        Returns where each newcomer's stretch starts, with one more for the end; the points; their distances.
        """
        space, new = self._sketch.uncapped, points[newcomers]
        # In the order of cell and then row, those that find a newcomer through one cell are one run.
        order, (ours, homes) = group_order(cells), self.membership(new).T.nonzero()
        keys = (cells * len(points))[order] + order
        firsts = keys.searchsorted(homes * len(points) + newcomers[ours])
        counts = keys.searchsorted((homes + 1) * len(points)) - firsts
        ends = counts.cumsum()
        theirs = order[np.arange(ends[-1]) + (firsts + counts - ends).repeat(counts)]
        starts = np.append(0, ends)[ours.searchsorted(np.arange(len(new) + 1))]
        if len(self._pivots):
            return starts, theirs, space.paired(new, points, ours.repeat(counts), theirs)
        return starts, theirs, space.distances(new, points).take(theirs + (ours * len(points)).repeat(counts))

    def nearest_at(
        self, points: Points, cells: Ints, seqs: Ints, since: Ints, until: Ints, more: Points | None = None
    ) -> tuple[Ints, Floats]:
        """As `nearest`, among the slots with since <= seq < until."""
        hosts, membership = self._hosts(more)
        slots, distances = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
        groups = [(np.arange(len(points)), np.arange(len(hosts)))]
        for rows, members in groups if self._are_few(points) else by_group(cells, membership):
            theirs = hosts if len(members) == len(hosts) else hosts.take(members, 0)
            for start in range(
                0, len(rows) if len(members) else 0, step := _BLOCK_CELLS // max(len(members), 1)
            ):
                some = rows[start : start + step]
                between = self._sketch.uncapped.distances(points.take(some, 0), theirs)
                _first_least(between, some, members, membership, cells, seqs, since, until, slots, distances)
        return slots, distances

    def _are_few(self, points: Points) -> bool:
        is_numeric = points.dtype != object and points.ndim == 2
        return len(points) * (points.shape[1] + 10 if is_numeric else 200) <= _FEW_NUMBERS

    def _hosts(self, more: Points | None) -> tuple[Points, Mask]:
        hosts = self._sketch.points
        if (known := self._members.shape[1]) < len(hosts):
            self._members = np.hstack([self._members, self.membership(hosts[known:])])
        if more is None or not len(more):
            return hosts, self._members
        hosts = np.concatenate([hosts, more]) if len(hosts) else more
        return hosts, np.hstack([self._members, self.membership(more)])


@compiled_loop
def _first_least(
    between: Floats,
    rows: Ints,
    members: Ints,
    membership: Mask,
    cells: Ints,
    seqs: Ints,
    since: Ints,
    until: Ints,
    slots: Ints,
    distances: Floats,
) -> None:
    for index in range(len(rows)):
        row = rows[index]
        best, least = 0, np.inf
        for place in range(len(members)):
            if between[index, place] < least:
                slot = members[place]
                if membership[cells[row], slot] and since[slot] <= seqs[row] < until[slot]:
                    best, least = slot, between[index, place]
        slots[row], distances[row] = best, least


_MOST_CANDIDATES = 128  # bounds the distances measured within one batch
_MOST_CANCELLED = 2.0**40  # what is left after taking back this many times as much is rounding error


def route(sketch: Sketch, cells: Cells, updates: Updates, thresholds: Floats) -> tuple[Ints, Ints]:
    """The hosts of the first arrivals, one at least, and which of those open. The sketch is not changed.

    A threshold is f times that row's uniform draw. The slots of the opened follow on from the sketch's end.
    """
    rows = updates.arrivals
    homes = cells.of(rows.points)
    slots, distances = cells.nearest(rows.points, homes)
    to_live = distances.copy()
    if len(sketch) and (len(updates.departures) or sketch.gone.any()):
        until = np.where(sketch.gone, 0, _leaving(sketch.ids, updates))
        if len(unsure := np.flatnonzero(until[slots] <= rows.seqs)):
            since = np.zeros_like(until)
            to_live[unsure] = cells.nearest_at(
                rows.points[unsure], homes[unsure], rows.seqs[unsure], since, until
            )[1]
    # With no live point in sight a row always opens, even where the outlier distance caps its cost.
    to_live = np.where(to_live < np.inf, sketch.priced(to_live), np.inf)
    # Openings only bring the sketch nearer, so no row outside these can open.
    candidates = np.flatnonzero(rows.weights * to_live > thresholds)
    count = int(candidates[_MOST_CANDIDATES]) if len(candidates) > _MOST_CANDIDATES else len(rows)
    slots, candidates = slots[:count], candidates[:_MOST_CANDIDATES]
    if len(candidates):
        starts, seers, between = cells.sightings(rows.points[:count], homes[:count], candidates)
        ends = rows.seqs.searchsorted(_leaving(rows.ids[candidates], updates))
        opens = np.zeros(len(candidates), np.bool_)
        _open_in_order(
            candidates, ends, starts, seers, between, sketch.priced(between), rows.weights, thresholds,
            len(sketch), slots, distances, to_live, opens,
        )  # fmt: skip
        candidates = candidates[opens]
    return slots, candidates


def find_hosts(sketch: Sketch, cells: Cells, base: int, rows: Rows, opened: Rows) -> Ints:
    """Where these rows' weight went. The first `base` slots date from the last rebuild."""
    since = np.concatenate([np.zeros(base, np.int64), sketch.seqs[base:], opened.seqs])
    homes = cells.of(rows.points)
    slots = cells.nearest(rows.points, homes, opened.points)[0]
    if len(since) and len(early := np.flatnonzero(since[slots] > rows.seqs)):
        until = np.full(len(since), NEVER)
        slots[early] = cells.nearest_at(
            rows.points[early], homes[early], rows.seqs[early], since, until, opened.points
        )[0]
    return slots


def _leaving(ids: Ints, updates: Updates) -> Ints:
    """The seq at which each of these rows leaves."""
    left = updates.departures.ids
    if not len(left):
        return np.full(len(ids), NEVER)
    order = left.argsort()
    places = order[np.minimum(left.searchsorted(ids, sorter=order), len(left) - 1)]
    return np.where(left[places] == ids, updates.left_at[places], NEVER)


@deferred(lambda candidates, ends, starts, seers, *_: len(seers) * 4e-7)
@compiled_loop
def _open_in_order(
    candidates: Ints,
    ends: Ints,
    starts: Ints,
    seers: Ints,
    between: Floats,
    between_costs: Floats,
    weights: Floats,
    thresholds: Floats,
    next_slot: int,
    slots: Ints,
    distances: Floats,
    to_live: Floats,
    opens: Mask,
) -> None:
    """`ends` has, for each candidate, the first row that finds it gone."""
    for index in range(len(candidates)):
        row = candidates[index]
        if weights[row] * to_live[row] > thresholds[row]:
            opens[index] = True
            for pair in range(starts[index], starts[index + 1]):
                later = seers[pair]
                if between[pair] < distances[later]:
                    slots[later], distances[later] = next_slot, between[pair]
                if between_costs[pair] < to_live[later] and later < ends[index]:
                    to_live[later] = between_costs[pair]
            next_slot += 1


@deferred(lambda totals, slots, weights: len(slots) * 1e-6)
@compiled_loop
def add_weights(totals: Floats, slots: Ints, weights: Floats) -> int:
    """Add strictly in order. Returns the first move that starts a total or empties one, or -1."""
    flip = -1
    for move in range(len(slots)):
        before = totals[slots[move]]
        after = before + weights[move]
        if after * _MOST_CANCELLED <= -weights[move]:
            after = 0.0
        if flip < 0 and (before == 0 or after == 0):
            flip = move
        totals[slots[move]] = after
    return flip
