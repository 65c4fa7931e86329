"""Swapping centers (Section 9.1): the first half of an epoch's step 3."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.algorithm.paper.median_lp import VALUE_ERROR, MedianLp, solve
from ckm_store.algorithm.randomness import uniforms
from ckm_store.spaces.base import Floats, Ints

# Charikar and Li's dependent rounding (ICALP 2012), which Section 9.1 uses.
#
# It opens each candidate with probability y, and never more candidates than the sum of y.

# y is snapped to whole parts of this, which hides the solver's last digits. Up to 16, each divisor is exact.
_WHOLE = 720_720 * 16
_NEARLY_WHOLE = _WHOLE - 1024  # so that snapping can't send a client on to a far candidate

Share = tuple[int, int]  # a candidate's position in the support, and its parts


class CharikarLi:
    """Filters, bundles and matches once. Each call of `sample` is then one rounding."""

    def __init__(self, instance: Instance, y: Floats) -> None:
        parts = np.rint(y * _WHOLE).astype(np.int64)
        self._support = np.flatnonzero(parts)
        self._parts = parts[self._support]
        self.is_integral = bool((self._parts == _WHOLE).all())
        self._groups = [] if self.is_integral else self._match_bundles(instance)

    def sample(self, seed: int, purpose: str, seq: int, attempt: int) -> Ints:
        """The rows that open, ascending."""
        if self.is_integral:
            return self._support
        size = len(self._support)
        draws = iter(uniforms(seed, purpose, attempt * size, size, lane=seq).tolist())
        opened: list[int] = []

        def bundle_share(bundle: Ints) -> Share:
            return _pool(zip(bundle.tolist(), self._parts[bundle].tolist(), strict=True), draws, opened)

        # Pooling a bundle picks a member in proportion to y. Pooling a pair opens one of them for sure.
        pairs = [_pool([bundle_share(bundle) for bundle in group], draws, opened) for group in self._groups]
        last, left_over = _pool(pairs, draws, opened)
        if 2 * left_over > _WHOLE:  # it is 0 or whole, but for snapping
            opened.append(last)
        return np.sort(self._support[opened])

    def _match_bundles(self, instance: Instance) -> list[list[Ints]]:
        """The matched pairs of bundles, then a lone bundle and each unbundled candidate by itself."""
        distances = instance.distances_from(self._support)
        order = np.argsort(distances, axis=0, kind="stable")
        mass = np.minimum(np.cumsum(self._parts[order], axis=0), _NEARLY_WHOLE)
        served = np.zeros(distances.shape)
        np.put_along_axis(served, order, np.diff(mass, axis=0, prepend=0) / _NEARLY_WHOLE, axis=0)
        kept = _filter(instance, np.cumsum(served * distances, axis=0)[-1])

        between = instance.distances_from(kept)[:, kept]
        np.fill_diagonal(between, np.inf)
        claims = (served[:, kept] > 0) & (distances[:, kept] < 1.5 * between.min(axis=0) / 2)
        owners = np.where(claims, distances[:, kept], np.inf).argmin(axis=1)
        bundled = claims.any(axis=1)
        groups = [[np.flatnonzero(bundled & (owners == j)) for j in pair] for pair in _match(between)]
        return groups + [[np.array([position])] for position in np.flatnonzero(~bundled)]


def _filter(instance: Instance, mean_distances: Floats) -> Ints:
    """Keep the client of least mean distance, drop each within four of its own of that one, and repeat."""
    kept = []
    remaining = np.argsort(mean_distances, kind="stable")
    while len(remaining):
        kept.append(remaining[0])
        remaining = remaining[
            instance.distances_from(remaining[:1])[0, remaining] > 4 * mean_distances[remaining]
        ]
    return np.array(kept, np.int64)


def _match(between: Floats) -> list[list[int]]:
    """Pair the closest two unmatched, repeatedly. One may be left alone."""
    unmatched = set(range(len(between)))
    pairs = []
    for flat in np.argsort(between, axis=None, kind="stable").tolist():
        first, second = divmod(flat, len(between))
        if first < second and first in unmatched and second in unmatched:
            pairs.append([first, second])
            unmatched -= {first, second}
    return pairs + [[lone] for lone in unmatched]


def _pool(shares: Iterable[Share], draws: Iterator[float], opened: list[int]) -> Share:
    """Round two at a time, keeping the sum and each one's expectation, until one at most is undecided."""
    holder, held = -1, 0
    for candidate, parts in shares:
        both = held + parts
        if not held or not parts:
            holder = candidate if parts else holder
        elif both < _WHOLE:
            holder = candidate if next(draws) * both < parts else holder
        elif next(draws) * (2 * _WHOLE - both) < _WHOLE - parts:
            opened.append(holder)
            holder, both = candidate, both - _WHOLE
        else:
            opened.append(candidate)
            both -= _WHOLE
        if both == _WHOLE:
            opened.append(holder)
        held = both % _WHOLE
    return holder, held


@dataclass(frozen=True)
class Swap:
    centers: Ints
    lp_value: float
    swaps: int
    roundings: int


def swap_centers(instance: Instance, centers: Ints, budget: int, constants: Constants, seq: int) -> Swap:
    """Centers within 4 * `budget` swaps of these, at most 13 times as costly as the best within `budget`."""
    is_new = np.ones(len(instance), np.bool_)
    is_new[centers] = False
    count = min(constants.settings.k, len(instance), len(centers) + budget)
    lp = MedianLp(instance.costs, instance.weights, count, is_new, budget)
    searched = instance.swap_optimum(centers, count)
    optimum = solve(lp, searched, constants.whole("lp_iterations"), constants["lp_gap"])
    rounding = CharikarLi(instance, optimum.y)
    allowed = VALUE_ERROR * constants.cost_factor("rounding_cost") * optimum.value

    def within_swaps(option: Ints) -> bool:
        return bool(is_new[option].sum() <= constants["rounding_swaps"] * budget)

    # A rounding meets both bounds with probability 1/2. If none does, the cheapest within the swaps stands.
    found: list[Ints] = []
    for attempt in range(1 if rounding.is_integral else constants.whole("max_roundings")):
        options = [rounding.sample(constants.settings.seed, "swap", seq, attempt)]
        if constants["polish"]:
            options.insert(0, searched)
            if not np.array_equal(searched, options[1]):
                options.append(instance.swap_optimum(options[1], count))
        found = sorted(filter(within_swaps, found + options), key=instance.cost)[:1]
        if found and instance.cost(found[0]) <= allowed:
            break
    best = found[0] if found else centers
    return Swap(best, optimum.value, int(is_new[best].sum()), attempt + 1)
