"""Keeping a stream equal to its table or view.

There is one way to do so, a look: compare the rows with their points in one snapshot, and write the net difference.
A look takes the rows that triggers have noted, or the whole table. The first copy, a repair, a swap and a view's turn
are all looks at the whole. Each is written in one transaction, but for a first copy on SQLite.
"""

import json
import logging
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import IO, Any

import sqlalchemy as sa

from ckm_store.algorithm.settings import Settings
from ckm_store.errors import (
    CkmError,
    ConflictError,
    DatabaseError,
    OutageError,
    TimeLimitError,
    counted,
    shown,
)
from ckm_store.limits import MAX_GROUPS
from ckm_store.remedies import call, option
from ckm_store.store import families, formats, tables
from ckm_store.store.attached import attachments
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.difference import LIVE, Difference, Edit, replayed, unraced
from ckm_store.store.attached.feeds import Feed, Row
from ckm_store.store.dialects.database import Database, Turn
from ckm_store.store.ledger import point_rows
from ckm_store.store.names import actual_name
from ckm_store.store.record import catalog, interventions
from ckm_store.store.tables import attached_looks, attached_points, points

log = logging.getLogger("ckm")

DEFAULT_EVERY = 60.0
_RIVAL_WAIT = 0.05
_RACED = "Another look at the table got there first."


@dataclass
class Tally:
    added: int = 0
    changed: int = 0
    removed: int = 0
    on_progress: Callable[[int], None] = lambda rows: None

    def count(self, edits: Iterable[Edit]) -> None:
        for old, new, same in edits:
            self.added += old is None
            self.changed += bool(old and new and not same)
            self.removed += bool(old and not new and old.state == LIVE)

    def add(self, more: "Tally") -> None:
        self.added += more.added
        self.changed += more.changed
        self.removed += more.removed
        self.on_progress(self.added + self.changed + self.removed)


def look(database: Database, attachment_id: int, *, whole: bool, **how: Any) -> bool:
    """True if it was at the whole table. Raises `ConflictError` if a rival got in the way."""
    try:
        with tempfile.TemporaryFile() as spool, database.steady_turn() as turn:
            done = _Look(database, turn, attachment_id, **how)
            done.run(spool, whole)
    except OSError as error:
        raise DatabaseError(
            f"Can't compare the rows in the temporary directory: {error}. Free some space there, or set TMPDIR."
        ) from error
    if done.must_repeat:
        raise ConflictError(_RACED)
    return done.whole


def look_until_done(database: Database, attachment_id: int, *, whole: bool, **how: Any) -> None:
    """Waits for rivals. A look at the whole may leave the notes of inserts, so one at those follows."""
    may_leave_notes = True
    while True:
        try:
            if not (look(database, attachment_id, whole=whole, **how) and may_leave_notes):
                return
            whole = may_leave_notes = False
        except ConflictError:
            time.sleep(_RIVAL_WAIT)


