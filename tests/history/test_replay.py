import pytest
import sqlalchemy as sa

from ckm_store.algorithm.policies import POLICY_NAMES
from ckm_store.errors import InputError
from ckm_store.history.alter import drop
from ckm_store.history.audit import audit
from ckm_store.history.replay import replay
from ckm_store.spaces import registry
from ckm_store.store.ledger import point_rows
from tests.history.building import build, epochs, one_dialect, point_at, tampered, unguard
from tests.support import ckm, drain, growing_blobs, insert, new_clustering, sql


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_every_epoch_replays(database, url, policy):
    build(database, url, policy)
    ((seen,),), stored = sql(url, "SELECT points_seen FROM clusterings"), epochs(url)
    assert len(stored) > 2
    for epoch, first_seq, last_seq in stored:
        one = replay(database, None, epoch, epoch)
        assert (one.difference, one.points) == (None, (last_seq or seen) - first_seq + 1)
    whole = replay(database, None, 1)
    assert [(whole.ok, whole.points, whole.versions)] == sql(
        url, "SELECT true, points_seen, version FROM clusterings"
    )
    assert replay(database, None, len(stored) // 2).ok


def test_replay_and_audit_only_read(database, url):
    build(database, url)
    verbs = set()
    sa.event.listen(database.engine, "before_cursor_execute", lambda *call: verbs.add(call[2].split()[0]))
    assert replay(database, None, 1).ok and audit(database, None).ok
    assert "SELECT" in verbs and verbs <= {"SELECT", "BEGIN", "SET"}


@one_dialect
def test_points_read_follow_the_stretch(database, url, monkeypatch):
    build(database, url, count=1000)
    read, counts = point_rows._rows, []
    monkeypatch.setattr(point_rows, "_rows", lambda *call: counts.append(len(call[1])) or read(*call))
    middle = len(epochs(url)) // 2
    assert replay(database, None, middle, middle).ok
    assert 0 < sum(counts) < 500


@pytest.mark.sampled
@pytest.mark.parametrize("check", [lambda *a, **k: replay(*a, 1, **k), audit], ids=["replay", "audit"])
def test_a_worker_may_go_on_meanwhile(database, url, check):
    build(database, url, count=600)
    ((version,),), seeds = sql(url, "SELECT version FROM clusterings"), [1, 2]

    def work(stage, share):
        if seeds:
            insert(url, growing_blobs(100, seeds.pop()) * 9)
            drain(database)

    result = check(database, None, on_progress=work)
    assert result.ok and (vars(result).get("points_seen") or result.points) == 600
    assert sql(url, "SELECT version FROM clusterings")[0][0] > version


@one_dialect
def test_a_drop_meanwhile_is_not_called_damage(database, url):
    build(database, url, count=600)
    names = ["default"]
    with pytest.raises(InputError, match="dropped while"):
        replay(database, None, 1, on_progress=lambda *_: names and drop(database, names.pop()))


@one_dialect
def test_causes_are_told_apart(database, url):
    build(database, url)
    unguard(url)
    epoch, first_seq, _ = max(epochs(url)[2:-1], key=lambda row: row[2] - row[1])
    point = point_at(url, first_seq + 1)
    ((version, changed_in),) = sql(url, "SELECT version, epoch FROM center_versions WHERE version = 6")
    for table, statement, place, words in (
        (
            "ckm_versions",
            f"sketch_cost = 1 WHERE version = {version}",
            changed_in,
            "Version 6 differs: sketch_cost",
        ),
        ("ckm_centers", f"point_id = 1 WHERE version = {version}", changed_in, "A stored row was changed"),
        (
            "ckm_epochs",
            f"digest = '{'0' * 64}' WHERE epoch = {epoch}",
            epoch,
            "The stored digest was changed",
        ),
        ("points", f"value = '[1, 1]' WHERE id = {point}", epoch, f"Point {point}, at seq {first_seq + 1},"),
        ("points", f"ref = 'x' WHERE id = {point}", epoch, f"a point from seq {first_seq} to"),
    ):
        with tampered(database, table, f"UPDATE {table} SET {statement}"):
            for start in (1, place):
                found = replay(database, None, start).difference
                assert found.epoch == place and words in str(found), found


@one_dialect
def test_an_engine_that_computes_otherwise_is_noticed(database, url, monkeypatch):
    build(database, url)
    monkeypatch.setattr("ckm_store.algorithm.local_search.policy._PHASE_GROWTH", 1.1)
    sql(url, "UPDATE ckm_epochs SET environment = replace(environment, 'numpy=', 'numpy=0.')")
    found = replay(database, None, 1).difference
    assert "matches its digest" in found.cause and "computed with numpy=0." in found.cause
    assert audit(database, None).ok


@one_dialect
def test_a_changed_custom_metric_is_named(database, url, monkeypatch):
    monkeypatch.setattr(registry, "_custom", {})
    registry.register_metric("gap", lambda a, b: abs(a - b), parse=float)
    new_clustering(database, 2, metric="gap")
    insert(url, [str(n * n % 31) for n in range(30)])
    drain(database)
    assert replay(database, None, 1).ok
    registry.register_metric("gap", lambda a, b: 2 * abs(a - b), parse=float)
    assert "custom metric 'gap'" in replay(database, None, 1).difference.cause


@one_dialect
def test_the_command(database, url):
    new_clustering(database, 2, "empty", "empty")
    build(database, url)
    assert ckm("replay", "--db", url, "--from-epoch", 2, "--to-epoch", 3, "--json").json["ok"]
    for arguments, words in (
        (("--from-epoch", 0), "Choose from 1 to"),
        (("--from-epoch", 1, "--to-epoch", 10**30), "Choose from 1 to"),
        (("--from-epoch", 3, "--to-epoch", 2), "Swap them"),
        (("--from-epoch", 1, "--name", "empty"), "has taken no points"),
        (("--from-epoch", 1, "--slack", 0), "Add --into"),
        (("--from-epoch", 1, "--into", "x", "--to-epoch", 2), "Leave out"),
        (("--from-epoch", 1, "--jobs", 0), "whole number from 1"),
    ):
        result = ckm("replay", "--db", url, *arguments)
        assert result.code == 2 and words in result.err
    sql(url, "DELETE FROM ckm_changes WHERE version = 2")
    result = ckm("replay", "--db", url, "--from-epoch", 1)
    assert result.code == 1 and "Epoch 1: Version 2 differs" in result.out
