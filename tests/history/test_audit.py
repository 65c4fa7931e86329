import json
from contextlib import closing

import numpy as np
import pytest
import sqlalchemy as sa

from ckm_store.algorithm.policies import POLICY_NAMES
from ckm_store.errors import DamageError
from ckm_store.history.audit import audit
from ckm_store.history.replay import replay
from ckm_store.service.worker import Worker
from ckm_store.store import tables
from ckm_store.store.connect import open_database
from tests.history.building import build, epochs, fill, one_dialect, point_at, tampered, unguard
from tests.support import ckm, drain, growing_blobs, insert, new_clustering, sql


@one_dialect
def test_figures_equal_those_worked_out_from_the_views(database, url):
    build(database, url, power=2)
    rows = sql(url, "SELECT value, weight FROM assignments JOIN points ON id = point_id")
    points, weights = np.array([json.loads(row[0]) for row in rows]), np.array([row[1] for row in rows])
    centers = np.array([json.loads(value) for (value,) in sql(url, "SELECT value FROM current_centers")])
    history = set(sql(url, "SELECT version, point_id FROM center_history"))

    result = ckm("audit", "--db", url, "--json").json
    assert result["cost"] == pytest.approx(weights @ ((points[:, None] - centers) ** 2).sum(2).min(1))
    assert result["total_changes"] == sum(v > 1 and (v - 1, point) not in history for v, point in history) > 0
    assert (result["points_seen"], result["rejected"]) == (140, 3)
    assert f"Head digest: {result['head']}" in ckm("audit", "--db", url).out


@pytest.mark.sampled
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_one_changed_or_deleted_row_is_placed(database, url, policy):
    build(database, url, policy)
    unguard(url)
    assert audit(database, None).ok
    epoch, first_seq, _ = epochs(url)[-2]
    point = f"id = {point_at(url, first_seq)}"
    ((version, changed_in),) = sql(url, "SELECT version, epoch FROM center_versions ORDER BY 1 DESC LIMIT 1")
    center = f"version = {version} AND cluster_id = (SELECT min(cluster_id) FROM ckm_centers WHERE version = {version})"
    ((stored_in, slot),) = sql(url, "SELECT epoch, slot FROM ckm_sketch ORDER BY 1 DESC, 2 LIMIT 1")
    weight = f"epoch = {stored_in} AND slot = {slot}"
    for table, change, where, place in (
        ("points", "value = '[7, 7]'", point, epoch),
        ("points", "weight = weight + 1", point, epoch),
        ("points", None, point, epoch),
        ("ckm_sketch", "weight = weight + 1", weight, stored_in),
        ("ckm_sketch", None, weight, stored_in),
        ("ckm_centers", "point_id = 1", center, changed_in),
        ("ckm_centers", None, center, changed_in),
        ("ckm_epochs", "removed = removed + 1", f"epoch = {epoch}", epoch),
        ("ckm_epochs", None, f"epoch = {epoch}", epoch),
        ("ckm_epochs", None, f"epoch = {epoch + 1}", epoch + 1),
    ):
        statement = f"UPDATE {table} SET {change}" if change else f"DELETE FROM {table}"
        with tampered(database, table, f"{statement} WHERE {where}"):
            damage = audit(database, None).damage
            assert damage and damage.epoch == place, (statement, damage)
    sql(url, f"DELETE FROM points WHERE {point}")
    result = ckm("audit", "--db", url)
    assert result.code == 1 and f"Epoch {epoch}: Point {point[5:]} " in result.out


_ROWS = {
    "ckm_phases": "phase = 2",
    "ckm_epochs": "epoch = 4",
    "ckm_sketch": "epoch = 2 AND slot = 1",
    "ckm_versions": "version = 5",
    "ckm_centers": "version = 1",
    "ckm_changes": "version = 2",
    "ckm_assignments": "seq = 20",
    "ckm_rejections": "position = 1",
    "ckm_states": "true",
    "ckm_arrivals": "first_id = 1",
    "ckm_streams": "name = 'default'",
    "ckm_clusterings": "true",
}
_NOT_COVERED = {"ckm_versions.created_at", "ckm_epochs.environment", "ckm_rejections.reason"}
_NOT_COVERED |= {"ckm_streams.purges", "ckm_streams.purge_stage"}
_PROGRESS = {"stream", "settings", "digest", "position", "points_seen", "rejected", "version"}
_PROGRESS |= {"seq", "points_live", "sealed_epoch"}


@pytest.mark.sampled
@pytest.mark.parametrize("table", _ROWS)
def test_no_junk_in_any_column_passes_or_raises(sqlite_url, table):
    with closing(open_database(sqlite_url, create=True)) as database:
        build(database, sqlite_url, count=30)
        statements = [] if table == "ckm_clusterings" else [f"DELETE FROM {table}"]
        for column in tables.metadata.tables[table].c:
            if str(column) in _NOT_COVERED or column.name in ("clustering_id", "first_id"):
                continue
            if table != "ckm_clusterings" or column.name in _PROGRESS:
                junk = ("'[1]'", "x'ff'") if isinstance(column.type, sa.Text) else ("9999", "'x'", "-0.5")
                statements.append(f"UPDATE {table} SET {column.name} = {junk[len(statements) % len(junk)]}")
        for statement in statements:
            with tampered(database, table, f"{statement} WHERE {_ROWS[table]}"):
                assert not passes(audit, database), statement
                replayed = passes(replay, database, 1)
                assert not (replayed and table in list(_ROWS)[:6]), statement


