"""Revision 1 of the default policy, frozen: a swap-optimal solution on one Meyerson sketch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ckm_store.algorithm.cost import powered
from ckm_store.algorithm.policy import EpochReport, NewPhase, Outcome, Parameter, Policy
from ckm_store.algorithm.randomness import uniforms
from ckm_store.algorithm.rows import Rows
from ckm_store.algorithm.sketching.rebuilding import shrink
from ckm_store.algorithm.solver import nearest_two, price_swaps
from ckm_store.algorithm.superseded.routing import route
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints, Points

# The swap search of revision 1, frozen. Every sketch point is both a client and a candidate.
#
# A table prices every swap at once: opening c in place of center r gains savings[c] - losses[r, c]. Each
# client adds one row of costs to it, a loop that vectorizes without reordering any sum, and a swap revises
# only the clients whose two nearest centers it touches (after Resende and Werneck, 2007).

LEAST_GAIN = 1e-9  # as a share of the cost; well above the table's rounding error
_MOST_CANCELLED = 1e4  # taking back a term this many times the cost leaves too much rounding error


@compiled
def descend(costs: Floats, weights: Floats, start: Ints, goal: float, greed: float) -> Ints:
    """Swap until the cost is at most `goal`, or no swap gains. `costs` is symmetric.

    Finding the best swap reads the whole table. So each reading also serves for the other swaps that
    still gain the share `greed` (below 1) of what the best did.
    """
    size, centers = len(weights), start.copy()
    owner, first, second = np.empty(size, np.int64), np.empty(size), np.empty(size)
    savings, losses = np.empty(size), np.empty((len(centers), size))
    gains, exact_losses = np.empty(size), np.empty(len(centers))
    cost, cancelled = 0.0, np.inf
    while True:
        if cancelled > _MOST_CANCELLED * cost:
            owner, first, second = nearest_two(costs, size, centers)
            savings[:] = cost = cancelled = 0.0
            for position in range(len(centers)):  # cluster by cluster, so that the row stays in cache
                losses[position][:] = 0.0
                for j in range(size):
                    if owner[j] == position:
                        _enter(savings, losses[position], costs[j], weights[j], first[j], second[j])
                        cost += weights[j] * first[j]
        best = _best_gains(savings, losses, gains)
        enough, swapped = max(greed * gains[best], LEAST_GAIN * cost), False
        for turn in range(size):
            candidate = (best + turn) % size
            if gains[candidate] <= enough or cost <= goal:
                continue
            # The table only nominates. A fresh price decides, so that rounding error can't cycle.
            saving = price_swaps(costs[candidate], weights, owner, first, second, exact_losses)
            position = int(np.argmin(exact_losses))
            if saving - exact_losses[position] <= enough:
                continue
            closed, opened = costs[centers[position]], costs[candidate]
            centers[position] = candidate
            cost, swapped = 0.0, True
            for j in range(size):
                if min(closed[j], opened[j]) <= second[j]:
                    cancelled = max(cancelled, weights[j] * second[j])
                    _enter(savings, losses[owner[j]], costs[j], -weights[j], first[j], second[j])
                    owner[j], first[j], second[j] = _two_nearest(costs[j], centers)
                    _enter(savings, losses[owner[j]], costs[j], weights[j], first[j], second[j])
                cost += weights[j] * first[j]
        if cost <= goal or not swapped:
            return centers


@compiled
def _two_nearest(row: Floats, centers: Ints) -> tuple[int, float, float]:
    owner, first, second = 0, np.inf, np.inf
    for position in range(len(centers)):
        cost = row[centers[position]]
        if cost < first:
            owner, first, second = position, cost, first
        elif cost < second:
            second = cost
    return owner, first, second


@compiled
def _enter(savings: Floats, losses: Floats, row: Floats, weight: float, first: float, second: float) -> None:
    """Add one client to the table, or with its weight negated take it out."""
    for c in range(len(savings)):
        cost = row[c]
        savings[c] += weight * (first - min(cost, first))
        losses[c] += weight * (min(max(cost, first), second) - first)


@compiled
def _best_gains(savings: Floats, losses: Floats, gains: Floats) -> int:
    """Fills `gains` with each candidate's best gain. Returns the best candidate."""
    gains[:] = -np.inf
    for position in range(len(losses)):
        row = losses[position]
        for c in range(len(gains)):
            gains[c] = max(gains[c], savings[c] - row[c])
    best = 0
    for c in range(len(gains)):
        if gains[c] > gains[best]:
            best = c
    return best


_PHASE_GROWTH = 6.0
_DRIFT_GAIN = 0.0002  # a review that saves this share of the proposal's cost is a sign of drift
_SHAKE_CHANCE = 0.5
_SHAKE_SWAPS = 8
_GREED = 0.25  # the proposal's swaps are not published, so fewer readings of the table matter more
_DAMPER_GREED = 0.95  # every swap here is a published change, so only about the best will do
_STATE = ("proposal", "facility_cost", "phase_cost", "review_at", "published_cost", "proposal_cost")


