"""How much of the best of many backtests is luck. Sharpe ratios here are a period's, not a year's."""

import math
from itertools import combinations
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from carrysim.analysis.statistics import sharpe_ratio
from carrysim.feeds.market import Floats

BLOCKS = 16

_NORMAL = NormalDist()
# Few enough to stay in the cache, and to keep BLAS from starting threads.
_SPLITS_AT_ONCE = 24
# Of a block's mean square: a variance below it is what rounding leaves of constant returns.
_ROUNDING = 1e-12


def probabilistic_sharpe(
    sharpe: float, benchmark: float, periods: int, skewness: float, kurtosis: float
) -> float | None:
    """The confidence that the true ratio exceeds `benchmark`. The kurtosis of normal returns is 3."""
    variance = 1 - skewness * sharpe + (kurtosis - 1) / 4 * sharpe**2
    if variance <= 0 or periods < 2:
        return None
    return _NORMAL.cdf((sharpe - benchmark) * math.sqrt((periods - 1) / variance))


def deflated_sharpe(excess_returns: ArrayLike, luck: float) -> float | None:
    """The confidence that these returns beat `luck`, the ratio that their selection would reach with no edge.

    Bailey and López de Prado (2014), "The Deflated Sharpe Ratio".
    """
    returns = np.asarray(excess_returns, dtype=float)
    sharpe = sharpe_ratio(returns, 1)
    if sharpe is None:
        return None
    standard = (returns - returns.mean()) / returns.std()
    skewness, kurtosis = float((standard**3).mean()), float((standard**4).mean())
    return probabilistic_sharpe(sharpe, luck, len(returns), skewness, kurtosis)


def overfit_probability(excess_returns: Floats, blocks: int = BLOCKS) -> float | None:
    """How often the best candidate on half the blocks is below the median on the other half.

    Combinatorially symmetric cross-validation, from Bailey, Borwein, López de Prado and Zhu (2017).
    `excess_returns` has a row a period and a column a candidate. One that is level with the median counts
    half, and one with no Sharpe ratio ranks last. None if the periods are too few or no two candidates differ.
    """
    if blocks < 2 or blocks % 2:
        raise ValueError(f"blocks must be even and at least 2, not {blocks}")
    if len(excess_returns) < 2 * blocks or (excess_returns == excess_returns[:, :1]).all():
        return None
    parts = np.array_split(excess_returns, blocks)
    counts = np.array([len(part) for part in parts], dtype=float)
    sums = np.array([part.sum(axis=0) for part in parts])
    squares = np.array([(part**2).sum(axis=0) for part in parts])
    return overfit_probability_of_blocks(counts, sums, squares)


def overfit_probability_of_blocks(counts: Floats, sums: Floats, squares: Floats) -> float:
    """From each block's number of returns, and their sum and sum of squares, with a column a candidate."""
    blocks = len(counts)

    def sharpes(chosen: Floats) -> Floats:
        shares = chosen / (chosen @ counts[:, None])
        mean, square = shares @ sums, shares @ squares
        variance = square - mean**2
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(variance > _ROUNDING * square, mean / np.sqrt(variance), -np.inf)

    # Each split is listed once, by the half without block 0, and is then used both ways round.
    halves = np.array(list(combinations(range(1, blocks), blocks // 2)))
    splits = np.zeros((len(halves), blocks))
    np.put_along_axis(splits, halves, 1.0, axis=1)
    overfit = 0.0
    for first in range(0, len(splits), _SPLITS_AT_ONCE):
        chosen = splits[first : first + _SPLITS_AT_ONCE]
        one, other = sharpes(chosen), sharpes(1 - chosen)
        overfit += _below_median(one, other) + _below_median(other, one)
    return overfit / (2 * len(splits))


def _below_median(inside: Floats, outside: Floats) -> float:
    """In how many rows the column that is best `inside` is below the median `outside`."""
    winner = np.take_along_axis(outside, inside.argmax(axis=1)[:, None], axis=1)
    lead = np.count_nonzero(outside < winner, axis=1) - np.count_nonzero(outside > winner, axis=1)
    return float((1 - np.sign(lead)).sum() / 2)
