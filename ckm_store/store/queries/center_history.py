"""Questions about a clustering's centers and their history, and its outline for a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Integral
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.remedies import call, option
from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger.point_rows import is_kept
from ckm_store.store.record import catalog, snapshots
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import points, versions

CHANGES_WITH_VERSIONS = tables.changes.join(
    versions,
    (versions.c.clustering_id == tables.changes.c.clustering_id)
    & (versions.c.version == tables.changes.c.version),
)
_CONSISTENCY = sa.table(
    "consistency",
    *map(
        sa.column,
        ("version", "seq", "changes", "total_changes", "changes_per_k", "sketch_cost", "rows_reassigned"),
    ),
)
_REF = sa.cast(points.c.ref, sa.Text)


@dataclass(frozen=True)
class Version:
    """One published center set. It is in force from just after update `seq`."""

    version: int
    seq: int
    epoch: int
    reason: str
    opened: int
    closed: int
    total_changes: int
    sketch_cost: float
    created_at: datetime


@dataclass(frozen=True)
class Center:
    cluster_id: int
    point_id: int
    value: str | None  # None once `purge` has erased it
    ref: str | None
    since_version: int
    cluster_name: str | None = field(default=None, kw_only=True)  # its name now


@dataclass(frozen=True)
class Change:
    """A center that opened, moved or closed. `value` and `ref` are the new point's, or else the old one's."""

    version: int
    seq: int
    created_at: datetime
    cluster_id: int
    kind: str
    old_point_id: int | None
    new_point_id: int | None
    distance: float | None
    value: str | None
    reason: str
    # If it closed, how many of its rows have gone to each other cluster.
    went_to: dict[int, int] = field(default_factory=dict, compare=False)
    ref: str | None = None

    @property
    def cursor(self) -> str:
        """For going on after this change."""
        return f"{self.version}:{self.cluster_id}"


@dataclass(frozen=True)
class Difference:
    cluster_id: int
    kind: str  # opened, moved or closed
    old: Center | None
    new: Center | None


def consistency(connection: sa.Connection, record: Record) -> list[dict[str, Any]]:
    query = sa.select(_CONSISTENCY).where(sa.column("clustering") == record.name)
    return [dict(row) for row in connection.execute(query.order_by("version")).mappings()]


def find_version(
    connection: sa.Connection,
    record: Record,
    version: int | None = None,
    at_seq: int | None = None,
    at: datetime | None = None,
) -> Version | None:
    """The version asked for, else the newest. None if there is none yet, or was none at that seq."""
    if sum(given is not None for given in (version, at_seq, at)) > 1:
        raise InputError(f"Give only one of {option('version')}, {option('at_seq')} and {option('at')}.")
    query = _versions(record)
    if at is not None:
        query = query.where(versions.c.created_at <= at).order_by(versions.c.version.desc())
    elif at_seq is not None:
        at_seq = require_within("seq", at_seq, record.progress.seq, record)
        query = query.where(versions.c.seq <= at_seq).order_by(versions.c.seq.desc())
    else:
        if version is not None:
            version = require_within("version", version, record.progress.version, record)
        query = query.where(versions.c.version == (version or record.progress.version))
    row = connection.execute(query.limit(1)).first()
    if row is None and at is not None:
        first = find_version(connection, record, 1) if record.progress.version else None
        since = (
            f"Its first came at {first.created_at.isoformat(' ', 'seconds')}."
            if first
            else "It has none yet."
        )
        raise InputError(
            f"Clustering {shown(record.name)} had no centers at {at.isoformat(' ', 'seconds')}. {since}"
        )
    return None if row is None else Version(*row)


def centers(connection: sa.Connection, record: Record, version: int) -> list[Center]:
    c = snapshots.centers_of(record.id, version).c
    query = sa.select(c.cluster_id, c.point_id, points.c.value, _REF, c.since_version).outerjoin(
        points, points.c.id == c.point_id
    )
    names, rows = catalog.cluster_names(connection, record), connection.execute(query.order_by(c.cluster_id))
    return [Center(*row, cluster_name=names.get(row[0])) for row in rows]


def last_centers(connection: sa.Connection, record: Record, at: datetime) -> dict[int, str | None]:
    """By cluster id, the value of its newest center at a time, though it had closed."""
    c = tables.changes.c
    newest = (
        sa.select(c.cluster_id, sa.func.max(c.version))
        .select_from(CHANGES_WITH_VERSIONS)
        .group_by(c.cluster_id)
    )
    newest = newest.where(c.clustering_id == record.id, versions.c.created_at <= at).correlate(None)
    query = sa.select(c.cluster_id, points.c.value).join(
        points, points.c.id == sa.func.coalesce(c.new_point_id, c.old_point_id)
    )
    query = query.where(c.clustering_id == record.id, sa.tuple_(c.cluster_id, c.version).in_(newest))
    return {row.cluster_id: row.value for row in connection.execute(query)}


def require_cluster(connection: sa.Connection, record: Record, cluster_id: int) -> int:
    """It may have closed."""
    c = tables.changes.c
    newest = connection.scalar(sa.select(sa.func.max(c.cluster_id)).where(c.clustering_id == record.id))
    return require_within("cluster", cluster_id, newest or 0, record)


def changes(
    connection: sa.Connection,
    record: Record,
    cluster_id: int | None = None,
    after: tuple[int, int] | None = None,
    limit: int | None = None,
) -> list[Change]:
    """`after` is a version and a cluster id, which is the order that they come in."""
    c, v = tables.changes.c, versions.c
    what = (c.cluster_id, c.kind, c.old_point_id, c.new_point_id, c.distance)
    query = (
        sa.select(c.version, v.seq, v.created_at, *what, points.c.value, points.c.ref, v.reason)
        .select_from(CHANGES_WITH_VERSIONS)
        .outerjoin(points, points.c.id == sa.func.coalesce(c.new_point_id, c.old_point_id))
        .where(c.clustering_id == record.id, c.kind != "renewed")
    )
    if cluster_id is not None:
        query = query.where(c.cluster_id == require_cluster(connection, record, cluster_id))
    if after is not None:
        query = query.where(c.version >= after[0], sa.tuple_(c.version, c.cluster_id) > after)
    query = query.order_by(c.version, c.cluster_id).limit(limit)
    found = [Change(**row) for row in connection.execute(query).mappings()]
    if closed := {(it.cluster_id, it.version): it for it in found if it.kind == "closed"}:
        # A sweep may lag, so a flow belongs to its cluster's last change until then.
        f = tables.flows.c
        last = sa.select(sa.func.max(c.version)).where(
            c.clustering_id == record.id, c.cluster_id == f.old_cluster_id, c.version <= f.version
        )
        flows = sa.select(f.old_cluster_id, last.scalar_subquery(), f.new_cluster_id, f.size).order_by(
            f.new_cluster_id
        )
        flows = flows.where(f.clustering_id == record.id, f.version >= found[0].version)
        for old, version, new, size in connection.execute(
            flows.where(f.old_cluster_id.in_({it[0] for it in closed}))
        ):
            if change := closed.get((old, version)):
                change.went_to[new] = change.went_to.get(new, 0) + size
    return found


def diff(connection: sa.Connection, record: Record, first: int, second: int) -> list[Difference]:
    """By cluster id, what turns version `first` into version `second`."""
    for version in (first, second):
        require_within("version", version, record.progress.version, record)
    return differences(centers(connection, record, first), centers(connection, record, second))


def differences(before: Sequence[Center], after: Sequence[Center]) -> list[Difference]:
    """A center that an equal row has renewed is the same."""
    old, new = ({center.cluster_id: center for center in side} for side in (before, after))
    return [
        Difference(
            key,
            "opened" if key not in old else "moved" if key in new else "closed",
            old.get(key),
            new.get(key),
        )
        for key in sorted(old | new)
        if key not in old
        or key not in new
        or (old[key].since_version != new[key].since_version and old[key].point_id != new[key].point_id)
    ]


def rejections(
    connection: sa.Connection, record: Record, limit: int, after_position: int = 0
) -> list[tuple[int, str]]:
    """(point_id, reason) in stream order, as in the view `rejected_points`: none that was mended or deleted."""
    c = tables.rejections.c
    query = sa.select(c.point_id, c.reason).where(c.clustering_id == record.id, c.position > after_position)
    query = query.where(is_kept(c.point_id))
    return [
        (point_id, reason) for point_id, reason in connection.execute(query.order_by(c.position).limit(limit))
    ]


def _versions(record: Record) -> "sa.Select[*tuple[Any, ...]]":
    columns = (versions.c[name] for name in Version.__dataclass_fields__)
    return sa.select(*columns).where(versions.c.clustering_id == record.id)


def why_no_centers(record: Record) -> str:
    progress, warmup = record.progress, record.settings.warmup
    if warmup and progress.seq < warmup and not progress.version:
        unit = "rows" if progress.seq == progress.points_seen else "updates"
        return (
            f"There are no centers yet: the warm-up has taken {progress.seq:,} of its {warmup:,} {unit}."
            f" Insert or load more, then run {call('run', once=True)}."
        )
    if progress.points_seen:
        return f"There are no centers, since no row is left. Insert or load some, then run {call('run', once=True)}."
    if progress.rejected:
        return "There are no centers, since every row so far was rejected. `rejected_points` says why."
    return f"There are no centers yet. Insert or load points, then run {call('run', once=True)}."


def require_within(what: str, number: int, newest: int, record: Record) -> int:
    """The number as a plain int: SQLite would take one of NumPy's for a blob."""
    if not (isinstance(number, Integral) and 1 <= number <= newest):
        remedy = f"Choose from 1 to {newest}." if newest else why_no_centers(record)
        if not record.progress.position:
            remedy = f"It has taken no points. Insert or load some, then run {call('run', once=True)}."
        raise InputError(f"Clustering {shown(record.name)} has no {what} {shown(number)}. {remedy}")
    return int(number)


