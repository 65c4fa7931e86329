"""What incoming values say about the choice of metric and scales, before they are stored."""

from collections.abc import Collection, Iterable, Sequence
from itertools import compress

import numpy as np

from ckm_store.algorithm.rows import accept
from ckm_store.errors import InputError, counted, shown
from ckm_store.inputs.loads import Staged
from ckm_store.remedies import option
from ckm_store.spaces.base import Floats, Parsed, Points, Space
from ckm_store.spaces.custom import CustomSpace
from ckm_store.spaces.registry import SCALABLE_METRICS, make_space, value_kind
from ckm_store.spaces.values import parse_each
from ckm_store.store.queries.live_rows import Summary

Chunks = Iterable[Sequence[str | None]]

_JUDGED_ROWS = 10_000
_CUSTOM_SAMPLE = 32
_VECTOR_SAMPLE = 512
_FEWEST_TO_JUDGE_COLUMNS = 8
_FEW = 0.25  # of an even share of the rows, and of their weight
_FAR = 10  # times the mean distance
_NEARLY_ALL = 0.95
_ROUNDING = 1e-6  # wide enough for a function that works in single precision


def file_kind(metric: str) -> str:
    """What a file's columns are made into for this metric."""
    return "place" if metric == "haversine" else value_kind(metric)


def warnings_for(
    metric: str, space: Space, chunks: Chunks, columns: Sequence[str] | None = None, *, advise: bool = True
) -> list[str]:
    """Judged by the first chunk. Without `advise`, nothing is said of the metric and the scales."""
    values = next(iter(chunks), [])
    parsed = space.parse(values)
    warnings = []
    if advise and isinstance(space, CustomSpace):
        warnings = _broken_axioms(metric, space, _sample(parsed.points, _CUSTOM_SAMPLE))
    elif advise and metric in SCALABLE_METRICS:
        warnings = _deciding_column(metric, _sample(parsed.points, _VECTOR_SAMPLE), columns)
    if 2 * len(parsed.problems) > len(values):
        reason = parsed.problems[min(parsed.problems)]
        warnings.append(
            f"{len(parsed.problems):,} of the first {len(values):,} rows will be rejected: {reason}."
        )
    return warnings


class _AnyValue(Space):
    """Rejects what every metric would."""

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        return parse_each(values, str)

    def distances(self, a: Points, b: Points) -> Floats:
        return np.not_equal.outer(a, b).astype(np.float64)


