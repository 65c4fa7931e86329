"""Which format a database is in, and bringing it to the newest."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import sqlalchemy as sa

from ckm_store.errors import DatabaseError, InputError, shown
from ckm_store.remedies import call, option, typed
from ckm_store.store import names, tables
from ckm_store.store.dialects.database import Database, Note

log = logging.getLogger("ckm")

NEWEST = tables.FORMATS[-1]

_ALEMBIC = threading.Lock()  # it keeps its connection in a global


def require_current(
    database: Database, *, create: bool, prefix: str | None = None, note: Note = log.info
) -> bool:
    """True if this call made the tables."""
    if prefix is not None:
        names.check_prefix(prefix)
    found, advice = None, ""
    if database.exists():
        with database.read() as connection:
            found = stored_format(database, connection)
            advice = "" if found else database.where_else(connection, tables.VERSION_TABLE)
            if found is None and create:  # before any lock is taken
                _choose_names(database, connection, prefix or "")
    if found is None and create:
        upgrade(database, prefix, note)
    elif found is None:
        advice = advice or f"Create one with {call('init', k=...)}, or pass {option('target')}."
        raise DatabaseError(f"There is no ckm database at {database.label}. {advice}")
    elif found != NEWEST and database.upgrade_a_copy(_migrate):
        note(f"{database.label} is read-only and in the older format {found}, so a temporary copy is read.")
    elif found != NEWEST:
        raise DatabaseError(f"{database.label} is in the older format {found}. Run {call('db upgrade')}.")
    _refuse_another_prefix(database, prefix)
    return found is None


def _refuse_another_prefix(database: Database, prefix: str | None) -> None:
    if prefix not in (None, database.names.prefix):
        has = f"the prefix {shown(database.names.prefix)}" if database.names.prefix else "no prefix"
        raise InputError(
            f"ckm is already in {database.label} with {has}, which can't change. Leave {option('prefix')} out."
        )


def stored_format(database: Database, connection: sa.Connection) -> str | None:
    """None if ckm is not here. Otherwise the database also learns what its relations are called."""
    present = database.relation_names(connection)
    found = known_format(database, connection) if tables.VERSION_TABLE in present else None
    if found:
        database.names.use(names.read(connection) if names.TABLE in present else {})
    return found


def known_format(database: Database, connection: sa.Connection) -> str | None:
    """Refuses a format of a later release. A worker asks each round, in case of an upgrade beside it."""
    found: str | None = connection.scalar(sa.text(f"SELECT version_num FROM {tables.VERSION_TABLE}"))
    if found is not None and found not in tables.FORMATS:
        raise DatabaseError(
            f"{database.label} is in format {shown(found)}, newer than this ckm's {NEWEST}. Upgrade ckm."
        )
    return found


def upgrade(database: Database, prefix: str | None = None, note: Note = log.info) -> str | None:
    """Migrate in one transaction. Returns the format that was there before."""
    names.check_prefix(prefix or "")
    found = _migrate(database, prefix)
    for view, name in database.names.gave_way().items() if found != NEWEST else ():
        note(f"The application has its own `{view}`, so ckm's view is called `{name}` here.")
    database.settle(note)
    return found


def _migrate(database: Database, prefix: str | None = None) -> str | None:
    from alembic import command
    from alembic.config import Config

    with _ALEMBIC, migrating(database, prefix) as (connection, found):
        if found != NEWEST:
            config = Config(attributes={"connection": connection, "only_upgrades": True})
            config.set_main_option("script_location", "ckm_store.migrations:.")
            with _sparing_the_callers_alembic():
                command.upgrade(config, "head")
    return found


@contextmanager
def _sparing_the_callers_alembic() -> Iterator[None]:
    """An application may call ckm from its own migrations, whose state Alembic keeps in these modules."""
    from alembic import context, op

    kept = [(vars(module), dict(vars(module))) for module in (context, op)]
    try:
        yield
    finally:
        for state, before in kept:
            state.update(before)


@contextmanager
def migrating(database: Database, prefix: str | None = None) -> Iterator[tuple[sa.Connection, str | None]]:
    """A transaction that is ready for migrations, with the names chosen, and the format that it found."""
    with database.write() as connection:
        database.lock(connection, "migrate")
        database.limit_waits(connection)
        found = stored_format(database, connection)  # again, now that no rival can be migrating
        if found is None:
            database.prepare(connection)
            _choose_names(database, connection, prefix or "")
        else:
            _refuse_another_prefix(database, prefix)
        if found != NEWEST:
            renamed = {**names.with_prefix(database.names.prefix), **database.names.renamed}
            database.names.use(
                renamed | names.giving_way(renamed, database.relation_names(connection), found or "")
            )
        with nullcontext() if found in (None, NEWEST) else database.keeping_rights(connection):
            yield connection, found


def _choose_names(database: Database, connection: sa.Connection, prefix: str) -> None:
    """Refuses a database in which the application has one of them."""
    taken, renamed = database.relation_names(connection), names.with_prefix(prefix)
    database.names.use(renamed | names.giving_way(renamed, taken))
    clashes = [name for name in database.names.relations() if name in taken and name != tables.VERSION_TABLE]
    database.names.use(renamed)
    if clashes:
        elsewhere = database.alternative
        if clashes[0].removeprefix(prefix) in names.PUBLIC:
            elsewhere = (
                f"other names, as with {typed(prefix='km_' if prefix == 'ckm_' else 'ckm_')}, or {elsewhere}"
            )
        raise DatabaseError(
            f"{database.label} already has another application's `{clashes[0]}`, and was left as it is."
            f" Give ckm {elsewhere}."
        )
