"""A clustering with no database: the service's engine, fed the same text as the service would read."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ckm_store.algorithm.batch import accept
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import Change, VersionPublished
from ckm_store.algorithm.nearest import Centers
from ckm_store.errors import InputError
from ckm_store.service import engines
from ckm_store.service.creating import Plan
from ckm_store.spaces.base import Floats, Ints, Points

Values = Iterable[str | None]

_CHUNK_ROWS = 2_000


class InMemory:
    """It pickles as a snapshot, and goes back to that after a failure. A point's id is its row, from 0."""

    def __init__(self, plan: Plan) -> None:
        self._settings, self._edges = plan.settings, plan.edges
        self._live: Engine | None = Engine(plan.settings, plan.space)
        self._snapshot = self._live.snapshot()
        self._rows = 0
        self.texts: dict[int, str | None] = {}  # of the sketch's points, by id
        self.slots: list[int] = []  # the live cluster ids, each in a place that it keeps

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_live": None}

    @property
    def engine(self) -> Engine:
        if self._live is None:
            space = engines.space_for(self._settings, self._edges)
            texts = [self.texts[point_id] for point_id in self._snapshot.sketch.ids.tolist()]
            self._live = Engine.restore(self._snapshot, space, space.parse(texts).points)
        return self._live

    def feed(self, values: Values, weights: Floats) -> list[Points]:
        """Take all rows or none, and return their points. A row of weight 0 is passed over."""
        engine, texts, slots = self.engine, self.texts, self.slots
        self._live = None
        like, parsed = engine.sketch.points, []
        for start, chunk in _chunks(values):
            ids = np.arange(len(chunk)) + self._rows + start
            part = weights[start : start + len(chunk)]
            batch, problems = accept(engine.space, ids, chunk, np.where(part == 0, 1.0, part).tolist(), like)
            _refuse(problems, start)
            parsed.append(like := batch.points)
            for event in engine.feed(batch[np.flatnonzero(part)]):
                if isinstance(event, VersionPublished):
                    slots = _after(slots, event.changes)
            texts = texts | dict(zip(ids.tolist(), chunk, strict=True))
            texts = {point_id: texts[point_id] for point_id in engine.sketch.ids.tolist()}
        self._snapshot, self.texts, self.slots = engine.snapshot(), texts, slots
        self._rows += len(weights)
        self._live = engine
        return parsed

    def parse(self, values: Values) -> Iterator[Points]:
        space = self.engine.space
        for start, chunk in _chunks(values):
            parsed = space.parse(chunk, self.engine.sketch.points)
            _refuse(parsed.problems, start)
            yield parsed.points

    def nearest(self, chunks: Iterable[Points]) -> tuple[Ints, Floats]:
        """Each point's slot and distance."""
        centers = Centers.of(self.engine)
        cluster_ids, distances = map(np.concatenate, zip(*map(centers.assign, chunks), strict=True))
        return np.argsort(self.slots)[np.searchsorted(centers.cluster_ids, cluster_ids)], distances

    def distances(self, chunks: Iterable[Points]) -> Floats:
        """From each point to each slot's center."""
        centers = Centers.of(self.engine)
        by_slot = centers.points[np.searchsorted(centers.cluster_ids, self.slots)]
        return np.concatenate([centers.space.distances(points, by_slot) for points in chunks])


def _chunks(values: Values) -> Iterator[tuple[int, list[str | None]]]:
    start, remaining = 0, iter(values)
    while chunk := list(islice(remaining, _CHUNK_ROWS)):
        yield start, chunk
        start += len(chunk)


def _refuse(problems: dict[int, str], start: int) -> None:
    if problems:
        raise InputError(f"Row {start + min(problems)} can't be used: {problems[min(problems)]}.")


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
