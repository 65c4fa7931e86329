"""The examples in the docs run as written."""

import re
import shlex
from pathlib import Path

from tests.support import ckm, sql

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


def test_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks("python.md", "python"):
        exec(block, names)
    assert len(names["labelled"]) == len(names["labels"]) == 300


def test_attach(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sql("app.db", "CREATE TABLE shops (id INTEGER PRIMARY KEY, latitude REAL, longitude REAL)")
    sql("app.db", "INSERT INTO shops VALUES (7, 48.85, 2.35)")
    for line in blocks("attach.md", "sh")[0].splitlines():
        assert ckm(*shlex.split(line)[1:]).code == 0
    assert sql("app.db", blocks("attach.md", "sql")[0]) == [(7, 48.85, 2.35, 1)]
