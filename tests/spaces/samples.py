"""A space of each kind, with values that are full of ties and repeats."""

import json

import numpy as np

from ckm_store.spaces.custom import CustomMetric, CustomSpace
from ckm_store.spaces.registry import METRIC_NAMES, make_space
from ckm_store.spaces.values import READING

ALL_METRICS = [*METRIC_NAMES, "custom"]


def texts(rows):
    return [json.dumps(row) for row in np.asarray(rows).tolist()]


def points_of(space, values):
    parsed = space.parse(values)
    assert parsed.problems == {}
    return parsed.points


def random_edges(rng, size, lengths=(0.0, 0.1, 0.2, 0.3, 0.7, 1 / 3)):
    pairs = [(node, rng.integers(node)) for node in range(1, size)] + rng.integers(
        size, size=(size, 2)
    ).tolist()
    return [(f"n{a}", f"n{b}", float(rng.choice(lengths))) for a, b in pairs]


def space_and_values(metric, count=150, seed=0):
    rng = np.random.default_rng(seed)
    if metric == "graph":
        return make_space(metric, edges=random_edges(rng, 90)), [
            f"n{n}" for n in rng.integers(90, size=count)
        ]
    if metric == "custom":
        space = CustomSpace(CustomMetric("taxi", lambda x, y: abs(x - y).sum(), None, "vector"), 1.0)
    else:
        ranges = {"ranges": [0.5, None, 1, 2]} if metric == "gower" else {}
        space = make_space(metric, options={"reading": READING, **ranges})
    if metric == "bits":
        return space, ["".join(rng.choice(list("0f3"), 2)) * 9 for _ in range(count)]
    if metric == "levenshtein":
        return space, ["".join(rng.choice(list("abé😀"), rng.integers(7))) for _ in range(count)]
    if metric == "jaccard":
        return space, [json.dumps(rng.integers(9, size=rng.integers(6)).tolist()) for _ in range(count)]
    if metric == "haversine":
        return space, texts(rng.integers([-6, -12], [7, 25], (count, 2)) * 15)
    return space, texts(rng.choice([-0.3, -0.1, 0.1, 0.2, 0.7], (count, 4)))
