"""Files that look like something else, from the command to the stored rows, however they are saved."""

import csv
import io
import json
import struct
from itertools import combinations, count

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from ckm_store import Store
from tests.support import ckm, sql

WAYS = [(",", "utf-8", "\n"), (";", "utf-8-sig", "\r\n"), ("\t", "utf-16", "\r")]
SPOTS = np.random.default_rng(0).integers(100, size=(7, 2))
MINUTES, STOPS = cdist(SPOTS, SPOTS, "cityblock") + 0.5 * (1 - np.eye(7)), list("abcdefg")


@pytest.fixture(params=WAYS, ids=["plain", "european", "utf-16"])
def save(request, tmp_path):
    delimiter, encoding, end = request.param

    def save(rows):
        text = io.StringIO()
        mark = "," if delimiter == ";" else "."
        spelled = (
            [str(it).replace(".", mark) if isinstance(it, float) else it for it in row] for row in rows
        )
        csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(spelled)
        (path := tmp_path / "data.csv").write_bytes(text.getvalue().encode(encoding))
        return path

    return save


@pytest.fixture
def cluster(tmp_path):
    """The command's result, with the stored rows if it stored any."""
    numbers = count()

    def cluster(path, *options):
        db = tmp_path / f"{next(numbers)}.db"
        result = ckm("cluster", path, "--k", 2, "--warmup", "all", "--db", db, *options)
        rows = sql(str(db), "SELECT value, ref, inserted_at FROM points ORDER BY id") if db.exists() else []
        assert (result.code, bool(rows)) in ((0, True), (2, False))
        return result.err, rows, str(db)

    return cluster


def values(rows):
    return [json.loads(row[0]) for row in rows]


MATRICES = {
    "named": (
        [["", *STOPS], *([stop, *row] for stop, row in zip(STOPS, MINUTES.tolist(), strict=True))],
        STOPS,
    ),
    "numbered": (
        [["", *range(11, 18)], *([at, *row] for at, row in enumerate(MINUTES.tolist(), 11))],
        range(11, 18),
    ),
    "shuffled": (
        [[*STOPS[::-1], "note", "id"], *([*MINUTES[i, ::-1].tolist(), "x", STOPS[i]] for i in range(7))],
        STOPS,
    ),
    "header only": ([STOPS, *MINUTES.tolist()], STOPS),
    "bare": (MINUTES.tolist(), range(1, 8)),
    "triangle": (
        [["to", *STOPS], *([STOPS[i], *MINUTES[i, :i].tolist(), *[""] * (7 - i)] for i in range(7))],
        STOPS,
    ),
}


@pytest.mark.sampled
@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_of_distances_is_a_graph(save, cluster, form):
    path, nodes = save(MATRICES[form][0]), list(map(str, MATRICES[form][1]))
    said, rows, _ = cluster(path)
    assert not rows and "matrix of distances" in said and "--graph" in said
    _, rows, db = cluster(path, "--metric", "graph", "--graph", path)
    assert [row[0] for row in rows] == nodes
    best = min(MINUTES[:, pair].min(axis=1).sum() for pair in combinations(range(7), 2))
    assert sql(db, "SELECT sum(distance) FROM assignments") == [(best,)]


def test_a_square_table_may_still_be_vectors(tmp_path, cluster):
    np.save(path := tmp_path / "square.npy", MINUTES)
    assert not cluster(path)[1]
    said, rows, _ = cluster(path, "--metric", "cosine")
    assert values(rows) == MINUTES.tolist() and "matrix of distances" in said
    for other in (MINUTES + 1, np.triu(MINUTES), MINUTES[:6], MINUTES > 60):
        np.save(path, other)
        said, rows, _ = cluster(path)
        assert len(rows) == len(other) and "matrix" not in said


