"""The loops of `descent`. `costs` is symmetric, and its columns past the sketch's size are ignored."""

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.local_search import plain
from ckm_store.algorithm.sketch import Mask
from ckm_store.compiled import compiled_loop, deferred, greater, lesser
from ckm_store.spaces.base import Floats, Ints
from ckm_store.spaces.simd import RUN, bits_below, lowest_bit

_MARGIN = 1.03  # a list reaches this much further than it must, so that a small move needs no new one
_TURNS_TO_TRIM = 16


@compiled_loop
def _serve(
    costs: Floats, centers: Ints, changed: Ints, known: int, owner: Ints, first: Floats, second: Floats
) -> None:
    """Revise the clients from `known` on, and those that one of the `changed` centers is near enough to."""
    for center in changed:
        is_open = False
        for other in centers:
            is_open |= other == center
        for j in range(known):
            cost = costs[center, j]
            if cost <= second[j]:
                if not is_open:
                    owner[j] = -1
                elif owner[j] >= 0:
                    if cost < first[j] or (cost == first[j] and center < owner[j]):
                        owner[j], first[j], cost = center, cost, first[j]
                    second[j] = cost
    for j in range(len(owner)):
        if j >= known or owner[j] < 0:
            row = costs[j]
            nearest, least, next_least = len(owner), np.inf, np.inf
            for center in centers:
                if row[center] <= next_least:
                    if row[center] < least or (row[center] == least and center < nearest):
                        nearest, least, next_least = center, row[center], least
                    else:
                        next_least = row[center]
            owner[j], first[j], second[j] = nearest, least, next_least


serve = deferred(lambda costs, centers, *_: 3e-5 + len(costs) * len(centers) * 5e-9, plain.serve)(_serve)


@deferred(lambda *_: 2e-5, plain.renew_lists)
@compiled_loop
def renew_lists(
    costs: Floats,
    weights: Floats,
    first: Floats,
    second: Floats,
    cost: float,
    turn: int,
    known: int,
    reach: Floats,
    radii: Floats,
    lengths: Ints,
    listed: NDArray[np.int16],
    listed_costs: Floats,
) -> None:
    """Have each client's list hold every candidate within its `reach`, which is set here.

    The lists have taken in the first `known` slots. A length past their width stands for all candidates.
    """
    size, width = len(weights), listed.shape[1]
    for c in range(known, size):  # along each newcomer's row, which is far quicker than down its column
        row = costs[c]
        for j in range(known):
            if row[j] < radii[j]:
                if lengths[j] < width:
                    listed[j, lengths[j]], listed_costs[j, lengths[j]] = c, row[j]
                lengths[j] += 1
    for j in range(size):
        if weights[j] == 0:
            continue
        # No swap gains that costs one client more than all pay together. The cap spares rounding error.
        reach[j] = lesser(second[j], first[j] + cost / weights[j])
        is_loose = (j + turn) % _TURNS_TO_TRIM == 0 and radii[j] > _MARGIN * _MARGIN * reach[j]
        if reach[j] <= radii[j] and not is_loose:
            continue
        count, seen, radius = 0, 0, _MARGIN * reach[j]
        while seen < size and count <= width:
            if seen + RUN <= size:
                near, step = bits_below(costs, j * costs.shape[1] + seen, radius), RUN
            else:
                near, step = 1 if costs[j, seen] < radius else 0, 1
            while near:
                c = seen + lowest_bit(near)
                if count < width:
                    listed[j, count], listed_costs[j, count] = c, costs[j, c]
                count, near = count + 1, near & (near - 1)
            seen += step
        radii[j], lengths[j] = radius, count


@deferred(plain.seconds_to_nominate, plain.nominate)
@compiled_loop
def nominate(
    costs: Floats,
    weights: Floats,
    by_owner: Ints,
    owner: Ints,
    first: Floats,
    centers: Ints,
    allowed: Mask,
    fixed: Mask,
    lengths: Ints,
    listed: NDArray[np.int16],
    listed_costs: Floats,
    sums: Floats,
) -> None:
    """`sums` has five rows: the reach, then zeros. The gains go in the second, the savings in the third."""
    size, width, end, least_loss = len(weights), listed.shape[1], 0, np.inf
    reach, gains, savings, refunds = sums[0], sums[1], sums[2], sums[3]
    for c in range(size):
        gains[c] = -np.inf
    for center in centers:
        start, loss, entries = end, 0.0, 0
        while end < size and owner[by_owner[end]] == center:
            j = by_owner[end]
            end += 1
            weight, near, far = weights[j], first[j], reach[j]
            if weight == 0:
                continue
            loss += weight * (far - near)
            if lengths[j] > width:
                row, entries = costs[j], entries + size
                for c in range(size):
                    savings[c] += weight * (near - lesser(row[c], near))
                    refunds[c] += weight * (far - lesser(greater(row[c], near), far))
            else:
                row, slots, entries = listed_costs[j], listed[j], entries + lengths[j]
                for place in range(lengths[j]):
                    slot = np.uint16(slots[place])
                    savings[slot] += weight * (near - lesser(row[place], near))
                    refunds[slot] += weight * (far - lesser(greater(row[place], near), far))
        loss = np.inf if fixed[center] else loss
        least_loss = lesser(least_loss, loss)
        if 4 * entries >= size:
            for c in range(size):
                gains[c], refunds[c] = greater(gains[c], refunds[c] - loss), 0.0
        else:
            for at in range(start, end):
                j = by_owner[at]
                for place in range(lengths[j] if weights[j] > 0 else 0):
                    slot = np.uint16(listed[j, place])
                    gains[slot], refunds[slot] = greater(gains[slot], refunds[slot] - loss), 0.0
    for c in range(size):
        gains[c] = savings[c] + greater(gains[c], -least_loss) if allowed[c] else 0.0
        savings[c] = savings[c] if allowed[c] else 0.0


@deferred(lambda costs, weights, nominees, *_: len(nominees) * (2e-5 + len(costs) * 1e-8), plain.swap_in)
@compiled_loop
def swap_in(
    costs: Floats,
    weights: Floats,
    nominees: Ints,
    enough: float,
    fixed: Mask,
    centers: Ints,
    owner: Ints,
    first: Floats,
    second: Floats,
    losses: Floats,
    changed: Ints,
) -> int:
    """Open each nominee in turn whose best swap gains more than `enough`. Returns how many did.

    Each is priced afresh, from positive terms only, so that rounding error can't make the search cycle.
    """
    swaps = 0
    for nominee in nominees:
        row, saving = costs[nominee], 0.0
        for center in centers:
            losses[center] = 0.0
        for j in range(len(weights)):
            saving += weights[j] * (first[j] - lesser(row[j], first[j]))
            losses[owner[j]] += weights[j] * (lesser(greater(row[j], first[j]), second[j]) - first[j])
        closed, least = -1, np.inf
        for position in range(len(centers)):
            center = centers[position]
            is_less = losses[center] < least or (losses[center] == least and center < centers[closed])
            if is_less and not fixed[center]:
                closed, least = position, losses[center]
        if saving - least > enough:
            changed[0], changed[1], centers[closed] = centers[closed], nominee, nominee
            _serve(costs, centers, changed, len(weights), owner, first, second)
            swaps += 1
    return swaps
