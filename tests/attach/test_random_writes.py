"""Random writes to an attached table. After each drain, the clustering is right for the table as it is."""

import json
import math
import os
import random
import sqlite3
from collections import Counter
from contextlib import closing, suppress

import psycopg
import pytest

from ckm_store import Store
from ckm_store.service.worker import Worker
from ckm_store.store.attached import mirror
from ckm_store.store.connect import open_database
from tests.attach.tables import script
from tests.support import connect, history, is_postgres, sql

K = 3
FIRST_SEED = int(os.environ.get("CKM_TEST_SEED", 0))
CELLS = "x FLOAT8, y FLOAT8, w FLOAT8, note TEXT"
NOTES = ("'a'", "'b'", "NULL")
CONDITION = "(note IS NULL OR note <> 'b') AND id <> 7"
TABLES = {
    "numbered": f"(id INTEGER PRIMARY KEY, code INTEGER UNIQUE, {CELLS})",
    "two keys": f"(id INTEGER NOT NULL, code INTEGER NOT NULL, {CELLS}, PRIMARY KEY (code, id))",
    "no key": f"(id INTEGER, code INTEGER, {CELLS})",
}
KEYS = {"numbered": "id", "two keys": "code, id"}


class Writer:
    """An application that does all that SQL allows to few rows, so that its writes keep meeting."""

    def __init__(self, connection, seed, key):
        self.connection, self.random, self.key = connection, random.Random(seed), key
        self.is_sqlite = isinstance(connection, sqlite3.Connection)

    def transaction(self):
        with suppress(sqlite3.IntegrityError, psycopg.IntegrityError):
            for _ in range(self.random.randint(1, 3)):
                self.connection.execute(self.statement())
            if self.random.random() < 0.9:
                self.connection.commit()
        self.connection.rollback()

    def statement(self):
        some = f"WHERE id {self.random.choice(['=', '=', '% 5 ='])} {self.id() % self.random.choice([5, 30])}"
        ignoring = "ON CONFLICT DO NOTHING"
        weighted = {
            f"INSERT INTO t VALUES {self.row()}, {self.row()}, {self.row()} {ignoring}": 20,
            f"UPDATE t SET x = {self.number()}, y = coalesce(y, 0) + 1 {some}": 12,
            f"UPDATE t SET w = {self.weight()} {some}": 5,
            f"UPDATE t SET note = {self.random.choice(NOTES)} {some}": 6,
            f"UPDATE t SET id = {self.id()} {some}": 5,
            f"DELETE FROM t {some}": 8,
            "DELETE FROM t" if self.is_sqlite else "TRUNCATE t": 0.5,
        }
        if self.key:
            weighted[
                f"INSERT INTO t VALUES {self.row()} ON CONFLICT ({self.key}) DO UPDATE SET x = excluded.x"
            ] = 5
        if self.is_sqlite:
            weighted[f"REPLACE INTO t VALUES {self.row()}"] = 6
            weighted[f"UPDATE OR REPLACE t SET {self.random.choice(['id', 'code'])} = {self.id()} {some}"] = 4
        if self.is_sqlite and self.key == "id":
            weighted[f"INSERT INTO t (x, y, w) VALUES ({self.number()}, 0, 1)"] = (
                3  # may take a deleted row's id
            )
        return self.random.choices(list(weighted), list(weighted.values()))[0]

    def row(self):
        return f"({self.id()}, {self.id()}, {self.number()}, {self.number()}, {self.weight()}, NULL)"

    def id(self):
        return self.random.randrange(30)

    def number(self):
        return self.random.choices(["NULL", 0, round(self.random.uniform(0, 100), 2)], [1, 3, 12])[0]

    def weight(self):
        return self.random.choices([0, 1, 2.5], [1, 12, 4])[0]


def assert_equals_brute_force(url, name="default", condition="true"):
    usable = f"x IS NOT NULL AND y IS NOT NULL AND w > 0 AND {condition}"
    rows = sorted(sql(url, f"SELECT CAST(id AS TEXT), x, y, w FROM t WHERE {usable}"))
    read = "SELECT r.ref, p.value, p.weight, r.cluster_id{} FROM {} r JOIN points p ON p.id = point_id"
    centers, assigned = (
        [
            (ref, *json.loads(value), *rest)
            for ref, value, *rest in sql(url, f"{query} WHERE clustering = ?", name)
        ]
        for query in (read.format("", "current_centers"), read.format(", distance", "assignments"))
    )
    assert sorted(row[:4] for row in assigned) == rows
    assert {center[:4] for center in centers} <= set(rows)
    assert bool(centers) == bool(rows)
    places = {cluster_id: (x, y) for _, x, y, _, cluster_id in centers}
    for _, x, y, _, cluster_id, distance in assigned:
        nearest = min(math.dist((x, y), place) for place in places.values())
        assert (distance, math.dist((x, y), places[cluster_id])) == pytest.approx((nearest, nearest))
    return len(rows)


class Killed(BaseException):
    pass


