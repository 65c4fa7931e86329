"""The record of which tables feed which streams, or once did, and keeping their triggers in step with it."""

import json
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from ckm_store.store import families
from ckm_store.store.attached.feeds import (
    SINGLE_ROLES,
    Column,
    Feed,
    Feeds,
    Layout,
    Names,
    Place,
    Relation,
    Source,
)
from ckm_store.store.attached.postgresql import PostgreSQLFeeds
from ckm_store.store.attached.sqlite import SQLiteFeeds
from ckm_store.store.names import actual_name
from ckm_store.store.tables import attached_looks, attached_points, attached_rows, attachments


@dataclass(frozen=True)
class Attachment:
    id: int
    place: Place  # the name that it was attached by
    table: Relation | None  # what has that name now, or else the table that its triggers are on
    stream: str  # with groups, what the names of their streams begin with
    names: Names
    kind: str | None  # as in Source
    condition: str | None
    author: str | None  # the role that gave the condition
    every: float | None  # seconds between looks at the whole table
    family: dict[str, Any] | None  # its name, and the settings and edges of its first clustering
    layout: Layout | None  # the table's, when the triggers were made; None if an earlier release made them
    follows: bool  # updates and deletes too
    active: bool  # it has not been detached
    copied: bool  # the rows that were there have been
    watched: bool  # it is meant to have triggers
    triggered: Place | None  # where its triggers are
    live: bool  # all of them are on its table, and fire

    @property
    def label(self) -> str:
        return self.table.label if self.table else self.place[1]

    @property
    def is_armed(self) -> bool:
        return self.table is not None and self.triggered == self.table.place

    @property
    def is_renewable(self) -> bool:
        """An earlier release's triggers for inserts only stay, as it may not have recorded how they read a row."""
        return self.active and (self.layout is not None or (self.follows and self.triggered is not None))

    def feeds_stream(self, stream: str) -> bool:
        return stream.startswith(f"{self.stream}/") if self.family else stream == self.stream


def feeds(connection: sa.Connection) -> Feeds:
    return (SQLiteFeeds if connection.dialect.name == "sqlite" else PostgreSQLFeeds)(connection)


def every(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Attachment]:
    """Present and past."""
    rows = connection.execute(sa.select(attachments).where(*conditions).order_by(attachments.c.id)).all()
    dialect, found = feeds(connection), []
    triggers = dialect.triggers() if rows else {}
    for row in rows:
        place, on = (row.table_schema, row.table_name), triggers.get(row.id)
        table = next(iter(dialect.relations(place) or (dialect.relations(on.place) if on else ())), None)
        is_there = on and table and on.place == table.place
        found.append(
            Attachment(
                row.id,
                place,
                table,
                row.stream,
                {"time": [], "group": [], **json.loads(row.columns)},
                row.kind,
                row.condition,
                row.author,
                row.every,
                row.family and json.loads(row.family),
                row.layout and json.loads(row.layout),
                row.follows,
                row.active or on is not None,
                row.copied,
                row.watched,
                on.place if on else None,
                live=bool(on and is_there and on.inserts and (on.changes or not row.follows)),
            )
        )
    return found


def by_id(connection: sa.Connection, attachment_id: int) -> Attachment:
    return every(connection, attachments.c.id == attachment_id)[0]


def of_table(connection: sa.Connection, table: Relation) -> list[Attachment]:
    return [it for it in every(connection) if it.table and it.table.place == table.place]


def feeding(connection: sa.Connection, table: Relation, stream: str) -> Attachment | None:
    found = [each for each in of_table(connection, table) if each.stream == stream]
    return max(found, key=lambda each: (each.live, each.active, each.id), default=None)


def twins(connection: sa.Connection, attachment: Attachment) -> list[Attachment]:
    """The others by which its table feeds its stream. After a swap, an earlier release would make a second."""
    others = of_table(connection, attachment.table) if attachment.table else []
    return [it for it in others if it.active and it.stream == attachment.stream and it.id != attachment.id]


