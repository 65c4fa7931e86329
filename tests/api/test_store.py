"""The Python API, on both databases."""

import sqlite3
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from psycopg.rows import dict_row
from scipy.spatial.distance import cdist
from sqlalchemy.orm import Session

import ckm_store
from ckm_store import AlgorithmError, DatabaseError, InputError, Store, register_metric
from ckm_store.store.record import heartbeats
from tests.support import ckm, connect, growing_blobs, is_postgres, sql


@pytest.fixture
def store(url):
    with Store(url) as opened:
        yield opened


@pytest.fixture
def clustering(sqlite_url):
    with Store(sqlite_url) as opened:
        yield opened.create_clustering(k=2)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"points": [[5, 5], "oops"]}, "oops"),
        ({"points": [[5, 5], [1]]}, "dimension"),
        ({"weights": [2, -1]}, "-1"),
    ],
)
def test_an_update_that_would_spoil_a_row_changes_none(clustering, change, reason):
    clustering.insert([[0, 0], [1, 1]], refs=["a", "b"])
    clustering.advance()
    with pytest.raises(InputError, match=f"'b' would be rejected.*{reason}"):
        clustering.update(["a", "b"], **change)
    assert clustering.advance().seq == 2


def test_insert_advance_and_read(store):
    X = growing_blobs(400)
    clustering = store.create_clustering("places", k=3, stream="s", slack=0)
    assert (clustering.centers(), list(clustering.assignments()), clustering.changes()) == ([], [], [])
    assert clustering.insert(X[:200], refs=range(200)) == 200
    assert clustering.status().backlog == 200
    early = clustering.advance()
    then = clustering.centers()
    assert clustering.assign(X[:1])[0].cluster_id == next(clustering.assignments()).cluster_id
    clustering.insert([[1, 2, 3], *X[200:].tolist()], refs=["bad", *range(200, 400)])
    status = store.clustering().advance()
    assert (status.points_seen, status.rejected, status.backlog) == (400, 1, 0)
    assert clustering.centers(version=early.version) == clustering.centers(at_seq=200) == then
    assert clustering.centers(at=datetime.now()) == clustering.centers() != then
    ((point_id, reason),) = clustering.rejected()
    assert point_id == 201
    assert "dimension" in reason
    assert clustering.changes()[-1].version == status.version
    for version in (None, early.version):
        centers = clustering.centers(version=version)
        distances = cdist(X, X[[int(center.ref) for center in centers]])
        found = pd.DataFrame(clustering.assignments(version=version))
        assert found.ref.tolist() == list(map(str, range(400)))
        assert found.cluster_id.tolist() == [centers[i].cluster_id for i in distances.argmin(axis=1)]
        assert found.distance.tolist() == pytest.approx(distances.min(axis=1))
        assert clustering.assign(X, version=version) == list(
            zip(found.cluster_id, found.distance, strict=True)
        )


def test_replay_fork_audit_and_drop(url, store):
    clustering = store.create_clustering(k=3)
    clustering.insert(growing_blobs(200))
    clustering.advance()
    assert clustering.replay().points == 200
    assert clustering.audit().ok
    calm = clustering.fork("calm", from_epoch=2, slack=5)
    assert calm.status().points_seen == 200
    assert calm.status().total_changes < clustering.status().total_changes
    sql(url, "UPDATE ckm_versions SET sketch_cost = 1e9 WHERE version = 5")
    assert not clustering.replay().ok
    assert not clustering.audit().ok
    clustering.drop()
    store.create_clustering(k=1)
    for call in (clustering.advance, clustering.drop, clustering.centers):
        with pytest.raises(InputError, match="dropped"):
            call()
    assert [each.name for each in store.clusterings()] == ["calm", "default"]


def test_create_get_and_list(store):
    store.create_clustering("a", k=2)
    store.create_clustering("a", k=2)
    store.create_clustering("b", k=2, stream="words", metric="levenshtein")
    assert [(each.name, each.stream) for each in store.clusterings()] == [("a", "default"), ("b", "words")]
    with pytest.raises(InputError, match="exists with k"):
        store.create_clustering("a", k=3)
    with pytest.raises(InputError, match="no clustering 'c'"):
        store.clustering("c")


def test_opening_without_creating(tmp_path):
    with pytest.raises(DatabaseError, match="no ckm database"):
        Store(tmp_path / "typo.db", create=False)
    assert list(tmp_path.iterdir()) == []


