"""Databases that a release wrote open whole, and go on as they would have under it."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from ckm_store import InputError, Store
from tests.feed.reader import Reader
from tests.release import shop
from tests.support import is_postgres, sql

RELEASES = sorted(Path(__file__).with_name("recorded").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def stages(request, url, tmp_path, monkeypatch):
    """Restores and upgrades the database. Gives how the release saw it then, and after `shop.go_on`."""
    monkeypatch.chdir(tmp_path)
    stem = request.param / ("postgres" if is_postgres(url) else "sqlite")
    shop.restore(url, stem)
    shop.run(url, "db upgrade")
    return json.loads(stem.with_suffix(".json").read_text())


@pytest.mark.sampled
def test_it_goes_on_to_the_releases_history_and_the_old_digests_hold(url, stages):
    assert shop.standing(url) == stages["recorded"]
    waiting = {each["name"]: each["backlog"] for each in shop.run(url, "status --json").json["clusterings"]}
    assert (waiting["default"], waiting["squares"], waiting["shops"]) == (54, 27, 50)

    readers = [Reader(url, name) for name in shop.NAMES]
    for reader in readers:
        reader.check()
        assert set(reader.causes) <= {"inserted"}

    shop.go_on(url)

    with Store(url) as store:
        for reader in readers:
            reader.check()
            reader.check_past(store.clustering(reader.name))
        with pytest.raises(InputError, match="upgraded"):
            store.clustering("default").flows(since=datetime(2020, 1, 1))
    assert shop.standing(url) == stages["continued"]
    for name in shop.NAMES:
        before, after = (stages[stage][name]["head"] for stage in ("recorded", "continued"))
        assert before != after
        assert shop.run(url, f"audit --name {name} --head {before} --json").json["head_seq"] is not None
        assert shop.run(url, f"replay --name {name} --from-epoch 1 --json").json["ok"]


@pytest.mark.sampled
def test_the_commands_that_made_it_may_be_repeated(url, stages):
    # One point for each row of shops. On PostgreSQL, some of those are still to be copied since 0.2.0.
    points = sql(url, "SELECT count(*) + (SELECT count(*) FROM shops) FROM points WHERE stream <> 'shops'")
    assert all(said.startswith("Nothing to do") for said in shop.init_all(url))
    again = shop.run(
        url, "attach shops --columns latitude,longitude --weight-column sales --stream shops --json"
    )
    assert (again.json["started"], again.json["rows"]) == ("unchanged", 0)
    assert sql(url, "SELECT count(*) FROM points") == points

    shop.run(url, "detach shops")
    sql(url, "INSERT INTO shops VALUES (9999, 1, 2, 3)")
    assert sql(url, "SELECT count(*) FROM points") == points
