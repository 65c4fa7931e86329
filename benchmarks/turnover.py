"""Cost and changes where rows also leave, by a window or by deletion: the default policy beside warm refits."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benchmarks import costs, streams
from benchmarks.bench import Bench
from benchmarks.costs import History
from benchmarks.fasterpam import best_of_three, solve
from benchmarks.page import cost_ratio, paragraphs, table
from benchmarks.streams import Floats, Ints, Stream
from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import VersionPublished
from ckm_store.algorithm.memory import MemoryRun
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.stretch import Entries
from ckm_store.spaces.registry import make_space

_WINDOW, _OLDEST, _RANDOM = "a window", "deleting the oldest", "deleting at random"
_CASES = (
    ("quakes", _WINDOW),
    ("covertype", _WINDOW),
    ("letter", _WINDOW),
    ("cities", _WINDOW),
    ("quakes", _OLDEST),
    ("shuttle", _RANDOM),
)


@dataclass(frozen=True)
class Turnover:
    """After the first `size` rows, each row that comes pushes one out."""

    stream: Stream
    kind: str
    size: int

    def leaving(self) -> Ints:
        """The row that goes as each later one comes."""
        count = len(self.stream.points) - self.size
        if self.kind != _RANDOM:
            return np.arange(count)
        live, gone = list(range(self.size)), []
        for row, place in enumerate(np.random.default_rng(0).integers(self.size, size=count), self.size):
            gone.append(live[place])
            live[place] = row
        return np.array(gone)

    def live(self, seqs: list[int]) -> Iterator[tuple[int, Ints]]:
        leaving = self.leaving()
        return ((seq, np.setdiff1d(np.arange(seq), leaving[: seq - self.size])) for seq in seqs)


def run(bench: Bench) -> str:
    size, length = bench.size((2000, 12_000), (150, 400))
    rows, ours, fewer = [], [], []
    for name, kind in bench.size(_CASES, _CASES[-3:]):
        turnover = Turnover(streams.named(name, bench.data, length), kind, size)
        for k in bench.size((10, 50), (10,)):
            histories = _ckm(turnover, k), _warm_refits(turnover, k)
            ratios, changes = _ratios(turnover, k, histories), [_changes(it, size) for it in histories]
            ours.append(ratios[0])
            fewer.append((changes[1] + k) / (changes[0] + k))
            rows.append((name, kind, k, *map(_brief, ratios, changes)))
    return paragraphs(
        table(("Mean cost / worst / changes", "Rows leave by", "k", "ckm", "warm refit every 10%"), rows),
        f"ckm's mean cost is {cost_ratio(np.mean(ours))}, and its worst {cost_ratio(np.max(ours))}. It makes"
        f" {np.exp(np.mean(np.log(fewer))):.1f} times fewer changes than the refits.",
    )


def _ckm(turnover: Turnover, k: int) -> History:
    stream, has_window = turnover.stream, turnover.kind == _WINDOW
    settings = resolve_settings(k, metric=stream.metric, window=turnover.size if has_window else None)
    space, rows = make_space(stream.metric), np.arange(len(stream.points))
    batch = Rows.of(rows, space.parse(list(map(str, stream.points.tolist()))).points, np.ones(len(rows)))
    entries = Entries.inserting(batch)
    if not has_window:
        entries = Entries(len(rows), batch, rows, turnover.leaving(), rows[turnover.size :])
    events = MemoryRun(Engine(settings, space)).apply(entries)
    versions = (event for event in events if isinstance(event, VersionPublished))
    return [(version.seq, [center.point_id for center in version.centers]) for version in versions]


def _warm_refits(turnover: Turnover, k: int) -> History:
    """An expired center may stay. A deleted one serves until the next refit, which starts from its nearest."""
    points, metric, size = turnover.stream.points, turnover.stream.metric, turnover.size
    history: History = []
    for seq, live in turnover.live(list(range(size, len(points) + 1, size // 10))):
        old = np.array(history[-1][1] if history else [], np.int64)
        rows = np.union1d(live, old) if turnover.kind == _WINDOW else live
        matrix = costs.distances(metric, points[rows], points[rows]) * np.isin(rows, live)[:, None]
        start = rows.searchsorted(old[np.isin(old, rows)]).tolist()
        for gaps in costs.distances(metric, points[old[~np.isin(old, rows)]], points[rows]):
            gaps[start] = np.inf
            start.append(int(gaps.argmin()))
        history.append((seq, rows[solve(matrix, np.array(start) if start else k)].tolist()))
    return history


def _ratios(turnover: Turnover, k: int, histories: tuple[History, ...]) -> Floats:
    """For each history, its cost over the best known at some seqs, which fall anywhere between refits."""
    points, metric, found = turnover.stream.points, turnover.stream.metric, []
    tracks = [costs.track_of(history, points) for history in histories]
    for seq, live in turnover.live(costs.log_spaced(3 * turnover.size // 2, len(points), 5)):
        best = best_of_three(costs.distances(metric, points[live], points[live]), k)
        found.append([costs.cost(metric, points[live], costs.centers_at(it, seq)) / best for it in tracks])
    return np.array(found).T


def _changes(history: History, after: int) -> int:
    return sum(len(set(new) - set(old)) for (_, old), (seq, new) in pairwise(history) if seq > after)


def _brief(ratios: Floats, changes: int) -> str:
    return f"{cost_ratio(ratios.mean())} / {cost_ratio(ratios.max())} / {changes:,}"
