"""Snapshots and center sets as rows. Each is stored whole now and then, as a base, and otherwise as what changed."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa

from ckm_store.algorithm.events import VersionPublished
from ckm_store.algorithm.state import SketchRows, Snapshot
from ckm_store.store.tables import centers, epochs, sketch, states, versions

_ROWS_PER_SLOT = 4  # a new base begins when reading an epoch would take more stored rows than this
_MOST_PATCHES = 256  # from one whole state to the next
_SHORTEST_COPY = 24  # characters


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
class Log:
    """What was last stored for a clustering, against which the next epoch and version are written."""

    base_epoch: int = 0
    stored: int = 0  # the sketch's rows since the base
    last: SketchRows | None = None
    state: str = ""
    patches: int = 0  # since a whole state
    base_version: int = 0
    center_rows: int = 0  # since the base
    # A purge's seal hashes the stored rows, so up to version 0.2's revision each version is whole and has no base.
    is_as_released: bool = False

    @classmethod
    def read(cls, connection: sa.Connection, clustering_id: int, epoch: int) -> "Log":
        """The log as it stood when `epoch` had started, with the newest version."""
        log, e, v, c = cls(), epochs.c, versions.c, centers.c
        base = connection.scalar(
            sa.select(e.base_epoch).where(e.clustering_id == clustering_id, e.epoch == epoch)
        )
        if base is not None:
            rows = stored_rows(connection, clustering_id, base, epoch)
            log = cls(base, len(rows), assemble(rows), *read_state(connection, clustering_id, epoch))
        newest = sa.select(v.base_version).where(v.clustering_id == clustering_id).order_by(v.version.desc())
        log.base_version = connection.scalar(newest.limit(1)) or 0
        since = sa.select(sa.func.count()).where(
            c.clustering_id == clustering_id, c.version >= log.base_version
        )
        log.center_rows = log.base_version and (connection.scalar(since) or 0)
        return log

    def start_afresh(self) -> None:
        """Let the next epoch depend on no earlier one."""
        self.last, self.state = None, ""

    def add_state(self, state: str) -> str:
        """What `ckm_epochs` stores for it."""
        patch = _patch(self.state, state) if self.state and self.patches < _MOST_PATCHES else state
        stored = min(state, patch, key=len)
        self.state, self.patches = state, 0 if stored is state else self.patches + 1
        return stored

    def add_version(self, event: VersionPublished) -> Sequence[tuple[int, int, int]]:
        """The rows of `ckm_centers`, less their first two columns."""
        if self.is_as_released:
            self.base_version = 0
            return event.centers
        self.center_rows += len(event.changes)
        size = len(event.centers)
        if not self.base_version or len(event.changes) >= size or self.center_rows > 2 * size:
            self.base_version, self.center_rows = event.version, size
            return event.centers
        return [
            (key, 0, 0) if kind == "closed" else event.centers[bisect_left(event.centers, (key,))]
            for key, kind, *_ in event.changes
        ]

    def add_sketch(self, epoch: int, rows: SketchRows) -> list[tuple[Any, ...]]:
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


def base_of(clustering_id: int, version: int) -> "sa.Select[int]":
    v = versions.c
    return sa.select(sa.func.coalesce(v.base_version, v.version)).where(
        v.clustering_id == clustering_id, v.version == version
    )


def centers_of(clustering_id: int, version: int) -> sa.Subquery:
    """A version's cluster_id, point_id and since_version."""
    c, later, base = centers.c, centers.alias().c, base_of(clustering_id, version)
    is_replaced = sa.exists().where(
        later.clustering_id == clustering_id,
        later.cluster_id == c.cluster_id,
        later.version.between(c.version + 1, version),
    )
    query = sa.select(c.cluster_id, c.point_id, c.since_version).where(
        c.clustering_id == clustering_id, c.version.between(base.scalar_subquery(), version)
    )
    return query.where(c.since_version != 0, ~is_replaced).subquery()


def read_state(connection: sa.Connection, clustering_id: int, epoch: int) -> tuple[str, int]:
    """An epoch's state as JSON, and the number of patches that led to it."""
    c, state = epochs.c, ""
    mine = sa.select(c.state).where(c.clustering_id == clustering_id, c.epoch <= epoch)
    whole = mine.with_only_columns(c.epoch).where(sa.func.substr(c.state, 1, 1) != "[")
    base = connection.scalar(whole.order_by(c.epoch.desc()).limit(1)) or 0
    for stored in connection.scalars(mine.where(c.epoch >= base).order_by(c.epoch)):
        state = patched(state, stored)
    return state, epoch - base


def patched(before: str, stored: str) -> str:
    """A whole state is an object. A patch is a list of new texts, and of [start, stop] in the state before."""
    if not stored.startswith("["):
        return stored
    return "".join(
        part if isinstance(part, str) else before[part[0] : part[1]] for part in orjson.loads(stored)
    )


def _patch(old: str, new: str) -> str:
    parts: list[str | tuple[int, int]] = []
    done = at = stop = 0  # `new` is written up to `done`, and the last copy ended at `stop` in `old`
    while at + _SHORTEST_COPY <= len(new):
        # The longer nothing matches, the further it looks and the faster it goes on.
        piece, reach = new[at : at + _SHORTEST_COPY], 1024 + 256 * (at - done)
        start = old.find(piece, stop, stop + reach)
        if start < 0 and (start := old.rfind(piece, max(0, stop - reach), stop + _SHORTEST_COPY)) < 0:
            at += 2 + (at - done) // 8
            continue
        parts += [new[done:at]] * (done < at)
        stop, at, step = start + _SHORTEST_COPY, at + _SHORTEST_COPY, _SHORTEST_COPY
        while step:
            if at + step <= len(new) and old.startswith(new[at : at + step], stop):
                stop, at, step = stop + step, at + step, 2 * step
            else:
                step //= 2
        parts.append((start, stop))
        done = at
    return as_json([*parts, new[done:]])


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
