"""Sites and capacity while rows come, change and go, taken by workers that restart with any batch size."""

import json
import random
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from ckm_store import Store
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from tests.changing.checking import write
from tests.commits.shop import Shop, labels
from tests.feed.reader import Reader
from tests.support import history, sql

SITES = {
    f"site {n}": place for n, place in enumerate(np.random.default_rng(0).uniform(0, 100, (25, 2)).tolist())
}
SETTINGS = {
    "share": {"capacity": "115%", "pins": ["row 3"]},
    "both": {"capacity": "120%", "sites": SITES, "margin": 0.3, "pins": ["site 7"]},
    "window": {"capacity": 45, "window": 90, "publish": "manual", "outlier_distance": 40},
    "sites": {"sites": SITES, "publish": "commit", "margin": 0.2},
    "update": {"sites": SITES, "window": 90},
}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("url", "case"), [*(("sqlite", case) for case in SETTINGS), ("postgres", "both")], indirect=["url"]
)
def test_the_limit_holds_after_every_commit_however_it_is_taken(url, tmp_path, monkeypatch, case):
    seed = list(SETTINGS).index(case)
    monkeypatch.setattr("ckm_store.algorithm.siting._MOST_SHAKES", 1)
    monkeypatch.setattr("ckm_store.algorithm.jury.MOST_WITNESSES", (4096, 48)[seed % 2])
    settings = {"k": 4, "parameters": {"sketch_size": 30, "epoch_length": 150}} | SETTINGS[case]
    shop, dice, calm = Shop(seed), random.Random(seed), str(tmp_path / "calm.db")
    with Store(url) as store, Store(calm) as other, closing(open_database(url, create=True)) as database:
        clustering, undisturbed = store.create_clustering(**settings), other.create_clustering(**settings)
        before, reader = {}, Reader(url)
        for kind, statements in shop.commits(2 if case == "update" else 5):
            write(calm, statements)
            undisturbed.advance()
            write(url, statements)
            while True:
                worker = Worker(database, dice.choice([19, 60, 500]))
                if not all(worker.poll() for _ in range(dice.randint(1, 4))):
                    break
            reader.check()
            after, rows = labels(url), shop.good()

            assert after == labels(calm) and ("window" in settings or after.keys() == rows.keys())
            centers = {it.cluster_id: it for it in clustering.centers()} if after else {}
            loads = Counter()
            for ref, cluster_id, distance in sql(url, "SELECT ref, cluster_id, distance FROM assignments"):
                loads[cluster_id] += rows[ref][1]
                place = json.loads(centers[cluster_id].value)
                assert distance == pytest.approx(np.linalg.norm(np.subtract(rows[ref][0], place)))
            if isinstance(limit := settings.get("capacity", np.inf), str):
                limit = float(limit[:-1]) / 100 * loads.total() / 4
            assert max(loads.values(), default=0) <= limit
            if "sites" in settings:
                assert all(json.loads(it.value) == SITES[it.ref] for it in centers.values())
                assert {it.ref for it in centers.values()} >= set(settings.get("pins", ())) or not after
            if kind == "reload" and "window" not in settings:
                assert after == before
            before = after

        assert history(url) == history(calm)
        assert clustering.audit().damage is None and clustering.replay().difference is None
        clustering.fork("again", from_epoch=1)
        assert history(url, "again") == history(url) and labels(url, "again") == before
        store.purge()
        assert clustering.audit().damage is None and labels(url) == before
