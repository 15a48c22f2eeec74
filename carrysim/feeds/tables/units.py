"""Whether rates and volatilities are in percent, and whether values are possible at all."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.errors import DataError, Warn
from carrysim.config.reading import OptionNeeded, how_to_set
from carrysim.feeds.tables.dated import FileSeries
from carrysim.feeds.tables.grid import quote
from carrysim.feeds.tables.plausibility import PlausibilityCheck

# The years in which short rates were near zero, generously. Elsewhere 0.05 is not a rate in percent.
_NEAR_ZERO_YEARS = {
    "JPY": (1995, 2200), "CHF": (2002, 2200), "SGD": (2001, 2022), "HKD": (2003, 2025), "TWD": (2008, 2022),
    **dict.fromkeys(("USD", "EUR", "GBP", "CAD", "SEK", "DKK", "CZK", "ILS"), (2008, 2022)),
    **dict.fromkeys(("AUD", "NZD", "NOK", "PLN", "HUF", "THB", "KRW", "CLP"), (2017, 2022)),
}  # fmt: skip
_HIGH_YIELDING = frozenset({"TRY", "RUB", "BRL", "MXN", "IDR", "ARS", "ZAR"})
# As fractions, these are more than all but the highest rates and volatilities.
_SMALL_RATE, _SMALL_HIGH_YIELD, _SMALL_VOLATILITY = 0.2, 1.0, 0.7
_TINY_RATE, _HUGE_RATE = 0.1, 50
_PLACEHOLDER_RATE = -99


def check_positive(series: FileSeries, what: str) -> None:
    _refuse(series, series.values.to_numpy() <= 0, f"a {what} must be above zero")


def rates_in_percent(
    rates: dict[str, FileSeries], unit: str | None, doubts: PlausibilityCheck
) -> dict[str, pd.Series]:
    for series in rates.values():
        _refuse(series, series.values.to_numpy() <= _PLACEHOLDER_RATE, "it is no interest rate")
    if unit is None:
        _check_rate_sizes({code: series for code, series in rates.items() if not series.percent}, doubts)
    return _in_percent(rates, unit, "rate_unit", doubts.warn)


def volatilities_in_percent(
    vols: dict[str, FileSeries], unit: str | None, doubts: PlausibilityCheck
) -> dict[str, pd.Series]:
    bare = [series for series in vols.values() if not series.percent and series.values.count()]
    if unit is None and bare and max(series.values.max() for series in bare) < _SMALL_VOLATILITY:
        doubts.about(_fractions_doubt(bare[0], "volatilities", "vol_unit"), (each.values for each in bare))
    return _in_percent(vols, unit, "vol_unit", doubts.warn)


def is_dated_at_period_start(values: pd.Series) -> bool:
    """True of monthly, quarterly and yearly averages as FRED and the OECD date them."""
    dates = values.index.to_numpy()[~np.isnan(values.to_numpy())]
    # The first two settle it for daily values, and months are slow to work out.
    return len(dates) > 1 and all((some == some.astype("datetime64[M]")).all() for some in (dates[:2], dates))


def _refuse(series: FileSeries, wrong: NDArray[np.bool_], reason: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise DataError(
            f"{series.cells.at(row)}: {quote(series.name)} is {quote(series.cells.cells[row])} on "
            f"{series.values.index[row]:%Y-%m-%d}, but {reason}. Correct it, or leave the cell empty."
        )


def _check_rate_sizes(rates: dict[str, FileSeries], doubts: PlausibilityCheck) -> None:
    sizes = {code: np.fmax.reduce(np.abs(series.values.to_numpy())) for code, series in rates.items()}
    largest = {code: size for code, size in sizes.items() if size > 0}
    all_small = all(
        size < (_SMALL_HIGH_YIELD if code in _HIGH_YIELDING else _SMALL_RATE)
        for code, size in largest.items()
    )
    small = [code for code, size in largest.items() if all_small or size < _TINY_RATE]
    unlikely = [code for code in small if _has_rates_outside_near_zero_years(code, rates[code].values)]
    # Several currencies at once were hardly ever this close to zero.
    if len(largest.keys() - {"JPY", "CHF", "EUR"}) > 1 and max(largest.values()) < _TINY_RATE:
        unlikely = unlikely or list(largest)
    if all_small and unlikely:
        doubt = _fractions_doubt(rates[max(unlikely, key=largest.__getitem__)], "rates", "rate_unit")
        doubts.about(doubt, (series.values for series in rates.values()))
        return
    for code in sorted(largest.keys() - _HIGH_YIELDING):
        if largest[code] > _HUGE_RATE and (level := rates[code].values.median()) > _HUGE_RATE:
            doubts.warn(
                f"{rates[code].place} was read as about {level:g}% a year. If these are basis points, divide "
                f"them by 100. If not, confirm with {how_to_set('rate_unit', 'percent')}."
            )
    for code in unlikely:
        doubts.warn(
            f"{rates[code].place} is never above {largest[code]:g}, which looks like a fraction. It was read "
            f"as percent, like the rest. Correct it, or confirm with {how_to_set('rate_unit', 'percent')}."
        )


def _has_rates_outside_near_zero_years(code: str, values: pd.Series) -> bool:
    first, last = _NEAR_ZERO_YEARS.get(code, (0, 0))
    years = pd.DatetimeIndex(values.index).year[values.abs().to_numpy() > 0]
    return bool(((years < first) | (years > last)).any())


def _fractions_doubt(series: FileSeries, what: str, key: str) -> OptionNeeded:
    row = int(np.nanargmax(series.values.abs()))
    value = series.values.iloc[row]
    return OptionNeeded(
        f"{series.cells.at(row)}: the {what} look like fractions, not percent. Is {value:g} meant as "
        f"{100 * value:g}% a year, or as {value:g}%?",
        key,
        "fraction",
        "percent",
    )


def _in_percent(found: dict[str, FileSeries], unit: str | None, key: str, warn: Warn) -> dict[str, pd.Series]:
    converted = {}
    for name, series in found.items():
        converted[name] = series.values
        if unit == "fraction" and not series.percent:
            # Rounding makes 0.0365 the very number that 3.65 is.
            converted[name] = (100 * series.values).round(12)
            if converted[name].count() and (level := converted[name].median()) > 100:
                warn(
                    f'{series.place} is about {level:g}% a year, because {key} is "fraction". Is that meant?'
                )
    return converted
