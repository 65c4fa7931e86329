"""The Multi-Meyerson procedure (Appendix A.2), which turns a phase into few weighted insertions.

A point's v, the weight inserted for it so far, is its sketch weight. Its count w and the copies that opened
it are in its notes.
"""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints, Points

_BLOCK_ROWS = 256


class Guesses(NamedTuple):
    """A phase's bounds. They are multiples of measured distances, so the data's unit has no effect."""

    length: float  # n
    unit: float  # at most the least non-zero distance
    diameter: float  # at least the greatest

    @classmethod
    def measure(cls, sketch: Sketch, length: float, growth: float) -> "Guesses":
        points = sketch.points
        diameter = growth * 2 * float(sketch.space.distances(points[:1], points).max())
        least = diameter
        for start in range(0, len(points), _BLOCK_ROWS):
            block = sketch.space.distances(points[start : start + _BLOCK_ROWS], points[start:])
            least = float(block.min(initial=least, where=block > 0))
        return cls(math.ceil(growth * length), max(least / growth, sys.float_info.min), diameter)

    def admit(self, sketch: Sketch, slot: int) -> bool:
        """Whether this point, beside those before it, keeps to the guess of Δ."""
        distances = sketch.space.distances(sketch.points[slot : slot + 1], sketch.points[:slot])[0]
        return bool(
            not ((distances > 0) & (distances < self.unit)).any() and 2 * distances[0] <= self.diameter
        )

    @property
    def aspect(self) -> float:
        """Δ."""
        return min(max(self.diameter / self.unit, 1.0), 1e300)


def whole_log(value: float) -> int:
    """log2, rounded up. It reads the exponent, since `log` differs between platforms."""
    mantissa, exponent = math.frexp(value)
    return exponent - (mantissa == 0.5)


# The columns of the notes. From MEMBERS on, each holds a bit per copy.
TRUE_WEIGHT, COUNT, MEMBERS = range(3)
_BITS = 52  # as many as a float holds exactly
_MOST_CANCELLED = 2.0**24  # what is left of a count this many times as large is rounding error


class Shape(NamedTuple):
    copies: int
    cap: int  # the most points that one copy opens
    facility_cost: float

    @classmethod
    def of(cls, constants: Constants, guesses: Guesses, gopt: float, spread: float) -> "Shape":
        """`spread` bounds the ratio of the outermost ring around a center to the innermost: the paper's Δ."""
        rings = constants.settings.k * (whole_log(spread) + 1)
        copies = max(1, math.ceil(constants["copies"] * whole_log(guesses.length + guesses.aspect)))
        return cls(copies, int(constants["copy_cap"] * rings), gopt / (constants["sampling"] * rings))


@dataclass(frozen=True)
class Hosting:
    """What the copies would do with some weights, in order. The sketch is not yet changed."""

    hosts: Ints  # the slot that counts each; past the sketch's end for a point yet to be held
    joins: Mask  # whether a copy opens the host just then
    members: Ints  # where one does, the host's bits from then on


