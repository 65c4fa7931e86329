"""Where the triangle inequality fails, assignments are still each row's nearest center."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ckm_store import ConsistentKMedoids, Store, register_metric
from tests.support import growing_blobs

ROWS = growing_blobs(500, dimension=3) - 50
GAPPY = np.where(np.random.default_rng(0).integers(4, size=(500, 1)) == np.arange(3), np.nan, ROWS)


def fourth_power(a, b):
    return float(((a - b) ** 2).sum() ** 2)


MATRICES = {
    "gower": np.nanmean(np.minimum(np.abs(GAPPY[:, None] - GAPPY) / 100, 1), axis=2),
    "cosine": cdist(ROWS, ROWS, "cosine"),
    "fourth power": cdist(ROWS, ROWS) ** 4,
}


@pytest.mark.sampled
@pytest.mark.parametrize("metric", MATRICES)
def test_assignments_follow_every_move(sqlite_url, metric, monkeypatch):
    monkeypatch.setattr(
        "ckm_store.service.creation.READING", 2
    )  # as stored by 0.2, where gower leaves gaps out
    register_metric("fourth power", fourth_power, kind="vector")
    rows, options = (GAPPY, {"ranges": [100] * 3}) if metric == "gower" else (ROWS, {})
    matrix = MATRICES[metric]
    assert (matrix[:60, None, :60] > 1.5 * (matrix[:60, :60, None] + matrix[:60, :60]) + 1e-9).any()
    with Store(sqlite_url) as store:
        options["parameters"] = {"sketch_size": 90}
        clustering = store.create_clustering(k=4, metric=metric, slack=0.01, **options)
        for end in range(25, len(rows) + 1, 25):
            clustering.insert(rows[end - 25 : end])
            status = clustering.advance()
            least = matrix[:end, [center.point_id - 1 for center in clustering.centers()]].min(axis=1)
            assert [row.distance for row in clustering.assignments()] == pytest.approx(least, 1e-9, 1e-12)
        assert status.version > 10


@pytest.mark.parametrize("metric", MATRICES)
def test_without_slack_no_swap_on_the_matrix_gains(metric):
    matrix = MATRICES[metric][:200, :200].clip(0)
    parameters = {"review_growth": 0}
    model = ConsistentKMedoids(4, metric="precomputed", slack=0, parameters=parameters).fit(matrix)
    for closed in range(4):
        others = matrix[:, np.delete(model.medoid_indices_, closed)].min(axis=1)
        assert np.minimum(matrix, others).sum(axis=1).min() >= model.inertia_ * (1 - 1e-6)
