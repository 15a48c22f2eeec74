"""The market of one run: every series aligned to its trading days, with nothing back-filled."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from carrysim.config.currencies import G10, day_basis
from carrysim.config.errors import DataError, SettingsError, suggest
from carrysim.config.limits import MAX_CURRENCIES
from carrysim.feeds.alignment import Aligned, day_numbers, frozen, gaps_in
from carrysim.feeds.alignment import Floats as Floats
from carrysim.feeds.crosses import cross_prices
from carrysim.feeds.forwards import Forwards
from carrysim.feeds.history import FirstAndLastDay, History
from carrysim.feeds.indicators import ScoreFaults, z_scores
from carrysim.feeds.spacing import RISK_CARRY_DAYS as RISK_CARRY_DAYS
from carrysim.feeds.spacing import STALE_DAYS as STALE_DAYS
from carrysim.feeds.spacing import DayNumbers, Pace, is_weekend

PRICE_CARRY_TRADING_DAYS = 5
# From a Thursday before a holiday to the Sunday. A weekly or monthly price is no repeat, even if it is equal.
_LONG_WEEKEND_DAYS = 3


class Market:
    """Arrays with a row a trading day and a column a currency, the home currency first.

    `prices` is home currency per unit, NaN before the first price and once a price has been carried too
    long. `fresh` says whether it is that day's own. `marks` is the last price however old, for closing a
    position; it is 0 before the first, when nothing can be held. `first_repeat` is the first weekend row
    that was left out because it only repeats the prices before it. `rates_percent` has the rates that
    `forwards` imply where there are any, and else the currencies' own `rates`.

    What not every run needs is worked out on first use.
    """

    def __init__(self, history: History, home: str, currencies: Sequence[str] | None = None) -> None:
        self.history = history
        self.home = home
        self.currencies, quoted = _quoted_prices(history, home, currencies)
        self.column: Mapping[str, int] = {code: column for column, code in enumerate(self.currencies)}
        self.indicators: tuple[str, ...] = tuple(history.risk.columns.tolist())
        self.implied_pairs: tuple[str, ...] = tuple(history.implied_vol.columns.tolist())

        days = day_numbers(history.spot)
        repeats = _weekend_repeats(days, quoted, history)
        self.first_repeat = days[repeats].view("datetime64[D]")[0].item() if repeats.any() else None
        trades = ~(np.isnan(quoted[1:]).all(axis=0) | repeats)
        if not trades.any():
            foreign = ", ".join(self.currencies[1:])
            raise DataError(f"{history.source} has no day with a price of {foreign} in {home}.")
        if not trades.all():
            days, quoted = days[trades], quoted.compress(trades, axis=1)
        self._day_numbers = days
        self.dates: NDArray[np.datetime64] = days.view("datetime64[D]")
        self.fresh, self.prices, self.marks = _carried_prices(quoted)

        self.rates = self._aligned("rates", self.currencies)
        self.rates_percent = self.rates.values
        self.forwards = None if history.forwards.empty else Forwards(history, self.currencies, days)
        if self.forwards:
            implied = self.forwards.rates_percent
            self.rates_percent = frozen(np.where(np.isnan(implied), self.rates_percent, implied))
        self._scores: dict[int, Floats] = {}
        self._score_faults: dict[int, ScoreFaults] = {}

    @cached_property
    def days(self) -> list[dt.date]:
        days: list[dt.date] = self.dates.tolist()
        return days

    @cached_property
    def pace(self) -> Pace:
        return Pace(self._day_numbers)

    @cached_property
    def rate_ages(self) -> Floats:
        """Of the currencies' own rates, in calendar days. NaN where none is in use."""
        if self.forwards is None:
            return self.rates.ages
        return frozen(np.where(np.isnan(self.forwards.rates_percent), self.rates.ages, np.nan))

    @cached_property
    def daily_rates(self) -> Floats:
        """Interest a calendar day, as a fraction. It is 0 without a rate, when nothing can be held."""
        rates = self.rates_percent / 100
        rates /= self.bases
        rates[np.isnan(rates)] = 0.0
        return frozen(rates)

    @cached_property
    def implied_vol(self) -> Aligned:
        return self._aligned("implied_vol", self.implied_pairs)

    @cached_property
    def implied_vol_percent(self) -> Floats:
        return self.implied_vol.values

    @cached_property
    def risk(self) -> Floats:
        return self._risk.current

    @cached_property
    def _risk(self) -> Aligned:
        return self._aligned("risk", self.indicators)

    @cached_property
    def extra_names(self) -> tuple[str, ...]:
        return tuple(self.history.extra.columns.tolist())

    @cached_property
    def extra(self) -> Floats:
        return self._aligned("extra", self.extra_names).values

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
        """False on the days from which the history hides an indicator."""
        return self._seen([self.history.hidden(name) for name in self.indicators])

    @cached_property
    def extra_seen(self) -> NDArray[np.bool_]:
        unseen = self.history.unseen_extra
        return self._seen([[unseen[name]] if name in unseen else [] for name in self.extra_names])

    def risk_scores(self, window: int) -> Floats:
        """The z-score of each indicator on each day, from that day and earlier ones alone."""
        if window not in self._scores:
            if window < 2:
                raise ValueError(f"a z-score needs at least 2 days, not {window}")
            self._scores[window] = frozen(np.where(self.indicator_seen, z_scores(self.risk, window), np.nan))
        return self._scores[window]

    def score_faults(self, window: int) -> ScoreFaults:
        if window not in self._score_faults:
            lifetimes = np.where(self.indicator_seen, self._risk.lifetimes, np.nan)
            self._score_faults[window] = ScoreFaults(
                self.indicators, self.risk_scores(window), lifetimes, window
            )
        return self._score_faults[window]

    def between(self, first: dt.date | None, last: dt.date | None) -> range:
        """The rows from `first` to `last`, both included. None leaves that end open."""
        return range(
            self.dates.searchsorted(np.datetime64(first or dt.date.min, "D")),
            self.dates.searchsorted(np.datetime64(last or dt.date.max, "D"), "right"),
        )

    def _seen(self, hidden: Sequence[Sequence[FirstAndLastDay]]) -> NDArray[np.bool_]:
        seen = np.ones((len(self.dates), len(hidden)), dtype=bool)
        for column, spans in enumerate(hidden):
            for first, last in spans:
                rows = self.between(first, last)
                seen[rows.start : rows.stop, column] = False
        return seen

    def _aligned(self, part: str, names: Sequence[str]) -> Aligned:
        return Aligned(getattr(self.history, part), names, self._day_numbers, self.history.delays.get(part))


