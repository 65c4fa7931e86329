"""The feed of assignments, and the past that it gives, against snapshots of the view."""

import json
import math
import threading
from collections import Counter
from datetime import UTC, datetime
from itertools import combinations, islice

import pytest

from ckm_store import InputError, Store
from ckm_store.store.queries import row_history
from ckm_store.store.record import feed
from tests.feed.reader import Reader
from tests.support import ckm, drain, growing_blobs, sql

ROWS = growing_blobs(600).tolist()


@pytest.fixture
def store(url, monkeypatch):
    monkeypatch.setattr(feed, "RUN_SEQS", 70)
    monkeypatch.setattr(feed, "_ROWS_PER_STEP", 40)
    monkeypatch.setattr(row_history, "_PAGE_CHANGES", 50)
    with Store(url) as opened:
        yield opened


def grow(clustering, first, last):
    numbers = range(first, last)
    clustering.insert(ROWS[first:last], refs=[f"r{n}" for n in numbers], weights=[1 + n % 3 for n in numbers])
    clustering.advance()


def lived(store, url, **settings):
    clustering, reader = store.create_clustering(k=4, **settings), Reader(url)
    for first in range(0, 500, 100):
        grow(clustering, first, first + 100)
        reader.check()
        clustering.delete([f"r{first + 5}", f"r{first + 90}"])
        clustering.update([f"r{first + 7}", f"r{first + 8}"], [ROWS[-first - 1], ROWS[first + 8]])
        clustering.insert([ROWS[first + 90], [1, 2]], refs=[f"r{first + 90}", None])
        clustering.advance()
        reader.check()
    return clustering, reader


@pytest.mark.sampled
@pytest.mark.parametrize("settings", [{}, {"warmup": 150, "window": 180}], ids=str)
def test_a_reader_keeps_a_copy_and_the_past_is_as_it_was(store, url, settings):
    clustering, reader = lived(store, url, **settings)
    assert set(reader.causes) == {
        "inserted",
        "updated",
        "deleted",
        "reassigned",
        *["expired"] * bool(settings),
    }
    reader.check_past(clustering)
    now = datetime.now(UTC)
    assert list(clustering.assignments(at=now)) == list(clustering.assignments())
    assert list(clustering.assignments(at=datetime(2001, 1, 1))) == []
    assert "no rows on record" in ckm("diff", "--rows", "--since", "2001-01-01", "--db", url).err

    changes = clustering.row_changes()
    columns = "cursor, point_id, ref, old_cluster_id, new_cluster_id, cause, version"
    assert [tuple(vars(it).values())[:-1] for it in changes] == sql(
        url, f"SELECT {columns} FROM assignment_changes ORDER BY 1, 2"
    )
    assert max(Counter((it.cursor, it.ref or it.point_id) for it in changes).values()) == 1
    middle = changes[300].cursor
    later = [it for it in changes if it.cursor > middle]
    assert (
        list(islice(clustering.follow(rows=True, after=middle, stop=threading.Event()), len(later))) == later
    )
    printed = ckm("history", "--rows", "--after", middle, "--json", "--db", url).json["changes"]
    assert [it["point_id"] for it in printed] == [it.point_id for it in later]
    for ref in ("r5", "r107", "r190", "r250"):
        if own := [it for it in changes if it.ref == ref]:
            assert clustering.explain(ref).changes == own

    key, moved = "version, old_cluster_id, new_cluster_id", "assignment_changes JOIN points ON id = point_id"
    totals = f"SELECT {key}, count(*), sum(weight) FROM {moved} WHERE cause = 'reassigned' GROUP BY 1, 2, 3"
    assert sorted(sql(url, f"SELECT {key}, size, weight FROM cluster_flows")) == sorted(sql(url, totals))
    assert sum(it["rows_reassigned"] for it in clustering.consistency()) == reader.causes["reassigned"]

    def crossings(times):
        was, now = ({row[2] or row[1]: row[3] for row in rows} for _, rows in times)
        return Counter((was[key], now[key]) for key in was.keys() & now if was[key] != now[key])

    (since, old), (until, _) = busiest = max(
        combinations(reader.snapshots, 2), key=lambda it: crossings(it).total()
    )
    expected = dict(crossings(busiest))
    flows = ckm("diff", "--rows", "--since", since, "--until", until, "--json", "--db", url).json["flows"]
    assert {(it["old_cluster_id"], it["new_cluster_id"]): it["size"] for it in flows} == expected != {}
    lines = ckm("export", "--at", since, "--format", "jsonl", "--db", url).out.splitlines()
    centers = {it.cluster_id: json.loads(it.value) for it in clustering.centers(at=since)}
    values = dict(sql(url, "SELECT id, value FROM points"))
    assert [json.loads(line)["distance"] for line in lines] == pytest.approx(
        [math.dist(json.loads(values[row[1]]), centers[row[3]]) for row in old]
    )
    assert clustering.audit().ok


