"""Lay an account's journal out as the ledger's rows."""

import json
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np

from carrysim.feeds.forwards import FORWARD_DAYS
from carrysim.simulator.arrays import SWAP
from carrysim.simulator.contributions import part_columns
from carrysim.simulator.decisions import reasons_json
from carrysim.simulator.journal import Journal, Profit
from carrysim.storage.bulk import Columns
from carrysim.storage.schema import NO_BROKER
from carrysim.strategies.events import Signal

TABLES = ("equity", "positions", "fills", "decisions", "events", "signals", "parts")


class JournalTables:
    """Builds each table on demand, without `run`, `strategy` and the columns that keep their default."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._keeper = keeper = journal.keeper
        self._books, self._span, self._market = keeper.books, keeper.period.span, keeper.context.market
        self._today, self._before = slice(1, journal.days + 1), slice(0, journal.days)
        self._rows = slice(keeper.rows.start, keeper.rows.start + journal.days)
        self._codes = np.array(self._market.currencies, dtype=object)

    def columns(self, table: str) -> Columns:
        built: Columns = getattr(self, f"_{table}")()
        return built

    def _equity(self) -> Columns:
        *by_currency, cash_interest = self._profit
        names = ("equity", "cash", "spot_cost", "swap_cost", *NO_BROKER)
        sums = {name: getattr(self._books, name)[self._today] for name in names}
        return {
            "date": self._market.dates[self._rows],
            **{
                name: values for name, values in sums.items() if (values != NO_BROKER.get(name, np.nan)).any()
            },
            **{name: values.sum(axis=1) for name, values in zip(Profit._fields, by_currency, strict=False)},
            "cash_interest": cash_interest,
        }

    def _positions(self) -> Columns:
        """A row for the home currency, and for each currency held at any time of the day."""
        books, market, profit, last = self._books, self._market, self._profit, self._journal.days
        held = (books.balances[self._today] != 0) | (books.balances[self._before] != 0)
        held[:, 0] = True
        # Costs can ruin an account, which then sells on its last day what it has only just bought.
        _, _, bought, *_ = books.fills[books.fill_count[last - 1] : books.fill_count[last]].T
        held[-1, bought.astype(int)] = True
        # In the order of the table's key, which SQLite takes fastest.
        by_code = np.argsort(market.currencies)
        days, places = np.nonzero(held[:, by_code])
        columns = by_code[places]
        cells = days * held.shape[1] + columns
        figures = {
            "balance": books.balances[self._today],
            "price": self._span.marks[self._today],
            "rate": market.rates_percent[self._rows],
            "interest": books.interest[self._today],
            "currency_gain": profit.currency_gain,
            "carry": profit.carry,
            "markup_cost": profit.markup_cost,
        }
        return {
            "date": market.dates[self._rows][days],
            "currency": self._codes[columns],
            **{name: values.take(cells) for name, values in figures.items()},
            **self._value_dates(days + 1, columns),
        }

    def _fills(self) -> Columns:
        day, kind, column, amount, cost = self._books.fills[: self._journal.fill_count].T
        days, columns, is_swap = day.astype(int), column.astype(int), kind == SWAP
        terms, rates, rows = self._keeper.context.terms, self._market.daily_rates, self._rows.start + days - 1
        spot = self._span.marks[days, columns]
        # Covered interest parity: Ackermann et al., eq. 3.
        forward = spot * (1 + rates[rows, 0] * FORWARD_DAYS) / (1 + rates[rows, columns] * FORWARD_DAYS)
        return {
            "date": self._market.dates[rows],
            "kind": np.array(["spot", "swap"], dtype=object)[is_swap.astype(int)],
            "currency": self._codes[columns],
            "amount": amount,
            "price": np.where(is_swap, forward, spot),
            "cost": cost,
            "spread_bp": np.where(is_swap, terms.swap_bp[columns], terms.spot_bp[columns]),
            **self._value_dates(days, columns),
        }

    def _value_dates(self, days: np.ndarray, columns: np.ndarray) -> Columns:
        dates = self._keeper.period.value_dates
        return {} if dates is None else {"value_date": dates[days, columns]}

    def _decisions(self) -> Columns:
        decisions = self._journal.decisions
        return _transposed(["date"], decisions) | {
            "weights": [json.dumps(decision.weights) for decision in decisions],
            "reasons": [reasons_json(decision.reasons) for decision in decisions],
        }

    def _parts(self) -> Columns:
        return part_columns(self._journal)

    def _signals(self) -> Columns:
        return _transposed(Signal._fields, self._journal.signals)

    def _events(self) -> Columns:
        return _transposed(("date", "kind", "currency", "message"), self._journal.events)

    @cached_property
    def _profit(self) -> Profit:
        return self._journal.profit()


def _transposed(names: Sequence[str], events: Sequence[object]) -> Columns:
    columns: Columns = {name: list(map(attrgetter(name), events)) for name in names}
    iso = {date: date.isoformat() for date in set(columns["date"])}
    columns["date"] = [iso[date] for date in columns["date"]]
    return columns
