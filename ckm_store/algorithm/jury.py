"""A bounded sample of the live rows, each with the cluster that it has.

The sketch says where the weight lies, but not who has which cluster, nor how far rows lie from the points that
stand for them. Witnesses say both. An updated witness stays one, so ids can follow rows whose values all change.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ckm_store.algorithm.assigner import Centers
from ckm_store.algorithm.publisher import FRESH, Publisher
from ckm_store.algorithm.randomness import uniforms_at
from ckm_store.algorithm.rows import Rows, Table, Updates
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.spaces.base import Floats, Ints

MOST_WITNESSES = 4096

_EVERY_ROW = -(2**14)  # below every level
_LEVEL_BITS, _LEVEL_OF_ONE = 49, 1023 * 8


@dataclass(frozen=True)
class Jury:
    """The witnesses, and then the sketch's points that have none near. Their weights add up to that of all rows."""

    sketch: Sketch
    rows: Rows
    counts: Floats  # about how many rows each stands for
    priors: Ints  # the cluster that each had before this commit, or FRESH
    is_live: Mask  # whether its own row is
    witnesses: int
    margin: float  # as a share of the mean distance


class Witnesses:
    """A priority sample (Duffield, Lund and Thorup, 2007): the rows whose weight / draw reaches a floor.

    A priority is kept as its level, of which there are eight to each power of two.
    """

    def __init__(self, seed: int) -> None:
        self._seed, self._floor = seed, _EVERY_ROW
        self._known: dict[
            int, tuple[int, int]
        ] = {}  # by point id, its level and its cluster at the last review

    def state(self) -> dict[str, Any]:
        levels, clusters = zip(*self._known.values(), strict=True) if self._known else ((), ())
        return {"floor": self._floor, "ids": self.ids(), "levels": list(levels), "clusters": list(clusters)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._floor = state["floor"]
        self._known = dict(
            zip(state["ids"], zip(state["levels"], state["clusters"], strict=True), strict=True)
        )

    def ids(self) -> list[int]:
        return list(self._known)

    def take(self, updates: Updates, is_blind: bool) -> None:
        """`is_blind` while the dimension changes, when the old rows are deleted without being departures."""
        arrivals, left = updates.arrivals, updates.departures
        leaving = list(zip(updates.left_at.tolist(), left.ids.tolist(), strict=True))
        successors, heirs = updates.successors(), {}
        if successors:
            deleted = set(zip(updates.deleted_at.tolist(), updates.deleted_ids.tolist(), strict=True))
            leaving = sorted({*leaving, *deleted}) if is_blind else leaving
            heirs = {old: successors[old] for seq, old in leaving if (seq, old) in deleted}
        levels = self._levels(arrivals)
        drawn = np.flatnonzero((levels >= self._floor) & ~np.isin(arrivals.ids, list(heirs.values())))
        # Within one update: the arrival, then the deletion, whose heir may expire at once.
        steps = np.column_stack([arrivals.seqs, np.zeros_like(levels), arrivals.ids, levels])[drawn].tolist()
        steps += [[seq, 2 - (old in heirs), old, 0] for seq, old in leaving]
        for _, is_leaving, point_id, level in sorted(steps):
            if not is_leaving:
                self._admit(point_id, level)
            elif (entry := self._known.pop(point_id, None)) and heirs.get(point_id):
                self._known[heirs[point_id]] = entry

    def convene(self, table: Table, publisher: Publisher, sketch: Sketch) -> Jury:
        rows = self._live(table)
        if len(rows) < table.count and (self._floor == _EVERY_ROW or 4 * len(rows) < MOST_WITNESSES):
            self._floor = _EVERY_ROW
            for chunk in table.rows():
                for point_id, level in zip(chunk.ids.tolist(), self._levels(chunk).tolist(), strict=True):
                    if level >= self._floor and point_id not in self._known:
                        self._admit(point_id, level)
            rows = self._live(table)
        priors = np.array([self._known[point_id][1] for point_id in rows.ids.tolist()], np.int64)
        # A row that came or changed in an earlier commit has since been given a cluster.
        centers, older = Centers.of(publisher), np.flatnonzero(rows.seqs <= table.committed_seq)
        priors[older] = centers.assign(rows.points[older], priors[older])[0]
        priors[~np.isin(priors, centers.cluster_ids)] = FRESH
        margin = publisher.settings.margin or 0.0
        if len(rows) == table.count:
            return Jury(
                sketch, rows, np.ones(len(rows)), priors, np.ones(len(rows), np.bool_), len(rows), margin
            )

        floor = np.array([(self._floor + _LEVEL_OF_ONE) << _LEVEL_BITS]).view(np.float64)[0]
        weights, heavy = np.maximum(rows.weights, floor), np.flatnonzero(sketch.weights > 0)
        cells = sketch.uncapped.nearest(rows.points, sketch.points[heavy])[0] if len(rows) else rows.ids
        sampled = np.bincount(cells, weights, len(heavy))
        weights = weights * sketch.weights[heavy[cells]] / sampled[cells]
        unheard = heavy[sampled == 0]
        points = sketch.rows_at(unheard)
        # Where most rows have just changed, the old centers say nothing of where a point's rows were.
        theirs = centers.assign(points.points)[0] * (2 * len(older) > len(rows))
        jurors = Rows.joined([replace(rows, weights=weights), points])
        per_row = float(np.cumsum(jurors.weights)[-1]) / table.count
        counts = np.concatenate([weights / rows.weights, points.weights / per_row])
        is_live = np.concatenate([np.ones(len(rows), np.bool_), ~sketch.gone[unheard]])
        return Jury(sketch, jurors, counts, np.concatenate([priors, theirs]), is_live, len(rows), margin)

    def label(self, jury: Jury, cluster_ids: Ints) -> None:
        for point_id, cluster_id in zip(
            jury.rows.ids[: jury.witnesses].tolist(), cluster_ids.tolist(), strict=False
        ):
            self._known[point_id] = self._known[point_id][0], cluster_id

    def _live(self, table: Table) -> Rows:
        """The others are dropped: an upheaval does not list those that expire."""
        rows = table.find(self.ids())
        rows = rows[np.flatnonzero(rows.stamps >= table.horizon)]
        self._known = {point_id: self._known[point_id] for point_id in rows.ids.tolist()}
        return rows

    def _levels(self, rows: Rows) -> Ints:
        priorities = rows.weights / uniforms_at(self._seed, "witness", rows.seqs)
        return (priorities.view(np.int64) >> _LEVEL_BITS) - _LEVEL_OF_ONE

    def _admit(self, point_id: int, level: int) -> None:
        if level < self._floor:
            return
        self._known[point_id] = level, FRESH
        if len(self._known) > MOST_WITNESSES:
            self._floor = sorted(level for level, _ in self._known.values())[MOST_WITNESSES // 16] + 1
            self._known = {key: entry for key, entry in self._known.items() if entry[0] >= self._floor}
