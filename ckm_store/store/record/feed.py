"""Writing the feed: what each step did to the view `assignments`.

A step has one row in `ckm_feed`. The longest run of seqs that came with it is a range there, so a stream that only
grows writes next to nothing. Any other change is a row of `ckm_row_changes`, with the cluster that the row had
before. So the past is today's assignments with the later changes undone. Cluster 0 means none.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np
import sqlalchemy as sa

from ckm_store.spaces.base import Ints
from ckm_store.store.dialects.database import Database
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import assignments, clusterings, feed, flows, points, row_changes

RUN_SEQS = 20_000  # under one cursor, of the rows with which a feed begins
_ROWS_PER_STEP = 20_000  # of a purge

_A, _F, _X = assignments.c, feed.c, row_changes.c
_NAMES = "clustering cursor point_id ref old_cluster_id new_cluster_id cause version"
VIEW = sa.table(
    "assignment_changes", *map(sa.column, _NAMES.split()), sa.column("created_at", _F.created_at.type)
)


class Cause(IntEnum):
    """The view `assignment_changes` knows these numbers. The first two bring a point."""

    INSERTED = 1
    UPDATED = 2  # its old cluster is that of the point that it replaces
    SETTLED = 3  # it was held until its commit ended, and is shown as updated
    REASSIGNED = 4
    DELETED = 5
    EXPIRED = 6
    REPLACED = 7  # the other half of an update, which is not shown


class Start(NamedTuple):
    """How far back the feed reaches."""

    changes_from: int  # a reader whose cursor is lower has missed what a purge took
    seq: int  # it begins with the rows up to here as they stood then
    since: datetime | None  # None if it began with the clustering


def start_of(connection: sa.Connection, record: Record) -> Start:
    c = clusterings.c
    query = sa.select(c.changes_from, c.feed_seq, c.feed_since).where(c.id == record.id)
    return Start(*connection.execute(query).one())


def newest_cursor(record: Record) -> int:
    """Every step raises it, and below it there is room for the runs with which a feed begins."""
    return record.progress.seq + record.progress.step


def is_shown(record: Record) -> sa.ColumnElement[bool]:
    """Picks the clustering's rows of the view `assignments`, in a way that leaves a planner only their seqs."""
    inside = sa.func.coalesce(_A.stamp >= record.progress.horizon, sa.true())
    return (_A.clustering_id == record.id) & (_A.cluster_id != 0) & inside


def of_point(column: sa.ColumnElement[Any], point_id: sa.ColumnElement[int]) -> sa.ColumnElement[Any]:
    """A subquery, since PostgreSQL might join by reading all of `points`."""
    return sa.select(column).where(points.c.id == point_id).scalar_subquery()


@contextmanager
def recording(
    database: Database,
    connection: sa.Connection,
    before: Record,
    after: Record,
    arrivals: Ints,
    departed: Ints,
    relabelled: Ints,
    *,
    settles: int,
) -> Iterator[None]:
    """Around a step's writes. `arrivals` has (seq, point_id, cluster_id, stamp), `departed` has seqs, and
    `relabelled` has (seq, cluster_id).
    """
    stored, touched = before.progress.seq, np.union1d(departed, relabelled[:, 0])
    low, high = sorted(it.progress.horizon for it in (before, after))
    picks = []
    if len(touched := touched[touched <= stored].tolist()):
        is_dense = touched[-1] - touched[0] < 2 * len(touched)
        picks.append(_A.seq.between(touched[0], touched[-1]) if is_dense else database.among(_A.seq, touched))
    if (
        is_altered := len({(it.settings.window_rows, it.settings.window_seconds) for it in (before, after)})
        > 1
    ):
        picks = [sa.true()]
    elif low < high:
        picks.append((_A.stamp >= low) & (_A.stamp < high))

    def read(record: Record) -> Ints:
        query = sa.select(_A.seq, _A.point_id, _A.cluster_id).where(is_shown(record), _A.seq + 0 <= stored)
        found = [database.fetch_integers(connection, query.where(it)) for it in picks]
        return np.concatenate([arrivals[:0, :3], *found])

    old = read(before)
    yield
    if is_altered or low < high or not np.isin(relabelled[:, 0], old[:, 0]).all():
        new = read(after)
    else:  # no stored row can have come into view, which spares a sweep the second reading
        new = old.copy()
        new[old[:, 0].searchsorted(relabelled[:, 0]), 2] = relabelled[:, 1]
        new = new[~np.isin(new[:, 0], departed)]
    inside = arrivals[:, 3] >= after.progress.horizon if after.settings.has_window else True
    new = np.concatenate([new, arrivals[(arrivals[:, 2] != 0) & inside, :3]])
    seqs, places = np.unique(np.concatenate([old[:, 0], new[:, 0]]), return_inverse=True)
    rows = np.zeros((len(seqs), 5), np.int64)  # seq, point id, old cluster, new cluster and cause
    for part, at, column in ((old, places[: len(old)], 2), (new, places[len(old) :], 3)):
        rows[at, 0], rows[at, 1], rows[at, column] = part.T
    if len(rows := rows[rows[:, 2] != rows[:, 3]]):
        rows[:, 4] = np.select(
            [rows[:, 2] == 0, rows[:, 3] != 0, np.isin(rows[:, 0], departed)],
            [Cause.INSERTED, np.where(rows[:, 0] >= settles, Cause.SETTLED, Cause.REASSIGNED), Cause.DELETED],
            Cause.EXPIRED,
        )
        _pair(database, connection, rows)
        _write(database, connection, after, rows, stored)


