"""A history is the same whether the loops are compiled or NumPy stands in for them, and whenever that ends."""

import os
import random
import subprocess
import sys

import numpy as np
import pytest

from ckm_store import ConsistentKMedoids
from ckm_store.algorithm.local_search import descent
from ckm_store.compiled import Patience
from tests.support import growing_blobs

BLOBS = growing_blobs(1_600)
CASES = {
    "cells": (BLOBS, {"n_clusters": 6, "parameters": {"sketch_size": 390}, "power": 2}),
    "ties": ((BLOBS[:500] // 5), {"n_clusters": 30, "metric": "manhattan", "slack": 0}),
    "one center": (BLOBS[:400], {"n_clusters": 1, "outlier_distance": 20}),
    "window": (BLOBS[:700], {"n_clusters": 4, "window": 150, "pins": [2, 300]}),
}


FITS = """
import numpy as np
from ckm_store import ConsistentKMedoids
rows = np.random.default_rng(0).uniform(1, 80, (60, 2))
own = {"bits": [f"{int(x):02x}" for x, _ in rows], "jaccard": [set(row // 9) for row in rows]}
found = [
    ConsistentKMedoids(3, metric=metric, window=40).fit(own.get(metric, rows)).inertia_
    for metric in ("euclidean", "haversine", "cosine", "gower", "bits", "jaccard")
]
print(found)
"""


def test_numbas_switch_for_debugging_changes_no_result(capsys):
    exec(FITS, {})
    switched = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run(
        [sys.executable, "-c", FITS], env=switched, capture_output=True, text=True, check=False
    )
    assert (plain.stdout, plain.stderr) == (capsys.readouterr().out, "")


@pytest.mark.parametrize("case", CASES)
def test_every_gain_is_the_same_to_the_last_bit(case, monkeypatch):
    rows, options = CASES[case]
    weights, nominate = np.random.default_rng(0).choice([0.1, 1, 3], len(rows)), descent.Search.nominate

    def run(is_compiled):
        seen = []

        def noting(*arguments):
            found = nominate(*arguments)
            seen.append(np.concatenate(found).tolist())
            return found

        monkeypatch.setattr(descent.Search, "nominate", noting)
        monkeypatch.setattr(Patience, "has_run_out", lambda self, seconds: is_compiled())
        model = ConsistentKMedoids(**options).fit(rows, sample_weight=weights)
        return seen, model.medoid_indices_.tolist(), model.inertia_

    compiled, draw = run(lambda: True), random.Random(0).random
    assert len(compiled[0]) > 10
    assert run(lambda: False) == compiled
    assert run(lambda: draw() < 0.5) == compiled
