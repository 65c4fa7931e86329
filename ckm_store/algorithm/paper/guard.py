"""`guarded`: the default policy while its cost and changes are provably bounded, and else the paper's.

docs/paper.md has the proof, which the constants here are part of.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.damper import LiveDamper
from ckm_store.algorithm.local_search.policy import LocalSearch
from ckm_store.algorithm.paper.constants import with_defaults
from ckm_store.algorithm.paper.median_lp import MedianLp, lower_bound
from ckm_store.algorithm.paper.policies import Paper
from ckm_store.algorithm.paper.shortcuts import Problem
from ckm_store.algorithm.policy import DynamicPolicy, EpochReport, NewPhase, Outcome, Parameter
from ckm_store.algorithm.randomness import uniforms_at
from ckm_store.algorithm.rows import Rows, Updates
from ckm_store.algorithm.sampler import Reservoir
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.rebuilding import reweigh
from ckm_store.algorithm.sketching.routing import Cells, add_weights, choose_pivots
from ckm_store.algorithm.sketching.summary import Summary
from ckm_store.spaces.base import Floats, Ints, Points

_MEASURE_AT = 6.0  # times the proven cost: past it, the bound is replaced by the true cost
_PROVE_AT = 3.0  # times the proven cost: a true cost past it needs a proof of its own
_PROVEN_SHARE = 1 / 8  # of the true cost, which the sample's lower bound must reach
_LEAST_SAMPLE = 1024

_HANDOVERS = (reasons.COST_UNPROVEN, reasons.BUDGET_SPENT)
_LAPSES = (reasons.ROWS_LEFT, reasons.NOT_COVERED)


def _stretch(sketch: Sketch) -> float:
    """A detour's cost is at most this times the sum of its two legs'. Cosine is itself the square of a metric."""
    return float(powered(np.array([2.0]), sketch.power * (1 if sketch.uncapped.is_metric else 2))[0]) / 2


class CostBound:
    """At least what some centers cost on the rows, kept up without reading a row twice."""

    def __init__(self, sketch: Sketch, ids: list[int]) -> None:
        self._sketch, self.ids, self._points = sketch, ids, sketch.points[sketch.slots(ids)]
        self.weights, self.costs, self.cost = np.zeros(len(ids)), np.zeros(len(ids)), 0.0

    def state(self) -> list[Any]:
        return [self.weights.tolist(), self.costs.tolist(), self.cost]

    def restore(self, state: list[Any]) -> None:
        self.weights, self.costs, self.cost = np.array(state[0]), np.array(state[1]), state[2]

    def price(self, points: Points, weights: Floats) -> tuple[Ints, Floats]:
        """Each point's center, and what it pays."""
        owners, distances = self._sketch.uncapped.nearest(points, self._points)
        return owners, weights * self._sketch.priced(distances)

    def after_each(self, pays: Floats) -> Floats:
        return np.cumsum(np.append(self.cost, pays))[1:]

    def add(self, owners: Ints, weights: Floats, pays: Floats) -> None:
        add_weights(self.weights, owners, weights)
        add_weights(self.costs, owners, pays)
        self.cost = float(self.after_each(pays)[-1])

    def moved_to(self, ids: list[int]) -> "CostBound":
        """Each cluster goes whole to the nearest of these centers, by way of its old one."""
        moved = CostBound(self._sketch, ids)
        owners, detours = moved.price(self._points, self.weights)
        stretch = np.where(detours > 0, _stretch(self._sketch), 1.0)
        moved.add(owners, self.weights, stretch * (self.costs + detours))
        return moved


