"""Advancing every clustering of a database, a step each in turn."""

import logging
import math
import random
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from ckm_store.algorithm.sketch import Sketch
from ckm_store.errors import (
    AlgorithmError,
    CkmError,
    DatabaseError,
    InputError,
    OutageError,
    TimeLimitError,
    shown,
)
from ckm_store.remedies import call
from ckm_store.service import DEFAULT_BATCH_SIZE
from ckm_store.service.step import Live, Step, StepResult
from ckm_store.store import formats
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.mirror import Collector
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import order, point_rows
from ckm_store.store.record import catalog

log = logging.getLogger("ckm")

Result = TypeVar("Result")

_FIRST_BACKOFF = 0.1
_LONGEST_BACKOFF = 5.0


def ride_out(action: Callable[[], Result], stop: threading.Event, seconds: float = math.inf) -> Result | None:
    """Try `action` ever more slowly until it works, with one log line for the outage. None if stopped."""
    backoff, give_up_at = 0.0, math.inf
    while not stop.wait(backoff):
        try:
            result = action()
        except OutageError as error:
            if not backoff:
                log.warning("%s Nothing is lost; retrying.", error)
                give_up_at = time.monotonic() + seconds
            elif time.monotonic() > give_up_at:
                raise
            backoff = min(max(2 * backoff, _FIRST_BACKOFF), _LONGEST_BACKOFF)
        else:
            if backoff:
                log.info("The database works again.")
            return result
    return None


_STRIKES = 3  # steps in a row that the database cuts off, before that counts as the clustering's own error
_FIRST_RETRY = 5.0
_LONGEST_RETRY = 300.0
_LONGEST_DATABASE_RETRY = 30.0  # such trouble passes without a restart
_SHRINK = 8
_SHRUNK_SECONDS = 300.0


@dataclass
class Failure:
    error: CkmError
    delay: float
    retry_at: float


@dataclass
class _CutOff:
    commits: int  # the worker's count when this began
    times: int = 0
    seconds: float = 0.0  # that the last step took


