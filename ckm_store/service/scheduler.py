"""Running a worker until it is told to stop."""

import logging
from datetime import UTC, datetime

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from ckm_store.service.worker import Worker


def serve(worker: Worker, interval: float) -> None:
    """Poll every `interval` seconds until `worker.stop` is set."""
    crashes: list[BaseException] = []

    def tick() -> None:
        try:
            while worker.poll():  # a backlog does not wait for ticks
                pass
        except BaseException as error:  # APScheduler would log it and go on
            crashes.append(error)
            worker.stop.set()

    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # it warns of each tick that a backlog covers
    scheduler = BackgroundScheduler(timezone=UTC, executors={"default": ThreadPoolExecutor(1)})
    scheduler.add_job(
        tick,
        "interval",
        seconds=interval,
        next_run_time=datetime.now(UTC),
        coalesce=True,
        misfire_grace_time=None,
    )
    scheduler.start()
    try:
        while not worker.stop.wait(0.2):  # short waits let signal handlers run on every platform
            pass
    finally:
        worker.stop.set()
        scheduler.shutdown(wait=True)
    if crashes:
        raise crashes[0]
