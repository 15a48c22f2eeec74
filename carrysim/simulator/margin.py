"""The margin that positions need."""

from carrysim.feeds.market import Floats
from carrysim.simulator.arrays import Books, Integers, Span, Terms


def required_margin(day: int, span: Span, terms: Terms, books: Books) -> float:
    value_positions(day, span, books)
    return margin_on(books.values, terms)


def value_positions(day: int, span: Span, books: Books) -> None:
    values, balances, marks = books.values, books.balances, span.marks
    for column in range(1, len(values)):
        values[column] = balances[day, column] * marks[day, column]


def margin_on(values: Floats, terms: Terms) -> float:
    """The margin for foreign positions of these signed values. It overwrites `values`."""
    needed, margin = 0.0, terms.margin
    if terms.crosses:
        match_crosses(values, terms.margin_order)
    for column in range(0 if terms.crosses else 1, len(values)):
        needed += abs(values[column]) * margin[column]
    return needed


def match_crosses(values: Floats, order: Integers) -> None:
    """Replace each foreign position's value, and the home currency's, by the part that pays at its own figure.

    Going from the highest figure down, that is the part which no earlier position of the other side matches.
    """
    home = 0.0
    for column in range(1, len(values)):
        home -= values[column]
    values[0] = home
    longs = shorts = 0.0
    for column in order:
        paid_for = max(longs, shorts)
        if values[column] > 0:
            longs += values[column]
        else:
            shorts -= values[column]
        values[column] = max(longs, shorts) - paid_for
