"""What the slider shows: sampled points, and the center sets that they are coloured by."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.cost import powered
from ckm_store.report import sampling
from ckm_store.report.projection import flatten
from ckm_store.service import engines
from ckm_store.spaces.base import Floats, Ints
from ckm_store.store import intake, reading, summaries
from ckm_store.store.catalog import Record
from ckm_store.store.database import Database

MAX_POINTS = 4_000
MAX_FRAMES = 120
_MAX_CENTER_ROWS = 30_000  # over all frames
_MAX_DISTINCT_CENTERS = 6_000
_FEWEST_FRAMES = 3
_COST_STOPS = 150


def scene(
    database: Database,
    connection: sa.Connection,
    record: Record,
    parent: Record | None,
    versions: Sequence[sa.RowMapping],
) -> dict[str, Any]:
    """`versions` are those to choose frames from; there is at least one."""
    limit = min(MAX_FRAMES, _MAX_CENTER_ROWS // record.settings.k)
    while True:
        frames = [_frame(connection, record, parent, version) for version in _choose(versions, limit)]
        views = [view for frame in frames for view in frame["views"]]
        center_ids = sorted({point_id for view in views for point_id in view["centers"]})
        if len(center_ids) <= _MAX_DISTINCT_CENTERS or limit <= _FEWEST_FRAMES:
            break
        limit = max(_FEWEST_FRAMES, limit // 2)
    index_of = {point_id: index for index, point_id in enumerate(center_ids)}
    for view in views:
        view["centers"] = [index_of[point_id] for point_id in view["centers"]]

    read = partial(intake.read_points, database, connection)
    space, center_rows = engines.stored_space(connection, record), read(center_ids)
    centers = engines.accepted_before(space, center_rows).points
    stands_for = sampling.draw_seqs(record.progress.points_seen, MAX_POINTS)
    ids = summaries.point_ids(database, connection, record, list(stands_for))
    shuffled = {seq: ids[seq] for seq in stands_for if seq in ids}
    sample = sampling.measure(space, shuffled, read, centers, [view["centers"] for view in views])
    counts = np.array([stands_for[seq] for seq in sample.seqs.tolist()], np.int64)
    costs = powered(sample.distances, record.settings.power) * sample.weights
    stops = sampling.spread(record.progress.points_seen, _COST_STOPS)
    untils = [frame["until"] for frame in frames for _ in frame["views"]]
    for view, until, nearest, cost in zip(views, untils, sample.nearest, costs, strict=True):
        first, last = view.pop("span")
        view["nearest"] = nearest[sample.seqs <= until].tolist()
        within = sorted({first, last, *(stop for stop in stops if first < stop < last)})
        view["meanCost"] = _mean_costs(sample.seqs, counts, cost, within)

    coordinates = space.coordinates(np.concatenate([sample.points, centers]))
    return {
        "frames": frames,
        "picture": None if coordinates is None else flatten(coordinates, record.settings, len(counts)),
        "points": {
            "seq": sample.seqs.tolist(),
            "standsFor": counts.tolist(),
            "value": sample.values,
            "ref": sample.refs,
        },
        "centers": {
            "value": [sampling.label(row[1]) for row in center_rows],
            "ref": [sampling.label(row[3]) for row in center_rows],
        },
    }


def _mean_costs(seqs: Ints, counts: Ints, costs: Floats, stops: Sequence[int]) -> list[tuple[int, float]]:
    """The estimated cost per point after each of `stops` points."""
    means = np.cumsum(counts * costs) / np.cumsum(counts)
    arrived = np.searchsorted(seqs, stops, "right")
    return [(stop, float(means[count - 1])) for stop, count in zip(stops, arrived, strict=True) if count]


def _choose(versions: Sequence[sa.RowMapping], limit: int) -> Sequence[sa.RowMapping]:
    """Half are spread over the versions, and half over the points, so that those that lasted are shown."""
    if len(versions) <= limit:
        return versions
    by_number = np.linspace(0, len(versions) - 1, limit - limit // 2).round().astype(np.int64)
    seqs = [version["seq"] for version in versions]
    by_seq = np.searchsorted(seqs, np.linspace(seqs[0], versions[-1]["until"], limit // 2), "right") - 1
    return [versions[index] for index in np.union1d(by_number, by_seq)]


def _frame(
    connection: sa.Connection, record: Record, parent: Record | None, version: sa.RowMapping
) -> dict[str, Any]:
    """A version, beside the one that the parent had in force after as many points."""
    shown = [(record, version["version"], (version["seq"], version["until"]))]
    if parent and parent.progress.points_seen:
        at_seq = min(version["until"], parent.progress.points_seen)
        if theirs := reading.find_version(connection, parent, at_seq=at_seq):
            shown.append((parent, theirs.version, (max(theirs.seq, min(version["seq"], at_seq)), at_seq)))
    views = []
    for owner, number, span in shown:
        centers = summaries.center_ids(connection, owner, number)
        views.append(
            {"version": number, "span": span, "clusters": list(centers), "centers": list(centers.values())}
        )
    return {
        "seq": version["seq"],
        "until": version["until"],
        "reason": version["reason"],
        "time": version["created_at"].isoformat(),
        "views": views,
    }
