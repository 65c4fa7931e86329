"""Turning PostgreSQL's queue of changes to attached tables into points and removals.

A key may have several points for a while: a table with no key has equal rows, and one statement can swap keys.
A digest of the row's contents then says which is meant.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from ckm_store.store import formats
from ckm_store.store.attached.postgresql import short_key
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger.times import read_time
from ckm_store.store.names import actual_name
from ckm_store.store.tables import attached_changes, attached_points, attachments, points, removals


@dataclass(eq=False)
class Entry:
    """A row's point."""

    attachment_id: int
    row_key: str
    digest: int | None
    point_id: int | None = None  # until it is written


class Content(NamedTuple):
    stream: str
    value: str | None
    weight: float | None
    ref: str | None
    time_text: str | None  # None if there is no time column
    noted_at: str | None = None


class Edit(NamedTuple):
    """An insert, a deletion or a replacement. With no content, `new` takes over the point of `old`."""

    old: Entry | None
    new: Entry | None = None
    content: Content | None = None


class _Live(NamedTuple):
    id: int
    stream: str
    inserted_at: str | None


def write(database: Database, connection: sa.Connection, edits: Sequence[Edit]) -> None:
    """In order. The caller holds the lock "attached rows", or the attachment's own."""
    stored = [edit.old.point_id for edit in edits if edit.old and edit.old.point_id is not None]
    live = _live(database, connection, stored)
    ids = _new_ids(connection, sum(edit.content is not None for edit in edits))
    highest, now = connection.execute(
        sa.select(sa.func.max(points.c.id), sa.cast(sa.func.now(), sa.Text))
    ).one()
    last_id, fresh = ids[0] - 1 if ids else highest, iter(ids)
    added: list[tuple[Any, ...]] = []
    removed: list[tuple[int, int, str, int | None]] = []
    kept: dict[Entry, None] = {}
    for old, new, content in edits:
        if old:
            kept.pop(old, None)
        if new:
            kept[new] = None
        if old and new and not content:
            new.point_id = old.point_id
            continue
        before = live.pop(old.point_id, None) if old and old.point_id is not None else None
        if new and content:
            last_id = new.point_id = next(fresh)
            time = _time(content, before, now)
            live[last_id] = _Live(last_id, content.stream, time)
            added.append((last_id, *content[:4], time))
        if before:  # placed just before its replacement, a removal becomes one update with it
            removed.append(
                (before.id, max(before.id, last_id - bool(new)), before.stream, last_id if new else None)
            )
    if stored:
        connection.execute(attached_points.delete().where(database.among(attached_points.c.point_id, stored)))
    if added:
        database.insert_rows(connection, points, points.c.keys(), added)
    _remove(connection, removed)
    rows = ((entry.point_id, entry.attachment_id, entry.row_key, entry.digest) for entry in kept)
    database.insert_rows(connection, attached_points, attached_points.c.keys(), rows)


def _time(content: Content, before: _Live | None, now: str) -> str | None:
    if content.time_text is None:
        return before.inserted_at if before else content.noted_at or now
    moment = read_time(content.time_text)
    return moment.isoformat() if moment else None


def _new_ids(connection: sa.Connection, count: int) -> list[int]:
    query = sa.text("SELECT nextval(:sequence) FROM generate_series(1, :count)")
    sequence = f"{actual_name(connection, 'points')}_id_seq"
    return sorted(connection.scalars(query, {"sequence": sequence, "count": count})) if count else []


def _live(database: Database, connection: sa.Connection, ids: Iterable[int]) -> dict[int, _Live]:
    """By each id, the live point that it is, or has become through `live_points`."""
    found, origins = {}, {point_id: point_id for point_id in ids}
    while origins:
        asked, origins = origins, {}
        gone = sa.select(removals.c.point_id, removals.c.replacement_id)
        for point_id, replacement_id in database.fetch(
            connection, gone.where(database.among(removals.c.point_id, list(asked)))
        ):
            origin = asked.pop(point_id)
            if replacement_id is not None:
                origins[replacement_id] = origin
        query = sa.select(points.c.id, points.c.stream, sa.cast(points.c.inserted_at, sa.Text))
        for row in database.fetch(connection, query.where(database.among(points.c.id, list(asked)))):
            found[asked[row[0]]] = _Live(*row)
    return found


