"""Each query of the cookbook gives the right answer on the demo, on both databases."""

from contextlib import closing

import pytest

from tests.docs.manual import blocks
from tests.support import ckm, connect, insert, is_postgres, sql


def test_the_cookbook(url):
    unused = blocks("cookbook.md", None, "sql")

    def recipe(heading, number=0):
        text = blocks("cookbook.md", heading, "sql")[number]
        if text in unused:
            unused.remove(text)
        with closing(connect(url, pooled=True)) as connection:
            for statement in filter(str.strip, text.split(";\n")):
                cursor = connection.execute(statement)
                rows = cursor.fetchall() if cursor.description else []
            connection.commit()
        return rows

    def assert_written_back():
        recipe("Writing clusters back to your table", 1)
        stored = "(SELECT cluster_id FROM assignments WHERE clustering = 'default' AND ref = code)"
        rows = sql(url, f"SELECT cluster_id, {stored} FROM customers")
        assert all(ours == theirs for ours, theirs in rows) and any(ours for ours, _ in rows)

    def take():
        assert ckm("run", "--once", "--db", url).code == 0

    demo = ckm("demo", "--db", url, "--json").json
    centers = [(center["cluster_id"], center["value"]) for center in demo["centers"]]

    sizes = recipe("Cluster sizes")
    counted = sql(url, "SELECT cluster_id, count(*) FROM assignments GROUP BY 1 ORDER BY 1")
    assert sorted(row[:2] for row in sizes) == centers
    assert sorted((row[0], row[2]) for row in sizes) == counted
    assert [row[3] for row in sizes] == pytest.approx([row[2] / 20_000 for row in sizes])
    typical = recipe("Each cluster's most typical rows")
    assert [(row[0], row[2]) for row in typical[::3]] == centers
    assert recipe("Centers at a given time") == centers
    assert sum(changes for _, changes in recipe("Churn per day")) == demo["total_changes"]
    assert [row[0] for row in recipe("Joining clusters to your own table")] == ["Bakery", "Corner shop"]
    assert {row[0] for row in recipe("Following changes from a cursor")} == set(
        range(11, demo["version"] + 1)
    )

    recipe("Writing clusters back to your table")
    assert_written_back()
    nearest = ckm("assign", "40,60", "--json", "--db", url).json["cluster_id"]
    assert recipe("A new point's cluster", is_postgres(url)) == [(nearest, None)]
    unused.remove(blocks("cookbook.md", "A new point's cluster", "sql")[not is_postgres(url)])

    noticing = "Noticing a new kind of row"
    for line in blocks("cookbook.md", noticing, "sh")[0].splitlines():
        assert ckm(*line.split()[1:], "--db", url).code == 0
    assert (recipe(noticing), recipe(noticing, 1)) == ([(0, 0)], [])
    insert(url, ["oops", *([200 + n, 200] for n in range(10))])
    take()
    assert list(map(float, recipe(noticing)[0])) == [10 / 200, 0]
    assert [row[1] for row in recipe(noticing, 1)] == [f"[{209 - n}, 200]" for n in range(10)]

    assert [row[:2] for row in recipe("Why rows were rejected")] == [(20_001, "oops")]
    recipe("Deleting and changing rows")
    take()
    assert [row[0] for row in recipe("Rows that were deleted or replaced")] == [17, 9_000, 20_001]
    assert recipe("Why rows were rejected") == []
    assert sql(url, "SELECT sum(weight) FROM cluster_summaries WHERE clustering = 'default'") == [(20_011,)]
    assert_written_back()
    sql(url, "INSERT INTO customers (code) VALUES ('customer-1'), ('customer-2')")
    sql(url, "UPDATE live_points SET weight = 2 WHERE ref IN ('customer-1', 'customer-2')")
    take()
    assert_written_back()
    assert ckm("drop", "--name", "watch", "--yes", "--db", url).code == 0
    sql(url, "DELETE FROM live_points WHERE ref = 'customer-1'")
    assert ckm("purge", "--yes", "--no-vacuum", "--db", url).code == 0
    assert_written_back()
    assert unused == []
