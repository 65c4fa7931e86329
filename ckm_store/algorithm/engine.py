"""The state machine that the worker, replay and the estimator all run."""

from collections.abc import Callable
from dataclasses import astuple, replace

import numpy as np

from ckm_store.algorithm.batch import Batch
from ckm_store.algorithm.damper import Damper
from ckm_store.algorithm.events import (
    Center,
    EpochEnded,
    EpochStarted,
    Event,
    PhaseStarted,
    Snapshot,
    VersionPublished,
)
from ckm_store.algorithm.identity import carry_ids
from ckm_store.algorithm.policies import policy_class
from ckm_store.algorithm.policy import EpochReport, NewPhase, Outcome, Policy
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.spaces.base import Points, Space

_COUNTERS = ("seq", "phase", "epoch", "epoch_start", "version", "total_changes", "fresh_cluster_id")


class Engine:
    """Points go in, events come out. After an exception it is spent: restore it from a snapshot."""

    def __init__(self, settings: Settings, space: Space) -> None:
        self.space = space
        self.sketch = Sketch(space, settings.power)
        self.seq = self.phase = self.epoch = self.version = self.total_changes = 0
        self.fresh_cluster_id = 1
        # The seq before the open epoch's first point. None between epochs: the next point opens one.
        self.epoch_start: int | None = None
        self.centers: tuple[Center, ...] = ()
        self._next_phase: NewPhase | None = NewPhase("first point", 0.0)
        self._policy: Policy | None = None  # None until there are more than k distinct points
        self._configure(settings)

    @classmethod
    def restore(cls, snapshot: Snapshot, space: Space, points: Points) -> "Engine":
        """Go on from a snapshot. `points` are the parsed values of `snapshot.sketch.ids`."""
        state = snapshot.state
        engine = cls(Settings.from_json(state["settings"]), space)
        engine.sketch.append(snapshot.sketch.ids, points, snapshot.sketch.weights)
        engine.sketch.notes = snapshot.sketch.notes.copy()
        for name in _COUNTERS:
            setattr(engine, name, state[name])
        engine.centers = tuple(Center(*center) for center in state["centers"])
        engine._next_phase = state["next_phase"] and NewPhase(*state["next_phase"])
        engine._configure(engine.settings)
        if state["policy"] is not None:
            engine._new_policy().restore(state["policy"])
        return engine

    def snapshot(self) -> Snapshot:
        state = {name: getattr(self, name) for name in _COUNTERS} | {
            "settings": self.settings.to_json(),
            "centers": [list(center) for center in self.centers],
            "next_phase": self._next_phase and list(astuple(self._next_phase)),
            "policy": self._policy and self._policy.state(),
        }
        return Snapshot(state, self.sketch.rows())

    def reconfigure(self, settings: Settings) -> None:
        """Go on under another slack, policy or parameters, as a fork does."""
        policy, same_policy = self._policy, replace(settings, slack=self.settings.slack) == self.settings
        self._configure(settings)
        if policy and same_policy:
            self._new_policy().restore(policy.state())
        elif policy:
            policy.hand_over()
            self._policy = None
            self.sketch.keep(np.union1d(np.flatnonzero(self.sketch.weights), self._damper.slots))
            self.sketch.reset_notes(0)

    def center_points(self) -> Points:
        """The centers' points, in the order of `centers`."""
        return self.sketch.points[self.sketch.slots(center.point_id for center in self.centers)]

    def epoch_report(self) -> EpochReport:
        return self._policy.epoch_report() if self._policy else EpochReport()

    def feed(self, batch: Batch, enough: Callable[[], bool] = lambda: False) -> list[Event]:
        """Take the batch, or stop early once `enough()`; `seq` tells how far it got."""
        events: list[Event] = []
        while len(batch):
            batch = batch[self._step(batch, events) :]
            if enough():
                break
        return events

    def _step(self, batch: Batch, events: list[Event]) -> int:
        start = self._open_epoch(events) if self.epoch_start is None else self.epoch_start
        room = start + int(self.settings.parameters["epoch_length"]) - self.seq
        old_ids, old_points = set(self._damper.ids), self.center_points()
        if self._policy:
            outcome = self._policy.absorb(batch[:room], self.seq + 1)
        else:
            outcome = self._absorb_exactly(batch[:room])
        self.seq += outcome.taken
        if set(self._damper.ids) != old_ids:
            events.append(self._publish(old_points, outcome.reason))
        if outcome.ended or outcome.phase or outcome.taken == room:
            report = outcome.ended or self.epoch_report()
            events.append(EpochEnded(self.seq, self.epoch, report.removed, report.details))
            self.epoch_start, self._next_phase = None, outcome.phase
        return outcome.taken

    def _open_epoch(self, events: list[Event]) -> int:
        snapshot = self.snapshot()
        if phase := self._next_phase:
            self.phase += 1
            events.append(PhaseStarted(self.seq, self.phase, phase.reason, float(phase.opt_estimate)))
        self.epoch += 1
        self.epoch_start, self._next_phase = self.seq, None
        events.append(EpochStarted(self.seq, self.epoch, self.phase, snapshot))
        return self.seq

    def _absorb_exactly(self, batch: Batch) -> Outcome:
        """Open each distinct point, which is optimal, until there are more than k. Then start the policy."""
        sketch, repeats = self.sketch, 0
        if len(sketch):
            # Until a repeat, look at one point only: most streams have none.
            slots, distances = self.space.nearest(batch.points[:1], sketch.points)
            if distances[0] == 0 and len(sketch) <= self.settings.k:
                slots, distances = self.space.nearest(batch.points[:1024], sketch.points)
            repeats = int(np.argmax(np.append(distances, 1.0) > 0))
            np.add.at(sketch.weights, slots[:repeats], batch.weights[:repeats])
        if not repeats:
            sketch.append(batch.ids[:1], batch.points[:1], batch.weights[:1])
        if len(sketch) > self.settings.k:
            return Outcome(1, "policy started", EpochReport(), self._new_policy().begin(self.seq + 1))
        self._damper.ids = sketch.ids.tolist()
        return Outcome(repeats or 1, "one of the first k distinct points")

    def _publish(self, old_points: Points, reason: str) -> VersionPublished:
        self.version += 1
        self.centers, changes = carry_ids(
            self.sketch, self.centers, old_points, self._damper.ids, self.version, self.fresh_cluster_id
        )
        self.fresh_cluster_id += sum(change.kind == "opened" for change in changes)
        opened = sum(change.kind != "closed" for change in changes)
        closed = sum(change.kind != "opened" for change in changes)
        self.total_changes += opened if self.version > 1 else 0
        cost = self.sketch.cost(self._damper.slots) if self._policy else 0.0  # else every point is a center
        return VersionPublished(
            self.seq,
            self.version,
            self.epoch,
            reason,
            opened,
            closed,
            self.total_changes,
            cost,
            self.centers,
            changes,
        )

    def _configure(self, settings: Settings) -> None:
        self.settings = settings
        self._policy_class = policy_class(settings.policy, settings.revision)
        self._damper = Damper(self.sketch, settings.k, settings.slack, settings.parameters["settle"])
        slots = np.sort(self.sketch.slots(center.point_id for center in self.centers))
        self._damper.ids = self.sketch.ids[slots].tolist()

    def _new_policy(self) -> Policy:
        self._policy = self._policy_class(self.settings, self.sketch, self._damper)
        return self._policy