def _pair(database: Database, connection: sa.Connection, rows: Ints) -> None:
    """A row that goes and one that comes with its ref are one update."""
    going, coming = np.flatnonzero(rows[:, 3] == 0), np.flatnonzero(rows[:, 2] == 0)
    if not (len(going) and len(coming)):
        return
    query = sa.select(points.c.id, sa.cast(points.c.ref, sa.Text)).where(points.c.ref.is_not(None))
    either = np.concatenate([going, coming])
    found = database.fetch(connection, query.where(database.among(points.c.id, rows[either, 1].tolist())))
    refs, waiting = {row[0]: row[1] for row in found}, defaultdict(list)
    for place, point_id in zip(going.tolist(), rows[going, 1].tolist(), strict=True):
        if point_id in refs:
            waiting[refs[point_id]].append(place)
    pairs = [
        (others.pop(), place)
        for place, point_id in zip(coming.tolist(), rows[coming, 1].tolist(), strict=True)
        if (others := waiting.get(refs.get(point_id)))
    ]
    went, came = np.array(pairs, np.int64).reshape(-1, 2).T
    rows[went, 4], rows[came, 4], rows[came, 2] = Cause.REPLACED, Cause.UPDATED, rows[went, 2]


def _write(database: Database, connection: sa.Connection, record: Record, rows: Ints, stored: int) -> None:
    progress, cursor, mine = record.progress, newest_cursor(record), _X.clustering_id == record.id
    first, last = 1, 0
    if len(came := rows[rows[:, 4] == Cause.INSERTED, 0]):
        run = max(np.split(came, np.flatnonzero(np.diff(came) != 1) + 1), key=len)
        first, last = int(run[0]), int(run[-1])
        # A run stands for its rows' first entries, and an older row may have had one.
        if first <= stored and (
            first <= start_of(connection, record).seq
            or connection.scalar(
                sa.select(_X.seq).where(mine, _X.seq.between(first, last)).order_by(_X.seq).limit(1)
            )
        ):
            first, last = 1, 0
    step = (record.id, cursor, progress.seq, first, last, progress.version, database.now())
    connection.execute(feed.insert().values(step))
    seqs, ids, old, new, causes = rows[(rows[:, 0] < first) | (rows[:, 0] > last)].T
    if len(seqs):
        owner, cursors = np.full(len(seqs), record.id), np.full(len(seqs), cursor)
        database.insert_arrays(connection, row_changes, [owner, causes, cursors, seqs, ids, old, new])
    if Cause.REASSIGNED in causes:
        pair = (_X.clustering_id, _X.cursor, _X.old_cluster_id, _X.new_cluster_id)
        totals = sa.func.count(), sa.func.sum(of_point(points.c.weight, _X.point_id))
        query = sa.select(pair[0], sa.literal(progress.version), *pair[1:], *totals).group_by(*pair)
        query = query.where(mine, _X.cursor == cursor, _X.cause == int(Cause.REASSIGNED))
        connection.execute(flows.insert().from_select(flows.c.keys(), query))


def step_before(connection: sa.Connection, record: Record, *conditions: sa.ColumnElement[bool]) -> Any:
    """The newest row of `ckm_feed` that meets the conditions, or None."""
    query = sa.select(feed).where(_F.clustering_id == record.id, *conditions)
    return connection.execute(query.order_by(_F.cursor.desc()).limit(1)).first()


