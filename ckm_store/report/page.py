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

import numpy as np
import sqlalchemy as sa
from plotly.offline import get_plotlyjs

from ckm_store.algorithm.reasons import worded
from ckm_store.errors import InputError
from ckm_store.limits import MAX_K
from ckm_store.remedies import call
from ckm_store.report import assets
from ckm_store.report.clusters import ASKED_EXAMPLES, describe
from ckm_store.report.picture import basemap
from ckm_store.report.sampling import Source, census, label, spread
from ckm_store.report.scene import scene
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import point_rows
from ckm_store.store.queries import center_history, live_rows
from ckm_store.store.queries.live_rows import Summary
from ckm_store.store.queries.status import statuses
from ckm_store.store.record import catalog
from ckm_store.store.record.catalog import Record

_SCRIPTS = (
    "common.js",
    "picture.js",
    "clusters.js",
    "rows.js",
    "profile.js",
    "scene.js",
    "charts.js",
    "report.js",
)
MAX_VERSIONS = 1_500
MAX_REJECTED = 100
_MAX_PHASES = 100
_MAX_CLOSED_LIVES = 500
_MAX_CHANGES = 3_000
_DATED_ROWS = 400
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
        counted = census(source, len(summaries))
        now, heaviest = describe(source, summaries, counted), counted.heaviest["seq"].tolist()
        past = (
            scene(source, records, seqs, heaviest) if progress.version and len(summaries) <= MAX_K else None
        )
        changes, frames = _changes(source), past["frames"] if past else []
        versions = {it["version"] for it in changes} | {it["views"][0]["version"] for it in frames}
        dated = {*seqs, *(it["seq"] for it in changes), *(it["until"] for it in frames)}
        return {
            "madeAt": datetime.now(UTC).isoformat(),
            "stream": record.stream,
            "origin": [it and label(it) for it in point_rows.origin(connection, record.stream)],
            "names": catalog.cluster_names(connection, record),
            "backlog": status.backlog,
            "error": record.error and label(record.error, _TEXT_CHARS),
            "noCenters": None if summaries else center_history.why_no_centers(record),
            "assignmentsLag": progress.assigned_version < progress.version,
            "purged": progress.sealed_epoch > 0,
            "runs": runs,
            "fork": fork,
            "clusters": now,
            "basemap": _basemap(now["picture"] or (past and past["picture"])),
            "phases": {"shown": [(*it[:2], worded(it[2])) for it in phases], "count": phase_count},
            "lives": _lives(connection, record, summaries),
            "changes": changes,
            "reassigned": center_history.reassigned(database, connection, record, sorted(versions)),
            "dates": _dates(source, dated),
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
    lives, count = center_history.lives(connection, record, min(len(summaries), MAX_K) + _MAX_CLOSED_LIVES)
    sizes = {it.cluster_id: it.size for it in summaries}
    return {
        "shown": [
            {**vars(life), "size": sizes.get(life.cluster_id, 0)}
            for life in sorted(lives, key=lambda life: life.cluster_id)
        ],
        "count": count,
    }


def _changes(source: Source) -> list[dict[str, Any]]:
    """A center is its value and its ref, or None if there was none or it has been deleted."""
    changes = center_history.newest_changes(source.connection, source.record, _MAX_CHANGES)
    ids = {it[key] for it in changes for key in ("old_point_id", "new_point_id")}
    labels = source.labels(sorted(ids - {None}))
    return [
        {key: it[key] for key in ("version", "seq", "cluster_id", "kind")}
        | {"time": it["created_at"].isoformat(), "reason": worded(it["reason"])}
        | {"old": labels.get(it["old_point_id"]), "new": labels.get(it["new_point_id"])}
        for it in changes
    ]


def _dates(source: Source, wanted: set[int]) -> list[tuple[int, int]] | None:
    """How far the rows' own dates had got at these seqs and others, in milliseconds.

    None if they say nothing of the history: if most rows came within an hour, or not in the order of their dates.
    """
    database, connection, record = source.database, source.connection, source.record
    first = center_history.first_arrival(connection, record)
    even = set(np.linspace(first, max(first, record.progress.seq), _DATED_ROWS).round().astype(int).tolist())
    stays = center_history.stays(database, connection, record, sorted(even | wanted))
    times = point_rows.read_times(database, connection, [it.point_id for it in stays])
    dated = [(it.seq, time // 1000) for it, time in zip(stays, times, strict=True) if isinstance(time, int)]
    sample = np.array([time for seq, time in dated if seq in even])
    half = len(sample) // 2
    if half < 2 or (np.diff(sample) < 0).mean() > 0.3:
        return None
    sample.sort()
    if (sample[half:] - sample[:-half]).min() < 3_600_000:
        return None
    seqs, moments = np.array(dated).T
    # A median leaves dates that are in order as they are, and passes over a stray one.
    steady = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(moments, 2, "edge"), 5), axis=1)
    return list(zip(seqs.tolist(), np.maximum.accumulate(steady).astype(np.int64).tolist(), strict=True))


def _rejected(connection: sa.Connection, record: Record) -> dict[str, Any]:
    shown = [
        [str(row["point_id"]), label(row["ref"]), label(row["value"]), label(row["reason"], _TEXT_CHARS)]
        for row in center_history.rejected(connection, record, MAX_REJECTED, _TEXT_CHARS)
    ]
    return {"shown": shown, "count": center_history.rejected_count(connection, record)}
