"""Value dates, and the days of interest between them.

The recorded dates count, since a newer calendar may have holidays that were unknown when a day was booked.
"""

from collections.abc import Iterator

import numpy as np

from carrysim.config.calendars import Days
from carrysim.config.value_dates import SETTLE_NEXT_DAY, spot_dates
from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.rows import AccountRows

# More than a revised calendar moves a date by.
_NEWER_HOLIDAYS = np.timedelta64(7, "D")
_DAY = np.timedelta64(1, "D")


def accrual_days(rows: AccountRows) -> Floats:
    """The days for which each balance accrued since the day before."""
    days = np.tile(rows.calendar_days[:, None], len(rows.currencies))
    if rows.has_value_dates.any():
        # The day before value dates were switched on has none recorded.
        dates = np.where(np.isnat(rows.value_dates), _by_calendar(rows), rows.value_dates)
        days[1:] = np.where(rows.has_value_dates[1:, None], np.diff(dates, axis=0) / _DAY, days[1:])
    return days


def check_value_dates(rows: AccountRows) -> Iterator[str]:
    recorded = rows.value_dates
    is_due = rows.has_value_dates[:, None] & (rows.price > 0)
    is_right = np.isnat(recorded) != is_due
    if is_due.any():
        latest = _by_calendar(rows)
        latest[:, 1:] += _NEWER_HOLIDAYS
        is_open = np.is_busday(recorded) | (rows.currencies == rows.run.home)
        is_right &= ~is_due | (is_open & (recorded >= _without_holidays(rows)) & (recorded <= latest))
    for day, column in np.argwhere(~is_right)[:1].tolist():
        due = _by_calendar(rows)[day, column] if is_due[day, column] else np.datetime64("NaT", "D")
        yield f"{rows.place(day, column)}: value_date is {_shown(recorded[day, column])}, but should be {_shown(due)}"

    cells = rows.cells_of(rows.fills)
    filled, held = rows.fills["value_date"].to_numpy().astype(recorded.dtype), recorded.take(cells)
    for at in np.flatnonzero(filled.view(np.int64) != held.view(np.int64))[:1]:
        place = rows.place(*divmod(int(cells[at]), len(rows.currencies)))
        yield f"{place}: a fill's value_date is {_shown(filled[at])}, but its position's is {_shown(held[at])}"

    for code, date, price in zip(rows.currencies, recorded[-1], rows.price[-1], strict=True):
        if price and (saved := rows.saved["value_dates"].get(code, "none")) != _shown(date):
            yield f"{rows.place(-1)}, {code}: the saved account's value date is {saved}, not {_shown(date)}"
            break


def _by_calendar(rows: AccountRows) -> Days:
    days, (home, *foreign) = rows.dates.to_numpy().astype("M8[D]"), rows.currencies
    return np.column_stack([days, *(spot_dates(days, code, home) for code in foreign)])


def _without_holidays(rows: AccountRows) -> Days:
    days, (home, *foreign) = rows.dates.to_numpy().astype("M8[D]"), rows.currencies
    lags = [1 if {code, home} <= SETTLE_NEXT_DAY else 2 for code in foreign]
    return np.column_stack([days, *(np.busday_offset(days, lag, "backward") for lag in lags)])


def _shown(date: np.datetime64) -> str:
    return "none" if np.isnat(date) else str(date)
