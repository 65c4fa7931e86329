"""The snapshot that a report is read from, and which of its rows are drawn, profiled or listed."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.errors import plain
from ckm_store.service import engines
from ckm_store.spaces.base import Floats, Ints, Points, Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows, sites
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.queries import live_rows
from ckm_store.store.record.catalog import Record

REF_CHARS = 160  # a ref may be the text that an embedding stands for
_LABEL_CHARS = 80
_BUDGET_SECONDS = 10.0  # a slow metric or huge values make the sample smaller, not the wait longer
_BUDGET_CHARS = 50_000_000
_FIRST_BLOCK, _LARGEST_BLOCK = 8, 512
MAX_DRAWN = 4_000
MAX_PROFILED = 20_000  # over all clusters
MAX_LISTED = 50_000  # for the search and the lists of members
MAX_FURTHEST = 12
_FEWEST_PROFILED = 30  # of each cluster
_DRAWN_OUTLIERS = 200

_ROW = np.dtype(
    {"names": ["seq", "id", "cluster", "distance", "weight", "luck"], "formats": ["i8"] * 3 + ["f8"] * 3}
)

Counted = np.ndarray[Any, Any]


@dataclass(frozen=True)
class Source:
    database: Database
    connection: sa.Connection
    record: Record

    @cached_property
    def space(self) -> Space:
        return engines.stored_space(self.connection, self.record)

    @cached_property
    def names(self) -> list[str] | None:
        """Of the columns that the stream was loaded from."""
        return point_rows.names(self.connection, self.record.stream)

    @cached_property
    def sites(self) -> dict[int, PointRow]:
        given = self.record.settings.sites
        return {row[0]: row for row in sites.read(self.database, self.connection, given)} if given else {}

    def read(self, ids: Sequence[int]) -> list[PointRow]:
        return point_rows.read_points(self.database, self.connection, ids)

    def labels(self, ids: Sequence[int]) -> dict[int, tuple[str, str]]:
        """Values and refs. A page gets passed around, so it does not quote a row that was deleted."""
        found = point_rows.labels(self.database, self.connection, ids, REF_CHARS + 1)
        found |= {it: self.sites[it][1::2] for it in ids if it in self.sites}
        return {key: (label(value), label(ref, REF_CHARS)) for key, (value, ref) in found.items()}

    def texts(self, ids: Sequence[int]) -> dict[str, list[str | None]]:
        """The same by column, with None for a deleted row."""
        found = self.labels(ids)
        return {
            name: [found.get(it, (None, None))[place] for it in ids]
            for place, name in enumerate(("value", "ref"))
        }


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


def within_budget(source: Source, ids: Sequence[int]) -> Iterator[list[PointRow]]:
    """As many of the rows, from the first, as the budgets allow. The caller's work on them counts too."""
    done, size, held = 0, _FIRST_BLOCK, 0
    deadline = math.inf
    while done < len(ids) and (
        rows := point_rows.read_batch(source.database, source.connection, ids[done : done + size])
    ):
        yield rows
        done, size = done + len(rows), min(2 * size, _LARGEST_BLOCK)
        held += sum(len(row[1] or "") for row in rows)
        deadline = min(deadline, time.monotonic() + _BUDGET_SECONDS)  # compiling is not the sample's cost
        if time.monotonic() > deadline or held > _BUDGET_CHARS:
            return


@dataclass(frozen=True)
class Sample:
    """Points, each measured against every center set."""

    points: Points
    weights: Floats
    nearest: Ints  # a row for each center set, and a column for each point; -1 if the set is empty
    distances: Floats  # likewise, with 0

    def __len__(self) -> int:
        return len(self.weights)

    def by(self, order: Ints) -> "Sample":
        measured = self.nearest[:, order], self.distances[:, order]
        return Sample(self.points[order], self.weights[order], *measured)


