"""When data is too absurd, too old or too incomplete to trade on."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carrysim.config.settings import Settings
from carrysim.feeds.market import Market
from carrysim.feeds.publication import last_publishing_day
from carrysim.feeds.quality import forward_jumps, price_jumps, rate_jumps
from carrysim.observations.loading import market_files

# Time for late prices and a few retries, before anyone is alarmed.
GRACE = dt.timedelta(hours=2)
_DAY = dt.timedelta(days=1)
_LONG_AGO = dt.date(1900, 1, 1)  # keeps the search for a weekday inside the calendar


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
                max(jump.row, rows.start) if is_new and jump.spoils(rows) else jump.row,
                f"{jump.refusal} A slipped decimal point can be corrected {remedy}."
                if jump.remedy
                else f"{jump.description}. Correct it {remedy}, or if it is real add {jump.date} to `accept_jumps` "
                "under [data].",
            )
    for jump in forward_jumps(market, settings.data):
        yield Hold(max(jump.row, rows.start) if is_new else jump.row, jump.refusal)
    if "rates" not in files:  # a file may list only the days on which a rate changed
        limit = settings.paper.max_rate_age_days
        too_old = (market.rate_ages > limit) & ~np.isnan(market.prices)
        for offset, column in np.argwhere(too_old[rows.start : rows.stop]).tolist():
            row, code = rows.start + offset, market.currencies[column]
            # A source that returns cannot make its news known any earlier, so any later rate lifts the hold.
            if market.history.rates[code].dropna().index[-1].date() <= market.days[row]:
                yield Hold(
                    row,
                    f"On {market.days[row]} the {code} rate is {market.rate_ages[row, column]:.0f} days old. "
                    "Trading goes on when a source or `carrysim import` gives a newer one, or when you raise "
                    f"`max_rate_age_days` ({limit}) under [paper].",
                )
                return


def first_gap(market: Market, rows: range) -> Hold | None:
    """The first of `rows` that lacks a price which the day before it had."""
    for row in rows:
        if row and (lost := np.flatnonzero(market.fresh[row - 1] & ~market.fresh[row]).tolist()):
            codes = ", ".join(market.currencies[column] for column in lost)
            return Hold(row, f"The prices of {market.days[row]} lack {codes}, so that day waits.")
    return None


def due_day(newest_fixing: dt.date, from_files: bool) -> dt.date:
    """The day that should be booked by now. Files may follow another country's holidays, so they get one more."""
    day = last_publishing_day(max(newest_fixing, _LONG_AGO))
    return last_publishing_day(day - _DAY) if from_files else day


def is_unbooked(day: dt.date, start: dt.date, last_day: dt.date | None) -> bool:
    return day > last_day if last_day else day >= start
