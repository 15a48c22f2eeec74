"""The 13 performance indicators of Reid, Malan and Engelbrecht (2014), section VI."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.analysis.drawdowns import max_drawdown
from carrysim.analysis.statistics import (
    Figures,
    deviation,
    percent,
    period_returns,
    rolling_sharpe,
    sharpe_ratio,
    yearly_growth,
)
from carrysim.analysis.timeline import Timeline

_SLIDING_PERIODS = 6


def reid_indicators(equity: pd.Series, capital: float, every: int | None = None) -> Figures:
    """The 13 in the paper's order, then `worst_period` and `best_period`, from daily equity.

    A period is a calendar month, or `every` trading days. As in the paper, returns are total returns and
    the ratios are those of one period. Variance and deviations are of fractions; returns are in percent.
    The draw-downs and draw-ups of its Table III are too small for its equations 23 and 24, and are about
    the size of the worst and best periods, so both readings are given.
    """
    returns = period_returns(equity.iloc[_period_ends(equity.index, every)], capital)
    spread, loss_spread = deviation(returns), deviation(returns[returns < 0])
    sliding = rolling_sharpe(returns, _SLIDING_PERIODS, 1).dropna()
    sliding_spread = deviation(sliding)
    lowest = equity.cummin().clip(upper=capital)
    return {
        "hit_rate": 100 * float((returns > 0).mean()),
        "total_return": 100 * (float(equity.iloc[-1]) / capital - 1),
        "average_return": 100 * float(returns.mean()),
        "variance": None if spread is None else spread**2,
        "deviation": spread,
        "negative_deviation": loss_spread,
        "max_drawdown": max_drawdown(equity.to_numpy(dtype=float), capital),
        "max_drawup": 100 * float((equity / lowest.where(lowest > 0) - 1).fillna(0).max()),
        "sharpe": sharpe_ratio(returns, 1),
        "average_sharpe": float(sliding.mean()) if len(sliding) else None,
        "sharpe_variance": None if sliding_spread is None else sliding_spread**2,
        "sortino": float(returns.mean()) / loss_spread if loss_spread else None,
        "growth": percent(yearly_growth(equity.iloc[-1] / capital, Timeline(equity.index).calendar_days)),
        "worst_period": 100 * float(returns.min()),
        "best_period": 100 * float(returns.max()),
    }


def _period_ends(dates: pd.Index, every: int | None) -> NDArray[np.intp]:
    """The last period may be short."""
    if every is None:
        ends = np.flatnonzero(np.diff(dates.to_numpy().astype("datetime64[M]").view(np.int64)))
    else:
        ends = np.arange(every, len(dates) - 1, every)
    return np.append(ends, len(dates) - 1)
