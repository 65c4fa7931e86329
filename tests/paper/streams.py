"""Driving the engine."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.events import EpochStarted, VersionPublished
from ckm_store.algorithm.policies import resolve_settings
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.state import Snapshot
from ckm_store.algorithm.stretch import Entries
from ckm_store.spaces.registry import make_space
from tests.paper.metrics import Table

POLICIES = ["paper", "paper-tuned", "resolve"]


def settings_of(k, policy="paper", revision=2, **options):
    settings = resolve_settings(k, policy=policy, **options)
    if revision == 2:
        return settings
    parameters = {name: value for name, value in settings.parameters.items() if name != "shortcuts"}
    return replace(settings, revision=revision, parameters=parameters)


def on_table(matrix, arrivals, weights, k, policy="paper", **settings):
    """An engine, and a batch whose ids are positions in `arrivals`."""
    engine = Engine(settings_of(k, policy, **settings), Table(matrix))
    return engine, Rows.of(np.arange(len(arrivals)), np.asarray(arrivals), weights)


def on_vectors(vectors, weights, k, policy, metric="euclidean", **settings):
    resolved = settings_of(k, policy, metric=metric, **settings)
    space = make_space(metric, power=resolved.power)
    parsed = space.parse([json.dumps(vector) for vector in vectors.tolist()])
    assert not parsed.problems
    return Engine(resolved, space), Rows.of(np.arange(len(vectors)), parsed.points, weights)


def feed(engine, batch, last=None, chunk=1000):
    """Go on through `batch`, the whole stream, up to its row `last`. The engine may read the rows again."""

    seqs = np.arange(engine.seq) + 1
    taken = replace(batch[: engine.seq], seqs=seqs, stamps=seqs)
    roster = SimpleNamespace(
        stamped=lambda low, high: (taken[at : at + chunk] for at in range(0, len(taken), chunk))
    )
    return engine.run(engine.stretch(Entries.inserting(batch[engine.seq : last]), roster))


def restarted(engine, batch):
    """A new engine from what a database would hold."""
    snapshot = engine.snapshot()
    assert np.isfinite(snapshot.sketch.notes).all()
    stored = Snapshot(json.loads(json.dumps(snapshot.state, allow_nan=False)), snapshot.sketch)
    return Engine.restore(stored, engine.space, batch.points[snapshot.sketch.ids])


def comparable(events):
    def plain(snapshot):
        rows = snapshot.sketch
        return snapshot.state, rows.ids.tolist(), rows.weights.tolist(), rows.notes.tolist()

    return [replace(it, snapshot=plain(it.snapshot)) if isinstance(it, EpochStarted) else it for it in events]


def versions(events):
    return [it for it in events if isinstance(it, VersionPublished)]


def published(engine):
    return [center.point_id for center in engine.centers]
