"""Ten million rows beside one million, and small jobs on a large database beside a small one."""

import os
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from benchmarks import databases, processes
from benchmarks.bench import Bench, Drained
from benchmarks.databases import execute
from benchmarks.page import paragraphs, table
from benchmarks.processes import median_ms
from benchmarks.streams import KINDS, generated
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from ckm_store.store.queries.status import statuses

_HISTORY_TABLES = ("sketch", "states", "epochs", "phases", "versions", "centers", "changes")


def run(bench: Bench) -> str:
    rows, few = bench.size((10_000_000, 10_000), (20_000, 1000))
    with ThreadPoolExecutor() as loaders:  # not timed, and SQLite works outside the interpreter's lock
        urls = list(loaders.map(lambda kind: bench.loaded("SQLite", kind, rows), KINDS))
    large = {kind: bench.drain(url, rows) for kind, url in zip(KINDS, urls, strict=True)}
    small = bench.drain(bench.loaded("SQLite", "stationary", few), few)
    start_up = bench.drain(bench.loaded("SQLite", "stationary", 100), 100).usage.seconds
    growth = [
        row
        for kind in KINDS
        for row in _growth(kind, bench.drained_million("SQLite", kind), large[kind], start_up)
    ]
    room = [_room(kind, drained.url) for kind, drained in large.items()]
    on_small, on_large = (_small_jobs(each, bench.size(5, 1)) for each in (small, large["stationary"]))
    jobs = [(job, ms, on_large[job], on_large[job] / ms) for job, ms in on_small.items()]
    return paragraphs(
        table(("Stream", "Measure", f"{bench.million:,} rows", f"{rows:,} rows", "Ratio"), growth),
        table(("Stream", "Points, MB", "Assignments, MB", "Sketch and history, MB", "÷ points"), room),
        table(("Milliseconds for", f"{few:,} rows", f"{rows:,} rows", "Ratio"), jobs),
        table(("Command", "Of Numba and SciPy, loads"), _heavy_imports(small.url)),
    )


def _growth(kind: str, less: Drained, more: Drained, start_up: float) -> Iterator[tuple[object, ...]]:
    # Start-up is left out: it would flatter the longer run.
    before, after = (1e6 * (each.usage.seconds - start_up) / each.rows for each in (less, more))
    yield kind, "µs per row", before, after, after / before
    before, after = less.usage.peak_mb, more.usage.peak_mb
    yield kind, "Peak MB", before, after, after / before


def _room(kind: str, url: str) -> tuple[object, ...]:
    sizes = (
        "SELECT tbl_name, sum(pgsize) / 1e6 FROM dbstat('main', 1) JOIN sqlite_master USING (name) GROUP BY 1"
    )
    megabytes = {name: size for name, size in databases.query(url, sizes)}  # noqa: C416
    history = sum(megabytes[f"ckm_{name}"] for name in _HISTORY_TABLES)
    share = history / megabytes["points"]
    return kind, megabytes["points"], megabytes["ckm_assignments"], history, share


def _small_jobs(drained: Drained, repeats: int) -> dict[str, float]:
    url, point = drained.url, generated("stationary", 1)
    with closing(open_database(url)) as database, databases.connect(url) as client:

        def restart_process() -> None:
            databases.insert(client, point)
            processes.ckm("run", "--once", "--db", url)

        def restart_worker() -> None:
            databases.insert(client, point)
            Worker(database).drain()

        def status() -> None:
            with database.read() as connection:
                statuses(connection)

        def look_up(relation: str, key: str, value: int) -> float:
            statement = f"SELECT * FROM {relation} WHERE clustering = 'default' AND {key} = ?"
            if not execute(client, statement, value):
                raise RuntimeError(f"{relation} has no {key} {value}.")
            return median_ms(lambda: execute(client, statement, value), 100 * repeats)

        restart_worker()  # loads the kernels
        [(version,)] = execute(client, "SELECT version FROM clusterings")
        return {
            "A restart that takes one row": median_ms(restart_process, repeats),
            "The same without starting Python": median_ms(restart_worker, 3 * repeats),
            "An idle poll": median_ms(Worker(database).poll, 40 * repeats),
            "`ckm status`": median_ms(lambda: processes.ckm("status", "--db", url), repeats),
            "Its queries alone": median_ms(status, 40 * repeats),
            "One version, in SQL": look_up("center_history", "version", version - 1),
            "One point's assignment, in SQL": look_up("assignments", "point_id", drained.rows // 2),
        }


def _heavy_imports(url: str) -> Iterator[tuple[object, ...]]:
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1", "CKM_DB": url}
    for command in ("--help", "status"):
        done = subprocess.run(
            [processes.CKM, command], env=environment, capture_output=True, text=True, check=True, timeout=60
        )
        imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
        if "typer" not in imported:
            raise RuntimeError("Python did not list the imports.")
        heavy = sorted(imported & {"numba", "scipy"})
        yield f"`ckm {command}`", ", ".join(heavy) or "neither"
