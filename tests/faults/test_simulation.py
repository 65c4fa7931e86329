from tests.faults.simulation import CHECKPOINTS, simulate, stream, undisturbed


def test_faults_at_every_checkpoint_leave_the_undisturbed_history(url, tmp_path):
    values, weights = stream(1, 600)
    expected = undisturbed(str(tmp_path / "undisturbed.db"), values, weights, ["local-search"])
    found, struck = simulate(url, 1, values, weights, ["local-search"])
    assert found == expected
    assert {name for name, _ in struck} == set(CHECKPOINTS)
    assert {"death", "rival"} <= {fault for _, fault in struck}
    assert len(expected["local-search"]["rejected_points"]) > 10
