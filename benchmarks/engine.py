"""The product's engine alone, with no database."""

import math
import time
from typing import Any

import numpy as np
import orjson

from benchmarks.costs import History
from benchmarks.streams import BLOCK_ROWS, Floats, Stream
from ckm_store.algorithm.batch import Batch
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import VersionPublished
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.spaces.registry import make_space


class EngineRun:
    """Stops taking rows once it has had `limit` CPU seconds. `options` are those of `resolve_settings`."""

    def __init__(self, k: int, metric: str = "euclidean", limit: float = math.inf, **options: Any) -> None:
        self.engine = Engine(resolve_settings(k, metric=metric, **options), make_space(metric))
        self.history: History = []
        self._deadline = time.process_time() + limit

    def prepare(self, block: Floats) -> Batch:
        points = self.engine.space.parse([orjson.dumps(row).decode() for row in block.tolist()]).points
        return Batch(self.engine.seq + np.arange(len(block)), points, np.ones(len(block)))

    def learn(self, batch: Batch) -> None:
        for event in self.engine.feed(batch, self._late):
            if isinstance(event, VersionPublished):
                self.history.append((event.seq, [center.point_id for center in event.centers]))

    def take(self, stream: Stream) -> "EngineRun":
        for start in range(0, len(stream.points), BLOCK_ROWS):
            if not self._late():
                self.learn(self.prepare(stream.points[start : start + BLOCK_ROWS]))
        return self

    def _late(self) -> bool:
        return time.process_time() > self._deadline
