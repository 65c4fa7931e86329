"""Choosing centers from a matrix of costs: swap search, and greedy ways to more centers or fewer."""

import heapq

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.sketch import Mask
from ckm_store.compiled import compiled, greater, lesser
from ckm_store.spaces.base import Floats, Ints

# Weighted single-swap local search.
#
# It keeps each client's nearest and second-nearest center, which prices all k swaps for one candidate in
# one pass over the clients (Schubert and Rousseeuw, FasterPAM, 2021).
#
# Throughout, costs[c, j] is the cost of serving one unit of client j from candidate c. Columns past
# len(weights) are ignored. Centers are row numbers.

ROUNDING = 1e-12  # a gain below this share of the cost may be rounding error, and could cycle
_ESTIMATE_ERROR = 1e-9  # far more than rounding can add to a sum

Entries = tuple[Ints, NDArray[np.uint32], Floats]  # each row's start, and each entry's client and cost


@compiled
def nearest_two(costs: Floats, clients: int, centers: Ints) -> tuple[Ints, Floats, Floats]:
    """Per client: the position in `centers` of its nearest, that cost, and the second least cost."""
    owner = np.zeros(clients, np.int64)
    first = np.full(clients, np.inf)
    second = np.full(clients, np.inf)
    for position in range(len(centers)):
        row = costs[centers[position]]
        for j in range(clients):
            owner[j] = position if row[j] < first[j] else owner[j]
            second[j] = min(second[j], max(first[j], row[j]))
            first[j] = min(first[j], row[j])
    return owner, first, second


@compiled
def price_swaps(
    row: Floats, weights: Floats, owner: Ints, first: Floats, second: Floats, losses: Floats
) -> float:
    """What opening the candidate with this row saves. Fills `losses` with what closing each center then adds.

    Only positive terms are summed, so that far-apart scales can't cancel into noise.
    """
    losses[:] = 0.0
    saving = 0.0
    for j in range(len(weights)):
        if row[j] < first[j]:
            saving += weights[j] * (first[j] - row[j])
        else:
            losses[owner[j]] += weights[j] * (min(row[j], second[j]) - first[j])
    return saving


@compiled
def _weighted_sum(weights: Floats, costs: Floats) -> float:
    result = 0.0
    for j in range(len(weights)):
        result += weights[j] * costs[j]
    return result


@compiled
def within_reach(costs: Floats, ceilings: Floats) -> Entries:
    """The entries below their client's ceiling, as compressed rows. The others never gain."""
    starts = np.zeros(len(costs) + 1, np.int64)
    for i in range(len(costs)):
        row, count = costs[i], 0
        for j in range(len(ceilings)):
            count += row[j] < ceilings[j]
        starts[i + 1] = starts[i] + count
    clients, values = np.empty(starts[-1] + 1, np.uint32), np.empty(starts[-1] + 1)
    entry = 0
    for i in range(len(costs)):
        row = costs[i]
        for j in range(len(ceilings)):
            if row[j] < ceilings[j]:
                clients[entry], values[entry], entry = j, row[j], entry + 1
    return starts, clients, values


def swap_search(
    costs: Floats,
    weights: Floats,
    start: Ints,
    least_gain: float,
    first_candidate: int = 0,
    near: tuple[Floats, Entries] | None = None,
) -> tuple[Ints, float]:
    """Swap until no swap saves more than the share `least_gain` of the cost. Returns centers and cost.

    `near` has a reach for each client and the entries within it. They save time, and change no result.
    """
    nothing = np.zeros(1, np.int64), np.empty(0, np.uint32), np.empty(0)
    reach, entries = near or (np.full(len(weights), -1.0), nothing)
    return _swap_search(costs, weights, start, max(least_gain, ROUNDING), first_candidate, reach, *entries)