def measure(
    source: Source, ids: Sequence[int], centers: Points, center_sets: Sequence[Sequence[int]]
) -> Sample:
    """The first of `ids` that are within the budgets. A center set indexes `centers`."""
    space = source.space
    points, weights = [], [np.empty(0)]
    nearest, distances = [np.empty((len(center_sets), 0), np.int64)], [np.empty((len(center_sets), 0))]
    for rows in within_budget(source, ids):
        batch = engines.accepted_before(space, rows, centers)
        block = (
            space.distances(centers, batch.points)
            if len(centers) and center_sets
            else np.empty((0, len(rows)))
        )
        nearest.append(np.full((len(center_sets), len(rows)), -1))
        distances.append(np.zeros((len(center_sets), len(rows))))
        for number, each in enumerate(center_sets):
            if len(part := block[list(each)]):
                nearest[-1][number], distances[-1][number] = part.argmin(axis=0), part.min(axis=0)
        points.append(batch.points)
        weights.append(batch.weights)
    joined = np.concatenate(points or [centers[:0]]), np.concatenate(weights)
    return Sample(*joined, np.hstack(nearest), np.hstack(distances))


def joined(sample: Sample, centers: Points) -> Points:
    """The sample's points and then the centers. An empty side has no shape to agree with."""
    return np.concatenate([part for part in (sample.points, centers) if len(part)] or [centers])


@dataclass(frozen=True)
class Census:
    """Some of the live rows, as arrays of `_ROW`."""

    rows: int
    weighted: bool  # whether any weight is not 1
    heaviest: Counted
    drawn: Counted  # those, and then others in random order
    listed: Counted  # the first of each cluster, by falling weight and then by distance
    profiled: Counted  # in random order
    stands_for: Floats  # the weight that each profiled row represents
    furthest: Counted


def census(source: Source, clusters: int) -> Census:
    """One pass over the live rows.

    Each cluster gets a priority sample (Duffield, Lund and Thorup): its rows of highest weight ÷ luck.
    """
    random = np.random.default_rng(0)
    each, listed_each = max(_FEWEST_PROFILED, MAX_PROFILED // max(1, clusters)), MAX_LISTED
    members = listed = heaviest = any_rows = far = np.empty(0, _ROW)
    count, weighted = 0, False
    for chunk in live_rows.assigned(source.database, source.connection, source.record):
        rows = np.array([(*row, 0.0) for row in chunk], _ROW)
        rows["luck"] = 1 - random.random(len(rows))
        count, weighted = count + len(rows), weighted or bool((rows["weight"] != 1).any())
        members, listed, heaviest, any_rows, far = (
            np.append(kept, rows) for kept in (members, listed, heaviest, any_rows, far)
        )
        members = members[_by_priority(members) <= each]  # and one more, whose priority is the threshold
        places = _places(listed, listed["distance"], -listed["weight"])
        listed_each = min([listed_each, *np.sort(places)[MAX_LISTED : MAX_LISTED + 1].tolist()])
        listed = listed[places < listed_each]
        heaviest = heaviest[np.lexsort((heaviest["luck"], -heaviest["weight"]))[: MAX_DRAWN // 2]]
        any_rows = any_rows[any_rows["luck"].argsort()[:MAX_DRAWN]]
        far = far[(-far["distance"]).argsort(kind="stable")[:_DRAWN_OUTLIERS]]

    places, heaviest = _by_priority(members), heaviest[: len(heaviest) * weighted]
    thresholds = {row["cluster"]: row["weight"] / row["luck"] for row in members[places == each]}
    outliers = far[far["distance"] > (source.record.settings.outlier_distance or np.inf)]
    # So that a small cluster shows too, and a light region beside the heavy ones.
    wanted = np.concatenate([heaviest, outliers, members[places < 3], any_rows])
    drawn = wanted[np.sort(np.unique(wanted["id"], return_index=True)[1])[:MAX_DRAWN]]
    drawn = np.append(heaviest, random.permutation(drawn[len(heaviest) :]))
    listed = listed[np.lexsort((listed["distance"], -listed["weight"]))]
    members = random.permutation(members[places < each])
    stands_for = np.maximum(
        members["weight"], [thresholds.get(it, 0.0) for it in members["cluster"].tolist()]
    )
    return Census(
        count, weighted, heaviest, drawn, listed, members, stands_for, far[far["distance"] > 0][:MAX_FURTHEST]
    )


def _by_priority(rows: Counted) -> Ints:
    return _places(rows, rows["luck"] / rows["weight"])


def _places(rows: Counted, *keys: Floats) -> Ints:
    """Each row's place in its cluster, from 0, by the last key and then by the others."""
    order = np.lexsort((*keys, rows["cluster"]))
    clusters, places = rows["cluster"][order], np.empty(len(rows), np.int64)
    places[order] = np.arange(len(rows)) - clusters.searchsorted(clusters)
    return places
