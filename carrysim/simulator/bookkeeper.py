"""Take an account through a stretch of days: hand it to the daily step as arrays, and read it back."""

import datetime as dt
from collections.abc import Callable, Mapping
from math import isnan
from typing import Any

import numpy as np

from carrysim.config.errors import DataError, SettingsError
from carrysim.feeds.market import Floats
from carrysim.simulator import day as plain
from carrysim.simulator.account import Account, PendingOrder
from carrysim.simulator.arrays import (
    COLUMN,
    HALTED,
    LACKS_RATE,
    NO_ORDER,
    OVERDRAWN,
    RUINED,
    Agenda,
    Books,
    Integers,
    blank_books,
)
from carrysim.simulator.context import RunContext
from carrysim.simulator.span import period_of

_NEVER = 2**62
# A call of the compiled step costs as much as booking this many days. An order books them again.
_DAYS_AHEAD = 64


class Bookkeeper:
    """Days are numbered from 1, as the arrays' rows are. The books are right for decisions up to day `ready`."""

    def __init__(
        self,
        context: RunContext,
        account: Account,
        rows: range,
        *,
        compiled: bool = False,
        is_part: bool = False,
        spare: Books | None = None,
    ) -> None:
        self.context, self.account, self.rows = context, account, rows
        self.days = len(rows)
        self.period = period_of(context.market, rows, account, context.terms.has_value_dates)
        self.books = blank_books(self.days, len(account.currencies), spare)
        self.ready = 0
        self.unfilled: list[
            int
        ] = []  # once finished, the day on which each of the account's orders was given
        self._delay = context.settings.fill_delay
        self._is_compiled, self._is_part = compiled, is_part
        self._booked = self._orders = 0
        self._halted = _NEVER
        self._open_books()
        self.agenda = self._open_agenda()
        self._bind()
        for at, pending in enumerate(account.orders):
            self._place(self._day_of(pending.due), at - len(account.orders), pending.weights)

    def skip_withdrawals(self) -> None:
        """Call it before any day is booked."""
        self.agenda.deposits[self.agenda.deposits < 0] = 0.0

    def reach(self, day: int, *, look_ahead: bool) -> bool:
        """Book up to the moment of `day`'s decision. False if the account has stopped by then."""
        last = min(day + _DAYS_AHEAD, self.days) if look_ahead and self._is_compiled else day
        reached = self._run(day, last, _NEVER if self._delay else day)
        self.ready = min(reached, self._halted - 1)
        if not self._delay and self._halted == _NEVER:
            self._booked = reached - 1  # its trades may be still to come
        return day <= self.ready

    def order(self, day: int, weights: Mapping[str, float]) -> None:
        """Give the order that was decided on `day`, and forget what was booked without it."""
        due = day + self._delay
        self._place(due, day, weights)
        if due <= self._booked or due <= self.ready:
            self._booked, self.ready = min(self._booked, due - 1), min(self.ready, due - 1)
            self._halted = _NEVER if self._halted >= due else self._halted

    def order_ahead(self, days: Integers, weights: Floats, scale: float | Floats) -> None:
        """Give all the stretch's orders at once, before any day is booked. `weights` has a row for each day."""
        due, agenda = days + self._delay, self.agenda
        agenda.order[due] = self._orders + np.arange(len(days))
        agenda.scale[due], agenda.decided[due] = scale, days
        self.agenda = agenda._replace(weights=np.concatenate([agenda.weights[: self._orders], weights]))
        self._orders += len(days)
        self._bind()

    def finish(self, strategy: str) -> int:
        """Book the remaining days, bring the account up to the last, and return that day."""
        last = min(self._run(self.days, self.days, _NEVER), self._halted)
        self._raise_faults(last, strategy)
        self._save(last)
        return last

    def date_of(self, day: int) -> dt.date:
        return self.context.market.days[self.rows[day - 1]]

    def equity_before_trades(self, day: int) -> float:
        books = self.books
        return float(books.equity[day] + books.spot_cost[day] + books.swap_cost[day] - books.written_off[day])

    def _run(self, least: int, last: int, pause: int) -> int:
        """Book at least to day `least` unless the account halts, and return the day reached."""
        while self._booked < least and self._halted == _NEVER:
            self._booked = day = self._run_days(self._booked + 1, last, pause, *self._arrays)
            books = self.books
            if self._is_part and books.happened.item(day) & OVERDRAWN:
                self._pass_over_withdrawal(day, pause)
            if books.happened.item(day) & HALTED:
                self._halted = day
            elif plain.must_stop(day, books):
                self.books = books._replace(fills=np.concatenate([books.fills, np.empty(books.fills.shape)]))
                self._bind()
        return self._booked

    def _pass_over_withdrawal(self, day: int, pause: int) -> None:
        """Only the real account must be able to spare it. It stays due, as an order may have the day booked again."""
        deposits = self.agenda.deposits
        amount, deposits[day] = deposits[day], 0.0
        self._run_days(day, day, pause, *self._arrays)
        deposits[day] = amount

    def _bind(self) -> None:
        self._arrays: tuple[Any, ...] = (self.period.span, self.context.terms, self.agenda, self.books)
        self._run_days: Callable[..., int] = plain.run_days
        if self._is_compiled:
            from carrysim.simulator.compiling import run_days

            self._run_days = run_days
        else:
            self._arrays = with_views(*self._arrays)

    def _day_of(self, number: int) -> int:
        """The row of the account's trading day `number`. One that is overdue falls on the first."""
        return max(number - self.account.days_booked, 0) + 1

    def _open_books(self) -> None:
        account, books = self.account, self.books
        books.balances[0], books.equity[0] = account.balances, account.equity
        books.cash[0], books.units[0] = account.cash, account.units
        books.waiting[0] = [account.waiting.get(code, np.nan) for code in account.currencies]
        books.is_waiting[0], books.void_before[0] = bool(account.waiting), -len(account.orders)

    def _open_agenda(self) -> Agenda:
        account, dates = self.account, self.period.dates
        rolls = [self._day_of(number) for number in account.rolls]
        size = 1 + max(
            self.days + self._delay, *rolls, *(self._day_of(each.due) for each in account.orders), 0
        )
        agenda = Agenda(
            order=np.full(size, NO_ORDER, dtype=np.int64),
            scale=np.ones(size),
            decided=np.zeros(size, dtype=np.int64),
            rolls=np.zeros(size, dtype=bool),
            deposits=np.zeros(size),
            weights=np.zeros((16, len(account.currencies))),
        )
        agenda.rolls[rolls] = agenda.rolls[np.flatnonzero(self.period.starts_month) + self._delay] = True
        for deposit in self.context.settings.deposits:
            if deposit.date > self._deposits_booked_to():
                day = 1 + int(np.searchsorted(dates[1:], np.datetime64(deposit.date)))
                if day <= self.days:
                    agenda.deposits[day] += deposit.amount
        return agenda

    def _deposits_booked_to(self) -> dt.date:
        if self.account.days_booked:
            return self.account.date
        # A strategy that joins a paper account starts with the capital alone.
        is_late = self.rows.start > self.context.first_row
        return self.context.market.days[self.rows.start - 1] if is_late else dt.date.min

    def _place(self, due: int, decided: int, weights: Mapping[str, float]) -> None:
        agenda, order, column = self.agenda, self._orders, self.context.market.column
        if order == len(agenda.weights):
            more = np.zeros((order + 1, agenda.weights.shape[1]))
            self.agenda = agenda = agenda._replace(weights=np.concatenate([agenda.weights, more]))
            self._bind()
        row = agenda.weights[order].data
        for code, weight in weights.items():
            row[column[code]] = weight
        agenda.order[due], agenda.decided[due], self._orders = order, decided, order + 1

    def _raise_faults(self, day: int, strategy: str) -> None:
        books, span, date = self.books, self.period.span, self.date_of(day)
        if books.happened[day] & OVERDRAWN:
            needed = books.margin_tested[day]
            raise SettingsError(
                f"The withdrawal of {-self.agenda.deposits[day]:,.2f} on {date} is more than the account can spare: "
                f"strategy '{strategy}' has {self.equity_before_trades(day):,.2f} of equity"
                + (
                    f", of which its positions need {needed:,.2f} as margin before the day's trades"
                    if needed
                    else ""
                )
                + ". Withdraw less under [[deposits]]."
            )
        if books.happened[day] & LACKS_RATE:
            traded = books.fills[books.fill_count[day - 1] : books.fill_count[day], COLUMN].astype(int)
            code = self.account.currencies[traded[span.lacks_rate[day, traded]][0]]
            raise DataError(
                f"{code} has no interest rate on or before {date} in {self.context.market.history.source}, "
                "so it cannot be held. Add its rate, or leave it out."
            )

    def _save(self, day: int) -> None:
        account, books, agenda, market = self.account, self.books, self.agenda, self.context.market
        codes, row, first_number = account.currencies, self.rows[day - 1], account.days_booked - 1
        account.date, account.marks, account.daily_rates = (
            market.days[row],
            market.marks[row],
            market.daily_rates[row],
        )
        account.balances, account.equity = books.balances[day].copy(), books.equity.item(day)
        account.cash, account.units = books.cash.item(day), books.units.item(day)
        account.days_booked += day
        account.ruined = bool(books.happened[day] & RUINED)
        value_dates = self.period.value_dates
        account.value_dates = (
            {} if value_dates is None else dict(zip(codes, map(str, value_dates[day]), strict=True))
        )
        waiting = books.waiting[day].tolist() if books.is_waiting[day] else []
        account.waiting = {
            code: weight for code, weight in zip(codes[1:], waiting[1:], strict=False) if not isnan(weight)
        }
        later = range(0) if account.ruined else range(day + 1, len(agenda.order))
        account.rolls = [first_number + due for due in later if agenda.rolls[due]]
        pending = [
            due
            for due in later
            if agenda.order[due] != NO_ORDER and agenda.decided[due] >= books.void_before[day]
        ]
        pending.sort(key=agenda.decided.item)
        self.unfilled = [agenda.decided.item(due) for due in pending]
        account.orders = [
            PendingOrder(
                first_number + due, by_currency(codes, agenda.weights[agenda.order[due]] * agenda.scale[due])
            )
            for due in pending
        ]


def by_currency(currencies: tuple[str, ...], weights: Floats) -> dict[str, float]:
    return {code: weight for code, weight in zip(currencies, weights.tolist(), strict=True) if weight}


def with_views(*arrays: Any) -> tuple[Any, ...]:
    """Python reads a number from a memoryview several times as fast as from an array."""
    return tuple(type(each)._make(map(_as_view, each)) for each in arrays)


def _as_view(value: object) -> object:
    return value.data if isinstance(value, np.ndarray) else value
