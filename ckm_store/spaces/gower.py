"""Gower's distance (Biometrics, 1971): the weighted mean of the columns' differences.

Gower leaves a gap out of the mean. Then a row of many gaps is near to everything, and becomes a center. So since
reading 3 a gap differs from everything: by 1 among categories, and by 1/2 among numbers, which is as far as
numbers can lie from their median on average. That also gives the triangle inequality.
"""

import math
from collections.abc import Sequence

import numpy as np

from ckm_store.compiled import compiled_loop
from ckm_store.errors import InputError, counted, shown
from ckm_store.remedies import option
from ckm_store.spaces.base import Floats, Parsed, Points, Space
from ckm_store.spaces.mixed import (
    AUTO,
    NEEDS_RANGES,
    Cell,
    Range,
    as_quantity,
    category_code,
    category_name,
    read_cells,
)
from ckm_store.spaces.values import parse_each

_LARGEST = 1e300  # in units of the range, so that no difference overflows
_ALL_GAPS = "every column is a gap, so the row can't be compared; fill one in or leave it out"


class Gower(Space):
    """A point has numbers and ranks divided by their ranges, whole-number codes for categories, and NaN for gaps.

    So every column's difference is min(|x - y|, 1).
    """

    def __init__(self, ranges: Sequence[Range] | None, weights: Sequence[float] | None, reading: int) -> None:
        if ranges and weights and len(weights) != len(ranges):
            raise InputError(
                f"{option('column_weights')} has {counted(len(weights), 'number')}, but the rows have"
                f" {counted(len(ranges), 'column')}. Give one for each column, in their order."
            )
        self._ranges = () if ranges is None or AUTO in ranges else ranges  # none until they are measured
        self.is_metric = reading >= 3
        self._weights = np.array(weights or [1.0] * len(self._ranges))
        self._gaps = np.array([self.is_metric * (1.0 if it is None else 0.5) for it in self._ranges])

    def parse(self, values: Sequence[object], like: Points | None = None) -> Parsed:
        if not (ranges := self._ranges):
            raise InputError(str(NEEDS_RANGES))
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
            if not a.shape[1:] == b.shape[1:] == self._weights.shape:  # the loop checks no bounds
                raise ValueError(f"points of shapes {a.shape} and {b.shape} can't be compared")
            _fill_distances(
                np.ascontiguousarray(a), b.T.copy(), self._weights, self._gaps, np.empty(len(b)), matrix
            )
        return matrix

    def least_distances(self, points: Points) -> Floats:
        charges: Floats = np.cumsum(np.isnan(points) * (self._weights * self._gaps), axis=1)[:, -1]
        return charges / math.fsum(self._weights)


def _cells(text: str, columns: int) -> list[Cell]:
    cells = read_cells(text)
    if len(cells) != columns:
        raise ValueError(
            f"value has {len(cells)} columns, but the clustering has {columns}; give every column, with"
            " null for a gap"
        )
    return cells


def _coordinates(cells: Sequence[Cell], width: Range, column: int) -> tuple[Floats, dict[int, str]]:
    """One column of many rows, and the reason for each cell that can't be used."""
    if isinstance(width, float) and str not in set(map(type, cells)):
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


def _coordinate(cell: Cell, width: Range, column: int) -> float:
    if cell is None or (isinstance(cell, str) and not cell.strip()):
        return math.nan
    if width is None:
        return category_code(category_name(cell))
    if not isinstance(width, float):
        if (name := category_name(cell)) not in width:
            raise ValueError(
                f"column {column} is {shown(cell)}; give one of {shown(width, 200)}, or null for a gap"
            )
        return width.index(name) / max(len(width) - 1, 1)
    if (number := as_quantity(cell)) is None:
        raise ValueError(
            f"column {column} is {shown(cell)}, but holds numbers; give a finite number, a date such as 2026-03-04,"
            " or null for a gap"
        )
    if abs(number / width) > _LARGEST:
        raise ValueError(f"column {column} is {number:g}, too large for its range of {width:g}; correct it")
    return number / width + 0.0


@compiled_loop
def _fill_distances(
    a: Floats, columns: Floats, weights: Floats, gaps: Floats, aside: Floats, matrix: Floats
) -> None:
    """`columns` is the other side transposed, so that the inner loop vectorizes and reorders no sum.

    `gaps` has each column's difference for a gap. The gaps that both rows have are summed `aside`, since they
    don't count between equal rows. If gaps are left out, with 0, the columns that both rows have are counted there.
    """
    leaves_out, total = 1.0 if gaps[0] == 0 else 0.0, 0.0
    for column in range(len(weights)):
        total += weights[column]
    for row in range(len(a)):
        sums = matrix[row]
        for other in range(len(aside)):
            aside[other] = 0.0
        for column in range(len(columns)):
            ours, theirs, weight = a[row, column], columns[column], weights[column]
            charge = weight * gaps[column]
            if ours == ours:
                for other in range(len(aside)):
                    apart = abs(ours - theirs[other])
                    sums[other] += weight if apart > 1.0 else weight * apart if apart == apart else charge
                    aside[other] += leaves_out if apart == apart else 0.0
            else:
                for other in range(len(aside)):
                    sums[other] += charge if theirs[other] == theirs[other] else 0.0
                    aside[other] += 0.0 if theirs[other] == theirs[other] else charge
        for other in range(len(aside)):
            if leaves_out:
                sums[other] = sums[other] / aside[other] if aside[other] else 1.0
            elif sums[other]:
                sums[other] = (sums[other] + aside[other]) / total
