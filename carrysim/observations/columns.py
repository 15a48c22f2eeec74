"""Lay series side by side as the tables of a History."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from carrysim.config.calendars import Days
from carrysim.feeds.history import no_series
from carrysim.feeds.market import Floats


class KnownValues(NamedTuple):
    """Values by the day from which they count. Of several on one day, the last one does."""

    days: Days
    values: Floats


def side_by_side(columns: Mapping[str, KnownValues]) -> pd.DataFrame:
    if not columns:
        return no_series()
    days = distinct_days([column.days for column in columns.values()])
    cells = np.full((len(columns), len(days)), np.nan)
    for row, column in zip(cells, columns.values(), strict=True):
        row[np.searchsorted(days, column.days)] = column.values
    return pd.DataFrame(cells.T, pd.DatetimeIndex(days.astype("M8[us]")), list(columns), copy=False)


def distinct_days(days: Sequence[Days]) -> Days:
    """In order. Whole numbers sort several times faster than dates."""
    return np.unique(np.concatenate(days).view(np.int64)).view("M8[D]")
