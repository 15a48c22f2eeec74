"""A user's file as series to store, given what they are and how late they are published."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.errors import DataError, SettingsError, Warn, suggest
from carrysim.config.reading import ReadOptions
from carrysim.feeds.series import IMPORTED, Download, Kind, SeriesKey
from carrysim.feeds.tables.dated import DatedFile, FileSeries, open_dated
from carrysim.feeds.tables.grid import listing, quote, tidy
from carrysim.feeds.tables.meaning import NAME_EXAMPLES, interpret, standard_name
from carrysim.feeds.tables.plausibility import Doubts
from carrysim.feeds.tables.units import is_dated_at_period_start

# Headers that say nothing of what the series is.
_BLAND_NAMES = frozenset({"value", "obs_value", "close", "price", "last", "open", "high", "low", "rate"})
# A frequency, the longest usual step in days that it covers, and the step beyond which there is a gap.
_FREQUENCIES = (("daily", 4, 5), ("weekly", 10, 11), ("monthly", 45, 46), ("quarterly", 135, 136))


@dataclass(frozen=True)
class ImportRequest:
    """`names` go with `columns`, in order. `unit` describes an indicator or a commodity."""

    kind: Kind
    columns: Sequence[str] = ()
    names: Sequence[str] = ()
    lag_days: int | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Understood:
    """One series, and what its user should check. Each gap is the pair of dates around it."""

    download: Download
    column: str
    frequency: str
    gaps: list[tuple[dt.date, dt.date]]


def understand(
    path: Path, request: ImportRequest, options: ReadOptions, today: dt.date, warn: Warn
) -> list[Understood]:
    if request.unit and request.kind not in ("risk", "commodity"):
        raise SettingsError(
            "--unit describes a risk indicator or a commodity. For others there are --rate-unit, "
            "--vol-unit and --quoted-as."
        )
    file = open_dated(path, options, warn)
    named = _named_series(file, request, warn)
    understood = []
    for (name, values), (_, series) in zip(
        interpret(request.kind, named, options, Doubts(warn)).items(), named, strict=True
    ):
        values = values.dropna()
        dates = pd.DatetimeIndex(values.index)
        if dates[-1].date() > today:
            warn(f"{series.place} runs to {dates[-1]:%Y-%m-%d}, which is in the future. Check its dates.")
        lag = pd.Timedelta(days=_lag_days(series, file.period_months, request.lag_days, warn))
        rows = pd.DataFrame({"date": dates, "published": dates + lag, "value": values.to_numpy()})
        download = Download(SeriesKey(request.kind, name, IMPORTED), _unit(request, name, series), rows)
        understood.append(Understood(download, series.name, *_frequency_and_gaps(dates)))
    return understood


def _named_series(file: DatedFile, request: ImportRequest, warn: Warn) -> list[tuple[str, FileSeries]]:
    columns = [_find_column(file, wanted) for wanted in request.columns] or file.names
    if len(set(columns)) < len(request.columns):
        raise SettingsError("--column names one column twice. Give each once.")
    if request.names and len(request.names) != len(columns):
        raise SettingsError(
            f"There are {len(columns)} series ({listing(columns)}) and {len(request.names)} of --name. "
            "Choose each series with --column, and give one --name for each, in the same order."
        )
    names = [_given_name(request.kind, name) for name in request.names] or [
        _own_name(file, request.kind, column) for column in columns
    ]
    by_column = {series.name: series for series in file.series(columns)}
    named = [(name, by_column[column]) for name, column in zip(names, columns, strict=True)]
    for name, series in named:
        written = standard_name(request.kind, series.name)
        if request.kind == "spot" and written == name[3:] + name[:3]:
            raise SettingsError(
                f"{series.place} is headed {written}, and --name says {name}. Prices are stored as they are, "
                f"never inverted. Leave --name out, or if the header is wrong, pass --quoted-as {name}."
            )
    empty = [series.name for _, series in named if not series.values.count()]
    if len(empty) == len(named) or (empty and request.columns):
        raise DataError(f"{file.origin} has no values for {listing(empty)}, so nothing was imported.")
    if empty:
        warn(f"{file.origin} has no values for {listing(empty)}.")
    return [(name, series) for name, series in named if series.name not in empty]


def _find_column(file: DatedFile, wanted: str) -> str:
    for name in file.names:
        if name.casefold() == tidy(wanted).casefold():
            return name
    raise SettingsError(f"{file.origin} has no series {quote(wanted)}. {suggest(wanted, file.names)}")


def _given_name(kind: Kind, name: str) -> str:
    if not (standard := standard_name(kind, tidy(name))):
        raise SettingsError(f"--name {quote(name)} is not {NAME_EXAMPLES[kind]}.")
    return standard


def _own_name(file: DatedFile, kind: Kind, column: str) -> str:
    name = standard_name(kind, column)
    if not name or not file.has_names or name.casefold() in _BLAND_NAMES:
        choose = f" The file has {listing(file.names)}; choose with --column." if len(file.names) > 1 else ""
        raise DataError(
            f"{file.origin}: the column {quote(column)} does not say what it is. "
            f"Give --name, {NAME_EXAMPLES[kind]}.{choose}"
        )
    return name


def _lag_days(series: FileSeries, period_months: int, lag_days: int | None, warn: Warn) -> int:
    if not period_months and not is_dated_at_period_start(series.values):
        return lag_days or 0
    if lag_days is None:
        raise DataError(
            f"{series.place} is dated at the start of each period, as a monthly average is, but an average "
            "is known only after its period. Give the days from a row's date to its publication, such as "
            "--lag 45 for the middle of the next month, or --lag 0 if each value was known on its date."
        )
    if 0 < lag_days < 28 * max(period_months, 1):
        warn(
            f"{series.place}: --lag counts from the period's first day, so with {lag_days} each value is used "
            "before its period ends. For an average, that is look-ahead."
        )
    return lag_days


def _unit(request: ImportRequest, name: str, series: FileSeries) -> str:
    if request.kind == "spot":
        base, quote_currency = split_pair(name)
        return f"{quote_currency} per {base}"
    if request.kind in ("rate", "implied_vol"):
        return "percent a year"
    return request.unit or ("percent" if series.percent else "as imported")


def _frequency_and_gaps(dates: pd.DatetimeIndex) -> tuple[str, list[tuple[dt.date, dt.date]]]:
    steps = np.diff(dates.to_numpy().astype("datetime64[D]")).astype(int)
    for frequency, usual_step, gap_step in _FREQUENCIES if len(steps) else ():
        if np.median(steps) <= usual_step:
            rows = np.flatnonzero(steps > gap_step).tolist()
            return frequency, [(dates[row].date(), dates[row + 1].date()) for row in rows]
    return "occasional", []