def feed_of(connection: sa.Connection, attachment: Attachment) -> Feed:
    """With each column under the name that it has now."""
    dialect, table = feeds(connection), attachment.table or Relation(*attachment.place, "gone")
    columns = [it for it in (*dialect.columns(table), dialect.row_number(table)) if it]
    present = {it.name.casefold(): it for it in columns} | {it.name: it for it in columns}
    roles = {role: [Column(name, gone=True) for name in names] for role, names in attachment.names.items()}
    single: dict[str, Any] = {role: next(iter(roles[role]), None) for role in SINGLE_ROLES}
    source = Source(table, roles["value"], attachment.kind, roles["key"], **single)
    renames = dialect.renames(attachment.id, source, attachment.layout or {}) if attachment.is_armed else {}

    def find(column: Column) -> Column:
        name = renames.get(column.name, column.name)
        return present.get(name) or present.get(name.casefold()) or column

    source = replace(source.with_columns(find), condition=attachment.condition, former_place=attachment.place)
    return Feed(attachment.id, source, attachment.stream, attachment.follows)


def key_of(connection: sa.Connection, table: Relation, ref: Column | None) -> list[Column]:
    """A view has only its refs to tell rows apart by."""
    return feeds(connection).key(table) if table.kind == "table" else [ref] if ref else []


def start(
    connection: sa.Connection,
    earlier: Attachment | None,
    source: Source,
    stream: str,
    *,
    follows: bool,
    **record: Any,
) -> tuple[int, bool]:
    """Make the triggers. Returns the id, and False if the attachment was already so. Hold the lock "attach"."""
    if earlier is None:
        attachment_id = (connection.scalar(sa.select(sa.func.max(attachments.c.id))) or 0) + 1
        blank = dict.fromkeys(("table_schema", "table_name", "columns"), "")
        connection.execute(
            attachments.insert().values(id=attachment_id, stream=stream, step=0, copied=False, **blank)
        )
        connection.execute(attached_looks.insert().values(attachment_id=attachment_id))
    else:
        attachment_id = earlier.id
        for twin in twins(connection, earlier):
            stop(connection, twin)
            theirs = attached_points.update().where(attached_points.c.attachment_id == twin.id)
            connection.execute(theirs.values(attachment_id=attachment_id))
            notes = feeds(connection).notes_table
            connection.execute(notes.delete().where(notes.c.attachment_id == twin.id))
    same = (
        earlier is not None
        and earlier.active
        and (earlier.live or not earlier.watched)
        and (earlier.names, earlier.condition, earlier.follows) == (source.names, source.condition, follows)
    )
    record |= {"table_schema": source.table.schema, "table_name": source.table.name, "active": True}
    record |= {"kind": source.kind, "condition": source.condition, "follows": follows}
    record["author"] = source.condition and feeds(connection).role()
    _arm(connection, earlier, Feed(attachment_id, source, stream, follows), renewing=False, in_step=same)
    _update(connection, attachment_id, **record)
    return attachment_id, not same


def renewed(connection: sa.Connection, attachment: Attachment, feed: Feed) -> Feed | None:
    """What the triggers should now be made from, if a worker can see to it."""
    source, table = feed.source, attachment.table
    is_disabled = attachment.is_armed and not attachment.live
    if not (table and attachment.is_renewable) or is_disabled or twins(connection, attachment):
        return None
    if attachment.follows:
        source = replace(source, key=key_of(connection, table, source.ref))
    if any(column.gone for column in (source.key if attachment.is_armed else source.used)):
        return None
    return replace(feed, source=source)


def renew(connection: sa.Connection, attachment_id: int) -> None:
    """After a swap, a change of columns or an upgrade, if this role may. Hold the lock "attach"."""
    attachment = by_id(connection, attachment_id)
    feed = feed_of(connection, attachment)
    if (wanted := renewed(connection, attachment, feed)) and feeds(connection).become_owner(feed):
        same_keys = wanted.source.key == feed.source.key and (feed.source.key or not feed.follows)
        _arm(connection, attachment, wanted, renewing=True, in_step=bool(attachment.live and same_keys))


