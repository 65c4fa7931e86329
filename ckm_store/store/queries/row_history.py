"""Questions that the feed answers: each row's cluster then, and how it has changed since."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.record import feed, update_log
from ckm_store.store.record.catalog import Record
from ckm_store.store.record.feed import VIEW, Cause, Past
from ckm_store.store.tables import points

_PAGE_STEPS, _PAGE_CHANGES = 1_000, 20_000

_F, _X = tables.feed.c, tables.row_changes.c


@dataclass(frozen=True)
class RowChange:
    """A row of the view `assignment_changes`."""

    cursor: int
    point_id: int
    ref: str | None
    old_cluster_id: int | None
    new_cluster_id: int | None
    cause: str
    version: int
    created_at: datetime


@dataclass(frozen=True)
class Flow:
    old_cluster_id: int
    new_cluster_id: int
    size: int
    weight: float


def page(connection: sa.Connection, record: Record, after: int) -> tuple[list[RowChange], int]:
    """All the changes of the next few cursors, and the last of those cursors."""
    steps = sa.select(_F.cursor, _F.last_seq - _F.first_seq + 1).order_by(_F.cursor).limit(_PAGE_STEPS)
    others = sa.select(_X.cursor).order_by(_X.cursor).offset(_PAGE_CHANGES).limit(1)
    crowded = connection.scalar(others.where(_X.clustering_id == record.id, _X.cursor > after))
    last, count = after, 0
    for last, size in connection.execute(steps.where(_F.clustering_id == record.id, _F.cursor > after)).all():
        if (count := count + size) >= _PAGE_CHANGES or last == crowded:
            break
    columns = [sa.cast(it, sa.Text) if it.name == "ref" else it for it in VIEW.c[1:]]
    query = sa.select(*columns).where(
        VIEW.c.clustering == record.name, VIEW.c.cursor.between(after + 1, last)
    )
    rows = connection.execute(query).all() if last > after else []
    return [RowChange(*row) for row in sorted(rows, key=lambda row: row[:2])], last


def past(connection: sa.Connection, record: Record, at: datetime | None) -> Past:
    """At a time, or now."""
    since = feed.start_of(connection, record).since
    if at and since and at < since:
        raise InputError(
            f"Clustering {shown(record.name)} has its rows' clusters only since {since.isoformat(' ', 'milliseconds')},"
            " when it was upgraded or forked, or up to which a purge trimmed them. Choose a later time."
        )
    step = feed.step_before(connection, record, _F.created_at <= at if at else sa.true())
    return Past.at(connection, record, step.cursor, step.seq) if step else Past(record, 0, [])


def caveats(connection: sa.Connection, record: Record, at: datetime | None) -> list[str]:
    """What a person who asks about that time should know."""
    if at is None or ((since := feed.start_of(connection, record).since) and at < since):
        return []
    if not feed.step_before(connection, record, _F.created_at <= at):
        return [f"Clustering {shown(record.name)} has no rows on record at {at.isoformat(' ', 'seconds')}."]
    return ["The rows that a purge has erased are missing from the past."] * bool(
        record.progress.sealed_epoch
    )


def flows(
    database: Database, connection: sa.Connection, record: Record, since: datetime, until: datetime | None
) -> list[Flow]:
    """Of the rows that were live at both times. One that was updated is known by its ref."""
    first, last = (past(connection, record, it) for it in (since, until))
    sizes: Counter[tuple[int, int]] = Counter()
    weights: defaultdict[tuple[int, int], float] = defaultdict(float)
    gone: defaultdict[str, list[int]] = defaultdict(list)  # by ref, the clusters of the points that left
    for span in last.spans:
        was, now = (dict(it.rows(database, connection, span)[:, 1:].tolist()) for it in (first, last))
        ids = [key for key in was | now if was.get(key) != now.get(key)]
        query = sa.select(points.c.id, sa.cast(points.c.ref, sa.Text), points.c.weight)
        found = database.fetch(connection, query.where(database.among(points.c.id, ids)))
        for point_id, ref, weight in sorted(found, key=lambda row: row[0] in now):
            if point_id not in now:
                gone[ref].append(was[point_id])
                continue
            origin = was.get(point_id) or (ref is not None and gone.get(ref) and gone[ref].pop())
            if origin and origin != now[point_id]:
                sizes[origin, now[point_id]] += 1
                weights[origin, now[point_id]] += weight
    return [Flow(*pair, size, weights[pair]) for pair, size in sorted(sizes.items())]


def points_of(database: Database, connection: sa.Connection, record: Record, ref: str) -> dict[int, int]:
    """By seq, every point with this ref that the clustering has accepted."""
    query = sa.select(points.c.id).where(points.c.ref == ref)
    ids = [] if re.search("[\0\ud800-\udfff]", ref) else connection.scalars(query).all()
    return dict(
        sorted((row[1], row[2]) for row in update_log.members_among(database, connection, record, None, ids))
    )


def changes_of(
    database: Database, connection: sa.Connection, record: Record, ref: str, seqs: Sequence[int]
) -> list[RowChange]:
    """Of the points with these seqs, which have this ref. The view would find them only by reading every change."""
    found = []
    steps = sa.select(tables.feed).where(_F.clustering_id == record.id)
    mine = sa.select(tables.row_changes).where(_X.clustering_id == record.id, database.among(_X.seq, seqs))
    stored = connection.execute(mine.order_by(_X.seq, _X.cursor)).all()
    query = steps.where(database.among(_F.cursor, [it.cursor for it in stored]))
    by_cursor = {step.cursor: step for step in connection.execute(query)}
    for it in stored:
        if (cause := Cause(it.cause)) is not Cause.REPLACED:
            clusters, step = (it.old_cluster_id or None, it.new_cluster_id or None), by_cursor[it.cursor]
            word = "updated" if cause is Cause.SETTLED else cause.name.lower()
            found.append(
                RowChange(it.cursor, it.point_id, ref, *clusters, word, step.version, step.created_at)
            )
    brought = {it.seq for it in stored if it.cause == Cause.UPDATED}
    for seq in (it for it in seqs if it not in brought):
        if step := feed.step_before(connection, record, _F.first_seq <= seq, _F.last_seq >= seq):
            then = Past(record, step.cursor, [(seq, seq)]).rows(database, connection, (seq, seq))
            for _, point_id, new in then.tolist():
                found.append(
                    RowChange(
                        step.cursor, point_id, ref, None, new, "inserted", step.version, step.created_at
                    )
                )
    return sorted(found, key=lambda it: (it.cursor, it.point_id))
