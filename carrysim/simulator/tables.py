"""Lay an account's journal out as the ledger's rows."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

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
    """Builds each table on demand, without the `run` and `strategy` columns. Dates are ISO text."""

    def __init__(self, journal: Journal, market: Market) -> None:
        self._journal = journal
        self._market = market
        self._rows = np.array([move.row for move in journal.moves], dtype=int)
        self._dates = np.datetime_as_string(market.dates[self._rows]).astype(object)

    def columns(self, table: str) -> Columns:
        built: Columns = getattr(self, f"_{table}")()
        return built

    def _equity(self) -> Columns:
        closes, profit = self._journal.closes, self._profit
        day_of = {self._market.days[row]: day for day, row in enumerate(self._rows.tolist())}
        costs = {"spot": [0.0] * len(closes), "swap": [0.0] * len(closes)}
        for fill in self._journal.fills:
            costs[fill.kind][day_of[fill.date]] += fill.cost
        return {
            "date": self._dates.tolist(),
            "equity": [close.equity for close in closes],
            "cash": [close.cash for close in closes],
            **{name: values.sum(axis=1).tolist() for name, values in profit._asdict().items()},
            "spot_cost": costs["spot"],
            "swap_cost": costs["swap"],
        }

    def _positions(self) -> Columns:
        """A row for the home currency, and for each currency held at any time of the day."""
        market, profit = self._market, self._profit
        closing = self._stack([close.balances for close in self._journal.closes])
        held = (closing != 0) | (self._opening != 0)
        held[:, 0] = True
        # Costs can ruin an account, which then sells on its last day what it has only just bought.
        for fill in reversed(self._journal.fills):
            if fill.date != market.days[self._rows[-1]]:
                break
            held[-1, market.column[fill.currency]] = True
        days, columns = np.nonzero(held)
        figures = {
            "balance": closing,
            "price": market.marks[self._rows],
            "rate": market.rates_percent[self._rows],
            "interest": self._interest,
            "currency_gain": profit.currency_gain,
            "carry": profit.carry,
            "markup_cost": profit.markup_cost,
        }
        return {
            "date": self._dates[days].tolist(),
            "currency": np.array(market.currencies, dtype=object)[columns].tolist(),
            **{name: values[held].tolist() for name, values in figures.items()},
        }

    def _fills(self) -> Columns:
        return _transposed(Fill._fields, self._journal.fills)

    def _decisions(self) -> Columns:
        return _transposed(Decision._fields, self._journal.decisions)

    def _signals(self) -> Columns:
        return _transposed(Signal._fields, self._journal.signals)

    def _events(self) -> Columns:
        rows = [
            (notice.date, notice.kind, notice.currency, notice.message) for notice in self._journal.notices
        ]
        return _transposed(("date", "kind", "currency", "message"), rows)

    @cached_property
    def _opening(self) -> Floats:
        return self._stack([event.opening for event in self._journal.interest])

    @cached_property
    def _interest(self) -> Floats:
        return self._stack([event.amounts for event in self._journal.interest])

    @cached_property
    def _profit(self) -> _Profit:
        """Carry is a balance's interest less what its value would have earned as home cash."""
        interest = self._journal.interest
        before = self._stack([move.before for move in self._journal.moves])
        prices = self._market.marks[self._rows]
        markup_cost = self._stack([event.markup for event in interest]) * prices
        cash_interest = self._opening * before * np.array([event.home_return for event in interest])[:, None]
        return _Profit(
            currency_gain=self._opening * (prices - before),
            carry=self._interest * prices + markup_cost - cash_interest,
            markup_cost=markup_cost,
            cash_interest=cash_interest,
        )

    def _stack(self, rows: list[Floats]) -> Floats:
        return np.array(rows, dtype=float).reshape(-1, len(self._market.currencies))


def _transposed(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> Columns:
    columns = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    iso = {date: date.isoformat() for date in set(columns["date"])}
    columns["date"] = [iso[date] for date in columns["date"]]
    return columns
