"""Real databases. PostgreSQL tests run when $CKM_TEST_POSTGRES names a server, and then must reach it."""

import os
import signal
import uuid
import zlib
from collections import defaultdict
from contextlib import closing, contextmanager

import psycopg
import pytest
import sqlalchemy as sa

from ckm_store.store.connect import open_database

POSTGRES = os.environ.get("CKM_TEST_POSTGRES")

# A shell's background job ignores Ctrl-C, and so would every command that a test sends it to.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption(
        "--thorough", action="store_true", help="run every case of the tests that are marked `sampled`"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """So that `-m postgres` picks the tests that use a server, and slow tests run only some of their cases."""
    for item in items:
        chosen = item.callspec.params.get("url") if hasattr(item, "callspec") else None
        if chosen == "postgres" or "postgres_url" in getattr(item, "fixturenames", ()):
            item.add_marker("postgres")
    if config.getoption("--thorough") or config.getoption("keyword"):
        return
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sampled"):
            cases[item.path, item.originalname].append(item)
    left_out = {item for each in cases.values() for item in set(each) - _sample(each)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def _sample(cases):
    """One case on each database, or on the one that the mark names. Which one differs from test to test."""
    on_server = [it for it in cases if it.get_closest_marker("postgres")]
    others = [it for it in cases if it not in on_server]
    sides = [others, on_server] if others and on_server else [cases, cases]
    if wanted := cases[0].get_closest_marker("sampled").args:
        sides = [sides[wanted == ("postgres",) and bool(POSTGRES)]]
    start = zlib.crc32(cases[0].originalname.encode())
    return {side[(start + turn) % len(side)] for turn, side in enumerate(sides)}


@pytest.fixture(autouse=True)
def _no_ambient_database(monkeypatch):
    monkeypatch.delenv("CKM_DB", raising=False)
    monkeypatch.delenv("CKM_SCHEMA", raising=False)


@contextmanager
def scratch_postgres(options=""):
    if not POSTGRES:
        pytest.skip("set CKM_TEST_POSTGRES to the URL of a server where databases may be created")
    name = f"ckm_test_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True, prepare_threshold=None) as admin:
        admin.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield sa.make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def postgres_url():
    with scratch_postgres() as url:
        yield url


@pytest.fixture
def sqlite_url(tmp_path):
    return str(tmp_path / "test.db")


@pytest.fixture(params=["sqlite", "postgres"])
def url(request):
    """What --db takes, for an empty database of each dialect."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def database(url):
    with closing(open_database(url, create=True)) as opened:
        yield opened


@pytest.fixture(scope="session")
def scheduler():
    """The address of a real Dask cluster on this machine."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address
