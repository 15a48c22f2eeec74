"""The headline statistics of an account. A figure that is undefined is None."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

DAYS_A_YEAR = 365.25
TRADING_DAYS_A_YEAR = 252
# Returns come from ratios of equity, so constant ones still differ by rounding of about 1e-16.
_NO_VARIATION = 1e-13


def deviation(returns: ArrayLike) -> float | None:
    """The sample standard deviation: None for under two returns, and exactly 0 for constant ones."""
    values = np.asarray(returns, dtype=float)
    if len(values) < 2:
        return None
    spread = float(values.std(ddof=1))
    return spread if spread > _NO_VARIATION else 0.0


def sharpe_ratio(excess_returns: ArrayLike, periods_a_year: float) -> float | None:
    spread = deviation(excess_returns)
    return float(np.mean(np.asarray(excess_returns))) / spread * math.sqrt(periods_a_year) if spread else None


def yearly_growth(ratio: float, calendar_days: float) -> float | None:
    """The compound yearly growth, as a fraction, that multiplies a value by `ratio` in that many days."""
    if ratio <= 0 or calendar_days <= 0:
        return None
    exponent = math.log(ratio) * DAYS_A_YEAR / calendar_days
    # A jump over a few days compounds to a number that means nothing.
    return math.expm1(exponent) if exponent < math.log(1e6) else None


def period_returns(values: pd.Series, opening: float) -> pd.Series:
    """Each value's return on the one before it, and the first's on `opening`."""
    return values / values.shift(fill_value=opening) - 1


def monthly_returns(values: pd.Series, opening: float) -> pd.Series:
    """The return of each calendar month of a daily series, indexed by the month's last booked day."""
    months = values.index.to_numpy().astype("datetime64[M]")
    return period_returns(values[np.append(months[1:] != months[:-1], True)], opening)


def monthly_excess_returns(days: pd.DataFrame, capital: float) -> pd.Series:
    """`days` is an account's rows of `equity`, indexed by date."""
    return monthly_returns(days["equity"], capital) - monthly_returns(days["cash"], capital)


def information_ratio(excess_index: pd.Series) -> float | None:
    """Compound yearly growth over yearly volatility, for a daily index that starts from 1."""
    spread = deviation(period_returns(excess_index, 1.0))
    growth = yearly_growth(excess_index.iloc[-1], calendar_days(excess_index))
    return growth / (spread * math.sqrt(TRADING_DAYS_A_YEAR)) if spread and growth is not None else None


def drawdowns(equity: pd.Series, capital: float) -> pd.Series:
    """Each day's fall from the highest equity so far, as a fraction that is 0 or less."""
    return equity / equity.cummax().clip(lower=capital) - 1


def calendar_days(daily: pd.Series | pd.DataFrame) -> int:
    return int((daily.index[-1] - daily.index[0]).days)


def summarise(days: pd.DataFrame, capital: float) -> dict[str, float | None]:
    """The comparison table's row for an account. Returns, volatility, drawdown and costs are in percent."""
    equity, span = days["equity"], calendar_days(days)
    monthly = monthly_excess_returns(days, capital)
    spread = deviation(monthly)
    growth = yearly_growth(equity.iloc[-1] / capital, span)
    is_measurable = span > 0 and equity.iloc[-1] > 0
    return {
        "final_equity": float(equity.iloc[-1]),
        "growth": None if growth is None else 100 * growth,
        "excess": 100 * 12 * float(monthly.mean()),
        "volatility": None if spread is None else 100 * math.sqrt(12) * spread,
        "sharpe": sharpe_ratio(monthly, 12),
        "information_ratio": information_ratio(equity / days["cash"]),
        "max_drawdown": 100 * float(drawdowns(equity, capital).min()),
        **{
            cost: 100 * float((days[cost] / equity).sum()) * DAYS_A_YEAR / span if is_measurable else None
            for cost in ("spot_cost", "swap_cost", "markup_cost")
        },
    }
