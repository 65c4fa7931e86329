"""Places, vectors and mixed rows as real extensions store them. Distances are checked against the extensions' own."""

import json
import os
import shutil
import subprocess
from importlib.util import find_spec

import numpy as np
import pytest

from tests.attach.tables import attach, fed, live, reasons, run, script
from tests.support import ckm, is_postgres, sql

VECTORS = np.random.default_rng(0).normal(size=(12, 16)).astype(np.float32)


def require(present, what):
    if not (present or os.environ.get("CI")):
        pytest.skip(f"needs {what}")


def has_extension(url, name):
    return sql(url, "SELECT 1 FROM pg_available_extensions WHERE name = ?", name)


def cluster_each(url, table, metrics):
    """A clustering for each column, under the column's name."""
    for column, metric in metrics.items():
        attach(url, table, column, "--k", 2, "--metric", metric, "--name", column, "--stream", column)


def beside(table, column, distance):
    """A query for each row's distance as ckm has it, and as `distance` gives it from `t` to its center `c`."""
    return (
        f"SELECT a.distance, {distance} FROM assignments a JOIN current_centers m USING (clustering, cluster_id)"
        f" JOIN {table} t ON CAST(t.id AS TEXT) = a.ref JOIN {table} c ON CAST(c.id AS TEXT) = m.ref"
        f" WHERE clustering = '{column}'"
    )


def assert_agree(pairs, count):
    ours, theirs = np.array(pairs, float).T
    assert (len(ours), np.count_nonzero(ours)) == (count, count - 2)
    assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-6)


def test_postgis(postgres_url, sqlite_url):
    url = postgres_url
    require(has_extension(url, "postgis"), "PostGIS")
    script(
        url,
        "CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis",
        "SET search_path = public, gis",
        "CREATE TABLE t (id int PRIMARY KEY, shape geometry, globe geography GENERATED ALWAYS AS (shape) STORED,"
        " mercator geometry(Geometry, 3857) GENERATED ALWAYS AS (ST_Transform(shape, 3857)) STORED)",
        "INSERT INTO t SELECT n, ST_Point(n * 41.123456789 - 170, n * 13.7 - 50, 4326) FROM generate_series(1, 6) n",
    )
    cluster_each(url, "t", dict.fromkeys(("shape", "globe", "mercator"), "haversine"))
    attach(url, "t", "mercator", "--k", 2, "--name", "flat", "--stream", "flat")
    script(
        url,
        "UPDATE t SET shape = 'SRID=4326;POINT(151.2 -33.9)' WHERE id = 1",
        "DELETE FROM t WHERE id = 2",
        "INSERT INTO t VALUES (7, 'SRID=4326;POINT(2.35 48.85)'), (8, NULL), (9, 'SRID=4326;POINT EMPTY'),"
        " (10, 'SRID=4326;POLYGON((0 0, 1 0, 1 1, 0 0))')",
    )
    run(url, "run", "--once")
    for column in ("shape", "globe", "mercator"):
        assert_agree(sql(url, beside("t", column, "gis.ST_Distance(t.globe, c.globe, false) / 1000")), 6)
        rejected = "SELECT reason FROM rejected_points WHERE clustering = ? ORDER BY point_id"
        assert [("empty" in it, "ST_Centroid" in it) for (it,) in sql(url, rejected, column)[1:]] == [
            (1, 0),
            (0, 1),
        ]
    assert_agree(sql(url, beside("t", "flat", "gis.ST_Distance(t.mercator, c.mercator)")), 6)
    assert ("shape", "7", "[48.85,2.35]") in live(url, "stream, ref, value")
    assert run(url, "attach", "t", "--name", "mercator", "--json").json["started"] == "unchanged"

    # What PostGIS exports, in SQLite.
    exported = "gis.ST_AsText(shape), gis.ST_AsGeoJSON(shape), gis.ST_AsBinary(shape)"
    sql(sqlite_url, "CREATE TABLE t (place)")
    for place in sql(url, f"SELECT {exported} FROM t WHERE id = 7")[0]:
        sql(sqlite_url, "INSERT INTO t VALUES (?)", place)
    attach(sqlite_url, "t", "place", "--k", 1, "--metric", "haversine")
    sql(sqlite_url, "INSERT INTO t VALUES ('48.85, 2.35')")
    assert reasons(sqlite_url) == {}
    assert sql(sqlite_url, "SELECT distance FROM assignments") == [(0,)] * 4


