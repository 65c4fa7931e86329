"""The state machine that the worker, replay and the estimator all run."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, replace

import numpy as np

from ckm_store.algorithm.events import (
    Center,
    EpochEnded,
    EpochStarted,
    Event,
    PhaseStarted,
    Snapshot,
    VersionPublished,
)
from ckm_store.algorithm.policies import policy_class
from ckm_store.algorithm.policy import EpochReport, NewPhase
from ckm_store.algorithm.publisher import carry_ids
from ckm_store.algorithm.rows import Batch, Intervention, LiveRows, Rows, Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.steering import Steering
from ckm_store.algorithm.superseded.steering import InsertOnlySteering
from ckm_store.errors import AlgorithmError
from ckm_store.spaces.base import Points, Space

_COUNTERS = ("seq", "phase", "epoch", "epoch_start", "version", "total_changes", "fresh_cluster_id")


class Engine:
    """Updates go in, events come out. After an exception it is spent: restore it from a snapshot."""

    def __init__(self, settings: Settings, space: Space) -> None:
        self.space = space
        self.sketch = Sketch(space, settings.power, settings.outlier_distance)
        self.seq = self.phase = self.epoch = self.version = self.total_changes = 0
        self.fresh_cluster_id = 1
        # The seq before the open epoch's first update. None between epochs: the next update opens one.
        self.epoch_start: int | None = None
        self.centers: tuple[Center, ...] = ()
        self._center_points: Points | None = None
        self._listed: dict[Center, list[int]] = {}
        self._version_seq = -1
        self._next_phase: NewPhase | None = NewPhase("first point", 0.0)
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
        engine._version_seq = state.get("version_seq", -1)
        engine._next_phase = state["next_phase"] and NewPhase(*state["next_phase"])
        engine._configure(engine.settings)
        engine._steering.restore(state)
        return engine

    def snapshot(self) -> Snapshot:
        # With a large k, new lists for every epoch would keep the garbage collector busy.
        self._listed = {center: self._listed.get(center) or list(center) for center in self.centers}
        state = {name: getattr(self, name) for name in _COUNTERS} | {
            "settings": self.settings.to_json(),
            "centers": list(self._listed.values()),
            "next_phase": self._next_phase and list(astuple(self._next_phase)),
            **self._steering.state(),
        }
        if not self.needs_revision:
            state["version_seq"] = self._version_seq
        return Snapshot(state, self._steering.rows())

    @property
    def needs_revision(self) -> bool:
        """Whether the policy must move to a newer revision before a row can leave."""
        return self.settings.revision == 1

    def reconfigure(self, settings: Settings) -> None:
        """Go on under another slack, policy or parameters, as a fork does."""
        if self.needs_revision:  # its snapshots don't say when the last version came
            self._version_seq = self.seq if self.version else -1
        old = self._steering
        self._configure(settings)
        self._steering.succeed(old)

    def center_points(self) -> Points:
        """The centers' points, in the order of `centers`."""
        if self._center_points is None or not self.centers:
            slots = self.sketch.slots([center.point_id for center in self.centers])
            self._center_points = self.sketch.points[slots]
        return self._center_points

    def epoch_report(self) -> EpochReport:
        policy = self._steering.policy
        return policy.epoch_report() if policy else EpochReport()

    def feed(self, batch: Batch, enough: Callable[[], bool] = lambda: False) -> list[Event]:
        """`take`, for a stream whose rows only arrive and are never read again."""
        return self.take(Updates.inserting(batch, self.seq), _no_rows, enough)

    def take(
        self, updates: Updates, live_rows: LiveRows, enough: Callable[[], bool] = lambda: False
    ) -> list[Event]:
        """Take the updates, or stop early once `enough()`; `seq` tells how far it got."""
        events: list[Event] = []
        while self.seq < updates.last:
            self._step(updates, live_rows, events)
            if enough():
                break
        return events

    def open_epoch(self) -> list[Event]:
        """Open an epoch, unless one is open."""
        if self.epoch_start is not None:
            return []
        snapshot = self.snapshot()
        events: list[Event] = []
        if phase := self._next_phase:
            self.phase += 1
            events.append(PhaseStarted(self.seq, self.phase, phase.reason, float(phase.opt_estimate)))
        self.epoch += 1
        self.epoch_start, self._next_phase = self.seq, None
        return [*events, EpochStarted(self.seq, self.epoch, self.phase, snapshot)]

    def intervene(self, request: Intervention, live_rows: LiveRows) -> list[Event]:
        """Do the request at the end of an epoch, which records it, and open the next."""
        events = self.open_epoch()
        report, old_points, old = self.epoch_report(), self.center_points(), self.settings
        recorded = request.to_json() | {"after_seq": self.seq}
        if request.settings:
            self.reconfigure(request.settings)
        if isinstance(self._steering, Steering):
            self._next_phase = self._steering.intervene(request, old, self.seq, live_rows)
        elif request.rebuild or self.settings.k != old.k:
            raise AlgorithmError(f"This needs a newer revision of policy {self.settings.policy}.")
        if self._has_changed():
            self.seq += self._version_seq == self.seq
            events.append(self._publish(old_points, request.reason))
        events.append(self._end_epoch(replace(report, details={**report.details, "intervention": recorded})))
        return events + self.open_epoch()

    def _step(self, updates: Updates, live_rows: LiveRows, events: list[Event]) -> None:
        events += self.open_epoch()
        end = (self.epoch_start or 0) + int(self.settings.parameters["epoch_length"])
        old_points, old_ids = self.center_points(), self._steering.damper.ids
        outcome = self._steering.step(updates.between(self.seq, max(end, self.seq + 1)), live_rows)
        self.seq += outcome.taken
        if self._steering.damper.ids != old_ids and self._has_changed():
            events.append(self._publish(old_points, outcome.reason))
        if len(updates.deleted_at):
            first, stop = updates.deleted_at.searchsorted((self.seq - outcome.taken, self.seq), "right")
            self._refuse(
                set(updates.deleted_ids[first:stop].tolist()).intersection(self._steering.damper.ids)
            )
        if outcome.ended or outcome.phase or self.seq >= end:
            events.append(self._end_epoch(outcome.ended or self.epoch_report()))
            self._next_phase = outcome.phase

    def _has_changed(self) -> bool:
        return set(self._steering.damper.ids) != {center.point_id for center in self.centers}

    def _refuse(self, point_ids: set[int]) -> None:
        """No policy may publish these, which have left. Stopping is better than a false history."""
        if point_ids:
            raise AlgorithmError(
                f"Policy {self.settings.policy} chose point {min(point_ids)} as a center at seq {self.seq},"
                " though it is no longer live. This is a bug in ckm; nothing was recorded. Go on under another"
                " policy with `ckm replay --into`."
            )

    def _end_epoch(self, report: EpochReport) -> EpochEnded:
        self.epoch_start = None
        return EpochEnded(self.seq, self.epoch, report.removed, report.details)

    def _publish(self, old_points: Points, reason: str) -> VersionPublished:
        steering = self._steering
        if isinstance(steering, Steering) and self.sketch.gone.any():
            gone = set(self.sketch.ids[self.sketch.gone].tolist()).intersection(steering.damper.ids)
            self._refuse(gone - {center.point_id for center in self.centers} - {*steering.damper.pinned_ids})
        self.version, self._version_seq = self.version + 1, self.seq
        self.centers, changes = carry_ids(
            self.sketch,
            self.space,
            self.centers,
            old_points,
            steering.damper.ids,
            self.version,
            self.fresh_cluster_id,
            steering.heirs,
        )
        self._center_points = None
        self.fresh_cluster_id += sum(change.kind == "opened" for change in changes)
        opened = sum(change.kind != "closed" for change in changes)
        closed = sum(change.kind != "opened" for change in changes)
        self.total_changes += opened - (self.version == 1)  # the very first center is no change
        return VersionPublished(
            self.seq,
            self.version,
            self.epoch,
            reason,
            opened,
            closed,
            self.total_changes,
            steering.published_cost(),
            self.centers,
            changes,
        )

    def _configure(self, settings: Settings) -> None:
        policy_class(settings.policy, settings.revision)  # refuses one that this ckm lacks
        self.settings = settings
        slots = np.sort(self.sketch.slots(center.point_id for center in self.centers))
        kind = InsertOnlySteering if self.needs_revision else Steering
        self._steering: InsertOnlySteering | Steering = kind(
            settings, self.sketch, self.sketch.ids[slots].tolist()
        )


def _no_rows(seq: int) -> Iterator[Rows]:
    raise AlgorithmError("These settings need the rows to be read again, and they were not kept.")
