import sys

import pytest

from ckm_store.history.audit import audit
from ckm_store.history.parallel import _Job
from ckm_store.history.replay import replay
from tests.history.building import build, epochs, fill, one_dialect, point_at, tampered, unguard
from tests.support import ckm


@pytest.mark.sampled("sqlite")
def test_dask_gives_the_local_verdict(database, url, scheduler):
    build(database, url)
    unguard(url)

    def same_verdicts():
        replayed, audited = replay(database, None, 2), audit(database, None)
        assert replay(database, None, 2, scheduler=scheduler) == replayed
        assert audit(database, None, scheduler=scheduler) == audited
        return replayed.ok, audited.ok

    assert same_verdicts() == (True, True)
    shares = []
    replay(database, None, 1, scheduler=scheduler, on_progress=lambda stage, share: shares.append(share))
    assert 2 <= len(shares) <= 4
    for table, statement in (
        ("points", f"DELETE FROM points WHERE id = {point_at(url, 100)}"),
        ("ckm_sketch", f"UPDATE ckm_sketch SET weight = 77 WHERE epoch > {len(epochs(url)) // 2}"),
    ):
        with tampered(database, table, statement):
            assert same_verdicts() == (False, False)


def test_local_processes_give_the_local_verdict(sqlite_url):
    assert ckm("init", "--db", sqlite_url, "--k", 3, "--set", "epoch_length=20").code == 0
    fill(sqlite_url, 100)
    assert ckm("run", "--db", sqlite_url, "--once").code == 0
    command = ("audit", "--db", sqlite_url, "--json")
    assert ckm(*command, "--jobs", 2).json == ckm(*command).json


@one_dialect
def test_without_dask_the_remedy_is_named(database, url, monkeypatch):
    build(database, url, count=10)
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = ckm("audit", "--db", url, "--scheduler", "inproc://unused")
    assert result.code == 2 and "ckm-store[dask]" in result.err


@one_dialect
def test_a_malformed_address_is_refused(database, url):
    build(database, url, count=10)
    for address in ("nothing://at-all", "tcp://127.0.0.1:port", " "):
        result = ckm("audit", "--db", url, "--scheduler", address)
        assert result.code == 2 and "tcp://HOST:PORT" in result.err


def test_what_dask_may_log_holds_no_password():
    assert "secret" not in repr(_Job(print, "postgresql://user:secret@host/db", None, None, 1, 2))
