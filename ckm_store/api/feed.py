"""The changes of the centers: those so far, and further ones as they come."""

import re
import threading
from collections.abc import Iterator
from functools import partial
from numbers import Real

from ckm_store.api.context import Context
from ckm_store.errors import InputError, shown
from ckm_store.remedies import option
from ckm_store.store.queries import center_history
from ckm_store.store.queries.center_history import Change
from ckm_store.store.record.catalog import Record

_PAGE = 5_000  # changes


def changes(
    context: Context, clustering: Record, cluster: int | None, after: str | int | None
) -> list[Change]:
    with context.reading(clustering) as (connection, record):
        if not record.progress.version:
            context.listener.note(center_history.why_no_centers(record))
        return center_history.changes(connection, record, cluster, _place(after, record))


def follow(
    context: Context,
    clustering: Record,
    cluster: int | None,
    after: str | int | None,
    interval: float,
    stop: threading.Event,
) -> Iterator[Change]:
    from ckm_store.service.worker import ride_out

    if not (isinstance(interval, Real) and 0.001 <= interval <= 86_400):
        raise InputError(f"{option('interval')} is {shown(interval)}. Give from 0.001 to 86,400 seconds.")
    _parts(after)  # a generator would raise only when it is first read

    def read_page(after: str | int | None) -> list[Change]:
        """Whole, so that no transaction stays open while the caller works."""
        with context.reading(clustering) as (connection, record):
            return center_history.changes(connection, record, cluster, _place(after, record), _PAGE)

    def pages(after: str | int | None) -> Iterator[Change]:
        while (page := ride_out(partial(read_page, after), stop)) is not None:
            yield from page
            after = page[-1].cursor if page else after
            if len(page) < _PAGE:
                stop.wait(interval)

    return pages(after)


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
