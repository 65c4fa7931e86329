"""Bringing the published centers back within the slack, with as few changes as will last."""

from dataclasses import dataclass

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.damper import LiveDamper
from ckm_store.algorithm.local_search.descent import Search, Serving
from ckm_store.algorithm.sketching.summary import Summary
from ckm_store.spaces.base import Floats, Ints

_CLEAR_LEAN = 0.6
_FIRST_TO_LEAVE = (
    2.0  # what such a point counts for, and the last to leave 1 more. A steeper tilt chases noise
)
_MOST_HANDICAP = 0.5


@dataclass(frozen=True)
class Outlook:
    weights: Floats
    is_tilted: bool = False  # whether they differ from the sketch's
    handicaps: Floats | None = None  # for each candidate, the share of its gain that is not counted

    @classmethod
    def of(cls, summary: Summary, has_window: bool) -> "Outlook":
        sketch, lean = summary.sketch, 1 - 2 * summary.deleted_rank
        deletes_by_age = abs(lean) >= _CLEAR_LEAN
        leave_by_age = summary.ever_lost and (has_window or deletes_by_age)
        if not (leave_by_age and summary.is_marked) or sketch.gone.all():
            return cls(sketch.weights)
        # A point's own age stands for that of its weight.
        seqs = np.sort(sketch.seqs[~sketch.gone])
        older = seqs.searchsorted(sketch.seqs) / len(seqs)
        lasting = 1 - older if lean <= -_CLEAR_LEAN else older
        # A center that only expires may stay one, so there its own age does not matter.
        handicaps = _MOST_HANDICAP * (1 - lasting) if deletes_by_age else None
        return cls(sketch.weights * (_FIRST_TO_LEAVE + lasting), True, handicaps)


def repair(
    search: Search, damper: LiveDamper, published: Serving, proposal: Serving, outlook: Outlook
) -> Ints:
    """The centers to publish.

    The best swaps are made until the cost is within the damper's target. Under a trend each of them gains
    little, and is soon undone. So the proposal itself is taken instead if it gains more for each center opened.
    """
    if damper.bound == 1:
        return proposal.centers
    proposed, trial = proposal.cost, published.copy()
    goal, cost = damper.target * proposed, published.cost
    while outlook.is_tilted and cost > goal:
        if not (ahead := search.step_ahead(trial, outlook.weights, outlook.handicaps)):
            break
        trial, cost = ahead, ahead.cost
    if cost > goal:
        cost = search.step_to(trial, goal, outlook.handicaps)
    if cost > damper.bound * proposed:  # stuck at a poor local optimum
        damper.follow(proposal.centers)
        trial.move_to(damper.slots)

    is_new, before = np.ones(len(trial.owner), np.bool_), total(outlook.weights, published.first)
    is_new[published.centers] = False

    def gain_per_change(serving: Serving) -> float:
        return (before - total(outlook.weights, serving.first)) / max(int(is_new[serving.centers].sum()), 1)

    return max(trial, proposal, key=gain_per_change).centers
