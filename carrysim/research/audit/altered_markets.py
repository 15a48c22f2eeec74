"""Markets with the same past and another future, or none."""

import copy
import datetime as dt
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from carrysim.config.settings import MARKET_FILES
from carrysim.feeds.market import Market
from carrysim.feeds.view import MarketView
from carrysim.simulator.context import RunContext
from carrysim.simulator.runner import StrategyRunner

# Far above a day's real move, so that whatever leans on tomorrow's values comes out differently.
_LOG_NOISE = {"spot": 0.1, "risk": 0.5, "implied_vol": 0.5, "forwards": 0.1}
_RATE_NOISE_PERCENT = 3.0


def with_other_future(context: RunContext, last_day: dt.date) -> RunContext:
    """The context on a market built anew from data in which every value after `last_day` is changed."""
    market, random = context.market, np.random.default_rng(last_day.toordinal())
    tables: dict[str, Any] = {}
    for part in MARKET_FILES:
        table: pd.DataFrame = getattr(market.history, part)
        # A shift of each series' level, which moves long averages, and daily noise on top.
        noise = random.normal(size=table.shape[1]) + random.normal(size=table.shape)
        noise[table.index <= pd.Timestamp(last_day)] = 0
        if part in _LOG_NOISE:
            tables[part] = table * np.exp(_LOG_NOISE[part] * noise)
        else:  # an extra series has any scale, and its zeros and signs must change too
            scale = _RATE_NOISE_PERCENT if part == "rates" else table.abs().max().replace(0, 1).to_numpy()
            tables[part] = table + scale * noise
    return _with_tables(context, **tables)


def with_other_extra(context: RunContext, name: str) -> RunContext:
    """The context on a market in which one extra series has its values in another order."""
    extra = context.market.history.extra.copy()
    is_known = extra[name].notna()
    extra.loc[is_known, name] = np.random.default_rng(0).permutation(extra[name][is_known])
    return _with_tables(context, extra=extra)


def _with_tables(context: RunContext, **tables: Any) -> RunContext:
    market, altered = context.market, copy.copy(context)
    altered.market = Market(replace(market.history, **tables), market.home, market.currencies)
    return altered


class PastOnlyRunner(StrategyRunner):
    """Behind each day's view stands a market that ends on that day, as it does in paper trading."""

    @staticmethod
    def view_of(market: Market, row: int, day_number: int, starts_month: bool) -> MarketView:
        return MarketView(cast(Market, _Past(market, row)), row, day_number, starts_month)


class _Past:
    """Cuts whatever is asked of the market, which is far quicker than building a shorter one each day."""

    def __init__(self, market: Market, row: int) -> None:
        self.__market = market
        self.__row = row

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.__market, name)
        if name == "history":
            today = pd.Timestamp(self.__market.days[self.__row])
            return replace(value, **{part: getattr(value, part).loc[:today] for part in MARKET_FILES})
        return partial(self.__call, value) if callable(value) else self.__cut(value)

    def __call(self, method: Any, *arguments: Any, **keywords: Any) -> Any:
        return self.__cut(method(*arguments, **keywords))

    def __cut(self, value: Any) -> Any:
        is_daily = isinstance(value, np.ndarray | list) and len(value) == len(self.__market.days)
        return value[: self.__row + 1] if is_daily else value
