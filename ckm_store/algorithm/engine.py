"""The state machine that the worker, replay and the estimator all run.

It counts rows, commits, epochs and phases. Its proposer says which centers would be good. Those are published at
once, or else its reviewer says what is, when a commit ends. Its publisher makes the versions.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.depots import DepotReviewer
from ckm_store.algorithm.events import EpochEnded, EpochStarted, Event, Intervention, PhaseStarted
from ckm_store.algorithm.policies import for_first_removal, new_proposer
from ckm_store.algorithm.policy import EpochReport, NewPhase
from ckm_store.algorithm.publisher import Publisher, Revision
from ckm_store.algorithm.radius import RadiusReviewer
from ckm_store.algorithm.reviewer import Reviewer, SlackReviewer
from ckm_store.algorithm.rows import NO_LIMIT, NOBODY, LiveRows, Roster, Rows, Table, Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.state import Center, Snapshot
from ckm_store.algorithm.stretch import Entries, Stretch
from ckm_store.algorithm.window import Window
from ckm_store.spaces.base import Points, Space

_COMMITS_PER_EPOCH = 256
_LOOK_AHEAD = 512  # updates. No result depends on it


class Engine:
    """Updates go in, events come out. After an exception it is unusable: restore it from a snapshot."""

    def __init__(self, settings: Settings, space: Space) -> None:
        self.space = space
        self.sketch = Sketch(space, settings.power, settings.outlier_distance)
        self.publisher = Publisher(settings, space)
        self.reviewer: Reviewer | None = None
        self.window = Window.of(settings, {})
        self.seq = self.phase = self.epoch = self.seen = self.live = 0
        self.width: int = settings.sites["width"] if settings.sites else 0
        self.floor = (
            0  # the seq after which the dimension last changed. A roster counts older rows as expired
        )
        # The seq before the open epoch's first update. None between epochs: the next update opens one.
        self.epoch_start: int | None = None
        self._next_phase: NewPhase | None = NewPhase(reasons.FIRST_POINT, 0.0)
        self._committed = 0, self.window.horizon  # the seq and the horizon where the last commit ended
        self._commit_ends: list[int] = []  # in the open epoch
        self._configure(settings, [])

    @classmethod
    def restore(cls, snapshot: Snapshot, space: Space, points: Points) -> "Engine":
        """Go on from a snapshot. `points` are the parsed values of its `point_ids`."""
        state, counts = snapshot.state, snapshot.counts
        engine = cls(snapshot.settings, space)
        engine.sketch.append(snapshot.sketch.ids, points[: len(snapshot.sketch.ids)], snapshot.sketch.weights)
        engine.sketch.notes = snapshot.sketch.notes.copy()
        engine.seq, engine.phase, engine.epoch = counts.seq, counts.phase, counts.epoch
        engine.seen, engine.live = counts.seen, counts.live
        engine.width = counts.width or (space.width(points) if len(points) else 0)
        engine.window = Window.of(engine.settings, state.get("tracker", {}))
        engine.epoch_start, engine.floor = state["epoch_start"], state.get("floor", 0)
        engine._next_phase = state["next_phase"] and NewPhase(*state["next_phase"])
        engine.publisher.restore(state, snapshot.point_ids, points)
        proposed = [center.point_id for center in engine.centers]
        if engine.reviewer:
            commit = state["commit"]
            engine._committed, engine._commit_ends = (commit["seq"], commit["horizon"]), list(commit["ends"])
            engine.reviewer.restore(commit["reviewer"])
            proposed = commit["draft"]
        engine._configure(engine.settings, proposed)
        engine._proposer.restore(state)
        return engine

    def snapshot(self) -> Snapshot:
        phase = self._next_phase
        state: dict[str, Any] = {
            "settings": self.settings.to_json(),
            "seq": self.seq,
            "phase": self.phase,
            "epoch": self.epoch,
            "epoch_start": self.epoch_start,
            "next_phase": phase and [phase.reason, phase.opt_estimate],
            "tracker": {"seen": self.seen, "live": self.live, "width": self.width, **self.window.state()},
            **self.publisher.state(),
            **({"floor": self.floor} if self.floor else {}),
        }
        if self.reviewer:
            state["commit"] = {
                "seq": self.committed[0],
                "horizon": self.committed[1],
                "ends": list(self._commit_ends),
                "draft": self._proposer.damper.ids,
                "reviewer": self.reviewer.state(),
            }
        return self._proposer.snapshot(state)

    @property
    def committed(self) -> tuple[int, int]:
        """The seq and the horizon up to which centers are decided."""
        return self._committed if self.settings.publish else (self.seq, self.window.horizon)

    @property
    def centers(self) -> tuple[Center, ...]:
        return self.publisher.centers

    @property
    def version(self) -> int:
        return self.publisher.version

    @property
    def like(self) -> Points | None:
        """For `Space.parse`. The first row's shape holds even once every row has left."""
        return self.space.like(self.width)

    @property
    def may_change_width(self) -> bool:
        return bool(self.reviewer and self.width) and not self.settings.is_for_depots

    def epoch_report(self, report: EpochReport | None = None) -> EpochReport:
        """What the open epoch has done so far, or with a policy's `report` on its end, what it did."""
        policy = self._proposer.policy
        report = report or (policy.epoch_report() if policy else EpochReport())
        ends = list(self._commit_ends)
        return replace(report, details={**report.details, "commits": ends}) if ends else report

    def stretch(self, entries: Entries, roster: Roster) -> Stretch:
        """`roster` is as of the engine's seq."""
        return Stretch(entries, roster, self.seq, self.seen, self.window)

    def run(
        self, stretch: Stretch, enough: Callable[[], bool] = lambda: False, last: int = NO_LIMIT
    ) -> list[Event]:
        """Go on through the stretch, up to seq `last`, or until `enough()`. `seq` tells how far it got."""
        events: list[Event] = []
        if not self._proposer.takes_removals:
            if self.seq < last and self.seq + 1 in stretch.updates.deleted_at:
                events += self._intervene(for_first_removal(self.settings), stretch.roster, stretch.live_rows)
            else:
                last = min(last, int(stretch.updates.deleted_at.min(initial=last + 1)) - 1)
        updates, counted = stretch.updates.between(self.seq, last), self.seq
        while self.seq < updates.last:
            if self.epoch_start is None:
                counted = self._count(stretch, counted)
                events += self.open_epoch()
            events += self._step(updates, stretch)
            counted = self.seq if self._prompt_reviewer else counted
            if enough():
                break
        self._count(stretch, counted)
        return events

    def end_commit(self, stretch: Stretch) -> list[Event]:
        """A commit ends here, at a seq within the stretch. The epoch records that, for replay."""
        if not self.reviewer or self.committed[0] == self.seq:
            return []
        events = self.open_epoch()
        revision = self.reviewer.review(self._table(stretch), self._proposer)
        self._committed = self.seq, self.window.horizon
        self._commit_ends.append(self.seq)
        if revision:
            events.append(self.publisher.publish(revision, self.seq, self.epoch))
        self.reviewer.conclude()
        if revision or len(self._commit_ends) >= _COMMITS_PER_EPOCH:
            events.append(self._end_epoch(self.epoch_report()))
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

    def intervene(self, request: Intervention, roster: Roster) -> list[Event]:
        """Do the request at the end of an epoch, which records it, and open the next."""
        return self._intervene(request, roster, lambda seq: roster.stamped(self.window.horizon, NO_LIMIT))

    def reconfigure(self, settings: Settings) -> None:
        """Go on under other settings, as a fork does."""
        old = self._proposer
        if not old.takes_removals:  # its snapshots don't say when the last version came
            self.publisher.version_seq = self.seq if self.version else -1
        self._committed = self.committed
        self._configure(settings, old.damper.ids)
        self._proposer.succeed(old)
        if settings.outlier_distance != old.settings.outlier_distance:
            self.sketch.cap_at(settings.outlier_distance)

    def _intervene(self, request: Intervention, roster: Roster, live_rows: LiveRows) -> list[Event]:
        events = self.open_epoch()
        report, old = self.epoch_report(), self.settings
        recorded = request.to_json() | {"after_seq": self.seq}
        if request.settings:
            self.reconfigure(request.settings)
        if request.width or not self.settings.reads_as(old):
            recorded["former"] = old.to_json()
        if request.width:
            self._change_width(request.width, roster)
        else:
            events += self._carry_out(request, old, roster, live_rows)
        details = {**report.details, **self.epoch_report().details, "intervention": recorded}
        events.append(self._end_epoch(replace(report, details=details)))
        return events + self.open_epoch()

    def _change_width(self, width: int, roster: Roster) -> None:
        """Start afresh, but for the cluster ids, which the reviewer hands on when the commit ends."""
        self.sketch = Sketch(self.space, self.settings.power, self.settings.outlier_distance)
        if self.reviewer:
            self.reviewer.move_to(self.sketch, self._table(self.stretch(Entries.inserting(NOBODY), roster)))
        self.publisher.forget_points()
        self.width, self.floor, self.live = width, self.seq, 0
        self._configure(self.settings, [])
        self._next_phase = NewPhase(reasons.NEW_DIMENSION, 0.0)

    def _carry_out(
        self, request: Intervention, old: Settings, roster: Roster, live_rows: LiveRows
    ) -> list[Event]:
        events: list[Event] = []
        is_midway = old.publish and self._committed[0] < self.seq
        horizon, self.window = (
            self.window.horizon,
            self.window.after(request, self.settings, self.seen, roster),
        )
        has_moved = horizon != self.window.horizon or self.settings.stamps != old.stamps
        if has_moved:
            self.live = sum(map(len, live_rows(self.seq)))
        if has_moved or self.settings.outlier_distance != old.outlier_distance:
            afresh = Intervention(request.reason, publish=False, rebuild=True)
            self._proposer.intervene(afresh, self.settings, self.seq, live_rows)
        publisher, proposer = self.publisher, self._proposer
        table = self._table(self.stretch(Entries.inserting(NOBODY), roster))
        if old.publish and not self.reviewer and self.centers:
            ids = np.array([center.point_id for center in self.centers])
            proposer.start_from(Rows.of(ids, publisher.points, np.zeros(len(ids))), self.seq, live_rows)
        self._next_phase = proposer.intervene(request, old, self.seq, live_rows)
        publisher.intervene(request, old, table)
        if (
            self.reviewer
            and self.settings.publish
            and (has_moved or old.is_for_depots != self.settings.is_for_depots or not old.publish)
        ):
            self.reviewer.begin(table)
        if not self.reviewer:
            revision = self._proposal(request.reason)
        else:
            revision = self.reviewer.review(table, proposer, request.reason) if request.publish else None
        if revision:
            self.seq += publisher.version_seq == self.seq
            events.append(publisher.publish(revision, self.seq, self.epoch))
        if self.reviewer:
            self.reviewer.conclude()
        if not is_midway:
            self._committed = self.seq, self.window.horizon
        return events

    @property
    def _prompt_reviewer(self) -> Reviewer | None:
        """One that does not wait for a commit's end. The policy's centers are no sites, so those need one."""
        return None if self.settings.publish else self.reviewer

    def _step(self, updates: Updates, stretch: Stretch) -> list[Event]:
        events: list[Event] = []
        proposer, after, before = self._proposer, self.seq, self._proposer.damper.ids
        end = (self.epoch_start or 0) + int(self.settings.parameters["epoch_length"])
        last, reviewer, revision = max(end, after + 1), self._prompt_reviewer, None
        if reviewer and not proposer.is_warming:
            last = reviewer.due(updates.between(after, min(last, after + _LOOK_AHEAD)))
        outcome = proposer.step(updates.between(after, last), stretch.live_rows)
        self.seq += outcome.taken
        if reviewer:
            self._count(stretch, after)
            revision = reviewer.review(self._table(stretch), proposer)
        elif not self.reviewer and proposer.damper.ids != before:
            revision = self._proposal(outcome.reason)
        if revision:
            events.append(self.publisher.publish(revision, self.seq, self.epoch))
        if reviewer:
            reviewer.conclude()
        if len(updates.deleted_at):
            first, stop = updates.deleted_at.searchsorted((after, self.seq), "right")
            proposer.refuse(set(updates.deleted_ids[first:stop].tolist()), self.seq)
        is_mere_draft = self.reviewer and outcome.ended == EpochReport()  # such changes are many, and unseen
        if (
            (outcome.ended and not is_mere_draft)
            or (reviewer and revision)
            or outcome.phase
            or self.seq >= end
        ):
            events.append(self._end_epoch(self.epoch_report(outcome.ended)))
            self._next_phase = outcome.phase
        return events

    def _proposal(self, reason: str) -> Revision | None:
        """The proposer's centers, unless they are the published ones."""
        proposer, published = self._proposer, {center.point_id for center in self.centers}
        if set(proposer.damper.ids) == published:
            return None
        proposer.refuse(proposer.closed_to_opening() - published, self.seq)
        return self.publisher.following(proposer, self.sketch, reason)

    def _table(self, stretch: Stretch) -> Table:
        find, rows = partial(stretch.find, self.seq), partial(stretch.live_rows, self.seq)
        return Table(self.live, self.window.horizon, self.committed[0], find, rows, stretch.roster.sites)

    def _count(self, stretch: Stretch, after: int) -> int:
        """Catch up with the updates since `after`. It is done seldom, since most steps are short."""
        arrivals, updates = stretch.arrivals(after, self.seq), stretch.updates.between(after, self.seq)
        if len(arrivals) and not self.seen:
            self.width = self.space.width(arrivals.points)
        self.seen += len(arrivals)
        if self.seq > after:
            self.window = stretch.window_at(self.seq)
        if self.reviewer and len(updates):
            self.reviewer.take(updates)
        if updates.upheaval:
            self.live = sum(map(len, stretch.live_rows(self.seq)))
        else:
            self.live += len(arrivals) - len(updates.departures)
        return self.seq

    def _end_epoch(self, report: EpochReport) -> EpochEnded:
        self.epoch_start, self._commit_ends = None, []
        return EpochEnded(self.seq, self.epoch, report.removed, report.details)

    def _configure(self, settings: Settings, proposed: Sequence[int]) -> None:
        slots = np.sort(self.sketch.slots(proposed))
        self.settings = self.publisher.settings = settings
        kind: Any = DepotReviewer if settings.is_for_depots else settings.publish and SlackReviewer
        kind = RadiusReviewer if settings.radius else kind
        if type(self.reviewer) is not kind:
            self.reviewer = kind(self.publisher, self.sketch) if kind else None
        self._proposer = new_proposer(settings, self.sketch, self.sketch.ids[slots].tolist())
