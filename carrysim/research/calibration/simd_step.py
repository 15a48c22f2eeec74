"""The daily step for IRDAV alone and with no broker's rules, compiled. A property test holds it to a replay.

Money is counted in units of the cash account, so an account's value is its excess index and its home
balance never grows. Candidates go through the days side by side, one in each of `LANES` lanes, so that the
processor's vector instructions serve several at once. No lane affects another.
"""

from collections.abc import Callable
from math import expm1, inf, isnan, log, nan, sqrt
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from carrysim.feeds.market import Floats
from carrysim.strategies import irdav_machine
from carrysim.strategies.compiled import Function, compiled
from carrysim.strategies.irdav_machine import NEUTRAL, advance, risk_metric

LANES = 64
# A candidate is a row of these settings, followed by a weight for each of the market's indicators.
SETTINGS = ("size", "threshold", "stop_loss", "take_profit", "stop_loss_wait", "take_profit_wait")
_WEIGHTS = len(SETTINGS)
_NO_ORDER = 2
_ROUNDING = 1e-9
# As in analysis.statistics. They are repeated because numba's cache does not watch that file.
_NO_VARIATION = 1e-13
_MAX_LOG_GROWTH = log(1e6)

_inlined: Callable[[Function], Function] = register_jitable(error_model="numpy", forceinline=True, _nrt=False)
_inlined(advance)
_inlined(risk_metric)


def _lanes(floats: str, integers: str = "") -> np.dtype[np.void]:
    """A record of arrays. Their fixed offsets tell the compiler that they do not overlap."""
    kinds = dict.fromkeys(floats.split(), "f8") | dict.fromkeys(integers.split(), "i8")
    return np.dtype([(name, kind, (LANES,)) for name, kind in kinds.items()], align=True)


_ACCOUNTS = _lanes(
    floats="threshold stop_loss take_profit home index cost close lowest total squares stress peak trough",
    integers="stop_loss_wait take_profit_wait side wait",
)
# `waiting` is the weight that waits for a fresh price, or NaN.
_HOLDINGS = _lanes("value waiting")
_INDICATORS = _lanes("weight")
_ORDERS = _lanes("", "side")


class PrecomputedSpan(NamedTuple):
    """All that a span holds for any candidate. Currencies are the foreign ones that a basket can hold.

    A growth is the day's factor on a position's value, from price and interest. Spreads are fractions.
    """

    long_growth: Floats  # day, currency
    short_growth: Floats  # day, currency
    fresh: NDArray[np.bool_]  # day, currency
    expires: NDArray[np.bool_]  # day, currency
    month: NDArray[np.int64]  # day
    starts_month: NDArray[np.bool_]  # day
    baskets: Floats  # size, month, currency
    leverage: Floats  # day, size
    scores: Floats  # day, indicator
    spot_spread: Floats  # currency
    swap_spread: Floats  # currency
    columns: NDArray[np.int64]  # each currency's in the market
    fill_delay: int
    years: float
    rows_a_year: float


def information_ratios(span: PrecomputedSpan, candidates: Floats) -> Floats:
    """What a new account makes of each candidate over the span, or NaN where that is undefined."""
    return _launch(span, candidates, np.empty((0, 0)))


def excess_indices(span: PrecomputedSpan, candidates: Floats) -> Floats:
    """A row a day and a column a candidate. An account is 0 from the day of its ruin."""
    closes = np.empty((len(span.month), len(candidates)))
    _launch(span, candidates, closes)
    return closes


def _launch(span: PrecomputedSpan, candidates: Floats, closes: Floats) -> Floats:
    candidates = np.array(candidates, dtype=float, order="C")
    # The compiled code checks no index.
    if candidates.shape[1:] != (_WEIGHTS + span.scores.shape[1],):
        raise ValueError(f"candidates of shape {candidates.shape} do not fit the span")
    if not ((candidates[:, 0] >= 1) & (candidates[:, 0] < len(span.baskets))).all():
        raise ValueError("a candidate's basket size was not precomputed")
    ratios = np.empty(len(candidates))
    _compiled_run(span, candidates, ratios, closes)
    return ratios


