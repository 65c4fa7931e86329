"""Giving committed inserts and removals their places in each stream's order.

A position holds a new point, a removal, or both: the replacement of a row. A commit ends wherever nothing more
waits, which is always between two transactions.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from ckm_store.errors import ConflictError, DamageError
from ckm_store.spaces.base import Ints
from ckm_store.store import formats
from ckm_store.store.dialects.database import Database
from ckm_store.store.tables import (
    arrivals,
    attached_changes,
    attached_keys,
    clusterings,
    commits,
    inbox,
    points,
    removals,
    streams,
)


@dataclass(frozen=True)
class Span:
    """`count` consecutive positions. Each id comes with its place among them, from 0."""

    count: int
    ids: Ints  # of the new points, bad ones too
    arrived_in: Ints
    removed_ids: Ints
    removed_in: Ints

    def first(self, count: int) -> "Span":
        new, old = (int(places.searchsorted(count)) for places in (self.arrived_in, self.removed_in))
        return Span(
            count, self.ids[:new], self.arrived_in[:new], self.removed_ids[:old], self.removed_in[:old]
        )


def length(connection: sa.Connection, stream: str) -> int:
    """Up to the end of its last commit."""
    whole = streams.c.length - streams.c.unfinished
    return connection.scalar(sa.select(whole).where(streams.c.name == stream)) or 0


def commit_ends(connection: sa.Connection, stream: str, first: int, last: int) -> list[int]:
    """The positions from `first` to `last` at which commits end, and the next such."""
    later = sa.select(commits.c.position).where(commits.c.stream == stream).order_by(commits.c.position)
    inside = connection.scalars(later.where(commits.c.position >= first, commits.c.position < last)).all()
    return [*inside, *connection.scalars(later.where(commits.c.position >= last).limit(1))]


def commit_around(connection: sa.Connection, stream: str, position: int) -> tuple[int, int]:
    """Where the commit before a position's ends, and where its own does."""
    c = commits.c
    start = connection.scalar(
        sa.select(sa.func.max(c.position)).where(c.stream == stream, c.position < position)
    )
    return start or 0, commit_ends(connection, stream, position, position)[0]


def span(database: Database, connection: sa.Connection, stream: str, after: int, last: int) -> Span:
    """The positions after `after` up to `last`, which is within the stream's length."""
    c = arrivals.c
    later = (
        sa.select(c.first_id, c.last_id, c.last_position).where(c.stream == stream).order_by(c.last_position)
    )
    runs = database.fetch(connection, later.where(c.last_position > after, c.last_position < last))
    runs += database.fetch(connection, later.where(c.last_position >= last).limit(1))
    first_ids, last_ids, ends = np.array(runs, np.int64).reshape(-1, 3).T
    starts = np.maximum(ends - (last_ids - first_ids), after + 1)
    sizes = np.maximum(np.minimum(ends, last) - starts + 1, 0)
    places = np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    ids = np.repeat(last_ids, sizes) - (np.repeat(ends, sizes) - places)

    r = removals.c
    removed = sa.select(r.point_id, r.position).where(r.stream == stream, r.position.between(after + 1, last))
    gone = np.array(database.fetch(connection, removed.order_by(r.position)), np.int64).reshape(-1, 2)
    return Span(last - after, ids, places - after - 1, gone[:, 0], gone[:, 1] - after - 1)


def of_arrival(connection: sa.Connection, stream: str, point_id: int) -> int:
    query = sa.select(arrivals).where(arrivals.c.first_id <= point_id).order_by(arrivals.c.first_id.desc())
    run = connection.execute(query.limit(1)).first()
    if run is None or run.last_id < point_id or run.stream != stream:
        raise DamageError(f"Point {point_id} has no place in the stream's order. Restore a backup.")
    return int(run.last_position - (run.last_id - point_id))


def of_removal(connection: sa.Connection, point_id: int) -> int:
    position = connection.scalar(sa.select(removals.c.position).where(removals.c.point_id == point_id))
    if not position:
        raise DamageError(
            f"The removal of point {point_id} has no place in the stream's order. Restore a backup."
        )
    return int(position)


_PER_PASS = 20_000  # runs of inserts, and as many removals

_WAITING = removals.c.position.is_(None)
# Only streams with a clustering that waits for commits. Any other takes a deletion and an insert as two updates.
_PAIRED = sa.select(clusterings.c.stream).where(clusterings.c.publish.is_not(None))
_UNPAIRED = _WAITING & removals.c.replacement_id.is_(None) & removals.c.stream.in_(_PAIRED)


class _Inserted(NamedTuple):
    first_id: int
    last_id: int
    stream: str


class _Removed(NamedTuple):
    after_id: int
    id: int
    stream: str
    replacement_id: int | None

    @property
    def joins_next(self) -> bool:
        return self.replacement_id == self.after_id + 1


@dataclass
class _Run:
    """Consecutive ids at consecutive positions."""

    first_id: int
    last_id: int
    last_position: int
    stream: str


