"""From updates to the centers that would be good for them.

A policy takes the ordinary updates. Those that call for more are taken here, alike for every policy: a
pinned row, a deleted center, one that needs a pass, the warm-up, and all while k points can serve every row.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.candidates import Candidates
from ckm_store.algorithm.damper import Damper, LiveDamper
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.first_centers import solve_for_all
from ckm_store.algorithm.local_search.descent import Search, Serving
from ckm_store.algorithm.policy import DynamicPolicy, EpochReport, NewPhase, Outcome, Policy
from ckm_store.algorithm.rows import UNPINNED, LiveRows, Rows, Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.routing import add_weights
from ckm_store.algorithm.sketching.summary import Summary
from ckm_store.algorithm.state import Snapshot
from ckm_store.errors import AlgorithmError
from ckm_store.remedies import call
from ckm_store.spaces.base import Ints

_MOST_UPDATES = 4096  # in one step. No result depends on it


class Proposer(ABC):
    """Alone writes to the sketch. What it proposes is `damper.ids`."""

    takes_removals = True
    is_warming = is_binding = False
    settings: Settings
    damper: Damper
    policy: Policy | None  # None while k points can serve every row
    heirs: dict[int, int]  # by a center that the last step closed, the row that took its very place

    @abstractmethod
    def snapshot(self, state: dict[str, Any]) -> Snapshot:
        """`state` is that of the engine's other parts."""

    @abstractmethod
    def restore(self, state: Mapping[str, Any]) -> None: ...

    @abstractmethod
    def handed_over(self) -> Mapping[str, Any]:
        """What a successor adopts, laid out as the newest revision stores it."""

    @abstractmethod
    def succeed(self, old: "Proposer") -> None:
        """Take over from the proposer under other settings."""

    @abstractmethod
    def step(self, updates: Updates, live_rows: LiveRows) -> Outcome:
        """Take one update or more, and none past the first that changes the proposal."""

    @abstractmethod
    def intervene(
        self, request: Intervention, old: Settings, seq: int, live_rows: LiveRows
    ) -> NewPhase | None:
        """The settings have already been taken over. Returns the phase that starts, if one does."""

    @abstractmethod
    def cost(self) -> float:
        """Of the proposal, on the sketch."""

    @property
    def pinned(self) -> Ints:
        """As slots."""
        return np.empty(0, np.int64)

    def start_from(self, centers: Rows, seq: int, live_rows: LiveRows) -> None:
        """Take over centers that a reviewer chose."""
        raise NotImplementedError

    def closed_to_opening(self) -> set[int]:
        """The points of the sketch that may not become centers."""
        return set()

    def refuse(self, left: set[int], seq: int) -> None:
        """No policy may propose these, which have left. Stopping is better than a false history."""
        if wrong := left.intersection(self.damper.ids):
            raise AlgorithmError(
                f"Policy {self.settings.policy} chose point {min(wrong)} as a center at seq {seq},"
                " though it is no longer live. This is a bug in ckm; nothing was recorded. Go on under another"
                f" policy with {call('replay', into=None)}."
            )


