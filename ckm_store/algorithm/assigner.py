"""Which center a row is given: the nearest, or the one that it had, unless another is nearer by the margin.

Under a capacity, all rows are given their centers together.
"""

from dataclasses import dataclass, replace

import numpy as np

from ckm_store.algorithm import transport
from ckm_store.algorithm.cost import total
from ckm_store.algorithm.cover import NO_OWNER, owners_of
from ckm_store.algorithm.publisher import Publisher
from ckm_store.algorithm.sketch import Mask, Sketch
from ckm_store.spaces.base import Floats, Ints, Points, Space

_TOLL = 20.0  # times the slack: what reassigning a row must save, in rows of mean cost
_SHARE_OF_TOLL = 0.5

_MANY_CENTERS = 256


def staying(own: Floats, least: Floats, margin: float) -> Mask:
    """By their distances to their own center and to the nearest. A row that lies on a center goes to it."""
    return (own <= least + margin) & ((least > 0) | (margin == np.inf)) & (margin > 0)


@dataclass(frozen=True)
class Centers:
    """A row with no cluster has the id 0, as every row has during a warm-up."""

    space: Space
    cluster_ids: Ints  # ascending
    points: Points
    margin: float = 0.0  # as a distance
    radius: float | None = None  # no margin keeps a row from the only centers that are this near

    @classmethod
    def of(cls, publisher: Publisher) -> "Centers":
        cluster_ids = np.array([center.cluster_id for center in publisher.centers], np.int64)
        margin = np.inf if publisher.settings.capacity else publisher.margin  # only `fitted` moves a row then
        return cls(publisher.space, cluster_ids, publisher.points, margin, publisher.settings.radius)

    @classmethod
    def taking_over(cls, publisher: Publisher) -> "Centers":
        """For the rows that are yet to move to the newest version, whose repair may have cut the margin."""
        centers = cls.of(publisher)
        return replace(centers, margin=centers.margin * publisher.margin_share)

    def nearest(self, points: Points) -> tuple[Ints, Floats]:
        """As `Space.nearest`. Under a radius, it is quicker to look that far first."""
        if not self.radius or len(self.points) < _MANY_CENTERS or self.space.is_indexed(points):
            return self.space.nearest(points, self.points)
        places, distances = owners_of(self.space.within(points, self.points, self.radius), len(points), 0.0)
        if len(strays := np.flatnonzero(places == NO_OWNER)):
            places[strays], distances[strays] = self.space.nearest(points[strays], self.points)
        return places, distances

    def assign(self, points: Points, priors: Ints | None = None) -> tuple[Ints, Floats]:
        """Each point's cluster id and distance, given the id that it had. Of equals, the lowest id is nearest."""
        width = self.space.width  # it differs on either side of a change of dimension
        if not (len(self.points) and len(points) and width(points) == width(self.points)):
            return np.zeros(len(points), np.int64), np.zeros(len(points))
        places, distances = self.nearest(points)
        if self.margin and priors is not None:
            torn = np.flatnonzero((priors != self.cluster_ids[places]) & np.isin(priors, self.cluster_ids))
            homes = self.cluster_ids.searchsorted(priors[torn])
            torn, homes = torn[homes.argsort()], np.sort(homes)
            own = self.space.paired(self.points, points, homes, torn)
            stays = staying(own, distances[torn], self.margin)
            if self.radius:
                stays &= (own <= self.radius) | (distances[torn] > self.radius)
            places[torn[stays]], distances[torn[stays]] = homes[stays], own[stays]
        return self.cluster_ids[places], distances

    def keep(self, points: Points, priors: Ints) -> tuple[Ints, Floats]:
        """As `assign`, but a point stays in its prior cluster if there is one of that id."""
        cluster_ids, distances = self.assign(points)
        torn = np.flatnonzero((priors != cluster_ids) & np.isin(priors, self.cluster_ids))
        torn = torn[priors[torn].argsort()]
        homes = self.cluster_ids.searchsorted(priors[torn])
        if len(torn):
            cluster_ids[torn], distances[torn] = (
                priors[torn],
                self.space.paired(self.points, points, homes, torn),
            )
        return cluster_ids, distances

    def assign_in_turn(
        self, points: Points, forebears: Ints, had: tuple[Ints, Floats], held: Mask, is_sticky: bool
    ) -> tuple[Ints, Floats]:
        """As `assign`, for rows that may be the updates of others.

        A row inherits from the earlier one that `forebears` names, and where that is -1, it `had` a cluster id
        and a distance. One that is `held` just keeps those, as its commit has not ended. If it has none, it gets
        the nearest center meanwhile, unless it would then stick to it.
        """
        (cluster_ids, distances), waiting = (had[0].copy(), had[1].copy()), np.ones(len(points), np.bool_)
        while waiting.any():
            ready = np.flatnonzero(waiting & ((forebears < 0) | ~waiting[forebears]))
            heirs, waiting[ready] = ready[forebears[ready] >= 0], False
            cluster_ids[heirs], distances[heirs] = cluster_ids[forebears[heirs]], distances[forebears[heirs]]
            due = ready[~held[ready] | ((cluster_ids[ready] == 0) & (not is_sticky))]
            cluster_ids[due], distances[due] = self.assign(points[due], cluster_ids[due])
        return cluster_ids, distances


