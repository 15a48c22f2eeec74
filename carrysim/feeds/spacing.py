"""How far apart a series' values are, judged from its past alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from carrysim.config.currencies import TRADING_DAYS_A_YEAR

DayNumbers = NDArray[np.int64]
"""Days since 1970-01-01, in order."""

RISK_CARRY_DAYS = 14
STALE_DAYS = 100
_CALENDAR_DAYS_A_YEAR = 365.25
# A median of five ignores two outages, and follows a new schedule after three values.
_RECENT_STEPS = 5
# Four weeks, so that a short window is not judged by one holiday or by the lack of a weekend.
_FEWEST_STEPS = 20
_MONDAY, _FRIDAY, _SATURDAY = 0, 4, 5


def carry_days(days: DayNumbers) -> DayNumbers:
    """How long each value lasts: 14 days, or twice the usual step between the values up to it."""
    limits = np.full(len(days), RISK_CARRY_DAYS)
    steps = np.diff(days)
    if len(steps) and 2 * steps.max() > RISK_CARRY_DAYS:
        padded = np.append(np.full(_RECENT_STEPS - 1, steps.max()), steps)
        recent = np.sort(sliding_window_view(padded, _RECENT_STEPS))  # the padding sorts last
        rows = np.arange(len(steps))
        usual = recent[rows, np.minimum(rows, _RECENT_STEPS - 1) // 2]
        limits[1:] = np.maximum(2 * usual, RISK_CARRY_DAYS)
    return limits


def is_weekend(days: DayNumbers) -> NDArray[np.bool_]:
    return _weekdays(days) >= _SATURDAY


def last_weekday(days: DayNumbers) -> DayNumbers:
    return days - np.maximum(_weekdays(days) - _FRIDAY, 0)


class Pace:
    """How many of a market's rows make a year."""

    def __init__(self, days: DayNumbers) -> None:
        self._days = days
        steps, weekdays = np.diff(days, prepend=days[0]), _weekdays(days)
        self._weekends = np.cumsum(weekdays >= _SATURDAY)
        self._skips = np.cumsum(steps > np.where(weekdays == _MONDAY, 3, 1))

    def rows_a_year(self, row: int, steps: int) -> float:
        """Over the `steps` up to `row`. Weekday rows make 252, whatever their holidays and gaps."""
        first = max(row - max(steps, _FEWEST_STEPS), 0)
        steps = row - first
        weekends = self._weekends.item(row) - self._weekends.item(first)
        skips = self._skips.item(row) - self._skips.item(first)
        if 10 * weekends <= steps and 2 * skips <= steps:
            return TRADING_DAYS_A_YEAR
        return _CALENDAR_DAYS_A_YEAR * steps / (self._days.item(row) - self._days.item(first))


def _weekdays(days: DayNumbers) -> DayNumbers:
    shifted = days + 3  # 1970-01-01 was a Thursday
    return shifted - shifted // 7 * 7  # several times faster than %
