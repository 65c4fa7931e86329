"""Using ckm as an outsider does: plain SQL through the drivers, and the command."""

import io
import json
import os
import sqlite3
import sys
import time
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

import numpy as np
import psycopg
import typer.main

from ckm_store.cli.main import main
from ckm_store.service.creation import Plan, create
from ckm_store.service.worker import Worker

typer.main.get_command = cache(typer.main.get_command)  # building the parser takes longer than most commands

CKM = str(Path(sys.executable).with_name("ckm"))  # for tests that need a process of its own

HISTORY = {
    "center_versions": "version, seq, epoch, reason, opened, closed, sketch_cost",
    "center_history": "version, cluster_id, point_id, value, ref",
    "center_changes": "version, cluster_id, kind, old_point_id, new_point_id, distance",
    "consistency": "version, seq, changes, total_changes, changes_per_k, sketch_cost",
    "phases": "phase, first_seq, last_seq, reason, opt_estimate",
    "epochs": "epoch, phase, first_seq, last_seq, removed, digest",
    "sketch_weights": "epoch, point_id, weight",
    "assignments": "seq, point_id, ref, cluster_id, distance",
    "rejected_points": "point_id, reason",
}


def is_postgres(url):
    return url.startswith("postgres")


def direct(url):
    """Around the pooler, if the tests' server is behind one. $CKM_TEST_POOLED is then that server's own port."""
    if port := os.environ.get("CKM_TEST_POOLED"):
        return url.replace(f":{urlsplit(os.environ['CKM_TEST_POSTGRES']).port}/", f":{port}/")
    return url


def connect(url, pooled=False, **options):
    """A session that keeps its settings, unless it is for one transaction and so may be `pooled`."""
    if is_postgres(url):
        return psycopg.connect(url if pooled else direct(url), prepare_threshold=None, **options)
    return sqlite3.connect(url, **options)


def sql(url, statement, *parameters):
    """Run one statement, with ? for parameters, in a transaction of its own. Returns its rows."""
    with closing(connect(url, pooled=True)) as connection:
        if is_postgres(url):
            cursor = connection.execute(statement.replace("?", "%s"), parameters or None)
        else:
            cursor = connection.execute(statement, parameters)
        rows = cursor.fetchall() if cursor.description else []
        connection.commit()
    return rows


def insert(url, values, stream="default", weights=None, first_id=None):
    """Insert texts as they are, and anything else as JSON."""
    values = values.tolist() if isinstance(values, np.ndarray) else values
    texts = [value if value is None or isinstance(value, str) else json.dumps(value) for value in values]
    rows = list(
        zip([stream] * len(texts), texts, [1.0] * len(texts) if weights is None else weights, strict=True)
    )
    statement = "INSERT INTO points (stream, value, weight) VALUES (?, ?, ?)"
    if first_id is not None:
        rows = [(first_id + number, *row) for number, row in enumerate(rows)]
        statement = "INSERT INTO points (id, stream, value, weight) VALUES (?, ?, ?, ?)"
    with closing(connect(url, pooled=True)) as connection:
        connection.cursor().executemany(statement.replace("?", "%s") if is_postgres(url) else statement, rows)
        connection.commit()


def history(url, name="default"):
    """Everything that must not depend on batches, timing or the database."""
    return {
        relation: sql(url, f"SELECT {columns} FROM {relation} WHERE clustering = ? ORDER BY 1, 2", name)
        for relation, columns in HISTORY.items()
    }


def growing_blobs(count, seed=0, dimension=2):
    """Blobs that appear one after another, so that centers keep changing."""
    random = np.random.default_rng(seed)
    middles = random.uniform(0, 100, (10, dimension))
    blob = random.integers(0, 2 + np.arange(count) * 9 // count)
    return (middles[blob] + random.normal(0, 3, (count, dimension))).round(3)


def new_clustering(database, k, name="default", stream="default", **options):
    return create(database, Plan.of(name, stream, k, **options))[0]


def drain(database, **options):
    Worker(database, **options).drain()


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def ckm(*arguments):
    """Run the command in this process. A traceback fails the test."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    code = 0
    with patch("sys.argv", ["ckm", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Result(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
