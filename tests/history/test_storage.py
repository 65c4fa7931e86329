"""History takes room in proportion to what changed."""

import json
import random

import numpy as np
import pytest

import ckm_store
from ckm_store.store.record.snapshots import Log, patched
from tests.support import sql


@pytest.mark.parametrize("seed", range(5))
def test_patches_give_back_every_state_and_are_small(seed):
    chance, log, before = random.Random(seed), Log(), ""
    rows, sizes = [(row, chance.randrange(9)) for row in range(2000)], []
    for step in range(30):
        rows = [row for row in rows if chance.random() > 0.005]
        rows += [(10_000 + 10 * step + row, chance.randrange(9)) for row in range(10)]
        state = json.dumps({"é😀": '"[' * step, "lists": list(zip(*rows, strict=True))}, ensure_ascii=False)
        stored = log.add_state(state)
        assert (before := patched(before, stored)) == state
        sizes.append(len(stored) / len(state))
    assert max(sizes[1:]) < 0.1
    for other in ("{}", json.dumps({"other": [chance.random() for _ in range(99)]})):
        assert log.add_state(other) == other


@pytest.mark.sampled("sqlite")
def test_a_version_stores_its_changes_and_the_views_give_all_its_centers(url):
    points = np.random.default_rng(0).uniform(size=(600, 2))
    with ckm_store.Store(url) as store:
        clustering = store.create_clustering(k=100, warmup=600)
        clustering.insert(points, refs=range(600))
        clustering.advance()
        sql(url, "UPDATE live_points SET weight = 2 WHERE id % 2 = 0")
        clustering.advance()
        assert clustering.audit().ok
        newest = {(it.cluster_id, it.point_id) for it in clustering.centers()}
    changes = sql(url, "SELECT version, cluster_id, new_point_id FROM center_changes ORDER BY 1")
    history = sql(url, "SELECT version, cluster_id, point_id FROM center_history")
    centers, expected = {}, set()
    for version in range(1, changes[-1][0] + 1):
        centers |= {cluster: point for at, cluster, point in changes if at == version}
        expected |= {(version, cluster, point) for cluster, point in centers.items() if point}
    assert sorted(map(tuple, history)) == sorted(expected) and version > 20
    current = set(map(tuple, sql(url, "SELECT cluster_id, point_id FROM current_centers")))
    assert current == newest == {row[1:] for row in expected if row[0] == version}
    assert sql(url, "SELECT count(*) FROM ckm_centers")[0][0] <= 2 * len(changes)
    ((stored, whole),) = sql(url, "SELECT avg(length(state)), max(length(state)) FROM ckm_epochs")
    assert stored < whole / 3


def test_a_rows_center_is_found_by_its_cluster_id(sqlite_url):
    with ckm_store.Store(sqlite_url) as store:
        store.create_clustering(k=2)
    query = "SELECT * FROM assignments JOIN current_centers USING (clustering, cluster_id)"
    steps = [row[3] for row in sql(sqlite_url, f"EXPLAIN QUERY PLAN {query}")]
    assert not any("(clustering_id=? AND version>?" in step for step in steps), steps
