"""The tables of a market, from a folder's files or from DataFrames.

Each reader gives a table of float64 with NaN for missing values, indexed by sorted, unique dates.
"""

from collections.abc import Callable
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.errors import DataError, SettingsError, Warn, ignore_warning, suggest
from carrysim.config.reading import OptionNeeded, ReadOptions, all_needs
from carrysim.config.settings import MARKET_FILES, DataSettings
from carrysim.feeds.frames import PlainFrame, Source, open_source
from carrysim.feeds.kinds import other_kind_named
from carrysim.feeds.series import Kind
from carrysim.feeds.tables.dated import DatedFile, NoDatedRowsError, known_days, open_dated
from carrysim.feeds.tables.files import SUFFIXES
from carrysim.feeds.tables.grid import listing, quote
from carrysim.feeds.tables.meaning import (
    NAME_EXAMPLES,
    default_columns,
    interpret,
    own_names,
    warn_of_names,
)
from carrysim.feeds.tables.names import currency_named, pair_named
from carrysim.feeds.tables.plausibility import PlausibilityCheck
from carrysim.feeds.tables.units import is_dated_at_period_start

# Two or three values dated the 1st are more likely changes than a series of averages.
_MONTHS_THAT_SUGGEST_AVERAGES = 6


def table_files(folder: Path) -> list[Path]:
    """The files that may hold a table. Hidden files and Excel's locks do not."""
    try:
        paths = sorted(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise DataError(f"The folder {folder} cannot be read: {error.strerror}.") from None
    return [path for path in paths if path.suffix.lower() in SUFFIXES and path.name[0] not in ".~"]


def price_files(folder: Path) -> list[Path]:
    """In a folder with no spot.csv, the files that may each hold a pair."""
    return [path for path in table_files(folder) if path.stem.lower() not in MARKET_FILES]


def find_file(folder: Path, stem: str) -> Path | None:
    """The folder's one file called `stem`, in any format that can be read and any letter case."""
    found = [path for path in table_files(folder) if path.stem.lower() == stem]
    if len(found) > 1:
        raise DataError(f"{folder} holds both {found[0].name} and {found[1].name}. Keep only one there.")
    return found[0] if found else None


def read_spot(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """Prices, a column a pair such as EURUSD, in the file's own direction. A folder has a file a pair."""
    if isinstance(source, Path) and source.is_dir():
        return _with_all_needs(lambda options, warn: _read_pairs(source, options, warn), options, warn)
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


def read_forwards(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """One-month outright forwards, a column a pair."""
    return _read(source, "forward", options, warn)


def read_extra(source: Source, data: DataSettings, warn: Warn) -> pd.DataFrame:
    """A user's own series, each value on the day on which it was published."""
    table, lags = _read(source, "extra", data, warn), data.extra_lag_days
    if not isinstance(lags, dict):
        lags = dict.fromkeys(table.columns, lags) if lags else {}
    if unknown := [name for name in lags if name not in table]:
        advice = suggest(unknown[0], table.columns)
        raise SettingsError(f"data.extra_lag_days: {source} has no series {quote(unknown[0])}. {advice}")
    unstated = {name: table[name] for name in table.columns if name not in lags}
    _warn_of_averages(source, unstated, "set `extra_lag_days` under [data]", warn)
    return dated_columns({name: table[name].shift(lags.get(name, 0), "D") for name in table.columns}, 0)


def read_series_table(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """Any dated columns of numbers, named and valued as in the file: 5% is 5."""
    file = open_source(source, options, warn)
    return dated_columns({series.name: series.values for series in file.series()}, file.period_months)


def _read(source: Source, kind: Kind, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    def read(options: ReadOptions, warn: Warn) -> pd.DataFrame:
        return _table(open_source(source, options, warn), kind, options, warn)

    return _with_all_needs(read, options, warn)


def _with_all_needs(
    read: Callable[[ReadOptions, Warn], pd.DataFrame], options: ReadOptions, warn: Warn
) -> pd.DataFrame:
    try:
        return read(options, warn)
    except OptionNeeded as first:
        needs = all_needs(
            first, lambda needs: read(reduce(ReadOptions.given, needs, options), ignore_warning)
        )
        if len(needs) == 1:
            raise
    lines = dict.fromkeys(reduce(ReadOptions.given, needs, options).written(need.key) for need in needs)
    raise DataError(
        "\n".join([*map(str, needs), "The likeliest answers, to check and put under [data]:", *lines])
    )


def _read_pairs(folder: Path, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    tables: dict[Path, pd.DataFrame] = {}
    left_out = []
    for path in price_files(folder):
        try:
            file = open_dated(path, options, warn)
            has_pairs = bool(own_names(file, file.main, "spot", may_be_made_up=True))
        except NoDatedRowsError:
            if pair_named(path.stem):
                raise
            has_pairs = False
        if (has_pairs or pair_named(path.stem)) and other_kind_named(file):
            warn(f"{path} was left out, since its name says that it holds no spot prices.")
        elif has_pairs or pair_named(path.stem):
            tables[path] = _table(file, "spot", options, warn)
        else:
            left_out.append(path.name)
    advice = "Put the pair in the name of each file of prices, as in EURUSD.csv."
    if not tables:
        raise DataError(
            f"The market folder {folder} has no spot.csv, and no file that names a pair. {advice}"
        )
    if left_out:
        warn(f"{folder}: left out {listing(left_out)}, in which no pair is named. {advice}")
    homes: dict[frozenset[str], Path] = {}
    for path, pair in ((path, pair) for path, table in tables.items() for pair in table.columns):
        if (other := homes.setdefault(frozenset(split_pair(pair)), path)) != path:
            raise DataError(
                f"{folder}: both {other.name} and {path.name} hold {pair}. "
                "Keep only one there, or join them with `carrysim import`."
            )
    return pd.concat(tables.values(), axis=1, sort=True)


def _table(file: DatedFile | PlainFrame, kind: Kind, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    names = _standard_names(file, kind, warn)
    named = [(names[series.name], series) for series in file.series(names)]
    columns = interpret(kind, named, options, PlausibilityCheck(warn, may_be_made_up=True))
    if not file.period_months and kind != "extra":
        _warn_of_averages(file.origin, columns, "use `carrysim import --lag`", warn)
    return dated_columns(columns, file.period_months)


def _warn_of_averages(place: object, columns: dict[str, pd.Series], remedy: str, warn: Warn) -> None:
    averages = [
        name
        for name, values in columns.items()
        if is_dated_at_period_start(values) and values.nunique() >= _MONTHS_THAT_SUGGEST_AVERAGES
    ]
    if averages:
        warn(
            f"{place}: the values of {listing(averages)} are all dated the 1st, and are used from that day. "
            "If they are monthly averages, that is look-ahead: date each row on the day it was published, "
            f"or {remedy}."
        )


def _standard_names(file: DatedFile | PlainFrame, kind: Kind, warn: Warn) -> dict[str, str]:
    example = NAME_EXAMPLES[kind]
    columns = default_columns(file, kind)
    names = own_names(file, columns, kind, may_be_made_up=True)
    if not names and not file.has_names:
        raise DataError(f"{file.origin} has no header. Add one that names each column: {example}.")
    if not names:
        hint = ""
        if kind == "spot" and any(map(currency_named, file.names)):
            hint = " A currency alone gives no direction: in the ECB's files, JPY stands for EURJPY."
        raise DataError(
            f"{file.origin}: no column is named for {example}. It has {listing(file.names)}. "
            f"Rename them in the header.{hint}"
        )
    warn_of_names(file, columns, names, kind, warn)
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
