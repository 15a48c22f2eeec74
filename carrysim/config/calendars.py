"""The days on which each currency cannot be settled, from the `holidays` package."""

import datetime as dt
import warnings
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Days = NDArray[np.datetime64]
_Names = dict[dt.date, list[str]]


class _Source(NamedTuple):
    """A calendar of the package. Its markets' calendars are silently empty in early years, so most are countries'."""

    code: str
    region: str | None = None
    categories: tuple[str, ...] = ("public",)
    moves_off_weekends: bool = True


class _Recipe(NamedTuple):
    """Where banks differ from the public holidays, `mend` takes a year and its holidays and returns the banks'."""

    sources: tuple[_Source, ...]
    mend: Callable[[int, _Names], Iterable[dt.date]] = lambda year, names: names


def _from_easter(year: int, *offsets: int) -> list[dt.date]:
    from pandas.tseries.offsets import Easter

    easter = (dt.datetime(year, 1, 1) + Easter()).date()
    return [easter + dt.timedelta(offset) for offset in offsets]


def _federal_reserve(year: int, names: _Names) -> Iterable[dt.date]:
    """A Sunday's holiday moves to Monday, but a Saturday's is lost."""
    return [day + dt.timedelta(day.weekday() == 6) for day in names]


def _copenhagen(year: int, names: _Names) -> Iterable[dt.date]:
    """Banks open on 1 May unless it is also another holiday, and since 2009 shut on the day after Ascension."""
    kept = [day for day in names if (day.month, day.day) != (5, 1) or len(names[day]) > 1]
    return kept + (_from_easter(year, 40) if year >= 2009 else [])


def _adding(
    *dates: tuple[int, int], from_easter: tuple[int, ...] = ()
) -> Callable[[int, _Names], Iterable[dt.date]]:
    return lambda year, names: [
        *names,
        *(dt.date(year, month, day) for month, day in dates),
        *_from_easter(year, *from_easter),
    ]


def _country(code: str, *categories: str, region: str | None = None) -> tuple[_Source]:
    return (_Source(code, region, ("public", *categories)),)


# Each is within ten days of QuantLib's from 2000 to 2025.
_TESTED = {
    "USD": _Recipe((_Source("US", moves_off_weekends=False),), _federal_reserve),
    "EUR": _Recipe((_Source("XECB"),)),
    "JPY": _Recipe(_country("JP", "bank")),
    "GBP": _Recipe(_country("GB", region="ENG")),
    "CHF": _Recipe(_country("CH", "optional", "de_facto", region="ZH"), _adding((1, 2))),
    "AUD": _Recipe(_country("AU", "bank", region="NSW")),
    "NZD": _Recipe((_Source("NZ", "AUK"), _Source("NZ", "WGN"))),
    "CAD": _Recipe(
        (*_country("CA", "optional", region="ON"), _Source("CA", categories=("government",))),
        lambda year, names: names.keys() - _from_easter(year, 1),
    ),
    "NOK": _Recipe(_country("NO"), _adding((12, 24))),
    "SEK": _Recipe(_country("SE", "de_facto")),
    "DKK": _Recipe(_country("DK", "optional"), _copenhagen),
    "BRL": _Recipe(_country("BR"), _adding(from_easter=(-48, -47, 60))),  # Carnival and Corpus Christi
    "MXN": _Recipe(_country("MX"), _adding((11, 2), (12, 12), from_easter=(-3, -2))),
    **{code: _Recipe(_country(code[:2])) for code in ("ISK", "CZK", "PLN", "ZAR")},
}
_APPROXIMATE = {
    "INR": _Recipe(_country("IN", region="MH")),
    "MYR": _Recipe(_country("MY", region="14")),  # Kuala Lumpur
    "KRW": _Recipe(_country("KR", "bank")),
    "THB": _Recipe(_country("TH", "bank")),
    "IDR": _Recipe(_country("ID", "government")),
    "HKD": _Recipe(_country("HK", "optional")),
    **{
        code: _Recipe(_country(code[:2]))
        for code in ("SGD", "HUF", "CNY", "ILS", "PHP", "RUB", "TRY", "RON", "CLP", "ARS")
    },
}


@lru_cache(maxsize=256)
def bank_holidays(currency: str, first_year: int, last_year: int) -> Days:
    """The weekdays of those years on which the currency's banks are shut, in order. Empty if it has no calendar."""
    shut: set[dt.date] = set()
    if recipe := _TESTED.get(currency) or _APPROXIMATE.get(currency):
        by_year: dict[int, _Names] = {year: {} for year in range(first_year, last_year + 1)}
        for source in recipe.sources:
            for day, names in _published(source, by_year).items():
                by_year[day.year][day] = names
        shut = {day for year, names in by_year.items() for day in recipe.mend(year, names)}
    days = np.array(sorted(day for day in shut if day.weekday() < 5), dtype="datetime64[D]")
    days.flags.writeable = False
    return days


def _published(source: _Source, years: Iterable[int]) -> _Names:
    import holidays

    with warnings.catch_warnings(
        action="ignore"
    ):  # India's warns of years for which it lacks the lunar feasts
        calendar = getattr(holidays, source.code)(
            years=years,
            subdiv=source.region,
            categories=source.categories,
            observed=source.moves_off_weekends,
            expand=False,
        )
    return {day: calendar.get_list(day) for day in calendar}
