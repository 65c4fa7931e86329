"""A family NAME is the clusterings named NAME/VALUE: one for each value of a column, on a stream of its own."""

import hashlib

import sqlalchemy as sa

from ckm_store.errors import InputError, plain, shown
from ckm_store.limits import MAX_GROUPS, MAX_NAME_CHARS
from ckm_store.remedies import option
from ckm_store.store.tables import clusterings

_DIGEST_CHARS = 16
_LONGEST_FAMILY = MAX_NAME_CHARS // 2


def member_name(family: str, value: str | None) -> str:
    """Of a group's clustering or stream. The rows that have no value make the group `NAME/`."""
    name = f"{family}/{value or ''}"
    if len(name) <= MAX_NAME_CHARS and name.isprintable():
        return name
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:_DIGEST_CHARS]
    return f"{plain(name)[: MAX_NAME_CHARS - _DIGEST_CHARS - 1]}~{digest}"


def is_member(name: sa.ColumnElement[str], family: str) -> sa.ColumnElement[bool]:
    return sa.func.substr(name, 1, len(family) + 1) == f"{family}/"  # SQLite's LIKE would ignore case


def members(connection: sa.Connection, family: str) -> list[str]:
    """Oldest first. There are none while a clustering has that very name, since the name then means that one."""
    c = clusterings.c
    if not (isinstance(family, str) and family.isprintable()) or _is_taken(connection, family):
        return []
    return list(connection.scalars(sa.select(c.name).where(is_member(c.name, family)).order_by(c.id)))


def check_name(connection: sa.Connection, family: str) -> None:
    if len(family) > _LONGEST_FAMILY:
        raise InputError(f"{shown(family)} can't name a family. Use at most {_LONGEST_FAMILY} characters.")
    if _is_taken(connection, family):
        raise InputError(
            f"{shown(family)} is a clustering, so it can't name a family. Choose another {option('name')}."
        )


def check_count(groups: int, column: str) -> None:
    if groups > MAX_GROUPS:
        raise InputError(
            f"Column {shown(column)} would make over {MAX_GROUPS:,} groups, which is the limit."
            f" Give {option('group_by')} a column with fewer values."
        )


def _is_taken(connection: sa.Connection, name: str) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(clusterings.c.name == name))))