@pytest.mark.sampled("sqlite")
def test_a_purge_erases_and_trims_and_tells_whoever_missed_something(store, url):
    clustering, reader = lived(store, url, window=300)
    early = clustering.row_changes()[0].cursor
    store.purge(before=reader.snapshots[3][0])
    with pytest.raises(InputError, match="only since"):
        list(clustering.assignments(at=reader.snapshots[2][0]))
    del reader.snapshots[:3]
    first = [it for it in clustering.row_changes() if it.created_at <= reader.snapshots[0][0]]
    assert {it.point_id: it.new_cluster_id for it in first} == {
        row[1]: row[3] for row in reader.snapshots[0][1]
    }
    for expired in (False, True):
        with pytest.raises(InputError, match="trimmed or erased"):
            clustering.row_changes(after=early)
        for each in (reader, Reader(url)):
            each.check()
        reader.check_past(clustering)
        assert clustering.audit().ok
        store.purge(expired=expired)
    assert not reader.restarts

    clustering.delete(["r499"])
    store.purge()  # it takes the newest change of all, which the reader has not seen
    reader.check()
    assert reader.restarts == 1 and clustering.row_changes(after=reader.cursor) == []
    kept = {point_id for (point_id,) in sql(url, "SELECT id FROM live_points")}
    assert {it.point_id for it in clustering.row_changes()} <= kept
    store.purge(before=datetime.now(UTC))
    assert sql(url, "SELECT count(*) FROM ckm_row_changes") == [(0,)]
    grow(clustering, 500, 600)
    reader.check()
    assert reader.restarts == 1 and clustering.audit().ok


def test_a_row_whose_update_is_erased_before_its_older_point_is_seen_to_leave(store, url):
    clustering = store.create_clustering(k=1, window=20, pins=["r0"])
    grow(clustering, 0, 10)
    clustering.update(["r3"], [[1, 1]])
    clustering.advance()
    grow(clustering, 10, 50)
    store.purge(before="1d", expired=True)
    assert sql(url, "SELECT cause FROM assignment_changes WHERE ref = 'r3' ORDER BY cursor") == [
        ("inserted",),
        ("deleted",),
    ]
    Reader(url).check()


@pytest.mark.sampled("sqlite")
def test_a_forks_feed_begins_with_its_rows(store, url):
    clustering, reader = lived(store, url)
    ((epoch,),) = sql(url, "SELECT max(epoch) FROM epochs WHERE first_seq < 300")
    fork = clustering.fork("other", from_epoch=epoch, k=6)
    Reader(url, "other").check()
    assert fork.consistency()[0]["rows_reassigned"] is None and fork.audit().ok
    with pytest.raises(InputError, match="only since"):
        fork.flows(since=reader.snapshots[-1][0])


@pytest.mark.sampled
@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM ckm_row_changes WHERE cause = 5",
        "UPDATE ckm_row_changes SET new_cluster_id = old_cluster_id WHERE cause = 4",
        "DELETE FROM ckm_feed WHERE first_seq = 1 AND last_seq > 0",
    ],
)
@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_an_audit_checks_the_feed(store, url, damage):
    clustering, _ = lived(store, url)
    sql(url, damage)
    assert "feed" in str(clustering.audit().damage)


