"""Engine snapshots as rows: the newest whole, and one per epoch with its sketch stored as changes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa

from ckm_store.algorithm.sketch import SketchRows
from ckm_store.algorithm.state import Snapshot
from ckm_store.store.tables import epochs, sketch, states

_ROWS_PER_SLOT = 4  # a new base begins when reading an epoch would take more stored rows than this


def as_json(value: Any) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def encode(snapshot: Snapshot) -> str:
    rows = snapshot.sketch
    return as_json(
        {"state": snapshot.state, "ids": rows.ids, "weights": rows.weights, "notes": rows.notes.tolist()}
    )


def write_newest(connection: sa.Connection, clustering_id: int, encoded: str) -> None:
    update = states.update().where(states.c.clustering_id == clustering_id)
    if not connection.execute(update, {"snapshot": encoded}).rowcount:
        connection.execute(states.insert(), {"clustering_id": clustering_id, "snapshot": encoded})


def read_newest(connection: sa.Connection, clustering_id: int) -> Snapshot | None:
    encoded = connection.scalar(sa.select(states.c.snapshot).where(states.c.clustering_id == clustering_id))
    if encoded is None:
        return None
    stored = orjson.loads(encoded)
    return Snapshot(stored["state"], _sketch_rows(stored["ids"], stored["weights"], stored["notes"]))


@dataclass
class SketchLog:
    """The last sketch stored for a clustering, against which the next is written."""

    base_epoch: int = 0
    stored: int = 0  # rows since the base
    last: SketchRows | None = None

    @classmethod
    def read(cls, connection: sa.Connection, clustering_id: int, epoch: int) -> "SketchLog":
        """The log as it stood when `epoch` had started."""
        base = connection.scalar(
            sa.select(epochs.c.base_epoch).where(
                epochs.c.clustering_id == clustering_id, epochs.c.epoch == epoch
            )
        )
        if base is None:
            return cls()
        rows = stored_rows(connection, clustering_id, base, epoch)
        return cls(base, len(rows), assemble(rows))

    def append(self, epoch: int, rows: SketchRows) -> list[tuple[Any, ...]]:
        """The rows of `ckm_sketch`, less the clustering's id, that store this epoch's sketch."""
        slots = self._changed(rows)
        if slots is None or self.stored + len(slots) > _ROWS_PER_SLOT * len(rows.ids):
            self.base_epoch, self.stored, slots = epoch, 0, list(range(len(rows.ids)))
        self.stored, self.last = self.stored + len(slots), rows
        notes = [as_json(row) if row else None for row in rows.notes[slots].tolist()]
        changed = zip(slots, rows.ids[slots].tolist(), rows.weights[slots].tolist(), notes, strict=True)
        return [(self.base_epoch, slot, epoch, *rest) for slot, *rest in changed]

    def _changed(self, rows: SketchRows) -> list[int] | None:
        """None if the sketch did more than grow and change its numbers."""
        last = self.last
        if last is None or last.notes.shape[1] != rows.notes.shape[1]:
            return None
        size = len(last.ids)
        if not np.array_equal(last.ids, rows.ids[:size]):
            return None
        differs = (last.weights != rows.weights[:size]) | (last.notes != rows.notes[:size]).any(axis=1)
        return [*np.flatnonzero(differs).tolist(), *range(size, len(rows.ids))]


def stored_rows(
    connection: sa.Connection, clustering_id: int, base_epoch: int, last_epoch: int
) -> Sequence[Sequence[Any]]:
    """(epoch, slot, point_id, weight, notes) from a base up to `last_epoch`, oldest first."""
    c = sketch.c
    query = sa.select(c.epoch, c.slot, c.point_id, c.weight, c.notes).order_by(c.epoch, c.slot)
    mine = query.where(c.clustering_id == clustering_id, c.base_epoch == base_epoch, c.epoch <= last_epoch)
    return connection.execute(mine).all()


def assemble(rows: Iterable[Sequence[Any]]) -> SketchRows:
    """The sketch that these stored rows, oldest first, leave."""
    newest = {row[1]: row for row in rows}
    ordered = [newest[slot] for slot in sorted(newest)]
    notes: list[list[float]] = [orjson.loads(row[4]) if row[4] else [] for row in ordered]
    return _sketch_rows([row[2] for row in ordered], [row[3] for row in ordered], notes)


def _sketch_rows(ids: list[int], weights: list[float], notes: list[list[float]]) -> SketchRows:
    table = np.array(notes, np.float64) if notes else np.empty((0, 0))
    return SketchRows(np.array(ids, np.int64), np.array(weights, np.float64), table)