@compiled("the calibration's objective", depends_on=[irdav_machine])
def _compiled_run(span: PrecomputedSpan, candidates: Floats, ratios: Floats, closes: Floats) -> None:
    _run(
        span,
        candidates,
        ratios,
        closes,
        np.empty(1, _ACCOUNTS),
        np.empty(span.fresh.shape[1], _HOLDINGS),
        np.empty(span.scores.shape[1], _INDICATORS),
        np.empty(span.fill_delay + 1, _ORDERS),
    )


@_inlined
def _run(
    span: PrecomputedSpan,
    candidates: Floats,
    ratios: Floats,
    closes: Floats,
    space: Any,
    holdings: Any,
    indicators: Any,
    orders: Any,
) -> None:
    accounts, delay = space[0], span.fill_delay
    for first in range(0, len(candidates), LANES):
        batch = candidates[first : first + LANES]
        _open(batch, accounts, holdings, indicators)
        is_waiting = False
        for day in range(len(span.month)):
            _mark(span, day, accounts, holdings)
            # With no delay the decision comes before the fill, and otherwise after it.
            for turn in range(2):
                if (turn == 0) == (delay == 0):
                    _decide(span, day, batch, accounts, indicators, orders[day % len(orders)])
                elif day >= delay:
                    due = orders[(day - delay) % len(orders)]
                    is_waiting |= _take_orders(span, day - delay, batch, due, holdings)
                    is_waiting = _fill_and_roll(span, day, is_waiting, accounts, holdings)
            _close_day(accounts)
            for lane in range(len(batch) if len(closes) else 0):
                closes[day, first + lane] = accounts.close[lane] if accounts.lowest[lane] > 0 else 0.0
        for lane in range(len(batch)):
            ratios[first + lane] = _information_ratio(span, accounts, lane)


@_inlined
def _open(batch: Floats, accounts: Any, holdings: Any, indicators: Any) -> None:
    """Lanes beyond the batch repeat its last candidate."""
    for lane in range(LANES):
        candidate = batch[min(lane, len(batch) - 1)]
        accounts.threshold[lane] = candidate[1]
        accounts.stop_loss[lane], accounts.take_profit[lane] = candidate[2], candidate[3]
        accounts.stop_loss_wait[lane], accounts.take_profit_wait[lane] = candidate[4], candidate[5]
        accounts.side[lane], accounts.wait[lane] = NEUTRAL, 0
        accounts.home[lane] = accounts.close[lane] = accounts.lowest[lane] = 1.0
        accounts.peak[lane] = accounts.trough[lane] = 1.0
        accounts.total[lane] = accounts.squares[lane] = 0.0
        for indicator in range(len(indicators)):
            indicators[indicator].weight[lane] = candidate[_WEIGHTS + indicator]
        for currency in range(len(holdings)):
            holdings[currency].value[lane], holdings[currency].waiting[lane] = 0.0, nan


@_inlined
def _mark(span: PrecomputedSpan, day: int, accounts: Any, holdings: Any) -> None:
    for lane in range(LANES):
        accounts.index[lane] = accounts.home[lane]
    for currency in range(len(holdings)):
        held, long, short = (
            holdings[currency],
            span.long_growth[day, currency],
            span.short_growth[day, currency],
        )
        for lane in range(LANES):
            value = held.value[lane] * (short if held.value[lane] < 0 else long)
            held.value[lane] = value
            accounts.index[lane] += value
    for lane in range(LANES):
        accounts.lowest[lane] = min(accounts.lowest[lane], accounts.index[lane])


@_inlined
def _decide(
    span: PrecomputedSpan, day: int, batch: Floats, accounts: Any, indicators: Any, orders: Any
) -> None:
    _measure_risk(span.scores[day], batch, accounts, indicators)
    starts_month = span.starts_month[day]
    for lane in range(LANES):
        before = accounts.side[lane]
        side, accounts.wait[lane], accounts.peak[lane], accounts.trough[lane], _ = advance(
            before,
            accounts.wait[lane],
            accounts.peak[lane],
            accounts.trough[lane],
            accounts.index[lane],
            accounts.stress[lane],
            accounts.threshold[lane],
            accounts.stop_loss[lane],
            accounts.take_profit[lane],
            accounts.stop_loss_wait[lane],
            accounts.take_profit_wait[lane],
        )
        accounts.side[lane] = side
        orders.side[lane] = side if (side != before) | ((side != NEUTRAL) & starts_month) else _NO_ORDER


