"""Search one training span, and then see what the candidates do on the test span that follows it."""

import math
from typing import Any

import numpy as np

from carrysim.analysis.overfitting import deflated_sharpe, overfit_probability
from carrysim.analysis.timeline import Timeline
from carrysim.config.errors import DataError
from carrysim.feeds.market import Floats
from carrysim.research.calibration.luck import luck_sharpe, shuffled_searches
from carrysim.research.calibration.objective import objectives_for
from carrysim.research.calibration.search import Job, Objective, Search, daily_returns
from carrysim.research.calibration.space import Space, candidate_of
from carrysim.research.calibration.spans import FoldRows
from carrysim.research.calibration.target import CalibrationTarget
from carrysim.simulator.context import RunContext
from carrysim.storage.calibrations import Candidate, Fold, Role

# Enough for the overfitting measures and for a chart. A walk-forward shares the chart's among its folds.
_MEASURED_CANDIDATES = 512
_RECORDED_CANDIDATES = 500


class FoldStudy:
    """A fold's `searches`, which know its training span alone. Run its `jobs`, and then read the rest.

    `budgets` gives each seed's evaluations, and `folds` the number of folds in all.
    """

    def __init__(
        self,
        number: int,
        folds: int,
        window: FoldRows,
        context: RunContext,
        target: CalibrationTarget,
        training: Objective,
        space: Space,
        budgets: dict[int, int],
    ) -> None:
        self.number = number
        self.window = window
        self.space = space
        self.searches = [Search(training, space, *budget) for budget in budgets.items()]
        self.shuffled = shuffled_searches(self.searches, context.market, window.train, folds)
        self.jobs: list[Job] = [*self.searches, *self.shuffled]
        self._folds = folds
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
                "was ruined, could not spare a withdrawal, or never traded. Lower the leverage, the fill_delay "
                "or the lot, or train on later days: a pair needs rates and 127 days of prices before it can "
                "be ranked."
            )
        return best

    def parameters(self, search: Search) -> dict[str, Any]:
        return self.space.parameters(search.best)

    def summary(self) -> Fold:
        days, (train, test) = self._context.market.days, self.window
        luck, deflated = luck_sharpe(self.winner, self.searches, self.shuffled), None
        if luck is not None:
            deflated = deflated_sharpe(daily_returns(self._training, self.winner.best[None])[:, 0], luck)
            luck *= math.sqrt(Timeline(self._context.market.dates[train.start : train.stop]).rows_a_year)
        # The first populations alone, as later trials were chosen with hindsight.
        sample = _spread(np.vstack([search.sampled for search in self.searches]), _MEASURED_CANDIDATES)
        overfit = overfit_probability(daily_returns(self._training, sample))
        evaluations = sum(search.done for search in self.searches)
        spans = days[train[0]], days[train[-1]], days[test[0]], days[test[-1]]
        return Fold(self.number, *spans, evaluations, luck, deflated, overfit, len(self.shuffled))

    def candidates(self) -> list[Candidate]:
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
        share = math.ceil(_RECORDED_CANDIDATES / self._folds / len(self.searches))
        for search in self.searches:
            entries += [("sampled", search.seed, row) for row in _spread(search.sampled, share)]
            entries += [("searched", search.seed, row) for row in _spread(np.array(search.searched), share)]
        rows = np.array([row for _, _, row in entries])
        [testing] = objectives_for(
            self._context, self._target.expert, [self.window.test], int(rows[:, 0].max())
        )
        trained, tested = (
            [None if math.isnan(ratio) else ratio for ratio in objective.information_ratios(rows).tolist()]
            for objective in (self._training, testing)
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
