"""Starting and stopping the feed from a table that the user already has."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.inputs.attach import as_before, find_table, named
from ckm_store.store.attached import adoption, attachments, mirror
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.feeds import Relation, Source
from ckm_store.store.attached.mirror import Collector, SupersededError, Tally
from ckm_store.store.dialects.database import Database
from ckm_store.store.dialects.sqlite import SQLite
from ckm_store.store.ledger import point_rows


@dataclass(frozen=True)
class Started:
    earlier: Attachment | None
    follows: bool
    anew: bool  # a trigger was missing, or the columns or the mode are other than they were
    strays: int = 0  # points from before format 0002 whose rows could not be told


def start(database: Database, source: Source, stream: str, follow: bool | None = None) -> Started:
    """From now on, writes feed the stream. `catch_up` must come next.

    Unless `follow` says, a new attachment follows updates and deletes, and another goes on as it was.
    """
    with database.read() as connection:
        earlier = attachments.feeding(connection, source.table, stream)
        unadopted = earlier is not None and adoption.is_needed(connection, earlier)
        if earlier and follow:
            as_before(connection, source, earlier, follows=True)
    if not (earlier and follow and unadopted):
        return _start(database, source, stream, follow)
    # The old points are looked for under the old columns, and before any trigger can remove one.
    with database.read() as connection:
        old = attachments.source_of(connection, earlier, source.table)
    _start(database, replace(old or source, kind=source.kind), stream, False)
    while True:
        try:
            strays = adoption.adopt(
                database, *_current(database, replace(old or source, kind=source.kind), stream)
            )
        except SupersededError:
            continue
        return replace(_start(database, source, stream, True), strays=strays)


def catch_up(database: Database, source: Source, stream: str, tally: Tally) -> None:
    """Give the stream whatever it has missed of the table. It may be cut off and run again."""
    while True:
        with suppress(SupersededError):
            return mirror.copy(database, *_current(database, source, stream), tally)


def detach(database: Database, name: str, stream: str | None) -> tuple[Relation, list[str]]:
    """Stop feeding one stream, or all. Returns the table, and the streams that it was feeding."""
    if isinstance(database, SQLite):
        Collector(database).collect()  # while the table still counts as followed
    with database.write() as connection:
        database.lock(connection, "attach")
        active = [each for each in attachments.every(connection) if each.active]
        table = _attached_table(connection, name, [each.place for each in active])
        stopped = [
            it for it in active if it.place == (table.schema, table.name) and stream in (None, it.stream)
        ]
        for attachment in stopped:
            attachments.stop(connection, attachment)
    Collector(database).collect()
    return table, [attachment.stream for attachment in stopped]


def free(database: Database, name: str) -> tuple[Relation, bool]:
    """Take all of ckm's triggers off a table, with no need of ckm's own tables. False if it had none."""
    with database.write() as connection:
        dialect, table = attachments.feeds(connection), find_table(connection, name)
        on_it = [
            n for n, it in dialect.triggers().items() if (it.schema, it.table) == (table.schema, table.name)
        ]
        for attachment_id in on_it:
            dialect.drop_triggers(attachment_id)
    return table, bool(on_it)


def _start(database: Database, source: Source, stream: str, follow: bool | None) -> Started:
    with database.write() as connection:
        database.lock(connection, "attach")
        earlier = attachments.feeding(connection, source.table, stream)
        follows = (earlier is None or earlier.follows) if follow is None else follow
        if earlier:
            source = as_before(connection, source, earlier, follows=follows)
        anew = attachments.start(connection, earlier, source, stream, follows=follows)
        point_rows.remember(database, connection, stream, source.names["value"])
    return Started(earlier, follows, anew)


def _current(database: Database, source: Source, stream: str) -> tuple[Attachment, Source]:
    """As they are on record, which a rival `attach` may have changed."""
    with database.read() as connection:
        attachment = attachments.feeding(connection, source.table, stream)
        recorded = (
            attachment and attachment.live and attachments.source_of(connection, attachment, source.table)
        )
    if not (attachment and recorded):
        raise InputError(
            f"Table {shown(source.table.label)} was detached or renamed while its rows were copied."
            " Attach it again to copy the rest."
        )
    return attachment, recorded


def _attached_table(connection: sa.Connection, name: str, places: Sequence[tuple[str, str]]) -> Relation:
    """An attached table that has been dropped still goes by its name."""
    try:
        return find_table(connection, name)
    except InputError:
        if dropped := named([Relation(*place) for place in dict.fromkeys(places)], name):
            return dropped
        raise
