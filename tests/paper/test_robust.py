"""Sections 4, 6.1 and the 3/2 lemma of Section 7."""

import numpy as np
import pytest

from ckm_store.algorithm.paper.robustify import Radii, make_robust, robustify
from tests.paper.metrics import (
    cost,
    many_scales,
    needed_level,
    next_points,
    robust_points,
    sketch_of,
    some_weights,
)


def cases(count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        matrix = many_scales(rng, 24)
        yield rng, matrix, some_weights(rng, 24), matrix[matrix > 0].min()


@pytest.mark.parametrize("power", [1, 2])
def test_make_robust_gives_a_robust_tuple_with_nested_balls(power):
    moves = []
    for rng, matrix, weights, unit in cases(150):
        t, top = int(rng.integers(9)), int(rng.integers(24))
        p = make_robust(sketch_of(matrix, weights, power), Radii(unit), t, top)
        assert len(p) == t + 1 and p[t] == top
        for j in range(1, t + 1):
            radius = unit * 10**j
            assert p[j - 1] in next_points(matrix, weights, p[j], radius, power)
            assert max(matrix[p[j - 1], p[j]], matrix[p[0], p[j]]) <= radius / 2
            assert (matrix[p[j]] <= radius)[matrix[p[j - 1]] <= radius / 10].all()
        moves.append(len(set(p)) - 1)
    assert np.count_nonzero(moves) > 50 and max(moves) >= 2


def test_first_point_costs_at_most_three_halves_on_any_superset_of_a_ball():
    worst = 0.0
    for rng, matrix, weights, unit in cases(150):
        p = make_robust(sketch_of(matrix, weights), Radii(unit), int(rng.integers(9)), int(rng.integers(24)))
        for i, point in enumerate(p):
            # The worst superset adds just the points that count against the lemma.
            excess = weights * (matrix[p[0]] - 1.5 * matrix[point])
            assert excess[(matrix[point] <= unit * 10**i) | (excess > 0)].sum() <= 0
            worst = max(worst, cost(matrix, weights, p[:1]) / cost(matrix, weights, [point]))
    assert worst > 1


def test_robustify_treats_a_center_once_and_leaves_all_robust_within_three_halves():
    moved, levels = 0, set()
    for rng, matrix, weights, unit in cases(150):
        before = rng.choice(24, rng.integers(1, 7), replace=False).tolist()
        result = robustify(sketch_of(matrix, weights), Radii(unit), [[it] for it in before], matrix.max())
        after = [witness[0] for witness in result.witnesses]
        assert len(set(result.treated)) == len(result.treated)
        assert len(set(after)) == len(before)
        for center, level in zip(after, result.levels, strict=True):
            assert level == needed_level(matrix, after, center, unit, matrix.max())
            assert center in robust_points(matrix, weights, unit, level)
        assert cost(matrix, weights, after) <= 1.5 * cost(matrix, weights, before)
        assert not robustify(sketch_of(matrix, weights), Radii(unit), result.witnesses, matrix.max()).treated
        moved += len(set(after) - set(before))
        levels |= set(result.levels)
    assert moved > 50 and levels >= set(range(5))


def test_only_weight_near_a_center_invalidates_it():
    line = np.array([0.0, 1, 2, 1e4, 1e4 + 1, 1e4 + 2])
    matrix, weights = np.abs(line - line[:, None]), np.ones(6)
    first = robustify(sketch_of(matrix, weights), Radii(1.0), [[0], [3]], 2e4)
    assert [witness[0] for witness in first.witnesses] == [1, 4]
    weights[5] = 10
    second = robustify(sketch_of(matrix, weights), Radii(1.0), first.witnesses, 2e4)
    assert [witness[0] for witness in second.witnesses] == [1, 5] and second.treated == [1]


def test_robustify_ends_with_distinct_centers_where_the_triangle_inequality_fails():
    moved = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        upper = np.triu(10 ** rng.uniform(0, 9, (10, 10)), 1)
        sketch = sketch_of(upper + upper.T, some_weights(rng, 10))
        result = robustify(sketch, Radii(1.0), [[0], [1], [2]], 1e9)
        assert len({witness[0] for witness in result.witnesses}) == 3
        moved += len(result.treated)
    assert moved > 30
