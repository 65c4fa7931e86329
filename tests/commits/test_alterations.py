"""Windows, pins and the outlier distance are altered between commits, among wrong times and new dimensions."""

import random

import pytest

from ckm_store import Store
from tests.changing.checking import SMALL, assert_verified, write
from tests.commits.shop import assert_within_margin, labels
from tests.feed.reader import Reader
from tests.history.building import one_dialect
from tests.support import drain, growing_blobs, history, sql

CHANGES = [
    *({"window": it} for it in (20, 45, "10m", "25m", "none")),
    *({"outlier_distance": it} for it in (30, "none")),
    {"pins": ["3", "20"]},
    {"unpin": ["3"]},
]


def commits(dice, count):
    width, made = 2, 0
    for turn in range(count):
        points = [[*it, *[it[0]] * (width - 2)] for it in growing_blobs(20, turn).tolist()]
        statements = [
            "INSERT INTO points (value, ref, inserted_at)"
            f" VALUES ('{point}', '{ref}', '2026-01-01 {ref // 60:02}:{ref % 60:02}:00')"
            for ref, point in enumerate(points, made)
        ]
        made += len(points)
        some = f"WHERE ref IN {tuple(str(dice.randrange(made)) for _ in range(4))}"
        statements += dice.choice(
            [
                [f"DELETE FROM live_points {some}"],
                [f"UPDATE live_points SET inserted_at = '2201-01-01' {some}"],
                ["UPDATE live_points SET inserted_at = '2026-01-01' WHERE inserted_at > '2200'"],
                ["UPDATE live_points SET inserted_at = '2026-01-01' WHERE inserted_at > '2200'"],
                [f"UPDATE live_points SET weight = weight + 1 {some}"],
            ]
        )
        yield statements
        if turn == count // 2:
            width += 1
            yield ["UPDATE live_points SET value = replace(value, ']', ', 7]')"]


@one_dialect
@pytest.mark.parametrize(
    ("seed", "settings"), [(3, {"publish": "commit", "margin": 0.25}), (4, {"publish": "manual"})]
)
def test_the_record_and_the_feed_stay_whole(url, database, seed, settings):
    dice, reader = random.Random(seed), Reader(url)
    with Store(url) as store:
        clustering = store.create_clustering("default", k=4, window="15m", **SMALL, **settings)
        for statements in commits(dice, 6):
            write(url, statements)
            drain(database, batch_size=dice.choice([9, 1000]))
            if dice.random() < 0.6:
                clustering.alter(**dice.choice(CHANGES))
            reader.check()
            if labels(url):
                assert_within_margin(url)
        assert_verified(database)
        clustering.fork(
            "twin", from_epoch=dice.randint(1, sql(url, "SELECT max(epoch) / 2 FROM epochs")[0][0])
        )
        assert history(url, "twin") == history(url) and labels(url, "twin") == labels(url)
        before = labels(url)
        store.purge(expired=True, vacuum=False)
        assert labels(url) == before
        for name in "default", "twin":
            assert_verified(database, name)
