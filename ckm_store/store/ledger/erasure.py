"""What a purge does to the ledger, and emptying a stream that no clustering reads."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from enum import IntEnum

import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.remedies import call
from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import comparison, order, point_rows
from ckm_store.store.tables import arrivals, attachments, clusterings, inbox, loads, points, removals, streams

ROWS_PER_STEP = 5_000

_R = removals.c


class Stage(IntEnum):
    """How far a stream's last purge has got."""

    DONE = 0
    ERASING = 1
    RECLAIMING = 2  # the rows are gone, but their bytes may still be in the database's files


def stages(connection: sa.Connection) -> dict[str, int]:
    """Of every stream."""
    query = sa.select(streams.c.name, streams.c.purge_stage).order_by(streams.c.name)
    return {row.name: row.purge_stage for row in connection.execute(query)}


def count_purges(connection: sa.Connection, stream: str) -> int:
    return connection.scalar(sa.select(streams.c.purges).where(streams.c.name == stream)) or 0


def require_no_purge(connection: sa.Connection, stream: str) -> None:
    """Before a clustering is added, which might otherwise take rows that are about to go."""
    if connection.scalar(sa.select(streams.c.purge_stage).where(streams.c.name == stream)) == Stage.ERASING:
        raise InputError(
            f"A purge of stream {shown(stream)} has not finished. Wait for it, or finish it with {call('purge')}."
        )


def begin(connection: sa.Connection, stream: str) -> int:
    """The new purge's number. It takes over from any other."""
    update = streams.update().where(streams.c.name == stream)
    connection.execute(update.values(purges=streams.c.purges + 1, purge_stage=int(Stage.ERASING)))
    return count_purges(connection, stream)


def go_on(connection: sa.Connection, stream: str, purge: int, stage: Stage) -> None:
    """Each transaction of a purge starts with this."""
    own = streams.update().where(streams.c.name == stream, streams.c.purges == purge)
    if not connection.execute(own.values(purge_stage=int(stage))).rowcount:
        raise InputError(
            f"Another purge of stream {shown(stream)} has taken over, and will finish this one's work."
        )


def reclaimed(connection: sa.Connection, purges: dict[str, int]) -> None:
    for stream, purge in purges.items():
        own = (
            (streams.c.name == stream)
            & (streams.c.purges == purge)
            & (streams.c.purge_stage == int(Stage.RECLAIMING))
        )
        connection.execute(streams.update().where(own).values(purge_stage=int(Stage.DONE)))


def deleted(stream: str, position: int, before: datetime | None) -> sa.ColumnElement[bool]:
    """Picks the removals up to a position that were made before a time, and any that are marked."""
    due = (
        _R.purge.is_(None) & (_R.position + 0 <= position) & (_R.removed_at < before if before else sa.true())
    )
    return marked(stream) | ((_R.stream == stream) & due)


def marked(stream: str) -> sa.ColumnElement[bool]:
    return (_R.stream == stream) & (_R.purge > 0)


def blanked(stream: str) -> sa.ColumnElement[bool]:
    return (_R.stream == stream) & (_R.purge == 0)


def count(connection: sa.Connection, which: sa.ColumnElement[bool]) -> int:
    return connection.scalar(sa.select(sa.func.count()).select_from(removals).where(which)) or 0


def pages(database: Database, which: sa.ColumnElement[bool]) -> Iterator[list[int]]:
    """The ids of those removals' points, ascending."""
    query = later = sa.select(_R.point_id).where(which).order_by(_R.point_id).limit(ROWS_PER_STEP)
    while True:
        with database.read() as connection:
            ids = list(connection.scalars(later))
        if not ids:
            return
        yield ids
        later = query.where(_R.point_id > ids[-1])


def marked_among(database: Database, connection: sa.Connection, ids: Sequence[int], purge: int) -> set[int]:
    query = sa.select(_R.point_id).where(database.among(_R.point_id, ids), _R.purge.between(1, purge))
    return set(connection.scalars(query)) if ids and purge else set()


def mark_deleted(database: Database, connection: sa.Connection, ids: Sequence[int], purge: int) -> None:
    unmarked = sa.func.coalesce(_R.purge, 0) == 0
    connection.execute(
        removals.update().where(database.among(_R.point_id, ids), unmarked).values(purge=purge)
    )


def mark_expired(
    database: Database, connection: sa.Connection, stream: str, ids: Sequence[int], purge: int
) -> int:
    """They leave `live_points`. One that a client has deleted meanwhile is left to its own removal."""
    comparison.note_expired(database, connection, stream, ids)
    fixed = (sa.literal(stream), sa.literal(0), sa.literal(purge), database.now())
    rows = sa.select(points.c.id, points.c.id.label("after_id"), *fixed).where(
        database.among(points.c.id, ids)
    )
    columns = ("point_id", "after_id", "stream", "position", "purge", "removed_at")
    statement = database.insert_new(removals, columns, rows)
    return connection.execute(statement.execution_options(preserve_rowcount=True)).rowcount


