"""Runs the migrations on the connection that ckm hands over, or else on $CKM_DB."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from alembic import context

from ckm_store.store import tables
from ckm_store.store.connect import locate


def is_ours(name: str | None, kind: str, _parents: Mapping[Any, Any]) -> bool:
    """Without this, autogenerate would propose dropping other applications' tables."""
    return kind != "table" or name in tables.metadata.tables


def migrate(connection: sa.Connection) -> None:
    context.configure(
        connection, target_metadata=tables.metadata, version_table=tables.VERSION_TABLE, include_name=is_ours
    )
    context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with locate().write() as own_connection:
        migrate(own_connection)
