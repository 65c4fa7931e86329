"""Revising the centers on request, and showing beforehand what that does."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.assigner import Centers
from ckm_store.algorithm.cost import total
from ckm_store.algorithm.events import Intervention
from ckm_store.service.step import Live
from ckm_store.service.stored_rows import StoredRoster, live_rows
from ckm_store.service.sweep import settle_all
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history
from ckm_store.store.queries.center_history import Center, Difference
from ckm_store.store.record import assignments, catalog, interventions

REQUEST = Intervention(reasons.ASKED)


@dataclass(frozen=True)
class Publication:
    clustering: str
    dry_run: bool
    version: int  # the one in force afterwards
    changes: list[Difference]
    rows_reassigned: int = 0
    cost: float = 0.0  # before the changes
    cost_saved: float = 0.0


def preview(database: Database, name: str) -> Publication:
    """It runs the engine in memory, and reads every row if a center would change."""
    with database.read() as connection:
        record = catalog.find(connection, name)
        engine = Live.load(database, connection, record).engine
        old = center_history.centers(connection, record, record.progress.version)
    result = Publication(name, True, engine.version, [])
    roster = StoredRoster(database, record, engine.space, engine.seq, database.read)
    if engine.reviewer and engine.seq:
        engine.intervene(REQUEST, roster)
    if engine.version == result.version:
        return result
    with database.read() as connection:
        rows = point_rows.read_points(database, connection, [it.point_id for it in engine.centers])
    new = [
        Center(*it[:2], row[1], row[3], it.since_version)
        for it, row in zip(engine.centers, rows, strict=True)
    ]
    centers = Centers.taking_over(engine.publisher)
    moved, before, after = 0, [], []
    fitted = settle_all(roster, engine)[1] if record.settings.capacity else None
    for chunk in live_rows(database, record, engine.space):
        with database.read() as connection:
            stored = assignments.stored(database, connection, record, chunk.seqs.tolist())
        chunk = chunk[np.flatnonzero(np.isin(chunk.seqs, list(stored)))]
        had = np.array([stored[seq] for seq in chunk.seqs.tolist()]).reshape(-1, 2)
        cluster_ids, distances = centers.assign(chunk.points, had[:, 0].astype(np.int64))
        if fitted:
            _, ours, theirs = np.intersect1d(chunk.seqs, fitted[0], return_indices=True)
            cluster_ids, distances = had[:, 0].astype(np.int64), had[:, 1].copy()
            cluster_ids[ours], distances[ours] = fitted[1][theirs], fitted[2][theirs]
        moved += int((cluster_ids != had[:, 0]).sum())
        before.append(total(chunk.weights, engine.sketch.priced(had[:, 1])))
        after.append(total(chunk.weights, engine.sketch.priced(distances)))
    cost, changes = math.fsum(before), center_history.differences(old, new)
    return replace(
        result, changes=changes, rows_reassigned=moved, cost=cost, cost_saved=cost - math.fsum(after)
    )


def request(database: Database, clustering_id: int) -> None:
    with database.write() as connection:
        interventions.add_last(connection, clustering_id, lambda settings: REQUEST)
