"""What sets each cluster apart: its columns' typical values, or its telling words. All is by weight."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from ckm_store.report.picture import column_titles
from ckm_store.report.sampling import Census, Source, census, label, within_budget
from ckm_store.spaces.base import Floats, Ints
from ckm_store.spaces.mixed import Cell, as_quantity, as_seconds, category_name
from ckm_store.spaces.registry import cells_of
from ckm_store.spaces.values import read_set
from ckm_store.store.ledger.times import EPOCH
from ckm_store.store.queries import center_history

MAX_COLUMNS = 100  # more are an embedding's, and mean nothing one by one
_PROSE_WORDS = 3  # telling ones in a ref, on average, for it to be a text and not a name
_ITEMS_COUNTED = 200  # of one set
_SHOWN_CATEGORIES = 2
_CATEGORY_CHARS = 30
_SHOWN_TERMS = 5
_LEAST_LIFT = 3.0  # times as common as in the other clusters
_WORD = re.compile(r"[^\W\d_][\w'’-]+")
# English words that a way of asking can make common in one cluster. They name no topic.
_EMPTY_WORDS = re.compile(
    "an?|the|am|is|are|was|were|be|been|do|does|did|has|have|had|can|will|would|at|by|for|from|in|of|on|to|with"
    "|and|or|but|if|so|as|it|its|it's|this|that|there|my|me|i'm|i've|we|our|you|your|how|what|why|when|which"
)

Column = dict[str, Any]


@dataclass(frozen=True)
class Profile:
    cluster_id: int
    cluster_name: str | None
    columns: dict[str, dict[str, Any]]  # by name: `quartiles` or `categories`, `gaps` and `contrast`
    terms: list[str]


class Measured(NamedTuple):
    rows: int  # in the sample
    columns: list[Column]
    terms: dict[int, list[str]] | None  # by cluster, if the rows are sets or their refs are texts


def profiles(source: Source) -> list[Profile]:
    centers = center_history.centers(source.connection, source.record, source.record.progress.version)
    found = measure(source, census(source, len(centers)))

    def entry(column: Column, cluster_id: int) -> dict[str, Any]:
        summary: dict[str, Any] = column["clusters"][cluster_id]
        if column.get("dates") and summary["quartiles"]:
            return summary | {"quartiles": [EPOCH + timedelta(seconds=it) for it in summary["quartiles"]]}
        return summary

    return [
        Profile(
            it.cluster_id,
            it.cluster_name,
            {c["name"]: entry(c, it.cluster_id) for c in found.columns if it.cluster_id in c["clusters"]},
            (found.terms or {}).get(it.cluster_id, []),
        )
        for it in centers
    ]


def measure(source: Source, counted: Census) -> Measured:
    settings, ids = source.record.settings, counted.profiled["id"].tolist()
    if not ids:
        return Measured(0, [], None)
    metric = settings.metric
    first = cells_of(metric, source.read(ids[:1])[0][1])
    width = len(first) if first and metric != "haversine" and len(first) <= MAX_COLUMNS else 0
    cells: list[Sequence[Cell]] = []
    terms: list[set[str]] = []
    for rows in within_budget(source, ids):
        cells += [cells_of(metric, row[1]) or [None] * width for row in rows] if width else []
        terms += [_items(row[1]) if metric == "jaccard" else _words(row[3] or "") for row in rows]
    clusters, weights = counted.profiled["cluster"][: len(terms)], counted.stands_for[: len(terms)]
    members = {int(cluster): np.flatnonzero(clusters == cluster) for cluster in np.unique(clusters)}
    ranges = (settings.metric_options or {}).get("ranges") or [1] * width
    columns = []
    for name, span, own in zip(
        column_titles(source.names, width), ranges, zip(*cells, strict=True), strict=False
    ):
        column = (_categories if metric == "hamming" or span is None else _numbers)(own, members, weights)
        apart = sum(
            weights[members[key]].sum() * it["contrast"] ** 2 for key, it in column["clusters"].items()
        )
        columns.append({"name": name, "apart": float(apart), **column})
    has_terms = metric == "jaccard" or sum(map(len, terms)) >= _PROSE_WORDS * len(terms)
    return Measured(len(terms), columns, _telling_terms(terms, clusters, weights) if has_terms else None)


def _numbers(cells: Sequence[Cell], members: dict[int, Ints], weights: Floats) -> Column:
    values = np.array([None if cell is None else as_quantity(cell) for cell in cells], float)
    known = ~np.isnan(values)
    if not known.any() or set(values[known].tolist()) == {0, 1}:  # a median of flags says little
        return _categories(
            [cell if has else None for cell, has in zip(cells, known, strict=True)], members, weights
        )
    # By rank, a few extreme values can't flatten the contrast.
    _, inverse = np.unique(values[known], return_inverse=True)
    tied = np.bincount(inverse, weights[known]) / weights[known].sum()
    ranks = np.zeros(len(values))
    ranks[known] = (np.cumsum(tied) - tied / 2)[inverse]

    def summary(rows: Ints) -> dict[str, Any]:
        present = rows[known[rows]]
        gaps = float(weights[rows[~known[rows]]].sum() / weights[rows].sum())
        if not len(present):
            return {"quartiles": None, "gaps": gaps, "contrast": 0.0}
        quartiles = np.quantile(
            values[present], (0.25, 0.5, 0.75), weights=weights[present], method="inverted_cdf"
        )
        contrast = 2 * float(np.average(ranks[present], weights=weights[present])) - 1
        return {"quartiles": quartiles.tolist(), "gaps": round(gaps, 4), "contrast": round(contrast, 3)}

    return {
        "dates": 2 * sum(as_seconds(cell) is not None for cell in cells) > int(known.sum()),
        "all": summary(np.arange(len(values))),
        "clusters": {key: summary(it) for key, it in members.items()},
    }


def _categories(cells: Sequence[Cell], members: dict[int, Ints], weights: Floats) -> Column:
    names = ["" if cell is None else category_name(cell) for cell in cells]  # "" is a gap

    def shares(rows: Ints) -> dict[str, float]:
        totals: defaultdict[str, float] = defaultdict(float)
        for row, share in zip(rows.tolist(), (weights[rows] / weights[rows].sum()).tolist(), strict=True):
            totals[names[row]] += share
        return dict(totals)

    def summary(own: dict[str, float]) -> dict[str, Any]:
        top = sorted(filter(None, own), key=lambda name: (-own[name], name))[:_SHOWN_CATEGORIES]
        surplus = (own[top[0]] - overall[top[0]]) / (1 - overall[top[0]] + 1e-9) if top else 0.0
        return {
            "categories": [(label(name, _CATEGORY_CHARS), round(own[name], 4)) for name in top],
            "gaps": round(own.get("", 0.0), 4),
            "contrast": round(max(0.0, surplus), 3),
        }

    overall = shares(np.arange(len(names)))
    return {"all": summary(overall), "clusters": {key: summary(shares(it)) for key, it in members.items()}}


def _items(value: str) -> set[str]:
    return set(sorted(map(str, read_set(value)))[:_ITEMS_COUNTED])


def _words(text: str) -> set[str]:
    return {word for word in _WORD.findall(text.lower()) if not _EMPTY_WORDS.fullmatch(word)}


def _telling_terms(rows: Iterable[set[str]], clusters: Ints, weights: Floats) -> dict[int, list[str]]:
    """By cluster, the terms that many of its rows have, and far fewer of the others."""
    shares: defaultdict[int, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    overall: defaultdict[str, float] = defaultdict(float)
    counts: Counter[tuple[int, str]] = Counter()
    totals, whole = np.bincount(clusters, weights).tolist(), float(weights.sum())
    for terms, cluster, weight in zip(rows, clusters.tolist(), weights.tolist(), strict=True):
        for term in terms:
            shares[cluster][term] += weight / totals[cluster]
            overall[term] += weight / whole
            counts[cluster, term] += 1
    found = {}
    for cluster, own in shares.items():
        part = totals[cluster] / whole
        scores = {
            term: share * math.log(share / overall[term])
            for term, share in own.items()
            if counts[cluster, term] > 1
            and overall[term]
            and share * (1 - part) > _LEAST_LIFT * (overall[term] - share * part)
        }
        best = sorted(scores, key=lambda term: (-scores[term], term))[:_SHOWN_TERMS]
        found[cluster] = [label(term, _CATEGORY_CHARS) for term in best]
    return found
