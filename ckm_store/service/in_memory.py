"""A clustering with no database: the service's engine, fed the same points as the service would read."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from ckm_store.algorithm.assigner import Centers
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import Change, VersionPublished
from ckm_store.algorithm.memory import MemoryRoster, MemoryRun
from ckm_store.algorithm.policies import policy_class
from ckm_store.algorithm.rows import NO_LIMIT, UNPINNED, Rows, weight_problem
from ckm_store.algorithm.settings import Settings
from ckm_store.errors import InputError
from ckm_store.limits import MAX_WEIGHT
from ckm_store.service import engines
from ckm_store.spaces.base import Floats, Ints, Points, Space
from ckm_store.store.record.catalog import Edge

# A dense or sparse matrix of finite numbers, or a flat array of whatever the space parses, such as texts.
Values = Any

# Version 0.2 pickled these under other names.
_RELEASED = sys.modules["ckm_store.algorithm.live_rows.roster"] = ModuleType("roster")
vars(_RELEASED).update(MemoryRoster=MemoryRoster, Members=Rows)

_CHUNK_ROWS = 32_768
_CHUNK_NUMBERS = 1 << 20


class InMemory:
    """It pickles as a snapshot, and goes back to that after a failure.

    A point's id is its row, from 0, and that id as text is its ref. Rows are kept only while a window, a
    warm-up or the policy may read them again.
    """

    def __init__(
        self, settings: Settings, edges: Sequence[Edge] | None, space: Space, *, named: bool
    ) -> None:
        """A `named` space is one that the settings describe, so it need not be pickled."""
        self.settings, self._edges, self._own_space = settings, edges, None if named else space
        self._live: Engine | None = Engine(settings, space)
        self._snapshot, self._roster = self._live.snapshot(), MemoryRoster(deletable=False)
        self.rows = 0
        self.slots: list[int] = []  # the live cluster ids, each in a place that it keeps
        self._kept_ids: Ints = np.empty(0, np.int64)  # ascending: the sketch's points and the roster's
        self.kept: Points = np.empty(0, object)  # their values, as they were given

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_live": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "texts" in state:  # as version 0.1 pickled it
            ids, texts = zip(*sorted(state.pop("texts").items()), strict=True)
            state |= {"_kept_ids": np.array(ids), "kept": np.array(texts, object), "_own_space": None}
            state |= {"settings": state.pop("_settings"), "rows": state.pop("_rows")}
            state["_roster"] = MemoryRoster(deletable=False)
        vars(self).update(state)

    @property
    def engine(self) -> Engine:
        if self._live is None:
            space = self._own_space or engines.space_for(self.settings, self._edges)
            points = _points(space, self.values_of(np.array(self._snapshot.point_ids)), None, 0)
            self._live = Engine.restore(self._snapshot, space, points)
        return self._live

    def values_of(self, ids: Ints) -> Points:
        """Of points in the sketch."""
        return self.kept[self._kept_ids.searchsorted(ids)]

    def feed(self, values: Values, weights: Floats, times: Ints | None) -> Iterable[Points]:
        """Take all rows or none, and return their points. A row of weight 0 is passed over."""
        if weights.max() > MAX_WEIGHT:
            raise InputError(f"Row {weights.argmax()} can't be used: {weight_problem(float(weights.max()))}.")
        engine, slots, parsed = self.engine, self.slots, []
        run, like = MemoryRun(engine, copy(self._roster)), engine.like
        self._live = None
        for start, chunk in _chunks(values):
            points = like = _points(engine.space, chunk, like, start)
            if chunk.ndim == 1:  # numbers are quicker to read again than to keep
                parsed.append(points)
            batch = Rows.of(
                np.arange(len(points)) + self.rows + start, points, weights[start:][: len(points)]
            )
            if not batch.weights.all():
                batch = batch[np.flatnonzero(batch.weights)]
            if times is not None:
                batch = replace(batch, stamps=times[batch.ids - self.rows])
            for event in run.insert(replace(batch, pins=self._pins_among(batch.ids))):
                if isinstance(event, VersionPublished):
                    slots = _after(slots, event.changes)
            if not self._reads_rows(engine):
                run.roster = MemoryRoster(deletable=False)
        snapshot = engine.snapshot()
        self._keep(
            values,
            [
                np.array(snapshot.point_ids, np.int64),
                *(it.ids for it in run.roster.stamped(-NO_LIMIT, NO_LIMIT)),
            ],
        )
        self._snapshot, self._roster, self.slots, self._live = snapshot, run.roster, slots, engine
        self.rows += len(weights)
        return parsed or self.parse(values)

    def parse(self, values: Values) -> Iterator[Points]:
        space, like = self.engine.space, self.engine.like
        return (_points(space, chunk, like, start) for start, chunk in _chunks(values))

    def nearest(self, chunks: Iterable[Points]) -> tuple[Ints, Floats]:
        """Each point's slot and distance."""
        centers = Centers.of(self.engine.publisher)
        found = [centers.space.nearest(points, centers.points) for points in chunks]
        nearest, distances = map(np.concatenate, zip(*found, strict=True))
        return np.argsort(self.slots)[nearest], distances

    def distances(self, chunks: Iterable[Points]) -> Floats:
        """From each point to each slot's center."""
        centers = Centers.of(self.engine.publisher)
        by_slot = centers.points[np.searchsorted(centers.cluster_ids, self.slots)]
        return np.concatenate([centers.space.distances(points, by_slot) for points in chunks])

    def _pins_among(self, ids: Ints) -> Ints:
        pins = np.full(len(ids), UNPINNED)
        if not self.settings.pins:
            return pins
        pinned = np.array(list(map(int, self.settings.pins)))
        _, rows, places = np.intersect1d(ids, pinned, True, return_indices=True)
        pins[rows] = places
        return pins

    def _reads_rows(self, engine: Engine) -> bool:
        settings = self.settings
        is_warming = engine.seq < (settings.warmup or 0)
        return (
            settings.has_window or is_warming or policy_class(settings.policy, settings.revision).reads_rows
        )

    def _keep(self, values: Values, wanted: Sequence[Ints]) -> None:
        ids = np.sort(np.concatenate(wanted))
        ids = ids[np.diff(ids, prepend=-1) > 0]
        older = int(ids.searchsorted(self.rows))
        kept = _dense(values[ids[older:] - self.rows])
        if older:
            kept = np.concatenate([self.values_of(ids[:older]), kept])
        self._kept_ids, self.kept = ids, kept


