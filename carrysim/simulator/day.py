"""The day: the one implementation of the accounting rules, behind replays, paper accounts and sweeps.

This module, `interest`, `trading` and `margin` use plain loops over numbers. So the same code runs in Python,
which starts at once, and compiled (see `compiling`), with the same result to the last bit.
"""

from carrysim.simulator.arrays import (
    CLOSED_OUT,
    HALTED,
    MOST_FILLS_A_CURRENCY,
    NO_ORDER,
    OVERDRAWN,
    Agenda,
    Books,
    Span,
    Terms,
)
from carrysim.simulator.interest import pay_interest
from carrysim.simulator.margin import required_margin
from carrysim.simulator.trading import fill, mark, roll, sell_all, wind_up


def open_day(day: int, span: Span, terms: Terms, agenda: Agenda, books: Books) -> None:
    """Steps 1 and 2. With `fill_delay = 0`, the strategy decides after this."""
    _carry_forward(day, books)
    pay_interest(day, span, terms, books)
    mark(day, span, books)
    if agenda.deposits[day] and books.equity[day] > 0:
        _take_deposit(day, span, terms, agenda, books)
    if terms.has_margin:
        _test_margin(day, span, terms, agenda, books)


def finish_day(day: int, span: Span, terms: Terms, agenda: Agenda, books: Books) -> None:
    """Steps 3 and 4. With any other delay, the strategy decides after this."""
    if _has_trades(day, span, agenda, books):
        fill(day, span, terms, agenda, books)
        if agenda.rolls[day]:
            roll(day, span, terms, books)
    if books.equity[day] <= 0:
        wind_up(day, span, terms, books)
    if terms.has_margin:
        books.margin[day] = required_margin(day, span, terms, books)


def run_days(
    first: int, last: int, pause: int, span: Span, terms: Terms, agenda: Agenda, books: Books
) -> int:
    """Book the days from `first` to `last`, and return the last one reached.

    It stops early when the account halts or `fills` is nearly full. From day `pause` on, it also stops before
    any trade, for a strategy that decides first.
    """
    for day in range(first, last + 1):
        open_day(day, span, terms, agenda, books)
        if day >= pause and _has_trades(day, span, agenda, books):
            return day
        finish_day(day, span, terms, agenda, books)
        if must_stop(day, books):
            return day
    return last


def must_stop(day: int, books: Books) -> bool:
    room = len(books.fills) - books.fill_count[day]
    return bool(books.happened[day] & HALTED or room < MOST_FILLS_A_CURRENCY * len(books.values))


def _has_trades(day: int, span: Span, agenda: Agenda, books: Books) -> bool:
    is_due = agenda.order[day] != NO_ORDER or agenda.rolls[day] or books.is_waiting[day]
    return bool((is_due or span.any_expires[day]) and books.equity[day] > 0)


def _carry_forward(day: int, books: Books) -> None:
    books.units[day] = books.units[day - 1]
    books.void_before[day] = books.void_before[day - 1]
    books.fill_count[day] = books.fill_count[day - 1]
    books.happened[day] = 0
    books.deposit[day] = books.spot_cost[day] = books.swap_cost[day] = books.written_off[day] = 0.0
    books.is_waiting[day] = books.is_waiting[day - 1]
    if books.is_waiting[day]:
        for column in range(len(books.values)):
            books.waiting[day, column] = books.waiting[day - 1, column]


def is_overdrawn(equity_left: float, margin: float) -> bool:
    return equity_left < margin or equity_left <= 0


def _take_deposit(day: int, span: Span, terms: Terms, agenda: Agenda, books: Books) -> None:
    """Cash grows in the same proportion, so that the excess index does not move."""
    amount, before = agenda.deposits[day], books.equity[day]
    needed = required_margin(day, span, terms, books) if terms.has_margin else 0.0
    if amount < 0 and is_overdrawn(before + amount, needed):
        books.happened[day] |= OVERDRAWN
        return
    books.deposit[day] = amount
    books.balances[day, 0] += amount
    mark(day, span, books)
    books.units[day] *= books.equity[day] / before
    books.cash[day] *= books.equity[day] / before


def _test_margin(day: int, span: Span, terms: Terms, agenda: Agenda, books: Books) -> None:
    needed = books.margin_tested[day] = required_margin(day, span, terms, books)
    if needed and books.equity[day] < terms.close_out * needed:
        sell_all(day, not agenda.rolls[day], span, terms, books)
        books.happened[day] |= CLOSED_OUT
