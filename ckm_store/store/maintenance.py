"""Jobs on a whole database: a backup, and taking ckm out of it."""

import os
import re

import sqlalchemy as sa

from ckm_store.errors import DatabaseError, InputError, shown
from ckm_store.remedies import option
from ckm_store.store import formats, names, tables
from ckm_store.store.dialects.database import Database, Parts, mentions
from ckm_store.store.outfiles import copy_mode, replacing


def back_up(database: Database, target: str) -> int:
    """Copy one snapshot to a new file, blocking no writer. Returns its size in bytes."""
    copy = database.copier()
    _require_ours(database)
    with replacing(database, target, overwrite=False) as draft:
        for leftover in (f"{target}-wal", f"{target}-journal"):
            if os.path.exists(os.path.expanduser(leftover)):  # SQLite would play it back into the copy
                raise InputError(f"{shown(leftover, 200)} belongs to another database. Choose another name.")
        copy_mode(database.own_files()[0], draft)
        copy(draft)
        return draft.stat().st_size


def _require_ours(database: Database) -> None:
    """An older format will do: before an upgrade is when a backup is most wanted."""
    if database.exists():
        with database.read() as connection:
            if formats.stored_format(database, connection):
                return
    raise DatabaseError(f"There is no ckm database at {database.label} to back up. Pass {option('target')}.")


# Of triggers and functions. With the prefix ckm_, an application may have taken to it for its own.
_OURS = re.compile(r"ckm_(points_|live_points_|attach|cost\(|in_degrees\()")


def find(database: Database) -> Parts:
    """Raises if there is nothing of ckm's."""
    if database.exists():
        with database.read() as connection:
            parts = _parts(database, connection)
            advice = database.where_else(connection, tables.VERSION_TABLE)
        if any(vars(parts).values()):
            return parts
        advice = advice or f"Check {option('target')}."
        raise DatabaseError(f"There is nothing of ckm's in {database.label}. {advice}")
    raise DatabaseError(f"There is no file {database.label}. Check {option('target')}.")


def remove(database: Database) -> Parts:
    """In one transaction. Refuses while anything of the application's depends on a part."""
    with database.write() as connection:
        database.lock(connection, "migrate")
        database.limit_waits(connection)
        parts = _parts(database, connection)
        if dependents := database.drop_parts(connection, parts):
            raise InputError(
                f"Nothing was removed, because the application depends on ckm: {dependents}. Drop or change"
                " that first."
            )
    return parts


def _parts(database: Database, connection: sa.Connection) -> Parts:
    formats.stored_format(database, connection)  # refuses a later release's, whose parts we don't know
    things = connection.exec_driver_sql(database.schema_query).all()
    # `points` and the views have names that the application may use, so they go by what they hold.
    ledger = {on for _, name, on, _ in things if name in ("ckm_points_by_ref", "ckm_points_arrive")}
    ledger |= {database.names.actual("points")} if formats.stored_format(database, connection) else set()
    prefix = min(ledger).removesuffix("points") if ledger else ""
    renamed = {**names.with_prefix(prefix), **database.names.renamed}
    internal = {renamed.get(name, name) for name in tables.metadata.tables if name != "points"}
    view_names = {renamed.get(name, name) for name in tables.VIEWS}
    ours = {*ledger, *internal, tables.VERSION_TABLE}
    return Parts(
        [name for kind, name, _, _ in things if kind == "table" and name in ours],
        [
            name
            for kind, name, _, text in things
            if kind == "view" and name in view_names and mentions(text, internal)
        ],
        [name for kind, name, _, _ in things if kind == "function" and _OURS.match(name)],
        [(name, on) for kind, name, on, _ in things if kind == "trigger" and _OURS.match(name)],
    )
