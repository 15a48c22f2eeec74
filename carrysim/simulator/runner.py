"""Run one strategy on one account. Replays and paper accounts both book their days through `StrategyRunner.run`."""

import datetime as dt
import logging
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.feeds.view import MarketView
from carrysim.simulator.account import Account, PartAccount
from carrysim.simulator.bookkeeper import Bookkeeper
from carrysim.simulator.context import RunContext
from carrysim.simulator.decisions import Decider, check_market, failure, idle_reasons_json
from carrysim.simulator.journal import Journal
from carrysim.simulator.memory import OwnCopy, settle_state
from carrysim.simulator.parts import PartsInRun
from carrysim.simulator.shares import Shares
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Composed, Strategy, Weights, decision_days_of, is_built_in, parts_of
from carrysim.strategies.table import WeightsTable

_log = logging.getLogger("carrysim")
_PROGRESS_DAYS = 100


class _Draws(NamedTuple):
    """The name and the seed on which a strategy's random draws depend."""

    name: str
    seed: int


class StrategyRunner:
    """One strategy trading one account: a new one, or one that is being continued.

    `journal` holds the days of the latest `run`. `compiled` is worth its start-up only for long or repeated work.
    With `for_ledger`, the journal also keeps the figures that explain each day.
    `part_draws` is given for a part of a blend or an overlay. Most parts' accounts make no withdrawals.
    """

    view_of: Callable[..., MarketView] = MarketView

    def __init__(
        self,
        context: RunContext,
        name: str,
        strategy: Strategy,
        account: Account | None = None,
        *,
        compiled: bool = False,
        for_ledger: bool = False,
        part_draws: _Draws | None = None,
        withdraws: bool = True,
    ) -> None:
        self.name = name
        self.context = context
        self.market = context.market
        self.account = account or context.open_account()
        self.journal = Journal(name)
        self._standing: _Standing | None = None
        if isinstance(strategy, WeightsTable):
            strategy = strategy.loaded(name, self.market, context.settings.data, _log.warning)
        self._own = OwnCopy(strategy)
        self.strategy = self._own.strategy
        self._compiled, self._for_ledger = compiled, for_ledger
        check_market(name, self.strategy, MarketView(self.market, context.first_row, 0, True))
        self._is_part, self._withdraws = part_draws is not None, withdraws
        draws = part_draws or _Draws(name, context.settings.seed)
        self._draws = draws if strategy.seed is None else draws._replace(seed=strategy.seed)
        self._parts = self._open_parts()

    def _open_parts(self) -> dict[str, "StrategyRunner"]:
        """A part that is new to the account starts with the capital, and one that has left is forgotten."""
        parts, saved = parts_of(self.strategy), self.account.parts
        self.account.parts = {
            name: saved.get(name) or PartAccount(self.context.open_account()) for name in parts
        }
        # An overlay's strategy draws the random numbers that it would draw without the overlay.
        is_wrapped = isinstance(self.strategy, Composed) and self.strategy.wraps_one
        # A sum that the whole can spare may be nearly all of a weaker part's equity, whose ruin would then sell it.
        # Only a blend's one part follows the whole, so that the two stay equal.
        withdraws = self._withdraws and len(parts) == 1 and not is_wrapped
        runners = {}
        for name, strategy in parts.items():
            runners[name] = type(self)(
                self.context,
                f"{self.name}.{name if is_wrapped else f'parts.{name}'}",
                strategy,
                self.account.parts[name].account,
                compiled=self._compiled,
                for_ledger=self._for_ledger,
                part_draws=self._draws if is_wrapped else self._draws._replace(name=name),
                withdraws=withdraws,
            )
        return runners

    @property
    def row(self) -> int:
        """The market's row on which the strategy was last asked, or -1. After a failure, that is its day."""
        if self._standing:
            return self._standing.day + self._standing.to_row
        return next((row for part in reversed(self._parts.values()) if (row := part.row) >= 0), -1)

    def step(self, row: int) -> None:
        self.run(range(row, row + 1))

    def run(self, rows: range, progress: Callable[[int], None] | None = None) -> None:
        """Book the market's trading days `rows`, which follow the account's last. `progress` hears the days done."""
        self.journal = journal = Journal(self.name)
        if self.account.ruined or not rows:
            return
        strategy = self.strategy
        parts = PartsInRun(strategy, self._parts, self.account.parts, rows) if self._parts else None
        keeper = Bookkeeper(self.context, self.account, rows, compiled=self._compiled, is_part=self._is_part)
        if not self._withdraws:
            keeper.skip_withdrawals()
        if isinstance(strategy, WeightsTable) and strategy.target_volatility is None:
            due = strategy.due_rows(keeper.period.dates[1:], self.account.state)
            keeper.order_ahead(due.days + 1, due.weights, strategy.leverage)
            journal.close(keeper, keeper.finish(self.name), due)
        else:
            self._decide_each(keeper, parts, progress)
            journal.close(keeper, keeper.finish(self.name))
        if parts:
            parts.report_to(journal)
            if not self._is_part:
                journal.shares = Shares(journal, self.account.shares())
                self.account.shares = journal.shares.saved
        if change := self._own.change():
            journal.warn(self.account.date, change)

    def _decide_function(self) -> Callable[[MarketView, AccountView], Weights | None]:
        """A subclass may watch what the strategy reads and answers."""
        return self.strategy.decide

    def _decide_each(
        self, keeper: Bookkeeper, parts: PartsInRun | None, progress: Callable[[int], None] | None
    ) -> None:
        """Step 5 of the day, on the days that the strategy names. This loop is the cost of a Python strategy."""
        strategy, market, state, journal = self.strategy, self.market, self.account.state, self.journal
        standing = self._standing = _Standing(keeper)
        account = AccountView(standing, *self._draws, journal.notices, journal.signals)
        if self._for_ledger:
            account._risk_states = journal.risk_states
        if parts:
            account._parts, parts.standing = parts, standing
        decider = Decider(self.name, strategy, account, unsized := self.account.unsized)
        days = _days_to_decide(strategy, keeper)
        is_daily, checks_state = len(days) == keeper.days, not is_built_in(strategy)
        starts_month = keeper.period.starts_month.data
        to_row, to_number = keeper.rows.start - 1, self.account.days_booked - 1
        decide, view_of, reasons = self._decide_function(), type(self).view_of, account._reasons
        told = 0 if progress else keeper.days

        for day in days:
            if day > keeper.ready and not keeper.reach(day, look_ahead=is_daily):
                return
            standing.day = day
            today = view_of(market, day + to_row, day + to_number, starts_month[day])
            try:
                answer = decide(today, account)
            except (Exception, SystemExit) as error:
                raise failure(self.name, strategy, today, error) from error
            if unsized and answer is None and starts_month[day]:
                answer = decider.unsized(today)
            if answer is not None:
                journal.decided.append(decision := decider.decision(answer, today))
                keeper.order(day, decision.weights)
            elif reasons:
                if self._for_ledger:
                    journal.idle_reasons.append((today.date, idle_reasons_json(reasons)))
                reasons.clear()
            if state and checks_state:
                settle_state(state, self.name, today.date)
            if day > told and progress:
                progress(day - 1)
                told = day + _PROGRESS_DAYS


