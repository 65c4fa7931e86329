"""How each clustering and worker is doing. It takes a fixed number of queries, none of which scans points."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ckm_store.errors import DamageError, shown
from ckm_store.remedies import call, option
from ckm_store.store import families
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import order
from ckm_store.store.record import catalog, heartbeats
from ckm_store.store.tables import clusterings, epochs, streams, versions

DEFAULT_MAX_SILENCE = 60.0
_RATE_LIFE = 10.0  # seconds for which a heartbeat's rates are taken as current


@dataclass(frozen=True)
class Status:
    name: str
    stream: str
    k: int | None  # the settings are None if they are damaged
    metric: str | None
    policy: str | None
    slack: float | None
    points_seen: int
    rejected: int
    backlog: int  # committed rows not yet taken
    rows_per_second: float
    version: int
    assigned_version: int
    total_changes: int
    last_change_at: datetime | None
    error: str | None
    seq: int = 0
    points_live: int = 0
    window_rows: int | None = None
    window_seconds: float | None = None
    warmup_left: int = 0  # updates until the first version
    replay_from: int = 1  # the first epoch that no purge has sealed
    guard: dict[str, Any] | None = None  # under the policy `guarded`, its newest row in `guard_phases`
    publish: str = "update"
    margin: float = 0.0


@dataclass(frozen=True)
class WorkerStatus:
    host: str
    pid: int
    only: list[str] | None  # the clusterings that it serves; None is all
    heartbeat_at: datetime
    silent_seconds: float
    live: bool


@dataclass(frozen=True)
class Overview:
    clusterings: list[Status]
    workers: list[WorkerStatus]

    def problems(self, max_backlog: int | None = None) -> Iterator[str]:
        """Why a health probe should fail."""
        live = [worker for worker in self.workers if worker.live]
        if not self.workers:
            yield f"No worker is running. Start {call('run')}."
        elif not live:
            silence = min(worker.silent_seconds for worker in self.workers)
            yield f"No worker is live: the last heartbeat was {silence:,.0f} s ago. Restart {call('run')}."
        named = {name for worker in live for name in worker.only or ()}
        only_named = live and all(worker.only is not None for worker in live)
        for each in self.clusterings:
            subject = f"Clustering {shown(each.name)}"
            if each.error:
                yield f"{subject} can't go on. {each.error}"
            if only_named and each.name not in named:
                yield f"{subject} has no live worker. Start {call('run')} without {option('name')}, or with its name."
            if max_backlog is not None and each.backlog > max_backlog:
                yield f"{subject} has a backlog of {each.backlog:,}, over the limit of {max_backlog:,}."


def overview(
    database: Database, name: str | None = None, max_silence: float = DEFAULT_MAX_SILENCE
) -> Overview:
    """Of the named clustering or family and the workers that serve it, or of all."""
    with database.read() as connection:
        heard = heartbeats.read(database, connection)
        found = statuses(connection, name, [each.beat for each in heard if each.silent_seconds <= _RATE_LIFE])
    workers = [
        WorkerStatus(
            each.beat.host,
            each.beat.pid,
            each.beat.only,
            each.at,
            round(each.silent_seconds, 3),
            each.silent_seconds <= max_silence,
        )
        for each in heard
        if name is None or each.beat.only is None or any(it.name in each.beat.only for it in found)
    ]
    return Overview(found, workers)


def statuses(
    connection: sa.Connection, name: str | None = None, beats: Sequence[heartbeats.Beat] = ()
) -> list[Status]:
    """Of the named clustering or family, or of all. Rates come from `beats`."""
    c, v = clusterings.c, versions.c
    chosen = [] if name is None else [c.name == name]
    if name is not None and families.members(connection, name):
        chosen = [families.is_member(c.name, name)]
    elif name is not None:
        with suppress(DamageError):
            catalog.find(connection, name)
    records = catalog.records_or_damage(connection, *chosen)
    ended = (epochs.c.clustering_id == c.id) & epochs.c.last_seq.is_not(None)
    details = sa.select(epochs.c.details).where(ended).order_by(epochs.c.epoch.desc()).limit(1)
    query = (
        sa.select(*(column for column in c if column.name not in ("settings", "created_at")))
        .add_columns(
            streams.c.length, v.total_changes, v.created_at, details.scalar_subquery().label("details")
        )
        .select_from(clusterings)
        .outerjoin(streams, streams.c.name == c.stream)
        .outerjoin(versions, (v.clustering_id == c.id) & (v.version == c.version))
    )
    rows = connection.execute(query.where(*chosen).order_by(c.id)).all()
    unordered = order.waiting_counts(connection)
    rates: Counter[str] = Counter()
    for beat in beats:
        rates.update(beat.rates)
    return [_status(row, records[row.id], unordered[row.stream], rates[row.name]) for row in rows]


def _status(row: sa.Row[Any], record: catalog.Record | DamageError, unordered: int, rate: float) -> Status:
    def number(name: str) -> int:
        stored = getattr(row, name)
        return stored if isinstance(stored, int) else 0  # SQLite takes text anywhere

    settings = record.settings if isinstance(record, catalog.Record) else None
    warmup = settings.warmup if settings and isinstance(settings.warmup, int) else 0
    return Status(
        name=row.name,
        stream=row.stream,
        k=settings.k or None if settings else None,
        metric=settings.metric if settings else None,
        policy=settings.policy if settings else None,
        slack=settings.slack if settings else None,
        points_seen=number("points_seen"),
        rejected=number("rejected"),
        backlog=number("length") + unordered - number("position"),
        rows_per_second=round(float(rate), 2),
        version=number("version"),
        assigned_version=number("assigned_version"),
        total_changes=number("total_changes"),
        last_change_at=row.created_at,
        error=row.error if settings else str(record),
        seq=number("seq"),
        points_live=number("points_live"),
        window_rows=settings.window_rows if settings else None,
        window_seconds=settings.window_seconds if settings else None,
        warmup_left=0 if row.version else max(0, warmup - number("seq")),
        replay_from=number("sealed_epoch") + 1,
        guard=_guard(row.details) if settings and settings.policy == "guarded" else None,
        publish=row.publish or "update",
        margin=(settings and settings.margin) or 0.0,
    )


def _guard(details: str | None) -> dict[str, Any] | None:
    with suppress(ValueError, TypeError, KeyError):  # no phase has begun, or the epoch is damaged
        found = json.loads(details or "")
        return {key: found[f"guard_{key}"] for key in ("seq", "policy", "reason", "changes", "budget")}
    return None
