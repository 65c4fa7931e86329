"""Reading ahead and reading in bulk change how fast rows are taken, and nothing else."""

import threading

import pytest

from ckm_store.service import read_ahead
from ckm_store.store.ledger import point_rows
from tests.changing.checking import SMALL, assert_assigned, assert_verified, live_ids, script, write
from tests.support import drain, history, insert, new_clustering, sql


@pytest.mark.sampled
@pytest.mark.parametrize("window", [None, 60])
def test_history_and_assignments_are_the_same_with_reading_ahead(database, url, monkeypatch, window):
    for name in ("plain", "default"):
        new_clustering(database, 4, name=name, window=window, **SMALL)
    write(url, script(300, seed=14))
    drain(database, only={"plain"})
    monkeypatch.setattr(read_ahead, "FEWEST_ROWS", 1)
    used, take = set(), read_ahead.ReadAhead.take

    def noting(self, key):
        used.add(type(found := take(self, key)).__name__)
        return found

    monkeypatch.setattr(read_ahead.ReadAhead, "take", noting)
    drain(database, batch_size=11)
    assert used == {"NoneType", "Reading", "Renewal"}
    assert history(url) == history(url, "plain")
    assert_assigned(url, live_ids(url, window))
    assert_verified(database, "default")
    assert not any(thread.name == "ckm-read-ahead" for thread in threading.enumerate())


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    "row",
    [
        "'[1]', 2, NULL",
        "'[1]', 0.1 + 0.2, 'é'",
        "'[1]', 1e300, ''",
        "'', 'heavy', 7",
        "'a' || char(31) || 'b', NULL, NULL",
        "'[1]', 1, 'a' || char(31)",
        "'[1]' || char(0) || 'x', 1, 'a' || char(0) || 'b'",
        "CAST(x'5b31ff' AS TEXT), 1, CAST(x'e9' AS TEXT)",
        "x'5b315d', x'31', x'31'",
        "NULL, 1, NULL",
    ],
)
def test_a_bulk_read_gives_what_a_plain_read_gives(database, url, row):
    insert(url, range(300))
    sql(url, f"INSERT INTO points (value, weight, ref) VALUES ({row})")
    with database.read() as connection:
        for ids in (list(range(1, 302)), list(range(301, 20, -1)), list(range(2, 303))):
            assert repr(point_rows.read_batch(database, connection, ids)) == repr(
                point_rows.read_points(database, connection, ids)
            )
