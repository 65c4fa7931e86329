"""The objective, the sum of weight * distance ** power, computed alike on every machine."""

from collections.abc import Sequence

import numpy as np

from ckm_store.spaces.base import Floats, Ints, Parsed, Points, Space


def powered(distances: Floats, power: float) -> Floats:
    """distances ** power. Whole powers multiply, since `**` rounds differently between platforms."""
    if not float(power).is_integer():
        return np.power(distances, power)
    result = distances
    for _ in range(int(power) - 1):
        result = result * distances
    return result


def total(weights: Floats, costs: Floats) -> float:
    """The weighted sum, added strictly left to right."""
    return float((weights * costs).cumsum()[-1]) if len(weights) else 0.0


class Capped(Space):
    def __init__(self, space: Space, cap: float) -> None:
        self._space, self._cap = space, cap

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        return self._space.parse(values, like)

    def distances(self, a: Points, b: Points) -> Floats:
        return np.minimum(self._space.distances(a, b), self._cap)

    def nearest(self, a: Points, b: Points) -> tuple[Ints, Floats]:
        """Past the cap all points tie, and the one that is truly nearest is named."""
        index, distance = self._space.nearest(a, b)
        return index, np.minimum(distance, self._cap)

    def held_bytes(self) -> int:
        return self._space.held_bytes()


def capped(space: Space, cap: float | None) -> Space:
    return space if cap is None else Capped(space, cap)
