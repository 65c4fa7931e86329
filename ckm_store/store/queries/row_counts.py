"""Counts and lookups that show whether every row is accounted for."""

from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure, order
from ckm_store.store.queries.history_reader import Head
from ckm_store.store.record import assignments, update_log
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import arrivals, epochs, inbox, points, rejections, sketch, streams, versions


def position_of_seq(connection: sa.Connection, head: Head, seq: int) -> int:
    """How much of the stream the updates up to a seq take."""
    record, seal = head.record, head.seal
    least = seal.position if seal and seq >= seal.seq else 0  # the update itself may have been erased
    if (update := update_log.last_update(connection, record, seq)) is None:
        return least
    point_id, brought = update
    return max(
        least,
        order.of_arrival(connection, record.stream, point_id)
        if brought
        else order.of_removal(connection, point_id),
    )


def rejected_up_to(connection: sa.Connection, record: Record, position: int) -> int:
    c = rejections.c
    return (
        connection.scalar(
            sa.select(sa.func.count()).where(c.clustering_id == record.id, c.position <= position)
        )
        or 0
    )


def rejected_between(connection: sa.Connection, record: Record, after: int, last: int) -> dict[int, int]:
    """Point ids by position."""
    c = rejections.c
    query = sa.select(c.position, c.point_id).where(c.clustering_id == record.id)
    return {row[0]: row[1] for row in connection.execute(query.where(c.position > after, c.position <= last))}


def outside_stream(
    database: Database, connection: sa.Connection, stream: str, ids: Sequence[int]
) -> int | None:
    """One of these points that is gone, or now in another stream."""
    here = sa.select(points.c.id).where(database.among(points.c.id, ids), _in_stream(stream))
    if connection.scalar(here.with_only_columns(sa.func.count())) == len(ids):
        return None
    return min(set(ids).difference(connection.scalars(here)), default=None)


def strays(connection: sa.Connection, record: Record) -> Iterator[str]:
    """Rows that no digest would notice, since they belong to no epoch. `record` is read in this transaction."""
    progress = record.progress

    def mine(table: sa.Table, *columns: Any) -> Any:
        return sa.select(*columns).select_from(table).where(table.c.clustering_id == record.id)

    newest = mine(epochs, epochs.c.epoch, epochs.c.phase).where(epochs.c.epoch.between(1, 2**62))
    epoch, phase = connection.execute(newest.order_by(epochs.c.epoch.desc()).limit(1)).first() or (0, 0)
    # A purge leaves fewer rows than were accepted, but the chain and the seal notice any between the two ends.
    departed = connection.scalar(mine(tables.departures, sa.func.count()))
    present = None if progress.sealed_epoch else progress.points_seen - departed
    for table, key, count, last in (
        (epochs, "epoch", epoch, epoch),
        (tables.phases, "phase", phase, phase),
        (versions, "version", progress.version, progress.version),
        (tables.assignments, "seq", present, progress.seq),
        (tables.departures, "seq", None, progress.seq),
        (tables.departures, "arrival_seq", None, progress.seq),
        (rejections, "position", progress.rejected, progress.position),
    ):
        beyond = connection.scalar(mine(table, table.c[key]).where(~table.c[key].between(1, last)).limit(1))
        place = "" if beyond is None else f" One has {key} {beyond!r}."
        if count is not None and (found := connection.scalar(mine(table, sa.func.count()))) != count:
            yield f"{table.name} has {found:,} rows where {count!r} belong.{place}"
        elif place:
            yield f"{table.name} has rows that don't belong.{place}"
    if (
        live := connection.scalar(sa.select(sa.func.count()).where(assignments.is_live(record)))
    ) != progress.points_live:
        yield f"{live:,} rows are live, but their number is stored as {progress.points_live!r}."
    for table, owner, keys in (
        (tables.centers, versions, ("version",)),
        (tables.changes, versions, ("version",)),
        (sketch, epochs, ("epoch", "base_epoch")),
    ):
        owned = mine(owner, 1).where(*(owner.c[key] == table.c[key] for key in keys)).exists()
        if row := connection.execute(mine(table, table.c[keys[0]]).where(~owned).limit(1)).first():
            yield f"{table.name} has a stray row, for {keys[0]} {row[0]!r}."


def stream_faults(connection: sa.Connection, record: Record) -> Iterator[str]:
    """Each row of the stream must be waiting in the inbox, or have one position."""

    def rows_in(runs: sa.Table) -> int:
        size = sa.func.sum(runs.c.last_id - runs.c.first_id + 1)
        return int(connection.scalar(sa.select(size).where(runs.c.stream == record.stream)) or 0)

    counts = sa.select(streams.c.length, streams.c.deletions, streams.c.erased)
    length, deletions, erased = connection.execute(counts.where(streams.c.name == record.stream)).first() or (
        0,
        0,
        0,
    )
    placed, waiting = rows_in(arrivals), rows_in(inbox)
    if (known := placed + deletions + erased) != length or known < record.progress.position:
        yield f"The stream's order has {known:,} positions, but its length is stored as {length!r}."
    held = connection.scalar(sa.select(sa.func.count()).where(_in_stream(record.stream))) or 0
    held -= erasure.count(connection, erasure.blanked(record.stream))
    if held != placed + waiting:
        yield f"`points` holds {held:,} rows of the stream, but {placed + waiting:,} have arrived."


def _in_stream(stream: str) -> sa.ColumnElement[bool]:
    return sa.cast(points.c.stream, sa.Text) == stream
