"""The roles of docs/postgresql.md, made by that page's own statements."""

import re
import uuid
from contextlib import closing
from types import SimpleNamespace

import psycopg
import pytest
import sqlalchemy as sa

from ckm_store.algorithm.policies import Alteration
from ckm_store.history import alter
from ckm_store.store.connect import open_database
from ckm_store.store.record import catalog
from ckm_store.store.tables import VIEWS, metadata
from tests.conftest import scratch_postgres
from tests.docs.manual import blocks
from tests.operations.workers import check, running
from tests.support import ckm, growing_blobs, sql, wait_until

pytestmark = pytest.mark.postgres

ROLES = ("owner", "producer", "editor", "analyst", "worker")
SCHEMA = ("--schema", "ckm")


@pytest.fixture(scope="module")
def login():
    """A URL for each role, on a database that no superuser has set up."""
    suffix = uuid.uuid4().hex
    names = {role: f"ckm_{role}_{suffix}" for role in ROLES}
    create, grant = (
        re.sub(rf"\bckm_({'|'.join(ROLES)})\b", lambda found: names[found[1]], block)
        for block in blocks("postgresql.md", "Roles", "sql")
    )
    with scratch_postgres() as url:
        sql(url, f"{create} CREATE ROLE {names['owner']} LOGIN")
        try:
            for name in names.values():
                sql(url, f"ALTER ROLE {name} PASSWORD '{suffix}'")
            server = sa.make_url(url)
            sql(url, f"GRANT CREATE ON DATABASE {server.database} TO {names['owner']}")
            urls = {
                r: server.set(username=n, password=suffix).render_as_string(False) for r, n in names.items()
            }
            assert ckm("init", "--k", 3, "--db", urls["owner"], *SCHEMA).code == 0
            sql(urls["owner"], grant)
            yield SimpleNamespace(**urls)
        finally:
            listed = ", ".join(names.values())
            sql(url, f"DROP OWNED BY {listed} CASCADE; DROP ROLE {listed}")


def assert_denied(url, *statements):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)


def test_each_role_can_do_its_job(login, tmp_path):
    for part in (growing_blobs(600)[:300], growing_blobs(600)[300:]):
        sql(
            login.producer,
            "INSERT INTO ckm.points (stream, value, weight, ref) VALUES ('default', 'bad', 2, 'r')",
        )
        with (
            psycopg.connect(login.producer) as connection,
            connection.cursor().copy("COPY ckm.points (value) FROM STDIN") as copy,
        ):
            for point in part.tolist():
                copy.write_row([str(point)])
        done = ckm("run", "--once", "--db", login.worker, *SCHEMA)
        assert done.code == 0 and "WARNING" not in done.err.replace("WARNING Rejected 1 row", ""), done.err
    with closing(open_database(login.worker, "ckm")) as database, running(database):
        wait_until(lambda: check(login.analyst, *SCHEMA).code == 0)
    wait_until(lambda: sql(login.analyst, "SELECT * FROM ckm.ckm_workers") == [])

    counts = {view: sql(login.analyst, f"SELECT count(*) FROM ckm.{view}")[0][0] for view in VIEWS}
    assert (counts["assignments"], counts["rejected_points"], counts["current_centers"]) == (600, 2, 3)
    for command in (["centers"], ["history"], ["audit"], ["report", "--out", tmp_path / "page.html"]):
        done = ckm(*command, "--db", login.analyst, *SCHEMA)
        assert done.code == 0, done.err


def test_rows_are_deleted_changed_and_erased_by_the_roles_that_may(login):
    def done(role, command):
        result = ckm(*command.split(), "--name", "edited", "--db", role, *SCHEMA)
        assert result.code == 0 and "WARNING" not in result.err, result.err

    done(login.owner, "init --k 2 --stream edited --window 30")
    rows = "SELECT 'edited', n::text, n::text FROM generate_series(1, 50) n"
    sql(login.producer, f"INSERT INTO ckm.points (stream, value, ref) {rows}")
    done(login.worker, "run --once")
    sql(login.editor, "DELETE FROM ckm.live_points WHERE stream = 'edited' AND ref > '45' AND ref < '5'")
    sql(login.editor, "UPDATE ckm.live_points SET value = '99' WHERE stream = 'edited' AND ref = '40'")
    with closing(open_database(login.owner, "ckm")) as database:  # as an `alter` that was interrupted
        with database.read() as connection:
            record = catalog.find(connection, "edited")
        alter.request(database, record, Alteration(3, None, None, {}))
    done(login.worker, "run --once")
    state = (
        "SELECT k, points_seen, (SELECT count(*) FROM ckm.ckm_departures) FROM ckm.clusterings"
        " WHERE name = 'edited'"
    )
    assert sql(login.analyst, state) == [(3, 51, 5)]

    for role in (login.editor, login.worker, login.analyst):
        refused = ckm("purge", "--yes", "--name", "edited", "--db", role, *SCHEMA)
        assert (refused.code, "docs/postgresql.md" in refused.err) == (3, True), refused.err
    for command in ("delete 30", "update 31 --value 7", "alter --k 4", "purge --yes"):
        done(login.owner, command)
    done(login.analyst, "audit")
    assert sql(login.analyst, state)[0][:2] == (4, 52)
    assert sql(login.analyst, "SELECT count(value) FROM ckm.points WHERE stream = 'edited'") == [(45,)]
    done(login.owner, "drop --yes")
    assert_denied(login.editor, "SELECT * FROM ckm.points", "DELETE FROM ckm.ckm_removals")


def test_the_producer_can_only_insert(login):
    assert_denied(
        login.producer,
        *(f"SELECT * FROM ckm.{name}" for name in (*metadata.tables, *VIEWS)),
        "INSERT INTO ckm.points (value) VALUES ('1') RETURNING id",
        "INSERT INTO ckm.points (id, value) VALUES (-1, '1')",
        "INSERT INTO ckm.ckm_inbox VALUES (1, 1, 'default')",
    )


def test_the_analyst_can_only_read(login):
    for name, table in metadata.tables.items():
        column = table.c.keys()[0]
        writes = (f"INSERT INTO ckm.{name} DEFAULT VALUES", f"UPDATE ckm.{name} SET {column} = {column}")
        assert_denied(login.analyst, *writes, f"DELETE FROM ckm.{name}")


def test_the_worker_adds_no_points_and_rewrites_no_version(login):
    assert_denied(
        login.worker,
        "INSERT INTO ckm.points (value) VALUES ('1')",
        *(f"DELETE FROM ckm.ckm_{name}" for name in ("versions", "centers", "changes", "clusterings")),
        *(f"UPDATE ckm.ckm_{name} SET version = 0" for name in ("versions", "centers", "changes")),
    )
    refused = ckm("init", "--k", 2, "--name", "other", "--db", login.worker, *SCHEMA)
    assert refused.code == 3 and "docs/postgresql.md" in refused.err
