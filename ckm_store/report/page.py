"""One HTML file: the markup, Plotly, the scripts that draw, and all that it says as inert JSON."""

import base64
import hashlib
import html
import json
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.resources import files
from string import Template
from typing import Any

import sqlalchemy as sa
from plotly.offline import get_plotlyjs

from ckm_store.errors import InputError
from ckm_store.remedies import call
from ckm_store.report import assets
from ckm_store.report.clusters import ASKED_EXAMPLES, describe
from ckm_store.report.picture import basemap
from ckm_store.report.sampling import Source, label, spread
from ckm_store.report.scene import scene
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries import center_history, live_rows
from ckm_store.store.queries.live_rows import Summary
from ckm_store.store.queries.status import statuses
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

_SCRIPTS = ("common.js", "picture.js", "clusters.js", "profile.js", "scene.js", "charts.js", "report.js")
MAX_VERSIONS = 1_500
MAX_REJECTED = 100
_MAX_PHASES = 100
_MAX_CLOSED_LIVES = 500
_MAX_MOVES = 3_000
_TEXT_CHARS = 300


def render(content: dict[str, Any]) -> str:
    scripts = [get_plotlyjs(), "\n".join(map(_asset, _SCRIPTS))]
    # Only these scripts may run, and nothing may be fetched. Plotly styles inline, and saves a PNG by a blob.
    policy = (
        f"default-src 'none'; script-src {' '.join(map(_hash_source, scripts))}; style-src 'unsafe-inline';"
        " img-src data: blob:; base-uri 'none'; form-action 'none'"
    )
    data = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return Template(_asset("page.html")).substitute(
        policy=policy,
        title=html.escape(content["runs"][0]["name"]),
        style=_asset("page.css"),
        data=data.replace("<", "\\u003c"),  # no value can end the element, or open a comment in it
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


def _asset(name: str) -> str:
    return files(assets).joinpath(name).read_text("utf-8")


def _hash_source(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def gather(database: Database, name: str | None) -> dict[str, Any]:
    with database.read() as connection:
        record = catalog.find(connection, name)
        source, progress = Source(database, connection, record), record.progress
        if progress.changes_dimension:
            raise InputError(
                f"The dimension is being changed. Let {call('run', once=True)} finish that first."
            )
        (status,) = statuses(connection, record.name)
        phases, phase_count = center_history.phases(connection, record, _MAX_PHASES)
        summaries = live_rows.summaries(connection, record, ASKED_EXAMPLES)
        fork = record.parent and {
            "parent": record.parent,
            "epoch": record.fork_epoch,
            "seq": center_history.epoch_start(connection, record, record.fork_epoch),
        }
        records, runs = [record], [_run(database, connection, record, summaries)]
        if (parent := _parent(connection, record)) and parent.progress.floor_seq == progress.floor_seq:
            records.append(parent)
            runs.append(_run(database, connection, parent, live_rows.summaries(connection, parent, 0)))
        seqs = [seq for run in runs for seq in run["series"]["seq"]]
        now, past = describe(source, summaries), scene(source, records, seqs) if progress.version else None
        return {
            "madeAt": datetime.now(UTC).isoformat(),
            "stream": record.stream,
            "backlog": status.backlog,
            "error": record.error and label(record.error, _TEXT_CHARS),
            "noCenters": None if summaries else center_history.why_no_centers(record),
            "assignmentsLag": progress.assigned_version < progress.version,
            "purged": progress.sealed_epoch > 0,
            "runs": runs,
            "fork": fork,
            "clusters": now,
            "basemap": _basemap(now["picture"] or (past and past["picture"])),
            "phases": {"shown": phases, "count": phase_count},
            "lives": _lives(connection, record, summaries),
            "scene": past,
            "rejected": _rejected(connection, record),
        }


def _parent(connection: sa.Connection, record: Record) -> Record | None:
    """None if it was dropped. One that took its name since has a higher id than the fork."""
    parent = catalog.by_name(connection, record.parent) if record.parent else None
    return parent if parent and parent.id < record.id and parent.progress.version else None


def _run(
    database: Database, connection: sa.Connection, record: Record, summaries: Sequence[Summary]
) -> dict[str, Any]:
    progress = record.progress
    has_rows = any(it.size for it in summaries)
    return {
        "name": record.name,
        # A pin is a ref, which may be a deleted row's.
        "settings": replace(record.settings, scales=None, metric_options=None, pins=()).to_json(),
        "pins": len(record.settings.pins),
        "points": progress.points_seen,
        "seq": progress.seq,
        "live": progress.points_live,
        "version": progress.version,
        "meanDistance": sum(it.share * it.mean_distance for it in summaries) if has_rows else None,
        "series": center_history.series(database, connection, record, spread(progress.version, MAX_VERSIONS)),
    }


def _basemap(picture: dict[str, Any] | None) -> dict[str, str] | None:
    if not (picture and picture["geographic"]):
        return None
    return basemap(*(axis["range"] for axis in picture["axes"]))


def _lives(connection: sa.Connection, record: Record, summaries: Sequence[Summary]) -> dict[str, Any]:
    lives, count = center_history.lives(
        connection, record, (record.settings.k or _MAX_CLOSED_LIVES) + _MAX_CLOSED_LIVES
    )
    every = sum(life.moves for life in lives) // _MAX_MOVES + 1
    shown, sizes = {life.cluster_id for life in lives}, {it.cluster_id: it.size for it in summaries}
    return {
        "shown": [
            {**vars(life), "size": sizes.get(life.cluster_id, 0)}
            for life in sorted(lives, key=lambda life: life.cluster_id)
        ],
        "count": count,
        "moves": [move for move in center_history.moves(connection, record, every) if move[0] in shown],
        "movesEvery": every,
    }


def _rejected(connection: sa.Connection, record: Record) -> dict[str, Any]:
    shown = [
        [str(row["point_id"]), label(row["ref"]), label(row["value"]), label(row["reason"], _TEXT_CHARS)]
        for row in center_history.rejected(connection, record, MAX_REJECTED, _TEXT_CHARS)
    ]
    return {"shown": shown, "count": center_history.rejected_count(connection, record)}
