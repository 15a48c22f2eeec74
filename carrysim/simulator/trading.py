"""Steps 2 to 4 of the day: marks, fills and rolls, and the end of a ruined account."""

from math import floor, isnan, nan

from carrysim.simulator.arrays import (
    AMOUNT,
    BELOW_A_LOT,
    COLUMN,
    COST,
    DAY,
    KIND,
    LACKS_RATE,
    LIMITED,
    NO_ORDER,
    ROLLED,
    RUINED,
    SPOT,
    SWAP,
    WAITS,
    Agenda,
    Books,
    Span,
    Terms,
)
from carrysim.simulator.margin import margin_on

BASIS_POINT = 1e-4
# A position of exactly three lots, or of exactly the margin, must not fall short by rounding.
_ROUNDING = 1e-12
# With this much of an order rounded to nothing, such as one leg of a cross, the account holds another trade.
_NOTABLE_SHARE = 0.2


def mark(day: int, span: Span, books: Books) -> None:
    balances, marks, equity = books.balances, span.marks, 0.0
    for column in range(len(books.values)):
        equity += balances[day, column] * marks[day, column]
    books.equity[day] = equity


def fill(day: int, span: Span, terms: Terms, agenda: Agenda, books: Books) -> None:
    """Close what has lost its price, and trade each waiting weight that has a fresh one."""
    is_new = agenda.order[day] != NO_ORDER and agenda.decided[day] >= books.void_before[day]
    if is_new:
        _take_order(day, terms, agenda, books)
    equity = books.equity[day] + books.spot_cost[day] + books.swap_cost[day]  # a close-out may have cost some
    with_swap = not agenda.rolls[day]
    if span.any_expires[day]:
        for column in range(1, len(books.values)):
            if span.has_expired[day, column]:
                _trade(day, column, 0.0, with_swap, span, terms, books)
    if books.is_waiting[day]:
        is_waiting, ordered, lost = False, 0.0, 0.0
        for column in range(1, len(books.values)):
            weight = books.waiting[day, column]
            if isnan(weight):
                continue
            ordered += abs(weight)
            if span.is_fresh[day, column]:
                target = target_balance(weight * equity, span.marks[day, column], column, terms)
                _trade(day, column, target, with_swap, span, terms, books)
                books.waiting[day, column] = nan
                if not target:
                    lost += abs(weight)
            else:
                is_waiting = True
        books.is_waiting[day] = is_waiting
        if is_new and is_waiting:
            books.happened[day] |= WAITS
        if is_new and lost > _NOTABLE_SHARE * ordered:
            books.happened[day] |= BELOW_A_LOT
    mark(day, span, books)


def roll(day: int, span: Span, terms: Terms, books: Books) -> None:
    """Swap every foreign balance forward for another month."""
    for column in range(1, len(books.values)):
        balance = books.balances[day, column]
        if balance:
            books.balances[day, 0] -= _swap(day, column, balance, span, terms, books)
    books.happened[day] |= ROLLED
    mark(day, span, books)


def sell_all(day: int, with_swap: bool, span: Span, terms: Terms, books: Books) -> None:
    """Sell every foreign balance, and cancel every order that was given before today."""
    for column in range(1, len(books.values)):
        _trade(day, column, 0.0, with_swap, span, terms, books)
    books.is_waiting[day], books.void_before[day] = False, day
    mark(day, span, books)


def wind_up(day: int, span: Span, terms: Terms, books: Books) -> None:
    sell_all(day, True, span, terms, books)
    if terms.protects:
        books.written_off[day] = -books.equity[day]
        books.balances[day, 0] = books.equity[day] = 0.0
    books.happened[day] |= RUINED


def _take_order(day: int, terms: Terms, agenda: Agenda, books: Books) -> None:
    """It replaces whatever was waiting, and any older order that a shortened delay left behind."""
    order, scale, needed = agenda.order[day], agenda.scale[day], 0.0
    if terms.has_margin:
        for column in range(1, len(books.values)):
            books.values[column] = agenda.weights[order, column] * scale
        needed = margin_on(books.values, terms)
    if needed > 1 + _ROUNDING:
        books.happened[day] |= LIMITED
    else:
        needed = 1.0
    for column in range(1, len(books.values)):
        weight = agenda.weights[order, column] * scale / needed
        books.waiting[day, column] = weight if weight or books.balances[day, column] else nan
    books.is_waiting[day], books.void_before[day] = True, agenda.decided[day] + 1


def target_balance(value: float, price: float, column: int, terms: Terms) -> float:
    """The balance that is worth `value`, in whole lots of the pair's base currency."""
    if not terms.lot:
        return value / price
    units = value if terms.home_is_base[column] else value / price
    whole = floor(abs(units) / terms.lot * (1 + _ROUNDING)) * terms.lot
    if units < 0 and whole:
        whole = -whole
    return whole / price if terms.home_is_base[column] else whole


def _trade(
    day: int, column: int, target: float, with_swap: bool, span: Span, terms: Terms, books: Books
) -> None:
    amount, price = target - books.balances[day, column], span.marks[day, column]
    if not amount:
        return
    if span.lacks_rate[day, column]:
        books.happened[day] |= LACKS_RATE
    value = abs(amount) * price
    commission = max(value * terms.commission_bp * BASIS_POINT, terms.min_commission)
    cost = value * terms.spot_bp[column] * BASIS_POINT + commission
    books.spot_cost[day] += cost
    _record(day, SPOT, column, amount, cost, books)
    if with_swap:
        cost += _swap(day, column, amount, span, terms, books)
    books.balances[day, column] = target
    books.balances[day, 0] -= amount * price + cost


def _swap(day: int, column: int, amount: float, span: Span, terms: Terms, books: Books) -> float:
    cost: float = abs(amount) * span.marks[day, column] * terms.swap_bp[column] * BASIS_POINT
    books.swap_cost[day] += cost
    _record(day, SWAP, column, amount, cost, books)
    return cost


def _record(day: int, kind: int, column: int, amount: float, cost: float, books: Books) -> None:
    fills, row = books.fills, books.fill_count[day]
    fills[row, DAY], fills[row, KIND], fills[row, COLUMN] = day, kind, column
    fills[row, AMOUNT], fills[row, COST] = amount, cost
    books.fill_count[day] = row + 1
