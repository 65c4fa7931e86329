"""A seeded simulation of faults. The seed reproduces a failure.

Inserts, deletions and changes, some of them bad, arrive in random bursts. Workers with random batch sizes, and
then purges, are hit at the named checkpoints of their transactions: they die, lose their connection, or are
overtaken by a rival. Meanwhile readers follow the feed.
"""

import json
import random
import threading
from collections import Counter
from contextlib import closing, suppress

import pytest

from ckm_store import CkmError, Store
from ckm_store.algorithm.policies import policy_class
from ckm_store.errors import DamageError
from ckm_store.history.purge import StreamPurge
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from tests.changing.checking import assert_assigned, assert_verified, write
from tests.commits.shop import Shop, assert_within_margin, labels
from tests.feed.reader import Reader
from tests.support import direct, drain, growing_blobs, history, is_postgres, new_clustering, sql

CHECKPOINTS = (
    "read inbox",
    "wrote order",
    "ordered",
    "restored",
    "read",
    "passing",
    "computed",
    "wrote progress",
    "wrote history",
    "wrote state",
    "wrote assignments",
    "committed",
)
PURGE_CHECKPOINTS = ("asking", "marking", "erasing", "finishing")
_NO_WRITE_LOCK = ("ordered", "restored", "read", "passing", "computed", "committed")
_WINDOW = 70


class Death(BaseException):
    """Nothing in ckm catches this, as nothing catches SIGKILL."""


def statements(seed, count):
    """About one row in twenty is bad."""
    draw, refs, made = random.Random(seed), [], []
    for number, point in enumerate(growing_blobs(count, seed).tolist()):
        is_bad, roll = number and draw.random() < 0.04, draw.random()
        value = draw.choice(["'oops'", "NULL", "'[1e999, 0]'", "'[1, 2, 3]'"]) if is_bad else f"'{point}'"
        weight = -1 if number and draw.random() < 0.01 else draw.choice([1, 1, 0.3, 7])
        if roll < 0.7 or len(refs) < 5:
            refs.append(f"'row {number}'")
            made.append(f"INSERT INTO points (value, weight, ref) VALUES ({value}, {weight}, {refs[-1]})")
        elif roll < 0.87:
            made.append(f"DELETE FROM live_points WHERE ref = {refs.pop(draw.randrange(len(refs)))}")
        else:
            made.append(
                f"UPDATE live_points SET value = {value}, weight = {weight} WHERE ref = {draw.choice(refs)}"
            )
    return made


def names(policies):
    return [f"{number}-{policy}" for number, policy in enumerate(policies, 1)]


def set_up(database, policies):
    """A clustering for each policy. The second has a window."""
    for name, policy, window in zip(names(policies), policies, (None, _WINDOW), strict=False):
        small = {"sketch_size": 30} if "sketch_size" in policy_class(policy).parameters(3) else {}
        parameters = {"epoch_length": 90, **small}
        new_clustering(database, 3, name=name, policy=policy, window=window, parameters=parameters)


def undisturbed(url, updates, policies):
    with closing(open_database(url, create=True)) as database:
        set_up(database, policies)
        write(url, updates)
        drain(database)
    return [history(url, name) for name in names(policies)]


