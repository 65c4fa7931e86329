"""Keeping a stream equal to its table."""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import orjson
import sqlalchemy as sa

from ckm_store.errors import counted, shown
from ckm_store.remedies import call, option
from ckm_store.store.attached import attachments, queue, scans
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.feeds import Relation, Source
from ckm_store.store.attached.queue import Content, Edit, Entry
from ckm_store.store.attached.scans import Row
from ckm_store.store.attached.sqlite import SQLiteFeeds
from ckm_store.store.dialects.database import Database
from ckm_store.store.dialects.sqlite import SQLite
from ckm_store.store.ledger import point_rows
from ckm_store.store.names import actual_name
from ckm_store.store.record.catalog import DEFAULT
from ckm_store.store.tables import attached_points
from ckm_store.store.tables import attachments as attachments_table

# Making a stream equal to its table, while the table's writers go on. It may be cut off and run again.
#
# The first copy and every later repair are the same thing: one snapshot is compared with the stream, and the
# differences are written in short transactions.


class SupersededError(Exception):
    """The table was detached, or attached anew, during a copy."""


@dataclass
class Tally:
    added: int = 0
    changed: int = 0
    removed: int = 0
    on_progress: Callable[[int], None] = lambda rows: None

    def count(self, *, added: int = 0, changed: int = 0, removed: int = 0) -> None:
        self.added += added
        self.changed += changed
        self.removed += removed
        self.on_progress(self.added + self.changed + self.removed)

    def count_fed(self, rows: Sequence[Row]) -> None:
        added = sum(row[0] is None for row in rows)
        self.count(added=added, changed=len(rows) - added)


def copy(database: Database, attachment: Attachment, source: Source, tally: Tally) -> None:
    (_copy_sqlite if isinstance(database, SQLite) else _copy_postgresql)(database, attachment, source, tally)
    if not attachment.copied:
        with guarded(database, attachment) as connection:
            attachments.note_copied(connection, attachment)


def remove_orphans(database: Database, attachment: Attachment, source: Source, tally: Tally) -> None:
    """On SQLite, remove the points whose rows are gone."""
    c = attached_points.c
    for chunk in spooled(database, lambda snapshot: scans.orphans(snapshot, attachment, source)):
        with guarded(database, attachment) as connection:
            # Since the snapshot, a trigger may have dealt with the point, or found it right for a new row.
            mine, other = database.among(c.point_id, [row[0] for row in chunk]), attached_points.alias()
            newer = sa.exists().where(
                other.c.attachment_id == c.attachment_id,
                other.c.row_key == c.row_key,
                other.c.point_id > c.point_id,
            )
            rows = connection.execute(sa.select(c.point_id, c.row_key, newer).where(mine)).all()
            present = SQLiteFeeds(connection).has_key(source, [row[1] for row in rows])
            ids = [row[0] for row, there in zip(rows, present, strict=True) if row[2] or not there]
            point_rows.remove(database, connection, ids)
            connection.execute(attached_points.delete().where(database.among(c.point_id, ids)))
        tally.count(removed=len(ids))


def spooled(
    database: Database, read: Callable[[sa.Connection], Iterable[Sequence[Row]]]
) -> Iterator[list[Row]]:
    """Chunks of one snapshot, which ends before the first is used: under an open one, SQLite's WAL only grows."""
    with tempfile.TemporaryFile() as file:
        with database.read() as snapshot:
            for chunk in read(snapshot):
                file.write(orjson.dumps(list(map(tuple, chunk)), option=orjson.OPT_APPEND_NEWLINE))
        file.seek(0)
        yield from map(orjson.loads, file)


@contextmanager
def guarded(database: Database, attachment: Attachment) -> Iterator[sa.Connection]:
    with database.write() as connection:
        if not attachments.stands(connection, attachment):
            raise SupersededError
        yield connection


