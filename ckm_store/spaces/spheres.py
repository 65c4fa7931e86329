"""Spaces of directions and of places on Earth. A point is a unit vector.

Distances come from the chord between two points, which unlike a dot product is accurate when they are close.
"""

import math

import numpy as np

from ckm_store.compiled import Patience, compiled_loop, compiled_part
from ckm_store.spaces import kernels
from ckm_store.spaces.base import Floats, Ints, Points
from ckm_store.spaces.values import read_place
from ckm_store.spaces.vectors import VectorSpace, oversized

# Taylor coefficients in x², highest first; enough for 1e-17 up to 45 degrees, and up to 1/2 for arcsine.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, 0, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, 0, -1))
_ARCSINE = np.array([math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(24, 0, -1)])


@compiled_part
def _sine_and_cosine(degrees: float) -> tuple[float, float]:
    quarters = np.rint(degrees / 90)
    x = (degrees - 90 * quarters) * (math.pi / 180)  # the subtraction is exact, so right angles are too
    sine = cosine = 0.0
    for term in range(len(_SINE)):
        sine = (sine + _SINE[term]) * (x * x)
        cosine = (cosine + _COSINE[term]) * (x * x)
    sine, cosine = x + x * sine, 1 + cosine
    for _ in range(int(quarters) % 4):
        sine, cosine = cosine, -sine
    return sine, cosine


@compiled_loop
def places_to_directions(places: Floats, directions: Floats) -> None:
    """Write the unit vector of each latitude and longitude, given in degrees."""
    for row in range(len(places)):
        height, radius = _sine_and_cosine(places[row, 0])
        sine, cosine = _sine_and_cosine(places[row, 1])
        directions[row, 0] = radius * cosine + 0.0
        directions[row, 1] = radius * sine + 0.0
        directions[row, 2] = height + 0.0


@compiled_loop
def chords_to_arcs(squares: Floats, radius: float) -> None:
    """Replace each squared chord of the unit sphere by its angle times `radius`.

    It never decreases: within each of the two ranges every step is monotone, and they meet at 60 degrees.
    """
    for index in range(len(squares)):
        half = min(math.sqrt(squares[index]) / 2, 1.0)
        wide = half > 0.5
        square = (1 - half) / 2 if wide else half * half
        x = math.sqrt(square) if wide else half
        series = 0.0
        for term in range(len(_ARCSINE)):
            series = (series + _ARCSINE[term]) * square
        arcsine = x + x * series
        angle = max(math.pi - 4 * arcsine, math.pi / 3) if wide else min(2 * arcsine, math.pi / 3)
        squares[index] = radius * angle


EARTH_RADIUS_KM = 6371.0088
_NEARLY_OPPOSITE = 3.1  # radians


def _squared_lengths(vectors: Floats) -> Floats:
    return np.cumsum(vectors * vectors, axis=1)[:, -1].copy()  # cumsum fixes the order of the sum


@compiled_loop
def _to_unit_length(vectors: Floats, bits: Ints) -> None:
    """`bits` is the same memory. Sizes order as their bits do, and a maximum of integers vectorizes."""
    for row in range(vectors.shape[0]):
        vector, largest = vectors[row], 0
        for column in range(len(vector)):
            largest = max(largest, bits[row, column] & 0x7FFF_FFFF_FFFF_FFFF)
        size, total = np.int64(largest).view(np.float64), 0.0
        for column in range(len(vector)):
            vector[column] /= size
        for column in range(len(vector)):
            total += vector[column] * vector[column]
        length = math.sqrt(total)
        for column in range(len(vector)):
            vector[column] /= length


_patience = Patience(_to_unit_length)


class _Directions(VectorSpace):
    fold = kernels.SUM_OF_SQUARES

    def _faults(self, vectors: Floats) -> dict[int, str]:
        reason = "value is a zero vector, which has no direction; leave it out or use the euclidean metric"
        suspects = np.flatnonzero(vectors[:, 0] == 0)
        zeros = dict.fromkeys(suspects[~vectors[suspects].any(axis=1)].tolist(), reason)
        return zeros if self._scales is None else zeros | oversized(vectors, float(np.finfo(np.float64).max))

    def _points(self, vectors: Floats) -> Points:
        if not len(vectors):
            return vectors
        if _patience.has_run_out(vectors.size * 1e-8):
            _to_unit_length(vectors, vectors.view(np.int64))
            return vectors
        vectors /= np.abs(vectors).max(axis=1, keepdims=True)  # so that no length overflows or vanishes
        vectors /= np.sqrt(_squared_lengths(vectors))[:, None]
        return vectors


