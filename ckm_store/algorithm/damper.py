"""The damper where rows leave: it publishes every pinned row, and opens no row that is gone."""

import numpy as np

from ckm_store.algorithm.candidates import Candidates
from ckm_store.algorithm.cost import total
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.algorithm.solver import add_best, drop_least_missed, nearest_two, price_swaps
from ckm_store.spaces.base import Floats, Ints

# The damper: the published centers follow a policy's proposal only as far as the slack demands.
#
# Following leaves the published set at most 1 + slack times as costly as the proposal.


class Damper:
    def __init__(self, sketch: Sketch, k: int, slack: float, settle: float) -> None:
        self._sketch = sketch
        self.k, self._settle = k, settle
        self.ids: list[int] = []  # the published centers
        self.allow(slack)

    def allow(self, slack: float) -> None:
        self.bound = 1 + slack
        self.target = (
            1 + self._settle * slack
        )  # stopping right at the bound would move again at the next point

    @property
    def slots(self) -> Ints:
        return self._sketch.slots(self.ids)

    def follow(self, proposal: Ints) -> bool:
        """Restore the bound against these sketch slots. True if the published set changed.

        Each step opens one center of the proposal and closes at most one outside it. So the published
        set changes no more often than the proposal does.
        """
        published = self.slots
        if self.bound > 1:
            both = np.union1d(published, proposal)
            rows = self._approach(
                self._sketch.costs_from(both),
                np.searchsorted(both, published),
                np.searchsorted(both, proposal),
            )
            proposal = both[rows]
        self.ids = self._sketch.ids[np.sort(proposal)].tolist()
        return set(proposal.tolist()) != set(published.tolist())

    def _approach(self, costs: Floats, centers: Ints, proposal: Ints) -> Ints:
        weights = self._sketch.weights
        proposed_cost = total(weights, costs[proposal].min(axis=0))
        allowed = self.bound * proposed_cost
        while True:
            owner, first, second = nearest_two(costs, len(weights), centers)
            missing = np.setdiff1d(proposal, centers)
            if total(weights, first) <= allowed or not len(missing):
                return centers
            allowed = self.target * proposed_cost
            losses = np.empty((len(missing), len(centers)))
            savings = np.array(
                [
                    price_swaps(costs[c], weights, owner, first, second, losses[i])
                    for i, c in enumerate(missing)
                ]
            )
            if len(centers) < self.k:
                centers = np.append(centers, missing[savings.argmax()])
                continue
            losses[:, np.isin(centers, proposal)] = np.inf
            opened, closed = divmod(int((losses - savings[:, None]).argmin()), len(centers))
            centers[closed] = missing[opened]


class LiveDamper(Damper):
    """Where rows leave: it keeps every pinned row, and opens no row that is gone."""

    def __init__(self, sketch: Sketch, settings: Settings, candidates: Candidates) -> None:
        super().__init__(sketch, settings.k, settings.slack, settings.parameters["settle"])
        self._candidates = candidates
        self._slots_for: tuple[list[int], int] | None = None

    @property
    def slots(self) -> Ints:
        if self._slots_for != (self.ids, self._sketch.edition):
            self._slots, self._slots_for = self._sketch.slots(self.ids), (self.ids, self._sketch.edition)
        return self._slots.copy()

    @property
    def pinned(self) -> Ints:
        return self._candidates.pinned

    def candidates(self) -> Mask:
        return self._candidates.allowed(self.slots)

    def publish(self, slots: Ints) -> None:
        self.ids = self._sketch.ids[np.sort(slots)].tolist()

    def follow(self, proposal: Ints) -> bool:
        return super().follow(self.admissible(proposal))

    def admissible(self, proposal: Ints) -> Ints:
        """The proposal with the pinned rows in it, and with a candidate for each point that is none."""
        return self._within_k(self.stand_ins(proposal))

    def stand_ins(self, slots: Ints) -> Ints:
        """The pinned rows, and the nearest candidate to each of `slots`."""
        # The pinned and the published come first, so that no center is ever exchanged for its duplicate.
        chosen = np.zeros(len(self._sketch), np.bool_)
        pinned, published = self.pinned, self.slots
        chosen[published] = not len(pinned)
        others = np.concatenate([pinned, published, np.flatnonzero(~self._sketch.gone)])
        slots, unsure = slots[chosen[slots]], slots[~chosen[slots]]
        if len(unsure) and len(others):
            slots = np.append(slots, others[self._sketch.costs_from(unsure)[:, others].argmin(axis=1)])
        return np.union1d(slots, pinned)

    def completed(self, slots: Ints) -> Ints:
        """These and the pinned, less the least missed, and with the best candidates while any saves."""
        sketch, slots = self._sketch, self._within_k(np.union1d(slots, self.pinned))
        if len(slots) == self.k or not len(sketch):
            return slots
        return np.sort(add_best(sketch.all_costs(), sketch.weights, slots, self.candidates(), self.k))

    def _within_k(self, slots: Ints) -> Ints:
        if len(slots) <= self.k:
            return slots
        closable = ~np.isin(slots, self.pinned)
        return slots[
            drop_least_missed(self._sketch.costs_from(slots), self._sketch.weights, closable, self.k)
        ]
