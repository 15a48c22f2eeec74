"""IRDAV's daily rules, on plain numbers so that calibration can compile these very functions."""

from collections.abc import Sequence
from math import isnan, nan

LONG, NEUTRAL, SHORT = 1, 0, -1
NO_STOP, STOP_LOSS, TAKE_PROFIT = 0, 1, 2


def risk_metric(scores: Sequence[float], weights: Sequence[float]) -> float:
    """The weighted mean of the z-scores that exist, or NaN if none with a weight does."""
    total = weight = 0.0
    for indicator in range(len(scores)):
        if not isnan(scores[indicator]):
            total += weights[indicator] * scores[indicator]
            weight += weights[indicator]
    return total / weight if weight > 0 else nan


def advance(
    side: int,
    wait: int,
    peak: float,
    trough: float,
    index: float,
    metric: float,
    threshold: float,
    stop_loss: float,
    take_profit: float,
    stop_loss_wait: int,
    take_profit_wait: int,
) -> tuple[int, int, float, float, int]:
    """From yesterday's (side, wait, peak, trough) to today's, with the stop that fired, if any.

    `index` is today's excess index. A `metric` of NaN leaves the basket long.
    """
    stop = NO_STOP
    if side != NEUTRAL:
        peak, trough = max(peak, index), min(trough, index)
        if index / peak - 1 <= stop_loss:
            wait, stop = stop_loss_wait, STOP_LOSS
        elif index / trough - 1 >= take_profit:
            wait, stop = take_profit_wait, TAKE_PROFIT
    if wait > 0:
        return NEUTRAL, wait - 1, peak, trough, stop
    if side == NEUTRAL:
        peak = trough = index
    return (SHORT if metric >= threshold else LONG), 0, peak, trough, NO_STOP
