"""Where a stream differs from its table, as the edits that would make it equal.

The database sorts rows and points together and cancels those that are alike, with no join that could be quadratic.
What is left is paired here, so memory grows only with the points that differ.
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


class Old(NamedTuple):
    """A point that no row equals."""

    id: int
    key: str
    state: int
    stream: str
    inserted_at: str | None
    digest: int | None
    content: int  # a hash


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
    """Of one snapshot, which need not outlast the constructor. The rows wait in a temporary file."""

    def __init__(
        self, connection: sa.Connection, attachment: Attachment, feed: Feed, spool: IO[bytes], *, noted: bool
    ) -> None:
        dialect = attachments.feeds(connection)
        self._attachment, self._spool, self._chunks = attachment, spool, 0
        self._is_exact = dialect.prints_floats_alike
        self._olds: dict[tuple[str, object], list[Old]] = defaultdict(list)  # by key and ref
        self._paired: list[Old] = []
        self.groups: dict[str | None, None] = {}  # of the new rows, in order
        self.has_points = self.has_replaced = False
        with dialect.comparing():
            for chunk in dialect.chunks(_query(dialect, feed, noted), chunk_size(feed.source)):
                self._take(chunk)

    def __bool__(self) -> bool:
        return bool(self._chunks or self._olds)

    def _take(self, chunk: Sequence[Row]) -> None:
        """The points come first. A row goes with the one that has its key and ref."""
        spooled = []
        for (
            surplus,
            key,
            value,
            weight,
            ref,
            mark,
            stream,
            state,
            ids,
            time,
            digest,
            group,
            noted_at,
        ) in chunk:
            if surplus < 0:
                self.has_points, self.has_replaced = True, self.has_replaced or state == REPLACED
                content = self._content(value, weight, ref, mark, stream)
                found = self._olds[self._steady(key), ERASED if state == ERASED else self._steady(ref)]
                for point_id in sorted(map(int, ids.split(",")))[:-surplus]:
                    found.append(Old(point_id, key, state, stream, time, digest, content))
                continue
            self.groups[group] = None
            for _ in range(surplus):
                old = None
                if self._olds:
                    steady = self._steady(key)
                    old = _popped(self._olds, (steady, self._steady(ref))) or _popped(
                        self._olds, (steady, ERASED)
                    )
                if old:
                    self._paired.append(old)
                spooled.append(
                    (old is not None, mark, key, value, weight, ref, time, digest, group, noted_at)
                )
        if spooled:
            data = marshal.dumps(spooled)
            self._spool.write(len(data).to_bytes(8) + data)
            self._chunks += 1

    def edits(self) -> Iterator[list[Edit]]:
        """In chunks, and once. A row whose key has changed goes with a point of its ref, or else an equal one."""
        others: dict[object, list[Old]] = defaultdict(list)
        for (_, ref), olds in self._olds.items():
            for old in olds:
                others[old.content if ref in (None, ERASED) else ref].append(old)
        paired = iter(self._paired)
        self._spool.seek(0)
        for _ in range(self._chunks):
            edits = []
            for is_paired, mark, *cells in marshal.loads(
                self._spool.read(int.from_bytes(self._spool.read(8)))
            ):
                new = New(*cells)
                if new.digest is None:  # so that the row can be known again once a purge has erased its point
                    text = repr((new.value, new.weight, new.ref, new.time_text)).encode()
                    digest = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), signed=True)
                    new = new._replace(digest=digest)
                if not (is_paired or others):
                    edits.append(Edit(None, new))
                    continue
                stream = attachments.stream_of(self._attachment, new.group)
                content = self._content(new.value, new.weight, new.ref, mark, stream)
                name = content if new.ref is None else self._steady(new.ref)
                before = next(paired) if is_paired else _popped(others, name)
                if before and before.state == ERASED:  # it stays out until it changes
                    same = before.digest in (None, new.digest)
                else:
                    same = before is not None and before.state == LIVE and before.content == content
                if not (same and before and before.key == new.key):
                    edits.append(Edit(before, new, same))
            yield edits
        gone = sorted(old for olds in others.values() for old in olds)
        for start in range(0, len(gone), _CHUNK_ROWS):
            yield [Edit(old, None) for old in gone[start : start + _CHUNK_ROWS]]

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


def _popped(lists: dict[Any, list[Old]], name: object) -> Old | None:
    if (found := lists.get(name)) is None:
        return None
    if len(found) == 1:
        del lists[name]
    return found.pop()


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
            f" CASE WHEN p.id IS NULL OR r.purge IS NOT NULL THEN {ERASED} WHEN r.point_id IS NULL THEN {LIVE}"
            f" WHEN coalesce(r.replacement_id, 0) = 0 THEN {DELETED} ELSE {REPLACED} END,"
            f" CAST(a.point_id AS TEXT), CAST(p.inserted_at AS TEXT), a.digest, NULL, NULL FROM ({entries}) a"
            f" {dialect.lookup(actual_name(dialect.connection, 'points'), 'p', 'p.id = a.point_id')}"
            f" {dialect.lookup('ckm_removals', 'r', 'r.point_id = a.point_id')}"
        )
    elif noted and dialect.carries(feed):
        same = f", {contents}, place"
    else:  # a row counts once for its key, whatever it holds now
        contents, wanted = ", ".join(f"min({it})" for it in contents.split(", ")), "> 0"
        for keys in (f"SELECT row_key FROM ({entries}) a", *dialect.others_had(feed)):
            sides.append(f"SELECT -1, had.*{', NULL' * 11} FROM ({keys}) had")
    return (
        f"SELECT sum(side), row_key, {contents}, {dialect.joined_by_commas}(id, ','),"
        " CASE WHEN sum(side) > 0 THEN max(CASE side WHEN 1 THEN time_text END) ELSE max(time_text) END,"
        f" max(digest), max(group_name), {dialect.noted_at if noted else 'NULL'}"
        f" FROM ({' UNION ALL '.join(sides)}) sides GROUP BY row_key{same} HAVING sum(side) {wanted}"
        " ORDER BY sum(side) > 0, max(stream), max(place), row_key"
    )