def _copy_sqlite(database: Database, attachment: Attachment, source: Source, tally: Tally) -> None:
    """The snapshot only says which rows to look at. Each is read again under the write lock."""
    if attachment.follows:
        remove_orphans(database, attachment, source, tally)
    for chunk in spooled(
        database, lambda snapshot: scans.unfed(snapshot, attachment, source, "point_id, row_key")
    ):
        with guarded(database, attachment) as connection:
            keys = [row[1] for row in chunk]
            SQLiteFeeds(connection).feed(
                attachment.id, source, attachment.stream, keys, follows=attachment.follows
            )
        tally.count_fed(chunk)


def _copy_postgresql(database: Database, attachment: Attachment, source: Source, tally: Tally) -> None:
    """The stream is brought to the snapshot. Later changes wait in the queue until then, and so apply in order."""
    with queue.holding(database, attachment.id):
        while queue.take(database, attachment.id):
            pass
        with database.read() as snapshot:
            if attachment.follows:
                queue.drop_seen(database, snapshot, attachment.id)
                for chunk in scans.orphans(snapshot, attachment, source):
                    with guarded(database, attachment) as connection:
                        edits = [Edit(Entry(attachment.id, key, None, point_id)) for point_id, key in chunk]
                        queue.write(database, connection, edits)
                    tally.count(removed=len(chunk))
            for chunk in scans.unfed(snapshot, attachment, source, scans.CONTENTS):
                with guarded(database, attachment) as connection:
                    queue.write(database, connection, [_edit(attachment, row) for row in chunk])
                tally.count_fed(chunk)


def _edit(attachment: Attachment, row: Row) -> Edit:
    point_id, key, digest, *cells = row
    old = None if point_id is None else Entry(attachment.id, key, None, point_id)
    return Edit(old, Entry(attachment.id, key, digest), Content(attachment.stream, *cells))


_REST = 50  # times as long as a count of SQLite's tables took, before a poll counts them again


class Collector:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._count_at = 0.0

    def collect(self, *, thorough: bool = True, stopping: Callable[[], bool] = lambda: False) -> None:
        """Bring the ledger up to date with the tables' committed writes. A poll need not be `thorough`."""
        if not isinstance(self._database, SQLite):
            while queue.take(self._database) and not stopping():
                pass
        elif thorough or time.monotonic() >= self._count_at:
            started = time.monotonic()
            for attachment, source in self._shrunk():
                with suppress(SupersededError):
                    remove_orphans(self._database, attachment, source, Tally())
            self._count_at = time.monotonic() + _REST * (time.monotonic() - started)

    def _shrunk(self) -> list[tuple[Attachment, Source]]:
        """The tables that have fewer rows than points, after a REPLACE through an index that no trigger watches."""
        found, c = [], attachments_table.c
        with self._database.read() as connection:
            if not connection.scalar(sa.select(sa.exists().where(c.active, c.follows))):
                return []
            dialect = SQLiteFeeds(connection)
            for attachment in attachments.every(connection):
                table = Relation(*attachment.place)
                if attachment.live and attachment.follows and dialect.loses_rows_unseen(table):
                    fed = f"SELECT count(*) FROM ckm_attached_points WHERE attachment_id = {attachment.id}"
                    if dialect.run(f"SELECT ({fed}) > (SELECT count(*) FROM {table.sql})").scalar() and (
                        source := attachments.keys_of(connection, attachment, table)
                    ):
                        found.append((attachment, source))
        return found


# What a purge needs of attached tables.
#
# The key of an erased row is kept only while the user's table still has that row. The key is then in the
# database anyway, and without it the next `attach` would copy the row again.


def before_purge(database: Database) -> None:
    """Make removals of the rows that have been deleted, and stop depending on the record of replacements."""
    Collector(database).collect()
    if not isinstance(database, SQLite):  # where a trigger does this
        with database.write() as connection:
            database.lock(connection, "attached rows")
            onward = sa.text(
                "UPDATE ckm_attached_points a SET point_id = replacement_id FROM ckm_removals r"
                " WHERE r.point_id = a.point_id AND replacement_id IS NOT NULL"
                " AND NOT EXISTS (SELECT FROM ckm_attached_points WHERE point_id = replacement_id)"
            )
            while connection.execute(onward).rowcount:
                pass


