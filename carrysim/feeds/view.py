"""What a strategy may see of the market: today and the past."""

import datetime as dt
from collections.abc import Collection, Sequence
from math import isnan
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.feeds.market import Floats, Market


class Window(NamedTuple):
    """`prices` has a row a trading day, today last, and a column for each of `currencies`."""

    currencies: tuple[str, ...]
    prices: Floats


class MarketView:
    """The market up to and including `date`. Every table is a copy that ends today.

    `day_number` counts trading days from the run's first, which is 0. `starts_month` is true on a
    month's first trading day, and on the run's.
    """

    __slots__ = ("_market", "_row", "day_number", "starts_month")

    def __init__(self, market: Market, row: int, day_number: int, starts_month: bool) -> None:
        self._market = market
        self._row = row
        self.day_number = day_number
        self.starts_month = starts_month

    @property
    def date(self) -> dt.date:
        """Today."""
        return self._market.days[self._row]

    @property
    def home(self) -> str:
        """The currency in which the account is kept."""
        return self._market.home

    @property
    def universe(self) -> tuple[str, ...]:
        """All the run's currencies, home first, whether or not they can be traded today."""
        return self._market.currencies

    @property
    def currencies(self) -> tuple[str, ...]:
        """Those with a price and a rate today, home first."""
        return tuple(self.rates_percent)

    @property
    def indicators(self) -> tuple[str, ...]:
        """The names of the risk indicators."""
        return self._market.indicators

    @property
    def rates_percent(self) -> dict[str, float]:
        """The interest rate of each of `currencies`, in percent a year."""
        market, row = self._market, self._row
        rates = market.rates_percent[row].tolist()
        quotes = zip(market.currencies, market.prices[row].tolist(), rates, strict=False)
        # Only NaN differs from itself.
        return {code: rate for code, price, rate in quotes if price == price and rate == rate}

    @property
    def rates(self) -> pd.Series:
        """`rates_percent` as a Series."""
        return pd.Series(self.rates_percent, dtype=float)

    def window(self, days: int) -> Window:
        """The last `days` prices as an array, for the currencies that have all of them and a rate."""
        market, first = self._market, self._first_row(days)
        if first < 0:
            return Window((), np.empty((days, 0)))
        prices = market.prices[first : self._row + 1]
        rates = market.rates_percent[self._row]
        # Column by column, as the selection below is, so that the caller's sums round alike either way.
        whole = prices.copy(order="F")
        if not isnan(whole.sum() + sum(rates.tolist())):
            return Window(market.currencies, whole)
        complete = np.flatnonzero(~np.isnan(whole.sum(axis=0) + rates))
        return Window(tuple(market.currencies[column] for column in complete.tolist()), prices[:, complete])

    def days_a_year(self, days: int) -> float:
        """The trading days in a year, going by the last `days`: 252 for weekdays, about 52 for weekly prices."""
        return self._market.pace.rows_a_year(self._row, _checked(days))

    def prices(self, days: int) -> pd.DataFrame:
        """`window` as a table: home currency per unit, a row a date."""
        currencies, prices = self.window(days)
        dates = self._dates(days)
        return pd.DataFrame(prices[days - len(dates) :], index=dates, columns=list(currencies))

    def returns(self, days: int) -> pd.DataFrame:
        """The last `days` daily simple returns of the prices, without interest. Home's are 0."""
        prices = self.prices(_checked(days) + 1)
        values = prices.to_numpy()
        return pd.DataFrame(values[1:] / values[:-1] - 1, index=prices.index[1:], columns=prices.columns)

    def risk(self, days: int) -> pd.DataFrame:
        """The last `days` values of each risk indicator, NaN where it had none."""
        market = self._market
        return self._table(market.risk, market.indicator_seen, market.indicators, days)

    def extra(self, days: int) -> pd.DataFrame:
        """The market's extra series as they were known on each of the last `days`, NaN before the first value."""
        market = self._market
        return self._table(market.extra, market.extra_seen, market.extra_names, days)

    def risk_scores(self, days: int) -> list[float]:
        """Today's z-score of each of `indicators` over `days` trading days, NaN where there is none."""
        scores: list[float] = self._market.risk_scores(days)[self._row].tolist()
        return scores

    def z_scores(self, days: int) -> pd.Series:
        """`risk_scores` as a Series, by indicator."""
        return pd.Series(self.risk_scores(days), index=list(self.indicators), dtype=float)

    def risk_warnings(self, days: int, chosen: Collection[str] | None = None) -> list[str]:
        """A sentence for each indicator, or each `chosen` one, whose z-score fails from today on."""
        faults, is_first = self._market.score_faults(days), self.day_number == 0
        return faults.warnings(self._row, is_first, chosen) if is_first or self._row in faults.rows else []

    def implied_vol_percent(self, pair: str) -> float | None:
        """The pair's implied volatility, whichever way round it is quoted, if the market has one."""
        market = self._market
        for name in (pair, pair[3:] + pair[:3]):
            if name in market.implied_pairs:
                value = float(market.implied_vol_percent[self._row, market.implied_pairs.index(name)])
                if not np.isnan(value):
                    return value
        return None

    def _table(
        self, values: Floats, seen: NDArray[np.bool_], names: Sequence[str], days: int
    ) -> pd.DataFrame:
        visible = np.where(seen[self._row], values[max(self._first_row(days), 0) : self._row + 1], np.nan)
        return pd.DataFrame(visible, index=self._dates(days), columns=list(names))

    def _first_row(self, days: int) -> int:
        return self._row + 1 - _checked(days)

    def _dates(self, days: int) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._market.dates[max(self._first_row(days), 0) : self._row + 1], copy=True)


def _checked(days: int) -> int:
    if days < 1:
        raise ValueError(f"a window is at least 1 day, not {days}")
    return days
