"""Series on a market's trading days: each day has the last value that was known by then."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.feeds.spacing import DayNumbers, carry_days

Floats = NDArray[np.float64]


def day_numbers(table: pd.DataFrame) -> DayNumbers:
    stamps = table.index.to_numpy()
    if stamps.dtype.kind != "M":
        stamps = stamps.astype("datetime64[D]")
    # numpy's own conversion of units takes several times as long.
    ticks_a_day = int(np.array(1, "datetime64[D]").astype(stamps.dtype).view(np.int64))
    return stamps.view(np.int64) // ticks_a_day


def frozen(values: Floats) -> Floats:
    values = np.ascontiguousarray(values)
    values.flags.writeable = False
    return values


def gaps_in(series: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """`series` has a row a series. For each missing value: its series, its day, and the last day with one.

    That is -1 before a series' first value. Only the gaps are visited, since most tables have few.
    """
    missing = np.flatnonzero(np.isnan(series))
    which = missing // max(series.shape[1], 1)
    day = missing - which * series.shape[1]
    opens = (np.diff(missing, prepend=-2) > 1) | (day == 0)
    return which, day, np.maximum.accumulate(np.where(opens, missing, 0)) - missing + day - 1


class Aligned:
    """The columns `names` of a table, with a row for each of the days `today`. An absent one is all NaN.

    `delays` gives the days by which values are older than their rows.
    """

    def __init__(
        self, table: pd.DataFrame, names: Sequence[str], today: DayNumbers, delays: pd.DataFrame | None = None
    ) -> None:
        self._delays: Floats | float = 0.0
        if delays is not None:
            self._delays = (
                delays.reindex(index=table.index, columns=list(names)).fillna(0.0).to_numpy(float).T
            )
        self._today = today
        self._days = day_numbers(table)
        given = dict(zip(table.columns.tolist(), table.to_numpy(dtype=float).T, strict=True))
        # Place 0 stands for the days before the table's first.
        self._series = np.full((len(names), len(self._days) + 1), np.nan)
        for series, name in zip(self._series, names, strict=True):
            if name in given:
                series[1:] = given[name]
        self._gaps = gaps_in(self._series[:, 1:])
        is_same = np.array_equal(self._days, today)
        self._places = np.arange(1, len(today) + 1) if is_same else self._days.searchsorted(today, "right")

    @cached_property
    def values(self) -> Floats:
        return frozen(self._spread(self._series))

    @cached_property
    def ages(self) -> Floats:
        """In calendar days."""
        dated = self._spread(self._due)
        return frozen(np.subtract(self._today[:, None], dated, out=dated))

    @cached_property
    def lifetimes(self) -> Floats:
        """The age up to which each value still counts, for series that lapse."""
        limits = np.full(self._series.shape, np.nan)
        for limit, due, present in zip(limits, self._due, ~np.isnan(self._series), strict=True):
            limit[present] = carry_days(due[present].astype(np.int64))
        return self._spread(limits)

    @cached_property
    def current(self) -> Floats:
        """`values`, without those that have lapsed."""
        return frozen(np.where(self.ages <= self.lifetimes, self.values, np.nan))

    def may_reach(self, age: int) -> bool:
        """False if no value gets that old. It spares most markets the work of `ages`."""
        if not len(self._days) or not len(self._series):
            return False
        _, day, last = self._gaps
        ends = np.append(self._days[1:], max(self._today[-1] + 1, self._days[-1]))
        carried = (ends[day] - self._days[last])[last >= 0]
        return bool(max((ends - self._days).max(), carried.max(initial=0)) + np.max(self._delays) > age)

    @property
    def _due(self) -> Floats:
        """The day from which each value's age counts."""
        due = np.full(self._series.shape, np.nan)
        due[:, 1:] = self._days - self._delays
        return due

    def _spread(self, series: Floats) -> Floats:
        which, day, last = self._gaps
        rows = series.T.copy()
        rows[day + 1, which] = series[which, last + 1]
        return rows.take(self._places, axis=0)