@dataclass(frozen=True)
class Life:
    cluster_id: int
    first_seq: int
    closed_seq: int | None
    moves: int


@dataclass(frozen=True)
class Stay:
    """One row's time in a clustering."""

    seq: int
    point_id: int
    stamp: int | None  # under a window
    deleted_at: int | None


def series(
    database: Database, connection: sa.Connection, record: Record, numbers: Sequence[int]
) -> dict[str, list[Any]]:
    """The versions with these numbers, by column."""
    v = versions.c
    query = sa.select(v.version, v.seq, v.total_changes, v.sketch_cost).order_by(v.version)
    mine = query.where(v.clustering_id == record.id, database.among(v.version, numbers))
    rows = connection.execute(mine).mappings().all()
    return {column.name: [row[column.name] for row in rows] for column in query.selected_columns}


def first_arrival(connection: sa.Connection, record: Record) -> int:
    """The seq of the earliest row that is still on record."""
    a, d = tables.assignments.c, tables.departures.c
    queries = (
        sa.select(sa.func.min(a.seq)).where(a.clustering_id == record.id),
        sa.select(sa.func.min(d.arrival_seq)).where(d.clustering_id == record.id),
    )
    return min(filter(None, map(connection.scalar, queries)), default=1)


def stays(database: Database, connection: sa.Connection, record: Record, seqs: Sequence[int]) -> list[Stay]:
    """Of the rows that arrived at these seqs, in that order. A deletion brings none, and an erased row is left out."""
    a, d = tables.assignments.c, tables.departures.c
    # A deletion that the worker has yet to take counts as if it came with the newest update.
    waiting = sa.case((~is_kept(a.point_id), record.progress.seq))
    queries = (
        sa.select(a.seq, a.point_id, a.stamp, waiting).where(
            a.clustering_id == record.id, database.among(a.seq, seqs), _has_value(a.point_id)
        ),
        sa.select(d.arrival_seq, d.point_id, d.stamp, d.seq).where(
            d.clustering_id == record.id, database.among(d.arrival_seq, seqs), _has_value(d.point_id)
        ),
    )
    found = {row[0]: Stay(*row) for query in queries for row in connection.execute(query)}
    return [found[seq] for seq in seqs if seq in found]


