"""Starting and stopping the feed from a table that the user already has."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import DatabaseError, InputError, OutageError, shown
from ckm_store.inputs.attach import as_before, find_table, named
from ckm_store.store import tables
from ckm_store.store.attached import attachments, mirror
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.feeds import Feed, Place, Relation, Source
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows


@dataclass(frozen=True)
class Started:
    attachment: Attachment
    earlier: Attachment | None
    anew: bool  # a trigger was missing, or the columns, the condition or the mode are other than they were
    strays: int  # points from before format 0002 whose rows could not be told


def start(
    database: Database, source: Source, stream: str, follow: bool | None = None, **record: Any
) -> Started:
    """From now on, writes feed the stream. `catch_up` must come next.

    Unless `follow` says, a new attachment follows updates and deletes, and another goes on as it was.
    """
    with database.write() as connection:
        database.lock(connection, "attach")
        earlier = attachments.feeding(connection, source.table, stream)
        follows = (earlier is None or earlier.follows) if follow is None else follow
        if earlier:
            source = as_before(connection, source, earlier, follows=follows)
        number, anew = attachments.start(connection, earlier, source, stream, follows=follows, **record)
        strays = attachments.adopt(connection, Feed(number, source, stream, follows)) if follows else 0
        if not source.group:
            point_rows.remember(database, connection, stream, source.names["value"])
        return Started(attachments.by_id(connection, number), earlier, anew, strays)


def catch_up(database: Database, attachment: Attachment, tally: mirror.Tally, *, creates: bool) -> None:
    """Give the stream whatever it has missed of the table. It may be cut off and run again."""
    mirror.look_until_done(database, attachment.id, whole=True, tally=tally, creates=creates)
    with database.read() as connection:
        now = attachments.by_id(connection, attachment.id)
    if not (now.active and now.copied):
        raise InputError(
            f"Table {shown(now.label)} was detached or dropped while its rows were copied."
            " Attach it again to copy the rest."
        )


def detach(database: Database, name: str, stream: str | None) -> tuple[Relation, list[str]]:
    """Stop feeding one stream, or all. Returns the table, and the streams that it was feeding."""
    with database.read() as connection:
        active = [each for each in attachments.every(connection) if each.active]
        table = _attached_table(connection, name, [each.place for each in active])
    stopped = [
        it
        for it in active
        if table.place in (it.table.place if it.table else it.place, it.triggered)
        and stream in (None, it.stream)
    ]
    _collect(database, stopped)  # while the table still counts as followed
    with database.write() as connection:
        database.lock(connection, "attach")
        for attachment in stopped:
            attachments.stop(connection, attachment)
    _collect(database, stopped)
    return table, [attachment.stream for attachment in stopped]


def free(database: Database, name: str) -> tuple[Relation, bool]:
    """Take all of ckm's triggers off a table, with no need of ckm's own tables. False if it had none."""
    with database.write() as connection:
        dialect, table = attachments.feeds(connection), find_table(connection, name)
        on_it = [number for number, it in dialect.triggers().items() if it.place == table.place]
        for attachment_id in on_it:
            dialect.drop_triggers(attachment_id)
            dialect.drop_reader(attachment_id)
    with suppress(DatabaseError), database.write() as connection:  # so that no worker puts them back
        record = tables.attachments
        connection.execute(record.update().where(record.c.id.in_(on_it)).values(active=False))
    return table, bool(on_it)


def _collect(database: Database, stopped: Sequence[Attachment]) -> None:
    """A table that can't be read can still be detached."""
    try:
        mirror.Collector(database, lambda attachment: any(attachment.id == it.id for it in stopped)).collect()
    except OutageError:
        raise
    except DatabaseError:
        pass


def _attached_table(connection: sa.Connection, name: str, places: Sequence[Place]) -> Relation:
    """An attached table that has been dropped still goes by its name."""
    try:
        return find_table(connection, name)
    except InputError:
        if dropped := named([Relation(*place) for place in dict.fromkeys(places)], name):
            return dropped
        raise
