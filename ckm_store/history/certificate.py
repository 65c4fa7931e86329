"""Proving that a clustering's centers cost at most so many times the best possible."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ckm_store.algorithm.lower_bound import Problem, lower_bound
from ckm_store.algorithm.rows import NOBODY, UNPINNED, Rows
from ckm_store.errors import InputError, shown
from ckm_store.history.checks.assignment_check import Assessor
from ckm_store.remedies import option
from ckm_store.service.stored_rows import StoredRoster, live_rows
from ckm_store.spaces.base import Points, Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.record.catalog import Record

_LONGEST_TIME_LIMIT = 1_000_000


@dataclass(frozen=True)
class Certificate:
    lower_bound: float  # no k of the live points or sites cost less, if they include the pinned ones
    ratio: float | None  # the centers' cost over the optimum is at most this; None if nothing was proven
    # Set if the time was too short for a proof over all pairs of points: about what that would take.
    seconds_needed: float | None = None


def check_time_limit(seconds: float) -> None:
    if not (isinstance(seconds, float | int) and 0 < seconds <= _LONGEST_TIME_LIMIT):
        raise InputError(
            f"{option('time_limit')} is {shown(seconds)}. Give above 0 and at most {_LONGEST_TIME_LIMIT:,} seconds."
        )


def certificate(
    database: Database,
    record: Record,
    space: Space,
    cost: float,
    seconds: float,
    show: Callable[[float], None],
) -> Certificate:
    """`cost` is that of the record's centers. The time includes reading the points."""
    if not cost:
        return Certificate(0.0, 1.0)
    settings, count, started = record.settings, record.progress.points_live, time.monotonic()

    def time_left() -> float:
        spent = time.monotonic() - started
        show(min(1.0, spent / seconds))
        return seconds - spent

    points, weights, pinned = [], [], NOBODY
    for rows in live_rows(database, record, space):
        points.append(rows.points)
        weights.append(rows.weights)
        pinned = Rows.joined([pinned, rows[np.flatnonzero(rows.pins != UNPINNED)]])
        if time_left() <= 0:
            break
    centers = Assessor(database, record, space).centers(record.progress.version).points
    held, sites = _held(pinned, centers, space), None
    if settings.sites:
        rows = StoredRoster(database, record, space, record.progress.seq, database.read).sites(settings)
        held, sites = rows.points[rows.pins != UNPINNED], rows.points
    settings = replace(settings, k=settings.k or len(centers))  # under a radius, against as many centers
    problem = Problem.of(settings, space, np.concatenate(points), np.concatenate(weights), held, sites)
    del points, weights
    reading = (time.monotonic() - started) * count / len(problem.weights)
    needed: float | None
    if len(problem.weights) < count:
        bound, needed = 0.0, problem.seconds_for_all_pairs(count)
    else:
        bound, needed = lower_bound(problem, centers, time_left)
    # Rounded up, past the error of the cost's own sum.
    ratio = cost / bound * (1 + 1e-14) if bound > cost * 1e-300 else None
    return Certificate(bound, ratio, _rounded_up(max(reading + needed, 2 * seconds)) if needed else None)


def _held(pinned: Rows, centers: Points, space: Space) -> Points:
    """Of the live rows with a pinned ref, those that hold their pins."""
    if not len(pinned):
        return centers[:0]
    pinned = pinned[np.argsort(-pinned.seqs)]
    newest = pinned.points[np.unique(pinned.pins, return_index=True)[1]]
    return newest[np.flatnonzero(space.nearest(newest, centers)[1] == 0)]


def _rounded_up(seconds: float) -> float:
    step = 10 ** max(0, math.floor(math.log10(seconds)) - 1)
    return float(step * math.ceil(seconds / step))
