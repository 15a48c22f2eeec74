"""A DataFrame as dated series, under the rules of a file.

A frame of finite numbers with a row a day, in order, is taken as it stands. Any other is written out as cells
for the file reader, so that no rule and no message exists twice.
"""

import os
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.errors import DataError, Warn
from carrysim.config.reading import ReadOptions
from carrysim.feeds.spacing import is_weekend
from carrysim.feeds.tables.dated import DatedFile, FileSeries, check_distinct, is_plain_name, open_dated
from carrysim.feeds.tables.dates import is_date
from carrysim.feeds.tables.grid import Column, Origin, StoredNumber, check_size, tidy
from carrysim.feeds.tables.header import names_dates
from carrysim.feeds.tables.layout import Table
from carrysim.feeds.tables.names import pair_named

_EARLIEST, _LATEST = np.datetime64("1800-01-01"), np.datetime64("2200-12-31")


@dataclass(frozen=True)
class Frame:
    """A user's DataFrame or Series, and what messages call it."""

    name: str
    table: pd.DataFrame | pd.Series

    def __str__(self) -> str:
        return self.name


Source = Path | Frame


def as_source(name: str, given: object) -> Source:
    if isinstance(given, str | os.PathLike):
        return Path(given).expanduser()
    if isinstance(given, pd.DataFrame | pd.Series):
        return Frame(name, given)
    raise DataError(
        f"{name} is of the type {type(given).__name__}. Give a pandas DataFrame with an index of dates, or a path."
    )


class PlainFrame:
    """What a `DatedFile` offers, for numbers that need no parsing. `values` has a row a series."""

    has_names = True
    has_bars = False
    period_months = 0

    def __init__(
        self, origin: Origin, index: pd.DatetimeIndex, names: list[str], values: NDArray[np.float64]
    ) -> None:
        self.origin, self.names, self.main = origin, names, names
        order = slice(None, None, 1 if index.is_monotonic_increasing else -1)
        self._index, self._values, self._lines = index[order], values[:, order], np.arange(len(index))[order]

    def pair_of(self, name: str) -> str | None:
        return pair_named(name)

    def series(self, names: Collection[str] | None = None) -> list[FileSeries]:
        chosen = [
            each for each in zip(self.names, self._values, strict=True) if names is None or each[0] in names
        ]
        check_distinct(self.origin, [(name, name.casefold()) for name, _ in chosen])
        return [
            FileSeries(
                name,
                pd.Series(values, self._index, copy=False),
                Column(self.origin, name, values, self._lines),
                percent=False,
            )
            for name, values in chosen
        ]


def open_source(source: Source, options: ReadOptions, warn: Warn) -> DatedFile | PlainFrame:
    """Messages count a frame's rows from 0, as `iloc` does."""
    if not isinstance(source, Frame):
        return open_dated(source, options, warn)
    origin = Origin(source.name, is_sheet=True)
    frame = _with_dates_as_index(origin, source.table, options)
    if frame.empty:
        raise DataError(f"{origin} is empty. It needs a row a date and a column a series.")
    check_size(origin, *frame.shape)
    index, names = _local_stamps(frame.index), _names(frame.columns)
    if isinstance(index, pd.DatetimeIndex) and all(dtype.kind in "fiub" for dtype in frame.dtypes.tolist()):
        values = frame.to_numpy(dtype=float).T
        if (
            (days := _plain_days(index)) is not None
            and not np.isinf(values).any()
            and all(map(is_plain_name, names))
        ):
            return PlainFrame(origin, days, names, values)
    lines = np.arange(len(frame))
    dates = Column(origin, str(index.name or "index"), np.array(list(map(str, index)), dtype=object), lines)
    columns = [Column(origin, name, _cells(frame.iloc[:, at]), lines) for at, name in enumerate(names)]
    return DatedFile([Table(origin, dates, columns, has_header=True, separator="")], options, warn)


