"""How the time of each call on an attached table grows with its rows, and with its groups."""

import time
from collections.abc import Callable

from benchmarks import databases
from benchmarks.bench import Bench
from benchmarks.page import paragraphs, table
from ckm_store import Store

_TABLE = "CREATE TABLE {} (id INTEGER PRIMARY KEY, x FLOAT8, y FLOAT8, tenant INTEGER)"
_FILL = (
    "WITH RECURSIVE n (i) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT i + 1 FROM n WHERE i < {rows})"
    " INSERT INTO shops SELECT i, i % 10 * 100 + i * 7919 % 1009 / 37.0, i * 104729 % 1013 / 41.0, i % {groups} FROM n"
)
_SWAP = (
    _TABLE.format("fresh"),
    "INSERT INTO fresh SELECT * FROM shops",
    "ALTER TABLE shops RENAME TO backup",
    "ALTER TABLE fresh RENAME TO shops",
)
_ROWS_PER_GROUP = 100


def run(bench: Bench) -> str:
    small, large = bench.size((10_000, 100_000), (100, 300))
    calls, grouped = [], []
    _calls(bench, "SQLite", small)  # so that this process has loaded its kernels
    for dialect in bench.dialects:
        few, many = (_calls(bench, dialect, rows) for rows in (small, large))
        calls += [(dialect, name, few[name], many[name], many[name] / few[name]) for name in few]
        few, many = (_groups(bench, dialect, rows) for rows in (small, large))
        grouped += [(dialect, name, few[name], many[name], many[name] / few[name]) for name in few]
    by_rows = (f"{rows:,} rows, s" for rows in (small, large))
    by_groups = (f"{rows // _ROWS_PER_GROUP:,} groups, s" for rows in (small, large))
    return paragraphs(
        table(("Database", "Call", *by_rows, "Ratio"), calls),
        table(("Database", "Call", *by_groups, "Ratio"), grouped),
    )


def _timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def _shops(bench: Bench, dialect: str, rows: int) -> str:
    url = bench.database(dialect)
    databases.query(url, _TABLE.format("shops"))
    databases.query(url, _FILL.format(rows=rows, groups=rows // _ROWS_PER_GROUP))
    return url


def _calls(bench: Bench, dialect: str, rows: int) -> dict[str, float]:
    url, found = _shops(bench, dialect, rows), {}
    with Store.locate(url) as store:

        def attach(relation: str, **more: str) -> None:
            store.attach(relation, columns=["x", "y"], k=10, **more)  # type: ignore[arg-type]

        def drain() -> None:
            store.run(once=True)

        steps: list[tuple[str, tuple[str, ...], Callable[[], object]]] = [
            ("attach", (), lambda: attach("shops")),
            ("run --once", (), drain),
            ("attach again", (), lambda: attach("shops")),
            ("status", (), store.status),
            ("status --check", (), store.check),
            ("run --once, after 100 updates", ("UPDATE shops SET x = x + 1 WHERE id <= 100",), drain),
            ("run --once, after a swap", _SWAP, drain),
            ("purge", (), store.purge),
            ("detach", (), lambda: store.detach("shops")),
            ("attach --where", (), lambda: attach("shops", where="y > 5", name="some", stream="some")),
            (
                "attach a view",
                ("CREATE VIEW joined AS SELECT id, shops.x, backup.y FROM shops JOIN backup USING (id)",),
                lambda: attach("joined", ref_column="id", name="joined", stream="joined"),
            ),
            ("run --once, for both", (), drain),
            ("run --once, with a view that is unchanged", (), drain),
        ]
        for name, statements, call in steps:
            for statement in statements:
                databases.query(url, statement)
            found[name] = _timed(call)
    return found


def _groups(bench: Bench, dialect: str, rows: int) -> dict[str, float]:
    url = _shops(bench, dialect, rows)
    with Store.locate(url) as store:
        found = {
            "attach --group-by": _timed(
                lambda: store.attach("shops", columns=["x", "y"], group_by="tenant", k=3)
            ),
            "run --once": _timed(lambda: store.run(once=True)),
            "status --check": _timed(store.check),
        }
    databases.require_assigned(url, rows)
    return found
