"""How tight the proven bounds are: against OR-Library's p-median optima, and on real streams."""

import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from statistics import mean
from typing import Any

import orjson

from benchmarks.bench import Bench
from benchmarks.page import paragraphs, table
from benchmarks.streams import named
from ckm_store.history import DEFAULT_TIME_LIMIT
from ckm_store.history.audit import audit
from ckm_store.service.creation import Plan, create
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from ckm_store.store.ledger.point_rows import append

_STREAMS = (("letter", 10), ("optdigits", 100), ("skin", 10))


def run(bench: Bench) -> str:
    data, quick = bench.data, bench.quick
    return paragraphs(_p_median(data / "pmed", quick), _streams(data, quick))


def _p_median(folder: Path, quick: bool) -> str:
    optima = dict(
        line.split() for line in (folder / "pmedopt.txt").read_text().splitlines()[1:] if line.strip()
    )
    gaps, excesses = [], []
    for name, optimum in list(optima.items())[: 2 if quick else None]:
        (nodes, _, k), *lines = (
            line.split() for line in (folder / f"{name}.txt").read_text().strip().splitlines()
        )
        edges = [
            (source, target, float(length)) for source, target, length in lines
        ]  # the last of a pair wins
        values = [str(node + 1) for node in range(int(nodes))]
        cost, bound, _, _ = _certified(
            values, int(k), DEFAULT_TIME_LIMIT, edges=edges, metric="graph", slack=0
        )
        if bound > float(optimum):
            raise RuntimeError(f"The bound {bound} for {name} is above its optimum, {optimum}.")
        gaps.append(100 * (1 - bound / float(optimum)))
        excesses.append(100 * (cost / float(optimum) - 1))
    rows = [
        ("Proven bound below the optimum, %", *_spread(gaps)),
        ("Cost above the optimum with `--metric graph --slack 0`, %", *_spread(excesses)),
    ]
    return table((f"{len(gaps)} p-median instances", "Least", "Mean", "Most"), rows)


def _spread(percents: Sequence[float]) -> list[str]:
    return [f"{summary(percents):.2f}" for summary in (min, mean, max)]


def _streams(data: Path, quick: bool) -> str:
    rows = []
    for name, k in _STREAMS[: 1 if quick else None]:
        points = named(name, data, 500 if quick else None).points
        values = [orjson.dumps(point).decode() for point in points.tolist()]
        cost, bound, whole, seconds = _certified(values, k, 5 if quick else DEFAULT_TIME_LIMIT)
        ratio = cost / bound if bound else float("inf")
        rows.append((name, len(values), k, f"{ratio:.3f}", "all pairs" if whole else "a summary", seconds))
    return table(("Stream", "Rows", "k", "Proven ratio", "Over", "Seconds"), rows)


def _certified(
    values: Sequence[str], k: int, limit: float, **options: Any
) -> tuple[float, float, bool, float]:
    """The centers' cost, the bound, whether it was over all pairs, and the audit's seconds."""
    with (
        tempfile.TemporaryDirectory(prefix="ckm-bench-") as folder,
        closing(open_database(Path(folder) / "certified.db", create=True)) as database,
    ):
        create(database, Plan.of("default", "default", k, **options))
        with database.write() as connection:
            append(database, connection, "default", ((value, 1.0, None) for value in values))
        Worker(database).drain()
        started = time.monotonic()
        result = audit(database, "default", certify=True, time_limit=limit)
        seconds = time.monotonic() - started
    if result.cost is None or result.certificate is None or result.points_seen != len(values):
        raise RuntimeError(f"The audit failed, or rows were rejected: {result}")
    return result.cost, result.certificate.lower_bound, not result.certificate.seconds_needed, seconds
