"""Choosing centers from a matrix of costs: swap search, and greedy ways to more centers or fewer."""

import numpy as np

from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.sketch import Mask
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints

# Weighted single-swap local search.
#
# It keeps each client's nearest and second-nearest center, which prices all k swaps for one candidate in
# one pass over the clients (Schubert and Rousseeuw, FasterPAM, 2021).
#
# Throughout, costs[c, j] is the cost of serving one unit of client j from candidate c. Columns past
# len(weights) are ignored. Centers are row numbers.

ROUNDING = 1e-12  # a gain below this share of the cost may be rounding error, and could cycle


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


def swap_search(
    costs: Floats, weights: Floats, start: Ints, least_gain: float, first_candidate: int = 0
) -> tuple[Ints, float]:
    """Swap until no swap saves more than the share `least_gain` of the cost. Returns centers and cost."""
    return _swap_search(costs, weights, start, least_gain, first_candidate)


@compiled
def _swap_search(
    costs: Floats, weights: Floats, start: Ints, least_gain: float, candidate: int
) -> tuple[Ints, float]:
    centers = start.copy()
    losses = np.empty(len(centers))
    owner, first, second = nearest_two(costs, len(weights), centers)
    cost = _weighted_sum(weights, first)
    unimproved = 0
    while unimproved < len(costs):
        saving = price_swaps(costs[candidate], weights, owner, first, second, losses)
        position = np.argmin(losses)
        unimproved += 1
        if saving - losses[position] > max(least_gain, ROUNDING) * cost:
            centers[position] = candidate
            owner, first, second = nearest_two(costs, len(weights), centers)
            cost = _weighted_sum(weights, first)
            unimproved = 0
        candidate = (candidate + 1) % len(costs)
    return centers, cost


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


_BLOCK_ROWS = 64


def add_best(costs: Floats, weights: Floats, start: Ints, allowed: Mask, k: int) -> Ints:
    """`start`, and the allowed slots that save most, up to k or until none saves. `costs` is symmetric."""
    size, centers = len(weights), start.tolist()
    if not centers:
        if not (allowed.any() and weights.any()):
            return start
        totals = _column_sums(costs, weights, None)
        centers = [int(np.where(allowed, totals, np.inf).argmin())]
    first = nearest_two(costs, size, np.array(centers))[1]
    # A saving only falls as centers are added, so one that is still the largest when renewed is the best.
    savings = np.where(allowed, _column_sums(costs, weights, first), 0.0)
    while len(centers) < k and savings[best := int(savings.argmax())] > 0:
        row = costs[best, :size]
        savings[best] = np.cumsum(weights * np.maximum(first - row, 0))[-1]
        if savings[best] > 0 and savings[best] >= savings.max():
            centers.append(best)
            first, savings[best] = np.minimum(first, row), 0.0
    return np.array(centers, np.int64)


def _column_sums(costs: Floats, weights: Floats, first: Floats | None) -> Floats:
    """What each candidate saves the clients that pay `first`, or without it what they would pay."""
    size = len(weights)
    clients, sums = np.flatnonzero(weights if first is None else weights * first), np.zeros(size)
    for start in range(0, len(clients), _BLOCK_ROWS):
        rows = clients[start : start + _BLOCK_ROWS]
        block = costs[rows, :size] if first is None else np.maximum(first[rows, None] - costs[rows, :size], 0)
        for row in block * weights[rows, None]:
            sums += row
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
_PAIRS = 80_000_000  # the shakes times the size of the matrix


def shaken_search(costs: Floats, weights: Floats, start: Ints, seed: int, turn: int) -> Ints:
    """Centers, as rows of `costs`, that cost no more than `start`."""
    best, least = swap_search(costs, weights, start, _LEAST_GAIN)
    shakes = min(_MOST_SHAKES, _PAIRS // (len(costs) * len(weights))) if least and len(best) > 1 else 0
    for shake in range(shakes):
        draws = uniforms(seed, "warm-up", 2 * _MOST_MOVED * shake, 2 * _MOST_MOVED, lane=turn).reshape(-1, 2)
        trial = best.copy()
        for closed, opened in draws[: 2 + shake % (_MOST_MOVED - 1)].tolist():
            if (row := int(opened * len(costs))) not in trial:
                trial[int(closed * len(trial))] = row
        # Searches that all try the same candidates first keep ending in the same few optima.
        trial, cost = swap_search(costs, weights, trial, _LEAST_GAIN, shake * len(costs) // shakes)
        if cost < least:
            best, least = trial, cost
    return np.sort(best)
