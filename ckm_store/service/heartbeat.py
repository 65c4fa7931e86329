"""A worker's heartbeat. It is sent from a thread of its own, but only while the worker makes progress."""

import logging
import os
import socket
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ckm_store.errors import CkmError, OutageError
from ckm_store.remedies import call
from ckm_store.service.worker import Worker
from ckm_store.store.dialects.database import Database
from ckm_store.store.record import heartbeats

log = logging.getLogger("ckm")

_PERIOD = 2.0
_RATE_BEATS = 5  # the rate is a mean over this many periods
_FAREWELL_SECONDS = 2.0  # a database that is down must not hold up the exit


class Heartbeat:
    """`pulse` and `took` are for the worker's thread. They never wait for the database."""

    def __init__(self, database: Database, only: Collection[str] | None, period: float = _PERIOD) -> None:
        self._database = database
        self._only = None if only is None else sorted(only)
        self._period = period
        self._id = uuid.uuid4().hex
        self._started_at = time.monotonic()
        self._due_at = self._started_at
        self._taken: Counter[str] = Counter()
        self._lock = threading.Lock()
        self._last_trouble = ""

    def pulse(self, rest: float = 0.0) -> None:
        """The worker has got somewhere, and may now be quiet for `rest` seconds."""
        self._due_at = time.monotonic() + rest

    def took(self, name: str, rows: int) -> None:
        self.pulse()
        with self._lock:
            self._taken[name] += rows

    def taken(self) -> Counter[str]:
        """Rows since the start, by clustering."""
        with self._lock:
            return self._taken.copy()

    def overdue_seconds(self) -> float:
        """How long the worker has shown no progress, beyond its wait between polls."""
        return max(0.0, time.monotonic() - self._due_at)

    @contextmanager
    def beating(self) -> Iterator[None]:
        done = threading.Event()
        thread = threading.Thread(target=self._run, args=(done,), name="ckm-heartbeat", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(_FAREWELL_SECONDS)

    def _run(self, done: threading.Event) -> None:
        self._withdraw()  # clears away what killed workers left
        earlier = deque([(self._started_at, Counter[str]())], maxlen=_RATE_BEATS)
        while not done.is_set():
            (then, before), now, taken = earlier[0], time.monotonic(), self.taken()
            earlier.append((now, taken))
            if self.overdue_seconds() <= self._period:
                seconds = max(now - then, self._period)
                self._send({name: rows / seconds for name, rows in (taken - before).items()})
            done.wait(self._period)
        self._withdraw()

    def _send(self, rates: dict[str, float]) -> None:
        beat = heartbeats.Beat(socket.gethostname(), os.getpid(), self._only, rates)
        try:
            heartbeats.write(self._database, self._id, beat)
        except OutageError:
            pass  # the worker reports it
        except (CkmError, OSError) as error:
            trouble = getattr(error, "strerror", None) or str(error)
            if trouble != self._last_trouble:
                log.warning(
                    f"{call('status')} won't see this worker, whose heartbeat can't be written: %s", error
                )
            self._last_trouble = trouble

    def _withdraw(self) -> None:
        with suppress(CkmError, OSError):
            heartbeats.withdraw(self._database, self._id)


@dataclass(kw_only=True)
class WatchedWorker(Worker):
    """Pulses between polls and not within them, so that retrying for ever does not pass for progress."""

    heartbeat: Heartbeat
    interval: float

    def poll(self) -> bool:
        self.heartbeat.pulse()
        advanced = super().poll()
        self.heartbeat.pulse(self.interval)
        return advanced

    def pause(self) -> None:
        self.heartbeat.pulse()
        super().pause()
