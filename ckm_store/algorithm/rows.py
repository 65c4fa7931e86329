"""Rows that arrive and leave, as the engine is told of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np

from ckm_store.algorithm.settings import Settings
from ckm_store.errors import shown
from ckm_store.limits import MAX_WEIGHT
from ckm_store.spaces.base import Floats, Ints, Points, Space

_NUMBERS = (float, int)


@dataclass(frozen=True)
class Batch:
    ids: Ints  # unique labels, such as points.id; nothing may depend on their order
    points: Points
    weights: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: slice | Ints) -> "Batch":
        return Batch(self.ids[rows], self.points[rows], self.weights[rows])


def accept(
    space: Space, ids: Ints, values: Sequence[object], weights: Sequence[object], like: Points | None = None
) -> tuple[Batch, dict[int, str]]:
    """The good rows as a batch, and each bad row's index with its reason."""
    problems = _weight_problems(weights)
    # A row with a bad weight is left out first, so that it can't set the stream's dimension.
    rows = np.delete(np.arange(len(ids)), list(problems))
    parsed = space.parse([values[row] for row in rows.tolist()] if problems else values, like)
    problems.update({int(rows[index]): reason for index, reason in parsed.problems.items()})
    rows = np.delete(rows, list(parsed.problems))
    kept = [weights[row] for row in rows.tolist()] if problems else weights
    return Batch(ids[rows], parsed.points, np.array(kept, np.float64)), problems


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


UNPINNED = -1


@dataclass(frozen=True)
class Rows(Batch):
    """Accepted rows, each with the seq at which it arrived."""

    seqs: Ints
    pins: Ints  # the place of the row's ref in `Settings.pins`, or UNPINNED

    def __getitem__(self, rows: slice | Ints) -> "Rows":
        return Rows(self.ids[rows], self.points[rows], self.weights[rows], self.seqs[rows], self.pins[rows])


# A pass over the rows that are live just after a seq, which is the engine's own or one of the updates in
# hand. The rows' order is fixed, but where the chunks are cut is not. No chunk is empty.
LiveRows = Callable[[int], Iterator[Rows]]


def span(seqs: Ints, after: int, last: int) -> slice:
    """Where the ascending `seqs` are past `after`, and not past `last`."""
    return slice(seqs.searchsorted(after, "right"), seqs.searchsorted(last, "right"))


def _none() -> Ints:
    return np.empty(0, np.int64)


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
    left_at: Ints = field(default_factory=_none)
    # These must not stay centers. One that had already left its window is here, but is no departure.
    deleted_ids: Ints = field(default_factory=_none)
    deleted_at: Ints = field(default_factory=_none)
    # At the last update, more rows expired than are worth listing. Only a pass can say what is left.
    upheaval: bool = False

    def __len__(self) -> int:
        return self.last - self.after

    @classmethod
    def inserting(cls, batch: Batch, after: int) -> "Updates":
        seqs = np.arange(after + 1, after + 1 + len(batch))
        rows = Rows(batch.ids, batch.points, batch.weights, seqs, np.full(len(batch), UNPINNED))
        return cls(after, after + len(batch), rows, rows[:0])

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
class Intervention:
    """A request between two updates. It ends an epoch, whose details record it, and opens the next."""

    reason: str
    settings: Settings | None = None  # to go on under
    publish: bool = True  # if false, the centers stay as they are until the next update
    rebuild: bool = False  # leave only live rows and centers in the sketch, so that others can be erased
    seal: Mapping[str, Any] | None = None  # what a purge leaves for the chain to vouch for

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"settings": self.settings and self.settings.to_json()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Intervention":
        """Also from an epoch's details, which add the seq."""
        given = {it.name: stored[it.name] for it in fields(cls)}
        return cls(**{**given, "settings": stored["settings"] and Settings.from_json(stored["settings"])})


NO_LIMIT = 2**62

_CHUNK_ROWS = 16_384


@dataclass(frozen=True)
class Members(Rows):
    stamps: Ints  # see `window`; the seqs if there is no window

    def __getitem__(self, rows: slice | Ints) -> "Members":
        return Members(
            self.ids[rows],
            self.points[rows],
            self.weights[rows],
            self.seqs[rows],
            self.pins[rows],
            self.stamps[rows],
        )

    @classmethod
    def joined(cls, parts: Sequence["Members"]) -> "Members":
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else NOBODY
        return cls(*(np.concatenate([getattr(part, it.name) for part in parts]) for it in fields(cls)))

    def by_stamp(self) -> "Members":
        """Equal stamps keep their order."""
        return self[self.stamps.argsort(kind="stable")] if (np.diff(self.stamps) < 0).any() else self

    def without(self, ids: Ints) -> "Members":
        return self[np.flatnonzero(~np.isin(self.ids, ids))] if len(ids) else self


_NONE = np.empty(0, np.int64)
NOBODY = Members(_NONE, np.empty(0), np.empty(0), _NONE, _NONE, _NONE)


class Roster(Protocol):
    """The rows that a clustering had accepted, and not seen deleted, at one seq."""

    def find(self, ids: Ints, horizon: int) -> tuple[Members, Ints]:
        """Those of `ids` that are live, and the ids of those that have expired."""

    def stamped(self, low: int, high: int) -> Iterator[Members]:
        """Those with a stamp from `low` to just below `high`, by stamp and then seq. No chunk is empty."""


class MemoryRoster:
    """A roster for the estimator. Arrays are never changed in place, so a shallow copy is a checkpoint."""

    def __init__(self, *, deletable: bool) -> None:
        self._parts: tuple[Members, ...] = ()
        self._in_order = True
        self._expired = _NONE if deletable else None

    def record(self, arrivals: Members, deleted_ids: Ints, horizon: int) -> None:
        self._parts, self._in_order = (*self._parts, arrivals), False
        if len(deleted_ids):
            self._parts = (self._all().without(deleted_ids),)
        if horizon > -NO_LIMIT:
            rows = self._all()
            gone = int(rows.stamps.searchsorted(horizon))
            self._parts = (rows[gone:],)
            if self._expired is not None:
                self._expired = np.concatenate([self._expired, rows.ids[:gone]])

    def find(self, ids: Ints, horizon: int) -> tuple[Members, Ints]:
        rows = self._all()
        expired = _NONE if self._expired is None else ids[np.isin(ids, self._expired)]
        return rows[np.flatnonzero(np.isin(rows.ids, ids))], expired

    def stamped(self, low: int, high: int) -> Iterator[Members]:
        rows = self._all()
        first, end = rows.stamps.searchsorted([low, high]).tolist()
        for start in range(first, end, _CHUNK_ROWS):
            yield rows[start : min(start + _CHUNK_ROWS, end)]

    def _all(self) -> Members:
        rows = Members.joined(self._parts)
        self._parts, self._in_order = (rows if self._in_order else rows.by_stamp(),), True
        return self._parts[0]