def passes(check, database, *arguments):
    try:
        return check(database, None, *arguments).ok
    except DamageError:
        return False


@pytest.mark.sampled("sqlite")
def test_damage_that_no_digest_covers(database, url):
    build(database, url)
    unguard(url)
    newest = epochs(url)[-1]
    assert newest[2] is None
    for table, statement, words in (
        (
            "ckm_assignments",
            "UPDATE {} SET cluster_id = 99 WHERE seq = 30",
            "at seq 30, is assigned to cluster 99",
        ),
        ("ckm_assignments", "INSERT INTO {} VALUES (1, 141, 999, 1, 0, NULL)", "One has seq 141"),
        ("ckm_centers", "INSERT INTO {} VALUES (1, 999, 1, 2, 1)", "stray row, for version 999"),
        ("ckm_sketch", "INSERT INTO {} VALUES (1, 999, 0, 2, 2, 1, NULL)", "stray row, for epoch 2"),
        ("ckm_phases", "INSERT INTO {} VALUES (1, 999, 1, 'x', 1)", "One has phase 999"),
        ("ckm_rejections", "INSERT INTO {} VALUES (1, 2, 2, 'x')", "Point 2 is stored as rejected"),
        ("ckm_rejections", "DELETE FROM {} WHERE position = 143", "neither accepted nor rejected"),
        ("points", "UPDATE {} SET value = '[1, 1]' WHERE id = 1", "Point 1 is stored as rejected"),
        ("points", "UPDATE {} SET stream = 'other' WHERE id = 9", "Point 9 arrived in this stream"),
        ("points", "INSERT INTO {} (id, value) VALUES (999, '[1, 1]')", "but 143 have arrived"),
        (
            "ckm_states",
            "UPDATE {} SET snapshot = replace(snapshot, 'phase_cost\":', 'phase_cost\":1')",
            "phase_cost",
        ),
        ("ckm_epochs", f"UPDATE {{}} SET removed = 1 WHERE epoch = {newest[0]}", "removed is recorded as 1"),
        ("ckm_clusterings", "UPDATE {} SET settings = replace(settings, '0.05', '0.5')", "slack 0.5"),
        ("ckm_clusterings", "UPDATE {} SET settings = replace(settings, 'euclidean', 'x')", "metric 'x'"),
    ):
        with tampered(database, table, statement.format(table)):
            assert words in str(audit(database, None).damage), statement


def test_a_changed_graph_is_damage(database, url):
    new_clustering(database, 1, metric="graph", edges=[("a", "b", 1.0), ("b", "c", 2.0)])
    insert(url, ["a", "b", "c"])
    drain(database)
    assert audit(database, None).cost == 3
    sql(url, "UPDATE ckm_edges SET length = 5 WHERE source = 'a'")
    assert "stored graph" in audit(database, None).damage.what


@one_dialect
def test_every_moment_of_a_backlog_passes(database, url):
    new_clustering(database, 3, slack=0, parameters={"sketch_size": 12})
    assert audit(database, None).ok
    insert(url, growing_blobs(290))
    sweeping = []

    def check(step):
        sweeping.append(step.after.sweep_version > step.after.assigned_version)
        assert audit(database, None).damage is None

    Worker(database, 16, on_step=check).drain()
    assert any(sweeping) and not sweeping[-1]


@one_dialect
def test_a_digest_kept_elsewhere(database, url):
    build(database, url)
    kept = audit(database, None).head
    fill(url, 40, seed=1)
    drain(database)
    assert audit(database, None, head=kept.upper()).head_seq == 140
    ((last_seq, digest),) = sql(url, "SELECT last_seq, digest FROM epochs WHERE epoch = 3")
    assert ckm("audit", "--db", url, "--head", digest, "--json").json["head_seq"] == last_seq
    assert ckm("audit", "--db", url, "--head", kept[:10]).code == 2

    # Whoever redoes the whole history passes a plain audit, but not this one.
    unguard(url)
    sql(url, "UPDATE points SET weight = 9 WHERE id = 20")
    assert ckm("drop", "--db", url, "--name", "default", "--yes").code == 0
    build_again = new_clustering(database, 3, parameters={"sketch_size": 12, "epoch_length": 25})
    drain(database)
    assert audit(database, build_again.name).ok
    result = ckm("audit", "--db", url, "--head", kept)
    assert result.code == 1 and "nowhere in the chain" in result.out


@one_dialect
def test_another_environment_excuses_only_what_it_could_cause(database, url):
    build(database, url)
    sql(url, "UPDATE ckm_epochs SET environment = 'elsewhere'")
    edit = "UPDATE ckm_states SET snapshot = replace(snapshot, '{0}', '{0}1')"
    with tampered(database, "ckm_states", edit.format('"phase_cost":')):
        result = ckm("audit", "--db", url)
        assert result.code == 0 and "could not be confirmed" in result.err
    sql(url, edit.format('"centers":[['))
    assert "disagree on the centers" in audit(database, None).damage.what
