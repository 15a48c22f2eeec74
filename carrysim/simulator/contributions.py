"""The rows of the ledger's `parts`: what each part of a blend or an overlay added, and what netting saved."""

from collections.abc import Iterator

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.simulator.arrays import CLOSED_OUT, ROLLED, Flags, blank_books
from carrysim.simulator.bookkeeper import with_views
from carrysim.simulator.interest import charge_markup
from carrysim.simulator.journal import Journal
from carrysim.simulator.trading import BASIS_POINT
from carrysim.storage.bulk import Columns

_FIGURES = ("factor", "equity", "gain", "cost", "netting_saved")


def part_columns(journal: Journal) -> Columns:
    """A row a day for the strategy and for each part at any depth that has equity or a share, in the key's order."""
    if journal.shares is None:
        return {column: [] for column in ("date", "part", "parent", *_FIGURES)}
    days, owned = journal.days, journal.shares.owned
    paths, equities = ["", *owned.paths], dict(_equities("", journal, days))
    parents = [None, *(path.rpartition("/")[0] for path in owned.paths)]
    figures = np.zeros((len(_FIGURES), days, len(paths)))
    factor, equity, gain, cost, saved = figures
    factor[:, 0], factor[:, 1:] = 1.0, owned.factors[1:]
    gain[:, 0], cost[:, 0] = _of_whole(journal)
    for at in range(len(owned.paths)):
        balances = np.ascontiguousarray(owned.balances[:, at])
        gain[:, 1 + at] = _gain(journal, balances)
        cost[:, 1 + at] = _trading_cost(journal, owned.opening[1:, at], balances[1:], owned.is_sold[1:])
        cost[:, 1 + at] += _markup_cost(journal, balances)
    for at, path in enumerate(paths):
        own = equities.get(path, np.zeros(0))
        equity[: len(own), at] = own
        if len(within := [cost[:, each] for each, parent in enumerate(parents) if parent == path]) > 1:
            saved[:, at] = sum(within) - cost[:, at]
    on, at_part = np.nonzero(figures[1:].any(axis=0))
    names = [None if path is None else journal.name + path for path in (*paths, *parents)]
    part, parent = np.array(names, dtype=object).reshape(2, -1)[:, at_part]
    columns: Columns = {"date": journal.keeper.period.dates[1 + on], "part": part, "parent": parent}
    return columns | dict(zip(_FIGURES, figures[:, on, at_part], strict=True))


def _equities(path: str, journal: Journal, days: int) -> Iterator[tuple[str, Floats]]:
    """Each account's own, until it is ruined or the blend or overlay that holds it is."""
    if days := min(days, journal.days):
        yield path, journal.keeper.books.equity[1 : days + 1]
        for name, part in journal.parts.items():
            yield from _equities(f"{path}/{name}", part.journal, days)


def _of_whole(journal: Journal) -> tuple[Floats, Floats]:
    books, profit, today = journal.keeper.books, journal.profit(), slice(1, journal.days + 1)
    cost = books.spot_cost[today] + books.swap_cost[today] + profit.markup_cost.sum(axis=1)
    if not journal.keeper.context.terms.pays_cash:  # withheld whatever is held, so no part's doing
        cost -= profit.cash_interest
    return (profit.currency_gain + profit.carry).sum(axis=1), cost


def _gain(journal: Journal, balances: Floats) -> Floats:
    """Currency moves and interest, less what the same value would have earned in the home currency."""
    span, today = journal.keeper.period.span, slice(1, journal.days + 1)
    prices, then, funding = span.marks[today], span.marks[: journal.days], span.accruals[today, :1]
    if journal.keeper.context.terms.has_value_dates:
        funding = funding * span.days[today] / np.maximum(span.days[today, :1], 1)
    gain: Floats = (balances[:-1] * (prices - then + prices * span.accruals[today] - then * funding)).sum(
        axis=1
    )
    return gain


def _trading_cost(journal: Journal, opening: Floats, closing: Floats, is_sold: Flags) -> Floats:
    """Spreads and commissions, had the share been traded and rolled apart."""
    keeper, today = journal.keeper, slice(1, journal.days + 1)
    terms, prices, happened = (
        keeper.context.terms,
        keeper.period.span.marks[today],
        keeper.books.happened[today],
    )
    sold = opening * is_sold[:, None]
    values = np.abs([sold, closing - (opening - sold)]) * prices
    commissions = np.maximum(values * terms.commission_bp * BASIS_POINT, terms.min_commission) * (values > 0)
    spot = (values * terms.spot_bp * BASIS_POINT + commissions).sum(axis=0)
    # A roll swaps all that the day leaves. A close-out on its day is not swapped, and any other trade is.
    is_roll_day = keeper.agenda.rolls[today] & (happened & CLOSED_OUT != 0)
    swapped = values[0] * ~is_roll_day[:, None]
    swapped += np.where(happened[:, None] & ROLLED, np.abs(closing) * prices, values[1])
    cost: Floats = (spot + swapped * terms.swap_bp * BASIS_POINT).sum(axis=1)
    return cost


def _markup_cost(journal: Journal, balances: Floats) -> Floats:
    """By the daily step's own rule, on books that hold only this share."""
    span, terms, days = journal.keeper.period.span, journal.keeper.context.terms, journal.days
    if not terms.daily_markup.any():
        return np.zeros(days)
    books = blank_books(days, balances.shape[1])
    books.balances[:] = balances
    arrays = with_views(span, terms._replace(pays_cash=True), books)
    for day in range(days, 0, -1):  # backwards, since a charge overwrites its day's balances
        charge_markup(day, *arrays)
    cost: Floats = (books.markup[1:] * span.marks[1 : days + 1]).sum(axis=1)
    return cost
