"""What a phase starts from and measures the optimum on: the summary, or on a long stream the rows."""

import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.damper import LiveDamper
from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.algorithm.paper.multi_meyerson import (
    COUNT,
    TRUE_WEIGHT,
    Guesses,
    Hosting,
    MultiMeyerson,
    Shape,
    joined,
)
from ckm_store.algorithm.paper.shortcuts import Problem, cache_if_small
from ckm_store.algorithm.rows import LiveRows, Rows, Updates
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.summary import Moves, Summary
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints, Points


@compiled
def seed_centers(costs: Floats, weights: Floats, slots: Ints, draws: Floats) -> Ints:
    """Rows drawn in proportion to what each pays, as k-means++ does, until none pays."""
    rows = np.empty(len(draws), np.int64)
    nearest = np.full(len(slots), np.inf)
    pays = weights[slots]
    for turn, draw in enumerate(draws):
        running = np.cumsum(pays)
        if running[-1] == 0:
            return rows[:turn]
        drawn = np.searchsorted(running, draw * running[-1], side="right")
        rows[turn] = drawn if drawn < len(slots) else np.argmax(pays)
        nearest = np.minimum(nearest, costs[rows[turn]][slots])
        pays = weights[slots] * nearest
    return rows


BLOCK_ROWS = 256


@dataclass(frozen=True)
class Route:
    """Some updates as weight that comes and goes. Each array has an entry per move."""

    moves: Moves
    hosting: Hosting
    points: Points  # where the weight is in the ground set
    lengths: Floats  # n, just after it


class Ground:
    """Every distinct row until the summary is first cut, and a stand-in for them after that."""

    recheck_growth = 1.0  # the least that the incumbent's cost must grow before it is solved for again

    def __init__(self, summary: Summary, damper: LiveDamper, constants: Constants) -> None:
        self.sketch, self.summary = summary.sketch, summary
        self.damper, self.constants = damper, constants

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        pass

    def route(self, updates: Updates, meyerson: MultiMeyerson) -> Route:
        moves = self.summary.route(updates)
        # The moves of one update share its draws, which only its arrival uses.
        thresholds = meyerson.thresholds(moves.seqs) if len(moves.seqs) else np.empty((0, 1))
        hosting = meyerson.host_at(moves.slots, moves.weights, thresholds, moves.opened.points)
        points = joined(self.sketch.points, moves.opened.points)[moves.slots]
        return Route(moves, hosting, points, moves.seqs.astype(np.float64))

    def took(self, weights: Floats) -> None:
        """Note that the first moves of a route were made."""

    def solve(self, start: Ints, enough: float, seq: int, live_rows: LiveRows) -> tuple[Ints, float]:
        """The slots and cost of an approximate optimum, or of any solution that costs at most `enough`."""
        problem, start = self.problem(self.sketch.notes[:, TRUE_WEIGHT].copy(), start)
        centers, _ = problem.approximate(start, self.constants, seq)
        return centers, problem.cost(centers)

    def restart(
        self, incumbent: Ints, gopt: float, seq: int, live_rows: LiveRows
    ) -> tuple[MultiMeyerson, Guesses]:
        """Run Multi-Meyerson afresh over the ground set. What it inserts is the phase's initial set."""
        sketch = self.sketch
        guesses = Guesses.measure(sketch, seq, self.constants["guess_growth"])
        meyerson = MultiMeyerson(
            sketch, self.constants, Shape.of(self.constants, guesses, gopt, guesses.aspect)
        )
        meyerson.clear()
        weighted = np.flatnonzero(sketch.notes[:, TRUE_WEIGHT])
        for start in range(0, len(weighted), BLOCK_ROWS):
            slots = weighted[start : start + BLOCK_ROWS]
            weights, thresholds = sketch.notes[slots, TRUE_WEIGHT], meyerson.thresholds(slots, seq)
            meyerson.count_all(meyerson.host_at(slots, weights, thresholds, sketch.points[:0]), weights)
        return meyerson, guesses

    def problem(self, weights: Floats, start: Ints) -> tuple[Problem, Ints]:
        """The sketch at these weights, and the slots nearest to `start` that may be its centers."""
        sketch, damper = self.sketch, self.damper
        cache_if_small(sketch)
        if not len(start):
            start = np.flatnonzero(weights)[:1]
        elif not weights[start].all():
            instance = Instance.of(sketch, weights)
            start = instance.slots[instance.rows_near(start)]
        if damper.pinned.size or sketch.gone[start].any():
            start = admissible if len(admissible := damper.admissible(start)) else start
        # Where rows have left, a point without weight may be the nearest live one to much of it.
        candidates = np.flatnonzero(damper.candidates() if sketch.gone.any() else weights)
        return Problem(sketch, weights, damper.k, candidates, damper.pinned), start[: damper.k]


# The ground set of `paper` on a long stream: the rows themselves, read again as each phase starts.
#
# The sketch then holds only what the copies of Meyerson's sketch have opened, and the centers.

_LEAST_PART = 1024
_LONGEST = 1e290  # so that a guess of n is finite
_STATE = ("total_weight", "least_weight", "unit", "diameter")


