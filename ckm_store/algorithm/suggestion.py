"""A suggestion for k and one for a radius, and the figures behind them."""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.cover import Cover
from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.solver import swap_search
from ckm_store.errors import InputError, shown
from ckm_store.remedies import option, typed
from ckm_store.spaces.base import Floats, Ints, Points, Space
from ckm_store.spaces.custom import CustomSpace

# A small weighted sample of any number of rows, from one pass, on which every cost is nearly the true one.
#
# The engine's sketch moves each row's weight to a neighbour, which shrinks clusters and so flatters their
# silhouette. Here rows stay where they are: each is kept with some probability, and its weight is divided by it.

SIZE = 4_000
_FEWEST = 200
_MOST_BYTES = 50_000_000  # of points kept; huge values make the sample smaller
_WAITING = 4  # times the size may pile up before they are thinned
_PIVOTS = 24


@dataclass(frozen=True)
class Objective:
    space: Space
    power: float = 1.0
    outlier_distance: float | None = None
    seed: int = 0

    def costs(self, distances: Floats) -> Floats:
        capped = distances if self.outlier_distance is None else np.minimum(distances, self.outlier_distance)
        return powered(capped, self.power)


def coreset(objective: Objective, batches: Iterable[Rows]) -> tuple[Rows | None, int]:
    """The sample, which is all the rows if they are few, and how many rows there were."""
    held: list[Rows] = []
    rows = waiting = held_bytes = 0
    for batch in filter(len, batches):
        held.append(batch)
        rows, waiting, held_bytes = rows + len(batch), waiting + len(batch), held_bytes + _bytes(batch.points)
        if waiting >= _WAITING * _size(waiting, held_bytes):
            held = [_thinned(objective, held, _size(waiting, held_bytes), rows)]
            waiting, held_bytes = len(held[0]), _bytes(held[0].points)
    return (_thinned(objective, held, _size(waiting, held_bytes), rows + 1) if held else None), rows


