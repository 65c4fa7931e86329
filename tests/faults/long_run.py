"""The long fault run: `python -m tests.faults.long_run`. It starts a PostgreSQL server of its own.

First killed upgrades and the seeded simulation, on both databases and under every policy. Then real
processes: rival workers that are killed in mid-work while rows keep coming, and while the server is restarted.
"""

import argparse
import logging
import random
import subprocess
import tempfile
import time
from collections import Counter
from contextlib import closing
from itertools import islice

from ckm_store.algorithm.policies import POLICY_NAMES
from ckm_store.store.connect import open_database
from tests.changing.checking import write
from tests.faults.simulation import set_up, simulate, simulate_commits, statements, undisturbed
from tests.faults.upgrades import kill_upgrades
from tests.servers import own_server
from tests.support import CKM, ckm, drain, history, is_postgres, sql, wait_until

ROWS_PER_KILL = 400


def simulations(folder, server, faults):
    struck, seed = Counter(), 0
    for url in (f"{folder}/upgraded.db", server.new_database("upgraded")):
        struck += kill_upgrades(url, faults=40, sigkills=3)
    while struck.total() < faults:
        policies = ["local-search", POLICY_NAMES[seed // 2 % len(POLICY_NAMES)]]
        url = server.new_database(f"seed{seed}") if seed % 2 else f"{folder}/seed{seed}.db"
        count = 900 if policies[1] == "local-search" else 300
        struck += simulate(url, f"{folder}/expected{seed}.db", seed, count, policies, most_workers=20)
        url = server.new_database(f"commits{seed}") if seed % 2 else f"{folder}/commits{seed}.db"
        struck += simulate_commits(url, seed, 18, most_workers=20)
        seed += 1
        print(f"{struck.total()} faults so far", flush=True)
    kinds = Counter(fault for _, fault in struck.elements())
    print(
        f"{struck.total()} faults in {seed} seeds, at {len({name for name, _ in struck})} checkpoints: {dict(kinds)}"
    )


def killings(url, reference, kills, restarts=0, server=None):
    draw, name = random.Random(kills), "local-search"
    updates = statements(kills, ROWS_PER_KILL * (kills + restarts))
    expected, unsent = undisturbed(reference, updates, [name]), iter(updates)

    def start():
        size = str(draw.randint(3, 12))
        return subprocess.Popen(
            [CKM, "run", "--db", url, "--interval", "0.02", "--batch-size", size], stderr=subprocess.DEVNULL
        )

    def seen():
        return sql(url, "SELECT seq FROM clusterings")[0][0]

    def insert_more(count):
        """Returns once a worker is at work."""
        before = seen()
        if is_postgres(url):  # a crash makes generated ids skip ahead, and the histories are compared by id
            sql(url, "SELECT setval('points_id_seq', max(id)) FROM points")
        write(url, islice(unsent, count))
        wait_until(lambda: seen() > before)

    with closing(open_database(url, create=True)) as database:
        set_up(database, [name])
    workers, restarted = [start(), start()], 0
    try:
        for kill in range(kills):
            insert_more(ROWS_PER_KILL)
            time.sleep(draw.uniform(0, 0.05))
            victim = workers.pop(0)
            assert victim.poll() is None, f"a worker exited with {victim.returncode}"
            victim.kill()
            victim.wait()
            if restarted < restarts * kill // (kills - 1):
                # Once the one worker left has shown that it is past its start, it must ride a restart out.
                insert_more(ROWS_PER_KILL // 2)
                server.control("restart", "immediate" if restarted % 2 else "fast")
                restarted += 1
                insert_more(ROWS_PER_KILL // 2)
            workers.append(start())
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    with closing(open_database(url)) as database:
        drain(database)
    assert [history(url, f"1-{name}")] == expected
    assert ckm("audit", "--db", url).code == 0
    assert next(unsent, None) is None
    print(
        f"{kills} SIGKILLs, {restarted} server restarts, {len(updates)} updates: history equal, audit clean"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=10_000)
    parser.add_argument("--kills", type=int, default=50, help="on each database")
    parser.add_argument("--restarts", type=int, default=10)
    options = parser.parse_args()
    logging.disable(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, own_server() as server:
        simulations(folder, server, options.faults)
        killings(f"{folder}/killed.db", f"{folder}/calm1.db", options.kills)
        killings(server.new_database("killed"), f"{folder}/calm2.db", options.kills, options.restarts, server)


if __name__ == "__main__":
    main()
