"""The forecasters of Reid, Malan and Engelbrecht (eqs. 5 to 7)."""

from typing import Literal

import numpy as np
from pydantic import Field

from carrysim.config.currencies import TRADING_DAYS_A_YEAR
from carrysim.config.limits import MAX_PATHS
from carrysim.config.model import Model, Number, WholeNumber
from carrysim.feeds.market import Floats


class Forecaster(Model):
    forecast: Literal["random_walk", "normal", "brownian", "gbm"] = "random_walk"
    paths: WholeNumber = Field(default=1_000, ge=1, le=MAX_PATHS)
    gbm_drift: Number = Field(default=0.05, ge=-1, le=1)
    gbm_volatility: Number = Field(default=0.30, ge=0, le=5)

    def expected_gains(self, returns: Floats, days: int, random: np.random.Generator) -> Floats:
        """Each currency's mean gain over `days` on simulated paths. `returns` has a row a past day.

        Only a path's end matters, and its distribution is known, so each path takes one draw.
        """
        if self.forecast == "random_walk":
            return np.zeros(returns.shape[1])
        shocks = random.standard_normal((self.paths, returns.shape[1]))
        if self.forecast == "gbm":
            years = days / TRADING_DAYS_A_YEAR
            growth = (self.gbm_drift - self.gbm_volatility**2 / 2) * years
            gains = np.expm1(growth + self.gbm_volatility * years**0.5 * shocks)
        else:
            trend = days * returns.mean(axis=0) if self.forecast == "normal" else 0.0
            gains = trend + days**0.5 * returns.std(axis=0, ddof=1) * shocks
        return np.asarray(gains.mean(axis=0))
