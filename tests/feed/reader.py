"""A downstream system that follows the feed in plain SQL, and the past that it has seen."""

import time
from collections import Counter
from datetime import UTC, datetime

from tests.support import sql


class Reader:
    def __init__(self, url, name="default"):
        self.url, self.name, self.snapshots = url, name, []
        self.cursor, self.copy, self.causes, self.restarts = 0, Counter(), Counter(), 0

    def read(self):
        """A row is known by its ref, or else by its point. Refs may repeat, so the copy counts them."""
        ((edge,),) = sql(self.url, "SELECT changes_from FROM clusterings WHERE name = ?", self.name)
        if 0 < self.cursor < edge:
            self.cursor, self.copy, self.restarts = 0, Counter(), self.restarts + 1
        from_start = not self.cursor
        changes = sql(
            self.url,
            "SELECT cursor, point_id, ref, old_cluster_id, new_cluster_id, cause FROM assignment_changes"
            " WHERE clustering = ? AND cursor > ? ORDER BY cursor",
            *(self.name, self.cursor),
        )
        assert len({change[:2] for change in changes}) == len(changes)
        for self.cursor, point_id, ref, old, new, cause in changes:
            key = point_id if ref is None else ref
            assert (old is None, new is None) == (cause == "inserted", cause in ("deleted", "expired"))
            if self.copy[key, old]:
                self.copy[key, old] -= 1
            elif old and cause == "updated" and not from_start:  # a purge erased the points in between
                self.copy -= Counter([it for it in +self.copy if it[0] == key][:1])
            else:
                assert old is None or cause == "updated", (key, old, cause)
            self.copy[key, new] += bool(new)
            self.causes[cause] += 1

    def check(self):
        """While no worker runs. It also takes a snapshot."""
        self.read()
        query = "SELECT seq, point_id, ref, cluster_id FROM assignments WHERE clustering = ? ORDER BY seq"
        rows = sql(self.url, query, self.name)
        assert +self.copy == Counter((row[1] if row[2] is None else row[2], row[3]) for row in rows)
        if not self.snapshots or self.snapshots[-1][1] != rows:
            self.snapshots.append((datetime.now(UTC), rows))
        time.sleep(0.001)  # SQLite's clock counts milliseconds

    def check_past(self, clustering):
        kept = {point_id for (point_id,) in sql(self.url, "SELECT id FROM points WHERE value IS NOT NULL")}
        for moment, rows in self.snapshots:
            assert [row[:4] for row in clustering.assignments(at=moment)] == [
                it for it in rows if it[1] in kept
            ]
