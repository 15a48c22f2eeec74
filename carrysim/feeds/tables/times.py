"""The trading day to which each row belongs, going by its date and its time of day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.calendars import Days
from carrysim.config.errors import Warn, ignore_warning
from carrysim.config.reading import ReadOptions, how_to_set
from carrysim.feeds.tables.dates import Dates

_DAY, _HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
_MONDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 3, 4, 5, 6
_IF_CLOSING = f"If the stamps mark the close, say so with {how_to_set('stamped_at', 'close')}."


@dataclass(frozen=True)
class TradingDays:
    """A day for each row, or NaT for a row to leave out. Where `times` are given, a day's latest row counts."""

    days: Days
    times: Days | None = None


def trading_days(dates: Dates, are_bars: bool, options: ReadOptions, warn: Warn) -> TradingDays:
    """`warn` is told of each rule that moves or drops a row, unless an option asked for it."""
    if dates.months or (dates.clock is None and not are_bars):
        return TradingDays(dates.days)
    clock = np.zeros(len(dates.days), "m8[ms]") if dates.clock is None else dates.clock
    stamps = dates.days + clock
    distinct = np.unique(stamps)
    step = float(np.median(np.diff(distinct) / _DAY)) if len(distinct) > 1 else 1.0
    if step < 0.8 and len(distinct) > len(np.unique(dates.days)):
        return _of_intraday_rows(stamps, dates.offsets, are_bars, options, warn)
    tell = warn if options.stamped_at is None else ignore_warning
    weekdays = _weekdays(dates.days)
    if options.stamped_at != "open" and step < 7 and _close_the_day_before(dates, stamps, are_bars):
        tell(
            f"rows are stamped with their close, the morning after, so that of {dates.days[0]} was read as "
            f"the close of {dates.days[0] - _DAY}. If not, say so with {how_to_set('stamped_at', 'open')}."
        )
        return TradingDays(dates.days - _DAY)
    if options.stamped_at == "close":
        return TradingDays(dates.days)
    is_late = clock >= 12 * _HOUR
    are_long = are_bars and step >= 7 and len(distinct) > 2
    if are_long and (ends := _of_long_bars(dates.days + is_late * _DAY, stamps, step, tell)):
        return ends

    # The week's first session opens on Sunday evening, and its last closes on Friday evening.
    lost_times = are_bars and not are_long and not clock.any()
    if lost_times and {_SUNDAY, _THURSDAY} <= set(weekdays) <= {_SUNDAY, *range(_FRIDAY)}:
        is_late[:] = True
    fridays, saturdays, sundays = np.bincount(weekdays[is_late], minlength=7)[_FRIDAY:]
    opens = options.stamped_at == "open" or (
        fridays <= 2 * (saturdays + sundays) if are_bars else sundays > 2 * fridays
    )
    days = dates.days + (is_late & opens) * _DAY
    if opens and is_late.any():
        row = is_late.argmax()
        tell(
            f"rows are stamped with their opening, the evening before, so that of {dates.days[row]} was read "
            f"as the close of {days[row]}. {_IF_CLOSING}"
        )
    elif is_late.any() and not fridays and dates.offsets is not None:
        tell(
            "times such as these may open the next trading day, but each row was read as of its own date. "
            f"Say which with {how_to_set('stamped_at', 'open', 'close')}."
        )
    if are_bars and not are_long and (_weekdays(days) == _MONDAY).any():
        days = _without_weekends(days, tell)
    return TradingDays(days)


def _of_intraday_rows(
    stamps: Days, offsets: NDArray[np.timedelta64] | None, are_bars: bool, options: ReadOptions, warn: Warn
) -> TradingDays:
    if offsets is not None:
        moments = pd.DatetimeIndex(stamps - offsets, tz="UTC")
    elif options.timezone:
        # Clocks change on weekend nights, so either reading of a doubtful hour gives the same day.
        in_summer = np.zeros(len(stamps), dtype=bool)
        moments = pd.DatetimeIndex(stamps).tz_localize(options.timezone, in_summer, "shift_forward")
    else:
        warn(
            "there are several rows a day, so each day's last close was read. The times name no known zone, so a "
            "day ends at their midnight. To end it at 17:00 in New York, give their zone, as in "
            f"{how_to_set('timezone', 'Europe/Athens')}."
        )
        return TradingDays(_without_weekends(stamps.astype("M8[D]"), ignore_warning), stamps)
    opens = options.stamped_at == "open" if options.stamped_at else are_bars
    if not options.timezone and not options.stamped_at:
        taken, other = ("opening", "close") if opens else ("close", "open")
        warn(
            "there are several rows a day, so each day's last close by 17:00 in New York was read. Each time "
            f"was taken for its row's {taken}. If it is not, give {how_to_set('stamped_at', other)}."
        )
    days = _without_weekends(_days_in_new_york(moments, opens), ignore_warning)
    return TradingDays(days, moments.tz_convert(None).to_numpy())


def _days_in_new_york(moments: pd.DatetimeIndex, opens: bool) -> Days:
    """A bar that opens at 17:00 belongs to the next day, but a price at 17:00 is this day's close."""
    local: Days = moments.tz_convert("America/New_York").tz_localize(None).to_numpy()
    return (local + 7 * _HOUR - np.timedelta64(int(not opens), "ms")).astype("M8[D]")


def _close_the_day_before(dates: Dates, stamps: Days, are_bars: bool) -> bool:
    """In Asia, New York's close falls on the next morning, so a week's rows run from Tuesday to Saturday.

    A value must not become known early, so a time and its zone must prove this, or bars that skip a Monday.
    """
    weekdays = _weekdays(dates.days)
    if weekdays.min() == _MONDAY or weekdays.max() != _SATURDAY:
        return False
    if dates.offsets is None or (stamps == dates.days).all():
        return are_bars and len(np.unique(dates.days)) > 5
    moments = pd.DatetimeIndex(stamps - dates.offsets, tz="UTC")
    return bool((_days_in_new_york(moments, opens=False) < dates.days).all())


def _of_long_bars(days: Days, stamps: Days, step: float, warn: Warn) -> TradingDays | None:
    """A bar of a week or a month that is dated at its start has its close only at its end."""
    months = days.astype("M8[M]")
    if step == 7 and np.median((_weekdays(days) + 2) % 7) <= 2:  # Saturday to Monday
        period, ends = "week", days + (_FRIDAY - _weekdays(days)) % 7 * _DAY
    elif 28 <= step <= 35 and np.median((days - months) / _DAY) < 4:
        period, ends = "month", (months + 1).astype("M8[D]") - _DAY
    else:
        return None
    warn(
        f"bars are dated at the start of their {period}, so that of {days[0]} was read as the close of "
        f"{ends[0]}. {_IF_CLOSING}"
    )
    return TradingDays(ends, stamps)


def _weekdays(days: Days) -> NDArray[np.int64]:
    return (days.astype(np.int64) + _THURSDAY) % 7  # 1970 began on a Thursday


def _without_weekends(days: Days, warn: Warn) -> Days:
    """Vendors fill Saturday with Friday's close, and give Sunday the first hours of Monday's session."""
    is_weekend = _weekdays(days) >= _SATURDAY
    if is_weekend.all() or not is_weekend.any():
        return days
    warn(f"bars of Saturdays and Sundays were left out ({is_weekend.sum():,}). {_IF_CLOSING}")
    return np.where(is_weekend, np.datetime64("NaT", "D"), days)
