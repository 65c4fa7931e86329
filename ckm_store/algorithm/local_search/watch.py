"""Says when a review is due.

Cost that comes to every cluster in proportion, or comes as fast as it goes, leaves good centers good. So
what counts most is the shift: the cost that would have to change clusters to restore their shares.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ckm_store.algorithm.local_search.descent import Serving
from ckm_store.algorithm.sketching.summary import Moves
from ckm_store.compiled import compiled_loop, deferred
from ckm_store.spaces.base import Floats, Ints

_UNSHIFTED = 5.0  # this many times as much cost may come as may shift.

# The totals. Both costs are carried forward update by update, so that the damper's bound holds after each.
_PUBLISHED, _PROPOSED, _MAY_MOVE, _MAY_SHIFT, _UNTIL_MEASURED = range(5)
# For each cluster of the proposal: its share of the cost, its cost since, and the weight that it may lose.
_SHARE, _GROWTH, _MAY_LOSE = range(3)


@dataclass(frozen=True)
class Watch:
    totals: Floats
    clusters: Floats
    # Each cluster's cost and their sum. All shares change at every review, so these are stored in their place.
    costs: tuple[Floats, float] | None = None

    @classmethod
    def over(
        cls,
        proposal: Serving,
        weights: Floats,
        published: float,
        proposed: float,
        share: float,
        shrinks: bool,
        keeps_costs: bool,
    ) -> "Watch":
        """From a review on. `share` of the proposal's cost may shift, and twice that if it `shrinks` too."""
        owners, clusters = proposal.positions(), np.zeros((3, len(proposal.centers)))
        costs = np.bincount(owners, weights * proposal.first, clusters.shape[1]).astype(np.float64)
        if proposed:
            clusters[_SHARE] = costs / proposed
        clusters[_MAY_LOSE] = np.bincount(owners, weights, clusters.shape[1]) / 2
        may_shift = share * (1 + shrinks) * proposed
        may_move = min(_UNSHIFTED, clusters.shape[1]) * may_shift  # few clusters hide a shift
        totals = np.array([published, proposed, may_move, may_shift, may_shift])
        return cls(totals, clusters, (costs, proposed) if keeps_costs and proposed else None)

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> "Watch":
        clusters, costs = np.array(state["clusters"], np.float64), None
        if "cost" in state:
            costs = clusters[_SHARE].copy(), state["cost"]
            clusters[_SHARE] /= state["cost"]
        return cls(np.array(state["totals"], np.float64), clusters, costs)

    def state(self) -> dict[str, Any]:
        state = {"totals": self.totals.tolist(), "clusters": self.clusters.tolist()}
        if self.costs:
            state["clusters"][_SHARE], state["cost"] = self.costs[0].tolist(), self.costs[1]
        return state

    @property
    def proposal_cost(self) -> float:
        return float(self.totals[_PROPOSED])

    def carry(self, moves: Moves, published: Floats, proposed: Floats, owners: Ints, bound: float) -> int:
        """Go through the moves, up to the first seq that makes a review due. Returns it, or -1.

        The arrays give each slot's cost to either set of centers, and its cluster in the proposal.
        """
        return _carry(
            moves.seqs,
            moves.slots,
            moves.weights,
            published,
            proposed,
            owners,
            bound,
            self.totals,
            self.clusters,
        )


@deferred(lambda seqs, *_: len(seqs) * 4e-6)
@compiled_loop
def _carry(
    seqs: Ints,
    slots: Ints,
    weights: Floats,
    published: Floats,
    proposed: Floats,
    owners: Ints,
    bound: float,
    totals: Floats,
    clusters: Floats,
) -> int:
    is_drained = False
    for move in range(len(seqs)):
        slot, weight = slots[move], weights[move]
        cost = weight * proposed[slot]
        totals[_PUBLISHED] += weight * published[slot]
        totals[_PROPOSED] += cost
        totals[_MAY_MOVE] -= abs(cost)
        totals[_UNTIL_MEASURED] -= abs(cost)
        clusters[_GROWTH, owners[slot]] += cost
        if weight < 0:
            clusters[_MAY_LOSE, owners[slot]] += weight
            is_drained |= clusters[_MAY_LOSE, owners[slot]] < 0
        if move + 1 < len(seqs) and seqs[move + 1] == seqs[move]:
            continue
        if totals[_UNTIL_MEASURED] < 0:  # a move shifts no more than its own cost
            growth = shift = 0.0
            for cluster in range(clusters.shape[1]):
                growth += clusters[_GROWTH, cluster]
            for cluster in range(clusters.shape[1]):
                shift += abs(clusters[_GROWTH, cluster] - clusters[_SHARE, cluster] * growth) / 2
            totals[_UNTIL_MEASURED] = totals[_MAY_SHIFT] - shift
        is_stale = is_drained or totals[_MAY_MOVE] < 0 or totals[_UNTIL_MEASURED] < 0
        if is_stale or totals[_PUBLISHED] > bound * totals[_PROPOSED]:
            return int(seqs[move])
    return -1
