"""An upgrade of the release's database that is killed halfway."""

import itertools
import json
import os
import signal
import subprocess
import sys
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa

from ckm_store import DatabaseError, Store
from ckm_store.store.connect import locate
from tests.faults.simulation import Death, cut_connections
from tests.release import shop
from tests.support import is_postgres, sql

RECORDED = Path(shop.__file__).with_name("recorded") / "0.1.0"


@contextmanager
def listening(event, listener):
    sa.event.listen(sa.Engine, event, listener)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, event, listener)


def before_statement(number, action):
    counter = itertools.count(1)
    return listening("before_cursor_execute", lambda *arguments: next(counter) == number and action())


def die(*arguments):
    raise Death


def upgrade(url):
    with Store.locate(url) as store:
        store.upgrade()


def contents(url):
    """The names of all relations, and the rows of every table."""
    with closing(locate(url)) as database, database.read() as connection:
        names, tables = database.relation_names(connection), sa.inspect(connection).get_table_names()
    return names, {table: sorted(map(repr, sql(url, f"SELECT * FROM {table}"))) for table in tables}


def kill_upgrades(url, faults, sigkills):
    """Cut it off at its commit and at statements all through it, and then let it finish. Returns what struck."""
    stem = RECORDED / ("postgres" if is_postgres(url) else "sqlite")
    shop.restore(url, stem)
    before, struck, sent = contents(url), Counter(), []
    counting = listening("before_cursor_execute", lambda *arguments: sent.append(arguments[2]))
    with counting, listening("commit", die), pytest.raises(Death):
        upgrade(url)
    assert contents(url) == before and any("ckm_removals" in statement for statement in sent)

    def spread(count):
        return [len(sent) * part // (count + 1) + 1 for part in range(1, count + 1)]

    for number in spread(sigkills):
        done = subprocess.run([sys.executable, "-m", __name__, url, str(number)], cwd=RECORDED.parents[3])
        assert done.returncode == -signal.SIGKILL and contents(url) == before
        struck["upgrading", "SIGKILL"] += 1
    for turn, number in enumerate(spread(faults)):
        is_cut = is_postgres(url) and turn % 2
        with (
            before_statement(number, (lambda: cut_connections(url)) if is_cut else die),
            pytest.raises(DatabaseError if is_cut else Death),
        ):
            upgrade(url)
        assert contents(url) == before
        struck["upgrading", "lost connection" if is_cut else "death"] += 1
    with pytest.raises(DatabaseError, match="older format"):
        Store(url)
    upgrade(url)
    shop.go_on(url)
    assert shop.standing(url) == json.loads(stem.with_suffix(".json").read_text())["continued"]
    return struck


if __name__ == "__main__":
    with before_statement(int(sys.argv[2]), lambda: os.kill(os.getpid(), signal.SIGKILL)):
        upgrade(sys.argv[1])
