"""Copying the start of one clustering's history into another, a bounded step at a time.

Each step goes on from what the copy already holds, so an interrupted copy needs no other bookmark.
"""

from dataclasses import asdict

import sqlalchemy as sa

from ckm_store.algorithm.state import Counts
from ckm_store.store import tables
from ckm_store.store.record.catalog import Progress, Record
from ckm_store.store.tables import assignments, clusterings

ROWS_PER_STEP = 10_000
_EPOCHS_PER_STEP = 200  # each holds a state


def inherited(counts: Counts, position: int) -> dict[sa.Table, sa.ColumnElement[bool]]:
    """By table, the rows that come before an engine's state."""
    return {
        tables.edges: sa.true(),
        tables.phases: tables.phases.c.phase <= counts.phase,
        tables.epochs: tables.epochs.c.epoch <= counts.epoch,
        tables.sketch: (tables.sketch.c.base_epoch <= counts.epoch) & (tables.sketch.c.epoch <= counts.epoch),
        **{t: t.c.version <= counts.version for t in (tables.versions, tables.centers, tables.changes)},
        tables.cluster_names: sa.exists().where(
            tables.changes.c.clustering_id == tables.cluster_names.c.clustering_id,
            tables.changes.c.cluster_id == tables.cluster_names.c.cluster_id,
            tables.changes.c.version <= counts.version,
        ),
        tables.departures: tables.departures.c.seq <= counts.seq,
        tables.former_stamps: tables.former_stamps.c.epoch.between(1, counts.epoch),
        tables.rejections: tables.rejections.c.position <= position,
    }


def claim(connection: sa.Connection, copy: Record) -> bool:
    """Lock the copy's row for this transaction. False if it has been finished or dropped meanwhile."""
    unfinished = (clusterings.c.id == copy.id) & clusterings.c.copying_from.is_not(None)
    return connection.execute(clusterings.update().where(unfinished).values(step=0)).rowcount == 1


def copy_rows(
    connection: sa.Connection, copy: Record, table: sa.Table, wanted: sa.ColumnElement[bool]
) -> bool:
    """Copy the next of the wanted rows. True if more may be left."""
    owner, *key = table.primary_key.columns
    newest = sa.select(*key).where(owner == copy.id).order_by(*(column.desc() for column in key))
    columns = [sa.literal(copy.id) if column is owner else column for column in table.c]
    rows = sa.select(*columns).where(owner == copy.copying_from, wanted).order_by(*key)
    if reached := connection.execute(newest.limit(1)).first():
        rows = rows.where(sa.tuple_(*key) > tuple(reached))
    limit = min(ROWS_PER_STEP, _EPOCHS_PER_STEP) if table is tables.epochs else ROWS_PER_STEP
    insert = table.insert().from_select(table.c.keys(), rows.limit(limit))
    return connection.execute(insert.execution_options(preserve_rowcount=True)).rowcount == limit


def assigned_seq(connection: sa.Connection, copy: Record) -> int:
    query = sa.select(sa.func.max(assignments.c.seq)).where(assignments.c.clustering_id == copy.id)
    return connection.scalar(query) or 0


def finish(connection: sa.Connection, copy: Record, progress: Progress) -> None:
    """From here on, workers take the copy as any other clustering."""
    row = asdict(progress) | {"copying_from": None}
    connection.execute(clusterings.update().where(clusterings.c.id == copy.id), row)
