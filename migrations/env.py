"""Runs the migrations on the connection that ckm hands over, or else on $CKM_DB."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa
from alembic import context
from alembic.util import CommandError

from ckm_store.errors import CkmError
from ckm_store.store import formats, tables
from ckm_store.store.connect import locate

if TYPE_CHECKING:  # mypy knows this folder by its name in the checkout
    from migrations.declared import declared_for
    from migrations.names import renaming
else:
    from ckm_store.migrations.declared import declared_for
    from ckm_store.migrations.names import renaming


def is_ours(name: str | None, kind: str, _parents: Mapping[Any, Any]) -> bool:
    """Without this, autogenerate would propose dropping other applications' tables."""
    return kind != "table" or name in tables.metadata.tables


def migrate(connection: sa.Connection) -> None:
    is_comparing = not context.config.attributes.get("only_upgrades")  # copying the tables takes a while
    with ExitStack() as rewriting:

        def after_a_revision(*_: Any, **__: Any) -> None:
            rewriting.close()
            rewriting.enter_context(renaming(connection, public=False))

        context.configure(
            connection,
            target_metadata=declared_for(connection.dialect) if is_comparing else None,
            version_table=tables.VERSION_TABLE,
            include_name=is_ours,
            on_version_apply=after_a_revision,
        )
        first = context.get_context().get_current_revision() is None
        rewriting.enter_context(renaming(connection, public=first))
        context.run_migrations()


@contextmanager
def own_connection() -> Iterator[sa.Connection]:
    """For the `alembic` command, which prints a CommandError as one line."""
    if context.is_offline_mode():
        raise CommandError(
            "--sql can't be used: the migrations look at the database to choose names and to renew"
            " triggers. Run `ckm db upgrade`, on a copy first if you want to see what it does."
        )
    if getattr(context.config.cmd_opts, "cmd", [migrate])[0].__name__ == "downgrade":
        raise CommandError(
            "There is no downgrade: an older format can't hold the newer history. Restore the backup made"
            " before the upgrade, or take ckm out of the database with `ckm db remove`."
        )
    try:
        with closing(locate()) as database, formats.migrating(database) as (connection, _):
            yield connection
    except CkmError as error:
        raise CommandError(str(error)) from error


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with own_connection() as opened:
        migrate(opened)
