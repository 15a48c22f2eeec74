"""Find values that are hard to believe, and series that have gone stale."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from carrysim.config.currencies import split_pair
from carrysim.config.settings import DataSettings
from carrysim.feeds.market import STALE_DAYS, Market

# No floating currency has moved fivefold and back in two days. A slipped decimal point does.
_TYPO_FACTOR = 5.0
# Twice Sweden's monthly rise in the crisis of 1992, the largest among 29 currencies since 1989.
_MAX_RATE_JUMP_POINTS = 50.0


@dataclass(frozen=True)
class Jump:
    """A value that is too far from the one before it. A typo is a price that also comes straight back."""

    row: int
    date: dt.date
    description: str
    is_typo: bool


def price_jumps(market: Market, data: DataSettings) -> list[Jump]:
    """Every jump that the settings do not accept, in order of date."""
    jumps = []
    for column in range(1, len(market.currencies)):
        rows = np.flatnonzero(market.fresh[:, column])
        prices = market.prices[rows, column]
        moves = np.diff(np.log(prices), prepend=np.nan, append=np.nan)
        for at in np.flatnonzero(np.abs(moves) > np.log1p(data.max_price_jump)).tolist():
            row = int(rows[at])
            # After a long gap nothing is held and no window spans the move.
            if market.days[row] in data.accept_jumps or np.isnan(market.prices[row - 1, column]):
                continue
            there, back = moves[at], moves[at + 1]
            pair, before, after = _culprit(market, column, int(rows[at - 1]), row)
            jumps.append(
                Jump(
                    row,
                    market.days[row],
                    f"{pair} jumps from {before:.6g} to {after:.6g} on {market.days[row]}",
                    is_typo=bool(there * back < 0 and min(abs(there), abs(back)) > np.log(_TYPO_FACTOR)),
                )
            )
    return sorted(dict.fromkeys(jumps), key=lambda jump: jump.row)


def _culprit(market: Market, column: int, first: int, second: int) -> tuple[str, float, float]:
    """The quoted pair that moved as the price did, since the user corrects a quote and not a cross; and its quotes."""
    currency, prices, spot = (
        market.currencies[column],
        market.prices[[first, second], column],
        market.history.spot,
    )
    pairs = [pair for pair in spot if {currency, market.home} & set(split_pair(str(pair)))]
    quotes = spot.loc[market.dates[[first, second]], pairs].dropna(axis=1)
    if quotes.empty:
        return currency + market.home, prices[0], prices[1]
    moves = quotes.apply(np.log).diff().iloc[1].abs()
    pair = str((moves - abs(np.log(prices[1] / prices[0]))).abs().idxmin())
    return pair, quotes[pair].iloc[0], quotes[pair].iloc[1]


def rate_jumps(market: Market, data: DataSettings) -> list[Jump]:
    rates = market.rates_percent
    return [
        Jump(
            row + 1,
            day,
            f"The {market.currencies[column]} rate jumps from {rates[row, column]:g}% to "
            f"{rates[row + 1, column]:g}% on {day}",
            is_typo=False,
        )
        for row, column in np.argwhere(np.abs(np.diff(rates, axis=0)) > _MAX_RATE_JUMP_POINTS).tolist()
        if (day := market.days[row + 1]) not in data.accept_jumps
    ]


def data_warnings(market: Market, data: DataSettings, first_row: int) -> dict[int, list[str]]:
    """What to warn of on each row from `first_row` on. A stale series is named once, as it turns stale."""
    warnings: dict[int, list[str]] = {}
    for jump in (*price_jumps(market, data), *rate_jumps(market, data)):
        warning = f"{jump.description}. Check that it is real."
        if warning not in warnings.setdefault(jump.row, []):
            warnings[jump.row].append(warning)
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
