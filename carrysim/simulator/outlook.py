"""What an account's positions earn in a day as they stand, and how far prices may move before they are closed."""

from dataclasses import dataclass

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.simulator.account import Account
from carrysim.simulator.arrays import Span, Terms, blank_books
from carrysim.simulator.interest import pay_interest
from carrysim.simulator.margin import margin_on

_HALVINGS = 40


@dataclass(frozen=True)
class DailyInterest:
    """For one calendar day at the last rates, in the home currency. `carry` is after `markup`."""

    carry: float
    markup: float
    cash_interest: float


@dataclass(frozen=True)
class Margin:
    """In the home currency. `left` is equity less `used`. The broker closes at an equity below `close_out_equity`."""

    used: float
    left: float
    close_out_equity: float


def daily_interest(account: Account, terms: Terms) -> DailyInterest:
    """It is step 1 of the day itself, on a day of no price moves."""
    books, marks = blank_books(1, len(account.currencies)), np.stack([account.marks] * 2)
    books.balances[0], books.equity[0] = account.balances, account.equity
    flags = np.zeros(marks.shape, dtype=bool)
    span = Span(
        marks, np.ones(marks.shape), np.stack([account.daily_rates] * 2), flags, flags, flags, flags[:, 0]
    )
    pay_interest(1, span, terms, books)
    on_cash = account.equity * account.daily_rates.item(0)
    paid = on_cash if terms.pays_cash else 0.0
    interest, markup = (float(each[1] @ account.marks) for each in (books.interest, books.markup))
    return DailyInterest(interest - paid, markup - (on_cash - paid), paid)


def margin_of(account: Account, terms: Terms) -> Margin | None:
    if not terms.has_margin:
        return None
    used = float(margin_on(position_values(account), terms))
    return Margin(used, account.equity - used, terms.close_out * used)


def position_values(account: Account) -> Floats:
    """The foreign balances' signed values, with 0 in the home currency's place."""
    return np.append(0.0, (account.balances * account.marks)[1:])


def is_closed(equity: float, values: Floats, terms: Terms) -> bool:
    """Whether the broker closes positions of these values, or no equity is left to hold them."""
    return bool(equity <= 0 or equity < terms.close_out * margin_on(values.copy(), terms))


def closing_move(account: Account, terms: Terms, currency: str | None = None) -> float | None:
    """The fraction by which one currency, or else every one, must move against its position to close the account.

    A long one falls, and a short one rises, against the home currency. It is None if it takes 100% or more.
    """
    values = position_values(account)
    losses = np.abs(values) * [currency in (None, code) for code in account.currencies]

    def closes_at(move: float) -> bool:
        return is_closed(account.equity - move * losses.sum(), values - move * losses, terms)

    low, high = 0.0, 1.0
    if not losses.any() or not closes_at(high - 2**-_HALVINGS):
        return None
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if closes_at(middle) else (middle, high)
    return high
