"""The headline figures of an account, from plain arrays. Returns, drawdown and costs are in percent."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from carrysim.analysis.drawdowns import max_drawdown
from carrysim.analysis.margin import MarginDays, margin_figures
from carrysim.analysis.statistics import (
    Figures,
    evened,
    expected_shortfall,
    growth_over_volatility,
    percent,
    returns_of,
    sharpe_interval,
    sharpe_ratio,
    sortino_ratio,
    yearly_deviation,
    yearly_growth,
    yearly_mean,
)
from carrysim.analysis.timeline import Timeline
from carrysim.feeds.market import Floats

COSTS = ("spot_cost", "swap_cost", "markup_cost")
HIDDEN_LOSS = (
    "The mean return is positive, but the account ended behind cash: a fall takes a larger rise to undo. "
    "Judge it by its growth, not by its excess return or its Sharpe ratio."
)
TIME_WEIGHTED = "Growth, returns and drawdowns are time-weighted, so no deposit or withdrawal moves them."
_NO_GAIN_PERCENT = 1e-9

Summary: TypeAlias = dict[str, Any]
"""Numbers, or None where one is undefined. Only `least_margin_day` is text."""


class Closes(NamedTuple):
    """An account's columns of `equity`, with a value a day. `leverage` is 0 on a day with no equity."""

    equity: Floats
    cash: Floats
    spot_cost: Floats
    swap_cost: Floats
    markup_cost: Floats
    leverage: Floats | None = None
    units: Floats | None = None
    deposit: Floats | None = None


def leverage_of(long: Floats, short: Floats, equity: Floats) -> Floats:
    """The larger of the long and the short foreign balances' values, both given as positive, over equity."""
    return np.divide(np.maximum(long, short), equity, out=np.zeros(len(equity)), where=equity > 0)


def summarise_closes(
    timeline: Timeline,
    closes: Closes,
    capital: float,
    margin: MarginDays | None = None,
    close_outs: int | None = None,
) -> Summary:
    """The comparison table's row for an account whose days are those of `timeline`."""
    equity, cash = closes.equity, closes.cash
    if closes.units is not None:
        equity, cash = equity / closes.units, cash / closes.units
    index, ends = equity / cash, timeline.month_ends
    excess = returns_of(equity[ends], capital) - returns_of(cash[ends], capital)
    monthly = evened(excess, timeline.month_years)
    sharpe_low, sharpe_high = sharpe_interval(*monthly)
    return {
        "final_equity": float(closes.equity[-1]),
        "growth": percent(yearly_growth(equity[-1] / capital, timeline.calendar_days)),
        "excess": percent(yearly_mean(*monthly)),
        "volatility": percent(yearly_deviation(*monthly)),
        "sharpe": sharpe_ratio(*monthly),
        "sharpe_low": sharpe_low,
        "sharpe_high": sharpe_high,
        "information_ratio": growth_over_volatility(index, timeline),
        "max_drawdown": max_drawdown(equity, capital),
        **_yearly_costs(closes, timeline.years),
        # Programs may read the columns by position, so a new figure goes last.
        "excess_growth": percent(yearly_growth(index[-1], timeline.calendar_days)),
        "sortino": sortino_ratio(*monthly),
        "expected_shortfall": percent(expected_shortfall(excess)),
        "peak_leverage": None if closes.leverage is None else float(closes.leverage.max()),
        "deposits": 0.0 if closes.deposit is None else float(closes.deposit.sum()),
        **margin_figures(timeline.dates, margin, close_outs),
    }


def _yearly_costs(closes: Closes, years: float) -> Figures:
    if not years or closes.equity.min() <= 0:
        return dict.fromkeys(COSTS)
    shares = dict.fromkeys(COSTS, 1 / closes.equity)
    if closes.deposit is not None and closes.deposit.any() and closes.units is not None:
        # A day's markup is charged before its deposit, and so on the account as large as it was then.
        shares["markup_cost"] = closes.units / np.append(1.0, closes.units[:-1]) / closes.equity
    # Not `@`, for which BLAS may start threads on a long run.
    return {
        name: 100 * float(np.einsum("i,i", getattr(closes, name), shares[name])) / years for name in COSTS
    }


def summarise(days: pd.DataFrame, capital: float, close_outs: int | None = None) -> Summary:
    """`summarise_closes` for an account's rows of `equity`, indexed by date, with or without `leverage`."""
    columns = {name: days[name].to_numpy(dtype=float) for name in Closes._fields if name in days}
    margin = MarginDays.of(days) if set(MarginDays._fields) <= set(days) else None
    return summarise_closes(Timeline(days.index), Closes(**columns), capital, margin, close_outs)


def is_ruined(summary: Mapping[str, Any]) -> bool:
    return summary["final_equity"] is not None and summary["final_equity"] <= 0


def mean_hides_loss(summary: Mapping[str, Any]) -> bool:
    """Whether the mean excess return is a gain, though the account was ruined or ended behind cash."""
    if (summary.get("excess") or 0.0) <= _NO_GAIN_PERCENT:
        return False
    return bool(is_ruined(summary) or (summary["excess_growth"] or 0.0) < 0)


def sharpe_rank(summary: Mapping[str, Any]) -> float:
    """Higher is better. A ratio that is undefined or hides a loss ranks below all others."""
    return -math.inf if summary["sharpe"] is None or mean_hides_loss(summary) else float(summary["sharpe"])


def total_cost(summary: Mapping[str, float | None]) -> float | None:
    """All the costs of a summary, in percent a year."""
    costs = [cost for name in COSTS if (cost := summary[name]) is not None]
    return sum(costs) if costs else None


def cost_share(summary: Figures) -> float | None:
    """Costs in percent of the excess return before them (Ackermann's Table 15), if that is a gain."""
    cost, net = total_cost(summary), summary["excess"]
    if cost is None or net is None or net + cost <= _NO_GAIN_PERCENT:
        return None
    return 100 * cost / (net + cost)
