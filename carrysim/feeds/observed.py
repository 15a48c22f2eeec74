"""The values of one series, each with its own date and the date on which it became known."""

import datetime as dt
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from carrysim.config.calendars import Days
from carrysim.feeds.market import Floats
from carrysim.feeds.series import SeriesKey

DAY = np.timedelta64(1, "D")

Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.void]
"""A series' values in order of `date`, with the fields of `ROW`. A wake reads dozens, and tables cost more."""
ROW = np.dtype(
    [
        ("date", "M8[D]"),
        ("known", "M8[D]"),
        ("value", float),
        ("late", bool),  # it came after its day was booked
        ("corrected_from", float),
        ("due", "M8[D]"),  # when it would have been known had it not been late. Its age counts from then.
        ("booked_to", "M8[D]"),  # the last paper day that was booked without it, or NaT
    ]
)


@dataclass(frozen=True)
class Observed:
    """`unseen` is the span of paper days that were booked before the series was first stored.

    `is_dropped` says that a file has lost the series, and that its account was told to go on.
    """

    key: SeriesKey
    unit: str
    rows: Rows
    unseen: tuple[dt.date, dt.date] | None = None
    is_dropped: bool = False


def rows_of(date: Days, known: Days, value: Floats) -> Rows:
    """Without the values that are missing or not finite."""
    rows = np.zeros(len(value), ROW)
    rows["date"], rows["known"], rows["value"] = date, known, value
    rows["due"], rows["booked_to"] = known, np.datetime64("NaT", "D")
    return rows[np.isfinite(value)]


def is_among(days: Days, others: Days) -> Mask:
    """Whole numbers are matched several times faster than dates."""
    return np.isin(days.view(np.int64), others.view(np.int64))
