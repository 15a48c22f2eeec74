"""The shape of monthly excess returns, as Ackermann, Pohl and Schmedders (2016) tabulate it."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carrysim.analysis.statistics import (
    Figures,
    deviation,
    evened,
    percent,
    sharpe_interval,
    sharpe_ratio,
    yearly_deviation,
    yearly_mean,
)


def skewness(returns: ArrayLike) -> float | None:
    """Corrected for the sample's size, as a spreadsheet's SKEW is."""
    scores = _scores(returns)
    return None if scores is None or len(scores) < 3 else float(np.asarray(scores.skew()))


def excess_kurtosis(returns: ArrayLike) -> float | None:
    """0 for normal returns. Corrected for the sample's size, as a spreadsheet's KURT is."""
    scores = _scores(returns)
    return None if scores is None or len(scores) < 4 else float(np.asarray(scores.kurt()))


def adjusted_sharpe(sharpe: float | None, skew: float | None, kurtosis: float | None) -> float | None:
    """Pezier and White's ratio. The paper gives it the yearly Sharpe ratio and the monthly skew and excess kurtosis."""
    if sharpe is None or skew is None or kurtosis is None:
        return None
    return sharpe * (1 + skew / 6 * sharpe - kurtosis / 24 * sharpe**2)


def describe_months(excess_returns: ArrayLike, years: ArrayLike) -> Figures:
    """A column of the paper's Tables 3, 6 and 9, for returns over so many `years` each.

    `excess` and `volatility` are in percent a year.
    """
    values, periods_a_year = evened(excess_returns, years)
    sharpe = sharpe_ratio(values, periods_a_year)
    skew, kurtosis = skewness(values), excess_kurtosis(values)
    low, high = sharpe_interval(values, periods_a_year)
    return {
        "excess": percent(yearly_mean(values, periods_a_year)),
        "volatility": percent(yearly_deviation(values, periods_a_year)),
        "sharpe": sharpe,
        "sharpe_low": low,
        "sharpe_high": high,
        "adjusted_sharpe": adjusted_sharpe(sharpe, skew, kurtosis),
        "skewness": skew,
        "kurtosis": kurtosis,
        "months": np.size(excess_returns),
    }


def _scores(returns: ArrayLike) -> pd.Series | None:
    """Scaled to a deviation of 1, since pandas takes the moments of very small numbers for zero."""
    values = np.asarray(returns, dtype=float)
    spread = deviation(values)
    return pd.Series((values - values.mean()) / spread) if spread else None
