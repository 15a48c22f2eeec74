"""A paper account's waiting orders, as a broker takes them."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from carrysim.config.broker import Deposit
from carrysim.config.currencies import market_pair
from carrysim.feeds.market import Floats
from carrysim.simulator.account import Account
from carrysim.simulator.arrays import Terms
from carrysim.simulator.day import is_overdrawn
from carrysim.simulator.margin import margin_on
from carrysim.simulator.outlook import position_values
from carrysim.simulator.trading import target_balance

LOT = 100_000
SIZING = (
    "An order is sized at its fill. Its units can move by the 'give or take' for each 1% that the currencies move "
    "before then, so an order for fewer can change sides."
)
_MOVE = 0.01


@dataclass(frozen=True)
class Ticket:
    """A trade as a broker takes it: `units` of the pair's first currency, estimated at the last prices.

    `amount` is the change of the balance in `currency`. `days` counts trading days to the fill, and is None
    while the order waits for a fresh price. `give_or_take` is about the most by which `units` change if each
    currency moves 1% against the home currency before the fill.
    """

    side: str
    pair: str
    units: int
    lots: float
    price: float
    currency: str
    amount: float
    days: int | None
    give_or_take: int


@dataclass(frozen=True)
class RefusedWithdrawal:
    """`amount` is due on the trading day `date`, when the account can `spare` less, at the last prices."""

    date: dt.date
    amount: float
    spare: float


def refused_withdrawals(
    account: Account, terms: Terms, deposits: Sequence[Deposit]
) -> Iterator[RefusedWithdrawal]:
    """Those that a wake will refuse, by the next trading day or the last waiting order's."""
    orders = {days: weights for days, weights in _queue(account, terms) if days}
    equity, values, before = account.equity, position_values(account), account.date
    for days in range(1, 0 if account.ruined else max(orders, default=1) + 1):
        day, needed = _trading_day(account.date, days), float(margin_on(values.copy(), terms))
        amount = sum(each.amount for each in deposits if before < each.date <= day)
        if amount < 0 and is_overdrawn(equity + amount, needed):
            yield RefusedWithdrawal(day, -amount, max(equity - needed, 0.0))
            amount = 0.0
        equity, before = equity + amount, day
        for column, weight in orders.get(days, {}).items():
            values[column] = weight * equity


def _trading_day(start: dt.date, days: int) -> dt.date:
    return dt.date.fromisoformat(str(np.busday_offset(start, days, roll="backward")))


def tickets_of(account: Account, terms: Terms, deposits: Sequence[Deposit]) -> list[Ticket]:
    """Each order starts from the balances that the ones before it will leave. A refused withdrawal is left out."""
    refused = list(refused_withdrawals(account, terms, deposits))
    balances, tickets = account.balances.copy(), []
    for days, weights in _queue(account, terms):
        fill_day = _trading_day(account.date, days or 1)
        equity = account.equity + sum(
            each.amount for each in deposits if account.date < each.date <= fill_day
        )
        equity += sum(each.amount for each in refused if each.date <= fill_day)
        values = np.append(0.0, (balances * account.marks)[1:])
        for column, weight in weights.items():
            code, price = account.currencies[column], account.marks.item(column)
            if not price:
                continue
            amount = target_balance(weight * equity, price, column, terms) - balances.item(column)
            balances[column] += amount
            is_base = not terms.home_is_base[column]
            if units := round(amount if is_base else -amount * price):
                swing = _swing(weight, equity, values, column, is_base) / (price if is_base else 1)
                side, quote = "buy" if units > 0 else "sell", price if is_base else 1 / price
                pair, size = market_pair(code, account.currencies[0]), abs(units)
                tickets.append(Ticket(side, pair, size, size / LOT, quote, code, amount, days, round(swing)))
    return tickets


def _queue(account: Account, terms: Terms) -> Iterator[tuple[int | None, dict[int, float]]]:
    """Weights by column, cut to the margin as they will be."""
    due = [max(order.due - account.days_booked, 0) + 1 for order in account.orders]
    if 1 not in due:  # or that order supersedes what is waiting
        yield None, {account.currencies.index(code): weight for code, weight in account.waiting.items()}
    for days, order in zip(due, account.orders, strict=True):
        weights = [order.weights.get(code, 0.0) for code in account.currencies]
        needed = max(float(margin_on(np.array(weights), terms)), 1.0)
        yield days, {column: weight / needed for column, weight in enumerate(weights) if column}


def _swing(weight: float, equity: float, values: Floats, column: int, is_base: bool) -> float:
    """In the home currency. Every position moves equity, and so the target. The currency's own also reprices it."""
    changes = weight * values
    changes[column] -= weight * equity if is_base else values[column]
    return _MOVE * float(np.abs(changes).sum())
