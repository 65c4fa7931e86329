"""Which points and versions a report shows, and each shown point's nearest center."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ckm_store.errors import plain
from ckm_store.service.engines import accepted_before
from ckm_store.spaces.base import Floats, Ints, Points, Space
from ckm_store.store.ledger.point_rows import PointRow

Read = Callable[[Sequence[int]], list[PointRow]]  # may give only the first of them

REF_CHARS = 160  # a ref may be the text that an embedding stands for
_LABEL_CHARS = 80
_BUDGET_SECONDS = 10.0  # a slow metric or huge values make the sample smaller, not the wait longer
_BUDGET_CHARS = 50_000_000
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
    return plain(whole[:width]) + "…" * (len(whole) > width)


def within_budget(read: Read, ids: Sequence[int]) -> Iterator[list[PointRow]]:
    """As many of the rows, from the first, as the budgets allow. The caller's work on them counts too."""
    done, size, held = 0, _FIRST_BLOCK, 0
    deadline = math.inf
    while done < len(ids) and (rows := read(ids[done : done + size])):
        yield rows
        done, size = done + len(rows), min(2 * size, _LARGEST_BLOCK)
        held += sum(len(row[1] or "") for row in rows)
        deadline = min(deadline, time.monotonic() + _BUDGET_SECONDS)  # compiling is not the sample's cost
        if time.monotonic() > deadline or held > _BUDGET_CHARS:
            return


@dataclass(frozen=True)
class Sample:
    """Points, each measured against every center set."""

    values: list[str]
    refs: list[str]
    points: Points
    weights: Floats
    nearest: Ints  # a row for each center set, and a column for each point; -1 if the set is empty
    distances: Floats  # likewise, with 0

    def __len__(self) -> int:
        return len(self.values)

    def by(self, order: Ints) -> "Sample":
        values, refs = ([texts[index] for index in order] for texts in (self.values, self.refs))
        measured = self.nearest[:, order], self.distances[:, order]
        return Sample(values, refs, self.points[order], self.weights[order], *measured)


def measure(
    space: Space, ids: Sequence[int], read: Read, centers: Points, center_sets: Sequence[Sequence[int]]
) -> Sample:
    """The first of `ids` that are within the budgets. A center set indexes `centers`."""
    values: list[str] = []
    refs: list[str] = []
    points, weights = [], [np.empty(0)]
    nearest, distances = [np.empty((len(center_sets), 0), np.int64)], [np.empty((len(center_sets), 0))]
    for rows in within_budget(read, ids):
        batch = accepted_before(space, rows, centers)
        block = space.distances(centers, batch.points) if len(centers) else np.empty((0, len(rows)))
        nearest.append(np.full((len(center_sets), len(rows)), -1))
        distances.append(np.zeros((len(center_sets), len(rows))))
        for number, each in enumerate(center_sets):
            if len(part := block[list(each)]):
                nearest[-1][number], distances[-1][number] = part.argmin(axis=0), part.min(axis=0)
        points.append(batch.points)
        weights.append(batch.weights)
        values += [label(row[1]) for row in rows]
        refs += [label(row[3], REF_CHARS) for row in rows]
    joined = np.concatenate(points or [centers[:0]]), np.concatenate(weights)
    return Sample(values, refs, *joined, np.hstack(nearest), np.hstack(distances))


def joined(sample: Sample, centers: Points) -> Points:
    """The sample's points and then the centers. An empty side has no shape to agree with."""
    return np.concatenate([part for part in (sample.points, centers) if len(part)] or [centers])
