"""What the worker stores, against the engine alone and against brute force."""

import json
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import EpochStarted
from ckm_store.algorithm.rows import Rows
from ckm_store.service.worker import Worker
from ckm_store.spaces.registry import make_space
from ckm_store.store.connect import open_database
from ckm_store.store.ledger import point_rows
from tests.algorithm.running import feed
from tests.support import ckm, drain, growing_blobs, history, insert, new_clustering, sql

POINTS = growing_blobs(900)
VALUES = [None if number % 97 == 5 else point for number, point in enumerate(POINTS.tolist())]
SMALL = {"parameters": {"sketch_size": 40, "epoch_length": 150}}  # many phases and epochs from few points


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    url = str(tmp_path_factory.mktemp("undisturbed") / "ckm.db")
    with closing(open_database(url, create=True)) as database:
        new_clustering(database, 5, **SMALL)
        insert(url, VALUES)
        drain(database)
    found = history(url)
    assert len(found["phases"]) > 3 and len(found["center_versions"]) > 10
    return found


@pytest.mark.sampled
@pytest.mark.parametrize("batch_size", [7, 64, 10_000])
def test_history_is_the_same_for_any_batch_size_on_either_database(database, url, undisturbed, batch_size):
    new_clustering(database, 5, **SMALL)
    insert(url, VALUES)
    drain(database, batch_size=batch_size)
    assert history(url) == undisturbed


def test_history_is_the_same_across_restarts(database, url, undisturbed):
    new_clustering(database, 5, **SMALL)
    for start, stop in pairwise([0, 1, 2, 5, 6, 7, 8, *range(30, 901, 58)]):
        insert(url, VALUES[start:stop])
        drain(database)
    assert history(url) == undisturbed


@pytest.mark.sampled("sqlite")
def test_batches_stay_small_when_values_suddenly_grow(database, url, monkeypatch):
    new_clustering(database, 5, name="unbounded", **SMALL)
    insert(
        url, [json.dumps(point) + " " * (2000 if n > 300 else 0) for n, point in enumerate(POINTS.tolist())]
    )
    drain(database)
    new_clustering(database, 5, **SMALL)
    sizes, read = [], point_rows.read_batch

    def measured(*arguments):
        rows = read(*arguments)
        sizes.append(sum(len(row[1]) for row in rows))
        return rows

    monkeypatch.setattr(point_rows, "read_batch", measured)
    monkeypatch.setattr(point_rows, "_BATCH_CHARS", 20_000)
    drain(database)
    assert history(url) == history(url, "unbounded")
    assert ckm("audit", "--db", url).code == 0
    assert len(ckm("export", "--version", 3, "--db", url).out.splitlines()) == 901
    assert 20_000 < max(sizes) <= 80_000


def test_a_later_clustering_starts_from_the_first_row_of_its_own_stream(database, url, undisturbed):
    new_clustering(database, 2, name="early")
    insert(url, VALUES)
    insert(url, ["[1, 2, 3]"], stream="other")
    drain(database)
    new_clustering(database, 5, **SMALL)
    new_clustering(database, 5, name="other", stream="other")
    drain(database)
    assert history(url) == undisturbed
    assert sql(url, "SELECT value FROM current_centers WHERE clustering = 'other'") == [("[1, 2, 3]",)]


def test_a_restart_reads_only_the_sketch_and_new_rows(database, url, monkeypatch):
    new_clustering(database, 5, **SMALL)
    insert(url, POINTS)
    drain(database)
    space, parsed = type(make_space("euclidean")), []
    parse = space.parse
    monkeypatch.setattr(
        space, "parse", lambda self, values, like: parsed.extend(values) or parse(self, values, like)
    )
    insert(url, [sql(url, "SELECT value FROM current_centers")[0][0]])
    drain(database)
    assert 5 < len(parsed) <= 81


def test_assignments_equal_brute_force_whenever_the_worker_is_idle(database, url):
    new_clustering(database, 5, **SMALL)
    worker = Worker(database, batch_size=50)
    for stop in (300, 600, 900):
        insert(url, POINTS[stop - 300 : stop])
        while worker.poll():
            pass
        ids, values = zip(*sql(url, "SELECT cluster_id, value FROM current_centers ORDER BY 1"), strict=True)
        exact = cdist(POINTS[:stop], [json.loads(value) for value in values])
        stored = sql(url, "SELECT seq, cluster_id, distance FROM assignments ORDER BY seq")
        assert [row[:2] for row in stored] == [(n + 1, ids[i]) for n, i in enumerate(exact.argmin(axis=1))]
        assert [row[2] for row in stored] == pytest.approx(exact.min(axis=1))
        assert sql(url, "SELECT version - assigned_version FROM clusterings") == [(0,)]


@pytest.mark.sampled("sqlite")
def test_every_row_reflects_assigned_version_or_a_later_one_after_each_step(database, url):
    new_clustering(database, 5, **SMALL)
    worker, lagged = Worker(database, batch_size=40), 0
    for start in range(0, 900, 30):
        insert(url, POINTS[start : start + 30])
        worker.poll()
        ((assigned, newest),) = sql(url, "SELECT assigned_version, version FROM clusterings")
        lagged += assigned < newest
        stored = np.array([d for (d,) in sql(url, "SELECT distance FROM assignments ORDER BY seq")])
        explained = np.zeros(len(stored), bool)
        for version in range(max(assigned, 1), newest + 1):
            ids = [
                i - 1 for (i,) in sql(url, "SELECT point_id FROM center_history WHERE version = ?", version)
            ]
            explained |= np.isclose(cdist(POINTS[: len(stored)], POINTS[ids]).min(axis=1), stored)
        assert explained.all()
    assert lagged and assigned > 5


def test_sketch_weights_are_the_engines_at_each_epochs_start(database, url):
    record = new_clustering(database, 5, parameters={"epoch_length": 20, "sketch_size": 60})
    insert(url, POINTS)
    drain(database, batch_size=130)
    events = feed(
        Engine(record.settings, make_space("euclidean")), Rows.of(np.arange(1, 901), POINTS, np.ones(900))
    )
    expected = [
        (event.epoch, point_id, weight)
        for event in events
        if isinstance(event, EpochStarted)
        for point_id, weight in zip(event.snapshot.sketch.ids, event.snapshot.sketch.weights, strict=True)
    ]
    assert history(url)["sketch_weights"] == sorted(expected)
    assert sql(url, "SELECT count(*) FROM ckm_sketch")[0][0] < len(expected) / 2


def test_the_relations_agree_with_each_other(undisturbed):
    sets = {}
    for version, _, point_id, *_ in undisturbed["center_history"]:
        sets.setdefault(version, set()).add(point_id)
    changes = [0] + [len(sets[v] - sets[v - 1]) for v in range(2, len(sets) + 1)]
    assert [row[2:5] for row in undisturbed["consistency"]] == [
        (change, total, total / 5) for change, total in zip(changes, np.cumsum(changes), strict=True)
    ]
    for spans in ([row[2:4] for row in undisturbed["epochs"]], [row[1:3] for row in undisturbed["phases"]]):
        assert spans[0][0] == 1
        assert all(first <= last == following - 1 for (first, last), (following, _) in pairwise(spans))
    epochs = {row[0]: row[2:4] for row in undisturbed["epochs"]}
    for _, seq, epoch, *_ in undisturbed["center_versions"]:
        assert epochs[epoch][0] <= seq <= (epochs[epoch][1] or seq)
