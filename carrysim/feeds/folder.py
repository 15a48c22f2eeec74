"""The tables of a market, from a folder's files or from DataFrames.

Each reader gives a table of float64 with NaN for missing values, indexed by sorted, unique dates.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from carrysim.config.errors import DataError, Warn
from carrysim.config.reading import ReadOptions
from carrysim.feeds.frames import PlainFrame, Source, open_source
from carrysim.feeds.series import Kind
from carrysim.feeds.tables.dated import DatedFile
from carrysim.feeds.tables.files import SUFFIXES
from carrysim.feeds.tables.grid import listing, quote
from carrysim.feeds.tables.meaning import NAME_EXAMPLES, interpret, standard_name
from carrysim.feeds.tables.names import currency_named, unexplained_words
from carrysim.feeds.tables.plausibility import Doubts
from carrysim.feeds.tables.units import is_dated_at_period_start

# Two or three values dated the 1st are more likely changes than a series of averages.
_MONTHS_THAT_SUGGEST_AVERAGES = 6


def find_file(folder: Path, stem: str) -> Path | None:
    """The folder's one file called `stem`, in any format that can be read and any letter case."""
    try:
        paths = sorted(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise DataError(f"The folder {folder} cannot be read: {error.strerror}.") from None
    found = [path for path in paths if path.stem.lower() == stem and path.suffix.lower() in SUFFIXES]
    if len(found) > 1:
        raise DataError(f"{folder} holds both {found[0].name} and {found[1].name}. Keep only one there.")
    return found[0] if found else None


def read_spot(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """Prices, a column a pair such as EURUSD, in the file's own direction."""
    return _read(source, "spot", options, warn)


def read_rates(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """Percent a year, a column a currency."""
    return _read(source, "rate", options, warn)


def read_risk(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """A column an indicator, named as in the file."""
    return _read(source, "risk", options, warn)


def read_implied_vol(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """Percent a year, a column a pair."""
    return _read(source, "implied_vol", options, warn)


def read_series_table(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """Any dated columns of numbers, named and valued as in the file: 5% is 5."""
    file = open_source(source, options, warn)
    return dated_columns({series.name: series.values for series in file.series()}, file.period_months)


def _read(source: Source, kind: Kind, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    file = open_source(source, options, warn)
    names = _standard_names(file, kind, warn)
    named = [(names[series.name], series) for series in file.series(names)]
    columns = interpret(kind, named, options, Doubts(warn, may_be_made_up=True))
    averages = [
        name
        for name, values in columns.items()
        if not file.period_months
        and is_dated_at_period_start(values)
        and values.nunique() >= _MONTHS_THAT_SUGGEST_AVERAGES
    ]
    if averages:
        warn(
            f"{source}: the values of {listing(averages)} are all dated the 1st, and are used from that day. "
            "If they are monthly averages, that is look-ahead: date each row on the day it was published, "
            "or use `carrysim import --lag`."
        )
    return dated_columns(columns, file.period_months)


def _standard_names(file: DatedFile | PlainFrame, kind: Kind, warn: Warn) -> dict[str, str]:
    example = NAME_EXAMPLES[kind]
    if not file.has_names:
        raise DataError(f"{file.origin} has no header. Add one that names each column: {example}.")
    names = {name: standard for name in file.names if (standard := standard_name(kind, name))}
    if not names:
        hint = ""
        if kind == "spot" and any(map(currency_named, file.names)):
            hint = " A currency alone gives no direction: in the ECB's files, JPY stands for EURJPY."
        raise DataError(
            f"{file.origin}: no column is named for {example}. It has {listing(file.names)}. "
            f"Rename them in the header.{hint}"
        )
    if others := [name for name in file.names if name not in names]:
        warn(f"{file.origin}: left out {listing(others)}, since a column should name {example}.")
    if kind in ("spot", "rate"):
        meaning = "spot price of" if kind == "spot" else "rate in percent a year of"
        for name, standard in names.items():
            if unexplained_words(name, standard):
                warn(f"{file.origin}: {quote(name)} was read as the {meaning} {standard}. Is that meant?")
    return names


def dated_columns(columns: dict[str, pd.Series], period_months: int) -> pd.DataFrame:
    """A copy of the series, side by side. `period_months` is the length of the period that a date stands for."""
    index = next(iter(columns.values())).index
    if all(values.index.is_(index) for values in columns.values()):
        cells = np.stack([values.to_numpy() for values in columns.values()])
        table = pd.DataFrame(cells.T, index, list(columns), copy=False)
    else:
        table = pd.DataFrame(columns).sort_index()
    table.index = known_days(pd.DatetimeIndex(table.index), period_months)
    return table


def known_days(days: pd.DatetimeIndex, period_months: int) -> pd.DatetimeIndex:
    """A value for 2024-01 cannot have been known before that month's end."""
    return days + pd.offsets.MonthEnd(period_months) if period_months else days
