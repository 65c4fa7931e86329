"""A clustering's updates, read back from its assignments and its departures.

An accepted row is in the first until it is deleted, and in the second from then on. Both are read in
one transaction, so a row that moves meanwhile is found once.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.spaces.base import Ints
from ckm_store.store.dialects.database import Database
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import assignments, departures, former_stamps

Row = Sequence[Any]

_A, _D, _F = assignments.c, departures.c, former_stamps.c


def arrivals(
    database: Database, connection: sa.Connection, record: Record, after: int, last: int, limit: int
) -> list[Row]:
    """(seq, point_id, cluster_id, distance, stamp, the seq of its deletion) of the first rows accepted after a seq.

    A deleted row has None for its cluster and distance, and any other for its deletion.
    """
    present = sa.select(_A.seq, _A.point_id, _A.cluster_id, _A.distance, _A.stamp, sa.null())
    deleted = sa.select(_D.arrival_seq, _D.point_id, sa.null(), sa.null(), _D.stamp, _D.seq)
    rows: list[Row] = []
    for query, c, seq in ((present, _A, _A.seq), (deleted, _D, _D.arrival_seq)):
        query = query.where(c.clustering_id == record.id, seq > after, seq <= last).order_by(seq)
        rows += database.fetch(connection, query.limit(limit))
    return sorted(rows, key=itemgetter(0))[:limit]


def deletions(
    database: Database, connection: sa.Connection, record: Record, after: int, last: int
) -> list[Row]:
    """(seq, point_id) in seq order."""
    query = sa.select(_D.seq, _D.point_id).where(
        _D.clustering_id == record.id, _D.seq > after, _D.seq <= last
    )
    return database.fetch(connection, query.order_by(_D.seq))


def last_update(connection: sa.Connection, record: Record, seq: int) -> tuple[int, bool] | None:
    """The point of the newest update up to a seq, and whether that update brought it or deleted it."""
    found = []
    for c, column, brought in ((_A, _A.seq, True), (_D, _D.arrival_seq, True), (_D, _D.seq, False)):
        query = sa.select(column, c.point_id).where(c.clustering_id == record.id, column <= seq)
        if row := connection.execute(query.order_by(column.desc()).limit(1)).first():
            found.append((row[0], brought, row[1]))
    return (max(found)[2], max(found)[1]) if found else None


def members_among(
    database: Database, connection: sa.Connection, record: Record, seq: int | None, ids: Sequence[int]
) -> list[Row]:
    """(stamp, seq, point_id) of those of `ids` that were accepted and not deleted at a seq, or ever accepted."""
    rows: list[Row] = []
    for query, c, _ in _members(connection, record, seq) if ids else ():
        # With the sum, no planner can choose to go through all of the clustering's rows instead.
        rows += database.fetch(
            connection, query.where(c.clustering_id + 0 == record.id, database.among(c.point_id, ids))
        )
    return rows


def members_after(
    database: Database,
    connection: sa.Connection,
    record: Record,
    seq: int,
    start: tuple[int, int],
    high: int,
    limit: int,
) -> Ints:
    """(stamp, seq, point_id) of the first members at a seq that come after `start` and have a stamp below `high`."""
    parts = []
    for query, c, arrived in _members(connection, record, seq):
        if record.settings.has_window:
            stamp, arrived = query.selected_columns[:2]
            query = query.where(sa.tuple_(stamp, arrived) > start, stamp < high).order_by(stamp, arrived)
        else:
            query = query.where(arrived > start[1], arrived < min(high, seq + 1)).order_by(arrived)
        query = query.where(c.clustering_id == record.id).limit(limit)
        parts.append(database.fetch_integers(connection, query))
    rows = np.concatenate(parts)
    return rows if len(parts) == 1 else rows[np.lexsort((rows[:, 1], rows[:, 0]))[:limit]]


def newest_members(connection: sa.Connection, record: Record, seq: int, count: int, high: int) -> list[Row]:
    """(stamp, seq, point_id) of the members at a seq that have the highest stamps below `high`, ascending."""
    rows: list[Row] = []
    for query, c, _ in _members(connection, record, seq):
        stamp, arrived = query.selected_columns[:2]
        query = query.where(c.clustering_id == record.id, stamp < high).order_by(stamp.desc(), arrived.desc())
        rows += map(tuple, connection.execute(query.limit(count)))
    return sorted(rows, key=tuple)[-count:]


def stamps_of(database: Database, connection: sa.Connection, record: Record, logged: Sequence[Row]) -> Ints:
    """Of some `arrivals`, as the record sees them. Without a window they are the seqs."""
    if not (record.settings.has_window and record.stamps_epoch and logged):
        return np.array([row[4 if record.settings.has_window else 0] for row in logged], np.int64)
    query = sa.select(_F.seq, _F.stamp).where(_former(record), _F.seq.between(logged[0][0], logged[-1][0]))
    found = {row[0]: row[1] for row in database.fetch(connection, query)}
    return np.array([found[row[0]] for row in logged], np.int64)


def count_arrivals(connection: sa.Connection, record: Record) -> int:
    counts = (sa.select(sa.func.count()).where(c.clustering_id == record.id) for c in (_A, _D))
    return sum(connection.scalar(count) or 0 for count in counts)


def prepare_stamps(
    database: Database,
    connection: sa.Connection,
    record: Record,
    logged: Sequence[Row],
    stamps: Sequence[int],
) -> None:
    """Store stamps for some `arrivals` under the record's `stamps_epoch`."""
    database.lock(connection, "catalog")  # a rival worker may be doing the same
    connection.execute(
        former_stamps.delete().where(_former(record), _F.seq.between(logged[0][0], logged[-1][0]))
    )
    rows = ((record.id, record.stamps_epoch, *row[:2], it) for row, it in zip(logged, stamps, strict=True))
    database.insert_rows(connection, former_stamps, _F.keys(), rows)


