"""The four policies on real and hard streams, and how their changes grow with k and n."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks import costs, processes, streams
from benchmarks.bench import Bench
from benchmarks.costs import History
from benchmarks.engine import EngineRun
from benchmarks.fasterpam import best_known
from benchmarks.page import cost_ratio, paragraphs, table
from benchmarks.streams import Floats
from ckm_store.algorithm.policies import POLICY_NAMES

_PAPER_ROWS = 1000  # the longest stream that `paper` is given
_LIMIT = 60.0  # CPU seconds for one run


class Case(NamedTuple):
    stream: str
    rows: int
    k: int = 10


@dataclass(frozen=True)
class Outcome:
    taken: int  # fewer than the case's rows if the run met the limit
    seconds: float
    history: History
    ratios: Floats | None


Outcomes = Mapping[Case, Mapping[str, Outcome]]


def run(bench: Bench) -> str:
    short, long, few, many = bench.size((_PAPER_ROWS, 5000, 400, 2000), (60, 1100, 30, 1100))
    names = bench.size(("letter", "shuttle", *streams.HARD), ("growing scales",))
    compared = [Case(name, rows) for rows in (short, long) for name in names]
    compared += bench.size([Case("quakes", long), Case("covertype", long)], [])
    by_k = [Case("letter", rows, k) for rows in (few, many) for k in bench.size((5, 10, 20, 40, 80), (5,))]
    with processes.pool(bench.size(None, 1)) as pool:
        futures = {
            case: pool.submit(_run_case, bench.data, case, case in compared) for case in compared + by_k
        }
        outcomes = {case: future.result() for case, future in futures.items()}
    header = ("Stream", "Rows", "Policy", "Mean cost", "Worst", "Changes", "CPU seconds")
    by_n = [case for case in compared if case.stream == names[0]]
    return paragraphs(
        table(header, _comparison(compared, outcomes)),
        "**Changes as k grows**, on letter",
        table(("Rows", "k", *POLICY_NAMES), ((c.rows, c.k, *_changes(outcomes[c], c.rows)) for c in by_k)),
        f"**Changes as n grows**, on {names[0]} with k = 10",
        table(("Rows", *POLICY_NAMES), _growth(by_n, outcomes)),
    )


def _run_case(data: Path, case: Case, with_costs: bool) -> dict[str, Outcome]:
    stream = streams.named(case.stream, data, case.rows)
    prefixes = costs.log_spaced(case.rows // 10 + case.k, case.rows, 4)
    best = best_known(stream, case.k, prefixes) if with_costs else None
    outcomes = {}
    for policy in POLICY_NAMES:
        if policy == "paper" and case.rows > _PAPER_ROWS:
            continue
        EngineRun(2, stream.metric, policy=policy).take(
            streams.Stream(stream.points[:20])
        )  # loads the kernels
        started = time.process_time()
        done = EngineRun(case.k, stream.metric, _LIMIT, policy=policy).take(stream)
        seconds, ratios = time.process_time() - started, None
        if best is not None and done.engine.seq == case.rows:
            ratios = costs.costs_at(stream, costs.track_of(done.history, stream.points), prefixes) / best
        outcomes[policy] = Outcome(done.engine.seq, seconds, done.history, ratios)
    return outcomes


def _comparison(cases: Sequence[Case], outcomes: Outcomes) -> Iterator[tuple[object, ...]]:
    for case in cases:
        for policy, found in outcomes[case].items():
            ratios = found.ratios
            quality = (
                (None, None) if ratios is None else (cost_ratio(ratios.mean()), cost_ratio(ratios.max()))
            )
            yield case.stream, case.rows, f"`{policy}`", *quality, _count(found, case.rows), found.seconds


def _growth(cases: Sequence[Case], outcomes: Outcomes) -> Iterator[tuple[object, ...]]:
    for case in cases:
        for rows in (case.rows // 4, case.rows // 2, case.rows):
            yield rows, *_changes(outcomes[case], rows)


def _changes(found: Mapping[str, Outcome], rows: int) -> list[object]:
    return [_count(found[policy], rows) if policy in found else None for policy in POLICY_NAMES]


def _count(found: Outcome, rows: int) -> object:
    changes = costs.changes(found.history, rows)
    return changes if found.taken >= rows else f"{changes:,} (stopped at row {found.taken:,})"
