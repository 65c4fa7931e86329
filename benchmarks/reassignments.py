"""The rows that change cluster from day to day: ckm at several slacks and margins, beside daily refits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks import costs, streams
from benchmarks.bench import Bench
from benchmarks.fasterpam import solve
from benchmarks.page import cost_ratio, paragraphs, table
from benchmarks.streams import Floats, Ints, Stream
from ckm_store import Store

Day = tuple[Ints, float]  # each live row's cluster id, and the cost

_CASES = (("quakes", "window"), ("letter", "window"), ("shuttle", "growth"), ("skin", "queue"))
_SETTINGS = (
    {"publish": "update"},
    *({"publish": "commit", "slack": slack} for slack in (0.02, 0.05, 0.1)),
    *({"publish": "commit", "margin": margin} for margin in (0.1, 0.25, 0.5)),
    {"publish": "commit", "slack": 0.1, "margin": 0.25},
)


@dataclass(frozen=True)
class Days:
    """The first day has `size` rows, and each later one brings a twentieth as many."""

    stream: Stream
    kind: str
    size: int
    count: int
    k: int

    @cached_property
    def live(self) -> list[Ints]:
        ends = self.size + np.arange(self.count + 1) * self.size // 20
        return [np.arange(0 if self.kind == "growth" else end - self.size, end) for end in ends]

    def matrices(self) -> Iterator[tuple[Ints, Floats]]:
        for live in self.live:
            points = self.stream.points[live]
            yield live, costs.distances(self.stream.metric, points, points).astype(np.float32)

    def moved(self, days: list[Day]) -> float:
        """Each day's share of the rows that were there the day before and have another id, added up."""
        return sum(
            float((old[np.isin(before, after)] != new[np.isin(after, before)]).mean())
            for (before, after), ((old, _), (new, _)) in zip(pairwise(self.live), pairwise(days), strict=True)
        )


def run(bench: Bench) -> str:
    size, count = bench.size((2000, 30), (100, 3))
    methods: dict[str, Callable[[Days], list[Day]]] = {
        "Warm FasterPAM refit, daily": partial(_refits, patience=0.0),
        **{f"The same, adopted past {it:.0%}": partial(_refits, patience=it) for it in (0.02, 0.05, 0.1)},
        "Warm KMeans, daily": _kmeans,
        **{
            f"ckm `{' '.join(f'--{key} {it}' for key, it in settings.items())}`": partial(
                _ckm, bench, settings
            )
            for settings in _SETTINGS
        },
    }
    ratios: dict[str, list[float]] = {name: [] for name in methods}
    moved: dict[str, list[float]] = {name: [] for name in methods}
    for name, kind in bench.size(_CASES, _CASES[:1]):
        stream = streams.named(name, bench.data, size + count * size // 20)
        for k in bench.size((10, 40), (4,)):
            days = Days(stream, kind, size, count, k)
            found = {method: follow(days) for method, follow in methods.items()}
            cold = [matrix[:, solve(matrix, k)].min(axis=1).sum(dtype=float) for _, matrix in days.matrices()]
            best = np.minimum(cold, [cost for _, cost in next(iter(found.values()))])
            for method, result in found.items():
                ratios[method] += np.divide([cost for _, cost in result], best).tolist()
                moved[method].append(days.moved(result))
    warm, lazy = (np.array(moved[it]) for it in ("Warm FasterPAM refit, daily", "The same, adopted past 5%"))

    def fewer(peer: Floats, own: list[float]) -> float:
        """A geometric mean. Either side gets a tenth of the rows added, since either may be 0."""
        return float(np.exp(np.log((peer + 0.1) / (np.array(own) + 0.1)).mean()))

    header = (
        "Method",
        "Mean cost",
        "Worst",
        "Rows reassigned a day",
        "Times fewer than warm",
        "Than lazy, 5%",
    )
    rows = (
        (name, *map(cost_ratio, (np.mean(ratios[name]), max(ratios[name]))), f"{np.mean(own) / count:.1%}",
         fewer(warm, own), fewer(lazy, own))
        for name, own in moved.items()
    )  # fmt: skip
    return paragraphs(table(header, rows))


def _ckm(bench: Bench, settings: dict[str, object], days: Days) -> list[Day]:
    points, found, old = days.stream.points, [], np.arange(0)
    with Store(bench.database()) as store:
        window = days.size if days.kind == "window" else None
        clustering = store.create_clustering(
            k=days.k, metric=days.stream.metric, window=window, warmup=days.size, **settings
        )
        for live in days.live:
            new, gone, old = np.setdiff1d(live, old), np.setdiff1d(old, live), live
            clustering.insert(points[new], refs=new.tolist())
            if days.kind == "queue" and len(gone):
                clustering.delete(gone.tolist())
            clustering.advance()
            given = {int(row.ref): row.cluster_id for row in clustering.assignments()}
            labels, centers = np.array([given[row] for row in live]), clustering.centers()
            cost = sum(
                costs.distances(
                    days.stream.metric, points[live[labels == it.cluster_id]], points[[int(it.ref)]]
                ).sum()
                for it in centers
            )
            found.append((labels, float(cost)))
    return found


def _refits(days: Days, patience: float) -> list[Day]:
    """Each starts from the rows nearest the centers in force, and replaces them if they cost so much more."""
    points, metric, found, centers = days.stream.points, days.stream.metric, [], None
    for live, matrix in days.matrices():
        start: int | Ints = days.k
        if centers is not None:
            gaps = costs.distances(metric, points[live], centers)
            start = linear_sum_assignment(gaps.T)[1]
        fresh = points[live[solve(matrix, start)]]
        if centers is None or costs.cost(metric, points[live], centers) > (1 + patience) * costs.cost(
            metric, points[live], fresh
        ):
            centers = fresh
        labels, paid = costs.nearest(metric, points[live], centers)
        found.append((labels, float(paid.sum())))
    return _with_matched_ids(days, found)


def _kmeans(days: Days) -> list[Day]:
    """Places are clustered as points on a sphere. Its centers are means, and so can cost less than any medoids."""
    from sklearn.cluster import KMeans

    is_places, found, start = days.stream.metric == "haversine", [], "k-means++"
    for live in days.live:
        points = days.stream.points[live]
        model = KMeans(days.k, init=start, n_init=1, random_state=0)
        start = centers = model.fit(costs.unit_vectors(points) if is_places else points).cluster_centers_
        if is_places:
            x, y, z = start.T
            centers = np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
        labels, paid = costs.nearest(days.stream.metric, points, centers)
        found.append((labels, float(paid.sum())))
    return _with_matched_ids(days, found)


def _with_matched_ids(days: Days, found: list[Day]) -> list[Day]:
    """So that as many rows as can keep the id that they had the day before."""
    matched = found[:1]
    for (before, after), (labels, cost) in zip(pairwise(days.live), found[1:], strict=True):
        overlap = np.zeros((days.k, days.k))
        np.add.at(overlap, (labels[np.isin(after, before)], matched[-1][0][np.isin(before, after)]), 1)
        matched.append((linear_sum_assignment(overlap, maximize=True)[1][labels], cost))
    return matched
