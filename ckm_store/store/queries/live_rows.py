"""Passes over a clustering's live rows or a stream's, and counts of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure, order, point_rows
from ckm_store.store.ledger.point_rows import PointRow, is_kept
from ckm_store.store.queries import center_history
from ckm_store.store.queries.center_history import Center
from ckm_store.store.record import assignments, update_log
from ckm_store.store.record.catalog import Record
from ckm_store.store.tables import (
    arrivals,
    epochs,
    inbox,
    points,
    rejections,
    removals,
    sketch,
    streams,
    versions,
)

if TYPE_CHECKING:
    from ckm_store.store.queries.history_reader import Head

_CHUNK_ROWS = 20_000


def of_stream(database: Database, connection: sa.Connection, stream: str) -> Iterator[list[PointRow]]:
    """The stream's part of `live_points`, bad rows too, in id order."""
    mine = (points.c.stream == stream) & is_kept(points.c.id)
    return _read(database, connection, points.c.id, points.c.id, mine)


def in_window(database: Database, connection: sa.Connection, record: Record) -> Iterator[list[PointRow]]:
    c = tables.assignments.c
    return _read(database, connection, c.seq, c.point_id, assignments.is_live(record) & is_kept(c.point_id))


def assigned(database: Database, connection: sa.Connection, record: Record) -> Iterator[list[Sequence[Any]]]:
    """(seq, point_id, cluster_id, distance, weight) of each live row, as stored."""
    c = tables.assignments.c
    # A subquery, since PostgreSQL might join each chunk by reading all of `points`.
    weight = sa.select(points.c.weight).where(points.c.id == c.point_id).scalar_subquery()
    query = sa.select(c.seq, c.point_id, c.cluster_id, c.distance, weight).order_by(c.seq).limit(_CHUNK_ROWS)
    query, after = query.where(assignments.is_live(record), is_kept(c.point_id)), 0
    while rows := database.fetch(connection, query.where(c.seq > after)):
        yield rows
        after = rows[-1][0]


def _read(
    database: Database,
    connection: sa.Connection,
    key: sa.ColumnElement[int],
    point_id: sa.ColumnElement[int],
    wanted: sa.ColumnElement[bool],
) -> Iterator[list[PointRow]]:
    query = sa.select(key.label("key"), point_id).where(wanted).order_by(key).limit(_CHUNK_ROWS)
    later: sa.ColumnElement[bool] = sa.true()
    size = point_rows.FIRST_BATCH
    while found := database.fetch(connection, query.where(later)):
        ids, later = [row[1] for row in found], key > found[-1][0]
        while ids:
            rows = point_rows.read_batch(database, connection, ids[:size])
            yield rows
            ids, size = ids[len(rows) :], point_rows.next_batch_size(rows, size)


_STREAM_CHUNK_ROWS = 10_000


def by_id(database: Database, connection: sa.Connection, stream: str) -> Iterator[list[PointRow]]:
    query = sa.select(points.c.id).where(points.c.stream == stream).order_by(points.c.id)
    later: sa.ColumnElement[bool] = sa.true()
    while ids := connection.scalars(query.where(later).limit(1_000)).all():
        rows = point_rows.read_batch(database, connection, ids)
        yield rows
        later = points.c.id > rows[-1][0]


def by_position(database: Database, connection: sa.Connection, stream: str) -> Iterator[list[PointRow]]:
    """Only those that a worker has put in order."""
    for ids in _ids_by_position(connection, stream):
        while ids:
            rows = point_rows.read_batch(database, connection, ids)
            yield rows
            ids = ids[len(rows) :]


def removed(connection: sa.Connection, stream: str) -> Iterable[tuple[int, int | None]]:
    """Of each removal that has its position, the point and any that replaced it in the same stream."""
    r = removals.c
    replacement = sa.select(points.c.id).where(points.c.id == r.replacement_id, points.c.stream == stream)
    query = sa.select(r.point_id, replacement.scalar_subquery()).where(r.stream == stream, r.position > 0)
    return ((old, new) for old, new in connection.execute(query))


def has_ref(connection: sa.Connection, stream: str, ref: str) -> bool:
    return bool(
        connection.scalar(sa.select(sa.exists().where(points.c.ref == ref, points.c.stream == stream)))
    )