def drain_with_kills(database, draw):
    """Each worker is a new one, with another batch size. Returns how many died in a pass over the live rows."""

    def checkpoint(name):
        if draw.random() < {"passing": 0.4, "computed": 0.05}.get(name, 0):
            raise Killed(name)

    kills = 0
    while True:
        try:
            Worker(database, batch_size=draw.choice([3, 1000]), checkpoint=checkpoint).drain()
        except Killed as killed:
            kills += killed.args == ("passing",)
        else:
            return kills


@pytest.mark.sampled
@pytest.mark.parametrize(("seed", "shape"), list(enumerate(TABLES, FIRST_SEED)))
def test_assignments_equal_brute_force_and_history_ignores_batches_and_kills(url, seed, shape):
    sql(url, f"CREATE TABLE t {TABLES[shape]}")
    key = KEYS.get(shape)
    settings = {"k": K, "parameters": {"sketch_size": 12}, "publish": ("commit", "update")[seed % 2]}
    with closing(connect(url)) as connection, Store(url) as store, closing(open_database(url)) as database:
        writer, sizes, kills = Writer(connection, seed + 100 * is_postgres(url), key), [], 0
        for turn in range(22):
            for _ in range(writer.random.randint(1, 8)):
                writer.transaction()
            if turn == 9:
                store.detach("t")
                continue
            if turn in (0, 10):  # the second time, after writes that no trigger saw
                store.attach("t", columns=["x", "y"], weight_column="w", ref_column="id", **settings)
            if turn == 19:
                store.create_clustering("at once", **settings).advance()
                store.clustering().advance()
                assert history(url, "at once") == history(url)
                store.drop("at once")
                writer.transaction()
                assert store.purge().erased
            kills += drain_with_kills(database, random.Random(seed + turn))
            assert mirror.problems(database) == []
            sizes.append(assert_equals_brute_force(url))
        assert max(sizes) > 3 * K and kills
        assert store.attach("t").started == "unchanged"
        assert store.clustering().audit().ok


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("seed", "shape", "name", "where", "group_by"),
    [
        (FIRST_SEED, "numbered", "t", CONDITION, None),
        (FIRST_SEED + 1, "two keys", "t", None, "note"),
        (FIRST_SEED + 2, "no key", "v", CONDITION, "note"),
        (FIRST_SEED + 3, "no key", "t", None, None),
    ],
    ids=["condition", "groups", "view", "plain"],
)
def test_conditions_groups_views_and_swaps_equal_brute_force_just_when_the_check_passes(
    url, seed, shape, name, where, group_by
):
    view = "CREATE VIEW v AS SELECT * FROM t"
    script(url, f"CREATE TABLE t {TABLES[shape]}", view)
    groups = {f"default/{it}": f"coalesce(note, '') = '{it}'" for it in ("", "a", "b")}

    def holds_the_rows():
        rows = f"SELECT CAST(id AS TEXT), x, y, w, coalesce(note, '') FROM t WHERE {where or 'true'}"
        stream = "default/{}" if group_by else "default"
        points = sql(url, "SELECT ref, value, weight, stream FROM live_points")
        return Counter((*row[:4], stream.format(row[4])) for row in sql(url, rows)) == Counter(
            (ref, *json.loads(value), *rest) for ref, value, *rest in points
        )

    with closing(connect(url)) as connection, Store(url) as store, closing(open_database(url)) as database:
        writer, verdicts, sizes = Writer(connection, seed + 100 * is_postgres(url), KEYS.get(shape)), [], []
        reading = {"columns": ["x", "y"], "weight_column": "w", "ref_column": "id"}
        store.attach(name, where=where, group_by=group_by, k=K, **reading)
        for turn in range(12):
            for _ in range(writer.random.randint(2, 8)):
                writer.transaction()
            if turn % 3 == 2:  # a swap, and then writes that fire no trigger
                store.run(once=True)
                script(
                    url,
                    "DROP VIEW v",
                    "DROP TABLE IF EXISTS backup",
                    f"CREATE TABLE t{turn} {TABLES[shape]}",
                    f"INSERT INTO t{turn} SELECT * FROM t WHERE id <> {writer.id()} ORDER BY x",
                    "ALTER TABLE t RENAME TO backup",
                    f"ALTER TABLE t{turn} RENAME TO t",
                    view,
                )
                writer.transaction()
                verdicts.append(not mirror.problems(database))
                assert holds_the_rows() or not verdicts[-1]
            store.run(once=True)
            assert holds_the_rows() and mirror.problems(database) == []
            for each, condition in groups.items() if group_by else [("default", "true")]:
                sizes.append(assert_equals_brute_force(url, each, f"{condition} AND {where or 'true'}"))
            if turn % 3 == 1:
                sql(url, "UPDATE live_points SET weight = 9 WHERE ref = ?", str(writer.id()))
                verdicts.append(not mirror.problems(database))
                assert verdicts[-1] == holds_the_rows()
                store.attach(name)
        assert max(sizes) > K and not all(verdicts)
