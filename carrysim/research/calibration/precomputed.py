"""Work out once, with the strategy's own code, all that the candidates on a span have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from carrysim.analysis.timeline import Timeline
from carrysim.config.currencies import split_pair
from carrysim.feeds.market import Floats
from carrysim.feeds.view import MarketView
from carrysim.research.calibration.objective import PrecomputedSpan, excess_indices, information_ratios
from carrysim.simulator.context import RunContext
from carrysim.simulator.trading import BASIS_POINT
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.irdav import Irdav
from carrysim.strategies.irdav_basket import SIX_MONTHS, basket_weights, rank_pairs
from carrysim.strategies.sizing import leverage_for

_BY_DAY = ("long_growth", "short_growth", "fresh", "expires", "month", "starts_month", "leverage", "scores")


@dataclass(frozen=True)
class CompiledObjective:
    """The search's `Objective` on the market's `rows`, of which `span` was precomputed."""

    context: RunContext
    rows: range
    span: PrecomputedSpan

    def information_ratios(self, candidates: Floats) -> Floats:
        return information_ratios(self.span, candidates)

    def excess_indices(self, candidates: Floats) -> Floats:
        return excess_indices(self.span, candidates)

    def repriced(self, marks: Floats) -> Self:
        long, short = _growth(self.context, self.rows, marks, self.span.columns.tolist())
        return replace(self, span=self.span._replace(long_growth=long, short_growth=short))


def precompute_span(context: RunContext, strategy: Irdav, rows: range, largest_size: int) -> PrecomputedSpan:
    """What a new account meets on `rows`, for baskets of up to `largest_size` pairs."""
    market, days = context.market, slice(rows.start, rows.stop)
    pairs = strategy.tradable_pairs(market.currencies)
    codes = sorted({code for pair in pairs for code in split_pair(pair)} - {market.home})
    columns = [market.column[code] for code in codes]

    months = market.dates[days].astype("datetime64[M]")
    starts_month = np.append(True, months[1:] != months[:-1])
    month = np.cumsum(starts_month, dtype=np.int64) - 1
    views = [MarketView(market, row, day, bool(starts_month[day])) for day, row in enumerate(rows)]
    ranks = [rank_pairs(today, pairs) for today in views if today.starts_month]
    baskets = [[basket_weights(ranked, size) for ranked in ranks] for size in range(largest_size + 1)]

    leverage = np.full((len(rows), len(baskets)), strategy.leverage)
    if strategy.target_volatility is not None:
        account = AccountView(context.open_account(), "", 0, [], [])
        for size, by_month in enumerate(baskets):
            leverage[:, size] = [
                leverage_for(strategy, by_month[number], today, account)
                for number, today in zip(month.tolist(), views, strict=True)
            ]

    expires = np.zeros((len(rows), len(market.currencies)), dtype=bool)
    for row, expired in market.expiries.items():
        if row in rows:
            expires[row - rows.start, expired] = True
    timeline = Timeline(market.dates[days])
    return PrecomputedSpan(
        *_growth(context, rows, market.marks[days], columns),
        fresh=np.array(market.fresh[days, columns], order="C"),
        expires=np.array(expires[:, columns], order="C"),
        month=month,
        starts_month=starts_month,
        baskets=np.array([[[held.get(code, 0.0) for code in codes] for held in row] for row in baskets]),
        leverage=leverage,
        scores=np.array(market.risk_scores(SIX_MONTHS)[days], order="C"),
        spot_spread=context.terms.spot_bp[columns] * BASIS_POINT,
        swap_spread=context.terms.swap_bp[columns] * BASIS_POINT,
        columns=np.array(columns, dtype=np.int64),
        fill_delay=context.settings.fill_delay,
        years=timeline.years,
        rows_a_year=timeline.rows_a_year,
    )


def precompute_spans(
    context: RunContext, strategy: Irdav, spans: Sequence[range], largest_size: int
) -> list[PrecomputedSpan]:
    """Spans that start together, as expanding ones do, share their memory."""
    stops = {rows.start: rows.stop for rows in sorted(spans, key=len)}
    longest = {
        start: precompute_span(context, strategy, range(start, stop), largest_size)
        for start, stop in stops.items()
    }
    precomputed = []
    for rows in spans:
        span = longest[rows.start]
        cut = {name: getattr(span, name)[: len(rows)] for name in _BY_DAY}
        timeline = Timeline(context.market.dates[rows.start : rows.stop])
        precomputed.append(span._replace(**cut, years=timeline.years, rows_a_year=timeline.rows_a_year))
    return precomputed


def _growth(context: RunContext, rows: range, marks: Floats, columns: list[int]) -> tuple[Floats, Floats]:
    """Each day's factor on the value of a long and of a short position, in units of the cash account."""
    market, days = context.market, slice(rows.start, rows.stop)
    markup = context.terms.daily_markup[columns]
    rates, marks = market.daily_rates[days][:-1], marks[:, columns]
    calendar_days = np.diff(market.dates[days]).astype(float)[:, None]
    # Before its first price a currency is marked at 0, and cannot be held.
    moves = np.divide(marks[1:], marks[:-1], out=np.ones(marks[1:].shape), where=marks[:-1] > 0)
    long, short = np.ones((2, *marks.shape))
    for growth, rate in ((long, rates[:, columns] - markup), (short, rates[:, columns] + markup)):
        growth[1:] = moves * (1 + rate * calendar_days) / (1 + rates[:, :1] * calendar_days)
    return long, short
