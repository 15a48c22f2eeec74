"""When data is too absurd or too old to trade on."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carrysim.config.settings import Settings
from carrysim.feeds.market import Market
from carrysim.feeds.publication import last_publishing_day
from carrysim.feeds.quality import price_jumps, rate_jumps
from carrysim.simulator.data import market_files

# Time for late prices and a few retries, before anyone is alarmed.
GRACE = dt.timedelta(hours=2)
_DAY = dt.timedelta(days=1)


class Hold(NamedTuple):
    """No day from the market's row `row` on may be booked."""

    row: int
    reason: str


def first_hold(market: Market, settings: Settings, rows: range, is_new: bool) -> Hold | None:
    """The first obstacle among the unbooked `rows`. A new account's windows must be free of typos too."""
    return min((hold for hold in _holds(market, settings, rows, is_new) if hold.row in rows), default=None)


def _holds(market: Market, settings: Settings, rows: range, is_new: bool) -> Iterator[Hold]:
    files = market_files(settings.data)
    for part, jumps in (("spot", price_jumps), ("rates", rate_jumps)):
        remedy = f"in {files[part]}" if part in files else "with `carrysim correct SERIES DATE VALUE`"
        for jump in jumps(market, settings.data):
            yield Hold(
                max(jump.row, rows.start) if is_new and jump.is_typo else jump.row,
                f"{jump.description}. Correct it {remedy}, or if it is real add {jump.date} to `accept_jumps` "
                "under [data].",
            )
    if "rates" not in files:  # a file may list only the days on which a rate changed
        limit = settings.paper.max_rate_age_days
        too_old = (market.rate_ages > limit) & ~np.isnan(market.prices)
        for offset, column in np.argwhere(too_old[rows.start : rows.stop])[:1].tolist():
            row = rows.start + offset
            yield Hold(
                row,
                f"On {market.days[row]} the {market.currencies[column]} rate is "
                f"{market.rate_ages[row, column]:.0f} days old. Add a newer one with `carrysim import`, or raise "
                f"`max_rate_age_days` ({limit}) under [paper].",
            )


def due_day(newest_fixing: dt.date, from_files: bool) -> dt.date:
    """The day that should be booked by now. Files may follow another country's holidays, so they get one more."""
    day = last_publishing_day(newest_fixing)
    return last_publishing_day(day - _DAY) if from_files else day