def test_a_longitude_that_comes_first_is_warned_of(sqlite_url):
    sql(sqlite_url, "CREATE TABLE t (shop_lat REAL, shop_lng REAL)")
    assert (
        "looks like"
        not in attach(sqlite_url, "t", "shop_lat,shop_lng", "--k", 1, "--metric", "haversine").err
    )
    other = ("--k", 1, "--metric", "haversine", "--name", "b", "--stream", "b")
    assert "'shop_lng' looks like the longitude" in attach(sqlite_url, "t", "shop_lng,shop_lat", *other).err


def test_pgvector(postgres_url):
    url = postgres_url
    if not has_extension(url, "vector"):
        pytest.skip("the server lacks pgvector; run `python -m tests.environments postgresql-18`")
    script(
        url,
        "CREATE EXTENSION vector",
        "CREATE TABLE t (id serial PRIMARY KEY, dense vector(16), half halfvec(16), sparse sparsevec(16),"
        " signs bit(16))",
    )
    fill = "UPDATE t SET half = dense, sparse = dense, signs = binary_quantize(dense)"
    values = [f"('{json.dumps(row)}')" for row in np.where(VECTORS < -1, 0, VECTORS).tolist()]
    script(url, f"INSERT INTO t (dense) VALUES {', '.join(values[:6])}", fill)
    operators = {"dense": "<=>", "half": "<->", "sparse": "<+>", "signs": "<~>"}
    cluster_each(url, "t", {"dense": "cosine", "half": "euclidean", "sparse": "manhattan", "signs": "bits"})
    script(url, f"INSERT INTO t (dense) VALUES {', '.join(values[6:])}", fill, "DELETE FROM t WHERE id = 1")
    run(url, "run", "--once")
    for column, operator in operators.items():
        assert_agree(sql(url, beside("t", column, f"t.{column} {operator} c.{column}")), 11)


def test_sparse_and_dense_vectors_as_text(url):
    script(url, "CREATE TABLE t (v TEXT)", "INSERT INTO t VALUES ('[3,0,0]'), ('[3,0,0]'), ('{2:4}/3')")
    attach(url, "t", "v", "--k", 1, "--warmup", "all")
    assert reasons(url) == {}
    assert sql(url, "SELECT distance FROM assignments ORDER BY seq") == [(0,), (0,), (5,)]


def test_generated_columns_that_are_virtual_from_postgresql_18(postgres_url):
    url = postgres_url
    kind = "VIRTUAL" if int(sql(url, "SHOW server_version_num")[0][0]) >= 180_000 else "STORED"
    script(
        url,
        f"CREATE TABLE t (id int PRIMARY KEY, x int, note text, y int GENERATED ALWAYS AS (2 * x) {kind},"
        f" w numeric GENERATED ALWAYS AS (x / 2.0) {kind}, code text GENERATED ALWAYS AS ('n' || id::text) {kind})",
        "INSERT INTO t VALUES (1, 1), (2, 2)",
    )
    attach(url, "t", "x,y", "--weight-column", "w", "--ref-column", "code")
    sql(url, "INSERT INTO t VALUES (3, 3)")
    assert fed(url, "ref, value, weight")[-1] == ("n3", "[3,6]", 1.5)
    script(
        url,
        "UPDATE t SET x = 4 WHERE id = 1",
        "UPDATE t SET note = 'nothing to see'",
        "DELETE FROM t WHERE id = 2",
        "ALTER TABLE t RENAME x TO east",
        "INSERT INTO t VALUES (5, 5)",
    )
    assert live(url, "ref, value, weight") == [
        ("n3", "[3,6]", 1.5),
        ("n1", "[4,8]", 2),
        ("n5", "[5,10]", 2.5),
    ]
    assert sql(url, "SELECT count(*) FROM points") == [(5,)]


@pytest.fixture
def with_sqlite_vec(sqlite_url):
    """Runs SQL in the sqlite3 shell, since not every Python can load an extension."""
    require(find_spec("sqlite_vec") and shutil.which("sqlite3"), "sqlite-vec and the sqlite3 shell")
    import sqlite_vec

    def execute(statements):
        command = [
            "sqlite3",
            "-bail",
            "-csv",
            "-cmd",
            f".load {sqlite_vec.loadable_path()}",
            sqlite_url,
            statements,
        ]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    return execute


