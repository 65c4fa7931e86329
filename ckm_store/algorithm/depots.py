"""Reviewing centers that stand on sites, or that each hold only so much weight.

The policy knows of neither, so its centers are only a hint. The best centers are searched for here, on the jury,
and the published ones follow them as far as the slack demands.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ckm_store.algorithm.cost import total
from ckm_store.algorithm.jury import Jury, Witnesses
from ckm_store.algorithm.proposer import Proposer
from ckm_store.algorithm.publisher import FRESH, Publisher, Revision
from ckm_store.algorithm.repair import Seating
from ckm_store.algorithm.reviewer import SlackReviewer, Standing
from ckm_store.algorithm.rows import NOBODY, UNPINNED, Rows, Table, Updates
from ckm_store.algorithm.sampler import spread
from ckm_store.algorithm.siting import Choice, Siting
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.solver import fill_greedily, shaken_search, swap_search
from ckm_store.algorithm.transport import Demand, flow
from ckm_store.spaces.base import Floats, Ints

_MOST_PAIRS = 6_000_000  # between candidates and jurors
_LEAST_ALLOWANCE = 0.01  # of the cost, where centers are revised after any update
_MOST_SWAPS = 24  # that are judged for one step of a repair
_FIXED_PRICE = 0.1  # of a swap, in mean clusters


class DepotReviewer(SlackReviewer):
    def __init__(self, publisher: Publisher, sketch: Sketch) -> None:
        super().__init__(publisher, sketch)
        self._best: list[int] = []  # the points of the best centers at the last review
        self._sites, self._sites_for = NOBODY, publisher.settings

    def state(self) -> dict[str, Any]:
        return super().state() | {"best": list(self._best)}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._best = state["best"]

    def take(self, updates: Updates) -> None:
        super().take(updates)
        if not self.publisher.settings.publish:  # reviews are many then, and reading witnesses is slow
            self._witnesses = Witnesses(self.publisher.settings.seed)

    def _revise(
        self, table: Table, proposer: Proposer, standing: Standing, is_same: bool, asked: str
    ) -> Revision | None:
        settings = self.publisher.settings
        if settings.sites and (not self._sites or self._sites_for != settings):
            self._sites, self._sites_for = table.sites(settings), settings
        if settings.sites:
            is_open = np.isin(standing.centers.ids, self._sites.ids)
            cluster_ids = np.array(standing.cluster_ids, np.int64)
            lost = standing.lost | dict.fromkeys(cluster_ids[~is_open].tolist(), NOBODY)
            standing = Standing(
                standing.centers[np.flatnonzero(is_open)], cluster_ids[is_open].tolist(), lost
            )
        is_due = self._allowance < 0
        revision = super()._revise(table, proposer, standing, is_same and bool(settings.publish), asked)
        if is_due and not settings.publish and self._cost and table.count:
            self._allowance = max(self._allowance, _LEAST_ALLOWANCE * self._cost)
        return revision

    def _pinned(self, proposer: Proposer) -> Rows:
        if not self.publisher.settings.sites:
            return super()._pinned(proposer)
        return self._sites[np.flatnonzero(self._sites.pins != UNPINNED)]

    def _is_bound(self, proposer: Proposer) -> bool:
        return False

    def _convene(self, table: Table, asked: str) -> Jury:
        sketch, publisher = self.sketch, self.publisher
        if publisher.settings.publish or asked or not publisher.centers:
            return super()._convene(table, asked)
        rows = sketch.rows_at(np.flatnonzero(sketch.weights > 0))
        counts = rows.weights * (table.count / total(rows.weights, np.ones(len(rows))))
        priors = np.array([it.cluster_id for it in publisher.centers])[
            sketch.uncapped.nearest(rows.points, publisher.points)[0]
        ]
        return Jury(
            sketch, rows, counts, priors, np.zeros(len(rows), np.bool_), 0, publisher.settings.margin or 0.0
        )

    def _seating(self, jury: Jury, proposer: Proposer, pinned: Rows, centers: Rows, asked: str) -> Seating:
        publisher, space, hint = self.publisher, self.sketch.uncapped, self._draft(proposer, centers.ids)
        room = max(_MOST_PAIRS // len(jury.rows), 2 * publisher.settings.k)
        if publisher.settings.sites:
            known = others = self._sites
            hint = known[space.nearest(hint.points, known.points)[0]]
            if len(known) > room:
                nearest = space.nearest(
                    jury.rows.points[spread(np.arange(len(jury.rows)), room)], known.points
                )[0]
                others = known[np.union1d(nearest, spread(np.arange(len(known)), room // 2))]
        else:
            live = jury.rows[np.flatnonzero(jury.is_live)]
            known, others = Rows.joined([centers, hint, live]), live[spread(np.arange(len(live)), room)]
        best = known[np.flatnonzero(np.isin(known.ids, self._best))]
        pool = Rows.joined([pinned, centers, best, hint, others])
        pool = pool[np.sort(np.unique(pool.ids, return_index=True)[1])]
        kind = _CapacitatedSeating if publisher.settings.capacity else _SitedSeating
        seating = kind(jury, publisher, pool, pinned.ids)
        seating.search([best, centers, hint], is_thorough=bool(asked or not centers))
        self._best = seating.draft.ids.tolist()
        return seating

    def _emptied(self, standing: Standing, pinned: Rows) -> Revision:
        """Sites stay open while there are no rows."""
        if self.publisher.settings.sites:
            pinned = standing.centers[: self.publisher.settings.k]
        return super()._emptied(standing, pinned)

    def _successors_of(
        self, standing: Standing, jury: Jury, table: Table, pinned: Rows, is_same: bool
    ) -> tuple[Rows, list[int]]:
        if not self.publisher.settings.sites:
            return super()._successors_of(standing, jury, table, pinned, is_same)
        waiting = pinned.without(standing.centers.ids)
        return Rows.joined([standing.centers, waiting]), standing.cluster_ids + [FRESH] * len(waiting)


class _SitedSeating(Seating):
    """Only the points of a pool may be centers. The pinned ones come first in it."""

    def __init__(self, jury: Jury, publisher: Publisher, pool: Rows, pinned: Ints) -> None:
        super().__init__(jury, publisher, NOBODY, pinned)
        self._pool, self._costs = pool, self._priced(self._space.distances(pool.points, jury.rows.points))
        self._candidates = pool, self._costs
        self._place_of = {point_id: place for place, point_id in enumerate(pool.ids.tolist())}

    def search(self, starts: list[Rows], is_thorough: bool) -> None:
        """Make the best centers that can be found from these the draft."""
        weights, costs, fixed = self._jury.rows.weights, self._costs, len(self._pinned)
        if fixed:  # a juror pays no more than its nearest pinned center costs it
            costs = np.minimum(costs, costs[:fixed].min(axis=0))
        found = []
        for start in filter(None, starts):
            free = np.setdiff1d(self._places(start), np.arange(fixed))[: self._k - fixed]
            if len(free := fill_greedily(costs, weights, free, self._k - fixed)):
                centers, cost = swap_search(costs, weights, free, 1e-6)
                found.append((cost, centers.tolist()))
        best = np.array(min(found)[1] if found else [], np.int64)
        if found and is_thorough:
            best = shaken_search(costs, weights, best, self._publisher.settings.seed, 0)
        self.draft = self._pool[np.union1d(best, np.arange(fixed))]

    def hand_on_ids(self) -> None:
        """A site that stays open keeps its id, whichever rows it gets."""
        super().hand_on_ids()
        if self._publisher.settings.sites:
            ids = self.centers.ids.tolist()
            for cluster_id, point_id, _ in self._publisher.centers:
                if point_id in ids:
                    given = self.cluster_ids[ids.index(point_id)]
                    self.cluster_ids = [given if it == cluster_id else it for it in self.cluster_ids]
                    self.cluster_ids[ids.index(point_id)] = cluster_id
            self._measure()

    @property
    def _k(self) -> int:
        return min(self._publisher.settings.k, len(self._pool))

    def _places(self, rows: Rows) -> Ints:
        return np.array([self._place_of[point_id] for point_id in rows.ids.tolist()], np.int64)


class _CapacitatedSeating(_SitedSeating):
    """Jurors go where their cheapest flow takes them."""

    def __init__(self, jury: Jury, publisher: Publisher, pool: Rows, pinned: Ints) -> None:
        super().__init__(jury, publisher, pool, pinned)
        weights = jury.rows.weights
        self._limit = publisher.settings.limit(total(weights, np.ones(len(weights))))

    def search(self, starts: list[Rows], is_thorough: bool) -> None:
        best, centers, _ = starts
        if is_thorough:
            super().search(starts[2:], is_thorough=False)
        # A center that has left the pool is made up for from the published ones, and then from the policy's.
        siting, rest = self._siting, Rows.joined(starts[1:])
        known = [it for it in (best, centers, self.draft) if it] or [rest]
        choices = [siting.judge(self._filled(it, rest)) for it in known]
        choice = siting.descend(min(choices, key=lambda it: it.cost))
        places = siting.best(choice, self._publisher.settings.seed) if is_thorough else choice.centers
        self.draft = self._pool[np.sort(places)]

    def draft_costs(self) -> tuple[Floats, Floats]:
        found = self._siting.judge(places := self._places(self.draft)).flow
        return found.weights(self._jury.rows.weights, self._siting.demand), self._costs[
            places[found.centers], found.rows
        ]

    def resize(self, least: int, most: int) -> None:
        """A center that is nearest to nobody may still take rows that have no room elsewhere."""
        super().resize(least, most)
        spare = self.draft.without(self.centers.ids)[: max(least - len(self.centers), 0)]
        if spare:
            self.seat(Rows.joined([self.centers, spare]), self.cluster_ids + [FRESH] * len(spare))

    def seat(self, centers: Rows, cluster_ids: Sequence[int]) -> None:
        """The row that follows a deleted center need not be in the pool yet."""
        if len(strangers := centers.without(self._pool.ids)):
            self._place_of |= {it: len(self._pool) + at for at, it in enumerate(strangers.ids.tolist())}
            costs = self._priced(self._space.distances(strangers.points, self._jury.rows.points))
            self._pool, self._costs = Rows.joined([self._pool, strangers]), np.vstack([self._costs, costs])
            self._candidates = self._pool, self._costs
            del self._siting
        super().seat(centers, cluster_ids)

    @cached_property
    def _siting(self) -> Siting:
        weights = self._jury.rows.weights
        demand = Demand.of(weights, self._limit, self._k)
        return Siting(self._costs, weights, demand, np.isin(self._pool.ids, self._pinned))

    def _filled(self, centers: Rows, rest: Rows) -> Ints:
        wanted = [*range(len(self._pinned)), *self._places(centers).tolist()]
        places = np.array(list(dict.fromkeys(wanted))[: self._k], np.int64)
        places = fill_greedily(self._costs, self._jury.rows.weights, places, self._k)
        others = [*places.tolist(), *self._places(rest).tolist(), *range(len(self._pool))]
        return np.array(list(dict.fromkeys(others))[: self._k], np.int64)

    def _settle(self) -> None:
        super()._settle()
        if not self.centers:
            return
        jury, count = self._jury, len(self._jury.rows)
        at_home = jury.priors[:, None] == np.where(np.array(self.cluster_ids) == FRESH, -1, self.cluster_ids)
        costs = self._priced(np.maximum(self._distances.T - self._margin * at_home, 0.0))
        demand = Demand.of(jury.rows.weights, self._limit, len(self.centers))
        found = flow(
            np.ascontiguousarray(costs), demand.amounts, np.full(len(self.centers), demand.limits.max())
        )
        self._owners = found.labels(count)
        self._paid = self._distances[self._owners, np.arange(count)]
        self.cost = total(
            found.weights(jury.rows.weights, demand), self._priced(self._distances[found.centers, found.rows])
        )

    def _swap_to(self, goal: float) -> None:
        """Make the swap that gains most for each row that it reassigns, of those that the prices find promising."""
        siting, counts = self._siting, self._jury.counts
        fixed_price = _FIXED_PRICE * total(counts, np.ones(len(counts))) / len(self.centers)
        choice = siting.judge(self._places(self.centers))
        while self.cost > goal:
            labels, (near, far) = choice.flow.labels(len(counts)), siting.promising(choice)

            def merit(trial: Choice) -> float:
                moved = total(counts, 1.0 * (trial.flow.labels(len(counts)) != labels))  # noqa: B023
                return (choice.cost - trial.cost) / (moved + fixed_price)  # noqa: B023

            best = max(
                (siting.swapped(choice, *it) for it in near[:_MOST_SWAPS] + far), key=merit, default=choice
            )
            if best.cost >= (1 - 1e-4) * choice.cost:
                return
            choice = best
            self.seat(self._pool[choice.centers], self.cluster_ids)
