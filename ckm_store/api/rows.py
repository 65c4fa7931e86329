"""Writing a stream's rows from Python, and seeing which were rejected."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from itertools import chain
from typing import Any, NamedTuple

from ckm_store.api.base import ClusteringBase
from ckm_store.errors import DatabaseError
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history


class Rejection(NamedTuple):
    point_id: int
    reason: str


class Rows(ClusteringBase):
    def insert(
        self,
        points: Iterable[Any],
        *,
        weights: Iterable[Any] | None = None,
        refs: Iterable[Any] | None = None,
        times: Iterable[Any] | None = None,
        connection: Any = None,
    ) -> int:
        """Append points to the stream, all or none, and return how many. Bad ones are rejected later.

        `times` fill `inserted_at`, which a window of time goes by.
        With a `connection` (a SQLAlchemy Connection or Session, or one of sqlite3 or psycopg) they join
        its transaction, which is yours to commit.
        """
        from ckm_store.inputs.loads import stage
        from ckm_store.inputs.objects import column_names, to_rows, with_times

        points = self._in_stream_order(points)
        rows = to_rows(points, self._kind(), weights, refs)
        with stage(rows if times is None else with_times(rows, times)) as staged:
            chunks: Iterable[Any] = staged.chunks() if times is None else map(_with_moments, staged.chunks())
            if connection is not None:
                self._store._destination.append(connection, self.stream, chunks)
                return staged.count
            with self._database.write() as own:
                append = point_rows.append if times is None else point_rows.append_timed
                append(self._database, own, self.stream, chain.from_iterable(chunks))
        if staged.count and self._kind() != "set" and (names := column_names(points)):
            with suppress(DatabaseError), self._database.write() as own:  # the role may only insert points
                point_rows.remember(self._database, own, self.stream, names)
        return staged.count

    def rejected(self) -> list[Rejection]:
        with self._reading() as (connection, record):
            return list(
                map(Rejection._make, center_history.rejections(connection, record, record.progress.rejected))
            )


def _with_moments(chunk: Iterable[Any]) -> list[point_rows.TimedRow]:
    """They were staged as text."""
    return [(value, weight, ref, time and datetime.fromisoformat(time)) for value, weight, ref, time in chunk]
