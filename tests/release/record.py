"""Records a release in recorded/VERSION/: `python -m tests.release.record`.

Run it with the release's own Python, in a folder whose tests/ has the release's own files and a link to
this folder. It needs $CKM_TEST_POSTGRES and pg_dump. What it has recorded is never recorded again.
"""

import json
import lzma
import pickle
import re
import sqlite3
import subprocess
import tempfile
from contextlib import chdir, closing
from importlib.metadata import version
from pathlib import Path

from ckm_store import Store
from tests.conftest import scratch_postgres
from tests.release import lives, mishap, models, shop, surface
from tests.support import is_postgres, sql


def record(folder):
    folder.mkdir()
    with scratch_postgres() as url:
        facts = {
            "options": surface.options(),
            "commands": surface.commands(),
            "signatures": surface.signatures(),
            "results": surface.results("results.db"),
            "sqlite-relations": surface.relations("relations.db"),
            "postgres-relations": surface.relations(url),
        }
        for name, found in facts.items():
            (folder / f"{name}.txt").write_text("".join(f"{fact}\n" for fact in sorted(set(found))), "utf-8")
    with scratch_postgres() as url:
        for dialect, target in (("sqlite", "shop.db"), ("postgres", url)):
            shop.build(target)
            _save(folder / f"{dialect}.sql.xz", _dump(target).encode())
            stages = {"recorded": shop.standing(target)}
            shop.go_on(target)
            stages["continued"] = shop.standing(target)
            (folder / f"{dialect}.json").write_text(json.dumps(stages, indent=1) + "\n")


def record_lives(folder):
    with scratch_postgres() as url:
        for dialect, target in (("sqlite", "lives.db"), ("postgres", url)):
            shop.restore(target, folder.with_name("0.1.0") / dialect)
            shop.run(target, "db upgrade")
            turns = []
            for turn in range(2):
                with Store(target) as store:
                    turns.append(
                        {life.__name__: lives.live(store, target, life, turn) for life in lives.LIVES}
                    )
                if turn == 0:
                    _save(folder / f"lives-{dialect}.sql.xz", _dump(target).encode())
            _save(folder / f"lives-{dialect}.json.xz", json.dumps(turns).encode())


def record_mishap(folder):
    with scratch_postgres() as url:
        for dialect, target in (("sqlite", "mishap.db"), ("postgres", url)):
            mishap.build(target)
            _save(folder / f"mishap-{dialect}.sql.xz", _dump(target).encode())
            (folder / f"mishap-{dialect}.json").write_text(json.dumps(mishap.go_on(target), indent=1) + "\n")


def record_attached(folder):
    """Tables that are followed in each way, with changes that no worker has taken. One was swapped, as by dbt."""
    with scratch_postgres() as url:
        for dialect, target in (("sqlite", "attached.db"), ("postgres", url)):
            for table, key in (
                ("keyed", "PRIMARY KEY"),
                ("bag", ""),
                ("log", "PRIMARY KEY"),
                ("swapped", ""),
            ):
                sql(target, f"CREATE TABLE {table} (id INTEGER {key}, x INTEGER)")
                sql(target, f"INSERT INTO {table} VALUES (1, 1), (2, 2)")
                mode = "--inserts-only" if table == "log" else "--follow"
                shop.run(target, f"attach {table} --columns x --ref-column id --stream {table} {mode}")
                sql(target, f"INSERT INTO {table} VALUES (3, 3)")
                sql(target, f"UPDATE {table} SET x = 9 WHERE id = 1")
            sql(target, "ALTER TABLE swapped RENAME TO backup")
            sql(target, "CREATE TABLE swapped AS SELECT * FROM backup")
            shop.run(target, "attach swapped --columns x --ref-column id --stream swapped")
            sql(target, "DROP TABLE backup")
            _save(folder / f"attached-{dialect}.sql.xz", _dump(target).encode())


def record_models(folder):
    outcomes = {}
    for name in models.SETTINGS:
        model = models.begun(name)
        _save(folder / f"model-{name}.pickle.xz", pickle.dumps(model))
        outcomes[name] = models.go_on(name, model)
    (folder / "models.json").write_text(json.dumps(outcomes, indent=1) + "\n")


def _save(path, data):
    path.write_bytes(lzma.compress(data, preset=9 | lzma.PRESET_EXTREME))


def _dump(url):
    if not is_postgres(url):
        with closing(sqlite3.connect(url)) as connection:
            return "\n".join(["PRAGMA journal_mode = WAL;", *connection.iterdump(), ""])
    command = ["pg_dump", "--no-owner", "--rows-per-insert=1000", url]
    script = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return re.sub(r"^(\\.*|--|-- .*|)\n", "", script, flags=re.M)  # psql's own commands, and comments


if __name__ == "__main__":
    home = Path(__file__).resolve().with_name("recorded") / version("ckm-store")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        record(home)
        record_lives(home)
        record_mishap(home)
        record_attached(home)
        record_models(home)
