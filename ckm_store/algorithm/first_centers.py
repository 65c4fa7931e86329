"""From a sketch, to a sample, to all rows: each stage mends what the one before was too coarse to see."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.damper import LiveDamper
from ckm_store.algorithm.randomness import uniforms_at
from ckm_store.algorithm.rows import LiveRows, Rows
from ckm_store.algorithm.sampler import Closest, Reservoir, spread
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.summary import Summary
from ckm_store.algorithm.solver import column_sums, shaken_search
from ckm_store.spaces.base import Floats, Ints, Points

# Swap search on a sample of the rows, which for a table of modest size is all of them.
#
# In many dimensions a sketch's cost can be half the true cost, and its points are seldom the central ones. A
# sample is judged on real distances. Its whole matrix would be large, so only a pool of its rows may open.

_MOST_ROWS = 12_000
_MOST_NUMBERS = 12_000_000
_POOL = 480
_STRANGERS = 160  # rows from all over, so that a center can also move far
_MOST_JUDGES = 768
_MOST_JUDGED = 2048
_ROUNDS = 4
_WORTH_ANOTHER = 0.001  # the share of the cost that a round or a step must save
_BLOCK_ROWS = 128


class Effort(NamedTuple):
    """In pairs of a candidate and a client."""

    most: int  # between the pool and the sample
    rough_shaking: int  # of a sketch that is not the rows themselves
    shaking: int  # of a sample


# By `Settings.engine_revision`. Shaking a large matrix took most of the time, and gained next to nothing.
_EFFORTS = {None: Effort(17_000_000, 80_000_000, 80_000_000), 2: Effort(50_000_000, 0, 20_000_000)}


def draw_sample(summary: Summary, centers: Ints, seed: int, live_rows: Iterator[Rows]) -> tuple[Rows, int]:
    """Rows that are weighted to stand for all, in the order of arrival, and the number of all.

    A row's chance goes with its share of the cost and its share of its cluster's weight, so that neither a far
    row nor a small cluster is missed.
    """
    sketch = summary.sketch
    points = sketch.points[centers]
    size = min(_MOST_ROWS, _MOST_NUMBERS * len(points) // points.size)
    cost = sketch.cost(centers) + summary.facility_cost * len(sketch)
    masses = np.bincount(sketch.uncapped.nearest(sketch.points, points)[0], sketch.weights, len(points))

    def scores(rows: Rows) -> Floats:
        owners, distances = sketch.uncapped.nearest(rows.points, points)
        shares = rows.weights / np.maximum(masses[owners], rows.weights) / len(points)
        return rows.weights * sketch.priced(distances) / cost + shares

    drawn, count = Reservoir(size + 1), 0
    for rows in live_rows:
        count += len(rows)
        drawn.offer(rows, scores(rows) / uniforms_at(seed, "warm-up", rows.seqs))
    assert drawn.rows is not None
    sample = drawn.rows[:size]
    if drawn.is_full:
        sample = replace(
            sample, weights=sample.weights * np.maximum(drawn.priorities[-1] / scores(sample), 1)
        )
    return sample[sample.seqs.argsort(kind="stable")], count


def search_sample(
    sketch: Sketch, sample: Rows, centers: Rows, fixed: int, others: Rows, settings: Settings
) -> Rows:
    """Better centers for the sample. The first `fixed` stay. Some of `others` are tried too."""
    effort = _EFFORTS[settings.engine_revision]
    if (len(centers) + max(_POOL, len(centers))) * len(sample) > effort.most:
        return centers
    pinned, ceiling = centers[:fixed], np.full(len(sample), np.inf)
    if fixed:
        ceiling = sketch.priced(sketch.uncapped.nearest(sample.points, pinned.points)[1])
    for turn in range(1, _ROUNDS + 1):
        strangers = others[slice(turn, None, len(others) // _STRANGERS + 1)]
        pool = Rows.joined([centers[fixed:], sample[_promising(sketch, sample, centers.points)], strangers])
        pool = pool[np.sort(np.unique(pool.ids, return_index=True)[1])]
        pool = pool[np.flatnonzero(~np.isin(pool.ids, pinned.ids))]
        costs = np.empty((len(pool), len(sample)))
        for start in range(0, len(pool), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            np.minimum(costs_between(sketch, pool.points[rows], sample.points), ceiling, out=costs[rows])
        start_rows = np.arange(len(centers) - fixed)
        found = shaken_search(costs, sample.weights, start_rows, settings.seed, turn, effort.shaking)
        before, after = (total(sample.weights, costs[it].min(axis=0)) for it in (start_rows, found))
        centers = Rows.joined([pinned, pool[found]])
        del costs
        if after >= (1 - _WORTH_ANOTHER) * before:
            break
    return centers


def costs_between(sketch: Sketch, a: Points, b: Points) -> Floats:
    return sketch.priced(sketch.uncapped.distances(a, b))


def _promising(sketch: Sketch, sample: Rows, centers: Points) -> Ints:
    """Of each cluster, the rows that would serve best in its center's place, and those best beside it."""
    owner, neighbour, first, second = _nearest_two(sketch, sample.points, centers)
    chosen, each = [], max(_POOL // len(centers), 1)
    for cluster in np.unique(owner).tolist():
        members = spread(np.flatnonzero(owner == cluster), _MOST_JUDGED)
        judges = spread(np.flatnonzero((owner == cluster) | (neighbour == cluster)), _MOST_JUDGES)
        costs = costs_between(sketch, sample.points[judges], sample.points[members])
        without = np.where(owner[judges] == cluster, second[judges], first[judges])
        for otherwise, count in ((without, each - each // 3), (first[judges], each // 3)):
            pays = column_sums(costs, sample.weights[judges], otherwise, np.zeros(len(members)))
            chosen.append(members[pays.argsort(kind="stable")[:count]])
    return np.concatenate(chosen)


def _nearest_two(sketch: Sketch, points: Points, centers: Points) -> tuple[Ints, Ints, Floats, Floats]:
    """Each point's nearest center and the next, and what it would pay either."""
    places, costs = np.empty((2, len(points)), np.int64), np.empty((2, len(points)))
    for start in range(0, len(points), 8 * _BLOCK_ROWS):
        rows = slice(start, start + 8 * _BLOCK_ROWS)
        block = sketch.uncapped.distances(points[rows], centers)
        for rank in range(2):
            places[rank, rows] = block.argmin(axis=1)
            nearest = np.arange(len(block)), places[rank, rows]
            costs[rank, rows], block[nearest] = sketch.priced(block[nearest]), np.inf
    return places[0], places[1], costs[0], costs[1]


_NOMINEES = 16  # of either kind, for each cluster
_MOST_NOMINATING = 128
_SUMMED_ROWS = 2048


def step_on_all(
    sketch: Sketch, sample: Rows, centers: Rows, fixed: int, live_rows: Callable[[], Iterator[Rows]]
) -> tuple[Rows, float]:
    """The new centers, and the share of the cost that they save at least. The first `fixed` stay."""
    nominees, clusters = _nominate(sketch, sample, centers, live_rows())
    # A cluster's own center comes first among its nominees, and so wins a tie.
    entrants = [np.flatnonzero(clusters == cluster) for cluster in range(len(centers))]
    sums = np.zeros(len(nominees))
    for rows in live_rows():
        for cluster, places in _blocks(sketch.uncapped.nearest(rows.points, centers.points)[0]):
            own = entrants[cluster]
            sums[own] = _paid(sketch, rows[places], nominees.points[own], sums[own])
    best = np.array([own[sums[own].argmin() if place >= fixed else 0] for place, own in enumerate(entrants)])
    before, after = np.cumsum(sums[: len(centers)])[-1], np.cumsum(sums[best])[-1]
    return nominees[best], float(1 - after / before) if before else 0.0


def _nominate(sketch: Sketch, sample: Rows, centers: Rows, live_rows: Iterator[Rows]) -> tuple[Rows, Ints]:
    """The centers, the rows nearest them, and those that the sample finds most central; and their clusters."""
    owners = sketch.uncapped.nearest(sample.points, centers.points)[0]
    judges = [spread(np.flatnonzero(owners == cluster), _MOST_NOMINATING) for cluster in range(len(centers))]
    near, central = Closest(len(centers), _NOMINEES), Closest(len(centers), _NOMINEES)
    for rows in live_rows:
        pays = np.full(len(rows), np.inf)
        groups, distances = sketch.uncapped.nearest(rows.points, centers.points)
        for cluster, places in _blocks(groups):
            if len(own := judges[cluster]):
                pays[places] = _paid(sketch, sample[own], rows.points[places], np.zeros(len(places)))
        earliest = -rows.seqs.astype(np.float64)
        near.offer(rows, groups, np.where(distances > 0, distances, np.inf), earliest)
        central.offer(rows, groups, pays, earliest)
    nominees, clusters = centers, np.arange(len(centers))
    for found in (near, central):
        if found.rows is not None:
            nominees, clusters = Rows.joined([nominees, found.rows]), np.concatenate([clusters, found.groups])
    return nominees, clusters


def _paid(sketch: Sketch, clients: Rows, candidates: Points, before: Floats) -> Floats:
    costs = costs_between(sketch, clients.points, candidates)
    return column_sums(costs, clients.weights, np.full(len(clients), np.inf), before)


def _blocks(groups: Ints) -> Iterator[tuple[int, Ints]]:
    """Each group's places, ascending, a block at a time."""
    order, start = groups.astype(np.int16).argsort(kind="stable"), 0
    for group, count in enumerate(np.bincount(groups).tolist()):
        for low in range(start, start + count, _SUMMED_ROWS):
            yield group, order[low : min(low + _SUMMED_ROWS, start + count)]
        start += count


_MEDOID_STEPS = 3


def solve_for_all(
    summary: Summary, damper: LiveDamper, settings: Settings, seq: int, live_rows: LiveRows
) -> None:
    """Publish the best centers that can be found for the live rows, and sketch those rows."""
    sketch, seed = summary.sketch, settings.seed
    fits = settings.engine_revision and seq < summary.most
    summary.rebuild(damper.pinned, damper.pinned, seq, live_rows, True, summary.most - 1 if fits else None)
    damper.publish(damper.completed(np.empty(0, np.int64)))
    pinned = damper.pinned
    free = np.setdiff1d(damper.slots, pinned)
    if not len(free) or settings.is_for_depots:  # there they are only a hint
        return
    costs = sketch.all_costs()
    if len(pinned):  # a client pays no more than its nearest pinned row costs it
        costs = np.minimum(costs[:, : len(sketch)], sketch.least_costs(pinned))
    allowed = np.setdiff1d(np.flatnonzero(damper.candidates()), pinned)
    costs = costs if len(allowed) == len(costs) else costs[allowed]
    effort = _EFFORTS[settings.engine_revision]
    pairs = effort.shaking if summary.is_exact else effort.rough_shaking
    free = allowed[shaken_search(costs, sketch.weights, allowed.searchsorted(free), seed, 0, pairs)]
    del costs
    damper.publish(np.concatenate([pinned, free]))
    if summary.is_exact:
        return

    centers = sketch.rows_at(np.concatenate([pinned, free]))
    sample, count = draw_sample(summary, damper.slots, seed, live_rows(seq))
    others = sketch.rows_at(allowed)
    if len(centers) > _POOL:  # so that there are never two large matrices
        sketch.release()
    centers = search_sample(sketch, sample, centers, len(pinned), others, settings)
    for _ in range(_MEDOID_STEPS if count > len(sample) else 0):
        centers, saved = step_on_all(sketch, sample, centers, len(pinned), lambda: live_rows(seq))
        if saved < _WORTH_ANOTHER:
            break
    summary.hold(centers[np.flatnonzero(sketch.find(centers.ids) < 0)])
    damper.publish(np.unique(sketch.find(centers.ids)))
    summary.reweigh(seq, live_rows, count)
    damper.publish(damper.completed(damper.slots))
