"""The first centers after a warm-up, beside FasterPAM on the whole distance matrix and OneBatchPAM."""

import gzip
import os
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import costs, processes, streams
from benchmarks.bench import Bench
from benchmarks.estimator import resampled
from benchmarks.page import cost_ratio, table
from benchmarks.streams import Ints

_HEADER = (
    "Data",
    "Rows",
    "k",
    "Beside",
    "Cost ÷ its",
    "CPU time ÷ its",
    "CPU seconds",
    "Peak MB",
    "Its peak MB",
)
_WARM, _STEADY, _FASTERPAM, _ONE_BATCH = "warm-up", "ckm, no warm-up", "FasterPAM", "OneBatchPAM"
_CASES = (
    ("letter", None, 50, _ONE_BATCH),
    ("covertype", None, 50, _ONE_BATCH),
    ("banking", 10_000, 50, _FASTERPAM),
    *(("letter", 10_000, k, _FASTERPAM) for k in (50, 500, 2000)),
    ("words", 5000, 2000, _FASTERPAM),
    ("covertype, resampled", 1_000_000, 50, _STEADY),
)


def run(bench: Bench) -> str:
    lines = []
    for name, rows, k, peer in bench.size(_CASES, tuple((it[0], 300, 20, it[3]) for it in _CASES)):
        if peer == _ONE_BATCH and not find_spec("onebatch"):
            lines.append((name, rows, k, f"{peer} is not installed", *[None] * 5))
            continue
        found = []
        for method in (_WARM, peer):
            with processes.pool(1) as pool:
                found.append(pool.submit(_alone, method, bench.data, name, rows, k).result())
        (count, cost, seconds, peak), (_, its_cost, its_seconds, its_peak) = found
        ratios = cost_ratio(cost / its_cost), seconds / its_seconds
        lines.append((name, count, k, peer, *ratios, seconds, peak, its_peak))
    return table(_HEADER, lines)


def _alone(method: str, data: Path, name: str, rows: int | None, k: int) -> tuple[int, float, float, float]:
    """The rows, the median cost and seconds of three seeds, and the process's peak memory."""
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    (points, metric), runs = _rows(data, name, rows), []
    _medoids(method, points[:2000], metric, min(k, 50), 0)  # loads what is needed
    for seed in range(3):
        with threadpool_limits(1):
            started = time.process_time()
            runs.append((_medoids(method, points, metric, k, seed), time.process_time() - started))
    peak = processes.peak_mb(os.getpid())
    cost, seconds = np.median([(_cost(metric, points, points[medoids]), it) for medoids, it in runs], axis=0)
    return len(points), cost, seconds, peak


def _rows(data: Path, name: str, count: int | None) -> tuple[Any, str]:
    if name == "words":
        words = gzip.decompress((data / "words.txt.gz").read_bytes()).decode().split()
        return np.random.default_rng(0).permutation(np.array(words, object))[:count], "levenshtein"
    if name == "covertype, resampled":
        return resampled(streams.read_columns(data, "covertype"), count or 0), "euclidean"
    stream = streams.named(name, data, count)
    return stream.points, stream.metric


def _medoids(method: str, points: Any, metric: str, k: int, seed: int) -> Ints:
    if method == _FASTERPAM:
        from benchmarks.fasterpam import solve, whole_matrix

        matrix = _edits(points, points) if metric == "levenshtein" else whole_matrix(metric, points)
        return solve(matrix, k, seed)
    if method == _ONE_BATCH:
        from onebatch import OneBatchPAM  # type: ignore

        model = OneBatchPAM(k, metric, n_jobs=1, random_state=seed)
        return np.asarray(model.fit(points.astype(np.float32)).medoid_indices_)
    from ckm_store import ConsistentKMedoids

    warmup = "all" if method == _WARM else None
    return ConsistentKMedoids(k, metric=metric, warmup=warmup, random_state=seed).fit(points).medoid_indices_


def _cost(metric: str, points: Any, centers: Any) -> float:
    if metric == "levenshtein":
        return float(_edits(points, centers).min(axis=1).sum())
    return costs.cost(metric, points, centers)


def _edits(words: Any, others: Any) -> Any:
    from rapidfuzz.distance.Levenshtein import distance
    from rapidfuzz.process import cdist

    return cdist(words.tolist(), others.tolist(), scorer=distance, dtype=np.float32)
