"""The harness runs, and its own measures are right. Needs neither the data folder nor the peers."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import costs, databases, machine, page, service
from benchmarks.bench import open_bench
from benchmarks.engine import EngineRun
from benchmarks.streams import Stream, blocks, generated
from tests.support import drain, new_clustering, sql


def test_the_manual_has_a_place_for_each_section():
    manual = page.PAGE.read_text("utf-8")
    for name in page.SECTIONS:
        assert Path(page.__file__).with_name(f"{name}.py").exists()
        assert f"<!-- {name} -->\n\nnew\n\n<!-- /{name} -->" in page.with_section(manual, name, "new")


def test_writing_replaces_only_its_own_section():
    before = "a <!-- x -->old<!-- /x --> b <!-- y -->kept<!-- /y -->"
    assert page.with_section(before, "x", r"\1") == before.replace("old", "\n\n\\1\n\n")
    with pytest.raises(ValueError, match="lacks"):
        page.with_section(before, "z", "new")


def test_the_manual_states_measurements_and_no_verdicts():
    assert not re.search(r"\| Target \||: met\b|\*\*missed", page.PAGE.read_text("utf-8"))


def test_distances_give_known_answers():
    pole, equator = np.array([[90.0, 0.0]]), np.array([[0.0, 77.0]])
    assert costs.cost("haversine", pole, equator) == pytest.approx(6371.0088 * np.pi / 2)
    assert costs.edit_distances(["kitten", "sitting", "é"]).tolist() == [[0, 3, 6], [3, 0, 7], [6, 7, 0]]


def test_changes_are_counted_as_the_engine_counts_them():
    done = EngineRun(5).take(Stream(generated("drifting", 300)))
    assert done.engine.seq == 300
    assert costs.changes(done.history) == done.engine.publisher.total_changes > 4


def test_the_service_and_the_floor_take_every_loaded_row(url, database):
    new_clustering(database, 3)
    databases.load(url, blocks("drifting", 200))
    with pytest.raises(RuntimeError, match="0 of 200"):
        databases.require_assigned(url, 200)
    drain(database)
    databases.require_assigned(url, 200)
    service.floor_seconds(url)
    firsts = [first for (first,) in sql(url, "SELECT distance FROM floor ORDER BY point_id")]
    assert firsts == generated("drifting", 200)[:, 0].tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_quick_section_runs_and_leaves_nothing(tmp_path):
    with open_bench(tmp_path, quick=True, postgres=None) as bench:
        assert "| SQLite | 3." in machine.run(bench)
        assert "| SQLite | stationary | 3,000 |" in service.run(bench)
        assert bench.drained_million("SQLite", "stationary").usage.peak_mb > 20
    assert not bench.folder.exists()
