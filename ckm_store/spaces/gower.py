"""Gower's distance (Biometrics, 1971): the mean difference over the columns that both rows have."""

import math
from collections.abc import Sequence

import numpy as np

from ckm_store.compiled import compiled_loop
from ckm_store.errors import InputError, shown
from ckm_store.spaces.base import Floats, Parsed, Points, Space
from ckm_store.spaces.mixed import (
    NEEDS_RANGES,
    Cell,
    Ranges,
    as_quantity,
    category_code,
    category_name,
    read_cells,
)
from ckm_store.spaces.values import parse_each

_LARGEST = 1e300  # in units of the range, so that no difference overflows
_ALL_GAPS = "every column is a gap, so the row can't be compared; fill one in or leave it out"


class Gower(Space):
    """A point has numbers divided by their ranges, whole-number codes for categories, and NaN for gaps.

    So every column's difference is min(|x - y|, 1). Gaps break the triangle inequality.
    """

    def __init__(self, ranges: Ranges | None) -> None:
        self._ranges = ranges  # None only in a plan that has yet to be measured

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        if (ranges := self._ranges) is None:
            raise InputError(NEEDS_RANGES)
        rows = parse_each(values, lambda text: _cells(text, len(ranges)))
        points = np.empty((len(rows.points), len(ranges)))
        faults: dict[int, str] = {}
        for column, cells in enumerate(zip(*rows.points.tolist(), strict=True)):
            points[:, column], problems = _coordinates(cells, ranges[column], column + 1)
            faults = problems | faults
        faults = dict.fromkeys(np.flatnonzero(np.isnan(points).all(axis=1)).tolist(), _ALL_GAPS) | faults
        places = np.delete(np.arange(len(values)), list(rows.problems))
        problems = rows.problems | {int(places[row]): reason for row, reason in faults.items()}
        return Parsed(np.delete(points, list(faults), axis=0), dict(sorted(problems.items())))

    def distances(self, a: Points, b: Points) -> Floats:
        matrix = np.zeros((len(a), len(b)))
        if matrix.size:
            if a.shape[1:] != b.shape[1:]:  # the loop checks no bounds
                raise ValueError(f"points of shapes {a.shape} and {b.shape} can't be compared")
            _fill_distances(np.ascontiguousarray(a), b.T.copy(), np.empty(len(b)), matrix)
        return matrix


def _cells(text: str, columns: int) -> list[Cell]:
    cells = read_cells(text)
    if len(cells) != columns:
        raise ValueError(
            f"value has {len(cells)} columns, but the clustering has {columns}; give every column, with"
            " null for a gap"
        )
    return cells


def _coordinates(cells: Sequence[Cell], width: float | None, column: int) -> tuple[Floats, dict[int, str]]:
    """One column of many rows, and the reason for each cell that can't be used."""
    if width is not None and str not in set(map(type, cells)):
        with np.errstate(over="ignore"):
            scaled = np.array(cells, np.float64) / width + 0.0
        if not (np.abs(scaled) > _LARGEST).any():
            return scaled, {}
    keys, found, reasons = list(zip(map(type, cells), cells, strict=True)), {}, {}  # since True == 1
    for key in set(keys):
        try:
            found[key] = _coordinate(key[1], width, column)
        except ValueError as problem:
            found[key], reasons[key] = math.nan, str(problem)
    problems = {row: reasons[key] for row, key in enumerate(keys) if key in reasons} if reasons else {}
    return np.fromiter(map(found.__getitem__, keys), np.float64, len(keys)), problems


def _coordinate(cell: Cell, width: float | None, column: int) -> float:
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        return math.nan
    if width is None:
        return category_code(category_name(cell))
    if (number := as_quantity(cell)) is None:
        raise ValueError(
            f"column {column} is {shown(cell)}, but holds numbers; give a finite number, a date such as 2026-03-04,"
            " or null for a gap"
        )
    if abs(number / width) > _LARGEST:
        raise ValueError(f"column {column} is {number:g}, too large for its range of {width:g}; correct it")
    return number / width + 0.0


@compiled_loop
def _fill_distances(a: Floats, columns: Floats, counts: Floats, matrix: Floats) -> None:
    """`columns` is the other side transposed, so that the inner loop vectorizes and reorders no sum."""
    for row in range(len(a)):
        sums = matrix[row]
        for other in range(len(counts)):
            counts[other] = 0.0
        for column in range(len(columns)):
            ours, theirs = a[row, column], columns[column]
            for other in range(len(counts)):
                gap = abs(ours - theirs[other])
                sums[other] += 1.0 if gap > 1.0 else gap if gap == gap else 0.0
                counts[other] += 1.0 if gap == gap else 0.0
        for other in range(len(counts)):
            sums[other] = sums[other] / counts[other] if counts[other] else 1.0
