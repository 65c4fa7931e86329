"""Running the service, and seeing how it is doing."""

import logging
import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ckm_store.api.context import Context, Listener, current
from ckm_store.errors import InputError, counted, shown
from ckm_store.remedies import call, option
from ckm_store.store import missed_rows, tables
from ckm_store.store.attached import mirror
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history, live_rows, loads
from ckm_store.store.queries.status import Overview, Status, WorkerStatus
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

if TYPE_CHECKING:
    from ckm_store.service.heartbeat import Heartbeat
    from ckm_store.service.step import StepResult
    from ckm_store.service.worker import Worker


log = logging.getLogger("ckm")

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Health:
    ok: bool
    problems: list[str]  # each with its repair
    clusterings: list[Status]
    workers: list[WorkerStatus]


def run(
    context: Context,
    name: str | None,
    once: bool,
    interval: float,
    batch_size: int,
    metrics_port: int | None,
    metrics_host: str | None,
    stop: threading.Event | None,
) -> None:
    if not 0.001 <= interval <= 86_400:
        raise InputError(f"{option('interval')} is {interval:g}. Give from 0.001 to 86,400 seconds.")
    if metrics_host is not None and metrics_port is None:
        raise InputError(
            f"{option('metrics_host')} needs {option('metrics_port')}. Add it, or leave both out."
        )
    database, stop = context.database, stop or threading.Event()
    with database.read() as connection:
        if name is not None:
            catalog.find(connection, name)
        elif not catalog.first_names(connection):
            advice = f"This database has no clustering yet. Create one with {call('init', k=...)}."
            log.warning("%s", advice)
    from ckm_store.compiled import Patience
    from ckm_store.service.heartbeat import Heartbeat, WatchedWorker
    from ckm_store.service.scheduler import serve

    Patience.shorten()
    only = None if name is None else {name}
    heartbeat = Heartbeat(database, only)
    worker = WatchedWorker(database, batch_size, only, stop=stop, heartbeat=heartbeat, interval=interval)
    rejections = database.names.actual("rejected_points")
    worker.on_step = partial(_observe, heartbeat, None if once else partial(_log_step, rejections))
    with ExitStack() as running:
        if metrics_port is not None:
            from ckm_store.service.metrics import serving_metrics

            metrics = serving_metrics(database, name, heartbeat, metrics_host or LOOPBACK, metrics_port)
            log.info("Serving metrics at %s.", running.enter_context(metrics))
        running.enter_context(heartbeat.beating())
        if once:
            _log_drain(rejections, drain(worker, context.listener))
            warn_of_absent_pins(context, only)
        else:
            log.info("Watching %s every %g s.", database.label, interval)
            serve(worker, interval)
            log.info("Stopped. The next run goes on from here.")


def check(context: Context, found: Overview, name: str | None, max_backlog: int | None) -> Health:
    database = context.database
    stream = found.clusterings[0].stream if name is not None and len(found.clusterings) == 1 else None
    with database.read() as connection:
        problems = [*found.problems(max_backlog), *missed_rows.problems(database, connection, stream)]
        names = tables.clusterings.c.name.in_([it.name for it in found.clusterings])
        records = [
            it for it in catalog.records_or_damage(connection, names).values() if isinstance(it, Record)
        ]
        problems += filter(None, (loads.overload(connection, it) for it in records))
    problems += mirror.problems(database, stream)
    return Health(not problems, problems, found.clusterings, found.workers)


def warn_of_overload(context: Context, records: Sequence[Record]) -> None:
    with context.database.read() as connection:
        problems = [loads.overload(connection, current(connection, record)) for record in records]
    for problem in list(filter(None, problems))[:3]:
        context.listener.warn(problem)


def warn_of_absent_pins(context: Context, names: Collection[str] | None) -> None:
    """Of the pins that none of these clusterings has a row for. Nothing is said while a stream is empty."""
    wanted: set[str] = set()
    found: set[str | None] = set()
    with context.database.read() as connection:
        chosen = [] if names is None else [tables.clusterings.c.name.in_(names)]
        for record in catalog.records_or_damage(connection, *chosen).values():
            if isinstance(record, Exception) or not (pins := record.settings.pins):
                continue
            if version := record.progress.version:
                found |= {center.ref for center in center_history.centers(connection, record, version)}
            elif not record.settings.sites and point_rows.has_live_rows(connection, record.stream):
                found |= {ref for ref in pins if live_rows.has_ref(connection, record.stream, ref)}
            else:
                continue
            wanted.update(pins)
    for ref in sorted(wanted.difference(found)):
        context.listener.warn(
            f"No accepted row has the ref {shown(ref)}, so that pin waits for one. Check its spelling,"
            f" and {option('ref_column')}."
        )


@dataclass
class Taken:
    rows: int = 0
    rejected: int = 0  # of those


def drain(worker: "Worker", listener: Listener) -> Taken:
    """Drain, and show the progress."""
    taken, observer = Taken(), worker.on_step
    with listener.progress("Clustering", worker.backlog()) as show:

        def on_step(result: "StepResult") -> None:
            observer(result)
            _pass_on_warning(result, listener.warn)
            taken.rows += _rows(result)
            taken.rejected += result.after.rejected - result.before.rejected
            show(taken.rows)

        worker.on_step = on_step
        worker.drain()
    return taken


def _log_drain(rejections: str, taken: Taken) -> None:
    facts = {"facts": vars(taken)}
    log.info("Took %s.", counted(taken.rows, "row"), extra=facts)
    if taken.rejected:
        log.warning("Rejected %s; see %s.", counted(taken.rejected, "row"), rejections, extra=facts)


def _observe(
    heartbeat: "Heartbeat", log_step: Callable[["StepResult"], None] | None, result: "StepResult"
) -> None:
    heartbeat.took(result.name, _rows(result))
    if log_step:
        log_step(result)


def _pass_on_warning(result: "StepResult", warn: Callable[[str], None]) -> None:
    if (reviewer := result.live.engine.reviewer) and reviewer.warning:
        warn(f"Clustering {shown(result.name)}: {reviewer.warning}")
        reviewer.warning = ""


def _rows(result: "StepResult") -> int:
    return result.after.position - result.before.position


def _log_step(rejections: str, result: "StepResult") -> None:
    name, before, after = result.name, result.before, result.after
    facts = {"clustering": name, "version": after.version, "points_seen": after.points_seen}
    _pass_on_warning(result, log.warning)
    if after.version > before.version:
        seen = counted(after.points_seen, "point")
        log.info("%s: version %d, after %s.", name, after.version, seen, extra={"facts": facts})
    if rejected := after.rejected - before.rejected:
        extra = {"facts": facts | {"rejected": rejected}}
        log.warning("%s: rejected %s; see %s.", name, counted(rejected, "row"), rejections, extra=extra)
