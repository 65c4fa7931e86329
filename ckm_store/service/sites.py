"""Sites on their way into a clustering's settings."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.remedies import option
from ckm_store.spaces.base import Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import sites
from ckm_store.store.ledger.sites import Site


@dataclass(frozen=True)
class Sites:
    name: str  # of their file
    rows: Sequence[Site]
    reading: Mapping[str, Any]  # how their file was read, so that `alter` can read the next one alike

    def setting(self, space: Space | None, pins: Iterable[str], width: int = 0) -> dict[str, Any]:
        """`Settings.sites`, but for their ids. Without a space, the values are left unchecked."""
        refs = Counter(ref for ref, _ in self.rows)
        if not refs:
            raise InputError(f"{option('sites')} names no site. Give one or more.")
        if not all(refs):
            raise InputError("A site has no ref. Give each a name of its own.")
        if refs.total() > len(refs):
            raise InputError(f"Two sites have the ref {shown(refs.most_common(1)[0][0])}. Give each its own.")
        check_pins(pins, refs)
        if space:
            parsed = space.parse([value for _, value in self.rows], space.like(width))
            for index, problem in sorted(parsed.problems.items()):
                raise InputError(f"Site {shown(self.rows[index][0])} can't be used: {problem}.")
            width = space.width(parsed.points)
        return {
            "digest": sites.digest(self.rows),
            "count": len(refs),
            "width": width,
            "reading": self.reading,
        }

    def stored(
        self, database: Database, connection: sa.Connection, setting: Mapping[str, Any]
    ) -> dict[str, Any]:
        return {**setting, "ids": sites.add(database, connection, self.rows)}


def check_pins(pins: Iterable[str], refs: Container[str]) -> None:
    if strays := [ref for ref in pins if ref not in refs]:
        raise InputError(f"Pin {shown(strays[0])} is no site. With {option('sites')}, pins name sites.")
