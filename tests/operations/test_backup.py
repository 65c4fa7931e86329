import os
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from threading import Barrier

import pytest

from ckm_store import Store
from ckm_store.store import formats
from tests.conftest import scratch_postgres
from tests.docs.manual import blocks
from tests.operations.workers import running, status
from tests.support import (
    CKM,
    ckm,
    direct,
    drain,
    growing_blobs,
    history,
    insert,
    is_postgres,
    new_clustering,
    sql,
    wait_until,
)

POINTS = growing_blobs(900)
only_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
only_postgres = pytest.mark.parametrize("url", ["postgres"], indirect=True)


def assert_both_go_on_alike(original, copy):
    for url in (original, copy):
        insert(url, POINTS[sql(url, "SELECT count(*) FROM points")[0][0] :])
        assert ckm("run", "--once", "--db", url).code == 0
        assert ckm("audit", "--db", url).code == 0
    assert len(history(copy)["assignments"]) == len(POINTS)
    assert history(copy) == history(original)


@only_sqlite
def test_a_backup_taken_in_the_middle_of_a_commit_passes_audit_and_goes_on(database, url, tmp_path):
    copy, backups = str(tmp_path / "copy.db"), []
    new_clustering(database, 4)
    insert(url, POINTS[:300])
    drain(database)
    insert(url, POINTS[300:600])
    os.chmod(url, 0o600)

    def back_up_once(place):
        if place == "wrote history" and not backups:
            backups.append(ckm("db", "backup", copy, "--db", url))

    drain(database, checkpoint=back_up_once)
    assert backups[0].code == 0, backups[0].err
    assert sorted(path.name for path in tmp_path.iterdir() if "test.db" not in path.name) == ["copy.db"]
    assert os.stat(copy).st_mode == os.stat(url).st_mode
    assert sql(copy, "PRAGMA journal_mode") == [("delete",)]  # so that it can be read on read-only media
    assert [(each["points_seen"], each["backlog"]) for each in status(copy)["clusterings"]] == [(300, 300)]
    assert ckm("audit", "--db", copy).code == 0
    assert_both_go_on_alike(url, copy)
    assert sql(copy, "PRAGMA journal_mode") == [("wal",)]


@only_sqlite
@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("test.db", "the database itself"),
        ("test.db-journal", "the database itself"),
        ("link", "the database itself"),
        ("taken", "already exists"),
        ("stale", "belongs to another database"),
        (".", "a folder"),
        ("missing/copy.db", "Can't write"),
    ],
)
def test_a_backup_replaces_nothing(database, url, tmp_path, target, cause):
    insert(url, [1])
    (tmp_path / "link").symlink_to(url)
    for name in ("taken", "stale-wal"):
        (tmp_path / name).write_text("mine")
    before = sorted(tmp_path.iterdir())
    refused = ckm("db", "backup", tmp_path / target, "--db", url)
    assert refused.code == 2 and cause in refused.err
    assert sorted(tmp_path.iterdir()) == before and (tmp_path / "taken").read_text() == "mine"
    assert sql(url, "SELECT value FROM points") == [("1",)]


def test_a_missing_or_damaged_database_is_not_backed_up(sqlite_url, tmp_path):
    arguments = ("db", "backup", tmp_path / "copy.db", "--db", sqlite_url)
    assert ckm(*arguments).code == 3 and not list(tmp_path.iterdir())
    ckm("db", "upgrade", "--db", sqlite_url)
    with closing(sqlite3.connect(sqlite_url)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'points'").fetchone()
        (size,) = connection.execute("PRAGMA page_size").fetchone()
    with open(sqlite_url, "r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    refused = ckm(*arguments)
    assert refused.code in (1, 3) and "backup" in refused.err
    assert [path.name for path in tmp_path.iterdir()] == ["test.db"]


@only_postgres
def test_the_manuals_dump_and_restore(database, url, tmp_path):
    (recipe,) = blocks("postgresql.md", "Dump and restore", "sh")
    refused = ckm("db", "backup", tmp_path / "copy", "--db", url)
    assert refused.code == 2 and recipe.partition(" --file")[0] in refused.err
    new_clustering(database, 4)
    insert(url, POINTS[:300])
    drain(database)
    insert(url, POINTS[300:600])
    path = f"{Path(CKM).parent}{os.pathsep}{os.environ['PATH']}"
    with scratch_postgres() as copy:
        with running(database, batch_size=20):
            wait_until(lambda: status(url)["workers"])
            settings = os.environ | {"CKM_DB": direct(url), "RESTORED_DB": direct(copy), "PATH": path}
            subprocess.run(["sh", "-ec", recipe], env=settings, cwd=tmp_path, check=True)
        assert status(copy)["workers"] == []
        assert_both_go_on_alike(url, copy)


def test_upgrades_may_race_and_repeat(url):
    start = Barrier(2)

    def upgrade(_):
        start.wait()
        with Store.locate(url) as store:
            store.upgrade()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(upgrade, range(2)))
    assert is_postgres(url) or sql(url, "PRAGMA journal_mode") == [("wal",)]
    assert "Nothing to do" in ckm("db", "upgrade", "--db", url).out
    assert sql(url, "SELECT version_num FROM ckm_format") == [(formats.NEWEST,)]


@pytest.mark.sampled("postgres")
def test_upgrading_beside_a_worker_changes_no_history(database, url):
    new_clustering(database, 4)
    with running(database, batch_size=100):
        for start in range(0, len(POINTS), 300):
            insert(url, POINTS[start : start + 300])
            assert ckm("db", "upgrade", "--db", url).code == 0
    new_clustering(database, 4, "undisturbed")
    drain(database)
    assert history(url) == history(url, "undisturbed")


def test_a_newer_format_is_left_alone(database, url):
    sql(url, "UPDATE ckm_format SET version_num = '9999'")
    refused = ckm("db", "upgrade", "--db", url)
    assert refused.code == 3 and "Upgrade ckm" in refused.err
