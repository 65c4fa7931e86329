"""What windows, bulk deletions and purges cost."""

import os
import time
from itertools import islice

from benchmarks import databases, processes
from benchmarks.bench import Bench, Drained
from benchmarks.page import paragraphs, table
from benchmarks.streams import BLOCK_ROWS, blocks

_ROUNDS = 9
POSTGRES_BYTES = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"


def run(bench: Bench) -> str:
    windows = [_window(bench, dialect) for dialect in bench.dialects]
    deletions = [row for dialect in bench.dialects for row in _deletions(bench, dialect)]
    sizes = [_sizes(bench, dialect) for dialect in bench.dialects]
    many, few = f"{bench.million:,} rows", f"{bench.million // 4:,} rows"
    return paragraphs(
        table(("Database", "Inserts only, rows/s", "With a window, rows/s", "Ratio", "Peak MB"), windows),
        table(("Database", "µs per deleted row, for", few, many, "Ratio"), deletions),
        table(("MB after round", *map(str, range(1, _ROUNDS + 1))), sizes),
    )


def _window(bench: Bench, dialect: str) -> tuple[object, ...]:
    rows, url = bench.million, bench.database(dialect)
    plain = bench.drained_million(dialect, "stationary").usage
    processes.ckm("init", "--db", url, "--k", 10, "--window", rows // 10)
    databases.load(url, blocks("stationary", rows))
    usage = processes.ckm("run", "--once", "--db", url)
    _require_live(url, rows // 10)
    return dialect, rows / plain.seconds, rows / usage.seconds, plain.seconds / usage.seconds, usage.peak_mb


def _deletions(bench: Bench, dialect: str) -> list[tuple[object, ...]]:
    few = bench.million // 4
    less = _delete_half(bench.drain(bench.loaded(dialect, "stationary", few), few))
    more = _delete_half(bench.drained_million(dialect, "stationary"))
    return [(dialect, part, less[part], more[part], more[part] / less[part]) for part in less]


def _delete_half(drained: Drained) -> dict[str, float]:
    started = time.perf_counter()
    databases.query(drained.url, "DELETE FROM live_points WHERE id / 2 * 2 = id")
    statement = time.perf_counter() - started
    worker = processes.ckm("run", "--once", "--db", drained.url).seconds
    _require_live(drained.url, drained.rows // 2)
    return {"The statement": 2e6 * statement / drained.rows, "The worker": 2e6 * worker / drained.rows}


def _sizes(bench: Bench, dialect: str) -> tuple[object, ...]:
    """Each round inserts a window's worth of rows, deletes a tenth of them, and purges."""
    rows, url, sizes = bench.size(2 * BLOCK_ROWS, 300), bench.database(dialect), []
    processes.ckm("init", "--db", url, "--k", 10, "--window", rows)
    source = blocks("stationary", 2 * BLOCK_ROWS * _ROUNDS)
    for _ in range(_ROUNDS):
        databases.load(url, [block[: rows // 2] for block in islice(source, 2)])
        databases.query(url, "DELETE FROM live_points WHERE id / 10 * 10 = id")
        processes.ckm("purge", "--db", url, "--expired", "--yes")
        size = os.path.getsize(url) if dialect == "SQLite" else databases.query(url, POSTGRES_BYTES)[0][0]
        sizes.append(float(size) / 1e6)
    return dialect, *sizes


def _require_live(url: str, rows: int) -> None:
    counts = (
        "SELECT (SELECT count(*) FROM assignments), points_live, version - assigned_version FROM clusterings"
    )
    if (found := databases.query(url, counts)) != [(rows, rows, 0)]:
        raise RuntimeError(f"{rows} rows should be live and assigned, but the counts are {found}.")
