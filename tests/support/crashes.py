"""Self-made markets in which it is known whether timing the carry basket can pay."""

import numpy as np
import pandas as pd

from carrysim.feeds.history import History
from tests.support.markets import LEVELS, RATES

_WARNING_DAYS = 3
_CRASH_DAYS = 10


def crash_history(seed, *, foretold, days=2_300, start="2000-01-03"):
    """Random walks in which the high-rate currencies crash about four times a year, by 1.5% a point of rate.

    They climb back in between, so the passive basket earns its carry on average.
    The indicator `alarm` has as many spikes as there are crashes. If `foretold`, each starts three days before
    its crash; otherwise their days are drawn independently. `noise` never means anything.
    A crash that is not foretold takes one day, so that no stop can dodge it either.
    """
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range(start, periods=days)
    rates = pd.Series(RATES, dtype=float).iloc[:10]
    crashes, decoys = (np.flatnonzero(rng.random(days) < 4 / 260) for _ in range(2))
    falls, alarm = np.zeros(days), rng.normal(0, 1, days)
    length = _CRASH_DAYS if foretold else 1
    for day in crashes:
        falls[day : day + length] += 0.015 / length
    for day in crashes if foretold else decoys:
        alarm[max(day - _WARNING_DAYS, 0) : day + _CRASH_DAYS - 2] += 8
    moves = rng.normal(0, 0.004, (days, len(rates))) - np.outer(falls - 0.015 * 4 / 260, rates)
    worth = pd.DataFrame(np.exp(moves.cumsum(axis=0)), index=dates, columns=rates.index)
    spot = pd.DataFrame(
        {pair: level * worth[pair[:3]] / worth[pair[3:]] for pair, level in list(LEVELS.items())[:9]}
    )
    risk = pd.DataFrame({"alarm": 20 + alarm, "noise": rng.normal(20, 1, days)}, index=dates)
    return History(spot.round(6), pd.DataFrame([rates], index=dates[:1]), risk.round(4))
