"""A file's series as prices, rates or volatilities: named, checked and in the product's units."""

import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.errors import DataError
from carrysim.config.limits import MAX_CURRENCIES
from carrysim.config.reading import ReadOptions
from carrysim.feeds.series import Kind
from carrysim.feeds.tables.dated import FileSeries, check_distinct
from carrysim.feeds.tables.direction import true_direction
from carrysim.feeds.tables.names import currency_named, pair_named
from carrysim.feeds.tables.plausibility import Doubts
from carrysim.feeds.tables.units import check_positive, rates_in_percent, volatilities_in_percent

NAME_EXAMPLES: dict[Kind, str] = {
    "spot": "a pair such as EURUSD",
    "implied_vol": "a pair such as EURUSD",
    "rate": "a currency such as USD",
    "risk": "an indicator such as vix",
    "commodity": "a commodity such as gold",
}


def standard_name(kind: Kind, name: str) -> str | None:
    """The name under which a series of this kind is known, or None if it cannot be one."""
    if kind in ("spot", "implied_vol"):
        return pair_named(name)
    return currency_named(name) if kind == "rate" else name


def interpret(
    kind: Kind, named: list[tuple[str, FileSeries]], options: ReadOptions, doubts: Doubts
) -> dict[str, pd.Series]:
    """Values by standard name, in the order given. `quoted_as` may turn a pair's name round."""
    origin = named[0][1].cells.origin
    check_distinct(origin, [(series.name, name) for name, series in named])
    found = dict(named)
    if kind in ("spot", "implied_vol", "rate"):
        codes = {code for name in found for code in split_pair(name) if code}
        if len(codes) > MAX_CURRENCIES:
            raise DataError(
                f"{origin} has {len(codes)} currencies; the limit is {MAX_CURRENCIES}. Keep those you trade."
            )
    if kind == "rate":
        return rates_in_percent(found, options.rate_unit, doubts)
    if kind == "implied_vol":
        for series in found.values():
            check_positive(series, "volatility")
        return volatilities_in_percent(found, options.vol_unit, doubts)
    if kind == "spot":
        named = [(_checked_pair(pair, series, options, doubts), series) for pair, series in named]
        check_distinct(origin, [(series.name, pair) for pair, series in named])
    if kind == "commodity":
        for series in found.values():
            check_positive(series, "price")
    return {name: series.values for name, series in named}


def _checked_pair(pair: str, series: FileSeries, options: ReadOptions, doubts: Doubts) -> str:
    if series.percent:
        raise DataError(f"{series.place} has percent signs, so it holds no prices. Give prices of {pair}.")
    check_positive(series, "price")
    return true_direction(pair, series.values, options.quoted_as, series.place, doubts)
