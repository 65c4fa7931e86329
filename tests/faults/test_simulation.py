import pytest

from tests.faults.simulation import CHECKPOINTS, PURGE_CHECKPOINTS, simulate, simulate_commits
from tests.faults.upgrades import kill_upgrades


@pytest.mark.sampled("sqlite")
def test_faults_at_every_checkpoint_lose_nothing(url, tmp_path):
    struck = simulate(url, str(tmp_path / "undisturbed.db"), 1, 240, ["local-search"] * 2, most_workers=3)
    assert {name for name, _ in struck} == {*CHECKPOINTS, *PURGE_CHECKPOINTS}
    assert {"death", "rival"} <= {fault for _, fault in struck}


@pytest.mark.sampled("sqlite")
def test_faults_lose_nothing_where_centers_wait_for_commits(url):
    assert {name for name, _ in simulate_commits(url, 2, 5)} >= set(CHECKPOINTS) - {"passing"}


@pytest.mark.sampled("sqlite")
def test_an_upgrade_that_is_killed_changes_nothing_and_can_be_run_again(url):
    assert kill_upgrades(url, faults=3, sigkills=1).total() == 4
