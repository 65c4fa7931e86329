"""Cost against changes on the real streams, over slack, for the default policy and for refits."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import costs, processes, streams
from benchmarks.bench import Bench
from benchmarks.engine import EngineRun
from benchmarks.fasterpam import Refit, Refitter, best_known
from benchmarks.page import cost_ratio, paragraphs, table
from benchmarks.streams import Floats
from ckm_store.algorithm.policies import resolve_settings

_DEFAULT_SLACK = resolve_settings(1).slack
_SLACKS = sorted({0.01, 0.025, 0.05, 0.1, 0.2, _DEFAULT_SLACK})
_EARLY = (100, 215, 464)  # prefixes, evenly spaced up to 1,000 on a log scale
_WARM, _COLD = Refit(warm=True).name, Refit(warm=False).name


@dataclass(frozen=True)
class Score:
    ratios: Floats  # cost over best known, at each prefix
    changes: int

    @property
    def late(self) -> Floats:
        return self.ratios[len(_EARLY) :]


@dataclass(frozen=True)
class Summary:
    mean: float
    worst: float
    early_mean: float
    early_worst: float
    changes: int
    fewer: float


def _ours(slack: float) -> str:
    return f"ckm, slack {slack:g}" + " (default)" * (slack == _DEFAULT_SLACK)


def run(bench: Bench) -> str:
    names, rows = bench.size((streams.REAL, None), (("letter", "quakes"), 1200))
    cases = [(name, k) for name in names for k in bench.size((10, 50), (10,))]
    with processes.pool(bench.size(None, 1)) as pool:
        futures = [pool.submit(_score, bench.data, name, k, rows) for name, k in cases]
        scores = [future.result() for future in futures]
    summaries = {method: _summarize(scores, method) for method in scores[0]}
    return paragraphs(_frontier(summaries), _at_equal_cost(summaries))


def _score(data: Path, name: str, k: int, rows: int | None) -> dict[str, Score]:
    stream = streams.named(name, data, rows)
    histories = {
        _ours(slack): EngineRun(k, stream.metric, slack=slack).take(stream).history for slack in _SLACKS
    }
    rivals = [
        Refit(warm=False),
        *(Refit(warm=True, every=steps) for steps in (1, 3, 7)),
        *(Refit(warm=True, slack=slack) for slack in _SLACKS),
    ]
    Refitter(stream.metric, k, len(stream.points), rivals).learn(stream.points)
    histories |= {rival.name: rival.history for rival in rivals}
    prefixes = [*_EARLY, *costs.log_spaced(1000, len(stream.points), 8)]
    best = best_known(stream, k, prefixes)
    return {
        method: Score(
            costs.costs_at(stream, costs.track_of(history, stream.points), prefixes) / best,
            costs.changes(history),
        )
        for method, history in histories.items()
    }


def _summarize(scores: Sequence[dict[str, Score]], method: str) -> Summary:
    late = np.concatenate([case[method].late for case in scores])
    every = np.concatenate([case[method].ratios for case in scores])
    fewer = np.exp(np.mean(np.log([case[_WARM].changes / case[method].changes for case in scores])))
    changes = sum(case[method].changes for case in scores)
    return Summary(late.mean(), late.max(), every.mean(), every.max(), changes, float(fewer))


def _frontier(summaries: dict[str, Summary]) -> str:
    header = ("Method", "Mean cost", "Worst", "Mean from row 100", "Worst from row 100", "Changes")
    return table(
        (*header, "Times fewer than warm refits"),
        (
            (method, *map(cost_ratio, (s.mean, s.worst, s.early_mean, s.early_worst)), s.changes, s.fewer)
            for method, s in summaries.items()
        ),
    )


def _at_equal_cost(summaries: dict[str, Summary]) -> str:
    ours = summaries[_ours(_DEFAULT_SLACK)]
    rivals = {method: summary for method, summary in summaries.items() if not method.startswith("ckm")}
    method, nearest = min(rivals.items(), key=lambda rival: abs(rival[1].mean - ours.mean))
    return (
        f"The refit nearest in mean cost to ckm's default is the {method}."
        f" ckm makes {ours.fewer / nearest.fewer:.1f} times fewer changes than that one."
    )
