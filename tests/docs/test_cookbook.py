"""Each query of the cookbook gives the right answer, on both databases."""

from contextlib import closing

import pytest

from tests.docs.inputs import customers
from tests.docs.manual import blocks
from tests.support import ckm, connect, insert, is_postgres, sql


@pytest.mark.sampled("sqlite")
def test_the_cookbook(url):
    unused = set(blocks("cookbook.md", None, "sql"))

    def recipe(heading, number=0, page="cookbook.md", reached=None):
        text = blocks(page, heading, "sql")[number]
        unused.discard(text)
        with closing(connect(url, pooled=True)) as connection:
            for statement in filter(str.strip, text.split(";\n")):
                cursor = connection.execute(statement.replace(":reached", str(reached)))
                rows = cursor.fetchall() if cursor.description else []
            connection.commit()
        return rows

    def do(*words):
        assert ckm(*words, "--db", url).code == 0

    def assert_written_back():
        do("run", "--once")
        ((reached,),) = recipe("Writing clusters back to your table", 1)
        recipe("Writing clusters back to your table", 2, reached=reached)
        rows = sql(
            url, "SELECT cluster_id, (SELECT cluster_id FROM assignments WHERE ref = code) FROM customers"
        )
        assert all(ours == theirs for ours, theirs in rows) and any(ours for ours, _ in rows)

    customers(url)
    centers = sql(url, "SELECT cluster_id, ref, value FROM current_centers ORDER BY 1")
    assert recipe("Each cluster's most typical rows")[::3] == [(id, ref, 0) for id, ref, _ in centers]
    assert recipe("Centers at a given time") == [(id, value) for id, _, value in centers]
    versions = sql(url, "SELECT version FROM center_versions ORDER BY 1")
    assert sorted({row[:1] for row in recipe("Following the centers")}) == versions[10:]

    nearest = ckm("assign", "40,60", "--json", "--db", url).json["cluster_id"]
    assert recipe("A new point's cluster", is_postgres(url)) == [(nearest, None)]
    unused.remove(blocks("cookbook.md", "A new point's cluster", "sql")[not is_postgres(url)])

    do("alter", "--outlier-distance", 50)
    insert(url, ["oops", [500, 500], [-500, 500]])
    do("run", "--once")
    assert float(recipe("Noticing a new kind of row")[0][0]) == 2 / 200
    assert [row[1] for row in recipe("Why rows were rejected")] == ["oops"]

    sql(url, "INSERT INTO points (value, ref) VALUES ('[90, 90]', 'shop-3')")
    sql(url, "CREATE TABLE customers AS SELECT ref AS code FROM points WHERE ref IS NOT NULL")
    recipe("Writing clusters back to your table")
    assert_written_back()
    recipe("Deleting and changing", page="changing.md")
    changed = sql(url, "SELECT ref, value FROM live_points WHERE ref IN ('shop-3', 'customer-17')")
    assert changed == [("shop-3", "[48.86, 2.34]")]
    assert_written_back()
    do("delete", "customer-1")
    do("purge", "--yes", "--no-vacuum")
    assert_written_back()
    assert not unused
