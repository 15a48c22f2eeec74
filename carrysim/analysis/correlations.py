"""How an account moves with other assets (Ackermann's Table 12)."""

import math
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from carrysim.analysis.statistics import deviation
from carrysim.config.errors import DataError, suggest

# An asset's value stands for a month's end only if it is this recent.
FRESH = pd.Timedelta(days=7)


class Correlation(NamedTuple):
    """Pearson's coefficient, its t-value against 0, and the number of pairs behind them."""

    value: float | None
    t_value: float | None
    pairs: int


def correlation(first: pd.Series, second: pd.Series) -> Correlation:
    """Over the dates on which both series have a value."""
    paired = pd.concat([first, second], axis=1, join="inner").dropna()
    one, other, count = paired.iloc[:, 0], paired.iloc[:, 1], len(paired)
    if count < 3 or not deviation(one) or not deviation(other):
        return Correlation(None, None, count)
    value = float(one.corr(other))
    unexplained = 1 - value**2
    t_value = value * math.sqrt((count - 2) / unexplained) if unexplained > 1e-12 else None
    return Correlation(value, t_value, count)


def check_assets(assets: pd.DataFrame, levels: Collection[str]) -> None:
    """`levels` must name columns, and every other column must be a price."""
    for name in levels:
        if name not in assets:
            raise DataError(f"there is no column '{name}'. {suggest(name, assets.columns)}")
    for name in assets.columns:
        if name not in levels and len(low := assets[name][assets[name] <= 0]):
            raise DataError(
                f"'{name}' is {low.iloc[0]:g} on {low.index[0]:%Y-%m-%d}, so it is not a price. Give prices, "
                "not returns; or, if it is a spread or a yield, name it with --level."
            )


def monthly_moves(assets: pd.DataFrame, month_ends: pd.Index, levels: Collection[str] = ()) -> pd.DataFrame:
    """Each asset's return from one of an account's month ends to the next; for `levels`, its change.

    `assets` has a row a date. The first month, and a month with no recent value at either end, is NaN.
    """
    check_assets(assets, levels)
    booked = pd.DatetimeIndex(month_ends)
    # A monthly file may date a value on a month's last day though that is a Sunday.
    is_whole = booked + pd.offsets.BMonthEnd(0) - booked == pd.Timedelta(0)
    is_whole[:-1] = True
    dates = (booked + pd.offsets.MonthEnd(0)).where(is_whole, booked).as_unit("s")
    moves = {}
    for name in assets.columns:
        known = assets[name].dropna()
        known.index = pd.DatetimeIndex(known.index).as_unit("s")
        values = known.reindex(dates, method="ffill", tolerance=FRESH).set_axis(month_ends)
        moves[name] = values.diff() if name in levels else values / values.shift() - 1
    return pd.DataFrame(moves, index=month_ends)


def asset_correlations(
    monthly_excess: pd.Series, assets: pd.DataFrame, levels: Collection[str] = ()
) -> dict[str, Correlation]:
    """An account's monthly excess returns against each asset's `monthly_moves`."""
    moves = monthly_moves(assets, monthly_excess.index, levels)
    return {name: correlation(monthly_excess, moves[name]) for name in moves.columns}
