"""Stored rows as the engine takes them: the next positions of a stream, and the rows that are live."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sqlalchemy as sa

from ckm_store.algorithm.rows import NO_LIMIT, UNPINNED, Rows
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.stretch import Entries
from ckm_store.algorithm.window import TIMELESS
from ckm_store.errors import shown
from ckm_store.service import engines
from ckm_store.spaces.base import Ints, Points, Space
from ckm_store.store.dialects.database import Database, Transaction, Turn
from ckm_store.store.ledger import order, point_rows, sites
from ckm_store.store.ledger.order import Span
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.record import update_log
from ckm_store.store.record.catalog import Record


@dataclass(frozen=True)
class Accepted:
    """Some stored rows, sorted into good and bad. All but `problems` is about the good ones."""

    problems: dict[int, str]  # by index among the rows given
    indexes: Ints
    rows: Sequence[PointRow]
    batch: Rows
    times: Ints | None  # in microseconds, under a window of time


def read_times(
    database: Database, connection: sa.Connection, settings: Settings, rows: Sequence[PointRow]
) -> list[object] | None:
    """What `accept` needs to know of the rows' times."""
    return (
        point_rows.read_times(database, connection, [row[0] for row in rows])
        if settings.window_seconds
        else None
    )


def accept(
    settings: Settings,
    space: Space,
    rows: Sequence[PointRow],
    times: Sequence[object] | None,
    like: Points | None,
) -> Accepted:
    timeless = {index: _time_problem(time) for index, time in enumerate(times or ()) if type(time) is not int}
    # Given no weight, a row with no time is left out before it can set the stream's dimension.
    judged = (
        [(*row[:2], None) if index in timeless else row for index, row in enumerate(rows)]
        if timeless
        else rows
    )
    batch, problems = engines.accept_rows(space, judged, like)
    problems |= timeless
    indexes = np.delete(np.arange(len(rows)), list(problems))
    good = [rows[index] for index in indexes.tolist()] if problems else rows
    stamps = None if times is None else np.array([times[index] for index in indexes.tolist()], np.int64)
    batch = replace(batch, pins=pins_of(settings, good), stamps=batch.stamps if stamps is None else stamps)
    return Accepted(problems, indexes, good, batch, stamps)


def pins_of(settings: Settings, rows: Sequence[PointRow], are_sites: bool = False) -> Ints:
    """Where there are sites, pins name those."""
    if not settings.pins or bool(settings.sites) != are_sites:
        return np.full(len(rows), UNPINNED)
    places = {ref: place for place, ref in enumerate(settings.pins)}
    return np.array([places.get(row[3], UNPINNED) for row in rows], np.int64)


def _time_problem(time: object) -> str:
    said = "NULL" if time is None else shown(time)
    return f"inserted_at is {said}, but the window needs a time such as 2026-03-17 14:30:00"


@dataclass(frozen=True)
class Reading:
    span: Span
    rows: list[PointRow]
    good: Accepted

    @property
    def entries(self) -> Entries:
        span, good = self.span, self.good
        arrived_in = span.arrived_in[good.indexes]
        return Entries(span.count, good.batch, arrived_in, span.removed_ids, span.removed_in)


@dataclass(frozen=True)
class Fetched:
    """Not yet parsed, since that needs no transaction."""

    record: Record
    span: Span
    rows: list[PointRow]
    times: list[object] | None

    def parsed(self, space: Space, like: Points | None) -> Reading:
        return Reading(self.span, self.rows, accept(self.record.settings, space, self.rows, self.times, like))


def fetch(database: Database, connection: sa.Connection, record: Record, after: int, last: int) -> Fetched:
    """As many of these positions as fit in memory."""
    span = order.span(database, connection, record.stream, after, last)
    rows = point_rows.read_batch(database, connection, span.ids.tolist())
    if len(rows) < len(span.ids):
        span = span.first(int(span.arrived_in[len(rows)]))
    return Fetched(record, span, rows, read_times(database, connection, record.settings, rows))


_MOST_ROWS = 16_384


