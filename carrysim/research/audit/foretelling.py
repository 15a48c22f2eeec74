"""Tell a series that is dated too early by how well it foretells prices.

No rerun can show that a column holds tomorrow's return. But no honest signal comes near it as a forecast.
"""

import math

import numpy as np
import pandas as pd

from carrysim.feeds.market import Floats, Market

# From so many trading days after a value's date, to so many. Each is fixed: "until the signal next changes"
# would itself depend on the prices.
_SPANS = ((0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (0, 5), (0, 20), (0, 60))
_LEAST_CORRELATION = 0.5
# In standard errors. Chance reaches it less than once in ten million tries.
_LEAST_SCORE = 5.5
# A pegged price is a good forecast of its own next move, back to the peg.
_PEGGED_DAILY_MOVE = 0.001


class LaterMoves:
    """The moves of a market's floating currencies."""

    def __init__(self, market: Market) -> None:
        prices = pd.DataFrame(np.log(market.prices), columns=list(market.currencies))
        self._prices = prices.loc[:, prices.diff().abs().median() > _PEGGED_DAILY_MOVE]

    def foretold_by(self, values: Floats) -> str | None:
        """The strongest evidence, in words, if there is enough. `values` has the newest on each trading day."""
        changes = np.diff(values, prepend=np.nan)
        news = np.flatnonzero(np.isfinite(changes) & (changes != 0))
        best, evidence = _LEAST_CORRELATION, None
        for first, last in _SPANS:
            rows = _apart(news[news + last < len(values)], last - first)
            if len(rows) <= _LEAST_SCORE**2:
                continue
            moves = self._prices.to_numpy()[rows + last] - self._prices.to_numpy()[rows + first]
            for what, signal in (("value", values[rows]), ("change", changes[rows])):
                for code, (rho, count) in zip(self._prices, _rank_correlations(signal, moves), strict=True):
                    if abs(rho) > best and abs(rho) * math.sqrt(count - 1) > _LEAST_SCORE:
                        best = abs(rho)
                        evidence = (
                            f"over {count:,} dates, its {what} has a rank correlation of {rho:.2f} with the move "
                            f"of {code} {_in_words(first, last)}"
                        )
        return evidence


def _apart(rows: np.ndarray, days: int) -> np.ndarray:
    """Moves that overlap would count the same luck twice."""
    kept: list[int] = []
    for row in rows.tolist():
        if not kept or row >= kept[-1] + days:
            kept.append(row)
    return np.array(kept, dtype=int)


def _rank_correlations(signal: Floats, moves: Floats) -> list[tuple[float, int]]:
    """With each column, and over how many rows. NaN where either does not vary."""
    is_known = np.isfinite(moves)
    own, other = (
        np.nan_to_num((ranks - ranks.mean()).to_numpy())
        for ranks in (
            pd.DataFrame(np.where(is_known, signal[:, None], np.nan)).rank(),
            pd.DataFrame(moves).rank(),
        )
    )
    with np.errstate(invalid="ignore"):
        found = (own * other).sum(axis=0) / np.sqrt((own**2).sum(axis=0) * (other**2).sum(axis=0))
    return list(zip(found.tolist(), is_known.sum(axis=0).tolist(), strict=True))


def _in_words(first: int, last: int) -> str:
    if last - first > 1:
        return f"in the next {last} trading days"
    return "on the next trading day" if last == 1 else f"{last} trading days later"
