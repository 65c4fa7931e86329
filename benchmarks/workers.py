"""Many streams beside the release, and on PostgreSQL a second worker, a killed one, and idle clusterings."""

import hashlib
import subprocess
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from benchmarks import databases, processes
from benchmarks.bench import Bench
from benchmarks.page import paragraphs, table
from benchmarks.streams import generated
from ckm_store.service.worker import Worker
from ckm_store.store import tables
from ckm_store.store.connect import open_database

_RESULTS = (
    "SELECT clustering, epoch, digest FROM epochs ORDER BY 1, 2",
    "SELECT clustering, version, cluster_id, point_id FROM center_history ORDER BY 1, 2, 3",
    "SELECT clustering, seq, point_id, cluster_id, distance FROM assignments ORDER BY 1, 2",
)
_CREATE = """
import sys
from ckm_store import Store
with Store(sys.argv[1]) as store:
    for name in sys.argv[2:]:
        store.create_clustering(name=name, stream=name, k=10)
"""


@dataclass(frozen=True)
class Drain:
    seconds: float
    worker_cpu: float
    server_cpu: float | None  # None if the server is on another machine


def run(bench: Bench) -> str:
    if not bench.postgres:
        return "Not measured: this section needs `--postgres`."
    count, length, idle = bench.size((200, 1000, 10_000), (12, 200, 120))
    _warm_up(bench, length, processes.CKM)
    template, rows = _fill(bench, "PostgreSQL", count, length), count * length
    alone, paired, killed = (bench.database("PostgreSQL", template) for _ in range(3))
    one, two = _drain(alone, 1, rows), _drain(paired, 2, rows)
    killed_at = _drain_with_a_kill(killed, rows)
    expected, faster = _fingerprint(alone), one.seconds / two.seconds
    header = ("Workers", "Seconds", "Rows/s", "Workers' CPU, s", "Server's CPU, s", "Speed-up")
    speed = [
        (1, one.seconds, rows / one.seconds, one.worker_cpu, one.server_cpu, None),
        (2, two.seconds, rows / two.seconds, two.worker_cpu, two.server_cpu, faster),
    ]
    runs = {"Two workers": paired, f"Two, one killed after {killed_at:,} of {rows:,} rows": killed}
    same = [(name, "same" if _fingerprint(url) == expected else "different") for name, url in runs.items()]
    polls = [_idle_poll(alone, copies, count) for copies in (1, idle // count)]
    on_sqlite = _drain(_fill(bench, "SQLite", count, length), 1, rows)
    return paragraphs(
        _beside_release(bench, {"SQLite": on_sqlite, "PostgreSQL": one}, count, length),
        table(header, speed),
        table(("Run", "History and assignments, beside one worker's"), same),
        table(("Idle clusterings", "Poll, ms", "µs per clustering"), polls),
    )


def _beside_release(bench: Bench, ours: dict[str, Drain], count: int, length: int) -> str:
    theirs = {}
    if bench.release:
        command = bench.release / ".venv" / "bin" / "ckm"
        _warm_up(bench, length, command)
        for dialect in ours:
            url = _fill(bench, dialect, count, length, command)
            theirs[dialect] = _drain(url, 1, count * length, command).seconds
    rows = [
        (dialect, drain.seconds, theirs.get(dialect), drain.seconds / theirs[dialect] if theirs else None)
        for dialect, drain in ours.items()
    ]
    return table(("Database", "One worker, s", "0.1.0's, s", "÷ 0.1.0's"), rows)


def _warm_up(bench: Bench, length: int, command: Path) -> None:
    """So that no timed process compiles."""
    url = _fill(bench, "SQLite", bench.size(30, 1), length, command)
    processes.ckm("run", "--once", "--db", url, command=command)


def _fill(bench: Bench, dialect: str, count: int, length: int, command: Path = processes.CKM) -> str:
    """Each version makes its own database, and so runs its own default policy."""
    url, names = bench.database(dialect), [f"s{index}" for index in range(count)]
    subprocess.run([command.with_name("python"), "-P", "-c", _CREATE, url, *names], check=True)
    with databases.connect(url) as client:
        for index, name in enumerate(names):
            databases.insert(client, generated("stationary", length, seed=index), name)
        databases.settle(client)
    return url


def _drain(url: str, workers: int, rows: int, command: Path = processes.CKM) -> Drain:
    server_before, started = processes.postgres_cpu_seconds(), time.perf_counter()
    with ExitStack() as stack:
        running = [
            stack.enter_context(processes.start("run", "--once", "--db", url, command=command))
            for _ in range(workers)
        ]
        cpu = sum(each.wait().cpu_seconds for each in running)
    seconds, server_cpu = time.perf_counter() - started, processes.postgres_cpu_seconds() - server_before
    databases.require_assigned(url, rows)
    return Drain(seconds, cpu, server_cpu or None)


def _drain_with_a_kill(url: str, rows: int) -> int:
    """Returns how many rows had been taken when one of two workers got SIGKILL."""
    command = ("run", "--once", "--db", url)
    with processes.start(*command) as survivor, processes.start(*command) as victim:
        with databases.connect(url) as client:
            for _ in processes.ticks(0.02, 600):
                [(taken,)] = databases.execute(client, "SELECT sum(points_seen) FROM clusterings")
                if taken >= rows // 2:
                    break
        if victim.process.poll() is not None:
            raise RuntimeError("The worker had ended before it could be killed.")
        victim.process.kill()
        survivor.wait()
    return int(taken)


def _fingerprint(url: str) -> str:
    return hashlib.sha256(
        repr([databases.query(url, statement) for statement in _RESULTS]).encode()
    ).hexdigest()


def _idle_poll(url: str, copies: int, count: int) -> tuple[object, ...]:
    """Multiplies the drained clusterings by copying their catalog rows, which are all that a poll reads."""
    with closing(open_database(url)) as database:
        with database.write() as connection:
            for relation, names in ((tables.streams, ("name",)), (tables.clusterings, ("name", "stream"))):
                columns = [column for column in relation.c if column.name != "id"]
                originals = connection.execute(sa.select(*columns)).mappings().all()
                for copy in range(1, copies):
                    renamed = [{**row, **{key: f"{row[key]}-{copy}" for key in names}} for row in originals]
                    connection.execute(relation.insert(), renamed)
        databases.query(url, "VACUUM ANALYZE")
        milliseconds = processes.median_ms(Worker(database).poll, 100)
    return copies * count, milliseconds, 1000 * milliseconds / (copies * count)
