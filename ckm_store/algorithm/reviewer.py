"""When the centers change, under `--publish commit` and `manual`: at a commit's end, or when asked."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.cost import total
from ckm_store.algorithm.jury import Jury, Witnesses
from ckm_store.algorithm.proposer import Proposer
from ckm_store.algorithm.publisher import FRESH, Publisher, Revision
from ckm_store.algorithm.randomness import mixed
from ckm_store.algorithm.repair import Seating, best_member
from ckm_store.algorithm.rows import NOBODY, Rows, Table, Updates
from ckm_store.algorithm.sampler import Closest
from ckm_store.algorithm.sketch import Sketch
from ckm_store.errors import InputError
from ckm_store.spaces.base import Floats, Ints, Points

_PROBES = 4
_RESERVE = 0.1  # the share of the slack that is left for what may change between two reviews
_MOST_CHANGE = 0.02  # of the cost, between two reviews


@dataclass(frozen=True)
class Standing:
    """The published clusters at a commit's end, by what became of their centers' rows."""

    centers: (
        Rows  # those that stand where they stood, perhaps as an equal row that took their own row's place
    )
    cluster_ids: list[int]
    lost: dict[
        int, Rows
    ]  # by cluster id: what its center's row was changed into, or nobody if it was deleted

    @property
    def reason(self) -> str:
        return reasons.CENTER_UPDATED if all(self.lost.values()) else reasons.CENTER_DELETED


class Reviewer(ABC):
    """Sees every update, and says at a commit's end what is to be published."""

    warning = ""  # for people, until someone shows it and clears it
    trouble: InputError | None = None  # why the last review left undone what it should have done

    def __init__(self, publisher: Publisher, sketch: Sketch) -> None:
        self.publisher, self.sketch = publisher, sketch
        # For each center whose row has gone in this commit, by its cluster id: the point that replaced it, or 0.
        self._successors: dict[int, int] = {}
        self._checksum = (
            0  # of the rows that came, less those that left, since a commit last ended with centers
        )

    def state(self) -> dict[str, Any]:
        return {"successors": sorted(map(list, self._successors.items())), "checksum": self._checksum}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._successors, self._checksum = dict(state["successors"]), state["checksum"]

    def needed(self) -> list[int]:
        """The rows that a review will look up by id, if none of them leaves."""
        return []

    def begin(self, table: Table) -> None:  # noqa: B027
        """Get to know the live rows: it is new, or a window was altered."""

    def due(self, updates: Updates) -> int:
        """Where there are no commits: the seq of the first update that calls for a review, or else the last."""
        return updates.after + 1

    def take(self, updates: Updates) -> None:
        """What this leaves must not depend on where the updates were cut."""
        if len(updates.deleted_ids):
            successors = updates.successors()
            for cluster_id, point_id, _ in self.publisher.centers:
                if (point_id := self._successors.get(cluster_id, point_id)) in successors:
                    while point_id in successors:
                        point_id = successors[point_id]
                    self._successors[cluster_id] = point_id
        change = self._hashed(updates.arrivals) - self._hashed(updates.departures) + updates.upheaval
        self._checksum = (self._checksum + change) % 2**53

    def review(self, table: Table, proposer: Proposer, asked: str = "") -> Revision | None:
        """At a commit's end, or when an intervention has `asked`, with its reason."""
        standing = self._standing(table)
        is_same = not (self._checksum or asked) and bool(self.publisher.centers or self.publisher.dormant)
        revision = self._revise(table, proposer, standing, is_same, asked)
        self._successors = {}
        if table.count or not (revision.dormant if revision else self.publisher.dormant):
            self._checksum = 0
        if revision is None:
            return None
        before = sorted((center.point_id, center.cluster_id) for center in self.publisher.centers)
        is_new = before != sorted(zip(revision.ids, revision.cluster_ids, strict=True))
        return revision if is_new or revision.margin_share < 1 else None

    def move_to(self, sketch: Sketch, table: Table) -> None:
        """The dimension is about to change. This is the last look at the old rows and centers."""
        self.begin(table)
        self.sketch, self._checksum = sketch, 1

    def conclude(self) -> None:  # noqa: B027
        """After a review, once what it returned is published and so has its cluster ids."""

    @abstractmethod
    def _revise(
        self, table: Table, proposer: Proposer, standing: Standing, is_same: bool, asked: str
    ) -> Revision | None:
        """`is_same` says that the rows are equal to those for which the centers were last found good enough."""

    def _standing(self, table: Table) -> Standing:
        publisher, lost = self.publisher, {}
        ids = np.array([center.point_id for center in publisher.centers], np.int64)
        cluster_ids = np.array([center.cluster_id for center in publisher.centers], np.int64)
        found = table.find([point_id for point_id in self._successors.values() if point_id])
        places = {point_id: place for place, point_id in enumerate(found.ids.tolist())}
        for cluster_id, point_id in sorted(self._successors.items()):
            place = int(cluster_ids.searchsorted(cluster_id))
            row = found[places[point_id] :][:1] if point_id in places else NOBODY
            point = publisher.points[place : place + 1]
            if row and len(point) and self.sketch.uncapped.distances(point, row.points)[0, 0] == 0:
                ids[place] = point_id
            else:
                lost[cluster_id] = row
        stays = np.flatnonzero(~np.isin(cluster_ids, list(lost)))
        return Standing(
            Rows.of(ids, publisher.points, np.zeros(len(ids)))[stays], cluster_ids[stays].tolist(), lost
        )

    def _hashed(self, rows: Rows) -> int:
        """Only a space knows what is in a point, so its distances to a few centers stand for it."""
        publisher = self.publisher
        probes = (publisher.points if publisher.centers else publisher.former()[1])[:_PROBES]
        if not (len(rows) and len(probes)):
            return 0
        words = mixed(rows.weights.view(np.uint64))
        for distances in self.sketch.uncapped.distances(probes, rows.points) + 0.0:
            words = mixed(words + distances.view(np.uint64))
        return int(words.sum())


