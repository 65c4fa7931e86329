"""The product's engine alone, for its history. Nothing times it, since users can't call it."""

from typing import Any

import numpy as np
import orjson

from benchmarks.costs import History
from benchmarks.streams import BLOCK_ROWS, Stream
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import VersionPublished
from ckm_store.algorithm.memory import MemoryRun
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.rows import Rows
from ckm_store.spaces.registry import make_space


class EngineRun:
    """`options` are those of `resolve_settings`."""

    def __init__(self, k: int, metric: str = "euclidean", **options: Any) -> None:
        self.engine = Engine(resolve_settings(k, metric=metric, **options), make_space(metric))
        self.history: History = []

    def take(self, stream: Stream) -> "EngineRun":
        engine, run = self.engine, MemoryRun(self.engine)
        for start in range(0, len(stream.points), BLOCK_ROWS):
            block = stream.points[start : start + BLOCK_ROWS].tolist()
            points = engine.space.parse([orjson.dumps(row).decode() for row in block]).points
            for event in run.insert(Rows.of(engine.seq + np.arange(len(block)), points, np.ones(len(block)))):
                if isinstance(event, VersionPublished):
                    self.history.append((event.seq, [center.point_id for center in event.centers]))
        return self
