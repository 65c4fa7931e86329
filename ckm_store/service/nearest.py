"""Using a stored version's centers: for new values, and for the points already taken."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.assigner import Centers
from ckm_store.errors import InputError
from ckm_store.remedies import call, option
from ckm_store.service import engines
from ckm_store.spaces.base import Floats, Ints, Points
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history, live_rows, row_history
from ckm_store.store.record import assignments, catalog
from ckm_store.store.record.assignments import Assignment, Notes
from ckm_store.store.record.catalog import Record
from ckm_store.store.record.feed import Past

_CHUNK_ROWS = 10_000
_CELLS = 1 << 20  # distances in memory at once


class _Nearest(NamedTuple):
    cluster_id: int
    distance: float


class Nearest(_Nearest, Notes):
    pass


@dataclass(frozen=True)
class Assigner:
    version: int
    rows: list[center_history.Center]
    centers: Centers
    outlier_distance: float
    names: Mapping[int, str]
    # By value, the ref and the cluster of each live row, if a row's cluster depends on its past.
    stored: Mapping[int, deque[tuple[str | None, int]]] = field(default_factory=dict)

    @classmethod
    def load(cls, connection: sa.Connection, record: Record, version: int | None) -> "Assigner":
        found = center_history.find_version(connection, record, version)
        rows = center_history.centers(connection, record, found.version) if found else []
        if not (found and rows):
            if found and found.version < record.progress.version:
                raise InputError(
                    f"Version {found.version} has no centers, since no row was left. Choose another."
                )
            raise InputError(center_history.why_no_centers(record))
        if found.epoch <= record.progress.sealed_epoch and any(row.value is None for row in rows):
            raise InputError(
                f"A center of version {found.version} was erased by {call('purge')}. Choose a later one."
            )
        space = engines.stored_space(connection, record)
        points = engines.accepted_before(space, [(row.point_id, row.value, 1.0) for row in rows]).points
        centers = Centers(space, np.array([row.cluster_id for row in rows]), points)
        fence = record.settings.outlier_distance or math.inf
        return cls(found.version, rows, centers, fence, catalog.cluster_names(connection, record))

    def with_stored(self, database: Database, connection: sa.Connection, record: Record) -> "Assigner":
        """For labelling rows that may be live."""
        if not (record.settings.is_sticky and self.version == record.progress.version):
            return self
        stored: defaultdict[int, deque[tuple[str | None, int]]] = defaultdict(deque)
        for chunk in live_rows.assigned(database, connection, record):
            while chunk:
                rows = point_rows.read_batch(database, connection, [row[1] for row in chunk])
                points = engines.accepted_before(self.centers.space, rows).points
                for row, point, (_, _, cluster_id, *_) in zip(rows, points, chunk, strict=False):
                    stored[_key(point, row[1])].append((row[3], cluster_id))
                chunk = chunk[len(rows) :]
        return replace(self, stored=stored)

    def label(self, points: Points, rows: Sequence[Sequence[Any]]) -> tuple[Ints, Floats]:
        """Of these (value, weight, ref). Equal rows with no ref take the stored ones' clusters in turn."""
        priors = np.zeros(len(rows), np.int64)
        for place, (point, (value, _, ref, *_)) in enumerate(
            zip(points, rows, strict=True) if self.stored else ()
        ):
            equals = self.stored.get(_key(point, value), deque())
            for _ in range(len(equals)):
                equals.rotate(-1)
                if None in (ref, equals[-1][0]) or ref == equals[-1][0]:
                    priors[place] = equals[-1][1]
                    break
        return self.centers.keep(points, priors)

    def assign(self, values: Sequence[str | None], top: int) -> list[list[Nearest]]:
        """Each value's nearest clusters, the nearest first. Refuses one that the service would reject."""
        centers = self.centers
        parsed = centers.space.parse(values, centers.points)
        if parsed.problems:
            index = min(parsed.problems)
            which = "This value" if len(values) == 1 else f"Point {index}"
            raise InputError(f"{which} can't be assigned: {parsed.problems[index]}.")
        found, size = [], _CELLS // len(centers.points) + 1
        for start in range(0, len(values), size):
            points = parsed.points[start : start + size]
            if top == 1:
                cluster_ids, distances = (column[:, None] for column in centers.assign(points))
            else:
                matrix = centers.space.distances(points, centers.points)
                places = matrix.argsort(kind="stable")[:, :top]
                cluster_ids, distances = centers.cluster_ids[places], np.take_along_axis(matrix, places, 1)
            found += [
                [
                    Nearest(key, distance).noting(distance > self.outlier_distance, self.names.get(key))
                    for key, distance in zip(*row, strict=True)
                ]
                for row in zip(cluster_ids.tolist(), distances.tolist(), strict=True)
            ]
        return found


