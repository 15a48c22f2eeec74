"""Lay an account's journal out as the ledger's rows."""

import json
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from carrysim.feeds.market import Floats, Market
from carrysim.simulator.events import Decision, Fill, Journal
from carrysim.storage.bulk import Columns
from carrysim.strategies.events import Signal

TABLES = ("equity", "positions", "fills", "decisions", "events", "signals")


class _Profit(NamedTuple):
    """Each day's change of equity, by currency and in the home currency, before trading costs."""

    currency_gain: Floats
    carry: Floats
    markup_cost: Floats
    cash_interest: Floats


class JournalTables:
    """Builds each table on demand, without the `run` and `strategy` columns."""

    def __init__(self, journal: Journal, market: Market) -> None:
        self._journal = journal
        self._market = market
        self._rows = np.array([move.row for move in journal.moves], dtype=int)
        self._dates = market.dates[self._rows]
        self._prices = market.marks[self._rows]

    def columns(self, table: str) -> Columns:
        built: Columns = getattr(self, f"_{table}")()
        return built

    def _equity(self) -> Columns:
        closes, profit = self._journal.closes, self._profit
        day_of = {date: day for day, date in enumerate(self._market.days[self._rows[0] : self._rows[-1] + 1])}
        costs = {"spot": [0.0] * len(closes), "swap": [0.0] * len(closes)}
        for fill in self._journal.fills:
            costs[fill.kind][day_of[fill.date]] += fill.cost
        return {
            "date": self._dates,
            "equity": [close.equity for close in closes],
            "cash": [close.cash for close in closes],
            **{name: values.sum(axis=1) for name, values in profit._asdict().items()},
            "spot_cost": costs["spot"],
            "swap_cost": costs["swap"],
        }

    def _positions(self) -> Columns:
        """A row for the home currency, and for each currency held at any time of the day."""
        market, profit = self._market, self._profit
        held = (self._closing != 0) | (self._opening != 0)
        held[:, 0] = True
        # Costs can ruin an account, which then sells on its last day what it has only just bought.
        for fill in reversed(self._journal.fills):
            if fill.date != market.days[self._rows[-1]]:
                break
            held[-1, market.column[fill.currency]] = True
        # In the order of the table's key, which SQLite takes fastest.
        by_code = np.argsort(market.currencies)
        days, places = np.nonzero(held[:, by_code])
        columns = by_code[places]
        cells = days * held.shape[1] + columns
        figures = {
            "balance": self._closing,
            "price": self._prices,
            "rate": market.rates_percent[self._rows],
            "interest": self._interest,
            "currency_gain": profit.currency_gain,
            "carry": profit.carry,
            "markup_cost": profit.markup_cost,
        }
        return {
            "date": self._dates[days],
            "currency": np.array(market.currencies, dtype=object)[columns],
            **{name: values.take(cells) for name, values in figures.items()},
        }

    def _fills(self) -> Columns:
        return _transposed([field.name for field in fields(Fill)], self._journal.fills)

    def _decisions(self) -> Columns:
        columns = _transposed(Decision._fields, self._journal.decisions)
        return columns | {"weights": list(map(json.dumps, columns["weights"]))}

    def _signals(self) -> Columns:
        return _transposed(Signal._fields, self._journal.signals)

    def _events(self) -> Columns:
        return _transposed(("date", "kind", "currency", "message"), self._journal.notices)

    @cached_property
    def _closing(self) -> Floats:
        return np.array([close.balances for close in self._journal.closes])

    @cached_property
    def _opening(self) -> Floats:
        return np.vstack([self._journal.interest[0].opening, self._closing[:-1]])

    @cached_property
    def _interest(self) -> Floats:
        return np.array([event.amounts for event in self._journal.interest])

    @cached_property
    def _profit(self) -> _Profit:
        """Carry is a balance's interest less what its value would have earned as home cash."""
        interest, prices = self._journal.interest, self._prices
        before = np.vstack([self._journal.moves[0].before, prices[:-1]])
        markup_cost = np.zeros(prices.shape)
        if interest[0].markup is not None:
            markup_cost = np.array([event.markup for event in interest]) * prices
        cash_interest = self._opening * before * np.array([event.home_return for event in interest])[:, None]
        return _Profit(
            currency_gain=self._opening * (prices - before),
            carry=self._interest * prices + markup_cost - cash_interest,
            markup_cost=markup_cost,
            cash_interest=cash_interest,
        )


def _transposed(names: Sequence[str], events: Sequence[object]) -> Columns:
    columns: Columns = {name: list(map(attrgetter(name), events)) for name in names}
    iso = {date: date.isoformat() for date in set(columns["date"])}
    columns["date"] = [iso[date] for date in columns["date"]]
    return columns
