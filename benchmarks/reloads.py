"""What a nightly reload of equal rows costs under `--publish commit`."""

import os

from benchmarks import databases, processes
from benchmarks.bench import Bench
from benchmarks.page import table
from benchmarks.removals import POSTGRES_BYTES
from benchmarks.streams import blocks

_LOAD = "INSERT INTO points (value, ref) SELECT value, CAST(id AS TEXT) FROM points WHERE stream = 'source'"
_CHANGES = "SELECT max(total_changes) FROM consistency"
_IDS = f"SELECT sum(cluster_id * CAST(ref AS BIGINT)), count(*), ({_CHANGES}) FROM assignments"


def run(bench: Bench) -> str:
    bench.warm_up()
    rows = [
        _reload(bench, dialect, count)
        for dialect in bench.dialects
        for count in (bench.million // 10, bench.million)
    ]
    return table(("Database", "Rows", "Worker, µs a row", "Peak MB", "MB before", "MB after a purge"), rows)


def _reload(bench: Bench, dialect: str, count: int) -> tuple[object, ...]:
    url = bench.database(dialect)
    processes.ckm("init", "--db", url, "--k", 10, "--publish", "commit")
    with databases.connect(url) as client:
        for block in blocks("stationary", count):
            databases.insert(client, block, "source")
        databases.execute(client, _LOAD)
    processes.ckm("run", "--once", "--db", url)
    before, size = databases.query(url, _IDS), _megabytes(url)
    with databases.connect(url) as client:
        for statement in ("BEGIN", "DELETE FROM live_points WHERE stream = 'default'", _LOAD, "COMMIT"):
            databases.execute(client, statement)
    usage = processes.ckm("run", "--once", "--db", url)
    if databases.query(url, _IDS) != before:
        raise RuntimeError("The reload changed a cluster id or a center.")
    processes.ckm("purge", "--db", url, "--yes")
    return dialect, count, 1e6 * usage.seconds / count, usage.peak_mb, size, _megabytes(url)


def _megabytes(url: str) -> float:
    """Of what is in use. PostgreSQL keeps freed space for later rows, so there the tables are packed first."""
    if not url.startswith("postgres"):
        databases.query(url, "VACUUM")
        databases.query(url, "PRAGMA wal_checkpoint(TRUNCATE)")
        return os.path.getsize(url) / 1e6
    databases.query(url, "VACUUM FULL")
    return float(databases.query(url, POSTGRES_BYTES)[0][0]) / 1e6
