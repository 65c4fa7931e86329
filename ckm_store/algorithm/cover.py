"""Centers that leave no row further than a radius: opening, moving and closing them, with all rows in memory."""

import heapq
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ckm_store import limits
from ckm_store.algorithm.cost import powered, total
from ckm_store.algorithm.randomness import uniforms_at
from ckm_store.algorithm.rows import NOBODY, Rows
from ckm_store.compiled import compiled, compiled_loop, deferred
from ckm_store.errors import InputError
from ckm_store.remedies import call, option
from ckm_store.spaces.base import NO_PAIRS, Flags, Floats, Ints, Pairs, Places, Space, joined

NO_OWNER = -1

# Histories depend on these.
_LEAST_SAVING = 0.1  # the share of a cluster's cost for which its center moves
_MOVING_TURNS = 3
_MOST_TURNS = 1000  # against a user's distance that is not symmetric
_CLOSING_SHARE = 0.5  # of the least size: a cluster that holds less closes
_MERGING_SHARE = 0.25  # and so does one with less that no other center reaches
_CENTRALITY = 0.25  # in choosing a row to open, one at its rim counts this much less than one at its middle
_PROBED, _FEWEST_SAMPLED = 1024, 2048  # rows
_PAIRS_PER_ROW, _FEWEST_PAIRS = 8, 1 << 22  # held at once
_TRIED_PAIRS, _FEWEST_TRIED = 1 << 13, 16  # for one cluster's next center
# What a row with no center costs, where one on the rim costs 1. Without a least size it needs a center of its own.
_FINE, _FINE_WITHOUT_SIZE = 1.25, 1024.0

_COPIED_BYTES = 1 << 25


class TooManyClustersError(InputError):
    pass


