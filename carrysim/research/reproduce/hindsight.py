"""Mean-variance with the covariance of its whole sample: Ackermann's yardstick, which no one could trade.

It sees the future, so it stays here, out of the strategies that settings can name.
"""

from typing import Self

import numpy as np
import pandas as pd

from carrysim.feeds.market import Floats, Market
from carrysim.strategies.mean_variance import MeanVariance


class WholeSampleCovariance(MeanVariance):
    """`known_in_advance` is the covariance of daily returns, by currency and currency."""

    known_in_advance: dict[str, dict[str, float | None]]

    @classmethod
    def of(cls, market: Market, rows: range, window: int) -> Self:
        """Each pair of currencies is measured on the days of `rows` on which both have a return."""
        prices = pd.DataFrame(market.prices, columns=list(market.currencies))
        covariance = (prices / prices.shift() - 1).iloc[rows.start : rows.stop].cov(min_periods=2)
        known = covariance.astype(object).where(covariance.notna(), None).to_dict()
        return cls.model_validate({"window": window, "known_in_advance": known})

    def _daily_covariance(self, currencies: tuple[str, ...], returns: Floats) -> Floats:
        return np.array(
            [[self.known_in_advance[one][other] for other in currencies] for one in currencies], float
        )
