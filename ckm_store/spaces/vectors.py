"""Spaces whose points are rows of numbers: the three norms, and Hamming's count of differences."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ckm_store.errors import shown
from ckm_store.limits import MAX_DIMENSION
from ckm_store.spaces import kernels, shortlist
from ckm_store.spaces.base import (
    Flags,
    Floats,
    Ints,
    Pairs,
    Parsed,
    Points,
    Space,
    group_order,
    longest_distance,
)
from ckm_store.spaces.mixed import Cell, as_number, category_code, category_name, read_cells
from ckm_store.spaces.scanner import scan_vectors
from ckm_store.spaces.values import (
    is_geometry,
    other_dimension,
    read_any_vector,
    read_text,
    read_vector,
    too_many_dimensions,
)

_SCANNED_NUMBERS = 1 << 16
_LARGEST_EXPONENT_TO_SQUARE = 150
_NORMS = {kernels.SUM_OF_SQUARES: 2.0, kernels.SUM: 1.0, kernels.LARGEST: np.inf}
_WIDEST_IN_TREE = 6  # columns
_FEWEST_IN_TREE, _FEWEST_ASKING, _FEWEST_GAPS = 4096, 256, 1 << 23  # below these, an index does not pay


class VectorSpace(Space):
    """A distance is the pair's coordinate gaps folded into a total, and then finished."""

    fold: int
    is_metric = True

    def __init__(self, power: float, scales: Sequence[float] | None, reading: int) -> None:
        self._longest = min(longest_distance(power), float(10**_LARGEST_EXPONENT_TO_SQUARE))
        self._reading = reading
        self._scales = None if scales is None else np.array(scales, np.float64)

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        problems: dict[int, str] = {}
        return self._parsed(self._runs(values, self._dimension(like), problems), like, problems)

    def parse_array(self, rows: Floats, like: Points | None = None) -> Parsed:
        """What `parse` gives for the text of these rows, each of finite numbers. They are not changed."""
        if rows.shape[1] > MAX_DIMENSION:
            return Parsed(rows[:0], dict.fromkeys(range(len(rows)), too_many_dimensions(rows.shape[1])))
        return self._parsed([(range(len(rows)), rows)] if len(rows) else [], like, {})

    def _parsed(
        self, runs: Iterable[tuple[range, Floats]], like: Points | None, problems: dict[int, str]
    ) -> Parsed:
        dimension = self._dimension(like)
        blocks = []
        for rows, vectors in runs:
            if dimension not in (None, vectors.shape[1]):
                problems.update(dict.fromkeys(rows, self._wrong_dimension(vectors.shape[1], dimension)))
                continue
            if self._scales is not None:
                with np.errstate(over="ignore"):
                    vectors = vectors / self._scales
            if faults := self._faults(vectors):
                problems.update({rows[index]: reason for index, reason in faults.items()})
                vectors = np.delete(vectors, list(faults), axis=0)
            if len(vectors):
                dimension = vectors.shape[1]
                blocks.append(vectors)
        good = blocks[0] if len(blocks) == 1 else np.concatenate(blocks or [np.empty((0, dimension or 0))])
        copy = np.add(good, 0.0, dtype=np.float64, order="C")  # adding 0 turns -0 into 0
        return Parsed(self._points(copy), dict(sorted(problems.items())))

    def distances(self, a: Points, b: Points) -> Floats:
        return self._finish(kernels.all_totals(self.fold, a, b))

    def nearest(self, a: Points, b: Points) -> tuple[Ints, Floats]:
        if len(b) > _FEWEST_IN_TREE and len(a) > _FEWEST_ASKING and self.is_indexed(b):
            lengths, found = _tree(b).query(a, 2, p=_NORMS[self.fold])
            index, totals = found[:, 0].copy(), np.empty((2, len(a)))
            totals[:] = (
                kernels.paired_totals(self.fold, a, b, np.arange(len(a)), index),
                np.full(len(a), np.inf),
            )
            if len(close := np.flatnonzero(lengths[:, 1] <= _widened(lengths[:, 0]))):
                index[close], totals[:, close] = kernels.least_totals(self.fold, a[close], b)
        elif self.fold == kernels.SUM_OF_SQUARES and shortlist.pays(a, b):
            index, totals = shortlist.least_totals(a, b)
        else:
            index, totals = kernels.least_totals(self.fold, a, b)
        distance, before = self._finish(totals)
        unsure = self._unsure(distance, before).nonzero()[0]
        if len(unsure):
            index[unsure], distance[unsure] = super().nearest(a[unsure], b)
        return index, distance

    def nearest_in_groups(self, a: Points, groups: Ints, b: Points, members: Flags) -> tuple[Ints, Floats]:
        order, marked = group_order(groups), np.flatnonzero(members)
        bounds = np.zeros((2, len(members) + 1), np.int64)
        bounds[0, 1:] = np.bincount(groups, minlength=len(members)).cumsum()
        bounds[1] = marked.searchsorted(len(b) * np.arange(len(members) + 1))
        marked %= len(b)
        found, totals = kernels.least_in_groups(self.fold, a, order, b, marked, bounds)
        least, before = self._finish(totals)
        index, distance = np.empty(len(a), np.int64), np.empty(len(a))
        index[order], distance[order] = marked[found], least
        if len(unsure := order[self._unsure(least, before)]):
            index[unsure], distance[unsure] = super().nearest_in_groups(a[unsure], groups[unsure], b, members)
        return index, distance

    def paired(self, a: Points, b: Points, ours: Ints, theirs: Ints) -> Floats:
        return self._finish(kernels.paired_totals(self.fold, a, b, ours, theirs))

    def coordinates(self, points: Points) -> Floats | None:
        return points

    def is_indexed(self, points: Points) -> bool:
        return self.fold in _NORMS and points.shape[1] <= _WIDEST_IN_TREE

    def _suspects(self, a: Points, b: Points, radius: float) -> Iterator[Pairs]:
        """A tree or single precision rules most pairs out, and the exact kernel measures the others."""
        reach, is_large = _widened(self._reach(radius)), len(a) * b.size > _FEWEST_GAPS
        if is_large and min(len(a), len(b)) > _FEWEST_ASKING and self.is_indexed(b):
            pairs = _near_in_tree(a, b, reach, _NORMS[self.fold])
        elif is_large and min(len(a), len(b)) > 8 and self.fold == kernels.SUM_OF_SQUARES:
            pairs = shortlist.near_pairs(a, b, reach)
        else:
            return super()._suspects(a, b, radius)
        return ((ours, theirs, self.paired(a, b, ours, theirs)) for ours, theirs in pairs)

    def _reach(self, radius: float) -> float:
        """The most that the norm of two points' gaps can be, if their distance is `radius`."""
        return radius

    def _runs(
        self, values: Sequence[Any], dimension: int | None, problems: dict[int, str]
    ) -> Iterator[tuple[range, Floats]]:
        """Stretches of readable values of one dimension, in order. The unreadable go into `problems`."""
        first = next((value for value in values if isinstance(value, str)), "")
        dimension = dimension or first.count(",") + 1
        step = _SCANNED_NUMBERS // dimension + 1
        for start in range(0, len(values), step):
            chunk = values[start : start + step]
            vectors, was_read = self._scan(chunk, dimension) or (np.empty(0), np.zeros(len(chunk), bool))
            cuts = (np.flatnonzero(was_read[1:] != was_read[:-1]) + 1).tolist()
            for low, high in pairwise([0, *cuts, len(chunk)]):
                if was_read[low]:
                    yield range(start + low, start + high), vectors[low:high]
                else:
                    yield from self._read_one_by_one(chunk[low:high], start + low, problems)

    def _read_one_by_one(
        self, values: Sequence[object], start: int, problems: dict[int, str]
    ) -> Iterator[tuple[range, Floats]]:
        run: list[list[float]] = []
        for row, value in enumerate(values, start):
            try:
                vector = self._read(read_text(value))
            except ValueError as problem:
                problems[row], vector = str(problem), []
            if run and len(vector) != len(run[0]):
                yield range(row - len(run), row), np.array(run)
                run = []
            if vector:
                run.append(vector)
        if run:
            yield range(start + len(values) - len(run), start + len(values)), np.array(run)

    def _scan(self, values: Sequence[Any], dimension: int) -> tuple[Floats, Points] | None:
        return scan_vectors(values, dimension)

    def _read(self, text: str) -> list[float]:
        if self._reading < 2:
            return read_vector(text)
        try:
            return read_any_vector(text)
        except ValueError:
            if is_geometry(text):
                raise ValueError(f"value {shown(text)} is a geometry; use the haversine metric") from None
            raise

    def _dimension(self, like: Points | None) -> int | None:
        if self._scales is not None:
            return len(self._scales)
        return like.shape[1] if like is not None and len(like) else None

    def _wrong_dimension(self, found: int, wanted: int | None) -> str:
        if self._scales is None:
            return other_dimension(found, wanted)
        return other_dimension(found, wanted, "the scales have")

    def _faults(self, vectors: Floats) -> dict[int, str]:
        """The rows that this metric can't take, each with its reason."""
        return {}

    def _points(self, vectors: Floats) -> Points:
        return vectors

    def _finish(self, totals: Floats) -> Floats:
        """Turn totals into distances, in place. A larger total must never give a smaller distance."""
        return totals

    def _unsure(self, distance: Floats, before: Floats) -> Points:
        """Where the least total may not be the first least distance: finishing can round two into one."""
        tied: Points = distance == before
        return tied


