"""What the clusters are: their totals and nearest members, a picture of the live rows, and a profile."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from ckm_store.limits import MAX_K
from ckm_store.report import profile, sampling
from ckm_store.report.picture import column_titles, flatten, from_distances
from ckm_store.report.sampling import REF_CHARS, Census, Counted, Source, label
from ckm_store.service import engines
from ckm_store.spaces.mixed import Cell, category_name
from ckm_store.spaces.registry import cells_of
from ckm_store.store.queries.live_rows import Summary

EXAMPLES = 5
ASKED_EXAMPLES = 4 * EXAMPLES  # some will be repeats
_SHOWN_CELLS = 8
_SHOWN_COLUMNS = 30
MAX_CELLS = 20_000  # in the profile's table, which at a large k has room for fewer columns


def describe(source: Source, summaries: Sequence[Summary], counted: Census) -> dict[str, Any]:
    largest_first, settings = sorted(summaries, key=lambda it: -it.weight)[:MAX_K], source.record.settings
    kept = source.labels(
        [key for it in largest_first for key in (it.point_id, *(row.point_id for row in it.examples))]
    )
    furthest = zip(counted.furthest, source.read(counted.furthest["id"].tolist()), strict=True)
    return {
        "count": len(summaries),
        "outliers": sum(it.outliers for it in summaries),
        "capacity": settings.capacity and settings.limit(sum(it.weight for it in summaries)),
        "rows": counted.rows,
        "weighted": counted.weighted,
        "heaviest": len(counted.heaviest),
        "shown": [_cluster(source, it, kept) for it in largest_first],
        "furthest": [
            {
                "cluster_id": int(it["cluster"]),
                "distance": float(it["distance"]),
                **_row(source, row[1], row[3]),
            }
            for it, row in furthest
        ],
        "listed": _listed(source, counted),
        **_picture(source, counted, largest_first),
        **(_profile(source, counted) if 0 < len(summaries) <= MAX_K else {}),
    }


def _cluster(source: Source, summary: Summary, kept: Container[int]) -> dict[str, Any]:
    center = _row(source, summary.value, summary.ref)
    rows = (_row(source, it.value, it.ref) for it in summary.examples if it.point_id in kept)
    distinct = {(it["value"], it["ref"]): it for it in rows if it != center}
    totals = ("cluster_id", "size", "weight", "share", "mean_distance", "radius", "outliers")
    return {
        **{name: getattr(summary, name) for name in totals},
        "center": center if summary.point_id in kept else None,
        "pinned": summary.ref in source.record.settings.pins,
        "examples": list(distinct.values())[:EXAMPLES],
    }


def _row(source: Source, value: str | None, ref: str | None) -> dict[str, Any]:
    """`cells` are the first few by name, or none of an embedding's. It is None if the value has no columns."""
    metric = source.record.settings.metric
    cells, named = cells_of(metric, value), None
    if cells is not None:
        is_place = metric == "haversine"
        titles = ["", ""] if is_place or not source.names else column_titles(source.names, len(cells))
        texts = [_cell_text(cell) for cell in cells[: _SHOWN_CELLS * (len(cells) <= profile.MAX_COLUMNS)]]
        named = [
            f"{title} {text}".strip() for title, text in zip(titles + [""] * len(texts), texts, strict=False)
        ]
        named += ["…"] * (0 < len(texts) < len(cells))
    return {
        "value": label(value),
        "ref": label(ref, REF_CHARS),
        "cells": named,
        "gaps": None in (cells or ()),
    }


def _cell_text(cell: Cell) -> str:
    if cell is None:
        return "–"
    return f"{cell:.7g}" if isinstance(cell, float) and abs(cell) < 1e6 else label(category_name(cell), 30)


def _listed(source: Source, counted: Census) -> dict[str, Any]:
    """A row goes by its ref, or else by its value."""
    texts = source.texts(counted.listed["id"].tolist())
    names = [ref or value for ref, value in zip(texts["ref"], texts["value"], strict=True)]
    return {"name": names, "hasRefs": any(texts["ref"]), **_facts(source, counted, counted.listed)}


def _facts(source: Source, counted: Census, rows: Counted) -> dict[str, Any]:
    """As stored, since a row need not be in the nearest cluster."""
    return {
        "cluster": rows["cluster"].tolist(),
        "distance": [float(f"{it:.4g}") for it in rows["distance"].tolist()],
        "outliers": np.flatnonzero(
            rows["distance"] > (source.record.settings.outlier_distance or np.inf)
        ).tolist(),
        "weight": [float(f"{it:.9g}") for it in rows["weight"].tolist()] if counted.weighted else None,
    }


def _picture(source: Source, counted: Census, summaries: Sequence[Summary]) -> dict[str, Any]:
    """Strings, sets and the like get none: two dimensions would say nothing of them."""
    space, settings = source.space, source.record.settings
    center_rows = [(it.point_id, it.value, 1.0) for it in summaries]
    used = {it.point_id for it in summaries}
    spare = [row for row in source.sites.values() if row[0] not in used][: sampling.MAX_DRAWN]
    center_rows += [(row[0], row[1], 1.0) for row in spare]  # they are placed as centers are
    probe = center_rows[:1] or source.read(counted.drawn["id"][:1].tolist())
    if not counted.rows or cells_of(settings.metric, probe[0][1]) is None:
        return {"picture": None}
    centers = engines.accepted_before(space, center_rows).points
    sample = sampling.measure(source, counted.drawn["id"].tolist(), centers, [])
    points = sampling.joined(sample, centers)
    if (coordinates := space.coordinates(points)) is None:
        picture = from_distances(space, points, len(sample))
    else:
        picture = flatten(coordinates, settings, len(sample), source.names)
    drawn = counted.drawn[: len(sample)]
    rows = source.texts(drawn["id"].tolist()) | _facts(source, counted, drawn)
    return {"picture": picture, "points": rows, "sites": source.texts([row[0] for row in spare])}


def _profile(source: Source, counted: Census) -> dict[str, Any]:
    """Without the columns that differ least between clusters, if there are too many."""
    found = profile.measure(source, counted)
    shown: dict[str, Any] = {"profiled": found.rows, "terms": found.terms}
    if columns := found.columns:
        room = max(2, min(_SHOWN_COLUMNS, MAX_CELLS // len(columns[0]["clusters"])))
        telling = sorted(range(len(columns)), key=lambda index: -columns[index]["apart"])[:room]
        shown["profile"] = {"columns": [columns[index] for index in sorted(telling)], "count": len(columns)}
    return shown
