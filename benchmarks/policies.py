"""Each policy's cost, changes and time on real and hard streams."""

import time
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from benchmarks import costs, databases, streams
from benchmarks.bench import Bench
from benchmarks.costs import History
from benchmarks.fasterpam import best_known
from benchmarks.page import cost_ratio, table
from benchmarks.streams import Stream
from ckm_store import Store
from ckm_store.algorithm.policies import POLICY_NAMES

_K = 10
_CENTERS = (
    "SELECT seq, point_id - 1 FROM center_history JOIN center_versions USING (clustering, version) ORDER BY 1"
)


def run(bench: Bench) -> str:
    rows = bench.size(5000, 150)
    names = bench.size(("letter", "shuttle", "quakes", "covertype", *streams.HARD), ("growing scales",))
    lines = [line for name in names for line in _compare(bench, name, streams.named(name, bench.data, rows))]
    return table(("Stream", "Policy", "Mean cost", "Worst", "Changes", "CPU seconds"), lines)


def _compare(bench: Bench, name: str, stream: Stream) -> Iterator[tuple[object, ...]]:
    rows = len(stream.points)
    prefixes = costs.log_spaced(rows // 10 + _K, rows, 4)
    best = best_known(stream, _K, prefixes)
    for policy in POLICY_NAMES:
        _cluster(bench, Stream(stream.points[:40], stream.metric), policy)  # loads the kernels
        history, seconds = _cluster(bench, stream, policy)
        ratios = costs.costs_at(stream, costs.track_of(history, stream.points), prefixes) / best
        quality = cost_ratio(ratios.mean()), cost_ratio(ratios.max())
        yield name, f"`{policy}`", *quality, costs.changes(history), seconds


def _cluster(bench: Bench, stream: Stream, policy: str) -> tuple[History, float]:
    """The history, and the CPU seconds of `advance`."""
    url = bench.database()
    with Store(url) as store:
        clustering = store.create_clustering(k=_K, metric=stream.metric, policy=policy)
        clustering.insert(stream.points)
        started = time.process_time()
        clustering.advance()
        seconds = time.process_time() - started
    versions = groupby(databases.query(url, _CENTERS), itemgetter(0))
    return [(seq, [row for _, row in centers]) for seq, centers in versions], seconds
