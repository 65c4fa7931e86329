"""Checking that each position of the stream became an update or was rightly passed over, once and in order."""

from collections import deque
from itertools import pairwise

import numpy as np

from ckm_store.history.accepted_points import CHANGED_POINT, Chunk
from ckm_store.history.findings import Finding, Found
from ckm_store.service import stored_rows
from ckm_store.spaces.base import Ints, Points, Space
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import order, point_rows
from ckm_store.store.queries import history_reader, live_rows
from ckm_store.store.queries.history_reader import Head
from ckm_store.store.record import update_log

_Update = tuple[int | None, int | None]  # the point that it brings, and the point that it deletes

_MOST_POSITIONS = 16_384
_REJECTED_PER_READ = 64  # each may be as long as a value can be, or longer


class Ledger:
    """Walks the stream's order beside the logged updates, from just after `seq`."""

    def __init__(self, database: Database, head: Head, space: Space, seq: int, seen: int, width: int) -> None:
        """By then `seen` rows had been accepted. `width` is the engine's, or 0 if that is not known."""
        self._database, self._record, self._space = database, head.record, space
        self._seen, self._like = seen, space.like(width)
        self._expected: deque[_Update] = deque()
        with database.read() as connection:
            self._position = live_rows.position_of_seq(connection, head, seq)
            eras = history_reader.eras(connection, head.record)
            self._widths = {  # each new one, by the position of the first row that has it
                live_rows.position_of_seq(connection, head, era.last_seq + 1): era.next_width
                for era in eras
                if era.next_width and seq <= era.last_seq < head.record.progress.seq
            }
        # A rejection has no seq to tell its era by, so it may be for want of a time if that was ever needed.
        self._strictest = max((era.record.settings for era in eras), key=lambda it: it.stamps == "time")

    def accept(self, chunk: Chunk) -> None:
        """These updates must come next in the stream."""
        members, links = chunk.members, chunk.links
        if len(members) and self._like is None:
            self._like = members.points
        logged = _by_place(members.seqs, members.ids, links.deleted_at, links.deleted_ids)
        wanted = len(logged)
        while len(self._expected) < len(logged):
            if self._position >= self._record.progress.position:
                raise Found(
                    Finding(None, f"The stream's order has no place for all up to seq {chunk.last_seq}.")
                )
            self._read(wanted)
            wanted *= 2  # for a stretch that a purge has emptied
        for seq, update in logged.items():
            if (expected := self._expected.popleft()) != update:
                what = f"The stream's next update is {_named(expected)}, but seq {seq} is {_named(update)}."
                raise Found(Finding(None, what, seq=seq, point_id=expected[0] or expected[1]))
        counted = self._seen + 1 + np.arange(len(members))
        if chunk.settings.window_rows and len(wrong := members.seqs[members.stamps != counted]):
            raise Found(Finding(None, f"Seq {wrong[0]} has a wrong place in the window.", seq=int(wrong[0])))
        self._seen += len(members)

    def finish(self) -> None:
        """What was taken after the last update must hold none."""
        progress = self._record.progress
        while not self._expected and self._position < progress.position:
            self._read(_MOST_POSITIONS)
        if self._expected:
            brought, deleted = self._expected[0]
            what = f"Point {brought} was taken, but is neither accepted nor rejected."
            if brought is None:
                what = (
                    f"The deletion of point {deleted} was passed over, though that point had been accepted."
                )
            raise Found(Finding(None, what, point_id=brought or deleted))
        if (self._position, self._seen) != (progress.position, progress.points_seen):
            raise Found(Finding(None, "The stored position is not that of the rows accepted and rejected."))

    def _read(self, count: int) -> None:
        """Expect the updates at the next positions, and check their rejections."""
        database, record, after = self._database, self._record, self._position
        with database.read() as connection:
            end = min(record.progress.position, order.length(connection, record.stream))
            if (last := min(after + min(count, _MOST_POSITIONS), end)) <= after:
                raise Found(Finding(None, f"The stream's order has no position {after + 1}."))
            span = order.span(database, connection, record.stream, after, last)
            rejected = live_rows.rejected_between(connection, record, after, last)
            strayed = live_rows.outside_stream(database, connection, record.stream, span.ids.tolist())
            known = update_log.members_among(database, connection, record, None, span.removed_ids.tolist())
        if strayed is not None:
            what = f"Point {strayed} arrived in this stream, but is no longer in it."
            raise Found(Finding(None, what, CHANGED_POINT, point_id=strayed))
        placed = dict(zip((span.arrived_in + after + 1).tolist(), span.ids.tolist(), strict=True))
        for position, point_id in rejected.items():
            if (there := placed.get(position)) != point_id:
                what = f"The rejection at position {position} names point {point_id!r}, not {there}."
                raise Found(Finding(None, what, point_id=there))
        like, starts = self._like, [0, *self._widths, last + 1]
        for start, stop in pairwise(starts):
            like = self._space.like(self._widths[start]) if start else like
            self._check_rejected([it for position, it in rejected.items() if start <= position < stop], like)
        new = ~np.isin(span.arrived_in + after + 1, list(rejected))
        old = np.isin(span.removed_ids, [row[2] for row in known])
        self._expected += _by_place(
            span.arrived_in[new], span.ids[new], span.removed_in[old], span.removed_ids[old]
        ).values()
        self._position = last

    def _check_rejected(self, ids: list[int], like: Points | None) -> None:
        database, settings = self._database, self._strictest
        for start in range(0, len(ids), _REJECTED_PER_READ):
            with database.read() as connection:
                rows = point_rows.read_points(database, connection, ids[start : start + _REJECTED_PER_READ])
                times = stored_rows.read_times(database, connection, settings, rows)
            if len(good := stored_rows.accept(settings, self._space, rows, times, like).batch):
                what = f"Point {good.ids[0]} is stored as rejected, but nothing is wrong with it."
                cause = "The point or its rejection was changed. Restore a backup."
                raise Found(Finding(None, what, cause, point_id=int(good.ids[0])))


def _by_place(arrived_at: Ints, ids: Ints, deleted_at: Ints, deleted_ids: Ints) -> dict[int, _Update]:
    brought = dict(zip(arrived_at.tolist(), ids.tolist(), strict=True))
    deleted = dict(zip(deleted_at.tolist(), deleted_ids.tolist(), strict=True))
    return {place: (brought.get(place), deleted.get(place)) for place in sorted(brought | deleted)}


def _named(update: _Update) -> str:
    brought, deleted = update
    if deleted is None:
        return f"point {brought}"
    return (
        f"the deletion of point {deleted}"
        if brought is None
        else f"point {brought} in place of point {deleted}"
    )
