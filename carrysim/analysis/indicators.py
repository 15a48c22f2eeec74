"""The 13 performance indicators of Reid, Malan and Engelbrecht (2014), section VI."""

import numpy as np
import pandas as pd

from carrysim.analysis.statistics import (
    Figures,
    calendar_days,
    deviation,
    drawdowns,
    monthly_returns,
    percent,
    period_returns,
    rolling_sharpe,
    sharpe_ratio,
    yearly_growth,
)

_SLIDING_PERIODS = 6


def reid_indicators(equity: pd.Series, capital: float, every: int | None = None) -> Figures:
    """The 13 in the paper's order, then `worst_period` and `best_period`, from daily equity.

    A period is a calendar month, or `every` trading days. As in the paper, returns are total returns and
    the ratios are those of one period. Variance and deviations are of fractions; returns are in percent.
    The draw-downs and draw-ups of its Table III are too small for its equations 23 and 24, and are about
    the size of the worst and best periods, so both readings are given.
    """
    returns = monthly_returns(equity, capital) if every is None else _returns_every(equity, capital, every)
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
        "max_drawdown": 100 * float(drawdowns(equity, capital).min()),
        "max_drawup": 100 * float((equity / lowest.where(lowest > 0) - 1).fillna(0).max()),
        "sharpe": sharpe_ratio(returns, 1),
        "average_sharpe": float(sliding.mean()) if len(sliding) else None,
        "sharpe_variance": None if sliding_spread is None else sliding_spread**2,
        "sortino": float(returns.mean()) / loss_spread if loss_spread else None,
        "growth": percent(yearly_growth(equity.iloc[-1] / capital, calendar_days(equity))),
        "worst_period": 100 * float(returns.min()),
        "best_period": 100 * float(returns.max()),
    }


def _returns_every(equity: pd.Series, capital: float, every: int) -> pd.Series:
    """The last period may be short."""
    ends = np.append(np.arange(every, len(equity) - 1, every), len(equity) - 1)
    return period_returns(equity.iloc[ends], capital)
