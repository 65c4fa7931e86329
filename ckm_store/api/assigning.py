"""Which cluster a row belongs to: the stored rows, and new values."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ckm_store.api.base import ClusteringBase, take

if TYPE_CHECKING:
    from ckm_store.service.nearest import Nearest
    from ckm_store.store.record.assignments import Assignment


class Assigning(ClusteringBase):
    def assignments(self, *, version: int | None = None) -> Iterator["Assignment"]:
        """Each live point's nearest center, in seq order. It reads one snapshot, a chunk at a time."""
        from ckm_store.service.nearest import assignments_under
        from ckm_store.store.record.assignments import OutlyingAssignment

        with self._reading() as (connection, record):
            fence = record.settings.outlier_distance or math.inf
            for chunk in assignments_under(self._database, connection, record, version):
                yield from (OutlyingAssignment(*row) if row.distance > fence else row for row in chunk)

    def assign(self, points: Iterable[Any], *, version: int | None = None) -> list["Nearest"]:
        """Each point's (cluster_id, distance). Nothing is stored, and a bad point raises InputError."""
        from ckm_store.inputs.objects import to_values
        from ckm_store.service.nearest import Assigner

        with self._reading() as (connection, record):
            assigner = take(self._assigners)
            if assigner is None or assigner.version != (
                record.progress.version if version is None else version
            ):
                assigner = Assigner.load(connection, record, version)
        nearest = assigner.assign(list(to_values(self._in_stream_order(points), self._kind())))
        self._assigners.append(assigner)
        return nearest
