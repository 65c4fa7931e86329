"""A sample of all the rows that a clustering has had, each with the seqs between which it was live."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.window import Window
from ckm_store.report import sampling
from ckm_store.report.source import Source
from ckm_store.spaces.base import Floats, Ints
from ckm_store.store.queries import center_history
from ckm_store.store.record.catalog import Record

_MOST_TIMES = 4  # the sample grows by up to this factor when only some of the rows are live at once


@dataclass(frozen=True)
class Presence:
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


def draw(source: Source, size: int) -> Presence:
    """In random order, so that any first part is a sample too."""
    database, connection, record = source.database, source.connection, source.record
    before = center_history.first_arrival(connection, record) - 1
    span = record.progress.seq - before
    times = min(_MOST_TIMES, span / max(1, record.progress.points_live))
    widths = {before + seq: it for seq, it in sampling.draw_seqs(span, int(size * max(1, times))).items()}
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


def live_counts(source: Source, rows: Presence, seqs: Sequence[int]) -> dict[int, int]:
    """About how many rows were live, at those of `seqs` that no purge has made unknowable."""
    record, progress = source.record, source.record.progress
    if progress.points_live == progress.seq:
        return {seq: seq for seq in seqs}
    first = center_history.epoch_start(source.connection, record, progress.sealed_epoch + 1) or progress.seq
    counts = {seq: int(rows.stands_for @ rows.live_at(seq)) for seq in seqs if seq >= first - 1}
    return {seq: count for seq, count in (counts | {progress.seq: progress.points_live}).items() if count}