def test_columns_of_a_data_frame(sqlite_url, clustering):
    frame = pd.DataFrame({"x": [0.1, None, 3], "y": [1, 2, 3], "w": [2, 1, None], "id": [7, None, 9]})
    clustering.insert(frame[["x", "y"]], weights=frame.w, refs=frame.id)
    clustering.insert(np.float32([[0.5, 1]]), weights=np.int8([3]), refs=[uuid.UUID(int=0)])
    assert sql(sqlite_url, "SELECT value, weight, ref FROM points") == [
        ("[0.1,1]", 2, "7"),
        ("[null,2]", 1, None),
        ("[3,3]", None, "9"),
        ("[0.5,1]", 3, str(uuid.UUID(int=0))),
    ]
    assert clustering.advance().rejected == 2


@pytest.mark.parametrize(
    ("points", "more", "message"),
    [
        ([1, 2], {"weights": [1]}, "weights end after 1"),
        ([1], {"refs": [1, 2]}, "more refs"),
        ([1], {"weights": "w"}, "Give a list"),
        ([1], {"refs": ["\0"]}, "NUL"),
        ([*range(3_000), {"x": 1}], {}, "dict"),
        ("1,2", {}, "single str"),
        ([1], {"connection": "ckm.db"}, "can't be inserted through"),
    ],
)
def test_a_refused_insert_adds_nothing(clustering, points, more, message):
    with pytest.raises(InputError, match=message):
        clustering.insert(points, **more)
    assert clustering.status().backlog == 0


@pytest.mark.sampled
@pytest.mark.parametrize("kind", ["driver", "connection", "session"])
def test_insert_joins_the_callers_transaction(url, kind):
    schema = "c k%m:x" if is_postgres(url) else None
    with ExitStack() as cleanup:
        clustering = cleanup.enter_context(Store(url, schema=schema)).create_clustering(k=2)
        if kind == "driver":
            mine = cleanup.enter_context(closing(connect(url)))
            mine.row_factory = dict_row if is_postgres(url) else sqlite3.Row
        else:
            address = url.replace("postgresql:", "postgresql+psycopg:") if schema else f"sqlite:///{url}"
            engine = sa.create_engine(address, poolclass=sa.NullPool)
            mine = cleanup.enter_context(Session(engine) if kind == "session" else engine.connect())
        clustering.insert([[9, 9]], connection=mine)
        mine.rollback()
        clustering.insert([[1, 2], [3, 4]], weights=[2, None], refs=["a", None], connection=mine)
        assert clustering.status().backlog == 0
        mine.commit()
        assert clustering.advance().rejected == 1
        assert [(center.value, center.ref) for center in clustering.centers()] == [("[1,2]", "a")]


def test_a_connection_to_another_database_is_refused(store, tmp_path):
    clustering = store.create_clustering(k=1)
    Store(tmp_path / "other.db").close()
    with closing(sqlite3.connect(tmp_path / "other.db")) as other, pytest.raises(InputError, match="not to"):
        clustering.insert([1], connection=other)


def test_a_failing_clustering_raises_and_loses_nothing(sqlite_url):
    register_metric("moody", lambda a, b: -1)
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=1, metric="moody")
        clustering.insert(["a", "bb", "ccc"])
        with pytest.raises(AlgorithmError, match="negative"):
            clustering.advance()
        register_metric("moody", lambda a, b: abs(len(a) - len(b)))
        assert clustering.advance().points_seen == 3


def test_assign_refuses_a_bad_point(clustering):
    with pytest.raises(InputError, match="no centers yet"):
        clustering.assign([[1, 1]])
    clustering.insert([[0, 0]])
    clustering.advance()
    assert clustering.assign([]) == []
    with pytest.raises(InputError, match=r"Point 1 .* dimension 3"):
        clustering.assign([[1, 1], [1, 2, 3]])


@pytest.mark.sampled("sqlite")
def test_threads_share_a_clustering(store):
    clustering = store.create_clustering(k=3)

    def work(part):
        clustering.insert(part)
        clustering.advance()
        return len(clustering.assign(part))

    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(work, np.split(growing_blobs(300), 6))) == 300
    assert clustering.advance().points_seen == 300


