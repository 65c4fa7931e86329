"""Depots under a capacity of 110%: beside a fresh solve each day, and beside k-means-constrained."""

import os
import time
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks import costs, processes
from benchmarks.bench import Bench
from benchmarks.exact_depots import first_version_ratio
from benchmarks.page import cost_ratio, paragraphs, table
from benchmarks.streams import Floats, Ints, generated, read_columns
from ckm_store import Store

_SHARE = 1.1
# The file is grouped by country, so a country is the longest run of cities within its latitudes and longitudes.
_COUNTRIES = {"Germany": (47, 56, 5, 16), "India": (6, 36, 68, 98), "United States": (18, 72, -170, -66)}
_CASES = (
    ("Germany", 8, False, False),
    ("Germany", 8, True, True),
    ("India", 12, False, True),
    ("India", 12, True, False),
    ("United States", 20, False, False),
    ("United States", 12, True, True),  # with k = 20, New York alone is over the limit
)


def run(bench: Bench) -> str:
    days = [_follow(bench, *case) for case in bench.size(_CASES, _CASES[:1])]
    sizes = [row for rows in bench.size((10_000, 100_000), (500,)) for row in _scale(bench, rows)]
    steady = (
        "Cities",
        "k",
        "Weights",
        "Arrivals",
        "Mean cost ÷ peer's",
        "Worst",
        "Reassigned",
        "By the peer",
    )
    speed = ("Rows", "Method", "First solve, s", "Next day, s", "Peak MB", "Cost ÷ ckm's")
    exact = table(("Settings", "Weights", "Rows", "Mean cost ÷ optimum", "Worst"), _first_versions(bench))
    return paragraphs(exact, table(steady, days), table(speed, sizes))


def _first_versions(bench: Bench) -> Iterator[tuple[object, ...]]:
    with Store(bench.database()) as store:
        for name, count in (("sites", 80), ("capacity", 20), ("sites and capacity", 24)):
            for is_weighted in (False, True):
                kind = {
                    "has_sites": "sites" in name,
                    "has_capacity": "capacity" in name,
                    "is_weighted": is_weighted,
                }
                ratios = [
                    first_version_ratio(store, seed, count, **kind) for seed in range(bench.size(20, 1))
                ]
                weights = "1 to 9" if is_weighted else "equal"
                yield name, weights, count, f"{np.mean(ratios):.4f}", f"{max(ratios):.4f}"


def _country(bench: Bench, name: str) -> Floats:
    cities = read_columns(bench.data, "cities", ("latitude", "longitude", "population"))
    south, north, west, east = _COUNTRIES[name]
    runs = groupby(cities.tolist(), lambda city: south <= city[0] <= north and west <= city[1] <= east)
    return np.array(max((list(run) for is_inside, run in runs if is_inside), key=len))


