"""What the clusters are: their totals and nearest members, a picture of the live rows, and a profile."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ckm_store.report import census, profile, projection, sampling
from ckm_store.report.census import Census
from ckm_store.report.sampling import REF_CHARS, label
from ckm_store.report.source import Source
from ckm_store.service import engines
from ckm_store.spaces.mixed import Cell, category_name
from ckm_store.spaces.registry import cells_of
from ckm_store.spaces.values import read_set
from ckm_store.store.ledger.point_rows import PointRow
from ckm_store.store.queries import live_rows
from ckm_store.store.queries.live_rows import Summary

EXAMPLES = 5
ASKED_EXAMPLES = 4 * EXAMPLES  # some will be repeats
_SHOWN_CELLS = 8
_PROSE_WORDS = 3  # telling ones in a ref, on average, for it to be a text and not a name
_ITEMS_COUNTED = 200  # of one set


def describe(source: Source, summaries: Sequence[Summary]) -> dict[str, Any]:
    settings = source.record.settings
    rows = live_rows.assigned(source.database, source.connection, source.record)
    counted = census.take(rows, len(summaries), settings.outlier_distance)
    examples = [row.point_id for it in summaries for row in it.examples]
    gone = source.deleted([it.point_id for it in summaries] + examples)
    largest_first = sorted(summaries, key=lambda it: -it.weight)
    return {
        "rows": counted.rows,
        "weighted": counted.weighted,
        "shown": [_cluster(source, it, gone) for it in largest_first],
        "furthest": _furthest(source, counted) if summaries else [],
        **_picture(source, counted, largest_first),
        **(_profile(source, counted) if summaries else {}),
    }


def _cluster(source: Source, summary: Summary, gone: set[int]) -> dict[str, Any]:
    center = _row(source, summary.value, summary.ref)
    kept = (_row(source, it.value, it.ref) for it in summary.examples if it.point_id not in gone)
    distinct = {(it["value"], it["ref"]): it for it in kept if it != center}
    totals = ("cluster_id", "size", "weight", "share", "mean_distance", "radius", "outliers")
    return {
        **{name: getattr(summary, name) for name in totals},
        "center": None if summary.point_id in gone else center,
        "pinned": summary.ref in source.record.settings.pins,
        "examples": list(distinct.values())[:EXAMPLES],
    }


def _row(source: Source, value: str | None, ref: str | None) -> dict[str, Any]:
    """`cells` are the first few by name, or none of an embedding's. It is None if the value has no columns."""
    metric = source.record.settings.metric
    cells, named = cells_of(metric, value), None
    if cells is not None:
        is_place = metric == "haversine"
        titles = (
            ["", ""] if is_place or not source.names else projection.column_titles(source.names, len(cells))
        )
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


def _furthest(source: Source, counted: Census) -> list[dict[str, Any]]:
    rows = source.read([point_id for point_id, _, _ in counted.furthest])
    return [
        {"cluster_id": cluster_id, "distance": distance, **_row(source, row[1], row[3])}
        for (_, cluster_id, distance), row in zip(counted.furthest, rows, strict=True)
    ]


def _picture(source: Source, counted: Census, summaries: Sequence[Summary]) -> dict[str, Any]:
    """Strings, sets and the like get none: two dimensions would say nothing of them."""
    space, settings = source.space, source.record.settings
    center_rows = [(it.point_id, it.value, 1.0) for it in summaries]
    probe = center_rows[:1] or source.read(counted.drawn[:1].tolist())
    if not counted.rows or cells_of(settings.metric, probe[0][1]) is None:
        return {"picture": None}
    centers = engines.accepted_before(space, center_rows).points
    sample = sampling.measure(space, counted.drawn.tolist(), source.read_some, centers, [range(len(centers))])
    points = sampling.joined(sample, centers)
    if (coordinates := space.coordinates(points)) is None:
        picture = projection.from_distances(space, points, len(sample))
    else:
        picture = projection.flatten(coordinates, settings, len(sample), source.names)
    return {
        "picture": picture,
        "points": {
            "value": sample.values,
            "ref": sample.refs,
            "nearest": sample.nearest[0].tolist(),
            "distance": [float(f"{it:.4g}") for it in sample.distances[0].tolist()],
            "outliers": np.flatnonzero(sample.distances[0] > (settings.outlier_distance or np.inf)).tolist(),
            "weight": sample.weights.tolist() if counted.weighted else None,
        },
    }


def _profile(source: Source, counted: Census) -> dict[str, Any]:
    metric, ids = source.record.settings.metric, counted.profiled.tolist()
    if not ids:
        return {}
    first = cells_of(metric, source.read(ids[:1])[0][1])
    width = len(first) if first and metric != "haversine" and len(first) <= profile.MAX_COLUMNS else 0
    cells: list[Sequence[Cell]] = []
    terms: list[set[str]] = []
    for rows in sampling.within_budget(source.read_some, ids):
        cells += [cells_of(metric, row[1]) or [None] * width for row in rows] if width else []
        terms += [_items(row) if metric == "jaccard" else profile.words(row[3] or "") for row in rows]
    clusters, weights = counted.profiled_clusters[: len(terms)], counted.stands_for[: len(terms)]
    found: dict[str, Any] = {"profiled": len(terms)}
    if metric == "jaccard" or sum(map(len, terms)) >= _PROSE_WORDS * len(terms):
        found["terms"] = profile.telling_terms(terms, clusters, weights)
    if width:
        ranges = (source.record.settings.metric_options or {}).get("ranges") or [1.0] * width
        categorical = [metric == "hamming" or not isinstance(it, float) for it in ranges]
        titles = projection.column_titles(source.names, width)
        found["profile"] = {
            "columns": profile.columns(titles, categorical, cells, clusters, weights),
            "count": width,
        }
    return found


def _items(row: PointRow) -> set[str]:
    return set(sorted(map(str, read_set(row[1])))[:_ITEMS_COUNTED])