def test_every_public_name_exists():
    assert all(getattr(ckm_store, name).__name__ == name for name in ckm_store.__all__)
    assert not hasattr(ckm_store, "no_such_name")


def test_imports_are_light_and_scikit_learn_is_optional():
    script = """
import sys
sys.modules["sklearn"] = None
import ckm_store
assert not {"numpy", "sqlalchemy"} & set(sys.modules)
from ckm_store import *
assert not {"numba", "scipy"} & set(sys.modules)
ckm_store.ConsistentKMedoids
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stderr.endswith("pip install 'ckm-store[sklearn]'\n")


def test_status_has_the_rate_that_the_command_shows(store, database, url):
    clustering = store.create_clustering(k=2)
    heartbeats.write(database, "one", heartbeats.Beat("here", 1, None, {"default": 12.5}))
    assert clustering.status().rows_per_second == 12.5
    assert ckm("status", "--json", "--db", url).json["clusterings"][0]["rows_per_second"] == 12.5


@pytest.mark.parametrize("node", ["a\0", "a\ud800"], ids=["NUL", "surrogate"])
def test_a_node_that_cannot_be_stored_is_refused(store, node):
    with pytest.raises(InputError, match="can't be stored"):
        store.create_clustering(k=1, metric="graph", edges=[(node, "b", 1)])


@pytest.mark.parametrize("version", ["1", 1.5])
def test_a_version_must_be_a_whole_number(clustering, version):
    clustering.insert([1, 2])
    clustering.advance()
    with pytest.raises(InputError, match="has no version"):
        clustering.centers(version=version)


def test_numpys_integers_mean_what_pythons_do(store):
    clustering, one = store.create_clustering(k=2), np.int64(1)
    clustering.insert([1, 2])
    clustering.advance()
    first = clustering.centers(version=1)
    assert clustering.centers(version=one) == clustering.centers(at_seq=one) == first != clustering.centers()
    assert clustering.assign([2], version=one) == [(1, 1.0)]
    assert clustering.replay(one, one).ok
    assert clustering.fork("twin", from_epoch=one).centers() == clustering.centers()


def test_a_warm_up_gives_no_row_a_cluster(store):
    clustering = store.create_clustering(k=1, warmup=3)
    clustering.insert([[1], [2]])
    clustering.advance()
    assert list(clustering.assignments()) == [] and clustering.to_frame().empty
    clustering.insert([[3]])
    clustering.advance()
    assert [(it.cluster_id, it.distance) for it in clustering.assignments()] == [(1, 1), (1, 0), (1, 1)]


def test_reads_agree_with_the_views_as_rows_are_mended_and_deleted(url, store):
    clustering = store.create_clustering(k=1)
    clustering.insert(["1", "oops", "bad", "worse", "2"], refs=list("abcde"))
    clustering.advance()
    clustering.update(["b"], [[3]])
    clustering.delete(["c", "e"])
    for _ in ("before the worker has seen that", "and after"):
        assert clustering.rejected() == sql(url, "SELECT point_id, reason FROM rejected_points")
        assert [it.point_id for it in clustering.rejected()] == [4]
        query = "SELECT seq, point_id, ref, cluster_id, distance FROM assignments ORDER BY seq"
        assert list(clustering.assignments()) == sql(url, query)
        clustering.advance()


@pytest.mark.parametrize("call", ["create_clustering", "advance", "run"])
def test_a_pin_that_names_no_row_gets_a_warning(sqlite_url, caplog, call):
    caplog.set_level("WARNING", "ckm")
    with Store(sqlite_url) as store:
        if call != "create_clustering":
            store.create_clustering(k=2, pins=["a", "typo"])
        store.stream().insert([[1], [2]], refs=["a", "b"])
        assert caplog.messages == []
        clustering = (
            store.create_clustering(k=2, pins=["a", "typo"])
            if call == "create_clustering"
            else store.clustering()
        )
        if call == "run":
            store.run(once=True)
        for _ in range(2 * (call == "advance")):
            clustering.advance()
    assert ["ref 'typo'" in it for it in caplog.messages] == [True]


def test_pin_is_another_name_for_pins(sqlite_url):
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=1)
        clustering.insert([[1], [2], [2], [9]], refs=list("abcd"))
        clustering.alter(pin=["d"])
        assert [center.ref for center in clustering.centers()] == ["d"]
