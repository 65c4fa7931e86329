"""Cutting epochs into stretches, and running those here, on local processes or on Dask."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ckm_store.errors import CkmError, InputError, shown
from ckm_store.remedies import option
from ckm_store.store.connect import open_database
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries import history_reader
from ckm_store.store.queries.history_reader import Head

MAX_JOBS = 256

_STRETCHES_PER_PROCESS = 4  # they take unequal times
_CONNECT_SECONDS = 10

Result = TypeVar("Result")
OnSeq = Callable[[int], None]
Task = Callable[[Database, Head, int, int, OnSeq], Result]  # takes a stretch's first and last epoch


@dataclass(frozen=True)
class _Job:
    """A stretch for another process. Dask logs a task's arguments, so they have no repr."""

    task: Task[Any] = field(repr=False)
    url: str = field(repr=False)
    schema: str | None
    head: Head = field(repr=False)
    first: int
    last: int


def check_spread(jobs: int, scheduler: str | None) -> None:
    if not (isinstance(jobs, int) and 1 <= jobs <= MAX_JOBS):
        raise InputError(f"{option('jobs')} is {shown(jobs)}. Give a whole number from 1 to {MAX_JOBS}.")
    if jobs > 1 and scheduler is not None:
        raise InputError(f"Give only one of {option('jobs')} and {option('scheduler')}.")
    if scheduler is not None and (not scheduler.strip() or "@" in scheduler):
        raise InputError(
            f"{option('scheduler')} takes a Dask scheduler's address, written as tcp://HOST:PORT."
        )


def spread(
    database: Database,
    head: Head,
    task: Task[Result],
    epochs: range,
    jobs: int,
    scheduler: str | None,
    show: Callable[[float], None],
) -> Generator[Result, None, None]:
    """The results of stretches that cover `epochs`, in order. Closing this cancels those not yet begun."""
    first, last = epochs[0], epochs[-1]
    with database.read() as connection:
        starts = history_reader.epoch_starts(connection, head.record, first, last)
        low, high = starts.get(first, 1), history_reader.last_seq(connection, head, last) + 1

    def share(seq: int) -> float:
        return min(1.0, max(0.0, (seq + 1 - low) / max(1, high - low)))

    if scheduler is None and (jobs == 1 or first == last):
        yield task(database, head, first, last, lambda seq: show(share(seq)))
        return
    url = database.engine.url.render_as_string(hide_password=False)
    with _dask(scheduler) if scheduler else _processes(min(jobs, len(epochs))) as (submit, processes):
        # Work grows with both points and epochs, so a stretch has an equal share of the two together.
        done = {epoch: (share(seq - 1) + (epoch - first) / len(epochs)) / 2 for epoch, seq in starts.items()}
        stretches = _cut(epochs, done, _STRETCHES_PER_PROCESS * processes)
        schema = getattr(database, "schema", None)
        futures = [submit(_Job(task, url, schema, head, *stretch)) for stretch in stretches]
        for count, future in enumerate(futures, 1):
            if isinstance(result := future.result(), CkmError):
                raise result
            show(count / len(futures))
            yield result


def _cut(epochs: range, done: dict[int, float], count: int) -> Sequence[tuple[int, int]]:
    firsts = {0: epochs[0]}
    for epoch, share in done.items():
        firsts.setdefault(int(share * count), epoch)
    ordered = sorted(set(firsts.values()))
    return [(first, end - 1) for first, end in zip(ordered, [*ordered[1:], epochs.stop], strict=True)]


def _run_stretch(job: _Job) -> Any:
    try:
        with closing(open_database(job.url, job.schema)) as database:
            return job.task(database, job.head, job.first, job.last, lambda seq: None)
    except CkmError as error:
        return type(error)(*error.args)  # without its causes, which a log might show


def _die_quietly_on_interrupt() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def _processes(jobs: int) -> Iterator[tuple[Callable[[_Job], Any], int]]:
    # Not forked: a child would share this process's connections.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _die_quietly_on_interrupt)
    try:
        yield (lambda job: pool.submit(_run_stretch, job)), jobs
    except BrokenExecutor as error:
        raise InputError(
            f"A process of {option('jobs')} died. Use fewer if memory is short; in a script, call ckm under"
            ' `if __name__ == "__main__":`.'
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _dask(address: str) -> Iterator[tuple[Callable[[_Job], Any], int]]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise InputError(
            f"{option('scheduler')} needs Dask. Install it with: pip install 'ckm-store[dask]'"
        ) from error
    try:
        get_address_host_port(address)  # a Client that fails on a malformed one can't be closed
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise InputError(
            f"No Dask scheduler answers at {shown(address, 100)}. Check that it runs, and write tcp://HOST:PORT."
        ) from error
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            raise InputError("The Dask scheduler has no workers. Start some with `dask worker`.")
        try:
            yield (lambda job: client.submit(_run_stretch, job, pure=False)), threads
        except (KilledWorker, FutureCancelledError, ImportError, OSError) as error:
            raise InputError(
                f"Dask could not finish ({type(error).__name__}). Check that its scheduler is up, and that each"
                " worker has enough memory and this version of ckm."
            ) from error