def test_sqlite_vec(sqlite_url, with_sqlite_vec, tmp_path):
    url, execute = sqlite_url, with_sqlite_vec
    values = [f"(vec_f32('{json.dumps(row)}'))" for row in (VECTORS / 4).tolist()]
    fill = "UPDATE t SET small = vec_quantize_int8(dense, 'unit'), signs = vec_quantize_binary(dense)"
    execute(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, dense BLOB, small BLOB, signs BLOB,"
        " typed AS ('int8:' || quote(small)));"
        f" INSERT INTO t (dense) VALUES {', '.join(values[:6])}; {fill};"
        " CREATE VIRTUAL TABLE near USING vec0 (embedding float[16]);"
        " CREATE TRIGGER indexing AFTER INSERT ON t BEGIN INSERT INTO near VALUES (new.id, new.dense); END"
    )
    cluster_each(url, "t", {"dense": "cosine", "typed": "euclidean", "signs": "bits"})
    execute(f"INSERT INTO t (dense) VALUES {', '.join(values[6:])}; {fill}; DELETE FROM t WHERE id = 1")
    run(url, "purge", "--yes")  # which rewrites the file, though ckm can't load the extension
    run(url, "run", "--once")
    for column, distance in {
        "dense": "vec_distance_cosine(t.dense, c.dense)",
        "typed": "vec_distance_l2(vec_int8(t.small), vec_int8(c.small))",
        "signs": "vec_distance_hamming(vec_bit(t.signs), vec_bit(c.signs))",
    }.items():
        assert_agree([line.split(",") for line in execute(beside("t", column, distance)).split()], 11)

    for column in ("dense", "small"):
        said = attach(url, "t", column, "--k", 1, "--name", f"as {column}", "--stream", f"as {column}").err
        assert ("don't look like it" in said) == (column == "small")
    assert "--sync" in ckm("attach", "near", "--columns", "embedding", "--db", url).err
    exported = tmp_path / "near.csv"
    exported.write_text("id,embedding\n" + execute("SELECT rowid, vec_to_json(embedding) FROM near"))
    run(url, "load", exported, "--columns", "embedding", "--ref-column", "id", "--sync", "--stream", "near")
    assert sql(url, "SELECT count(*) FROM live_points WHERE stream = 'near'") == [(6,)]


def test_gower_from_a_table(url):
    rows = {
        1: (25, "basic", True, 10, "2026-01-01"),
        2: (65, "gold", False, 20, "2026-01-11"),
        3: (None, "gold", True, 90, "2026-01-05"),
        4: (30, None, None, 10, None),
        5: (40, 'say "hi"', False, 30, "2026-01-02"),
    }
    sql(
        url,
        "CREATE TABLE t (id INTEGER PRIMARY KEY, age INTEGER, plan TEXT, paid BOOLEAN, area INTEGER, since DATE)",
    )
    insert = f"INSERT INTO t VALUES (?, ?, ?, ?, ?, {'CAST(? AS date)' if is_postgres(url) else '?'})"
    for key, row in rows.items():
        sql(url, insert, key, *row)
    attach(url, "t", "age,plan,paid,area,since", "--k", 2, "--metric", "gower", "--categories", "area")
    rows[6] = (45, "new", True, 20, "2026-01-09")
    rows[3] = (50, *rows[3][1:])
    sql(url, insert, 6, *rows[6])
    sql(url, "UPDATE t SET age = 50 WHERE id = 3")
    assert reasons(url) == {}

    def gower(one, other):
        gaps = [
            lambda a, b: abs(a - b) / 40,
            *[lambda a, b: a != b] * 3,
            lambda a, b: abs(int(a[8:]) - int(b[8:])) / 10,
        ]
        columns = zip(gaps, (0.5, 1, 0.5, 1, 0.5), rows[one], rows[other], strict=True)
        return (one != other) * np.mean(
            [null if None in (a, b) else gap(a, b) for gap, null, a, b in columns]
        )

    found = sql(url, beside("t", "default", "t.id, c.id"))
    assert_agree([(distance, gower(*pair)) for distance, *pair in found], 6)
    assert "Nothing to do" in run(url, "attach", "t").out
