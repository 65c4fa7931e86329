"""A seeded simulation of faults. The seed reproduces a failure.

Rows, some of them bad, arrive in random bursts. Workers with random batch sizes are hit at the named
checkpoints of their transactions: they die, lose their connection, or are overtaken by a rival.
"""

import random
from collections import Counter
from contextlib import closing, suppress

from ckm_store.algorithm.policies import policy_class
from ckm_store.service.worker import Worker
from ckm_store.store.connect import open_database
from tests.support import drain, growing_blobs, history, insert, is_postgres, new_clustering, sql

CHECKPOINTS = (
    "read inbox",
    "wrote order",
    "ordered",
    "restored",
    "read",
    "computed",
    "wrote progress",
    "wrote history",
    "wrote state",
    "wrote assignments",
    "committed",
)
_NO_WRITE_LOCK = ("ordered", "restored", "read", "computed", "committed")


class Death(BaseException):
    """Nothing in the worker catches this, as nothing catches SIGKILL."""


def stream(seed, count):
    """Values and weights, about one in twenty bad."""
    draw = random.Random(seed)
    bad = ["oops", None, "[1e999, 0]", "[1, 2, 3]"]
    values = [
        draw.choice(bad) if n and draw.random() < 0.04 else p
        for n, p in enumerate(growing_blobs(count, seed).tolist())
    ]
    return values, [
        -1.0 if n and draw.random() < 0.01 else draw.choice([1.0, 1.0, 0.3, 7.0]) for n in range(count)
    ]


def set_up(database, policies):
    for policy in policies:
        small = {"sketch_size": 30} if "sketch_size" in policy_class(policy).parameters(3) else {}
        new_clustering(database, 3, name=policy, policy=policy, parameters={"epoch_length": 90, **small})


def undisturbed(url, values, weights, policies):
    with closing(open_database(url, create=True)) as database:
        set_up(database, policies)
        insert(url, values, weights=weights)
        drain(database)
    return {policy: history(url, policy) for policy in policies}


def simulate(url, seed, values, weights, policies):
    """The histories that come out, and how often each (checkpoint, fault) struck."""
    draw, struck = random.Random(seed), Counter()
    random.seed(seed)  # workers draw from it where to start their rounds

    def new_worker():
        # Aimed at the checkpoint least hit so far, so that a short run covers them all.
        hits = Counter(name for name, _ in struck.elements())
        target = min(CHECKPOINTS, key=lambda name: hits[name] + 3 * draw.random())
        return Worker(
            database, draw.choice([1, 2, 5, 17, 60]), checkpoint=lambda name: name == target and strike(name)
        )

    def strike(name):
        if draw.random() < 0.5:
            return
        faults = ["death"]
        if is_postgres(url):
            faults.append("lost connection")
        # A rival in this thread would wait for ever on a lock that its victim holds.
        if name in _NO_WRITE_LOCK or (is_postgres(url) and name not in ("read inbox", "wrote order")):
            faults.append("rival")
        fault = draw.choice(faults)
        struck[name, fault] += 1
        if fault == "death":
            raise Death
        if fault == "rival":
            Worker(database, draw.choice([1, 9, 40])).poll()
        else:
            ours = "datname = current_database() AND application_name = 'ckm'"
            sql(url, f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {ours}")

    with closing(open_database(url, create=True)) as database:
        set_up(database, policies)
        sent, worker = 0, new_worker()
        while sent < len(values):
            burst = draw.randint(1, 15)
            insert(url, values[sent : sent + burst], weights=weights[sent : sent + burst])
            sent += burst
            with suppress(Death):
                for _ in range(draw.randint(1, 3)):
                    worker.poll()
                if draw.random() < 0.5:
                    continue  # it lives on, with whatever it holds in memory
            worker = new_worker()
        drain(database)
    return {policy: history(url, policy) for policy in policies}, struck
