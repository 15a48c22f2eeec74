"""What IRDAV accounts on the same days have in common, worked out once with the strategy's own code."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from carrysim.feeds.market import Floats, Market
from carrysim.feeds.view import MarketView
from carrysim.simulator.account import Account
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.events import Caution, Notice
from carrysim.strategies.irdav import Irdav
from carrysim.strategies.irdav_basket import SIX_MONTHS, RankedPair, basket_weights, rank_pairs
from carrysim.strategies.sizing import leverage_for

Value = TypeVar("Value")

_KEPT = 256


class Sizing(NamedTuple):
    """The leverage of an order on each day, and the warnings that sizing it would give."""

    leverage: Floats
    warnings: list[tuple[int, Notice]]


class Sized(NamedTuple):
    """The `baskets` and the daily `leverage` of a strategy with one `size`."""

    baskets: Floats
    leverage: Floats


class SharedInputs:
    """For new accounts on the market's `rows`. Days are numbered from 1, as in the daily step."""

    def __init__(self, market: Market, rows: range) -> None:
        self.market, self.rows = market, rows
        months = market.dates[rows.start : rows.stop].astype("datetime64[M]")
        self.starts_month = np.append([False, True], months[1:] != months[:-1])
        self.month = np.cumsum(self.starts_month, dtype=np.int64) - 1
        scores = market.risk_scores(SIX_MONTHS)[rows.start : rows.stop]
        self.scores = np.array(np.vstack([scores[:1], scores]), order="C")
        self._kept: dict[tuple[object, ...], Any] = {}

    @cached_property
    def listed_scores(self) -> list[list[float]]:
        """Python reads these faster than `scores`."""
        listed: list[list[float]] = self.scores.tolist()
        return listed

    def baskets(self, strategy: Irdav) -> Floats:
        """A row a month, and a column for each of the market's currencies."""

        def laid_out() -> Floats:
            codes = self.market.currencies
            return np.array([[held.get(code, 0.0) for code in codes] for held in self._by_month(strategy)])

        return self._once(("baskets", strategy.pairs, strategy.size), laid_out)

    def sizing(self, strategy: Irdav) -> Sizing:
        if strategy.target_volatility is None:
            return Sizing(np.full(len(self.month), strategy.leverage), [])

        def targeted() -> Sizing:
            baskets, sizing = self._by_month(strategy), Sizing(np.zeros(len(self.month)), [])
            for day in range(1, len(self.month)):
                today, account, notices = self._views(day)
                sizing.leverage[day] = leverage_for(strategy, baskets[self.month[day]], today, account)
                sizing.warnings.extend((day, notice) for notice in notices)
            return sizing

        target = (strategy.target_volatility, strategy.max_leverage, strategy.volatility_window)
        return self._once(("sizing", strategy.pairs, strategy.size, *target), targeted)

    def by_size(self, strategy: Irdav, largest: int) -> list[Sized]:
        """For each size from 0."""
        resized = [strategy.model_copy(update={"size": size}) for size in range(largest + 1)]
        return [Sized(self.baskets(each), self.sizing(each).leverage) for each in resized]

    def risk_warnings(self, strategy: Irdav) -> list[Notice]:
        """The strategy is asked only on the days on which it can first give one."""
        weighs = np.array(strategy.indicator_weights(self.market.indicators)) > 0

        def given() -> list[Notice]:
            unmeasured = 1 + np.flatnonzero(np.isnan(self.scores[1:, weighs]).all(axis=1))
            faults = (row for row in self.market.score_faults(SIX_MONTHS).rows if row in self.rows)
            warnings: list[Notice] = []
            for day in sorted({1, *unmeasured[:1].tolist(), *(1 + row - self.rows.start for row in faults)}):
                today, account, notices = self._views(day)
                strategy.decide(today, account)
                warnings += [notice for notice in notices if isinstance(notice, Caution)]
            return warnings

        return self._once(("risk", strategy.managed, strategy.risk_weights is None, *weighs.tolist()), given)

    def _by_month(self, strategy: Irdav) -> list[dict[str, float]]:
        def ranks() -> list[list[RankedPair]]:
            pairs = strategy.tradable_pairs(self.market.currencies)
            return [rank_pairs(self._today(day), pairs) for day in np.flatnonzero(self.starts_month).tolist()]

        return [basket_weights(each, strategy.size) for each in self._once(("ranks", strategy.pairs), ranks)]

    def _today(self, day: int) -> MarketView:
        return MarketView(self.market, self.rows[day - 1], day - 1, bool(self.starts_month[day]))

    def _views(self, day: int) -> tuple[MarketView, AccountView, list[Notice]]:
        """With an account that opens on that day."""
        today = self._today(day)
        notices: list[Notice] = []
        return today, AccountView(Account.open(today.universe, 1.0, today.date), "", 0, notices, []), notices

    def _once(self, key: tuple[object, ...], make: Callable[[], Value]) -> Value:
        value: Value | None = self._kept.get(key)
        if value is None:
            if len(self._kept) >= _KEPT:
                self._kept.clear()
            value = self._kept[key] = make()
        return value
