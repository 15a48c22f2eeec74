"""What happened to an account over a stretch of days. Texts are made only when they are read."""

import datetime as dt
from collections.abc import Iterator
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from carrysim.feeds.market import PRICE_CARRY_TRADING_DAYS, Floats
from carrysim.simulator.arrays import (
    BELOW_A_LOT,
    CLOSED_OUT,
    COLUMN,
    KIND,
    LIMITED,
    ROLLED,
    RUINED,
    SWAP,
    WAITS,
    Integers,
)
from carrysim.simulator.bookkeeper import Bookkeeper, by_currency
from carrysim.simulator.events import (
    Decision,
    Fill,
    ForcedClose,
    MarginCloseOut,
    MarginLimit,
    Order,
    Roll,
    Ruin,
    Transfer,
    Waiting,
)
from carrysim.simulator.margin import margin_on
from carrysim.strategies.events import Caution, Notice, RiskState, Signal
from carrysim.strategies.table import DueRows

if TYPE_CHECKING:
    from carrysim.simulator.shares import Shares

# The order of a day's events.
_OPENING, _DECIDING_FIRST, _TRADING, _DECIDING_LAST, _CLOSING = range(5)


class Profit(NamedTuple):
    """Each day's change of equity before trading costs, in the home currency. All but the last are by currency."""

    currency_gain: Floats
    carry: Floats
    markup_cost: Floats
    cash_interest: Floats


class PartJournal(NamedTuple):
    """`decisions` are the part's own, and the one that sells it if it is ruined."""

    journal: "Journal"
    decisions: list[Decision]


