"""How each clustering is doing. Its cost does not grow with the number of points."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ckm_store.store import catalog, reading
from ckm_store.store.catalog import Record
from ckm_store.store.tables import inbox, streams


@dataclass(frozen=True)
class Status:
    name: str
    stream: str
    k: int
    metric: str
    policy: str
    slack: float
    points_seen: int
    rejected: int
    backlog: int  # committed rows not yet taken
    version: int
    assigned_version: int
    total_changes: int
    last_change_at: datetime | None
    error: str | None


def statuses(connection: sa.Connection, name: str | None = None) -> list[Status]:
    """Of the named clustering, or of all."""
    records = catalog.records(connection) if name is None else [catalog.find(connection, name)]
    unordered = sa.select(inbox.c.stream, sa.func.sum(inbox.c.last_id - inbox.c.first_id + 1)).group_by(
        inbox.c.stream
    )
    ordered = (
        sa.select(streams) if name is None else sa.select(streams).where(streams.c.name == records[0].stream)
    )
    lengths: dict[str, int] = {}
    for query in (unordered, ordered):
        for stream, rows in connection.execute(query):
            lengths[stream] = lengths.get(stream, 0) + int(rows)
    return [_status(connection, record, lengths.get(record.stream, 0)) for record in records]


def _status(connection: sa.Connection, record: Record, stream_length: int) -> Status:
    settings, progress = record.settings, record.progress
    newest = reading.find_version(connection, record)
    return Status(
        name=record.name,
        stream=record.stream,
        k=settings.k,
        metric=settings.metric,
        policy=settings.policy,
        slack=settings.slack,
        points_seen=progress.points_seen,
        rejected=progress.rejected,
        backlog=stream_length - progress.position,
        version=progress.version,
        assigned_version=progress.assigned_version,
        total_changes=newest.total_changes if newest else 0,
        last_change_at=newest.created_at if newest else None,
        error=record.error,
    )
