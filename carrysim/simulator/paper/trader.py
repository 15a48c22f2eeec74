"""Run a paper account: one wake, or wake after wake until it is stopped."""

import datetime as dt
import logging
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field

from carrysim.config.errors import CarrysimError, LedgerError
from carrysim.config.settings import PaperSettings, Settings
from carrysim.simulator.day import Desk
from carrysim.simulator.paper.news import headlines, notify
from carrysim.simulator.paper.schedule import Alarm, Stopper
from carrysim.simulator.paper.wake import Wake
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import update_paper_account
from carrysim.strategies.events import Caution

_log = logging.getLogger("carrysim")


@dataclass
class Trader:
    """`load` reads the settings afresh for each wake, so that an edit can lift a hold. `say` takes the results."""

    load: Callable[[], Settings]
    ledger: str | None
    say: Callable[[str], None]
    as_of: dt.date | None = None
    accept_changes: bool = False
    _paper: PaperSettings = field(default_factory=PaperSettings, init=False)
    _told: str | None = field(default=None, init=False)

    def wake(
        self, now: dt.datetime, shield: Callable[[], AbstractContextManager[object]] = nullcontext
    ) -> Wake:
        lines: list[str] = []
        days: list[dt.date] = []
        warned: set[str] = set()

        def warn(message: str) -> None:
            if message not in warned:
                warned.add(message)
                _log.warning(message)

        def on_day(day: dt.date, desks: list[Desk]) -> None:
            days.append(day)
            for line in headlines(day, desks):
                lines.append(line)
                self.say(line)
            for notice in (notice for desk in desks for notice in desk.journal.notices):
                if isinstance(notice, Caution):
                    warn(f"{day}: {notice.message}")

        wake, trouble = None, None
        try:
            settings = self.load()
            self._paper = settings.paper
            wake = Wake(settings, now, warn, self.as_of, self.accept_changes, on_day, shield)
            with Ledger(self.ledger, create=True) as ledger:
                wake.perform(ledger)
            trouble, self.accept_changes = wake.hold, False
        except Exception as error:
            trouble = str(error) if isinstance(error, CarrysimError) else repr(error)
            raise
        finally:
            # Retries meet the same trouble many times, and it is told once.
            if trouble and trouble not in (self._told, wake and wake.earlier_hold):
                lines.append(f"Trading is held. {trouble}")
            self._told = trouble
            notify(self._paper.notify, self._paper.name, lines, warn)
        self._summarise(wake, days)
        return wake

    def _summarise(self, wake: Wake, days: list[dt.date]) -> None:
        assert wake.run is not None
        booked = "nothing new to book"
        if days:
            booked = (
                f"booked {days[0]}"
                if len(days) == 1
                else f"booked {len(days):,} days, {days[0]} to {days[-1]}"
            )
        elif wake.run.last_day:
            booked += f" after {wake.run.last_day}"
        self.say(f"Paper account '{self._paper.name}' (run {wake.run.id}): {booked}.")
        for note in wake.run.notes:
            self.say(f"Note: {note}")

    def keep_trading(self, stopper: Stopper) -> Wake:
        """Returns once the final day is past. A failure of the first wake is raised; later ones are retried."""
        with Alarm(paper := self.load().paper) as alarm:
            wake: Wake | None = self.wake(_now(), stopper.shield)
            pause = dt.timedelta(minutes=paper.retry_minutes)
            try:
                while wake is None or not wake.is_finished:
                    if wake and wake.hold:
                        _log.warning(wake.hold)
                    is_late = wake is None or wake.hold or wake.expects_prices
                    retry_at = _now() + pause if is_late else None
                    next_wake = min(alarm.next_ring, retry_at or alarm.next_ring).astimezone(
                        alarm.next_ring.tzinfo
                    )
                    self._promise(next_wake)
                    _log.info("Next wake: %s.", f"{next_wake:%a %Y-%m-%d %H:%M:%S %Z}")
                    stopper.check()
                    # The pause doubles, so that a long outage does not run into the services' limits.
                    pause = dt.timedelta(minutes=paper.retry_minutes) if alarm.wait(retry_at) else 2 * pause
                    wake = self._try_wake(stopper)
            finally:
                self._promise(None)
        return wake

    def _try_wake(self, stopper: Stopper) -> Wake | None:
        try:
            return self.wake(_now(), stopper.shield)
        except (CarrysimError, OSError) as error:
            _log.warning("This wake failed and will be tried again. %s", error)
        except Exception:
            _log.warning("This wake failed and will be tried again.\n%s", traceback.format_exc())
        return None

    def _promise(self, next_wake: dt.datetime | None) -> None:
        """Only `status` reads this, so a ledger that is away is no reason to stop."""
        moment = next_wake and next_wake.astimezone(dt.UTC).isoformat(timespec="seconds")
        with suppress(LedgerError), Ledger(self.ledger) as ledger, ledger.writing() as connection:
            update_paper_account(connection, self._paper.name, next_wake=moment)


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)
