"""Bringing a stored clustering's engine back to life."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.rows import Rows, accept
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.state import Snapshot
from ckm_store.errors import DamageError
from ckm_store.remedies import call
from ckm_store.spaces.base import Points, Space
from ckm_store.spaces.registry import make_space
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Edge, Record


def space_for(settings: Settings, edges: Sequence[Edge] | None) -> Space:
    return make_space(
        settings.metric,
        power=settings.power,
        scales=settings.scales,
        edges=edges,
        options=settings.metric_options,
    )


def graph_digest(edges: Sequence[Edge]) -> str:
    return hashlib.sha256(json.dumps(edges).encode()).hexdigest()


def stored_space(connection: sa.Connection, record: Record) -> Space:
    edges = catalog.read_edges(connection, record)
    if edges is not None and graph_digest(edges) != record.settings.graph:
        raise DamageError(f"The stored graph is not the one given to {call('init')}. Restore a backup.")
    return space_for(record.settings, edges)


def accept_rows(space: Space, rows: Sequence[PointRow], like: Points | None) -> tuple[Rows, dict[int, str]]:
    ids = np.array([row[0] for row in rows], np.int64)
    return accept(space, ids, [row[1] for row in rows], [row[2] for row in rows], like)


def accepted_before(space: Space, rows: Sequence[PointRow], like: Points | None = None) -> Rows:
    """Rows that the clustering has accepted, which must therefore still be good."""
    batch, problems = accept_rows(space, rows, like)
    if problems:
        index = min(problems)
        raise DamageError(
            f"Point {rows[index][0]} was accepted, but has since been changed or deleted ({problems[index]})."
            " Restore it from a backup."
        )
    return batch


def restore(database: Database, connection: sa.Connection, space: Space, snapshot: Snapshot) -> Engine:
    rows = point_rows.read_points(database, connection, snapshot.point_ids)
    return Engine.restore(snapshot, space, accepted_before(space, rows).points)


def counters(engine: Engine) -> dict[str, Any]:
    """The fields of `Progress` that repeat what the engine knows."""
    committed_seq, horizon = engine.committed
    return {
        "uncommitted": engine.seq - committed_seq,
        "margin": engine.publisher.margin,
        "seq": engine.seq,
        "floor_seq": engine.floor,
        "points_seen": engine.seen,
        "points_live": engine.live,
        "horizon": horizon if engine.settings.has_window else 0,
        "version": engine.version,
    }
