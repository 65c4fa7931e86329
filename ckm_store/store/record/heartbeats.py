"""Where workers say that they are alive."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from ckm_store.store.dialects.database import Database

_KEPT = timedelta(hours=1)  # how long a killed worker is still listed


@dataclass(frozen=True)
class Beat:
    host: str
    pid: int
    only: list[str] | None  # the clusterings that it serves; None is all
    rates: dict[str, float]  # rows a second of late, by clustering


@dataclass(frozen=True)
class Heard:
    beat: Beat
    at: datetime
    silent_seconds: float


def write(database: Database, worker_id: str, beat: Beat) -> None:
    database.write_beat(worker_id, json.dumps(asdict(beat)))


def withdraw(database: Database, worker_id: str) -> None:
    """Remove this worker's heartbeat, and those that fell silent long ago."""
    database.drop_beats(worker_id, _KEPT)


def read(database: Database, connection: sa.Connection) -> list[Heard]:
    """By host and pid. Ages are by the database's clock, so workers' own clocks don't matter."""
    heard = []
    for text, at, now in database.read_beats(connection):
        if now - at <= _KEPT:
            with suppress(ValueError, TypeError, KeyError):  # a file that a power cut left empty
                heard.append(Heard(_beat(json.loads(text)), at, max(0.0, (now - at).total_seconds())))
    return sorted(heard, key=lambda each: (each.beat.host, each.beat.pid))


def _beat(stored: dict[str, Any]) -> Beat:
    """A worker of a later release may say more."""
    return Beat(*(stored[field.name] for field in fields(Beat)))
