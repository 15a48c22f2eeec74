"""How much time the rows of a run cover, so that figures are annualised by the time that passed."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carrysim.config.currencies import TRADING_DAYS_A_YEAR
from carrysim.feeds.market import Floats

DAYS_A_YEAR = 365.25
# Rows this far apart have a gap between them, and not a weekend with holidays.
_GAP_DAYS = 7
# Of the weekdays, this share may be holidays.
_MOST_HOLIDAYS = 0.12
# Part months that change a run's length by less than this share are not told from whole ones.
_NEGLIGIBLE = 0.0025


class Timeline:
    """All that statistics need to know of a run's dates. Accounts with the same dates can share one."""

    def __init__(self, dates: ArrayLike) -> None:
        self.dates: NDArray[np.datetime64] = np.asarray(dates).astype("datetime64[D]", copy=False)
        self._days = self.dates.view(np.int64)
        self.calendar_days = int(self._days[-1] - self._days[0])
        self.years = self.calendar_days / DAYS_A_YEAR

    @cached_property
    def rows_a_year(self) -> float:
        """252 for weekday rows, and fewer if they have gaps. Other rows go by their own mean spacing."""
        steps = np.diff(self._days)
        if not len(steps):
            return TRADING_DAYS_A_YEAR
        gaps = np.flatnonzero(steps >= _GAP_DAYS)
        daily = len(steps) - len(gaps)
        weekdays = int(np.busday_count(self.dates[0], self.dates[-1]))
        weekdays -= int(np.busday_count(self.dates[gaps], self.dates[gaps + 1]).sum())
        if not weekdays - max(2, _MOST_HOLIDAYS * weekdays) <= daily <= 1.02 * weekdays:
            return len(steps) / self.years
        missed = float(steps[gaps].sum()) * TRADING_DAYS_A_YEAR / DAYS_A_YEAR
        return TRADING_DAYS_A_YEAR * len(steps) / (daily + missed)

    @cached_property
    def gap_scales(self) -> Floats:
        """For each row, the factor that gives its return the variance of an average row's. 1 if there is no gap.

        Without it the one return across a long gap would weigh as much as all the rows that it replaces.
        """
        steps = np.diff(self._days)
        is_gap = steps >= _GAP_DAYS
        if not is_gap.any():
            return np.ones(len(self._days))
        ordinary = steps[~is_gap].mean() if not is_gap.all() else 1.0
        scales = np.sqrt(steps.mean() / np.where(is_gap, steps, ordinary))
        return np.append(1.0, scales)

    @cached_property
    def month_ends(self) -> NDArray[np.intp]:
        """Each month's last row. A first row that is also its month's last covers no time, and joins the next."""
        first, last = self.dates[[0, -1]].astype("datetime64[M]")
        next_starts = np.arange(first + 1, last + 2).astype("datetime64[D]").view(np.int64)
        ends = np.searchsorted(self._days, next_starts) - 1
        ends = ends[ends > np.append(0, ends[:-1])]
        return ends if len(ends) else np.zeros(1, dtype=np.intp)

    @cached_property
    def month_years(self) -> Floats:
        """The years that each month covers. In a run of whole months each is a twelfth.

        Otherwise they add up to the time that passed, shared so that whole months are still equals.
        """
        edges = self.dates[np.append(0, self.month_ends)]
        months = edges.astype("datetime64[M]")
        starts, next_starts = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
        # The market's holidays are not known here, so one weekday may be missing at either end of the run.
        is_edge = (next_starts - edges).view(np.int64) <= _GAP_DAYS
        is_edge[-1] = np.busday_count(edges[-1] + 1, next_starts[-1]) <= 1
        if months[0] == months[1]:
            is_edge[0] = np.busday_count(starts[0], edges[0]) <= 1
            months[0] -= 1
        else:
            is_edge[0] = np.busday_count(edges[0] + 1, next_starts[0]) <= 1
        is_whole = is_edge[:-1] & is_edge[1:] & (np.diff(months.view(np.int64)) == 1)
        lengths = np.where(is_whole, 1 / 12, np.diff(edges.view(np.int64)) / DAYS_A_YEAR)
        total = float(lengths.sum())
        if np.abs(lengths - 1 / 12).sum() <= _NEGLIGIBLE * total:
            return np.full(len(lengths), 1 / 12)
        return lengths * (self.years / total) if total else lengths
