"""What the feed of assignments costs to write, and to read as the table grows."""

import statistics
import time
from collections.abc import Callable
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from benchmarks import databases
from benchmarks.bench import Bench
from benchmarks.page import paragraphs, table
from benchmarks.streams import generated
from ckm_store import Store

_PARTS, _NEW_ROWS, _READS = 20, 100, 25
_NEWS = "SELECT * FROM assignment_changes WHERE clustering = 'default' AND cursor > ? ORDER BY cursor"
_POSTGRES_BYTES = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
_SQLITE_BYTES = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"


def run(bench: Bench) -> str:
    bench.warm_up()
    few, many = bench.size((10_000, 10_000_000), (300, 3_000))
    prices = [price(bench, dialect, bench.million) for dialect in bench.dialects]
    reads = [row for dialect in bench.dialects for row in reading(bench, dialect, few, many)]
    return paragraphs(
        table(
            ("Database", "Rows reassigned", "Bytes a row", "Without", "Ratio", "Rows/s", "Without", "Ratio"),
            prices,
        ),
        table(("Database", "ms to read, by", f"{few:,} rows", f"{many:,} rows", "Ratio"), reads),
    )


def price(bench: Bench, dialect: str, rows: int) -> tuple[object, ...]:
    """The two runs take turns, so that both meet the same machine."""
    urls, seconds = [bench.database(dialect) for _ in range(2)], [0.0, 0.0]
    unfed = patch("ckm_store.store.record.feed.recording", lambda *_, **__: nullcontext())
    with Store(urls[0]) as first, Store(urls[1]) as second:
        clusterings = [store.create_clustering(k=10) for store in (first, second)]
        for part in np.array_split(generated("drifting", rows), _PARTS):
            for side, setting in enumerate((nullcontext(), unfed)):
                databases.load(urls[side], [part])
                with setting:
                    seconds[side] += _seconds(clusterings[side].advance)
        reassigned = sum(it["rows_reassigned"] for it in clusterings[0].consistency())
    for url in urls:
        databases.require_assigned(url, rows)
    query = _SQLITE_BYTES if dialect == "SQLite" else _POSTGRES_BYTES
    (size, bare), (fed, quick) = (float(databases.query(url, query)[0][0]) / rows for url in urls), seconds
    return dialect, reassigned, size, bare, size / bare, rows / fed, rows / quick, quick / fed


def reading(bench: Bench, dialect: str, few: int, many: int) -> list[tuple[object, ...]]:
    less, more = (_milliseconds(bench, dialect, rows) for rows in (few, many))
    return [(dialect, way, less[way], more[way], more[way] / less[way]) for way in less]


def _milliseconds(bench: Bench, dialect: str, rows: int) -> dict[str, float]:
    url = bench.drain(bench.loaded(dialect, "stationary", rows), rows).url
    with Store(url) as store, databases.connect(url) as connection:
        clustering = store.clustering()
        [(cursor,)] = databases.execute(connection, "SELECT max(cursor) FROM assignment_changes")
        clustering.insert(generated("stationary", _NEW_ROWS))
        clustering.advance()
        ways: dict[str, Callable[[], list[object]]] = {
            "SQL": lambda: list(databases.execute(connection, _NEWS, cursor)),
            "Python": lambda: list(clustering.row_changes(after=cursor)),
        }
        if (found := {len(read()) for read in ways.values()}) != {_NEW_ROWS}:
            raise RuntimeError(f"The feed should have {_NEW_ROWS} new changes, and not {found}.")
        return {
            way: 1e3 * statistics.median(_seconds(read) for _ in range(_READS)) for way, read in ways.items()
        }


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