def _with_dates_as_index(
    origin: Origin, given: pd.DataFrame | pd.Series, options: ReadOptions
) -> pd.DataFrame:
    if isinstance(given, pd.Series):
        if given.name is None and given.index.nlevels == 1:
            raise DataError(f'{origin} is a Series with no name. Name it, as in series.rename("AUDUSD").')
        given = given.to_frame("value" if given.name is None else given.name)
    frame = given.reset_index(allow_duplicates=True) if given.index.nlevels > 1 else given
    if frame.empty or (_holds_dates(frame.index) and not options.date_column):
        return frame
    names = [name.casefold() for name in _names(frame.columns)]
    places = [at for at, name in enumerate(names) if name == (options.date_column or "").casefold()]
    if not places and not _holds_dates(frame.index):
        places = [at for at in range(len(names)) if _holds_dates(pd.Index(frame.iloc[:, at]))]
        places = places or [at for at, name in enumerate(names) if names_dates(name)]
    if places:
        return frame.take([at for at in range(len(names)) if at != places[0]], axis=1).set_axis(
            pd.Index(frame.iloc[:, places[0]])
        )
    if isinstance(frame.index, pd.RangeIndex):
        raise DataError(f"{origin} has no dates. Give it an index of dates, or a column of them.")
    return frame


def _holds_dates(labels: pd.Index) -> bool:
    return isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) or is_date(str(labels[0]))


def _local_stamps(index: pd.Index) -> pd.Index:
    """Whole days lose their zone. A period counts from its last day, as in a file."""
    if isinstance(index, pd.PeriodIndex):
        return index.end_time.normalize()
    if not isinstance(index, pd.DatetimeIndex):
        if index.inferred_type != "date" and index.dtype.kind != "M":
            return index
        try:
            index = pd.DatetimeIndex(index)
        except (ValueError, TypeError):
            return index  # the file reader names the cell
    if index.tz is None:
        return index
    local, utc = index.tz_localize(None), index.tz_convert(None)
    if local.is_normalized:
        return local
    # Days in UTC that were converted to a zone in the west would otherwise be known a day early.
    return utc if utc.is_normalized and _weekend_rows(utc) <= _weekend_rows(local) else index


def _weekend_rows(index: pd.DatetimeIndex) -> int:
    return int(is_weekend(index.to_numpy().astype("M8[D]").view(np.int64)).sum())


def _plain_days(index: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """The index as a file's would be, if it has whole days, each once, in either order."""
    if index.tz is not None or index.hasnans:
        return None
    stamps = index.to_numpy()
    ticks, ticks_a_day = stamps.view(np.int64), np.array(1, "M8[D]").astype(stamps.dtype).view(np.int64)
    days = ticks // ticks_a_day
    steps, ends = np.diff(days), days[[0, -1]].view("M8[D]")
    is_plain = (days * ticks_a_day == ticks).all() and ((steps > 0).all() or (steps < 0).all())
    if not is_plain or ends.min() < _EARLIEST or ends.max() > _LATEST:
        return None
    return pd.DatetimeIndex((days * 86_400_000_000_000).view("M8[ns]"), name="date")


def _names(columns: pd.Index) -> list[str]:
    """Of several levels, those that tell the columns apart or name their pair."""
    if columns.nlevels == 1:
        return [tidy(str(name)) for name in columns.tolist()]
    levels = [columns.get_level_values(level) for level in range(columns.nlevels)]
    telling = [level for level in levels if level.nunique() > 1 or pair_named(str(level[0]))] or levels[-1:]
    return [tidy(" ".join(map(str, parts))) for parts in zip(*telling, strict=True)]


def _cells(column: pd.Series) -> NDArray[np.object_]:
    cells = np.full(len(column), "", dtype=object)
    present = column.notna().to_numpy()
    cells[present] = np.array(list(map(_cell, column[present].tolist())), dtype=object)
    return cells


def _cell(value: object) -> str:
    return StoredNumber(float(value)) if isinstance(value, Real) else str(value)
