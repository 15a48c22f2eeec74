"""What a wake has to tell: fills, flips, stops and failures, in words and through Apprise."""

import datetime as dt
import logging
from collections.abc import Callable, Iterator, Sequence

from carrysim.config.errors import Warn, how_to_install, is_about_settings
from carrysim.config.secrets import redacted
from carrysim.simulator.events import ForcedClose, MarginCloseOut, MarginLimit, Ruin, Transfer
from carrysim.simulator.runner import StrategyRunner
from carrysim.storage.runs import Run
from carrysim.strategies.events import Caution, Flip, ReEntry, StopLoss, TakeProfit

_MAX_LINES = 30
_HEADLINES = (Flip, ReEntry, StopLoss, TakeProfit, ForcedClose, MarginCloseOut, MarginLimit, Ruin, Transfer)


class WakeNotification:
    """Gathers one wake's news. `lines` are for its notification."""

    def __init__(self, say: Callable[[str], None], warn: Warn) -> None:
        self.lines: list[str] = []
        self._days: list[dt.date] = []
        self._warned: set[str] = set()
        self._say = say
        self._warn = warn

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._warn(message)

    def add_day(self, day: dt.date, runners: Sequence[StrategyRunner]) -> None:
        self._days.append(day)
        for line in _headlines(day, runners):
            self.lines.append(line)
            self._say(line)
        for notice in (notice for runner in runners for notice in runner.journal.alerts):
            if isinstance(notice, Caution):
                self.warn(f"{day}: {notice.message}")

    def summarise(self, account: str, run: Run) -> None:
        days = self._days
        if len(days) > 1:
            booked = f"booked {len(days):,} days, {days[0]} to {days[-1]}"
        elif days:
            booked = f"booked {days[0]}"
        elif run.last_day:
            booked = f"nothing new to book after {run.last_day}"
        else:
            booked = f"no day is booked yet. It begins with the first prices from {run.settings['start']} on"
        self._say(f"Paper account '{account}' (run {run.id}): {booked}.")
        for note in run.notes:
            if not is_about_settings(note):  # the wake has warned of those that still hold
                self._say(f"Note: {note}")


def _headlines(day: dt.date, runners: Sequence[StrategyRunner]) -> Iterator[str]:
    for runner in runners:
        trades = [
            f"{'bought' if fill.amount > 0 else 'sold'} {abs(fill.amount):,.0f} {fill.currency}"
            for fill in runner.journal.fills
            if fill.kind == "spot"
        ]
        if trades:
            yield f"{day} {runner.name}: {', '.join(trades)}."
        for notice in runner.journal.events:
            if isinstance(notice, _HEADLINES):
                yield f"{day} {runner.name}: {notice.kind.replace('_', '-')}. {notice.message}"


def notify(urls: Sequence[str], account: str, lines: Sequence[str], warn: Warn) -> None:
    """Send one message, and never raise. A URL holds a secret, so a warning gives only its place in the list."""
    if not urls or not lines:
        return
    try:
        import apprise
    except ImportError:
        warn(f"No notification was sent: `notify` needs an extra. {how_to_install('notify')}")
        return
    logging.getLogger("apprise").disabled = True  # its messages quote the URL
    if len(lines) > _MAX_LINES:
        lines = [f"({len(lines) - _MAX_LINES:,} earlier lines are left out.)", *lines[-_MAX_LINES:]]
    for place, url in enumerate(urls, start=1):
        try:
            sender = apprise.Apprise()
            if not sender.add(url):
                warn(f"Entry {place} of `notify` is not a URL that Apprise understands.")
            elif not sender.notify(
                redacted("\n".join(lines)), f"carrysim: {account}", body_format=apprise.NotifyFormat.TEXT
            ):
                warn(f"The notification to entry {place} of `notify` failed.")
        except Exception as error:
            warn(f"The notification to entry {place} of `notify` failed with {type(error).__name__}.")