@dataclass(frozen=True)
class Past:
    """The assignments just after a cursor."""

    record: Record
    cursor: int
    spans: list[tuple[int, int]]  # short ranges of seqs, which cover its rows

    @classmethod
    def at(cls, connection: sa.Connection, record: Record, cursor: int, seq: int) -> Self:
        """The rows that came in a later run had no cluster yet."""
        query = sa.select(_F.first_seq, _F.last_seq).where(_F.clustering_id == record.id, _F.cursor > cursor)
        later = connection.execute(query.where(_F.first_seq <= _F.last_seq, _F.first_seq <= seq)).all()
        spans, reached = [], 0
        for end, resumed in [*sorted((first - 1, last) for first, last in later), (seq, seq)]:
            while (first := _next_seq(connection, record, reached)) and first <= end:
                spans.append((first, reached := min(first + RUN_SEQS - 1, end)))
            reached = resumed
        return cls(record, cursor, spans)

    def rows(self, database: Database, connection: sa.Connection, span: tuple[int, int]) -> Ints:
        """(seq, point_id, cluster_id), of any range of seqs."""
        had = sa.case((_X.cause > int(Cause.UPDATED), _X.old_cluster_id), else_=0)
        later = sa.select(_X.seq, _X.cursor, _X.point_id, had.label("had")).where(_X.cursor + 0 > self.cursor)
        later = later.where(_X.clustering_id == self.record.id, _X.seq.between(*span))
        now = sa.select(_A.seq, _A.point_id, _A.cluster_id).where(
            is_shown(self.record), _A.seq.between(*span)
        )
        undone, present = (database.fetch_integers(connection, it) for it in (later, now))
        rows = np.concatenate([undone[:, [0, 2, 3]], present])
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        edges = np.array([(first, last + 1) for first, last in self.spans]).ravel()
        return np.asarray(rows[(rows[:, 2] != 0) & (edges.searchsorted(rows[:, 0], "right") % 2 == 1)])


def _next_seq(connection: sa.Connection, record: Record, after: int) -> int | None:
    queries = (
        sa.select(sa.func.min(c.seq)).where(c.clustering_id == record.id, c.seq > after) for c in (_A, _X)
    )
    return min(filter(None, map(connection.scalar, queries)), default=None)


def clusters_of(
    database: Database, connection: sa.Connection, record: Record, seqs: Sequence[int]
) -> dict[int, int]:
    """By seq, for those of the rows that are in `assignments`."""
    query = sa.select(_A.seq, _A.cluster_id).where(is_shown(record), database.among(_A.seq, seqs))
    return dict(database.fetch_integers(connection, query).tolist())


def begin(connection: sa.Connection, record: Record, cursor: int, seq: int, version: int, since: Any) -> None:
    """Let the feed begin with the rows as they stood at a cursor, in place of all that led there."""
    runs = Past.at(connection, record, cursor, seq).spans
    for table in (feed, row_changes):
        connection.execute(table.delete().where(table.c.clustering_id == record.id, table.c.cursor <= cursor))
    for number, run in enumerate(runs, 1):
        connection.execute(feed.insert().values((record.id, number, seq, *run, version, since)))
    _update(connection, record, feed_seq=seq, feed_since=since)


def trimmable(connection: sa.Connection, record: Record, before: datetime) -> int:
    """The cursor of the newest change that is older, or 0."""
    step, since = step_before(connection, record, _F.created_at < before), start_of(connection, record).since
    return int(step.cursor) if step and (since is None or step.created_at > since) else 0


def trim(connection: sa.Connection, record: Record, cursor: int) -> bool:
    """Some of the changes up to a cursor. True if more are left."""
    _update(connection, record, changes_from=clusterings.c.changes_from)  # waits for a worker's commit
    limits = [
        sa.select(c.cursor)
        .where(c.clustering_id == record.id)
        .order_by(c.cursor)
        .offset(_ROWS_PER_STEP)
        .limit(1)
        for c in (_F, _X)
    ]
    reach = min([cursor, *filter(None, map(connection.scalar, limits))])
    if step := step_before(connection, record, _F.cursor <= reach):
        begin(connection, record, step.cursor, step.seq, step.version, step.created_at)
        _lose(connection, record, step.cursor)
        old = (flows.c.clustering_id == record.id) & (flows.c.version <= step.version)
        connection.execute(flows.delete().where(old))
    return reach < cursor


def forget(
    database: Database, connection: sa.Connection, record: Record, members: Sequence[Sequence[int]]
) -> None:
    """Erase the changes of these (stamp, seq, point_id), whose points still have their refs."""
    mine = _X.clustering_id == record.id
    theirs = mine & database.among(_X.seq, [row[1] for row in members])
    erased = connection.execute(row_changes.delete().where(theirs).returning(_X.cursor, _X.cause)).all()
    if left := [cursor for cursor, cause in erased if cause in (Cause.DELETED, Cause.EXPIRED)]:
        _lose(connection, record, max(left))
    if updated := sorted({cursor for cursor, cause in erased if cause == Cause.UPDATED}):
        # An earlier point of the same row may stay, and must still be seen to leave.
        refs = sa.select(points.c.ref).where(database.among(points.c.id, [row[2] for row in members]))
        halves = row_changes.update().where(
            mine, database.among(_X.cursor, updated), _X.cause == int(Cause.REPLACED)
        )
        connection.execute(
            halves.where(of_point(points.c.ref, _X.point_id).in_(refs)).values(cause=int(Cause.DELETED))
        )


