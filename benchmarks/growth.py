"""How each policy's changes grow with n and with k, as tables and as the charts of docs/paper.md."""

import time
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks import costs, streams
from benchmarks.bench import Bench
from benchmarks.chart import log_chart
from benchmarks.page import PAGE, paragraphs, table
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import VersionPublished
from ckm_store.algorithm.memory import MemoryRun
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.rows import Rows
from ckm_store.spaces.registry import make_space

SECONDS, MOST_ROWS = 1800.0, 30_000_000  # either ends a policy's line against n
ROWS, KS = 200_000, (2, 5, 10, 20, 40)  # of the lines against k
ENDLESS = 10**12
_POLICIES = ("local-search", "paper", "paper-tuned", "resolve")


@dataclass
class Run:
    rows: int = 0
    seconds: float = 0.0  # of CPU time in the engine
    held: int = 0  # the most points in the sketch after a block of rows
    seqs: list[int] = field(default_factory=list)  # of the versions
    totals: list[int] = field(default_factory=list)

    def changes(self, rows: int) -> int | None:
        return self.totals[bisect_right(self.seqs, rows) - 1] if rows <= self.rows else None


def run(bench: Bench) -> str:
    seconds, rows, ks = bench.size((SECONDS, ROWS, KS), (0.1, 200, (2, 5)))
    by_n = {
        policy: next(
            it for it in progress(policy, 10, ENDLESS) if it.seconds >= seconds or it.rows >= MOST_ROWS
        )
        for policy in _POLICIES
    }
    by_k = {policy: {k: [*progress(policy, k, rows)][-1] for k in ks} for policy in _POLICIES}
    return report(by_n, by_k, bench.folder if bench.quick else PAGE.with_name("images"))


def progress(policy: str, k: int, rows: int) -> Iterator[Run]:
    """The same `Run` again and again, as it goes on through the stationary stream."""
    engine, found = Engine(resolve_settings(k, policy=policy), make_space("euclidean")), Run()
    take = MemoryRun(engine).insert
    for block in streams.blocks("stationary", rows):
        for points in np.array_split(block, 1 if found.rows else 50):  # the first rows are by far the slowest
            started = time.process_time()
            events = take(Rows.of(engine.seq + np.arange(len(points)), points, np.ones(len(points))))
            found.seconds += time.process_time() - started
            versions = [event for event in events if isinstance(event, VersionPublished)]
            found.seqs += [version.seq for version in versions]
            found.totals += [version.total_changes for version in versions]
            found.rows, found.held = engine.seq, max(found.held, len(engine.sketch))
            yield found


def report(by_n: Mapping[str, Run], by_k: Mapping[str, Mapping[int, Run]], images: Path) -> str:
    """Draws the charts into `images`, and returns the tables."""
    longest, ks = max(it.rows for it in by_n.values()), list(by_k["paper"])
    rows = by_k["paper"][ks[0]].rows
    lines = {
        policy: [(n, it.changes(n) or 1) for n in costs.log_spaced(10, it.rows, 80)]
        for policy, it in by_n.items()
    }
    guide = ("one change a row", [(n, n) for n in costs.log_spaced(10, longest, 200)])
    chart = log_chart("Changes as rows come, k = 10", ("Rows, n", "Total changes"), lines, guide)
    (images / "changes-by-n.svg").write_text(chart, "utf-8")
    lines = {policy: [(k, it.totals[-1]) for k, it in runs.items()] for policy, runs in by_k.items()}
    chart = log_chart(f"Changes in {rows:,} rows", ("Centers, k", "Total changes"), lines, x_ticks=ks)
    (images / "changes-by-k.svg").write_text(chart, "utf-8")

    names = [f"`{policy}`" for policy in by_n]
    decades = [10**power for power in range(2, 12) if 10**power <= longest]
    ends = ((f"`{name}`", it.seconds, it.rows, it.totals[-1], it.held) for name, it in by_n.items())
    at_each_k = (
        (
            k,
            *(runs[k].totals[-1] for runs in by_k.values()),
            paper.held,
            _last_lead(paper, by_k["resolve"][k]),
        )
        for k, paper in by_k["paper"].items()
    )
    return paragraphs(
        "**Changes as n grows**, with k = 10",
        table(("Rows", *names), ((n, *(it.changes(n) for it in by_n.values())) for n in decades)),
        table(("Policy", "CPU seconds", "Rows reached", "Changes", "Most points held"), ends),
        f"**Changes as k grows**, in {rows:,} rows",
        table(
            ("k", *names, "Most points held by `paper`", "Last row with `paper` below `resolve`"), at_each_k
        ),
    )


def _last_lead(one: Run, other: Run) -> int | None:
    """The last row after which `one` had made fewer changes."""
    rows = sorted({seq - 1 for seq in one.seqs[1:]} | {one.rows})
    return max((n for n in rows if (one.changes(n) or 0) < (other.changes(n) or 0)), default=None)
