"""The application's SQLite file, its WAL, and copies on read-only media."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

from ckm_store import DatabaseError
from ckm_store.store import tables
from ckm_store.store.connect import open_database
from ckm_store.store.dialects.sqlite_files import Files
from tests.guest.hosts import done, restore_release
from tests.support import CKM, ckm, insert, sql


def test_init_says_when_it_turns_somebodys_file_to_wal(sqlite_url, tmp_path):
    sql(sqlite_url, "CREATE TABLE mine (x)")
    assert "WAL mode" in done("init", "--k", 2, "--db", sqlite_url).err
    assert sql(sqlite_url, "PRAGMA journal_mode") == [("wal",)]
    assert done("init", "--k", 3, "--name", "second", "--db", sqlite_url).err == ""
    assert done("init", "--k", 2, "--db", tmp_path / "new.db").err == ""


def test_init_warns_of_the_applications_alembic(url):
    sql(url, "CREATE TABLE alembic_version (version_num text)")
    assert "include_object" in done("init", "--k", 2, "--db", url).err


@pytest.mark.parametrize("power", [1, 1.5, 2, 3, 7.99])
def test_every_view_works_in_a_client_without_math_functions(sqlite_url, power):
    random = np.random.default_rng(0)
    done("init", "--k", 1, "--power", power, "--db", sqlite_url)
    insert(sqlite_url, [1, 2])
    done("run", "--once", "--db", sqlite_url)
    with closing(sqlite3.connect(sqlite_url)) as client:
        called = set()
        client.set_authorizer(
            lambda action, _, name, *__: called.update([name] * (action == sqlite3.SQLITE_FUNCTION)) or 0
        )
        for view in tables.VIEWS:
            client.execute(f"SELECT * FROM {view}").fetchall()
        assert "total" in called and not called & {"power", "pow", "exp", "ln", "log", "sqrt", "floor"}
        edges = [0, 1, 0.95, 0.996, 2.94, 2.96, 9.96, 10, 1e-30]
        for distance in [*edges, *(10 ** random.uniform(-25, 25, 200)).tolist()]:
            client.execute("UPDATE ckm_assignments SET distance = ?", (distance,))
            ((cost,),) = client.execute("SELECT cost FROM cluster_summaries")
            assert cost == pytest.approx(2 * distance**power, rel=1e-12, abs=0)


def wal_size(url):
    return os.path.getsize(f"{url}-wal")


def write_megabytes(database, count):
    with database.write() as connection:
        connection.exec_driver_sql("INSERT INTO mine VALUES (zeroblob(?))", (count * 10**6,))


def test_the_wal_stays_short_while_the_application_has_the_file_open(sqlite_url):
    with (
        closing(open_database(sqlite_url, create=True)) as database,
        closing(sqlite3.connect(sqlite_url)) as app,
    ):
        app.execute("CREATE TABLE mine (x)")
        for _ in range(12):
            write_megabytes(database, 1)
            assert wal_size(sqlite_url) < 6 * 10**6
        write_megabytes(database, 20)
        assert wal_size(sqlite_url) == 0
        write_megabytes(database, 1)
        database.close()
        assert wal_size(sqlite_url) == 0
        assert app.execute("SELECT sum(length(x)) FROM mine").fetchall() == [(33 * 10**6,)]


def test_no_writer_can_restart_the_wal_under_a_checkpoint_of_ours(sqlite_url):
    """That race loses pages in SQLite before 3.51.3. A restart shows as new salt in the WAL's header."""
    salts = []

    def salt():
        with open(f"{sqlite_url}-wal", "rb") as wal:
            return wal.read(24)[16:]

    def try_to_restart(statement="wal_checkpoint"):
        if "wal_checkpoint" in statement:
            before = salt()
            app.execute("PRAGMA wal_checkpoint").fetchall()
            app.execute("INSERT INTO mine VALUES (1)")
            salts.append((before, salt()))

    with (
        closing(open_database(sqlite_url, create=True)) as database,
        closing(sqlite3.connect(sqlite_url, isolation_level=None)) as app,
    ):
        app.execute("CREATE TABLE mine (x)")
        sa.event.listen(
            database.engine, "checkout", lambda driver, *_: driver.set_trace_callback(try_to_restart)
        )
        write_megabytes(database, 5)
        try_to_restart()
        (guarded, unguarded) = salts
    assert guarded[0] == guarded[1] and unguarded[0] != unguarded[1]


@pytest.fixture
def media(tmp_path):
    """A folder, and a way to run ckm while it can't be written."""
    folder = tmp_path / "media"
    folder.mkdir()
    as_anyone = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    if as_anyone and not shutil.which("setpriv"):
        pytest.skip("root can write anywhere, unless setpriv takes that away")

    def run(*arguments):
        before = {path: path.read_bytes() for path in folder.iterdir()}
        for path in (*before, folder):
            path.chmod(0o555)
        try:
            result = subprocess.run([*as_anyone, CKM, *map(str, arguments)], capture_output=True, text=True)
        finally:
            folder.chmod(0o755)
        assert {path: path.read_bytes() for path in folder.iterdir()} == before
        return result

    return folder, run


def test_a_backup_on_read_only_media_can_be_audited(media, sqlite_url):
    folder, run = media
    restore_release(sqlite_url)
    sql(sqlite_url, "PRAGMA journal_mode = WAL")
    shutil.copy(sqlite_url, folder / "old ?#.db")  # as the release made them
    done("db", "upgrade", "--db", sqlite_url)
    done("db", "backup", folder / "new.db", "--db", sqlite_url)
    shutil.copy(sqlite_url, folder / "wal.db")
    assert (folder / "new.db").read_bytes()[
        18:20
    ] == b"\1\1"  # not WAL, so that other programs can read it too
    for name in ("old ?#.db", "wal.db"):
        audit = run("audit", "--db", folder / name)
        assert audit.returncode == 0, audit.stderr
        assert ("temporary copy" in audit.stderr) == name.startswith("old")
    refused = run("init", "--k", 2, "--name", "more", "--db", folder / "old ?#.db")
    assert (refused.returncode, "can be written" in refused.stderr) == (3, True)


def test_a_read_without_locks_notices_a_writer(sqlite_url, monkeypatch):
    done("init", "--k", 2, "--db", sqlite_url)
    monkeypatch.setattr(Files, "frozen", lambda self: True)
    with closing(open_database(sqlite_url)) as database:
        os.utime(sqlite_url, (0, 0))
        with pytest.raises(DatabaseError, match="changed while"), database.read():
            sql(sqlite_url, "INSERT INTO points (value) VALUES ('1')")
        with database.read() as connection:
            assert connection.exec_driver_sql("SELECT count(*) FROM points").scalar() == 1


def test_an_older_sqlite_is_refused(sqlite_url, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 33, 9))
    result = ckm("init", "--k", 2, "--db", sqlite_url)
    assert (result.code, "needs 3.34 or later" in result.err, Path(sqlite_url).exists()) == (3, True, False)


def test_an_older_postgresql_is_refused(postgres_url, monkeypatch):
    monkeypatch.setattr("ckm_store.store.dialects.postgresql_sessions.OLDEST", 99)
    result = ckm("init", "--k", 2, "--db", postgres_url)
    assert (result.code, "needs 99 or later" in result.err) == (3, True)
