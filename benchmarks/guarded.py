"""The time and memory of the policy `guarded`, beside the default's and `paper`'s."""

import time

from benchmarks import databases, processes
from benchmarks.bench import Bench
from benchmarks.page import table
from benchmarks.streams import blocks, generated

_HEADER = ("Rows", "Policy", "Changes", "`run`, CPU seconds", "÷ the default", "Peak MB")
_HEADER_OF_FIT = ("`fit`, CPU seconds", "÷ the default")
_POLICIES = ("local-search", "guarded", "paper")
_K = 10


def run(bench: Bench) -> str:
    lines = []
    for policy in _POLICIES:  # so that no measured process compiles
        _measure(bench, policy, bench.size(3000, 20))
    for rows in bench.size((10_000, 100_000, bench.million), (100,)):
        found = [_measure(bench, policy, rows) for policy in _POLICIES]
        _, usual_run, _, usual_fit = found[0]
        for policy, (changes, ran, peak, fitted) in zip(_POLICIES, found, strict=True):
            lines.append(
                (rows, f"`{policy}`", changes, ran, ran / usual_run, peak, fitted, fitted / usual_fit)
            )
    return table((*_HEADER, *_HEADER_OF_FIT), lines)


def _measure(bench: Bench, policy: str, rows: int) -> tuple[int, float, float, float]:
    from ckm_store import ConsistentKMedoids

    url, points = bench.database(), generated("stationary", rows)
    processes.ckm("init", "--db", url, "--k", _K, "--policy", policy)
    databases.load(url, blocks("stationary", rows))
    usage = processes.ckm("run", "--once", "--db", url)
    databases.require_assigned(url, rows)
    [(changes,)] = databases.query(url, "SELECT max(total_changes) FROM consistency")
    started = time.process_time()
    ConsistentKMedoids(_K, policy=policy).fit(points)
    return changes, usage.cpu_seconds, usage.peak_mb, time.process_time() - started
