"""The two ways to a smaller sketch: from the live rows, or from the sketch alone."""

from collections.abc import Iterator

import numpy as np

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.randomness import uniforms, uniforms_at
from ckm_store.algorithm.rows import LiveRows, Rows
from ckm_store.algorithm.sampler import Closest, Reservoir
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.routing import Cells, add_weights
from ckm_store.compiled import compiled_loop, deferred, greater, lesser
from ckm_store.spaces.base import Floats, Ints

# Meyerson's online facility location (FOCS 2001), the rule that keeps a sketch small.
#
# A point at cost c from the sketch opens with probability min(1, weight * c / f). Otherwise its weight
# goes to the nearest sketch point. f is the facility cost.

_LEAVERS_AT_ONCE = 64


def shrink(sketch: Sketch, pinned: Ints, draws: Floats, facility_cost: float, size: int) -> float:
    """Sketch the sketch, raising f until at most `size` points stay. Returns that f."""
    costs, first = sketch.all_costs(), list(dict.fromkeys(pinned.tolist()))
    order = np.zeros(max(size, len(pinned)) + 1, np.int64)
    order[: len(first)] = first
    while True:
        nearest = np.full(len(sketch), np.inf)
        count = _list_stayers(costs, sketch.weights, draws * facility_cost, len(first), order, nearest)
        if count < len(order):
            break
        facility_cost = max(1.25 * facility_cost, 1e-300)
    stayers, hosts = order[: max(count, 1)], np.arange(len(sketch))
    leavers = np.delete(hosts, stayers)
    for start in range(0, len(leavers), _LEAVERS_AT_ONCE):
        some = leavers[start : start + _LEAVERS_AT_ONCE]
        hosts[some] = stayers[costs[some].take(stayers, 1).argmin(axis=1)]
    sketch.weights = np.bincount(hosts, sketch.weights, len(sketch)).astype(np.float64)
    sketch.keep(np.sort(stayers))
    return facility_cost


def _plainly_list_stayers(
    costs: Floats, weights: Floats, thresholds: Floats, count: int, order: Ints, nearest: Floats
) -> int:
    for slot in order[:count].tolist():
        np.minimum(nearest, costs[slot, : len(weights)], out=nearest)
    for slot, (weight, threshold) in enumerate(zip(weights.tolist(), thresholds.tolist(), strict=True)):
        if count < len(order) and weight * nearest.item(slot) > threshold:
            order[count], count = slot, count + 1
            np.minimum(nearest[slot:], costs[slot, slot : len(weights)], out=nearest[slot:])
    return count


@deferred(lambda costs, *_: len(costs) * 2e-6, _plainly_list_stayers)
@compiled_loop
def _list_stayers(
    costs: Floats, weights: Floats, thresholds: Floats, count: int, order: Ints, nearest: Floats
) -> int:
    """After the first `count` of `order`, list the slots that open in turn, until it is full. Returns how many."""
    for turn in range(-count, len(weights)):
        slot = order[count + turn] if turn < 0 else turn
        if turn >= 0:
            if count == len(order) or not weights[slot] * nearest[slot] > thresholds[slot]:
                continue
            order[count], count = slot, count + 1
        row = costs[slot]
        for other in range(np.uint64(greater(turn, 0)), np.uint64(len(weights))):
            nearest[other] = lesser(nearest[other], row[other])
    return count


_BLOCK_ROWS = 256


def thin(sketch: Sketch, kept: Ints, size: int, facility_cost: float, seed: int, seq: int) -> float:
    """Sketch the sketch, down to `size` points or fewer. Returns f.

    The search for f starts from a quantile of what the points pay their neighbours, which no far or heavy
    row can move.
    """
    count = len(sketch)
    costs = sketch.all_costs()[:, :count]
    np.fill_diagonal(costs, np.inf)
    pays = costs.min(axis=1)
    np.fill_diagonal(costs, 0.0)
    least = float(np.sort(pays * sketch.weights)[max(count - size - 1, 0)])
    return shrink(sketch, kept, uniforms(seed, "shrink", 0, count, lane=seq), max(facility_cost, least), size)


