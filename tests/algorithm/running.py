"""Streams to feed the engine, and answers worked out without it."""

import json
from dataclasses import astuple, replace
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import EpochStarted, VersionPublished
from ckm_store.algorithm.memory import MemoryRoster
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.rows import NOBODY, Rows
from ckm_store.algorithm.solver import swap_search
from ckm_store.algorithm.stretch import Entries
from ckm_store.spaces.registry import make_space


def new_engine(k, **settings):
    return Engine(resolve_settings(k, **settings), make_space("euclidean", power=settings.get("power", 1)))


def batch_of(points, weights=None):
    """A point's id is its row."""
    points = np.asarray(points, float).reshape(len(points), -1)
    weights = np.ones(len(points)) if weights is None else np.asarray(weights, float)
    return Rows.of(np.arange(len(points)), points, weights)


def drifting(rows, seed=0):
    """Moving blobs, with uneven whole weights, repeats and tied distances."""
    random = np.random.default_rng(seed)
    points = random.normal(0, 12, (6, 2))[random.integers(6, size=rows)] + random.normal(0, 2, (rows, 2))
    points[:, 0] += np.linspace(0, 60, rows)
    points[2::7] = points[1:-1:7]
    return batch_of(np.round(points), random.integers(1, 5, rows))


def feed(engine, rows, enough=lambda: False, stream=NOBODY):
    """Insert rows. An engine that reads the earlier ones again needs the whole `stream`."""
    earlier, roster = stream[: engine.seq], MemoryRoster(deletable=False)
    seqs = np.arange(len(earlier)) + 1
    roster.record(replace(earlier, seqs=seqs, stamps=seqs), NOBODY.ids, engine.window.horizon)
    return engine.run(engine.stretch(Entries.inserting(rows), roster), enough)


def one_by_one(engine, batch):
    """Each insertion's events."""
    for row in range(len(batch)):
        yield feed(engine, batch[row : row + 1], stream=batch)


def restored(snapshot, batch):
    state = json.loads(json.dumps(snapshot.state, allow_nan=False))
    space = make_space("euclidean", power=state["settings"]["power"])
    return Engine.restore(replace(snapshot, state=state), space, batch.points[snapshot.sketch.ids])


def comparable(events):
    return [
        (event.seq, event.epoch, event.phase, event.snapshot.state, _lists(event.snapshot.sketch))
        if isinstance(event, EpochStarted)
        else event
        for event in events
    ]


def _lists(rows):
    return [column.tolist() for column in astuple(rows)]


def versions(events):
    return [event for event in events if isinstance(event, VersionPublished)]


def center_history(events):
    return [(version.seq, version.centers) for version in versions(events)]


def center_ids(engine):
    return [center.point_id for center in engine.centers]


def cost_on(clients, centers, power=1):
    """`clients` is a batch or a sketch."""
    return clients.weights @ cdist(clients.points, centers).min(axis=1) ** power


def optimum(batch, k, power=1):
    costs = cdist(batch.points, batch.points) ** power
    choices = np.array(list(combinations(range(len(batch)), k)))
    return (costs[choices].min(axis=1) @ batch.weights).min()


def cost_after_best_swap(costs, weights, centers):
    return min(
        (np.minimum(costs, costs[np.delete(centers, out)].min(axis=0, initial=np.inf)) @ weights).min()
        for out in range(len(centers))
    )


def blobs(rows, seed=0, dimensions=2):
    """A steady stream of twelve blobs. A longer one has the same blobs."""
    random = np.random.default_rng(seed)
    middles = random.normal(0, 20 / dimensions**0.5, (12, dimensions))
    return middles[random.integers(12, size=rows)] + random.normal(0, 3, (rows, dimensions))


def best_known(batch, k, power=1):
    """The least cost that eager swaps on all pairs reach from three random starts."""
    costs, random = cdist(batch.points, batch.points) ** power, np.random.default_rng(0)
    starts = (random.permutation(len(batch))[:k] for _ in range(3))
    return min(swap_search(costs, batch.weights, start, 0.0)[1] for start in starts)