@_inlined
def _measure_risk(scores: Any, batch: Any, accounts: Any, indicators: Any) -> None:
    """Set `stress` to the risk metric, or to -inf where a quick sum shows it to be below the threshold."""
    for lane in range(LANES):
        accounts.stress[lane] = 0.0
    for indicator in range(len(scores)):
        score, weights = scores[indicator], indicators[indicator].weight
        if not isnan(score):
            for lane in range(LANES):
                accounts.stress[lane] += weights[lane] * (score - accounts.threshold[lane] + _ROUNDING)
    near = 0
    for lane in range(LANES):
        near += accounts.stress[lane] > 0
        accounts.stress[lane] = 0.0 if accounts.stress[lane] > 0 else -inf
    for lane in range(len(batch) if near else 0):
        if accounts.stress[lane] == 0:
            accounts.stress[lane] = risk_metric(scores, batch[lane, _WEIGHTS:])


@_inlined
def _take_orders(span: PrecomputedSpan, decided: int, batch: Floats, orders: Any, holdings: Any) -> bool:
    """Turn the orders of day `decided` into waiting weights, and say whether there were any."""
    count = 0
    for lane in range(LANES):
        count += orders.side[lane] != _NO_ORDER
    for lane in range(len(batch) if count else 0):
        if orders.side[lane] != _NO_ORDER:
            size = int(batch[lane, 0])
            basket = span.baskets[size, span.month[decided]]
            scale = orders.side[lane] * span.leverage[decided, size]
            for currency in range(len(holdings)):
                holdings[currency].waiting[lane] = basket[currency] * scale
    return count > 0


@_inlined
def _fill_and_roll(span: PrecomputedSpan, day: int, is_waiting: bool, accounts: Any, holdings: Any) -> bool:
    """Returns whether part of an order may still be waiting."""
    rolls, still_waiting = span.starts_month[day - span.fill_delay], False
    for lane in range(LANES):
        accounts.cost[lane] = 0.0
    for currency in range(len(holdings)):
        fresh, expires = span.fresh[day, currency], span.expires[day, currency]
        still_waiting |= is_waiting and not fresh
        if not (rolls or expires or (is_waiting and fresh)):
            continue
        held, spot, swap = holdings[currency], span.spot_spread[currency], span.swap_spread[currency]
        on_trade, on_position = (spot, swap) if rolls else (spot + swap, 0.0)
        for lane in range(LANES):
            value, weight, index = held.value[lane], held.waiting[lane], accounts.index[lane]
            target = weight * index if fresh & (weight == weight) else (0.0 if expires else value)
            held.value[lane], held.waiting[lane] = target, (nan if fresh else weight)
            accounts.home[lane] -= target - value
            accounts.cost[lane] += abs(target - value) * on_trade + abs(target) * on_position
    for lane in range(LANES):
        accounts.home[lane] -= accounts.cost[lane]
        accounts.index[lane] -= accounts.cost[lane]
    return still_waiting


@_inlined
def _close_day(accounts: Any) -> None:
    for lane in range(LANES):
        index = accounts.index[lane]
        change = index / accounts.close[lane] - 1
        accounts.total[lane] += change
        accounts.squares[lane] += change * change
        accounts.close[lane] = index
        accounts.lowest[lane] = min(accounts.lowest[lane], index)


@_inlined
def _information_ratio(span: PrecomputedSpan, accounts: Any, lane: int) -> float:
    days, total = len(span.month), accounts.total[lane]
    spread = sqrt(max(accounts.squares[lane] - total * total / days, 0.0) / (days - 1))
    if not (accounts.lowest[lane] > 0 and spread > _NO_VARIATION):
        return nan
    growth = log(accounts.close[lane]) / span.years
    return expm1(growth) / (spread * sqrt(span.rows_a_year)) if growth < _MAX_LOG_GROWTH else nan