class StoredRows(Ground):
    """Only for a stream from which no row has left. Its n is the total weight over the least."""

    recheck_growth = 2.0  # passes are dear, and the size lemma allows the optimum 18 times GOPT
    total_weight, least_weight = 0.0, sys.float_info.max
    # Each phase holds other points. These only widen, so that few phases end on their account.
    unit, diameter = sys.float_info.max, 0.0

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STATE}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in _STATE:
            setattr(self, name, state[name])

    def route(self, updates: Updates, meyerson: MultiMeyerson) -> Route:
        rows = updates.arrivals
        if not len(rows):
            return super().route(updates, meyerson)
        hosting, opened = meyerson.host_rows(rows, meyerson.thresholds(rows.seqs))
        moves = Moves(self.summary, updates, rows.seqs, hosting.hosts, rows.weights, rows[opened])
        return Route(moves, hosting, rows.points, self._lengths(rows.weights))

    def took(self, weights: Floats) -> None:
        self.total_weight = float(np.cumsum(np.append(self.total_weight, weights))[-1])
        self.least_weight = float(weights.min(initial=self.least_weight))

    def solve(self, start: Ints, enough: float, seq: int, live_rows: LiveRows) -> tuple[Ints, float]:
        """The sketch's own solution, unless a solution from the rows is cheaper. Costs are on the rows."""
        sketch = self.sketch
        centers, _ = super().solve(start, enough, seq, live_rows)
        cost = self._cost(sketch.points[centers], live_rows(seq))
        if cost <= enough:
            return centers, cost
        rows = self._divide_and_conquer(seq, live_rows)
        other_cost = self._cost(rows.points, live_rows(seq))
        if cost <= other_cost:
            return centers, cost
        self.summary.hold(rows[np.flatnonzero(sketch.space.nearest(rows.points, sketch.points)[1])])
        return np.unique(sketch.space.nearest(rows.points, sketch.points)[0]), other_cost

    def restart(
        self, incumbent: Ints, gopt: float, seq: int, live_rows: LiveRows
    ) -> tuple[MultiMeyerson, Guesses]:
        sketch, before = self.sketch, self._guesses()
        # The closest pair of rows is unknown. But a cluster has at most log n rings, whatever Δ is.
        shape = Shape.of(self.constants, before, gopt, max(before.length, before.aspect))
        meyerson, done = MultiMeyerson(sketch, self.constants, shape), 0
        sketch.release()
        sketch.keep(np.unique(np.concatenate([incumbent, self.damper.slots, self.damper.pinned])))
        meyerson.clear()
        for rows in _in_parts(live_rows(seq), BLOCK_ROWS):
            thresholds = meyerson.thresholds(done + np.arange(len(rows)), seq)
            hosting, opened = meyerson.host_rows(rows, thresholds)
            self.summary.hold(rows[opened])
            meyerson.count_all(hosting, rows.weights)
            done += len(rows)
        sketch.notes[:, TRUE_WEIGHT] = sketch.notes[:, COUNT]
        return meyerson, self._guesses()

    def _guesses(self) -> Guesses:
        length = min(self.total_weight / self.least_weight, _LONGEST)
        measured = Guesses.measure(self.sketch, length, self.constants["guess_growth"])
        self.unit, self.diameter = min(self.unit, measured.unit), max(self.diameter, measured.diameter)
        return Guesses(float(measured.length), self.unit, self.diameter)

    def _lengths(self, weights: Floats) -> Floats:
        totals = np.cumsum(np.append(self.total_weight, weights))[1:]
        with np.errstate(over="ignore"):
            lengths = totals / np.minimum(np.minimum.accumulate(weights), self.least_weight)
        return np.asarray(np.minimum(lengths, _LONGEST))

    def _cost(self, centers: Points, chunks: Iterator[Rows]) -> float:
        """Of these centers on the rows. It weighs the rows too, since every phase begins with it."""
        cost, self.total_weight = 0.0, 0.0
        for rows in chunks:
            paid = powered(self.sketch.space.nearest(rows.points, centers)[1], self.sketch.power)
            cost = float(np.cumsum(np.append(cost, rows.weights * paid))[-1])
            self.took(rows.weights)
        return cost

    def _divide_and_conquer(self, seq: int, live_rows: LiveRows) -> Rows:
        """Centers within 48 times the optimum, whatever the last phase left, from about √(nk) rows at a time.

        Each part is cut to k weighted centers, and then those are (Guha, Meyerson, Mishra, Motwani and
        O'Callaghan, 2003). The parts cost at most 3·2 optima, and their centers 3·2·(1 + 6) more.
        """
        size = max(_LEAST_PART, math.isqrt(seq * self.damper.k))
        return self._centers(
            Rows.joined([self._centers(part, seq) for part in _in_parts(live_rows(seq), size)]), seq
        )

    def _centers(self, rows: Rows, seq: int) -> Rows:
        """An approximate optimum of these rows, each center with its cluster's weight."""
        part, every = Sketch(self.sketch.space, self.sketch.power), np.arange(len(rows))
        part.append(rows.ids, rows.points, rows.weights)
        cache_if_small(part)
        slots, _ = Problem(part, rows.weights, self.damper.k, every).approximate(
            every[:1], self.constants, seq
        )
        weights = np.bincount(part.costs_from(slots).argmin(axis=0), rows.weights, len(slots)).astype(
            np.float64
        )
        centers = rows[slots]
        return replace(centers, weights=weights)[np.flatnonzero(weights)]


def _in_parts(chunks: Iterator[Rows], size: int) -> Iterator[Rows]:
    """The same rows, `size` at a time, wherever the chunks were cut."""
    waiting: list[Rows] = []
    count = 0
    for chunk in chunks:
        waiting.append(chunk)
        count += len(chunk)
        if count >= size:
            rows, whole = Rows.joined(waiting), count - count % size
            yield from (rows[start : start + size] for start in range(0, whole, size))
            waiting, count = [rows[whole:]] if whole < count else [], count - whole
    if count:
        yield Rows.joined(waiting)
