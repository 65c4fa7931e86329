import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ckm_store.errors import InputError
from ckm_store.limits import MAX_GRAPH_EDGES
from ckm_store.spaces import graph
from ckm_store.spaces.registry import make_space
from tests.spaces.samples import points_of, random_edges


def floyd_warshall(edges, size):
    matrix = np.full((size, size), np.inf)
    for source, target, length in edges:
        matrix[int(source[1:]), int(target[1:])] = matrix[int(target[1:]), int(source[1:])] = length
    np.fill_diagonal(matrix, 0)
    for via in range(size):
        matrix = np.minimum(matrix, matrix[:, via, None] + matrix[via])
    return matrix


def all_distances(edges, names):
    space = make_space("graph", edges=edges)
    return space.distances(points_of(space, names), points_of(space, names))


@pytest.fixture
def searches(monkeypatch):
    """How many of Dijkstra's searches each call to SciPy ran."""
    counts, real = [], graph.dijkstra

    def counting(matrix, indices, min_only=False):
        counts.append(1 if min_only else len(indices))
        return real(matrix, indices=indices, min_only=min_only)

    monkeypatch.setattr(graph, "dijkstra", counting)
    return counts


@pytest.mark.parametrize("seed", range(5))
def test_matches_floyd_warshall(seed):
    rng = np.random.default_rng(seed)
    names = [f"n{node}" for node in range(60)]
    whole = random_edges(rng, 60, lengths=range(20))
    assert_array_equal(all_distances(whole, names), floyd_warshall(whole, 60))
    fractional = random_edges(rng, 60, lengths=rng.random(99))
    found = all_distances(fractional, names)
    assert_allclose(found, floyd_warshall(fractional, 60), rtol=0, atol=1e-13)
    assert_array_equal(found, found.T)
    assert_array_equal(all_distances([(a, b, x / 1024) for a, b, x in fractional], names), found / 1024)


def test_the_last_length_of_an_edge_counts():
    assert all_distances([("a", "b", 1), ("a", "b", 9), ("b", "a", 5)], "ab")[0, 1] == 5


def test_odd_edges():
    edges = [("a", "a", 4), ("a", "b", 0), ("b", "c", 2), ("a", "c", 1e300), ("c", "d", 1e-30)]
    matrix = all_distances(edges, "abcd")
    assert matrix[0, :3].tolist() == [0, 0, 2] and 0 < matrix[2, 3] < 1e-14
    assert all_distances([("a", "a", 1)], "a").tolist() == [[0]]
    assert not all_distances([("a", "b", 0), ("b", "c", 0), ("a", "c", 3)], "abc").any()


@pytest.mark.parametrize("rows", [1, 7, 40])
def test_a_small_cache_changes_no_answer(rows):
    rng = np.random.default_rng(rows)
    edges = random_edges(rng, 80)
    whole = make_space("graph", edges=edges).distances(np.arange(80), np.arange(80))
    space = graph.Graph(edges, 1.0, cache_size=80 * rows)
    for _ in range(60):
        a, b = (rng.integers(80, size=rng.integers(1, 50)) for _ in range(2))
        assert_array_equal(space.distances(a, b), whole[np.ix_(a, b)])
        assert_array_equal(space.nearest(a, b)[0], whole[np.ix_(a, b)].argmin(axis=1))


def test_fresh_points_against_a_lasting_set_need_few_searches(searches):
    space = make_space("graph", edges=random_edges(np.random.default_rng(0), 1000))
    lasting, fresh = np.arange(50), np.arange(50, 1000).reshape(-1, 5)
    searches.clear()
    for points in fresh:
        space.nearest(points, lasting)
    assert sum(searches) == 1
    for points in fresh:
        space.distances(points, lasting)
    assert sum(searches) <= 1 + 2 * len(lasting) + 5


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ([("a", "b", 1), ("b", "c", 1), ("x", "y", 1)], "2 parts, and no path leads from 'a' to 'x'"),
        ([("a", "b", 1), ("c", "c", 1)], "not connected"),
        ([("a", "b", 1), ("b", "c", -1)], "Edge 2, from 'b' to 'c', has length -1"),
        ([("a", "b", float("nan"))], "length nan"),
        ([("a", "b", float("inf"))], "length inf"),
        ([("a", "b", "1")], "length '1'"),
        ([("a", "b", 1e250)], "Scale the lengths down"),
        ([("a", None, 1)], "Name both nodes"),
        ([("a", "b")], "source, target, length"),
        ([], "needs edges"),
        (range(MAX_GRAPH_EDGES + 1), "limit"),
    ],
)
def test_a_bad_graph_is_refused(edges, words):
    with pytest.raises(InputError, match=words):
        make_space("graph", edges=edges)


def test_an_unknown_node_is_rejected():
    parsed = make_space("graph", edges=[("1", "b", 1)]).parse(["B", " b", 1])
    assert "'B' is not in the graph" in parsed.problems[0] and "spaces" in parsed.problems[1]
    assert len(parsed.points) == 1