def erase(
    database: Database, connection: sa.Connection, stream: str, ids: Sequence[int], named: Collection[int]
) -> None:
    """Take marked points out of the ledger. Those that the history has `named` stay as blank rows.

    So does the newest point of all, since SQLite would otherwise use its id again.
    """
    database.allow_erasing(connection)
    newest = connection.scalar(sa.select(sa.func.max(points.c.id)))
    staying = [point_id for point_id in ids if point_id in named or point_id == newest]
    going = sorted(set(ids).difference(staying))
    blank = dict.fromkeys(("value", "weight", "ref", "inserted_at"))
    connection.execute(points.update().where(database.among(points.c.id, staying)).values(blank))
    connection.execute(points.delete().where(database.among(points.c.id, going)))
    kept = removals.update().where(database.among(_R.point_id, staying))
    connection.execute(kept.values(purge=0, position=0, replacement_id=None))
    connection.execute(removals.delete().where(database.among(_R.point_id, going)))
    erased = streams.c.erased + _cut_runs(database, connection, ids)
    connection.execute(streams.update().where(streams.c.name == stream).values(erased=erased))


def _cut_runs(database: Database, connection: sa.Connection, ids: Sequence[int]) -> int:
    """Leave these ids' positions empty. Returns how many there were."""
    c = arrivals.c
    start = sa.select(sa.func.max(c.first_id)).where(c.first_id <= ids[0]).scalar_subquery()
    near = sa.select(arrivals).where(c.first_id.between(sa.func.coalesce(start, ids[0]), ids[-1]))
    cut, pieces, count = [], [], 0
    for first_id, last_id, last_position, stream in database.fetch(connection, near):
        if inside := ids[bisect_left(ids, first_id) : bisect_right(ids, last_id)]:
            cut.append(first_id)
            count += len(inside)
            for low, high in zip([first_id - 1, *inside], [*inside, last_id + 1], strict=True):
                if high - low > 1:
                    pieces.append((low + 1, high - 1, last_position - (last_id - high + 1), stream))
    connection.execute(arrivals.delete().where(database.among(c.first_id, cut)))
    database.insert_rows(connection, arrivals, c.keys(), pieces)
    return count


def forget_commits(connection: sa.Connection, stream: str) -> None:
    """Those of which nothing is left. The last one stays, since it ends the stream."""
    c = tables.commits.c
    start = sa.func.coalesce(sa.func.lag(c.position).over(order_by=c.position), 0).label("start")
    spans = sa.select(start, c.position).where(c.stream == stream).subquery()
    remains = (
        sa.exists().where(table.c.stream == stream, position > spans.c.start, position <= spans.c.position)
        for table, position in ((arrivals, arrivals.c.last_position), (removals, _R.position))
    )
    empty = sa.select(spans.c.position).where(~sa.or_(*remains))
    last = order.length(connection, stream)
    connection.execute(
        tables.commits.delete().where(c.stream == stream, c.position.in_(empty), c.position < last)
    )


def load_count(connection: sa.Connection, stream: str) -> int:
    """How many different files the stream has had."""
    return connection.scalar(sa.select(sa.func.count()).where(point_rows.is_load(stream))) or 0


def was_attached(connection: sa.Connection, stream: str) -> bool:
    fed = connection.execute(sa.select(attachments.c.stream, attachments.c.family.is_not(None)))
    return any(stream.startswith(f"{name}/") if has_groups else stream == name for name, has_groups in fed)


def clear(database: Database, stream: str) -> None:
    """All or none. A row that commits meanwhile stays, and is the stream's first."""
    while order.order_waiting(database, lambda checkpoint: None):
        pass
    waiting = sa.exists().where(points.c.id.between(inbox.c.first_id, inbox.c.last_id))
    placed = (points.c.stream == stream) & ~waiting
    with database.write() as connection:
        database.lock(connection, "catalog")
        database.lock(connection, "order")
        if reader := connection.scalar(sa.select(clusterings.c.name).where(clusterings.c.stream == stream)):
            raise InputError(
                f"Clustering {shown(reader)} has just begun to read stream {shown(stream)}. Try again."
            )
        connection.execute(removals.delete().where(removals.c.stream == stream))
        database.allow_erasing(connection, placed)
        connection.execute(points.delete().where(placed))
        for table in (tables.arrivals, tables.columns, tables.commits, loads, removals):
            connection.execute(table.delete().where(table.c.stream == stream))
        connection.execute(tables.streams.delete().where(tables.streams.c.name == stream))
