"""The weighted points that stand in for the stream."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.cost import capped, powered, total
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.state import SketchRows
from ckm_store.compiled import compiled_loop, deferred, lesser
from ckm_store.spaces.base import Floats, Ints, Points, Space

Mask = NDArray[np.bool_]

_BLOCK_ROWS = 256
_FEW_IDS = 1000


class Sketch:
    """The only points that the engine holds. A point's slot is its index here.

    Policies write `weights` and `notes` in place. `notes` has a row of finite numbers per point, for a
    policy's own use. A point of weight 0 is held, but is no part of the instance being clustered.

    `gone` marks the points whose own row has left: they still carry weight, but can't be opened.
    `seqs` says when each point's row arrived. Both stay 0 until the summary's first rebuild.
    """

    def __init__(self, space: Space, power: float, cap: float | None = None) -> None:
        self.space, self.uncapped, self._cap = capped(space, cap), space, cap
        self.edition = 0  # rises when points are dropped. Until then, a slot keeps its point
        self.power = power
        self.ids: Ints = np.empty(0, np.int64)
        self.points: Points = np.empty(0)
        self.weights: Floats = np.empty(0)
        self.notes: Floats = np.empty((0, 0))
        self.gone: Mask = np.empty(0, np.bool_)
        self.seqs: Ints = np.empty(0, np.int64)
        self._room: Points = self.points  # `points` is the start of it
        self._slot_of: dict[int, int] = {}
        self._costs: Floats = np.empty((0, 0))
        self._cached = 0
        self.caches: dict[str, Any] = {}  # for whatever else follows from the distances alone

    def __len__(self) -> int:
        return len(self.ids)

    def cap_at(self, cap: float | None) -> None:
        self.space, self._cap, self.edition = capped(self.uncapped, cap), cap, self.edition + 1
        self.release()

    def rows(self) -> SketchRows:
        return SketchRows(self.ids, self.weights.copy(), self.notes.copy())

    def rows_at(self, slots: Ints) -> Rows:
        return Rows.of(self.ids[slots], self.points[slots], self.weights[slots], self.seqs[slots])

    def slots(self, ids: Iterable[int]) -> Ints:
        return np.fromiter(map(self._slot_of.__getitem__, ids), np.int64)

    def find(self, ids: Ints) -> Ints:
        """The slot of each id, or -1 where the sketch does not hold it."""
        if len(ids) <= _FEW_IDS:
            return np.array([self._slot_of.get(point_id, -1) for point_id in ids.tolist()], np.int64)
        slots = np.full(len(ids), -1)
        held = np.flatnonzero(np.isin(ids, self.ids))
        slots[held] = self.slots(ids[held].tolist())
        return slots

    def reset_notes(self, columns: int) -> None:
        self.notes = np.zeros((len(self), columns))

    def append(self, ids: Ints, points: Points, weights: Floats) -> None:
        """Add points at the end, with zeros for notes."""
        if not len(ids):
            return
        self._slot_of.update(zip(ids.tolist(), range(len(self), len(self) + len(ids)), strict=True))
        size = len(self) + len(ids)
        if size > len(self._room):
            self._room = np.zeros((size + size // 4, *points.shape[1:]), points.dtype)
            if len(self):
                self._room[: len(self)] = self.points
        self._room[len(self) : size] = points
        self.points = self._room[:size]
        self.ids = np.concatenate([self.ids, ids])
        self.weights = np.concatenate([self.weights, weights])
        self.notes = np.concatenate([self.notes, np.zeros((len(ids), self.notes.shape[1]))])
        self.gone = np.concatenate([self.gone, np.zeros(len(ids), np.bool_)])
        self.seqs = np.concatenate([self.seqs, np.zeros(len(ids), np.int64)])

    def keep(self, slots: Ints) -> None:
        """Drop all other points. `slots` ascend, and include the published centers."""
        cached = slots[slots < self._cached]
        _keep_costs(self._costs, cached)
        self.edition += 1
        self._cached = len(cached)
        self.ids = self.ids[slots]
        self.points = self._room = self.points[slots]
        self.weights, self.notes = self.weights[slots], self.notes[slots]
        self.gone, self.seqs = self.gone[slots], self.seqs[slots]
        self._slot_of = dict(zip(self.ids.tolist(), range(len(self)), strict=True))

    def priced(self, distances: Floats) -> Floats:
        """The costs of distances that have no cap yet. It may return the same array."""
        return powered(distances if self._cap is None else np.minimum(distances, self._cap), self.power)

    @property
    def ceiling(self) -> float:
        """What an outlier costs for each unit of its weight."""
        return np.inf if self._cap is None else float(self.priced(np.array([self._cap]))[0])

    def costs_from(self, slots: Ints) -> Floats:
        """distance ** power from each of `slots` to every point."""
        if self._cached == len(self):
            return self._costs[slots, : len(self)]
        return powered(self.space.distances(self.points[slots], self.points), self.power)

    def least_costs(self, centers: Ints) -> Floats:
        """What a unit of each point's weight pays these centers."""
        least = np.full(len(self), np.inf)
        if self._cached == len(self):
            _lower_to(self._costs, np.ascontiguousarray(centers, np.int64), least)
        elif 2 * len(centers) > len(self):  # as while the first k points come: few are left to measure
            least[centers] = 0.0
            if len(others := np.flatnonzero(least)):
                between = self.space.distances(self.points[centers], self.points[others])
                least[others] = powered(between, self.power).min(axis=0)
        elif len(centers):
            least = self.costs_from(centers).min(axis=0)
        return least

    def cost(self, centers: Ints) -> float:
        return total(self.weights, self.least_costs(centers))

    def all_costs(self, most: int = 0) -> Floats:
        """distance ** power between all pairs, cached. Rows may run on past len(self): ignore the rest.

        `most` is the size that the sketch won't pass, if known. It spares copying a large cache.
        """
        size = len(self)
        if size > len(self._costs):
            grown = np.empty((most if size <= most < 3 * size else size + size // 4,) * 2)
            grown[: self._cached, : self._cached] = self._costs[: self._cached, : self._cached]
            self._costs = grown
        for start in range(self._cached, size, _BLOCK_ROWS):
            stop = min(start + _BLOCK_ROWS, size)
            block = powered(self.space.distances(self.points[start:stop], self.points[:stop]), self.power)
            self._costs[start:stop, :stop] = block
            self._costs[:stop, start:stop] = block.T
        self._cached = size
        return self._costs[:size]

    def release(self) -> None:
        """Free the caches. No result changes."""
        self._costs, self._cached, self.caches = np.empty((0, 0)), 0, {}


def _plainly_keep_costs(costs: Floats, slots: Ints) -> None:
    for new, old in enumerate(slots.tolist()):
        costs[new, : len(slots)] = costs[old].take(slots)


@deferred(lambda costs, slots: len(slots) * 3e-6, _plainly_keep_costs)
@compiled_loop
def _keep_costs(costs: Floats, slots: Ints) -> None:
    """In place, so that there is never a second matrix. `slots` ascend."""
    for new in range(len(slots)):
        source, target = costs[slots[new]], costs[new]
        for place in range(len(slots)):
            target[place] = source[np.uint64(slots[place])]


def _plainly_lower_to(costs: Floats, centers: Ints, least: Floats) -> None:
    for center in centers.tolist():
        np.minimum(least, costs[center, : len(least)], out=least)


@deferred(lambda costs, centers, least: len(centers) * 2e-6, _plainly_lower_to)
@compiled_loop
def _lower_to(costs: Floats, centers: Ints, least: Floats) -> None:
    for center in centers:
        row = costs[center]
        for slot in range(len(least)):
            least[slot] = lesser(least[slot], row[slot])