class Journal:
    """`days` is the number booked. The strategy fills `notices`, `signals` and `decided` as it goes.

    `risk_states`, and the JSON of the reasons given on days with no weights, are kept only for a ledger.
    """

    keeper: Bookkeeper

    def __init__(self, name: str) -> None:
        self.name = name
        self.days = 0
        self.notices: list[Notice] = []
        self.signals: list[Signal] = []
        self.decided: list[Decision] = []
        self.parts: dict[str, PartJournal] = {}
        self.shares: Shares | None = None
        self.risk_states: dict[dt.date, RiskState] = {}
        self.idle_reasons: list[tuple[dt.date, str]] = []
        self._table: DueRows | None = None

    def close(self, keeper: Bookkeeper, days: int, table: DueRows | None = None) -> None:
        """`table` holds the orders of a strategy that gave them all at once."""
        self.keeper, self.days, self._table = keeper, days, table

    def warn(self, date: dt.date, message: str) -> None:
        self.notices.append(Caution(date, message))

    @property
    def fill_count(self) -> int:
        return self.keeper.books.fill_count.item(self.days) if self.days else 0

    @cached_property
    def gross(self) -> Floats:
        """The foreign balances' value at each close, long and short together."""
        days = slice(1, self.days + 1)
        sizes = np.abs(self.keeper.books.balances[days])
        gross: Floats = np.einsum("ij,ij->i", sizes, self.keeper.period.span.marks[days]) - sizes[:, 0]
        return gross

    def profit(self) -> Profit:
        """Carry is a balance's interest less what its value would have earned in the home currency."""
        books, span = self.keeper.books, self.keeper.period.span
        today, before = slice(1, self.days + 1), slice(0, self.days)
        opening, prices, home_accrual = books.balances[before], span.marks[today], span.accruals[today, :1]
        cash_interest = books.equity[before] * home_accrual[:, 0]
        funding = opening * span.marks[before] * home_accrual
        if self.keeper.context.terms.has_value_dates:
            funding *= span.days[today] / np.maximum(span.days[today, :1], 1)
            funding[:, 0] = cash_interest - funding[:, 1:].sum(axis=1)
        markup_cost = books.markup[today] * prices
        carry = books.interest[today] * prices + markup_cost - funding
        return Profit(opening * (prices - span.marks[before]), carry, markup_cost, cash_interest)

    @cached_property
    def fills(self) -> list[Fill]:
        """For a day's news. The ledger's rows are made from the arrays."""
        if not self.days:
            return []
        keeper = self.keeper
        return [
            Fill("swap" if kind == SWAP else "spot", keeper.account.currencies[int(column)], amount)
            for _, kind, column, amount, _ in keeper.books.fills[: self.fill_count].tolist()
        ]

    @property
    def decisions(self) -> list[Decision]:
        if self._table is not None:
            keeper, table, self._table = self.keeper, self._table, None
            last = self.days - bool(keeper.account.ruined and keeper.context.settings.fill_delay)
            self.decided = [
                Decision(keeper.date_of(day + 1), by_currency(keeper.account.currencies, weights), reasons)
                for day, weights, reasons in table.decisions()
                if day < last
            ]
        return self.decided

    @cached_property
    def events(self) -> list[Notice]:
        """Everything for the ledger's `events`, in order."""
        if not self.days:
            return []
        deciding = _DECIDING_LAST if self.keeper.context.settings.fill_delay else _DECIDING_FIRST
        return _in_order(
            *self._alerts(deciding),
            *self._routine(),
            *((deciding, _order(decision)) for decision in self.decisions),
        )

    @cached_property
    def alerts(self) -> list[Notice]:
        """The events other than deposits, orders, waits and rolls."""
        return _in_order(*self._alerts(_DECIDING_LAST)) if self.days else []

    def _alerts(self, deciding: int) -> Iterator[tuple[int, Notice]]:
        keeper = self.keeper
        books, terms, span = keeper.books, keeper.context.terms, keeper.period.span
        for row, messages in keeper.context.warnings.items():
            if row in keeper.rows[: self.days]:
                yield from ((_OPENING, Caution(keeper.context.market.days[row], each)) for each in messages)
        for day in self._days_with(CLOSED_OUT):
            tested = keeper.equity_before_trades(day)
            message = (
                f"Equity of {tested:,.2f} was below {terms.close_out:.0%} of the {books.margin_tested[day]:,.2f} "
                "needed as margin, so the broker closed every position."
            )
            yield _OPENING, MarginCloseOut(keeper.date_of(day), message)
        for day in self._days_with(LIMITED):
            needed = margin_on(
                keeper.agenda.weights[keeper.agenda.order[day]] * keeper.agenda.scale[day], terms
            )
            message = (
                f"The order needed {needed:.2f} times equity as margin, so it was cut to {1 / needed:.1%}."
            )
            yield _TRADING, MarginLimit(keeper.date_of(day), message)
        for day in self._days_with(BELOW_A_LOT):
            is_lost = (keeper.agenda.weights[keeper.agenda.order[day]] != 0) & (books.balances[day] == 0)
            lost = np.flatnonzero((is_lost & span.is_fresh[day])[1:]) + 1
            message = (
                f"broker.lot = {terms.lot:,.0f} is larger than what was ordered of "
                f"{', '.join(keeper.account.currencies[column] for column in lost)}, so the account holds none. "
                "Lower it, or raise the capital or the leverage."
            )
            yield _TRADING, Caution(keeper.date_of(day), message)
        for day in self._days(span.any_expires):
            if not books.happened[day] & CLOSED_OUT and books.fill_count[day] > books.fill_count[day - 1]:
                for column in np.flatnonzero(span.has_expired[day] & (books.balances[day - 1] != 0)).tolist():
                    code = keeper.account.currencies[column]
                    message = (
                        f"{code} has had no price for over {PRICE_CARRY_TRADING_DAYS} trading days, so its position "
                        f"was closed at the last one, {span.marks[day, column]:.6g}. "
                        "A real exit could have been far worse."
                    )
                    yield _TRADING, ForcedClose(keeper.date_of(day), message, code)
        yield from ((deciding, notice) for notice in self.notices)
        if books.happened[day := self.days] & RUINED:
            message = (
                f"Equity fell to {books.equity[day] - books.written_off[day]:,.2f}. "
                "The account was closed out and has stopped."
            )
            protection = " The broker wrote the debt off." if books.written_off[day] else ""
            yield _CLOSING, Ruin(keeper.date_of(day), message + protection)

    def _routine(self) -> Iterator[tuple[int, Notice]]:
        keeper, books = self.keeper, self.keeper.books
        for day in self._days(books.deposit):
            amount = books.deposit[day]
            message = f"{'Paid in' if amount > 0 else 'Withdrew'} {abs(amount):,.2f}."
            yield _OPENING - 1, Transfer(keeper.date_of(day), message)
        for day in self._days_with(WAITS):
            for column in np.flatnonzero(~np.isnan(books.waiting[day, 1:])).tolist():
                code = keeper.account.currencies[1 + column]
                message = f"{code} has no price today, so its part of the order waits."
                yield _TRADING, Waiting(keeper.date_of(day), message, code)
        rolls = self._days_with(ROLLED)
        for day, count in zip(rolls, self._rolled(np.array(rolls, dtype=int)).tolist(), strict=True):
            yield _TRADING, Roll(keeper.date_of(day), f"Positions rolled for a month: {count}.")

    def _rolled(self, days: Integers) -> Integers:
        """The positions left after each day's trades, unless ruin then sold them."""
        books = self.keeper.books
        counts: Integers = np.count_nonzero(books.balances[days, 1:], axis=1)
        if len(days) and books.happened[last := days[-1]] & RUINED:
            fills = books.fills[books.fill_count[last - 1] : books.fill_count[last]]
            counts[-1] = len(set(fills[fills[:, KIND] == SWAP, COLUMN]))
        return counts

    def _days_with(self, flag: int) -> list[int]:
        return self._days(self.keeper.books.happened & flag)

    def _days(self, values: np.ndarray) -> list[int]:
        days: list[int] = np.flatnonzero(values[: self.days + 1]).tolist()
        return days


def _order(decision: Decision) -> Order:
    target = ", ".join([f"{code} {weight:+.1%}" for code, weight in decision.weights.items()]) or "cash"
    return Order(decision.date, f"Trade to {target}.")


def _in_order(*ranked: tuple[int, Notice]) -> list[Notice]:
    return list(map(itemgetter(1), sorted(ranked, key=lambda entry: (entry[1].date, entry[0]))))
