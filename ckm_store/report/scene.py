"""What the slider shows: sampled points, and the center sets that they are coloured by."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from ckm_store.report import sampling
from ckm_store.report.projection import flatten
from ckm_store.service import engines
from ckm_store.store import intake, reading, summaries
from ckm_store.store.catalog import Record
from ckm_store.store.database import Database

MAX_POINTS = 4_000
MAX_FRAMES = 120
_MAX_CENTER_ROWS = 30_000  # over all frames
_MAX_DISTINCT_CENTERS = 6_000
_FEWEST_FRAMES = 3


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
    drawn = [seq for seq in stands_for if seq in ids]
    sample = sampling.measure(
        space, [ids[seq] for seq in drawn], read, centers, [view["centers"] for view in views]
    )
    seqs = np.array(drawn[: len(sample.values)], np.int64)
    order = np.argsort(seqs)  # so that the points that have arrived are a prefix

    nearest = iter(np.hstack([np.empty((len(views), 0), np.int64), *sample.nearest])[:, order])
    for frame in frames:
        for view in frame["views"]:
            view["nearest"] = next(nearest)[: np.count_nonzero(seqs <= frame["until"])].tolist()
    coordinates = space.coordinates(np.concatenate([*sample.points, centers]))
    picture = None if coordinates is None else flatten(coordinates, record.settings, len(seqs))
    for axis in picture["axes"] if picture else ():
        axis["points"] = [axis["points"][i] for i in order]
    return {
        "frames": frames,
        "picture": picture,
        "points": {
            "seq": seqs[order].tolist(),
            "standsFor": [stands_for[seq] for seq in seqs[order].tolist()],
            "value": [sample.values[i] for i in order],
            "ref": [sample.refs[i] for i in order],
        },
        "centers": {
            "value": [sampling.label(row[1]) for row in center_rows],
            "ref": [sampling.label(row[3]) for row in center_rows],
        },
    }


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
    shown = [(record, version["version"])]
    if parent and parent.progress.points_seen:
        at_seq = min(version["until"], parent.progress.points_seen)
        if theirs := reading.find_version(connection, parent, at_seq=at_seq):
            shown.append((parent, theirs.version))
    views = []
    for owner, number in shown:
        centers = summaries.center_ids(connection, owner, number)
        views.append({"version": number, "clusters": list(centers), "centers": list(centers.values())})
    return {
        "seq": version["seq"],
        "until": version["until"],
        "reason": version["reason"],
        "time": version["created_at"].isoformat(),
        "views": views,
    }
