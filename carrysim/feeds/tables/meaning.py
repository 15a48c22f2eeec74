"""A file's series as prices, rates or volatilities: named, checked and in the product's units."""

import re

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.errors import DataError, Warn
from carrysim.config.limits import MAX_CURRENCIES
from carrysim.config.reading import ReadOptions
from carrysim.feeds.series import Kind
from carrysim.feeds.tables.dated import FileSeries, Headed, check_distinct
from carrysim.feeds.tables.direction import check_level, far_from_usual
from carrysim.feeds.tables.grid import listing, quote
from carrysim.feeds.tables.names import currency_named, made_up_pair, pair_named, unexplained_words
from carrysim.feeds.tables.plausibility import PlausibilityCheck
from carrysim.feeds.tables.units import (
    check_positive,
    rates_in_percent,
    volatilities_in_percent,
)

NAME_EXAMPLES: dict[Kind, str] = {
    "spot": "a pair such as EURUSD",
    "implied_vol": "a pair such as EURUSD",
    "forward": "a pair's one-month forward such as EURUSD",
    "extra": "a series such as cpi",
    "rate": "a currency such as USD",
    "risk": "an indicator such as vix",
    "commodity": "a commodity such as gold",
}
_OTHER_TENOR = re.compile(r"spot|(?<!\d)(?!1 ?m)\d+ ?(?:[wmy]|weeks?|months?|years?)(?![a-z])", re.IGNORECASE)


def standard_name(kind: Kind, name: str) -> str | None:
    """The name under which a series of this kind is known, or None if it cannot be one."""
    if kind == "forward":
        return None if _OTHER_TENOR.search(name) else standard_name("spot", name)
    if kind in ("spot", "implied_vol"):
        return pair_named(name) or made_up_pair(name)
    return currency_named(name) if kind == "rate" else name


def default_columns(file: Headed, kind: Kind) -> list[str]:
    """Bars and prices are read by their close. Among other series, 'price' and 'vol' may each be meant."""
    by_close = kind in ("spot", "forward") or (file.has_bars and kind != "extra")
    return file.main if by_close else file.names


def own_names(file: Headed, columns: list[str], kind: Kind, *, may_be_made_up: bool) -> dict[str, str]:
    """The standard name of each of these columns that has one in the file."""
    if kind in ("spot", "implied_vol"):
        names = {name: file.pair_of(name) or (may_be_made_up and made_up_pair(name)) for name in columns}
    else:
        names = {name: file.has_names and standard_name(kind, name) for name in columns}
    return {name: standard for name, standard in names.items() if isinstance(standard, str)}


def warn_of_names(file: Headed, columns: list[str], names: dict[str, str], kind: Kind, warn: Warn) -> None:
    if others := [name for name in columns if name not in names]:
        warn(f"{file.origin}: left out {listing(others)}, since a column should name {NAME_EXAMPLES[kind]}.")
    if kind in ("spot", "rate"):
        meaning = "spot price of" if kind == "spot" else "rate in percent a year of"
        for name, standard in names.items():
            if unexplained_words(name, standard) and standard_name(kind, name):
                warn(f"{file.origin}: {quote(name)} was read as the {meaning} {standard}. Is that meant?")


def interpret(
    kind: Kind, named: list[tuple[str, FileSeries]], options: ReadOptions, doubts: PlausibilityCheck
) -> dict[str, pd.Series]:
    """Values by standard name, in the order given. `quoted_as` may turn a pair's name round."""
    origin = named[0][1].cells.origin
    check_distinct(origin, [(series.name, name) for name, series in named])
    found = dict(named)
    if kind in ("spot", "forward", "implied_vol", "rate"):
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
    if kind in ("spot", "forward"):
        named = [(_as_quoted(pair, options), series) for pair, series in named]
        check_distinct(origin, [(series.name, pair) for pair, series in named])
        return {pair: _prices(kind, pair, series, options, doubts) for pair, series in named}
    if kind == "commodity":
        for series in found.values():
            check_positive(series, "price")
    return {name: series.values for name, series in named}


def _as_quoted(pair: str, options: ReadOptions) -> str:
    inverse = pair[3:] + pair[:3]
    return inverse if inverse in options.quoted_as else pair


def _prices(
    kind: Kind, pair: str, series: FileSeries, options: ReadOptions, doubts: PlausibilityCheck
) -> pd.Series:
    if series.percent:
        raise DataError(f"{series.place} has percent signs, so it holds no prices. Give prices of {pair}.")
    check_positive(
        series, "price" if kind == "spot" else "forward is an outright price, not forward points, and"
    )
    prices, units = series.values, options.quoted_per.get(pair, series.units)
    if (unstated := np.isnan(units) & ~np.isnan(prices.to_numpy())).any():
        raise DataError(
            f"{series.cells.at(unstated.argmax())}: the row does not say for how many units its price is. Fill that in."
        )
    if np.any(units != 1):
        # Rounding makes 101.85 per 100 the very number that 1.0185 is.
        prices = (prices / units).map(lambda price: float(f"{price:.15g}"))
    if kind == "forward":
        if doubts.may_be_made_up:
            return prices  # a run compares each forward with its spot price, which is surer
        level = float(prices.median())
        if far_from_usual(pair, level) and far_from_usual(pair, 1 / level):
            raise DataError(
                f"{series.place} is about {level:.4g}, which looks like forward points. Give the outright price "
                f"of {pair}, spot plus points. If it is quoted per 100, say so with --quoted-per."
            )
    check_level(pair, prices, options, series.place, doubts)
    return prices
