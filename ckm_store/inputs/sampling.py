"""What incoming values say about a metric's fit, before they are stored."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ckm_store.algorithm.rows import accept
from ckm_store.errors import InputError
from ckm_store.inputs.loading import Staged
from ckm_store.spaces.base import Floats, Parsed, Points, Space
from ckm_store.spaces.checks import sample_warnings, standard_scales
from ckm_store.spaces.parsing.values import parse_each
from ckm_store.spaces.registry import make_space, value_kind

Chunks = Iterable[Sequence[str | None]]


def file_kind(metric: str) -> str:
    """What a file's columns are made into for this metric."""
    return "place" if metric == "haversine" else value_kind(metric)


def warnings_for(
    metric: str, space: Space, chunks: Chunks, columns: Sequence[str] | None = None
) -> list[str]:
    """Judged by the first chunk."""
    values = next(iter(chunks), [])
    parsed = space.parse(values)
    warnings = sample_warnings(metric, space, parsed.points, columns)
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


def reason_to_reject_all(space: Space | None, staged: Staged, like: Points | None) -> str | None:
    """Why the first row would be rejected, if every row would. With no space, any value will do."""
    space, first = space or _AnyValue(), None
    for chunk in staged.chunks():
        good, problems = accept(
            space, np.arange(len(chunk)), [r[0] for r in chunk], [r[1] for r in chunk], like
        )
        if len(good):
            return None
        first = first or problems[0]
    return first


def measure_scales(chunks: Chunks) -> tuple[float, ...]:
    """Each column's standard deviation over the rows that would be accepted."""
    space = make_space("euclidean")

    def vectors() -> Iterator[Floats]:
        like = None
        for values in chunks:
            points = space.parse(values, like).points
            if len(points):
                like = points
                yield points
        if like is None:
            raise InputError(
                "--standardize found no row of numbers. Name the numeric columns with --columns."
            )

    return standard_scales(vectors())
