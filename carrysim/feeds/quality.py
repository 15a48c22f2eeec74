"""Find values that are hard to believe, and series that have gone stale."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from carrysim.config.currencies import G10, split_pair
from carrysim.config.errors import DataError, Warn
from carrysim.config.settings import DataSettings
from carrysim.feeds.forward_quality import far_from_spot, noisy_premiums
from carrysim.feeds.market import STALE_DAYS, Market

# No floating currency has moved fivefold and back in two days, or gained fivefold in one.
_TYPO_FACTOR = 5.0
# A peg can break by more than that: Lebanon's official rate fell tenfold in February 2023.
_LARGEST_DEVALUATION = 20.0
# Two years, which is twice the longest window that a built-in strategy has by default.
_WINDOW_ROWS = 520
# Twice Sweden's monthly rise in the crisis of 1992, the largest among 29 currencies since 1989.
_MAX_RATE_JUMP_POINTS = 50.0


@dataclass(frozen=True)
class Jump:
    """A value that is too far from the one before it. A typo is a price that also comes straight back.

    `remedy` is for a jump that no market makes, and says what it looks like and how to mend it.
    """

    row: int
    date: dt.date
    description: str
    is_typo: bool
    remedy: str | None = None

    def spoils(self, rows: range) -> bool:
        """Whether a run over `rows` would be wrong, if only through windows that reach back."""
        is_near = self.remedy is not None and self.row > rows.start - _WINDOW_ROWS
        return self.row < rows.stop and (self.is_typo or is_near)

    @property
    def refusal(self) -> str:
        remedy = self.remedy or "and straight back, which looks like a typing error. Correct it"
        return (
            f"{self.description} {remedy}, or if it is real add {self.date} to `accept_jumps` under [data]."
        )


def check_prices(market: Market, data: DataSettings, rows: range, warn: Warn) -> None:
    """Refuse a replay over `rows` that a typing error or a change of unit would spoil."""
    for jump in (*price_jumps(market, data), *forward_jumps(market, data)):
        if jump.spoils(rows):
            raise DataError(f"{market.history.source}: {jump.refusal}")
        if jump.remedy and jump.row < rows.start:
            warn(f"{jump.description}, long before the run. A window that reaches back so far is wrong.")
    for pair, days, _ in market.forwards.premiums() if market.forwards else ():
        if not len(days):
            warn(f"The {pair} forwards are not used: none has a spot price of the same date.")


def price_jumps(market: Market, data: DataSettings) -> list[Jump]:
    """Every jump that the settings do not accept, in order of date."""
    # After a long gap the ratio is NaN, rightly: nothing is held and no window spans the move.
    ratios, limit = market.prices[1:] / market.prices[:-1], 1 + data.max_price_jump
    beyond = np.flatnonzero((ratios > limit) | (ratios < 1 / limit)).tolist()
    places = (divmod(place, len(market.currencies)) for place in beyond)
    jumps = (
        _price_jump(market, row + 1, column)
        for row, column in places
        if market.days[row + 1] not in data.accept_jumps
    )
    return list(dict.fromkeys(jumps))


def _price_jump(market: Market, row: int, column: int) -> Jump:
    rows = np.flatnonzero(market.fresh[:, column])
    at, date = int(rows.searchsorted(row)), market.days[row]
    moves = np.diff(np.log(market.prices[rows, column]), prepend=np.nan, append=np.nan)
    earlier, move, later = moves[at - 1 : at + 2].tolist()
    pair, before, after = _culprit(market, column, int(rows[at - 1]), row)
    description = f"{pair} jumps from {before:.7g} to {after:.7g} on {date}"
    if _undoes(move, later):
        return Jump(row, date, description, is_typo=True)
    # A redenomination makes a currency dearer. Where the dollar collapses, it is the home currency's.
    may_be_devaluation = move < 0 and (market.home in G10 or market.currencies[column] not in G10)
    if _undoes(earlier, move) or abs(move) < np.log(
        _LARGEST_DEVALUATION if may_be_devaluation else _TYPO_FACTOR
    ):
        return Jump(row, date, description, is_typo=False)
    verb, factor = ("multiply", before / after) if before > after else ("divide", after / before)
    remedy = (
        f"and has not come back, which looks like a redenomination or another change of unit. Keep to one "
        f"unit: {verb} its prices from that day on by the conversion factor (about {float(f'{factor:.2g}'):,.10g}). "
        "Or leave the currency out of `currencies`"
    )
    return Jump(row, date, description, is_typo=False, remedy=remedy)


def _undoes(move: float, next_move: float) -> bool:
    return bool(move * next_move < 0 and min(abs(move), abs(next_move)) > np.log(_TYPO_FACTOR))


def _culprit(market: Market, column: int, first: int, second: int) -> tuple[str, float, float]:
    """The quoted pair that moved as the price did, since the user corrects a quote and not a cross; and its quotes."""
    currency, prices, spot = (
        market.currencies[column],
        market.prices[[first, second], column],
        market.history.spot,
    )
    pairs = [str(pair) for pair in spot if {currency, market.home} & set(split_pair(str(pair)))]
    quotes = spot.loc[pd.DatetimeIndex(market.dates[[first, second]]), pairs].dropna(axis=1)
    if quotes.empty:
        return currency + market.home, prices[0], prices[1]
    moves = quotes.apply(np.log).diff().iloc[1].abs()
    pair = str((moves - abs(np.log(prices[1] / prices[0]))).abs().idxmin())
    return pair, quotes[pair].iloc[0], quotes[pair].iloc[1]


def rate_jumps(market: Market, data: DataSettings) -> list[Jump]:
    rates = market.rates.values
    if np.fmax.reduce(rates, axis=None) - np.fmin.reduce(rates, axis=None) <= _MAX_RATE_JUMP_POINTS:
        return []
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


def forward_jumps(market: Market, data: DataSettings) -> list[Jump]:
    """The forwards that are too far from spot. They spoil a run as a typo does, since their rates are carried on."""
    found = far_from_spot(market.forwards) if market.forwards else ()
    dated = ((np.datetime64(day, "D"), description, cause) for day, description, cause in found)
    return [
        Jump(int(market.dates.searchsorted(day)), day.item(), description, is_typo=True, remedy=cause)
        for day, description, cause in dated
        if day.item() not in data.accept_jumps
    ]


def data_warnings(market: Market, data: DataSettings, first_row: int) -> dict[int, list[str]]:
    """What to warn of on each row from `first_row` on. A stale series is named once, as it turns stale."""
    warnings: dict[int, list[str]] = {}
    for jump in (*price_jumps(market, data), *rate_jumps(market, data)):
        warning = f"{jump.description}. Check that it is real."
        if warning not in warnings.setdefault(jump.row, []):
            warnings[jump.row].append(warning)
    if market.first_repeat is not None:
        warnings.setdefault(max(market.between(market.first_repeat, None).start, first_row), []).append(
            f"Weekend rows that only repeat the prices before them, as on {market.first_repeat}, "
            "are not trading days and were left out."
        )
    for row, warning in (*_stale_series(market, first_row), *_noisy_forwards(market, first_row)):
        warnings.setdefault(row, []).append(warning)
    return warnings


def _noisy_forwards(market: Market, first_row: int) -> Iterator[tuple[int, str]]:
    if market.forwards:
        yield from noisy_premiums(market.forwards, market.dates.view(np.int64), first_row)


def _stale_series(market: Market, first_row: int) -> Iterator[tuple[int, str]]:
    in_use = "and is still in use"
    aging = [("rate", market.currencies, market.rates, in_use)]
    if market.implied_pairs:
        aging.append(("implied volatility", market.implied_pairs, market.implied_vol, in_use))
    if forwards := market.forwards:
        gives_way = "and counts only until both currencies have a newer rate of their own"
        aging.append(("forward", tuple(forwards.pairs), forwards.ratios, gives_way))
        aging.append(("rate", tuple(forwards.others), forwards.other_rates, in_use))
    for what, names, series, fate in aging:
        if not series.may_reach(STALE_DAYS):
            continue
        ages = market.rate_ages if series is market.rates else series.ages
        stale = ages[first_row:] >= STALE_DAYS
        turns_stale = stale & np.diff(stale, axis=0, prepend=False)
        for offset, column in np.argwhere(turns_stale).tolist():
            row = first_row + offset
            age = int(ages[row, column])
            since = market.days[row] - dt.timedelta(days=age)
            yield row, f"The {names[column]} {what} of {since} is {age} days old {fate}."
