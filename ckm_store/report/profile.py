"""What sets each cluster apart: its columns' typical values, or its telling words. All is by weight."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ckm_store.report.sampling import label
from ckm_store.spaces.base import Floats, Ints
from ckm_store.spaces.mixed import Cell, as_quantity, as_seconds, category_name

MAX_COLUMNS = 100  # more are an embedding's, and mean nothing one by one
MAX_CELLS = 20_000  # in the table, which at a large k has room for fewer columns
_SHOWN_COLUMNS = 30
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


def columns(
    names: Sequence[str],
    categorical: Sequence[bool],
    rows: Sequence[Sequence[Cell]],
    clusters: Ints,
    weights: Floats,
) -> list[Column]:
    """In the order given, without those that differ least between clusters if there are too many."""
    members = {int(cluster): np.flatnonzero(clusters == cluster) for cluster in np.unique(clusters)}
    found = []
    for name, is_category, cells in zip(names, categorical, zip(*rows, strict=True), strict=True):
        column = (_categories if is_category else _numbers)(cells, members, weights)
        apart = sum(
            weights[members[key]].sum() * it["contrast"] ** 2 for key, it in column["clusters"].items()
        )
        found.append((apart, {"name": name, **column}))
    room = max(2, min(_SHOWN_COLUMNS, MAX_CELLS // len(members)))
    telling = sorted(range(len(found)), key=lambda index: -found[index][0])[:room]
    return [found[index][1] for index in sorted(telling)]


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


def words(text: str) -> set[str]:
    return {word for word in _WORD.findall(text.lower()) if not _EMPTY_WORDS.fullmatch(word)}


def telling_terms(rows: Iterable[set[str]], clusters: Ints, weights: Floats) -> dict[int, list[str]]:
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
