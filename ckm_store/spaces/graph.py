"""Shortest paths in an undirected graph. A point is a node's number."""

import math
import numbers
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ckm_store.compiled import compiled_loop
from ckm_store.errors import InputError, shown
from ckm_store.limits import MAX_GRAPH_EDGES
from ckm_store.spaces.base import Floats, Ints, Parsed, Points, Space, longest_distance
from ckm_store.spaces.values import parse_each


def edge_matrix(edges: Sequence[tuple[str, str, float]], power: float) -> tuple[dict[str, int], csr_array]:
    """Each node's number, and the symmetric matrix of lengths. A stored 0 is an edge."""
    if len(edges) > MAX_GRAPH_EDGES:
        raise InputError(
            f"The graph has {len(edges):,} edges, over the limit of {MAX_GRAPH_EDGES:,}. Simplify it first."
        )
    nodes: dict[str, int] = {}
    ends = np.fromiter(
        (
            nodes.setdefault(name, len(nodes))
            for place, edge in enumerate(edges, 1)
            for name in _checked_ends(place, edge)
        ),
        np.int32,
    ).reshape(-1, 2)
    lengths = np.fromiter((edge[2] for edge in edges), np.float64) + 0.0
    ends.sort(axis=1)
    pairs = ends[:, 0].astype(np.int64) * len(nodes) + ends[:, 1]
    last = len(edges) - 1 - np.unique(pairs[::-1], return_index=True)[1]
    last = last[ends[last, 0] != ends[last, 1]]
    both_ways = np.concatenate([ends[last], ends[last, ::-1]])
    matrix = csr_array(
        (np.tile(lengths[last], 2), (both_ways[:, 0], both_ways[:, 1])), shape=(len(nodes), len(nodes))
    )
    _check_connected(matrix, nodes)
    _make_sums_exact(matrix, power)
    return nodes, matrix


def _checked_ends(place: int, edge: tuple[str, str, float]) -> tuple[str, str]:
    try:
        source, target, length = edge
    except (TypeError, ValueError):
        raise InputError(f"Edge {place:,} is {shown(edge)}. Give (source, target, length).") from None
    if not (isinstance(source, str) and isinstance(target, str) and source and target):
        raise InputError(
            f"Edge {place:,} joins {shown(source)} and {shown(target)}. Name both nodes, as text."
        )
    if not (isinstance(length, float | numbers.Real) and 0 <= length <= 1e300):
        raise InputError(
            f"Edge {place:,}, from {shown(source)} to {shown(target)}, has length {shown(length)}."
            " Give a number from 0 to 1e300."
        )
    return source, target


def _check_connected(matrix: csr_array, nodes: dict[str, int]) -> None:
    count, parts = connected_components(matrix, directed=False)
    if count > 1:
        names = list(nodes)
        largest = parts == np.bincount(parts).argmax()
        raise InputError(
            f"The graph is not connected: it has {count:,} parts, and no path leads from"
            f" {shown(names[largest.argmax()])} to {shown(names[largest.argmin()])}. Add edges that join"
            " them, or keep only one part."
        )


def _make_sums_exact(matrix: csr_array, power: float) -> None:
    """Round lengths to a grid on which every shortest path adds up with no rounding.

    Then it doesn't matter from which end a path is measured, or which of two equal paths is found.
    """
    span = 2 * float(dijkstra(matrix, indices=[0]).max())  # no shortest path is longer
    if span > longest_distance(power):
        raise InputError(
            f"The graph's paths are too long: past {longest_distance(power) / 2:g}, costs could overflow."
            " Scale the lengths down."
        )
    step = 2 * math.ulp(span)  # spans up to twice as long still fit in 53 bits
    rounded = np.rint(np.minimum(matrix.data, 2 * span + step) / step)
    matrix.data = np.maximum(rounded, matrix.data > 0) * step


_CACHED_DISTANCES = 1 << 24  # 128 MiB
_DISTANCES_PER_SEARCH = 1 << 20
_CACHED_TERRITORIES = 4  # the sketch and the centers take turns
_NODE_BYTES = 150  # a name in a dict, and a place in each array
_EDGE_BYTES = 12  # a length and an end