class MultiMeyerson:
    def __init__(self, sketch: Sketch, constants: Constants, shape: Shape) -> None:
        self._sketch, self.shape = sketch, shape
        self._seed = constants.settings.seed
        self._growth = constants["weight_growth"]

    def clear(self) -> None:
        """Close every point in every copy. The true weights stay."""
        sketch = self._sketch
        true_weights = sketch.notes[:, TRUE_WEIGHT].copy()
        sketch.reset_notes(MEMBERS + math.ceil(self.shape.copies / _BITS))
        sketch.notes[:, TRUE_WEIGHT] = true_weights
        sketch.weights = np.zeros(len(sketch))

    def thresholds(self, places: Ints, phase_start: int = 0) -> Floats:
        """The cost above which each copy opens a point, for each of these ascending seqs.

        With the seq of a phase's start, they are places in that phase's initial set.
        """
        first, copies = int(places[0]), self.shape.copies
        count = int(places[-1]) + 1 - first
        purpose = "initial set" if phase_start else "copies"
        draws = uniforms(self._seed, purpose, first * copies, count * copies, lane=phase_start)
        return self.shape.facility_cost * draws.reshape(count, copies)[places - first]

    def host_at(self, slots: Ints, weights: Floats, thresholds: Floats, coming: Points) -> Hosting:
        """Weight that comes to held points or leaves them. The `coming` points follow on from the sketch's."""
        sketch, members = self._sketch, self._members(len(coming))
        # A point that every copy has opened needs no distances.
        sought = np.unique(slots[np.bitwise_count(members[slots]).sum(axis=1) < self.shape.copies])
        points, costs = joined(sketch.points, coming), np.empty((0, len(members)))
        if len(sought):
            costs = powered(sketch.space.distances(points[sought], points), sketch.power)
        rows = np.where(np.isin(slots, sought), sought.searchsorted(slots), -1)
        return Hosting(*_host_at(costs, rows, slots, weights, thresholds, members, self.shape.cap))

    def host_rows(self, rows: Rows, thresholds: Floats) -> tuple[Hosting, Ints]:
        """Rows that are held only if a copy opens them. Returns those too, as indexes."""
        sketch, members = self._sketch, self._members(len(rows))
        distances = sketch.space.distances(rows.points, joined(sketch.points, rows.points))
        costs = powered(distances, sketch.power)
        hosts, joins, after, opened = _host_rows(
            distances, costs, rows.weights, thresholds, members, self.shape.cap
        )
        return Hosting(hosts, joins, after), opened

    def count(self, hosting: Hosting, move: int, weight: float) -> float:
        """Add one of the weights to its host's w. Returns the weight inserted, which is negative if v fell."""
        sketch, host = self._sketch, hosting.hosts[move]
        if hosting.joins[move]:
            sketch.notes[host, MEMBERS:] = hosting.members[move]
        count, inserted = sketch.notes.item(host, COUNT) + weight, sketch.weights.item(host)
        sketch.notes[host, COUNT] = count = count if count * _MOST_CANCELLED > -weight else 0.0
        if count > inserted:
            # With unit weights and the paper's growth of 2, this inserts 2^i just when w reaches 2^i.
            due = count + (self._growth - 1) * inserted
        elif weight < 0 and inserted > self._growth * count:
            due = (1 + self._growth) / 2 * count  # halfway, so that it need not move again at once
        else:
            return 0.0
        sketch.weights[host] = due
        return due - inserted

    def count_all(self, hosting: Hosting, weights: Floats) -> None:
        for move, weight in enumerate(weights.tolist()):
            self.count(hosting, move, weight)

    def members(self, copy: int) -> Mask:
        """Which slots this copy of Meyerson's sketch has opened."""
        return np.asarray(self._members(0)[:, copy // _BITS] >> copy % _BITS & 1 == 1)

    def _members(self, spare: int) -> Ints:
        held = self._sketch.notes[:, MEMBERS:]
        members = np.zeros((len(held) + spare, held.shape[1]), np.int64)
        members[: len(held)] = held
        return members


def joined(first: Points, second: Points) -> Points:
    """Empty points may have any shape."""
    return np.concatenate([first, second]) if len(second) else first


@compiled
def _host_at(
    costs: Floats, rows: Ints, slots: Ints, weights: Floats, thresholds: Floats, members: Ints, cap: int
) -> tuple[Ints, Mask, Ints]:
    hosts, joins = slots.copy(), np.zeros(len(slots), np.bool_)
    after, room = np.zeros((len(slots), members.shape[1]), np.int64), _room(members, thresholds.shape[1], cap)
    for move, slot in enumerate(slots):
        if rows[move] >= 0:
            row = costs[rows[move]]
            joins[move] = weights[move] > 0 and _offer(
                row, slot, weights[move], thresholds[move], members, room
            )
            hosts[move], after[move] = _nearest_member(row, slot, members), members[slot]
    return hosts, joins, after


@compiled
def _host_rows(
    distances: Floats, costs: Floats, weights: Floats, thresholds: Floats, members: Ints, cap: int
) -> tuple[Ints, Mask, Ints, Ints]:
    """Columns are the sketch's slots and then the rows."""
    count, size = len(weights), len(members) - len(weights)
    hosts, joins = np.empty(count, np.int64), np.zeros(count, np.bool_)
    after, room = np.zeros((count, members.shape[1]), np.int64), _room(members, thresholds.shape[1], cap)
    slots, held = np.full(len(members), -1), size
    slots[:size] = np.arange(size)
    for row in range(count):
        own = size + row
        for column in range(own):
            if distances[row, column] == 0 and slots[column] >= 0:
                own = column
                break
        joins[row] = _offer(costs[row], own, weights[row], thresholds[row], members, room)
        if joins[row] and slots[own] < 0:
            slots[own], held = held, held + 1
        hosts[row], after[row] = slots[_nearest_member(costs[row], own, members)], members[own]
    return hosts, joins, after, np.flatnonzero(slots[size:] >= 0)


@compiled
def _room(members: Ints, copies: int, cap: int) -> Ints:
    room = np.full(copies, cap)
    if len(members) <= cap:  # no copy can run out
        return room
    for slot in range(len(members)):
        for copy in range(copies):
            room[copy] -= members[slot, copy // _BITS] >> copy % _BITS & 1
    return room


@compiled
def _offer(costs: Floats, slot: int, weight: float, thresholds: Floats, members: Ints, room: Ints) -> bool:
    """Offer the point to each copy (Appendix A.1). True if one opens it."""
    opened = False
    for copy, threshold in enumerate(thresholds):
        word, bit = copy // _BITS, 1 << copy % _BITS
        if members[slot, word] & bit or not room[copy]:
            continue
        for other in range(len(members)):
            if members[other, word] & bit and weight * costs[other] <= threshold:
                break
        else:
            members[slot, word] |= bit
            room[copy] -= 1
            opened = True
    return opened


@compiled
def _nearest_member(costs: Floats, slot: int, members: Ints) -> int:
    """A point that some copy has opened hosts itself."""
    if members[slot].any():
        return slot
    host, least = slot, np.inf
    for other in range(len(members)):
        if costs[other] < least and members[other].any():
            host, least = other, costs[other]
    return host
