"""The rows of the ledger's `parts`: what each part of a blend or an overlay added, and what netting saved."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.simulator.journal import Journal
from carrysim.storage.bulk import Columns


class _Rows(NamedTuple):
    part: str
    parent: str | None
    factor: Floats
    equity: Floats
    gain: Floats
    cost: Floats
    netting_saved: Floats


def part_columns(journal: Journal) -> Columns:
    """A row a day for the strategy and for each part at any depth, until it is ruined, in the key's order."""
    if not journal.parts:
        return {column: [] for column in ("date", *_Rows._fields)}
    days = journal.days
    size = journal.keeper.books.equity[:days]
    found = sorted(
        _rows(journal.name, None, journal, np.ones(days + 1), size, days), key=lambda rows: rows.part
    )
    columns: Columns = {"date": np.repeat(journal.keeper.period.dates[1 : days + 1], len(found))}
    for column, values in zip(_Rows._fields, zip(*found, strict=True), strict=True):
        is_text = column in ("part", "parent")
        columns[column] = (
            np.tile(np.array(values, dtype=object), days) if is_text else np.stack(values, 1).ravel()
        )
    is_trading = np.any([np.not_equal(columns[name], 0) for name in ("equity", "gain", "cost")], axis=0)
    return {name: np.asarray(values)[is_trading] for name, values in columns.items()}


def _rows(
    path: str, parent: str | None, journal: Journal, factors: Floats, size: Floats, days: int
) -> Iterator[_Rows]:
    """The account's own returns, scaled to its factor and to `size`, the real account's opening equity.

    Its own row comes last. `factors` begins with that of the day before. It counts for `days` at most, after which
    the blend or overlay that holds it was ruined.
    """
    days = min(days, journal.days)
    gain, cost, equity = _returns(journal, len(size), days)
    cost *= np.abs(factors[1:]) * size
    cost_apart = np.zeros(len(size))
    for name, part in journal.parts.items():
        within = np.pad(part.factors, (0, len(factors)))[: len(factors)]
        *nested, own = _rows(f"{path}/{name}", path, part.journal, factors * within, size, days)
        cost_apart += own.cost
        yield from (*nested, own)
    saved = cost_apart - cost if len(journal.parts) > 1 else np.zeros(len(size))
    yield _Rows(path, parent, factors[1:], equity, gain * factors[:-1] * size, cost, saved)


def _returns(journal: Journal, days: int, booked: int) -> Floats:
    """Gain over cash and costs, as shares of the opening equity, and the closing equity. All 0 after `booked`."""
    figures = np.zeros((3, days))
    if not booked:
        return figures
    books, terms = journal.keeper.books, journal.keeper.context.terms
    profit, today, opening = journal.profit(), slice(1, booked + 1), books.equity[:booked]
    cost = books.spot_cost[today] + books.swap_cost[today] + profit.markup_cost[:booked].sum(axis=1)
    if not terms.pays_cash:  # withheld whatever is held, so no part's doing
        cost -= profit.cash_interest[:booked]
    gain = (profit.currency_gain + profit.carry)[:booked].sum(axis=1)
    figures[:, :booked] = gain / opening, cost / opening, books.equity[today]
    return figures
