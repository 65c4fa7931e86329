"""Writing events as history rows."""

import platform
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import sqlalchemy as sa

from ckm_store.algorithm.events import EpochEnded, EpochStarted, Event, PhaseStarted, VersionPublished
from ckm_store.store import tables
from ckm_store.store.dialects.database import Database
from ckm_store.store.record.snapshots import Log, as_json

_VERSION_COLUMNS = ("version", "seq", "epoch", "total_changes", "reason", "opened", "closed", "sketch_cost")


@cache
def environment() -> str:
    """What computed an epoch, so that a replay that differs can name a likely cause."""
    parts = [f"{platform.system()}-{platform.machine()}", f"python={platform.python_version()}"]
    for package in ("ckm-store", "numpy", "numba", "scipy", "rapidfuzz"):
        with suppress(PackageNotFoundError):
            parts.append(f"{package}={version(package)}")
    return " ".join(parts)


class Journal:
    """One step's history. Rows are made ready first, so that the write lock is held only to insert them."""

    def __init__(self, clustering_id: int, log: Log) -> None:
        self._id = clustering_id
        self._log = log
        self._rows: dict[sa.Table, list[tuple[Any, ...]]] = defaultdict(list)
        self._versions: list[dict[str, Any]] = []
        self._started: dict[int, dict[str, Any]] = {}
        self._continued: dict[int, dict[str, Any]] = {}

    def add(self, event: Event, digest: bytes) -> None:
        match event:
            case PhaseStarted():
                self._add(tables.phases, event.phase, event.seq + 1, event.reason, event.opt_estimate)
            case EpochStarted():
                for row in self._log.add_sketch(event.epoch, event.snapshot.sketch):
                    self._add(tables.sketch, *row)
                self._started[event.epoch] = {
                    "epoch": event.epoch,
                    "phase": event.phase,
                    "first_seq": event.seq + 1,
                    "base_epoch": self._log.base_epoch,
                    "environment": environment(),
                    "state": self._log.add_state(as_json(event.snapshot.state)),
                }
            case VersionPublished():
                for center in self._log.add_version(event):
                    self._add(tables.centers, event.version, *center)
                columns = {name: getattr(event, name) for name in _VERSION_COLUMNS}
                self._versions.append(columns | {"base_version": self._log.base_version or None})
                for change in event.changes:
                    self._add(tables.changes, event.version, *change)
            case EpochEnded():
                self.report(event.epoch, event.removed, event.details, event.seq, digest.hex())
                if "intervention" in event.details:  # a purge may erase the snapshots before it
                    self._log.start_afresh()

    def report(
        self,
        epoch: int,
        removed: int,
        details: Mapping[str, Any],
        last_seq: int | None = None,
        digest: str | None = None,
    ) -> None:
        """Say what an epoch did, or has done so far."""
        row = self._started.get(epoch) or self._continued.setdefault(epoch, {})
        row.update(removed=removed, details=as_json(details), last_seq=last_seq, digest=digest)

    def write(self, database: Database, connection: sa.Connection) -> None:
        epochs = tables.epochs
        for epoch, row in self._continued.items():
            connection.execute(
                epochs.update().where(epochs.c.clustering_id == self._id, epochs.c.epoch == epoch), row
            )
        if self._started:
            self._insert(database, connection, epochs, list(self._started.values()))
        if self._versions:
            now = connection.scalar(sa.select(database.now()))
            self._insert(
                database, connection, tables.versions, [{"created_at": now, **row} for row in self._versions]
            )
        for table, tuples in self._rows.items():
            database.insert_rows(connection, table, table.c.keys(), tuples)

    def reject(self, position: int, point_id: int, reason: str) -> None:
        self._add(tables.rejections, position, point_id, reason)

    def _add(self, table: sa.Table, *values: Any) -> None:
        self._rows[table].append((self._id, *values))

    def _insert(
        self, database: Database, connection: sa.Connection, table: sa.Table, rows: list[dict[str, Any]]
    ) -> None:
        columns = list(rows[0])
        tuples = ((self._id, *map(row.__getitem__, columns)) for row in rows)
        database.insert_rows(connection, table, ["clustering_id", *columns], tuples)
