"""The commands that run the service and watch it."""

import json
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from typer import Exit, Option, Typer

from ckm_store import Health, Overview, Status, WorkerStatus
from ckm_store.api import DEFAULT_BATCH_SIZE, DEFAULT_INTERVAL, DEFAULT_MAX_SILENCE
from ckm_store.api.workers import LOOPBACK
from ckm_store.errors import InputError, OutageError, counted, plain, shown

from .options import Json, Only, Where, command
from .terminal import (
    LogFormat,
    cell,
    jsonable,
    logging_as,
    note,
    print_json,
    stopping_on_signals,
    table_lines,
    tell,
)

app = Typer()


@command(app)
def run(
    where: Where,
    name: Only = None,
    once: Annotated[bool, Option("--once", help="Take what is there, and exit.")] = False,
    interval: Annotated[float, Option(metavar="S", help="Seconds between polls.")] = DEFAULT_INTERVAL,
    batch_size: Annotated[int, Option(metavar="N", help="Most rows per transaction.")] = DEFAULT_BATCH_SIZE,
    log_format: Annotated[LogFormat, Option(help="json writes one object a line.")] = LogFormat.text,
    metrics_port: Annotated[
        int | None, Option(metavar="PORT", min=1, max=65_535, help="Serve Prometheus metrics on this port.")
    ] = None,
    metrics_host: Annotated[
        str | None, Option(metavar="ADDRESS", help=f"The address to serve them on. Default: {LOOPBACK}.")
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="At the end, print what `ckm status --json` does.")
    ] = False,
) -> None:
    """Run the service: take new rows, and keep the centers and assignments current.

    Example: ckm run --once
    """
    with logging_as(log_format), stopping_on_signals() as stop, where.open() as store:
        store.run(
            name,
            once=once,
            interval=interval,
            batch_size=batch_size,
            metrics_port=metrics_port,
            metrics_host=metrics_host,
            stop=stop,
        )
        if once and stop.is_set():
            raise KeyboardInterrupt  # exit code 0 promises that the assignments are current
        if as_json:
            print_json(store.status(name))


_WATCH_SECONDS = 2.0
_SETTINGS = ("stream", "k", "metric", "policy")
_NO_CLUSTERING = "This database has no clustering yet. Create one with `ckm init --k K`."


@command(app)
def status(
    where: Where,
    name: Only = None,
    watch: Annotated[bool, Option("--watch", help="Refresh every 2 seconds, until Ctrl-C.")] = False,
    check: Annotated[
        bool, Option("--check", help="Exit 1 on an error, a missing worker, a lost trigger or missed rows.")
    ] = False,
    max_backlog: Annotated[
        int | None, Option(metavar="N", min=0, help="With --check: also fail on a backlog of over N rows.")
    ] = None,
    max_silence: Annotated[
        float, Option(metavar="S", help="A worker is live if it made progress in the last S seconds.")
    ] = DEFAULT_MAX_SILENCE,
    as_json: Json = False,
) -> None:
    """Show how each clustering and worker is doing. --name may be a family's.

    Example: ckm status --json
    """
    if watch and check:
        raise InputError("Give only one of --watch and --check.")
    if max_backlog is not None and not check:
        raise InputError("--max-backlog is a limit for --check. Add --check.")
    with where.open() as store:
        if check:
            _report(store.check(name, max_backlog=max_backlog, max_silence=max_silence), as_json)
            return
        found = store.status(name, max_silence=max_silence)
        if watch:
            _watch(lambda: store.status(name, max_silence=max_silence), as_json)
            return
    if as_json:
        print_json(found)
    elif found.clusterings:
        print("\n".join(_lines(found)))
    else:
        note(_NO_CLUSTERING)


def _report(health: Health, as_json: bool) -> None:
    tell(as_json, health, *health.problems or ["Healthy."])
    if not health.ok:
        raise Exit(1)


