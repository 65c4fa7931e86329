"""Phases (Section 8): what `paper`, `paper-tuned` and `resolve` share.

Each phase runs Multi-Meyerson afresh over a ground set, and a subclass answers the insertions that come out.
"""

import sys
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.damper import LiveDamper
from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.ground import BLOCK_ROWS, Ground, Route, StoredRows
from ckm_store.algorithm.paper.multi_meyerson import TRUE_WEIGHT, Guesses, MultiMeyerson, Shape, joined
from ckm_store.algorithm.policy import DynamicPolicy, EpochReport, NewPhase, Outcome
from ckm_store.algorithm.rows import Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.summary import Summary
from ckm_store.spaces.base import Ints, Points


class Phased(DynamicPolicy):
    guesses: Guesses
    gopt: float
    incumbent: Ints  # the last solution on the ground set; its cost bounds the optimum's
    incumbent_cost: float
    recheck_cost: float  # above this the incumbent is solved for again
    proposal: Ints
    # Both costs are carried forward by insertion, so that the damper's bound holds after each.
    published_cost: float
    proposal_cost: float
    churn = 0.0  # the proposal's cost that came and went, both as positive, since a subclass last reset it

    def __init__(self, settings: Settings, sketch: Sketch, damper: LiveDamper, summary: Summary) -> None:
        super().__init__(settings, sketch, damper, summary)
        self.constants = Constants(settings)
        self._reach = 16  # how many updates to route at once. No result depends on it
        self._use_ground(from_rows=False)

    @abstractmethod
    def start_phase(self, start: Ints, seq: int) -> None:
        """Propose for the initial set. `start` are the slots of a good solution on the ground set."""

    @abstractmethod
    def answer(self, inserted: int | None, seq: int) -> Outcome:
        """Propose after an update that `count_step` found due. The outcome's `taken` is ignored."""

    def count_step(self, inserted: int | None, fell: bool) -> bool:
        """Note an update that inserted weight at a slot, took some away, or both. True if an answer is due."""
        return True

    def prepare(self, seq: int) -> None:
        """Look at the instance just before update `seq`."""

    def settled(self) -> Ints:
        """The last proposal that was meant to be good."""
        return self.proposal

    def close_epoch(self) -> EpochReport:
        """Report on the epoch that now ends, and forget it."""
        return EpochReport()

    def state(self) -> dict[str, Any]:
        return {
            "gopt": self.gopt,
            "incumbent_cost": self.incumbent_cost,
            "recheck_cost": self.recheck_cost,
            "published_cost": self.published_cost,
            "proposal_cost": self.proposal_cost,
            "churn": self.churn,
            "guesses": list(self.guesses),
            "meyerson": list(self._meyerson.shape),
            "stored_rows": self.ground.state(),
            "incumbent": self.sketch.ids[self.incumbent].tolist(),
            "proposal": self.sketch.ids[self.proposal].tolist(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.gopt, self.incumbent_cost = state["gopt"], state["incumbent_cost"]
        self.recheck_cost, self.published_cost = state["recheck_cost"], state["published_cost"]
        self.proposal_cost, self.churn = state["proposal_cost"], state["churn"]
        self.guesses = Guesses(*state["guesses"])
        self.incumbent = self.sketch.slots(state["incumbent"])
        self.proposal = self.sketch.slots(state["proposal"])
        self._meyerson = MultiMeyerson(self.sketch, self.constants, Shape(*state["meyerson"]))
        self._use_ground(from_rows=bool(state["stored_rows"]))
        self.ground.restore(state["stored_rows"])

    def hand_over(self) -> None:
        self.sketch.weights = self.sketch.notes[:, TRUE_WEIGHT].copy()
        self._use_ground(from_rows=False)
        # Slots mean nothing from here to the review.
        self._settled_ids: list[int] = self.sketch.ids[self.settled()].tolist()
        self._handed_over = self.damper.ids, self.sketch.points[self.damper.slots]

    def review(self, seq: int, shrunk: bool) -> Outcome:
        """Start a phase. Where a center's row only changed its weight, it stays even without any slack."""
        sketch, damper, (ids, points) = self.sketch, self.damper, self._handed_over
        heirs = damper.ids
        stays = damper.bound == 1 and bool(heirs) and not set(ids) <= set(heirs)
        stays = stays and not sketch.space.nearest(points, sketch.points[damper.slots])[1].any()
        outcome = super().review(seq, shrunk)
        if stays:
            cost = sketch.cost(sketch.slots(heirs))
            if cost <= self.constants.cost_factor("approximation") * self.proposal_cost:
                damper.publish(sketch.slots(heirs))
                self.published_cost = cost
        return outcome

    def held(self) -> list[int]:
        return self._settled_ids

    def begin(self, seq: int) -> NewPhase:
        summary = self.summary
        self._use_ground(self.reads_rows and not summary.is_exact and not summary.ever_lost)
        self.sketch.reset_notes(TRUE_WEIGHT + 1)
        self.sketch.notes[:, TRUE_WEIGHT] = self.sketch.weights
        self._solve_ground(self.damper.slots, 0.0, seq)
        self._restart(seq)
        self.close_epoch()
        return NewPhase(reasons.POLICY_STARTED, self.gopt)

    def absorb(self, updates: Updates) -> Outcome:
        after = updates.after
        self.prepare(after + 1)
        route = self.ground.route(updates.between(after, after + self._reach), self._meyerson)
        last = route.moves.updates.last
        seq, outcome = self._follow(route) or (last, Outcome(0))
        self._commit(route, seq)
        self._reach = min(2 * (seq - after) + 8, BLOCK_ROWS)
        return replace(outcome, taken=seq - after)

    def propose(self, slots: Ints) -> bool:
        """Hand the damper a proposal. True if the published centers changed."""
        changed = self.damper.follow(slots)
        self.proposal, published = slots, self.damper.slots
        self.published_cost = self.proposal_cost = self.sketch.cost(published)
        if not np.array_equal(slots, published):
            self.proposal_cost = self.sketch.cost(slots)
        return changed

    def _follow(self, route: Route) -> tuple[int, Outcome] | None:
        """Make the moves up to the first update that sets something off. Returns its seq and outcome."""
        sketch, moves, hosting = self.sketch, route.moves, route.hosting
        if not len(moves.seqs):
            return None
        hosts = joined(sketch.points, moves.opened.points)[hosting.hosts]
        to_incumbent = self._paid(route.points, self.incumbent)
        to_published, to_proposal = self._paid(hosts, self.damper.slots), self._paid(hosts, self.proposal)
        seqs, openings = [*moves.seqs.tolist(), 0], set(moves.opened.seqs.tolist())
        least_cost = self.gopt / self.constants["phase_growth"]
        reason, inserted, fell, lost = None, None, False, False
        for move, (seq, weight) in enumerate(zip(seqs, moves.weights.tolist(), strict=False)):
            if weight > 0 and seq in openings:
                moves.open(seq)
                reason = None if self.guesses.admit(sketch, len(sketch) - 1) else reasons.ASPECT_PASSED
            self.incumbent_cost += weight * to_incumbent[move]
            if change := self._meyerson.count(hosting, move, weight):
                self.published_cost += change * to_published[move]
                self.proposal_cost += change * to_proposal[move]
                self.churn += abs(change) * to_proposal[move]
                inserted, fell = (int(hosting.hosts[move]), fell) if change > 0 else (inserted, True)
            lost = lost or weight < 0
            if seqs[move + 1] == seq:
                continue
            if route.lengths[move] > self.guesses.length:
                reason = reasons.LENGTH_PASSED
            if lost and (self.incumbent_cost <= least_cost or (fell and not sketch.weights.any())):
                return seq, Outcome(0, review=True)
            is_step = inserted is not None or fell
            is_due = is_step and self.count_step(inserted, fell)
            is_behind = is_step and self.published_cost > self.damper.bound * self.proposal_cost
            needs_check = reason or self.incumbent_cost > self.recheck_cost
            if is_due or is_behind or needs_check:
                self._commit(route, seq)
                if needs_check and (outcome := self._check_phase(reason, seq)):
                    return seq, outcome
                if is_due:
                    return seq, self.answer(inserted, seq)
                return seq, Outcome(
                    0, reasons.PAST_SLACK if is_behind and self.propose(self.proposal) else ""
                )
            inserted, fell, lost = None, False, False
        return None

    def _check_phase(self, reason: str | None, seq: int) -> Outcome | None:
        """Solve the ground set again, and start a phase if there is a reason to or its cost has grown."""
        growth, known = self.constants["phase_growth"], len(self.sketch)
        if not self.sketch.notes[:, TRUE_WEIGHT].any():
            return Outcome(0, review=True)
        self._solve_ground(self.settled(), 0.0 if reason else growth * self.gopt, seq)
        if self.incumbent_cost > growth * self.gopt:
            reason = reasons.COST_GREW_BY.format(growth)
        elif not all(self.guesses.admit(self.sketch, slot) for slot in range(known, len(self.sketch))):
            reason = reason or reasons.ASPECT_PASSED
        if not reason:
            self.recheck_cost = max(growth * self.gopt, self.ground.recheck_growth * self.incumbent_cost)
            return None
        ended = self.close_epoch()
        self._restart(seq)
        self.close_epoch()
        return Outcome(0, reasons.NEW_PHASE.format(reason), ended, NewPhase(reason, self.gopt))

    def _solve_ground(self, start: Ints, enough: float, seq: int) -> None:
        self.incumbent, self.incumbent_cost = self.ground.solve(start, enough, seq, self.live_rows)

    def _restart(self, seq: int) -> None:
        self.gopt, incumbent_ids = self.incumbent_cost, self.sketch.ids[self.incumbent].tolist()
        self.recheck_cost = self.constants["phase_growth"] * self.gopt
        self._meyerson, self.guesses = self.ground.restart(self.incumbent, self.gopt, seq, self.live_rows)
        self.incumbent = self.sketch.slots(incumbent_ids)
        self.start_phase(self.incumbent, seq)

    def _commit(self, route: Route, seq: int) -> None:
        moves = route.moves
        if moves.updates.after < seq:
            self.ground.took(moves.weights[moves.seqs <= seq])
            moves.open(seq)
            moves.commit(seq, self.sketch.notes[:, TRUE_WEIGHT])

    def _paid(self, points: Points, centers: Ints) -> list[float]:
        distances = self.sketch.space.nearest(points, self.sketch.points[centers])[1]
        return list(powered(distances, self.sketch.power).tolist())

    def _use_ground(self, from_rows: bool) -> None:
        self.ground = (StoredRows if from_rows else Ground)(self.summary, self.damper, self.constants)
        self.summary.most = self.capacity(self.settings)[0]
        if from_rows:  # the copies' caps bound the sketch, and the summary did not choose the rows' hosts
            self.summary.most, self.summary.base = sys.maxsize, None
