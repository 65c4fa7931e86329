"""Finding the commit that changes a clustering's dimension, as a new embedding model does.

It must remove every row that was accepted before. The new dimension is the commonest among the rows that it brings,
so that a few bad values decide nothing, and it holds from the first row that has it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.engine import Engine
from ckm_store.service import stored_rows
from ckm_store.service.stored_rows import Reading
from ckm_store.spaces.base import Ints, Space
from ckm_store.store.dialects.database import Database, Turn
from ckm_store.store.ledger import order
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.record import assignments
from ckm_store.store.record.catalog import Record

_POSITIONS = 4096


@dataclass
class Lookout:
    """Remembers its verdict on the last commit that it looked at, since that takes a pass."""

    start: int = 0
    end: int = 0
    width: int = 0  # the new one, or 0

    def find(
        self,
        database: Database,
        turn: Turn,
        record: Record,
        engine: Engine,
        read: Reading,
        pause: Callable[[], None],
    ) -> tuple[int, int] | None:
        """The first entry that may change the dimension, and the width. It is certain if that is entry 0."""
        bad, position = sorted(read.good.problems), record.progress.position
        if not (bad and engine.may_change_width):
            return None
        with turn.read() as connection:
            rows = [read.rows[index] for index in bad]
            times = stored_rows.read_times(database, connection, record.settings, rows)
        widths = _widths(record, engine.space, rows, times)
        for place, width in zip(read.span.arrived_in[bad].tolist(), widths.tolist(), strict=True):
            is_known = self.start <= position + place < self.end
            if not width or (is_known and width != self.width):
                continue
            with turn.read() as connection:
                start, end = order.commit_around(connection, record.stream, position + place + 1)
                is_kept = assignments.outlasts(connection, record, end)
            if is_kept or not is_known:
                self.width = 0 if is_kept else _commonest(database, turn, record, engine, start, end, pause)
                self.start, self.end = start, end
            if width == self.width:
                return place, width
        return None


def _commonest(
    database: Database,
    turn: Turn,
    record: Record,
    engine: Engine,
    start: int,
    end: int,
    pause: Callable[[], None],
) -> int:
    """Of the widths in a commit. In a tie, the engine's own wins."""
    counts, done = Counter({engine.width: 0}), start
    while done < end and 2 * max(counts.values()) <= end - start:
        with turn.read() as connection:
            some = stored_rows.fetch(database, connection, record, done, min(done + _POSITIONS, end))
        counts.update(filter(None, _widths(record, engine.space, some.rows, some.times).tolist()))
        done += some.span.count
        pause()
    return max(counts, key=counts.__getitem__)


def _widths(record: Record, space: Space, rows: Sequence[PointRow], times: Sequence[object] | None) -> Ints:
    """Each row's, or 0 if it would be rejected in any dimension."""
    widths = np.zeros(len(rows), np.int64)
    while len(left := np.flatnonzero(widths == 0)):
        their_times = times and [times[index] for index in left.tolist()]
        good = stored_rows.accept(
            record.settings, space, [rows[it] for it in left.tolist()], their_times, None
        )
        if not len(good.batch):
            break
        widths[left[good.indexes]] = space.width(good.batch.points)
    return widths
