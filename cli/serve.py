"""`ckm run`."""

import logging
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from ckm_store.errors import InputError
from ckm_store.service import DEFAULT_BATCH_SIZE, DEFAULT_INTERVAL
from ckm_store.store import catalog

from .logs import start_logging
from .options import Where, command
from .output import counted, progress_bar

if TYPE_CHECKING:
    from ckm_store.service.step import StepResult
    from ckm_store.service.worker import Worker

app = Typer()
log = logging.getLogger("ckm")


@command(app)
def run(
    where: Where,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="Only this clustering. Default: all.")
    ] = None,
    once: Annotated[bool, Option("--once", help="Take what is there, and exit.")] = False,
    interval: Annotated[float, Option(metavar="S", help="Seconds between polls.")] = DEFAULT_INTERVAL,
    batch_size: Annotated[int, Option(metavar="N", help="Most rows per transaction.")] = DEFAULT_BATCH_SIZE,
) -> None:
    """Run the service: take new rows, and keep the centers and assignments current.

    Example: ckm run --once
    """
    from ckm_store.service.stopping import stopping_on_signals

    if not 0.001 <= interval <= 86_400:
        raise InputError(f"--interval is {interval:g}; it must be from 0.001 to 86,400 seconds.")
    start_logging()
    with stopping_on_signals() as stop, where.open() as database:
        from ckm_store.service.scheduler import serve
        from ckm_store.service.worker import Worker

        if name is not None:
            with database.read() as connection:
                catalog.find(connection, name)
        worker = Worker(database, batch_size, only=None if name is None else {name}, stop=stop)
        if once:
            taken = drain(worker)
            log.info("Took %s.", counted(taken, "row"))
        else:
            worker.on_step = _log_step
            log.info("Watching %s every %g s.", database.label, interval)
            serve(worker, interval)
        if stop.is_set():
            log.info("Stopped. The next run goes on from here.")


def drain(worker: "Worker") -> int:
    """Drain under a progress bar. Returns how many rows were taken."""
    taken = 0
    with progress_bar("Clustering", worker.backlog()) as show:

        def on_step(result: "StepResult") -> None:
            nonlocal taken
            taken += result.after.position - result.before.position
            show(taken)

        worker.on_step = on_step
        worker.drain()
    return taken


def _log_step(result: "StepResult") -> None:
    before, after = result.before, result.after
    if after.version > before.version:
        log.info("%s: version %d, after %s.", result.name, after.version, counted(after.points_seen, "point"))
    if rejected := after.rejected - before.rejected:
        log.warning("%s: rejected %s; see rejected_points.", result.name, counted(rejected, "row"))
