"""Recomputing assignments and the true cost."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ckm_store.algorithm.assigner import Centers
from ckm_store.algorithm.cost import powered
from ckm_store.history.accepted_points import Chunk, chunks
from ckm_store.history.findings import Finding, Found, blaming
from ckm_store.service import engines
from ckm_store.service.stored_rows import live_rows
from ckm_store.spaces.base import Floats, Ints, Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import history_reader
from ckm_store.store.queries.history_reader import Head
from ckm_store.store.queries.live_rows import assigned
from ckm_store.store.record.catalog import Progress, Record

_CACHED_VERSIONS = 16


class Assessor:
    """Judges chunks against a clustering's stored versions."""

    def __init__(self, database: Database, record: Record, space: Space) -> None:
        self._database, self._record, self._space = database, record, space
        self.centers: Callable[[int], Centers] = lru_cache(_CACHED_VERSIONS)(self._read_centers)
        self._newest: tuple[Chunk, tuple[int, float], tuple[Ints, Floats]] | None = None

    def cost_terms(self, chunk: Chunk) -> list[float]:
        """What the chunk's rows that were live in the record cost under its version."""
        live, progress = chunk.live(self._record.progress), self._record.progress
        return _cost_terms(self._record, chunk.members.weights[live], self._assign(chunk, progress)[1][live])

    def misassigned(self, chunk: Chunk) -> list[int]:
        """The indexes of live rows that are right under no version that they may still reflect."""
        progress, left = chunk.progress, chunk.live(chunk.progress)
        stored = np.array([row[2:4] for row in chunk.logged], object).reshape(-1, 2)
        oldest = _oldest_versions(progress, chunk.members.seqs)
        if progress.unsettled:  # a held row has its forebear's cluster and distance
            left = left[chunk.members.seqs[left] < progress.unsettled]
        cluster_ids, distances = self._assign(chunk, progress)
        left = left[(stored[left, 0] != cluster_ids[left]) | (stored[left, 1] != distances[left])]
        for version in range(progress.version - 1, -1, -1):
            tried = left[oldest[left] <= version]
            if not len(tried):
                break
            centers = replace(
                self.centers(version), margin=np.inf if self._record.settings.is_sticky else 0.0
            )
            cluster_ids, distances = centers.assign(chunk.members.points[tried], chunk.cluster_ids[tried])
            left = np.setdiff1d(
                left, tried[(stored[tried, 0] == cluster_ids) & (stored[tried, 1] == distances)]
            )
        return [int(index) for index in left]

    def check(self, chunk: Chunk) -> None:
        if wrong := self.misassigned(chunk):
            seq, point_id, cluster_id, distance = chunk.logged[wrong[0]][:4]
            right = [column[wrong[0]].item() for column in self._assign(chunk, chunk.progress)]
            what = (
                f"Point {point_id}, at seq {seq}, is assigned to cluster {cluster_id!r} at distance {distance!r},"
                f" but its nearest center is that of cluster {right[0]}, at {right[1]!r}."
            )
            raise Found(Finding(None, what, seq=seq, point_id=point_id))

    def _assign(self, chunk: Chunk, progress: Progress) -> tuple[Ints, Floats]:
        """A row keeps its stored cluster if the margin allows that."""
        under = progress.version, progress.margin
        if self._newest is None or self._newest[0] is not chunk or self._newest[1] != under:
            margin = np.inf if self._record.settings.capacity else progress.margin
            centers = replace(self.centers(progress.version), margin=margin)
            self._newest = chunk, under, centers.assign(chunk.members.points, chunk.cluster_ids)
        return self._newest[2]

    def _read_centers(self, version: int) -> Centers:
        with self._database.read() as connection:
            centers = history_reader.centers(connection, self._record, version)
            rows = point_rows.read_points(self._database, connection, [center.point_id for center in centers])
        cluster_ids = np.array([center.cluster_id for center in centers], np.int64)
        return Centers(self._space, cluster_ids, engines.accepted_before(self._space, rows).points)


def _oldest_versions(progress: Progress, seqs: Ints) -> Ints:
    """The oldest version that each row may reflect, given how far a sweep has got."""
    oldest = np.full(len(seqs), progress.assigned_version)
    if progress.sweep_version > progress.assigned_version:
        oldest[(seqs <= progress.sweep_seq) | (seqs > progress.sweep_end)] = progress.sweep_version
    oldest[seqs > progress.stale_seq] = progress.version
    return oldest


def _cost_terms(record: Record, weights: Floats, distances: Floats) -> list[float]:
    """For `math.fsum`. The second is what rounding took from the first, so chunks may be cut anywhere."""
    settings = record.settings
    costs = (
        weights * powered(np.minimum(distances, settings.outlier_distance or np.inf), settings.power)
    ).tolist()
    rounded = math.fsum(costs)
    return [rounded, math.fsum([*costs, -rounded])]


def true_costs(
    database: Database,
    record: Record,
    space: Space,
    center_sets: Sequence[Centers],
    show: Callable[[float], None],
) -> list[float]:
    """What each set costs on the record's live rows."""
    terms: list[list[float]] = [[] for _ in center_sets]
    done = 0
    for rows in live_rows(database, record, space):
        for centers, found in zip(center_sets, terms, strict=True):
            found += _cost_terms(record, rows.weights, centers.assign(rows.points)[1])
        done += len(rows)
        show(done / record.progress.points_live)
    return [math.fsum(found) for found in terms]


def stored_cost(database: Database, record: Record) -> float:
    with database.read() as connection:
        chunks = (np.array(rows)[:, 3:].T for rows in assigned(database, connection, record))
        return math.fsum(
            term for distances, weights in chunks for term in _cost_terms(record, weights, distances)
        )


def suspect(
    database: Database, head: Head, space: Space, after_seq: int, last_seq: int
) -> tuple[int, int] | None:
    """The seq and id of the point in this stretch that the stored distances say has moved."""
    record = head.record
    assessor = Assessor(database, record, space)
    clusters: Counter[int] = Counter()
    first: tuple[int, int] | None = None
    arrived: dict[int, tuple[int, int]] = {}  # by cluster id, the centers that are in the stretch
    try:
        with blaming(None):
            with database.read() as connection:
                centers = history_reader.centers(connection, record, record.progress.version)
            cluster_of = {center.point_id: center.cluster_id for center in centers}
            for chunk in chunks(database, record, space, after_seq, last_seq):
                wrong = chunk.logged if last_seq == after_seq + 1 else []
                for seq, point_id, cluster_id, *_ in wrong or (
                    chunk.logged[i] for i in assessor.misassigned(chunk)
                ):
                    first = first or (seq, point_id)
                    clusters[cluster_id] += 1
                arrived |= {
                    cluster_of[row[1]]: (row[0], row[1]) for row in chunk.logged if row[1] in cluster_of
                }
    except Found:
        return None
    # A moved center puts its whole cluster out; any other point, only itself.
    if clusters.total() > 1:
        return arrived.get(clusters.most_common(1)[0][0])
    return first
