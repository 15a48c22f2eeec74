"""A user's files as series to store, given what they are and how late they are published."""

import datetime as dt
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from carrysim.config.currencies import REAL_CODES, split_pair
from carrysim.config.errors import DataError, SettingsError, Warn, ignore_warning, suggest
from carrysim.config.reading import OptionNeeded, ReadOptions, all_needs
from carrysim.feeds.kinds import BLANK, evident_kind, which_kind
from carrysim.feeds.series import IMPORTED, KINDS, UNSTATED_UNIT, Download, Kind, SeriesKey
from carrysim.feeds.tables.dated import DatedFile, FileSeries, known_days, open_dated
from carrysim.feeds.tables.direction import far_from_usual
from carrysim.feeds.tables.grid import listing, quote, tidy
from carrysim.feeds.tables.meaning import (
    NAME_EXAMPLES,
    default_columns,
    interpret,
    own_names,
    standard_name,
    warn_of_names,
)
from carrysim.feeds.tables.names import pair_named
from carrysim.feeds.tables.plausibility import PlausibilityCheck
from carrysim.feeds.tables.units import is_dated_at_period_start

# Headers that say nothing of what the series is.
_BLAND_NAMES = frozenset({"value", "obs_value", "close", "price", "last", "open", "high", "low", "rate"})
_DAYS_OF_A_MONTH = 28
# A frequency, the longest usual step in days that it covers, and the step beyond which there is a gap.
_FREQUENCIES = (("daily", 4, 5), ("weekly", 10, 11), ("monthly", 45, 46), ("quarterly", 135, 136))


@dataclass(frozen=True)
class ImportRequest:
    """`names` go with `columns`, in order. `unit` describes an indicator or a commodity."""

    kind: Kind | None = None
    columns: Sequence[str] = ()
    names: Sequence[str] = ()
    lag_days: int | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Understood:
    """One series, and what its user should check. Each gap is the pair of dates around it."""

    download: Download
    origin: str
    column: str
    own_pair: str | None
    scaled_by: int
    frequency: str
    gaps: list[tuple[dt.date, dt.date]]


class UnclearFileError(DataError):
    """A file cannot be imported without more options. `flags` are the likeliest, to add to the command."""

    def __init__(self, needs: list[OptionNeeded]) -> None:
        choices = [[_flags(need.key, value) for value in need.values] for need in needs]
        self.flags = [word for choice in choices for word in choice[0]]
        super().__init__(
            "\n".join(
                f"{need.problem} Give {' or '.join(map(shlex.join, choice))}."
                for need, choice in zip(needs, choices, strict=True)
            )
        )


def _flags(key: str, value: str) -> list[str]:
    values = shlex.split(value) if key == "name" else [value]
    return [word for each in values for word in (f"--{key.replace('_', '-')}", each)]


def understand(
    path: Path, request: ImportRequest, options: ReadOptions, today: dt.date, warn: Warn
) -> list[Understood]:
    def attempt(needs: list[OptionNeeded]) -> None:
        asked, settled = request, options
        for need in needs:
            value: Any = need.values[0]
            if need.key in ReadOptions.model_fields:
                settled = settled.given(need)
            elif need.key == "name":
                asked = replace(asked, names=shlex.split(value))
            elif need.key == "column":
                asked = replace(asked, columns=[value])
            else:
                asked = (
                    replace(asked, lag_days=int(value)) if need.key == "lag" else replace(asked, kind=value)
                )
        _understand(path, asked, settled, today, ignore_warning, is_trial=True)

    try:
        return _understand(path, request, options, today, warn)
    except OptionNeeded as need:
        raise UnclearFileError(all_needs(need, attempt)) from None


def joined(understood: list[Understood], warn: Warn) -> list[Download]:
    """One download a series, as when each year has a file. Files must agree where they overlap.

    The exception is a file's last day, which may have been unfinished: a file that goes on beyond it decides.
    """
    by_key: dict[SeriesKey, list[Understood]] = {}
    for series in understood:
        by_key.setdefault(series.download.key, []).append(series)
    downloads = []
    for key, parts in by_key.items():
        if len(pairs := {part.own_pair: part.origin for part in parts if part.own_pair}) > 1:
            held = " and ".join(f"{origin} holds {pair}" for pair, origin in pairs.items())
            raise DataError(f"{held}, so they cannot be one series, {key.name}. Leave --name out.")
        first, *later = sorted(parts, key=lambda part: part.download.rows["date"].iloc[-1])
        rows = first.download.rows
        for part in later:
            last_day, own = rows["date"].max(), part.download.rows
            rows = pd.concat([rows, own]).drop_duplicates(["date", "value"])
            for day in rows["date"][rows["date"].duplicated()]:
                files = " and ".join(
                    each.origin for each in parts if (each.download.rows["date"] == day).any()
                )
                problem = f"{files} give {key.name} different values on {day:%Y-%m-%d}."
                if not day == last_day < own["date"].iloc[-1]:
                    raise DataError(
                        f"{problem} Import them one at a time, the earlier first, "
                        "with --replace for the one that is right."
                    )
                warn(
                    f"{problem} The earlier file ends within that day, it seems, so the later one's was taken."
                )
            rows = rows.drop_duplicates("date", keep="last")
        downloads.append(replace(first.download, rows=rows.sort_values("date", ignore_index=True)))
    return downloads


