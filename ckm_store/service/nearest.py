"""Using a stored version's centers: for new values, and for the points already taken."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.assigner import Centers
from ckm_store.errors import InputError
from ckm_store.service import engines
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history
from ckm_store.store.record import assignments
from ckm_store.store.record.assignments import Assignment
from ckm_store.store.record.catalog import Record

_CHUNK_ROWS = 10_000


class Nearest(NamedTuple):
    cluster_id: int
    distance: float

    @property
    def outlier(self) -> bool:
        """Whether it is beyond the outlier distance. It is no field, since programs unpack this as a pair."""
        return False


class Outlier(Nearest):
    __slots__ = ()

    @property
    def outlier(self) -> bool:
        return True


@dataclass(frozen=True)
class Assigner:
    version: int
    rows: list[center_history.Center]
    centers: Centers
    outlier_distance: float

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
                f"A center of version {found.version} was erased by `ckm purge`. Choose a later one."
            )
        space = engines.stored_space(connection, record)
        points = engines.accepted_before(space, [(row.point_id, row.value, 1.0) for row in rows]).points
        centers = Centers(space, np.array([row.cluster_id for row in rows]), points)
        return cls(found.version, rows, centers, record.settings.outlier_distance or math.inf)

    def assign(self, values: Sequence[str | None]) -> list[Nearest]:
        """Refuses a value that the service would reject."""
        parsed = self.centers.space.parse(values, self.centers.points)
        if parsed.problems:
            index = min(parsed.problems)
            which = "This value" if len(values) == 1 else f"Point {index}"
            raise InputError(f"{which} can't be assigned: {parsed.problems[index]}.")
        if not values:
            return []
        cluster_ids, distances = self.centers.assign(parsed.points)
        return [
            (Outlier if distance > self.outlier_distance else Nearest)(cluster_id, distance)
            for cluster_id, distance in zip(cluster_ids.tolist(), distances.tolist(), strict=True)
        ]


def assignments_under(
    database: Database, connection: sa.Connection, record: Record, version: int | None
) -> Iterator[list[Assignment]]:
    """Every accepted point under one version, the newest by default, in chunks in seq order."""
    progress = record.progress
    if version in (None, progress.version or None) and progress.assigned_version == progress.version:
        return assignments.chunks(connection, record, _CHUNK_ROWS)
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