@compiled
def _swap_search(
    costs: Floats,
    weights: Floats,
    start: Ints,
    least_gain: float,
    candidate: int,
    reach: Floats,
    starts: Ints,
    clients: NDArray[np.uint32],
    values: Floats,
) -> tuple[Ints, float]:
    centers, size = start.copy(), len(weights)
    losses, if_closed, others = np.empty(len(centers)), np.empty(len(centers)), np.empty(size, np.int64)
    owner, first, second = nearest_two(costs, size, centers)
    while True:
        # A candidate changes what closing a center loses only for the clients that it is near: about 2 in k.
        cost, unlisted = 0.0, 0
        if_closed[:] = 0.0
        for j in range(size):
            cost += weights[j] * first[j]
            if_closed[owner[j]] += (1 - _ESTIMATE_ERROR) * weights[j] * (second[j] - first[j])
            others[unlisted] = j
            unlisted += second[j] > reach[j]
        position = -1
        for _ in range(len(costs)):
            opened, row, candidate = candidate, costs[candidate], (candidate + 1) % len(costs)
            if 2 * unlisted < size:
                saving, listed = 0.0, starts[opened + 1] - starts[opened]
                for other in range(len(centers)):
                    losses[other] = if_closed[other]
                for at in range(listed + unlisted):
                    j = int(np.int64(clients[starts[opened] + at])) if at < listed else others[at - listed]
                    value = values[starts[opened] + at] if at < listed else row[j]
                    weight = weights[j] if at >= listed or second[j] <= reach[j] else 0.0
                    saving += weight * (first[j] - lesser(value, first[j]))
                    losses[owner[j]] -= weight * (second[j] - lesser(greater(value, first[j]), second[j]))
                enough, promising = (1 + _ESTIMATE_ERROR) * saving - least_gain * cost, 0
                for other in range(len(centers)):
                    promising += not losses[other] >= enough
                if not promising:
                    continue
            saving = price_swaps(row, weights, owner, first, second, losses)
            if saving - losses[np.argmin(losses)] > least_gain * cost:
                position = int(np.argmin(losses))
                break
        if position < 0:
            return centers, cost
        closed, centers[position], touched = costs[centers[position]], opened, 0
        for j in range(size):
            if lesser(row[j], closed[j]) <= second[j]:
                others[touched], touched = j, touched + 1
                owner[j], first[j], second[j] = 0, np.inf, np.inf
        for position in range(len(centers)):
            row = costs[centers[position]]
            for j in others[:touched]:
                owner[j] = position if row[j] < first[j] else owner[j]
                first[j], second[j] = lesser(first[j], row[j]), lesser(second[j], greater(first[j], row[j]))


@compiled
def fill_greedily(costs: Floats, weights: Floats, start: Ints, k: int) -> Ints:
    """`start`, which may be empty, and the candidates that save most, up to k or until none saves."""
    centers = list(start)
    _, first, _ = nearest_two(costs, len(weights), start)
    while len(centers) < k:
        best, least = -1, _weighted_sum(weights, first) if len(centers) else np.inf
        for candidate in range(len(costs)):
            cost = 0.0
            for j in range(len(weights)):
                cost += weights[j] * min(first[j], costs[candidate, j])
            if cost < least:
                best, least = candidate, cost
        if best < 0:
            break
        centers.append(best)
        first = np.minimum(first, costs[best, : len(weights)])
    return np.array(centers, np.int64)


def add_best(costs: Floats, weights: Floats, start: Ints, allowed: Mask, k: int) -> Ints:
    """`start`, and the allowed slots that save most, up to k or until none saves. `costs` is symmetric."""
    size = len(weights)
    if not len(start):
        if not (allowed.any() and weights.any()):
            return start
        totals = column_sums(costs, weights, np.full(size, np.inf), np.zeros(size))
        start = np.array([np.where(allowed, totals, np.inf).argmin()])
    return _add_best(costs, weights, start, allowed, k)