def order_waiting(database: Database, checkpoint: Callable[[str], None]) -> bool:
    """Place what has been committed: points in id order, and each removal where it was made. True if more waits."""
    with database.read() as connection:  # no write lock is taken when there is nothing to do
        waiting = sa.select(inbox.c.first_id).exists() | sa.select(removals.c.id).where(_WAITING).exists()
        if not connection.scalar(sa.select(waiting | sa.exists().where(streams.c.unfinished > 0))):
            return False
        pairs_rows = connection.scalar(sa.select(_PAIRED.exists()))
    try:
        return _order_some(database, checkpoint, bool(pairs_rows))
    except ConflictError:  # another worker was first
        return True


def _order_some(database: Database, checkpoint: Callable[[str], None], pairs_rows: bool) -> bool:
    with database.write() as connection:
        if pairs_rows:
            database.freeze(connection)
        database.lock(connection, "order")
        formats.known_format(database, connection)
        has_paired = pairs_rows and _pair(connection)
        inserted, removed = _read_waiting(database, connection)
        more = _PER_PASS in (len(inserted), len(removed))
        inserted, removed, rest = _whole_beginning(inserted, removed)
        known = sa.select(streams.c.name, streams.c.length)
        names = {each.stream for each in inserted} | {each.stream for each in removed}
        before = {row.name: row.length for row in connection.execute(known.where(streams.c.name.in_(names)))}
        placing = _Placing(before)
        placing.place(inserted, removed)
        checkpoint("read inbox")
        # Exactly the entries read: a lower id may have committed since.
        connection.execute(
            inbox.delete().where(database.among(inbox.c.first_id, [each.first_id for each in inserted]))
        )
        if rest:
            connection.execute(inbox.insert(), rest._asdict())
        placing.write(database, connection, before)
        if not more:
            _end_commits(connection)
        elif has_paired:  # so that the next pass need not look at them again
            connection.execute(removals.update().where(_UNPAIRED).values(replacement_id=0))
        checkpoint("wrote order")
    return more


def _end_commits(connection: sa.Connection) -> None:
    is_open = streams.c.unfinished > 0
    ends = sa.select(streams.c.name, streams.c.length).where(is_open)
    connection.execute(commits.insert().from_select(commits.c.keys(), ends))
    connection.execute(streams.update().where(is_open).values(unfinished=0))


def _pair(connection: sa.Connection) -> bool:
    """Make an update of each deletion and insert that wait with the same ref, or with no ref and the same value.

    Where a ref has several, the newest go together. Returns whether any deletion waits.
    """
    r, p = removals.c, points.c
    deleting = connection.scalars(sa.select(r.stream).where(_UNPAIRED).distinct()).all()
    if not deleting:
        return False
    key = sa.func.coalesce("r" + sa.cast(p.ref, sa.Text), "v" + p.value).label("key")
    replaces = sa.exists().where(_WAITING, r.after_id == p.id - 1, r.replacement_id == p.id)
    nothing = sa.cast(sa.null(), sa.BigInteger)

    def ranked(
        stream: sa.ColumnElement[str], *columns: sa.ColumnElement[int]
    ) -> "sa.Select[*tuple[Any, ...]]":
        rank = sa.func.row_number().over(partition_by=(stream, key), order_by=p.id.desc()).label("rank")
        return sa.select(
            stream, key, rank, *(it.label(name) for it, name in zip(columns, "abc", strict=True))
        )

    both = sa.union_all(
        ranked(r.stream, r.id, p.id, nothing)
        .join_from(removals, points, p.id == r.point_id)
        .where(_UNPAIRED),
        ranked(inbox.c.stream, nothing, nothing, p.id)
        .join_from(inbox, points, p.id.between(inbox.c.first_id, inbox.c.last_id))
        .where(inbox.c.stream.in_(deleting), ~replaces),
    ).subquery()
    # Grouped and not joined, since SQLite would have no index for the join.
    removal, old, new = (sa.func.max(both.c[name]) for name in "abc")
    groups = sa.select(removal.label("removal"), new.label("new")).group_by(
        both.c.stream, both.c.key, both.c.rank
    )
    pairs = groups.having(new > old).subquery()
    update = removals.update().where(r.id == pairs.c.removal)
    connection.execute(update.values(replacement_id=pairs.c.new, after_id=pairs.c.new - 1))
    return True


def waiting_counts(connection: sa.Connection, stream: str | None = None) -> Counter[str]:
    """By stream, the positions that committed writes will take once they are placed."""
    inserted = sa.select(inbox.c.stream, sa.func.sum(inbox.c.last_id - inbox.c.first_id + 1))
    deleted = sa.select(removals.c.stream, sa.func.count()).where(
        _WAITING, sa.func.coalesce(removals.c.replacement_id, 0) == 0
    )
    notes = (attached_changes.c.stream, attached_keys.c.stream)
    queued = [sa.select(it, sa.func.count()).where(it.is_not(None)) for it in notes]
    counts: Counter[str] = Counter()
    for query in (inserted, deleted, *queued):
        column = query.selected_columns.stream
        for name, count in connection.execute(
            query.where(sa.true() if stream is None else column == stream).group_by(column)
        ):
            counts[name] += int(count)
    return counts


