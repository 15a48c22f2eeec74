"""What a part's share of the real positions should have gained and cost.

The ledger has no price of a currency that the account does not hold, as when parts cancel in it. Nor does it show
when an order that needed no trade was met. A figure that rests on either is NaN.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.charges import fill_costs, markup_on
from carrysim.storage.reconcile.due_trades import DueTrades
from carrysim.storage.reconcile.rows import AccountRows, day_before
from carrysim.storage.reconcile.settlement import accrual_days


class Ordered(NamedTuple):
    """A part's place in one of the account's decisions. Its `weights` count `factor` times."""

    factor: float
    weights: Mapping[str, float]


class Share(NamedTuple):
    factor: Floats
    gain: Floats
    cost: Floats


def rebuild_share(rows: AccountRows, due: DueTrades, ordered: Mapping[int, Ordered]) -> Share:
    """`ordered` goes by the day of the decision."""
    price = np.where(rows.price > 0, rows.price, np.nan)
    days, rate = accrual_days(rows), day_before(rows.daily_rate, 0.0)
    growth = 1 + np.divide(rows.held["interest"], rows.opening, out=rate * days, where=rows.opening != 0)
    growth[np.isnan(price)] = np.nan
    factors, is_hidden = np.zeros(len(price)), np.zeros(len(price), dtype=bool)
    sold, traded, closing = np.zeros((3, *price.shape))
    held, weights = np.zeros((2, price.shape[1]))
    factor, has_others = 0.0, False
    for day in range(len(price)):
        before = _times(held, growth[day])
        is_hidden[day] = has_others
        is_ruin = rows.is_ruined and day == len(price) - 1
        if due.is_closed_out[day] or is_ruin:
            sold[day], before, has_others = before, np.zeros(len(held)), False
        held = before.copy()
        if day in due.taken and not is_ruin:
            decided, cut, columns = due.taken[day]
            own = ordered.get(decided, Ordered(0.0, {}))
            factor = own.factor / cut
            weights = factor * np.array([0.0, *(own.weights.get(code, 0.0) for code in rows.currencies[1:])])
            has_others = any(
                factor * own.weights[code] for code in own.weights if code not in rows.currencies
            )
            is_hidden[day] |= has_others
            is_idle = ~np.isin(np.arange(len(held)), columns)
            held[is_idle] = np.where(weights[is_idle], np.nan, 0.0)
        for column, outcome in () if is_ruin else due.outcomes.get(day, ()):
            if outcome == "filled":
                held[column] = weights[column] * rows.equity_before_trades[day] / price[day, column]
            else:
                held[column] = 0.0 if outcome == "forced" else np.nan
        factors[day], traded[day], closing[day] = factor, held - before, held

    opening, then = day_before(closing, 0.0), day_before(price, 1.0)
    gain = _times(opening, price * (1 + rate * days) - then * (1 + rate[:, :1] * days)).sum(axis=1)
    sold, traded, rolled = (np.abs(_times(amounts, price)) for amounts in (sold, traded, closing))
    cost = _costs(rows, "spot", sold) + _costs(rows, "spot", traded)
    sold[[day for day in due.roll_days if due.is_closed_out[day]]] = 0.0
    traded[due.rolled] = rolled[due.rolled]
    cost += _costs(rows, "swap", sold + traded)
    markup = markup_on(rows, np.nan_to_num(opening), np.nan_to_num(opening * then), days).sum(axis=1)
    cost += np.where(np.isnan(gain), np.nan, markup)
    gain[is_hidden] = cost[is_hidden] = np.nan
    return Share(factors, gain, cost)


def _times(amounts: Floats, by: Floats) -> Floats:
    """Nothing is worth nothing, whatever its price."""
    return np.where(amounts == 0, 0.0, amounts * by)


def _costs(rows: AccountRows, kind: str, values: Floats) -> Floats:
    days, columns = np.nonzero(values)
    costs = fill_costs(rows, kind, days, columns, values[days, columns])
    return np.bincount(days, costs, len(values)).astype(float)