def _remove(connection: sa.Connection, removed: Sequence[tuple[int, int, str, int | None]]) -> None:
    if removed:  # a client may have deleted one of them through `live_points` just now
        connection.exec_driver_sql(
            "INSERT INTO ckm_removals (point_id, after_id, stream, replacement_id, removed_at)"
            " SELECT *, now() FROM unnest(%s::bigint[], %s::bigint[], %s::text[], %s::bigint[])"
            " ON CONFLICT (point_id) DO NOTHING",
            tuple(map(list, zip(*removed, strict=True))),
        )


_PER_PASS = 10_000
_BYTES_PER_PASS = 16_000_000
_COLUMNS = (
    f"ctid::text, attachment_id, kind, transaction_id, nested, {short_key('old_key')}, old_digest,"
    f" {short_key('row_key')}, digest, stream, value, weight, ref, time_text, noted_at::text"
)
_HOLD = "hashtextextended('ckm ' || current_schema() || ' attachment ' || {}, 0)"

Key = tuple[int, str]  # an attachment's id, and a row's key


class _Change(NamedTuple):
    place: str
    attachment_id: int
    kind: str
    transaction_id: int | None
    nested: bool | None  # made by another trigger
    old_key: str | None
    old_digest: int | None
    row_key: str | None
    digest: int | None
    content: Content


def take(database: Database, only: int | None = None) -> bool:
    """One pass. True if more may wait. A caller that holds an attachment names it in `only`."""
    with database.read() as connection:
        if connection.scalar(sa.select(sa.func.min(attached_changes.c.noted_at))) is None:
            return False
    with database.write() as connection:
        database.lock(connection, "attached rows")
        formats.known_format(database, connection)
        free = sa.select(attachments.c.id).where(
            sa.text(f"pg_try_advisory_xact_lock_shared({_HOLD.format('id')})")
        )
        ids = [only] if only else list(connection.scalars(free))
        # Otherwise each of a large statement's many passes may read whole tables.
        connection.exec_driver_sql("SET LOCAL enable_seqscan = off")
        with _along_an_index(connection):
            changes, more = _read(connection, ids)
        stop = next(
            (place for place, change in enumerate(changes) if change.kind == "truncate"), len(changes)
        )
        if stop:
            done = _Pass(connection, changes[:stop])
            write(database, connection, done.edits)
            _forget(connection, done.places)
        elif changes:
            _truncate(database, connection, changes[0])
    return more or stop < len(changes)


@contextmanager
def holding(database: Database, attachment_id: int) -> Iterator[None]:
    """Keep workers off an attachment's changes. The lock dies with its session, so a killed copy holds nothing up."""
    with database.read() as connection:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_HOLD.format(attachment_id)})")
        yield


def drop_seen(database: Database, snapshot: sa.Connection, attachment_id: int) -> None:
    """Drop the changes that a snapshot of the table already shows."""
    query = f"SELECT ctid::text FROM ckm_attached_changes WHERE attachment_id = {attachment_id}"
    if places := list(snapshot.scalars(sa.text(query))):
        with database.write() as connection:
            _forget(connection, places)


