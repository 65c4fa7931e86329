"""A client that commits at random, with reloads among its writes, and what must then be true."""

import json
import random

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.support import growing_blobs, sql

KINDS = ("few", "few", "few", "many", "reload", "reload", "nearly equal reload", "shift", "empty and back")


def inserting(ref, row):
    value, weight = row
    return f"INSERT INTO points (value, weight, ref) VALUES ('{value}', {weight}, '{ref}')"


class Shop:
    """`rows` has each ref's value and weight. A value that is no list is rejected."""

    def __init__(self, seed):
        self.dice, self.rows, self._made = random.Random(seed), {}, 0
        self._points = iter(growing_blobs(1200, seed).tolist() * 5)

    def good(self):
        return {ref: row for ref, row in self.rows.items() if isinstance(row[0], list)}

    def commits(self, count):
        """Each one's kind and statements."""
        yield "many", [self._insert() for _ in range(70)]
        for kind in self.dice.sample(KINDS * (count // len(KINDS) + 1), count):
            if kind in ("few", "many"):
                yield (
                    kind,
                    [
                        it
                        for _ in range(self.dice.randint(1, 3 if kind == "few" else 60))
                        for it in self._write()
                    ],
                )
            elif kind == "empty and back":
                rows, self.rows = self.rows, {}
                yield "empty", [f"DELETE FROM live_points WHERE ref = '{ref}'" for ref in rows]
                self.rows = rows
                yield "back", self._loading()
            else:
                gone = [f"DELETE FROM live_points WHERE ref = '{ref}'" for ref in self.rows]
                if kind == "shift":
                    self.rows |= {
                        ref: ([y + 500, -x], weight) for ref, ((x, y), weight) in self.good().items()
                    }
                elif kind != "reload":
                    self._write(), self._write()
                yield kind, gone + self._loading()

    def _loading(self):
        return [inserting(ref, self.rows[ref]) for ref in self.dice.sample(list(self.rows), len(self.rows))]

    def _row(self):
        return "oops" if self.dice.random() < 0.03 else next(self._points), self.dice.choice([1, 1, 1, 2.5])

    def _insert(self):
        self._made += 1
        self.rows[ref := f"row {self._made}"] = self._row()
        return inserting(ref, self.rows[ref])

    def _write(self):
        roll = self.dice.random()
        if roll < 0.5 or len(self.rows) < 10:
            return [self._insert()]
        ref = self.dice.choice(list(self.rows)[-8:] if roll > 0.9 else list(self.rows))
        if roll < 0.7:
            del self.rows[ref]
            return [f"DELETE FROM live_points WHERE ref = '{ref}'"]
        value = self.rows[ref][0]
        is_nudged = isinstance(value, list) and self.dice.random() < 0.7
        self.rows[ref] = (
            ([round(it + self.dice.uniform(-3, 3), 3) for it in value], 1) if is_nudged else self._row()
        )
        if self.dice.random() < 0.3:
            return [f"DELETE FROM live_points WHERE ref = '{ref}'", inserting(ref, self.rows[ref])]
        return [
            "UPDATE live_points SET value = '{}', weight = {} WHERE ref = '{}'".format(*self.rows[ref], ref)
        ]


def labels(url, name="default"):
    return dict(sql(url, "SELECT ref, cluster_id FROM assignments WHERE clustering = ?", name))


def assert_within_margin(url, name="default"):
    """Every row has a live center, at the stored distance, and none is nearer by more than the margin."""
    ((margin,),) = sql(url, "SELECT margin_distance FROM clusterings WHERE name = ?", name)
    query = "SELECT cluster_id, distance, value FROM assignments JOIN live_points ON id = point_id WHERE clustering = ?"
    rows = sql(url, query, name)
    query = (
        "SELECT cluster_id, c.value, p.id FROM current_centers c LEFT JOIN live_points p ON p.id = point_id"
    )
    centers = sql(url, f"{query} WHERE clustering = ?", name)
    assert all(center[2] for center in centers) and bool(centers) == bool(rows)
    if rows:
        exact = cdist([json.loads(row[2]) for row in rows], [json.loads(center[1]) for center in centers])
        own = exact[np.arange(len(rows)), [[it[0] for it in centers].index(row[0]) for row in rows]]
        assert [row[1] for row in rows] == pytest.approx(own)
        assert (own <= exact.min(axis=1) + margin + 1e-9).all()