@pytest.mark.sampled
def test_a_center_that_is_alone_and_far_off_is_named(save, cluster):
    town = [
        [f"s{i}", 45 + x / 999, -73 - y / 999] for i, (x, y) in enumerate(np.tile(SPOTS, (3, 1)).tolist())
    ]
    rows, options = [["stop", "lat", "lon"], *town], ("--metric", "haversine", "--ref-column", "stop")
    assert "--outlier-distance" not in cluster(save([*rows, ["edge", 45.15, -73.15]]), *options)[0]
    said = cluster(path := save([*rows, ["lost", 0, 0]]), *options)[0]
    assert "Point 22, 'lost'" in said and "--outlier-distance" in said
    assert (
        "Warning"
        not in cluster(path, *options, "--outlier-distance", 50)[0]
        + cluster(path, *options, "--pin", "lost")[0]
    )


@pytest.mark.sampled
def test_rows_of_weight_zero_are_labelled_however_many(save, cluster, tmp_path):
    path = save([["x", "n"], [1, 5], [50, 2], [3, 0], [48, 0], [47, 0], [2, -1]])
    cluster(path, "--weight-column", "n", "--out", tmp_path / "out.jsonl")
    labelled = pd.read_json(tmp_path / "out.jsonl", lines=True)
    assert labelled["distance"].tolist()[:5] == [0, 0, 2, 2, 3]
    assert labelled["rejected"].notna().tolist() == [False] * 5 + [True]


@pytest.mark.sampled
def test_a_code_does_not_oust_the_numbers(save, cluster):
    said, rows, _ = cluster(save([["a", "b", "cell"], [8, 2.5, "1,3,1"], [3, 9.5, "4,2,3"]]))
    assert not rows and "'cell', or the numbers in 'a', 'b'" in said
    for cell in ("[0.5, 3]", str([1] * 8)):
        assert (
            values(cluster(save([["a", "b", "cell"], [8, 2.5, cell], [3, 9.5, cell]]))[1])
            == [json.loads(cell)] * 2
        )


@pytest.mark.sampled
def test_a_key_among_a_few_rows_is_warned_of(save, cluster):
    rows = [[100 * i * i + 7, i % 3 + 0.5, i % 4] for i in range(12)]
    assert "'store' decides" in cluster(save([["store", "a", "b"], *rows[::-1]]))[0]
    assert (
        "'store' holds whole numbers that only rise"
        in cluster(save([["store", "a", "b"], *rows]), "--standardize")[0]
    )


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ([["cx", "n", "cy"], [10.5, 7, 59.5]], []),
        ([["xpos", "ypos"], [10.5, 59.5]], []),
        ([["a", "b"], [10.5, 59.5]], ["--lon-first"]),
        ([["a", "b"], [59.5, 10.5]], ["--lon-first", "--columns", "b,a"]),
        ([["location"], ["[10.5, 59.5]"]], ["--lon-first"]),
        ([["x", "y"], [59.5, 10.5]], ["--lat-first"]),
    ],
)
def test_which_number_is_the_latitude(save, cluster, rows, options):
    said, rows, _ = cluster(save(rows), "--metric", "haversine", *options)
    assert values(rows) == [[59.5, 10.5]] and ("Warning" in said) == (not options)


def test_a_routing_problem_is_refused_by_name(save, cluster):
    nodes = [[at, *spot] for at, spot in enumerate(SPOTS.tolist(), 1)]
    said, rows, _ = cluster(
        save([["NAME :", "n7", ""], ["NODE_COORD_SECTION", "", ""], *nodes, ["EOF", "", ""]])
    )
    assert not rows and "VRPLIB" in said


@pytest.mark.parametrize("good", [4, 12_000])
def test_most_rows_must_be_good(tmp_path, cluster, good):
    (path := tmp_path / "a.csv").write_text("x,y\n" + "1,2\n" * good + "3,\n" * (good + 1))
    said, rows, _ = cluster(path)
    assert (
        not rows
        and f"{good + 1:,} of its {2 * good + 1:,} rows would be rejected. On line {good + 2}," in said
    )
    path.write_text("x,y\n" + "1,2\n" * good + "3,\n" * good)
    with Store(tmp_path / "half.db") as store:
        store.create_clustering(k=2)
        assert store.load(path).inserted == 2 * good


