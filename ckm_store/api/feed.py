"""The changes of the centers or of the rows' clusters: those so far, and further ones as they come."""

import re
import threading
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

from ckm_store.api.context import Context
from ckm_store.errors import InputError, shown
from ckm_store.remedies import option
from ckm_store.store.queries import center_history, row_history
from ckm_store.store.queries.center_history import Change
from ckm_store.store.queries.row_history import RowChange
from ckm_store.store.record import feed
from ckm_store.store.record.catalog import Record

_PAGE = 5_000  # changes

# Reads the next page whole, so that no transaction stays open while the caller works, and says if more may wait.
Pages = Callable[[], tuple[list[Any], bool]]


def changes(
    context: Context, clustering: Record, cluster: int | None, after: str | int | None
) -> list[Change]:
    with context.reading(clustering) as (connection, record):
        if not record.progress.version:
            context.listener.note(center_history.why_no_centers(record))
        return center_history.changes(connection, record, cluster, _place(after, record))


def row_changes(
    context: Context, clustering: Record, cluster: int | None, after: str | int | None
) -> list[RowChange]:
    read, found, has_more = _row_pages(context, clustering, cluster, after), [], True
    while has_more:
        page, has_more = read()
        found += page
    return found


def follow(
    context: Context,
    clustering: Record,
    cluster: int | None,
    after: str | int | None,
    rows: bool,
    interval: float,
    stop: threading.Event,
) -> Iterator[Any]:
    from ckm_store.service.worker import ride_out

    if not (isinstance(interval, Real) and 0.001 <= interval <= 86_400):
        raise InputError(f"{option('interval')} is {shown(interval)}. Give from 0.001 to 86,400 seconds.")
    read = (_row_pages if rows else _center_pages)(context, clustering, cluster, after)

    def pages() -> Iterator[Any]:
        while (found := ride_out(read, stop)) is not None:
            yield from found[0]
            if not found[1]:
                stop.wait(interval)

    return pages()


def _center_pages(
    context: Context, clustering: Record, cluster: int | None, after: str | int | None
) -> Pages:
    _parts(after)

    def read() -> tuple[list[Change], bool]:
        nonlocal after
        with context.reading(clustering) as (connection, record):
            page = center_history.changes(connection, record, cluster, _place(after, record), _PAGE)
        after = page[-1].cursor if page else after
        return page, len(page) == _PAGE

    return read


def _row_pages(context: Context, clustering: Record, cluster: int | None, after: str | int | None) -> Pages:
    if not re.fullmatch("[0-9]{1,18}", text := "0" if after is None else str(after).strip()):
        raise InputError(
            f"{option('after')} {shown(after)} can't be read. Give the cursor of a row's change, a whole number."
        )
    cursor, known = int(text), 0  # one who reads from the start has missed nothing that was gone by then

    def read() -> tuple[list[RowChange], bool]:
        nonlocal cursor, known
        with context.reading(clustering) as (connection, record):
            edge, name = feed.start_of(connection, record).changes_from, shown(record.name)
            known = known if cursor else edge
            if cursor > feed.newest_cursor(record):
                raise InputError(
                    f"Clustering {name} has no cursor {cursor}. If it was made again, leave out {option('after')}."
                )
            if max(cursor, known) < edge:
                raise InputError(
                    f"A purge has trimmed or erased changes of {name} that came after cursor {cursor}. Empty your"
                    f" copy, and read from the start by leaving out {option('after')}."
                )
            if cluster is not None:
                center_history.require_cluster(connection, record, cluster)
            page, last = row_history.page(connection, record, cursor)
        if cluster is not None:
            page = [it for it in page if cluster in (it.old_cluster_id, it.new_cluster_id)]
        cursor, has_more = last, last > cursor
        return page, has_more

    return read


def _parts(cursor: str | int | None) -> re.Match[str] | None:
    if cursor is None:
        return None
    parts = re.fullmatch(r"([0-9]{1,18})(?::([0-9]{1,18}))?", str(cursor).strip())
    if parts is None:
        raise InputError(
            f"{option('after')} {shown(cursor)} can't be read. Give a change's cursor, as 12:3, or a version."
        )
    return parts


def _place(cursor: str | int | None, record: Record) -> tuple[int, int] | None:
    if (parts := _parts(cursor)) is None:
        return None
    version, newest = int(parts[1]), record.progress.version
    if version > newest:
        raise InputError(
            f"Clustering {shown(record.name)} has no version {version}; its newest is {newest}. If it was made"
            f" again since that cursor, leave out {option('after')}."
        )
    return (version, int(parts[2])) if parts[2] else (version + 1, 0)