def _understand(
    path: Path,
    request: ImportRequest,
    options: ReadOptions,
    today: dt.date,
    warn: Warn,
    *,
    is_trial: bool = False,
) -> list[Understood]:
    file = open_dated(path, options, warn)
    columns = [_find_column(file, wanted) for wanted in request.columns]
    kind = request.kind or KINDS.get(path.stem.lower()) or evident_kind(file, columns, request.names)
    if request.unit and kind not in ("risk", "commodity", "extra"):
        raise SettingsError(
            "--unit describes an indicator, a commodity or an extra series. For others there are --rate-unit, "
            "--vol-unit, --quoted-as and --quoted-per."
        )
    if kind == "forward" and request.lag_days:
        raise SettingsError(
            "A forward is compared with the spot price of its own date, so it takes no --lag."
        )
    names = _names(file, kind, columns, request, warn, is_trial)
    by_column = {series.name: series for series in file.series(names)}
    empty = [column for column, series in by_column.items() if not series.values.count()]
    if len(empty) == len(names) or (empty and request.columns):
        raise DataError(f"{file.origin} has no values for {listing(empty)}, so nothing was imported.")
    if empty:
        warn(f"{file.origin} has no values for {listing(empty)}.")
    named = [(name, by_column[column]) for column, name in names.items() if column not in empty]
    if BLANK in names.values():  # What is plausible depends on the name, so only the lag can be told yet.
        _published(named[0][1], file.period_months, request.lag_days, warn)
        return []
    understood = []
    for (name, values), (_, series) in zip(
        interpret(kind, named, options, PlausibilityCheck(warn)).items(), named, strict=True
    ):
        present = values.notna().to_numpy()
        dates = pd.DatetimeIndex(values.index[present])
        if dates[-1].date() > today:
            warn(f"{series.place} runs to {dates[-1]:%Y-%m-%d}, which is in the future. Check its dates.")
        published = _published(series, file.period_months, request.lag_days, warn)[present]
        rows = pd.DataFrame({"date": dates, "published": published, "value": values.to_numpy()[present]})
        download = Download(SeriesKey(kind, name, IMPORTED), _unit(kind, request.unit, name, series), rows)
        scale = (
            int(np.nanmax(options.quoted_per.get(name, series.units))) if kind in ("spot", "forward") else 1
        )
        frequency, gaps = _frequency_and_gaps(dates)
        if kind == "spot" and (far := far_from_usual(name, float(values.median()))):
            problem = f"{series.place} does not look like prices of {name}. {far}"
            if not request.kind and path.stem.lower() not in KINDS:
                raise which_kind(problem)
            warn(problem)
        if kind == "spot" and frequency == "daily" and (request.lag_days or 0) >= _DAYS_OF_A_MONTH:
            warn(f"{series.place}: --lag delays these daily prices too. Import the monthly files apart.")
        pair = file.pair_of(series.name)
        understood.append(Understood(download, str(file.origin), series.name, pair, scale, frequency, gaps))
    return understood