def _ids_by_position(connection: sa.Connection, stream: str) -> Iterator[list[int]]:
    a, position = arrivals.c, 0
    query = sa.select(a.first_id, a.last_id, a.last_position).where(a.stream == stream)
    query = query.order_by(a.last_position).limit(_STREAM_CHUNK_ROWS)
    ids: list[int] = []
    while runs := connection.execute(query.where(a.last_position > position)).all():
        for first_id, last_id, _ in runs:
            for start in range(first_id, last_id + 1, _STREAM_CHUNK_ROWS):
                ids += range(start, min(start + _STREAM_CHUNK_ROWS, last_id + 1))
                if len(ids) >= _STREAM_CHUNK_ROWS:
                    yield ids
                    ids = []
        position = runs[-1][2]
    yield ids


_TOTALS = ("size", "weight", "cost", "mean_distance", "radius", "outliers")
_VIEW = sa.table("cluster_summaries", *map(sa.column, ("clustering", "cluster_id", *_TOTALS)))


@dataclass(frozen=True)
class Example:
    point_id: int
    ref: str | None
    value: str
    distance: float


@dataclass(frozen=True)
class Summary(Center):
    """A center, and its row of the view `cluster_summaries`."""

    version: int  # the one in force
    size: int
    weight: float
    share: float  # of all clusters' weight
    cost: float
    mean_distance: float  # by weight
    radius: float
    outliers: int
    examples: list[Example]


Totals = Mapping[str, Mapping[int, Any]]  # rows of the view, by clustering and cluster id


def totals_of(connection: sa.Connection, records: Sequence[Record]) -> Totals:
    """This reads every live row: on SQLite, those of all clusterings. So ask for several at once."""
    found: dict[str, dict[int, Any]] = {record.name: {} for record in records}
    for row in connection.execute(sa.select(_VIEW).where(_VIEW.c.clustering.in_(found))).mappings():
        found[row["clustering"]][row["cluster_id"]] = row
    return found


def summaries(
    connection: sa.Connection, record: Record, examples: int, known: Totals | None = None
) -> list[Summary]:
    totals = (known or totals_of(connection, [record]))[record.name]
    whole = sum(row["weight"] for row in totals.values())
    centers = center_history.centers(connection, record, record.progress.version)
    nearest = _nearest(connection, record, examples + 1) if examples else {}
    return [
        Summary(
            **vars(center),
            version=record.progress.version,
            **{name: totals[center.cluster_id][name] for name in _TOTALS},
            share=totals[center.cluster_id]["weight"] / whole if whole else 0.0,
            examples=[it for it in nearest.get(center.cluster_id, ()) if it.point_id != center.point_id][
                :examples
            ],
        )
        for center in centers
    ]


def _nearest(connection: sa.Connection, record: Record, count: int) -> dict[int, list[Example]]:
    """By cluster id. Of rows equally near, the earlier comes first."""
    a = tables.assignments.c
    place = sa.func.row_number().over(partition_by=a.cluster_id, order_by=(a.distance, a.seq)).label("place")
    ranked = (
        sa.select(a.cluster_id, a.point_id, a.distance, place).where(assignments.is_live(record)).subquery()
    )
    r = ranked.c
    query = sa.select(r.cluster_id, r.point_id, sa.cast(points.c.ref, sa.Text), points.c.value, r.distance)
    query = query.join(points, points.c.id == r.point_id).where(r.place <= count).order_by(r.place)
    found = defaultdict(list)
    for row in connection.execute(query):
        found[row.cluster_id].append(Example(*row[1:]))
    return found


def position_of_seq(connection: sa.Connection, head: "Head", seq: int) -> int:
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
    ) != progress.points_live and not (
        progress.changes_dimension or (progress.uncommitted and record.settings.has_window)
    ):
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
    last_end = sa.select(sa.func.max(tables.commits.c.position)).where(
        tables.commits.c.stream == record.stream
    )
    if (connection.scalar(last_end) or 0) != order.length(connection, record.stream):
        yield "The stream's last commit does not end where its stored length says."
    held = connection.scalar(sa.select(sa.func.count()).where(_in_stream(record.stream))) or 0
    held -= erasure.count(connection, erasure.blanked(record.stream))
    if held != placed + waiting:
        yield f"`points` holds {held:,} rows of the stream, but {placed + waiting:,} have arrived."


def _in_stream(stream: str) -> sa.ColumnElement[bool]:
    return sa.cast(points.c.stream, sa.Text) == stream
