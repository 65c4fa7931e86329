"""Long histories that 0.2.0 recorded, and its pickled estimators. If one fails, mend the code, not the record."""

import json
import lzma
import pickle
from pathlib import Path

import pytest

from ckm_store import Store
from tests.release import lives, models, shop
from tests.support import is_postgres

RECORDED = Path(__file__).with_name("recorded") / "0.2.0"


def test_they_open_replay_and_go_on_as_under_the_release(url):
    stem = RECORDED / ("lives-postgres" if is_postgres(url) else "lives-sqlite")
    recorded, continued = json.loads(lzma.decompress(stem.with_suffix(".json.xz").read_bytes()))
    shop.restore(url, stem)
    shop.run(url, "db upgrade")
    with Store(url) as store:
        for life in lives.LIVES:
            before, after = recorded[life.__name__], continued[life.__name__]
            assert shop.standing(url, before) == before
            assert lives.live(store, url, life, 1) == after
            for name in after:
                assert before[name]["head"] != after[name]["head"]
                assert (replay := store.clustering(name).replay()).ok, (name, replay)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # under another scikit-learn
@pytest.mark.parametrize("name", models.SETTINGS)
def test_a_pickled_estimator_goes_on_as_under_the_release(name):
    model = pickle.loads(lzma.decompress((RECORDED / f"model-{name}.pickle.xz").read_bytes()))
    assert models.go_on(name, model) == json.loads((RECORDED / "models.json").read_text())[name]