def _days(cities: Floats, count: int, spreads: bool) -> Iterator[Ints]:
    """The live rows: at first 60% of all. Each day 1% of all arrive, and half as many leave."""
    random, step = np.random.default_rng(0), len(cities) // 100
    order = random.permutation(len(cities))
    live, later = np.split(order, [60 * step])
    later = later[cities[later, 1].argsort()] if spreads else later
    for day in range(count + 1):
        yield live
        live = np.append(
            np.delete(live, random.choice(len(live), step // 2, False)), later[day * step :][:step]
        )


def _follow(bench: Bench, name: str, k: int, is_weighted: bool, spreads: bool) -> tuple[object, ...]:
    cities = _country(bench, name)
    places, weights = cities[:, :2], np.maximum(cities[:, 2], 1) if is_weighted else np.ones(len(cities))
    between = costs.distances("haversine", places, places)
    ratios, moved, before, known = [], np.zeros(2, int), np.zeros((2, len(cities)), int), np.empty(0, int)
    with Store(bench.database()) as store:
        for live in _days(cities, bench.size(40, 2), spreads):
            if not len(known):
                clustering = store.create_clustering(
                    k=k, metric="haversine", capacity="110%", warmup=len(live)
                )
            new = np.setdiff1d(live, known)
            clustering.delete(np.setdiff1d(known, live).tolist())
            clustering.insert(places[new], weights=weights[new], refs=new.tolist())
            clustering.advance()
            after = np.zeros_like(before)
            for row in clustering.assignments():
                after[0, int(row.ref)] = row.cluster_id
            ours = {center.cluster_id: int(center.ref) for center in clustering.centers()}
            limit = _SHARE * weights[live].sum() / k
            assert np.bincount(after[0, live], weights[live]).max() <= limit * (1 + 1e-12)
            if not len(known):  # so that neither gains from a luckier start
                centers = np.array(list(ours.values()))
            centers, labels, their_cost = _solve(between, weights, live, centers, limit)
            overlap = np.zeros((k + 1, k))
            np.add.at(overlap, (before[1, live], labels), 1)
            after[1, live] = 1 + linear_sum_assignment(overlap[1:].T, maximize=True)[1][labels]
            ratios.append(weights[live] @ between[live, [ours[it] for it in after[0, live]]] / their_cost)
            moved += ((before != after) & (before > 0) & (after > 0)).sum(axis=1)
            before, known = after, live
    kinds = "population" if is_weighted else "equal", "west to east" if spreads else "anywhere"
    return name, k, *kinds, cost_ratio(np.mean(ratios[1:])), cost_ratio(max(ratios)), *moved.tolist()


def _solve(
    between: Floats, weights: Floats, live: Ints, centers: Ints, limit: float
) -> tuple[Ints, Ints, float]:
    """The cheapest assignment and then each cluster's medoid, in turn. It may split a row, which ckm may not."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    count, k, least = len(live), len(centers), np.inf
    supplies = weights[live].astype(np.int64)
    while True:
        lengths, network = between[np.ix_(live, centers)], SimpleMinCostFlow()
        rows, ends = np.divmod(np.arange(count * k), k)
        arcs = network.add_arcs_with_capacity_and_unit_cost(
            rows, count + ends, supplies[rows], np.rint(1000 * lengths.ravel()).astype(np.int64)
        )
        network.set_nodes_supplies(np.arange(count + k), np.append(supplies, [-int(limit)] * k))
        assert network.solve_max_flow_with_min_cost() == network.OPTIMAL
        flows = network.flows(arcs).reshape(count, k)
        cost = float((flows * lengths).sum())
        if cost >= least * (1 - 1e-9) and np.isin(centers, live).all():
            return centers, flows.argmax(axis=1), cost
        centers, least = live[(between[np.ix_(live, live)] @ flows).argmin(axis=0)], cost


def _scale(bench: Bench, rows: int) -> Iterator[tuple[object, ...]]:
    found = {}
    for method in ("ckm", "k-means-constrained"):
        with processes.pool(1) as pool:
            found[method] = pool.submit(_trial, method, rows, bench.database()).result()
    for method, (*usage, cost) in found.items():
        yield rows, method, *usage, cost_ratio(cost / found["ckm"][-1])


def _trial(method: str, rows: int, path: str, k: int = 20) -> tuple[float, ...]:
    """The CPU seconds for all rows, and then for 1% more. A small run comes first, to load the code."""
    points = generated("stationary", rows + rows // 100)[:, :2]
    for count in (min(rows, 3000), rows):
        solve, seconds = _ckm(path, k, count) if method == "ckm" else _peer(k), []
        next(solve)
        for part in (points[:count], points[: count + count // 100]):
            started = time.process_time()
            cost = solve.send(part)
            seconds.append(time.process_time() - started)
    return *seconds, processes.peak_mb(os.getpid()), cost()


def _ckm(path: str, k: int, count: int):
    with Store(f"{path}-{count}-{time.monotonic_ns()}") as store:
        clustering, done = store.create_clustering(k=k, power=2, capacity="110%", warmup=count), 0
        while True:
            points = yield lambda: sum(summary.cost for summary in clustering.summaries())
            done += clustering.insert(points[done:])
            clustering.advance()


def _peer(k: int):
    """With one start where its default is ten, and on the next day from its last centers."""
    from k_means_constrained import KMeansConstrained

    model = None
    while True:
        points = yield lambda: model.inertia_  # noqa: B023
        start = "k-means++" if model is None else model.cluster_centers_
        model = KMeansConstrained(
            k, size_max=int(_SHARE * len(points) / k), init=start, n_init=1, random_state=0
        )
        model.fit(points)
