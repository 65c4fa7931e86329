"""What ckm's relations are called in one database, where the application may have the usual names.

Code says the usual name. SQLAlchemy's statements are translated as they are compiled, and raw SQL asks
`actual_name`. A name marked with `sa.quoted_name(name, True)` is the application's, and is left alone.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.store import tables

TABLE = "ckm_names"  # a row for each relation that does not have its usual name
PUBLIC = ("points", *tables.VIEWS)

_PREFIX = re.compile(r"(?!pg_|sqlite_)[a-z_][a-z0-9_]{0,29}")  # so that no name needs quotes
_OPTION = "ckm_names"


class Names:
    """The names that one engine uses."""

    def __init__(self, engine: sa.Engine) -> None:
        self.renamed: Mapping[str, str] = {}
        self._engine = engine
        engine.update_execution_options(**{_OPTION: self})
        preparer = engine.dialect.identifier_preparer
        quote = preparer.quote

        def translate(name: str, *_: Any) -> str:
            return quote(name if getattr(name, "quote", None) else self.actual(name))

        preparer.quote = translate  # type: ignore[method-assign, assignment]

    @classmethod
    def of(cls, connection: sa.Connection) -> "Names":
        names: Names = connection.get_execution_options()[_OPTION]
        return names

    @property
    def prefix(self) -> str:
        return self.actual("points").removesuffix("points")

    def actual(self, name: str) -> str:
        return self.renamed.get(name, name)

    def gave_way(self) -> dict[str, str]:
        """What the views are called whose own names the application had first."""
        wanted = {
            self.prefix + view: self.actual(view) for view in tables.LATER_VIEWS if view in self.renamed
        }
        return {name: actual for name, actual in wanted.items() if name != actual}

    def relations(self) -> list[str]:
        """Every table and view of ckm's."""
        return [self.actual(name) for name in (*tables.metadata.tables, *tables.VIEWS, tables.VERSION_TABLE)]

    def use(self, renamed: Mapping[str, str]) -> None:
        if renamed != self.renamed:
            self.renamed = renamed
            self._engine.clear_compiled_cache()


def actual_name(connection: sa.Connection, name: str) -> str:
    """What `points`, a view or an internal table is called here. It never needs quotes."""
    return Names.of(connection).actual(name)


def check_prefix(prefix: str) -> None:
    if prefix != "" and not (isinstance(prefix, str) and _PREFIX.fullmatch(prefix)):
        raise InputError(
            f"{shown(prefix)} can't be a prefix. Use up to 30 small letters, digits and underscores, as in"
            " geo_, and don't start with a digit, pg_ or sqlite_."
        )


def with_prefix(prefix: str) -> dict[str, str]:
    renamed = {name: prefix + name for name in PUBLIC if prefix}
    # With the prefix ckm_, some views take the names of the tables under them.
    return renamed | {name: f"{name}_data" for name in renamed.values() if name in tables.metadata.tables}


def giving_way(renamed: Mapping[str, str], taken: Collection[str], after: str = "") -> dict[str, str]:
    """Other names for the views that came after this format, where the application had their own first."""
    others = {}
    for view in (view for view, since in tables.LATER_VIEWS.items() if since > after):
        name = renamed.get(view, view)
        while name in taken:
            name = others[view] = f"ckm_{name}"
    return others


def read(connection: sa.Connection) -> dict[str, str]:
    rows = connection.execute(sa.text(f"SELECT name, actual FROM {TABLE}"))
    # They go into SQL as they are, so nothing but a plain word will do.
    return {name: actual for name, actual in rows if re.fullmatch(r"[a-z0-9_]+", str(actual))}
