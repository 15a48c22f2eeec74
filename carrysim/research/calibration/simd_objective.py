"""Lay a span out for the lanes, which score a candidate many times as fast as the daily step but know no broker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from carrysim.analysis.timeline import Timeline
from carrysim.config.settings import Settings
from carrysim.feeds.market import Floats
from carrysim.research.calibration.simd_step import PrecomputedSpan, excess_indices, information_ratios
from carrysim.research.irdav_core.shared_inputs import SharedInputs, Sized
from carrysim.simulator.context import RunContext
from carrysim.simulator.trading import BASIS_POINT

_BY_DAY = ("long_growth", "short_growth", "fresh", "expires", "month", "starts_month", "leverage", "scores")
# The settings that the lanes follow, or that shape no account. Any other, a new one too, needs the daily step.
_KNOWN = {
    **dict.fromkeys(("home", "capital", "fill_delay", "currencies", "start", "end", "seed"), True),
    **dict.fromkeys(("data", "strategies", "paper", "sources"), True),
    "costs": {"spot_bp", "swap_bp", "markup"},
}


def lanes_can_book(settings: Settings) -> bool:
    return settings.model_dump(exclude=_KNOWN) == Settings().model_dump(exclude=_KNOWN)  # type: ignore[arg-type]


@dataclass(frozen=True)
class LaneObjective:
    """The search's `Objective` on the days of `span`, which begin with those of `context`."""

    context: RunContext
    span: PrecomputedSpan

    @classmethod
    def on_first_days(cls, context: RunContext, span: PrecomputedSpan, timeline: Timeline) -> Self:
        cut = {name: getattr(span, name)[: len(timeline.dates)] for name in _BY_DAY}
        return cls(context, span._replace(**cut, years=timeline.years, rows_a_year=timeline.rows_a_year))

    def information_ratios(self, candidates: Floats) -> Floats:
        return information_ratios(self.span, candidates)

    def excess_indices(self, candidates: Floats) -> Floats:
        return excess_indices(self.span, candidates)

    def repriced(self, marks: Floats) -> Self:
        long, short = _growth(self.context, marks, self.span.columns.tolist())
        return replace(self, span=self.span._replace(long_growth=long, short_growth=short))


def precompute_span(context: RunContext, shared: SharedInputs, sizes: Sequence[Sized]) -> PrecomputedSpan:
    market, rows = context.market, shared.rows
    days = slice(rows.start, rows.stop)
    baskets = np.array([sized.baskets for sized in sizes])
    columns = (1 + np.flatnonzero(baskets[:, :, 1:].any(axis=(0, 1)))).tolist()
    expires = np.zeros((len(rows), len(market.currencies)), dtype=bool)
    for row, expired in market.expiries.items():
        if row in rows:
            expires[row - rows.start, expired] = True
    timeline = Timeline(market.dates[days])
    return PrecomputedSpan(
        *_growth(context, market.marks[days], columns),
        fresh=np.array(market.fresh[days, columns], order="C"),
        expires=np.array(expires[:, columns], order="C"),
        month=shared.month[1:],
        starts_month=shared.starts_month[1:],
        baskets=np.array(baskets[:, :, columns], order="C"),
        leverage=np.column_stack([sized.leverage[1:] for sized in sizes]),
        scores=shared.scores[1:],
        spot_spread=context.terms.spot_bp[columns] * BASIS_POINT,
        swap_spread=context.terms.swap_bp[columns] * BASIS_POINT,
        columns=np.array(columns, dtype=np.int64),
        fill_delay=context.settings.fill_delay,
        years=timeline.years,
        rows_a_year=timeline.rows_a_year,
    )


def _growth(context: RunContext, marks: Floats, columns: list[int]) -> tuple[Floats, Floats]:
    """Each day's factor on the value of a long and of a short position, in units of the cash account."""
    market, days = context.market, slice(context.first_row, context.first_row + len(marks))
    markup = context.terms.daily_markup[columns]
    rates, marks = market.daily_rates[days][:-1], marks[:, columns]
    calendar_days = np.diff(market.dates[days]).astype(float)[:, None]
    # Before its first price a currency is marked at 0, and cannot be held.
    moves = np.divide(marks[1:], marks[:-1], out=np.ones(marks[1:].shape), where=marks[:-1] > 0)
    long, short = np.ones((2, *marks.shape))
    for growth, rate in ((long, rates[:, columns] - markup), (short, rates[:, columns] + markup)):
        growth[1:] = moves * (1 + rate * calendar_days) / (1 + rates[:, :1] * calendar_days)
    return long, short