class _Look:
    def __init__(
        self, database: Database, turn: Turn, key: int, tally: Tally | None = None, creates: bool = True
    ) -> None:
        """It `creates` a clustering for each group that is new."""
        self._database, self._turn, self._tally, self._creates = database, turn, tally, creates
        self._id, self._mine = key, attached_looks.c.attachment_id == key
        self.whole = self.must_repeat = False
        self._waiting: set[str] = set()

    def run(self, spool: IO[bytes], whole: bool) -> None:
        with self._turn.read() as connection:
            claim = sa.select(attached_looks).where(self._mine).with_for_update(skip_locked=True)
            if (state := connection.execute(claim).first()) is None:
                raise ConflictError(_RACED)
            self._step, self._groups = state.step, json.loads(state.groups or "{}")
            self._attachment = attachment = attachments.by_id(connection, self._id)
            self._feed = feed = attachments.feed_of(connection, attachment)
            dialect, storage, difference = attachments.feeds(connection), state.storage, None
            self._notes = notes = dialect.notes(feed)
            if attachment.active and attachment.table:
                storage = dialect.storage(attachment.table)
                has_moved = state.storage == "" or (feed.follows and state.storage not in (None, storage))
                self.whole = whole or has_moved or notes.vague
                if self._tally and not has_moved:  # a change that waits for a worker was not missed
                    self._waiting = set(dialect.run(dialect.noted_keys(feed)).scalars())
                if notes.last and not self.whole and (ordered := dialect.ordered_notes(feed)):
                    with dialect.comparing():  # on a server, and so in this same transaction
                        self._write(connection, replayed(dialect, feed, ordered), [None])
                if self.whole or (notes.last and not dialect.carries(feed)):
                    _require_columns(attachment, feed)
                    difference = Difference(connection, attachment, feed, spool, noted=not self.whole)
            if notes.last and dialect.carries(feed) and not self.whole:
                difference = Difference(connection, attachment, feed, spool, noted=True)
        is_first = self.whole and not attachment.copied
        if not (difference or notes.last or is_first or storage != state.storage):
            return
        if difference and difference.has_replaced:
            with self._turn.write() as connection:
                self.must_repeat = _follow_replacements(connection)
            if self.must_repeat:
                return
        tally = self._tally or Tally()
        chunks, groups = (difference.edits(), difference.groups) if difference else (iter([]), {})
        if difference and is_first and not difference.has_points:
            for edits in chunks:
                with self._turn.write() as connection:
                    written = self._write(connection, [edits], groups)
                tally.add(written)
        with self._turn.write() as connection:
            written = self._write(connection, chunks, groups, storage=storage)
            attachments.feeds(connection).forget_notes(feed, notes, whole=self.whole)
            if is_first:
                attachments.note_copied(connection, self._id)
        tally.add(written)

    def _write(
        self,
        connection: sa.Connection,
        chunks: Iterable[list[Edit]],
        groups: Iterable[str | None],
        **state: Any,
    ) -> Tally:
        formats.known_format(self._database, connection)
        written = Tally()
        attachment, dialect = self._attachment, attachments.feeds(connection)
        streams = {group: attachments.stream_of(attachment, group) for group in groups}
        if attachment.family:
            if self._admit(connection, streams):
                state["groups"] = json.dumps(self._groups)
            streams = {group: stream for group, stream in streams.items() if stream in self._groups}
        unchanged = attached_looks.update().where(self._mine, attached_looks.c.step == self._step)
        self._step += 1
        if not connection.execute(unchanged.values(step=self._step, **state)).rowcount:
            raise ConflictError(_RACED)
        races = dialect.writes_points(self._feed) and self._feed.follows
        noted = set(dialect.run(dialect.noted_keys(self._feed, self._notes.last)).scalars()) if races else ()
        for edits in chunks:
            if attachment.family:  # past the limit, a row of a new group is left out
                edits = [it if not it.new or it.new.group in streams else Edit(it.old, None) for it in edits]
            if races:
                ids, c = [it.old.id for it in edits if it.old], attached_points.c
                kept = sa.select(c.point_id).where(self._database.among(c.point_id, ids))
                edits = unraced(edits, noted, set(ids).difference(connection.scalars(kept)))
            if edits := [it for it in edits if it.old or it.new]:
                self._apply(connection, edits, streams)
                if self._tally:
                    written.count(unraced(edits, self._waiting))
        return written

    def _admit(self, connection: sa.Connection, streams: dict[str | None, str]) -> bool:
        """Record the groups that are new, and give them clusterings. True if there were any."""
        assert self._attachment.family
        name, had_groups = self._attachment.family["name"], bool(self._groups)
        fresh = {
            it: families.member_name(name, group) for group, it in streams.items() if it not in self._groups
        }
        fresh = dict(list(fresh.items())[: MAX_GROUPS - len(self._groups)])
        self._groups |= fresh
        for stream in fresh:
            point_rows.remember(self._database, connection, stream, self._feed.source.names["value"])
        if fresh and self._creates:
            _add_clusterings(self._database, connection, self._attachment, fresh, unless_dropped=had_groups)
        return bool(fresh)

    def _apply(
        self, connection: sa.Connection, edits: Sequence[Edit], streams: dict[str | None, str]
    ) -> None:
        database, dialect = self._database, attachments.feeds(connection)
        ids = dialect.new_ids(sum(bool(it.new and not it.same) for it in edits))
        highest, now = connection.execute(
            sa.select(sa.func.max(points.c.id), sa.cast(database.now(), sa.Text))
        ).one()
        last_id, fresh = ids[0] - 1 if ids else highest, iter(ids)
        added, removed = [], []
        entries: dict[int, Row] = {}
        for old, new, same in edits:
            if old and old.id < 0:  # see `replayed`
                old = old._replace(id=ids[~old.id])
            entries.pop(old.id if old else 0, None)
            if old and new and same:
                entries[old.id] = (old.id, self._id, new.key, new.digest)
                continue
            live, replaces = old if old and old.state == LIVE else None, False
            if new:
                last_id, stream = next(fresh), streams[new.group]
                at = live.inserted_at if live else new.noted_at or now
                at = at if new.time_text is None else dialect.point_time(new.time_text)
                added.append((last_id, stream, new.value, new.weight, new.ref, at))
                entries[last_id] = (last_id, self._id, new.key, new.digest)
                replaces = live is not None and live.stream == stream
            if live:  # placed just before its replacement, a removal becomes one update with it
                removed.append(
                    (live.id, max(live.id, last_id - replaces), live.stream, last_id if replaces else None)
                )
        if olds := [it.old.id for it in edits if it.old]:
            connection.execute(
                attached_points.delete().where(database.among(attached_points.c.point_id, olds))
            )
        if added:
            database.insert_rows(connection, points, points.c.keys(), added)
        if entries:
            database.insert_rows(connection, attached_points, attached_points.c.keys(), entries.values())
        if removed:
            dialect.add_removals(sorted(removed, key=itemgetter(2)))


