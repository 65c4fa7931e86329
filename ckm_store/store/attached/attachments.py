"""The record of which tables feed which streams, or once did."""

import json
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ckm_store.store.attached.feeds import Feeds, Names, Relation, Source
from ckm_store.store.attached.postgresql import PostgreSQLFeeds
from ckm_store.store.attached.sqlite import SQLiteFeeds
from ckm_store.store.tables import attachments


@dataclass(frozen=True)
class Attachment:
    id: int
    place: tuple[str, str]  # schema and table: where its triggers are, whatever that was called before
    stream: str
    names: Names
    kind: str | None  # as in Source
    follows: bool  # updates and deletes too
    active: bool  # it has not been detached
    step: int  # counts changes, so that a copy can tell if its orders still stand
    copied: bool  # the rows that were there have been
    live: bool  # all of its triggers are there, and fire


def feeds(connection: sa.Connection) -> Feeds:
    return (SQLiteFeeds if connection.dialect.name == "sqlite" else PostgreSQLFeeds)(connection)


def every(connection: sa.Connection) -> list[Attachment]:
    """Present and past."""
    rows = connection.execute(sa.select(attachments).order_by(attachments.c.id)).all()
    triggers = feeds(connection).triggers() if rows else {}
    found = []
    for row in rows:
        on = triggers.get(row.id)
        found.append(
            Attachment(
                row.id,
                (on.schema, on.table) if on else (row.table_schema, row.table_name),
                row.stream,
                {"time": [], **json.loads(row.columns)},
                row.kind,
                row.follows,
                row.active or on is not None,
                row.step,
                row.copied,
                live=on is not None and on.inserts and (on.changes or not row.follows),
            )
        )
    return found


def of_table(connection: sa.Connection, table: Relation) -> list[Attachment]:
    return [each for each in every(connection) if each.place == (table.schema, table.name)]


def feeding(connection: sa.Connection, table: Relation, stream: str) -> Attachment | None:
    found = [each for each in of_table(connection, table) if each.stream == stream]
    return max(found, key=lambda each: (each.live, each.active, each.id), default=None)


def table_of(connection: sa.Connection, attachment: Attachment) -> Relation | None:
    tables = (it for it in feeds(connection).relations() if it.kind == "table")
    return next((it for it in tables if (it.schema, it.name) == attachment.place), None)


def source_of(connection: sa.Connection, attachment: Attachment, table: Relation) -> Source | None:
    """None if a column no longer has the name that is on record."""
    dialect = feeds(connection)
    present = {it.name: it for it in (*dialect.columns(table), dialect.row_number(table)) if it}
    if any(name not in present for names in attachment.names.values() for name in names):
        return None
    columns = {role: [present[name] for name in names] for role, names in attachment.names.items()}
    weight, ref, time = (next(iter(columns[role]), None) for role in ("weight", "ref", "time"))
    return Source(table, columns["value"], attachment.kind, weight, ref, columns["key"], time)


def keys_of(connection: sa.Connection, attachment: Attachment, table: Relation) -> Source | None:
    """A source that is good for telling the rows apart, even after a column was renamed."""
    key = feeds(connection).key(table)
    by_key = (
        Source(table, key, None, None, None, key)
        if key and len(key) == len(attachment.names["key"])
        else None
    )
    return source_of(connection, attachment, table) or by_key


def stands(connection: sa.Connection, attachment: Attachment) -> bool:
    """Whether nobody has detached it, or attached it anew, since it was read."""
    step = connection.scalar(sa.select(attachments.c.step).where(attachments.c.id == attachment.id))
    return bool(step == attachment.step)


def start(
    connection: sa.Connection, earlier: Attachment | None, source: Source, stream: str, *, follows: bool
) -> bool:
    """Make the triggers. False if the attachment was already so. The caller holds the lock "attach"."""
    row = {"columns": json.dumps(source.names), "kind": source.kind, "follows": follows, "active": True}
    same = earlier and earlier.live and (earlier.names, earlier.follows) == (source.names, follows)
    if earlier is None:
        attachment_id = (connection.scalar(sa.select(sa.func.max(attachments.c.id))) or 0) + 1
        place = {"table_schema": source.table.schema, "table_name": source.table.name}
        connection.execute(
            attachments.insert().values(id=attachment_id, stream=stream, step=0, copied=False, **place, **row)
        )
    else:
        attachment_id = earlier.id
        unaltered = bool(same) and earlier.kind == source.kind
        _update(
            connection,
            earlier,
            **row,
            copied=bool(same) and earlier.copied,
            step=earlier.step + (not unaltered),
        )
    feeds(connection).create_triggers(attachment_id, source, stream, follows=follows)
    return not same


def note_copied(connection: sa.Connection, attachment: Attachment) -> None:
    connection.execute(attachments.update().where(attachments.c.id == attachment.id).values(copied=True))


def stop(connection: sa.Connection, attachment: Attachment) -> None:
    _update(connection, attachment, active=False, step=attachment.step + 1)
    feeds(connection).drop_triggers(attachment.id)


def _update(connection: sa.Connection, attachment: Attachment, **values: Any) -> None:
    mine = attachments.update().where(attachments.c.id == attachment.id)
    connection.execute(
        mine.values(table_schema=attachment.place[0], table_name=attachment.place[1], **values)
    )
