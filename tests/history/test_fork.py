import io
import itertools
from contextlib import contextmanager, suppress

import pytest

from ckm_store.algorithm.policies import POLICY_NAMES
from ckm_store.errors import InputError
from ckm_store.history.alter import drop
from ckm_store.history.audit import audit
from ckm_store.history.fork import fork
from ckm_store.history.replay import replay
from ckm_store.service.creation import Plan
from ckm_store.service.worker import Worker
from ckm_store.store import tables
from ckm_store.store.record import catalog
from ckm_store.store.record.snapshots import read_state
from ckm_store.store.tables import epochs as epoch_rows
from tests.history.building import build, epochs, fill, one_dialect
from tests.support import ckm, drain, history, insert, new_clustering, sql


class Interrupt(BaseException):
    pass


@contextmanager
def interrupted(database, writes):
    """Stop as a kill would, just before that many write transactions have committed."""
    write, count = database.write, itertools.count(1)

    @contextmanager
    def failing(*arguments):
        with write(*arguments) as connection:
            yield connection
            if next(count) == writes:
                raise Interrupt

    database.write = failing
    with pytest.raises(Interrupt):
        yield
    del database.write


def assert_sound(database, name):
    assert audit(database, name).damage is None
    assert replay(database, name, 1).difference is None


def settings(database, name):
    with database.read() as connection:
        return catalog.find(connection, name).settings