def resample(
    sketch: Sketch,
    centers: Ints,
    size: int,
    last_left: int,
    seed: int,
    seq: int,
    live_rows: LiveRows,
    is_blind: bool,
) -> int:
    """Add live rows to the sketch, up to `size`, drawn in proportion to what they pay its points.

    Each of `centers`, which are ids, also gets its nearest row, to stand in if it is deleted. Returns the
    number of live rows.
    """
    for turn in range(size):
        room = size - len(sketch)
        drawn, understudies = Reservoir(2 * max(room, 1)), Closest(len(sketch), 1)
        count = 0
        for rows in live_rows(seq):
            count += len(rows)
            draws = uniforms_at(seed, f"sample {turn}", rows.seqs, lane=seq)
            if not len(sketch):
                drawn.offer(rows, rows.weights / draws)
                continue
            slots, distances = sketch.space.nearest(rows.points, sketch.points)
            with np.errstate(over="ignore"):
                drawn.offer(rows, rows.weights * powered(distances, sketch.power) / draws)
            if not turn:
                distances[sketch.find(rows.ids) >= 0] = np.inf
                # Rows tend to be deleted in some order, so one far from the last to leave lasts longer.
                understudies.offer(rows, slots, distances, np.abs(rows.seqs - last_left) * draws)
        is_blind = not turn and (is_blind or not len(sketch))
        if understudies.rows is not None:
            chosen = np.flatnonzero(np.isin(sketch.ids[understudies.groups], centers))
            _add(sketch, understudies.rows[chosen[: room // 2]])
        if drawn.rows is not None:
            # With nothing good to measure against, a first few points only prepare the next turn.
            wanted = size // 8 + 1 if is_blind and drawn.is_full else size - len(sketch)
            _add(sketch, _distinct(sketch, drawn.rows, wanted))
        if not drawn.is_full or 4 * len(sketch) >= 3 * size:  # else too many draws were repeats
            break
    return count


def reweigh(sketch: Sketch, cells: Cells, live_rows: Iterator[Rows], is_distinct: bool = False) -> float:
    """Set the weights and marks from the rows. Returns their cost to the sketch.

    If the sketch is known to repeat no point, a row that it holds needs no distances.
    """
    error = 0.0
    sketch.weights, sketch.gone = np.zeros(len(sketch)), np.ones(len(sketch), np.bool_)
    for rows in live_rows:
        own = sketch.find(rows.ids)
        slots, distances = own.copy(), np.zeros(len(rows))
        sought = np.flatnonzero(own < 0) if is_distinct else slice(None)
        if len(points := rows.points[sought]):
            slots[sought], distances[sought] = cells.nearest(points, cells.of(points))
        add_weights(sketch.weights, slots, rows.weights)
        error = float(np.cumsum(np.append(error, rows.weights * sketch.priced(distances)))[-1])
        sketch.gone[own[own >= 0]], sketch.seqs[own[own >= 0]] = False, rows.seqs[own >= 0]
    return error


def _add(sketch: Sketch, rows: Rows) -> None:
    rows = rows[np.argsort(rows.seqs)]
    sketch.append(rows.ids, rows.points, np.zeros(len(rows)))


def _distinct(sketch: Sketch, rows: Rows, most: int) -> Rows:
    """The first `most` rows that repeat no earlier one, and that the sketch does not hold."""
    rows, chosen = rows[np.flatnonzero(sketch.find(rows.ids) < 0)], np.empty(0, np.int64)
    for start in range(0, len(rows), _BLOCK_ROWS):
        if len(chosen) >= most:
            break
        block = np.arange(start, min(start + _BLOCK_ROWS, len(rows)))
        known = np.concatenate([chosen, block])
        first, _ = sketch.space.nearest(rows.points[block], rows.points[known])
        chosen = np.concatenate([chosen, block[known[first] == block]])
    return rows[chosen[: max(most, 0)]]