def stream_length(connection: sa.Connection, stream: str) -> int:
    """Its committed updates, in order or not yet."""
    ordered = connection.scalar(sa.select(streams.c.length).where(streams.c.name == stream))
    return (ordered or 0) + waiting_counts(connection, stream)[stream]


def _read_waiting(database: Database, connection: sa.Connection) -> tuple[list[_Inserted], list[_Removed]]:
    """In one statement, so that a transaction's inserts and removals are seen together."""
    i, r, nothing = inbox.c, removals.c, sa.cast(sa.null(), sa.BigInteger)
    parts = (
        sa.select(sa.false(), i.first_id, i.last_id, i.stream, nothing).order_by(i.first_id),
        sa.select(sa.true(), r.after_id, r.id, r.stream, r.replacement_id)
        .where(_WAITING)
        .order_by(r.after_id, r.id),
    )
    rows = database.fetch(
        connection, sa.union_all(*(part.limit(_PER_PASS).subquery().select() for part in parts))
    )
    return (
        sorted(_Inserted(*row[1:4]) for row in rows if not row[0]),
        sorted(_Removed(*row[1:]) for row in rows if row[0]),
    )


def _whole_beginning(
    inserted: list[_Inserted], removed: list[_Removed]
) -> tuple[list[_Inserted], list[_Removed], _Inserted | None]:
    """Where a limit cut either list: what comes before all that is unread, and the rest of a run cut in two."""
    ends = [inserted[-1].last_id] if len(inserted) == _PER_PASS else []
    ends += [removed[-1].after_id] if len(removed) == _PER_PASS else []
    if not ends:
        return inserted, removed, None
    last_id, rest = min(ends), None
    inserted = [each for each in inserted if each.first_id <= last_id]
    if inserted and inserted[-1].last_id > last_id:
        inserted[-1], rest = (
            inserted[-1]._replace(last_id=last_id),
            inserted[-1]._replace(first_id=last_id + 1),
        )
    return inserted, [each for each in removed if each.after_id + each.joins_next <= last_id], rest


def _interleaved(
    inserted: Iterable[_Inserted], removed: Iterable[_Removed]
) -> Iterator[_Inserted | _Removed]:
    later = sorted(removed, key=lambda each: (each.after_id, each.joins_next, each.id), reverse=True)
    for first_id, last_id, stream in inserted:
        while later and later[-1].after_id < last_id:
            if first_id <= (after_id := later[-1].after_id):
                yield _Inserted(first_id, after_id, stream)
                first_id = after_id + 1
            yield later.pop()
        yield _Inserted(first_id, last_id, stream)
    yield from reversed(later)


class _Placing:
    def __init__(self, lengths: dict[str, int]) -> None:
        self._lengths = Counter(lengths)
        self._deletions: Counter[str] = Counter()
        self._points: list[_Run] = []
        self._removals: list[_Run] = []

    def place(self, inserted: Sequence[_Inserted], removed: Sequence[_Removed]) -> None:
        before: _Inserted | _Removed | None = None
        for entry in _interleaved(inserted, removed):
            if isinstance(entry, _Removed):
                self._add(self._removals, entry.id, entry.id, entry.stream)
                self._deletions[entry.stream] += 1
            else:
                if isinstance(before, _Removed) and before.replacement_id == entry.first_id:
                    shared = before.stream == entry.stream
                    self._lengths[entry.stream] -= shared
                    self._deletions[entry.stream] -= shared
                self._add(self._points, *entry)
            before = entry

    def write(self, database: Database, connection: sa.Connection, known: Iterable[str]) -> None:
        database.insert_rows(
            connection, arrivals, arrivals.c.keys(), (tuple(vars(run).values()) for run in self._points)
        )
        if self._removals:
            run = removals.update().where(removals.c.id.between(sa.bindparam("low"), sa.bindparam("high")))
            connection.execute(
                run.values(position=removals.c.id + sa.bindparam("shift")),
                [
                    {"low": it.first_id, "high": it.last_id, "shift": it.last_position - it.last_id}
                    for it in self._removals
                ],
            )
        if fresh := self._lengths.keys() - known:
            database.insert_rows(connection, streams, ("name", "length"), ((name, 0) for name in fresh))
        if self._lengths:
            update = streams.update().where(streams.c.name == sa.bindparam("stream"))
            connection.execute(
                update.values(
                    length=sa.bindparam("grown"),
                    unfinished=streams.c.unfinished + sa.bindparam("grown") - streams.c.length,
                    deletions=streams.c.deletions + sa.bindparam("more"),
                ),
                [
                    {"stream": name, "grown": length, "more": self._deletions[name]}
                    for name, length in self._lengths.items()
                ],
            )

    def _add(self, runs: list[_Run], first_id: int, last_id: int, stream: str) -> None:
        start = self._lengths[stream]
        self._lengths[stream] = end = start + last_id - first_id + 1
        if runs and (runs[-1].stream, runs[-1].last_id, runs[-1].last_position) == (
            stream,
            first_id - 1,
            start,
        ):
            runs[-1].last_id, runs[-1].last_position = last_id, end
        else:
            runs.append(_Run(first_id, last_id, end, stream))
