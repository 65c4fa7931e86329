"""Revision 1 of the three policies that come from the paper."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckm_store.algorithm.damper import Damper
from ckm_store.algorithm.paper import policies
from ckm_store.algorithm.paper.approximation import approximate
from ckm_store.algorithm.paper.constants import Constants
from ckm_store.algorithm.paper.ground import seed_centers
from ckm_store.algorithm.paper.instance import Instance
from ckm_store.algorithm.paper.multi_meyerson import Guesses, whole_log
from ckm_store.algorithm.paper.removal_lp import remove_centers
from ckm_store.algorithm.paper.robustify import Radii, robustify
from ckm_store.algorithm.paper.swap_lp import swap_centers
from ckm_store.algorithm.policy import EpochReport, NewPhase, Outcome, Parameter, Policy
from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.sketching.rebuilding import shrink
from ckm_store.algorithm.solver import swap_search
from ckm_store.algorithm.superseded.routing import route
from ckm_store.compiled import compiled
from ckm_store.errors import AlgorithmError
from ckm_store.remedies import call
from ckm_store.spaces.base import Floats, Ints

# The Multi-Meyerson procedure (Appendix A.2), which turns a phase into few weighted insertions.
#
# It runs over the points that the sketch holds. A point's v, the weight inserted for it so far, is its
# sketch weight. Its count w and the copies that opened it are in its notes.

# The columns of the notes. From MEMBERS on, each holds a bit per copy.
TRUE_WEIGHT, COUNT, MEMBERS = range(3)
_BITS = 52  # as many as a float holds exactly


class MultiMeyerson:
    def __init__(self, sketch: Sketch, constants: Constants, guesses: Guesses, gopt: float) -> None:
        self._sketch = sketch
        self._seed = constants.settings.seed
        self._weight_growth = constants["weight_growth"]
        rings = constants.settings.k * (whole_log(guesses.aspect) + 1)
        self.copies = max(1, math.ceil(constants["copies"] * whole_log(guesses.length + guesses.aspect)))
        self.cap = int(constants["copy_cap"] * rings)
        self._facility_cost = gopt / (constants["sampling"] * rings)

    def restart(self, seq: int) -> None:
        """Run afresh over all that is held, with its true weights. What this inserts is the initial set."""
        sketch = self._sketch
        true_weights = sketch.notes[:, TRUE_WEIGHT].copy()
        sketch.reset_notes(MEMBERS + math.ceil(self.copies / _BITS))
        sketch.notes[:, TRUE_WEIGHT] = true_weights
        sketch.weights = np.zeros(len(sketch))
        draws = self._draws("initial set", 0, len(sketch), lane=seq)
        for slot in np.flatnonzero(true_weights).tolist():
            self.add(slot, float(true_weights[slot]), draws[slot])

    def draws(self, first_seq: int, count: int) -> Floats:
        """A row of random numbers for each arrival."""
        return self._draws("copies", first_seq, count, lane=0)

    def add(self, slot: int, weight: float, draws: Floats) -> tuple[int, float]:
        """Take weight at a held point. Returns the slot that counts it, and the weight to insert, or 0."""
        sketch = self._sketch
        host = _host(
            sketch.all_costs()[slot], sketch.notes, slot, weight, draws, self._facility_cost, self.cap
        )
        count, inserted = float(sketch.notes[host, COUNT]) + weight, float(sketch.weights[host])
        sketch.notes[host, COUNT] = count
        if count <= inserted:
            return host, 0.0
        # With unit weights and the paper's growth of 2, this inserts 2^i just when w reaches 2^i.
        sketch.weights[host] = count + (self._weight_growth - 1) * inserted
        return host, float(sketch.weights[host]) - inserted

    def members(self, copy: int) -> NDArray[np.bool_]:
        """Which slots this copy of Meyerson's sketch has opened."""
        return np.asarray(
            self._sketch.notes[:, MEMBERS + copy // _BITS].astype(np.int64) >> copy % _BITS & 1 == 1
        )

    def _draws(self, purpose: str, first: int, count: int, lane: int) -> Floats:
        flat = uniforms(self._seed, purpose, first * self.copies, count * self.copies, lane=lane)
        return flat.reshape(count, self.copies)


@compiled
def _host(
    costs: Floats, notes: Floats, slot: int, weight: float, draws: Floats, facility_cost: float, cap: int
) -> int:
    """Offer the point to each copy (Appendix A.1). It hosts itself if one opens it, else the nearest does."""
    for copy, draw in enumerate(draws):
        column, bit = MEMBERS + copy // _BITS, 1 << copy % _BITS
        if int(notes[slot, column]) & bit:
            continue
        size, opens = 0, True
        for other in range(len(notes)):
            if int(notes[other, column]) & bit:
                size += 1
                if size >= cap or weight * costs[other] <= draw * facility_cost:
                    opens = False
                    break
        if opens:
            notes[slot, column] += bit
    if notes[slot, MEMBERS:].any():
        return slot
    host = -1
    for other in range(len(notes)):
        if notes[other, COUNT] > 0 and (host < 0 or costs[other] < costs[host]):
            host = other
    return host


# Phases (Section 8): what `paper`, `paper-tuned` and `resolve` share.
#
# The sketch holds a ground set with its true weights: every distinct point, or a bounded summary of them.
# Each phase runs Multi-Meyerson afresh over it, and a subclass answers the insertions that come out.

_NUMBERS = ("gopt", "incumbent_cost", "facility_cost", "published_cost", "proposal_cost")
_MOST_ARRIVALS = 512  # in one call of `absorb`


class Phased(Policy):
    """A policy with `max_points` holds every distinct point. One with `summary_size` holds a summary."""

    guesses: Guesses
    gopt: float
    incumbent: Ints  # the last solution on the ground set; its cost bounds the optimum's
    incumbent_cost: float
    facility_cost = 0.0  # of the summary; 0 keeps every distinct point
    proposal: Ints
    # Both costs are carried forward by insertion, so that the damper's bound holds after each.
    published_cost: float
    proposal_cost: float

    def __init__(self, settings: Settings, sketch: Sketch, damper: Damper) -> None:
        super().__init__(settings, sketch, damper)
        self.constants = Constants(settings)
        self._summary_size = int(settings.parameters.get("summary_size", 0))
        self._published = damper.slots

    @abstractmethod
    def start_phase(self, start: Ints, seq: int) -> None:
        """Propose for the initial set. `start` are the slots of a good solution on the ground set."""

    @abstractmethod
    def insert(self, slot: int, seq: int) -> Outcome | None:
        """Answer a weighted insertion. An outcome, whose `taken` is ignored, is a reason to stop here."""

    def prepare(self, seq: int) -> None:
        """Look at the instance just before point `seq` arrives."""

    def settled(self) -> Ints:
        """The last proposal that was meant to be good."""
        return self.proposal

    def close_epoch(self) -> EpochReport:
        """Report on the epoch that now ends, and forget it."""
        return EpochReport()

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _NUMBERS} | {
            "guesses": list(self.guesses),
            "incumbent": self.sketch.ids[self.incumbent].tolist(),
            "proposal": self.sketch.ids[self.proposal].tolist(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in _NUMBERS:
            setattr(self, name, state[name])
        self.guesses = Guesses(*state["guesses"])
        self.incumbent = self.sketch.slots(state["incumbent"])
        self.proposal = self.sketch.slots(state["proposal"])
        self._meyerson = MultiMeyerson(self.sketch, self.constants, self.guesses, self.gopt)

    def hand_over(self) -> None:
        self.sketch.weights = self.sketch.notes[:, TRUE_WEIGHT].copy()

    def begin(self, seq: int) -> NewPhase:
        self._check_size(len(self.sketch))
        self.sketch.reset_notes(TRUE_WEIGHT + 1)
        self.sketch.notes[:, TRUE_WEIGHT] = self.sketch.weights
        self._solve_ground(self._published, seq)
        self._restart(seq)
        self.close_epoch()
        return NewPhase("policy started", self.gopt)

    def absorb(self, batch: Rows, first_seq: int) -> Outcome:
        sketch, before = self.sketch, self.damper.ids
        batch = batch[: min(max(16, first_seq // 32), _MOST_ARRIVALS)]
        thresholds = self.facility_cost * uniforms(self.settings.seed, "summary", first_seq, len(batch))
        slots = route(sketch, batch, thresholds).slots.tolist()
        draws = self._meyerson.draws(first_seq, len(slots))
        for row, (slot, weight) in enumerate(zip(slots, batch.weights.tolist(), strict=False)):
            seq = first_seq + row
            self.prepare(seq)
            if reason := self._hold(batch, row, slot, weight, seq):
                self._restart(seq)
                return Outcome(
                    row + 1, f"new phase: {reason}", self.close_epoch(), NewPhase(reason, self.gopt)
                )
            host, inserted = self._meyerson.add(slot, weight, draws[row])
            if not inserted:
                continue
            self.published_cost += inserted * self._cost_at(host, self._published)
            self.proposal_cost += inserted * self._cost_at(host, self.proposal)
            if outcome := self.insert(host, seq):
                return Outcome(row + 1, outcome.reason, outcome.ended)
            if self.published_cost > self.damper.bound * self.proposal_cost:
                self.propose(self.proposal)
                if self.damper.ids != before:
                    return Outcome(row + 1, "cost passed the slack")
        return Outcome(len(slots))

    def propose(self, slots: Ints) -> bool:
        """Hand the damper a proposal. True if the published centers changed."""
        self.proposal = slots
        changed = self.damper.follow(slots)
        self._published = self.damper.slots
        self.published_cost, self.proposal_cost = self.sketch.cost(self._published), self.sketch.cost(slots)
        return changed

    def _cost_at(self, slot: int, centers: Ints) -> float:
        return float(min(self.sketch.all_costs()[slot].take(centers).tolist()))

    def _hold(self, batch: Rows, row: int, slot: int, weight: float, seq: int) -> str | None:
        """Add an arrival to the ground set. Returns why a new phase is due, if one is."""
        sketch, reason = self.sketch, None
        if slot == len(sketch):
            self._check_size(slot + 1)
            sketch.append(batch.ids[row : row + 1], batch.points[row : row + 1], np.zeros(1))
            if self._is_full():
                reason = "summary full"
            elif not self.guesses.admit(sketch, slot):
                reason = "guess of the aspect ratio passed"
        if seq > self.guesses.length:
            reason = "guess of the stream's length passed"
        sketch.notes[slot, TRUE_WEIGHT] += weight
        self.incumbent_cost += weight * self._cost_at(slot, self.incumbent)
        most = self.constants["phase_growth"] * self.gopt
        if reason or self.incumbent_cost > most:
            self._solve_ground(self.settled(), seq)
        return f"cost grew {self.constants['phase_growth']:g}-fold" if self.incumbent_cost > most else reason

    def _solve_ground(self, start: Ints, seq: int) -> None:
        ground = Instance.of(self.sketch, self.sketch.notes[:, TRUE_WEIGHT])
        rows = approximate(ground, ground.rows_near(start), self.settings.k, self.constants, seq)
        self.incumbent, self.incumbent_cost = ground.slots[rows], ground.cost(rows)

    def _restart(self, seq: int) -> None:
        self.gopt = self.incumbent_cost
        if self._is_full():
            self._summarize(seq)
        self.guesses = Guesses.measure(self.sketch, seq, self.constants["guess_growth"])
        self._meyerson = MultiMeyerson(self.sketch, self.constants, self.guesses, self.gopt)
        self._meyerson.restart(seq)
        self.start_phase(self.incumbent, seq)

    def _is_full(self) -> bool:
        return 0 < 2 * self._summary_size <= len(self.sketch)

    def _summarize(self, seq: int) -> None:
        sketch, size = self.sketch, self._summary_size
        self.hand_over()
        incumbent_ids = sketch.ids[self.incumbent].tolist()
        draws = uniforms(self.settings.seed, "shrink", 0, len(sketch), lane=seq)
        least = max(self.facility_cost, self.gopt / (4 * size))
        self.facility_cost = shrink(sketch, np.union1d(self._published, self.incumbent), draws, least, size)
        sketch.notes[:, TRUE_WEIGHT] = sketch.weights
        self.incumbent = sketch.slots(incumbent_ids)
        self.incumbent_cost = sketch.cost(self.incumbent)

    def _check_size(self, size: int) -> None:
        if size > (limit := self.settings.parameters.get("max_points", size)):
            raise AlgorithmError(
                f"Revision 1 of policy {self.settings.policy} scales to {limit:,.0f} distinct points, since it holds"
                f" them all, and this stream has more. Run {call('alter')} to go on under the newest revision, which"
                " has no such limit. Or go on from the last epoch E with"
                f" {call('replay', from_epoch=..., into=..., policy='local-search')}. Neither needs a higher"
                " max_points."
            )


class FreshSolutions(Phased):
    def start_phase(self, start: Ints, seq: int) -> None:
        self._solve()

    def insert(self, slot: int, seq: int) -> Outcome | None:
        """Always stops, since a solve is slow, but ends the epoch only if the centers changed."""
        return Outcome(1, "solved afresh for an insertion", EpochReport() if self._solve() else None)

    def _solve(self) -> bool:
        weights = self.sketch.weights
        slots = np.flatnonzero(weights)
        costs = self.sketch.all_costs()
        costs = costs if len(slots) == len(costs) else costs[slots]
        # The same draws every time, so that only the data moves the centers.
        start = seed_centers(
            costs, weights, slots, uniforms(self.settings.seed, "seeding", 0, self.settings.k)
        )
        centers, _ = swap_search(costs, weights, start, 0.0)
        return self.propose(np.sort(slots[centers]))


_PLAIN = ("first_cost", "removed", "insertions", "details")


class EpochAlgorithm(Phased):
    witnesses: list[list[int]]  # a robust tuple for each center of U(0)
    first_cost: float  # of U(0) on P(0)
    kept: list[int]  # what step 1 leaves of U(0); empty until it has run
    removed = 0  # ℓ
    insertions = 0
    details: Mapping[str, Any] = {}

    def state(self) -> dict[str, Any]:
        ids = self.sketch.ids
        plain = {name: deepcopy(getattr(self, name)) for name in _PLAIN}
        slots = {"witnesses": [ids[it].tolist() for it in self.witnesses], "kept": ids[self.kept].tolist()}
        return super().state() | plain | slots

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        for name in _PLAIN:
            setattr(self, name, deepcopy(state[name]))
        self.witnesses = [self.sketch.slots(ids).tolist() for ids in state["witnesses"]]
        self.kept = self.sketch.slots(state["kept"]).tolist()

    def epoch_report(self) -> EpochReport:
        return EpochReport(self.removed, self.details)

    def close_epoch(self) -> EpochReport:
        report = self.epoch_report()
        self.kept, self.removed, self.insertions, self.details = [], 0, 0, {}
        return report

    def settled(self) -> Ints:
        return np.sort(np.array([witness[0] for witness in self.witnesses], np.int64))

    def start_phase(self, start: Ints, seq: int) -> None:
        """The phase's first bounded-robust solution: a 3-approximation, robustified (Section 8)."""
        instance = self._instance()
        rows = approximate(instance, instance.rows_near(start), self.settings.k, self.constants, seq)
        self._robustify([[slot] for slot in instance.slots[rows].tolist()])

    def prepare(self, seq: int) -> None:
        """Step 1. Its centers are first proposed as part of U(1)."""
        if not self.kept:
            instance = self._instance()
            removal = remove_centers(instance, instance.rows_near(self.settled()), self.constants, seq)
            self.kept, self.removed = instance.slots[removal.kept].tolist(), removal.removed
            self.details = {"removal_lp": removal.lp_value}

    def insert(self, slot: int, seq: int) -> Outcome | None:
        self.insertions += 1
        if self.insertions <= self.removed:
            return self._open(slot)
        patience = self.constants["patience"]
        if patience and self.proposal_cost <= (1 + patience) * self.first_cost:
            return None
        return self._swap_and_robustify(seq)

    def _open(self, slot: int) -> Outcome | None:
        """Step 2. A point that is already a center uses up its step."""
        first = self.insertions == 1
        if not self.propose(np.union1d(self.kept if first else self.proposal, [slot])):
            return None
        opened = f"step 2: opened insertion {self.insertions} of {self.removed}"
        return Outcome(1, f"step 1: made room for {self.removed}; {opened}" if first else opened)

    def _swap_and_robustify(self, seq: int) -> Outcome:
        """Step 3. Swaps count from U(0)."""
        instance = self._instance()
        budget = self.constants.whole("swap_budget") * (self.removed + 1)
        swap = swap_centers(instance, instance.rows_near(self.settled()), budget, self.constants, seq)
        self.details = {
            **self.details,
            "swap_lp": swap.lp_value,
            "swaps": swap.swaps,
            "roundings": swap.roundings,
        }
        known = {witness[0]: witness for witness in self.witnesses}
        self._robustify([known.get(slot, [slot]) for slot in instance.slots[swap.centers].tolist()])
        reason = f"step 3: swapped {swap.swaps}, robustified {self.details['robustified']}"
        return Outcome(1, reason, self.close_epoch())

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
        self.first_cost = self.proposal_cost

    def _instance(self) -> Instance:
        return Instance.of(self.sketch, self.sketch.weights)


def _without_shortcuts(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    return {name: it for name, it in parameters.items() if name != "shortcuts"}


class Paper(EpochAlgorithm):
    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        return _without_shortcuts(policies.Paper.parameters(k))


class PaperTuned(EpochAlgorithm):
    default_slack = 0.05

    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        return _without_shortcuts(policies.PaperTuned.parameters(k))


class Resolve(FreshSolutions):
    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        return policies.Resolve.parameters(k)
