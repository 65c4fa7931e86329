"""Streams whose rows also leave, and which rows are live, worked out without the engine."""

import json
from dataclasses import dataclass, replace

import numpy as np

from ckm_store.algorithm.engine import Engine
from ckm_store.algorithm.memory import MemoryRun
from ckm_store.algorithm.policies import policy_class
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.stretch import Entries
from tests.algorithm.running import new_engine

NONE = -1


@dataclass(frozen=True)
class Script:
    """Update i brings the row `comes[i]` and deletes the row `goes[i]`. Either may be NONE."""

    rows: Rows
    comes: np.ndarray
    goes: np.ndarray
    pins: np.ndarray | None = None

    def __len__(self):
        return len(self.comes)

    def entries(self, start=0, stop=None):
        comes, goes = self.comes[start:stop], self.goes[start:stop]
        arrived_in, deleted_in = np.flatnonzero(comes != NONE), np.flatnonzero(goes != NONE)
        rows = comes[arrived_in]
        arrivals = self.rows[rows] if self.pins is None else replace(self.rows[rows], pins=self.pins[rows])
        return Entries(len(comes), arrivals, arrived_in, goes[deleted_in], deleted_in)

    def live(self, seq, window=None):
        came = self.comes[:seq][self.comes[:seq] != NONE]
        return self.rows[np.setdiff1d(came[-window:] if window else came, self.goes[:seq])]


def script_of(rows, updates, pins=None):
    """`updates` are pairs of the row that comes and the row that goes."""
    return Script(rows, *np.array(updates, np.int64).T, pins)


def churning(rows, seed=0, pins=None):
    """Inserts, deletions and changes at random. Halfway, every row is deleted."""
    random, live, updates = np.random.default_rng(seed), [], []
    for row in range(len(rows)):
        if row == len(rows) // 2:
            updates += [(NONE, old) for old in live]
            live = []
        old = live.pop(random.integers(len(live))) if live and random.random() < 0.4 else NONE
        updates += [(row, old)] if old == NONE or random.random() < 0.5 else [(NONE, old), (row, NONE)]
        live.append(row)
    return script_of(rows, updates, pins)


def new_run(k, **settings):
    return MemoryRun(new_engine(k, **settings))


def small_run(k, policy, **settings):
    """Fills its sketch within a few dozen rows."""
    known = policy_class(policy).parameters(k)
    sizes = {name: 8 * k for name in ("sketch_size", "summary_size") if name in known}
    return new_run(k, policy=policy, parameters={"epoch_length": 40, **sizes}, **settings)


def restarted(run, rows):
    snapshot = run.engine.snapshot()
    snapshot = replace(snapshot, state=json.loads(json.dumps(snapshot.state, allow_nan=False)))
    engine = Engine.restore(snapshot, run.engine.space, rows.points[snapshot.point_ids])
    return MemoryRun(engine, run.roster)
