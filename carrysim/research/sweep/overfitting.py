"""The probability that a sweep's best point is overfitted, from a few sums that each point reports."""

from collections.abc import Sequence

import numpy as np

from carrysim.analysis.overfitting import BLOCKS, overfit_probability_of_blocks
from carrysim.analysis.statistics import returns_of
from carrysim.config.calendars import Days
from carrysim.simulator.journal import Journal

_STORED = np.dtype("<f8")


class Blocks:
    """The days that all of `spans` cover, cut into equal blocks of the first one's days."""

    def __init__(self, spans: Sequence[Days]) -> None:
        first, last = max(days[0] for days in spans), min(days[-1] for days in spans)
        common = spans[0][(first <= spans[0]) & (spans[0] <= last)]
        parts = np.array_split(common, BLOCKS) if len(common) >= 2 * BLOCKS else []
        self._counts = np.array([len(part) for part in parts], dtype=float)
        self._edges = np.array([*(part[0] for part in parts), last + 1])

    def moments(self, journal: Journal) -> bytes | None:
        """Each block's sum of daily excess returns, and then of their squares. A ruined account has none."""
        keeper = journal.keeper
        if keeper.account.ruined or not len(self._counts):
            return None
        edges = np.searchsorted(keeper.period.dates[1:], self._edges)
        # The 0 at the end is for a block that is empty, which `reduceat` does not expect.
        returns = np.append(returns_of(keeper.books.equity[1:] / keeper.books.cash[1:], 1.0), 0.0)
        sums = np.array([np.add.reduceat(terms, edges)[:-1] for terms in (returns, returns**2)])
        return bytes((sums * (edges[1:] > edges[:-1])).astype(_STORED).tobytes())

    def overfit_probability(self, moments: Sequence[bytes]) -> float | None:
        if len(set(moments)) < 2:
            return None
        sums, squares = np.frombuffer(b"".join(moments), _STORED).reshape(-1, 2, BLOCKS).transpose(1, 2, 0)
        return overfit_probability_of_blocks(self._counts, sums.copy(), squares.copy())