class Graph(Space):
    """Path lengths are exact sums, so no answer depends on what is cached or which side is searched from."""

    is_metric = True

    def __init__(
        self, edges: Sequence[tuple[str, str, float]], power: float, cache_size: int = _CACHED_DISTANCES
    ) -> None:
        self._nodes, self._matrix = edge_matrix(edges, power)
        size = len(self._nodes)
        self._rows = np.zeros((min(size, max(1, cache_size // size)), size))  # from one node to all others
        self._node_in = np.full(len(self._rows), -1)
        self._last_used = np.zeros(len(self._rows), np.int64)
        self._clock = 0
        self._row_of = np.full(size, -1)
        self._credit = np.zeros(size)
        self._territories: dict[bytes, tuple[Ints, Floats]] = {}

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        return parse_each(values, self._number, np.int64)

    def distances(self, a: Points, b: Points) -> Floats:
        matrix = np.empty((len(a), len(b)))
        if matrix.size:
            sources, targets, view = (a, b, matrix) if self._search_from_first(a, b) else (b, a, matrix.T)
            # Cached rows go first, before new ones can push them out.
            order = np.lexsort((sources, self._row_of[sources] < 0))
            for start in range(0, len(order), len(self._rows)):
                part = order[start : start + len(self._rows)]
                view[part] = self._rows[np.ix_(self._cached_rows(sources[part]), targets)]
        return matrix

    def nearest(self, a: Points, b: Points) -> tuple[Ints, Floats]:
        """One search from all of `b` at once answers for every node, until `b` changes."""
        key = b.tobytes()
        if key not in self._territories:
            cached = (self._row_of[a] >= 0).all() or (self._row_of[b] >= 0).all()
            if cached and len(a) * len(b) <= self._matrix.nnz:
                return super().nearest(a, b)
            if len(self._territories) == _CACHED_TERRITORIES:
                del self._territories[next(iter(self._territories))]
            self._territories[key] = self._divide(b)
        owner, distance = self._territories[key] = self._territories.pop(key)  # now the last to be dropped
        return owner[a], distance[a]

    def held_bytes(self) -> int:
        distances = int((self._node_in >= 0).sum()) + 2 * len(self._territories)  # for each node
        return len(self._nodes) * (_NODE_BYTES + 8 * distances) + _EDGE_BYTES * int(self._matrix.nnz)

    def _number(self, name: str) -> int:
        if name in self._nodes:
            return self._nodes[name]
        stray_spaces = name.strip() in self._nodes
        remedy = "take off the spaces around it" if stray_spaces else "write it exactly as the edge list does"
        raise ValueError(f"node {shown(name)} is not in the graph; {remedy}")

    def _search_from_first(self, a: Points, b: Points) -> bool:
        """Choose the side that needs fewer searches.

        The other side is credited with their price. Points that keep coming back, as the sketch's do, so
        earn their own rows once that much has been spent on avoiding them.
        """
        missing = [np.unique(side[self._row_of[side] < 0]) for side in (a, b)]
        prices = [len(nodes) - self._credit[nodes].sum() for nodes in missing]
        first = bool((prices[0], len(missing[0])) <= (prices[1], len(missing[1])))
        chosen, other = missing if first else missing[::-1]
        if 0 < len(other) <= len(self._rows) - len(chosen):
            self._credit[other] = np.minimum(1.0, self._credit[other] + len(chosen) / len(other))
        return first

    def _cached_rows(self, nodes: Ints) -> Ints:
        """Where these nodes' rows are. Missing ones are searched for, and replace the longest unused."""
        self._clock += 1
        rows = self._row_of[nodes]
        self._last_used[rows[rows >= 0]] = self._clock
        missing = np.unique(nodes[rows < 0])
        step = max(1, _DISTANCES_PER_SEARCH // len(self._nodes))
        for start in range(0, len(missing), step):
            sources = missing[start : start + step]
            found = dijkstra(self._matrix, indices=sources)
            free = np.argsort(self._last_used, kind="stable")[: len(sources)]
            dropped = self._node_in[free]
            self._row_of[dropped[dropped >= 0]] = -1
            self._rows[free], self._node_in[free], self._last_used[free] = found, sources, self._clock
            self._row_of[sources], self._credit[sources] = free, 0.0
        return self._row_of[nodes]

    def _divide(self, sources: Points) -> tuple[Ints, Floats]:
        matrix = self._matrix
        distance = dijkstra(matrix, indices=np.unique(sources), min_only=True)
        owner = np.full(len(distance), -1)
        _claim(matrix.indptr, matrix.indices, matrix.data, distance, sources.copy(), owner, owner.copy())
        return owner, distance


@compiled_loop
def _claim(
    starts: Points, ends: Points, lengths: Floats, distance: Floats, sources: Ints, owner: Ints, stack: Ints
) -> None:
    """Each source in turn takes the free nodes that it is nearest to, so a tie goes to the first."""
    for index in range(len(sources)):
        if owner[sources[index]] >= 0:
            continue
        owner[sources[index]] = index
        stack[0], height = sources[index], 1
        while height:
            height -= 1
            node = stack[height]
            for edge in range(starts[node], starts[node + 1]):
                end = ends[edge]
                if owner[end] < 0 and distance[node] + lengths[edge] == distance[end]:
                    owner[end] = index
                    stack[height] = end
                    height += 1
