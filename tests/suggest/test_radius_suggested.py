import numpy as np
import pytest

import ckm_store
from ckm_store.estimator import ConsistentKMedoids


@pytest.mark.parametrize(("groups", "rows"), [(4, 300), (150, 900), (2000, 6000)])
def test_the_radius_finds_the_groups_and_says_how_many(groups, rows):
    dice = np.random.default_rng(0)
    truth = dice.integers(groups, size=rows)
    points = dice.uniform(size=(groups, 5))[truth] + dice.normal(0, 0.002, (rows, 5))
    found = ckm_store.suggest_k(points, up_to=6)
    clusters = len(ConsistentKMedoids(radius=found.radius).fit(points).cluster_centers_)
    assert found.radius_clusters == pytest.approx(clusters, rel=0.05)
    assert clusters == pytest.approx(len(set(truth)), rel=0.05)
