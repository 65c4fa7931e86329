"""Rows that arrive and leave, as the engine is told of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Protocol

import numpy as np

from ckm_store.algorithm.settings import Settings
from ckm_store.errors import shown
from ckm_store.limits import MAX_WEIGHT
from ckm_store.spaces.base import Floats, Ints, Points, Space

UNPINNED = -1
NO_LIMIT = 2**62
NO_HORIZON = -NO_LIMIT

_NUMBERS = (float, int)
_NONE = np.empty(0, np.int64)


@dataclass(frozen=True)
class Rows:
    """Rows that were accepted, side by side."""

    ids: Ints  # unique labels, such as points.id; nothing may depend on their order
    points: Points
    weights: Floats
    seqs: Ints  # at which each arrived
    pins: Ints  # the place of the row's ref in `Settings.pins`, or UNPINNED
    stamps: Ints  # see `window`; the seqs if there is no window

    @classmethod
    def of(cls, ids: Ints, points: Points, weights: Floats, seqs: Ints | None = None) -> "Rows":
        """Without `seqs`, rows that have yet to be given their places."""
        seqs = np.zeros(len(ids), np.int64) if seqs is None else seqs
        return cls(ids, points, weights, seqs, np.full(len(ids), UNPINNED), seqs)

    @classmethod
    def joined(cls, parts: Sequence["Rows | None"]) -> "Rows":
        found = [part for part in parts if part]
        if len(found) < 2:
            return found[0] if found else NOBODY
        return cls(*(np.concatenate([getattr(part, it.name) for part in found]) for it in fields(cls)))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, at: slice | Ints) -> "Rows":
        return Rows(
            self.ids[at], self.points[at], self.weights[at], self.seqs[at], self.pins[at], self.stamps[at]
        )

    def by_stamp(self) -> "Rows":
        """Equal stamps keep their order."""
        return self[self.stamps.argsort(kind="stable")] if (np.diff(self.stamps) < 0).any() else self

    def without(self, ids: Ints) -> "Rows":
        return self[np.flatnonzero(~np.isin(self.ids, ids))] if len(ids) else self


NOBODY = Rows.of(_NONE, np.empty(0), np.empty(0))


def accept(
    space: Space, ids: Ints, values: Sequence[object], weights: Sequence[object], like: Points | None = None
) -> tuple[Rows, dict[int, str]]:
    """The good rows, and each bad row's index with its reason."""
    problems = _weight_problems(weights)
    # A row with a bad weight is left out first, so that it can't set the stream's dimension.
    rows = np.delete(np.arange(len(ids)), list(problems))
    parsed = space.parse([values[row] for row in rows.tolist()] if problems else values, like)
    problems.update({int(rows[index]): reason for index, reason in parsed.problems.items()})
    rows = np.delete(rows, list(parsed.problems))
    kept = [weights[row] for row in rows.tolist()] if problems else weights
    return Rows.of(ids[rows], parsed.points, np.array(kept, np.float64)), problems


def _weight_problems(weights: Sequence[object]) -> dict[int, str]:
    if set(map(type, weights)) == {float}:
        numbers = np.array(weights)
        if numbers.min() > 0 and numbers.max() <= MAX_WEIGHT:
            return {}
    return {
        row: weight_problem(weight)
        for row, weight in enumerate(weights)
        if not (isinstance(weight, _NUMBERS) and 0 < weight <= MAX_WEIGHT)
    }


def weight_problem(weight: object) -> str:
    if weight is None:
        return "weight is NULL; give a positive number, or leave the column out for 1"
    if isinstance(weight, _NUMBERS) and MAX_WEIGHT < weight < float("inf"):
        return f"weight {weight:g} is over the limit of {MAX_WEIGHT:g}; scale the weights down"
    return f"weight is {shown(weight)}; it must be a positive, finite number"


# A pass over the rows that are live just after a seq, which is the engine's own or one of the updates in
# hand. The rows' order is fixed, but where the chunks are cut is not. No chunk is empty.
LiveRows = Callable[[int], Iterator[Rows]]


def span(seqs: Ints, after: int, last: int) -> slice:
    """Where the ascending `seqs` are past `after`, and not past `last`."""
    return slice(seqs.searchsorted(after, "right"), seqs.searchsorted(last, "right"))


@dataclass(frozen=True)
class Updates:
    """The updates after seq `after`, up to seq `last`. Each brings a row, deletes one, or does both.

    One that does both is the change of a row. Within an update the arrival comes first, so a row that is
    too old for its window arrives and leaves at one seq.
    """

    after: int
    last: int
    arrivals: Rows  # by seq
    departures: Rows  # live rows that stop counting, deleted or expired, by `left_at`
    left_at: Ints = field(default_factory=_NONE.copy)
    # These must not stay centers. One that had already left its window is here, but is no departure.
    deleted_ids: Ints = field(default_factory=_NONE.copy)
    deleted_at: Ints = field(default_factory=_NONE.copy)
    # At the last update, more rows expired than are worth listing, or some came back. It takes a pass.
    upheaval: bool = False

    def __len__(self) -> int:
        return self.last - self.after

    def successors(self) -> dict[int, int]:
        """For each deleted row, the one that its update brought in its place, or 0."""
        brought = np.append(self.arrivals.seqs, NO_LIMIT)
        places = brought.searchsorted(self.deleted_at)
        heirs = np.where(brought[places] == self.deleted_at, np.append(self.arrivals.ids, 0)[places], 0)
        return dict(zip(self.deleted_ids.tolist(), heirs.tolist(), strict=True))

    def between(self, after: int, last: int) -> "Updates":
        last = min(last, self.last)
        if after == self.after and last == self.last:
            return self
        arrivals = self.arrivals[span(self.arrivals.seqs, after, last)]
        if not (len(self.left_at) or len(self.deleted_at) or self.upheaval):
            return Updates(
                after, last, arrivals, self.departures, self.left_at, self.deleted_ids, self.deleted_at
            )
        left, deleted = span(self.left_at, after, last), span(self.deleted_at, after, last)
        return Updates(
            after,
            last,
            arrivals,
            self.departures[left],
            self.left_at[left],
            self.deleted_ids[deleted],
            self.deleted_at[deleted],
            self.upheaval and last == self.last,
        )


@dataclass(frozen=True)
class Table:
    """The rows as they stand at a commit's end."""

    count: int  # of those that are live
    horizon: int
    committed_seq: int  # where the commit before this one ended
    find: Callable[
        [Sequence[int]], Rows
    ]  # by seq, those of some ids that are not deleted; they may have expired
    rows: Callable[[], Iterator[Rows]]  # a pass over those that are live
    sites: Callable[[Settings], Rows]


class Roster(Protocol):
    """The rows that a clustering had accepted, and not seen deleted, at one seq."""

    def find(self, ids: Ints, horizon: int) -> tuple[Rows, Ints]:
        """Those of `ids` that are live, and the ids of those that have expired."""

    def newest(self, count: int) -> list[tuple[int, int]]:
        """The stamp and id of those with the highest stamps, expired or not."""

    def stamped(self, low: int, high: int) -> Iterator[Rows]:
        """Those with a stamp from `low` to just below `high`, by stamp and then seq. No chunk is empty."""

    def sites(self, settings: Settings) -> Rows:
        """Those that these settings name, with their pins. Only a database has any."""
        return NOBODY