class _Pass:
    """The edits that some changes come to."""

    def __init__(self, connection: sa.Connection, changes: Sequence[_Change]) -> None:
        self.edits: list[Edit] = []
        self.places: set[str] = set()
        self._connection, self._changes = connection, changes
        self._entries: dict[Key, list[Entry]] = defaultdict(list)
        self._loaded: set[Key] = set()
        self._makers: dict[tuple[Any, ...], list[_Change]] | None = None
        self._load(changes)
        for change in changes:
            if change.place not in self.places:
                self._catch_up(change, set())
                self._apply(change)

    def _apply(self, change: _Change) -> None:
        self.places.add(change.place)
        old = new = None
        if change.old_key is not None and (entries := self._entries[change.attachment_id, change.old_key]):
            old = self._exact(change) or entries[0]
            entries.remove(old)
        if change.row_key is not None:
            new = Entry(change.attachment_id, change.row_key, change.digest)
            self._entries[change.attachment_id, change.row_key].append(new)
        if old or new:
            only_the_key = old and new and old.digest == new.digest
            self.edits.append(Edit(old, new, None if only_the_key or not new else change.content))

    def _exact(self, change: _Change) -> Entry | None:
        entries = self._entries[change.attachment_id, change.old_key or ""]
        return next((entry for entry in entries if entry.digest == change.old_digest), None)

    def _catch_up(self, change: _Change, waiting: set[str]) -> bool:
        """A trigger of the user's that fires before ours has its write noted ahead of the one that caused it.

        So first apply the change that made the row what this one found. False if there is none.
        """
        if not change.nested or change.old_key is None or self._exact(change):
            return True
        waiting.add(change.place)
        found = (change.attachment_id, change.transaction_id, change.old_key, change.old_digest)
        for maker in self._all_makers().get(found, ()):
            if (
                maker.place not in self.places
                and maker.place not in waiting
                and self._catch_up(maker, waiting)
            ):
                self._apply(maker)
                return True
        return False

    def _all_makers(self) -> dict[tuple[Any, ...], list[_Change]]:
        """From the whole queue, since a pass may end between a change and its cause."""
        if self._makers is None:
            nested = [change for change in self._changes if change.nested]
            rows = self._connection.exec_driver_sql(
                f"SELECT {_COLUMNS} FROM ckm_attached_changes c WHERE transaction_id = ANY(%s::bigint[])"
                f" AND {short_key('row_key')} IN (SELECT unnest(%s::text[])) ORDER BY c.noted_at, c.ctid",
                (list({it.transaction_id for it in nested}), list({it.old_key for it in nested})),
            )
            makers = list(map(_change, rows))
            self._load(makers)
            self._makers = defaultdict(list)
            for it in makers:
                self._makers[it.attachment_id, it.transaction_id, it.row_key, it.digest].append(it)
        return self._makers

    def _load(self, changes: Sequence[_Change]) -> None:
        keys = {(it.attachment_id, it.old_key) for it in changes if it.old_key is not None} - self._loaded
        if not keys:
            return
        self._loaded |= keys
        rows = self._connection.exec_driver_sql(
            "SELECT found.* FROM unnest(%s::integer[], %s::text[]) wanted (id, key), LATERAL ("
            "SELECT attachment_id, row_key, digest, point_id FROM ckm_attached_points"
            f" WHERE attachment_id = id AND row_key = key ORDER BY point_id LIMIT {_PER_PASS}) found",
            tuple(map(list, zip(*keys, strict=True))),
        )
        for row in rows:
            self._entries[row[0], row[1]].append(Entry(*row))


@contextmanager
def _along_an_index(connection: sa.Connection) -> Iterator[None]:
    """After a large statement the statistics are stale, and the planner would sort all rows for every pass."""
    connection.exec_driver_sql("SET LOCAL enable_sort = off")
    yield
    connection.exec_driver_sql("SET LOCAL enable_sort TO DEFAULT")


def _read(connection: sa.Connection, attachment_ids: list[int]) -> tuple[list[_Change], bool]:
    """The oldest changes, as many as fit in memory, and whether there may be more."""
    rows = connection.exec_driver_sql(
        f"SELECT {_COLUMNS}, total FROM (SELECT *, count(*) OVER () AS total,"
        " sum(size) OVER (ORDER BY noted_at, ctid) - size AS bytes FROM ("
        "SELECT ctid, *, coalesce(octet_length(value), 0) AS size FROM ckm_attached_changes"
        f" WHERE attachment_id = ANY(%s::integer[]) ORDER BY noted_at, ctid LIMIT {_PER_PASS}) oldest) c"
        f" WHERE bytes < {_BYTES_PER_PASS} ORDER BY c.noted_at, c.ctid",
        (attachment_ids,),
    ).all()
    return list(map(_change, rows)), bool(rows) and (len(rows) < rows[0][-1] or len(rows) == _PER_PASS)


def _change(row: Sequence[Any]) -> _Change:
    return _Change._make((*row[:9], Content(*row[9:15])))


def _truncate(database: Database, connection: sa.Connection, change: _Change) -> None:
    """Remove some of the attachment's points. The change stays at the head of the queue until none is left."""
    c = attached_points.c
    mine = sa.select(c.attachment_id, c.row_key, c.digest, c.point_id).where(
        c.attachment_id == change.attachment_id
    )
    with _along_an_index(connection):
        rows = database.fetch(connection, mine.order_by(c.point_id).limit(_PER_PASS))
    write(database, connection, [Edit(Entry(*row)) for row in rows])
    if len(rows) < _PER_PASS:
        _forget(connection, [change.place])


def _forget(connection: sa.Connection, places: Collection[str]) -> None:
    array = '{"' + '","'.join(places) + '"}'
    connection.exec_driver_sql(
        "DELETE FROM ckm_attached_changes WHERE ctid IN (SELECT unnest(%s::tid[]))", (array,)
    )
