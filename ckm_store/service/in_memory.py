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
from ckm_store.algorithm.events import Change, Event, VersionPublished
from ckm_store.algorithm.memory import MemoryRoster, MemoryRun
from ckm_store.algorithm.policies import policy_class
from ckm_store.algorithm.radius import RadiusReviewer
from ckm_store.algorithm.rows import NO_LIMIT, NOBODY, UNPINNED, Rows, weight_problem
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
        return _dense(self.kept[self._kept_ids.searchsorted(ids)])

    def feed(self, values: Values, weights: Floats, times: Ints | None) -> tuple[Ints, Floats] | None:
        """Take all rows or none, as one commit. A row of weight 0 is passed over.

        Returns each row's slot and distance, once there are centers.
        """
        if weights.max() > MAX_WEIGHT:
            raise InputError(f"Row {weights.argmax()} can't be used: {weight_problem(float(weights.max()))}.")
        engine, slots, parsed = self.engine, self.slots, []
        run, like = MemoryRun(engine, copy(self._roster)), engine.like
        self._live, events = None, []
        if self.settings.radius and values.ndim == 2:  # the reviewer has all points, and they may be large
            run.roster.points_of = lambda ids: _points(
                engine.space, _dense(self._among(values, ids)), None, 0
            )
        # Where centers change between rows that then stick to them: each version, after how many rows it came.
        eras, first_seq = [(0, Centers.of(engine.publisher))], engine.seq

        def note_version() -> None:
            eras.append((engine.seq - first_seq, Centers.of(engine.publisher)))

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
            batch = replace(batch, pins=self._pins_among(batch.ids))
            events += _changes(run.insert(batch, note_version if self.settings.is_sticky else None))
            if not self._reads_rows(engine):
                needed = np.array(engine.reviewer.needed() if engine.reviewer else (), np.int64)
                kept = run.roster.find(needed, -NO_LIMIT)[0] if len(needed) else NOBODY
                run.roster = MemoryRoster(deletable=False)
                run.roster.record(kept, NOBODY.ids, -NO_LIMIT)
        for changes in events + _changes(run.commit()):
            slots = _after(slots, changes)
        if engine.reviewer and engine.reviewer.trouble:
            raise engine.reviewer.trouble
        if isinstance(engine.reviewer, RadiusReviewer) and not self.rows:  # often no more rows come
            engine.reviewer.release()
        snapshot, run.roster.points_of = engine.snapshot(), None
        ids = np.union1d(np.array(snapshot.point_ids, np.int64), run.roster.ids())
        self._kept_ids, self.kept = ids, self._among(values, ids)
        self._snapshot, self._roster, self.slots, self._live = snapshot, run.roster, slots, engine
        self.rows += len(weights)
        if not slots:
            return None
        chunks = parsed or self.parse(values)
        return self._stuck(chunks, eras, np.cumsum(weights > 0)) if len(eras) > 1 else self.nearest(chunks)

    def _stuck(
        self, chunks: Iterable[Points], eras: Sequence[tuple[int, Centers]], turns: Ints
    ) -> tuple[Ints, Floats]:
        """Each row gets a center when its turn comes, and keeps it through later versions as the margin says."""
        found, ends = [], [*(after for after, _ in eras[1:]), NO_LIMIT]
        for points in chunks:
            cluster_ids, distances = np.zeros(len(points), np.int64), np.zeros(len(points))
            for (_, centers), end in zip(eras, ends, strict=True):
                there = slice(int(turns[: len(points)].searchsorted(end, "right")))
                cluster_ids[there], distances[there] = centers.assign(points[there], cluster_ids[there])
            found.append((cluster_ids, distances))
            turns = turns[len(points) :]
        cluster_ids, distances = map(np.concatenate, zip(*found, strict=True))
        return np.argsort(self.slots)[np.sort(self.slots).searchsorted(cluster_ids)], distances

    def parse(self, values: Values) -> Iterator[Points]:
        space, like = self.engine.space, self.engine.like
        return (_points(space, chunk, like, start) for start, chunk in _chunks(values))

    def nearest(self, chunks: Iterable[Points]) -> tuple[Ints, Floats]:
        """Each point's slot and distance."""
        centers = Centers.of(self.engine.publisher)
        found = [centers.nearest(points) for points in chunks]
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
            settings.has_window
            or is_warming
            or not settings.k
            or policy_class(settings.policy, settings.revision).reads_rows
        )

    def _among(self, values: Values, ids: Ints) -> Points:
        """The values of some rows, which were kept or are among the new `values`."""
        is_new = ids >= self.rows
        found = values[ids[is_new] - self.rows]
        found = found.toarray() if hasattr(found, "toarray") else found
        if not is_new.all():
            found = np.concatenate([self.kept[self._kept_ids.searchsorted(ids[~is_new])], found])
            if (np.diff(ids) < 0).any():
                found = found[is_new.argsort(kind="stable").argsort()]
        return np.asarray(found)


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


def _changes(events: Iterable[Event]) -> list[Sequence[Change]]:
    return [event.changes for event in events if isinstance(event, VersionPublished)]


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