def _watch(look: Callable[[], Overview], as_json: bool) -> None:
    with suppress(KeyboardInterrupt), _display(redraw=sys.stdout.isatty() and not as_json) as show:
        while True:
            now = datetime.now(UTC)
            facts: dict[str, Any]
            try:
                found = look()
                facts, lines = vars(found), _lines(found, workers_first=True)
            except OutageError as error:
                facts, lines = {"error": str(error)}, [plain(str(error))]
            show(
                [json.dumps({"time": now, **facts}, default=jsonable)] if as_json else [cell(now), *lines, ""]
            )
            time.sleep(_WATCH_SECONDS)


@contextmanager
def _display(*, redraw: bool) -> Iterator[Callable[[list[str]], None]]:
    if not redraw:
        yield lambda lines: print("\n".join(lines), flush=True)
        return
    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False) as live:
        yield lambda lines: live.update(Text("\n".join(lines)), refresh=True)


def _lines(found: Overview, *, workers_first: bool = False) -> list[str]:
    """A screen that redraws is cut off at the bottom, so there the long table goes last."""
    table = _table(found.clusterings) if found.clusterings else [_NO_CLUSTERING]
    health = [_worker_line(worker) for worker in found.workers] or ["No worker is running."]
    health += [f"Error in {shown(each.name)}: {each.error}" for each in found.clusterings if each.error]
    health += [
        f"{shown(each.name)} is warming up, and has no centers until {counted(each.warmup_left, 'more update')}."
        for each in found.clusterings
        if each.warmup_left
    ]
    health += [
        f"Since a purge, {shown(each.name)} can be replayed from epoch {each.replay_from:,} on."
        for each in found.clusterings
        if each.replay_from > 1
    ]
    health += [_guard_line(each.name, **each.guard) for each in found.clusterings if each.guard]
    health = list(map(plain, health))
    return [*health, "", *table] if workers_first else [*table, "", *health]


def _guard_line(name: str, seq: int, policy: str, reason: str, changes: int, budget: int | None) -> str:
    if budget:
        return f"{shown(name)} has spent {changes} of the {budget} changes of its phase, which began after seq {seq}."
    if policy == "paper":
        return f"The paper's algorithm took over {shown(name)} after seq {seq}: {reason}."
    return f"The theorem no longer applies to {shown(name)} from seq {seq} on, because {reason}."


def _table(found: Sequence[Status]) -> list[str]:
    """A terminal too narrow for it all does without the settings."""
    rows = list(map(_row, found))
    columns = list(rows[0])
    if all(each.points_live == each.points_seen for each in found):
        columns.remove("live")
    if all(each.seq == each.points_seen for each in found):
        columns.remove("seq")
    if sys.stdout.isatty():
        width = sum(2 + max(len(key), *(len(cell(row[key])) for row in rows)) for key in columns) - 2
        if width > shutil.get_terminal_size().columns:
            columns = [key for key in columns if key not in _SETTINGS]
    return table_lines(columns, ([row[key] for key in columns] for row in rows))


def _row(s: Status) -> dict[str, object]:
    return {
        "name": s.name,
        **{key: getattr(s, key) for key in _SETTINGS},
        "points": s.points_seen,
        "live": s.points_live,
        "seq": s.seq,
        "rejected": s.rejected,
        "backlog": s.backlog,
        "rows/s": round(s.rows_per_second) if s.rows_per_second >= 10 else s.rows_per_second,
        "version": s.version,
        "changes": s.total_changes,
        "last change": s.last_change_at and _ago((datetime.now(UTC) - s.last_change_at).total_seconds()),
    }


def _worker_line(worker: WorkerStatus) -> str:
    scope = "" if worker.only is None else f", for {', '.join(map(shown, worker.only))}"
    state = "live" if worker.live else "silent (hung, killed or cut off)"
    return f"Worker {worker.pid} on {worker.host}{scope}: {state}, heartbeat {_ago(worker.silent_seconds)}."


def _ago(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:,.0f} {unit} ago"
    return f"{max(0.0, seconds):.0f} s ago"
