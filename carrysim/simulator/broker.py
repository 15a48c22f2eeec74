"""Move an account's money: interest, spot trades and swaps."""

from math import isnan

import numpy as np

from carrysim.config.errors import DataError
from carrysim.feeds.market import Market
from carrysim.simulator.account import Account
from carrysim.simulator.costs import BASIS_POINT, Costs
from carrysim.simulator.events import Fill, Interest, Journal

FORWARD_DAYS = 30


class Broker:
    """Acts on one account at the prices that it was last marked to, and journals what it does.

    It replaces the account's balances and never changes them in place, because the journal keeps each day's.
    """

    def __init__(self, market: Market, costs: Costs, account: Account, journal: Journal) -> None:
        self._market = market
        self._costs = costs
        self._account = account
        self._journal = journal

    def pay_interest(self, calendar_days: int) -> None:
        account = self._account
        opening = account.balances
        returns = account.daily_rates if calendar_days == 1 else account.daily_rates * calendar_days
        amounts, markup = opening * returns, None
        if self._costs.daily_markup is not None:
            markup = np.abs(opening) * self._costs.daily_markup * calendar_days
            amounts -= markup
        home_return = returns.item(0)
        account.balances = opening + amounts
        account.cash += account.cash * home_return
        self._journal.interest.append(Interest(opening, amounts, markup, home_return))

    def trade(self, targets: dict[int, float], row: int, *, with_swap: bool) -> None:
        """Trade each column's balance to its target, an amount of that currency."""
        account = self._account
        balances, prices = account.balances.tolist(), account.marks.tolist()
        daily_rates, rates = account.daily_rates.tolist(), self._market.rates_percent[row].tolist()
        for column, target in targets.items():
            amount = target - balances[column]
            if not amount:
                continue
            currency, price = account.currencies[column], prices[column]
            if isnan(rates[column]):
                raise DataError(
                    f"{currency} has no interest rate on or before {account.date} in "
                    f"{self._market.history.source}, so it cannot be held. Add its rate, or leave it out."
                )
            spread_bp = self._costs.spot_bp[column]
            cost = abs(amount) * price * spread_bp * BASIS_POINT
            self._journal.fills.append(Fill(account.date, "spot", currency, amount, price, cost, spread_bp))
            if with_swap:
                cost += self._swap(column, amount, price, daily_rates)
            balances[column] = target
            balances[0] -= amount * price + cost
        self._settle(balances)

    def roll(self) -> int:
        """Swap every foreign balance forward for another month, and return how many there were."""
        account = self._account
        balances, prices = account.balances.tolist(), account.marks.tolist()
        daily_rates = account.daily_rates.tolist()
        held = [column for column in range(1, len(balances)) if balances[column]]
        for column in held:
            balances[0] -= self._swap(column, balances[column], prices[column], daily_rates)
        self._settle(balances)
        return len(held)

    def _swap(self, column: int, amount: float, spot: float, daily_rates: list[float]) -> float:
        # Covered interest parity: Ackermann et al., eq. 3.
        forward = spot * (1 + daily_rates[0] * FORWARD_DAYS) / (1 + daily_rates[column] * FORWARD_DAYS)
        spread_bp = self._costs.swap_bp[column]
        cost = abs(amount) * spot * spread_bp * BASIS_POINT
        account = self._account
        self._journal.fills.append(
            Fill(account.date, "swap", account.currencies[column], amount, forward, cost, spread_bp)
        )
        return cost

    def _settle(self, balances: list[float]) -> None:
        self._account.balances = np.array(balances)
        self._account.revalue()
