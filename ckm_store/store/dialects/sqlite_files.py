"""The files of a SQLite database: opening them, even on read-only media, and keeping the WAL short."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ckm_store.errors import DatabaseError, OutageError
from ckm_store.remedies import option

OLDEST = (3, 34, 0)

_WAL_BYTES = 4_000_000  # about SQLite's own threshold for a checkpoint


class Files:
    def __init__(self, path: Path, label: str, busy_seconds: float) -> None:
        if sqlite3.sqlite_version_info < OLDEST:
            raise DatabaseError(
                f"This Python has SQLite {sqlite3.sqlite_version}, and ckm needs {OLDEST[0]}.{OLDEST[1]} or"
                f" later. Install a Python with a newer one, or pass {option('target')} a PostgreSQL URL."
            )
        self._path, self._label, self._busy_seconds = Path(os.path.realpath(path)), label, busy_seconds
        self.beats = Path(f"{self._path}-workers")
        self._copy: TemporaryDirectory[str] | None = None
        self.unlocked = False  # a connection has been opened that no writer knows of
        self.refuse_writes = False

    def connect(self) -> sqlite3.Connection:
        # Reading in WAL mode needs a file beside the database, unless SQLite is told that nothing changes.
        frozen = self.frozen()
        self.unlocked |= frozen
        driver = sqlite3.connect(
            f"{self._path.as_uri()}?immutable=1" if frozen else self._path,
            uri=frozen,
            timeout=self._busy_seconds,
            isolation_level=None,  # `read` and `write` say BEGIN themselves
            check_same_thread=False,
        )
        driver.execute("PRAGMA wal_autocheckpoint = 0")  # see `checkpoint`
        driver.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES}")
        driver.execute(f"PRAGMA query_only = {self.refuse_writes:d}")
        return driver

    def frozen(self) -> bool:
        """The folder can't be written, and the one file holds the whole database."""
        return (
            not os.access(self._path.parent, os.W_OK)
            and os.path.isfile(self._path)
            and not any(os.path.exists(f"{self._path}{ending}") for ending in ("-shm", "-journal"))
            and not self.wal_bytes()
        )

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Around a read that holds no lock: a folder that we can't write may be one that others can."""
        before = self._path.stat().st_mtime_ns
        try:
            yield
        finally:
            if self._path.stat().st_mtime_ns != before:
                raise OutageError(
                    f"{self._label} changed while it was being read. Try again, as a user who can write its folder."
                )

    def turn_to_copy(self) -> None:
        """From here on, use a temporary copy of a frozen file."""
        self._copy = TemporaryDirectory(prefix="ckm-")
        path = Path(self._copy.name, self._path.name)
        with self.unchanged(), closing(self.connect()) as source, closing(sqlite3.connect(path)) as copy:
            source.backup(copy)
        self._path, self.unlocked = path, False

    def wal_bytes(self) -> int:
        try:
            return os.stat(f"{self._path}-wal").st_size
        except OSError:
            return 0

    def checkpoint_due(self) -> bool:
        return self.wal_bytes() > _WAL_BYTES

    def checkpoint(self, reader: sqlite3.Connection, other: sqlite3.Connection, *, empty: bool) -> None:
        """Copy the WAL into the database without waiting for anybody, and with `empty` cut it to nothing.

        Before 3.51.3, SQLite loses pages if a writer restarts the WAL just as a checkpoint begins. An open
        read rules that out: it either keeps the WAL from restarting, or keeps the checkpoint from copying.
        """
        empty = empty or self.wal_bytes() > 4 * _WAL_BYTES
        other.execute("PRAGMA busy_timeout = 0")
        try:
            for mode in ("PASSIVE", "TRUNCATE") if empty else ("PASSIVE",):
                with suppress(sqlite3.Error):  # what was committed is safe in the WAL
                    reader.execute("BEGIN")
                    reader.execute("SELECT 1 FROM sqlite_master LIMIT 1").fetchall()
                    other.execute(f"PRAGMA wal_checkpoint({mode})").fetchall()
                reader.rollback()
        finally:
            other.execute(f"PRAGMA busy_timeout = {round(1000 * self._busy_seconds)}")