class Setbacks:
    """By clustering id."""

    def __init__(self) -> None:
        self.failures: dict[int, Failure] = {}
        self._cut_off: dict[int, _CutOff] = {}
        self._shrunk: dict[int, tuple[int, float]] = {}  # most rows a step, and until when
        self._commits = 0

    def succeeded(self, key: int) -> None:
        self._commits += 1
        self.failures.pop(key, None)
        self._cut_off.pop(key, None)

    def keep_only(self, due: Collection[int]) -> None:
        """Forget clusterings that have no work left: a rival got through, or they were dropped."""
        self.failures = {key: each for key, each in self.failures.items() if key in due}
        self._cut_off = {key: each for key, each in self._cut_off.items() if key in due}

    def waiting(self, now: float) -> set[int]:
        return {key for key, failure in self.failures.items() if failure.retry_at > now}

    def strikes(self, key: int) -> int:
        return self._cut_off[key].times if key in self._cut_off else 0

    def patience(self, key: int, usual: float) -> float:
        """A step that was cut off for being slow gets longer the next time."""
        return max(usual, 3 * self._cut_off[key].seconds) if key in self._cut_off else usual

    def batch_size(self, key: int, usual: int) -> int:
        rows, until = self._shrunk.get(key, (usual, 0.0))
        return rows if time.monotonic() < until else usual

    def cut_off(self, key: int, error: OutageError, rows: int, seconds: float) -> bool:
        """Note an outage in a step of up to `rows` rows. True if it is this clustering's own trouble."""
        cut = self._cut_off.setdefault(key, _CutOff(self._commits))
        cut.times, cut.seconds = cut.times + 1, seconds
        if isinstance(error, TimeLimitError):
            self._shrunk[key] = (max(1, rows // _SHRINK), time.monotonic() + _SHRUNK_SECONDS)
            return cut.times >= _STRIKES and (rows == 1 or cut.times > _STRIKES)
        return cut.times >= _STRIKES and self._commits >= cut.commits + _STRIKES - 1  # the others get through

    def failed(self, key: int, name: str, known: CkmError, cause: Exception, seconds: float) -> None:
        """Leave this clustering alone for a while, and for several times as long as its step held up the rest."""
        error = type(known)(f"Clustering {shown(name)} can't go on. {known}")
        error.__cause__ = cause
        previous = self.failures.get(key)
        longest = _LONGEST_DATABASE_RETRY if isinstance(known, DatabaseError) else _LONGEST_RETRY
        delay = min(2 * previous.delay, longest) if previous else _FIRST_RETRY
        rest = max(delay, min(4 * seconds, _LONGEST_RETRY))
        self.failures[key] = Failure(error, delay, time.monotonic() + rest)
        if previous is None or str(previous.error) != str(error):
            log.error("%s", error)


_PATIENCE = 30.0  # seconds of silence before PostgreSQL hands a worker's clustering to another
_LIVE_BYTES = 100_000_000  # of sketches kept between steps; a clustering past that is restored when needed
_WARM_ENGINES = 4  # that also keep their distance cache, and a graph of any size
_RIVAL_WAIT = 0.05
_DRAIN_OUTAGE = 60.0  # seconds that a drain waits for the database; the service waits for ever
_MOST_PASSES = 2  # long passes under way at once, since each holds memory; another waits for one to end


class _Abandoned(BaseException):
    """Ends a long pass with nothing written, and through no fault of its clustering's."""


@dataclass
class Worker:
    """Any number may run at once, on any machines. Each is used by one thread."""

    database: Database
    batch_size: int = DEFAULT_BATCH_SIZE
    only: Collection[str] | None = None  # names; None is every clustering
    on_step: Callable[[StepResult], None] = lambda result: None
    checkpoint: Callable[[str], None] = lambda name: None  # named places where tests inject faults
    patience: float = _PATIENCE
    stop: threading.Event = field(default_factory=threading.Event)
    _setbacks: Setbacks = field(default_factory=Setbacks, init=False)
    _live: OrderedDict[int, Live] = field(default_factory=OrderedDict, init=False)
    # Rivals go round from different places, and so seldom ask for the same clustering.
    _offset: int = field(default_factory=lambda: random.getrandbits(32), init=False)
    _stepping: list[int] = field(default_factory=list, init=False)  # all but the last are paused
    _put_off: set[int] = field(default_factory=set, init=False)
    _uncollected: CkmError | None = field(default=None, init=False)
    _draining: bool = field(default=False, init=False)
    _has_collected: bool = field(default=False, init=False)  # for the drain that comes next

    def __post_init__(self) -> None:
        self._collector = Collector(self.database, self._reads_from)
        if not isinstance(self.batch_size, int) or self.batch_size < 1:
            raise InputError(f"The batch size is {shown(self.batch_size)}. Give a whole number from 1.")

    def backlog(self) -> int:
        """How many rows a drain would take."""
        ride_out(self._order_arrivals, self.stop, _DRAIN_OUTAGE)
        self._has_collected = True
        return sum(rows for _, rows in (ride_out(self._due, self.stop, _DRAIN_OUTAGE) or {}).values())

    def drain(self) -> None:
        """Take all that was committed before now, and finish the assignments. Raises if a clustering failed."""
        thorough, self._has_collected = not self._has_collected, False
        ride_out(lambda: self._order_arrivals(thorough=thorough), self.stop, _DRAIN_OUTAGE)
        while ride_out(self._drain_round, self.stop, _DRAIN_OUTAGE):
            pass
        failures, self._setbacks = list(self._setbacks.failures.values()), Setbacks()
        if failures:
            raise failures[0].error
        if self._uncollected:
            raise self._uncollected

    def poll(self) -> bool:
        """Look for new rows, and give each clustering that has work one step. True if any advanced."""
        return bool(ride_out(self._poll_round, self.stop))

    def pause(self) -> None:
        """What a step calls during a long pass. Every other clustering that has work gets a step."""
        if len(self._stepping) > _MOST_PASSES:
            self._put_off.add(self._stepping[-1])
            raise _Abandoned
        try:
            if self._draining:
                self._round(self._ready(-math.inf))
            else:
                self._poll_round()
        except DatabaseError as error:  # the pass will meet it too, if it lasts
            log.debug("While a long pass paused: %s", error)
        except Exception as error:
            raise _Abandoned from error
        if self.stop.is_set():
            raise _Abandoned

    def _poll_round(self) -> bool:
        self._draining = False
        self._order_arrivals(thorough=False)
        return self._round(self._ready(time.monotonic()))

    def _drain_round(self) -> bool:
        self._draining = True
        due = self._ready(-math.inf)
        if due and not self._round(due):
            self.stop.wait(_RIVAL_WAIT)
        return bool(due)

    def _order_arrivals(self, *, thorough: bool = True) -> None:
        self.database.settle()  # a restored file is not in WAL mode yet
        try:
            self._collector.collect(thorough=thorough, stopping=self.stop.is_set)
            self._uncollected = None
        except OutageError:
            raise
        except CkmError as error:  # other streams need not wait for it
            trouble = type(error)(f"The changes of attached tables can't be taken. {error}")
            if str(trouble) != str(self._uncollected):
                log.error("%s", trouble)
            self._uncollected = trouble
        while order.order_waiting(self.database, self.checkpoint) and not self.stop.is_set():
            pass
        self.checkpoint("ordered")

    def _reads_from(self, attachment: Attachment) -> bool:
        if self.only is None:
            return True
        with self.database.read() as connection:
            return any(map(attachment.feeds_stream, catalog.streams_of(connection, self.only)))

    def _due(self) -> dict[int, tuple[str, int]]:
        """By id, the name and backlog of each of this worker's clusterings that has work."""
        with self.database.read() as connection:
            formats.known_format(self.database, connection)
            due = catalog.due(connection)
        self._setbacks.keep_only(due)
        return {key: found for key, found in due.items() if self.only is None or found[0] in self.only}

    def _ready(self, now: float) -> list[tuple[int, str]]:
        """The clusterings with work, less those that failed and are not to be tried again by `now`."""
        due = self._due()
        waiting = self._setbacks.waiting(now)
        if len(self._stepping) < _MOST_PASSES:
            self._put_off.clear()
        waiting |= {*self._stepping, *self._put_off}
        return [(key, name) for key, (name, _) in due.items() if key not in waiting]

    def _round(self, due: list[tuple[int, str]]) -> bool:
        start = self._offset % (len(due) or 1)
        # An outage ends the round, so the clusterings that met one go last.
        turns = sorted(due[start:] + due[:start], key=lambda each: self._setbacks.strikes(each[0]))
        return sum(self._step(*each) for each in turns if not self.stop.is_set()) > 0

    def _step(self, key: int, name: str) -> bool:
        """True if the next round need not wait for this clustering's sake."""
        started, live = time.monotonic(), self._live.pop(key, None)
        batch_size = self._setbacks.batch_size(key, self.batch_size)
        rows = min(batch_size, live.batch_rows if live else point_rows.FIRST_BATCH)
        reads_ahead = len(self._live) < _WARM_ENGINES  # so that few clusterings hold rows between steps
        step = Step(self.database, batch_size, self.stop.is_set, self.checkpoint, self.pause, reads_ahead)
        self._stepping.append(key)
        try:
            with self.database.turn(key, self._setbacks.patience(key, self.patience)) as turn:
                result = step.run(turn, key, live) if turn else None
        except _Abandoned as abandoned:
            if abandoned.__cause__:
                raise abandoned.__cause__ from None
            return False
        except Exception as error:
            seconds = time.monotonic() - started
            if not isinstance(error, OutageError) or self._setbacks.cut_off(key, error, rows, seconds):
                self._fail(key, name, error, seconds)
                return False
            if not isinstance(error, TimeLimitError):
                raise
            log.warning("Clustering %s will take fewer rows a step. %s", shown(name), error)
            return True
        finally:
            self._stepping.pop()
        if result is None:
            return False
        self.checkpoint("committed")
        self._setbacks.succeeded(key)
        self._keep(key, result.live)
        self.on_step(result)
        return result.after != result.before

    def _keep(self, key: int, live: Live) -> None:
        self._live[key] = live
        live.size = _size(live.engine.sketch)
        kept = list(reversed(self._live.values()))
        if len(kept) > _WARM_ENGINES:
            cold = kept[_WARM_ENGINES]
            cold.engine.sketch.release()
            cold.size = _size(cold.engine.sketch) + cold.engine.sketch.space.held_bytes()
        held = sum(live.size for live in kept)
        while held > _LIVE_BYTES and len(self._live) > 1:
            held -= self._live.popitem(last=False)[1].size

    def _fail(self, key: int, name: str, cause: Exception, seconds: float) -> None:
        """Show the error in `status`. If not even that can be written, the trouble is the whole database's."""
        known = (
            cause
            if isinstance(cause, CkmError)
            else AlgorithmError(f"Unexpected {cause!r}. Run {call('audit')}.")
        )
        log.debug("The failure in full:", exc_info=cause)
        with suppress(TimeLimitError), self.database.turn(key, self.patience) as turn:
            if turn:
                with turn.read() as connection:
                    formats.known_format(self.database, connection)
                catalog.note_error(turn, key, self.database.storable(str(known)))
        self._setbacks.failed(key, name, known, cause, seconds)


def _size(sketch: Sketch) -> int:
    """About how many bytes it takes, without its distance cache."""
    boxed = sum(map(sys.getsizeof, sketch.points)) if sketch.points.dtype == object else 0
    return 20_000 + 200 * len(sketch) + sketch.points.nbytes + boxed
