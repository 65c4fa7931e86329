"""A client that writes at random, and what must be true of its clustering, worked out by brute force."""

import json
import random
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.history.audit import audit
from ckm_store.history.replay import replay
from tests.support import connect, growing_blobs, sql

SMALL = {"parameters": {"sketch_size": 30, "epoch_length": 60}}


def script(count, seed=0, first=0):
    """Statements that insert, delete and change rows. Some rows are bad, and times run a little out of order."""
    dice, points, refs, statements = random.Random(seed), growing_blobs(count, seed).tolist(), [], []
    for number, point in enumerate(points, first):
        roll, value = dice.random(), "oops" if dice.random() < 0.03 else json.dumps(point)
        if roll < 0.6 or not refs:
            refs.append(f"secret-{number}.")
            minute = max(0, number - dice.choice([0, 0, 0, 5, 200]))
            time = f"2026-01-{1 + minute // 1440:02} {minute // 60 % 24:02}:{minute % 60:02}:00Z"
            row = f"'{value}', {dice.choice([1, 1, 2.5])}, '{refs[-1]}', '{time}'"
            statements.append(f"INSERT INTO points (value, weight, ref, inserted_at) VALUES ({row})")
        elif roll < 0.8:
            statements.append(f"DELETE FROM live_points WHERE ref = '{refs.pop(dice.randrange(len(refs)))}'")
        else:
            change = f"value = '{value}'" if roll < 0.95 else "weight = weight + 1"
            statements.append(f"UPDATE live_points SET {change} WHERE ref = '{dice.choice(refs)}'")
    return statements


def write(url, statements):
    with closing(connect(url)) as client:
        for statement in statements:
            client.execute(statement)
        client.commit()


def live_ids(url, window=None):
    """The good rows that are not deleted, within the last `window` good rows inserted."""
    good = [row[0] for row in sql(url, "SELECT id FROM points WHERE value LIKE '[%' ORDER BY id")]
    present = {row[0] for row in sql(url, "SELECT id FROM live_points")}
    return [point_id for point_id in good[-(window or len(good)) :] if point_id in present]


def assert_assigned(url, expected_ids, name="default"):
    """Returns the cost."""
    query = (
        "SELECT point_id, cluster_id, distance, value, weight FROM assignments JOIN points ON id = point_id"
    )
    stored = sql(url, f"{query} WHERE clustering = ? ORDER BY point_id", name)
    assert [row[0] for row in stored] == expected_ids
    counts = sql(url, "SELECT points_live, version - assigned_version FROM clusterings WHERE name = ?", name)
    assert counts == [(len(stored), 0)]
    query = "SELECT cluster_id, value, point_id FROM current_centers WHERE clustering = ? ORDER BY 1"
    centers = sql(url, query, name)
    assert {row[2] for row in centers} <= {row[0] for row in sql(url, "SELECT id FROM live_points")}
    if not stored:
        return 0
    exact = cdist([json.loads(row[3]) for row in stored], [json.loads(row[1]) for row in centers])
    assert [row[1] for row in stored] == [centers[index][0] for index in exact.argmin(axis=1)]
    assert [row[2] for row in stored] == pytest.approx(exact.min(axis=1))
    return float(np.dot(exact.min(axis=1), [row[4] for row in stored]))


def assert_verified(database, name=None):
    found = audit(database, name)
    assert found.damage is None, found.damage
    assert replay(database, name, None).difference is None
    return found
