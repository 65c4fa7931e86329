"""A user's table, and what came of it."""

from contextlib import closing

from ckm_store.store.attached.mirror import Collector
from ckm_store.store.connect import open_database
from tests.support import ckm, connect, is_postgres, sql


def shops(url, rows=((1, 1.5, 2.5), (2, 3.5, 4.5))):
    sql(url, "CREATE TABLE shops (id INTEGER PRIMARY KEY, x DOUBLE PRECISION, y DOUBLE PRECISION)")
    for row in rows:
        sql(url, "INSERT INTO shops VALUES (?, ?, ?)", *row)


def script(url, *statements):
    """In one session, each in a transaction of its own."""
    with closing(connect(url)) as connection:
        for statement in statements:
            connection.execute(statement)
            connection.commit()


def run(url, *arguments):
    result = ckm(*arguments, "--db", url)
    assert result.code == 0, result.err
    return result


def attach(url, table="shops", columns="x,y", *more):
    return run(url, "attach", table, "--columns", columns, *more)


def collect(url, schema=None):
    """Some writes become points only when a worker comes by."""
    with closing(open_database(url, schema)) as database:
        Collector(database).collect()


def live(url, columns="ref, value"):
    collect(url)
    return sql(url, f"SELECT {columns} FROM live_points ORDER BY id")


def fed(url, columns="ref, value"):
    collect(url)
    return sql(url, f"SELECT {columns} FROM points ORDER BY id")


def reasons(url):
    """By ref, once the service has run."""
    run(url, "run", "--once")
    return dict(sql(url, "SELECT ref, reason FROM rejected_points JOIN points ON id = point_id"))


def definitions(url):
    if is_postgres(url):
        return sql(url, "SELECT tgname FROM pg_trigger UNION ALL SELECT proname FROM pg_proc ORDER BY 1")
    return sql(url, "SELECT * FROM sqlite_master")


def complaint(url):
    """What the check finds, other than that no worker is running."""
    result = ckm("status", "--check", "--db", url)
    assert result.code == 1, result.err
    return "\n".join(line for line in result.out.splitlines() if "No worker" not in line) or None
