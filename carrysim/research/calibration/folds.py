"""Search one training span, and then see what the candidates do on the test span that follows it."""

import math
from typing import Any

import numpy as np

from carrysim.analysis.overfitting import deflated_sharpe, expected_best_sharpe, overfit_probability
from carrysim.analysis.statistics import sharpe_ratio
from carrysim.config.currencies import TRADING_DAYS_A_YEAR
from carrysim.config.errors import DataError
from carrysim.feeds.market import Floats
from carrysim.research.calibration.objective import PrecomputedSpan, excess_indices, information_ratios
from carrysim.research.calibration.precomputed import precompute_span
from carrysim.research.calibration.search import Search
from carrysim.research.calibration.space import Space, candidate_of
from carrysim.research.calibration.spans import Window
from carrysim.research.calibration.target import CalibrationTarget
from carrysim.simulator.day import RunContext
from carrysim.storage.calibrations import Candidate, Fold, Role

# Enough for the overfitting measures and for a chart. A walk-forward shares the chart's among its folds.
_MEASURED_CANDIDATES = 512
_RECORDED_CANDIDATES = 500


class FoldStudy:
    """A fold's `searches`, which know its training span alone. Run them, and then read the rest.

    `budgets` gives each seed's evaluations.
    """

    def __init__(
        self,
        number: int,
        window: Window,
        context: RunContext,
        target: CalibrationTarget,
        training: PrecomputedSpan,
        space: Space,
        budgets: dict[int, int],
    ) -> None:
        self.number = number
        self.window = window
        self.space = space
        self.searches = [Search(training, space, *budget) for budget in budgets.items()]
        self._context = context
        self._target = target
        self._training = training

    @property
    def winner(self) -> Search:
        best = max(self.searches, key=lambda search: search.best_ratio)
        if best.best_ratio == -math.inf:
            days, rows = self._context.market.days, self.window.train
            raise DataError(
                f"No candidate has an information ratio from {days[rows[0]]} to {days[rows[-1]]}: each "
                "was ruined or never traded. Lower the leverage or the fill_delay, or train on later days: "
                "a pair needs rates and 127 days of prices before it can be ranked."
            )
        return best

    def parameters(self, search: Search) -> dict[str, Any]:
        return self.space.parameters(search.best)

    def summary(self) -> Fold:
        """The overfitting measures. They use the first populations, as later trials were chosen with hindsight."""
        evaluations = sum(search.done for search in self.searches)
        sample = _spread(np.vstack([search.sampled for search in self.searches]), _MEASURED_CANDIDATES)
        returns = _returns(self._training, sample)
        sharpes = [sharpe for column in returns.T if (sharpe := sharpe_ratio(column, 1)) is not None]
        luck = deflated = None
        if len(sharpes) > 1:
            # Luck alone spreads ratios no wider than their sampling error. More than that is skill or costs.
            variance = min(float(np.var(sharpes, ddof=1)), 1 / (len(returns) - 1))
            luck = expected_best_sharpe(evaluations, variance) * math.sqrt(TRADING_DAYS_A_YEAR)
            deflated = deflated_sharpe(
                _returns(self._training, self.winner.best[None])[:, 0], evaluations, variance
            )
        days, (train, test) = self._context.market.days, self.window
        spans = days[train[0]], days[train[-1]], days[test[0]], days[test[-1]]
        return Fold(self.number, *spans, evaluations, luck, deflated, overfit_probability(returns))

    def candidates(self, folds: int) -> list[Candidate]:
        space, winner = self.space, self.winner
        passive, expert = (
            candidate_of(strategy, space.indicators)
            for strategy in (self._target.passive, self._target.expert)
        )
        entries: list[tuple[Role, int | None, Floats]] = [
            ("calibrated", winner.seed, winner.best),
            ("passive", None, passive),
            ("expert", None, expert),
            *(("seed", search.seed, search.best) for search in self.searches),
        ]
        share = math.ceil(_RECORDED_CANDIDATES / folds / len(self.searches))
        for search in self.searches:
            entries += [("sampled", search.seed, row) for row in _spread(search.sampled, share)]
            entries += [("searched", search.seed, row) for row in _spread(np.array(search.searched), share)]
        rows = np.array([row for _, _, row in entries])
        testing = precompute_span(self._context, self._target.expert, self.window.test, int(rows[:, 0].max()))
        trained, tested = (
            [None if math.isnan(ratio) else ratio for ratio in information_ratios(span, rows).tolist()]
            for span in (self._training, testing)
        )
        unmanaged = {"size": self._target.passive.size, "managed": False}
        return [
            Candidate(
                self.number, role, seed, unmanaged if role == "passive" else space.parameters(row), *ratios
            )
            for (role, seed, row), *ratios in zip(entries, trained, tested, strict=True)
        ]


def _spread(rows: Floats, most: int) -> Floats:
    """Up to `most` of the rows, evenly spaced."""
    return rows.take(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int), axis=0)


def _returns(span: PrecomputedSpan, candidates: Floats) -> Floats:
    """Daily excess returns, with a column for each candidate that was not ruined."""
    indices = excess_indices(span, candidates)
    indices = indices[:, indices[-1] > 0]
    returns: Floats = indices / np.vstack([np.ones_like(indices[:1]), indices[:-1]]) - 1
    return returns
