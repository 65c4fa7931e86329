"""What a program can see of ckm, as a set of short facts. A later ckm may add facts, but lose none.

This also runs under the release, so it uses nothing that came later.
"""

import dataclasses
import inspect
import json
import re
import socket
import subprocess
import urllib.request
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import typer.main

import ckm_store
from ckm_store.cli.app import app
from tests.support import CKM, HISTORY, ckm, connect, growing_blobs, is_postgres, sql, wait_until

RELATIONS = ("points", "clusterings", "current_centers", *HISTORY, "epoch_steps", "center_robustness")
RELATIONS += ("live_points", "cluster_summaries")

# Run in this order, each with --db, in a folder that holds places.csv.
SCRIPT = """
status
db upgrade
centers
init --k 3 --name empty --stream empty
centers --name empty --json
history --name empty --json
consistency --name empty --json
assign 1,2 --name empty
cluster places.csv --k 3 --columns x,y --weight-column w --ref-column name --json
cluster places.csv --k 3 --columns x,y --weight-column w --ref-column name
cluster places.csv --k 4 --columns x,y --weight-column w --ref-column name
cluster missing.csv --k 3
init --k 3
init --k 0 --name none
init --k 3 --name scaled --standardize places.csv --columns x,y
init --k 3 --name tuned --metric manhattan --slack 0.1 --power 2 --seed 1 --set settle=0.5 --scales 1,2
init --k 1 --name chebyshev --stream empty --metric chebyshev --policy paper
init --k 1 --name angular --stream empty --metric angular
init --k 1 --name hamming --stream empty --metric hamming
load places.csv --columns y,x --json
load places.csv --columns x,nothing
attach shops --columns x,y --stream shops --json
attach nothing --columns x,y
detach shops
run --once --batch-size 50 --interval 0.1
run --once --name nothing
status --json
status --check --max-backlog 5 --max-silence 10 --json
centers --version 2 --json
centers --at-seq 10 --json
centers --at 2099-01-01 --json
centers --version 9999
history --cluster 1 --json
history --json
diff 3 5 --json
diff 1 9999
consistency --json
assign -1.5,2 --version 3 --json
assign oops
export assignments
export centers
export history
export assignments --format jsonl
export centers --format jsonl
export history --format jsonl
export centers --format parquet --out centers.bin
report --out report.html
replay --from-epoch 1 --to-epoch 2 --json
replay --from-epoch 2 --into fork --slack 0.01 --json
replay --from-epoch 9999
audit --certify --time-limit 5 --json
audit --head 0000000000000000000000000000000000000000000000000000000000000000 --json
drop --name fork --yes
drop --name fork --yes
db backup copy.db
centers --no-such-option
cluster places.csv --k 3 --name full --stream full --columns x,y --ref-column name \
--warmup all --window 50 --outlier-distance 9 --pin p40 --out out.csv --json
cluster places.csv --k 3 --name mixed --stream mixed --metric gower --ref-column name --sync --json
centers --name full --examples 2 --json
update p30 --value [1,2] --weight 2 --name full
delete p31 p32 --name full
alter --name full --k 4 --json
alter --name full --k 0
history --name full --after 1 --json
suggest-k places.csv --columns x,y --up-to 4 --json
label places.csv --name full --out labelled.csv --json
export assignments --name full --format jsonl
purge --stream full --expired --yes --json
audit --name full --json
db repair --json
"""


def options(group=None, prefix="ckm"):
    group = group or typer.main.get_command(app)
    arguments = [p for p in group.params if p.param_type_name == "argument"]
    yield from (f"{prefix}: has an argument {place + 1}" for place in range(len(arguments)))
    for option in (p for p in group.params if p not in arguments):
        for flag in option.opts + option.secondary_opts:
            yield f"{prefix} {flag}: {'is a switch' if option.is_flag else 'takes a value'}"
            if option.multiple:
                yield f"{prefix} {flag}: may be repeated"
    for name, command in getattr(group, "commands", {}).items():
        yield from options(command, f"{prefix} {name}")


def commands():
    """Exit codes, JSON keys and exported columns. The working folder must be empty."""
    rows = (f"p{n},{x},{y},{n % 4}\n" for n, (x, y) in enumerate(growing_blobs(60)))  # weight 0 is rejected
    Path("places.csv").write_text("name,x,y,w\n" + "".join(rows))
    for line in SCRIPT.strip().splitlines():
        if line.startswith("attach shops"):
            sql("script.db", "CREATE TABLE shops (id INTEGER PRIMARY KEY, x REAL, y REAL)")
        result = ckm(*line.split(), "--db", "script.db")
        yield f"ckm {line}: exits {result.code}"
        if "--json" in line:
            yield from shape(f"ckm {line}: ", json.loads(result.out))
        elif "jsonl" in line:
            yield from shape(f"ckm {line}: ", list(map(json.loads, result.out.splitlines())))
        elif line.startswith("export") and "--out" not in line:
            names = result.out.splitlines()[0].split(",")
            yield from (f"ckm {line}: column {place} is {name}" for place, name in enumerate(names, 1))
    yield from _service("script.db")