def groups_of(connection: sa.Connection, attachment_id: int) -> dict[str, str]:
    """By its stream, the name of each group's clustering."""
    query = sa.select(attached_looks.c.groups).where(attached_looks.c.attachment_id == attachment_id)
    return dict(json.loads(connection.scalar(query) or "{}"))


def _add_clusterings(
    database: Database,
    connection: sa.Connection,
    attachment: Attachment,
    groups: dict[str, str],
    *,
    unless_dropped: bool,
) -> None:
    """Each is like the family's oldest, so that an `alter` holds for later groups too."""
    assert attachment.family
    database.lock(connection, "catalog")
    members = families.members(connection, attachment.family["name"])
    settings, edges = Settings.from_json(attachment.family["settings"]), attachment.family["edges"]
    if members and (oldest := catalog.by_name(connection, members[0])):
        planned = [it.request.settings for it in interventions.pending(connection, oldest.id)]
        settings = replace([oldest.settings, *filter(None, planned)][-1], warmup=settings.warmup)
        edges = catalog.read_edges(connection, oldest)
    elif unless_dropped:
        return
    taken = set(members)
    for stream, name in groups.items():
        if name not in taken:
            catalog.add(database, connection, name, stream, settings, edges)


def _require_columns(attachment: Attachment, feed: Feed) -> None:
    """A dropped column reads as NULL. But a table that lacks one from the start is not the table that was meant."""
    needed = feed.source.key if attachment.is_armed else feed.source.used
    if gone := [column.name for column in needed if column.gone]:
        raise DatabaseError(
            f"It has no column {shown(gone[0])}. {_repair(attachment, ', with the columns it has')}"
        )


def _follow_replacements(connection: sa.Connection) -> bool:
    """A point that was changed through `live_points` still belongs to its row. On SQLite a trigger sees to that."""
    onward = sa.text(
        "UPDATE ckm_attached_points SET point_id = replacement_id FROM ckm_removals r"
        " WHERE r.point_id = ckm_attached_points.point_id AND replacement_id <> 0"
        " AND NOT EXISTS (SELECT 1 FROM ckm_attached_points a WHERE a.point_id = replacement_id)"
    )
    moved = False
    while connection.execute(onward).rowcount:
        moved = True
    return moved


_SURVEY_SECONDS = 1.0  # between a poll's looks at the catalog, while nothing is noted
_RETRY_SECONDS = 5.0
_REST = 50  # times as long as a count of a table took, before a poll counts it again


@dataclass
class _Schedule:
    """When a poll may next do each thing for an attachment."""

    look: float = 0.0
    whole: float = 0.0
    count: float = 0.0
    renew: float = 0.0
    error: CkmError | None = None


