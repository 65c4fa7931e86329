"""A wrong first try with `ckm cluster` is cheap, and starting over destroys nothing unasked."""

import re
import shlex

import pytest

from tests.support import ckm, growing_blobs, history, insert, sql

FIRST = "places.csv --k 3 --columns y,x"

on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)  # where the database plays no part


@pytest.fixture
def cluster(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, count in (("places.csv", 60), ("other.csv", 45)):
        rows = "".join(f"p{n},{x / 2},{y},{n}\n" for n, (x, y) in enumerate(growing_blobs(count, seed=count)))
        (tmp_path / file).write_text(f"name,x,y,z\n{rows}")

    def run(line, db=url):
        return ckm("cluster", *shlex.split(line), "--db", db)

    assert run(FIRST).code == 0
    return run


def centers_and_rows(url, name="default"):
    query = "SELECT version, cluster_id, value FROM center_history WHERE clustering = ? ORDER BY 1, 2"
    return sql(url, query, name), [(row[0], *row[2:]) for row in history(url, name)["assignments"]]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "second",
    [
        "places.csv --k 4 --columns y,x",
        "places.csv --k 3 --columns x,y --metric haversine",
        "places.csv --k 3 --columns name --metric levenshtein",
        "places.csv --k 3 --columns x,y,z --name new",
        "places.csv --k 3 --columns x,y,z",
        "places.csv --k 3 --columns y,z",
        "places.csv --k 3 --columns y,x --ref-column name",
        "places.csv --k 3 --columns y,x --weight-column x",
        "places.csv --k 3 --columns y,x --stream new",
        "other.csv --k 2 --columns x,y",
    ],
)
@pytest.mark.parametrize("which", [0, 1])
@on_sqlite
def test_each_remedy_of_a_refusal_works_the_first_time(cluster, url, second, which):
    refused = cluster(second)
    assert refused.code == 2
    assert sql(url, "SELECT count(*) FROM points") == [(60,)]
    remedy = re.findall(r"--start-over(?: --yes)?|(?<=`)--[^`]*", refused.err.partition("Error: ")[2])[which]

    name = cluster(f"{second} {remedy} --json").json["clustering"]

    assert cluster(second, "alone.db").code == 0
    assert centers_and_rows(url, name) == centers_and_rows(
        "alone.db", "new" if "--name" in second else "default"
    )
    assert ckm("audit", "--db", url, "--name", name).code == 0


@pytest.mark.parametrize("change", ["--k 5", "--k 2 --slack 0.00001 --set settle=0.5 --set sketch_size=50"])
@on_sqlite
def test_a_refusal_says_how_to_alter_and_keep_the_history(cluster, url, change):
    before = history(url)["center_history"]
    second = f"places.csv --columns y,x {change}"
    (remedy,) = re.findall(r"`ckm (alter[^`]*)`", cluster(second).err)
    assert ckm(*shlex.split(remedy), "--db", url).code == 0
    assert cluster(second).code == 0
    assert history(url)["center_history"][: len(before)] == before
    assert "ckm alter" not in cluster(f"{second} --seed 1").err


def test_the_remedies_of_init_work_as_typed(sqlite_url):
    def init(k):
        return ckm("init", "--name", "Ann's try", "--k", k, "--db", sqlite_url)

    init(2)
    for k, verb in ((3, "alter"), (4, "drop")):
        (remedy,) = re.findall(rf"`ckm ({verb}[^`]*)`", init(k).err)
        assert ckm(*shlex.split(remedy), *["--yes"] * (verb == "drop"), "--db", sqlite_url).code == 0
        assert init(k).code == 0


@on_sqlite
def test_a_warm_up_is_mentioned_in_one_line_where_it_would_help(cluster):
    (hint,) = [line for line in cluster(FIRST, "new.db").err.splitlines() if "--warmup" in line]
    warmed = cluster(f"{FIRST} {hint.split('`')[1]} --json", "new.db")
    assert [center["cluster_id"] for center in warmed.json["centers"]] == [1, 2, 3]
    assert "--warmup" not in warmed.err + cluster(FIRST).err  # nor where the centers are already in use


def test_other_columns_replace_the_first_try_and_the_stream_goes_on(cluster, url):
    insert(url, [[1, 2]], "neighbour")
    sql(url, "DELETE FROM live_points WHERE stream = 'neighbour'")
    assert cluster("places.csv --k 3 --columns x,y,z --start-over").code == 0
    insert(url, [[1, 2, 3]])
    assert ckm("run", "--once", "--db", url).code == 0
    assert sql(url, "SELECT count(*) FROM assignments") == [(61,)]
    assert sql(url, "SELECT stream, count(*) FROM points GROUP BY 1 ORDER BY 1") == [
        ("default", 61),
        ("neighbour", 1),
    ]
    assert sql(url, "SELECT DISTINCT stream FROM live_points") == [("default",)]
    with pytest.raises(Exception, match="append-only"):
        sql(url, "DELETE FROM points WHERE stream = 'default'")


def test_other_settings_keep_the_rows_and_the_streams_other_clusterings(cluster, url):
    cluster(f"{FIRST} --name second")
    before = history(url, "second")
    again = cluster("places.csv --k 5 --columns y,x --start-over")
    assert (again.code, "Warning" in again.err) == (0, False)
    assert history(url, "second") == before
    assert sql(url, "SELECT name, k FROM clusterings ORDER BY 1") == [("default", 5), ("second", 3)]


@pytest.mark.sampled
@pytest.mark.parametrize("precious", ["row", "clustering"])
def test_it_asks_before_more_than_the_try_would_go(cluster, url, precious):
    insert(url, [[1, 2]]) if precious == "row" else cluster(f"{FIRST} --name second")
    before = history(url), sql(url, "SELECT * FROM points ORDER BY id")
    asked = cluster("places.csv --k 3 --columns x,z --start-over")
    assert asked.code == 2
    assert ("61 rows" if precious == "row" else "'second'") in asked.err
    assert (history(url), sql(url, "SELECT * FROM points ORDER BY id")) == before
    assert cluster("places.csv --k 3 --columns x,z --start-over --yes").code == 0
    assert sql(url, "SELECT name, points_seen FROM clusterings") == [("default", 60)]


def test_nothing_goes_for_a_file_that_cannot_be_read_or_from_an_attached_table(cluster, url):
    sql(url, "CREATE TABLE shops (id INTEGER PRIMARY KEY, x REAL, y REAL)")
    before = history(url)
    assert cluster("places.csv --k 3 --columns nothing --start-over --yes").code == 2
    assert ckm("attach", "shops", "--columns", "x,y", "--db", url).code == 0
    refused = cluster("other.csv --k 3 --columns x,y --start-over --yes")
    assert (refused.code, "attached table" in refused.err) == (2, True)
    assert history(url) == before
