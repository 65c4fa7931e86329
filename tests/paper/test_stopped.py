"""A database in which the release's `paper` stopped at `max_points`."""

from pathlib import Path

from tests.release.shop import restore, run
from tests.support import ckm, history, sql


def test_it_goes_on_after_an_alter_with_its_history_whole(sqlite_url):
    url = sqlite_url
    restore(url, Path(__file__).with_name("stopped_by_release"))
    run(url, "db upgrade")
    before, head = history(url)["center_history"], run(url, "audit --json").json["head"]
    stopped = ckm("run", "--once", "--db", url)
    assert stopped.code and "Run `ckm alter`" in stopped.err

    run(url, "alter")
    run(url, "run --once")

    assert sql(url, "SELECT points_seen, policy FROM clusterings") == [(60, "paper")]
    assert sql(url, "SELECT count(*) FROM assignments") == [(60,)]
    assert before and history(url)["center_history"][: len(before)] == before
    assert run(url, f"audit --head {head} --json").json["ok"]
    assert run(url, "replay --from-epoch 1 --json").json["ok"]
