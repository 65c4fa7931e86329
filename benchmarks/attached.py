"""What following a table costs the application's writes, and how a statement's time grows with its rows."""

import statistics
import time

from benchmarks import databases, processes
from benchmarks.bench import Bench
from benchmarks.page import paragraphs, table
from ckm_store import Store

_TABLE = "CREATE TABLE shops (id INTEGER PRIMARY KEY, x FLOAT8, y FLOAT8, visits INTEGER)"
_ATTACH = ("attach", "shops", "--columns", "x,y", "--k", 10)
_SINGLE = {
    "INSERT": "INSERT INTO shops VALUES (?, 1.0 / 3, 0.7, 0)",
    "UPDATE of an attached column": "UPDATE shops SET x = x + 1 WHERE id = ?",
    "UPDATE of another column": "UPDATE shops SET visits = visits + 1 WHERE id = ?",
    "DELETE": "DELETE FROM shops WHERE id = ?",
}
_BULK = {
    "INSERT": "WITH RECURSIVE n (i) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT i + 1 FROM n WHERE i < {rows})"
    " INSERT INTO shops SELECT i, i % 10 * 100 + i * 7919 % 1009 / 37.0, i * 104729 % 1013 / 41.0, 0 FROM n",
    "UPDATE of an attached column": "UPDATE shops SET x = x + 1",
    "UPDATE of another column": "UPDATE shops SET visits = visits + 1",
    "DELETE": "DELETE FROM shops",
}


def run(bench: Bench) -> str:
    bench.warm_up()
    small, large = bench.size((20_000, 200_000), (100, 1_000))
    single, bulk, ratios = [], [], []
    _bulk(bench, "SQLite", small // 4, attached=True)  # so that this process has loaded its kernels
    for dialect in bench.dialects:
        single += [(dialect, *row) for row in _single(bench, dialect, bench.size(500, 5))]
        plain = _bulk(bench, dialect, large, attached=False)
        few, many = (_bulk(bench, dialect, rows, attached=True) for rows in (small, large))
        for name in _BULK:
            (alone, _), (before, drain_before), (after, drain_after) = plain[name], few[name], many[name]
            growth = (after / before, drain_after / drain_before if drain_after else None)
            per_row = [1e6 * seconds / large if seconds else None for seconds in (alone, after, drain_after)]
            bulk.append((dialect, name, *per_row, *growth))
        ratios.append((dialect, many["UPDATE of an attached column"][1] / many["INSERT"][1]))
    grown = f"time for {large // small} times the rows"
    return paragraphs(
        table(("Database", "One row, and a commit", "Plain, µs", "Attached, µs", "Ratio"), single),
        table(
            (
                *("Database", f"One statement of {large:,} rows", "Plain, µs a row", "Attached, µs a row"),
                *("Worker, µs a row", f"Statement's {grown}", f"Worker's {grown}"),
            ),
            bulk,
        ),
        table(("Database", f"Worker's time for {large:,} updates, against as many inserts"), ratios),
    )


def _shops(bench: Bench, dialect: str, *, attached: bool) -> str:
    url = bench.database(dialect)
    databases.query(url, _TABLE)
    if dialect == "SQLite":
        databases.query(url, "PRAGMA journal_mode = WAL")
    if attached:
        processes.ckm(*_ATTACH, "--db", url)
    return url


def _single(bench: Bench, dialect: str, count: int) -> list[tuple[object, ...]]:
    """The two tables take turns, so that the disk's moods fall on both."""
    urls = [_shops(bench, dialect, attached=attached) for attached in (False, True)]
    rows = []
    with databases.connect(urls[0]) as plain, databases.connect(urls[1]) as attached:
        for name, statement in _SINGLE.items():
            times: tuple[list[float], list[float]] = ([], [])
            for key in range(count):
                for connection, own in zip((plain, attached), times, strict=True):
                    started = time.perf_counter()
                    databases.execute(connection, statement, key)
                    own.append(time.perf_counter() - started)
            alone, followed = (1e6 * statistics.median(each) for each in times)
            rows.append((name, alone, followed, followed / alone))
    return rows


def _bulk(bench: Bench, dialect: str, rows: int, *, attached: bool) -> dict[str, tuple[float, float]]:
    """The seconds of each statement, and of the drain after it, or 0 if it left the worker nothing."""
    url, found = _shops(bench, dialect, attached=attached), {}
    with databases.connect(url) as connection, Store.locate(url) as store:
        for name, statement in _BULK.items():
            started = time.perf_counter()
            databases.execute(connection, statement.format(rows=rows))
            found[name] = time.perf_counter() - started, _drain(store) if attached else 0.0
            if attached:
                expected = 0 if name == "DELETE" else rows
                if databases.execute(connection, "SELECT count(*) FROM assignments") != [(expected,)]:
                    raise RuntimeError(f"After {name}, `assignments` does not have {expected} rows.")
    return found


def _drain(store: Store) -> float:
    clustering = store.clustering()
    seq, started = clustering.status().seq, time.perf_counter()
    has_moved = clustering.advance().seq > seq
    return time.perf_counter() - started if has_moved else 0.0
