"""Risk indicators that come from spot prices alone, and the z-scores of any indicator."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.currencies import G10, TRADING_DAYS_A_YEAR
from carrysim.feeds.crosses import prices_in

FRANC_BASKET = {"EUR": 0.6, "USD": 0.2, "GBP": 0.1, "JPY": 0.1}
_VOLATILITY_DAYS = 21
_SOUND, _NOT_BEGUN, _UNSCORED, _SLOW = range(4)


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


class ScoreFaults:
    """The days on which an indicator has no z-score, or one that says little.

    `lifetimes` are twice each indicator's usual step in days, and NaN before its first value.
    """

    def __init__(
        self, names: Sequence[str], scores: NDArray[np.float64], lifetimes: NDArray[np.float64], window: int
    ) -> None:
        self._names, self._window = names, window
        self._faults = np.where(np.isnan(scores), _UNSCORED, _SOUND)
        self._faults[np.isnan(lifetimes)] = _NOT_BEGUN
        self._faults[lifetimes > window] = _SLOW
        self._faults[: window - 1] = _SOUND  # the market is too young for any z-score
        turns = (self._faults[1:] != self._faults[:-1]) & (self._faults[1:] != _SOUND)
        self.rows = frozenset((np.flatnonzero(turns.any(axis=1)) + 1).tolist())
        """The rows on which a fault begins."""

    def warnings(self, row: int, is_first: bool, chosen: Collection[str] | None) -> list[str]:
        """Of the faults that begin on `row`, or on a run's first day of all that stand.

        Without `chosen` indicators, they concern every one that has had a value.
        """
        found = []
        for column, name in enumerate(self._names):
            fault = self._faults[row, column]
            is_new = is_first or fault != self._faults[row - 1, column]
            matters = fault != _NOT_BEGUN if chosen is None else name in chosen
            if fault != _SOUND and is_new and matters:
                found.append(self._describe(name, fault))
        return found

    def _describe(self, name: str, fault: int) -> str:
        if fault == _SLOW:
            return (
                f"The indicator {name} has too few values in {self._window} trading days. Its z-score shows "
                "when it last changed more than by how much, and there is none while it stands still."
            )
        return (
            f"The indicator {name} has no z-score, so its weight counts for nothing. It needs values on "
            f"{self._window} trading days in a row, and they must vary."
        )
