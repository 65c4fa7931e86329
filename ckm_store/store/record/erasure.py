"""Removing a clustering's record: what a purge erases, or all of it."""

from collections.abc import Callable, Iterator, Sequence

import sqlalchemy as sa

from ckm_store.store.dialects.database import Database
from ckm_store.store.record import feed, update_log
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import (
    PER_CLUSTERING,
    assignments,
    changes,
    clusterings,
    departures,
    epochs,
    former_stamps,
    rejections,
    sketch,
    states,
)

_EPOCHS_PER_STEP = 20
_NO_STATE = "{}"


def ever_centers(connection: sa.Connection, records: Sequence[Record]) -> set[int]:
    query = sa.select(changes.c.new_point_id).where(
        changes.c.clustering_id.in_([record.id for record in records])
    )
    return set(connection.scalars(query.distinct()))


def rejected_among(
    database: Database, connection: sa.Connection, record: Record, ids: Sequence[int]
) -> set[int]:
    c = rejections.c
    query = sa.select(c.point_id).where(c.clustering_id == record.id, database.among(c.point_id, ids))
    return set(connection.scalars(query))


def forget_points(
    database: Database, connection: sa.Connection, records: Sequence[Record], ids: Sequence[int]
) -> None:
    for record in records:
        feed.forget(
            database, connection, record, update_log.members_among(database, connection, record, None, ids)
        )
    for table in (assignments, former_stamps, departures):
        connection.execute(table.delete().where(database.among(table.c.point_id, ids)))
    for record in records:
        theirs = (rejections.c.clustering_id == record.id) & database.among(rejections.c.point_id, ids)
        if count := connection.execute(rejections.delete().where(theirs)).rowcount:
            # The new step voids one that a worker has begun with the old count.
            counters = {"rejected": clusterings.c.rejected - count, "step": clusterings.c.step + 1}
            connection.execute(clusterings.update().where(clusterings.c.id == record.id).values(counters))


def snapshot_pages(
    database: Database, record: Record, first: int, last: int
) -> Iterator[tuple[int, int, int]]:
    """The first epoch, the last, and the lowest base of each few of these epochs that still have their snapshots."""
    c = epochs.c
    query = sa.select(c.epoch, c.base_epoch).where(c.clustering_id == record.id, c.epoch.between(first, last))
    with database.read() as connection:
        rows = connection.execute(query.where(c.state != _NO_STATE).order_by(c.epoch)).all()
    for start in range(0, len(rows), _EPOCHS_PER_STEP):
        page = rows[start : start + _EPOCHS_PER_STEP]
        yield page[0].epoch, page[-1].epoch, min(row.base_epoch for row in page)


def forget_snapshots(connection: sa.Connection, record: Record, first: int, last: int, base: int) -> None:
    """A sketch holds the weights of erased rows, and nothing can be replayed from it any more."""
    c = sketch.c
    connection.execute(
        sketch.delete().where(
            c.clustering_id == record.id, c.base_epoch.between(base, last), c.epoch.between(first, last)
        )
    )
    update = epochs.update().where(epochs.c.clustering_id == record.id, epochs.c.epoch.between(first, last))
    connection.execute(update.values(state=_NO_STATE, environment="", base_epoch=epochs.c.epoch))


ROWS_PER_STEP = 10_000


def unlist(database: Database, clustering_id: int) -> None:
    from ckm_store.store.record import snapshots  # here, since it loads the compiler

    with database.write() as connection:
        # This waits for a worker's commit, and makes its next one find nothing to advance.
        if connection.execute(clusterings.delete().where(clusterings.c.id == clustering_id)).rowcount:
            # A state with no clustering marks rows to clear, in case this process does not get to them.
            snapshots.write_newest(connection, clustering_id, "")


def clear(database: Database, on_share: Callable[[float], None]) -> None:
    """Delete the rows of every clustering that has been unlisted."""
    listed = sa.select(clusterings.c.id).where(clusterings.c.id == states.c.clustering_id).exists()
    with database.read() as connection:
        left = {
            (key, table): connection.scalar(sa.select(sa.func.count()).where(table.c.clustering_id == key))
            or 0
            for key in connection.scalars(sa.select(states.c.clustering_id).where(~listed)).all()
            for table in sorted(PER_CLUSTERING, key=lambda table: table is states)
        }
    done = 0
    for (key, table), rows in left.items():
        while rows and _delete_some(database, key, table):
            done += ROWS_PER_STEP
            on_share(done / sum(left.values()))


def _delete_some(database: Database, clustering_id: int, table: sa.Table) -> bool:
    """True if more may be left."""
    owner, *key = table.primary_key.columns
    delete = table.delete().where(owner == clustering_id)
    with database.write() as connection:
        query = sa.select(owner, *key).where(owner == clustering_id).order_by(*key)
        last = connection.execute(query.offset(ROWS_PER_STEP - 1).limit(1)).first() if key else None
        connection.execute(delete.where(sa.tuple_(*key) <= tuple(last[1:])) if last else delete)
    return last is not None
