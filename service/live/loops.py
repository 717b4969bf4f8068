"""Periodic jobs on APScheduler. Runs never overlap or pile up, whatever the clock does."""

import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from service.precedence import give_way

_log = logging.getLogger(__name__)

_CLOCK_CHECK_S = 0.2
_CLOCK_SLACK = timedelta(seconds=0.1)


class _Every(BaseTrigger):  # type: ignore[misc]
    """Skips what was missed. APScheduler's own would walk through each second of a clock's leap."""

    def __init__(self, seconds: float) -> None:
        self.interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        if previous is None:
            return now
        return previous + self.interval * (max((now - previous) // self.interval, 0) + 1)


class Loops:
    def __init__(self) -> None:
        # It warns of each run that it skips, and a long plan makes it skip many by design.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self._stopping = threading.Event()
        self._failing: set[str] = set()

    def every(self, seconds: float, name: str, job: Callable[[], None]) -> None:
        """Runs `job` at once and then so many wall seconds apart, in a thread of its own."""
        self._scheduler.add_executor(ThreadPoolExecutor(1), name)
        self._scheduler.add_job(
            self._run,
            _Every(seconds),
            args=(name, job),
            id=name,
            executor=name,
            max_instances=1,
            coalesce=True,
            misfire_grace_time=None,
        )

    def start(self) -> None:
        self._scheduler.start()
        threading.Thread(target=self._watch_clock, name="clock watch", daemon=True).start()

    def stop(self) -> None:
        """Starts no more runs. One that is under way ends by itself."""
        self._stopping.set()
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)

    def _run(self, name: str, job: Callable[[], None]) -> None:
        give_way()
        try:
            job()
        except Exception:
            if name not in self._failing:
                _log.exception("The %s job failed, and will go on trying", name)
            self._failing.add(name)
        else:
            self._failing.discard(name)

    def _watch_clock(self) -> None:
        """After the clock has stepped back, the scheduler would sleep until it had caught up."""
        while not self._stopping.wait(_CLOCK_CHECK_S):
            for job in self._scheduler.get_jobs():
                due, now = job.next_run_time, datetime.now(UTC)
                if due and due > now + job.trigger.interval + _CLOCK_SLACK:
                    job.modify(next_run_time=now)
