"""Small histories with every kind of row in them, and ways to damage them."""

from contextlib import contextmanager

import pytest

from tests.support import drain, growing_blobs, insert, is_postgres, new_clustering, sql

# For logic that runs no SQL besides what other tests run on both.
one_dialect = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def fill(url, count, seed=0):
    """Weighted points with bad rows among them and at the end, and another stream's ids in between."""
    values = growing_blobs(count, seed).tolist()
    weights = [1.0 + index % 3 / 2 for index in range(count)]
    half = count // 2
    insert(url, ["no vector", *values[:half], "[1, 2, 3]"], weights=[1.0, *weights[:half], 1.0])
    insert(url, ["[0]"], stream="other")
    insert(url, [*values[half:], "[5, 5]"], weights=[*weights[half:], -1.0])


def build(database, url, policy="local-search", count=None, **options):
    parameters = {"sketch_size": 12, "epoch_length": 25} if policy == "local-search" else {}
    new_clustering(database, 3, policy=policy, parameters=parameters, **options)
    fill(url, count or (140 if policy == "local-search" else 12))
    drain(database, batch_size=37)


def epochs(url, name="default"):
    """(epoch, first_seq, last_seq)"""
    return sql(url, "SELECT epoch, first_seq, last_seq FROM epochs WHERE clustering = ? ORDER BY 1", name)


def point_at(url, seq):
    return sql(url, "SELECT point_id FROM assignments WHERE clustering = 'default' AND seq = ?", seq)[0][0]


def unguard(url):
    """Take the triggers off `points`, as its owner could."""
    if is_postgres(url):
        sql(url, "ALTER TABLE points DISABLE TRIGGER USER")
    for (name,) in (
        [] if is_postgres(url) else sql(url, "SELECT name FROM sqlite_master WHERE type = 'trigger'")
    ):
        sql(url, f"DROP TRIGGER {name}")


@contextmanager
def tampered(database, table, statement):
    """Run a statement that changes a row of `table` or more, and put the table back afterwards."""
    with database.write() as connection:
        connection.exec_driver_sql(f"CREATE TABLE kept AS SELECT * FROM {table}")
        assert connection.exec_driver_sql(statement).rowcount > 0, statement
    yield
    with database.write() as connection:
        for undo in (f"DELETE FROM {table}", f"INSERT INTO {table} SELECT * FROM kept", "DROP TABLE kept"):
            connection.exec_driver_sql(undo)