def test_a_closed_cluster_says_where_its_rows_went_and_a_row_why(store, url, tmp_path):
    rows = {"a": (0, 0), "b": (0, 1), "c": (0, -1), "d": (6, 8), "e": (90, 0), "f": (91, 0), "g": (92, 0)}
    (file := tmp_path / "rows.csv").write_text(
        "n,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in rows.items())
    )
    clustering = store.cluster(file, k=3, warmup="all", ref_column="n")
    near, lone, far = (it.cluster_id for it in clustering.assign([rows[it] for it in "adf"]))
    found = clustering.explain("b")
    assert (found.cluster_id, found.distance, found.runner_up.cluster_id) == (near, 1, lone)
    assert found.columns == pytest.approx({"x": 36 / (1 + 85**0.5), "y": 48 / (1 + 85**0.5)})

    clustering.alter(k=2)
    (closed,) = (it for it in clustering.changes() if it.kind == "closed")
    assert (closed.cluster_id, closed.went_to) == (lone, {near: 1})
    assert f"its rows went 1 to cluster {near}" in ckm("history", "--db", url).out
    told = ckm("explain", "d", "--db", url).out
    assert (
        f"reassigned from cluster {lone} to {near}" in told and f"cluster {lone} closed in version 2" in told
    )
    assert ckm("explain", "d", "--json", "--db", url).json["runner_up"]["cluster_id"] == far
    clustering.delete(["d"])
    clustering.advance()
    assert "d has left" in ckm("explain", "d", "--db", url).out
    for wrong in (
        ["explain", "z\0"],
        ["diff", "--rows"],
        ["diff", 1],
        ["history", "--rows", "--after", "1:2"],
        ["history", "--rows", "--after", 999],
    ):
        assert ckm(*wrong, "--db", url).code == 2


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("settings", "parts"),
    [({"metric": "manhattan"}, [6, -2]), ({"metric": "gower", "ranges": [10, 20]}, [0.3, -0.05])],
)
def test_the_parts_of_a_sum_are_its_terms(store, settings, parts):
    clustering = store.create_clustering(k=2, pins=["a", "b"], **settings)
    clustering.insert([[0, 0], [8, 4], [1, 3]], refs=["a", "b", "c"])
    clustering.advance()
    assert list(clustering.explain("c").columns.values()) == pytest.approx(parts)


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("publish", ["update", "commit"])
def test_under_a_margin_forks_labels_and_explanations_go_by_the_rows_past(store, url, publish, tmp_path):
    clustering, reader = lived(store, url, margin=1, publish=publish)
    reader.check_past(clustering)
    stored = list(clustering.assignments())
    ((last,),) = sql(url, "SELECT max(epoch) FROM epochs")
    for epoch in {last // 2, last - 1, last}:
        assert list(clustering.fork(f"f{epoch}", from_epoch=epoch).assignments()) == stored
        Reader(url, f"f{epoch}").check()

    values = dict(sql(url, "SELECT id, value FROM points"))
    points = [json.loads(values[it.point_id]) for it in stored]
    kept = [
        it for it, near in zip(stored, clustering.assign(points), strict=True) if it.cluster_id != near[0]
    ]
    found = clustering.explain(kept[0].ref)
    assert (found.cluster_id, found.distance) == kept[0][3:] and "margin" in found.remarks[0]
    (file := tmp_path / "rows.csv").write_text("".join(f"{x},{y}\n" for x, y in points))
    labels = [line.split(",")[2:4] for line in ckm("label", file, "--db", url).out.splitlines()[1:]]
    assert [(int(a), float(b)) for a, b in labels] == [it[3:] for it in stored]

    clustering.alter(margin=0)
    changes = clustering.row_changes(after=reader.cursor)
    assert {it.cause for it in changes} == {"reassigned"} and kept[0].ref in {it.ref for it in changes}
    with pytest.raises(InputError, match="no longer reaches"):
        store.clustering(f"f{last}").fork("g", from_epoch=last - 1)


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_row_that_is_held_until_its_commit_ends_is_not_reassigned(store, url, database):
    clustering, reader = store.create_clustering(k=2, publish="commit", margin=0.1), Reader(url)
    clustering.insert([0, 1, 2, 100, 101, 102] * 5, refs=range(30))
    drain(database, batch_size=4)
    clustering.update([0, 6, 12, 18, 24], [99] * 5)
    drain(database, batch_size=2)
    reader.check()
    moves = [it for it in clustering.row_changes() if it.old_cluster_id not in (None, it.new_cluster_id)]
    assert sorted((int(it.ref), it.cause) for it in moves) == [(n, "updated") for n in range(0, 30, 6)]
    assert reader.causes["inserted"] == 30


def test_explain_says_that_a_row_left_because_it_was_rejected(url):
    with Store(url) as store:
        clustering = store.create_clustering(k=1)
        clustering.insert([[1], [2]], refs=["a", "b"])
        clustering.advance()
        sql(url, "UPDATE live_points SET value = 'oops' WHERE ref = 'b'")
        clustering.advance()
        assert "has left this clustering. It was rejected: " in clustering.explain("b").remarks[0]
