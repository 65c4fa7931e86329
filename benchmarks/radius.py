"""A radius beside scikit-learn's Birch and river's DBSTREAM, on many small groups and on a tenth as many."""

import os
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks import processes
from benchmarks.bench import Bench
from benchmarks.page import table

_HEADER = ("Rows", "Groups", "Method", "Rows taken", "Clusters", "µs a row", "÷ ckm's", "Peak MB")
_EARTH = 6371.0  # km
_DBSTREAM_SECONDS = 20  # it looks at every cluster for each row, so it only gets slower


class Result(NamedTuple):
    taken: int
    clusters: int
    seconds: float  # of CPU time
    peak_mb: float


def run(bench: Bench) -> str:
    return table(_HEADER, _rows(bench))


def _rows(bench: Bench) -> Iterator[tuple[object, ...]]:
    for kind, rows, groups in (("places", 1_000_000, 100_000), ("embeddings", 100_000, 5_000)):
        for part in bench.size((10, 1), (rows // 200,)):
            ours = 0.0
            for method in ("ckm", "Birch", "DBSTREAM"):
                with processes.pool(1) as pool:
                    result = pool.submit(trial, method, kind, rows // part, groups // part).result()
                each = 1e6 * result.seconds / result.taken
                ours = ours or each
                size = f"{rows // part:,} {kind}", groups // part
                yield *size, method, result.taken, result.clusters, each, each / ours, result.peak_mb


def trial(method: str, kind: str, rows: int, groups: int) -> Result:
    from sklearn.cluster import Birch
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    from ckm_store.estimator import ConsistentKMedoids

    # Places lie about 0.4 km from their group's middle, and embeddings 0.4 from theirs on the unit sphere.
    vectors = _groups(rows, groups, 3, 0.5 / _EARTH) if kind == "places" else _groups(rows, groups, 384, 0.4)
    with threadpool_limits(1):
        if method == "ckm":
            points, model = vectors, ConsistentKMedoids(radius=0.25, metric="cosine")
            if kind == "places":
                points = np.degrees([np.arcsin(vectors[:, 2]), np.arctan2(vectors[:, 1], vectors[:, 0])]).T
                model = ConsistentKMedoids(radius=2, metric="haversine")
            model.fit(points[: rows // 50])  # loads the compiled loops
            started = time.process_time()
            taken, clusters = rows, len(model.fit(points).cluster_centers_)
        else:
            # The peers' thresholds are the nearest that they have to the radius.
            vectors *= _EARTH if kind == "places" else 1
            reach, started = 2.0 if kind == "places" else 0.7, time.process_time()
            if method == "Birch":
                birch = Birch(threshold=reach * 0.7, n_clusters=None, compute_labels=False)
                taken, clusters = rows, len(birch.fit(vectors).subcluster_centers_)
                if kind == "embeddings":  # for places, labelling by every pair would take minutes
                    birch.predict(vectors)
            else:
                taken, clusters = _dbstream(vectors, reach, started + _DBSTREAM_SECONDS)
        return Result(taken, clusters, time.process_time() - started, processes.peak_mb(os.getpid()))


def _groups(rows: int, groups: int, width: int, spread: float) -> Any:
    """Unit vectors in random order, in single precision if they are wide."""
    dice = np.random.default_rng(0)
    middles = dice.normal(size=(groups, width))
    middles /= np.linalg.norm(middles, axis=1, keepdims=True)
    vectors = np.empty((rows, width), np.float32 if width > 3 else np.float64)
    for part in np.array_split(vectors, 100):
        part[:] = middles[dice.integers(groups, size=len(part))] + dice.normal(
            0, spread / width**0.5, part.shape
        )
        part /= np.linalg.norm(part, axis=1, keepdims=True)
    return vectors


def _dbstream(vectors: Any, reach: float, deadline: float) -> tuple[int, int]:
    from river.cluster import DBSTREAM

    model: Any = DBSTREAM(clustering_threshold=reach, fading_factor=1e-9, cleanup_interval=len(vectors))
    taken = 0
    while taken < len(vectors) and time.process_time() < deadline:
        model.learn_one(dict(enumerate(vectors[taken].tolist())))
        taken += 1
    return taken, len(model.micro_clusters)