def _days_to_decide(strategy: Strategy, keeper: Bookkeeper) -> Sequence[int]:
    days = decision_days_of(strategy)
    if days == "monthly":
        return np.flatnonzero(keeper.period.starts_month).tolist()
    every = 1 if days == "daily" else days
    return range(1 + -keeper.account.days_booked % every, keeper.days + 1, every)


class _Standing:
    """The account on `day`, as a strategy's view reads it."""

    __slots__ = ("_books", "_dates", "_marks", "currencies", "day", "state", "to_row")

    def __init__(self, keeper: Bookkeeper) -> None:
        self.day = 0
        self.currencies = keeper.account.currencies
        self.state: dict[str, Any] = keeper.account.state
        self._books, self._marks = keeper.books, keeper.period.span.marks
        self._dates, self.to_row = keeper.context.market.days, keeper.rows.start - 1

    @property
    def date(self) -> dt.date:
        return self._dates[self.day + self.to_row]

    @property
    def balances(self) -> Floats:
        return self._books.balances[self.day]  # type: ignore[no-any-return]

    @property
    def marks(self) -> Floats:
        return self._marks[self.day]  # type: ignore[no-any-return]

    @property
    def equity(self) -> float:
        return self._books.equity.item(self.day)

    @property
    def cash(self) -> float:
        return self._books.cash.item(self.day)
