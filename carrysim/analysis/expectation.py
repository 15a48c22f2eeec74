"""The range of results that a strategy's own history would lead one to expect."""

import numpy as np
from numpy.typing import NDArray

from carrysim.feeds.market import Floats

LEVELS = (5, 50, 95)
# Drawing a month at a time keeps the runs of bad days for which carry is known.
_BLOCK_DAYS = 21
_PATHS = 2000


def drawn_totals(past: Floats, horizons: NDArray[np.intp]) -> Floats:
    """Sums of the daily log returns `past` over each horizon, in days: a row a path, from a block bootstrap.

    The past's own mean is only an estimate, and the further the horizon, the more its error counts. So the
    sums are spread by √(1 + horizon / days of the past), as a prediction interval is.
    """
    blocks, rest = np.divmod(horizons, _BLOCK_DAYS)
    running = np.append(0.0, np.resize(past, len(past) + _BLOCK_DAYS).cumsum())  # the end joins the start
    starts = np.random.default_rng(0).integers(len(past), size=(int(blocks.max()) + 1, _PATHS)).T
    whole = running[starts + _BLOCK_DAYS] - running[starts]
    before = whole.cumsum(axis=1) - whole
    totals = before[:, blocks] + running[starts[:, blocks] + rest] - running[starts[:, blocks]]
    mean = horizons * past.mean()
    spread: Floats = mean + (totals - mean) * np.sqrt(1 + horizons / len(past))
    return spread