def with_values(database: Database, connection: sa.Connection, ids: Sequence[int]) -> set[int]:
    """Those of the points that no purge has erased."""
    query = sa.select(points.c.id).where(database.among(points.c.id, ids), points.c.value.is_not(None))
    return set(connection.scalars(query))


def _has_value(point_id: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
    return sa.exists().where(points.c.id == point_id, points.c.value.is_not(None))


def lives(connection: sa.Connection, record: Record, limit: int) -> tuple[list[Life], int]:
    """The live clusters and then the longest-lived, with how many there have been in all."""
    c, seq = tables.changes.c, versions.c.seq
    first, closed = sa.func.min(seq), sa.func.max(sa.case((c.kind == "closed", seq)))
    moves = sa.func.count(sa.case((c.kind == "moved", 1)))
    query = (
        sa.select(c.cluster_id, first, closed, moves, sa.func.count().over())
        .select_from(CHANGES_WITH_VERSIONS)
        .where(c.clustering_id == record.id)
        .group_by(c.cluster_id)
        .order_by(closed.is_not(None), first - closed, c.cluster_id)
    )
    rows = connection.execute(query.limit(limit)).all()
    return [Life(*row[:4]) for row in rows], rows[0][4] if rows else 0


def newest_changes(connection: sa.Connection, record: Record, limit: int) -> Sequence[sa.RowMapping]:
    """The newest first."""
    c, v = tables.changes.c, versions.c
    query = sa.select(
        c.version, v.seq, v.created_at, v.reason, c.cluster_id, c.kind, c.old_point_id, c.new_point_id
    )
    query = query.select_from(CHANGES_WITH_VERSIONS).where(c.clustering_id == record.id, c.kind != "renewed")
    return (
        connection.execute(query.order_by(c.version.desc(), c.cluster_id.desc()).limit(limit))
        .mappings()
        .all()
    )


def reassigned(
    database: Database, connection: sa.Connection, record: Record, numbers: Sequence[int]
) -> dict[int, int | None]:
    """By version, as in `consistency`."""
    c = _CONSISTENCY.c
    query = sa.select(c.version, c.rows_reassigned).where(sa.column("clustering") == record.name)
    return {row[0]: row[1] for row in connection.execute(query.where(database.among(c.version, numbers)))}


def phases(connection: sa.Connection, record: Record, limit: int) -> tuple[list[tuple[int, int, str]], int]:
    """(phase, first_seq, reason) of up to `limit`, evenly spread, with how many there are in all."""
    c = tables.phases.c
    mine = c.clustering_id == record.id
    count = connection.scalar(sa.select(sa.func.max(c.phase)).where(mine)) or 0
    query = sa.select(c.phase, c.first_seq, c.reason).where(mine, (c.phase - 1) % (count // limit + 1) == 0)
    return [(phase, seq, why) for phase, seq, why in connection.execute(query.order_by(c.phase))], count


def epoch_start(connection: sa.Connection, record: Record, epoch: int | None) -> int | None:
    c = tables.epochs.c
    query = sa.select(c.first_seq).where(c.clustering_id == record.id, c.epoch == epoch)
    first_seq: int | None = connection.scalar(query)
    return first_seq


def rejected(connection: sa.Connection, record: Record, limit: int, width: int) -> Sequence[sa.RowMapping]:
    """The newest first, with their texts cut to `width` before they leave the database."""
    c = tables.rejections.c
    texts = (sa.func.substr(sa.cast(points.c[key], sa.Text), 1, width).label(key) for key in ("value", "ref"))
    query = (
        sa.select(c.point_id, *texts, c.reason)
        .outerjoin(points, points.c.id == c.point_id)
        .where(c.clustering_id == record.id, is_kept(c.point_id))
    )
    return connection.execute(query.order_by(c.position.desc()).limit(limit)).mappings().all()


def rejected_count(connection: sa.Connection, record: Record) -> int:
    """Those that have not since been deleted or corrected."""
    c = tables.rejections.c
    query = sa.select(sa.func.count()).where(c.clustering_id == record.id, is_kept(c.point_id))
    return connection.scalar(query) or 0