class Collector:
    """A worker's way of making the looks that are due."""

    def __init__(self, database: Database, wanted: Callable[[Attachment], bool] = lambda it: True) -> None:
        self._database, self._wanted = database, wanted
        self._schedules: dict[int, _Schedule] = defaultdict(_Schedule)
        self._survey_at = 0.0

    def collect(self, *, thorough: bool = True, stopping: Callable[[], bool] = lambda: False) -> None:
        """Bring the ledger up to date with the tables. A poll need not be `thorough`. One failure stops no others."""
        surveys, c = thorough or time.monotonic() >= self._survey_at, tables.attachments.c
        with self._database.read() as connection:
            noted = sa.exists().where(attachments.feeds(connection).notes_table.c.attachment_id == c.id)
            rows = connection.execute(
                sa.select(c.id, c.active, noted).where(c.copied | ~c.active).order_by(c.id)
            )
            due = {number: is_noted for number, active, is_noted in rows if is_noted or (active and surveys)}
        for attachment_id, is_noted in due.items():
            schedule = self._schedules[attachment_id]
            if not stopping() and (thorough or time.monotonic() >= schedule.look):
                self._serve(attachment_id, schedule, thorough, is_noted)
        if surveys:
            self._survey_at = time.monotonic() + _SURVEY_SECONDS
            self._schedules = defaultdict(_Schedule, {it: self._schedules[it] for it in due})
        if failure := next((it.error for it in self._schedules.values() if it.error), None):
            raise failure

    def _serve(self, attachment_id: int, schedule: _Schedule, thorough: bool, is_noted: bool) -> None:
        started = time.monotonic()
        with self._database.read() as connection:
            attachment = attachments.by_id(connection, attachment_id)
        try:
            if self._wanted(attachment):
                self._mirror(attachment, schedule, thorough, is_noted)
            schedule.error = None
        except ConflictError:
            pass
        except CkmError as error:
            if isinstance(error, TimeLimitError) or not isinstance(error, OutageError):
                schedule.error = DatabaseError(f"Table {shown(attachment.label)} can't be followed. {error}")
                schedule.look = time.monotonic() + max(_RETRY_SECONDS, 4 * (time.monotonic() - started))
            elif thorough:
                raise
            else:  # the application holds a lock on its table, and other streams need not wait for it
                schedule.look = time.monotonic() + _SURVEY_SECONDS

    def _mirror(self, attachment: Attachment, schedule: _Schedule, thorough: bool, is_noted: bool) -> None:
        database, started = self._database, time.monotonic()
        with database.read() as connection:
            has_moved = _has_moved(connection, attachment)
            may_renew = thorough or started >= schedule.renew
            is_stale = may_renew and _is_stale(connection, attachment, has_moved)
        if is_stale:
            schedule.renew = started + _RETRY_SECONDS
            attachment = _renew(database, attachment.id)
        is_unseen = attachment.is_renewable and not attachment.live
        every = attachment.every or is_unseen * DEFAULT_EVERY
        if every and (thorough or started >= schedule.whole):
            self._look(attachment.id, True, thorough)
            schedule.whole = started + every
            return
        if is_noted or has_moved or is_stale:
            self._look(attachment.id, False, thorough)
        if thorough or started >= schedule.count:
            started = time.monotonic()
            with database.read() as connection:
                has_shrunk = _has_shrunk(connection, attachment)
            schedule.count = time.monotonic() + _REST * (time.monotonic() - started)
            if has_shrunk:
                self._look(attachment.id, True, thorough)

    def _look(self, attachment_id: int, whole: bool, thorough: bool) -> None:
        started = time.monotonic()
        if thorough:
            look_until_done(self._database, attachment_id, whole=whole)
        elif look(self._database, attachment_id, whole=whole):  # leave the clusterings at least half the time
            self._schedules[attachment_id].look = 2 * time.monotonic() - started


def _renew(database: Database, attachment_id: int) -> Attachment:
    """Make its triggers again, if this role may. Otherwise the table is compared whole now and then."""
    try:
        with database.write() as connection:
            database.lock(connection, "attach")
            attachments.renew(connection, attachment_id)
    except DatabaseError as error:
        log.debug("The triggers of attachment %d stay as they are: %s", attachment_id, error)
    with database.read() as connection:
        return attachments.by_id(connection, attachment_id)