class Cosine(_Directions):
    is_metric = False

    @property
    def maps_to_metric(self) -> bool:
        return True

    def as_metric(self, distances: Floats) -> Floats:
        """The chord."""
        return np.sqrt(2 * distances)

    def from_metric(self, lengths: Floats) -> Floats:
        return lengths * lengths / 2

    def _reach(self, radius: float) -> float:
        return math.sqrt(2 * radius)

    def _finish(self, totals: Floats) -> Floats:
        totals /= 2
        return np.minimum(totals, 2.0, out=totals)


class Angular(_Directions):
    radius = 1.0

    def distances(self, a: Points, b: Points) -> Floats:
        arcs = super().distances(a, b)
        if arcs.size and arcs.max() > self.radius * _NEARLY_OPPOSITE:
            ours, theirs = np.nonzero(arcs > self.radius * _NEARLY_OPPOSITE)
            arcs[ours, theirs] = self._from_opposite(a, b, ours, theirs)
        return arcs

    def paired(self, a: Points, b: Points, ours: Ints, theirs: Ints) -> Floats:
        arcs = super().paired(a, b, ours, theirs)
        if len(far := np.flatnonzero(arcs > self.radius * _NEARLY_OPPOSITE)):
            arcs[far] = self._from_opposite(a, b, ours[far], theirs[far])
        return arcs

    def _from_opposite(self, a: Points, b: Points, ours: Ints, theirs: Ints) -> Floats:
        """Between nearly opposite points the chord hardly changes with the angle, so measure what is left."""
        rest = super().paired(a, -b, ours, theirs)
        least = np.nextafter(self.radius * _NEARLY_OPPOSITE, np.inf)
        return np.maximum(self.radius * math.pi - rest, least)

    def _reach(self, radius: float) -> float:
        return 2 * math.sin(min(radius / self.radius, math.pi) / 2)

    def _finish(self, totals: Floats) -> Floats:
        chords_to_arcs(totals.reshape(-1), self.radius)
        return totals

    def _unsure(self, distance: Floats, before: Floats) -> Points:
        return super()._unsure(distance, before) | (distance > self.radius * _NEARLY_OPPOSITE)


class Haversine(Angular):
    radius = EARTH_RADIUS_KM

    def coordinates(self, points: Points) -> Floats:
        x, y, z = points.reshape(-1, 3).T
        radians = np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        degrees: Floats = np.degrees(radians)
        return degrees.round(10)

    def _read(self, text: str) -> list[float]:
        return (self._reading > 1 and read_place(text, self._reading)) or super()._read(text)

    def _dimension(self, like: Points | None) -> int:
        return 2

    def _wrong_dimension(self, found: int, wanted: int | None) -> str:
        return f"value has dimension {found}, but haversine takes 2: latitude then longitude, in degrees"

    def _faults(self, vectors: Floats) -> dict[int, str]:
        outside = (np.abs(vectors[:, 0]) > 90) | (vectors[:, 1] < -180) | (vectors[:, 1] > 360)
        return {row: _place_problem(*vectors[row].tolist()) for row in np.flatnonzero(outside).tolist()}

    def _points(self, vectors: Floats) -> Points:
        directions = np.empty((len(vectors), 3))
        places_to_directions(vectors, directions)
        return directions


def _place_problem(latitude: float, longitude: float) -> str:
    if abs(latitude) <= 90:
        return (
            f"longitude {longitude} is out of range (-180 to 360); give latitude then longitude, in degrees"
        )
    problem = f"latitude {latitude} is out of range (-90 to 90)"
    if abs(longitude) <= 90 and -180 <= latitude <= 360:
        return f"{problem}; the longitude seems to come first, so swap them: latitude then longitude"
    return f"{problem}; give latitude then longitude, in degrees"