def _widened(length: Any) -> Any:
    """By more than any rounding or underflow."""
    return length * (1 + 1e-9) + 1e-150


def _tree(points: Points) -> Any:
    from scipy.spatial import KDTree  # here, since it is slow to load

    return KDTree(points, balanced_tree=False)


def _near_in_tree(a: Points, b: Points, reach: float, norm: float) -> Iterator[tuple[Ints, Ints]]:
    tree, step = _tree(b), len(a) // 8 + 1
    for start in range(0, len(a), step):
        found = _tree(a[start : start + step]).sparse_distance_matrix(
            tree, reach, norm, output_type="ndarray"
        )
        yield np.divmod(np.sort((found["i"] + start) * len(b) + found["j"]), len(b))


def oversized(vectors: Floats, limit: float) -> dict[int, str]:
    if -limit <= vectors.min() and vectors.max() <= limit:
        return {}
    sizes = np.abs(vectors)
    return {
        row: f"coordinate {sizes[row].argmax() + 1} is too large: past {limit:.3g}, distances or costs could"
        " overflow; scale the data down"
        for row in np.flatnonzero(sizes.max(axis=1) > limit).tolist()
    }


class _Norm(VectorSpace):
    def _faults(self, vectors: Floats) -> dict[int, str]:
        return oversized(vectors, self._longest / (2 * vectors.shape[1]))