def renew_all(database: Database) -> None:
    """After an upgrade, which is run by a role that may."""
    with database.read() as connection:
        stale = [it.id for it in attachments.every(connection) if _is_stale(connection, it, False)]
    for attachment_id in stale:
        _renew(database, attachment_id)


def _has_moved(connection: sa.Connection, attachment: Attachment) -> bool:
    if not (attachment.active and attachment.table):
        return False
    storage = sa.select(attached_looks.c.storage).where(attached_looks.c.attachment_id == attachment.id)
    return bool(connection.scalar(storage) != attachments.feeds(connection).storage(attachment.table))


def _is_stale(connection: sa.Connection, attachment: Attachment, has_moved: bool) -> bool:
    if not (attachment.table and attachment.is_renewable):
        return False
    is_lost = attachment.watched and not attachment.live
    if has_moved or is_lost or attachment.layout != attachments.feeds(connection).layout(attachment.table):
        return bool(attachments.renewed(connection, attachment, attachments.feed_of(connection, attachment)))
    return False


def _has_shrunk(connection: sa.Connection, attachment: Attachment) -> bool:
    """Whether the table has fewer rows than points, where rows can go with no trigger firing."""
    dialect, table = attachments.feeds(connection), attachment.table
    if not (table and attachment.live and attachment.follows and dialect.loses_rows_unseen(table)):
        return False
    rows = dialect.scan(attachments.feed_of(connection, attachment).source)
    fed = f"SELECT count(*) FROM ckm_attached_points WHERE attachment_id = {attachment.id}"
    return bool(dialect.run(f"SELECT ({fed}) > (SELECT count(*) FROM {rows})").scalar())


# What a purge needs of attached tables.
#
# The key of an erased row is kept only while the user's table still has that row. The key is then in the
# database anyway, and without it the next `attach` would copy the row again.


def before_purge(database: Database) -> None:
    """Make removals of the rows that have been deleted, and stop depending on the record of replacements."""
    Collector(database).collect()
    with database.write() as connection:
        _follow_replacements(connection)


def after_purge(database: Database) -> None:
    """Forget the keys of rows whose points are erased. On SQLite, it must come before the file is rewritten."""
    with database.read() as connection:
        # A look forgets a key when its row goes.
        unfollowed = [
            it for it in attachments.every(connection) if not (it.follows and it.active and it.table)
        ]
    with database.write() as connection:
        connection.execute(tables.attached_rivals.delete())
        for attachment in unfollowed:
            _forget(connection, attachment)


def _forget(connection: sa.Connection, attachment: Attachment) -> None:
    dialect, feed = attachments.feeds(connection), attachments.feed_of(connection, attachment)
    mine, source = f"attachment_id = {attachment.id}", replace(feed.source, condition=None)
    unerased = (
        f"FROM {actual_name(connection, 'points')} p"
        " WHERE NOT EXISTS (SELECT 1 FROM ckm_removals r WHERE r.point_id = p.id AND r.purge IS NOT NULL)"
    )
    erased = f"{mine} AND NOT EXISTS (SELECT 1 {unerased} AND p.id = ckm_attached_points.point_id)"
    keys = f"SELECT row_key FROM ckm_attached_points WHERE {erased}"
    # Format 0001 did not note which point a key gave. Where the key is the ref, that tells.
    early = f"SELECT row_key FROM ckm_attached_rows WHERE {mine}"
    if attachment.names["ref"] == attachment.names["key"]:
        early += f" EXCEPT SELECT {dialect.plain_key_of('ref')} {unerased}"
        early += f" AND stream = {dialect.literal(attachment.stream)}"
    has_keys = not any(column.gone for column in source.key)
    if source.table.kind == "table" and has_keys and dialect.may_read(source.table):
        made, rows = dialect.expressions(source), f"FROM {dialect.scan(source)}"
        keys += f" EXCEPT SELECT {made.row_key} {rows}"
        early += f" EXCEPT SELECT {made.plain_key} {rows}"
    elif attachment.active and attachment.table and has_keys and dialect.may_read(source.table, feed.id):
        keys += f" EXCEPT SELECT row_key FROM ({dialect.rows(feed, noted=False)}) found"
    dialect.run(f"DELETE FROM ckm_attached_points WHERE {erased} AND row_key IN ({keys})")
    dialect.run(f"DELETE FROM ckm_attached_rows WHERE {mine} AND row_key IN ({early})")


