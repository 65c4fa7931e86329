"""`ConsistentKMedoids.fit` on an array, beside scikit-learn's MiniBatchKMeans."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import streams
from benchmarks.bench import Bench
from benchmarks.page import table
from benchmarks.streams import Floats

_HEADER = ("Rows from", "Rows", "Dimensions", "k", "ckm, rows/s", "MiniBatchKMeans, rows/s", "Ratio")
_PIECE = 1000
_NOISE = 0.05  # of each column's standard deviation


@dataclass(frozen=True)
class Case:
    name: str
    rows: Floats
    k: int
    metric: str = "euclidean"


def run(bench: Bench) -> str:
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    import ckm_store.estimator  # noqa: F401  # so that the limit finds scikit-learn's threads

    with threadpool_limits(1):
        return table(_HEADER, [_measure(case) for case in cases(bench.data, bench.million)])


def cases(data: Path, million: int) -> Iterator[Case]:
    tenth = max(million // 10, 2 * _PIECE)
    for name in (*streams.KINDS, "covertype", "shuttle", "skin"):
        if name in streams.KINDS:
            name, rows = f"generated, {name}", streams.generated(name, million)
        else:
            rows = resampled(streams.read_columns(data, name), million)
        yield from (Case(name, rows, k) for k in (10, 50))
        if name in ("generated, stationary", "covertype"):
            yield Case(name, rows[:tenth], 500)
    embeddings = streams.read_columns(data, "banking", tuple(f"e{column}" for column in range(384)))
    yield Case("banking, under cosine", resampled(embeddings, tenth), 50, "cosine")


def resampled(real: Floats, count: int) -> Floats:
    random = np.random.default_rng(0)
    rows: Floats = random.normal(size=(count, real.shape[1]))
    rows *= _NOISE * real.std(axis=0)
    rows += real[random.integers(len(real), size=count)]
    return rows


def _measure(case: Case) -> tuple[object, ...]:
    """The median of three runs in turn, after one in which both sides load and compile."""
    runs = [[_seconds(fit, case) for fit in (fit_ckm, fit_mini_batch)] for _ in range(4)][1:]
    ours, theirs = (len(case.rows) / median(seconds) for seconds in zip(*runs, strict=True))
    return case.name, *case.rows.shape, case.k, ours, theirs, ours / theirs


def _seconds(fit: Callable[[Case], None], case: Case) -> float:
    started = time.process_time()
    fit(case)
    return time.process_time() - started


def fit_ckm(case: Case) -> None:
    from ckm_store import ConsistentKMedoids

    ConsistentKMedoids(case.k, metric=case.metric).fit(case.rows)


def fit_mini_batch(case: Case) -> None:
    from sklearn.cluster import MiniBatchKMeans

    model = MiniBatchKMeans(case.k, random_state=0)
    for start in range(0, len(case.rows), _PIECE):
        model.partial_fit(case.rows[start : start + _PIECE])
