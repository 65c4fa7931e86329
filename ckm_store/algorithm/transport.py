"""Giving rows to centers that each hold only so much weight.

If rows may be split, that is a transportation problem, and shortest paths among the k centers solve it exactly.
So they do if all rows weigh the same. Otherwise the few split rows are made whole, and a local search mends
the loads. Throughout, costs[i, j] is what a unit of row i's weight pays at center j.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.compiled import compiled, compiled_loop, compiled_part, greater
from ckm_store.spaces.base import Flags, Floats, Ints

_TOLERANCE = 1e-12  # a load may pass the limit by this share, so that ten weights of 0.1 fit in 1
_COARSE_ROWS = 5000  # with more, the prices are first found for every eighth row
_DIVES = 6
_HEAVY = 0.02  # of the limit
_LOOSE_ROWS, _LOOSE_PER_CENTER = 300, 12
_MOST_ROUNDS, _LEAST_ROUNDS, _PAIRS = (
    80,
    12,
    3_000_000,
)  # the last bounds the rounds times the pairs of loose rows
_MOST_SWEEPS = 50


@dataclass(frozen=True)
class Demand:
    """Weights and limits as whole numbers, so that loads add up exactly. The totals always fit."""

    amounts: Ints
    limits: (
        Ints  # one for each center, largest first. They differ only where the weight had to be spread evenly
    )
    unit: float  # the weight of an amount of 1

    @classmethod
    def of(cls, weights: Floats, limit: float, k: int) -> "Demand":
        """A row that is too heavy fills a center alone. If the rest is still too much, all centers share it."""
        whole = float(np.cumsum(weights)[-1])
        shift = 60 - math.frexp(whole)[1] - k.bit_length()
        amounts = np.maximum(np.rint(np.ldexp(weights, shift)), 1).astype(np.int64)
        step = int(np.gcd.reduce(amounts))
        amounts //= step
        most = level = int(math.ldexp(min(limit, 2 * whole) * (1 + _TOLERANCE), shift)) // step
        left = int(amounts.sum())
        sharing = k
        for amount in np.sort(amounts)[:-k:-1].tolist():
            if amount > max(most, left // sharing):
                left, sharing = left - amount, sharing - 1
        extra = 0
        if left > most * sharing:
            level, extra = divmod(left, sharing)
            # Some play, but so little that no center is left with room under the true limit.
            level += min(level - most, level // 50) // sharing
        limits = level + (np.arange(k) < extra)
        return cls(np.minimum(amounts, max(level, 1)), limits, math.ldexp(step, -shift))


class Flow(NamedTuple):
    """The cheapest way to serve rows that may be split, as pieces of rows."""

    rows: Ints
    centers: Ints
    amounts: Ints
    prices: Floats  # every piece is where its cost plus the price is least. A center with room has price 0

    def weights(self, whole: Floats, demand: Demand) -> Floats:
        """Of the pieces, given those of the rows."""
        return whole[self.rows] * (self.amounts / demand.amounts[self.rows])

    def labels(self, count: int) -> Ints:
        """Where each row's largest piece is."""
        labels, order = np.zeros(count, np.int64), np.arange(len(self.rows))
        if len(order) > count:
            order = np.lexsort((self.amounts, self.rows))
            order = order[np.diff(self.rows[order], append=count) > 0]
        labels[self.rows[order]] = self.centers[order]
        return labels


def flow(costs: Floats, amounts: Ints, limits: Ints, prices: Floats | None = None) -> Flow:
    """`prices` are a guess, which saves time if it is good."""
    if prices is None and len(amounts) > _COARSE_ROWS:
        few = amounts[::8].copy()
        theirs = (limits * (int(few.sum()) / max(int(amounts.sum()), 1) * (1 + 1e-9))).astype(np.int64) + 1
        prices = flow(np.ascontiguousarray(costs[::8]), few, theirs).prices
    prices = np.zeros(len(limits)) if prices is None else prices.copy()
    pieces = _shortest_paths(costs, amounts, limits, prices)
    pieces = pieces[(pieces[:, _AMOUNT] > 0) & (pieces[:, _ROW] < len(amounts))]
    return Flow(pieces[:, _ROW], pieces[:, _CENTER], pieces[:, _AMOUNT], prices - prices.min())


# A piece's columns. The last two link it to the next piece at its center, and to the next of its row.
_ROW, _CENTER, _AMOUNT, _NEIGHBOUR, _SIBLING = range(5)


