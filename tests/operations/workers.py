"""A service inside the test's process, with a quick heartbeat."""

import threading
from contextlib import contextmanager

from ckm_store.service.heartbeat import Heartbeat, WatchedWorker
from ckm_store.service.scheduler import serve
from tests.support import ckm


@contextmanager
def running(database, only=None, interval=0.02, **options):
    heartbeat = Heartbeat(database, only, period=0.05)
    worker = WatchedWorker(database, only=only, heartbeat=heartbeat, interval=interval, **options)
    thread = threading.Thread(target=serve, args=(worker, interval))
    with heartbeat.beating():
        thread.start()
        try:
            yield
            assert thread.is_alive(), "the worker crashed"
        finally:
            worker.stop.set()
            thread.join()


def check(url, *options):
    return ckm("status", "--check", "--db", url, *options)


def status(url, *options):
    return ckm("status", "--json", "--db", url, *options).json
