"""Rows that got into `points` past the trigger that queues them, and putting that right.

A trigger is skipped under session_replication_role = replica, can be disabled, and is lost when a table is rebuilt.
"""

from collections import Counter
from collections.abc import Iterator

import sqlalchemy as sa

from ckm_store.errors import counted, shown
from ckm_store.remedies import call
from ckm_store.store import formats
from ckm_store.store.dialects.database import Database
from ckm_store.store.tables import arrivals, inbox, points, removals

_CHECKED_RUNS = 250_000  # a health probe looks among the newest runs of ids only; a repair looks everywhere


def problems(database: Database, connection: sa.Connection, stream: str | None = None) -> Iterator[str]:
    table = database.names.actual("points")
    for trigger in _lost_triggers(database, connection):
        yield f"The trigger {trigger} on {table} is missing or disabled. Run {call('db repair')}."
    missed: Counter[str] = Counter()
    for first_id, last_id, name in _missed_runs(connection, _CHECKED_RUNS):
        missed[name] += last_id - first_id + 1
    for name, count in missed.items():
        if stream in (None, name):
            yield (
                f"Stream {shown(name)} is missing {counted(count, 'row')} that got into {table} while its trigger"
                f" was off, as it is under session_replication_role = replica. Run {call('db repair')}."
            )


def restore_triggers(database: Database) -> list[str]:
    """Returns the names of those that were lost."""
    with database.read() as connection:
        if not _lost_triggers(database, connection):
            return []
    repairs = database.trigger_repairs(formats.upgrade)
    with database.write() as connection:
        database.lock(connection, "repair")
        database.limit_waits(connection)
        lost = _lost_triggers(database, connection)
        for name in lost:
            for statement in repairs[name]:
                connection.exec_driver_sql(statement)
    return lost


def queue_missed(database: Database) -> int:
    """They join their streams now, in id order. Returns how many there were."""
    with database.read() as connection:  # no write lock is taken when there is nothing to do
        if not _missed_runs(connection, None):
            return 0
    with database.write() as connection:
        database.lock(connection, "repair")
        with database.read() as snapshot:  # in which a row is seen only together with its entry in the queue
            runs = _missed_runs(snapshot, None)
        database.insert_rows(connection, inbox, inbox.c.keys(), runs)
        if runs:
            database.keep_ids_above(connection, runs[-1][1])
    return sum(last_id - first_id + 1 for first_id, last_id, _ in runs)


def _lost_triggers(database: Database, connection: sa.Connection) -> list[str]:
    firing = database.firing_triggers(connection, database.names.actual("points"))
    return [name for name in database.points_triggers if name not in firing]


def _missed_runs(connection: sa.Connection, most_runs: int | None) -> list[tuple[int, int, str]]:
    """As entries for the queue, in id order. A row that has since been deleted is not missed."""
    found: list[tuple[int, int, str]] = []
    p = points.c
    live = sa.select(p.id, sa.cast(p.stream, sa.Text)).where(~sa.exists().where(removals.c.point_id == p.id))
    for low, high in _gaps_with_rows(connection, most_runs):
        inside = live.where(p.id.between(low, high)).order_by(p.id)
        with connection.execute(inside.execution_options(yield_per=10_000)) as rows:
            for point_id, stream in rows:
                if found and found[-1][1:] == (point_id - 1, stream):
                    found[-1] = (found[-1][0], point_id, stream)
                else:
                    found.append((point_id, point_id, stream))
    return found


def _gaps_with_rows(connection: sa.Connection, most_runs: int | None) -> list[tuple[int, int]]:
    """The ranges of ids that hold rows, though neither the queue nor a stream's order has them."""
    p, a = points.c, arrivals.c
    start = None
    if most_runs is not None:
        start = connection.scalar(
            sa.select(a.first_id).order_by(a.first_id.desc()).offset(most_runs).limit(1)
        )
    runs = sa.union_all(
        *(
            sa.select(c.first_id, c.last_id).where(sa.true() if start is None else c.first_id >= start)
            for c in (inbox.c, a)
        )
    ).subquery()
    previous = sa.func.lag(runs.c.last_id).over(order_by=runs.c.first_id)
    gaps = sa.select((previous + 1).label("low"), runs.c.first_id).subquery()
    # A subquery, so that each gap is one look into the index, whatever the planner thinks of the table.
    next_id = sa.select(sa.func.min(p.id)).where(p.id >= gaps.c.low).scalar_subquery()
    occupied = sa.case((gaps.c.low < gaps.c.first_id, next_id < gaps.c.first_id), else_=sa.false())
    found = [(low, after - 1) for low, after in connection.execute(sa.select(gaps).where(occupied))]

    lowest, highest = (connection.scalar(sa.select(end(p.id))) for end in (sa.func.min, sa.func.max))
    first, last = connection.execute(
        sa.select(sa.func.min(runs.c.first_id), sa.func.max(runs.c.last_id))
    ).one()
    if lowest is None or first is None:
        return [] if lowest is None else [(lowest, highest)]
    found += [(lowest, first - 1)] if lowest < first and start is None else []
    found += [(last + 1, highest)] if last < highest else []
    return sorted(found)
