"""Run a paper account: one wake, or wake after wake until it is stopped."""

import datetime as dt
import logging
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from carrysim.config.errors import CarrysimError, LedgerError, SettingsError
from carrysim.config.settings import PaperSettings, Settings
from carrysim.paper.notifications import WakeNotification, notify
from carrysim.paper.schedule import Alarm
from carrysim.paper.stop_signals import Stopper
from carrysim.paper.wake import Wake, WakeResult
from carrysim.storage.bulk import storable
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import list_paper_accounts, update_paper_account

_log = logging.getLogger("carrysim")


@dataclass
class Trader:
    """`load` reads the settings afresh for each wake, so that an edit can lift a hold. `say` takes the results."""

    load: Callable[[], Settings]
    ledger: str | None
    say: Callable[[str], None]
    as_of: dt.date | None = None
    accept_changes: bool = False
    stopper: Stopper = field(default_factory=Stopper)
    dry_run: bool = False
    take_over: bool = False
    _is_mirror_due: bool = field(default=False, init=False)
    _paper: PaperSettings | None = field(default=None, init=False)
    _hold: str | None = field(default=None, init=False)

    def wake(self, now: dt.datetime) -> WakeResult:
        """A failure is raised, and is also left in the ledger as the account's hold."""
        news = WakeNotification(self.say, _log.warning)
        try:
            settings = self.load()
            if (self.dry_run or self.take_over) and settings.paper.mirror is None:
                option = "--dry-run" if self.dry_run else "--take-over"
                raise SettingsError(f"{option} is for a mirror, and the settings have no [paper.mirror].")
            self._paper = settings.paper
            wake = Wake(settings, now, news.warn, self.as_of, self.accept_changes, news.add_day, self.stopper)
            with Ledger(self.ledger, create=True) as ledger:
                outcome = wake.perform(ledger)
                self._record(ledger, now, outcome.hold)
        except Exception as error:
            hold = str(error) if isinstance(error, CarrysimError | OSError) else repr(error)
            # A ledger that has just failed would only fail again, perhaps after as long a wait.
            if self._paper and not isinstance(error, LedgerError):
                with suppress(LedgerError), Ledger(self.ledger) as ledger:
                    self._record(ledger, now, hold)
            self._add_hold(news, hold)
            raise
        else:
            self._add_hold(news, outcome.hold)
        finally:
            if self._paper:
                notify(self._paper.notify, self._paper.name, news.lines, news.warn)
        self.accept_changes = False
        news.summarise(settings.paper.name, outcome.run)
        self._is_mirror_due = settings.paper.mirror is not None and self._mirror(settings, now, outcome)
        return outcome

    def _mirror(self, settings: Settings, now: dt.datetime, outcome: WakeResult) -> bool:
        """Whether the mirror should be tried again before the next day."""
        from carrysim.paper.mirror.wake import MirrorWake  # with httpx, which a folder has no use for

        lines: list[str] = []

        def say(line: str) -> None:
            lines.append(line)
            self.say(line)

        wake = MirrorWake(
            settings, now, say, _log.warning, self.stopper, self.as_of, self.dry_run, self.take_over
        )
        result = wake.perform(self.ledger, outcome)
        self.take_over &= not result.is_connected
        if not self.dry_run:
            notify(settings.paper.notify, settings.paper.name, lines + result.alerts, _log.warning)
        if result.mistake:
            raise result.mistake
        return result.problem is not None

    def _record(self, ledger: Ledger, now: dt.datetime, hold: str | None) -> None:
        assert self._paper is not None
        with ledger.writing() as connection:
            if account := list_paper_accounts(connection).get(self._paper.name):
                self._hold = account.hold
                update_paper_account(connection, account.name, hold=storable(hold), last_wake=_stamp(now))

    def _add_hold(self, news: WakeNotification, hold: str | None) -> None:
        """Retries meet the same trouble many times, and it is told once."""
        if hold and hold != self._hold:
            news.lines.append(f"Trading is held. {hold}")
        self._hold = hold

    def keep_trading(self) -> WakeResult:
        """Returns once the final day is past. A failure of the first wake is raised; later ones are retried."""
        with Alarm(paper := self.load().paper) as alarm:
            if (first := self.wake(_now())).is_over:
                return first
            try:
                return self._follow(alarm, first, dt.timedelta(minutes=paper.retry_minutes))
            finally:
                self._promise(None)

    def _follow(self, alarm: Alarm, outcome: WakeResult | None, first_pause: dt.timedelta) -> WakeResult:
        """A hold is waited out even after the final day, since the last days are still to be booked."""
        pause = first_pause
        while outcome is None or outcome.hold or not outcome.is_over:
            if outcome and outcome.hold:
                _log.warning(outcome.hold)
            is_due = outcome is None or outcome.hold or outcome.is_late or self._is_mirror_due
            retry_at = _now() + pause if is_due else None
            ring = alarm.next_ring
            next_wake = min(ring, retry_at or ring).astimezone(ring.tzinfo)
            self._promise(_stamp(next_wake))
            _log.info("Next wake: %s.", f"{next_wake:%a %Y-%m-%d %H:%M:%S %Z}")
            with self.stopper.waiting():
                # The pause doubles, so that a long outage does not run into the services' limits.
                pause = first_pause if alarm.wait(retry_at) else 2 * pause
            outcome = self._try_wake()
        return outcome

    def _try_wake(self) -> WakeResult | None:
        try:
            return self.wake(_now())
        except (CarrysimError, OSError) as error:
            _log.warning("This wake failed and will be tried again. %s", error)
        except Exception:
            _log.warning("This wake failed and will be tried again.\n%s", traceback.format_exc())
        return None

    def _promise(self, next_wake: str | None) -> None:
        """Only `status` reads this, so a ledger that is away is no reason to stop."""
        assert self._paper is not None
        with suppress(LedgerError), Ledger(self.ledger) as ledger, ledger.writing() as connection:
            update_paper_account(connection, self._paper.name, next_wake=next_wake)


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def _stamp(moment: dt.datetime) -> str:
    return moment.astimezone(dt.UTC).isoformat(timespec="seconds")
