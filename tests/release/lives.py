"""Histories that reach every rule of revision 2. This also runs under the release.

A life is one stream with its clusterings, and has two turns. The database is stored as the release left it after the
first, and the tests take the second. What moves a clustering to the newest revision, as `alter` does, must therefore
be in the first, where replay checks it. The recordings depend on every line here, so change none.
"""

import json
import random
from contextlib import closing
from datetime import UTC, datetime, timedelta

from tests.release import shop
from tests.support import connect, is_postgres, sql

START = datetime(2026, 1, 1, tzinfo=UTC)


class Stream:
    """Its rows come from `random.random` alone, which Python promises never to change."""

    def __init__(self, store, url, name, turn):
        self.store, self.url, self.name = store, url, name
        self.turn, self.is_new = turn, turn == 0
        self.draw = random.Random(f"{name} {turn}").random

    def create(self, suffix, k, sketch_size=None, parameters=(), **settings):
        parameters = dict(parameters) | ({"sketch_size": sketch_size} if sketch_size else {})
        name = f"{self.name}-{suffix}"
        return self.store.create_clustering(name, stream=self.name, k=k, parameters=parameters, **settings)

    def names(self):
        return [name for (name,) in sql(self.url, "SELECT name FROM clusterings WHERE stream = ?", self.name)]

    def blobs(self, count, first=0, last=0, *, among=5, dimension=2):
        """Points around `among` places at a time. The places in use move on from `first` to `last`."""
        points = []
        for number in range(count):
            place = random.Random(first + (last - first) * number // count + int(among * self.draw()))
            spread = 30 + 150 * place.random()
            offsets = (spread * (self.draw() + self.draw() - 1) for _ in range(dimension))
            points.append([round(999 * place.random() + offset) for offset in offsets])
        return points

    def insert(self, points, seconds=None, **columns):
        times = [START + timedelta(seconds=second) for second in seconds or [0] * len(points)]
        self.store.clustering(self.names()[0]).insert(points, times=times, **columns)

    def weights(self, count):
        return [1 + int(9 * self.draw()) / 10 for _ in range(count)]

    def ids(self):
        found = sql(self.url, "SELECT id FROM live_points WHERE stream = ? ORDER BY id", self.name)
        return [point_id for (point_id,) in found]

    def some(self, count):
        return sorted(self.ids(), key=lambda _: self.draw())[:count]

    def centers(self, suffix):
        self.run()
        return [center.point_id for center in self.store.clustering(f"{self.name}-{suffix}").centers()]

    def delete(self, ids):
        self._each("DELETE FROM live_points WHERE id = ?", [(point_id,) for point_id in ids])

    def move(self, ids, points):
        self._each(
            "UPDATE live_points SET value = ? WHERE id = ?", zip(map(json.dumps, points), ids, strict=True)
        )

    def reweigh(self, ids):
        self._each(
            "UPDATE live_points SET weight = weight + 1 WHERE id = ?", [(point_id,) for point_id in ids]
        )

    def run(self):
        for name in self.names():
            self.store.clustering(name).advance()

    def _each(self, statement, rows):
        """One statement a row, so that no query plan chooses their order."""
        with closing(connect(self.url, pooled=True)) as connection:
            statement = statement.replace("?", "%s") if is_postgres(self.url) else statement
            connection.cursor().executemany(statement, list(rows))
            connection.commit()


def timed(s):
    """Rows out of order and too old, stray times, pauses, and leaps with and without agreement."""

    def live(now, place):
        s.insert(s.blobs(200, place, place + 4), [now + n - int(30 * s.draw()) for n in range(200)])
        now += 200
        for seconds in (
            [9e6],
            [-500],
            [9e6, 9e6],
            [90],
            [500, 501],
            [1000, 9e6, 1001],
            [1002, 5000, 5001, 5002],
        ):
            s.insert(s.blobs(len(seconds) + 8, place, place), [now + it for it in [*seconds, *range(8)]])
        s.insert(s.blobs(60, place + 3, place + 5), [now + 5003 + n for n in range(60)])
        s.move(s.ids()[-20:-10], s.blobs(10))
        s.delete(s.ids()[:5] + s.centers("short")[:1])
        s.insert(s.blobs(2), [now + 7000] * 2)  # the next row is the third to be ahead

    if s.is_new:
        s.create("short", 4, 40, window="100s")
        s.create("long", 3, 30, window="1h", power=2)
        live(0, 0)
    else:
        live(7400, 6)


def counted(s):
    """A window by count over a drifting stream, so that centers expire and repairs lean to the young."""
    if s.is_new:
        s.create("small", 5, 45, window=200)
        s.create("eager", 3, 30, {"epoch_length": 70}, window=90, slack=0, metric="manhattan")
    s.insert(s.blobs(600, 20 * s.turn, 20 * s.turn + 20), weights=s.weights(600))
    s.move(s.some(20), s.blobs(20))
    s.delete(s.some(30) + s.centers("small")[:2])


def aged(s):
    """The oldest rows are deleted, and then the newest, so that the rank of deleted centers leans either way."""
    if s.is_new:
        s.create("fine", 8, 90)
        s.create("coarse", 5, 30, slack=0.02, seed=5)
        s.insert(s.blobs(200, 0, 3, among=8))
    for step in range(6):
        s.insert(s.blobs(80, 3 + step + 6 * s.turn, 4 + step + 6 * s.turn, among=8))
        s.delete(s.ids()[:70] if s.is_new or step < 2 else s.ids()[:-101:-1])


def churned(s):
    """Any rows are deleted, moved and reweighed, centers among them, down to k points and to none."""
    if s.is_new:
        s.create("plain", 4, 36)
        s.create("capped", 4, 36, outlier_distance=150)
        s.create("noisy", 3, 30, outlier_distance=25, power=2)
    s.insert([*s.blobs(150, 0, 4), "oops", [90_000, 0]], weights=s.weights(152))
    for _ in range(3):
        s.delete(s.some(25))
        s.move(s.some(15), s.blobs(15, 4, 9))
        s.reweigh(s.centers("plain")[:2])
        s.move(s.centers("capped")[:1], s.blobs(1))
        s.delete(s.centers("plain")[1:3])
    s.delete(s.some(1000))
    s.insert([[1, 1], [1, 1], [2, 2], [3, 3], [2, 2], *s.blobs(50, 7, 9)])


def pinned(s):
    """Pins that arrive late, share a ref, move, expire and are deleted, also during a warm-up."""
    if s.is_new:
        s.create("plain", 4, 30, pins=["a", "b"])
        s.create("window", 4, 30, pins=["a", "c"], window=60)
        s.create("warm", 5, 40, pins=["a", "b"], warmup=130, outlier_distance=300)
    for refs in "a", "ba", "c", "ab":
        s.insert(s.blobs(40, 0, 6))
        s.insert(s.blobs(len(refs), 9, 12), refs=list(refs))
    ids = sql(s.url, "SELECT id FROM live_points WHERE stream = ? AND ref <> '' ORDER BY id DESC", s.name)
    s.delete([ids[1][0], ids[2][0]])
    s.move(ids[0], s.blobs(1))
    s.insert(s.blobs(40, 4, 8))


def policies(s):
    """The other policies, with rows that leave in every way."""
    if s.is_new:
        s.create("resolve", 3, policy="resolve", window=40)
        s.create("tuned", 3, policy="paper-tuned", pins=["a"], warmup=15)
        s.create("tuned-window", 2, policy="paper-tuned", window=30, outlier_distance=400)
        s.create("paper", 2, policy="paper")
    s.insert(s.blobs(35, 4 * s.turn, 4 * s.turn + 4, among=3), weights=s.weights(35))
    s.insert(s.blobs(1), refs=["a"])
    s.delete(s.some(6) + s.centers("paper")[:1] + s.centers("resolve")[:1])
    s.move(s.some(3), s.blobs(3))
    s.insert(s.blobs(8, 5, 9))


def altered(s):
    """Each kind of alteration and fork. They move to the newest revision, so only the release makes them."""
    if s.is_new:
        clustering = s.create("main", 3, 30)
        changes = {"k": 6}, {"slack": 0.01}, {"k": 4}, {"parameters": {"sketch_size": 90}}, {"k": 5}
        for place, change in enumerate([*changes, {"policy": "resolve"}, {"policy": "local-search"}]):
            s.insert(s.blobs(50 if place < 6 else 10, place, place + 1))
            s.delete(s.some(8 if place > 1 else 0))
            s.run()
            clustering.alter(**change)
        clustering.fork("altered-same", from_epoch=5)
        clustering.fork("altered-tight", from_epoch=12, k=2, slack=0.02)
    s.insert(s.blobs(30, 8, 10))
    s.delete(s.some(10))


def purged(s):
    if s.is_new:
        s.create("window", 3, 30, window=80)
        s.create("pinned", 3, 30, window=100, pins=["a"])
    s.insert(s.blobs(1), refs=["a"])
    s.insert(s.blobs(150, 5 * s.turn, 5 * s.turn + 5))
    s.delete(s.some(20) + s.centers("window")[:1])
    s.run()
    s.store.purge(stream=s.name, expired=not s.is_new, vacuum=False)
    s.insert(s.blobs(60, 4, 8))
    s.delete(s.some(5))


def celled(s):
    """A sketch that is large enough for cells, shrunk while rows only come, and rebuilt once they leave."""
    if s.is_new:
        s.create("cells", 12, 420)
        s.insert(s.blobs(1900, 0, 10, among=15))
        return
    s.insert(s.blobs(2500, 10, 30, among=15))
    s.delete(s.some(150))
    s.insert(s.blobs(900, 30, 40, among=15))
    s.delete(s.some(150))


def crowded(s):
    """A warm-up on more rows than its sample holds, and then more expiries at once than are listed."""
    if s.is_new:
        s.create("warm", 6, 60, warmup=20_000, window="1h")
        s.insert(s.blobs(100, among=12, dimension=3))
        return
    s.insert(s.blobs(20_100, among=12, dimension=3))
    s.insert(s.blobs(150, 20, 22, dimension=3), [3000 + 10 * n for n in range(150)])


def default(s):
    """Clusterings of 0.1.0, which their first removal moves to revision 2."""
    s.delete(s.some(25))
    s.insert(s.blobs(30))


def few(s):
    """The same, under the other policies."""
    s.delete(s.some(3))
    s.insert(s.blobs(4))


LIVES = (timed, counted, aged, churned, pinned, policies, altered, purged, celled, crowded, default, few)


def live(store, url, life, turn):
    """Gives how its clusterings stand afterwards."""
    stream = Stream(store, url, life.__name__, turn)
    life(stream)
    stream.run()
    return shop.standing(url, sorted(stream.names()))