def after_purge(database: Database) -> None:
    """Forget the keys of rows whose points are erased. On SQLite, it must come before the file is rewritten."""
    with database.read() as connection:
        # Triggers that follow a table forget a key when its row goes.
        unfollowed = [it for it in attachments.every(connection) if not (it.follows and it.live)]
    for attachment in unfollowed:
        with database.write() as connection:
            _forget(connection, attachment)
    if isinstance(database, SQLite):
        with database.write() as connection:
            connection.exec_driver_sql("DELETE FROM ckm_attached_rivals")


def _forget(connection: sa.Connection, attachment: Attachment) -> None:
    dialect, table = attachments.feeds(connection), attachments.table_of(connection, attachment)
    source = attachments.keys_of(connection, attachment, table) if table and dialect.may_read(table) else None
    mine = f"attachment_id = {attachment.id}"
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
    if source:
        made, rows = dialect.expressions(source), f"FROM {dialect.rows_of(source.table)} AS new"
        keys += f" EXCEPT SELECT {made.row_key} {rows}"
        early += f" EXCEPT SELECT {made.plain_key} {rows}"
    dialect.run(f"DELETE FROM ckm_attached_points WHERE {erased} AND row_key IN ({keys})")
    dialect.run(f"DELETE FROM ckm_attached_rows WHERE {mine} AND row_key IN ({early})")


def problems(database: Database, stream: str | None = None) -> list[str]:
    """One sentence or two for each, with the repair. It reads every attached table that this role may, whole."""
    with database.read() as connection:
        active = [it for it in attachments.every(connection) if it.active and stream in (None, it.stream)]
        return [problem for attachment in active if (problem := _problem(connection, attachment))]


def _problem(connection: sa.Connection, attachment: Attachment) -> str | None:
    table, stream = attachments.table_of(connection, attachment), shown(attachment.stream)
    if table is None:
        name = attachment.place[1]
        return (
            f"Table {shown(name)}, which fed stream {stream}, is gone. Attach the table that took its place,"
            f" or run {_command('detach', name, attachment)}."
        )
    label, source = shown(table.label), attachments.source_of(connection, attachment, table)
    repair = _command("attach", table.label, attachment) + (
        "" if source else f", with {option('columns')} as they are named now"
    )
    if not attachment.live:
        return (
            f"Table {label} has lost a trigger, or it is disabled, so writes no longer reach stream {stream}."
            f" A migration that rebuilds a table does that. To repair it, run {repair}."
        )
    if not attachment.copied:
        return (
            f"Table {label} is not wholly copied to stream {stream}. Unless that is under way, run {repair}."
        )
    if differences := _differences(connection, attachment, table):
        unseen = (
            "with triggers turned off"
            if connection.dialect.name == "sqlite"
            else "under session_replication_role = replica"
        )
        return (
            f"Stream {stream} differs from table {label}: {differences}. Changing the stream's rows directly does"
            f" that, and so does writing to the table {unseen}. To repair it, run {repair}."
        )
    return None


def _differences(connection: sa.Connection, attachment: Attachment, table: Relation) -> str:
    dialect = attachments.feeds(connection)
    if not dialect.may_read(table) or not (source := attachments.keys_of(connection, attachment, table)):
        return ""
    contents = source.names == attachment.names
    missing, changed, gone = scans.count_differences(connection, attachment, source, contents=contents)
    if isinstance(dialect, SQLiteFeeds) and dialect.loses_rows_unseen(table):
        gone = 0  # the worker looks for these itself
    counts = {"missing": missing, "changed": changed, "deleted but still there": gone}
    return ", ".join(f"{counted(count, 'row')} {what}" for what, count in counts.items() if count)


def _command(verb: str, table: str, attachment: Attachment) -> str:
    return str(call(verb, table, **{} if attachment.stream == DEFAULT else {"stream": attachment.stream}))
