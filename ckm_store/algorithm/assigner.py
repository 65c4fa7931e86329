"""Which center a row is given."""

from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.engine import Engine
from ckm_store.spaces.base import Floats, Ints, Points, Space


@dataclass(frozen=True)
class Centers:
    space: Space
    cluster_ids: Ints  # ascending
    points: Points

    @classmethod
    def of(cls, engine: Engine) -> "Centers":
        cluster_ids = np.array([center.cluster_id for center in engine.centers], np.int64)
        return cls(engine.space, cluster_ids, engine.publisher.points)

    def assign(self, points: Points) -> tuple[Ints, Floats]:
        """Each point's nearest center, as cluster id and distance. A tie goes to the lowest cluster id."""
        if not (len(self.cluster_ids) and len(points)):  # as during a warm-up; no cluster has the id 0
            return np.zeros(len(points), np.int64), np.zeros(len(points))
        nearest, distances = self.space.nearest(points, self.points)
        return self.cluster_ids[nearest], distances
