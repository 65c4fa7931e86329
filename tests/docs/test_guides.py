"""Each guide does its job from start to end, as it is written."""

import re
import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.docs.inputs import write_orders_and_yards
from tests.docs.manual import blocks, run, shell_lines
from tests.support import growing_blobs, sql


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_live_table_and_its_copy():
    page = "live-table.md"
    (join,), (program,) = blocks(page, None, "sql"), blocks(page, None, "python")
    attach, take = shell_lines(page, "Attach the table")

    def write(script):
        with closing(sqlite3.connect("app.db")) as connection:
            connection.executescript(f"BEGIN; {script}; COMMIT")

    def regions():
        run(take)
        exec(program, {})
        copied = {int(shop): region for shop, region in sql("copy.db", "SELECT * FROM regions")}
        assert copied == dict(sql("app.db", join))
        return copied

    places = ", ".join(f"({x / 2}, {y})" for x, y in growing_blobs(200))
    write("CREATE TABLE shops (id INTEGER PRIMARY KEY, latitude REAL, longitude REAL)")
    write(f"INSERT INTO shops (latitude, longitude) VALUES {places}, (NULL, NULL)")
    run(attach)
    first = regions()
    assert len(first) == 200 and set(first.values()) == set(range(1, 9))

    write("CREATE TEMP TABLE t AS SELECT * FROM shops; DELETE FROM shops; INSERT INTO shops SELECT * FROM t")
    assert regions() == first

    write(
        "DELETE FROM shops WHERE id > 150; UPDATE shops SET latitude = -33.9, longitude = 151.2 WHERE id = 7"
    )
    later = regions()
    assert len(later) == 150 and Counter(later.values())[later[7]] == 1

    explained, _ = map(run, shell_lines(page, "Look after it"))
    assert "updated" in explained
    write("DELETE FROM shops WHERE id = 8")
    assert len(regions()) == 149


def test_topics_over_time():
    page, random = "topics.md", np.random.default_rng(0)

    def write(name, day, sizes):
        topics = [topic for topic, size in sizes.items() for _ in range(size)]
        vectors = np.eye(8)[topics] + random.normal(0, 0.05, (len(topics), 8))
        texts = [f"topic{topic} on day {day}, message {n}" for n, topic in enumerate(topics)]
        rows = {"sent_at": f"2026-03-{day:02}", "text": texts, "embedding": vectors.tolist()}
        pd.DataFrame(rows).to_csv(name, index=False)

    def topics():
        return [(name.split()[0], size) for name, size in sql("topics.db", *blocks(page, None, "sql"))]

    def add(day, sizes):
        write("today.csv", day, sizes)
        return [run(line) for line in shell_lines(page, "Add each day's messages")][-1]

    write("messages.csv", 1, {0: 30, 1: 20, 7: 2})
    for line in shell_lines(page, "Find the first topics"):
        run(line)
    assert topics() == [("Card", 30), ("topic1", 20)]
    assert re.search(r"3 +opened .* topic2 on day 5", add(5, {0: 15, 2: 12}))
    assert re.search(r"2 +closed .* topic1 on day 1", add(10, {0: 5}))
    assert topics() == [("Card", 20), ("topic2", 12)]


def test_monthly_segments():
    random, kind = np.random.default_rng(0), np.arange(220) % 4
    customers = pd.DataFrame(
        {
            "customer_id": np.arange(220),
            "age": 25 + 40 * (kind % 2) + random.normal(0, 2, 220),
            "spend": 100 + 800 * (kind // 2) + random.normal(0, 20, 220),
            "plan": np.where(np.arange(220) == 50, None, np.array(["free", "gold"])[kind // 2]),
        }
    )
    names = {"january": customers[:200], "february": customers[10:].copy()}
    names["february"].loc[[20, 24], "age"] = 65
    for block in blocks("segments.md", None, "python"):
        exec(block, names)

    before = {int(row.ref): row.cluster_id for row in names["last_month"].itertuples()}
    labelled = names["labelled"].set_index("customer_id")
    assert len(before) == 200 and len({(kind[n], cluster) for n, cluster in before.items()}) == 4
    kind[[20, 24]] = 1
    assert labelled.cluster_id.tolist() == [before[it] for it in kind[10:]]
    assert set(labelled.cluster_id[labelled.cluster_name == "Regulars"]) == {1}
    assert [(it.old_cluster_id, it.new_cluster_id, it.size) for it in [names["flow"]]] == [
        (before[0], before[1], 2)
    ]


def test_depots(tmp_path):
    def assert_within(limit):
        loads = [load for (load,) in sql("plan.db", "SELECT weight FROM cluster_summaries")]
        assert len(loads) == 4 and max(loads) <= limit * sum(loads) / 4
        depots = [ref for (ref,) in sql("plan.db", "SELECT ref FROM current_centers")]
        assert all(ref.startswith("yard ") for ref in depots)
        return depots

    write_orders_and_yards(tmp_path, 150)
    plan, *looks = shell_lines("depots.md", "Choose the depots")
    for line in (plan, *looks):
        run(line)
    assert_within(1.1)

    write_orders_and_yards(tmp_path, 200)
    for line in (plan, *shell_lines("depots.md", "Follow the orders")):
        run(line)
    assert_within(1.1)
    stored = dict(sql("plan.db", "SELECT ref, cluster_id FROM assignments"))
    assert len(stored) == 200 and pd.read_csv("plan.csv", index_col="name").cluster_id.to_dict() == stored

    for line in shell_lines("depots.md", "Change the plan"):
        run(line)
    assert "yard 3" in assert_within(1.2)
