"""A small database with some of everything, and what its users do next. This also runs under the release."""

import hashlib
import lzma
from contextlib import closing
from pathlib import Path

from tests.support import ckm, connect, growing_blobs, history, insert, is_postgres, sql

# Sketches are small so that they fill, and shrink, both before and after the database is recorded.
INITS = {
    "default": "--k 4 --set sketch_size=40",
    "squares": "--k 3 --power 2 --scales 1,2.5 --seed 7 --slack 0.02 --set sketch_size=30",
    "shops": "--k 3 --stream shops --metric haversine --set sketch_size=30",
    "names": "--k 2 --stream names --metric levenshtein",
    "tags": "--k 2 --stream tags --metric jaccard",
    "roads": "--k 2 --stream roads --metric graph --graph roads.csv",
    "plain": "--k 3 --stream few",
    "angles": "--k 2 --stream few --metric cosine",
    "resolved": "--k 2 --stream few --policy resolve",
    "tuned": "--k 2 --stream few --policy paper-tuned",
}
NAMES = (*INITS, "fork")


def run(url, line):
    result = ckm(*line.split(), "--db", url)
    assert result.code == 0, (line, result.err, result.out)
    return result


def init_all(url):
    Path("roads.csv").write_text(
        "source,target,length\n" + "".join(f"n{n},n{n // 2},{n % 5 + 1}\n" for n in range(1, 30))
    )
    return [run(url, f"init --name {name} {options}").out for name, options in INITS.items()]


def build(url):
    sql(url, "CREATE TABLE shops (id INTEGER PRIMARY KEY, latitude FLOAT8, longitude FLOAT8, sales FLOAT8)")
    init_all(url)
    _write(url, 0)
    run(url, "attach shops --columns latitude,longitude --weight-column sales --stream shops")
    run(url, "run --once")
    run(url, "replay --from-epoch 6 --into fork --slack 0.01")
    _write(url, 1)
    run(
        url, "run --once --name squares"
    )  # these rows have their order, and wait for the stream's other readers
    _write(url, 2)  # these have none yet


def go_on(url):
    _write(url, 3)
    # The attachments of 0.1.0 follow only inserts.
    sql(url, "UPDATE shops SET latitude = 1 WHERE id % 7 = 0")
    sql(url, "DELETE FROM shops WHERE id % 7 = 1")
    run(url, "run --once")


def _write(url, turn):
    count = 70 if turn == 0 else 25
    blobs = growing_blobs(count, seed=turn)
    insert(url, [*blobs.tolist(), "oops", [1, 2, 3]], weights=[1 + n % 3 for n in range(count + 2)])
    insert(url, growing_blobs(5, seed=turn), "few")
    insert(url, [f"{['Zoë', 'Li', 'Amara', 'Jon'][n % 4]}{'x' * turn}{n}" for n in range(6)], "names")
    insert(url, [[f"t{(n * m + turn) % 7}" for m in (1, 2, 3)] for n in range(6)], "tags")
    insert(url, [*(f"n{(7 * n + turn) % 30}" for n in range(6)), "nowhere"], "roads")
    shops = [f"({100 * turn + n}, {x / 2}, {y}, {n % 9})" for n, (x, y) in enumerate(blobs.tolist())]
    sql(url, f"INSERT INTO shops VALUES {', '.join(shops)}")  # those with no sales are rejected


def standing(url, names=NAMES):
    """By clustering: the head digest, and each relation's count of rows and their digest."""
    found = {}
    for name in names:
        relations = history(url, name)
        relations["rejected_points"] = [
            row[:1] for row in relations["rejected_points"]
        ]  # reasons may be reworded
        found[name] = {"head": run(url, f"audit --name {name} --json").json["head"]} | {
            relation: f"{len(rows)} rows, {hashlib.sha256(repr(rows).encode()).hexdigest()[:16]}"
            for relation, rows in relations.items()
        }
    return found


def restore(url, stem):
    """From the dump at `stem`, which is plain or compressed."""
    if (plain := stem.with_suffix(".sql")).exists():
        script = plain.read_text("utf-8")
    else:
        script = lzma.decompress(stem.with_suffix(".sql.xz").read_bytes()).decode()
    with closing(connect(url)) as connection:
        if is_postgres(url):
            connection.execute(script)
        else:
            connection.executescript(script)
        connection.commit()
