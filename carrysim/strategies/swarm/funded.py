"""What the swarm and its benchmarks share: borrow one currency, and spread the loan over the others."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from pydantic import Field

from carrysim.config.currencies import TRADING_DAYS_A_YEAR
from carrysim.config.limits import MAX_CURRENCIES, MAX_WINDOW_DAYS
from carrysim.config.model import Currency, Number, WholeNumber
from carrysim.feeds.market import Floats
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import DecisionDays, Strategy, Weights
from carrysim.strategies.swarm.forecasts import Forecaster
from carrysim.strategies.swarm.options import Repair
from carrysim.strategies.swarm.problem import limits_for
from carrysim.strategies.swarm.repairs import Limits

NO_POSITIVE_MEAN = "no currency is expected to beat the funding currency"


class Outlook(NamedTuple):
    """The currencies that can be bought today, measured in the funding currency.

    `returns` has a row a day of the window. `mean` is each one's expected return until the next decision.
    """

    currencies: tuple[str, ...]
    returns: Floats
    mean: Floats
    limits: Limits


class FundedPortfolio(Forecaster, Strategy):
    funding: Currency = "JPY"
    every: WholeNumber = Field(default=20, ge=1, le=MAX_WINDOW_DAYS)
    window: WholeNumber = Field(default=120, ge=2, le=MAX_WINDOW_DAYS)
    min_weight: Number = Field(default=0.0, ge=-100)
    max_weight: Number = Field(default=0.7, gt=0, le=100)
    max_holdings: WholeNumber | None = Field(default=None, ge=1, le=MAX_CURRENCIES)
    repair: Repair = "clip"

    @abstractmethod
    def allocate(self, outlook: Outlook, account: AccountView) -> Floats | None:
        """Weights within the outlook's limits, or None to hold cash."""

    def check_market(self, today: MarketView) -> None:
        if self.funding not in today.universe:
            raise ValueError(
                f"funding = {self.funding} is not one of the run's currencies ({', '.join(today.universe)})"
            )
        self._limits(len(today.universe) - 1)

    def decision_days(self) -> DecisionDays:
        return self.every

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        if today.day_number % self.every:
            return None
        self._record_outcomes(today, account)
        outlook = self._outlook(today, account)
        weights = None if outlook is None else self.allocate(outlook, account)
        held = {}
        if outlook is not None and weights is not None:
            pairs = zip(outlook.currencies, weights.tolist(), strict=True)
            held = {code: weight for code, weight in pairs if weight}
        for code, weight in held.items():
            account.signal("weight", weight, code)
        account.state["weights"] = held
        return {self.funding: -1.0} | held if held else {}

    def _limits(self, currencies: int) -> Limits:
        reflect = self.repair == "reflect"
        return limits_for(currencies, self.min_weight, self.max_weight, self.max_holdings, reflect=reflect)

    def _prices(self, today: MarketView, days: int) -> tuple[tuple[str, ...], Floats]:
        """The other currencies that have `days` prices, and those prices in the funding currency."""
        currencies, prices = today.window(days)
        if self.funding not in currencies:
            return (), prices[:, :0]
        column = currencies.index(self.funding)
        others = currencies[:column] + currencies[column + 1 :]
        return others, np.delete(prices, column, axis=1) / prices[:, [column]]

    def _outlook(self, today: MarketView, account: AccountView) -> Outlook | None:
        currencies, prices = self._prices(today, self.window + 1)
        if not currencies:
            account.explain(
                cash=f"{self.funding} and one other currency need {self.window} returns and a rate"
            )
            return None
        try:
            limits = self._limits(len(currencies))
        except ValueError as error:
            account.explain(cash=str(error))
            account.warn(f"Holding cash until more currencies can be traded: {error}.")
            return None
        returns = prices[1:] / prices[:-1] - 1
        rates = today.rates_percent
        rate_gaps = np.array([rates[code] - rates[self.funding] for code in currencies]) / 100
        carry = rate_gaps * self.every / TRADING_DAYS_A_YEAR
        gains = self.expected_gains(returns, self.every, account.random(shared=True))
        for code, price, interest, gain in zip(currencies, prices[-1], carry, gains, strict=True):
            account.signal("forecast", gain, code)
            account.signal("expected_return", interest + gain, code)
            account.state["forecast_from"][code] = {"price": float(price), "carry": float(interest)}
        return Outlook(currencies, returns, carry + gains, limits)

    def _record_outcomes(self, today: MarketView, account: AccountView) -> None:
        """What followed the last forecasts. The ledger's `forecasts` view sets the two side by side."""
        starts = account.state.get("forecast_from", {})
        currencies, prices = self._prices(today, 1)
        for code, price in zip(currencies, prices[0].tolist(), strict=True):
            if code in starts:
                gain = price / starts[code]["price"] - 1
                account.signal("realised", gain, code)
                account.signal("realised_return", starts[code]["carry"] + gain, code)
        account.state["forecast_from"] = {}
