"""The loops that compare vectors.

Each pair's coordinate gaps are folded into one total, strictly from first to last. Speed comes from
working on 32 pairs at once: a tile of eight points, one per lane, against four rows of the other side.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ckm_store.compiled import Patience, compiled_loop, compiled_part, greater, lesser
from ckm_store.spaces.base import Floats, Ints
from ckm_store.spaces.simd import (
    LANES,
    absolute,
    add,
    fill,
    load,
    load_one,
    multiply,
    square_root,
    store,
    subtract,
    where_less,
)

SUM_OF_SQUARES, SUM, LARGEST, COUNT = range(4)  # the ways to fold gaps

_PACKED_POINTS = 8 * LANES
_WIDE = 32  # columns
_CACHED_FLOATS = 1 << 15  # this much of the other side stays in cache while every tile passes over it


@compiled_part
def _pack(points: Floats, order: Ints, start: int, count: int, tiles: Floats) -> None:
    """Transpose points into tiles. Spare lanes keep what they had, and their results are never read."""
    for point in range(count):
        row, tile, lane = order[start + point], point // LANES, point % LANES
        for column in range(points.shape[1]):
            tiles[tile, column, lane] = points[row, column]


@compiled_part
def _step(fold: int, total: Any, ours: Any, theirs: Any) -> Any:
    gap = subtract(ours, theirs)
    if fold == SUM_OF_SQUARES:
        return add(total, multiply(gap, gap))
    gap = absolute(gap)
    if fold == SUM:
        return add(total, gap)
    if fold == LARGEST:
        return where_less(total, gap, gap, total)
    return where_less(fill(0.0), gap, add(total, fill(1.0)), total)


@compiled_part
def _four_from(row: int, last: int) -> tuple[int, int, int, int]:
    """Past row `last`, that one stands in."""
    return row, lesser(row + 1, last), lesser(row + 2, last), lesser(row + 3, last)


@compiled_part
def _four_totals(
    fold: int, tiles: Floats, tile: int, rows: Floats, four: tuple[int, int, int, int]
) -> tuple[Any, ...]:
    """One tile against four of the rows."""
    width = rows.shape[1]
    first = second = third = fourth = fill(0.0)
    for column in range(width):
        ours = load(tiles, (tile * width + column) * LANES)
        first = _step(fold, first, ours, load_one(rows, four[0] * width + column))
        second = _step(fold, second, ours, load_one(rows, four[1] * width + column))
        third = _step(fold, third, ours, load_one(rows, four[2] * width + column))
        fourth = _step(fold, fourth, ours, load_one(rows, four[3] * width + column))
    return first, second, third, fourth


@compiled_loop
def _all_totals(
    fold: int, roots: bool, a: Floats, b: Floats, order: Ints, tiles: Floats, edge: Floats, totals: Floats
) -> None:
    for start in range(0, len(b), _PACKED_POINTS):
        count = lesser(_PACKED_POINTS, len(b) - start)
        _pack(b, order, start, count, tiles)
        for row in range(0, len(a), 4):
            for done in range(0, count, LANES):
                four = _four_totals(fold, tiles, done // LANES, a, _four_from(row, len(a) - 1))
                for step in range(lesser(4, len(a) - row)):
                    found = square_root(four[step]) if roots else four[step]
                    if done + LANES <= count:
                        store(totals, (row + step) * len(b) + start + done, found)
                    else:
                        store(edge, 0, found)
                        for lane in range(count - done):
                            totals[row + step, start + done + lane] = edge[lane]


@compiled_part
def _keep_least(state: tuple[Any, Any, Any], total: Any, row: int) -> tuple[Any, Any, Any]:
    least, before, index = state
    return (
        where_less(total, least, total, least),
        where_less(total, least, least, before),
        where_less(total, least, fill(row), index),
    )


@compiled_loop
def _least_totals(
    fold: int, a: Floats, order: Ints, b: Floats, members: Ints, bounds: Ints, tiles: Floats, found: Floats
) -> None:
    """`bounds` has a column for each group's start in `order` and in `members`, and one for their ends."""
    stride = found.shape[1]
    stretch = 4 * greater(1, _CACHED_FLOATS // (4 * b.shape[1]))
    for group in range(bounds.shape[1] - 1):
        low, high = bounds[1, group], bounds[1, group + 1]
        for start in range(bounds[0, group], bounds[0, group + 1], _PACKED_POINTS):
            count = lesser(_PACKED_POINTS, bounds[0, group + 1] - start)
            _pack(a, order, start, count, tiles)
            for first_row in range(low, high, stretch):
                for done in range(0, count, LANES):
                    at = start + done
                    state = fill(np.inf), fill(np.inf), fill(low)
                    if first_row > low:
                        state = load(found, at), load(found, stride + at), load(found, 2 * stride + at)
                    for row in range(first_row, lesser(first_row + stretch, high), 4):
                        i, j, k, m = _four_from(row, high - 1)
                        theirs = members[i], members[j], members[k], members[m]
                        four = _four_totals(fold, tiles, done // LANES, b, theirs)
                        state = _keep_least(_keep_least(state, four[0], row), four[1], row + 1)
                        state = _keep_least(_keep_least(state, four[2], row + 2), four[3], row + 3)
                    store(found, at, state[0])
                    store(found, stride + at, state[1])
                    store(found, 2 * stride + at, state[2])


@compiled_part
def _plain_step(fold: int, total: float, gap: float) -> Any:
    if fold == SUM_OF_SQUARES:
        return total + gap * gap
    if fold == SUM:
        return total + abs(gap)
    if fold == LARGEST:
        return greater(total, abs(gap))
    return total + (gap != 0)


@compiled_loop
def _paired_totals(fold: int, a: Floats, b: Floats, ours: Ints, theirs: Ints, totals: Floats) -> None:
    """Four pairs at a time, since each sum waits on itself. Past the end, the last pair stands in."""
    last = len(totals) - 1
    for i in range(0, len(totals), 4):
        j, k, m = lesser(i + 1, last), lesser(i + 2, last), lesser(i + 3, last)
        a0, a1, a2, a3 = a[ours[i]], a[ours[j]], a[ours[k]], a[ours[m]]
        b0, b1, b2, b3 = b[theirs[i]], b[theirs[j]], b[theirs[k]], b[theirs[m]]
        t0 = t1 = t2 = t3 = 0.0
        for c in range(a.shape[1]):
            t0, t1 = _plain_step(fold, t0, a0[c] - b0[c]), _plain_step(fold, t1, a1[c] - b1[c])
            t2, t3 = _plain_step(fold, t2, a2[c] - b2[c]), _plain_step(fold, t3, a3[c] - b3[c])
        totals[i], totals[j], totals[k], totals[m] = t0, t1, t2, t3


_all_patience, _least_patience, _paired_patience = map(Patience, (_all_totals, _least_totals, _paired_totals))


def all_totals(fold: int, a: Floats, b: Floats, *, roots: bool = False) -> Floats:
    """The len(a) by len(b) matrix of totals, or of their square `roots`, which NumPy takes more slowly."""
    totals = np.empty((len(a), len(b)))
    if not totals.size:
        return totals
    a, b = comparable(a, b)
    if a.shape[1] >= _WIDE and 4 * len(a) < len(b) and len(a) <= _PACKED_POINTS:
        return all_totals(fold, b, a, roots=roots).T.copy()  # so that the few are packed
    if _all_patience.has_run_out(_plain_seconds(len(a) * len(b), a)):
        _all_totals(fold, roots, a, b, np.arange(len(b)), _tiles_for(b), np.empty(LANES), totals)
    else:
        for rows, block in _plain_totals(fold, a, b):
            totals[rows] = np.sqrt(block) if roots else block
    return totals


def least_totals(fold: int, a: Floats, b: Floats) -> tuple[Ints, Floats]:
    """For each of `a`, the first row of `b` with the least total.

    Also two rows of totals: that least, and the least among the rows of `b` before it (or infinity).
    """
    if not len(b):
        raise ValueError("there is no point to be nearest")
    return least_in_groups(
        fold, a, np.arange(len(a)), b, np.arange(len(b)), np.array([[0, len(a)], [0, len(b)]])
    )


def least_in_groups(
    fold: int, a: Floats, order: Ints, b: Floats, members: Ints, bounds: Ints
) -> tuple[Ints, Floats]:
    """As `least_totals` for `a[order]` and `b[members]`, where a stretch of one looks only at a stretch of the other.

    The two rows of `bounds` cut the two sides. No stretch of `members` may be empty.
    """
    found = np.empty((3, len(a) + LANES))
    if len(a):
        a, b = comparable(a, b)
        groups = bounds.shape[1] - 1
        if _least_patience.has_run_out(groups * _plain_seconds(len(a) * len(members) / groups**2, a)):
            _least_totals(fold, a, order, b, members, bounds, _tiles_for(a), found)
        else:
            for (start, low), (stop, high) in pairwise(bounds.T.tolist()):
                for rows, block in _plain_totals(fold, a[order[start:stop]], b[members[low:high]]):
                    index = block.argmin(axis=1)
                    before = block.min(axis=1, initial=np.inf, where=np.arange(high - low) < index[:, None])
                    found[:, start:stop][:, rows] = block[np.arange(len(block)), index], before, low + index
    return found[2, : len(a)].astype(np.int64), found[:2, : len(a)].copy()


def paired_totals(fold: int, a: Floats, b: Floats, ours: Ints, theirs: Ints) -> Floats:
    """The total between a[ours[i]] and b[theirs[i]], for each i. Bounds are not checked."""
    totals = np.zeros(len(ours))
    if not len(ours):
        return totals
    a, b = comparable(a, b)
    if _paired_patience.has_run_out(5 * _plain_seconds(len(ours), a)):
        _paired_totals(fold, a, b, np.ascontiguousarray(ours), np.ascontiguousarray(theirs), totals)
    else:
        for our_column, their_column in zip(a.T, b.T, strict=True):
            _fold_in(fold, totals, our_column[ours] - their_column[theirs])
    return totals


def _plain_totals(fold: int, a: Floats, b: Floats) -> Iterator[tuple[slice, Floats]]:
    """The same totals from NumPy, some rows at a time, while the loops are not worth compiling."""
    step, columns = _CACHED_FLOATS // len(b) + 1, b.T.copy()
    for start in range(0, len(a), step):
        rows = slice(start, min(start + step, len(a)))
        totals = np.zeros((rows.stop - start, len(b)))
        for ours, theirs in zip(a[rows].T, columns, strict=True):
            _fold_in(fold, totals, ours[:, None] - theirs)
        yield rows, totals


def _fold_in(fold: int, totals: Floats, gaps: Floats) -> None:
    if fold == LARGEST:
        np.maximum(totals, np.abs(gaps, out=gaps), out=totals)
    elif fold == COUNT:
        totals += gaps != 0
    else:
        totals += np.square(gaps, out=gaps) if fold == SUM_OF_SQUARES else np.abs(gaps, out=gaps)


def _plain_seconds(pairs: float, points: Floats) -> float:
    return float((pairs + 4_000) * (points.shape[1] + 1) * 1e-9)


def comparable(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    if a.ndim != 2 or a.shape[1:] != b.shape[1:]:  # the loops check no bounds
        raise ValueError(f"points of shapes {a.shape} and {b.shape} can't be compared")
    return np.ascontiguousarray(a, np.float64), np.ascontiguousarray(b, np.float64)


def _tiles_for(points: Floats) -> Floats:
    return np.zeros((-(-min(len(points), _PACKED_POINTS) // LANES), points.shape[1], LANES))
