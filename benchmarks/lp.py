"""The swap LP by cutting planes, against the plain form of the paper's Section 9.1."""

import csv
import gzip
import math
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from benchmarks.page import table
from ckm_store.algorithm.paper.median_lp import MedianLp, solve
from ckm_store.algorithm.solver import swap_search

POINTS, K = 300, 10
STREAMS = ("letter", "shuttle", "covertype", "optdigits")


def plain_value(lp: MedianLp) -> float:
    """The optimum with a variable x for each pair of candidate and client, as the paper writes it."""
    candidates, clients = lp.costs.shape
    each, ones = sparse.eye_array(candidates), np.ones((1, candidates))
    blocks: Any = [
        [sparse.eye_array(lp.costs.size), -sparse.kron(each, np.ones((clients, 1))), None],  # x <= y
        [-sparse.kron(ones, sparse.eye_array(clients)), None, None],  # each client is served
        [None, ones, None],  # at most k open
        [None, each, -each],  # v >= y - y0
        [None, None, ones],  # at most ℓ changes
    ]
    result = linprog(
        np.concatenate([(lp.costs * lp.weights).ravel(), np.zeros(2 * candidates)]),
        A_ub=sparse.block_array(blocks),
        b_ub=np.concatenate(
            [np.zeros(lp.costs.size), -np.ones(clients), [lp.count], ~lp.is_new, [lp.budget]]
        ),
        method="highs",
    )
    if result.fun is None:
        raise RuntimeError(result.message)
    return float(result.fun)


def cutting_plane_value(lp: MedianLp) -> float:
    """As step 3 solves it, the search for a start included."""
    start, _ = swap_search(lp.costs, lp.weights, np.flatnonzero(~lp.is_new), 0.0)
    return solve(lp, start, 10**7).value


def run(data: Path, quick: bool) -> str:
    rows = []
    for name in STREAMS[:1] if quick else STREAMS:
        with gzip.open(data / f"{name}.csv.gz", "rt", encoding="utf-8") as file:
            points = np.array(list(islice(csv.reader(file), 1, POINTS + 1)), np.float64)
        for budget in (5, K):
            lp = MedianLp(cdist(points, points), np.ones(POINTS), K, np.arange(POINTS) >= K, budget)
            cutting_plane_value(lp)  # compiles the loops
            value, fast = _timed(cutting_plane_value, lp)
            expected, slow = _timed(plain_value, lp)
            if not math.isclose(value, expected, rel_tol=1e-6):
                raise RuntimeError(f"{name}: cutting planes gave {value}, and the plain form {expected}")
            rows.append((name, budget, value, slow / fast))
    return table((f"Stream, first {POINTS} rows, k = {K}", "Swaps allowed", "LP value", "Times faster"), rows)


def _timed(solver: Callable[[MedianLp], float], lp: MedianLp) -> tuple[float, float]:
    start = time.process_time()
    value = solver(lp)
    return value, time.process_time() - start
