"""Where a stream differs from its table, as the edits that would make it equal.

The database sorts rows and points together and cancels those that are alike, with no join that could be quadratic.
What is left waits in a temporary file, so memory grows only with the rows whose keys have changed.
"""

import hashlib
import marshal
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import IO, Any, NamedTuple

import sqlalchemy as sa

from ckm_store.store.attached import attachments
from ckm_store.store.attached.attachments import Attachment
from ckm_store.store.attached.feeds import Feed, Feeds, Row, Source
from ckm_store.store.names import actual_name

_CHUNK_CELLS = 4_000  # of a first copy, written in one transaction, which on SQLite holds up other writers
_CHUNK_ROWS = 2_000
_LONG_FLOAT = re.compile(r"(?<![\w.])(?=[\d.]{17}|[\d.]+e[+-])\d+\.\d+(e[+-]\d+)?")

LIVE, DELETED, REPLACED, ERASED = range(4)  # by hand, or by a purge
_STATE = (
    f"CASE WHEN p.id IS NULL OR r.purge IS NOT NULL THEN {ERASED} WHEN r.point_id IS NULL THEN {LIVE}"
    f" WHEN coalesce(r.replacement_id, 0) = 0 THEN {DELETED} ELSE {REPLACED} END"
)


class Old(NamedTuple):
    """A point that no row equals."""

    id: int
    key: str
    state: int
    stream: str
    inserted_at: str | None
    digest: int | None
    content: int  # a hash
    name: object  # what finds it when its row has another key: its ref, or else its content


class New(NamedTuple):
    """A row that no point equals."""

    key: str
    value: Any
    weight: Any
    ref: str | None
    time_text: str | None  # None if there is no time column
    digest: int | None
    group: str | None
    noted_at: str | None


class Edit(NamedTuple):
    """An insert, a deletion or a replacement."""

    old: Old | None
    new: New | None
    same: bool = False  # only the key differs, so the point stays


