"""Publishers' lags: from a value's own date to the first day on which a decision could use it.

A decision is taken just after the ECB publishes at 16:00 in Frankfurt, so what comes out later in a day
counts from the next.
"""

from collections.abc import Callable

import numpy as np

from carrysim.config.calendars import Days

Lag = Callable[[Days], Days]


def calendar_days(count: int) -> Lag:
    return lambda days: days + np.timedelta64(count, "D")


def business_days(count: int) -> Lag:
    """A value dated on a weekend comes out with Friday's."""
    return lambda days: np.busday_offset(days, count, roll="backward")


def twentieth(months_later: int) -> Lag:
    def lag(days: Days) -> Days:
        months = days.astype("datetime64[M]") + np.timedelta64(months_later, "M")
        return calendar_days(19)(months.astype("datetime64[D]"))

    return lag


def tuesday_of_next_week(days: Days) -> Days:
    """H.10 comes out on Monday at 16:15 in New York, for the week before."""
    return np.busday_offset(days, 1, roll="backward", weekmask="Mon") + np.timedelta64(1, "D")
