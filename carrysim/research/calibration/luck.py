"""Measure what a search finds by luck: run it again on the same prices with their days shuffled.

A formula for the best of N independent tries does not describe it. A search breeds its tries from the luckiest
so far, and how far that takes it depends on the market, the bounds and the budget.
"""

import math
from collections.abc import Sequence
from statistics import fmean
from threading import Event

import numpy as np

from carrysim.analysis.statistics import sharpe_ratio
from carrysim.feeds.market import Floats, Market
from carrysim.research.calibration.search import Objective, Search, daily_returns

SHUFFLES = 8
# Together the shuffled searches make this share of the real ones' evaluations, but no fewer than these.
_SHARE = 0.5
_FEWEST_EVALUATIONS = 8_000


def shuffled_marks(market: Market, rows: range, rng: np.random.Generator) -> Floats:
    """`market.marks` on `rows`, with the daily moves in a random order.

    A day's moves stay together, which keeps the currencies' correlations. Days change places only with days on
    which the same currencies could be held, and a price that was not fresh still repeats the one before it.
    """
    days = slice(rows.start, rows.stop)
    marks, priced = market.marks[days], np.isfinite(market.prices[days])
    held = priced[1:] & priced[:-1]
    moves = np.divide(marks[1:], marks[:-1], out=np.ones(held.shape), where=held)
    groups = np.packbits(held, axis=1).T
    shuffled = np.empty_like(moves)
    shuffled[np.lexsort(tuple(groups))] = moves[np.lexsort((rng.random(len(moves)), *groups))]
    path = marks * np.vstack([np.ones_like(marks[:1]), np.cumprod(shuffled / moves, axis=0)])
    last_fresh = np.maximum.accumulate(np.arange(len(rows))[:, None] * market.fresh[days], axis=0)
    return np.take_along_axis(path, last_fresh, axis=0)


class ShuffledSearch:
    """The first `evaluations` of a search like `model`, on shuffled prices. `sharpe` is then its best's."""

    def __init__(self, model: Search, market: Market, rows: range, number: int, evaluations: int) -> None:
        self.evaluations = evaluations
        self.sharpe: float | None = None
        self._model = model
        self._market = market
        self._rows = rows
        self._number = number
        self._running: Search | None = None
        self._done = 0

    @property
    def done(self) -> int:
        return self._done if (search := self._running) is None else search.done

    def run(self, cancelled: Event) -> None:
        # Made here and then dropped, so that a walk-forward's many shuffles are never all in memory.
        model = self._model
        rng = np.random.default_rng([model.seed, len(self._rows), self._number])
        objective = model.objective.repriced(shuffled_marks(self._market, self._rows, rng))
        self._running = search = Search(objective, model.space, int(rng.integers(2**63)), model.evaluations)
        search.run(cancelled, self.evaluations)
        self.sharpe = _sharpe(objective, search.best_after(self.evaluations))
        self._done, self._running = search.done, None


def shuffled_searches(
    searches: Sequence[Search], market: Market, rows: range, folds: int
) -> list[ShuffledSearch]:
    """Those that measure the luck of `searches`, the seeds of one among so many `folds`."""
    model = searches[0]
    total = max(_SHARE * sum(search.evaluations for search in searches), _FEWEST_EVALUATIONS / folds)
    each = min(math.ceil(total / SHUFFLES / model.population) * model.population, model.evaluations)
    return [ShuffledSearch(model, market, rows, number, each) for number in range(SHUFFLES)]


def luck_sharpe(
    winner: Search, searches: Sequence[Search], shuffled: Sequence[ShuffledSearch]
) -> float | None:
    """The daily Sharpe ratio that `winner` must be expected to reach by luck, and at least cash's 0.

    The shuffled searches stop early and have no rivals. So all that the real ones gained after that point, and
    by the choice of the best seed, is counted as luck too. This holds for any budget.
    """
    objective, evaluations = winner.objective, shuffled[0].evaluations
    final = _sharpe(objective, winner.best)
    early = [_sharpe(objective, search.best_after(evaluations)) for search in searches]
    real, lucky = (
        [sharpe for sharpe in sharpes if sharpe is not None]
        for sharpes in (early, [search.sharpe for search in shuffled])
    )
    if final is None or not real or 2 * len(lucky) < len(shuffled):
        return None
    return max(fmean(lucky) + max(final - fmean(real), 0.0), 0.0)


def _sharpe(objective: Objective, candidate: Floats | None) -> float | None:
    return None if candidate is None else sharpe_ratio(daily_returns(objective, candidate[None])[:, 0], 1)
