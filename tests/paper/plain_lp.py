"""The swap LP in the plain form of the paper's Section 9.1, to check the cutting planes against."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def plain_value(lp):
    """The optimum with a variable x for each pair of candidate and client, as the paper writes it."""
    candidates, clients = lp.costs.shape
    each, ones = sparse.eye_array(candidates), np.ones((1, candidates))
    blocks = [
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