def rows_held(url):
    return sum(sql(url, f"SELECT count(*) FROM {table.name}")[0][0] for table in tables.PER_CLUSTERING)


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_an_unchanged_fork_equals_its_parent(database, url, policy):
    build(database, url, policy)
    newest, expected = epochs(url)[-1][0], history(url)
    for epoch in sorted({1, (newest + 1) // 2, newest}):
        result = fork(database, "default", epoch, f"at {epoch}")
        assert history(url, f"at {epoch}") == expected
        parent, child = audit(database, "default"), audit(database, f"at {epoch}")
        assert child.head == parent.head is not None
        assert result.fork.cost == result.original.cost == parent.cost
    times = "SELECT created_at FROM center_versions WHERE version = 1 AND clustering <> 'at 1'"
    assert len(set(sql(url, times))) == 1


@one_dialect
def test_other_settings_share_only_the_past(database, url):
    build(database, url)
    result = fork(database, "default", 4, "eager", slack=0, parameters={"review_growth": 0})
    assert result.fork.total_changes > result.original.total_changes
    assert result.fork.cost == audit(database, "eager").cost
    ours, theirs = history(url, "eager")["epochs"], history(url)["epochs"]
    assert ours[:3] == theirs[:3] and ours[3] != theirs[3]
    assert settings(database, "eager").parameters == {
        **settings(database, "default").parameters,
        "review_growth": 0,
    }
    assert_sound(database, "eager")


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICY_NAMES[1:])
@one_dialect
def test_another_policy_and_back_again(database, url, policy):
    build(database, url, count=12)
    fork(database, "default", 3, "there", policy=policy)
    assert settings(database, "there") == Plan.of("there", "default", 3, policy=policy).settings
    assert_sound(database, "there")
    fork(database, "there", 3, "same")
    assert history(url, "same") == history(url, "there")
    for epoch in (3, epochs(url, "there")[-1][0]):
        fork(database, "there", epoch, back := f"back at {epoch}", policy="local-search")
        assert_sound(database, back)
        drop(database, back)


@one_dialect
def test_a_fork_ahead_of_its_parent_is_compared_on_the_same_points(database, url):
    build(database, url)
    fill(url, 60, seed=3)
    result = fork(database, "default", 5, "ahead")
    assert result.points_seen == 140 and result.fork.cost == result.original.cost
    assert sql(url, "SELECT points_seen FROM clusterings ORDER BY name") == [(200,), (140,)]


@pytest.mark.sampled("sqlite")
def test_an_interrupted_fork_is_left_alone_and_then_finished(database, url, monkeypatch):
    monkeypatch.setattr("ckm_store.store.record.fork_copy.ROWS_PER_STEP", 7)
    build(database, url, count=300)
    newest = epochs(url)[-1][0]
    for writes in (2, 5, 14, 23):
        with interrupted(database, writes):
            fork(database, "default", newest, "copy")
        drain(database)
        assert sql(url, "SELECT points_seen FROM clusterings WHERE name = 'copy'") == [(0,)]
    assert "repeat its `ckm replay --into`" in ckm("centers", "--db", url, "--name", "copy").err
    for _ in range(2):
        fork(database, "default", newest, "copy")
        assert history(url, "copy") == history(url)
    assert_sound(database, "copy")


@pytest.mark.sampled
@pytest.mark.parametrize("stage", ["Copying", "Clustering"])
def test_the_same_fork_twice_at_once(database, url, stage):
    build(database, url, count=400)
    newest, rivals = epochs(url)[-1][0], [stage]

    def rival(now, share):
        if now in rivals:
            rivals.clear()
            fork(database, "default", newest, "copy")

    fork(database, "default", newest, "copy", on_progress=rival)
    assert not rivals and history(url, "copy") == history(url)


def test_a_parent_dropped_during_the_copy(database, url):
    build(database, url, count=400)
    names = ["default"]
    with pytest.raises(InputError, match="dropped"):
        fork(
            database,
            "default",
            epochs(url)[-1][0],
            "copy",
            on_progress=lambda *_: names and drop(database, names.pop()),
        )
    drop(database, "copy")
    assert rows_held(url) == 0


def test_dropping_harms_neither_forks_nor_points(database, url):
    new_clustering(database, 2, metric="graph", edges=[(str(n), str(n + 1), n + 1.0) for n in range(20)])
    insert(url, [str(n) for n in range(20)])
    drain(database)
    fork(database, "default", 2, "child")
    expected = history(url)
    drop(database, "default")
    assert history(url, "child") == expected and not any(history(url).values())
    assert_sound(database, "child")
    drop(database, "child")
    assert rows_held(url) == 0 and sql(url, "SELECT count(*) FROM points") == [(20,)]


def test_an_interrupted_drop_shows_nothing_and_is_cleared_by_the_next(database, url, monkeypatch):
    monkeypatch.setattr("ckm_store.store.record.erasure.ROWS_PER_STEP", 50)
    build(database, url)
    with interrupted(database, 4):
        drop(database, "default")
    assert not any(history(url).values()) and rows_held(url) > 0
    with suppress(InputError):
        drop(database, "default")
    assert rows_held(url) == 0


def test_a_worker_outlives_a_drop(database, url):
    build(database, url)
    fill(url, 200, seed=1)
    names = ["default"]
    worker = Worker(database, 20, on_step=lambda step: names and drop(database, names.pop()))
    worker.drain()
    assert not names and rows_held(url) == 0


@one_dialect
def test_the_commands(database, url, monkeypatch):
    build(database, url)
    forking = ("replay", "--db", url, "--from-epoch", 3, "--into")
    assert ckm(*forking, "b", "--slack", 0.5, "--json").json["fork"]["slack"] == 0.5
    assert "After 140 points" in ckm(*forking, "b", "--slack", 0.5).out
    for arguments in (("b",), ("default",), ("c", "--set", "nothing=1"), ("c", "--policy", ""), ("",)):
        assert ckm(*forking, *arguments).code == 2

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    for stdin, code in ((io.StringIO("y\n"), 2), (Terminal("\n"), 2), (Terminal("y\n"), 0)):
        assert sql(url, "SELECT name FROM clusterings ORDER BY 1") == [("b",), ("default",)]
        monkeypatch.setattr("sys.stdin", stdin)
        assert ckm("drop", "--db", url, "--name", "b").code == code
    sql(url, "UPDATE ckm_clusterings SET settings = '{}'")
    assert ckm("drop", "--db", url, "--name", "default", "--yes").code == 0
    assert rows_held(url) == 0


@one_dialect
def test_damaged_settings_in_a_forks_past_are_never_run(database, url):
    build(database, url)
    fork(database, "default", 4, "b", slack=0.5)
    with database.write() as connection:
        state = read_state(connection, 1, 2)[0].replace("local-search", "unheard-of")
        connection.execute(epoch_rows.update().where(epoch_rows.c.epoch == 2).values(state=state))
    assert replay(database, "b", 1).difference.epoch == audit(database, "b").damage.epoch == 2
    assert ckm("replay", "--db", url, "--from-epoch", 2, "--into", "c").code == 1
