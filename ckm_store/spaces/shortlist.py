"""The nearest point in many dimensions: single precision rules most out, and exact sums decide.

Let x and y be two points less a common origin, rounded to single precision, with d coordinates, and let
u = 2**-24 and s = |x|² + |y|². Then |x|² + |y|² - 2 x·y differs from the exact kernel's total by at most

    about 4u s     for rounding the points, since (|x| + |y|)² <= 2s,
    about 2du s    for the product and the two squares, in whatever order and with whatever fusing,
    far less       for all that is done in double precision, the exact kernel included,

and by a little for underflow. The margin is 1.5 times as much. A point whose estimate less its margin
exceeds another's plus its margin is therefore strictly further. So the matrix product may round as it
likes, on any CPU: it decides how much work is done, and never a bit of the result.
"""

from collections.abc import Iterator

import numpy as np

from ckm_store.compiled import Patience, compiled_loop
from ckm_store.spaces import kernels
from ckm_store.spaces.base import Floats, Ints, Points

_UNDERFLOW = 2.0**-100
_LARGEST_SQUARE = 2.0**100  # nothing overflows below it
_LONGEST_LIST = 8  # a row with more candidates goes to the exact kernel
_BLOCK_CELLS = 1 << 16
_NEEDLESS = 0.002  # the share of all pairs that may be measured exactly to no purpose


def pays(a: Points, b: Points) -> bool:
    """As measured. Rounding a row and deciding it cost about as much as 25 exact distances."""
    large = min(len(a), len(b)) >= 40 and b.shape[1] >= 32 and b.size >= 6_000 and len(a) * b.size >= 3e6
    return large and _patience.has_run_out(len(a) * b.size * 1e-10)


def least_totals(a: Floats, b: Floats) -> tuple[Ints, Floats]:
    """As `kernels.least_totals` for sums of squares, but the second row of totals is only a lower bound."""
    a, b = kernels.comparable(a, b)
    origin = b[:: len(b) // 16 + 1].mean(axis=0)
    theirs, their_squares = _single(b, origin)
    share = 3 * (a.shape[1] + 2) * 2.0**-24
    index, totals = np.full(len(a), -1), np.empty((2, len(a)))
    if their_squares.max() < _LARGEST_SQUARE:
        step = max(128, _BLOCK_CELLS // max(b.shape))
        bounds = their_squares * [[1 - share], [1 + share]]
        for start in range(0, len(a), step):
            ours, squares = _single(a[start : start + step], origin)
            with np.errstate(all="ignore"):
                products = theirs @ ours.T
            scratch, pairs = np.empty(len(ours)), np.zeros((2, _LONGEST_LIST * len(ours) + 4), np.int64)
            count = _list(products, bounds, squares, share, scratch, np.zeros(len(ours), np.int64), pairs)
            pairs[0, :count] += start
            exact = kernels.paired_totals(kernels.SUM_OF_SQUARES, a, b, pairs[0, :count], pairs[1, :count])
            _choose(pairs, exact, squares, start, share, index, totals)
    if len(undecided := np.flatnonzero(index < 0)):
        index[undecided], totals[:, undecided] = kernels.least_totals(kernels.SUM_OF_SQUARES, a[undecided], b)
    return index, totals


def near_pairs(a: Floats, b: Floats, reach: float) -> Iterator[tuple[Ints, Ints]]:
    """In order and in parts, pairs among which are all whose Euclidean distance is at most `reach`."""
    columns = _telling_columns(a, b, reach)
    a, b = a[:, :columns], b[:, :columns]
    origin = b[:: len(b) // 16 + 1].mean(axis=0)
    theirs, their_squares = _single(b, origin)
    kept = (
        1 - 4 * (a.shape[1] + 4) * 2.0**-24
    ) / 2  # a wider margin, as the comparison is in single precision too
    step = max(256, 16 * _BLOCK_CELLS // max(b.shape))
    for start in range(0, len(a), step):
        ours, squares = _single(a[start : start + step], origin)
        with np.errstate(all="ignore"):
            products = ours @ theirs.T
            products -= (kept * their_squares).astype(np.float32)
            least = kept * squares - (1 - kept) * reach * reach - _UNDERFLOW
            near = products >= least.astype(np.float32)[:, None]
        near[~(squares < _LARGEST_SQUARE)] = near[:, ~(their_squares < _LARGEST_SQUARE)] = True
        rows, others = np.divmod(np.flatnonzero(near), len(b))
        yield rows + start, others


def _telling_columns(a: Floats, b: Floats, reach: float) -> int:
    """So many of the first columns already put nearly all pairs out of reach."""
    gaps = a[:: len(a) // 24 + 1, None] - b[len(b) // 48 :: len(b) // 24 + 1]
    near = (np.cumsum(gaps * gaps, axis=2) <= reach * reach).mean(axis=(0, 1))
    return min(a.shape[1], 8 + int(np.argmax(near <= near[-1] + _NEEDLESS)))


def _single(points: Floats, origin: Floats) -> tuple[Points, Floats]:
    rounded = np.empty(points.shape, np.float32)
    _round(points, origin, rounded)
    with np.errstate(all="ignore"):
        return rounded, np.vecdot(rounded, rounded).astype(np.float64)


@compiled_loop
def _round(points: Floats, origin: Floats, rounded: Points) -> None:
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            rounded[row, column] = points[row, column] - origin[column]


@compiled_loop
def _list(
    products: Points, bounds: Floats, squares: Floats, share: float, cut: Floats, listed: Ints, pairs: Ints
) -> int:
    """Lists the candidates, as a row of ours and one of theirs, and returns how many there are.

    `bounds` has their squares less and plus their part of the margin. A row of ours may get none.
    """
    theirs, ours = products.shape
    for row in range(ours):
        cut[row] = np.inf
    for other in range(theirs):
        high = bounds[1, other]
        for row in range(ours):
            most = high - 2.0 * products[other, row]
            cut[row] = most if most < cut[row] else cut[row]
    for row in range(ours):
        cut[row] += 2 * (share * squares[row] + _UNDERFLOW)
    for other in range(theirs):
        low = bounds[0, other]
        for row in range(ours):
            # The count, and above it the sum of the candidates, which names a lone one.
            listed[row] += (other << 32) + 1 if low - 2.0 * products[other, row] <= cut[row] else 0
    count = 0
    for row in range(ours):
        found = listed[row] & 0xFFFFFFFF
        if squares[row] < _LARGEST_SQUARE and found <= _LONGEST_LIST:
            for other in range(listed[row] >> 32 if found == 1 else 0, theirs):
                if found == 0:
                    break
                if bounds[0, other] - 2.0 * products[other, row] <= cut[row]:
                    pairs[0, count], pairs[1, count] = row, other
                    count, found = count + 1, found - 1
    return count


@compiled_loop
def _choose(
    pairs: Ints, exact: Floats, squares: Floats, start: int, share: float, index: Ints, totals: Floats
) -> None:
    for pair in range(len(exact)):
        row = pairs[0, pair]
        if index[row] < 0 or exact[pair] < totals[0, row]:
            # Those not listed are further than the nearest by the spare part of the margin, at least.
            before = exact[pair] + (share * squares[row - start] + _UNDERFLOW) / 4
            if index[row] >= 0 and totals[0, row] < before:
                before = totals[0, row]
            index[row], totals[0, row], totals[1, row] = pairs[1, pair], exact[pair], before


_patience = Patience(_list)
