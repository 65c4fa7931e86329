"""From a space's coordinates to a flat picture, with coasts and borders under places. assets/ has their credit."""

import gzip
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from ckm_store.algorithm.settings import Settings
from ckm_store.report import assets
from ckm_store.report.sampling import label
from ckm_store.spaces.base import Floats, Points, Space

_FITTED_ROWS = 1_000
_PIVOTS = 60
_MARGIN = 0.05
_OUTLIER_SHARE = 0.01
_OUTLIER_STRETCH = 4.0  # outliers that stretch an axis by more than this start out of view
SMALLEST_SPAN = 1.0  # degrees. Closer in, coasts that are a few km off would put places in the sea

_STEPS_ACROSS = 2_500  # how finely the lines are kept near the places
_FINEST, _COARSE = 0.01, 0.5  # degrees; the second is for the rest of the world


def from_distances(space: Space, points: Points, sampled: int) -> dict[str, Any]:
    """As `flatten`, for points that have no coordinates: multidimensional scaling against a few pivots."""
    squares = space.distances(points, points[:: len(points) // _PIVOTS + 1]) ** 2
    columns, _ = _principal_components(squares - squares.mean(axis=1, keepdims=True), sampled)
    axes = [_axis(column, "", sampled) for column in columns]
    return {"axes": axes, "aspect": 1.0, "geographic": False, "projectedFrom": None, "byDistance": True}


def flatten(
    coordinates: Floats, settings: Settings, sampled: int, names: Sequence[str] | None = None
) -> dict[str, Any]:
    """The first `sampled` rows are points and the rest are centers. With one column there is no y."""
    dimension, aspect = coordinates.shape[1], 1.0
    on_sphere = settings.metric in ("cosine", "angular")
    if geographic := settings.metric == "haversine":
        columns, titles = [_unwrapped(coordinates[:, 1]), coordinates[:, 0]], ["longitude", "latitude"]
        middle = (columns[1].min() + columns[1].max()) / 2
        aspect = 1.0 if np.ptp(columns[1]) > 90 else 1 / max(0.2, math.cos(math.radians(middle)))
    elif dimension <= 2:
        columns = list(coordinates.T)
        remark = ", at unit length" if on_sphere else ", scaled" if settings.scales else ""
        titles = [name + remark for name in column_titles(names, dimension)]
    else:
        columns, shares = _principal_components(coordinates, sampled)
        titles = [f"component {n} ({share:.0%} of variance)" for n, share in enumerate(shares, 1)]
    axes = [_axis(column, title, sampled) for column, title in zip(columns, titles, strict=True)]
    return {
        "axes": axes,
        "aspect": aspect,
        "geographic": geographic,
        "projectedFrom": dimension if dimension > 2 else None,
    }


def column_titles(names: Sequence[str] | None, count: int) -> list[str]:
    """The names, if there is one for each column. One name may stand for a whole vector."""
    if names and len(names) == count:
        return [label(name) for name in names]
    stem = label(names[0]) if names and len(names) == 1 else "column"
    return [f"{stem} {number + 1}" for number in range(count)]


def _unwrapped(longitudes: Floats) -> Floats:
    """From 0 to 360 if the points lie around the date line."""
    eastward = longitudes % 360
    return eastward if np.ptp(eastward) < np.ptp(longitudes) / 2 else longitudes


def _principal_components(coordinates: Floats, sampled: int) -> tuple[list[Floats], list[float]]:
    fitted = slice(0, sampled, sampled // _FITTED_ROWS + 1) if sampled > 2 else slice(None)
    centered = coordinates - coordinates[fitted].mean(axis=0)
    unit = np.abs(centered[fitted]).max() or 1.0  # squares of the raw values could overflow
    _, strengths, directions = np.linalg.svd(centered[fitted] / unit, full_matrices=False)
    shares = strengths**2 / ((strengths**2).sum() or 1.0)
    # An axis points the same way on every machine.
    columns = [centered @ (way * np.sign(way[np.abs(way).argmax()])) for way in directions[:2]]
    missing = 2 - len(columns)  # one row has one direction
    return columns + [np.zeros(len(centered))] * missing, shares[:2].tolist() + [0.0] * missing


def _axis(column: Floats, title: str, sampled: int) -> dict[str, Any]:
    low, high = float(column.min()), float(column.max())
    near, far = np.quantile(column, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE]).tolist()
    if 0 < _OUTLIER_STRETCH * (far - near) < high - low:
        low, high = max(low, near - (far - near) / 2), min(high, far + (far - near) / 2)
    span = high - low or abs(high) or 1.0
    decimals = 5 - math.floor(math.log10(span))
    values = [round(value, decimals) for value in column.tolist()]
    return {
        "title": title,
        "points": values[:sampled],
        "centers": values[sampled:],
        "range": [low - _MARGIN * span, high + _MARGIN * span],
    }


def basemap(longitudes: Sequence[float], latitudes: Sequence[float]) -> dict[str, str] | None:
    """SVG paths in degrees, for a view with these ranges. Its longitudes may run past 180."""
    low, high = np.array([longitudes, latitudes]).T
    span = float((high - low).max())
    if span < SMALLEST_SPAN:
        return None

    def path(lines: Sequence[Floats], ending: str) -> str:
        parts = []
        for line in lines:
            for copy in _copies(line, (low[0] + high[0]) / 2):
                near = ((copy > low - span) & (copy < high + span)).all(axis=1)
                kept = _thinned(copy, np.where(near, max(_FINEST, span / _STEPS_ACROSS), _COARSE))
                if len(kept) > 1 + 2 * len(ending):
                    parts.append("M" + "L".join(f"{x:g},{y:g}" for x, y in kept.tolist()) + ending)
        return "".join(parts)

    rings, borders = _outlines()
    return {"land": path(rings, "Z"), "borders": path(borders, "")}


def _outlines() -> tuple[list[Floats], list[Floats]]:
    """The land's rings, and the lines that two countries share. The file is TopoJSON."""
    world = json.loads(gzip.decompress(files(assets).joinpath("countries-50m.json.gz").read_bytes()))
    scale, origin = world["transform"]["scale"], world["transform"]["translate"]
    arcs = [np.cumsum(steps, axis=0) * scale + origin for steps in world["arcs"]]

    def rings(name: str) -> Iterator[list[int]]:
        for shape in world["objects"][name]["geometries"]:
            for polygon in shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]:
                yield from polygon

    land = [np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring]) for ring in rings("land")]
    uses = Counter(max(n, ~n) for ring in rings("countries") for n in ring)
    return list(map(_planar, land)), [arcs[n] for n, count in uses.items() if count > 1]


def _planar(ring: Floats) -> Floats:
    """A ring on the sphere may cross the date line, or go around the south pole."""
    ring = np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])
    if abs(ring[-1, 0] - ring[0, 0]) < 180:
        return ring
    return np.vstack([ring, [ring[-1, 0], -90], [ring[0, 0], -90]])


def _copies(line: Floats, middle: float) -> Iterator[Floats]:
    """Those, whole turns apart, that reach into the one turn around `middle`."""
    west, east = line[:, 0].min(), line[:, 0].max()
    for turns in range(math.ceil((middle - 180 - east) / 360), math.floor((middle + 180 - west) / 360) + 1):
        yield line + np.array([360 * turns, 0])


def _thinned(line: Floats, steps: Floats) -> Floats:
    """One vertex for each cell that the line enters, and its end."""
    cells = np.floor(line / steps[:, None])
    enters = np.r_[True, (cells[1:] != cells[:-1]).any(axis=1)]
    enters[-1] = True
    return line[enters].round(2)
