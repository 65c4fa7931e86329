"""A window that one mistyped year emptied under the release. This also runs under the release; change no line."""

from ckm_store import Store
from tests.release import shop
from tests.support import sql

ROWS = 120
NAMES = ("default",)


def build(url):
    sql(url, "CREATE TABLE t (id INTEGER PRIMARY KEY, x FLOAT8, y FLOAT8, at TEXT)")
    add(url, 0, ROWS // 2)
    shop.run(url, "attach t --columns x,y --time-column at --k 3 --window 1h")
    for change in "at = '2062-01-01 00:00:00'", "x = x + 1", "x = x + 1", "at = '2026-01-01 00:00:07'":
        sql(url, f"UPDATE t SET {change} WHERE id = 7")
        _run(url)
    add(url, ROWS // 2, ROWS)


def add(url, first, end):
    rows = (
        f"({n}, {30 * (n % 3) + n % 7}, {n % 5}, '2026-01-01 00:{n // 60:02}:{n % 60:02}')"
        for n in range(first, end)
    )
    sql(url, f"INSERT INTO t VALUES {', '.join(rows)}")


def go_on(url):
    _run(url)
    return shop.standing(url, NAMES)


def _run(url):
    with Store(url) as store:
        store.clustering().advance()