class Guarded(DynamicPolicy):
    default_slack = LocalSearch.default_slack
    fills_vacancies = True
    reads_rows = True
    usual: ClassVar[type[DynamicPolicy]] = LocalSearch  # the proof holds for any

    _inner: DynamicPolicy
    _bound: CostBound  # of the published centers. Its sums are kept up only while the usual policy is guarded

    def __init__(self, settings: Settings, sketch: Sketch, damper: LiveDamper, summary: Summary) -> None:
        super().__init__(settings, sketch, damper, summary)
        self._budget = int(settings.parameters["change_budget"]) * settings.k
        self._reason, self._since, self._changes = "", 0, 0  # of the phase
        self._proven = 0.0  # the greatest cost that was proved near the optimum
        self._seq = 0  # up to which the bound has seen the rows
        self._reach = 16  # how many rows to price at once. No result depends on it

    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        budget = {"change_budget": Parameter(32, 1, 10**6, whole=True)}
        return with_defaults(Paper.parameters(k), copies=2) | cls.usual.parameters(k) | budget

    @classmethod
    def capacity(cls, settings: Settings) -> tuple[int, int]:
        return cls.usual.capacity(settings)

    def state(self) -> dict[str, Any]:
        phase = [self._reason, self._since, self._changes]
        own = {"phase": phase, "proven": self._proven, "seq": self._seq, "bound": self._bound.state()}
        return own | {"inner": self._inner.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._reason, self._since, self._changes = state["phase"]
        self._proven, self._seq = state["proven"], state["seq"]
        self._bound = CostBound(self.sketch, self.damper.ids)
        self._bound.restore(state["bound"])
        self._employ(Paper if self._reason in _HANDOVERS else self.usual).restore(state["inner"])

    def epoch_report(self) -> EpochReport:
        return self._with_phase(self._inner.epoch_report())

    def held(self) -> list[int]:
        return self._inner.held()

    def cost_of_published(self) -> float:
        return self._inner.cost_of_published()

    def hand_over(self) -> None:
        self._inner.hand_over()
        self.summary.most = self.capacity(self.settings)[0]

    def begin(self, seq: int) -> NewPhase:
        self._bound = CostBound(self.sketch, self.damper.ids)
        phase = self._judged(self._start_usual(seq), seq).phase
        assert phase
        return phase

    def review(self, seq: int, shrunk: bool) -> Outcome:
        if self._reason in _HANDOVERS:  # a row has left, or the settings were altered
            return self._judged(self._hand_back(seq), seq)
        self._inner.live_rows = self.live_rows
        return self._judged(self._inner.review(seq, shrunk), seq)

    def absorb(self, updates: Updates) -> Outcome:
        self._inner.live_rows, after = self.live_rows, updates.after
        if self._reason in _LAPSES:
            outcome = self._inner.absorb(updates)
        elif self._reason in _HANDOVERS:
            outcome = self._inner.absorb(updates.between(after, 2 * self._since))
            if after + outcome.taken >= 2 * self._since:  # so there are at most log n handovers
                self.hand_over()
                outcome = replace(self._hand_back(after + outcome.taken), taken=outcome.taken)
        else:
            outcome = self._absorb_guarded(updates)
        if outcome.review or self.summary.is_full or self.summary.is_spent:
            return replace(outcome, ended=None)  # the review is still to come, and is judged then
        return self._judged(outcome, after + outcome.taken)

    def _absorb_guarded(self, updates: Updates) -> Outcome:
        """Go no further than the first row that leaves, or that takes the bound past its limit."""
        after, bound = updates.after, self._bound
        if len(updates.left_at) and updates.left_at[0] == after + 1:
            return self._inner.absorb(updates.between(after, after + 1))
        last = int(updates.left_at.min(initial=after + self._reach + 1)) - 1
        rows = updates.between(after, last).arrivals
        owners, pays = bound.price(rows.points, rows.weights)
        within = int(bound.after_each(pays).searchsorted(_MEASURE_AT * self._proven, "right"))
        outcome = self._inner.absorb(updates.between(after, int(rows.seqs[min(within, len(rows) - 1)])))
        taken = slice(outcome.taken)
        bound.add(owners[taken], rows.weights[taken], pays[taken])
        self._seq, self._reach = after + outcome.taken, 2 * outcome.taken + 64
        return outcome

    def _judged(self, outcome: Outcome, seq: int) -> Outcome:
        """What is left of an inner policy's outcome once the guards have seen its centers."""
        before = self._bound.ids
        phase = self._next_phase(seq) if self._reason not in _LAPSES else outcome.phase
        reason = reasons.NEW_PHASE.format(self._reason) if phase and self._reason in _HANDOVERS else ""
        if self._bound.ids != self.damper.ids:  # where nothing is guarded
            self._bound = CostBound(self.sketch, self.damper.ids)
        self._changes += len(set(self.damper.ids).difference(before))
        ended = outcome.ended or (EpochReport() if phase or self.damper.ids != before else None)
        return Outcome(outcome.taken, reason or outcome.reason, ended and self._with_phase(ended), phase)

    def _next_phase(self, seq: int) -> NewPhase | None:
        ids, is_trial = self.damper.ids, not self._reason
        if self._reason in _HANDOVERS:
            return None
        if self.summary.ever_lost:
            return self._start(reasons.ROWS_LEFT, seq)
        if self.settings.pins or not self.sketch.uncapped.maps_to_metric:
            return self._start(reasons.NOT_COVERED, seq)
        if ids != self._bound.ids and not is_trial:
            if self._changes + len(set(ids).difference(self._bound.ids)) > self._budget:
                return self._start_paper(reasons.BUDGET_SPENT, seq)
            self._bound = self._bound.moved_to(ids)
        if not is_trial and seq == self._seq and self._bound.cost <= _MEASURE_AT * self._proven:
            return None
        sample = self._measure(seq)
        if self._bound.cost > _PROVE_AT * self._proven:
            if not self._is_proven(sample, seq):
                return self._start_paper(reasons.COST_UNPROVEN, seq)
            self._proven = self._bound.cost
        elif not is_trial:
            return None
        return self._start(reasons.COST_PROVEN, seq)

    def _measure(self, seq: int) -> Rows:
        """Make the bound exact. Returns rows drawn independently by what they pay, weighted to stand for all."""
        self._bound = bound = CostBound(self.sketch, self.damper.ids)
        self._seq, size = seq, max(_LEAST_SAMPLE, 3 * self.settings.k)
        drawn = Reservoir(2 * size)
        for rows in self.live_rows(seq):
            owners, pays = bound.price(rows.points, rows.weights)
            bound.add(owners, rows.weights, pays)
            drawn.offer(rows, pays / uniforms_at(self.settings.seed, "guard", rows.seqs, lane=seq))
        if not drawn.rows:
            return Rows.joined([])
        sample = drawn.rows[np.flatnonzero(drawn.priorities > bound.cost / size)]
        pays = bound.price(sample.points, sample.weights)[1]
        return replace(sample, weights=sample.weights * np.maximum(bound.cost / size / pays, 1))

    def _is_proven(self, sample: Rows, seq: int) -> bool:
        """Whether the optimum is proved to cost a fair share of what the published centers do."""
        sketch, slots, k = self.sketch, self.damper.slots, self.settings.k
        both = Sketch(sketch.uncapped, sketch.power, self.settings.outlier_distance)
        both.append(sketch.ids[slots], sketch.points[slots], np.zeros(len(slots)))
        both.append(sample.ids, sample.points, sample.weights)
        centers, enough = np.arange(len(slots)), _PROVEN_SHARE * self._bound.cost
        if Problem(both, both.weights, k, np.arange(len(both))).lower_bound(centers, 1 / 4) >= enough:
            return True
        # So k more centers would save most of the cost, and these points are a close sketch of the rows.
        cells = Cells(both, list(dict.fromkeys([*self.damper.ids, *choose_pivots(both)])))
        error = reweigh(both, cells, self.live_rows(seq))
        lp = MedianLp.unbudgeted(both.costs_from(np.arange(len(both))), both.weights, k)
        return lower_bound(lp, centers, 0.9) - 2 * _stretch(sketch) * _stretch(sketch) * error >= enough

    def _start(self, reason: str, seq: int) -> NewPhase:
        self._reason, self._since, self._changes = reason, seq, 0
        return NewPhase(reason, self._inner.cost_of_published())

    def _start_paper(self, reason: str, seq: int) -> NewPhase:
        self._inner.hand_over()
        self.summary.is_exact = False  # so that it starts from the rows, and not from the usual sketch
        self._begin(Paper, seq)
        return self._start(reason, seq)

    def _hand_back(self, seq: int) -> Outcome:
        ended, kept = self._inner.epoch_report(), np.union1d(self.damper.slots, self.damper.pinned)
        self.sketch.release()
        self.summary.rebuild(kept, kept, seq, self.live_rows)
        return replace(self._start_usual(seq), ended=ended)

    def _start_usual(self, seq: int) -> Outcome:
        """On trial: it has no phase until its centers have been judged."""
        self._reason = ""
        self._begin(self.usual, seq)
        return Outcome(0, reasons.HANDED_BACK)

    def _begin(self, kind: type[DynamicPolicy], seq: int) -> None:
        self.sketch.reset_notes(0)
        self._employ(kind).live_rows = self.live_rows
        self._inner.begin(seq)

    def _employ(self, kind: type[DynamicPolicy]) -> DynamicPolicy:
        self.damper.allow(self.settings.slack)
        self._inner = kind(self.settings, self.sketch, self.damper, self.summary)
        return self._inner

    def _with_phase(self, report: EpochReport) -> EpochReport:
        """The phase that is in force as the epoch ends, for the view `guard_phases`."""
        phase = {
            "guard_seq": self._since,
            "guard_policy": "paper" if self._reason in _HANDOVERS else "local-search",
            "guard_reason": self._reason,
            "guard_changes": self._changes,
            "guard_budget": self._budget if self._reason == reasons.COST_PROVEN else None,
        }
        return replace(report, details={**report.details, **phase})
