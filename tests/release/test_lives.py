"""Long histories that 0.2.0 recorded, and its pickled estimators. If one fails, mend the code, not the record."""

import json
import lzma
import pickle
from pathlib import Path

import pytest

from ckm_store import Store
from tests.release import lives, mishap, models, shop
from tests.support import is_postgres, sql

RECORDED = Path(__file__).with_name("recorded") / "0.2.0"


def restore(url):
    """Gives how the release saw each life's clusterings then, and after their second turn."""
    stem = RECORDED / ("lives-postgres" if is_postgres(url) else "lives-sqlite")
    shop.restore(url, stem)
    shop.run(url, "db upgrade")
    return json.loads(lzma.decompress(stem.with_suffix(".json.xz").read_bytes()))


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    url = str(tmp_path_factory.mktemp("lives") / "lives.db")
    return url, restore(url)[0]


@pytest.mark.parametrize("life", [life.__name__ for life in lives.LIVES])
def test_it_replays(untouched, life):
    url, recorded = untouched
    with Store(url) as store:
        for name in recorded[life]:
            assert (replay := store.clustering(name).replay()).ok, (name, replay)


@pytest.mark.sampled("sqlite")
def test_they_go_on_as_under_the_release(url):
    recorded, continued = restore(url)
    # On SQLite, the test above has replayed the epochs up to these.
    done = {} if is_postgres(url) else dict(sql(url, "SELECT clustering, max(epoch) FROM epochs GROUP BY 1"))
    with Store(url) as store:
        for life in lives.LIVES:
            before, after = recorded[life.__name__], continued[life.__name__]
            assert shop.standing(url, before) == before
            assert lives.live(store, url, life, 1) == after
            for name in after:
                assert before[name]["head"] != after[name]["head"]
                ((first,),) = sql(url, "SELECT replay_from FROM clusterings WHERE name = ?", name)
                assert (replay := store.clustering(name).replay(max(first, done.get(name, 1)))).ok, replay


def test_an_emptied_window_goes_on_as_it_was_until_alter_brings_its_rows_back(url):
    stem = RECORDED / ("mishap-postgres" if is_postgres(url) else "mishap-sqlite")
    shop.restore(url, stem)
    shop.run(url, "db upgrade")
    assert mishap.go_on(url) == json.loads(stem.with_suffix(".json").read_text())
    with Store(url) as store:
        clustering = store.clustering()
        assert clustering.replay().ok and not list(clustering.assignments())
        assert store.purge(expired=True, vacuum=False).expired == 0
        clustering.alter()
        assert len({(int(it.ref) % 3, it.cluster_id) for it in clustering.assignments()}) == 3
        assert clustering.audit().points_live == mishap.ROWS and clustering.replay().ok


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # under another scikit-learn
@pytest.mark.parametrize("name", models.SETTINGS)
def test_a_pickled_estimator_goes_on_as_under_the_release(name):
    model = pickle.loads(lzma.decompress((RECORDED / f"model-{name}.pickle.xz").read_bytes()))
    assert models.go_on(name, model) == json.loads((RECORDED / "models.json").read_text())[name]