def problems(database: Database, stream: str | None = None) -> list[str]:
    """One sentence or two for each, with the repair. It reads every attached table that this role may, whole."""
    with database.read() as connection:
        active = [it for it in attachments.every(connection) if it.active]
    found = []
    for attachment in (it for it in active if stream is None or it.feeds_stream(stream)):
        try:
            found.append(_problem(database, attachment))
        except DatabaseError as error:
            found.append(f"Table {shown(attachment.label)} can't be compared with its stream. {error}")
    return list(dict.fromkeys(filter(None, found)))


def _problem(database: Database, attachment: Attachment) -> str | None:
    label, stream, repair = shown(attachment.label), shown(attachment.stream), _repair(attachment)
    if attachment.table is None:
        return (
            f"Table {label}, which fed stream {stream}, is gone. Attach the table that took its place,"
            f" or run {_command('detach', attachment)}."
        )
    with database.read() as connection:
        if attachments.twins(connection, attachment):
            return f"Table {label} feeds stream {stream} twice, since it took another's place. {repair}"
        feed = attachments.feed_of(connection, attachment)
        is_full = len(groups_of(connection, attachment.id)) >= MAX_GROUPS
    gone = [column.name for column in feed.source.used if column.gone]
    if gone and (attachment.is_renewable or not attachment.live):
        return f"Table {label} has no column {shown(gone[0])}. {_repair(attachment, ', with the columns it has')}"
    if attachment.watched and not attachment.live:
        if attachment.triggered and not attachment.is_armed:
            old = shown(attachment.triggered[1])
            return f"Table {label} has taken the place of {old}, which still has the triggers. {repair}"
        return (
            f"Table {label} has lost a trigger, or it is disabled, so writes no longer reach stream {stream} at once."
            f" A migration that rebuilds a table does that. {repair}"
        )
    if not attachment.copied:
        command = _command("attach", attachment)
        return (
            f"Table {label} is not wholly copied to stream {stream}. Unless that is under way, run {command}."
        )
    if any(column.gone for column in feed.source.key):
        return None
    tally = _differences(database, attachment)
    counts = {"missing": tally.added, "changed": tally.changed, "deleted but still there": tally.removed}
    if not (differences := ", ".join(f"{counted(n, 'row')} {what}" for what, n in counts.items() if n)):
        return None
    if is_full and tally.added:
        cause = f"It has reached the limit of {MAX_GROUPS:,} groups, so further ones are left out."
    elif attachment.every or not attachment.watched:
        every = attachment.every or DEFAULT_EVERY
        cause = f"A worker compares them every {every:g} seconds, and {call('run', once=True)} does so now."
    else:
        unseen = "under session_replication_role = replica" if database.is_server else "with no triggers"
        cause = f"Changing the stream's rows directly does that, and so does writing to the table {unseen}."
        if attachment.condition:
            cause += f" If the condition depends on the time or on other tables, give {option('every')}."
        cause += f" {repair}"
    return f"Stream {stream} differs from table {label}: {differences}. {cause}"


def _differences(database: Database, attachment: Attachment) -> Tally:
    """What a look at the whole would write, but for the changes that wait for a worker."""
    while True:
        with suppress(ConflictError), tempfile.TemporaryFile() as spool, database.read() as connection:
            dialect, tally = attachments.feeds(connection), Tally()
            feed = attachments.feed_of(connection, attachment)
            notes = dialect.notes(feed)
            if notes.vague or not dialect.may_read(feed.source.table, feed.id):
                return tally
            noted = set(dialect.run(dialect.noted_keys(feed)).scalars())
            for edits in Difference(connection, attachment, feed, spool, noted=False).edits():
                tally.count(unraced(edits, noted))
            if tally.removed and _has_shrunk(connection, attachment):
                tally.removed = 0
            return tally


def _repair(attachment: Attachment, how: str = "") -> str:
    return f"To repair it, run {_command('attach', attachment)}{how}."


def _command(verb: str, attachment: Attachment) -> str:
    stream = {} if attachment.stream == catalog.DEFAULT else {"stream": attachment.stream}
    return str(call(verb, attachment.label, **stream))