def _arm(
    connection: sa.Connection, before: Attachment | None, feed: Feed, *, renewing: bool, in_step: bool
) -> None:
    """Unless the stream is `in_step` with the table, the next look will be at the whole of it."""
    dialect, source = feeds(connection), feed.source
    _next_step(connection, feed.id, **{} if in_step else {"storage": ""})
    if before and before.triggered and feed_of(connection, before).source.key != source.key:
        dialect.drop_triggers(feed.id)  # which waits for the writers that note the old key
    layout, still_fit = dialect.layout(source.table), False
    if renewing and before and before.names == source.names:
        types = (layout | (before.layout or {}))["types"]  # an earlier release recorded none
        still_fit = all(
            not it.gone and types.get(it.name) == layout["types"].get(it.name) for it in source.used
        )
    watched = dialect.create_triggers(feed, renewing=renewing, still_fit=still_fit)
    _update(connection, feed.id, columns=json.dumps(source.names), layout=json.dumps(layout), watched=watched)


def note_copied(connection: sa.Connection, attachment_id: int) -> None:
    _update(connection, attachment_id, copied=True)


def stop(connection: sa.Connection, attachment: Attachment) -> None:
    schema, name = attachment.table.place if attachment.table else attachment.place
    _next_step(connection, attachment.id)
    _update(connection, attachment.id, active=False, table_schema=schema, table_name=name)
    feeds(connection).drop_triggers(attachment.id)
    feeds(connection).drop_reader(attachment.id)


def adopt(connection: sa.Connection, feed: Feed) -> int:
    """Find the points of format 0001, which noted a row's key but not its point. Returns how many stay unfound.

    A point is the attachment's if the stream has no more points than it fed, if it equals one of the rows, or if
    its ref is a key that was fed as often as the ref occurs. The next look pairs these with their rows.
    """
    dialect, source = feeds(connection), replace(feed.source, condition=None)
    fed = f"FROM ckm_attached_rows WHERE attachment_id = {feed.id}"
    if not (count := dialect.run(f"SELECT count(*) {fed}").scalar_one()):
        return 0
    unowned = (
        f"FROM {actual_name(connection, 'points')} p WHERE stream = {dialect.literal(feed.stream)}"
        " AND NOT EXISTS (SELECT 1 FROM ckm_attached_points a WHERE a.point_id = p.id)"
        " AND NOT EXISTS (SELECT 1 FROM ckm_removals r WHERE r.point_id = p.id AND replacement_id <> 0)"
    )
    ours = f"SELECT id {unowned}"
    if dialect.run(f"SELECT count(*) {unowned}").scalar_one() != count:
        made = dialect.expressions(source)
        ours = (
            f"SELECT min(id) AS id FROM (SELECT id, ref, value, weight {unowned} UNION ALL"
            f" SELECT NULL, {made.ref}, {made.value}, {made.weight} FROM {dialect.scan(source)}) sides"
            " GROUP BY ref, value, weight HAVING count(id) BETWEEN 1 AND count(*) - 1"
        )
        if [source.ref] == list(source.key):
            ours += (
                " UNION SELECT id FROM (SELECT id, sum(side) OVER (PARTITION BY named) AS surplus FROM"
                f" (SELECT id, {dialect.plain_key_of('ref')} AS named, 1 AS side {unowned}"
                f" UNION ALL SELECT NULL, row_key, -1 {fed}) sides) counted WHERE id IS NOT NULL AND surplus <= 0"
            )
    adopted = dialect.run(
        f"INSERT INTO ckm_attached_points (point_id, attachment_id, row_key)"
        f" SELECT id, {feed.id}, '' FROM ({ours}) ours"
    )
    connection.execute(attached_rows.delete().where(attached_rows.c.attachment_id == feed.id))
    return max(0, int(count) - adopted.rowcount)


def of_family(connection: sa.Connection, name: str | None) -> list[Attachment]:
    found = every(connection, attachments.c.family.is_not(None))
    return [it for it in found if it.family and it.family["name"] == name]


def stream_of(attachment: Attachment, group: str | None) -> str:
    return families.member_name(attachment.stream, group) if attachment.family else attachment.stream


def _update(connection: sa.Connection, attachment_id: int, **values: Any) -> None:
    connection.execute(attachments.update().where(attachments.c.id == attachment_id).values(**values))


def _next_step(connection: sa.Connection, attachment_id: int, **values: Any) -> None:
    """A look that is under way then gives up, or this waits for it. So it comes before any other write."""
    c = attached_looks.c
    mine = attached_looks.update().where(c.attachment_id == attachment_id)
    connection.execute(mine.values(step=c.step + 1, **values))
