"""Score IRDAV's candidates on a span: in the daily step, or in the faster lanes where those know the terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Self

import numpy as np

from carrysim.analysis.statistics import growth_over_volatility
from carrysim.analysis.timeline import Timeline
from carrysim.feeds.market import Floats
from carrysim.research.calibration.search import Objective
from carrysim.research.calibration.simd_objective import LaneObjective, lanes_can_book, precompute_span
from carrysim.research.calibration.simd_step import SETTINGS
from carrysim.research.irdav_core.bookkeeper import IrdavBookkeeper
from carrysim.research.irdav_core.loop import RiskLimits
from carrysim.research.irdav_core.shared_inputs import SharedInputs, Sized
from carrysim.simulator.context import RunContext
from carrysim.strategies.irdav import Irdav


@dataclass(frozen=True)
class CoreObjective:
    """The search's `Objective` on the days of `timeline`, with which those of `shared` begin."""

    context: RunContext
    shared: SharedInputs
    sizes: Sequence[Sized]
    timeline: Timeline
    marks: Floats | None = None

    def information_ratios(self, candidates: Floats) -> Floats:
        ratios = (growth_over_volatility(index, self.timeline) for index in self.excess_indices(candidates).T)
        return np.array([nan if ratio is None else ratio for ratio in ratios])

    def excess_indices(self, candidates: Floats) -> Floats:
        keeper = IrdavBookkeeper(self.context, self.shared, compiled=True, marks=self.marks)
        indices = np.empty((len(candidates), len(self.timeline.dates)))
        for index, candidate in zip(indices, candidates, strict=True):
            size, threshold, stop_loss, take_profit, *waits = candidate[: len(SETTINGS)].tolist()
            limits = RiskLimits(threshold, stop_loss, take_profit, *map(int, waits))
            keeper.start(*self.sizes[int(size)], limits, candidate[len(SETTINGS) :].copy())
            index[:] = keeper.excess_index(len(index))
        return indices.T

    def repriced(self, marks: Floats) -> Self:
        return replace(self, marks=marks)


def objectives_for(
    context: RunContext, strategy: Irdav, spans: Sequence[range], largest_size: int
) -> list[Objective]:
    """For each span of the market's rows, what a replay that starts there gives with up to `largest_size` pairs.

    Spans that start together, as expanding ones do, share their inputs.
    """
    market, objectives = context.market, dict[range, Objective]()
    for start in {rows.start for rows in spans}:
        together = [rows for rows in spans if rows.start == start]
        own = RunContext(market, context.settings, start, warnings={})
        shared = SharedInputs(market, max(together, key=len))
        sizes = shared.by_size(strategy, largest_size)
        longest = precompute_span(own, shared, sizes) if lanes_can_book(own.settings) else None
        for rows in together:
            timeline = Timeline(market.dates[rows.start : rows.stop])
            objectives[rows] = (
                CoreObjective(own, shared, sizes, timeline)
                if longest is None
                else LaneObjective.on_first_days(own, longest, timeline)
            )
    return [objectives[rows] for rows in spans]