@compiled
def _add_best(costs: Floats, weights: Floats, start: Ints, allowed: Mask, k: int) -> Ints:
    centers, first, savings = list(start), nearest_two(costs, len(weights), start)[1], np.zeros(len(weights))
    for j in range(len(weights)):
        row = costs[j]
        for slot in range(len(weights)):
            savings[slot] += weights[j] * greater(first[j] - row[slot], 0.0) if allowed[slot] else 0.0
    # A saving only falls as centers are added, so one that is still the largest when renewed is the best.
    heap = [(-savings[slot], slot) for slot in range(len(weights))]
    heapq.heapify(heap)
    while len(centers) < k and len(heap) and heap[0][0] < 0:
        best, saving = heapq.heappop(heap)[1], 0.0
        row = costs[best]
        for j in range(len(weights)):
            if row[j] < first[j]:
                saving += weights[j] * (first[j] - row[j])
        if saving > 0 and (not len(heap) or saving >= -heap[0][0]):
            centers.append(best)
            for j in range(len(weights)):
                first[j] = lesser(first[j], row[j])
        else:
            heapq.heappush(heap, (-saving, best))
    return np.array(centers, np.int64)


@compiled
def column_sums(costs: Floats, weights: Floats, caps: Floats, sums: Floats) -> Floats:
    """Add to `sums` what the clients, here the rows, pay each candidate, strictly in order and up to their caps."""
    for j in range(len(weights)):
        row = costs[j]
        for candidate in range(len(sums)):
            sums[candidate] += weights[j] * lesser(row[candidate], caps[j])
    return sums


def drop_least_missed(costs: Floats, weights: Floats, closable: Mask, k: int) -> Ints:
    """Which k rows of `costs`, one for each center, are left by closing the cheapest again and again."""
    kept = np.arange(len(costs))
    owner, first, second = nearest_two(costs, len(weights), kept)
    while len(kept) > k:
        losses = np.bincount(owner, weights * (second - first), len(costs))
        closed = kept[np.where(closable[kept], losses[kept], np.inf).argmin()]
        kept, touched = kept[kept != closed], np.flatnonzero(costs[closed] <= second)
        nearer = np.ascontiguousarray(costs[:, touched])
        position, first[touched], second[touched] = nearest_two(nearer, len(touched), kept)
        owner[touched] = kept[position]
    return kept


_LEAST_GAIN = 1e-6
_MOST_SHAKES = 60
_MOST_MOVED = 8
_LEAST_CENTERS_TO_LIST = 16


def shaken_search(
    costs: Floats, weights: Floats, start: Ints, seed: int, turn: int, pairs: int = 80_000_000
) -> Ints:
    """Centers, as rows of `costs`, that cost no more than `start`. `pairs` bounds the shakes times their size."""
    near = None
    if (
        len(start) >= _LEAST_CENTERS_TO_LIST
    ):  # the lists reach a client's third center, so they outlast a swap
        _, _, second = nearest_two(costs, len(weights), start)
        reach = np.full(len(weights), np.inf)
        for center in start.tolist():
            pays = costs[center, : len(weights)]
            np.minimum(reach, pays, out=reach, where=pays > second)
        near = reach, within_reach(costs, reach)
    best, least = swap_search(costs, weights, start, _LEAST_GAIN, 0, near)
    shakes = min(_MOST_SHAKES, pairs // (len(costs) * len(weights))) if least and len(best) > 1 else 0
    for shake in range(shakes):
        draws = uniforms(seed, "warm-up", 2 * _MOST_MOVED * shake, 2 * _MOST_MOVED, lane=turn).reshape(-1, 2)
        trial = best.copy()
        for closed, opened in draws[: 2 + shake % (_MOST_MOVED - 1)].tolist():
            if (row := int(opened * len(costs))) not in trial:
                trial[int(closed * len(trial))] = row
        # Searches that all try the same candidates first keep ending in the same few optima.
        trial, cost = swap_search(costs, weights, trial, _LEAST_GAIN, shake * len(costs) // shakes, near)
        if cost < least:
            best, least = trial, cost
    return np.sort(best)
