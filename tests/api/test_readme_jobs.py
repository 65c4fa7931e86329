"""Each job that the README does with a command, from Python and with no other process."""

import csv
import json
import subprocess
import threading

import pandas as pd
import pytest

import ckm_store
from ckm_store import DatabaseError, Listener, Store
from tests.support import growing_blobs, sql, wait_until


@pytest.fixture(autouse=True)
def _no_subprocess(monkeypatch, tmp_path):
    def refuse(*arguments, **keywords):
        pytest.fail(f"A process was started: {arguments}")

    monkeypatch.setattr(subprocess.Popen, "__init__", refuse)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def places(tmp_path):
    rows = "".join(f"place {n},{x / 2:.3f},{y}\n" for n, (x, y) in enumerate(growing_blobs(200)))
    (tmp_path / "places.csv").write_text(f"name,latitude,longitude\n{rows}")
    return tmp_path / "places.csv"


def test_the_demo_its_history_a_fork_and_the_report(tmp_path):
    with Store() as store:
        demo = store.demo()
        sql("ckm.db", "INSERT INTO points (value, weight, ref) VALUES ('[90, 90]', 1000, 'new-mall')")
        store.run(once=True)
        assert "new-mall" in [center.ref for center in demo.centers()]
        assert "[90, 90]" in [change.value for change in demo.changes()]
        assert demo.replay(from_epoch=1).ok

        tight = demo.fork("tight", from_epoch=2, slack=0.01)
        assert tight.comparison.fork.slack == 0.01
        assert tight.report("report.html") == (tmp_path / "report.html").stat().st_size
        assert tight.audit().ok


def test_a_file_is_clustered_and_exported(url, places, tmp_path):
    with Store(url) as store:
        clustering = store.cluster(
            places, k=5, metric="haversine", columns=["latitude", "longitude"], ref_column="name"
        )
        assert len(clustering.centers()) == 5
        assert clustering.export("out.csv") == 200
        assert store.load(places, columns=["latitude", "longitude"]).rows == 200
        assert clustering.advance().points_seen == 400
    with (tmp_path / "out.csv").open() as file:
        assert [row["ref"] for row in csv.DictReader(file)] == [f"place {n}" for n in range(200)]


def test_k_is_chosen_and_a_file_comes_back_labelled_and_stays_in_sync(url, places, tmp_path):
    reading = {"metric": "haversine", "columns": ["latitude", "longitude"]}
    k = ckm_store.suggest_k(places, up_to=6, **reading).k
    options = {"k": k, "warmup": "all", "ref_column": "name", "sync": True, **reading}
    with Store(url) as store:
        clustering = store.cluster(places, out="out.csv", **options)
        assert [center.cluster_id for center in clustering.centers()] == list(range(1, k + 1))
        with (tmp_path / "out.csv").open() as file:
            labelled = [(row["name"], int(row["cluster_id"])) for row in csv.DictReader(file)]
        assert labelled == [(row.ref, row.cluster_id) for row in clustering.assignments()]

        places.write_text("".join(places.read_text().splitlines(keepends=True)[:151]))
        assert store.cluster(places, **options).status().points_live == 150
        assert clustering.label(places, "again.csv").rows == 150


def test_a_live_table_with_a_window_is_changed_altered_and_purged(url):
    with Store(url) as store:
        clustering = store.create_clustering(k=2, window=4)
        clustering.insert(pd.DataFrame({"x": [0, 1, 2, 50, 51, 52], "y": 7}), refs=list("abcdef"))
        clustering.advance()
        assert [row.ref for row in clustering.assignments()] == list("cdef")

        assert clustering.delete(["e"]) == 1
        assert clustering.update(["f"], pd.DataFrame({"y": [7], "x": [900]})) == 1
        assert clustering.alter(k=3).changed
        assert [row.ref for row in clustering.assignments()] == list("df")
        assert [900, 7] in [json.loads(center.value) for center in clustering.centers()]

        assert store.purge().erased == 2
        left = sql(url, "SELECT ref FROM points WHERE value IS NOT NULL OR ref IS NOT NULL ORDER BY id")
        assert left == [(ref,) for ref in "abcdf"]
        assert clustering.audit().ok


@pytest.mark.sampled("sqlite")
def test_the_service_follows_a_table(url):
    sql(url, "CREATE TABLE shops (id INTEGER PRIMARY KEY, latitude REAL, longitude REAL)")
    sql(url, "INSERT INTO shops VALUES (7, 48.85, 2.35)")
    stop = threading.Event()
    with Store(url) as store:
        attached = store.attach(
            "shops", columns=["latitude", "longitude"], k=2, metric="haversine", warmup="all"
        )
        assert attached.rows == 1
        clustering = store.clustering()
        service = threading.Thread(target=store.run, kwargs={"stop": stop, "interval": 0.02})
        service.start()
        try:
            sql(url, "INSERT INTO shops VALUES (8, 51.5, -0.12)")
            wait_until(lambda: {center.ref for center in clustering.centers()} == {"7", "8"})
            sql(url, "DELETE FROM shops WHERE id = 7")
            sql(url, "UPDATE shops SET latitude = -33.5 WHERE id = 8")
            wait_until(lambda: [json.loads(it.value)[0] for it in clustering.centers()] == [-33.5])
            wait_until(lambda: store.check().ok)
        finally:
            stop.set()
            service.join()
        assert store.detach("shops").streams == ["default"]
        sql(url, "INSERT INTO shops VALUES (9, 0, 0)")
        assert clustering.advance().points_live == 1


def test_a_database_is_made_backed_up_and_restored(places, tmp_path):
    with Store.locate("new.db") as store:
        with pytest.raises(DatabaseError):
            store.clusterings()
        assert not (tmp_path / "new.db").exists()
        made, again = store.upgrade(), store.upgrade()
        assert (made.before, again.before) == (None, made.after)
        head = store.cluster(places, k=3, columns=["latitude", "longitude"]).audit().head
        assert store.backup("copy.db") == (tmp_path / "copy.db").stat().st_size
    with Store("copy.db", create=False) as copy:
        assert copy.clustering().audit(head=head).head_seq == 200


def test_a_listener_hears_what_a_command_would_print_and_can_refuse(places, capsys):
    heard = []

    class Careful(Listener):
        def warn(self, text):
            heard.append(self.reword(text))

        def confirm(self, question):
            raise PermissionError(question)

    with Store(listener=Careful()) as store:
        for _ in range(2):
            clustering = store.cluster(places, k=3, columns=["latitude", "longitude"])
        with pytest.raises(PermissionError, match="Drop 'default'"):
            clustering.drop()
        assert len(clustering.centers()) == 3
    assert any("`store.load()`" in text for text in heard)
    assert capsys.readouterr().out == ""
