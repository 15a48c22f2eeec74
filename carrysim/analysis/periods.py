"""Performance within part of a run: a year, a sample, a crisis."""

import datetime as dt
from typing import NamedTuple

import pandas as pd

from carrysim.analysis.drawdowns import max_drawdown
from carrysim.analysis.statistics import (
    Figures,
    percent,
    returns_of,
    row_volatility,
    yearly_growth,
)
from carrysim.analysis.timeline import Timeline


class Crisis(NamedTuple):
    name: str
    start: dt.date
    end: dt.date


def _crisis(name: str, start: str, end: str) -> Crisis:
    return Crisis(name, dt.date.fromisoformat(start), dt.date.fromisoformat(end))


CRISES = (
    _crisis("ERM crisis", "1992-09-01", "1992-11-30"),
    _crisis("Peso crisis and yen surge", "1994-12-20", "1995-04-19"),
    _crisis("Asian crisis", "1997-07-02", "1998-01-30"),
    _crisis("Russia and LTCM", "1998-08-17", "1998-10-30"),
    _crisis("Subprime unwind", "2007-07-23", "2007-08-17"),
    _crisis("Global financial crisis", "2008-08-01", "2009-01-30"),
    _crisis("Euro debt crisis", "2011-07-01", "2011-09-30"),
    _crisis("Taper tantrum", "2013-05-22", "2013-08-30"),
    _crisis("Swiss franc floor ends", "2015-01-15", "2015-01-30"),
    _crisis("Covid crash", "2020-02-20", "2020-03-23"),
    _crisis("Yen carry unwind", "2024-07-11", "2024-08-05"),
)


def performance_between(
    index: pd.Series, start: dt.date | str | None = None, end: dt.date | str | None = None
) -> Figures:
    """Çağlayan and Pintér's figures for the days of an excess index from `start` to `end`, both included.

    They count from the close before `start`, or from 1 on the run's first day. `growth` (compound, a year),
    `volatility` (a year), `total` and `max_drawdown` are in percent. With no days, each is None.
    """
    first = 0 if start is None else int(index.index.searchsorted(pd.Timestamp(start)))
    stop = len(index) if end is None else int(index.index.searchsorted(pd.Timestamp(end), side="right"))
    days = index.iloc[first:stop]
    if days.empty:
        return {
            **dict.fromkeys(("growth", "volatility", "information_ratio", "total", "max_drawdown")),
            "days": 0,
        }
    opening = float(index.iloc[first - 1]) if first else 1.0
    ratio = float(days.iloc[-1]) / opening
    timeline = Timeline(index.index[max(first - 1, 0) : stop])
    growth = yearly_growth(ratio, timeline.calendar_days)
    volatility = row_volatility(returns_of(days.to_numpy(dtype=float), opening), timeline)
    return {
        "growth": percent(growth),
        "volatility": percent(volatility),
        "information_ratio": growth / volatility if volatility and growth is not None else None,
        "total": 100 * (ratio - 1),
        "max_drawdown": max_drawdown(days.to_numpy(dtype=float), opening),
        "days": len(days),
    }


def performance_by_year(index: pd.Series) -> dict[int, Figures]:
    """`performance_between` for each calendar year of an excess index."""
    years = map(int, pd.DatetimeIndex(index.index).year.unique())
    return {year: performance_between(index, dt.date(year, 1, 1), dt.date(year, 12, 31)) for year in years}
