"""EpochAlgorithm (Section 5): remove ℓ centers, open the next ℓ insertions, then swap and robustify."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.algorithm.paper.phases import Phased
from ckm_store.algorithm.paper.removal_lp import remove_centers
from ckm_store.algorithm.paper.robustify import Radii, robustify
from ckm_store.algorithm.paper.shortcuts import Problem
from ckm_store.algorithm.paper.swap_lp import Swap, swap_centers
from ckm_store.algorithm.policy import EpochReport, Outcome
from ckm_store.spaces.base import Ints

_MOST_GROWTH = 18  # of the optimum within an epoch, which Section 5 assumes and its c is made of


class EpochAlgorithm(Phased):
    witnesses: list[list[int]]  # a robust tuple for each center of U(0)
    first_cost: float  # of U(0) on P(0)
    floor: float  # at most the optimum's cost, for as long as weight only comes
    kept: Sequence[int] = ()  # what step 1 leaves of U(0); empty until it has run
    inserted: Sequence[int] = ()  # the epoch's insertions, where step 3 tries only those
    removed = 0  # ℓ
    steps = 0
    details: Mapping[str, Any] = {}

    def state(self) -> dict[str, Any]:
        ids = self.sketch.ids
        return super().state() | {
            "first_cost": self.first_cost,
            "floor": self.floor,
            "removed": self.removed,
            "steps": self.steps,
            "details": dict(self.details),
            "kept": ids[list(self.kept)].tolist(),
            "inserted": ids[list(self.inserted)].tolist(),
            "witnesses": [ids[it].tolist() for it in self.witnesses],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.first_cost, self.floor = state["first_cost"], state["floor"]
        self.removed, self.steps, self.details = state["removed"], state["steps"], dict(state["details"])
        self.kept, self.inserted = (self.sketch.slots(state[key]).tolist() for key in ("kept", "inserted"))
        self.witnesses = [self.sketch.slots(ids).tolist() for ids in state["witnesses"]]

    def epoch_report(self) -> EpochReport:
        return EpochReport(self.removed, self.details)

    def close_epoch(self) -> EpochReport:
        report = self.epoch_report()
        self.kept, self.inserted, self.removed, self.steps, self.details = (), (), 0, 0, {}
        return report

    def settled(self) -> Ints:
        return np.sort(np.array([witness[0] for witness in self.witnesses], np.int64))

    def start_phase(self, start: Ints, seq: int) -> None:
        """The phase's first bounded-robust solution: a 3-approximation, robustified (Section 8)."""
        problem, start = self.ground.problem(self.sketch.weights, start)
        centers, bound = problem.approximate(start, self.constants, seq)
        self._set_floor(bound)
        self._robustify([[slot] for slot in centers.tolist()])

    def prepare(self, seq: int) -> None:
        """Step 1. Its centers are first proposed as part of U(1)."""
        if not self.kept:
            instance = Instance.of(self.sketch, self.sketch.weights)
            removal = remove_centers(instance, instance.rows_near(self.settled()), self.constants, seq)
            self.kept, self.removed = instance.slots[removal.kept].tolist(), removal.removed
            self.details = {"removal_lp": removal.lp_value}

    def count_step(self, inserted: int | None, fell: bool) -> bool:
        self.steps += 1
        if fell:
            self.floor = 0.0
        if inserted is not None and not self.constants["polish"] and inserted not in self.inserted:
            self.inserted = [*self.inserted, inserted]
        patience = self.constants["patience"]
        return self.steps <= self.removed or not patience or self.churn > patience * self.first_cost

    def answer(self, inserted: int | None, seq: int) -> Outcome:
        if self.steps <= self.removed:
            return self._open([] if inserted is None else [inserted])
        return self._swap_and_robustify(seq)

    def _open(self, slots: list[int]) -> Outcome:
        """Step 2. A point that is already a center uses up its step, and so does weight that leaves."""
        first = self.steps == 1
        self.propose(np.unique([*(self.kept if first else self.proposal.tolist()), *slots]))
        opened = reasons.OPENED_INSERTION.format(self.steps, self.removed)
        return Outcome(0, reasons.MADE_ROOM.format(self.removed, opened) if first else opened)

    def _swap_and_robustify(self, seq: int) -> Outcome:
        """Step 3. Swaps count from U(0)."""
        problem, centers = self.ground.problem(self.sketch.weights, self.settled())
        budget = self.constants.whole("swap_budget") * (self.removed + 1)
        swap = self._settle(problem, centers, budget) or self._solve(centers, budget, seq)
        self.details = {
            **self.details,
            "swap_lp": swap.lp_value,
            "swaps": swap.swaps,
            "roundings": swap.roundings,
        }
        if (fresh := self._after_a_leap(problem, swap.centers, seq)) is not None:
            self.details = {**self.details, "afresh": True}
            self._robustify([[slot] for slot in fresh.tolist()])
            return Outcome(0, reasons.SOLVED_AFTER_LEAP.format(_MOST_GROWTH), self.close_epoch())
        known = {witness[0]: witness for witness in self.witnesses}
        self._robustify([known.get(slot, [slot]) for slot in swap.centers.tolist()])
        reason = reasons.SWAPPED.format(swap.swaps, self.details["robustified"])
        return Outcome(0, reason, self.close_epoch())

    def _settle(self, problem: Problem, centers: Ints, budget: int) -> Swap | None:
        """A search from U(0) that a bound proves to be all that the swap theorem promises, if there is one."""
        if not self.constants["shortcuts"]:
            return None
        factor, bound = self.constants.cost_factor("rounding_cost"), self.floor
        among = None if self.constants["polish"] else np.array(self.inserted, np.int64)
        found = problem.search(centers, among, budget)
        if problem.cost(found) > factor * bound:
            found = found if among is None else problem.search(centers, None, budget)
            self._set_floor(bound := problem.lower_bound(found))
            if problem.cost(found) > factor * bound:
                return None
        return Swap(found, bound, len(np.setdiff1d(found, centers)), 0)

    def _solve(self, centers: Ints, budget: int, seq: int) -> Swap:
        instance = Instance.of(self.sketch, self.sketch.weights)
        swap = swap_centers(instance, instance.rows_near(centers), budget, self.constants, seq)
        return Swap(instance.slots[swap.centers], swap.lp_value, swap.swaps, swap.roundings)

    def _after_a_leap(self, problem: Problem, centers: Ints, seq: int) -> Ints | None:
        """A 3-approximation, if the optimum may have grown more in this epoch than the cost analysis allows.

        It has then grown at least sixfold, which can happen only a logarithmic number of times.
        """
        most = _MOST_GROWTH * self.first_cost
        if problem.cost(centers) <= most:
            return None
        fresh, bound = problem.approximate(centers, self.constants, seq)
        self._set_floor(bound)
        return fresh if problem.cost(fresh) > most else None

    def _set_floor(self, bound: float) -> None:
        """Later points are further candidates, which can halve the optimum's cost but no more."""
        self.floor = bound / self.constants.raised(2)

    def _robustify(self, witnesses: Sequence[Sequence[int]]) -> None:
        constants, guesses = self.constants, self.guesses
        radii = Radii(guesses.unit, constants["radius_base"], constants["ball_spread"])
        result = robustify(
            self.sketch,
            radii,
            witnesses,
            guesses.diameter,
            constants["robust_test"],
            constants["robust_build"],
        )
        self.witnesses = result.witnesses
        levels = sorted(zip((witness[0] for witness in result.witnesses), result.levels, strict=True))
        robustness = [[int(self.sketch.ids[slot]), level] for slot, level in levels]
        self.details = {**self.details, "robustified": len(result.treated), "robustness": robustness}
        self.propose(self.settled())
        self.first_cost, self.churn = self.proposal_cost, 0.0
