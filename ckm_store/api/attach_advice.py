"""What `attach` tells the user: before, from a table's first rows, and after, of what was set up."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

import sqlalchemy as sa

from ckm_store.algorithm.settings import Settings
from ckm_store.api.context import Listener
from ckm_store.errors import InputError, counted, shown
from ckm_store.inputs.axes import named_longitude_first
from ckm_store.inputs.following import Started
from ckm_store.inputs.samples import warnings_for
from ckm_store.remedies import Advice, option
from ckm_store.spaces.base import Space
from ckm_store.spaces.values import read_any_vector
from ckm_store.store.attached import attachments
from ckm_store.store.attached.feeds import Source
from ckm_store.store.attached.mirror import DEFAULT_EVERY
from ckm_store.store.ledger.times import read_time
from ckm_store.store.names import actual_name
from ckm_store.store.queries import live_rows

INSERTS_ONLY = Advice(
    "Later inserts are followed. Updates and deletes are not, unless you attach again with {}.",
    option("follow"),
)

_BLOB = re.compile(r"X'|\\x")
_BLOBS_TO_JUDGE = 20
_WILD = 1e15  # bytes of another type, read as float32, pass this about one time in three


def of_times(column: str, cells: Sequence[str]) -> Iterator[str]:
    """Raises if no cell is a time."""
    if unread := [cell for cell in cells if read_time(cell) is None]:
        fault = (
            f"Column {shown(column)} holds {shown(unread[0])}, which is no time, or may be read in two ways."
        )
        if len(unread) == len(cells):
            raise InputError(
                f"{fault} Give {option('time_column')} a column of times such as 2026-03-04 12:00."
            )
        yield f"{fault} A window of time rejects such rows."


def of_values(
    source: Source, values: Sequence[str | None], settings: Settings, space: Space
) -> Iterator[str]:
    names = source.names["value"]
    if source.kind == "place" and len(names) == 2 and named_longitude_first(*names):
        yield (
            f"{shown(names[0])} looks like the longitude, but comes first. If it is, detach the table, and attach it"
            f" with {option('columns')} LATITUDE,LONGITUDE."
        )
    if source.kind == "vector" and _are_other_blobs(values):
        yield (
            f"The blobs in {shown(names[0])} are read as float32, and don't look like it. If they hold int8 or"
            " float64, attach a generated column that says so, such as 'int8:' || quote(embedding)."
        )
    yield from warnings_for(settings.metric, space, [values], names)
    if settings.window_seconds and values and not source.time:
        yield (
            "The window goes by time, and the rows that are there count as inserted when they are copied."
            f" If a column has their times, give {option('time_column')}."
        )


def of_rows(source: Source, refs: Sequence[str | None]) -> Iterator[str]:
    if source.condition and not refs:
        yield "No row meets the condition yet."
    if source.table.kind != "table" and (twice := [ref for ref, count in Counter(refs).items() if count > 1]):
        yield f"Several rows have the ref {shown(twice[0])}, and each counts. Check the {source.table.kind}'s joins."


def of_pins(connection: sa.Connection, stream: str, pins: Sequence[str]) -> Iterator[str]:
    for ref in pins:
        if not live_rows.has_ref(connection, stream, ref):
            yield f"No row has the ref {shown(ref)}, so it pins nothing until one does."


def explain(
    listener: Listener, connection: sa.Connection, source: Source, stream: str, started: Started
) -> None:
    note, warn = listener.note, listener.warn
    attachment = started.attachment
    if attachment.watched:
        note("Later inserts, updates and deletes are followed." if attachment.follows else str(INSERTS_ONLY))
    elif source.table.kind == "table":
        warn(
            "This role may not put a trigger on every partition. Grant it TRIGGER on each, and attach again."
        )
    if attachment.every or not attachment.watched:
        note(
            f"A worker compares all of it with the stream every {attachment.every or DEFAULT_EVERY:g} seconds."
        )
    if source.ref is None:
        warn("The table has no one-column primary key, so `ref` is NULL and can't be joined back to it.")
    else:
        note(f"`{actual_name(connection, 'assignments')}.ref` holds the table's {shown(source.ref.name)}.")
    if others := [
        it
        for it in attachments.every(connection)
        if it.active and it.stream == stream and it.id != attachment.id
    ]:
        warn(
            f"Table {shown(others[0].label)} feeds stream {shown(stream)} too. The rows of both are clustered"
            " together, and `ref` does not say which table a row is from. To keep them apart, use"
            f" {option('stream')}."
        )
    if (
        started.earlier
        and attachment.watched
        and not (attachment.follows or any(it.key_place for it in source.key))
    ):
        warn("The table has no primary key, so a row that was changed or renumbered may have counted as new.")
    if started.strays:
        warn(
            f"The stream has points from elsewhere too, among which {counted(started.strays, 'point')} of changed"
            " or deleted rows could not be told. They stay: delete them from"
            f" `{actual_name(connection, 'live_points')}`."
        )


def _are_other_blobs(values: Sequence[str | None]) -> bool:
    blobs = [value for value in values if value and _BLOB.match(value)][:_BLOBS_TO_JUDGE]
    plausible = 0
    for blob in blobs:
        with suppress(ValueError):
            plausible += max(map(abs, read_any_vector(blob))) < _WILD
    return 2 * plausible < len(blobs)
