"""True costs and counts of changes. No distance here is computed by the product."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.streams import Floats, Ints, Stream

History = list[tuple[int, list[int]]]  # after how many rows, the centers' row numbers from 0
Track = list[tuple[int, Floats]]  # the same with coordinates, for centers that need not be rows

_EARTH_KM = 6371.0088


def distances(metric: str, a: Floats, b: Floats) -> Floats:
    if metric != "haversine":
        return np.asarray(cdist(a, b, "cosine" if metric == "cosine" else "euclidean"), np.float64)
    chords = cdist(unit_vectors(a), unit_vectors(b))
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.clip(chords / 2, 0, 1)), np.float64)


def unit_vectors(places: Floats) -> Floats:
    latitude, longitude = np.radians(places[:, 0]), np.radians(places[:, 1])
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def edit_distances(words: Sequence[str]) -> Floats:
    """Wagner and Fischer's table, a row at a time and for all second words at once."""
    letters = np.array(words).view(np.uint32).reshape(len(words), -1).T
    lengths, steps = [len(word) for word in words], np.arange(len(letters) + 1, dtype=np.int16)[:, None]
    result = np.empty((len(words), len(words)))
    for index, word in enumerate(words):
        row = np.repeat(steps, len(words), axis=1)
        for letter in word:
            row[1:] = np.minimum(row[1:] + 1, row[:-1] + (letters != ord(letter)))
            row[0] += 1
            row = np.minimum.accumulate(row - steps, axis=0) + steps
        result[index] = row[lengths, np.arange(len(words))]
    return result


def nearest(metric: str, points: Floats, centers: Floats) -> tuple[Ints, Floats]:
    labels, gaps = np.empty(len(points), np.int64), np.empty(len(points))
    for start in range(0, len(points), 20_000):
        rows = slice(start, start + 20_000)
        block = distances(metric, points[rows], centers)
        labels[rows], gaps[rows] = block.argmin(axis=1), block.min(axis=1)
    return labels, gaps


def cost(metric: str, points: Floats, centers: Floats) -> float:
    return float(nearest(metric, points, centers)[1].sum())


def track_of(history: History, points: Floats) -> Track:
    return [(seq, points[rows]) for seq, rows in history]


def centers_at(track: Track, rows: int) -> Floats:
    return track[max(1, bisect_right(track, rows, key=lambda entry: entry[0])) - 1][1]


def costs_at(stream: Stream, track: Track, prefixes: Sequence[int]) -> Floats:
    """The cost of each prefix under the centers that were in force at its end."""
    return np.array([cost(stream.metric, stream.points[:rows], centers_at(track, rows)) for rows in prefixes])


def changes(history: History, rows: float = math.inf) -> int:
    """As `total_changes` counts them: every center opened but the very first."""
    sets = [set[int](), *(set(centers) for seq, centers in history if seq <= rows)]
    return sum(len(new - old) for old, new in pairwise(sets)) - 1


def growth(first: int, last: int) -> list[int]:
    """Row counts from `first`, each a tenth more than the one before."""
    counts = [first]
    while (following := counts[-1] + math.ceil(counts[-1] / 10)) <= last:
        counts.append(following)
    return counts


def log_spaced(first: int, last: int, count: int) -> list[int]:
    return sorted({round(rows) for rows in np.geomspace(first, last, count).tolist()})
