"""Find prices that are hard to believe, and series that have gone stale."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from carrysim.config.settings import DataSettings
from carrysim.feeds.market import STALE_DAYS, Market

# No floating currency has moved fivefold and back in two days. A slipped decimal point does.
_TYPO_FACTOR = 5.0


@dataclass(frozen=True)
class Jump:
    """A price that moved by more than `max_price_jump` since the one before it."""

    row: int
    date: dt.date
    description: str
    is_typo: bool


def price_jumps(market: Market, data: DataSettings) -> list[Jump]:
    """Every jump that the settings do not accept, in order of date."""
    jumps = []
    for column, currency in enumerate(market.currencies):
        rows = np.flatnonzero(market.fresh[:, column])
        prices = market.prices[rows, column]
        moves = np.diff(np.log(prices), prepend=np.nan, append=np.nan)
        for at in np.flatnonzero(np.abs(moves) > np.log1p(data.max_price_jump)).tolist():
            row = int(rows[at])
            # After a long gap nothing is held and no window spans the move.
            if market.days[row] in data.accept_jumps or np.isnan(market.prices[row - 1, column]):
                continue
            there, back = moves[at], moves[at + 1]
            pair, before, after = currency + market.home, prices[at - 1], prices[at]
            if market.home + currency in market.history.spot:
                pair, before, after = market.home + currency, 1 / before, 1 / after
            jumps.append(
                Jump(
                    row,
                    market.days[row],
                    f"{pair} jumps from {before:.6g} to {after:.6g} on {market.days[row]}",
                    is_typo=bool(there * back < 0 and min(abs(there), abs(back)) > np.log(_TYPO_FACTOR)),
                )
            )
    return sorted(jumps, key=lambda jump: jump.row)


def data_warnings(market: Market, data: DataSettings, first_row: int) -> dict[int, list[str]]:
    """What to warn of on each row from `first_row` on. A stale series is named once, as it turns stale."""
    warnings: dict[int, list[str]] = {}
    for jump in price_jumps(market, data):
        warnings.setdefault(jump.row, []).append(f"{jump.description}. Check that the price is real.")
    for what, names, ages in (
        ("rate", market.currencies, market.rate_ages),
        ("implied volatility", market.implied_pairs, market.implied_ages),
    ):
        stale = ages[first_row:] >= STALE_DAYS
        turns_stale = stale & np.diff(stale, axis=0, prepend=False)
        for offset, column in np.argwhere(turns_stale).tolist():
            row = first_row + offset
            age = int(ages[row, column])
            since = market.days[row] - dt.timedelta(days=age)
            warnings.setdefault(row, []).append(
                f"The {names[column]} {what} of {since} is {age} days old and is still in use."
            )
    return warnings