class LocalSearch(Policy):
    default_slack = 0.05

    proposal: list[int]
    facility_cost = 0.0  # 0 keeps every distinct point, until the sketch first fills
    phase_cost: float
    review_at: float
    # Both costs are carried forward point by point, so that the damper's bound holds after each.
    published_cost: float
    proposal_cost = 0.0

    @classmethod
    def parameters(cls, k: int) -> dict[str, Parameter]:
        return {
            "sketch_size": Parameter(max(1500, min(32 * k, 4500), 3 * k), 3 * k, 10_000, whole=True),
            "review_growth": Parameter(0.02, 0, 10),
            "settle": Parameter(0.85, 0, 1),
        }

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STATE}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in _STATE:
            setattr(self, name, state[name])

    def begin(self, seq: int) -> NewPhase:
        sketch = self.sketch
        published = self.damper.slots  # another policy may have left fewer than k
        spare = np.delete(np.arange(len(sketch)), published)[: self.settings.k - len(published)]
        self.proposal = sketch.ids[np.concatenate([published, spare])].tolist()
        self._review(seq)
        return self._start_phase("policy started")

    def absorb(self, batch: Rows, first_seq: int) -> Outcome:
        sketch = self.sketch
        batch = batch[: self._lookahead(first_seq)]
        draws = uniforms(self.settings.seed, "sketch", first_seq, len(batch))
        routes = route(sketch, batch, draws * self.facility_cost)
        is_touched = np.bincount(routes.slots) > 0
        touched, which = np.flatnonzero(is_touched), (np.cumsum(is_touched) - 1)[routes.slots]
        hosts = np.concatenate([sketch.points[touched[touched < len(sketch)]], batch.points[routes.opened]])
        weights = batch.weights[: len(which)]
        published = self._running(self.published_cost, self.damper.slots, hosts, which, weights)
        proposed = self._running(self.proposal_cost, sketch.slots(self.proposal), hosts, which, weights)

        due = (published > self.review_at) | (published > self.damper.bound * proposed)
        due[routes.opened[max(0, self._size - len(sketch) - 1) :]] = True
        last = int(due.argmax()) if due.any() else len(due) - 1
        routes.commit(sketch, batch, last + 1)
        self.published_cost, self.proposal_cost = float(published[last]), float(proposed[last])
        if not due[last]:
            return Outcome(last + 1)

        full = len(sketch) >= self._size
        changed, phase = self._review(first_seq + last), None
        if full or self.proposal_cost > _PHASE_GROWTH * self.phase_cost:
            phase = self._start_phase("sketch full" if full else "cost grew sixfold")
        return Outcome(last + 1, "cost passed the slack", EpochReport() if changed else None, phase)

    @property
    def _size(self) -> int:
        return int(self.settings.parameters["sketch_size"])

    def _lookahead(self, seq: int) -> int:
        """About how many rows until the next review. Work past it is wasted; no result depends on this."""
        growth = self.review_at / self.published_cost - 1 if self.published_cost else 1.0
        return int(min(16 + 1.05 * growth * seq, 4096))

    def _running(self, cost: float, centers: Ints, hosts: Points, which: Ints, weights: Floats) -> Floats:
        """The centers' cost on the sketch after each arrival."""
        _, distances = self.sketch.space.nearest(hosts, self.sketch.points[centers])
        added = weights * powered(distances, self.settings.power)[which]
        return np.cumsum(np.append(cost, added))[1:]

    def _review(self, seq: int) -> bool:
        """Bring the proposal up to date, then the published centers. True if those changed."""
        sketch = self.sketch
        sketch.all_costs(most=self._size)
        if len(sketch) >= self._size:
            self._shrink(seq)
        proposal = self._propose(seq)
        self.proposal = sketch.ids[proposal].tolist()
        changed = self._follow(proposal)
        self.published_cost, self.proposal_cost = sketch.cost(self.damper.slots), sketch.cost(proposal)
        self.review_at = self.published_cost * (1 + self.settings.parameters["review_growth"])
        return changed

    def _follow(self, proposal: Ints) -> bool:
        """As the damper's `follow`, but each step may open any sketch point."""
        sketch, damper, before = self.sketch, self.damper, set(self.damper.ids)
        if damper.bound == 1 or len(before) < damper.k:
            return damper.follow(proposal)
        proposed_cost = sketch.cost(proposal)
        if sketch.cost(damper.slots) <= damper.bound * proposed_cost:
            return False
        goal = damper.target * proposed_cost
        centers = descend(sketch.all_costs(), sketch.weights, damper.slots, goal, _DAMPER_GREED)
        damper.ids = sketch.ids[np.sort(centers)].tolist()
        if sketch.cost(centers) > damper.bound * proposed_cost:  # stuck at a poor local optimum
            damper.follow(proposal)
        return set(damper.ids) != before

    def _propose(self, seq: int) -> Ints:
        """A swap-optimal solution. Drift can strand one in a poor optimum, so drift also gets it shaken."""
        sketch, costs, start = self.sketch, self.sketch.all_costs(), self.sketch.slots(self.proposal)
        proposal = descend(costs, sketch.weights, start, 0.0, _GREED)
        if sketch.cost(proposal) >= (1 - _DRIFT_GAIN) * sketch.cost(start):
            return proposal
        chance, *draws = uniforms(self.settings.seed, "shake", 0, 1 + 2 * _SHAKE_SWAPS, lane=seq)
        if chance >= _SHAKE_CHANCE:
            return proposal
        shaken = proposal.copy()
        for closed, opened in zip(draws[::2], draws[1::2], strict=True):
            if (slot := int(opened * len(sketch))) not in shaken:
                shaken[int(closed * len(shaken))] = slot
        return min(proposal, descend(costs, sketch.weights, shaken, 0.0, _GREED), key=sketch.cost)

    def _shrink(self, seq: int) -> None:
        sketch, size = self.sketch, 2 * self._size // 3
        pinned = np.union1d(self.damper.slots, sketch.slots(self.proposal))
        draws = uniforms(self.settings.seed, "shrink", 0, len(sketch), lane=seq)
        least = max(self.facility_cost, self.proposal_cost / (4 * size))
        self.facility_cost = shrink(sketch, pinned, draws, least, size)

    def _start_phase(self, reason: str) -> NewPhase:
        self.phase_cost = self.proposal_cost
        return NewPhase(reason, self.proposal_cost)
