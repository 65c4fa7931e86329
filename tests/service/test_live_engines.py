"""Which engines a worker keeps between steps."""

import pytest

from ckm_store.service import worker as workers
from tests.support import growing_blobs, history, insert, new_clustering

NAMES = [f"roads-{number}" for number in range(8)]


@pytest.mark.sampled
@pytest.mark.parametrize(("nodes", "kept"), [(30, len(NAMES)), (3000, workers._WARM_ENGINES)])
def test_graphs_count_against_the_budget_and_eviction_changes_no_history(
    database, url, monkeypatch, nodes, kept
):
    monkeypatch.setattr(workers, "_LIVE_BYTES", 400_000)  # all eight sketches fit; one large graph does not
    path = [(str(node), str(node + 1), 1.0) for node in range(nodes - 1)]
    for name in NAMES:
        new_clustering(database, 3, name, metric="graph", edges=path)
    insert(url, [str(node) for node in range(30)])
    worker = workers.Worker(database, batch_size=10)
    worker.drain()
    assert len(worker._live) == kept

    new_clustering(database, 3, "alone", metric="graph", edges=path)
    workers.Worker(database).drain()
    assert all(history(url, name) == history(url, "alone") for name in NAMES)


def test_only_the_warm_engines_keep_their_caches(database, url):
    insert(url, growing_blobs(100).tolist())
    for name in NAMES:
        new_clustering(database, 3, name)
    worker = workers.Worker(database)
    worker.drain()
    cached = [bool(live.engine.sketch.caches) for live in worker._live.values()]
    assert (len(cached), sum(cached)) == (len(NAMES), workers._WARM_ENGINES)
