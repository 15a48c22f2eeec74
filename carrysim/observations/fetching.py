"""Poll the live services into the stored observations."""

import datetime as dt
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import NamedTuple

from carrysim.config.currencies import split_pair
from carrysim.config.errors import Warn
from carrysim.config.sources import SourceSettings
from carrysim.feeds.indicators import FRANC_BASKET
from carrysim.feeds.live.poll import poll
from carrysim.feeds.publication import FRANKFURT
from carrysim.feeds.series import IMPORTED, Download
from carrysim.observations.intake import Stored, store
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
    waiting: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> Fetched:
    """Bring `currencies`, and all that were fetched before, up to date.

    With an `until` in the past, nothing dated later is taken, and the publishers' lags stand in for first sight.
    `waiting` wraps the time spent on the network.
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
    wanted = sorted({*currencies, *fetched, "CHF", *FRANC_BASKET})
    with waiting():
        answers = poll(settings, wanted, newest, last_day)
    warnings = list(answers.warnings)
    downloads = [_without_impossible_prices(download, warnings.append) for download in answers.downloads]
    return Fetched(store(ledger, downloads, today, polled=last_day == today), answers.failures, warnings)


def _without_impossible_prices(download: Download, warn: Warn) -> Download:
    key, rows = download.key, download.rows
    if key.kind not in ("spot", "commodity") or not (impossible := rows["value"].to_numpy() <= 0).any():
        return download
    date, value = rows.loc[impossible, ["date", "value"]].iloc[-1]
    warn(
        f"{key.source} gave {value:g} for {key.name} on {date:%Y-%m-%d}. That is no price, so it was left out."
    )
    return replace(download, rows=rows[~impossible])
