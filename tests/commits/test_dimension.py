"""A commit that replaces every row may change the dimension, and the ids follow the rows."""

import json

import numpy as np
import pytest

from ckm_store import Store
from ckm_store.errors import InputError
from ckm_store.service.worker import Worker
from tests.changing.checking import SMALL, assert_verified, write
from tests.commits.shop import assert_within_margin, inserting, labels
from tests.history.building import one_dialect
from tests.support import ckm, drain, history, sql

COUNT = 80
REFS = [str(number) for number in range(COUNT)]


def model(dimension):
    """Each puts the same four groups in other places."""
    random = np.random.default_rng(dimension)
    places = 100 * random.normal(size=(4, dimension))
    return (places[np.arange(COUNT) % 4] + random.normal(size=(COUNT, dimension))).round(2).tolist()


def reloading(values):
    rows = [inserting(ref, (value, 1)) for ref, value in zip(REFS, values, strict=False)]
    return ["DELETE FROM live_points", *reversed(rows)]


@pytest.fixture
def store(url):
    with Store(url) as store:
        yield store


def begun(store, **settings):
    clustering = store.create_clustering("default", k=4, **{"publish": "commit", **SMALL, **settings})
    clustering.insert(model(3), refs=REFS)
    clustering.advance()
    return clustering


@pytest.mark.sampled("sqlite")
def test_ids_follow_the_rows_and_all_else_goes_on(store, database, url, tmp_path):
    clustering = begun(store)
    before, changes = labels(url), clustering.version().total_changes
    write(url, reloading([[1, 2, 3], *model(5)[1:-2], "oops", [1, 2]]))
    drain(database, batch_size=23)
    assert labels(url) == {ref: before[ref] for ref in REFS[1:-2]}
    assert len(clustering.rejected()) == 3
    assert_within_margin(url)
    version = clustering.version()
    assert (version.reason, version.total_changes) == ("the dimension changed", changes + 4)
    assert clustering.assign([model(5)[0]])[0].cluster_id == before["0"]
    first = sql(url, "SELECT min(epoch) FROM epochs WHERE first_seq > ?", COUNT + 2)[0][0]

    clustering.update(REFS, model(2))
    clustering.advance()
    assert labels(url) == before
    assert_verified(database)
    for epoch in first - 1, first, first + 1:
        twin = clustering.fork("twin", from_epoch=epoch)
        assert history(url, "twin") == history(url) and labels(url, "twin") == before
        twin.drop()
    for command in ["report", "--out", tmp_path / "page.html"], ["history"], ["audit", "--certify"]:
        assert ckm(*command, "--db", url).code == 0
    store.purge(vacuum=False)
    clustering.insert([[0, 0], [0, 0, 0]])
    clustering.advance()
    assert assert_verified(database).points_live == COUNT + 1


@pytest.mark.sampled
@one_dialect
@pytest.mark.parametrize(
    "settings",
    [
        {"publish": "manual"},
        {"margin": 0.25, "max_drift": 5},
        {"window": 60, "pins": ["70"], "warmup": 20},
        {"window": "1h", "outlier_distance": 1000},
    ],
    ids=lambda settings: ",".join(settings),
)
def test_at_every_step_rows_keep_their_ids_and_the_record_is_whole(store, database, url, settings):
    clustering = begun(store, **settings)
    before = labels(url)
    clustering.update(REFS, model(6))
    steps = []

    def look(result):
        steps.append(result.after.changes_dimension)
        assert labels(url).items() <= before.items() or "window" in settings
        assert len(labels(url)) == len(before) or "window" in settings
        assert clustering.audit().damage is None

    worker = Worker(database, batch_size=45)
    worker.on_step = look
    worker.drain()
    assert any(steps) and labels(url) == before
    assert_within_margin(url)
    assert_verified(database)
    epoch = sql(url, "SELECT min(epoch) FROM epochs WHERE first_seq > ?", COUNT)[0][0] + 1
    clustering.fork("other", from_epoch=epoch, k=5)
    assert set(before.values()) < set(labels(url, "other").values())
    assert_verified(database, "other")


@pytest.mark.sampled
@one_dialect
@pytest.mark.parametrize("case", ["one row stays", "most keep the dimension", "publish update"])
def test_otherwise_the_dimension_stays(store, database, url, case):
    clustering = begun(store, publish="update" if case == "publish update" else "commit")
    statements = reloading(model(5)[:10] + model(3)[10:-10] + model(5)[-10:] if "most" in case else model(5))
    if case == "one row stays":
        statements[0] += " WHERE ref <> '7'"
        with pytest.raises(InputError, match="dimension"):
            clustering.update(REFS[1:], model(5)[1:])
    write(url, statements)
    drain(database, batch_size=30)
    assert len(clustering.rejected()) == (20 if "most" in case else COUNT)
    assert all(len(json.loads(center.value)) == 3 for center in clustering.centers())
    assert_verified(database)


@one_dialect
def test_an_empty_table_takes_any_dimension(store, database, url):
    clustering = begun(store)
    before = labels(url)
    for statements in ["DELETE FROM live_points"], reloading(model(5)):
        write(url, statements)
        drain(database)
    assert len(labels(url)) == COUNT and not set(before.values()) & set(labels(url).values())
    assert clustering.rejected() == []
    assert_verified(database)


@one_dialect
@pytest.mark.parametrize("command", [["load"], ["cluster", "--k", 4, "--publish", "commit"]])
def test_a_synced_file(database, url, tmp_path, command):
    file = tmp_path / "rows.jsonl"

    def sync(dimension, *words):
        rows = ({"name": ref, "vector": it} for ref, it in zip(REFS, model(dimension), strict=True))
        file.write_text("\n".join(map(json.dumps, rows)))
        said = ckm(*words, file, "--db", url, "--sync", "--ref-column", "name")
        assert said.code == 0, said.err
        drain(database)
        return labels(url)

    assert sync(3, "cluster", "--k", 4, "--publish", "commit") == sync(7, *command)
    assert len(json.loads(sql(url, "SELECT value FROM current_centers")[0][0])) == 7


def test_an_attached_table(store, database, url):
    sql(url, "CREATE TABLE docs (id INTEGER PRIMARY KEY, vector TEXT)")
    write(url, [f"INSERT INTO docs VALUES ({ref}, '{it}')" for ref, it in enumerate(model(3))])
    store.attach("docs", columns="vector", k=4, publish="commit")
    store.clustering().advance()
    before = labels(url)
    write(url, [f"UPDATE docs SET vector = '{it}' WHERE id = {ref}" for ref, it in enumerate(model(8))])
    store.clustering().advance()
    assert labels(url) == before and len(before) == COUNT
    assert_within_margin(url)
    assert_verified(database)