def restamp(connection: sa.Connection, clustering_id: int, source: Record, keep_under: int | None) -> None:
    """Give a clustering's rows the stamps that `source` sees, and keep their own under an epoch."""
    for table, arrived in (assignments, _A.seq), (departures, _D.arrival_seq):
        c, mine = table.c, table.c.clustering_id == clustering_id
        if keep_under:
            kept = sa.select(c.clustering_id, sa.literal(keep_under), arrived, c.point_id, c.stamp)
            connection.execute(
                former_stamps.insert().from_select(_F.keys(), kept.where(mine, c.stamp.is_not(None)))
            )
        stamp = sa.select(_F.stamp).where(_former(source), _F.seq == arrived).scalar_subquery()
        connection.execute(table.update().where(mine).values(stamp=stamp))
    connection.execute(former_stamps.delete().where(_F.clustering_id == clustering_id, _F.epoch < 0))


def depart(
    database: Database, connection: sa.Connection, record: Record, seqs: Ints, members: Ints, stored_seq: int
) -> None:
    """Log deletions at `seqs`. `members` are their rows, of which those up to `stored_seq` leave the assignments."""
    stamps, arrived, ids = members.T
    columns = [np.full(len(seqs), record.id), seqs, ids, arrived, *[stamps] * record.settings.has_window]
    database.insert_arrays(connection, departures, columns)
    if len(stored := np.sort(arrived[arrived <= stored_seq])):
        mine = _A.clustering_id == record.id
        connection.execute(assignments.delete().where(mine, database.among(_A.seq, stored.tolist())))


def _members(connection: sa.Connection, record: Record, seq: int | None) -> list[tuple[Any, Any, Any]]:
    """For each table that holds members as of a seq: a query, its columns, and the one with the arrival's seq."""
    found = []
    later = sa.select(_D.seq).where(_D.clustering_id == record.id, _D.seq > (seq or 0)).order_by(_D.seq)
    sources = [(_A, _A.seq), (_D, _D.arrival_seq)]
    for c, arrived in sources if connection.scalar(later.limit(1)) else sources[:1]:
        query = sa.select(
            c.stamp if record.settings.has_window else arrived.label("stamp"), arrived, c.point_id
        )
        if record.settings.has_window and record.stamps_epoch:
            query = sa.select(_F.stamp, _F.seq, c.point_id).where(_former(record), _F.seq == arrived)
        if seq is not None:
            query = query.where(arrived + 0 <= seq, *[_D.seq + 0 > seq] * (c is _D))
        found.append((query, c, arrived))
    return found


def _former(record: Record) -> sa.ColumnElement[bool]:
    return (_F.clustering_id == record.id) & (_F.epoch == record.stamps_epoch)
