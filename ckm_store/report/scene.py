"""What the slider shows: a sample of all the rows there have been, and the center sets that colour them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.reasons import worded
from ckm_store.algorithm.window import Window
from ckm_store.errors import DamageError, shown
from ckm_store.remedies import call
from ckm_store.report import sampling
from ckm_store.report.picture import flatten
from ckm_store.report.sampling import Source
from ckm_store.service import engines
from ckm_store.spaces.base import Floats, Ints
from ckm_store.store.queries import center_history, history_reader
from ckm_store.store.record.catalog import Record

MAX_POINTS = 4_000  # live at one time
MAX_FRAMES = 120
_MAX_CENTER_ROWS = 30_000  # over all frames
_MAX_DISTINCT_CENTERS = 6_000
_FEWEST_FRAMES = 3
_COST_STOPS = 150

Frame = dict[str, Any]
_MOST_TIMES = 4  # the sample grows by up to this factor when only some of the rows are live at once


def scene(
    source: Source, runs: Sequence[Record], version_seqs: Sequence[int], heaviest: Sequence[int]
) -> dict[str, Any]:
    """`runs` are a clustering and perhaps its parent, each with a version.

    Frames start at `version_seqs`, and the rows with the seqs `heaviest` are drawn besides the sample.
    """
    settings, space = source.record.settings, source.space
    frames, erased = _frames(source, runs, version_seqs)
    views = [view for frame in frames for view in frame["views"]]
    center_ids = sorted(_center_ids(frames))
    index_of = {point_id: index for index, point_id in enumerate(center_ids)}
    for view in views:
        view["centers"] = [index_of[point_id] for point_id in view["centers"]]
    centers = engines.accepted_before(space, source.read(center_ids)).points

    drawn = _draw(source, MAX_POINTS, heaviest)
    sample = sampling.measure(source, drawn.ids.tolist(), centers, [it["centers"] for it in views])
    order = drawn.arrived[: len(sample)].argsort()
    sample, rows = sample.by(order), drawn.by(order)
    capped = np.minimum(sample.distances, settings.outlier_distance or np.inf)
    costs = powered(capped, settings.power) * sample.weights
    stops = sampling.spread(source.record.progress.seq, _COST_STOPS)
    for view, (frame, run), nearest, distances, cost in zip(
        views, product(frames, runs), sample.nearest, sample.distances, costs, strict=True
    ):
        first, last = frame["seq"], min(frame["until"], run.progress.seq)
        live = rows.live_at(frame["until"])
        view["nearest"] = nearest[live].tolist()
        view["outliers"] = np.flatnonzero(
            live & (distances > (run.settings.outlier_distance or np.inf))
        ).tolist()
        within = sorted(stop for stop in {first, last, *stops} if first <= stop <= last and view["centers"])
        view["meanCost"] = rows.means(cost, within)

    # A worker that is behind renews rows once for several versions, so the feed can't say what each did alone.
    own = zip(frames, views[:: len(runs)], sample.nearest[:: len(runs)], strict=True)
    strayed = {
        new["version"]: int(
            rows.stands_for
            @ (
                rows.live_at(frame["seq"] - 1)
                & (np.take(old["clusters"], was) != np.take(new["clusters"], now))
            )
        )
        for (_, old, was), (frame, new, now) in pairwise(own)
        if new["version"] == old["version"] + 1
        and old["clusters"]
        and new["clusters"]
        and not settings.is_sticky
    }
    points = sampling.joined(sample, centers)
    coordinates = space.coordinates(points) if len(points) else None
    counted_at = {stop for view in views for stop, _ in view["meanCost"]} | set(version_seqs)
    return {
        "frames": frames,
        "strayed": strayed,
        "erasedFrames": erased,
        "picture": None if coordinates is None else flatten(coordinates, settings, len(sample), source.names),
        "live": _live_counts(source, drawn, sorted(counted_at)),
        "sampled": len(sample) < len(drawn.ids) or bool((rows.stands_for > 1).any()),
        "points": {
            "seq": rows.arrived.tolist(),
            "left": rows.left.tolist(),
            "standsFor": rows.stands_for.tolist(),
            "weight": sample.weights.tolist() if (sample.weights != 1).any() else None,
            **source.texts(rows.ids.tolist()),
        },
        "centers": source.texts(center_ids),
    }


def _frames(source: Source, runs: Sequence[Record], version_seqs: Sequence[int]) -> tuple[list[Frame], int]:
    """The slider's stops, and how many were left out because a purge has erased one of their centers."""
    connection, last_seq = source.connection, runs[0].progress.seq
    newest = {version.seq for run in runs if (version := _version_at(connection, run, last_seq))}
    starts = sorted(newest | {seq for seq in version_seqs if runs[0].progress.floor_seq < seq <= last_seq})
    limit = min(MAX_FRAMES, _MAX_CENTER_ROWS // (runs[0].settings.k or 1))
    while True:
        frames = [_frame(connection, runs, seq) for seq in _choose(starts, last_seq, limit)]
        center_rows = sum(len(frame["views"][0]["centers"]) for frame in frames)  # k may have been larger
        fits = len(_center_ids(frames)) <= _MAX_DISTINCT_CENTERS and center_rows <= _MAX_CENTER_ROWS
        if fits or limit <= _FEWEST_FRAMES:
            break
        limit = max(_FEWEST_FRAMES, limit // 2)
    known = center_history.with_values(source.database, connection, sorted(_center_ids(frames)))
    whole = [frame for frame in frames if _center_ids([frame]) <= known]
    return whole, len(frames) - len(whole)


def _center_ids(frames: Sequence[Frame]) -> set[int]:
    return {point_id for frame in frames for view in frame["views"] for point_id in view["centers"]}


def _choose(starts: Sequence[int], last_seq: int, limit: int) -> Sequence[int]:
    """Half are spread over the versions, and half over the points, so that those that lasted are shown."""
    if len(starts) <= limit:
        return starts
    by_number = np.linspace(0, len(starts) - 1, limit - limit // 2).round().astype(np.int64)
    by_seq = np.searchsorted(starts, np.linspace(starts[0], last_seq, limit // 2), "right") - 1
    return [starts[index] for index in np.union1d(by_number, by_seq)]


def _version_at(connection: sa.Connection, run: Record, seq: int) -> center_history.Version | None:
    """None before the first, which a warm-up delays."""
    version = center_history.find_version(connection, run, at_seq=min(seq, run.progress.seq))
    if version is None and center_history.find_version(connection, run, 1) is None:
        raise DamageError(f"The first version of {shown(run.name)} is missing. Run {call('audit')}.")
    return version


def _frame(connection: sa.Connection, runs: Sequence[Record], seq: int) -> Frame:
    """The stretch from `seq` in which none of `runs` changes its centers."""
    versions = [_version_at(connection, run, seq) for run in runs]
    until, views = runs[0].progress.seq, []
    for run, version in zip(runs, versions, strict=True):
        number = version.version if version else 0
        if number < run.progress.version and (
            later := center_history.find_version(connection, run, number + 1)
        ):
            until = min(until, later.seq - 1)
        centers = history_reader.centers(connection, run, number) if number else []
        clusters, ids = [it.cluster_id for it in centers], [it.point_id for it in centers]
        views.append(
            {
                "version": number,
                "clusters": clusters,
                "centers": ids,
                "since": [it.since_version for it in centers],
            }
        )
    published = next(filter(None, versions))
    return {
        "seq": seq,
        "until": until,
        "reason": worded(published.reason),
        "time": published.created_at.isoformat(),
        "views": views,
    }


@dataclass(frozen=True)
class Presence:
    """Rows, each with the seqs between which it was live."""

    ids: Ints
    arrived: Ints
    left: Ints  # the seq at which it was deleted or expired, or 0
    stands_for: Ints  # how many rows

    def by(self, order: Ints) -> "Presence":
        return Presence(self.ids[order], self.arrived[order], self.left[order], self.stands_for[order])

    def live_at(self, seq: int) -> NDArray[np.bool_]:
        return np.asarray((self.arrived <= seq) & ((self.left == 0) | (self.left > seq)))

    def means(self, costs: Floats, seqs: Sequence[int]) -> list[tuple[int, float]]:
        """The estimated mean over the live rows, at those of `seqs` where the sample has any."""
        counts = ((seq, self.stands_for * self.live_at(seq)) for seq in seqs)
        return [(seq, float(count @ costs / count.sum())) for seq, count in counts if count.any()]


def _draw(source: Source, size: int, extra: Sequence[int]) -> Presence:
    """In random order, so that any first part is a sample too. The `extra` seqs come first, and stand for no others."""
    database, connection, record = source.database, source.connection, source.record
    before = max(center_history.first_arrival(connection, record) - 1, record.progress.floor_seq)
    span = record.progress.seq - before
    times = min(_MOST_TIMES, span / max(1, record.progress.points_live))
    widths = {before + seq: it for seq, it in sampling.draw_seqs(span, int(size * max(1, times))).items()}
    widths = {seq: 0 for seq in extra if seq not in widths} | widths
    stays = center_history.stays(database, connection, record, list(widths))
    ids, arrived, stamps, left = (
        np.array([getattr(stay, name) or 0 for stay in stays], np.int64)
        for name in ("point_id", "seq", "stamp", "deleted_at")
    )
    if record.settings.has_window:
        expired = _expiries(record, arrived, stamps)
        left = np.where((expired > 0) & ((left == 0) | (expired < left)), expired, left)
    return Presence(ids, arrived, left, np.array([widths[stay.seq] for stay in stays], np.int64))


def _expiries(record: Record, arrived: Ints, stamps: Ints) -> Ints:
    """No table says when a row expired, so the window is moved over the sample. Its last edge is the true one."""
    order, progress = arrived.argsort(), record.progress
    horizons = np.minimum(Window.of(record.settings, {}).advance(stamps[order]), progress.horizon)
    passed = np.append(horizons, progress.horizon).searchsorted(stamps, "right")
    seqs = np.append(arrived[order], [progress.seq, 0])[passed]
    return np.where(seqs > 0, np.maximum(seqs, arrived), 0)


def _live_counts(source: Source, rows: Presence, seqs: Sequence[int]) -> dict[int, int]:
    """About how many rows were live, at those of `seqs` that no purge has made unknowable."""
    record, progress = source.record, source.record.progress
    if progress.points_live == progress.seq:
        return {seq: seq for seq in seqs}
    first = center_history.epoch_start(source.connection, record, progress.sealed_epoch + 1) or progress.seq
    counts = {seq: int(rows.stands_for @ rows.live_at(seq)) for seq in seqs if seq >= first - 1}
    return {seq: count for seq, count in (counts | {progress.seq: progress.points_live}).items() if count}
