"""The places where centers may stand.

Each is a row of `points`, so that all that names a center can name a site. It is marked as removed from the start,
so it is never in `live_points`, takes no place in any stream's order, and is out of reach of a purge.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import DamageError
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.tables import inbox, points, removals

STREAM = "ckm sites"

Site = tuple[str, str]  # ref and value


def digest(sites: Iterable[Site]) -> str:
    return hashlib.sha256(json.dumps(sorted(sites)).encode()).hexdigest()


def add(database: Database, connection: sa.Connection, sites: Sequence[Site]) -> list[list[int]]:
    """Their ids, as the first and last of each run. A site that is already there keeps its id."""
    database.lock(connection, "catalog")
    stored = sa.select(points.c.ref, points.c.value, points.c.id)
    stored = stored.join(removals, removals.c.point_id == points.c.id)
    stored = stored.where(removals.c.stream == STREAM, removals.c.position == 0)
    known = {(ref, value) for ref, value, _ in connection.execute(stored)}
    if new := [(value, 1.0, ref) for ref, value in sites if (ref, value) not in known]:
        point_rows.append(database, connection, STREAM, new)
        is_new = points.c.id.between(inbox.c.first_id, inbox.c.last_id) & (inbox.c.stream == STREAM)
        fixed = (points.c.stream, sa.literal(0), sa.literal(0), database.now())
        rows = sa.select(points.c.id, points.c.id.label("after_id"), *fixed).join(inbox, is_new)
        columns = ("point_id", "after_id", "stream", "position", "purge", "removed_at")
        connection.execute(removals.insert().from_select(columns, rows))
        connection.execute(inbox.delete().where(inbox.c.stream == STREAM))
    ids = {(ref, value): point_id for ref, value, point_id in connection.execute(stored)}
    runs: list[list[int]] = []
    for point_id in sorted(ids[site] for site in sites):
        if runs and runs[-1][1] == point_id - 1:
            runs[-1][1] = point_id
        else:
            runs.append([point_id, point_id])
    return runs


def read(database: Database, connection: sa.Connection, sites: Mapping[str, Any]) -> list[PointRow]:
    """Those that a clustering's settings name, in the order of their refs."""
    ids = [point_id for first, last in sites["ids"] for point_id in range(first, last + 1)]
    rows = sorted(point_rows.read_points(database, connection, ids), key=lambda row: row[3] or "")
    if digest((row[3] or "", row[1] or "") for row in rows) != sites["digest"]:
        raise DamageError("The stored sites are not those that were given. Restore a backup.")
    return rows