class Euclidean(_Norm):
    fold = kernels.SUM_OF_SQUARES

    def distances(self, a: Points, b: Points) -> Floats:
        return kernels.all_totals(self.fold, a, b, roots=True)

    def _finish(self, totals: Floats) -> Floats:
        return np.sqrt(totals, out=totals)


class Manhattan(_Norm):
    fold = kernels.SUM


class Chebyshev(_Norm):
    fold = kernels.LARGEST


# Brackets or commas make a vector, and so does a number with a sign or a point. 0101 and 1e10 are strings.
_VECTOR = re.compile(r"\s*[\[{(]|[^,]*,|\s*(-[0-9]+|[+-]?[0-9]*\.[0-9]+)([eE][+-]?[0-9]+)?\s*\Z")
# A digit stands for its number, so that 0101 equals [0,1,0,1]. Other characters lie above every number.
_FIRST_CHARACTER = 2.0**900
_FIRST_CATEGORY = 2**52  # in units of that, and so above every character


class Hamming(VectorSpace):
    fold = kernels.COUNT

    def coordinates(self, points: Points) -> Floats | None:
        return None if (points >= _FIRST_CHARACTER).any() else points

    def parse_array(self, rows: Floats, like: Points | None = None) -> Parsed:
        if rows.size and float(np.abs(rows).max()) >= _FIRST_CHARACTER:
            return self.parse(list(map(str, rows.tolist())), like)
        return super().parse_array(rows, like)

    def _scan(self, values: Sequence[Any], dimension: int) -> tuple[Floats, Points] | None:
        """A lone number may be a string. The scanner reads no number as large as a character."""
        return super()._scan(values, dimension) if dimension > 1 else None

    def _read(self, text: str) -> list[float]:
        if not text or _VECTOR.match(text):
            try:
                numbers = super()._read(text)
            except ValueError:
                if self._reading < 2:
                    raise
                return [_coordinate(cell, column) for column, cell in enumerate(read_cells(text), 1)]
            if max(map(abs, numbers)) >= _FIRST_CHARACTER:
                raise ValueError(f"a coordinate of {shown(text)} is too large; scale the data down")
            return numbers
        if len(text) > MAX_DIMENSION:
            raise ValueError(too_many_dimensions(len(text)))
        return [float(c) if "0" <= c <= "9" else _FIRST_CHARACTER * (1 + ord(c)) for c in text]

    def _wrong_dimension(self, found: int, wanted: int | None) -> str:
        return (
            f"value has length {found}, but the stream's first good value has length {wanted}; hamming needs"
            " one dimension throughout, so pad it or use the levenshtein metric"
        )


def _coordinate(cell: Cell, column: int) -> float:
    """A category equals the number or the character that it spells."""
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        raise ValueError(
            f"coordinate {column} is missing; fill it in, or use the gower metric, which allows gaps"
        )
    name, number = category_name(cell), as_number(cell)
    if (
        number is not None
        and abs(number) < _FIRST_CHARACTER
        and name in (category_name(number), "true", "false")
    ):
        return number
    return _FIRST_CHARACTER * (1 + ord(name) if len(name) == 1 else _FIRST_CATEGORY + category_code(name))