def chunk_size(source: Source) -> int:
    return min(_CHUNK_ROWS, max(100, _CHUNK_CELLS // len(source.value)))


class Difference:
    """Of one snapshot, which need not outlast the constructor."""

    def __init__(
        self, connection: sa.Connection, attachment: Attachment, feed: Feed, spool: IO[bytes], *, noted: bool
    ) -> None:
        dialect = attachments.feeds(connection)
        self._attachment, self._spool, self._is_exact = attachment, spool, dialect.prints_floats_alike
        self.groups: dict[str | None, None] = {}  # of the new rows, in order
        self.has_points = self.has_replaced = self._has_loose_rows = self._has_loose_points = False
        self._key, self._size = None, 0
        self._olds: dict[object, list[Row]] = {}  # of that key, by ref
        with dialect.comparing():
            for chunk in dialect.chunks(_query(dialect, feed, noted), chunk_size(feed.source)):
                self._take(chunk)
        self._store([], self._loose())

    def __bool__(self) -> bool:
        return self._size > 0

    def _take(self, chunk: Sequence[Row]) -> None:
        """Of each key, the points come first. A row goes with the one that has its ref."""
        rows: list[Any] = []
        loose: list[Row] = []
        for surplus, key, value, weight, ref, mark, stream, state, ids, time, digest, group, at, _ in chunk:
            if key != self._key:
                self._key = key
                loose += self._loose() if self._olds else ()
            if surplus < 0:
                self.has_points, self.has_replaced = True, self.has_replaced or state == REPLACED
                content = self._content(value, weight, ref, mark, stream)
                name = content if ref is None else self._steady(ref)
                self._olds.setdefault(ERASED if state == ERASED else ref and name, []).extend(
                    (point_id, key, state, stream, time, digest, content, name)
                    for point_id in sorted(map(int, ids.split(",")))[:-surplus]
                )
                continue
            self.groups[group] = None
            if digest is None:  # so that the row can be known again once a purge has erased its point
                text = repr((value, weight, ref, time)).encode()
                digest = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), signed=True)
            for _ in range(surplus):
                old = self._olds and (_popped(self._olds, self._steady(ref)) or _popped(self._olds, ERASED))
                self._has_loose_rows |= not old
                rows.append((old or None, mark, (key, value, weight, ref, time, digest, group, at)))
        self._store(rows, loose)

    def _loose(self) -> list[Row]:
        olds, self._olds = self._olds, {}
        return [old for each in olds.values() for old in each]

    def _store(self, rows: list[Any], loose: list[Row]) -> None:
        if rows or loose:
            data = marshal.dumps((rows, loose))
            self._size += self._spool.write(len(data).to_bytes(8) + data)
            self._has_loose_points |= bool(loose)

    def _stored(self) -> Iterator[tuple[list[Any], list[Row]]]:
        self._spool.seek(0)
        while size := self._spool.read(8):
            yield marshal.loads(self._spool.read(int.from_bytes(size)))

    def edits(self) -> Iterator[list[Edit]]:
        """In chunks. A row whose key has changed goes with a point that has its ref, or else with an equal one."""
        others: dict[object, list[Row]] = defaultdict(list)
        if self._has_loose_rows and self._has_loose_points:
            loose = ((mark, New(*new)) for rows, _ in self._stored() for old, mark, new in rows if not old)
            names = {self._name(new, mark) for mark, new in loose}
            for old in (old for _, olds in self._stored() for old in olds if old[-1] in names):
                others[old[-1]].append(old)
        taken = set()
        for rows, _ in self._stored():
            edits = []
            for found, mark, cells in rows:
                new = New(*cells)
                if not found and others and (found := _popped(others, self._name(new, mark))):
                    taken.add(found[0])
                before = Old(*found) if found else None
                if before and before.state == ERASED:  # it stays out until it changes
                    same = before.digest in (None, new.digest)
                else:
                    same = bool(
                        before and before.state == LIVE and before.content == self._content_of(new, mark)
                    )
                if not (same and before and before.key == new.key):
                    edits.append(Edit(before, new, same))
            yield edits
        for _, olds in self._stored() if self._has_loose_points else ():
            yield [Edit(Old(*old), None) for old in olds if old[0] not in taken]

    def _name(self, new: New, mark: str | None) -> object:
        return self._content_of(new, mark) if new.ref is None else self._steady(new.ref)

    def _content_of(self, new: New, mark: str | None) -> int:
        return self._content(
            new.value, new.weight, new.ref, mark, attachments.stream_of(self._attachment, new.group)
        )

    def _content(self, value: Any, weight: Any, ref: str | None, mark: str | None, stream: str) -> int:
        if not self._is_exact:
            value, ref = self._steady(value), self._steady(ref)
            try:
                weight = float(weight)  # as SQLite turns 2 and '2' on their way into `points`
            except (TypeError, ValueError):
                weight = str(weight)
        return hash((value, repr(weight), ref, mark, stream))

    def _steady(self, text: Any) -> Any:
        """Versions of SQLite print other last digits for the same float."""
        if self._is_exact or not (isinstance(text, str) and "." in text):
            return text
        return _LONG_FLOAT.sub(lambda number: repr(float(number[0])), text)


def replayed(dialect: Feeds, feed: Feed, notes: str) -> Iterator[list[Edit]]:
    """An edit for each write, so that an attachment of 0.2.0 goes on to the history that it would have had.

    Each chunk must be written before the next is asked for. In it, the id ~n stands for its nth new point.
    """
    for chunk in dialect.chunks(notes, chunk_size(feed.source)):
        keys = ", ".join(dialect.literal(note[0] or "") for note in chunk)
        found = dialect.run(
            f"SELECT a.point_id, a.row_key, {_STATE}, p.stream, CAST(p.inserted_at AS TEXT), a.digest"
            f" FROM ckm_attached_points a {_lookups(dialect)} WHERE attachment_id = {feed.id} AND row_key IN ({keys})"
        )
        olds, edits, added = {row[1]: Old._make((*row, 0, None)) for row in found}, [], 0
        for old_key, *cells in chunk:
            old, new = olds.pop(old_key, None), New(*cells) if cells[0] else None
            if (old and old.state == REPLACED) or (new and new.key in olds):
                continue  # the comparison that follows sees to it
            same = bool(old and new and old.digest == new.digest)
            edits.append(Edit(old, new, same))
            if old and new and same:
                olds[new.key] = old._replace(key=new.key)
            elif new:
                at = old.inserted_at if old else new.noted_at
                olds[new.key], added = (
                    Old(~added, new.key, LIVE, feed.stream, at, new.digest, 0, None),
                    added + 1,
                )
        yield edits


