"""Choosing rows in one pass. What is chosen does not depend on where the pass was cut into chunks."""

import numpy as np

from ckm_store.algorithm.rows import Rows
from ckm_store.spaces.base import Floats, Ints


def spread(rows: Ints, most: int) -> Ints:
    """At most so many of them, evenly spaced."""
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


class Reservoir:
    """The rows of the highest positive priority, highest first. Of equals, the one offered first wins.

    With score / uniform draw as the priority, it is a sample in proportion to the score (Duffield, Lund and
    Thorup, 2007). No total is needed, and a row with a huge score takes only its own place.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self.rows: Rows | None = None
        self.priorities: Floats = np.empty(0)

    @property
    def is_full(self) -> bool:
        return len(self.priorities) == self._size

    def offer(self, rows: Rows, priorities: Floats) -> None:
        better = np.flatnonzero(priorities > (self.priorities[-1] if self.is_full else 0.0))
        if len(better):
            better = better[np.argsort(-priorities[better], kind="stable")[: self._size]]
            priorities = np.concatenate([self.priorities, priorities[better]])
            order = np.argsort(-priorities, kind="stable")[: self._size]
            self.rows, self.priorities = Rows.joined([self.rows, rows[better]])[order], priorities[order]


class Closest:
    """For each group, its `size` rows of least cost. Of equals, the one of highest priority wins."""

    def __init__(self, groups: int, size: int) -> None:
        self._size, self._worst = size, np.full(groups, np.inf)
        self.rows: Rows | None = None
        self.groups: Ints = np.empty(0, np.int64)
        self._costs: Floats = np.empty(0)
        self._priorities: Floats = np.empty(0)

    def offer(self, rows: Rows, groups: Ints, costs: Floats, priorities: Floats) -> None:
        """A row of infinite cost is passed over."""
        better = np.flatnonzero((costs <= self._worst[groups]) & (costs < np.inf))
        if not len(better):
            return
        groups = np.concatenate([self.groups, groups[better]])
        costs = np.concatenate([self._costs, costs[better]])
        priorities = np.concatenate([self._priorities, priorities[better]])
        order = np.lexsort((-priorities, costs, groups))
        ranks = np.arange(len(order)) - groups[order].searchsorted(groups[order])
        last = order[ranks == self._size - 1]
        self._worst[groups[last]] = costs[last]
        order = order[ranks < self._size]
        self.rows = Rows.joined([self.rows, rows[better]])[order]
        self.groups, self._costs, self._priorities = groups[order], costs[order], priorities[order]
