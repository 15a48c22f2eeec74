"""When the ECB publishes its reference rates."""

import datetime as dt
from zoneinfo import ZoneInfo

from pandas.tseries.offsets import Easter

FRANKFURT = ZoneInfo("Europe/Berlin")
_PUBLISHED_AT = dt.time(16)
_FIXED_HOLIDAYS = {(1, 1), (5, 1), (12, 25), (12, 26)}
_DAY = dt.timedelta(days=1)


def is_publishing_day(day: dt.date) -> bool:
    """A weekday on which TARGET, the euro's payment system, is open."""
    easter = (dt.datetime(day.year, 1, 1) + Easter()).date()
    is_holiday = (day.month, day.day) in _FIXED_HOLIDAYS or (day - easter).days in (-2, 1)
    return day.weekday() < 5 and not is_holiday


def last_publishing_day(day: dt.date) -> dt.date:
    while not is_publishing_day(day):
        day -= _DAY
    return day


def newest_fixing(moment: dt.datetime) -> dt.date:
    """The date of the newest prices that should be out at `moment`."""
    local = moment.astimezone(FRANKFURT)
    return last_publishing_day(local.date() - _DAY * (local.time() < _PUBLISHED_AT))