class SlackReviewer(Reviewer):
    """Keeps the cost within the slack of the proposer's centers, and reassigns as few rows as it can.

    It judges on a `Jury`, and only when so much has changed that the slack may have been passed.
    """

    def __init__(self, publisher: Publisher, sketch: Sketch) -> None:
        super().__init__(publisher, sketch)
        self._witnesses = Witnesses(publisher.settings.seed)
        self._allowance = -1.0  # the cost that may still come and go before a review is due
        self._cost = self._mean_cost = 0.0  # at the last review
        self._served: tuple[Jury, Ints] | None = None  # until that is concluded

    def state(self) -> dict[str, Any]:
        costs = [self._allowance, self._cost, self._mean_cost]
        return super().state() | {"witnesses": self._witnesses.state(), "costs": costs}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._witnesses.restore(state["witnesses"])
        self._allowance, self._cost, self._mean_cost = state["costs"]

    def needed(self) -> list[int]:
        return self._witnesses.ids()

    def begin(self, table: Table) -> None:
        self._allowance = -1.0
        if self.publisher.centers and table.count:
            jury = self._witnesses.convene(table, self.publisher, self.sketch)
            self._witnesses.label(jury, jury.priors)

    def take(self, updates: Updates) -> None:
        super().take(updates)
        self._witnesses.take(updates, self.publisher.is_blind)
        if updates.upheaval or not self.publisher.centers:
            self._allowance = -1.0
        if self._allowance < 0 or not len(rows := _in_turn(updates)):
            return
        # A row at a center costs nothing, yet other centers may serve better once it has gone.
        costs = rows.weights * self._mean_cost
        if self._left_after(costs) >= 0:
            costs = self._charges(rows)
        self._allowance = self._left_after(costs)

    def conclude(self) -> None:
        if self._served:
            (jury, point_ids), self._served = self._served, None
            cluster_ids = {center.point_id: center.cluster_id for center in self.publisher.centers}
            self._witnesses.label(jury, np.array([cluster_ids[it] for it in point_ids.tolist()]))

    def due(self, updates: Updates) -> int:
        if self._allowance < 0 or not len(rows := _in_turn(updates)):
            return updates.after + 1
        left = np.cumsum(np.append(self._allowance, -self._charges(rows)))[1:]
        return int(rows.seqs[left < 0].min(initial=updates.last))

    def _charges(self, rows: Rows) -> Floats:
        distances = self.sketch.uncapped.nearest(rows.points, self.publisher.points)[1]
        return rows.weights * np.maximum(self._mean_cost, self.sketch.priced(distances))

    def _left_after(self, costs: Floats) -> float:
        left = float(np.cumsum(np.append(self._allowance, -costs))[-1])
        return left if left >= 0 else -1.0

    def _revise(
        self, table: Table, proposer: Proposer, standing: Standing, is_same: bool, asked: str
    ) -> Revision | None:
        publisher = self.publisher
        if proposer.is_warming:
            return None
        pinned, centers, is_bound = self._pinned(proposer), standing.centers, self._is_bound(proposer)
        if self._allowance >= 0 and not (asked or standing.lost or pinned.without(centers.ids)):
            return Revision(
                reasons.RELOADED, centers.ids.tolist(), centers.points, standing.cluster_ids, self._cost,
                publisher.mean_distance, dormant=list(publisher.dormant),
            )  # fmt: skip
        if not table.count:
            return self._emptied(standing, pinned)
        jury = self._convene(table, asked)
        seating = self._seating(jury, proposer, pinned, centers, asked)
        draft, settings = seating.draft, publisher.settings
        is_free = settings.publish != "manual" or asked == reasons.ASKED or not publisher.centers
        is_free &= not is_same
        if not publisher.former()[0] or (is_free and is_bound):
            seating.seat(draft, [FRESH] * len(draft))
        else:
            seating.seat(*self._successors_of(standing, jury, table, pinned, is_same))
            seating.resize(settings.k if is_free or asked else len(publisher.centers), settings.k)
        if set(seating.centers.ids.tolist()) != set(centers.ids.tolist()) or FRESH in seating.cluster_ids:
            seating.hand_on_ids()

        least, slack = self._reference(*seating.draft_costs())
        slack *= not is_bound
        bound, reason = least + (1 - _RESERVE) * slack, reasons.ROWS_CHANGED
        if is_free and not is_bound and seating.cost > bound:
            seating.repair(bound, least + (1 - _RESERVE) * slack * settings.parameters["settle"])
            reason = reasons.PAST_SLACK
        self._cost, weights = seating.cost, jury.rows.weights
        self._mean_cost = self._cost / total(weights, np.ones(len(weights)))
        room = np.inf if settings.publish == "manual" else _RESERVE * slack + max(bound - self._cost, 0.0)
        self._allowance = min(room, _MOST_CHANGE * self._cost) if self._cost and room else -1.0
        self._served = jury, seating.served_by()

        if is_same or standing.lost:
            reason = (
                reasons.RELOADED
                if is_same
                else reasons.NEW_DIMENSION
                if publisher.is_blind
                else standing.reason
            )
        elif not publisher.centers or pinned.without(centers.ids):
            reason = reasons.PIN_ARRIVED if publisher.centers else reasons.FIRST_CENTERS
        known = {
            *seating.cluster_ids,
            *jury.priors.tolist(),
        }  # one that closed with no row left may be wanted again
        dormant = [it for it in publisher.former()[0] if it not in known]
        return Revision(
            asked or reason, seating.centers.ids.tolist(), seating.centers.points, seating.cluster_ids, self._cost,
            seating.mean_distance, seating.margin_share, dormant[: settings.k],
        )  # fmt: skip

    def _pinned(self, proposer: Proposer) -> Rows:
        return self.sketch.rows_at(proposer.pinned)

    def _is_bound(self, proposer: Proposer) -> bool:
        return proposer.is_binding

    def _convene(self, table: Table, asked: str) -> Jury:
        return self._witnesses.convene(table, self.publisher, self.sketch)

    def _seating(self, jury: Jury, proposer: Proposer, pinned: Rows, centers: Rows, asked: str) -> Seating:
        return Seating(jury, self.publisher, self._draft(proposer, centers.ids), pinned.ids)

    def _draft(self, proposer: Proposer, standing: Ints) -> Rows:
        """The proposer's centers, with the nearest live point for each that has expired and may not be opened."""
        sketch, slots = self.sketch, proposer.damper.slots
        barred = sketch.gone[slots] & ~np.isin(sketch.ids[slots], standing) & ~np.isin(slots, proposer.pinned)
        if barred.any() and len(live := np.flatnonzero(~sketch.gone)):
            slots[barred] = live[sketch.costs_from(slots[barred])[:, live].argmin(axis=1)]
        return sketch.rows_at(np.unique(slots))

    def _reference(self, weights: Floats, costs: Floats) -> tuple[float, float]:
        """The draft's cost, and the slack as a cost. Outliers cost the same under any centers, so they earn little."""
        cost, inliers = (
            total(weights, costs),
            total(weights, np.where(costs < self.sketch.ceiling, costs, 0.0)),
        )
        return cost, self.publisher.settings.slack * max(inliers, cost / 4)

    def _emptied(self, standing: Standing, pinned: Rows) -> Revision:
        """A pinned row that has left its window is still a center."""
        known = dict(zip(standing.centers.ids.tolist(), standing.cluster_ids, strict=True))
        cluster_ids = [known.get(point_id, FRESH) for point_id in pinned.ids.tolist()]
        closed = [it for it in self.publisher.former()[0] if it not in cluster_ids][
            : self.publisher.settings.k
        ]
        self._allowance = -1.0
        return Revision(reasons.EMPTIED, pinned.ids.tolist(), pinned.points, cluster_ids, 0.0, dormant=closed)

    def _successors_of(
        self, standing: Standing, jury: Jury, table: Table, pinned: Rows, is_same: bool
    ) -> tuple[Rows, list[int]]:
        """The centers that stand, the pinned rows, and a row in the place of each center that is gone."""
        cluster_ids, points = self.publisher.former()
        lost = standing.lost if self.publisher.centers else dict.fromkeys(cluster_ids, NOBODY)
        nearest: dict[int, Rows] = {}
        # If all rows are new, only their places can tell.
        if lost and len(points) and (is_same or not jury.priors.any()):
            places = [cluster_ids.index(cluster_id) for cluster_id in lost]
            nearest = dict(
                zip(lost, _nearest_rows(self.sketch, points[places], table, pinned.ids), strict=True)
            )
        parts, heirs = [standing.centers], list(standing.cluster_ids)
        taken = set(standing.centers.ids.tolist())
        for cluster_id, successor in lost.items():
            if not np.isin(successor.ids, pinned.ids).any():
                place = points[cluster_ids.index(cluster_id) :][:1]
                successor = nearest.get(cluster_id) or best_member(jury, cluster_id, place, taken)
            if successor and int(successor.ids[0]) not in taken:
                taken.add(int(successor.ids[0]))
                parts.append(successor)
                heirs.append(cluster_id)
        waiting = pinned.without(np.array(sorted(taken), np.int64))
        return Rows.joined([*parts, waiting]), heirs + [FRESH] * len(waiting)


def _in_turn(updates: Updates) -> Rows:
    """The rows that came or left, each with the seq at which it did."""
    rows = Rows.joined([updates.arrivals, replace(updates.departures, seqs=updates.left_at)])
    return rows[rows.seqs.argsort(kind="stable")]


def _nearest_rows(sketch: Sketch, places: Points, table: Table, pinned: Ints) -> list[Rows]:
    """For each place, the nearest of the rows to which it is the nearest. Of equals, a pinned one or the oldest."""
    closest = Closest(len(places), 1)
    for rows in table.rows():
        groups, distances = sketch.uncapped.nearest(rows.points, places)
        closest.offer(rows, groups, distances, np.where(np.isin(rows.ids, pinned), 0.0, -1.0 * rows.seqs))
    found = closest.rows or NOBODY
    return [found[np.flatnonzero(closest.groups == place)] for place in range(len(places))]
