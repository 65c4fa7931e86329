"""The default policy: a swap-optimal proposal on the summary, followed with as few changes as will do."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.cost import total
from ckm_store.algorithm.damper import LiveDamper
from ckm_store.algorithm.local_search.descent import Search, Serving
from ckm_store.algorithm.local_search.repair import Outlook, repair
from ckm_store.algorithm.local_search.watch import Watch
from ckm_store.algorithm.policy import DynamicPolicy, EpochReport, NewPhase, Outcome, Parameter
from ckm_store.algorithm.randomness import uniforms_at
from ckm_store.algorithm.rows import Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.summary import Summary
from ckm_store.spaces.base import Floats, Ints, Points

_PHASE_GROWTH = 6.0
_DRIFT_GAIN = 0.0002  # a review that saves this share of the proposal's cost is a sign of drift
_LEAST_SLACK_SHARE = 0.25  # or a cap that most rows pass would leave no slack at all
_SHAKE_CHANCE = 0.25
_THOROUGH_REVIEWS = 5  # for each ordinary one
_SHAKE_DRAWS = np.arange(1 + 2 * 8)  # the chance, and then eight swaps


class LocalSearch(DynamicPolicy):
    default_slack = 0.05
    fills_vacancies = True
    is_binding = False

    proposal: list[int]
    phase_cost: float
    _watch: Watch
    _slack_share: float

    def __init__(self, settings: Settings, sketch: Sketch, damper: LiveDamper, summary: Summary) -> None:
        super().__init__(settings, sketch, damper, summary)
        self._search = Search(sketch, settings.k, summary.most)
        self._published, self._proposed = Serving(sketch), Serving(sketch)

    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        return {
            "sketch_size": Parameter(max(1500, min(32 * k, 4500), 3 * k), 3 * k, 10_000, whole=True),
            "review_growth": Parameter(0.02, 0, 10),
            "settle": Parameter(0.97, 0, 1),
        }

    @classmethod
    def capacity(cls, settings: Settings) -> tuple[int, int]:
        size = max(int(settings.parameters["sketch_size"]), 3 * settings.k)
        return size, 2 * size // 3

    def state(self) -> dict[str, Any]:
        state = {"proposal": self.proposal, "phase_cost": self.phase_cost, "slack_share": self._slack_share}
        return {**state, "watch": self._watch.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.proposal, self.phase_cost = state["proposal"], state["phase_cost"]
        self._watch = Watch.restored(state["watch"])
        self._allow(state["slack_share"])

    def held(self) -> list[int]:
        return self.proposal

    def cost_of_published(self) -> float:
        return self._published.move_to(self.damper.slots).cost

    def begin(self, seq: int) -> NewPhase:
        self.proposal = self.damper.ids
        self._review(seq)
        return self._start_phase(reasons.POLICY_STARTED)

    def absorb(self, updates: Updates) -> Outcome:
        sketch = self.sketch
        moves = self.summary.route(updates.between(updates.after, updates.after + 16 + updates.after // 16))
        sketch.all_costs(most=self.summary.most)
        published, proposed, owners = self._prices(moves.opened.points)
        due = self._watch.carry(moves, published, proposed, owners, self.damper.bound)
        last = due if due >= 0 else moves.updates.last
        moves.commit(last)
        return Outcome(last - updates.after, review=due >= 0)

    def review(self, seq: int, shrunk: bool) -> Outcome:
        changed, phase = self._review(seq), None
        if shrunk:
            phase = self._start_phase(reasons.SKETCH_FULL)
        elif self._watch.proposal_cost > _PHASE_GROWTH * self.phase_cost:
            phase = self._start_phase(reasons.COST_GREW)
        elif _PHASE_GROWTH * self._watch.proposal_cost < self.phase_cost:
            phase = self._start_phase(reasons.COST_FELL)
        return Outcome(0, reasons.PAST_SLACK, EpochReport() if changed else None, phase)

    def _prices(self, opened: Points) -> tuple[Floats, Floats, Ints]:
        """Each slot's cost to the published centers and to the proposal, and its cluster in that.

        The points that are about to be `opened` follow on from the sketch's end.
        """
        sketch, published, proposal = self.sketch, self._published, self._proposed
        published.move_to(self.damper.slots)
        if not proposal.is_current:
            proposal.move_to(sketch.slots(self.proposal))
        if not len(opened):
            return published.first, proposal.first, proposal.positions()
        centers = sketch.points[np.concatenate([published.centers, proposal.centers])]
        costs, count = sketch.priced(sketch.uncapped.distances(centers, opened)), len(published.centers)
        return (
            np.concatenate([published.first, costs[:count].min(axis=0)]),
            np.concatenate([proposal.first, costs[count:].min(axis=0)]),
            np.concatenate([proposal.positions(), costs[count:].argmin(axis=0)]),
        )

    def _review(self, seq: int) -> bool:
        """Bring the proposal up to date, then the published centers. True if those changed."""
        sketch, damper, before = self.sketch, self.damper, set(self.damper.ids)
        sketch.all_costs(most=self.summary.most)
        self._search.restrict(damper.candidates(), damper.pinned)
        published = self._published.move_to(damper.slots)
        if len(before) < damper.k:
            damper.publish(self._filled(published, self._outlook()).centers)
        cost = published.cost
        proposal_cost = self._propose(seq, cost)
        proposal = self._proposed
        self._allow(self._inliers_share(proposal_cost))
        if cost > damper.bound * proposal_cost or damper.bound == 1:
            damper.publish(repair(self._search, damper, published, proposal, self._outlook()))
            cost = published.move_to(damper.slots).cost
        self.proposal = sketch.ids[proposal.centers].tolist()
        growth, has_lost = self.settings.parameters["review_growth"], self.summary.has_lost
        keeps_costs = bool(self.settings.engine_revision)
        growth /= _THOROUGH_REVIEWS if self._is_thorough() else 1
        self._watch = Watch.over(proposal, sketch.weights, cost, proposal_cost, growth, has_lost, keeps_costs)
        return set(damper.ids) != before

    def _propose(self, seq: int, published_cost: float) -> float:
        """Make the proposal swap-optimal, and return its cost."""
        sketch, search, damper = self.sketch, self._search, self.damper
        start = sketch.find(np.array(self.proposal, np.int64))
        start = start[(start >= 0) & search.allowed[start]]
        if len(damper.pinned) or not len(start):
            start = damper.admissible(start if len(start) else damper.slots)
        proposal = self._filled(self._proposed.move_to(start), Outlook(sketch.weights))
        before = proposal.cost
        cost = search.descend(proposal, before)
        if published_cost < cost:
            cost = search.descend(proposal.move_to(damper.slots), published_cost)
        if cost >= (1 - _DRIFT_GAIN) * before:
            return cost
        # Drift can strand a search in a poor optimum, so it also gets the proposal shaken.
        chance, *draws = uniforms_at(self.settings.seed, "shake", _SHAKE_DRAWS, lane=seq).tolist()
        if chance >= _SHAKE_CHANCE and not self._is_thorough():
            return cost
        centers = proposal.centers.copy()
        for closed, opened in zip(draws[::2], draws[1::2], strict=True):
            slot, position = int(opened * len(sketch)), int(closed * len(centers))
            if search.allowed[slot] and slot not in centers and not search.fixed[centers[position]]:
                centers[position] = slot
        shaken = proposal.copy().move_to(centers)
        if (shaken_cost := search.descend(shaken, shaken.cost)) < cost:
            self._proposed, cost = shaken, shaken_cost
        return cost

    def _is_thorough(self) -> bool:
        """Slack 0 asks for the best centers, which are within reach while the sketch is the rows themselves."""
        return self.summary.is_exact and "thorough" in self.settings.parameters

    def _filled(self, serving: Serving, outlook: Outlook) -> Serving:
        """With the candidates that save most, up to k."""
        weights, handicaps = outlook.weights, outlook.handicaps
        while len(serving.centers) < self.settings.k:
            savings = self._search.nominate(serving, total(weights, serving.first), weights)[1]
            best = int((savings if handicaps is None else savings * (1 - handicaps)).argmax())
            if savings[best] <= 0:
                break
            serving.move_to(np.append(serving.centers, best))
        return serving

    def _inliers_share(self, proposal_cost: float) -> float:
        """Outliers cost the same under any centers, so slack on their cost would only harm the other rows."""
        if self.settings.outlier_distance is None or not proposal_cost:
            return 1.0
        pays = self._proposed.first
        inliers_cost = total(self.sketch.weights, np.where(pays < self.sketch.ceiling, pays, 0.0))
        return max(inliers_cost / proposal_cost, _LEAST_SLACK_SHARE)

    def _allow(self, slack_share: float) -> None:
        self._slack_share = slack_share
        self.damper.allow(slack_share * self.settings.slack)

    def _outlook(self) -> Outlook:
        return Outlook.of(self.summary, self.settings.has_window)

    def _start_phase(self, reason: str) -> NewPhase:
        self.phase_cost = self._watch.proposal_cost
        return NewPhase(reason, self.phase_cost)
