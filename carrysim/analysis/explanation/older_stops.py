"""Work IRDAV's stops out again for days that were booked before the ledger kept `risk_states`."""

from math import nan
from typing import Any

from carrysim.analysis.explanation.record import ExplainedStrategy
from carrysim.storage import schema
from carrysim.strategies.irdav_machine import NEUTRAL, advance

_LIMITS = ("threshold", "stop_loss", "take_profit", "stop_loss_wait", "take_profit_wait")


def rebuilt_states(subject: ExplainedStrategy) -> list[dict[str, Any]]:
    """The day's row of `risk_states`, after that of the stop if it has been neutral since an earlier day.

    There are none unless the settings are known, and give the side that was recorded on every day so far.
    """
    record, limits = subject.record, {key: subject.setting(key) for key in _LIMITS}
    if not subject.is_whole or None in limits.values():
        return []
    signals = record.rows(schema.signals, schema.signals.c.date <= subject.day)
    noted = {(row.date, row.name): row.value for row in signals}
    side, wait, peak, trough = NEUTRAL, 0, nan, nan
    states: list[dict[str, Any]] = []
    for close in record.rows(schema.equity, schema.equity.c.date <= subject.day):
        # With no delay, it decided before the day's trades.
        unpaid = 0.0 if record.run.fill_delay else close.spot_cost + close.swap_cost
        index, metric = (close.equity + unpaid) / close.cash, noted.get((close.date, "risk_metric"))
        was_neutral = side == NEUTRAL
        side, wait, peak, trough, _ = advance(
            side, wait, peak, trough, index, nan if metric is None else metric, **limits
        )
        if side != noted.get((close.date, "side")):
            return []
        state = {"date": close.date, "side": side, "days_to_wait": wait, "risk_metric": metric}
        state |= {"excess_index": index, "peak": peak, "trough": trough, **limits}
        states = [states[0], state] if was_neutral and side == NEUTRAL else [state]
    return states
