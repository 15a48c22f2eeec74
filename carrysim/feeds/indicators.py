"""Risk indicators that come from spot prices alone, and the z-scores of any indicator."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.currencies import G10, TRADING_DAYS_A_YEAR
from carrysim.feeds.crosses import prices_in

FRANC_BASKET = {"EUR": 0.6, "USD": 0.2, "GBP": 0.1, "JPY": 0.1}
_VOLATILITY_DAYS = 21


def franc_index(spot: pd.DataFrame) -> pd.Series:
    """The franc's geometric mean price against a fixed basket. Higher is a stronger franc."""
    in_francs = prices_in("CHF", spot).reindex(columns=list(FRANC_BASKET))
    index = pd.Series(100.0, index=spot.index)
    for currency, weight in FRANC_BASKET.items():
        index /= in_francs[currency] ** weight
    return index.dropna()


def fx_volatility(spot: pd.DataFrame) -> pd.Series:
    """The mean one-month realised volatility of the G10 against USD, in percent a year."""
    in_dollars = prices_in("USD", spot).reindex(columns=list(G10[1:]))
    returns = in_dollars.apply(np.log).diff()
    daily: pd.Series = returns.rolling(_VOLATILITY_DAYS).std().mean(axis=1).dropna()
    return daily * math.sqrt(TRADING_DAYS_A_YEAR) * 100


def z_scores(values: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    """Each row against its last `window` rows, itself included. NaN if one is missing or all are equal.

    The sums run in a fixed order over the window alone, so a score is the same to the last bit
    however much history precedes or follows it. A rolling update would not be.
    """
    scores = np.full(values.shape, np.nan)
    if len(values) < window:
        return scores
    today = values[window - 1 :]
    total, squares = np.zeros(today.shape), np.zeros(today.shape)
    for first in range(window):
        gap = today - values[first : first + len(today)]
        total += gap
        squares += gap * gap
    mean_gap = total / window
    variance = (squares - total * mean_gap) / (window - 1)
    np.divide(mean_gap, np.sqrt(np.abs(variance)), out=scores[window - 1 :], where=variance > 0)
    return scores
