"""What the rest of ckm needs from a metric space."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ckm_store.limits import MAX_POINT_COST

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Points = NDArray[Any]  # one point per entry of axis 0; only its space knows what is inside
Places = NDArray[np.integer[Any]]
Pairs = tuple[Places, Places, Floats]  # of points, with their distances

NO_PAIRS: Pairs = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)

# How columns or Python objects become a value. "mixed" is a row that `mixed.mixed_text` writes.
# "vector_or_text": one column is text, and several are a vector, or a mixed row if any holds categories.
ValueKind = Literal["vector", "set", "text", "vector_or_text", "mixed"]

_BLOCK_CELLS = 1 << 20


@dataclass(frozen=True)
class Parsed:
    points: Points  # the good values, in order
    problems: dict[int, str]  # index of each bad value -> a reason that a person can act on


class Space(ABC):
    """Reads values and measures distances. A result never depends on what else is in the call."""

    is_metric = False  # whether the distances obey the triangle inequality, up to rounding

    @property
    def maps_to_metric(self) -> bool:
        """Whether `as_metric` makes them obey it."""
        return self.is_metric

    def as_metric(self, distances: Floats) -> Floats:
        """An increasing function of the distances. See `maps_to_metric`."""
        return distances

    def from_metric(self, lengths: Floats) -> Floats:
        """The inverse of `as_metric`."""
        return lengths

    @abstractmethod
    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        """Read stored values: text, or whatever else a database let in. Never raises for a bad one.

        Where points must agree in shape, `like` sets it; if that is empty, the first good value does.
        """

    @abstractmethod
    def distances(self, a: Points, b: Points) -> Floats:
        """The len(a) by len(b) matrix. Symmetric to the last bit, and exactly 0 between equal points."""

    def nearest(self, a: Points, b: Points) -> tuple[Ints, Floats]:
        """Each row's first minimum in `distances(a, b)`, as index and distance, in bounded memory."""
        index = np.empty(len(a), np.int64)
        distance = np.empty(len(a))
        step = max(1, _BLOCK_CELLS // len(b))
        for start in range(0, len(a), step):
            block = self.distances(a[start : start + step], b)
            index[start : start + step] = block.argmin(axis=1)
            distance[start : start + step] = block.min(axis=1)
        return index, distance

    def nearest_in_groups(self, a: Points, groups: Ints, b: Points, members: Flags) -> tuple[Ints, Floats]:
        """As `nearest`, where a[i] looks only at the points that members[groups[i]] marks: one or more."""
        index, distance = np.empty(len(a), np.int64), np.empty(len(a))
        for rows, marked in by_group(groups, members):
            found, distance[rows] = self.nearest(a.take(rows, 0), b.take(marked, 0))
            index[rows] = marked[found]
        return index, distance

    def paired(self, a: Points, b: Points, ours: Ints, theirs: Ints) -> Floats:
        """`distances(a, b)[ours, theirs]`, without the others. It is quickest if `ours` ascend."""
        distance = np.empty(len(ours))
        for start, stop in pairwise([*np.flatnonzero(np.diff(ours, prepend=-1)).tolist(), len(ours)]):
            others = b.take(theirs[start:stop], 0)
            distance[start:stop] = self.distances(a[ours[start : start + 1]], others)[0]
        return distance

    def least_distances(self, points: Points) -> Floats:
        """What each point is away from any other, however alike the two are."""
        return np.zeros(len(points))

    def within(self, a: Points, b: Points, radius: float) -> Pairs:
        """The entries of `distances(a, b)` that are at most `radius`, row by row."""
        parts = [NO_PAIRS]
        for ours, theirs, distances in self._suspects(a, b, radius) if len(a) and len(b) else ():
            near = distances <= radius
            parts.append((ours[near].astype(np.int32), theirs[near].astype(np.int32), distances[near]))
        return joined(parts)

    def is_indexed(self, points: Points) -> bool:
        """Whether `within` takes far less than a look at every pair. Histories depend on it."""
        return False

    def _suspects(self, a: Points, b: Points, radius: float) -> Iterator[Pairs]:
        """In order and in parts, entries of `distances(a, b)`, among which are all that are at most `radius`."""
        step = max(16, _BLOCK_CELLS // len(b))
        for start in range(0, len(a), step):
            block = self.distances(a[start : start + step], b)
            ours, theirs = np.divmod(np.flatnonzero(block <= radius), len(b))
            yield ours + start, theirs, block[ours, theirs]

    def width(self, points: Points) -> int:
        """The shape that these points, one at least, force on later ones, as a number. 0 if they force none."""
        return int(points.shape[1]) if points.ndim == 2 else 0

    def like(self, width: int) -> Points | None:
        """What `parse` takes as `like` for a `width`. It outlasts the points, which may all be erased."""
        return np.zeros((1, width)) if width else None

    def coordinates(self, points: Points) -> Floats | None:
        """A row of numbers for each point, to draw it by, or None where points have no such thing."""
        return None

    def held_bytes(self) -> int:
        """About how much memory the space itself takes, caches included."""
        return 0


def joined(parts: Sequence[Pairs]) -> Pairs:
    ours, theirs, distances = (np.concatenate(column) for column in zip(*parts, strict=True))
    return ours, theirs, distances


def group_order(groups: Ints) -> Ints:
    """A stable sort of numbers below 2**15, for which NumPy has a quick one."""
    return groups.astype(np.int16).argsort(kind="stable")


def by_group(groups: Ints, members: Flags) -> Iterator[tuple[Ints, Ints]]:
    """For each group that occurs, where it does, and which members it has."""
    order, start = group_order(groups), 0
    for group, count in enumerate(np.bincount(groups).tolist()):
        if count:
            yield order[start : start + count], members[group].nonzero()[0]
            start += count


def longest_distance(power: float) -> float:
    """A distance whose cost is within the limit. It is a power of ten, so that every machine agrees."""
    return float(10 ** int(round(math.log10(MAX_POINT_COST)) / power))
