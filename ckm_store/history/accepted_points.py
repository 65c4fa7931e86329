"""A clustering's updates in seq order, with the points that they brought, in bounded memory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.rows import NO_LIMIT, Rows
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.stretch import Entries
from ckm_store.history.findings import Finding, Found
from ckm_store.service import engines, stored_rows
from ckm_store.spaces.base import Ints, Points, Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import erasure, point_rows
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.queries import history_reader
from ckm_store.store.record import catalog, update_log
from ckm_store.store.record.catalog import Progress, Record
from ckm_store.store.record.chain import Links
from ckm_store.store.record.update_log import Row

CHANGED_POINT = "`points` was changed, against its append-only rule. Restore a backup."

_MOST_ROWS = 16_384


@dataclass(frozen=True)
class Chunk:
    """The updates after one seq and up to another."""

    after_seq: int
    last_seq: int
    members: Rows  # the rows that arrived
    logged: Sequence[Row]  # the same, as `update_log.arrivals` gives them
    links: Links
    progress: Progress  # at the moment that `logged` was read
    settings: Settings  # those that the rows came under
    stamps: Ints  # of the members, under today's window

    @cached_property
    def deleted_at(self) -> Ints:
        """The seq at which each of the members was deleted, if it has been."""
        return np.array([NO_LIMIT if row[5] is None else row[5] for row in self.logged], np.int64)

    @cached_property
    def cluster_ids(self) -> Ints:
        """As stored, or 0."""
        return np.array([row[2] if type(row[2]) is int else 0 for row in self.logged], np.int64)

    def live(self, progress: Progress) -> Ints:
        """The indexes of the members that were live at this progress."""
        return np.flatnonzero((self.deleted_at > progress.seq) & (self.stamps >= progress.horizon))

    def entries(self, after_seq: int) -> Entries:
        members, links, first = self.members, self.links, self.after_seq + 1
        return Entries(
            self.last_seq - self.after_seq,
            members,
            members.seqs - first,
            links.deleted_ids,
            links.deleted_at - first,
        ).after(after_seq - self.after_seq)


def chunks(
    database: Database, record: Record, space: Space, after_seq: int, last_seq: int, cut: int = 0
) -> Iterator[Chunk]:
    """Raises `Found` at an update that is missing or unusable, once all before it have been given.

    No chunk holds both seq `cut` and the next. A seq that an intervention took is a chunk with no update.
    """
    size, eras = point_rows.FIRST_BATCH, _Eras(database, record, space)
    while after_seq < last_seq:
        era, like = eras.after(after_seq)
        reach = min(after_seq + size, last_seq, era.last_seq, cut if after_seq < cut else last_seq)
        with database.read() as connection:
            logged = update_log.arrivals(database, connection, record, after_seq, reach, size)
            deleted = update_log.deletions(database, connection, record, after_seq, reach)
            reach = _unbroken(record, logged, deleted, after_seq)
            if reach == after_seq:
                if not history_reader.intervened_at(connection, record, reach := after_seq + 1):
                    what = f"The assignment of seq {reach} is missing or unreadable."
                    raise Found(Finding(None, what, seq=reach))
                logged = []
            chunk, found = _chunk(
                database, connection, record, era.record, space, like, after_seq, reach, logged, deleted
            )
        if chunk.last_seq > after_seq:
            yield chunk
        if found:
            raise Found(found)
        after_seq, size = (
            chunk.last_seq,
            min(_MOST_ROWS, point_rows.next_batch_size(chunk.links.rows, 2 * size)),
        )


def survivors(
    database: Database, record: Record, space: Space, after_seq: int, last_seq: int, purge: int
) -> Iterator[Chunk]:
    """The rows that arrived in a stretch, but for those that this purge or an earlier one erases."""
    eras = _Eras(database, record, space)
    while after_seq < last_seq:
        era, like = eras.after(after_seq)
        with database.read() as connection:
            reach = min(last_seq, era.last_seq)
            logged = update_log.arrivals(database, connection, record, after_seq, reach, _MOST_ROWS)
            reach = logged[-1][0] if len(logged) == _MOST_ROWS else reach
            doomed = erasure.marked_among(database, connection, [row[1] for row in logged], purge)
            logged = [row for row in logged if row[1] not in doomed]
            chunk, found = _chunk(
                database, connection, record, era.record, space, like, after_seq, reach, logged, []
            )
        if found:
            raise Found(found)
        yield chunk
        after_seq = chunk.last_seq


class Cursor:
    """Keeps a place among the chunks."""

    def __init__(self, source: Iterator[Chunk]) -> None:
        self._source = source
        self._chunk: Chunk | None = None

    def after(self, seq: int) -> Chunk:
        """The chunk with the next seq. Earlier ones are gone."""
        while self._chunk is None or self._chunk.last_seq <= seq:
            self._chunk = next(self._source, None)
            if self._chunk is None:
                raise Found(Finding(None, f"Its rows speak of points past the last, seq {seq}."))
        return self._chunk


class _Eras:
    def __init__(self, database: Database, record: Record, space: Space) -> None:
        with database.read() as connection:
            self._eras = history_reader.eras(connection, record)
            # The first point sets the dimension. If it is damaged, that is found when it is reached.
            first = update_log.arrivals(database, connection, record, 0, NO_LIMIT, 1)
            rows = point_rows.read_points(database, connection, [it[1] for it in first if type(it[1]) is int])
        self._likes = [engines.accept_rows(space, rows, None)[0].points]
        for era in self._eras:
            like = space.like(era.next_width)
            self._likes.append(self._likes[-1] if like is None else like)

    def after(self, seq: int) -> tuple[history_reader.Era, Points]:
        """That of the next update, and what its points are like."""
        return next(pair for pair in zip(self._eras, self._likes, strict=False) if seq < pair[0].last_seq)


def _chunk(
    database: Database,
    connection: sa.Connection,
    record: Record,
    then: Record,
    space: Space,
    like: Points,
    after_seq: int,
    reach: int,
    logged: Sequence[Row],
    deleted: Sequence[Row],
) -> tuple[Chunk, Finding | None]:
    """It ends before `reach` if memory is short, or just before a point that is no longer good."""
    settings, found = then.settings, None
    logged = [row for row in logged if row[0] <= reach]
    rows = point_rows.read_batch(database, connection, [row[1] for row in logged])
    good = stored_rows.accept(
        settings, space, rows, stored_rows.read_times(database, connection, settings, rows), like
    )
    count = min(good.problems, default=len(rows))
    if good.problems:
        found = _unusable(rows[count], logged[count][0], good.problems[count])
    if count < len(logged):
        reach, logged = logged[count][0] - 1, logged[:count]
    seqs = np.array([row[0] for row in logged], np.int64)
    stamps, today = (update_log.stamps_of(database, connection, it, logged) for it in (then, record))
    batch, times = good.batch[:count], None if good.times is None else good.times[:count]
    if times is not None and len(moved := np.flatnonzero(times != stamps)):
        seq, point_id = logged[moved[0]][:2]
        what = f"Point {point_id}, at seq {seq}, no longer has the time at which it was accepted."
        found = Finding(None, what, CHANGED_POINT, seq, point_id)
    gone = np.array([row for row in deleted if row[0] <= reach], np.int64).reshape(-1, 2)
    members = Rows(batch.ids, batch.points, batch.weights, seqs, batch.pins, stamps)
    progress = (catalog.by_id(connection, record.id) or record).progress
    links = Links(rows[:count], seqs, times, gone[:, 1], gone[:, 0])
    return Chunk(after_seq, reach, members, logged, links, progress, settings, today), found


def _unbroken(record: Record, logged: Sequence[Row], deleted: Sequence[Row], after_seq: int) -> int:
    """The last seq up to which each has its update, once and readable."""
    stamp = int if record.settings.has_window else type(None)
    counts = Counter(row[0] for row in logged)
    bad = {row[0] for row in logged if type(row[1]) is not int or type(row[4]) is not stamp}
    bad |= {seq for seq, count in counts.items() if count > 1} | {
        seq for seq, it in deleted if type(it) is not int
    }
    sound = (counts.keys() | {row[0] for row in deleted}) - bad
    while after_seq + 1 in sound:
        after_seq += 1
    return after_seq


def _unusable(row: PointRow, seq: int, problem: str) -> Finding:
    gone = all(column is None for column in row[1:])
    fate = "is gone" if gone else f"would now be rejected: {problem}"
    return Finding(None, f"Point {row[0]} was accepted at seq {seq}, but {fate}.", CHANGED_POINT, seq, row[0])