@compiled
def _shortest_paths(costs: Floats, amounts: Ints, limits: Ints, prices: Floats) -> Ints:
    """Move weight from centers with too much to those with too little, always by the cheapest chain of rows.

    The spare room is one more row, which costs nothing anywhere, so that every center ends exactly full.
    """
    count, k = costs.shape
    pieces, used = np.full((count + 1 + 8 * k, 5), -1), count + 1
    heads, excess = np.full(k, -1), -limits
    # From each center to each other: the piece that is cheapest to move, and what a unit of it adds.
    movers, gaps = np.full((k, k), -1), np.full((k, k), np.inf)
    for row in range(used):
        center, least = 0, np.inf
        for other in range(k):
            if _cost(costs, row, other) + prices[other] < least:
                center, least = other, _cost(costs, row, other) + prices[other]
        pieces[row, _ROW], pieces[row, _AMOUNT] = row, amounts[row] if row < count else -excess.sum()
        if pieces[row, _AMOUNT]:
            excess[center] += pieces[row, _AMOUNT]
            _enter(costs, pieces, heads, movers, gaps, row, center)
    lengths, came_from, is_done = np.empty(k), np.empty(k, np.int64), np.empty(k, np.bool_)
    while True:
        end = _nearest_room(pieces, movers, gaps, prices, excess, lengths, came_from, is_done)
        if end < 0:
            return pieces
        amount, start = -excess[end], end
        while came_from[start] >= 0:
            amount, start = min(amount, pieces[movers[came_from[start], start], _AMOUNT]), came_from[start]
        amount = min(amount, excess[start])
        excess[start] -= amount
        excess[end] += amount
        if used + k > len(pieces):
            pieces = np.concatenate((pieces, np.full((used // 4 + k, 5), -1)))
        while end != start:
            source = came_from[end]
            row = pieces[movers[source, end], _ROW]
            pieces[movers[source, end], _AMOUNT] -= amount
            if not pieces[movers[source, end], _AMOUNT]:
                _leave(costs, pieces, heads, movers, gaps, movers[source, end])
            piece, free = row, -1
            while piece >= 0 and not (pieces[piece, _AMOUNT] and pieces[piece, _CENTER] == end):
                piece, free = pieces[piece, _SIBLING], free if pieces[piece, _AMOUNT] else piece
            if piece < 0:
                piece = free
                if free < 0:
                    piece, used = used, used + 1
                    pieces[piece, _ROW], pieces[piece, _AMOUNT] = row, 0
                    pieces[piece, _SIBLING], pieces[row, _SIBLING] = pieces[row, _SIBLING], piece
                _enter(costs, pieces, heads, movers, gaps, piece, end)
            pieces[piece, _AMOUNT] += amount
            end = source


@compiled_part
def _cost(costs: Floats, row: int, center: int) -> float:
    return costs[row, center] if row < len(costs) else 0.0


@compiled_loop
def _enter(
    costs: Floats, pieces: Ints, heads: Ints, movers: Ints, gaps: Floats, piece: int, center: int
) -> None:
    row = pieces[piece, _ROW]
    pieces[piece, _CENTER], pieces[piece, _NEIGHBOUR], heads[center] = center, heads[center], piece
    for other in range(len(heads)):
        gap = _cost(costs, row, other) - _cost(costs, row, center)
        if gap <= gaps[center, other] and other != center:
            movers[center, other], gaps[center, other] = piece, gap


@compiled_loop
def _leave(costs: Floats, pieces: Ints, heads: Ints, movers: Ints, gaps: Floats, gone: int) -> None:
    """Unlink an empty piece, and find the next cheapest wherever it was the cheapest."""
    center = pieces[gone, _CENTER]
    if heads[center] == gone:
        heads[center] = pieces[gone, _NEIGHBOUR]
    else:
        piece = heads[center]
        while pieces[piece, _NEIGHBOUR] != gone:
            piece = pieces[piece, _NEIGHBOUR]
        pieces[piece, _NEIGHBOUR] = pieces[gone, _NEIGHBOUR]
    for other in range(len(heads)):
        if movers[center, other] == gone:
            piece, best, least = heads[center], -1, np.inf
            while piece >= 0 and least > gaps[center, other]:  # an equal row ends the search
                gap = _cost(costs, pieces[piece, _ROW], other) - _cost(costs, pieces[piece, _ROW], center)
                if gap < least:
                    best, least = piece, gap
                piece = pieces[piece, _NEIGHBOUR]
            movers[center, other], gaps[center, other] = best, least


@compiled_loop
def _nearest_room(
    pieces: Ints, movers: Ints, gaps: Floats, prices: Floats, excess: Ints,
    lengths: Floats, came_from: Ints, is_done: Flags,
) -> int:  # fmt: skip
    """Dijkstra's search from all centers that hold too much, or -1 if none does. It raises the prices on its way."""
    k = len(prices)
    for center in range(k):
        lengths[center], came_from[center], is_done[center] = 0.0 if excess[center] > 0 else np.inf, -1, False
    while True:
        center, least = -1, np.inf
        for other in range(k):
            if not is_done[other] and lengths[other] < least:
                center, least = other, lengths[other]
        if center < 0 or excess[center] < 0:
            break
        is_done[center] = True
        # A row that would only pass through has a direct way. By rounding it might else go in tiny parts.
        passing = pieces[movers[came_from[center], center], _ROW] if came_from[center] >= 0 else -1
        for other in range(k):
            length = least + greater(gaps[center, other] + (prices[other] - prices[center]), 0.0)
            if length < lengths[other] and pieces[movers[center, other], _ROW] != passing:
                lengths[other], came_from[other] = length, center
    for other in range(k):
        if is_done[other]:
            prices[other] += least - lengths[other]
    return center


def assign(costs: Floats, demand: Demand, present: Ints | None = None) -> Ints:
    """Each row's center: with the least overload that is found, and then the least cost. `present` wins a tie.

    That has -1 for a row with no center yet.
    """
    count, k = costs.shape
    amounts = demand.amounts
    labels: Ints = costs.argmin(axis=1)
    limits = np.empty(k, np.int64)
    start = labels if present is None else np.where(present < 0, labels, present)
    limits[(-loads(start, amounts, k)).argsort(kind="stable")] = demand.limits
    packing = _Packing(costs, amounts, limits)
    if not packing.rank(labels)[0]:
        return labels
    split = flow(costs, amounts, limits)
    labels = split.labels(count) if len(split.rows) == count else packing.made_whole(split, present)
    return min(start, labels, key=packing.rank)


def least_cost(costs: Floats, weights: Floats, demand: Demand) -> float:
    """If rows may be split."""
    found = flow(costs, demand.amounts, np.full(len(demand.limits), demand.limits.max()))
    return total(found.weights(weights, demand), costs[found.rows, found.centers])


def loads(labels: Ints, amounts: Ints, k: int) -> Ints:
    sums = np.zeros(k, np.int64)
    np.add.at(sums, labels, amounts)
    return sums


@dataclass(frozen=True)
class _Packing:
    """Rows of unequal weight that may not be split. That is NP-hard, so nothing here is exact."""

    costs: Floats
    amounts: Ints
    limits: Ints

    def rank(self, labels: Ints) -> tuple[int, float]:
        paid = self.costs[np.arange(len(labels)), labels]
        return int(np.maximum(self._excess(labels), 0).sum()), total(self.amounts.astype(np.float64), paid)

    def made_whole(self, split: Flow, present: Ints | None) -> Ints:
        labels, prices = self._dived(split)
        regrets = _regrets(self.costs, labels, prices)
        size = max(_LOOSE_ROWS, _LOOSE_PER_CENTER * len(prices))
        # Light rows can fill the last gaps, and those near a border can cross it for little.
        order = np.minimum(2 * _ranks(regrets * self.amounts), 2 * _ranks(regrets) + 1).argsort(kind="stable")
        found = [self._searched(labels, order[:size], prices)]
        if present is not None:  # a flow may move a sliver of a heavy row, and so pay a sliver of its toll
            start = np.where(present < 0, labels, present)
            loose = order[(start[order] == labels[order]).argsort(kind="stable")][:size]
            found.append(self._searched(start, loose, prices))
        labels = min(found, key=self.rank)
        if self.rank(labels)[0]:
            starts = labels, _heaviest_first(self.costs, self.amounts, self.limits, self._by_weight(), prices)
            found = [self._searched(start, order, prices, size) for start in starts]
            labels = min(found, key=self.rank)
        return labels

    def _by_weight(self) -> Ints:
        return (-self.amounts).argsort(kind="stable")

    def _excess(self, labels: Ints) -> Ints:
        return loads(labels, self.amounts, len(self.limits)) - self.limits

    def _dived(self, split: Flow) -> tuple[Ints, Floats]:
        """Fix each heavy row that was split where most of it is, and let the others flow around it."""
        count, free, room = len(self.amounts), self.amounts.copy(), self.limits.copy()
        labels = split.labels(count)
        for _ in range(_DIVES):
            is_heavy = (np.bincount(split.rows, minlength=count) > 1) & (free > _HEAVY * self.limits.max())
            if not is_heavy.any():
                break
            for row in sorted(np.flatnonzero(is_heavy).tolist(), key=lambda row: -free[row]):
                if room[labels[row]] < free[row]:
                    labels[row] = np.where(room >= free[row], self.costs[row] + split.prices, np.inf).argmin()
                if room[labels[row]] >= free[row]:
                    room[labels[row]] -= free[row]
                    free[row] = 0
            split = flow(self.costs, free, room, split.prices)
            labels = np.where(free > 0, split.labels(count), labels)
        return labels, split.prices

    def _searched(self, labels: Ints, loose: Ints, prices: Floats, partners: int | None = None) -> Ints:
        """Move and exchange the loose rows under a fine for overload, which rises until all fits and then falls.

        Crossing the border of what fits finds far better packings than staying inside it (Yagiura, Ibaraki and
        Glover, 2004). Only the first `partners` are exchanged with others.
        """
        partners, spread = min(partners or len(loose), len(loose)), float(self.costs.max() - self.costs.min())
        amounts, own, excess = self.amounts[loose], labels[loose], self._excess(labels)
        weights, places = amounts.astype(np.float64), np.arange(len(loose))
        paid = self.costs[loose]
        paid *= weights[:, None]
        usual = total(weights, self.costs[loose, own]) / float(amounts.sum()) or spread or 1.0
        fines, found = prices + usual / 8, []
        rounds = min(
            _MOST_ROUNDS, max(_LEAST_ROUNDS * (partners == len(loose)), _PAIRS // (len(loose) * partners))
        )
        for turn in range(rounds + 1):
            if turn == rounds:  # no saving is worth any overload
                fines = np.full(len(fines), 4 * (spread or 1.0) * float(amounts.max()))
            _descend(paid, amounts, own, excess, fines, partners, 1e-9 * usual * float(amounts.min()))
            overload = int(np.maximum(excess, 0).sum())
            found.append((overload, float(np.cumsum(paid[places, own])[-1]), turn, own.copy()))
            found = [min(found)]
            fines = np.where(excess > 0, 1.6 * fines, fines) if overload else fines * (0.3 + 0.1 * (turn % 5))
        labels = labels.copy()
        labels[loose] = found[0][3]
        return labels


def _ranks(values: Floats) -> Ints:
    return values.argsort(kind="stable").argsort(kind="stable")


@compiled
def _regrets(costs: Floats, labels: Ints, prices: Floats) -> Floats:
    """What a unit of each row would pay more at the best other center."""
    regrets = np.full(len(labels), np.inf)
    for row, own in enumerate(labels):
        for other in range(len(prices)):
            if other != own:
                regrets[row] = min(
                    regrets[row], costs[row, other] + prices[other] - costs[row, own] - prices[own]
                )
    return regrets


def _heaviest_first(costs: Floats, amounts: Ints, limits: Ints, order: Ints, prices: Floats) -> Ints:
    """Each row takes the cheapest center that still has room, or else the emptiest."""
    labels, room = np.empty(len(order), np.int64), limits.copy()
    for row in order.tolist():
        labels[row] = np.where(room >= min(amounts[row], room.max()), costs[row] + prices, np.inf).argmin()
        room[labels[row]] -= amounts[row]
    return labels


@compiled_loop
def _descend(
    paid: Floats, amounts: Ints, labels: Ints, excess: Ints, fines: Floats, partners: int, least_gain: float
) -> None:
    """Make each row's best move or exchange, until none gains. `paid` is for whole rows."""
    for _ in range(_MOST_SWEEPS):
        is_settled = True
        for row in range(len(labels)):
            own, best, target, partner = labels[row], -least_gain, -1, -1
            for other in range(len(fines)):
                change = _fine(excess, fines, own, other, amounts[row]) + (paid[row, other] - paid[row, own])
                if change < best and other != own:
                    best, target = change, other
            for rival in range(min(row, partners)):
                other = labels[rival]
                change = (paid[row, other] - paid[row, own]) + (paid[rival, own] - paid[rival, other])
                change += _fine(excess, fines, own, other, amounts[row] - amounts[rival])
                if change < best and other != own:
                    best, target, partner = change, other, rival
            if target >= 0:
                amount, labels[row], is_settled = amounts[row], target, False
                if partner >= 0:
                    amount, labels[partner] = amount - amounts[partner], own
                excess[own] -= amount
                excess[target] += amount
        if is_settled:
            return


@compiled_part
def _fine(excess: Ints, fines: Floats, source: int, target: int, amount: int) -> float:
    """What moving an amount adds to the fines."""
    relief = greater(excess[source], 0) - greater(excess[source] - amount, 0)
    burden = greater(excess[target] + amount, 0) - greater(excess[target], 0)
    return float(fines[target] * burden - fines[source] * relief)
