"""Reloads and other writes, taken by workers that come and go with any batch size."""

import random
from contextlib import closing

import pytest

from ckm_store import Store
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from tests.changing.checking import write
from tests.commits.shop import Shop, assert_within_margin, labels
from tests.feed.reader import Reader
from tests.support import history, sql

SMALL = {"k": 4, "parameters": {"sketch_size": 30, "epoch_length": 150}}
SETTINGS = {
    "commit": {"publish": "commit"},
    "margin": {"publish": "commit", "margin": 0.5},
    "manual": {"publish": "manual", "margin": 0.2, "pins": ["row 3"]},
    "window": {"publish": "commit", "margin": 0.3, "window": 90, "max_drift": 25, "outlier_distance": 40},
    "update": {"margin": 0.5, "max_drift": 25},
    "resolve": {"publish": "commit", "policy": "resolve", "parameters": {"epoch_length": 150}},
}


@pytest.mark.sampled
@pytest.mark.parametrize(("seed", "case"), list(enumerate(SETTINGS)))
def test_rows_keep_their_clusters(url, tmp_path, monkeypatch, seed, case):
    monkeypatch.setattr("ckm_store.store.ledger.order._PER_PASS", 25)
    monkeypatch.setattr("ckm_store.algorithm.jury.MOST_WITNESSES", (4096, 48)[seed % 2])
    settings, shop, dice, calm = (
        SMALL | SETTINGS[case],
        Shop(seed),
        random.Random(seed),
        str(tmp_path / "calm.db"),
    )
    waits, has_window = "publish" in settings, "window" in settings
    with Store(url) as store, Store(calm) as other, closing(open_database(url, create=True)) as database:
        clustering, undisturbed = store.create_clustering(**settings), other.create_clustering(**settings)
        before, remembered, reader = {}, {}, Reader(url)
        for kind, statements in shop.commits(3 if case in ("update", "resolve") else 9):
            changes, seen = _changes(url), []
            write(calm, statements)
            undisturbed.advance()
            write(url, statements)
            while True:  # between two steps, a reader sees all that it ever could
                worker = Worker(
                    database,
                    dice.choice([11, 40, 500]),
                    on_step=lambda _, seen=seen: seen.append(labels(url)),
                )
                is_busy = all(worker.poll() for _ in range(dice.randint(1, 4)))
                reader.check()
                if not is_busy:
                    break
            after = labels(url)

            assert after == labels(calm)
            assert after.keys() <= shop.good().keys() and (has_window or len(after) == len(shop.good()))
            assert_within_margin(url)
            if waits:
                assert all(before.keys() & after.keys() <= it.keys() for it in seen)
            if waits and kind == "reload" and before.keys() == after.keys():
                assert all(it == before for it in [*seen, after]) and _changes(url) == changes
            if waits and kind == "back" and not has_window:
                assert set(after.values()) == set(remembered.values())
                assert after == remembered or "margin" in settings
            if waits and kind == "shift" and not has_window:
                assert 2 * sum(after[ref] == before[ref] for ref in after) > len(after)
            remembered, before = before, after

        assert history(url) == history(calm)
        reader.check_past(clustering)
        assert clustering.audit().damage is None and clustering.replay().difference is None
        clustering.fork("again", from_epoch=1)
        assert history(url, "again") == history(url)
        ((newest,),) = sql(url, "SELECT max(epoch) FROM epochs WHERE clustering = 'default'")
        clustering.fork("later", from_epoch=dice.randint(2, newest))
        assert labels(url, "later") == before
        store.purge()
        reader.check()
        assert clustering.audit().damage is None and labels(url) == before


def _changes(url):
    return sql(url, "SELECT count(*) FROM center_changes"), sql(
        url, "SELECT max(total_changes) FROM consistency"
    )