def _dense(values: Values) -> Points:
    dense: Points = values.toarray() if hasattr(values, "toarray") else values
    return dense.astype(np.float64, copy=False) if dense.ndim == 2 else dense


def _chunks(values: Values) -> Iterator[tuple[int, Points]]:
    step = min(_CHUNK_ROWS, _CHUNK_NUMBERS // values.shape[1] + 1) if values.ndim == 2 else _CHUNK_ROWS
    return ((start, _dense(values[start : start + step])) for start in range(0, values.shape[0], step))


def _points(space: Any, values: Points, like: Points | None, start: int) -> Points:
    parsed = space.parse_array(values, like) if values.ndim == 2 else space.parse(values.tolist(), like)
    if problems := parsed.problems:
        raise InputError(f"Row {start + min(problems)} can't be used: {problems[min(problems)]}.")
    points: Points = parsed.points
    return points


def _after(slots: Sequence[int], changes: Sequence[Change]) -> list[int]:
    """A new cluster takes a closed one's slot. A slot that is left empty goes to the last cluster."""
    slots = list(slots)
    opened = [change.cluster_id for change in changes if change.kind == "opened"]
    for change in changes:
        if change.kind == "closed":
            heir = opened.pop(0) if opened else slots.pop()
            if heir != change.cluster_id:
                slots[slots.index(change.cluster_id)] = heir
    return slots + opened