def _size(rows: int, held_bytes: int) -> int:
    return max(_FEWEST, min(SIZE, rows * _MOST_BYTES // max(1, held_bytes)))


def _bytes(points: Points) -> int:
    return points.nbytes + (sum(map(sys.getsizeof, points.flat)) if points.dtype == object else 0)


def _thinned(objective: Objective, parts: list[Rows], size: int, lane: int) -> Rows:
    columns = zip(*((part.ids, part.points, part.weights) for part in parts), strict=True)
    rows = Rows.of(*map(np.concatenate, columns))
    if len(rows) <= size:
        return rows
    kept, chances = draw(objective, rows, size, lane)
    return Rows.of(rows.ids[kept], rows.points[kept], rows.weights[kept] / chances)


def draw(objective: Objective, rows: Rows, size: int, lane: int) -> tuple[Ints, Floats]:
    """About `size` of more rows than that, each with the chance that it had.

    Heavy rows, far rows and those of small groups are favoured. The draw is systematic, group by group, so
    that each group keeps its weight closely.
    """
    randoms = uniforms(objective.seed, "coreset", 0, _PIVOTS + 1 + len(rows), lane=lane)
    groups, costs = _rough_groups(objective, rows, randoms[:_PIVOTS])
    weights, costs = rows.weights, rows.weights * costs
    of_group = weights / np.bincount(groups, weights)[groups]
    importance = weights / weights.sum() + costs / (costs.sum() or 1.0) + of_group / of_group.sum()
    order = np.lexsort((randoms[_PIVOTS + 1 :], groups))
    chances = _chances(importance, size)
    marks = np.floor(np.cumsum(chances[order]) + randoms[_PIVOTS])
    kept = np.sort(order[np.diff(marks, prepend=0) > 0])
    return kept, chances[kept]


def _rough_groups(objective: Objective, rows: Rows, randoms: Floats) -> tuple[Ints, Floats]:
    """Each row's nearest pivot and its cost there. Pivots are drawn by cost, as in k-means++."""
    groups, costs = np.zeros(len(rows), np.int64), np.full(len(rows), np.inf)
    for group, random in enumerate(randoms):
        running = np.cumsum(rows.weights * costs if group else rows.weights)
        if not running[-1]:
            break
        pivot = min(int(running.searchsorted(random * running[-1], "right")), len(rows) - 1)
        to_pivot = objective.costs(objective.space.distances(rows.points[pivot : pivot + 1], rows.points)[0])
        groups[to_pivot < costs] = group
        costs = np.minimum(costs, to_pivot)
    return groups, costs


def _chances(importance: Floats, size: int) -> Floats:
    """In proportion to `importance` but at most 1, and `size` in all."""
    falling = np.sort(importance)[::-1]
    rest = np.cumsum(falling[::-1])[::-1]
    thresholds = rest[:size] / (size - np.arange(size))
    threshold = thresholds[np.argmax(falling[:size] <= thresholds)]
    return np.minimum(1.0, importance / max(threshold, np.finfo(float).tiny))


_MOST_DISTANCES = 1_500**2  # so up to 1,500 rows, every row is a candidate
_CANDIDATES_PER_CENTER = 5
_LEAST_GAIN = 1e-5


@dataclass(frozen=True)
class Table:
    """All the distances that are ever measured: from some rows of the coreset, the candidates, to every row."""

    candidates: Ints
    distances: Floats

    @classmethod
    def of(cls, objective: Objective, rows: Rows, up_to: int) -> "Table":
        wanted = max(_MOST_DISTANCES // len(rows), _CANDIDATES_PER_CENTER * up_to)
        candidates = np.arange(len(rows)) if len(rows) <= wanted else draw(objective, rows, wanted, 0)[0]
        # In sorted rows, each candidate would be a little better than the last, and cost a swap.
        candidates = candidates[uniforms(objective.seed, "candidates", 0, len(candidates)).argsort()]
        distances = objective.space.distances(rows.points[candidates], rows.points)
        distances -= objective.space.least_distances(
            rows.points
        )  # or rows with like gaps would pass for a group
        return cls(candidates, np.maximum(distances, 0, out=distances))

    def without(self, rows: Ints) -> "Table":
        """The rows that are left are numbered anew."""
        kept = np.delete(np.arange(self.distances.shape[1]), rows)
        staying = ~np.isin(self.candidates, rows)
        return Table(kept.searchsorted(self.candidates[staying]), self.distances[staying][:, kept])


@dataclass(frozen=True)
class Solution:
    table: Table
    centers: Ints  # among the candidates
    cost: float

    @property
    def medoids(self) -> Ints:
        """As rows of the coreset."""
        return self.table.candidates[self.centers]

    @property
    def distances(self) -> Floats:
        """From each medoid to every row."""
        return self.table.distances[self.centers]


def solutions(objective: Objective, table: Table, weights: Floats, up_to: int) -> list[Solution]:
    """For k from 1. They end early if a further center would save nothing.

    Each is sought from both of its neighbours, since a poor one would look like a bend at the next k.
    """
    costs = np.ascontiguousarray(objective.costs(table.distances))

    def priced(centers: Ints) -> Solution:
        return Solution(table, centers, float(weights @ costs[centers].min(axis=0)))

    def improved(start: Ints) -> Solution:
        return priced(swap_search(costs, weights, start, _LEAST_GAIN)[0])

    found = [priced(np.array([(costs @ weights).argmin()]))]
    while len(found) < up_to:
        unserved = (weights * costs[found[-1].centers].min(axis=0))[table.candidates]
        if not unserved.any():
            break
        found.append(improved(np.append(found[-1].centers, unserved.argmax())))
    for k in range(len(found) - 1, 1, -1):
        more = costs[found[k].centers]
        first, second = np.partition(more, 1, axis=0)[:2]
        missed = np.bincount(more.argmin(axis=0), weights * (second - first), k + 1)
        fewer = improved(np.delete(found[k].centers, missed.argmin()))
        found[k - 1] = min(found[k - 1], fewer, key=lambda solution: solution.cost)
    return found


def medoid_silhouette(distances: Floats, weights: Floats) -> float:
    """The weighted mean of 1 - d1 / d2, where these are a row's distances to its two nearest medoids."""
    first, second = np.partition(distances, 1, axis=0)[:2]
    ratios = np.divide(first, second, out=np.zeros(len(weights)), where=second > 0)
    return float(1 - weights @ ratios / weights.sum())


_USUAL = 0.9  # the share of the weight whose loneliness is usual
_FAR = 4.0  # times that
_HEAVIEST = 0.01  # a row with more of the weight matters in its own right


def find(table: Table, weights: Floats) -> Ints:
    if len(table.candidates) <= FEWEST_ROWS:
        return np.empty(0, np.int64)
    loneliness = np.partition(table.distances, FEWEST_ROWS - 1, axis=0)[FEWEST_ROWS - 1]
    usual = np.quantile(loneliness, _USUAL, weights=weights, method="inverted_cdf")
    # Where most rows are repeats, any other row would look lonely.
    lonely = loneliness > (_FAR * usual or np.inf)
    return np.flatnonzero(lonely & (weights <= _HEAVIEST * weights.sum()))


def _fence(solution: Solution) -> float:
    """A round outlier distance that leaves all the rows of this solution inside."""
    return _rounded_up(float(solution.distances.min(axis=0).max()) or 1.0, 1.2)


def _rounded_up(length: float, factor: float = 1.0) -> float:
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.ceil(factor * length / unit) * unit:.3g}")


LOOK_AHEAD = 3  # further values of k that a bend is compared with
FEWEST_ROWS = 3  # a center that serves fewer serves strays, not a cluster

_BEND = 1.3
_TELLING_BEND = 1.5  # enough for a hint without gaps; a gentler one changes with the sample
_SHARP_BEND = 2.2  # sharper than the corners of a box or the noise of a small sample make it
# The density between two clusters, as a share of that in the sparser, may be this at each of those bends.
_GAP_DENSITIES = (0.3, 0.9)
_SMALL_GROUP_ROWS = 12
_STANDARD_ERRORS = 1.25
_STEPS = np.linspace(0, 1, 11)  # from one cluster's middle to the other's
_BANDWIDTH = 0.25


def clear_choices(curve: Sequence[Solution], weights: Floats, up_to: int) -> list[int]:
    """Each k at which the cost bends sharply, or bends while gaps part all the clusters. Ascending."""
    if not curve[0].cost:
        return [1]
    clear: list[int] = []
    for k, bend in _bends(curve, len(weights), up_to).items():
        if (
            bend > _SHARP_BEND
            or (bend > _BEND and _all_apart(curve[k - 1].distances, weights, bend))
            or (k - 1 in clear and _adds_a_small_group(curve[k - 2], curve[k - 1], weights))
        ):
            clear.append(k)
    return clear


def _adds_a_small_group(before: Solution, after: Solution, weights: Floats) -> bool:
    """A small group saves too little to bend the cost. But it raises the silhouette, which a split lowers."""
    distances = after.distances
    if np.bincount(distances.argmin(axis=0), minlength=len(distances)).min() < _SMALL_GROUP_ROWS:
        return False
    rises = medoid_silhouette(distances, weights) > medoid_silhouette(before.distances, weights)
    return rises and _all_apart(distances, weights, 1.0)


def compromise(curve: Sequence[Solution], rows: int, up_to: int) -> int:
    """The sharpest bend if there is one, else the k past which a center saves less than the average one."""
    bends = _bends(curve, rows, up_to)
    if bends and max(bends.values()) > _TELLING_BEND:
        return max(bends, key=bends.__getitem__)
    costs = np.array([solution.cost for solution in curve[:up_to]])
    below_chord = np.linspace(costs[0], costs[-1], len(costs)) - costs
    return int(below_chord[1:].argmax()) + 2 if len(costs) > 1 else 1


def _bends(curve: Sequence[Solution], rows: int, up_to: int) -> dict[int, float]:
    """By k, how many times faster the cost falls on reaching k than just after, on logarithmic axes.

    Without clusters the cost goes as a power of k, and this is near 1.
    """
    costs = np.array([solution.cost for solution in curve])
    with np.errstate(divide="ignore"):
        falls = -np.diff(np.log(costs)) / np.diff(np.log(np.arange(1, len(costs) + 1)))
    most = rows // 2  # past this, the cost falls just because rows become their own centers
    bends = {}
    for k in range(2, min(up_to, most, len(costs)) + 1):
        after = falls[k - 1 : max(k, min(most, k + LOOK_AHEAD) - 1)].max(initial=0.0)
        bends[k] = float(falls[k - 2] / after) if after > 0 else np.inf
    return bends


def _all_apart(distances: Floats, weights: Floats, bend: float) -> bool:
    """Whether gaps part all neighbouring clusters. The gentler the bend, the emptier they must be."""
    density = float(np.interp(bend, (_BEND, _SHARP_BEND), _GAP_DENSITIES))
    nearest, second = np.argsort(distances, axis=0, kind="stable")[:2]
    counted = np.bincount(nearest, minlength=len(distances)) >= FEWEST_ROWS
    pairs = np.unique(np.sort([nearest, second], axis=0), axis=1).T
    for one, other in pairs[counted[pairs].all(axis=1)]:
        both = (nearest == one) | (nearest == other)
        # Between vectors, this is a row's place along the line through the two medoids.
        places = distances[one, both] ** 2 - distances[other, both] ** 2
        if not _has_gap(places, nearest[both] == one, weights[both] / weights[both].sum(), density):
            return False
    return bool(2 * counted.sum() > len(counted))  # else they are mostly strays, which show no gaps


def _has_gap(places: Floats, in_first: NDArray[np.bool_], weights: Floats, density: float) -> bool:
    """Whether the density falls between the two clusters' middles, deeply and by more than chance."""
    start, end = (
        np.quantile(places[side], 0.5, weights=weights[side], method="inverted_cdf")
        for side in (in_first, ~in_first)
    )
    if start == end:
        return False
    near = weights * np.maximum(
        0, 1 - np.abs((places - start) / (end - start) - _STEPS[:, None]) / _BANDWIDTH
    )
    peak, valley = min(near[0], near[-1], key=np.sum), min(near[1:-1], key=np.sum)
    drop = peak - valley
    deep = valley.sum() < density * peak.sum()
    return bool(deep and drop.sum() > _STANDARD_ERRORS * np.linalg.norm(drop))


_STEPS_PER_DOUBLING = 6
_PAUSE = 0.6  # of the pace at which groups join, both at smaller radii and at larger ones
_FEWEST_JOINED = 15  # candidates, in a step whose pace is more than chance
_MOST_CUSTOM_ROWS = 700  # the user's own function may be slow


def pausing_radius(table: Table) -> float | None:
    """Where groups stop joining for a while as the radius grows, if there is such a radius.

    A row with n rows in reach counts for 1/n of a group.
    """
    ranked = np.sort(table.distances, axis=1)
    lengths = np.sort(ranked[ranked > 0])
    if not len(lengths):
        return None
    steps = np.floor(_STEPS_PER_DOUBLING * np.log2(lengths))
    radii = lengths[np.diff(steps, append=np.inf) > 0]
    reached = np.array([row.searchsorted(radii, "right") for row in ranked])
    paces = -np.diff(np.log((1 / reached).mean(axis=0))) / np.diff(np.log(radii))
    sure = paces * ((np.diff(reached) > 0).sum(axis=0) >= min(_FEWEST_JOINED, len(ranked) / 4))
    around = np.minimum(np.maximum.accumulate(sure), np.maximum.accumulate(sure[::-1])[::-1])
    depths = np.divide(paces, around, out=np.ones(len(paces)), where=around > 0)
    if depths.min(initial=1) > _PAUSE:
        return None
    low, high = radii[depths.argmin() :][:2]
    return float(low if (lengths % 1 == 0).all() else _rounded_up(min(math.sqrt(low * high), 1.5 * low)))


def clusters_within(objective: Objective, sample: Rows, rows: int, radius: float) -> int:
    """The sample's, and an estimate of those that it missed (Chao and Lin, 2012)."""
    if isinstance(objective.space, CustomSpace):
        sample = sample[
            np.sort(uniforms(objective.seed, "cover", 0, len(sample)).argsort()[:_MOST_CUSTOM_ROWS])
        ]
    size, cover = len(sample), Cover(objective.space, radius, None, objective.power, objective.seed)
    cover.add([Rows.of(sample.ids, sample.points, sample.weights, 1 + np.arange(size))], size)
    cover.settle(cover.is_open, cover.is_open, np.zeros(size, np.bool_))
    sizes = np.bincount(cover.owners()[0])
    lone, twos = int((sizes == 1).sum()), int((sizes == 2).sum())
    missed = lone * lone / (2 * twos + lone * size / (rows - size)) if lone and size < rows else 0
    return int(cover.is_open.sum()) + round(missed)


MAX_UP_TO = 200


@dataclass(frozen=True)
class Candidate:
    k: int
    cost: float
    mean_distance: float  # by weight
    silhouette: float | None  # None for one center, which has no rival
    clear: bool  # whether the rows fall into this many groups
    medoids: list[int]  # point ids, or places from 0 among the rows that were given


@dataclass(frozen=True)
class Suggestion:
    k: int
    clear: bool  # if false, k is only a fair trade between centers and cost
    reason: str
    outlier_distance: float | None  # to cluster with, if strays would otherwise take some of the k centers
    candidates: list[Candidate]
    rows: int
    sampled: int  # the rows that the figures come from
    rejected: int = 0
    radius: float = 1.0  # to give in place of k
    radius_clusters: int = 1  # about how many that gives


def check_up_to(up_to: object) -> None:
    if isinstance(up_to, bool) or not isinstance(up_to, Integral) or not 2 <= int(up_to) <= MAX_UP_TO:
        raise InputError(
            f"The largest k to try is {shown(up_to)}. Give {option('up_to')} from 2 to {MAX_UP_TO}."
        )


def suggest(objective: Objective, batches: Iterable[Rows], up_to: int) -> Suggestion | None:
    """None if there are no rows."""
    check_up_to(up_to)
    sample, rows = coreset(objective, batches)
    if sample is None:
        return None
    most = up_to + LOOK_AHEAD
    table, weights = Table.of(objective, sample, most), sample.weights
    judged = curve = solutions(objective, table, weights, most)
    lonely = find(table, weights)
    stolen = [np.isin(solution.medoids, lonely).any() for solution in curve]
    if any(stolen):
        weights = np.delete(weights, lonely)
        judged = solutions(objective, table.without(lonely), weights, most)
    clear = clear_choices(judged, weights, up_to)
    k = clear[-1] if clear else compromise(judged, len(weights), up_to)
    candidates = [_candidate(solution, sample, clear) for solution in curve[:up_to]]
    reason = _clear_reason(clear) if clear else _unclear_reason(k, len(candidates), up_to)
    fence = None
    if stolen[k - 1] and objective.outlier_distance is None:
        fence = _fence(judged[k - 1])
        reason += (
            " That leaves aside rows that lie alone, far from all others. So that they take no centers,"
            f" cluster with {typed(outlier_distance=fence)}."
        )
    usual = float(
        np.quantile(judged[k - 1].distances.min(axis=0), _USUAL, weights=weights, method="inverted_cdf")
    )
    radius = None if clear else pausing_radius(table) or (usual and _rounded_up(usual))
    if not radius:
        apart = judged[k - 1].distances[:, judged[k - 1].medoids]
        is_exact = k > 1 and not judged[k - 1].cost and apart.any()
        radius = _rounded_up(float(apart[apart > 0].min()), 0.4) if is_exact else _fence(judged[k - 1])
    clusters = clusters_within(objective, sample, rows, radius)
    return Suggestion(k, bool(clear), reason, fence, candidates, rows, len(sample), 0, radius, clusters)


def _candidate(solution: Solution, sample: Rows, clear: list[int]) -> Candidate:
    k, distances = len(solution.medoids), solution.distances
    mean = float(np.average(distances.min(axis=0), weights=sample.weights))
    silhouette = medoid_silhouette(distances, sample.weights) if k > 1 else None
    medoids = sorted(sample.ids[solution.medoids].tolist())
    return Candidate(k, solution.cost, mean, silhouette, k in clear, medoids)


def _clear_reason(clear: list[int]) -> str:
    *coarser, k = clear
    if k == 1:
        return "The rows are all alike, so one center serves them."
    others = f" Coarser groups stand out at k = {', '.join(map(str, coarser))}." if coarser else ""
    return f"The rows fall into {k} separate groups.{others}"


def _unclear_reason(k: int, tried: int, up_to: int) -> str:
    further = f" A larger {option('up_to')} looks for finer groups." if tried == up_to < MAX_UP_TO else ""
    return (
        f"There is no clear k up to {tried}: the rows do not fall into that few separate groups. Each center"
        f" saves less past k = {k}, so that is a fair start. Better still, take the least k whose mean"
        f" distance you can accept.{further}"
    )
