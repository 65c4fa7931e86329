"""Finding the points of rows that were fed under format 0001, which noted a row's key but not its point.

Points and rows are grouped by ref, or by value where there is none. A point is the attachment's if it equals
one of the rows, if the stream has no more points than the attachment fed, or if its ref is a key that was fed
as often as the ref occurs. Any other point may have come from elsewhere, and is left alone.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from typing import Any

import sqlalchemy as sa

from ckm_store.store.attached import scans
from ckm_store.store.attached.attachments import Attachment, feeds
from ckm_store.store.attached.feeds import Source
from ckm_store.store.attached.mirror import guarded, spooled
from ckm_store.store.attached.scans import Row
from ckm_store.store.dialects.database import Database
from ckm_store.store.names import actual_name
from ckm_store.store.tables import attached_points, attached_rows

_ADOPTED = 0  # as a digest, it tells an adoption that was cut off from points that a trigger noted
_NO_ROW = ""  # a key that no row has, so that the next copy removes the point
_CHUNK = 5_000


def is_needed(connection: sa.Connection, attachment: Attachment) -> bool:
    return bool(
        connection.scalar(sa.select(sa.exists().where(attached_rows.c.attachment_id == attachment.id)))
    )


def adopt(database: Database, attachment: Attachment, source: Source) -> int:
    """Returns how many of the points that it fed could not be told. Only inserts may be followed meanwhile."""
    c, adopted = attached_points.c, 0
    with guarded(database, attachment) as connection:
        connection.execute(
            attached_points.delete().where(c.attachment_id == attachment.id, c.digest == _ADOPTED)
        )
    for chunk in spooled(database, lambda snapshot: _chunked(_pairs(snapshot, attachment, source))):
        with guarded(database, attachment) as connection:
            rows = ((point_id, attachment.id, key, _ADOPTED) for point_id, key in chunk)
            database.insert_rows(connection, attached_points, c.keys(), rows)
        adopted += len(chunk)
    with guarded(database, attachment) as connection:
        fed = connection.execute(attached_rows.delete().where(attached_rows.c.attachment_id == attachment.id))
    return max(0, fed.rowcount - adopted)


def _pairs(connection: sa.Connection, attachment: Attachment, source: Source) -> Iterator[tuple[int, str]]:
    dialect = feeds(connection)
    dialect.prepare_scan()
    made, fed = dialect.expressions(source), f"FROM ckm_attached_rows WHERE attachment_id = {attachment.id}"
    unowned = (
        f"FROM {actual_name(connection, 'points')} p WHERE stream = {dialect.literal(attachment.stream)}"
        " AND NOT EXISTS (SELECT 1 FROM ckm_attached_points a WHERE a.point_id = p.id)"
        " AND NOT EXISTS (SELECT 1 FROM ckm_removals r WHERE r.point_id = p.id AND replacement_id IS NOT NULL)"
    )
    all_ours = dialect.run(f"SELECT (SELECT count(*) {unowned}) = (SELECT count(*) {fed})").scalar_one()

    def group(ref: str, value: str) -> str:
        return dialect.plain_key_of(ref if source.ref else value)

    parts = [
        f"SELECT {group('ref', 'value')} AS named, id, NULL AS row_key, value, weight {unowned}",
        f"SELECT {group(made.ref, made.value)}, NULL, {made.row_key}, {made.value}, {made.weight}"
        f" FROM {dialect.rows_of(source.table)} AS new"
        f" JOIN (SELECT DISTINCT row_key AS ckm_key {fed}) fed ON ckm_key = {made.plain_key}",
    ]
    if [source.ref] == list(source.key):
        parts.append(f"SELECT row_key, NULL, NULL, NULL, NULL {fed}")
    rows = chain.from_iterable(scans.chunks(dialect, f"{' UNION ALL '.join(parts)} ORDER BY 1, 2", _CHUNK))
    for _, members in groupby(rows, lambda row: row[0]):
        yield from _pair_group(list(members), bool(all_ours))


def _pair_group(members: list[Row], all_ours: bool) -> Iterator[tuple[int, str]]:
    points: dict[tuple[Any, str], list[int]] = defaultdict(list)
    for _, point_id, _, value, weight in members:
        if point_id is not None:
            points[value, _spelled(weight)].append(point_id)
    times_fed = sum(point_id is None and key is None for _, point_id, key, _, _ in members)
    ours = all_ours or sum(map(len, points.values())) <= times_fed
    changed = []
    for _, _, key, value, weight in members:
        if key is not None and (equal := points[value, _spelled(weight)]):
            yield equal.pop(), key
        elif key is not None:
            changed.append(key)
    if ours:
        for point_id in sorted(chain.from_iterable(points.values()), reverse=True):
            yield point_id, changed.pop() if changed else _NO_ROW


def _spelled(weight: Any) -> str:
    """SQLite turns 2 and '2' into 2.0 on their way into `points`."""
    try:
        return repr(float(weight))
    except (TypeError, ValueError):
        return repr(weight)


def _chunked(pairs: Iterable[Row]) -> Iterator[list[Row]]:
    remaining = iter(pairs)
    return iter(lambda: list(islice(remaining, _CHUNK)), [])
