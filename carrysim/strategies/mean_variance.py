"""The maximum-Sharpe currency portfolio of Ackermann, Pohl and Schmedders (2016)."""

from typing import Literal

import numpy as np
from pydantic import Field

from carrysim.config.currencies import TRADING_DAYS_A_YEAR
from carrysim.config.limits import MAX_WINDOW_DAYS
from carrysim.config.model import Number, WholeNumber
from carrysim.feeds.market import Floats
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Weights
from carrysim.strategies.benchmarks import Monthly
from carrysim.strategies.covariance import (
    ewma_covariance,
    is_well_conditioned,
    report_singular,
    sample_covariance,
    shrunk_covariance,
)

_DAYS_A_MONTH = 22


class MeanVariance(Monthly):
    """Take the interest differential as the expected return, and estimate only the covariance."""

    window: WholeNumber = Field(default=260, ge=2, le=MAX_WINDOW_DAYS)
    trend: bool = False
    covariance: Literal["sample", "diagonal", "correlation", "shrunk", "ewma"] = "sample"
    half_life: Number = Field(default=60.0, ge=1)
    min_expected_sharpe: Number | None = None

    def allocate(self, today: MarketView, account: AccountView) -> Weights:
        currencies, prices = today.window(self.window + 1)
        if len(currencies) < 2:
            account.explain(cash=f"no currency has {self.window} returns and a rate")
            return {}
        returns = prices[1:, 1:] / prices[:-1, 1:] - 1
        rates = today.rates_percent
        monthly_rates = np.array([rates[code] for code in currencies]) / 100 / 12
        mean = monthly_rates[1:] - monthly_rates[0]
        days_a_month = _DAYS_A_MONTH * (today.days_a_year(self.window) / TRADING_DAYS_A_YEAR)
        if self.trend:
            mean += days_a_month * returns.mean(axis=0)
        to_monthly = days_a_month * np.outer(1 + monthly_rates[1:], 1 + monthly_rates[1:])  # eq. 2

        risk = self._daily_covariance(currencies[1:], returns) * to_monthly
        inverted = self._to_invert(risk)
        if self.covariance != "shrunk" and not is_well_conditioned(inverted):
            account.explain(fallback=f"shrunk: the {self.covariance} matrix is singular or ill-conditioned")
            risk = inverted = shrunk_covariance(returns) * to_monthly
        if not is_well_conditioned(inverted):
            report_singular(account)
            return {}
        if not mean.any():
            account.explain(cash="no currency is expected to differ from the home currency")
            return {}

        foreign = np.linalg.solve(inverted, mean)
        foreign /= np.abs(foreign).sum() + abs(foreign.sum())
        if not self._is_worth_holding(float(foreign @ mean), float(foreign @ risk @ foreign), account):
            return {}
        return dict(zip(currencies, [-float(foreign.sum()), *foreign.tolist()], strict=True))

    def _daily_covariance(self, currencies: tuple[str, ...], returns: Floats) -> Floats:
        if self.covariance == "shrunk":
            return shrunk_covariance(returns)
        if self.covariance == "ewma":
            return ewma_covariance(returns, self.half_life)
        return sample_covariance(returns)

    def _to_invert(self, risk: Floats) -> Floats:
        """The paper's two simplifications choose the weights; the full matrix still measures their risk."""
        if self.covariance == "diagonal":
            return np.diag(np.diag(risk))
        if self.covariance == "correlation":
            deviations = np.sqrt(np.diag(risk))
            with np.errstate(invalid="ignore"):
                correlation: Floats = risk / np.outer(deviations, deviations)
            return correlation
        return risk

    def _is_worth_holding(self, monthly_mean: float, monthly_variance: float, account: AccountView) -> bool:
        expected_return, volatility = 12 * monthly_mean, (12 * max(monthly_variance, 0.0)) ** 0.5
        sharpe = expected_return / volatility if volatility else np.inf
        expectations = {
            "expected_return": expected_return,
            "expected_volatility": volatility,
            "expected_sharpe": sharpe,
        }
        account.explain(**expectations)
        for name, value in expectations.items():
            account.signal(name, value)
        if self.min_expected_sharpe is not None and sharpe < self.min_expected_sharpe:
            account.explain(cash=f"the expected Sharpe ratio is below {self.min_expected_sharpe}")
            return False
        return True
