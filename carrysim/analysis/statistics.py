"""The headline statistics of an account. A figure that is undefined is None."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carrysim.analysis.autocorrelation import long_run_variance
from carrysim.config.currencies import TRADING_DAYS_A_YEAR
from carrysim.feeds.market import Floats

DAYS_A_YEAR = 365.25
COSTS = ("spot_cost", "swap_cost", "markup_cost")
# Fewer returns than this say nothing about their own tails or autocorrelation.
FEWEST_FOR_INFERENCE = 12
# Returns come from ratios of equity, so constant ones still differ by rounding of about 1e-16.
_NO_VARIATION = 1e-13
_NO_GAIN_PERCENT = 1e-9

Figures = dict[str, float | None]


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


def sharpe_influence(excess_returns: Floats) -> Floats:
    """Each return's first-order effect on the Sharpe ratio of one period: the delta method's terms."""
    spread = excess_returns.std()
    scores = (excess_returns - excess_returns.mean()) / spread
    influence: Floats = scores - excess_returns.mean() / spread * (scores**2 - 1) / 2
    return influence


def sharpe_interval(
    excess_returns: ArrayLike, periods_a_year: float, confidence: float = 0.95
) -> tuple[float, float] | tuple[None, None]:
    """A confidence interval for the yearly Sharpe ratio that allows for skew, fat tails and autocorrelation.

    It is never narrower than for independent normal returns: a short sample that has not yet met its
    crash would otherwise look more certain than it is.
    """
    values = np.asarray(excess_returns, dtype=float)
    ratio = sharpe_ratio(values, 1)
    if ratio is None:
        return None, None
    variance = 1 / len(values) + ratio**2 / (2 * (len(values) - 1))
    if len(values) >= FEWEST_FOR_INFERENCE:
        variance = max(variance, long_run_variance(sharpe_influence(values)) / len(values))
    margin = NormalDist().inv_cdf((1 + confidence) / 2) * math.sqrt(variance)
    return (ratio - margin) * math.sqrt(periods_a_year), (ratio + margin) * math.sqrt(periods_a_year)


def rolling_sharpe(excess_returns: pd.Series, window: int, periods_a_year: float) -> pd.Series:
    """The ratio of each run of `window` returns, at its last date. NaN where they do not vary."""
    if len(excess_returns) < window:
        return excess_returns.iloc[:0]
    runs = np.lib.stride_tricks.sliding_window_view(excess_returns.to_numpy(dtype=float), window)
    spreads = runs.std(axis=1, ddof=1)
    ratios = runs.mean(axis=1) / np.where(spreads > _NO_VARIATION, spreads, np.nan)
    return pd.Series(ratios * math.sqrt(periods_a_year), excess_returns.index[window - 1 :])


def percent(fraction: float | None) -> float | None:
    return None if fraction is None else 100 * fraction


def yearly_growth(ratio: float, calendar_days: float) -> float | None:
    """The compound yearly growth, as a fraction, that multiplies a value by `ratio` in that many days."""
    if ratio <= 0 or calendar_days <= 0:
        return None
    exponent = math.log(ratio) * DAYS_A_YEAR / calendar_days
    # A jump over a few days compounds to a number that means nothing.
    return math.expm1(exponent) if exponent < math.log(1e6) else None


def period_returns(values: pd.Series, opening: float) -> pd.Series:
    """Each value's return on the one before it, and the first's on `opening`."""
    closes = values.to_numpy(dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return pd.Series(closes / np.append(opening, closes)[:-1] - 1, values.index, name=values.name)


def monthly_returns(values: pd.Series, opening: float) -> pd.Series:
    """The return of each calendar month of a daily series, indexed by the month's last booked day."""
    months = values.index.to_numpy().astype("datetime64[M]")
    return period_returns(values[np.append(months[1:] != months[:-1], True)], opening)


def monthly_excess_returns(days: pd.DataFrame, capital: float) -> pd.Series:
    """`days` is an account's rows of `equity`, indexed by date."""
    return monthly_returns(days["equity"], capital) - monthly_returns(days["cash"], capital)


def excess_index(days: pd.DataFrame) -> pd.Series:
    """Equity over that of an account that never trades."""
    return days["equity"] / days["cash"]


def information_ratio(index: pd.Series) -> float | None:
    """Compound yearly growth over yearly volatility, for a daily index that starts from 1."""
    spread = deviation(period_returns(index, 1.0))
    growth = yearly_growth(index.iloc[-1], calendar_days(index))
    return growth / (spread * math.sqrt(TRADING_DAYS_A_YEAR)) if spread and growth is not None else None


def drawdowns(equity: pd.Series, capital: float) -> pd.Series:
    """Each day's fall from the highest equity so far, as a fraction that is 0 or less."""
    values = equity.to_numpy(dtype=float)
    return pd.Series(values / np.maximum(np.maximum.accumulate(values), capital) - 1, equity.index)


def calendar_days(daily: pd.Series | pd.DataFrame) -> int:
    return int((daily.index[-1] - daily.index[0]).days)


def summarise(days: pd.DataFrame, capital: float) -> Figures:
    """The comparison table's row for an account. Returns, volatility, drawdown and costs are in percent."""
    equity, span = days["equity"], calendar_days(days)
    monthly = monthly_excess_returns(days, capital)
    spread = deviation(monthly)
    growth = yearly_growth(equity.iloc[-1] / capital, span)
    sharpe_low, sharpe_high = sharpe_interval(monthly, 12)
    is_measurable = span > 0 and equity.iloc[-1] > 0
    return {
        "final_equity": float(equity.iloc[-1]),
        "growth": percent(growth),
        "excess": 100 * 12 * float(monthly.mean()),
        "volatility": None if spread is None else 100 * math.sqrt(12) * spread,
        "sharpe": sharpe_ratio(monthly, 12),
        "sharpe_low": sharpe_low,
        "sharpe_high": sharpe_high,
        "information_ratio": information_ratio(excess_index(days)),
        "max_drawdown": 100 * float(drawdowns(equity, capital).min()),
        **{
            cost: 100 * float((days[cost] / equity).sum()) * DAYS_A_YEAR / span if is_measurable else None
            for cost in COSTS
        },
    }


def total_cost(summary: Figures) -> float | None:
    """All the costs of a row of `summarise`, in percent a year."""
    costs = [cost for name in COSTS if (cost := summary[name]) is not None]
    return sum(costs) if costs else None


def cost_share(summary: Figures) -> float | None:
    """Costs in percent of the excess return before them (Ackermann's Table 15), if that is a gain."""
    cost, net = total_cost(summary), summary["excess"]
    if cost is None or net is None or net + cost <= _NO_GAIN_PERCENT:
        return None
    return 100 * cost / (net + cost)