def _names(
    file: DatedFile, kind: Kind, columns: list[str], request: ImportRequest, warn: Warn, is_trial: bool
) -> dict[str, str]:
    """The columns to take, each with the name to store it under."""
    if len(set(columns)) < len(columns):
        raise SettingsError("--column names one column twice. Give each once.")
    columns = columns or (
        file.names if len(request.names) == len(file.names) else default_columns(file, kind)
    )
    if request.names:
        if len(request.names) == 1 and not request.columns and len(columns) > 1:
            raise _which_column(file, f"{file.origin} has several series and there is one --name.")
        if len(request.names) != len(columns):
            raise SettingsError(
                f"There are {len(columns)} series ({listing(columns)}) and {len(request.names)} of --name. "
                "Choose each series with --column, and give one --name for each, in the same order."
            )
        return {
            column: name if is_trial and name == BLANK else _given_name(file, kind, column, name, warn)
            for column, name in zip(columns, request.names, strict=True)
        }
    names = own_names(file, columns, kind, may_be_made_up=file.origin.stems[-1].lower() in KINDS)
    names = {column: name for column, name in names.items() if name.casefold() not in _BLAND_NAMES}
    if kind not in NAME_EXAMPLES:  # The kind is still blank, and most kinds need a name.
        names = {}
    if len(names) == len(columns) or (names and not request.columns):
        warn_of_names(file, columns, names, kind, warn)
        if kind == "rate" and (unreal := [name for name in names.values() if name not in REAL_CODES]):
            warn(
                f"{file.origin}: {listing(unreal)} are not real currencies. Choose with --column and --name."
            )
        return names
    example = NAME_EXAMPLES.get(kind, "a pair, a currency or an indicator")
    if len(columns) > 1 and not request.columns:
        raise _which_column(file, f"{file.origin} has no series that names {example}.")
    unnamed = listing([column for column in columns if column not in names])
    raise OptionNeeded(
        f"{file.origin}: the column {unnamed} does not say what it is. Put {example} for {BLANK}.",
        "name",
        shlex.join(names.get(column, BLANK) for column in columns),
    )


def _which_column(file: DatedFile, problem: str) -> OptionNeeded:
    return OptionNeeded(f"{problem} Choose among {listing(file.names)}.", "column", file.main[0])


def _find_column(file: DatedFile, wanted: str) -> str:
    if name := file.find(wanted):
        return name
    raise SettingsError(f"{file.origin} has no series {quote(wanted)}. {suggest(wanted, file.names)}")


def _given_name(file: DatedFile, kind: Kind, column: str, name: str, warn: Warn) -> str:
    if name == BLANK or not (standard := standard_name(kind, tidy(name))):
        raise SettingsError(f"--name {quote(name)} is not {NAME_EXAMPLES[kind]}.")
    if (
        kind in ("spot", "forward")
        and (written := standard_name(kind, column)) == standard[3:] + standard[:3]
    ):
        raise SettingsError(
            f"{file.origin}, column {quote(column)} is headed {written}, and --name says {standard}. Prices are "
            f"stored as they are, never inverted. Leave --name out, or if the header is wrong, pass "
            f"--quoted-as {standard}."
        )
    if kind in ("spot", "forward") and (own := file.pair_of(column)) not in (None, standard):
        warn(
            f"{file.origin}, column {quote(column)} seems to hold {own}, but it is stored as {standard}, unchanged."
        )
    if kind in ("spot", "forward") and not pair_named(standard):
        warn(f"--name {standard} is not a pair of real currencies. Check its spelling.")
    return standard


def _published(series: FileSeries, period_months: int, lag_days: int | None, warn: Warn) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(series.values.index)
    if not period_months and is_dated_at_period_start(series.values):
        if lag_days is None:
            raise OptionNeeded(
                f"{series.place} is dated at the start of each period, as a monthly average is, but an average "
                "is known only after its period: 45 days later is the middle of the next month, and 0 means "
                "that each value was known on its date.",
                "lag",
                "45",
                "0",
            )
        if 0 < lag_days < _DAYS_OF_A_MONTH:
            warn(
                f"{series.place}: --lag counts from the period's first day, so with {lag_days} each value is "
                "used before its period ends. For an average, that is look-ahead."
            )
    lagged = dates + pd.Timedelta(days=lag_days or 0)
    return pd.DatetimeIndex(np.maximum(lagged.to_numpy(), known_days(dates, period_months).to_numpy()))


def _unit(kind: Kind, stated: str | None, name: str, series: FileSeries) -> str:
    if kind in ("spot", "forward"):
        base, quote_currency = split_pair(name)
        return f"{quote_currency} per {base}"
    if kind in ("rate", "implied_vol"):
        return "percent a year"
    return stated or ("percent" if series.percent else UNSTATED_UNIT)


def _frequency_and_gaps(dates: pd.DatetimeIndex) -> tuple[str, list[tuple[dt.date, dt.date]]]:
    steps = np.diff(dates.to_numpy().astype("datetime64[D]")).astype(int)
    for frequency, usual_step, gap_step in _FREQUENCIES if len(steps) else ():
        if np.median(steps) <= usual_step:
            rows = np.flatnonzero(steps > gap_step).tolist()
            return frequency, [(dates[row].date(), dates[row + 1].date()) for row in rows]
    return "occasional", []
