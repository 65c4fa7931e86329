"""The snapshot that a report is read from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sqlalchemy as sa

from ckm_store.service import engines
from ckm_store.spaces.base import Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.queries import live_rows
from ckm_store.store.record.catalog import Record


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

    def read(self, ids: Sequence[int]) -> list[PointRow]:
        return point_rows.read_points(self.database, self.connection, ids)

    def read_some(self, ids: Sequence[int]) -> list[PointRow]:
        """As many of the first as fit in memory."""
        return point_rows.read_batch(self.database, self.connection, ids)

    def deleted(self, ids: Sequence[int]) -> set[int]:
        return live_rows.deleted(self.database, self.connection, ids)
