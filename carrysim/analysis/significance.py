"""Ledoit and Wolf's (2008) test for a difference of two Sharpe ratios."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from carrysim.analysis.autocorrelation import long_run_variance
from carrysim.analysis.statistics import FEWEST_FOR_INFERENCE, evened, sharpe_influence, sharpe_ratio
from carrysim.feeds.market import Floats

_ROUNDING = 1e-9


class SharpeTest(NamedTuple):
    """`difference` is the first yearly Sharpe ratio less the second. `p_value` is two-sided."""

    difference: float
    p_value: float
    periods: int


def sharpe_difference_test(
    first: pd.Series,
    second: pd.Series,
    years: pd.Series | float = 1 / 12,
    *,
    resamples: int = 4_999,
    block: int | None = None,
    seed: int = 0,
) -> SharpeTest | None:
    """The studentised circular block bootstrap, over the dates that both series of excess returns have.

    `years` is the time that each return covers. `block` defaults to the cube root of their number. None if
    they are too few, or a ratio is undefined.
    """
    shared = pd.DataFrame({"first": first, "second": second, "years": years}).dropna()
    (firsts, periods_a_year), (seconds, _) = (
        evened(shared[name], shared["years"]) for name in ("first", "second")
    )
    paired = np.column_stack([firsts, seconds])
    count = len(paired)
    one, other = (sharpe_ratio(column, 1) for column in paired.T)
    if count < FEWEST_FOR_INFERENCE or one is None or other is None:
        return None
    difference = (one - other) * math.sqrt(periods_a_year)
    if abs(one - other) < _ROUNDING:
        return SharpeTest(0.0, 1.0, count)

    paired = paired / paired.std(axis=0)
    observed = float(np.subtract(*paired.mean(axis=0)))
    influence = sharpe_influence(paired[:, 0]) - sharpe_influence(paired[:, 1])
    error = math.sqrt(long_run_variance(influence) / count)
    differences, errors = _resample(paired, resamples, block or round(count ** (1 / 3)), seed)
    # The paper's eq. 9, without its divisions. A resample with no ratio counts against rejecting.
    is_milder = np.abs(differences - observed) * error < abs(observed) * errors
    return SharpeTest(difference, (resamples - int(is_milder.sum()) + 1) / (resamples + 1), count)


def _resample(paired: Floats, resamples: int, block: int, seed: int) -> tuple[Floats, Floats]:
    """Each resample's difference of ratios, and the standard error that its own blocks give."""
    count = len(paired)
    blocks = count // block
    # A resample matters only through its blocks' first two moments, so those are worked out once.
    members = paired[(np.arange(count)[:, None] + np.arange(block)) % count]
    starts = np.random.default_rng(seed).integers(count, size=(resamples, blocks))
    ratios, effects = [], []
    for series in (members[..., 0], members[..., 1]):
        means, squares = series.mean(axis=1)[starts], (series**2).mean(axis=1)[starts]
        mean, square = means.mean(axis=1, keepdims=True), squares.mean(axis=1, keepdims=True)
        variance = np.where(square - mean**2 > _ROUNDING, square - mean**2, np.nan)
        ratios.append((mean / np.sqrt(variance))[:, 0])
        effects.append((square * (means - mean) - mean / 2 * (squares - square)) / variance**1.5)
    return ratios[0] - ratios[1], np.sqrt(((effects[0] - effects[1]) ** 2).mean(axis=1) / blocks)