def cut_connections(url):
    ours = "datname = current_database() AND application_name = 'ckm'"
    sql(direct(url), f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {ours}")


class _Impatient(threading.Event):
    """A worker that has this to stop it tries again at once after an outage."""

    def wait(self, timeout=None):
        return self.is_set()


class Simulation:
    def __init__(self, database, url, seed, most_workers):
        """Up to `most_workers` have a try at each burst of updates."""
        self.database, self.url, self.draw = database, url, random.Random(seed)
        self._most_workers = most_workers
        self.struck = Counter()  # by (checkpoint, fault)
        self._readers = [Reader(url, name) for (name,) in sql(url, "SELECT name FROM clusterings")]
        random.seed(seed)  # workers draw from it where to start their rounds

    def work(self, updates, whole=False):
        """Send the updates, in bursts unless as one `whole`, while workers come and go, and then drain."""
        draw, sent, worker = self.draw, 0, self._new_worker()
        while sent < len(updates):
            burst = len(updates) if whole else draw.randint(1, 15)
            write(self.url, updates[sent : sent + burst])
            sent += burst
            for _ in range(draw.randint(1, self._most_workers)):
                with suppress(Death):
                    for _ in range(draw.randint(1, 3)):
                        worker.poll()
                    if draw.random() < 0.5:
                        continue  # it lives on, with whatever it holds in memory
                worker = self._new_worker()
            self.draw.choice(self._readers).check()
        drain(self.database)

    def purge(self, updates):
        """Send the updates between purges that are cut off, and then let one finish."""
        self._check_readers()
        for start in range(0, len(updates), 10):
            self.work(updates[start : start + 10])
            try:
                StreamPurge(
                    self.database, "default", None, False, checkpoint=self._aimed(PURGE_CHECKPOINTS)
                ).run()
            except DamageError:
                raise
            except (Death, CkmError):
                assert self._has_struck
        with Store(self.url) as store:
            store.purge()
        self._check_readers()

    def _check_readers(self):
        with Store(self.url) as store:
            for reader in self._readers:
                reader.check()
                reader.check_past(store.clustering(reader.name))
                del reader.snapshots[:-3]

    def _new_worker(self):
        batch_size = self.draw.choice([1, 2, 5, 17, 60])
        return Worker(self.database, batch_size, checkpoint=self._aimed(CHECKPOINTS), stop=_Impatient())

    def _aimed(self, checkpoints):
        # At the checkpoint least hit so far, so that a short run covers them all.
        hits = Counter(name for name, _ in self.struck.elements())
        target = min(checkpoints, key=lambda name: hits[name] + 3 * self.draw.random())
        if (
            hits[target] < min(hits[name] for name in checkpoints if name != target)
            and self.draw.random() < 0.7
        ):
            target = self.draw.choice(checkpoints)  # one that is seldom reached must not take every shot
        if checkpoints == PURGE_CHECKPOINTS:  # purges are few
            target = next((name for name in checkpoints if not hits[name]), target)
        self._has_struck = False
        return lambda name: name in (target, "passing") and name in checkpoints and self._strike(name, hits)

    def _strike(self, name, hits):
        if hits[name] and self.draw.random() < 0.5:
            return
        hits[name] += 1
        faults = ["death"]
        if is_postgres(self.url):
            faults.append("lost connection")
        # A rival in this thread would wait for ever on a lock that its victim holds.
        if name in _NO_WRITE_LOCK or (is_postgres(self.url) and name in CHECKPOINTS[2:]):
            faults.append("rival")
        fault = self.draw.choice(faults)
        self.struck[name, fault] += 1
        self._has_struck = True
        if fault == "death":
            raise Death
        if fault == "rival":
            Worker(self.database, self.draw.choice([1, 9, 40])).poll()
        else:
            cut_connections(self.url)


def simulate(url, reference, seed, count, policies, most_workers=1):
    """Checks that nothing is lost, and returns how often each (checkpoint, fault) struck."""
    updates, purged = statements(seed, count), count * 3 // 4
    expected = undisturbed(reference, updates[:purged], policies)
    write(reference, updates[purged:])
    with closing(open_database(url, create=True)) as database:
        set_up(database, policies)
        simulation = Simulation(database, url, seed, most_workers)
        simulation.work(updates[:purged])
        assert [history(url, name) for name in names(policies)] == expected, f"seed {seed}"
        assert expected[0]["rejected_points"]

        # Each try at a purge is on record, so from here on the rows and a replay are what can be compared.
        simulation.purge(updates[purged:])
        rows = "SELECT id, value, weight, ref FROM {} WHERE ref IS NOT NULL ORDER BY id"
        live = sql(reference, rows.format("live_points"))
        assert sql(url, rows.format("points")) == sql(url, rows.format("live_points")) == live, f"seed {seed}"
        good = [row[0] for row in sql(reference, rows.format("points")) if _is_good(*row[1:3])]
        for name, counted in zip(names(policies), (good, good[-_WINDOW:]), strict=False):
            cost = assert_assigned(url, sorted({*counted} & {row[0] for row in live}), name)
            assert assert_verified(database, name).cost == pytest.approx(cost), f"seed {seed}"
    return simulation.struck


def simulate_commits(url, seed, count, most_workers=4):
    """The same where centers wait for commits. Faults move where those end, so a fork is the undisturbed run."""
    modes = {
        "commit": {"publish": "commit", "window": _WINDOW},
        "manual": {"publish": "manual", "margin": 0.3},
    }
    with closing(open_database(url, create=True)) as database, Store(url) as store:
        made = [
            store.create_clustering(name, k=3, parameters={"sketch_size": 30}, **it)
            for name, it in modes.items()
        ]
        simulation, shop = Simulation(database, url, seed, most_workers), Shop(seed)
        for turn, (kind, updates) in enumerate(shop.commits(count)):
            before = labels(url, "manual")
            simulation.work(updates, whole=kind != "many")
            assert kind != "reload" or labels(url, "manual") == before, f"seed {seed}"
            assert labels(url, "manual").keys() == shop.good().keys(), f"seed {seed}"
            if turn % 3 == 2:
                made[1].publish()
        for clustering in made:
            clustering.fork("again", from_epoch=1)
            assert history(url, "again") == history(url, clustering.name), f"seed {seed}"
            store.drop("again")
        simulation.purge([it for _, updates in shop.commits(0) for it in updates[:30]])
        for name in modes:
            assert_within_margin(url, name)
            assert_verified(database, name)
    return simulation.struck


def _is_good(value, weight):
    return weight > 0 and value not in (None, "oops", "[1e999, 0]") and len(json.loads(value)) == 2
