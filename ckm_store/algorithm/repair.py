"""Changing published centers so that few rows are reassigned, and handing on their ids. A jury stands for the rows."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ckm_store.algorithm.assigner import staying
from ckm_store.algorithm.cost import total
from ckm_store.algorithm.jury import Jury
from ckm_store.algorithm.publisher import FRESH, Publisher, mean
from ckm_store.algorithm.randomness import uniforms_at
from ckm_store.algorithm.rows import NOBODY, Rows
from ckm_store.algorithm.sampler import spread
from ckm_store.algorithm.sketch import Mask
from ckm_store.algorithm.solver import ROUNDING, drop_least_missed, nearest_two
from ckm_store.compiled import compiled
from ckm_store.spaces.base import Floats, Ints, Points

_MOST_PAIRS = 6_000_000  # between candidates and jurors
_MOST_MEMBERS = 512
_SHORTLIST = 96
_FIXED_PRICE = 0.1  # of a swap, in mean clusters, so that many tiny swaps don't win over a good one
_MARGIN_SHARES = (1.0, 1.0, 0.5, 0.25, 0.0)


class Seating:
    """Some centers with their cluster ids, and the center that each juror would be given."""

    def __init__(self, jury: Jury, publisher: Publisher, draft: Rows, pinned: Ints) -> None:
        """The centers of the `draft` are candidates, besides the jurors."""
        self._jury, self._publisher, self.draft, self._pinned = jury, publisher, draft, pinned
        self._space, self._priced = jury.sketch.uncapped, jury.sketch.priced
        self.mean_distance, self.margin_share = publisher.mean_distance, 1.0

    def seat(self, centers: Rows, cluster_ids: Sequence[int]) -> None:
        self.centers, self.cluster_ids = centers, list(cluster_ids)
        points = self._jury.rows.points
        self._distances = (
            self._space.distances(centers.points, points) if centers else np.empty((0, len(points)))
        )
        self._settle()

    def served_by(self) -> Ints:
        """The point id of each juror's center."""
        return self.centers.ids[self._owners]

    def draft_costs(self) -> tuple[Floats, Floats]:
        """Weights, and what a unit of each pays the draft."""
        rows = self._jury.rows
        return rows.weights, self._priced(self._space.nearest(rows.points, self.draft.points)[1])

    def resize(self, least: int, most: int) -> None:
        """Close the centers that are least missed, or open those that save most."""
        weights = self._jury.rows.weights
        if len(self.centers) > most:
            kept = drop_least_missed(self._priced(self._distances), weights, ~self._fixed(), most)
            self.seat(self.centers[kept], [self.cluster_ids[place] for place in kept.tolist()])
        if least and not self.centers:
            self.seat(self.draft[:1], [FRESH])
        if len(self.centers) >= least:
            return
        candidates, costs = self._candidates
        pays, savings = self._priced(self._least), np.full(len(candidates), np.inf)
        opened: list[int] = []
        # A saving only falls as centers are added, so one that is still the largest when renewed is the best.
        while len(self.centers) + len(opened) < least and savings[best := int(savings.argmax())] > 0:
            savings[best] = total(weights, np.maximum(pays - costs[best], 0))
            if savings[best] > 0 and savings[best] >= savings.max():
                pays, savings[best] = np.minimum(pays, costs[best]), 0.0
                opened.append(best)
        if opened:
            self.seat(
                Rows.joined([self.centers, candidates[np.array(opened)]]),
                self.cluster_ids + [FRESH] * len(opened),
            )

    def repair(self, bound: float, goal: float) -> None:
        """Swap down to the `goal`. Where that can't bring the cost within the `bound`, more rows must move."""
        for share in _MARGIN_SHARES if self._jury.margin else _MARGIN_SHARES[:1]:
            self.margin_share = share
            self._measure()
            self._swap_to(goal)
            self.hand_on_ids()
            if self.cost <= bound:
                return
        self.seat(self.draft, [FRESH] * len(self.draft))
        self.hand_on_ids()

    def hand_on_ids(self) -> None:
        """So that as much weight as can keeps its id. An id with no row to follow goes by its center's place."""
        jury, (old_ids, old_points), count = self._jury, self._publisher.former(), len(self.centers)
        weights, claims = jury.rows.weights, np.zeros((len(old_ids), count))
        if old_ids:
            known = np.flatnonzero(jury.priors)
            np.add.at(claims, (_places(old_ids, jury.priors[known]), self._owners[known]), weights[known])
            # Ties are broken here, and not by the library.
            claims *= 1 + 1e-9 * uniforms_at(0, "ties", np.arange(claims.size)).reshape(claims.shape)
        if len(old_points):
            others = np.where(self._paid > 0, weights, 0.0)
            masses = np.maximum(np.bincount(self._owners, others, count), 1e-300)
            reach = np.bincount(self._owners, others * self._paid, count) / masses
            heirs, distances = self._space.nearest(old_points, self.centers.points)
            near = np.flatnonzero(distances <= reach[heirs])
            heirs, distances = heirs[near], distances[near]
            claims[near, heirs] += 1e-3 * weights.min() * (2 - distances / np.maximum(reach[heirs], 1e-300))
            stands = self._fixed()[heirs] & (distances == 0)
            claims[near[stands], heirs[stands]] += 2 * total(weights, np.ones(len(weights)))
        self.cluster_ids = [FRESH] * count
        for old, new in _matching(claims):
            self.cluster_ids[new] = old_ids[old]
        self._measure()

    def _measure(self) -> None:
        self.mean_distance = mean(self._jury.rows.weights, self._least, self._publisher.settings)
        self._settle()

    def _settle(self) -> None:
        jury, everyone = self._jury, np.arange(len(self._jury.rows))
        self._margin = jury.margin * self.margin_share * self.mean_distance
        nearest, self._least, second = nearest_two(
            self._distances, len(everyone), np.arange(len(self.centers))
        )
        homes = np.where(jury.priors == FRESH, -1, _places(self.cluster_ids, jury.priors))
        own = np.where(homes < 0, np.inf, self._distances[homes, everyone] if self.centers else np.inf)
        self._at_home = (homes == nearest) | staying(own, self._least, self._margin)
        self._owners, self._paid = (
            np.where(self._at_home, homes, nearest),
            np.where(self._at_home, own, self._least),
        )
        self._otherwise = np.where(self._owners == nearest, second, self._least)
        self.cost = total(jury.rows.weights, self._priced(self._paid))

    def _fixed(self) -> Mask:
        return np.isin(self.centers.ids, self._pinned)

    @cached_property
    def _candidates(self) -> tuple[Rows, Floats]:
        """With what each would cost each juror."""
        jury = self._jury
        others = np.flatnonzero(jury.is_live & ~np.isin(jury.rows.ids, self.draft.ids))
        rows = Rows.joined([self.draft, jury.rows[spread(others, _MOST_PAIRS // len(jury.rows))]])
        return rows, self._priced(self._space.distances(rows.points, jury.rows.points))

    def _swap_to(self, goal: float) -> None:
        """Pricing every candidate takes long, so each such pass serves for as long as its best ones stay good."""
        jury, tenth = self._jury, _FIXED_PRICE * total(self._jury.counts, np.ones(len(self._jury.rows)))
        tried, enough = None, 0.0
        refused: list[int] = []
        while self.cost > goal:
            candidates, costs = self._candidates
            if tried is None:
                tried, enough = np.arange(len(candidates)), 0.0
            tried = tried[~np.isin(candidates.ids[tried], [*self.centers.ids.tolist(), *refused])]
            margins = self._margin * self._at_home
            merits, places = _price(
                costs, tried, jury.rows.weights, jury.counts * self._at_home, self._owners, self._fixed(),
                self._priced(self._paid), self._priced(np.maximum(self._paid - margins, 0.0)),
                self._priced(self._otherwise), self._priced(self._otherwise + margins),
                tenth / len(self.centers), ROUNDING * self.cost,
            )  # fmt: skip
            order = (-merits).argsort(kind="stable")
            if not len(order) or merits[order[0]] <= enough:
                if not enough or len(refused) > len(self.centers):
                    return
                tried = None
                continue
            best, enough = order[0], enough or merits[order[0]] / 2
            if not self._swap(int(places[best]), candidates[tried[[best]]]):
                refused.append(int(candidates.ids[tried[best]]))
            tried = tried[order[:_SHORTLIST]]

    def _swap(self, place: int, row: Rows) -> bool:
        """Its price left out the rows that would go back to their cluster, and so it may not gain after all."""
        cost, centers, distances = self.cost, self.centers, self._distances[place].copy()
        self.centers = Rows.joined([centers[:place], row, centers[place + 1 :]])
        self._distances[place] = self._space.distances(row.points, self._jury.rows.points)[0]
        self._settle()
        if self.cost >= cost:
            self.centers, self._distances[place] = centers, distances
            self._settle()
        return self.cost < cost


@compiled
def _price(
    costs: Floats,
    tried: Ints,
    weights: Floats,
    stakes: Floats,
    owners: Ints,
    fixed: Mask,
    pays: Floats,
    leaves_below: Floats,
    otherwise: Floats,
    stays_up_to: Floats,
    fixed_price: float,
    least_gain: float,
) -> tuple[Floats, Ints]:
    """For each candidate, the most that a swap gains for each row that it reassigns, and whose place it takes.

    The candidate inherits that center's id. `stakes` are the rows that a juror would reassign by moving.
    """
    merits, places = np.zeros(len(tried)), np.zeros(len(tried), np.int64)
    losses, leavers = np.empty(len(fixed)), np.empty(len(fixed))
    for turn in range(len(tried)):
        row, saving, joiners = costs[tried[turn]], 0.0, 0.0
        losses[:], leavers[:] = 0.0, 0.0
        for j in range(len(weights)):
            if row[j] < leaves_below[j]:
                saving += weights[j] * (pays[j] - row[j])
                joiners += stakes[j]
                leavers[owners[j]] -= stakes[j]
            elif row[j] <= stays_up_to[j]:
                losses[owners[j]] += weights[j] * (row[j] - pays[j])
            else:
                losses[owners[j]] += weights[j] * (otherwise[j] - pays[j])
                leavers[owners[j]] += stakes[j]
        for place in range(len(fixed)):
            gain = saving - losses[place]
            merit = gain / (joiners + leavers[place] + fixed_price)
            if gain > least_gain and merit > merits[turn] and not fixed[place]:
                merits[turn], places[turn] = merit, place
    return merits, places


def best_member(jury: Jury, cluster_id: int, place: Points, taken: Collection[int]) -> Rows:
    """The row that serves the cluster's own rows best, or one that stands in the very `place` of its center."""
    sketch, members = jury.sketch, np.flatnonzero(jury.priors == cluster_id)
    free = members[jury.is_live[members] & ~np.isin(jury.rows.ids[members], list(taken))]
    if not len(free):
        return NOBODY
    if len(place) and len(twins := free[sketch.uncapped.distances(place, jury.rows.points[free])[0] == 0]):
        return jury.rows[twins[:1]]
    judges, candidates = jury.rows[members], jury.rows[spread(free, _MOST_MEMBERS)]
    costs = sketch.priced(sketch.uncapped.distances(judges.points, candidates.points))
    return candidates[np.cumsum(costs * judges.weights[:, None], axis=0)[-1].argmin(keepdims=True)]


def _places(known: Sequence[int], wanted: Ints) -> Ints:
    """Where each of the wanted numbers is among the known, or -1."""
    places = {number: place for place, number in enumerate(known)}
    return np.array([places.get(number, -1) for number in wanted.tolist()], np.int64)


def _matching(claims: Floats) -> list[tuple[int, int]]:
    """The pairs of a row and a column whose claims, all positive, add up to most."""
    rows = np.flatnonzero(claims.any(axis=1))
    columns = claims[rows].argmax(axis=1)
    if len(set(columns.tolist())) < len(rows):
        from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

        rows, columns = linear_sum_assignment(claims, maximize=True)
    return [pair for pair in zip(rows.tolist(), columns.tolist(), strict=True) if claims[pair] > 0]
