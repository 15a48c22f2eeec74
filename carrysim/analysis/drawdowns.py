"""Falls from the highest equity so far."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from carrysim.feeds.market import Floats

# Equity that stands still can seem to fall by rounding.
_NO_FALL = -1e-12


class Drawdown(NamedTuple):
    """A fall of `depth`, a negative fraction. `recovery` is the first day back at the peak, if there was one."""

    depth: float
    peak: pd.Timestamp
    trough: pd.Timestamp
    recovery: pd.Timestamp | None


def share_of_peak(equity: Floats, capital: float) -> Floats:
    """Each day's equity over the highest so far, or over `capital` if that is higher."""
    peaks = np.fmax.accumulate(equity)
    peaks[: np.searchsorted(peaks, capital)] = capital
    return np.divide(equity, peaks, out=peaks)


def max_drawdown(equity: Floats, capital: float) -> float:
    """The deepest fall, in percent."""
    return 100 * (float(share_of_peak(equity, capital).min()) - 1)


def drawdowns(equity: pd.Series, capital: float) -> pd.Series:
    """Each day's fall, as a fraction that is 0 or less."""
    return pd.Series(share_of_peak(equity.to_numpy(dtype=float), capital) - 1, equity.index)


def worst_drawdowns(equity: pd.Series, capital: float, count: int) -> list[Drawdown]:
    """The deepest spells below a peak, deepest first. One that falls from `capital` starts on the first day."""
    falls, dates = drawdowns(equity, capital).to_numpy(), equity.index
    spells = np.flatnonzero(np.diff(falls < _NO_FALL, prepend=False, append=False)).reshape(-1, 2)
    troughs = [(start + int(falls[start:stop].argmin()), start, stop) for start, stop in spells.tolist()]
    return [
        Drawdown(
            float(falls[trough]),
            dates[max(start - 1, 0)],
            dates[trough],
            dates[stop] if stop < len(dates) else None,
        )
        for trough, start, stop in sorted(troughs, key=lambda spell: falls[spell[0]])[:count]
    ]
