"""Keep the decisions of a strategy that never read its account, and book them again on other terms.

Such a strategy decides alike whatever the leverage, capital, delay, costs, broker and deposits.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, cast

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.feeds.view import MarketView
from carrysim.research.sweep.objects import differing
from carrysim.simulator.arrays import Books, Integers
from carrysim.simulator.bookkeeper import Bookkeeper
from carrysim.simulator.context import RunContext
from carrysim.simulator.journal import Journal
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy, Weights, decision_days_of, is_built_in
from carrysim.strategies.events import Caution, Notice
from carrysim.strategies.table import WeightsTable

# A strategy that derives from any other class of carrysim's may get its account by a way that is not watched.
_WATCHABLE = {
    *("Strategy", "Monthly", "EqualWeight", "LongShort", "MeanVariance", "WeightsTable", "Fixed"),
    *("FundedPortfolio", "Swarm", "Weighting", "EqualWeighting", "RandomWeighting", "ScaleWeighting"),
    *("ReturnWeighting", "ScaledReturnWeighting"),
}


def can_record(strategy: Strategy) -> bool:
    bases = (cls for cls in type(strategy).__mro__ if issubclass(cls, Strategy))
    return all(cls.__name__ in _WATCHABLE for cls in bases if cls.__module__.startswith("carrysim."))


class Recording(StrategyRunner):
    """An ordinary run that notes what its decisions depended on."""

    def __init__(self, context: RunContext, name: str, strategy: Strategy, *, compiled: bool) -> None:
        super().__init__(context, name, strategy, compiled=compiled)
        self.original = strategy
        self._watched: _WatchedStanding | None = None
        self._is_deciding = self._read_leverage = False
        self._answers: dict[int, Any] = {}
        self._orders: tuple[Integers, Floats] | None = None

    def record(self, rows: range) -> None:
        with nullcontext() if is_built_in(self.original) else self._watching_leverage():
            self.run(rows)
        if not self.account.ruined and not (self._watched and self._watched.was_read):
            self._orders = self._unlevered_orders()

    def serves(self, strategy: Strategy) -> bool:
        """Whether `strategy`, whose settings differ in `leverage` at most, would have decided the same."""
        if self._orders is None:
            return False
        if is_built_in(strategy) or strategy.leverage == self.original.leverage:
            return True
        if self._read_leverage or decision_days_of(strategy) != decision_days_of(self.original):
            return False
        # A validator may have worked other attributes out from the leverage.
        return differing(strategy, self.original) == ["leverage"]

    def rebooked(
        self, context: RunContext, leverage: float, *, compiled: bool, spare: Books | None
    ) -> StrategyRunner:
        assert self._orders is not None
        rows = self.journal.keeper.rows
        keeper = Bookkeeper(context, context.open_account(), rows, compiled=compiled, spare=spare)
        keeper.order_ahead(*self._orders, leverage)
        runner = with_books(
            self, keeper, [each for each in self.journal.notices if isinstance(each, Caution)]
        )
        runner.journal.decided = self.journal.decisions  # for the reason why it never traded
        return runner

    def _decide_function(self) -> Callable[[MarketView, AccountView], Weights | None]:
        def decide(today: MarketView, account: AccountView) -> Weights | None:
            if self._watched is None:
                self._watched = account._books = _WatchedStanding(account._books)
            self._is_deciding = True
            answer = own(today, account)
            self._is_deciding = False
            if answer is not None:
                self._answers[today.day_number + 1] = dict(answer.items()) if hasattr(answer, "items") else {}
            return answer

        own = super()._decide_function()
        return decide

    def _unlevered_orders(self) -> tuple[Integers, Floats]:
        strategy, answers, dates = self.strategy, self._answers, self.journal.keeper.period.dates[1:]
        if strategy.target_volatility is not None:  # then the leverage is 1, and the sizing is kept
            answers = {
                int(np.searchsorted(dates, np.datetime64(decision.date))) + 1: decision.weights
                for decision in self.journal.decisions
            }
        elif isinstance(strategy, WeightsTable):
            due = strategy.due_rows(dates, {})
            return due.days + 1, due.weights
        codes = self.market.currencies
        weights = np.array([[float(answer.get(code, 0.0)) for code in codes] for answer in answers.values()])
        return np.array(list(answers), dtype=np.int64), weights.reshape(len(answers), len(codes))

    @contextmanager
    def _watching_leverage(self) -> Iterator[None]:
        """A user's class, which only a worker process runs, may read its own leverage."""
        cls = cast(Any, type(self.original))
        if cls.__getattribute__ is not object.__getattribute__:
            self._read_leverage = True
            yield
            return

        def attribute(strategy: Strategy, name: str) -> Any:
            if self._is_deciding and name in ("leverage", "__dict__"):
                self._read_leverage = True
            return object.__getattribute__(strategy, name)

        cls.__getattribute__ = attribute
        try:
            yield
        finally:
            del cls.__getattribute__


def with_books(model: StrategyRunner, keeper: Bookkeeper, notices: list[Notice]) -> StrategyRunner:
    """A copy of `model` with the account of `keeper`, which has its orders, and the `notices` that it lived to see."""
    runner, days = copy.copy(model), keeper.finish(model.name)
    runner.context, runner.account, runner.journal = keeper.context, keeper.account, Journal(model.name)
    runner.journal.notices = [
        notice for notice in notices if not keeper.account.ruined or notice.date < keeper.account.date
    ]
    runner.journal.close(keeper, days)
    return runner


class _WatchedStanding:
    """The account that a strategy's view reads. Its date, its currencies and its `state` are alike on any terms."""

    def __init__(self, standing: Any) -> None:
        self._standing = standing
        self.currencies, self.state = standing.currencies, standing.state
        self.was_read = False

    def __getattr__(self, name: str) -> Any:
        self.was_read |= name != "date"
        return getattr(self._standing, name)
