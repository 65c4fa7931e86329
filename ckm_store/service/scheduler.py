"""Running a worker until it is told to stop. APScheduler goes by the wall clock, which may step either way."""

import logging
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from ckm_store.service.worker import Worker


class _FromNow(IntervalTrigger):  # type: ignore[misc]
    """The plain trigger would list every tick that a step forward had skipped."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now if previous_fire_time is None else now + timedelta(seconds=self.interval_length)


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
    job = scheduler.add_job(tick, _FromNow(seconds=interval, timezone=UTC), misfire_grace_time=None)
    scheduler.start()
    try:
        while not worker.stop.wait(0.2):  # short waits let signal handlers run on every platform
            planned, now = scheduler.get_job(job.id).next_run_time, datetime.now(UTC)
            if (planned - now).total_seconds() > interval:  # the clock has stepped back
                job.modify(next_run_time=now)
    finally:
        worker.stop.set()
        scheduler.shutdown(wait=True)
    if crashes:
        raise crashes[0]
