"""Poll the live services into the stored observations."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from carrysim.config.currencies import split_pair
from carrysim.config.sources import SourceSettings
from carrysim.feeds.indicators import FRANC_BASKET
from carrysim.feeds.live.poll import poll
from carrysim.feeds.publication import FRANKFURT
from carrysim.feeds.series import IMPORTED
from carrysim.storage.intake import Stored, store
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import newest_dates


class Fetched(NamedTuple):
    stored: list[Stored]
    failures: dict[str, str]
    warnings: list[str]

    @property
    def messages(self) -> list[str]:
        return [*(f"{service} failed: {reason}" for service, reason in self.failures.items()), *self.warnings]


def fetch(
    ledger: Ledger,
    settings: SourceSettings,
    currencies: Iterable[str],
    now: dt.datetime,
    until: dt.date | None = None,
) -> Fetched:
    """Bring `currencies`, and all that were fetched before, up to date.

    With an `until` in the past, nothing dated later is taken, and the publishers' lags stand in for first sight.
    """
    with ledger.reading() as connection:
        newest = newest_dates(connection)
    # Accounts share the store, so one account's poll must not leave another's currencies behind.
    fetched = {
        code
        for key in newest
        if key.kind == "spot" and key.source != IMPORTED
        for code in split_pair(key.name)
    }
    today = now.astimezone(FRANKFURT).date()
    last_day = min(today, until or today)
    answers = poll(settings, sorted({*currencies, *fetched, "CHF", *FRANC_BASKET}), newest, last_day)
    stored = store(ledger, answers.downloads, today, polled=last_day == today)
    return Fetched(stored, answers.failures, answers.warnings)