def _service(url):
    with closing(socket.create_server(("127.0.0.1", 0))) as probe:
        port = probe.getsockname()[1]
    sql(url, "INSERT INTO points (value) VALUES ('oops'), ('[900, 900]')")
    command = [
        CKM,
        "run",
        "--db",
        url,
        "--name",
        "default",
        "--log-format",
        "json",
        "--metrics-port",
        str(port),
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as worker:
        try:
            wait_until(lambda: sql(url, "SELECT 1 FROM current_centers WHERE value = '[900, 900]'"))
            yield from shape("ckm status --json, with a worker: ", ckm("status", "--db", url, "--json").json)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"http://127.0.0.1:{port}/metrics") as response:
                page = response.read().decode()
        finally:
            worker.terminate()
        log = worker.communicate()[1]
    yield f"ckm run: exits {worker.returncode} on SIGTERM"
    yield from shape("ckm run --log-format json: ", list(map(json.loads, log.splitlines())))
    for name, kind in re.findall(r"^# TYPE (ckm\w+) (\w+)", page, re.M):
        yield f"Prometheus: {name} is a {kind}"


def signatures():
    for name in {*ckm_store.__all__, "ConsistentKMedoids"}:
        thing = getattr(ckm_store, name)
        yield f"ckm_store.{name}: is exported"
        if inspect.isfunction(thing):
            yield from _parameters(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"{name}: is a {base.__name__}" for base in thing.__mro__[1:-1])
        else:
            for key, member in inspect.getmembers(thing):
                constructor = key == "__init__" and name != "Clustering"  # only a store makes those
                if inspect.isfunction(member) and member.__module__.startswith("ckm_store"):
                    if constructor or not key.startswith("_"):
                        yield from _parameters(f"{name}.{key}", member)
                elif isinstance(member, property) and not key.startswith("_"):
                    yield f"{name}.{key}: is a property"


def _parameters(name, function):
    yield f"{name}: is a function"
    for place, it in enumerate(inspect.signature(function).parameters.values()):
        if it.name == "self" or it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
            continue
        if it.kind != it.KEYWORD_ONLY:
            yield f"{name}: argument {place} is {it.name}"
        if it.kind != it.POSITIONAL_ONLY:
            yield f"{name}: takes the keyword {it.name}"
        if it.default is not it.empty:
            yield f"{name}: {it.name} is {it.default!r} by default"


def results(url):
    points = growing_blobs(60)
    with ckm_store.Store(url) as store:
        clustering = store.create_clustering(k=3)
        found = {"insert": clustering.insert([*points.tolist(), "oops"], refs=range(61))}
        for name in ("advance", "status", "centers", "assignments", "changes", "rejected", "replay"):
            found[name] = getattr(clustering, name)()
        found["assign"] = clustering.assign([[1, 2]])
        found["audit"] = clustering.audit(certify=True)
        found["fork"] = fork = clustering.fork("fork", from_epoch=2, slack=0.01)
        found["summaries"] = clustering.summaries(examples=1)
        found["version"], found["diff"] = clustering.version(), clustering.diff(1, 4)
        found["consistency"], found["suggest_k"] = clustering.consistency(), clustering.suggest_k(up_to=4)
        found["update"], found["delete"] = clustering.update([1], [[1, 2]]), clustering.delete([2])
        found["alter"] = clustering.alter(k=4)
        for name, result in found.items():
            yield from shape(f"Clustering.{name}: ", result)
        yield f"Clustering.drop: gives {fork.drop()}"
        yield from shape("Store.clustering: ", store.clustering())
        yield from shape("Store.clusterings: ", store.clusterings())
        for name in ("status", "check", "purge", "repair", "upgrade"):
            yield from shape(f"Store.{name}: ", getattr(store, name)())

    for metric, rows in (("euclidean", points), ("levenshtein", ["ab", "abc", "xyz", "xy"])):
        model = ckm_store.ConsistentKMedoids(2, metric=metric).fit(rows)
        for name in ("predict", "transform", "score"):
            yield from shape(f"estimator, {metric}, {name}: ", getattr(model, name)(rows))
        for name in (
            "cluster_centers_",
            "cluster_ids_",
            "medoid_indices_",
            "labels_",
            "inertia_",
            "n_changes_",
        ):
            yield from shape(f"estimator, {metric}, {name}: ", getattr(model, name))


def shape(where, it, path="it"):
    """The types all through a result. A None says only that its place exists."""
    yield f"{where}{path} exists"
    members = {}
    if isinstance(it, np.ndarray):
        kind = f"a {it.ndim}-dimensional array of kind {it.dtype.kind}"
    elif isinstance(it, dict):
        kind, members = "an object", {f"{path}[{key}]": value for key, value in it.items()}
    elif hasattr(it, "_fields"):
        kind, members = f"a tuple of {', '.join(it._fields)}", _attributes(path, it, it._fields)
    elif dataclasses.is_dataclass(it):
        names = [field.name for field in dataclasses.fields(it)]
        names += [name for name, member in vars(type(it)).items() if isinstance(member, property)]
        kind, members = "a dataclass", _attributes(path, it, names)
    elif isinstance(it, list | tuple | Iterator):
        kind = "an iterator" if isinstance(it, Iterator) else f"a {type(it).__name__}"
        for item in it:
            yield from shape(where, item, f"{path}[]")
    elif it is None:
        return
    else:
        kinds = (bool, int, float, str, datetime, type(it))
        kind = next(each.__name__ for each in kinds if isinstance(it, each))
    yield f"{where}{path} is {kind}"
    for member_path, member in members.items():
        yield from shape(where, member, member_path)


def _attributes(path, it, names):
    return {f"{path}.{name}": getattr(it, name) for name in names}


def relations(url):
    """Places count, since `SELECT *` and `INSERT ... VALUES` go by them."""
    assert ckm("db", "upgrade", "--db", url).code == 0
    with closing(connect(url)) as connection:
        for relation in RELATIONS:
            columns = connection.execute(f"SELECT * FROM {relation}").description
            for place, column in enumerate(columns, 1):
                kind = f", {column.type_display}" if is_postgres(url) else ""
                yield f"{relation}: column {place} is {column[0]}{kind}"
