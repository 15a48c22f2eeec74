"""The market of one run: every series aligned to its trading days, with nothing back-filled."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.currencies import G10, day_basis
from carrysim.config.errors import DataError, SettingsError, suggest
from carrysim.config.limits import MAX_CURRENCIES
from carrysim.feeds.crosses import prices_in
from carrysim.feeds.history import History
from carrysim.feeds.indicators import z_scores

Floats = NDArray[np.float64]

PRICE_CARRY_TRADING_DAYS = 5
RISK_CARRY_DAYS = 14
STALE_DAYS = 100


class Market:
    """Arrays with a row a trading day and a column a currency, the home currency first.

    `prices` is home currency per unit, NaN before the first price and once a price has been carried too
    long. `fresh` says whether it is that day's own. `marks` is the last price however old, for closing a
    position; it is 0 before the first, when nothing can be held.
    """

    def __init__(self, history: History, home: str, currencies: Sequence[str] | None = None) -> None:
        self.history = history
        self.home = home
        quoted = _quoted_prices(history, home, currencies)
        self.currencies: tuple[str, ...] = tuple(quoted.columns)
        self.column: Mapping[str, int] = {code: column for column, code in enumerate(self.currencies)}
        self.dates = quoted.index.to_numpy().astype("datetime64[D]")
        self.days: list[dt.date] = self.dates.tolist()

        self.fresh = quoted.notna().to_numpy()
        self.prices: Floats = _frozen(quoted.ffill(limit=PRICE_CARRY_TRADING_DAYS).to_numpy())
        self.marks: Floats = _frozen(quoted.ffill().fillna(0.0).to_numpy())

        self.rates_percent, self.rate_ages = self._last_known(history.rates, self.currencies)
        self.indicators: tuple[str, ...] = tuple(history.risk.columns)
        risk, risk_ages = self._last_known(history.risk, self.indicators)
        self.risk: Floats = _frozen(np.where(risk_ages <= RISK_CARRY_DAYS, risk, np.nan))
        self.implied_pairs: tuple[str, ...] = tuple(history.implied_vol.columns)
        self.implied_vol_percent, self.implied_ages = self._last_known(
            history.implied_vol, self.implied_pairs
        )
        self._scores: dict[int, Floats] = {}

    @cached_property
    def daily_rates(self) -> Floats:
        """Interest a calendar day, as a fraction. It is 0 without a rate, when nothing can be held."""
        return _frozen(np.nan_to_num(self.rates_percent) / 100 / self.bases)

    @cached_property
    def bases(self) -> Floats:
        return np.array([day_basis(code) for code in self.currencies], dtype=float)

    @cached_property
    def expiries(self) -> Mapping[int, list[int]]:
        """For each day on which prices run out, their columns."""
        missing = np.isnan(self.prices)
        expiries: dict[int, list[int]] = {}
        for before, column in np.argwhere(missing[1:] & ~missing[:-1]).tolist():
            expiries.setdefault(before + 1, []).append(column)
        return expiries

    @cached_property
    def indicator_seen(self) -> NDArray[np.bool_]:
        """False where a booked paper day came before the indicator was first stored."""
        seen = np.ones(self.risk.shape, dtype=bool)
        for column, name in enumerate(self.indicators):
            if name in self.history.unseen:
                span = self.between(*self.history.unseen[name])
                seen[span.start : span.stop, column] = False
        return seen

    def risk_scores(self, window: int) -> Floats:
        """The z-score of each indicator on each day, from that day and earlier ones alone."""
        if window not in self._scores:
            if window < 2:
                raise ValueError(f"a z-score needs at least 2 days, not {window}")
            self._scores[window] = _frozen(np.where(self.indicator_seen, z_scores(self.risk, window), np.nan))
        return self._scores[window]

    def between(self, first: dt.date | None, last: dt.date | None) -> range:
        """The rows from `first` to `last`, both included. None leaves that end open."""
        return range(
            bisect_left(self.days, first or dt.date.min), bisect_right(self.days, last or dt.date.max)
        )

    def _last_known(self, table: pd.DataFrame, names: Sequence[str]) -> tuple[Floats, Floats]:
        """Each series' last value on each trading day, and its age in calendar days."""
        values = np.full((len(self.dates), len(names)), np.nan)
        ages = values.copy()
        dates, today = (
            days.astype("datetime64[D]").astype(int) for days in (table.index.to_numpy(), self.dates)
        )
        for column, name in enumerate(names):
            if name in table:
                series = table[name].to_numpy(dtype=float)
                present = np.flatnonzero(~np.isnan(series))
                # Each value lasts from its first trading day to the next value's.
                starts = np.searchsorted(today, dates[present])
                latest = np.repeat(present, np.diff(starts, append=len(today)))
                known = slice(len(today) - len(latest), None)
                values[known, column], ages[known, column] = series[latest], today[known] - dates[latest]
        return _frozen(values), _frozen(ages)


def _quoted_prices(history: History, home: str, currencies: Sequence[str] | None) -> pd.DataFrame:
    available = history.currencies
    # Sorted, so that no sum depends on the order of a file's columns.
    foreign = sorted(set(available if currencies is None else currencies) - {home})
    if len(foreign) >= MAX_CURRENCIES:
        raise DataError(
            f"{history.source} has over {MAX_CURRENCIES} currencies, the limit. List `currencies`."
        )
    for code in (home, *foreign):
        if code not in available:
            key = "home" if code == home else "currencies"
            # A currency that is merely absent is no slip of the pen.
            advice = f"It has {', '.join(sorted(available))}." if code in G10 else suggest(code, available)
            raise SettingsError(f"{key}: {history.source} has no spot price for {code}. {advice}")
    prices = prices_in(home, history.spot)
    if apart := [code for code in foreign if code not in prices]:
        raise DataError(
            f"No chain of pairs in the spot prices of {history.source} links {', '.join(apart)} to {home}. "
            f"Add a pair such as {apart[0]}{home}, or list `currencies` without it."
        )
    quoted = prices[[home, *foreign]].dropna(how="all", subset=foreign)
    if quoted.empty:
        raise DataError(f"{history.source} has no day with a price of {', '.join(foreign)} in {home}.")
    return quoted


def _frozen(values: Floats) -> Floats:
    values = np.ascontiguousarray(values)
    values.flags.writeable = False
    return values
