"""A DataFrame goes wherever a file does, and results come back as one."""

import json
import logging

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ckm_store
from ckm_store import InputError, Store
from tests.support import growing_blobs, history, sql

LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame}
HOW = {"columns": ["x", "y"], "ref_column": "id"}


def shops(count=60):
    x, y = np.array(growing_blobs(count)).T.tolist()
    return {"id": list(range(100, 100 + count)), "x": x, "y": y, "kind": ["a", "b", None] * (count // 3)}


@pytest.fixture(params=LIBRARIES)
def library(request):
    return request.param


@pytest.mark.sampled
@pytest.mark.parametrize("metric", ["euclidean", "gower"])
def test_a_frame_gives_the_history_of_its_file(tmp_path, library, metric):
    pd.DataFrame(shops()).to_csv(tmp_path / "shops.csv", index=False)
    sources = {"file": tmp_path / "shops.csv", "frame": LIBRARIES[library](shops())}
    for name, source in sources.items():
        with Store(tmp_path / name) as store:
            store.cluster(source, k=3, metric=metric, ref_column="id", warmup="all", standardize=True)
    file, frame = (str(tmp_path / name) for name in sources)
    assert history(frame) == history(file)
    query = "SELECT ref, cluster_id, distance FROM assignments ORDER BY seq"
    assert sql(frame, query) == sql(file, query) and len(sql(frame, query)) == 60


@pytest.mark.sampled
def test_sync(url, library):
    rows, frame = shops(), LIBRARIES[library]
    with Store(url) as store:
        clustering = store.cluster(frame(rows), k=3, sync=True, warmup="all", **HOW)
        assert clustering.version().version == 1
        rows["x"][5], rows["id"][7] = 0.25, 7
        loaded = store.load(frame(rows), sync=True, **HOW)
        assert (loaded.inserted, loaded.changed, loaded.deleted) == (1, 1, 1)
        stored = {
            int(ref): json.loads(value) for ref, value in sql(url, "SELECT ref, value FROM live_points")
        }
        assert stored == {ref: [x, y] for ref, x, y in zip(rows["id"], rows["x"], rows["y"], strict=True)}
        assert store.load(frame(rows).head(0), sync=True, **HOW).deleted == 60


def test_results_come_back_as_frames(sqlite_url, library):
    frame = LIBRARIES[library](shops())
    frame = frame.rename(columns={"y": "size"}) if library == "pandas" else frame.rename({"y": "size"})
    with Store(sqlite_url) as store:
        empty = store.create_clustering(k=3).to_frame(library=library)
        clustering = store.cluster(frame, k=3, columns=["x", "size"], ref_column="id")
        assigned, centers, changes = (
            clustering.to_frame(what, library=library) for what in ("assignments", "summaries", "history")
        )
        labelled = clustering.label(frame)
        assert len(changes) == len(clustering.changes())
    assert {type(it) for it in (empty, assigned, centers, labelled)} == {type(frame)}
    assert (len(empty), list(empty.columns)) == (0, list(assigned.columns))
    stored = [row[0] for row in sql(sqlite_url, "SELECT cluster_id FROM assignments ORDER BY seq")]
    assert list(assigned["cluster_id"]) == list(labelled["cluster_id"]) == stored
    assert list(labelled.columns) == [*frame.columns, "cluster_id", "distance", "rejected"]
    rows = set(zip(map(str, frame["id"]), frame["x"], frame["size"], strict=True))
    assert len(rows & set(zip(centers["ref"], centers["x"], centers["size"], strict=True))) == 3
    assert sum(centers["ckm_size"]) == 60


def test_the_index_and_the_types_of_pandas(sqlite_url):
    frame = pd.DataFrame(
        {
            "x": pd.array([1, None, 3], dtype="Int64"),
            "vector": list(np.eye(3, dtype="float32")),
            "code": pd.Categorical([10, 20, 10]),
            "at": pd.to_datetime(["2026-01-01T01:00+01:00", None, "2026-01-03T01:00+01:00"]),
        },
        index=[7, 7, 9],
    )
    with Store(sqlite_url) as store:
        store.load(frame, stream="v", columns="vector", ref_column="index", time_column="at")
        mixed = store.cluster(
            frame.rename_axis("key"), k=1, metric="gower", columns=["x", "code"], ref_column="key"
        )
        assert mixed.to_frame("centers").code.tolist() == ["10"]
        plain = store.cluster(frame, k=1, name="x", stream="x", columns="x").label(frame)
    rows = sql(sqlite_url, "SELECT ref, value, substr(inserted_at, 1, 16) FROM points WHERE stream = 'v'")
    assert [(ref, json.loads(value), at) for ref, value, at in rows] == [
        ("7", [1, 0, 0], "2026-01-01 00:00"),
        ("7", [0, 1, 0], None),
        ("9", [0, 0, 1], "2026-01-03 00:00"),
    ]
    assert plain.index.tolist() == [7, 7, 9] and plain.cluster_id.tolist() == [1, pd.NA, 1]


def test_scales_and_k_from_a_frame(sqlite_url, library):
    frame = LIBRARIES[library](shops())
    points = np.array([frame["x"], frame["y"]]).T
    assert ckm_store.suggest_k(frame, up_to=4, **HOW) == ckm_store.suggest_k(points, up_to=4)
    with Store(sqlite_url) as store:
        store.create_clustering(k=2, standardize=frame, columns=["x", "y"])
    [(settings,)] = sql(sqlite_url, "SELECT settings FROM ckm_clusterings")
    assert json.loads(settings)["scales"] == pytest.approx(points.std(axis=0))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pl.DataFrame(shops()).lazy(), {}, "A LazyFrame can't be read"),
        ([[1, 2]], {}, "A list can't be read"),
        (pd.DataFrame(shops()), {"skip_rows": 1}, "`skip_rows` is for files"),
        (pd.DataFrame(shops()), {"columns": ["z"]}, "The DataFrame: it has no column 'z'"),
        (pd.DataFrame(shops()), {"ref_column": "kind", "sync": True}, "row 3: it has no ref"),
        (pd.DataFrame(), {}, "no data rows"),
    ],
)
def test_what_is_refused(sqlite_url, data, options, message):
    with Store(sqlite_url) as store, pytest.raises(InputError, match=message):
        store.cluster(data, k=2, **options)
    assert sql(sqlite_url, "SELECT count(*) FROM points") == [(0,)]


def test_inserting_twice_warns_once(url, caplog):
    with Store(url) as store, caplog.at_level(logging.WARNING, "ckm"):
        clustering = store.create_clustering(k=2)
        clustering.insert([[1], [2]], refs=["a", "b"])
        store.stream("other").insert([[1]], refs=["a"])
        clustering.delete(["b"])
        clustering.insert([[2]], refs=["b"])
        assert caplog.messages == []
        for _ in range(2):
            clustering.insert([[0]] * 1200 + [[1]], refs=[*range(1200), "a"])
    assert ["already has rows with these refs, such as 'a'" in it for it in caplog.messages] == [True]
