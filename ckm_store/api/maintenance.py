"""Looking after the database. All but `repair` also work on one in an older format."""

import os
from dataclasses import dataclass

from ckm_store.api.base import FilePath, StoreBase
from ckm_store.store import formats, maintenance, missed_rows
from ckm_store.store.maintenance import back_up


@dataclass(frozen=True)
class Upgrade:
    before: str | None  # the format that was there; None if there were no tables
    after: str


@dataclass(frozen=True)
class Repair:
    triggers: list[str]  # those on `points` that were put back
    rows: int  # that had been missed, and now wait for a worker


class Maintenance(StoreBase):
    def upgrade(self) -> Upgrade:
        """Bring the database to this release's format. Only `Store.locate` gives a store of an older one."""
        before = formats.upgrade(self._located, self._prefix, self._listener.note)
        self._open(create=False)
        return Upgrade(before, formats.NEWEST)

    def repair(self) -> Repair:
        """Put back the triggers of `points`, and queue the rows that got in while they were off."""
        return Repair(missed_rows.restore_triggers(self._database), missed_rows.queue_missed(self._database))

    def uninstall(self) -> None:
        """Take ckm out of the database: its points, clusterings and history, and its triggers on your tables."""
        maintenance.find(self._located)
        self._listener.confirm(f"Remove ckm from {self.location}, with all its points and history?")
        maintenance.remove(self._located)
        self._checked = False

    def backup(self, file: FilePath) -> int:
        """Copy a SQLite database to a new file, even while it is in use. Returns the size in bytes."""
        return back_up(self._located, os.fspath(file))
