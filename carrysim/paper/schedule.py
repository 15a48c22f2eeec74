"""When a paper account wakes."""

import datetime as dt
import threading
from typing import Any, Self
from zoneinfo import ZoneInfo

from carrysim.config.settings import PaperSettings

# By name, since APScheduler 3 counts the days from Monday and cron from Sunday.
WEEKDAYS = "mon-fri"
# Timers stand still while a laptop sleeps, so the scheduler is made to look at the clock this often.
_HEARTBEAT_SECONDS = 30


def weekday_trigger(paper: PaperSettings) -> Any:
    from apscheduler.triggers.cron import CronTrigger

    time = paper.time
    return CronTrigger(
        day_of_week=WEEKDAYS,
        hour=time.hour,
        minute=time.minute,
        second=time.second,
        timezone=ZoneInfo(paper.timezone),
    )


class Alarm:
    """Rings on weekdays at the account's time, however late. The waking is left to the thread that waits."""

    def __init__(self, paper: PaperSettings) -> None:
        from apscheduler.schedulers.background import BackgroundScheduler

        self._rung = threading.Event()
        self.scheduler = BackgroundScheduler(timezone=ZoneInfo(paper.timezone))
        self.job = self.scheduler.add_job(
            self._rung.set, weekday_trigger(paper), misfire_grace_time=None, coalesce=True
        )

    def __enter__(self) -> Self:
        self.scheduler.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.scheduler.shutdown()

    @property
    def next_ring(self) -> dt.datetime:
        moment: dt.datetime = self.scheduler.get_job(self.job.id).next_run_time
        return moment

    def wait(self, retry_at: dt.datetime | None) -> bool:
        """Until it rings (True), or until `retry_at` if that comes first."""
        while True:
            left = (retry_at - dt.datetime.now(dt.UTC)).total_seconds() if retry_at else _HEARTBEAT_SECONDS
            if self._rung.wait(min(left, _HEARTBEAT_SECONDS)):
                self._rung.clear()
                return True
            if left <= 0:
                return False
            self.scheduler.wakeup()
