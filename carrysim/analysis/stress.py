"""Positions as they stand, put through the price moves of the past. Nothing is traded, and no interest accrues."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from carrysim.analysis.periods import CRISES, Crisis
from carrysim.config.calendars import Days
from carrysim.feeds.market import Floats, Market
from carrysim.simulator.arrays import Terms
from carrysim.simulator.margin import margin_on

ShockKind = Literal["day", "week", "crisis"]

# From the Thursday before Easter to the Tuesday after it.
_LONGEST_NIGHT_DAYS = 5
_WEEK_DAYS = 7
# Longer than any market's holiday.
_GAP_DAYS = 14


@dataclass(frozen=True)
class Scenario:
    """The prices' path from the close of `start`. `change` is equity's on `worst_day`, had nothing been closed.

    `closed_on` is the first day on which the broker would have closed the positions, at an equity of
    `equity_at_close_out` before costs. `largest_size` is the most, as a multiple of the positions, that would have
    been left open, or None if any size would. `lacking` are the currencies with no prices for some or all of a
    crisis. The figures then cover only the days that have every price, and are None if there are none.
    """

    kind: ShockKind
    name: str | None
    lacking: list[str]
    start: dt.date | None = None
    worst_day: dt.date | None = None
    change: float | None = None
    change_percent: float | None = None
    least_margin_left: float | None = None
    closed_on: dt.date | None = None
    equity_at_close_out: float | None = None
    largest_size: float | None = None


class Stress:
    """`values` are the foreign balances' signed values, in the order of the market's currencies, after a 0 for home.

    Only days with a fresh price for every position are used: a carried price would pass for a calm day.
    """

    def __init__(self, market: Market, values: Floats, equity: float, terms: Terms) -> None:
        self._values, self._equity, self._terms = values, equity, terms
        held = np.flatnonzero(values)
        rows = market.fresh[:, held].all(axis=1)
        self.dates: Days = market.dates[rows]
        self._prices = np.where(values != 0, market.marks[rows], 1.0)
        self._quoted = {market.currencies[at]: market.dates[market.fresh[:, at]] for at in held.tolist()}
        self._ends: Days = market.history.spot.index.to_numpy("M8[D]")[[0, -1]]

    def scenarios(self, count: int) -> list[Scenario]:
        days, weeks = (
            self._worst("day", 1, _LONGEST_NIGHT_DAYS, count),
            self._worst("week", 7, _WEEK_DAYS, count),
        )
        return [*days, *weeks, *map(self._crisis, CRISES)]

    def gaps(self) -> dict[str, list[tuple[dt.date, dt.date]]]:
        """For each held currency, the days between which it has no price though the market goes on."""
        found = {code: _gaps(dates, *self._ends) for code, dates in self._quoted.items()}
        return {code: gaps for code, gaps in found.items() if gaps}

    def _worst(self, kind: ShockKind, most_rows: int, most_days: int, count: int) -> list[Scenario]:
        """The largest losses over that many rows and calendar days at most. No two share a move."""
        spells: list[tuple[float, int, int]] = []
        for rows in range(1, most_rows + 1):
            changes = (self._prices[rows:] / self._prices[:-rows] - 1) @ self._values
            is_short = (self.dates[rows:] - self.dates[:-rows]).view(np.int64) <= most_days
            firsts = np.flatnonzero(is_short & (changes < 0))
            spells += zip(changes[firsts].tolist(), [rows] * len(firsts), firsts.tolist(), strict=True)
        chosen: list[range] = []
        for _, rows, first in sorted(spells):
            if len(chosen) < count and all(
                first + rows <= each.start or first >= each.stop for each in chosen
            ):
                chosen.append(range(first, first + rows))
        return [self._through(kind, None, [], each.start, each.stop) for each in chosen]

    def _crisis(self, crisis: Crisis) -> Scenario:
        start, end = np.datetime64(crisis.start), np.datetime64(crisis.end)
        # Half a gap's length at either end, as a crisis may itself last only two weeks.
        edges = (start - _GAP_DAYS // 2, end + _GAP_DAYS // 2)
        lacking = [code for code, dates in self._quoted.items() if _gaps(dates, *edges)]
        first, last = (int(each) for each in np.searchsorted(self.dates, [start, end + 1]) - 1)
        if first < 0 or self.dates[first] < start - _GAP_DAYS:  # its eve has no prices
            first += 1
        if first >= last:
            return Scenario("crisis", crisis.name, lacking or list(self._quoted))
        return self._through("crisis", crisis.name, lacking, first, last)

    def _through(
        self, kind: ShockKind, name: str | None, lacking: Sequence[str], first: int, last: int
    ) -> Scenario:
        dates = self.dates[first + 1 : last + 1].tolist()
        values = self._values * self._prices[first + 1 : last + 1] / self._prices[first]
        changes = (values - self._values).sum(axis=1)
        margins = np.array([margin_on(each, self._terms) for each in values])
        equity, worst = self._equity + changes, int(changes.argmin())
        closing = np.flatnonzero((equity <= 0) | (equity < self._terms.close_out * margins))[:1].tolist()
        # Both the loss and the margin grow in proportion to the positions.
        needed = float((self._terms.close_out * margins - changes).max())
        return Scenario(
            kind,
            name,
            list(lacking),
            start=self.dates[first].item(),
            worst_day=dates[worst],
            change=changes.item(worst),
            change_percent=100 * changes.item(worst) / self._equity,
            least_margin_left=float((equity - margins).min()),
            closed_on=dates[closing[0]] if closing else None,
            equity_at_close_out=equity.item(closing[0]) if closing else None,
            largest_size=self._equity / needed if needed > 0 else None,
        )


def _gaps(dates: Days, first: np.datetime64, last: np.datetime64) -> list[tuple[dt.date, dt.date]]:
    edges = np.concatenate([[first], dates[(dates > first) & (dates < last)], [last]])
    wide = np.flatnonzero(np.diff(edges).view(np.int64) > _GAP_DAYS)
    return list(zip(edges[wide].tolist(), edges[wide + 1].tolist(), strict=True))