class PolicyProposer(Proposer):
    damper: LiveDamper
    policy: DynamicPolicy | None

    def __init__(
        self, kind: type[DynamicPolicy], settings: Settings, sketch: Sketch, center_ids: list[int]
    ) -> None:
        self._kind, self.settings, self._sketch = kind, settings, sketch
        self._candidates = Candidates(sketch, settings.pins)
        self.damper = LiveDamper(sketch, settings, self._candidates)
        self.damper.ids, self.policy, self.heirs = center_ids, None, {}
        self.summary = Summary(sketch, settings.seed, kind.capacity(settings))
        self.is_warming = bool(settings.warmup)
        self.is_binding = kind.is_binding
        self._is_due = False  # whether the next update sets off a review, whatever it is
        self._exact_run = 1  # how far the last step without a policy got. No result depends on it

    def snapshot(self, state: dict[str, Any]) -> Snapshot:
        own = {"policy": self.policy and self.policy.state(), **self.handed_over()}
        return Snapshot(state | own, self.summary.rows())

    def restore(self, state: Mapping[str, Any]) -> None:
        self._adopt(state)
        self.summary.read_marks()
        if state["policy"] is not None:
            self._new_policy().restore(state["policy"])

    def handed_over(self) -> Mapping[str, Any]:
        return {
            "summary": self.summary.state(),
            "pins": self._candidates.state(),
            "is_warming": self.is_warming,
            "is_due": self._is_due,
        }

    def succeed(self, old: Proposer) -> None:
        self._adopt(old.handed_over())
        alike = replace(self.settings, slack=old.settings.slack, engine_revision=old.settings.engine_revision)
        if old.policy and alike == old.settings:
            self._new_policy().restore(old.policy.state())
        elif old.policy:
            old.policy.hand_over()
            self._sketch.reset_notes(0)
        self._is_due |= self.settings != old.settings

    def cost(self) -> float:
        if not self.damper.ids:
            return 0.0
        return self.policy.cost_of_published() if self.policy else self._sketch.cost(self.damper.slots)

    @property
    def pinned(self) -> Ints:
        return self._candidates.pinned

    def start_from(self, centers: Rows, seq: int, live_rows: LiveRows) -> None:
        self._hand_over()
        self._hold(centers)
        self.damper.publish(self._sketch.find(centers.ids))
        self.policy, self._is_due = None, True
        self._rebuild(seq, live_rows)

    def closed_to_opening(self) -> set[int]:
        return set(self._sketch.ids[self._sketch.gone].tolist()).difference(self._candidates.pinned_ids)

    def step(self, updates: Updates, live_rows: LiveRows) -> Outcome:
        updates, self.heirs = updates.between(updates.after, updates.after + _MOST_UPDATES), {}
        self.summary.upcoming, last = updates, self._last_ordinary(updates)
        if last == updates.after:
            return replace(self._take_one(updates.between(last, last + 1), live_rows), taken=1)
        updates = updates.between(updates.after, last)
        if self.is_warming:
            self.summary.ever_lost |= updates.upheaval or bool(len(updates.departures))
            return Outcome(len(updates))
        if self.policy:
            self.policy.live_rows = live_rows
            outcome = self.policy.absorb(updates)
        else:
            outcome = self._absorb_exactly(updates)
        if not (outcome.review or self.summary.is_full or self.summary.is_spent):
            return outcome
        self._hand_over()
        then = self._review(updates.after + outcome.taken, live_rows)
        reason, ended = then.reason or outcome.reason, outcome.ended or then.ended
        return Outcome(outcome.taken, reason, ended, then.phase or outcome.phase)

    def intervene(
        self, request: Intervention, old: Settings, seq: int, live_rows: LiveRows
    ) -> NewPhase | None:
        self.heirs, phase = {}, None
        if request.settings and self.settings.engine_revision and self._candidates.has_vacancy:
            self._search_pins(seq, live_rows)
        if request.publish and self._is_due and not self.is_warming:
            self._hand_over()
            # A sketch that was cut for a much smaller k, or by revision 1, may be too coarse to go on from.
            is_coarse = not self.summary.is_exact and 2 * len(self._sketch) < self.summary.cut
            if self.settings.k == old.k:
                phase = self._review(seq, live_rows, needs_pass=is_coarse).phase
            else:
                self._resize(seq, live_rows, is_coarse or self.summary.has_lost)
        if request.rebuild and self.is_warming:
            self._sketch.keep(self.damper.pinned)
        elif request.rebuild:
            self._hand_over()
            self.policy, self._is_due = None, True  # its state may name rows that are to be erased
            self._rebuild(seq, live_rows)
        return phase

    def _resize(self, seq: int, live_rows: LiveRows, needs_pass: bool) -> None:
        """Only add centers, or only close some. The others move no sooner than at the next update's review."""
        if needs_pass:
            self._rebuild(seq, live_rows)
        damper, before = self.damper, np.union1d(self.damper.slots, self.damper.pinned)
        centers = damper.completed(damper.slots)
        if len(centers) > len(before):  # nobody has seen the new ones yet, so they may still be swapped
            search, serving = Search(self._sketch, damper.k, 0), Serving(self._sketch).move_to(centers)
            search.restrict(damper.candidates(), before)
            search.descend(serving, serving.cost)
            centers = serving.centers
        damper.publish(centers)

    def _last_ordinary(self, updates: Updates) -> int:
        """The seq just before the first update that is to be taken here."""
        if self.is_warming:
            last = min(updates.last, max((self.settings.warmup or 0) - 1, updates.after))
        else:
            last = updates.after if self._is_due else self.summary.can_route(updates)
        if len(updates.deleted_ids):
            is_center = np.isin(updates.deleted_ids, [*self.damper.ids, *self._candidates.pinned_ids])
            last = int(updates.deleted_at[is_center].min(initial=last + 1)) - 1
        if self.settings.pins:
            arrivals = updates.arrivals
            last = int(arrivals.seqs[arrivals.pins != UNPINNED].min(initial=last + 1)) - 1
        return last

    def _take_one(self, update: Updates, live_rows: LiveRows) -> Outcome:
        seq, sketch, damper, arrival = update.last, self._sketch, self.damper, update.arrivals
        self._hand_over()
        self.summary.ever_lost |= update.upheaval or bool(len(update.departures))
        needs_pass = self.is_warming or self.summary.can_route(update) < seq
        if not needs_pass:
            moves = self.summary.route(update)
            moves.open(seq)
        deleted = [point_id for point_id in update.deleted_ids.tolist() if point_id in damper.ids]
        self.heirs, needs_search = self._candidates.take(arrival, update.deleted_ids)
        is_pinned = bool((arrival.pins != UNPINNED).any())
        if is_pinned or deleted:
            self._hold(arrival)
        if not needs_pass:
            moves.commit(seq)
        if deleted and len(arrival):  # a change of a center's weight alone leaves it where it is
            former = sketch.points[sketch.slots(deleted[:1])]
            if sketch.space.distances(former, arrival.points)[0, 0] == 0:
                self.heirs.setdefault(deleted[0], int(arrival.ids[0]))
        if needs_search:
            self._search_pins(seq, live_rows)
        if self.is_warming:
            return self._warm_up(seq, live_rows)
        if needs_pass:
            self._rebuild(seq, live_rows, update.upheaval)
        if deleted:
            self.summary.note_deleted_center(sketch.slots(deleted)[0])
        before = set(damper.ids)
        # A row that is too old for its window can be no heir, unless it is pinned.
        allowed = damper.candidates()
        heirs = {old: new for old, new in self.heirs.items() if allowed[sketch.slots([new])[0]]}
        staying = {heirs.get(point_id, point_id) for point_id in before} - set(deleted)
        damper.publish(sketch.slots(staying))
        outcome = self._review(seq, live_rows, sketch.slots(deleted))
        if set(damper.ids) == before:
            return outcome
        reason = reasons.PIN_ARRIVED if is_pinned else reasons.CENTER_DELETED if deleted else ""
        if deleted and len(arrival) and self.settings.engine_revision:
            reason = reasons.CENTER_UPDATED
        ended = outcome.ended or (self.policy.epoch_report() if self.policy else None)
        return replace(outcome, reason=reason or outcome.reason or reasons.SETTINGS_CHANGED, ended=ended)

    def _warm_up(self, seq: int, live_rows: LiveRows) -> Outcome:
        self._sketch.keep(self.damper.pinned)
        if seq < (self.settings.warmup or 0):
            return Outcome(0)
        solve_for_all(self.summary, self.damper, self.settings, seq, live_rows)
        self.is_warming, self._is_due = False, True
        return Outcome(0, reasons.WARMED_UP, EpochReport())

    def _absorb_exactly(self, updates: Updates) -> Outcome:
        """Every distinct point is a center, so stop where one comes or goes."""
        moves = self.summary.route(updates.between(updates.after, updates.after + 2 * self._exact_run))
        weights = np.concatenate([self._sketch.weights, np.zeros(len(moves.opened))])
        flip = add_weights(weights, moves.slots, moves.weights)
        last = int(moves.seqs[flip]) if flip >= 0 else moves.updates.last
        moves.commit(last)
        self._exact_run = last - updates.after
        return Outcome(self._exact_run, review=flip >= 0)

    def _review(
        self, seq: int, live_rows: LiveRows, deleted: Ints | None = None, needs_pass: bool = False
    ) -> Outcome:
        """See to the summary, then to the centers. The sketch has its true weights.

        `deleted` are the slots of the centers that have just been taken out of the published set.
        """
        summary, damper = self.summary, self.damper
        self._is_due = shrunk = False
        serving = damper.slots if deleted is None else np.union1d(damper.slots, deleted)
        if summary.is_spent or (summary.is_full and summary.has_lost):
            needs_pass = True
        elif summary.is_marked and not needs_pass:
            needs_pass = summary.lacks_candidates(damper.candidates(), serving) or (
                summary.has_lost and not summary.is_exact and self._needed() is not None
            )
        if needs_pass:
            self._rebuild(seq, live_rows, serving=serving)
        elif shrunk := summary.is_full:
            summary.shrink(np.unique(np.concatenate([serving, damper.pinned, self._held()])), seq)

        if (needed := self._needed()) is not None:
            ended = self.policy.epoch_report() if self.policy else None
            self.policy, summary.facility_cost = None, 0.0
            damper.publish(needed)
            phase = NewPhase(reasons.FEW_POINTS, 0.0) if ended else None
            return Outcome(0, reasons.FEW_POINTS, ended, phase)
        has_vacancy = deleted is not None and len(deleted) and not self._kind.fills_vacancies
        if (
            has_vacancy
            or not (self.policy and damper.ids)
            or not set(self._candidates.pinned_ids) <= set(damper.ids)
        ):
            damper.publish(damper.completed(damper.slots))
        if self.policy:
            self.policy.live_rows = live_rows
            return self.policy.review(seq, shrunk)
        policy = self._new_policy()
        policy.live_rows = live_rows
        phase = policy.begin(seq)
        return Outcome(0, reasons.POLICY_STARTED, policy.epoch_report(), phase)

    def _needed(self) -> Ints | None:
        """The pinned rows and a center on every point that has weight, unless that makes more than k."""
        weights, k = self._sketch.weights, self.settings.k
        if np.count_nonzero(weights) > k:
            return None
        needed = self.damper.stand_ins(np.flatnonzero(weights))
        return needed if len(needed) <= k else None

    def _rebuild(
        self, seq: int, live_rows: LiveRows, is_upheaval: bool = False, serving: Ints | None = None
    ) -> None:
        kept = np.union1d(self.damper.slots if serving is None else serving, self.damper.pinned)
        heirs = self._sketch.find(np.array(list(self.heirs.values()), np.int64))
        self.summary.rebuild(np.union1d(kept, heirs[heirs >= 0]), self._held(), seq, live_rows, is_upheaval)

    def _held(self) -> Ints:
        slots = self._sketch.find(np.array(self.policy.held() if self.policy else [], np.int64))
        return slots[slots >= 0]

    def _hold(self, rows: Rows) -> None:
        self.summary.hold(rows[np.flatnonzero(self._sketch.find(rows.ids) < 0)], hosts_itself=False)

    def _search_pins(self, seq: int, live_rows: LiveRows) -> None:
        for row in self._candidates.search(live_rows(seq)):
            self._hold(replace(row, seqs=np.array([seq])))  # it hosts only the rows still to come

    def _hand_over(self) -> None:
        if self.policy:
            self.policy.hand_over()
            self._sketch.reset_notes(0)

    def _adopt(self, state: Mapping[str, Any]) -> None:
        self.summary.restore(state["summary"])
        self._candidates.restore(state["pins"])
        self.is_warming, self._is_due = state["is_warming"], state["is_due"]

    def _new_policy(self) -> DynamicPolicy:
        self.policy = self._kind(self.settings, self._sketch, self.damper, self.summary)
        return self.policy