@dataclass
class StoredRoster:
    """See `algorithm.rows.Roster`. Each chunk has a short transaction, and later updates don't disturb it."""

    database: Database
    record: Record
    space: Space
    seq: int
    read: Callable[[], Transaction]
    between_chunks: Callable[[], None] = lambda: None
    floor: int = 0  # the rows up to this seq have an earlier dimension, and count as expired
    # By id, the (stamp, seq, id) of each row that `find` has found.
    found: dict[int, Sequence[int]] = field(default_factory=dict, init=False)

    def find(self, ids: Ints, horizon: int) -> tuple[Rows, Ints]:
        parts = []
        with self.read() as connection:
            rows = update_log.members_among(self.database, connection, self.record, self.seq, ids.tolist())
            self.found |= {row[2]: row for row in rows}
            live = np.array(
                sorted(tuple(row) for row in rows if row[0] >= horizon and row[1] > self.floor), np.int64
            )
            while len(live):
                parts.append(self._members(connection, live))
                live = live[len(parts[-1]) :]
        return Rows.joined(parts), np.array(
            [row[2] for row in rows if row[0] < horizon or row[1] <= self.floor], np.int64
        )

    def newest(self, count: int) -> list[tuple[int, int]]:
        with self.read() as connection:
            rows = update_log.newest_members(connection, self.record, self.seq, count, NO_LIMIT)
        return [(row[0], row[2]) for row in rows]

    def stamped(self, low: int, high: int) -> Iterator[Rows]:
        start, span = (
            (low, 0 if self.record.settings.has_window else self.floor),
            self.record.settings.window_rows,
        )
        if span and high == NO_LIMIT:  # rows beyond the window came later, and a replay need not look at them
            high = max(low, 1) + span
        while True:
            with self.read() as connection:
                rows = update_log.members_after(
                    self.database, connection, self.record, self.seq, start, high, _MOST_ROWS
                )
            if not (is_last := len(rows) < _MOST_ROWS):
                start = int(rows[-1, 0]), int(rows[-1, 1])
            rows = rows[rows[:, 1] > self.floor]
            while len(rows):
                with self.read() as connection:
                    members = self._members(connection, rows)
                rows = rows[len(members) :]
                yield members
                self.between_chunks()
            if is_last:
                return

    def sites(self, settings: Settings) -> Rows:
        assert settings.sites
        with self.read() as connection:
            rows = sites.read(self.database, connection, settings.sites)
        return replace(
            engines.accepted_before(self.space, rows), pins=pins_of(settings, rows, are_sites=True)
        )

    def _members(self, connection: sa.Connection, rows: Ints) -> Rows:
        """As many of the first as fit in memory."""
        stamps, seqs, ids = rows.T
        points = point_rows.read_batch(self.database, connection, ids.tolist())
        batch, count = engines.accepted_before(self.space, points), len(points)
        pins = pins_of(self.record.settings, points)
        return Rows(batch.ids, batch.points, batch.weights, seqs[:count], pins, stamps[:count])


def prepare_stamps(
    database: Database, record: Record, turn: Turn, between_chunks: Callable[[], None]
) -> None:
    """Work out each accepted row's stamp under the record's window, which goes by something else than before."""
    with turn.read() as connection:  # a purge may have left fewer rows than were seen
        after, counted = 0, record.progress.points_seen - update_log.count_arrivals(connection, record)
    while record.settings.has_window:
        with turn.read() as connection:
            if not (logged := update_log.arrivals(database, connection, record, after, NO_LIMIT, _MOST_ROWS)):
                return
            stamps: Sequence[int] = range(counted + 1, counted + 1 + len(logged))
            if record.settings.window_seconds:
                times = point_rows.read_times(database, connection, [row[1] for row in logged])
                stamps = [time if type(time) is int else TIMELESS for time in times]
        with turn.write() as connection:
            update_log.prepare_stamps(database, connection, record, logged, stamps)
        after, counted = logged[-1][0], counted + len(logged)
        between_chunks()


def live_rows(database: Database, record: Record, space: Space) -> Iterator[Rows]:
    """The rows that were live when `record` was read."""
    progress = record.progress
    roster = StoredRoster(database, record, space, progress.seq, database.read, floor=progress.floor_seq)
    return roster.stamped(progress.horizon if record.settings.has_window else 0, NO_LIMIT)
