"""Step 1 of the day: interest on every balance, less what the broker keeps."""

from carrysim.simulator.arrays import Books, Span, Terms
from carrysim.simulator.margin import match_crosses, value_positions


def pay_interest(day: int, span: Span, terms: Terms, books: Books) -> None:
    balances, interest, accruals, before = books.balances, books.interest, span.accruals, day - 1
    for column in range(len(books.values)):
        opening = balances[before, column]
        interest[day, column] = earned = opening * accruals[day, column]
        balances[day, column] = opening + earned
    books.cash[day] = books.cash[before] + books.cash[before] * accruals[day, 0]
    if terms.has_value_dates:
        _move_home_legs(day, span, books)
    if terms.has_markup:
        charge_markup(day, span, terms, books)


def _move_home_legs(day: int, span: Span, books: Books) -> None:
    """The home currency that pays for a position accrues for the position's days, not the calendar's."""
    calendar_days, extra = span.days[day, 0], 0.0
    if calendar_days:
        for column in range(1, len(books.values)):
            opening = books.balances[day - 1, column]
            if opening:
                extra += opening * span.marks[day - 1, column] * (span.days[day, column] - calendar_days)
        _charge(day, 0, extra * span.accruals[day, 0] / calendar_days, books)


def charge_markup(day: int, span: Span, terms: Terms, books: Books) -> None:
    if terms.crosses:
        value_positions(day - 1, span, books)
        match_crosses(books.values, terms.markup_order)
    for column in range(len(books.values)):
        charged = abs(books.balances[day - 1, column]) if column else 0.0
        if terms.crosses and (charged or not column):
            charged = books.values[column] / span.marks[day - 1, column]
        days = span.days[day, column]
        if not column and charged and terms.daily_markup[0] and terms.has_value_dates:
            days = _days_of_home_pairs(day, span, terms, books)
        markup = charged * terms.daily_markup[column] * days
        if not column and not terms.pays_cash:
            markup += books.equity[day - 1] * span.accruals[day, 0]
        books.markup[day, column] = markup
        if markup:
            _charge(day, column, markup, books)


def _days_of_home_pairs(day: int, span: Span, terms: Terms, books: Books) -> float:
    """The mean days of the positions that are matched with the home currency and pay its higher markup."""
    home = 0.0
    for column in range(1, len(books.values)):
        home -= books.balances[day - 1, column] * span.marks[day - 1, column]
    # How far the home currency's side, and the other, have been matched.
    start = end = other = value = days = 0.0
    for column in terms.markup_order:
        signed = books.balances[day - 1, column] * span.marks[day - 1, column]
        if not column:
            end = start + abs(home)
        elif signed * home < 0:
            matched = max(min(other + abs(signed), end) - max(other, start), 0.0)
            value, days, other = value + matched, days + matched * span.days[day, column], other + abs(signed)
        elif not end:
            start += abs(signed)
    return days / value if value else 0.0


def _charge(day: int, column: int, amount: float, books: Books) -> None:
    books.interest[day, column] -= amount
    books.balances[day, column] = books.balances[day - 1, column] + books.interest[day, column]