def fitted(
    publisher: Publisher,
    sketch: Sketch,
    since: int,
    distances: Floats,
    weights: Floats,
    had: tuple[Ints, Floats],
) -> tuple[Ints, Floats]:
    """All live rows' cluster ids and distances under the capacity, given those that they `had` at version `since`.

    `distances` is from each row to each center. Reassigning a row costs a toll. That is lower where the row or
    either center has just moved, and nothing there if the limit is no bar to giving every row its nearest center.
    It is also lowered until the assignment is within the slack of the cheapest.
    """
    settings, cluster_ids, count = publisher.settings, Centers.of(publisher).cluster_ids, len(weights)
    weight, everyone, slack = total(weights, np.ones(count)), np.arange(count), settings.slack
    demand = transport.Demand.of(weights, settings.limit(weight), len(cluster_ids))
    homes = np.where(np.isin(had[0], cluster_ids), cluster_ids.searchsorted(had[0]), -1)
    housed = np.flatnonzero(homes >= 0)
    own, least = distances[housed, homes[housed]], total(weights, sketch.priced(distances.min(axis=1)))
    margin = publisher.margin * (publisher.margin_share if since < publisher.version else 1.0)
    at_home = sketch.priced(np.maximum(own - margin, 0.0))
    is_tight = (
        transport.loads(distances.argmin(axis=1), demand.amounts, len(cluster_ids)).max()
        > demand.limits.min()
    )
    tolls = np.zeros(count)  # for each unit of weight, within reason
    tolls[housed] = _TOLL * slack * least / count / np.maximum(weights[housed], 1e-6 * weight / count)
    lower = tolls * _SHARE_OF_TOLL * is_tight
    tolls[housed] = np.where(own == had[1][housed], tolls[housed], lower[housed])

    def costs(share: float) -> Floats:
        matrix = sketch.priced(distances.copy())
        for place, center in enumerate(publisher.centers):
            matrix[:, place] += share * (tolls if center.since_version <= since else lower)
        matrix[housed, homes[housed]] = at_home
        return matrix

    def placed(share: float) -> tuple[Ints, float]:
        places = transport.assign(costs(share), demand, homes if len(housed) else None)
        paid = sketch.priced(distances[everyone, places])
        paid[housed] = np.where(places[housed] == homes[housed], at_home, paid[housed])
        return places, total(weights, paid)

    places, cost = placed(1.0)
    if (
        tolls.any()
        and cost > (1 + slack) * least
        and cost > (1 + slack) * transport.least_cost(costs(0.0), weights, demand)
    ):
        cheapest = placed(0.0)
        for share in (0.5, 0.25, 0.0):
            if cost > (1 + slack) * cheapest[1]:
                places, cost = placed(share) if share else cheapest
    return cluster_ids[places], distances[everyone, places]
