"""One clustering for each value of a column."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from ckm_store import InputError, Store
from tests.support import ckm, history, sql

HOW = {"k": 2, "columns": ["x", "y"], "ref_column": "id", "group_by": "region"}


def table(regions=("north", "south", "50%_/é", None), rows=48, seed=0):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal(size=(rows, 2)).round(3), columns=["x", "y"])
    return frame.assign(
        id=range(rows), region=[regions[at] for at in random.integers(len(regions), size=rows)]
    )


def members(url):
    return set(sql(url, "SELECT clustering, ref FROM assignments"))


def wanted(frame, name="default"):
    return {
        (f"{name}/{region}", str(ref)) for region, ref in zip(frame.region.fillna(""), frame.id, strict=True)
    }


def test_each_group_is_clustered_as_if_it_were_alone(sqlite_url, tmp_path):
    frame = table()
    with Store(sqlite_url) as store:
        family = store.cluster(frame, out=tmp_path / "out.csv", warmup="all", **HOW)
        assert set(family) == {"north", "south", "50%_/é", ""}
        assert family["north"].stream == "default/north" and family[None].name == "default/"
        assigned = family.to_frame().astype({"ref": int}).sort_values("ref")
        alone = frame[frame.region == "south"]
        store.cluster(alone, name="alone", stream="alone", warmup="all", **HOW | {"group_by": None})
    query = "SELECT ref, cluster_id, distance FROM assignments WHERE clustering = ? ORDER BY seq"
    assert sql(sqlite_url, query, "default/south") == sql(sqlite_url, query, "alone")
    labelled = pd.read_csv(tmp_path / "out.csv")
    assert labelled.cluster_id.tolist() == assigned.cluster_id.tolist()
    assert labelled.distance.tolist() == pytest.approx(assigned.distance.tolist())


def test_rows_move_between_groups_that_come_and_go(url):
    with Store(url) as store:
        for seed, regions in enumerate([("a", "b"), ("a", "b", "c"), ("c", "d"), ("a",)]):
            frame = table(regions, 30 + 5 * seed, seed)
            family = store.cluster(frame, name="f", sync=True, standardize=True, **HOW)
            assert members(url) == wanted(frame, "f")
        assert set(family) == set("abcd")
        assert all(clustering.audit().ok for clustering in family.values())
    scales = {str(json.loads(row[0])["scales"]) for row in sql(url, "SELECT settings FROM ckm_clusterings")}
    assert len(scales) == 1


def test_a_sync_is_all_or_none_and_refs_need_differ_only_within_a_group(url):
    frame = pd.DataFrame({"id": [1, 1, 2, 2], "region": list("abab"), "x": 1.0, "y": [1.0, 2, 3, 4]})
    with Store(url) as store:
        store.cluster(frame, sync=True, **HOW)
        before = sql(url, "SELECT * FROM live_points ORDER BY id")
        with pytest.raises(InputError, match="row 2 and row 4 both have the ref '1'"):
            store.cluster(frame.assign(id=[1, 1, 2, 1], x=5.0), sync=True, **HOW)
    assert sql(url, "SELECT * FROM live_points ORDER BY id") == before and len(before) == 4


def test_again_grown_and_starting_over(sqlite_url):
    frame = table(rows=60)
    with Store(sqlite_url) as store:
        for rows in (40, 40, 60):
            store.cluster(frame[:rows], **HOW)
            assert sql(sqlite_url, "SELECT count(*) FROM points") == [(rows,)]
        with pytest.raises(InputError, match=r"exists with k 2.*`clustering.alter\(k=3\)`"):
            store.cluster(frame, **HOW | {"k": 3})
        other = table(("north", "west"))
        assert set(store.cluster(other, start_over=True, **HOW)) == {"north", "west"}
    assert members(sqlite_url) == wanted(other)
    assert sql(sqlite_url, "SELECT count(*) FROM points") == [(48,)]


def test_what_is_refused(sqlite_url):
    many = pd.DataFrame({"id": range(5001), "region": range(5001), "x": 1.0, "y": 2.0})
    with Store(sqlite_url) as store:
        with pytest.raises(InputError, match="'region' would make over 5,000 groups"):
            store.cluster(many, **HOW)
        store.create_clustering("taken", k=1)
        with pytest.raises(InputError, match="can't name a family"):
            store.cluster(table(), name="taken", **HOW)
        with pytest.raises(InputError, match="no family 'taken'"):
            store.family("taken")
    assert sql(sqlite_url, "SELECT count(*) FROM points") == [(0,)]


def test_long_and_unprintable_values_stay_apart(sqlite_url):
    values = ("a\nb", "a\\nb", "z" * 300, "z" * 301, "North", "north")
    frame = table(values)
    with Store(sqlite_url) as store:
        family = store.cluster(frame, **HOW)
        assert {it: family[it].status().points_live for it in values} == frame.region.value_counts().to_dict()


@pytest.mark.sampled("sqlite")
def test_commands_take_a_whole_family(url, tmp_path):
    frame, file = table(("north", "south")), tmp_path / "shops.csv"
    frame.to_csv(file, index=False)

    def run(*arguments):
        result = ckm(*arguments, "--db", url)
        assert result.code == 0, result.err
        return json.loads(result.out) if "--json" in arguments else result.out

    names = {"default/north", "default/south"}
    made = run("cluster", file, "--k", 2, "--group-by", "region", "--ref-column", "id", "--json")
    assert {it["clustering"]: list(it["centers"][0]["cells"]) for it in made["clusterings"]} == {
        name: ["x", "y"] for name in names
    }
    assert "Default/north" in run("cluster", file, "--k", 1, "--group-by", "region", "--name", "Default")
    bystander = history(url, "Default/north")
    assert {it["clustering"] for it in run("alter", "--k", 3, "--json")["clusterings"]} == names
    assert {
        it["name"]: it["k"] for it in run("status", "--name", "default", "--json")["clusterings"]
    } == dict.fromkeys(names, 3)
    assert {(it["clustering"], it["ref"]) for it in csv.DictReader(io.StringIO(run("export")))} == wanted(
        frame
    )
    assert "is a family" in ckm("centers", "--db", url).err
    assert "its own versions" in ckm("export", "--version", 1, "--db", url).err
    assert "2 clusterings" in ckm("drop", "--name", "default", "--db", url).err
    assert set(run("drop", "--name", "default", "--yes", "--json")["dropped"]) == names
    assert set(sql(url, "SELECT name FROM clusterings")) == {("Default/north",), ("Default/south",)}
    assert history(url, "Default/north") == bystander