def empty_steps(connection: sa.Connection, record: Record) -> list[list[int]]:
    """In pages, the cursors whose changes have all been erased."""
    tests = (
        sa.exists().where(_X.clustering_id == record.id, _X.cursor == _F.cursor),
        sa.exists().where(_X.clustering_id == record.id, _X.seq.between(_F.first_seq, _F.last_seq)),
        sa.exists().where(is_shown(record), _A.seq.between(_F.first_seq, _F.last_seq)),
    )
    # Under OR, PostgreSQL makes no join of them, which could be one of every step with every row.
    found = list(
        connection.scalars(sa.select(_F.cursor).where(_F.clustering_id == record.id, ~sa.or_(*tests)))
    )
    return [found[start : start + _ROWS_PER_STEP] for start in range(0, len(found), _ROWS_PER_STEP)]


def drop_steps(database: Database, connection: sa.Connection, record: Record, cursors: Sequence[int]) -> None:
    connection.execute(feed.delete().where(_F.clustering_id == record.id, database.among(_F.cursor, cursors)))


def close_gap(connection: sa.Connection, record: Record) -> None:
    """The last changes before `changes_from` get that cursor, so that a reader who starts over comes to reach it."""
    edge = cursor = start_of(connection, record).changes_from
    shows = sa.select(VIEW.c.cursor).where(VIEW.c.clustering == record.name).limit(1)
    while step := step_before(connection, record, _F.cursor <= cursor):
        if connection.scalar(shows.where(VIEW.c.cursor == step.cursor)):
            between = _F.cursor.between(step.cursor + 1, edge)
            connection.execute(feed.delete().where(_F.clustering_id == record.id, between))
            for table in (feed, row_changes) if step.cursor < edge else ():
                update = table.update().filter_by(clustering_id=record.id, cursor=step.cursor)
                connection.execute(update.values(cursor=edge))
            return
        cursor = step.cursor - 1


def _lose(connection: sa.Connection, record: Record, cursor: int) -> None:
    known = clusterings.c.changes_from
    _update(connection, record, changes_from=sa.case((known > cursor, known), else_=cursor))


def _update(connection: sa.Connection, record: Record, **values: Any) -> None:
    connection.execute(clusterings.update().where(clusterings.c.id == record.id).values(values))


def faults(connection: sa.Connection, record: Record) -> Iterator[str]:
    """Where following the feed would not give the assignments. `record` is read in this transaction."""
    mine, had = (
        _X.clustering_id == record.id,
        sa.case((_X.cause > int(Cause.UPDATED), _X.old_cluster_id), else_=0),
    )
    # By one sort, since SQLite would look for each row's next change among all later ones.
    following = sa.func.lead(had).over(partition_by=_X.seq, order_by=_X.cursor).label("following")
    x = sa.select(row_changes, following).where(mine).subquery().c
    now = sa.select(_A.cluster_id).where(is_shown(record), _A.seq == x.seq).scalar_subquery()
    query = sa.select(x.point_id, x.cursor).where(x.new_cluster_id != sa.func.coalesce(x.following, now, 0))
    if row := connection.execute(query.limit(1)).first():
        yield f"The feed's change of point {row[0]}, at cursor {row[1]}, does not lead to the cluster that it then had."

    def total(term: Any, *conditions: sa.ColumnElement[bool]) -> int:
        return int(connection.scalar(sa.select(sa.func.sum(term)).where(*conditions)) or 0)

    # The runs with which the feed begins may have gaps, as may any once a purge has erased rows.
    start = step_before(
        connection, record, _F.first_seq <= _F.last_seq, _F.first_seq <= start_of(connection, record).seq
    )
    after, comes = start.cursor if start else 0, VIEW.c.old_cluster_id.is_(None)
    count = sa.func.count().filter
    query = sa.select(
        count(comes) - count(VIEW.c.new_cluster_id.is_(None)), count(comes, VIEW.c.cursor > after)
    )
    told, listed = connection.execute(query.where(VIEW.c.clustering == record.name)).one()
    # The halves of an update cancel, unless a purge has erased one.
    told += total(sa.case({int(Cause.UPDATED): 1, int(Cause.REPLACED): -1}, value=_X.cause), mine)
    if told != (shown := connection.scalar(sa.select(sa.func.count()).where(is_shown(record)))):
        yield f"The feed leads to {told:,} rows, but `assignments` has {shown:,}."
    came = total(_F.last_seq - _F.first_seq + 1, _F.clustering_id == record.id, _F.cursor > after)
    came += total(sa.case((_X.cause == int(Cause.INSERTED), 1)), mine, _X.cursor > after)
    if listed != came and not record.progress.sealed_epoch:
        yield f"The feed lists {listed:,} rows as inserted, of {came:,} that were."
