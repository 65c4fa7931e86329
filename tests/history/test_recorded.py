"""Databases written by earlier releases. If one fails, mend the code: don't record it again."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from ckm_store.algorithm.policies import POLICY_NAMES, policy_class
from ckm_store.store import tables
from ckm_store.store.connect import open_database
from tests.support import ckm, is_postgres

RECORDED = sorted(Path(__file__).with_name("recorded").glob("*.sql"))


def test_each_policy_is_recorded_at_its_newest_revision():
    recorded = {path.stem.partition("-")[2] for path in RECORDED}
    assert {f"{policy}-{policy_class(policy).revision}" for policy in POLICY_NAMES} <= recorded


@pytest.mark.parametrize("path", RECORDED, ids=lambda path: path.stem)
def test_it_opens_audits_replays_and_continues(path, url, sqlite_url):
    text = path.read_text("utf-8")
    recorded, continued = (line.split()[-1] for line in text.splitlines()[:2])
    with closing(sqlite3.connect(sqlite_url)) as connection:
        connection.executescript(text)
    assert ckm("db", "upgrade", "--db", sqlite_url).code == 0
    if is_postgres(url):
        copy_rows(sqlite_url, url)

    assert ckm("audit", "--db", url, "--json").json["head"] == recorded
    assert ckm("replay", "--db", url, "--from-epoch", 1, "--json").json["ok"]
    assert ckm("run", "--db", url, "--once").code == 0
    assert ckm("audit", "--db", url, "--json").json["head"] == continued != recorded


def copy_rows(source_url, target_url):
    with (
        closing(open_database(source_url)) as source,
        closing(open_database(target_url, create=True)) as target,
        source.read() as reading,
        target.write() as writing,
    ):
        # Points first: their trigger fills the inbox, which is then replaced.
        for table in sorted(tables.metadata.tables.values(), key=lambda table: table is not tables.points):
            if table is tables.inbox:
                writing.execute(table.delete())
            if rows := reading.execute(sa.select(table)).mappings().all():
                writing.execute(table.insert(), [dict(row) for row in rows])