def unraced(edits: Sequence[Edit], noted: Collection[str], gone: Collection[int] = ()) -> list[Edit]:
    """Without what concerns the rows that have changed again, and the points whose rows have gone since."""
    found = []
    for old, new, same in edits:
        if old and (old.key in noted or old.id in gone):
            new = None if new and new.key == old.key else new
            old, same = None, False
        if new and new.key in noted:
            new, same = None, False
        if old or new:
            found.append(Edit(old, new, same))
    return found


def _popped(lists: dict[object, list[Row]], name: object) -> Row | None:
    if (found := lists.get(name)) is None:
        return None
    if len(found) == 1:
        del lists[name]
    return found.pop()


def _lookups(dialect: Feeds) -> str:
    """The point `p` and the removal `r` of an entry `a`."""
    point = dialect.lookup(actual_name(dialect.connection, "points"), "p", "p.id = a.point_id")
    return f"{point} {dialect.lookup('ckm_removals', 'r', 'r.point_id = a.point_id')}"


def _query(dialect: Feeds, feed: Feed, noted: bool) -> str:
    """Each content that more rows have than points, or fewer, after that surplus."""
    rows, entries = dialect.rows(feed, noted=noted), dialect.entries(feed, noted=noted)
    stream = dialect.literal(feed.stream) + (
        " || '/' || coalesce(group_name, '')" if feed.source.group else ""
    )
    mark, stored_mark = (dialect.time_mark, dialect.stored_time) if feed.source.time else ("NULL", "NULL")
    sides = [
        f"SELECT 1 AS side, row_key, value, weight, ref, {mark} AS mark, {stream} AS stream, {LIVE} AS state,"
        f" CAST(NULL AS TEXT) AS id, time_text, digest, group_name, place FROM ({rows}) found"
    ]
    contents, same, wanted = "value, weight, ref, mark, stream, state", "", "<> 0"
    if feed.follows:
        same = f", {contents}"
        sides.append(
            f"SELECT -1, a.row_key, p.value, p.weight, p.ref, {stored_mark}, CAST(p.stream AS TEXT),"
            f" {_STATE}, CAST(a.point_id AS TEXT), CAST(p.inserted_at AS TEXT), a.digest, NULL, a.point_id"
            f" FROM ({entries}) a {_lookups(dialect)}"
        )
    elif noted and dialect.carries(feed):
        same = f", {contents}, place"
    else:  # a row counts once for its key, whatever it holds now
        contents, wanted = ", ".join(f"min({it}) AS {it}" for it in contents.split(", ")), "> 0"
        for keys in (f"SELECT row_key FROM ({entries}) a", *dialect.others_had(feed)):
            sides.append(f"SELECT -1, had.*{', NULL' * 11} FROM ({keys}) had")
    surplus = (
        f"SELECT sum(side) AS surplus, row_key, {contents}, {dialect.joined_by_commas}(id, ','),"
        " CASE WHEN sum(side) > 0 THEN max(CASE side WHEN 1 THEN time_text END) ELSE max(time_text) END,"
        f" max(digest), max(group_name), {dialect.noted_at if noted else 'NULL'},"
        " coalesce(max(CASE side WHEN 1 THEN place END), max(place)) AS place"
        f" FROM ({' UNION ALL '.join(sides)}) sides GROUP BY row_key{same} HAVING sum(side) {wanted}"
    )
    # The rows keep their order within each stream, and a key's points come just before its rows.
    of_key = "first_value({}) OVER (PARTITION BY row_key ORDER BY surplus DESC)"
    order = ["stream"] * bool(feed.source.group) + ["place"]
    order = [of_key.format(it) for it in order] if feed.follows else order
    return f"SELECT * FROM ({surplus}) found ORDER BY {', '.join(order)}, row_key, surplus > 0"