def _key(point: Any, value: str) -> int:
    """Numbers may be spelled in several ways."""
    return hash(point.tobytes() if isinstance(point, np.ndarray) and point.dtype != object else value)


def assignments_under(
    database: Database, connection: sa.Connection, record: Record, version: int | None, at: datetime | None
) -> Iterator[list[Assignment]]:
    """Every accepted point under one version, the newest by default, or as it was at a time, in chunks in seq order."""
    progress = record.progress
    if at:
        if version is not None:
            raise InputError(f"Give only one of {option('version')} and {option('at')}.")
        return _measured(database, connection, row_history.past(connection, record, at), at)
    is_settled = progress.assigned_version == progress.version or record.settings.is_sticky
    if version in (None, progress.version or None) and is_settled:
        chunks = assignments.chunks(connection, record, _CHUNK_ROWS)
        return (
            [row for row in chunk if row.cluster_id] for chunk in chunks
        )  # others wait for their commit's end
    return _recomputed(database, connection, record, Assigner.load(connection, record, version))


def _recomputed(
    database: Database, connection: sa.Connection, record: Record, assigner: Assigner
) -> Iterator[list[Assignment]]:
    centers = assigner.centers
    size = point_rows.FIRST_BATCH
    for stored in assignments.chunks(connection, record, _CHUNK_ROWS):
        while stored:
            rows = point_rows.read_batch(database, connection, [row.point_id for row in stored[:size]])
            points = engines.accepted_before(centers.space, rows, centers.points).points
            nearest = zip(*(column.tolist() for column in centers.assign(points)), strict=True)
            yield [Assignment(*row[:3], *found) for row, found in zip(stored, nearest, strict=False)]
            stored, size = stored[len(rows) :], point_rows.next_batch_size(rows, size)


def _measured(
    database: Database, connection: sa.Connection, past: Past, at: datetime
) -> Iterator[list[Assignment]]:
    """Each past row's distance to its cluster's center of that time. It is None if a purge has erased the center."""
    space = engines.stored_space(connection, past.record)
    values = center_history.last_centers(connection, past.record, at)
    for chunk in (past.rows(database, connection, span) for span in past.spans):
        while len(chunk):
            rows = point_rows.read_batch(database, connection, chunk[:, 1].tolist())
            part, chunk, distances = chunk[: len(rows)], chunk[len(rows) :], np.full(len(rows), None)
            for cluster_id in np.unique(part[:, 2]).tolist():
                if len(center := space.parse([values.get(cluster_id)]).points):
                    places = np.flatnonzero(part[:, 2] == cluster_id)
                    parsed = space.parse([rows[it][1] for it in places.tolist()], center)
                    if len(
                        places := np.delete(places, list(parsed.problems))
                    ):  # others are of a new dimension
                        distances[places] = space.distances(parsed.points, center)[:, 0]
            yield [
                Assignment(seq, point_id, row[3], cluster_id, distance)
                for (seq, point_id, cluster_id), row, distance in zip(
                    part.tolist(), rows, distances, strict=True
                )
            ]