def mostly_rejected(space: Space | None, staged: Staged, like: Points | None) -> tuple[int, int, str] | None:
    """If most rows would be rejected: how many, and the first one's index and reason.

    With no space, any value will do. A weight of 0 is a way to leave a row out, so such rows count only if all are.
    """
    for step in (staged.count // _JUDGED_ROWS + 1, 1):  # a sample of the chunks clears nearly every file
        good, bad, start = 0, [0, 0], 0
        first: dict[bool, tuple[int, str]] = {}
        for chunk in staged.chunks(step):
            values, weights = [row[0] for row in chunk], [row[1] for row in chunk]
            batch, problems = accept(space or _AnyValue(), np.arange(len(chunk)), values, weights, like)
            good, like = good + len(batch), batch.points if len(batch) else like
            for index in sorted(problems):
                bad[weightless := weights[index] == 0] += 1
                first.setdefault(weightless, (start + index, problems[index]))
            start += len(chunk)
        if good and good >= bad[False] * (1 if step == 1 else 3):
            return None
    if not first:
        return None
    index, reason = first[False] if good else min(first.values())
    return bad[False] if good else staged.count, index, reason


def stray_warnings(space: Space, clusters: Sequence[Summary], pins: Collection[str]) -> list[str]:
    """Of centers that serve almost nothing, and lie far from all that the others serve."""
    clusters = [it for it in clusters if it.value is not None]
    even_size = sum(it.size for it in clusters) / max(len(clusters), 1)
    sizes = [max(it.size / (even_size or 1), it.share * len(clusters)) for it in clusters]
    is_small, parsed = np.less_equal(sizes, _FEW), space.parse([it.value for it in clusters])
    if not is_small.any() or is_small.all() or parsed.problems:
        return []
    distances = space.distances(parsed.points, parsed.points[~is_small])
    spread = sum(it.share * it.mean_distance for it in compress(clusters, ~is_small))
    reach = max(_FAR * spread, distances[~is_small].max())
    return [
        f"Point {it.point_id}, {shown(it.ref or it.value)}, is a center for only {counted(it.size, 'row')}, and lies"
        f" {distance:,.4g} from any center that serves many. If its value is wrong, correct it. To keep such rows"
        f" from taking a center, give {option('outlier_distance')}."
        for it, distance in zip(clusters, distances.min(axis=1), strict=True)
        if distance > reach > 0 and it.ref not in pins
    ]


@np.errstate(over="ignore", invalid="ignore")
def measure_scales(chunks: Chunks) -> tuple[float, ...]:
    """Each column's standard deviation among the good rows, or 1 if it is constant. Chunking changes no bit."""
    space, count, origin = make_space("euclidean"), 0, None
    for values in chunks:
        if not len(points := space.parse(values, origin).points):
            continue
        if origin is None:
            origin = lowest = highest = points[:1]  # near the data, so that a large offset costs no digits
            sums = np.zeros((2, *origin.shape))
        gaps, count = points - origin, count + len(points)
        sums = np.cumsum(np.concatenate([sums, [gaps, gaps * gaps]], axis=1), axis=1)[:, -1:]
        lowest, highest = np.minimum(lowest, points.min(axis=0)), np.maximum(highest, points.max(axis=0))
    if not count:
        raise InputError(
            f"{option('standardize')} found no row of numbers. Name the numeric columns with {option('columns')}."
        )
    mean, mean_square = sums[:, 0] / count
    scales = np.where(lowest[0] == highest[0], 1.0, np.sqrt(mean_square - mean * mean))
    if len(unusable := np.flatnonzero(~(np.isfinite(scales) & (scales > 0)))):
        raise InputError(
            f"Column {unusable[0] + 1} is too large or too small to standardize. Give {option('scales')}."
        )
    return tuple(scales.tolist())


def _sample(points: Points, size: int) -> Points:
    return points if len(points) <= size else points[np.arange(size) * len(points) // size]


def _broken_axioms(metric: str, space: CustomSpace, points: Points) -> list[str]:
    if not len(points):
        return []
    names = [shown(point.text) for point in points]
    asked = np.array([[space.ask(x, y) for y in points] for x in points])
    tolerance = _ROUNDING * np.median(asked)
    warnings = []

    excess = asked - asked.T * (1 + _ROUNDING)
    x, y = np.unravel_index(excess.argmax(), excess.shape)
    if excess[x, y] > tolerance:
        warnings.append(
            f"Metric {metric!r} is not symmetric: from {names[x]} to {names[y]} it gives {asked[x, y]:g}, and"
            f" back {asked[y, x]:g}. Only one direction is used; return the mean of the two instead."
        )

    used = space.distances(points, points)
    detours = used[:, :, None] + used[None, :, :]
    excess = used[:, None, :] - detours * (1 + _ROUNDING)
    x, via, y = np.unravel_index(excess.argmax(), excess.shape)
    if excess[x, via, y] > tolerance:
        warnings.append(
            f"Metric {metric!r} breaks the triangle inequality: from {names[x]} to {names[y]} it gives"
            f" {used[x, y]:g}, but by way of {names[via]} only {detours[x, via, y]:g}. Clustering goes on"
            f" with weaker guarantees; if this is a squared distance, return its root and use {option('power')} 2."
        )
    return warnings


def _deciding_column(metric: str, points: Floats, names: Sequence[str] | None) -> list[str]:
    if len(points) < _FEWEST_TO_JUDGE_COLUMNS:
        return []
    # Pairs at one fixed offset would miss every column whose period divides it.
    gaps = np.abs(points - points[np.random.Philox(0).random_raw(len(points)).argsort()])
    gaps = gaps[gaps.any(axis=1)]
    if len(gaps) < _FEWEST_TO_JUDGE_COLUMNS // 2 or np.count_nonzero(np.ptp(points, axis=0)) < 2:
        return []
    if metric in ("cosine", "angular"):
        # A large column hardly varies among unit vectors. It shows by pulling them all one way.
        parts, effect = points * points, "of the vectors' length, so all of them point nearly one way"
    else:
        gaps /= gaps.max(axis=1, keepdims=True)
        parts = {"euclidean": gaps * gaps, "manhattan": gaps, "chebyshev": np.floor(gaps)}[metric]
        effect = "of the distance between sampled points, so the other columns hardly count"
    # Each pair has an equal vote, so that one outlier can't raise the warning or hide it.
    votes = parts / parts.sum(axis=1, keepdims=True)
    shares = votes.mean(axis=0) if metric == "chebyshev" else np.median(votes, axis=0)  # its votes are 0 or 1
    column = int(shares.argmax())
    if shares[column] < _NEARLY_ALL:
        return []
    name = shown(names[column]) if names is not None and len(names) == len(shares) else column + 1
    return [
        f"Column {name} decides about {shares[column]:.0%} {effect}. If its unit differs from theirs, use"
        f" {option('standardize')} or {option('scales')}."
    ]