def _quoted_prices(
    history: History, home: str, currencies: Sequence[str] | None
) -> tuple[tuple[str, ...], Floats]:
    """The run's currencies, and a row of prices for each, with a column for each date of the spot table."""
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
    prices = cross_prices(home, history.spot)
    if apart := [code for code in foreign if code not in prices]:
        raise DataError(
            f"No chain of pairs in the spot prices of {history.source} links {', '.join(apart)} to {home}. "
            f"Add a pair such as {apart[0]}{home}, or list `currencies` without it."
        )
    return (home, *foreign), np.stack([prices[code] for code in (home, *foreign)])


def _weekend_repeats(days: DayNumbers, quoted: Floats, history: History) -> NDArray[np.bool_]:
    """The Saturdays and Sundays whose prices were filled forward from the days before."""
    weekend = is_weekend(days)
    if not weekend.any():
        return weekend
    # A cross of two quotes that were filled from different days looks new, so the quotes count too.
    unchanged = _is_unchanged(quoted) | _is_unchanged(history.spot.to_numpy(dtype=float).T)
    # Prices that have stood still on every weekday so far are made up, and keep the days they were given.
    is_flat = (np.cumsum(~unchanged) == 1) & (np.cumsum(~weekend) > 1)
    is_daily = np.diff(days, prepend=days[0]) <= _LONG_WEEKEND_DAYS
    return np.asarray(weekend & unchanged & is_daily & ~is_flat & ~np.isnan(quoted[1:]).all(axis=0))


def _is_unchanged(series: Floats) -> NDArray[np.bool_]:
    which, day, last = gaps_in(series)
    before = np.pad(series, ((0, 0), (1, 0)), constant_values=np.nan)
    before[which, day + 1] = before[which, last + 1]
    return np.asarray(((series == before[:, :-1]) | np.isnan(series)).all(axis=0))


def _carried_prices(quoted: Floats) -> tuple[NDArray[np.bool_], Floats, Floats]:
    column, row, last = gaps_in(quoted)
    prices = marks = quoted.T.copy()
    fresh = np.ones(prices.shape, dtype=bool)
    fresh[row, column] = False
    marks[row, column] = np.where(last < 0, 0.0, quoted[column, last])
    if (lapsed := (last < 0) | (row - last > PRICE_CARRY_TRADING_DAYS)).any():
        prices = marks.copy()
        prices[row[lapsed], column[lapsed]] = np.nan
    return fresh, frozen(prices), frozen(marks)
