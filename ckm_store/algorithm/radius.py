"""A radius in place of k. There is no sketch and no draft: the reviewer keeps a `Cover` of the rows themselves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ckm_store.algorithm import reasons
from ckm_store.algorithm.cover import NO_OWNER, Cover, TooManyClustersError
from ckm_store.algorithm.damper import Damper
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.policy import Outcome
from ckm_store.algorithm.proposer import Proposer
from ckm_store.algorithm.publisher import FRESH, Publisher, Revision
from ckm_store.algorithm.reviewer import Reviewer, Standing
from ckm_store.algorithm.rows import NOBODY, UNPINNED, LiveRows, Rows, Table, Updates
from ckm_store.algorithm.settings import Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.state import SketchRows, Snapshot
from ckm_store.remedies import call, option
from ckm_store.spaces.base import Flags, Ints

_WEAR = 0.05  # a center may move once this share of its cluster's weight has come or gone
_MOSTLY, _FEWEST_TO_WARN = 0.9, 100


class NoProposer(Proposer):
    """It only counts the warm-up."""

    def __init__(self, settings: Settings, sketch: Sketch) -> None:
        self.settings, self._sketch, self.is_warming = settings, sketch, bool(settings.warmup)
        self.damper, self.policy, self.heirs = Damper(sketch, 0, 0.0, 0.0), None, {}

    def snapshot(self, state: dict[str, Any]) -> Snapshot:
        return Snapshot(state | self.handed_over(), SketchRows(NOBODY.ids, NOBODY.weights, np.empty((0, 0))))

    def restore(self, state: Mapping[str, Any]) -> None:
        self.is_warming = state["is_warming"]

    def handed_over(self) -> dict[str, Any]:
        return {"is_warming": self.is_warming}

    def succeed(self, old: Proposer) -> None:
        self.is_warming = old.is_warming
        self._sketch.keep(NOBODY.ids)

    def step(self, updates: Updates, live_rows: LiveRows) -> Outcome:
        self.is_warming &= updates.last < (self.settings.warmup or 0)
        return Outcome(len(updates))

    def intervene(self, request: Intervention, old: Settings, seq: int, live_rows: LiveRows) -> None:
        return None

    def cost(self) -> float:
        return 0.0


class RadiusReviewer(Reviewer):
    """Its state says what has yet to be looked at. The cover is no part of that: a pass over the rows restores it."""

    def __init__(self, publisher: Publisher, sketch: Sketch) -> None:
        super().__init__(publisher, sketch)
        self._reviewed = 0  # the seq of the youngest row that the centers were settled for. 0 leaves none out
        self._wear: dict[
            int, float
        ] = {}  # by cluster id, the weight that came or went since its center was checked
        self._holders: dict[str, int] = {}  # by pinned ref, its center's point id
        self._cover: Cover | None = None
        self._covered = publisher.settings
        self._came: list[Rows] = []
        self._went: list[Ints] = []
        self._has_warned = False

    def state(self) -> dict[str, Any]:
        wear, holders = sorted(map(list, self._wear.items())), dict(sorted(self._holders.items()))
        return super().state() | {"reviewed": self._reviewed, "wear": wear, "holders": holders}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._reviewed, self._wear, self._holders = (
            state["reviewed"],
            dict(state["wear"]),
            dict(state["holders"]),
        )

    def begin(self, table: Table) -> None:
        self._cover, self._reviewed = None, 0

    def release(self) -> None:
        """Free the cover's memory. No result depends on that."""
        self._cover = None

    def take(self, updates: Updates) -> None:
        super().take(updates)
        publisher, gone = self.publisher, updates.departures
        if updates.upheaval:
            self._cover, self._reviewed = None, 0
        if self._cover:
            self._came.append(updates.arrivals)
            self._went.append(gone.ids)
        if len(gone) and len(publisher.points):
            places = publisher.space.nearest(gone.points, publisher.points)[0]
            for place, weight in zip(places.tolist(), gone.weights.tolist(), strict=True):
                cluster_id = publisher.centers[place].cluster_id
                self._wear[cluster_id] = self._wear.get(cluster_id, 0.0) + weight

    def _revise(
        self, table: Table, proposer: Proposer, standing: Standing, is_same: bool, asked: str
    ) -> Revision | None:
        if proposer.is_warming:
            return None
        publisher, settings, cover = self.publisher, self.publisher.settings, self._current(table)
        known, points = publisher.former()
        ids = np.array(
            [*(center.point_id for center in publisher.centers), *publisher.dormant.values()], np.int64
        )
        cluster_ids = np.array(known, np.int64)
        if publisher.is_blind:
            ids, cluster_ids, self._wear = NOBODY.ids, NOBODY.ids, {}
        if asked:  # the settings may be others, or centers may have been replaced meanwhile
            self._reviewed = 0
        is_lost, renewed = ~np.isin(cluster_ids, standing.cluster_ids), ids.copy()
        cover.arrange(Rows.of(ids, points[: len(ids)], np.zeros(len(ids))))
        renewed[~is_lost] = standing.centers.ids
        cover.centers.ids[:] = renewed

        is_old_stray = (cover.owners()[0] == NO_OWNER) & (cover.rows.seqs <= self._reviewed)
        holders, is_pinned = self._holders, self._seat_pins(cover, ids, is_lost)
        is_lost = np.append(is_lost, np.zeros(len(is_pinned) - len(is_lost), np.bool_)) & ~is_pinned
        self._replace(cover, cluster_ids, is_lost, standing, table)
        if settings.publish == "commit" or asked or not (publisher.centers and cover.is_open.any()):
            is_due = self._worn(cover, cluster_ids, is_same, bool(asked))
            self._settle(cover, is_due, is_pinned, is_old_stray)
        else:
            self._reviewed = 0

        stays = np.flatnonzero(cover.is_open)
        heirs = np.append(cluster_ids, np.full(len(cover.is_open) - len(cluster_ids), FRESH))[stays]
        heirs = _kept_by_place(heirs, cover.centers.ids[stays], cluster_ids, renewed)
        if publisher.is_blind:
            heirs = _with_their_rows(cover, standing)[stays]
        self._wear = {key: self._wear[key] for key in self._wear.keys() & set(heirs.tolist())}
        causes = {
            reasons.EMPTIED: not table.count,
            reasons.FIRST_CENTERS: not publisher.version,
            reasons.NEW_DIMENSION: publisher.is_blind,
            reasons.PIN_ARRIVED: holders.keys() < self._holders.keys(),
            reasons.RELOADED: is_same,
            standing.reason: bool(standing.lost),
        }
        reason = next((reason for reason, holds in causes.items() if holds), reasons.ROWS_CHANGED)
        return Revision(
            asked or reason, cover.centers.ids[stays].tolist(), cover.centers.points[stays], heirs.tolist(),
            cover.cost(), cover.radius, dormant=[] if table.count else np.setdiff1d(cluster_ids, heirs).tolist(),
        )  # fmt: skip

    def _current(self, table: Table) -> Cover:
        settings, cover = self.publisher.settings, self._cover
        if cover and settings is self._covered:
            gone = np.concatenate([NOBODY.ids, *self._went])
            came = [part.without(gone) for part in self._came]
            cover.remove(gone)
            cover.add(came, sum(map(len, came)))
        else:
            assert settings.radius
            cover = Cover(
                self.publisher.space, settings.radius, settings.min_size, settings.power, settings.seed
            )
            self._cover = None
            cover.add(table.rows(), table.count)
        self._cover, self._covered, self._came, self._went = cover, settings, [], []
        return cover

    def _seat_pins(self, cover: Cover, ids: Ints, is_lost: Flags) -> Flags:
        """The newest row with a pinned ref takes the place of the one before. Returns which centers are pinned."""
        refs, former, self._holders = self.publisher.settings.pins, self._holders, {}
        rows = np.flatnonzero(cover.rows.pins != UNPINNED)
        newest = dict(zip(cover.rows.pins[rows].tolist(), rows.tolist(), strict=True))
        for pin, ref in enumerate(refs):
            place = np.flatnonzero(ids == former.get(ref))
            if pin in newest:
                row = cover.row(np.array([newest[pin]]))
                if row.ids[0] not in cover.centers.ids and len(place):
                    cover.seat(place, row)
                elif row.ids[0] not in cover.centers.ids:
                    cover.append(row)
                self._holders[ref] = int(row.ids[0])
            elif len(place) and not is_lost[place[0]]:  # its row has only expired
                self._holders[ref] = int(cover.centers.ids[place[0]])
        return np.isin(cover.centers.ids, list(self._holders.values()))

    def _replace(
        self, cover: Cover, cluster_ids: Ints, is_lost: Flags, standing: Standing, table: Table
    ) -> None:
        """A center whose row is gone gives way to a member. With none left, it follows its row if that was updated."""
        if not is_lost.any():
            return
        nobody = np.zeros(len(cover.rows), np.bool_)
        places = np.flatnonzero(is_lost & ~cover.move(is_lost, is_lost, nobody))
        successors = [standing.lost.get(cluster_id, NOBODY) for cluster_id in cluster_ids[places].tolist()]
        rows, updated = Rows.joined(successors), places[[bool(it) for it in successors]]
        follows = np.flatnonzero((rows.stamps >= table.horizon) & ~np.isin(rows.ids, cover.centers.ids))
        cover.shut(np.setdiff1d(places, updated[follows]))
        cover.seat(updated[follows], rows[follows])

    def _worn(self, cover: Cover, cluster_ids: Ints, is_same: bool, is_asked: bool) -> Flags:
        """Which centers are due to be checked."""
        (owners, _), weights, count = cover.owners(), cover.rows.weights, len(cluster_ids)
        wear = cover.sums(owners, weights * (cover.rows.seqs > self._reviewed))
        wear[:count] += [self._wear.get(cluster_id, 0.0) for cluster_id in cluster_ids.tolist()]
        is_due = ((wear > _WEAR * cover.sums(owners, weights)) & (not is_same)) | is_asked
        left = np.flatnonzero((wear[:count] > 0) & ~is_due[:count])
        self._wear = dict(zip(cluster_ids[left].tolist(), wear[left].tolist(), strict=True))
        return is_due

    def _settle(self, cover: Cover, is_due: Flags, is_pinned: Flags, is_old_stray: Flags) -> None:
        try:
            cover.settle(is_due, is_pinned, is_old_stray)
        except (
            TooManyClustersError
        ) as error:  # the commit must be able to end, since an alteration waits for that
            cover.shut(np.arange(len(is_due), len(cover.is_open)))
            self.trouble, self._reviewed = error, 0
            return
        self.trouble, self._reviewed = None, int(cover.rows.seqs.max(initial=0))
        owners, count = cover.owners()[0], len(cover.rows)
        alone = int((owners == NO_OWNER).sum() + (np.bincount(owners[owners >= 0]) == 1).sum())
        if count >= _FEWEST_TO_WARN and alone > _MOSTLY * count and not self._has_warned:
            self._has_warned, self.warning = True, (
                f"With {option('radius')} {cover.radius:g}, {alone:,} of {count:,} rows are alone or outliers. Is it"
                f" in the metric's own unit? {call('suggest-k')} suggests a radius."
            )  # fmt: skip


def _with_their_rows(cover: Cover, standing: Standing) -> Ints:
    """In a new dimension, each id goes to the cluster in which its center's row now is."""
    owners = dict(zip(cover.rows.ids.tolist(), cover.owners()[0].tolist(), strict=True))
    heirs = np.full(len(cover.is_open), FRESH)
    for cluster_id, row in reversed(standing.lost.items()):
        if row and (owner := owners.get(int(row.ids[0]), NO_OWNER)) != NO_OWNER:
            heirs[owner] = cluster_id
    return heirs


def _kept_by_place(heirs: Ints, points: Ints, cluster_ids: Ints, former_points: Ints) -> Ints:
    """A center that closed and opened again within one review has not changed."""
    fresh, closed = np.flatnonzero(heirs == FRESH), np.flatnonzero(~np.isin(cluster_ids, heirs))
    _, ours, theirs = np.intersect1d(points[fresh], former_points[closed], return_indices=True)
    heirs[fresh[ours]] = cluster_ids[closed[theirs]]
    return heirs
