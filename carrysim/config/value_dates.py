"""The days on which currency trades settle. A position earns interest from one value date to the next."""

from functools import lru_cache

import numpy as np

from carrysim.config.calendars import Days, bank_holidays

SETTLE_NEXT_DAY = frozenset({"USD", "CAD", "TRY", "PHP", "RUB"})
_LATIN_AMERICAN = frozenset({"MXN", "CLP", "ARS"})
# Longer than any run of holidays, with a month's forward on top.
_REACH = np.timedelta64(70, "D")


def spot_dates(days: Days, currency: str, other: str) -> Days:
    """The value date of a spot trade between the two currencies on each of `days`.

    Each currency counts its own business days from the trade, one or two. The later of the two dates then
    moves on until both currencies and the dollar are open.
    """
    days = np.asarray(days, dtype="datetime64[D]")
    if not days.size:
        return days
    first_year, last_year = _years(days)
    table = _spot_table(frozenset((currency, other)), first_year, last_year)
    return table[(days - _new_year(first_year)).astype(np.intp)]


def forward_dates(days: Days, currency: str, other: str) -> Days:
    """The value date of a one-month forward that is traded on each of `days`.

    It is a month after the spot date, or the next open day, but never in the month after that. From a
    month's last open day it is the next month's last.
    """
    spot = spot_dates(days, currency, other)
    if not spot.size:
        return spot
    calendar = _open_days(frozenset((currency, other, "USD")), *_years(np.asarray(days, dtype=spot.dtype)))
    month, one = spot.astype("datetime64[M]"), np.timedelta64(1, "M")
    start, next_start, after_next = ((month + n * one).astype(spot.dtype) for n in range(3))
    last_open, next_last_open = (
        np.busday_offset(day, -1, "forward", busdaycal=calendar) for day in (next_start, after_next)
    )
    following = np.busday_offset(next_start + (spot - start), 0, "forward", busdaycal=calendar)
    dates: Days = np.where(spot == last_open, next_last_open, np.minimum(following, next_last_open))
    return dates


@lru_cache(maxsize=256)
def _spot_table(pair: frozenset[str], first_year: int, last_year: int) -> Days:
    """The spot date of every calendar day of those years."""
    days = np.arange(_new_year(first_year), _new_year(last_year + 1))

    def next_open(after: Days, *currencies: str) -> Days:
        # A trade may be made on a holiday. Rolling back first makes the next open day count as the first.
        calendar = _open_days(frozenset(currencies), first_year, last_year)
        return np.busday_offset(after, 1, "backward", busdaycal=calendar)

    latest = days
    for code in pair:
        first = next_open(days, code, "USD") if code in _LATIN_AMERICAN else next_open(days, code)
        latest = np.maximum(latest, first if code in SETTLE_NEXT_DAY else next_open(first, code))
    return np.busday_offset(latest, 0, "forward", busdaycal=_open_days(pair | {"USD"}, first_year, last_year))


@lru_cache(maxsize=256)
def _open_days(currencies: frozenset[str], first_year: int, last_year: int) -> np.busdaycalendar:
    shut = [bank_holidays(code, first_year, last_year) for code in currencies]
    return np.busdaycalendar(holidays=np.concatenate(shut))


def _years(days: Days) -> tuple[int, int]:
    """The first and last years whose holidays can move the value dates of `days`."""
    return days.min().item().year, (days.max() + _REACH).item().year


def _new_year(year: int) -> np.datetime64:
    return np.datetime64(f"{year:04}-01-01")
