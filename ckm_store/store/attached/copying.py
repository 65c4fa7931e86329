"""Making a stream equal to its table, while the table's writers go on. It may be cut off and run again.

The first copy and every later repair are the same thing: one snapshot is compared with the stream, and the
differences are written in short transactions.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import orjson
import sqlalchemy as sa

from ckm_store.store.attached import attachments, queue, scans, writing
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.feeds import Source
from ckm_store.store.attached.feeds_sqlite import SQLiteFeeds
from ckm_store.store.attached.scans import Row
from ckm_store.store.attached.writing import Content, Edit, Entry
from ckm_store.store.dialects.database import Database
from ckm_store.store.dialects.sqlite import SQLite
from ckm_store.store.ledger import point_rows
from ckm_store.store.tables import attached_points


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
                        writing.write(database, connection, edits)
                    tally.count(removed=len(chunk))
            for chunk in scans.unfed(snapshot, attachment, source, scans.CONTENTS):
                with guarded(database, attachment) as connection:
                    writing.write(database, connection, [_edit(attachment, row) for row in chunk])
                tally.count_fed(chunk)


def _edit(attachment: Attachment, row: Row) -> Edit:
    point_id, key, digest, *cells = row
    old = None if point_id is None else Entry(attachment.id, key, None, point_id)
    return Edit(old, Entry(attachment.id, key, digest), Content(attachment.stream, *cells))
