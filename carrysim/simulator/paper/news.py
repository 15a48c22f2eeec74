"""What a wake has to tell: fills, flips, stops and failures, in words and through Apprise."""

import datetime as dt
import logging
from collections.abc import Iterator, Sequence

from carrysim.config.errors import Warn
from carrysim.simulator.day import Desk
from carrysim.simulator.events import ForcedClose, Ruin
from carrysim.strategies.events import Flip, ReEntry, StopLoss, TakeProfit

_MAX_LINES = 30


def headlines(day: dt.date, desks: Sequence[Desk]) -> Iterator[str]:
    for desk in desks:
        trades = [
            f"{'bought' if fill.amount > 0 else 'sold'} {abs(fill.amount):,.0f} {fill.currency}"
            for fill in desk.journal.fills
            if fill.kind == "spot"
        ]
        if trades:
            yield f"{day} {desk.name}: {', '.join(trades)}."
        for notice in desk.journal.notices:
            if isinstance(notice, Flip | ReEntry | StopLoss | TakeProfit | ForcedClose | Ruin):
                yield f"{day} {desk.name}: {notice.kind.replace('_', '-')}. {notice.message}"


def notify(urls: Sequence[str], account: str, lines: Sequence[str], warn: Warn) -> None:
    """Send one message, and never raise. A URL holds a secret, so a warning gives only its place in the list."""
    if not urls or not lines:
        return
    try:
        import apprise
    except ImportError:
        warn(
            'No notification was sent: `notify` needs an extra. In the checkout run: pip install ".[notify]"'
        )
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
                "\n".join(lines), f"carrysim: {account}", body_format=apprise.NotifyFormat.TEXT
            ):
                warn(f"The notification to entry {place} of `notify` failed.")
        except Exception as error:
            warn(f"The notification to entry {place} of `notify` failed with {type(error).__name__}.")
