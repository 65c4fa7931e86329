"""Which points and versions a report shows, and each shown point's nearest center."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ckm_store.service.engines import accepted_before
from ckm_store.spaces.base import Floats, Ints, Points, Space
from ckm_store.store.intake import PointRow

_LABEL_CHARS = 80
_BUDGET_SECONDS = 10.0  # a slow metric or huge values make the sample smaller, not the wait longer
_BUDGET_BYTES = 100_000_000
_FIRST_BLOCK, _LARGEST_BLOCK = 8, 512


def spread(count: int, limit: int) -> list[int]:
    """At most `limit` numbers of 1 to `count`, both ends among them. Early ones, where much happens, lie closer."""
    if count <= limit:
        return list(range(1, count + 1))
    early = limit // 5
    both = np.concatenate([np.linspace(1, count, limit - early), np.geomspace(1, count, early)])
    return sorted(set(both.round().astype(np.int64).tolist()))


def draw_seqs(count: int, limit: int) -> dict[int, int]:
    """Seqs in random order, each with how many points it stands for. A fixed stride could follow a period."""
    random = np.random.default_rng(0)
    ends = np.array(spread(count, limit), np.int64)
    widths = np.diff(ends, prepend=0)
    seqs = ends - random.integers(0, widths)
    order = random.permutation(len(seqs))
    return dict(zip(seqs[order].tolist(), widths[order].tolist(), strict=True))


def label(text: object, width: int = _LABEL_CHARS) -> str:
    """A user's text, cut short, with control characters spelled out."""
    whole = "" if text is None else str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:width])
    return shown + "…" * (len(whole) > width)


@dataclass
class Sample:
    """Points that have been measured against every center set."""

    values: list[str] = field(default_factory=list)
    refs: list[str] = field(default_factory=list)
    points: list[Points] = field(default_factory=list)  # by block
    nearest: list[Ints] = field(default_factory=list)  # by block, a row per center set and a column per point


def measure(
    space: Space,
    ids: Sequence[int],
    read: Callable[[Sequence[int]], list[PointRow]],
    centers: Points,
    center_sets: Sequence[Sequence[int]],
) -> Sample:
    """As many of `ids`, from the first, as the budgets allow. A center set is a list of indexes of `centers`."""
    sample, size, held = Sample(), _FIRST_BLOCK, 0
    space.distances(centers[:1], centers[:1])  # compiling is not the sample's cost
    deadline = time.monotonic() + _BUDGET_SECONDS
    while block := ids[len(sample.values) : len(sample.values) + size]:
        rows = read(block)
        points = accepted_before(space, rows, centers).points
        distances: Floats = space.distances(points, centers)
        sample.nearest.append(np.array([distances[:, each].argmin(axis=1) for each in center_sets]))
        sample.points.append(points)
        sample.values += [label(row[1]) for row in rows]
        sample.refs += [label(row[3]) for row in rows]
        held += points.nbytes + sum(len(row[1]) for row in rows)
        if time.monotonic() > deadline or held > _BUDGET_BYTES:
            break
        size = min(2 * size, _LARGEST_BLOCK)
    return sample
