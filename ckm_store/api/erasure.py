"""Erasing rows for good, and dropping clusterings."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from ckm_store.api.context import Context, stages
from ckm_store.errors import InputError, counted, shown
from ckm_store.remedies import call, option
from ckm_store.store import families
from ckm_store.store.attached import mirror
from ckm_store.store.ledger import erasure, order
from ckm_store.store.ledger.erasure import Stage
from ckm_store.store.ledger.times import read_time
from ckm_store.store.record import catalog
from ckm_store.store.record import erasure as record_erasure


@dataclass(frozen=True)
class Purged:
    erased: int  # rows
    expired: int  # of those, the rows that were not deleted but had left every window
    kept_centers: int  # expired rows that stay, because they are still centers
    vacuumed: bool  # false if erased rows still await a vacuum
    replay_from: dict[str, int]  # by clustering, the first epoch from which it can be replayed or forked
    heads: dict[str, str]  # by clustering, the digest to keep from here on
    trimmed: list[str] = field(default_factory=list)  # the clusterings whose feeds lost their older changes


def purge(
    context: Context,
    before: datetime | timedelta | str | None,
    expired: bool,
    stream: str | None,
    name: str | None,
    vacuum: bool,
) -> Purged:
    from ckm_store.history.purge import StreamPurge, trim_feed
    from ckm_store.store.record import feed

    database, moment = context.database, _moment(before)
    mirror.before_purge(database)
    while order.order_waiting(database, lambda checkpoint: None):
        pass
    with database.read() as connection:
        streams = erasure.stages(connection)
        if stream is not None or name is not None:
            chosen, record = catalog.choose_stream(connection, stream, name)
            if chosen not in streams and record is None:
                raise InputError(f"There is no stream {shown(chosen)}. {call('status')} lists those in use.")
            streams = {chosen: streams[chosen]} if chosen in streams else {}
        deleted = sum(
            erasure.count(connection, erasure.deleted(each, order.length(connection, each), moment))
            for each in streams
        )
        records = [record for each in streams for record in catalog.on_stream(connection, each)]
        aged = [
            (it, cursor) for it in records if moment and (cursor := feed.trimmable(connection, it, moment))
        ]
    if deleted or expired or aged:
        also = ", and every row that has left all its windows" if expired else ""
        also += ", and the changes of rows' clusters before that time" * bool(aged)
        loss = " The history up to now can then no longer be replayed." * bool(deleted or expired)
        context.listener.confirm(f"Erase {counted(deleted, 'deleted row')}{also}?{loss}")
    with stages(context.listener) as show:
        record_erasure.clear(
            database, lambda share: None
        )  # what an interrupted drop left may hold values too
        results = [StreamPurge(database, each, moment, expired, show).run() for each in streams]
        for warning in (it for result in results for it in result.warnings):
            context.listener.warn(warning)
        for record, cursor in aged:
            trim_feed(database, record, cursor)
        mirror.after_purge(database)
        vacuumed = _reclaim(context, vacuum)
    with database.read() as connection:
        records = [record for each in streams for record in catalog.on_stream(connection, each)]
    return Purged(
        sum(result.rows for result in results),
        sum(result.expired for result in results),
        sum(result.kept_centers for result in results),
        vacuumed,
        {record.name: record.progress.sealed_epoch + 1 for record in records},
        {record.name: record.progress.digest for record in records if record.progress.digest},
        [record.name for record, _ in aged],
    )


def _reclaim(context: Context, vacuum: bool) -> bool:
    database = context.database
    with database.read() as connection:
        waiting = {
            stream: erasure.count_purges(connection, stream)
            for stream, stage in erasure.stages(connection).items()
            if stage == Stage.RECLAIMING
        }
    if not (waiting and vacuum):
        return not waiting
    if obstacle := database.reclaim():
        context.listener.warn(obstacle)
        return False
    with database.write() as connection:
        erasure.reclaimed(connection, waiting)
    return True


def _moment(before: datetime | timedelta | str | None) -> datetime | None:
    from ckm_store.algorithm.window import read_window

    if before is None:
        return None
    with suppress(InputError):
        if seconds := read_window(before)[1]:
            return datetime.now(UTC) - timedelta(seconds=seconds)
    moment = read_time(before)
    # A small number is an age without its unit. As seconds since 1970 it would erase nothing, in silence.
    if moment and not (moment.year < 2000 and re.fullmatch(r"-?\d+(\.\d+)?", str(before).strip())):
        return moment
    raise InputError(
        f"{option('before')} is {shown(before)}. Give a time in UTC, as in 2026-03-17 14:30, or an age with its"
        " unit, as in 30d."
    )


def drop(context: Context, name: str) -> list[str]:
    from ckm_store.history import alter

    database, listener, found = context.database, context.listener, None
    # `drop` refuses an unknown name itself, after it has cleared what an interrupted one left.
    with suppress(InputError), database.read() as connection:
        members = families.members(connection, name)
        found = members or catalog.id_of(connection, name)
    if found is not None:
        what = f"the {counted(len(members), 'clustering')} of family " * bool(members)
        listener.confirm(f"Drop {what}{shown(name)} and all its history?")
    with stages(listener) as show:
        for each in members or [name]:
            alter.drop(database, each, on_progress=show)
    return members or [name]