@pytest.mark.sampled
def test_row_names_as_r_writes_them(save, cluster, tmp_path):
    _, rows, _ = cluster(save([["height", "mass"], ["ash", 1.5, 66], ["elm", 1.75, 58]]))
    assert [row[:2] for row in rows] == [("[1.5,66]", "ash"), ("[1.75,58]", "elm")]
    (path := tmp_path / "r.txt").write_text(
        '"x" "y z" "kind"\n"4" 1.5 2 "a b"\n"9" 3 -4.5 "c"\n"12" 7 1 NA\n'
    )
    assert [row[:2] for row in cluster(path)[1]] == [("[1.5,2]", "4"), ("[3,-4.5]", "9"), ("[7,1]", "12")]


@pytest.mark.parametrize("write", [np.savez, np.savez_compressed])
def test_an_archive_of_arrays(tmp_path, cluster, write):
    path = tmp_path / "arrays.npz"
    write(path, names=STOPS, vectors=SPOTS, seed=7, other=np.array([{}], object))
    rows = cluster(path, "--ref-column", "names")[1]
    assert (values(rows), [row[1] for row in rows]) == (SPOTS.tolist(), STOPS)
    write(path, train=SPOTS, test=SPOTS[:3])
    assert "--records one of: 'train', 'test'" in cluster(path)[0]
    assert values(cluster(path, "--records", "test")[1]) == SPOTS[:3].tolist()
    sparse.save_npz(path, sparse.csr_array(SPOTS))
    assert "sparse matrix" in cluster(path)[0]


SQUARE, HOLE = (
    [[10, 50], [14, 50], [14, 54], [10, 54], [10, 50]],
    [[10, 50], [12, 50], [12, 52], [10, 52], [10, 50]],
)


def wkb(*rings):
    points = (struct.pack(f"<I{2 * len(ring)}d", len(ring), *np.ravel(ring)) for ring in rings)
    return struct.pack("<BII", 1, 3, len(rings)) + b"".join(points)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("shape", "place"),
    [
        (json.dumps({"type": "Polygon", "coordinates": [SQUARE, HOLE]}), [52 + 1 / 3, 12 + 1 / 3]),
        (wkb(SQUARE[::-1], HOLE).hex(), [52 + 1 / 3, 12 + 1 / 3]),
        ((struct.pack("<BIII", 1, 0x20000006, 4326, 2) + wkb(SQUARE) + wkb(HOLE)).hex(), [51.8, 11.8]),
        ("MULTIPOLYGON Z (((0 0 1, 3 0 1, 0 3 1, 0 0 1)))", [1, 1]),
        ("POLYGON((179 -17, -177 -17, -177 -15, 179 -15, 179 -17))", [-16, -179]),
        ("LINESTRING(0 0, 6 0, 6 2)", [0.25, 3.75]),
    ],
)
def test_a_shape_stands_at_its_centroid(tmp_path, cluster, shape, place):
    pd.DataFrame({"geometry": [shape]}).to_csv(path := tmp_path / "shapes.csv", index=False)
    said, rows, _ = cluster(path, "--metric", "haversine")
    assert values(rows) == [pytest.approx(place)] and "centroid" in said


@pytest.mark.sampled
def test_a_spreadsheets_days(save, cluster):
    said, rows, _ = cluster(save([["at", "x"], [46027.3958333333, 1], [46023, 5]]), "--time-column", "at")
    assert [row[2][:19] for row in rows] == [
        "2026-01-05 09:30:00",
        "2026-01-01 00:00:00",
    ] and "Warning" in said
    rows = cluster(save([["at", "x"], [46023, 1], [86400, 5]]), "--time-column", "at")[1]
    assert rows[1][2][:19] == "1970-01-02 00:00:00"