class Cover:
    """The live rows, some centers, and each pair of a row and a center that lie within the radius.

    What it decides depends on the rows and the centers alone, and not on how it came by them.
    """

    def __init__(self, space: Space, radius: float, min_size: float | None, power: float, seed: int) -> None:
        self._space, self.radius, self._least, self._power, self._seed = (
            space,
            radius,
            min_size or 0.0,
            power,
            seed,
        )
        self._store, self._used = NOBODY.points, 0
        self.rows = NOBODY  # by seq. In place of its point, each has a slot in the store
        self.centers = NOBODY  # a center keeps its place until `arrange`, even once it has closed
        self.is_open: Flags = np.empty(0, np.bool_)
        self._pairs = NO_PAIRS

    def row(self, places: Ints) -> Rows:
        rows = self.rows[places]
        return replace(rows, points=self._store[rows.points]) if len(rows) else NOBODY

    def add(self, parts: Iterable[Rows], count: int) -> None:
        """`count` rows that are younger than all others."""
        added: list[Rows] = []
        for part in filter(len, parts):
            if not added and self._used + count > len(self._store):
                store = np.empty((2 * (len(self.rows) + count), *part.points.shape[1:]), part.points.dtype)
                if self._used:
                    self._store.take(self.rows.points.astype(np.int64), 0, store[: len(self.rows)], "clip")
                self._store, self._used = store, len(self.rows)
                self.rows = replace(self.rows, points=np.arange(self._used))
            slots = np.arange(self._used, self._used + len(part))
            self._store[slots], self._used = part.points, self._used + len(part)
            added.append(replace(part, points=slots))
        new, first = Rows.joined(added), len(self.rows)
        self.rows = Rows.joined([self.rows, new[new.seqs.argsort()]])
        self._link(np.arange(first, len(self.rows)), np.flatnonzero(self.is_open))

    def remove(self, ids: Ints) -> None:
        if len(ids):
            stays = ~np.isin(self.rows.ids, ids)
            rows, centers, distances = self._pairs
            kept, places = stays[rows], stays.cumsum(dtype=np.int32) - 1
            self.rows = self.rows[np.flatnonzero(stays)]
            self._pairs = places[rows[kept]], centers[kept], distances[kept]

    def arrange(self, centers: Rows) -> None:
        """Let these be the centers, in this order."""
        known = np.flatnonzero(self.is_open)
        _, old, new = np.intersect1d(self.centers.ids[known], centers.ids, return_indices=True)
        places = np.full(len(self.is_open), NO_OWNER, np.int32)
        places[known[old]] = new
        self._unlink(np.flatnonzero(places == NO_OWNER))
        rows, theirs, distances = self._pairs
        self._pairs = rows, places[theirs], distances
        self.centers, self.is_open = centers[np.arange(len(centers))], np.ones(len(centers), np.bool_)
        self._link(np.arange(len(self.rows)), np.setdiff1d(np.arange(len(centers)), new))

    def owners(self) -> tuple[Ints, Floats]:
        """Each row's nearest center and its distance, or NO_OWNER and the radius."""
        return owners_of(self._pairs, len(self.rows), self.radius)

    def sums(self, owners: Ints, values: Floats) -> Floats:
        """By center."""
        return np.bincount(owners + 1, values, len(self.centers) + 1)[1:].astype(np.float64)

    def cost(self) -> float:
        return total(self.rows.weights, powered(self.owners()[1], self._power))

    def append(self, centers: Rows) -> None:
        first = len(self.centers)
        self.centers = Rows.joined([self.centers, centers[np.arange(len(centers))]])
        self.is_open = np.append(self.is_open, np.ones(len(centers), np.bool_))
        self._link(np.arange(len(self.rows)), np.arange(first, len(self.centers)))

    def seat(self, places: Ints, centers: Rows) -> None:
        """Put other rows in the places of some centers."""
        if len(places):
            self._unlink(places)
            self.centers.ids[places], self.centers.points[places] = centers.ids, centers.points
            self._link(np.arange(len(self.rows)), places)

    def shut(self, places: Ints) -> None:
        self.is_open[places] = False
        self._unlink(places)

    def settle(self, due: Flags, fixed: Flags, is_old_stray: Flags) -> None:
        """Make every change that is called for.

        Only the centers that are `due` may move, and none that is `fixed` moves or closes. The old strays
        are rows with no center, among which alone no cluster can open.
        """
        due = due & ~fixed
        # This ends, since each opening and closing raises the covered weight less half the least size per center.
        for turn in range(_MOST_TURNS):
            due = (
                np.append(due, np.ones(len(self.centers) - len(due), np.bool_))
                & self.is_open
                & (turn < _MOVING_TURNS)
            )
            due = self.move(due, np.zeros(len(due), np.bool_), ~is_old_stray)
            has_closed = turn > 0 and self._close(fixed)
            has_opened = self._open(is_old_stray)
            is_old_stray = self.owners()[0] == NO_OWNER
            if turn > 0 and not (has_closed or has_opened or due.any()):
                break
        if len(self.rows) and not self.is_open.any():  # so that every row has a cluster
            sample = np.argsort(self._draws(np.arange(len(self.rows))), kind="stable")[:_PROBED]
            self.append(self.row(self._chosen(np.sort(sample), 0.0, 1.0)[:1]))

    def move(self, due: Flags, lost: Flags, may_join: Flags) -> Flags:
        """Move each center that is `due` to a member that saves enough, and each `lost` one to its best member.

        Rows with no center count for the nearest if they `may_join` it. Returns which centers have moved.
        """
        moved = np.zeros(len(due), np.bool_)
        if not (len(self.rows) and (due | lost).any()):
            return moved
        (owners, distances), power = self.owners(), self._power
        is_stray, held = owners == NO_OWNER, np.flatnonzero(self.is_open)
        for part in self._parts(np.flatnonzero(is_stray & may_join)):
            nearest, gaps = self._space.nearest(self.row(part).points, self.centers.points[held])
            owners[part] = np.where(
                self._space.as_metric(gaps) <= 2 * self._space.as_metric(np.array(self.radius)),
                held[nearest],
                NO_OWNER,
            )
        clients = np.flatnonzero(np.append(due | lost, False)[owners])
        clients = clients[owners[clients].argsort(kind="stable")]
        homes, weights = owners[clients], self.rows.weights[clients]
        sizes = np.bincount(homes, minlength=len(due))
        fine = _FINE if self._least else _FINE_WITHOUT_SIZE
        paid = np.where(is_stray[clients], fine, powered(distances[clients] / self.radius, power))
        best = np.where(lost, np.inf, (1 - _LEAST_SAVING) * self.sums(homes, weights * paid))

        is_center = np.isin(self.rows.ids[clients], self.centers.ids[held])
        tried = np.flatnonzero(~is_stray[clients] & ~is_center & (best[homes] > 0))
        tried = tried[np.lexsort((self._draws(clients[tried]), homes[tried]))]
        ranks = np.arange(len(tried)) - homes[tried].searchsorted(homes[tried])
        ranks[ranks >= np.maximum(_FEWEST_TRIED, _TRIED_PAIRS // sizes[homes[tried]])] = -1
        heirs, slots = np.full(len(due), -1), self.rows.points
        for rank in range(ranks.max(initial=-1) + 1):
            candidates, picked = np.full(len(due), -1), tried[ranks == rank]
            candidates[homes[picked]] = clients[picked]
            asking = np.flatnonzero(candidates[homes] >= 0)
            gaps = self._space.paired(
                self._store, self._store, slots[candidates[homes[asking]]], slots[clients[asking]]
            )
            paid = np.where(
                gaps > self.radius, fine, powered(np.minimum(gaps, self.radius) / self.radius, power)
            )
            costs = self.sums(homes[asking], weights[asking] * paid)
            is_better = (candidates >= 0) & (costs < best)
            best[is_better], heirs[is_better] = costs[is_better], candidates[is_better]
        twins = clients[(distances[clients] == 0) & lost[homes] & ~is_center][::-1]
        heirs[owners[twins]] = twins
        self.seat(np.flatnonzero(heirs >= 0), self.row(heirs[heirs >= 0]))
        return heirs >= 0

    def _close(self, fixed: Flags) -> bool:
        """Close those that too little weight needs, the lightest first. Their rows go to their neighbours."""
        rows, centers, _ = self._pairs
        weights, counts = self.rows.weights, np.bincount(rows, minlength=len(self.rows))
        owners = self.owners()[0]
        held, needed = self.sums(owners, weights), self.sums(owners, weights * (counts == 1))
        most = self._least * np.where(held < _CLOSING_SHARE * self._least, _CLOSING_SHARE, _MERGING_SHARE)
        is_spare = self.is_open & ((needed == 0) | (needed < most))
        is_spare[: len(fixed)] &= ~fixed
        spare = np.flatnonzero(is_spare)[::-1]
        spare = spare[held[spare].argsort(kind="stable")]
        links = np.flatnonzero(is_spare[centers])
        links = links[np.lexsort((rows[links], centers[links]))]
        starts = centers[links].searchsorted(np.arange(len(is_spare) + 1)).tolist()
        closed: list[int] = []
        for center in spare[: self.is_open.sum() - bool(len(self.rows))].tolist():
            near = rows[links[starts[center] : starts[center + 1]]]
            if (weight := total(weights[near], counts[near] == 1)) == 0 or weight < most[center]:
                counts[near] -= 1
                closed.append(center)
        self.shut(np.array(closed, np.int64))
        return bool(closed)

    def _open(self, is_old_stray: Flags) -> bool:
        """Cover the rows that have no center, greedily. Where they are many, samples choose the first centers."""
        before, is_thorough = len(self.centers), False
        strays = self._around(np.flatnonzero(self.owners()[0] == NO_OWNER), is_old_stray)
        while len(strays):
            sample = self._sample(strays, is_thorough)
            share = len(sample) / len(strays)
            chosen = self._chosen(sample, self._least * share, 0.0 if share == 1 else 0.25)
            if self._least and share < 1:  # what a sample promises may not hold
                chosen = chosen[self._weights_near(chosen, strays) >= self._least]
            if self.is_open.sum() + len(chosen) > limits.MAX_CLUSTERS:
                raise TooManyClustersError(
                    f"The radius {self.radius:g} needs over {limits.MAX_CLUSTERS:,} clusters, which is the limit."
                    f" Nothing is lost: go on with {call('alter', radius=...)} and a larger one,"
                    f" or with {option('min_size')}."
                )
            self.append(self.row(chosen))
            if share == 1 or (is_thorough and not len(chosen)):
                break
            strays, is_thorough = strays[self.owners()[0][strays] == NO_OWNER], not len(chosen)
        return len(self.centers) > before

    def _around(self, strays: Ints, is_old: Flags) -> Ints:
        """The new ones, and those that could be in a cluster with one."""
        reached = ~is_old[strays]
        if 4 * reached.sum() > len(strays):
            return strays
        for _ in range(2 * bool(reached.any())):
            inner = self.row(strays[reached]).points
            gaps = [self._space.nearest(self.row(part).points, inner)[1] for part in self._parts(strays)]
            reached = np.concatenate(gaps) <= self.radius
        return strays[reached]

    def _sample(self, strays: Ints, is_thorough: bool) -> Ints:
        """So many that their pairs fit in memory, and take about as long to find as their centers' will."""
        count = len(strays)
        if count * count <= _FEWEST_PAIRS:
            return strays
        shuffled = strays[self._draws(strays).argsort(kind="stable")]
        probed = self.row(shuffled[:_PROBED]).points
        found = len(self._space.within(probed, probed, self.radius)[0]) - _PROBED
        neighbours = 1 + found * count / _PROBED**2
        fitting = math.sqrt(max(_FEWEST_PAIRS, _PAIRS_PER_ROW * count) * count / neighbours)
        if not (is_thorough or self._space.is_indexed(probed)) and neighbours > 4:
            fitting = min(fitting, max(_FEWEST_SAMPLED, count / math.sqrt(2 * neighbours)))
        return np.sort(shuffled[: int(fitting)])

    def _chosen(self, sample: Ints, least_weight: float, least_share: float) -> Ints:
        rows = self.row(sample)
        ours, theirs, distances = self._space.within(rows.points, rows.points, self.radius)
        starts, weights = ours.searchsorted(np.arange(len(rows) + 1, dtype=np.int32)), rows.weights
        distances /= -self.radius
        distances *= _CENTRALITY
        distances += 1
        weights = weights.copy() if self._least else np.ones(len(rows))
        return sample[_greedy(starts, theirs, distances, weights, least_weight, least_share)]

    def _weights_near(self, chosen: Ints, strays: Ints) -> Floats:
        """The weight of the strays within the radius that are nearest to each."""
        weights, points = np.zeros(len(chosen)), self.row(chosen).points
        for part in self._parts(strays) if len(chosen) else ():
            nearest, gaps = self._space.nearest(self.row(part).points, points)
            np.add.at(weights, nearest, self.rows.weights[part] * (gaps <= self.radius))
        return weights

    def _draws(self, places: Ints) -> Floats:
        return uniforms_at(self._seed, "cover", self.rows.seqs[places], lane=int(self.rows.seqs[-1]))

    def _parts(self, places: Ints) -> list[Ints]:
        step = _COPIED_BYTES // max(8, self._store[:1].nbytes) + 1
        return [places[start : start + step] for start in range(0, len(places), step)]

    def _link(self, rows: Ints, centers: Ints) -> None:
        if len(rows) and len(centers):
            parts, points = [self._pairs], self.centers.points[centers]
            for part in self._parts(rows):
                ours, theirs, gaps = self._space.within(
                    self._store[self.rows.points[part]], points, self.radius
                )
                parts.append((part[ours].astype(np.int32), centers[theirs].astype(np.int32), gaps))
            self._pairs = joined(parts)

    def _unlink(self, centers: Ints) -> None:
        if len(centers):
            rows, theirs, distances = self._pairs
            kept = ~np.isin(theirs, centers)
            self._pairs = rows[kept], theirs[kept], distances[kept]


def owners_of(pairs: Pairs, rows: int, otherwise: float) -> tuple[Ints, Floats]:
    owners, distances = np.full(rows, NO_OWNER), np.full(rows, otherwise)
    _nearest(*pairs, owners, distances)
    return owners, distances


@deferred(lambda rows, *_: len(rows) * 1e-6)
@compiled_loop
def _nearest(rows: Places, centers: Places, gaps: Floats, owners: Ints, distances: Floats) -> None:
    for pair in range(len(rows)):
        row, center, gap = rows[pair], centers[pair], gaps[pair]
        if owners[row] < 0 or gap < distances[row] or (gap == distances[row] and center < owners[row]):
            owners[row], distances[row] = center, gap


@deferred(lambda starts, near, *_: len(near) * 3e-6)
@compiled
def _greedy(
    starts: Ints, near: Places, worth: Floats, weights: Floats, least_weight: float, least_share: float
) -> Ints:
    """Again and again the row that gains most, down to a share of the first one's gain. It spends `weights`."""
    chosen, count, least_gain = np.empty(len(weights), np.int64), 0, 0.0
    heap = [(-np.inf, row) for row in range(len(weights))]
    while heap:
        bound, row = heapq.heappop(heap)
        if weights[row] == 0:
            continue
        gain = weight = 0.0
        for pair in range(starts[row], starts[row + 1]):
            gain, weight = gain + weights[near[pair]] * worth[pair], weight + weights[near[pair]]
        if gain == 0 or weight < least_weight or gain < least_gain:
            continue
        if gain < -bound:
            heapq.heappush(heap, (-gain, row))
            continue
        chosen[count], count, least_gain = row, count + 1, max(least_gain, least_share * gain)
        for pair in range(starts[row], starts[row + 1]):
            weights[near[pair]] = 0
    return chosen[:count]
