"""How near an account came to the end of its margin, and when a retail broker would have closed one that had none."""

import datetime as dt
from collections.abc import Callable, Mapping
from typing import Any, Final, NamedTuple

import numpy as np
import pandas as pd

from carrysim.config.broker import BrokerSettings
from carrysim.config.calendars import Days
from carrysim.config.settings import Settings
from carrysim.feeds.market import Floats
from carrysim.simulator.arrays import Integers, Terms
from carrysim.simulator.broker_terms import terms_in
from carrysim.simulator.margin import margin_on

MARGIN_FIGURES = ("peak_margin_used", "least_margin_left", "least_margin_day", "close_outs")
DAILY_PRICES = "A close-out is tested at daily prices, so a real one can come sooner and cost more."
RETAIL_WORDS = "a retail broker would first have closed"
RETAIL_PRESET: Final = "retail_eu"
# That broker closes at 2.5% of the positions' value or less, and a replay refuses a fivefold gain in a day.
_SAFE_SHARE = 0.025 * 5


class MarginDays(NamedTuple):
    """An account's columns of `equity` that say how its margin stood before each day's trades and after them."""

    equity: Floats
    spot_cost: Floats
    swap_cost: Floats
    written_off: Floats
    margin: Floats
    margin_tested: Floats

    @classmethod
    def of(cls, days: pd.DataFrame) -> "MarginDays":
        return cls(*(days[name].to_numpy(dtype=float) for name in cls._fields))

    @property
    def has_margin(self) -> bool:
        return bool(self.margin.any() or self.margin_tested.any())

    @property
    def equity_tested(self) -> Floats:
        """Before the day's trades, which change it only by their costs."""
        return self.equity + self.spot_cost + self.swap_cost - self.written_off

    def used_percent(self) -> Floats:
        """Margin over equity at each day's worse moment. It is infinite where positions were left with no equity."""
        before, after = (
            np.divide(margin, equity, out=np.where(margin > 0, np.inf, 0.0), where=equity > 0)
            for equity, margin in self._moments()
        )
        return 100 * np.maximum(before, after)

    def left(self) -> Floats:
        """Equity less margin at each day's worse moment. Infinite on a day with no position."""
        before, after = (np.where(margin > 0, equity - margin, np.inf) for equity, margin in self._moments())
        return np.minimum(before, after)

    def _moments(self) -> list[tuple[Floats, Floats]]:
        return [(self.equity_tested, self.margin_tested), (self.equity, self.margin)]


def margin_figures(dates: Days, days: MarginDays | None, close_outs: int | None) -> dict[str, Any]:
    """All are None for an account that never needed margin. The day is ISO text, so that the figures are JSON."""
    if days is None or not days.has_margin:
        return dict.fromkeys(MARGIN_FIGURES)
    left = days.left()
    least = int(left.argmin())
    used = float(days.used_percent().max())
    figures = (used if np.isfinite(used) else None, left.item(least), str(dates[least]), close_outs)
    return dict(zip(MARGIN_FIGURES, figures, strict=True))


def first_retail_close_out(
    dates: Days,
    days: MarginDays,
    gross: Floats,
    values_on: Callable[[Integers], tuple[tuple[str, ...], Floats]],
    crosses: bool,
) -> dt.date | None:
    """The first day on which `retail_eu` would have closed the positions of an account that was asked for no margin.

    `gross` is the foreign balances' value at each close, long and short together. `values_on` gives the currencies,
    home first, and their balances' values before the trades of the days with those numbers. Few runs need it.
    """
    equity = days.equity_tested
    doubtful = 1 + np.flatnonzero((equity[1:] < _SAFE_SHARE * gross[:-1]) & (gross[:-1] > 0))
    if not len(doubtful) or days.has_margin:
        return None
    currencies, values = values_on(doubtful)
    terms = retail_terms(currencies, crosses)
    most = terms.close_out * terms.margin.max() * np.abs(values[:, 1:]).sum(axis=1)
    for at in np.flatnonzero(equity[doubtful] < most).tolist():
        if equity[doubtful[at]] < terms.close_out * margin_on(values[at], terms):
            first: dt.date = dates[doubtful[at]].item()
            return first
    return None


def retail_terms(currencies: tuple[str, ...], crosses: bool) -> Terms:
    return terms_in(
        Settings(broker=BrokerSettings(preset=RETAIL_PRESET, crosses=crosses)).with_preset(), currencies
    )


def retail_note(day: dt.date) -> str:
    return (
        f"No margin is set, and {RETAIL_WORDS} these positions on {day}. "
        f'To see what would have followed, set preset = "{RETAIL_PRESET}" under [broker].'
    )


def close_out_note(summary: Mapping[str, Any]) -> str | None:
    count = summary["close_outs"]
    times = "once" if count == 1 else f"{count} times"
    return f"The broker closed its positions {times}, for want of margin. {DAILY_PRICES}" if count else None
