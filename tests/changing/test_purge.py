"""Erasing rows for good, and what the record can still prove afterwards."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest
import sqlalchemy as sa

from ckm_store import InputError, Store
from ckm_store.algorithm.policies import POLICY_NAMES
from ckm_store.history.audit import audit
from ckm_store.history.fork import fork
from ckm_store.history.purge import StreamPurge
from ckm_store.store.ledger import erasure
from tests.changing.checking import SMALL, assert_assigned, assert_verified, live_ids, script, write
from tests.history.building import one_dialect, tampered, unguard
from tests.support import ckm, drain, growing_blobs, history, insert, is_postgres, new_clustering, sql

CENTER_HISTORY = ("center_versions", "center_changes", "consistency")


def purge(url, *options):
    return ckm("purge", "--db", url, "--yes", "--json", *options).json


def everything_stored(database, url):
    """Every cell of every table as text, and on SQLite the bytes of the files too."""
    with database.read() as connection:
        tables = sa.inspect(connection).get_table_names()
    cells = repr([sql(url, f"SELECT * FROM {table}") for table in tables])
    files = [] if is_postgres(url) else Path(url).parent.glob(f"{Path(url).name}*")
    return cells + "".join(path.read_bytes().decode("latin-1") for path in files)


def secrets(url, view):
    texts = {text for row in sql(url, f"SELECT value, ref FROM {view}") for text in row}
    return texts - {None, "oops"}


@pytest.mark.sampled
@pytest.mark.parametrize("window", [None, 60, "90m"])
def test_values_and_refs_are_gone_from_every_table_and_from_the_file(database, url, window):
    new_clustering(database, 4, window=window, **SMALL)
    statements = script(400, seed=7)
    write(url, statements[:300])
    drain(database)
    sql(url, "UPDATE live_points SET value = 'a bad secret' WHERE id = (SELECT max(id) FROM live_points)")
    drain(database)
    sql(url, "DELETE FROM live_points WHERE id IN (SELECT point_id FROM current_centers)")
    sql(url, "DELETE FROM live_points WHERE value = 'a bad secret'")
    doomed, live = secrets(url, "points") - secrets(url, "live_points"), sql(url, "SELECT * FROM live_points")
    stored = everything_stored(database, url)
    assert len(doomed) > 100 and all(secret in stored for secret in doomed)

    ((deleted,),) = sql(url, "SELECT count(*) - (SELECT count(*) FROM live_points) FROM points")
    assert purge(url)["erased"] == deleted
    stored = everything_stored(database, url)
    assert [secret for secret in doomed if secret in stored] == []
    assert sorted(sql(url, "SELECT * FROM live_points")) == sorted(live)
    assert_verified(database)
    assert purge(url)["erased"] == 0

    write(url, statements[300:])
    drain(database, batch_size=13)
    assert_verified(database)
    if window is None:
        assert_assigned(url, live_ids(url))


def test_the_centers_and_their_history_stay_as_they_were(database, url):
    new_clustering(database, 4, **SMALL)
    write(url, script(300, seed=8))
    drain(database)
    before, cost = history(url), assert_assigned(url, live_ids(url))
    purge(url)
    after = history(url)
    for relation in (*CENTER_HISTORY, "assignments"):
        assert after[relation] == before[relation]
    assert [row[:3] for row in after["center_history"]] == [row[:3] for row in before["center_history"]]
    assert any(row[3] is None for row in after["center_history"])
    assert assert_verified(database).cost == pytest.approx(cost)
    for command in (["history"], ["centers", "--version", 3], ["diff", 2, 9], ["consistency"], ["status"]):
        assert ckm(*command, "--db", url).code == 0


@pytest.mark.sampled("sqlite")
def test_an_old_head_vouches_for_what_it_can_and_replay_says_where_it_starts(database, url):
    new_clustering(database, 3, **SMALL)
    heads = []
    for seed in range(3):
        insert(url, growing_blobs(130, seed))
        drain(database)
        heads.append(audit(database, None).head)
    sql(url, "DELETE FROM live_points WHERE id = 200")
    result = purge(url)
    first = result["replay_from"]["default"]

    early, late = (audit(database, None, head=head) for head in (heads[0], heads[2]))
    assert (early.ok, early.head_seq, early.head_is_sealed) == (True, 130, False)
    assert (late.ok, late.head_seq, late.head_is_sealed) == (True, 390, True)
    assert not audit(database, None, head="ab" * 32).ok

    refused = ckm("replay", "--db", url, "--from-epoch", first - 1)
    assert refused.code == 2 and f"Start from epoch {first} or later" in refused.err
    assert ckm("replay", "--db", url, "--from-epoch", 1, "--to-epoch", 1).code == 0
    insert(url, growing_blobs(100, 3))
    drain(database)
    assert ckm("replay", "--db", url, "--json").json["from_epoch"] == first
    kept = audit(database, None, head=result["heads"]["default"])
    assert (kept.ok, kept.head_is_sealed) == (True, False)


@pytest.mark.sampled("sqlite")
def test_forks_made_before_and_after_a_purge_go_on(database, url):
    new_clustering(database, 4, **SMALL)
    statements = script(360, seed=9)
    write(url, statements[:200])
    drain(database)
    fork(database, None, 2, "early", slack=0.5)
    first = purge(url)["replay_from"]["default"]
    write(url, statements[200:])
    drain(database)
    for epoch in (first, first + 2):
        fork(database, "default", epoch, f"from-{epoch}")
        assert history(url, f"from-{epoch}") == history(url)
    new_clustering(database, 2, name="late")
    drain(database)
    for _ in range(2):
        for (name,) in sql(url, "SELECT name FROM clusterings"):
            assert assert_verified(database, name).cost == pytest.approx(
                assert_assigned(url, live_ids(url), name)
            )
        purge(url)


@pytest.mark.sampled
@one_dialect
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_every_policy_goes_on_after_a_purge(database, url, policy):
    new_clustering(database, 2, policy=policy)
    statements = script(50, seed=10)
    for part in (statements[:30], statements[30:]):
        write(url, part)
        assert purge(url)["erased"]
        assert assert_verified(database).cost == pytest.approx(assert_assigned(url, live_ids(url)))


def test_everything_may_be_erased_and_no_id_is_used_again(database, url):
    new_clustering(database, 3)
    insert(url, growing_blobs(40))
    sql(url, "DELETE FROM live_points")
    assert purge(url)["erased"] == 40
    assert secrets(url, "points") == set()
    assert_verified(database)
    insert(url, growing_blobs(20, seed=1))
    drain(database)
    assert_assigned(url, list(range(41, 61)))
    assert_verified(database)


@pytest.mark.sampled("sqlite")
def test_before_spares_later_deletions(database, url):
    new_clustering(database, 2)
    insert(url, growing_blobs(30))
    sql(url, "DELETE FROM live_points WHERE id <= 5")
    sql(url, "UPDATE ckm_removals SET removed_at = ?", "2020-01-01 00:00:00.000000")
    sql(url, "DELETE FROM live_points WHERE id <= 8")
    assert purge(url, "--before", "2019-01-01")["erased"] == 0
    assert purge(url, "--before", "1h")["erased"] == 5
    assert sql(url, "SELECT min(id) FROM points WHERE value IS NOT NULL") == [(6,)]
    assert_verified(database)
    with Store(url) as store:
        assert store.purge(before=datetime(2999, 1, 1, tzinfo=UTC)).erased == 3
    assert_verified(database)
    for unclear in ("soon", "30", "2026", "1.5"):
        assert "Give a time in UTC" in ckm("purge", "--db", url, "--yes", "--before", unclear).err
    for clear in ("20190101", "1546300800", "1999-12-31"):
        assert purge(url, "--before", clear)["erased"] == 0


@pytest.mark.sampled("sqlite")
def test_expired_rows_go_only_once_no_clustering_holds_them(database, url):
    new_clustering(database, 3, window=30, **SMALL)
    new_clustering(database, 3, name="long", window=80, **SMALL)
    new_clustering(database, 2, name="all")
    insert(url, growing_blobs(200))
    assert purge(url, "--expired")["erased"] == 0
    assert ckm("drop", "--name", "all", "--db", url, "--yes").code == 0
    assert purge(url)["erased"] == 0

    result = purge(url, "--expired")
    centers = {row[0] for row in sql(url, "SELECT point_id FROM current_centers WHERE point_id <= 120")}
    left = {row[0] for row in sql(url, "SELECT id FROM points WHERE value IS NOT NULL")}
    assert left == centers | set(range(121, 201))
    assert (result["erased"], result["expired"]) == (120 - len(centers),) * 2
    insert(url, growing_blobs(50, seed=1))
    drain(database)
    for name, window in (("default", 30), ("long", 80)):
        assert_assigned(url, list(range(251 - window, 251)), name)
        assert_verified(database, name)


class Cut(BaseException):
    pass


@pytest.mark.sampled
@pytest.mark.parametrize("place", ["asking", "marking", "committed", "erasing", "finishing"])
@pytest.mark.parametrize("passes", [0, 1])
@one_dialect
def test_a_purge_that_is_cut_off_is_finished_by_the_next(database, url, monkeypatch, place, passes):
    monkeypatch.setattr(erasure, "ROWS_PER_STEP", 20)
    new_clustering(database, 3, **SMALL)
    statements = script(200, seed=11)
    write(url, statements[:150])
    drain(database)
    seen = []

    def cut(name):
        seen.append(name)
        if name == place and (seen.count(place) > passes or place == "finishing"):
            raise Cut

    with pytest.raises(Cut):
        StreamPurge(database, "default", None, False, checkpoint=cut).run()
    assert audit(database, None).damage is None
    with pytest.raises(InputError, match="finish it with `ckm purge`"):
        new_clustering(database, 2, name="new")
    write(url, statements[150:])
    drain(database)
    assert audit(database, None).damage is None
    purge(url)
    assert secrets(url, "points") == secrets(url, "live_points")
    assert assert_verified(database).cost == pytest.approx(assert_assigned(url, live_ids(url)))


@one_dialect
def test_damage_is_not_sealed_and_a_seal_shows_later_damage(database, url):
    new_clustering(database, 3, **SMALL)
    write(url, script(150, seed=12))
    drain(database)
    unguard(url)
    first = "id = (SELECT min(point_id) FROM assignments)"
    damages = [
        ("points", f"UPDATE points SET ref = 'other' WHERE {first}"),
        ("points", f"UPDATE points SET weight = 9 WHERE {first}"),
        ("ckm_versions", "UPDATE ckm_versions SET reason = 'other' WHERE version = 5"),
        ("ckm_changes", "UPDATE ckm_changes SET distance = 1 WHERE version = 6"),
        ("ckm_assignments", "DELETE FROM ckm_assignments WHERE seq = (SELECT min(seq) FROM assignments)"),
        ("ckm_epochs", f"UPDATE ckm_epochs SET digest = '{'0' * 64}' WHERE epoch = 1"),
    ]
    with tampered(database, *damages[0]):
        refused = ckm("purge", "--db", url, "--yes")
    assert refused.code == 1 and "Nothing was erased" in refused.err
    assert purge(url)["erased"]
    for table, statement in [*damages, ("ckm_clusterings", "UPDATE ckm_clusterings SET sealed_epoch = 0")]:
        with tampered(database, table, statement):
            assert audit(database, None).damage, statement
    assert audit(database, None).ok


def test_it_asks_first(database, url):
    new_clustering(database, 2)
    insert(url, growing_blobs(10))
    sql(url, "DELETE FROM live_points WHERE id = 3")
    refused = ckm("purge", "--db", url)
    assert refused.code == 2 and "--yes" in refused.err
    assert len(secrets(url, "points")) == 10


@one_dialect
def test_the_applications_rowids_survive_and_a_reader_only_delays_the_vacuum(database, url):
    sql(url, "CREATE TABLE notes (text)")
    sql(url, "INSERT INTO notes (rowid, text) VALUES (5, 'five'), (9, 'nine')")
    new_clustering(database, 2)
    insert(url, ["1", "2", "7654321", "3"])
    drain(database)
    sql(url, "DELETE FROM live_points WHERE id = 3")
    with closing(sqlite3.connect(url, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM points").fetchall()
        delayed = ckm("purge", "--db", url, "--yes", "--json")
        assert not delayed.json["vacuumed"] and "Run `ckm purge` again" in delayed.err
    assert purge(url)["vacuumed"]
    assert "7654321" not in everything_stored(database, url)
    assert sql(url, "SELECT rowid, text FROM notes") == [(5, "five"), (9, "nine")]
    assert sql(url, "SELECT name FROM sqlite_master WHERE tbl_name = 'notes'") == [("notes",)]


def test_a_purge_of_a_stream_with_no_clustering_prints_no_table(database, url):
    insert(url, [1, 2])
    sql(url, "DELETE FROM live_points WHERE id = 1")
    assert ckm("purge", "--yes", "--db", url).out == "Erased 1 row.\n"
