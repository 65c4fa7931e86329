"""A load: rows are staged in a temporary file, and then all, the new ones or the differences are stored at once."""

import hashlib
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import chain, groupby, islice, repeat
from operator import itemgetter
from pathlib import PurePath
from typing import IO, TYPE_CHECKING, Any

import orjson
import sqlalchemy as sa

from ckm_store.errors import InputError, shown
from ckm_store.inputs.values import chunked
from ckm_store.remedies import option
from ckm_store.store import families
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import order, point_rows
from ckm_store.store.ledger.comparison import Comparison, comparing, scratch_database
from ckm_store.store.ledger.point_rows import NewRow
from ckm_store.store.record import catalog

if TYPE_CHECKING:
    from ckm_store.inputs.files import RowSource

_CHUNK_ROWS = 1_000  # the digests of earlier loads depend on it

OnRows = Callable[[int], None]  # told how many rows are done
Writing = Callable[[], AbstractContextManager[sa.Connection]]  # the transaction, under the lock for loading


@dataclass(frozen=True)
class Staged:
    count: int
    digest: str
    _file: IO[bytes]
    source: "RowSource | None" = None  # the file that they came from, still open
    group: str | None = None  # their value in its column to group by, if they are not all of its rows
    _start: int = 0

    @property
    def timed(self) -> bool:
        """Whether each row ends with its time, in ISO form."""
        return self.source is not None and self.source.choice.time is not None

    @property
    def orders(self) -> dict[int, list[object]]:
        """By their places in a value, the columns whose categories have an order."""
        orders, value = (self.source.table.orders, self.source.choice.value) if self.source else ({}, [])
        return {place: orders[index] for place, index in enumerate(value) if index in orders}

    def rows(self, on_rows: OnRows = lambda done: None) -> Iterator[Any]:
        for number, chunk in enumerate(self.chunks()):
            yield from chunk
            on_rows(number * _CHUNK_ROWS + len(chunk))

    def longest_start(self, digests: Container[str]) -> int:
        """How many of the first rows, staged alone, would have one of these digests."""
        longest, before = 0, hashlib.sha256()
        for number, chunk in enumerate(self.chunks()):
            for count, row in enumerate(chunk, 1):
                before.update((b"," if count > 1 else b"[") + orjson.dumps(row))
                ended = before.copy()
                ended.update(b"]\n")
                if ended.hexdigest() in digests:
                    longest = number * _CHUNK_ROWS + count
            before = ended
        return longest

    def chunks(self, step: int = 1) -> Iterator[list[NewRow]]:
        self._file.seek(self._start)
        return map(orjson.loads, islice(self._file, 0, -(-self.count // _CHUNK_ROWS), step))

    def line_of(self, index: int) -> str:
        assert self.source
        return self.source.line_of(index, self.group)

    def values(self) -> Iterator[list[str | None]]:
        return ([row[0] for row in chunk] for chunk in self.chunks())


@contextmanager
def stage(rows: Iterable[NewRow], on_rows: OnRows = lambda done: None) -> Iterator[Staged]:
    with tempfile.TemporaryFile(buffering=1 << 20) as file:
        yield _write(rows, file, on_rows)


def _write(rows: Iterable[NewRow], file: IO[bytes], on_rows: OnRows = lambda done: None) -> Staged:
    count, digest, start = 0, hashlib.sha256(), file.tell()
    for chunk in chunked(rows, _CHUNK_ROWS):
        line = orjson.dumps(chunk, option=orjson.OPT_APPEND_NEWLINE)  # a NaN weight becomes NULL: as bad
        digest.update(line)
        try:
            file.write(line)
            file.flush()
        except OSError as error:
            raise InputError(
                f"Can't stage the rows in {tempfile.gettempdir()}: {error.strerror}."
                " Free some space there, or set TMPDIR."
            ) from error
        count += len(chunk)
        on_rows(count)
    return Staged(count, digest.hexdigest(), file, _start=start)


@contextmanager
def split(staged: Staged, column: str) -> Iterator[list[Staged]]:
    """Each group's rows, in the order in which the groups first appear. They are sorted on disk."""
    places: dict[str, int] = {}

    def place_of(group: str) -> int:
        place = places.setdefault(group, len(places))
        families.check_count(len(places), column)
        return place

    with tempfile.TemporaryFile(buffering=1 << 20) as file:
        with scratch_database() as scratch:
            groups = staged.source.groups() if staged.source else ()
            scratch.execute("CREATE TABLE rows (place, row)")
            placed = zip(map(place_of, groups), map(orjson.dumps, staged.rows()), strict=True)
            scratch.executemany("INSERT INTO rows VALUES (?, ?)", placed)
            runs = groupby(scratch.execute("SELECT * FROM rows ORDER BY place, rowid"), itemgetter(0))
            parts = [_write((orjson.loads(row) for _, row in run), file) for _, run in runs]
        yield [replace(part, source=staged.source, group=it) for part, it in zip(parts, places, strict=True)]


@dataclass(frozen=True)
class Stored:
    inserted: int
    changed: int = 0
    deleted: int = 0
    repeated: int = 0  # rows that the stream already had
    earlier: datetime | None = None  # when just these rows were loaded before


Way = Callable[[Database, Writing, str, Staged, Sequence[str] | None, OnRows], Stored]


def store(
    way: Way,
    database: Database,
    lock: str,
    parts: Mapping[str, Staged],
    names: Sequence[str] | None,
    on_rows: OnRows,
) -> Stored:
    """Each stream's rows, in one transaction. It begins only when the first of them are ready to be written."""
    results: list[Stored] = []
    done = 0
    with ExitStack() as cleanup:

        @cache
        def writing() -> AbstractContextManager[sa.Connection]:
            connection = cleanup.enter_context(database.write())
            point_rows.lock_for_loading(database, connection, lock)
            return nullcontext(connection)

        def show(rows: int) -> None:
            on_rows(done + rows)

        for stream, staged in parts.items():
            results.append(way(database, writing, stream, staged, names, show))
            done += staged.count
    earlier = results[0].earlier if results and all(it.earlier for it in results) else None
    return Stored(
        sum(it.inserted for it in results),
        sum(it.changed for it in results),
        sum(it.deleted for it in results),
        sum(it.repeated for it in results),
        earlier,
    )


def append_all(
    database: Database,
    writing: Writing,
    stream: str,
    staged: Staged,
    names: Sequence[str] | None,
    on_rows: OnRows,
) -> Stored:
    with writing() as connection:
        loads = _loads(connection, stream)
        repeated = staged.count if staged.digest in loads else staged.longest_start(loads) if loads else 0
        _append(database, connection, stream, staged, staged.rows(on_rows))
        _finish(database, connection, stream, staged, names)
    return Stored(staged.count, repeated=repeated, earlier=loads.get(staged.digest))


def append_new(
    database: Database,
    writing: Writing,
    stream: str,
    staged: Staged,
    names: Sequence[str] | None,
    on_rows: OnRows,
) -> Stored:
    """All the rows, unless they are those of an earlier file, or that file grown."""
    inserted = 0

    def new(had: Iterable[bool]) -> Iterator[Any]:
        nonlocal inserted
        for row, is_old in zip(staged.rows(on_rows), had, strict=False):
            if not is_old:
                inserted += 1
                yield row

    with writing() as connection, ExitStack() as cleanup:
        if not point_rows.has_live_rows(connection, stream):
            point_rows.forget_loads(connection, stream)
        earlier = point_rows.loaded_at(connection, stream, staged.digest)
        if earlier is None:
            had = _already_there(connection, stream, staged, cleanup)
            _append(database, connection, stream, staged, new(repeat(False) if had is None else had))
        _finish(database, connection, stream, staged, names)
    return Stored(inserted, repeated=staged.count - inserted, earlier=earlier)


def other_rows(database: Database, stream: str, staged: Staged) -> int:
    """How many live rows these would be mixed with. None count if these are an earlier file, grown."""
    with database.read() as connection, ExitStack() as cleanup:
        is_grown = _already_there(connection, stream, staged, cleanup) is not None
        return 0 if is_grown else point_rows.live_count(connection, stream)


def _loads(connection: sa.Connection, stream: str) -> dict[str, datetime]:
    """Those that still count: none, once all the rows have been deleted."""
    loads = point_rows.earlier_loads(connection, stream)
    return loads if loads and point_rows.has_live_rows(connection, stream) else {}


def _already_there(
    connection: sa.Connection, stream: str, staged: Staged, cleanup: ExitStack
) -> Iterator[bool] | None:
    """For each row, whether the stream got it before. None if the file is not one that only grew."""
    length = order.stream_length(connection, stream)
    if not length or not point_rows.has_live_rows(connection, stream):
        return None
    loads = point_rows.earlier_loads(connection, stream)
    start = staged.longest_start(loads) if loads else 0
    # Its first rows count as had, even if they have been deleted and erased since.
    had_start = chain(repeat(True, start), repeat(False))
    if start != length and (
        had := cleanup.enter_context(comparing(staged.rows())).by_content(connection, stream)
    ):
        return map(max, had, had_start)
    return had_start if start else None


def sync(
    database: Database,
    writing: Writing,
    stream: str,
    staged: Staged,
    names: Sequence[str] | None,
    on_rows: OnRows,
) -> Stored:
    """Make the stream's live rows equal these, by ref."""
    inserted = changed = deleted = 0
    fields = ("value", "weight", "inserted_at")
    with comparing(staged.rows(), timed=staged.timed) as comparison:
        _check_refs(comparison, staged)
        with writing() as connection:
            windows = {it.settings.has_window for it in catalog.on_stream(connection, stream)}
            pairs = zip(
                staged.rows(on_rows), comparison.by_ref(connection, stream, windows == {True}), strict=True
            )
            differing = ((row, point_id) for row, (same, point_id) in pairs if not same)
            # Deletions come last, so that a clustering does not run empty on the way.
            for batch in chunked(differing, _CHUNK_ROWS):
                changes = [
                    (point_id, dict(zip(fields, (*row[:2], *map(_moment, row[3:])), strict=False)))
                    for row, point_id in batch
                    if point_id is not None
                ]
                point_rows.replace(connection, changes)
                if new := [row for row, point_id in batch if point_id is None]:
                    _append(database, connection, stream, staged, new)
                inserted, changed = inserted + len(new), changed + len(changes)
            for ids in chunked(comparison.unpaired_points(), _CHUNK_ROWS):
                point_rows.remove(database, connection, ids)
                deleted += len(ids)
            if inserted or changed or deleted:
                point_rows.forget_loads(connection, stream)
            point_rows.note_load(database, connection, stream, point_rows.SYNCED)
            _finish(database, connection, stream, staged, names)
    return Stored(inserted, changed, deleted, staged.count - inserted - changed)


def check_refs(staged: Staged) -> None:
    """Refuses rows that `sync` would refuse."""
    with comparing(staged.rows()) as comparison:
        _check_refs(comparison, staged)


def _check_refs(comparison: Comparison, staged: Staged) -> None:
    if (source := staged.source) is None:
        return
    if (index := comparison.first_without_ref()) is not None:
        raise InputError(
            f"{source.table.source.name}, {staged.line_of(index)}: it has no ref, and {option('sync')} knows rows by"
            f" their refs. Fill it in, or give another {option('ref_column')}."
        )
    if twins := comparison.first_twins():
        ref = next(islice(staged.rows(), twins[0], None))[2]
        raise InputError(
            f"{source.table.source.name}: {' and '.join(map(staged.line_of, twins))} both have the ref {shown(ref)},"
            f" and {option('sync')} knows rows by their refs. Remove one, or give a {option('ref_column')} that"
            " differs in every row."
        )


def _moment(text: str | None) -> datetime | None:
    return None if text is None else datetime.fromisoformat(text)


def _append(
    database: Database, connection: sa.Connection, stream: str, staged: Staged, rows: Iterable[Any]
) -> None:
    if staged.timed:
        timed = ((value, weight, ref, _moment(time)) for value, weight, ref, time in rows)
        point_rows.append_timed(database, connection, stream, timed)
    else:
        point_rows.append(database, connection, stream, rows)


def _finish(
    database: Database, connection: sa.Connection, stream: str, staged: Staged, names: Sequence[str] | None
) -> None:
    point_rows.note_load(database, connection, stream, staged.digest)
    origin = {}
    if source := staged.source:
        table, weight = source.table, source.choice.weight
        origin = {
            "source": PurePath(table.source.name).name,
            "weight": "" if weight is None else table.names[weight],
        }
    point_rows.remember(database, connection, stream, names, **origin)
