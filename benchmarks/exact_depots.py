"""Small problems of placing depots, and their exact solutions from HiGHS."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from ckm_store.algorithm.transport import Demand, least_cost


def optimum(distances, weights, k, limit=None):
    """`distances` is from each row to each candidate."""
    rows, candidates = distances.shape
    each = sparse.eye(candidates)
    constraints = [
        (sparse.kron(sparse.eye(rows), np.ones((1, candidates))), np.zeros((rows, candidates)), 1, 1),
        (sparse.eye(rows * candidates), -sparse.vstack([each] * rows), -np.inf, 0),
        (np.zeros((1, rows * candidates)), np.ones((1, candidates)), k, k),
    ]
    if limit:
        constraints.append((sparse.kron(weights[None], each), -limit * each, -np.inf, 0))
    result = milp(
        np.append(distances * weights[:, None], np.zeros(candidates)),
        constraints=[
            LinearConstraint(sparse.hstack([sparse.csr_array(a), sparse.csr_array(b)]), *bounds)
            for a, b, *bounds in constraints
        ],
        integrality=np.append(np.full(rows * candidates, bool(limit)), np.ones(candidates)),
        bounds=Bounds(0, 1),
    )
    assert result.success
    return result.fun


def optimum_within(distances, weights, k, limit):
    """HiGHS can take hours to choose centers under a limit. So it gets each set whose split rows cost little enough."""
    demand, best = Demand.of(weights, limit, k), np.inf
    choices = (np.ascontiguousarray(distances[:, it]) for it in combinations(range(distances.shape[1]), k))
    for bound, costs in sorted(
        ((least_cost(it, weights, demand), it) for it in choices), key=lambda it: it[0]
    ):
        if bound < best * (1 - 1e-9):
            best = min(best, optimum(costs, weights, k, limit))
    return best


def first_version_ratio(store, seed, count, *, has_sites, has_capacity, is_weighted):
    """What the first version costs, over the optimum. It must be within the limit."""
    random = np.random.default_rng(seed)
    k, towns = int(random.integers(3, 5)), random.uniform(0, 100, (4, 2))
    rows = towns[random.choice(4, count, p=[0.5, 0.25, 0.15, 0.1])] + random.normal(0, 10, (count, 2))
    weights = random.integers(1, 10, count) * 1.0 if is_weighted else np.ones(count)
    places = random.uniform(rows.min(axis=0), rows.max(axis=0), (count // 2, 2)) if has_sites else rows
    limit = np.ceil(1.05 * weights.sum() / k) if has_capacity else None
    name = f"{seed} {has_sites} {has_capacity} {is_weighted}"
    store.stream(name).insert(rows, weights=weights)
    sites = dict(enumerate(places.tolist())) if has_sites else None
    clustering = store.create_clustering(name, stream=name, k=k, warmup="all", sites=sites, capacity=limit)
    assert clustering.advance().version == 1
    centers = {it.cluster_id: np.array(it.value.strip("[]").split(","), float) for it in clustering.centers()}
    labels = [it.cluster_id for it in clustering.assignments()]
    assert cdist(list(centers.values()), places).min(axis=1).max() == 0
    assert np.bincount(labels, weights).max() <= (limit or np.inf)
    cost = weights @ np.linalg.norm(rows - [centers[it] for it in labels], axis=1)
    return cost / (optimum_within if limit else optimum)(cdist(rows, places), weights, k, limit)
