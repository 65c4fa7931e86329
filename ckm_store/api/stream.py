"""`Stream`: writing rows from Python."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import chain, islice
from typing import Any

from ckm_store.api.context import Context
from ckm_store.api.keywords import public
from ckm_store.api.sources import Expected
from ckm_store.errors import DatabaseError, InputError, shown
from ckm_store.remedies import call
from ckm_store.store.attached import attachments
from ckm_store.store.ledger import point_rows
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

_CHECKED_REFS = 500


@public
class Stream:
    """The rows of `points` that have one `stream`, which any number of clusterings read. A store makes these."""

    def __init__(self, context: Context, name: str, clustering: Record | None = None) -> None:
        self._context, self._name, self._clustering = context, name, clustering
        self._warned_of_refs = False

    def __repr__(self) -> str:
        return f"Stream({self.name!r})"

    @property
    def name(self) -> str:
        return self._name

    def insert(
        self,
        points: Iterable[Any],
        *,
        weights: Iterable[Any] | None = None,
        refs: Iterable[Any] | None = None,
        times: Iterable[Any] | None = None,
        connection: Any = None,
    ) -> int:
        """Append points to the stream, all or none, and return how many. Bad ones are rejected later.

        `times` fill `inserted_at`, which a window of time goes by.
        With a `connection` (a SQLAlchemy Connection or Session, or one of sqlite3 or psycopg) they join
        its transaction, which is yours to commit.
        """
        from ckm_store.inputs.loads import stage
        from ckm_store.inputs.objects import column_names, to_rows, with_times

        points, kind = self._arranged(points)
        rows = to_rows(points, kind, weights, refs)
        with stage(rows if times is None else with_times(rows, times)) as staged:
            if refs is not None and not self._warned_of_refs:
                self._warn_of_known_refs(row[2] for row in staged.rows())
            chunks: Iterable[Any] = staged.chunks() if times is None else map(_with_moments, staged.chunks())
            if connection is not None:
                self._context.destination.append(connection, self.name, chunks)
                return staged.count
            with self._context.database.write() as own:
                append = point_rows.append if times is None else point_rows.append_timed
                append(self._context.database, own, self.name, chain.from_iterable(chunks))
        if staged.count and kind != "set" and (names := column_names(points)):
            with (
                suppress(DatabaseError),
                self._context.database.write() as own,
            ):  # the role may only insert points
                point_rows.remember(self._context.database, own, self.name, names)
        return staged.count

    def update(
        self,
        refs: Iterable[Any],
        points: Iterable[Any] | None = None,
        *,
        weights: Iterable[Any] | None = None,
    ) -> int:
        """Give the row with each ref its new point, weight or both, all or none. Returns how many rows that is."""
        from ckm_store.inputs.objects import to_rows

        if points is None and weights is None:
            raise InputError("Nothing would change. Give a new value, a new weight, or both.")
        texts = _refs(refs)
        values, kind = self._arranged(["0"] * len(texts) if points is None else points)
        given = to_rows(values, kind, weights, texts)
        columns = [name for name, it in (("value", points), ("weight", weights)) if it is not None]
        rows = {ref: {"value": value, "weight": weight} for value, weight, ref in given}
        self._refuse_bad(rows, with_values=points is not None)
        with self._context.database.write() as connection:
            found = point_rows.live_ids(connection, self.name, texts)
            if missing := [ref for ref in texts if ref not in found]:
                raise InputError(
                    f"No live row of stream {shown(self.name)} has the ref {shown(missing[0])}, so nothing"
                    " was changed. Insert it as a new row, or leave it out."
                )
            changes = [
                (point_id, {name: row[name] for name in columns})
                for ref, row in rows.items()
                for point_id in found[str(ref)]
            ]
            point_rows.replace(connection, changes)
        if changes:
            self._warn_if_attached()
        return len(changes)

    def delete(self, refs: Iterable[Any] | None = None, *, ids: Iterable[int] | None = None) -> int:
        """Delete the stream's live rows that have these refs, or these point ids, and return how many."""
        if (refs is None) == (ids is None):
            raise InputError("Say which rows to delete: give either their refs or their point ids.")
        texts, numbers = _refs(() if refs is None else refs), _ids(() if ids is None else ids)
        with self._context.database.write() as connection:
            found = point_rows.live_ids(connection, self.name, texts)
            going = [it for each in found.values() for it in each]
            going += point_rows.live_among(self._context.database, connection, self.name, numbers)
            point_rows.remove(self._context.database, connection, going)
        if going:
            self._warn_if_attached()
        return len(going)

    def _warn_of_known_refs(self, refs: Iterator[str | None]) -> None:
        """A batch that comes again, or that overlaps the last one, shows at its ends. Reading it all would be slow."""
        ends = filter(None, [*islice(refs, _CHECKED_REFS), *deque(refs, _CHECKED_REFS)])
        with suppress(DatabaseError), self._context.database.read() as connection:  # the role may only insert
            if known := point_rows.live_ids(connection, self.name, ends):
                self._warned_of_refs = True
                self._context.listener.warn(
                    f"Stream {shown(self.name)} already has rows with these refs, such as {shown(next(iter(known)))},"
                    f" and now counts both. To change rows, use {call('update')} or {call('load', sync=True)}."
                )

    def _warn_if_attached(self) -> None:
        with self._context.database.read() as connection:
            feeding = [it for it in attachments.every(connection) if it.feeds_stream(self.name)]
        if followed := next((it for it in feeding if it.active and it.follows), None):
            self._context.listener.warn(
                f"Stream {shown(self.name)} follows table {shown(followed.label)}, which was not changed."
                " Attaching again puts that table's rows back as they are, so make the change there too."
            )

    def _refuse_bad(self, rows: Mapping[Any, Mapping[str, Any]], *, with_values: bool) -> None:
        """Unlike a bad insert, a bad change would take a good row out of its cluster."""
        from ckm_store.service.engines import accept_rows, stored_space

        if (reader := self._reader()) is None:
            return
        with self._context.reading(reader) as (connection, record):
            space, expected = stored_space(connection, record), Expected.of(connection, record)
        if not with_values and expected.center is None:
            return
        judged = [(0, it["value"] if with_values else expected.center, it["weight"]) for it in rows.values()]
        if (problems := accept_rows(space, judged, expected.like(space))[1]) and with_values:
            with self._context.database.read() as connection:
                if len(rows) >= point_rows.live_count(connection, self.name):
                    problems = accept_rows(space, judged, expected.replacing_all().like(space))[1]
        if problems:
            index = min(problems)
            raise InputError(
                f"Nothing was changed, since the row with the ref {shown(list(rows)[index])} would be rejected:"
                f" {problems[index]}."
            )

    def _reader(self) -> Record | None:
        """The clustering whose metric says what the values are: the one that is writing, else the first."""
        if self._clustering:
            return self._clustering
        with self._context.database.read() as connection:
            return catalog.choose_stream(connection, self.name, None)[1]

    def _arranged(self, points: Any) -> tuple[Any, str | None]:
        """The points and their kind. A DataFrame's columns are matched by name to those that the stream had."""
        from ckm_store.inputs.objects import in_stream_order, python_kind

        reader, names = self._reader(), None
        kind = python_kind(reader.settings.metric) if reader else None
        if hasattr(points, "columns"):
            with (
                suppress(DatabaseError),
                self._context.database.read() as connection,
            ):  # the role may not read them
                names = point_rows.names(connection, self.name)
        return in_stream_order(points, kind or "", names), kind


def _with_moments(chunk: Iterable[Any]) -> list[point_rows.TimedRow]:
    """They were staged as text."""
    return [(value, weight, ref, time and datetime.fromisoformat(time)) for value, weight, ref, time in chunk]


def _refs(refs: Iterable[Any]) -> list[str]:
    """As `insert` would have stored them. One text or number is one ref."""
    from ckm_store.inputs.objects import to_rows

    listed = list(refs) if isinstance(refs, Iterable) and not isinstance(refs, str) else [refs]
    texts = [ref for _, _, ref in to_rows(["0"] * len(listed), "text", None, listed)]
    if None in texts:
        raise InputError("A missing ref names no row. Leave it out, or delete that row by its point id.")
    return [str(text) for text in texts]


def _ids(ids: Iterable[int]) -> list[int]:
    listed: list[Any] = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str | bytes) else [ids]
    for each in listed:
        if isinstance(each, bool) or not hasattr(each, "__index__") or not -(2**63) <= each < 2**63:
            raise InputError(f"{shown(each)} is no point id. Give whole numbers, as in the column `id`.")
    return [int(each) for each in listed]
