"""When a paper account wakes."""

import datetime as dt
import threading
from typing import Any, Self
from zoneinfo import ZoneInfo

from carrysim.config.settings import PaperSettings

# By name, since APScheduler 3 counts the days from Monday and cron from Sunday.
WEEKDAYS = "mon-fri"
# Timers stand still while a laptop sleeps, so the scheduler is made to look at the clock this often.
# It is short because on Windows Ctrl-C does not cut a wait short.
_HEARTBEAT_SECONDS = 1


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
        """Until it rings (True), or else until `retry_at` or until the clock is found to have been set back."""
        before = _now()
        while not self._follow_clock_back() and (now := _now()) >= before:
            left = (retry_at - now).total_seconds() if retry_at else _HEARTBEAT_SECONDS
            if self._rung.wait(min(left, _HEARTBEAT_SECONDS)):
                self._rung.clear()
                return True
            if left <= 0:
                break
            self.scheduler.wakeup()
            before = now
        return False

    def _follow_clock_back(self) -> bool:
        """The scheduler keeps the time that it once worked out, however wrong the clock was then."""
        planned = self.next_ring
        due = self.job.trigger.get_next_fire_time(None, _now())
        if due < planned:
            self.job.modify(next_run_time=due)
        return bool(due < planned)


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)
