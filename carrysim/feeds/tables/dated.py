"""A file's dated series, each sorted and with one value a date."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.currencies import market_pair
from carrysim.config.errors import DataError, Warn
from carrysim.config.limits import MAX_COLUMNS
from carrysim.config.reading import ReadOptions, how_to_set
from carrysim.feeds.tables.bars import are_bars, close_by_numbers, closes, is_close
from carrysim.feeds.tables.date_columns import read_dates
from carrysim.feeds.tables.dates import Dates
from carrysim.feeds.tables.encoding import check_readable
from carrysim.feeds.tables.files import read_grid
from carrysim.feeds.tables.grid import Column, Origin, keyword, quote, tidy
from carrysim.feeds.tables.layout import Table, dated_table
from carrysim.feeds.tables.long import Selection, select_series
from carrysim.feeds.tables.names import is_market_name, pair_named, unexplained_words, units_named
from carrysim.feeds.tables.numbers import holds_only_text, is_missing, parse_numbers, whole_number
from carrysim.feeds.tables.reshape import plain_grids
from carrysim.feeds.tables.times import TradingDays, trading_days

_UNIT_OR_PAIR = re.compile("[A-Z]{3} ?/ ?[A-Z]{3}")
_UNITS_WORDS = re.compile("unit mult(iplier)?|units?|nominal|amount|quantity|per")
_GROUPED_BY_POINTS = re.compile(r"-?(0|[1-9]\d{0,2}(\.\d{3})?)")
_NUMBER_WITH_UNIT = re.compile(r"\D{0,4}\d[\d.,]*\D{0,8}")


@dataclass(frozen=True)
class FileSeries:
    """`values` has a sorted, unique index of dates; `cells` lies beside it, row for row.

    `units` is how many of the base currency a price is for, if the values are prices: one number, or one a row.
    """

    name: str
    values: pd.Series
    cells: Column
    percent: bool
    units: int | NDArray[np.float64] = 1

    @property
    def place(self) -> str:
        return f"{self.cells.origin}, column {quote(self.name)}"


class NoDatedRowsError(DataError):
    """The file is no table of dated values, as a page of notes is not."""


class Headed(Protocol):
    """Series by name. `main` leaves out those that only accompany another, as a bar's high does its close."""

    origin: Origin
    has_names: bool
    has_bars: bool
    names: list[str]
    main: list[str]

    def pair_of(self, name: str) -> str | None: ...


@dataclass(frozen=True)
class _Block:
    """What the series under one column of dates share. `subject` is the pair that the whole table is about."""

    dates: Dates
    are_bars: bool
    units: NDArray[np.float64] | None
    subject: str | None


class DatedFile:
    """The names come first, so that a fault in a column that nobody asks for stops nothing."""

    def __init__(self, tables: list[Table], options: ReadOptions, warn: Warn) -> None:
        self.origin: Origin = tables[0].origin
        self.has_names = tables[0].has_header
        self.main: list[str] = []
        self._options, self._warn = options, warn
        self._found: list[tuple[Selection, _Block]] = []
        for table in tables:
            self._add(table, table.origin.stems if len(tables) == 1 else ())
        if len(self._found) > MAX_COLUMNS:
            raise DataError(
                f"{self.origin} has {len(self._found):,} series; the limit is {MAX_COLUMNS:,}. "
                "Keep only those that you need."
            )
        self.names = [selection.name for selection, _ in self._found]
        self.has_bars = any(block.are_bars for _, block in self._found)
        periods = {block.dates.months for _, block in self._found}
        self.period_months = periods.pop() if len(periods) == 1 else 0

    def _add(self, table: Table, stems: tuple[str, ...]) -> None:
        column, dates, others = read_dates(table, self._options, self._warn)
        texts = [each for each in others if holds_only_text(each) and not is_market_name(each.name)]
        numbers = [each for each in others if each not in texts]
        if not numbers:
            hint = f" Column {quote(texts[0].name)} starts with {quote(texts[0].cells[0])}." if texts else ""
            raise DataError(f"{self.origin} has dates but no column of numbers.{hint}")
        if table.separator == ";" and self._options.decimal is None:
            _warn_if_points_may_group(numbers, self._warn)
        units, values = _split_units(numbers)
        has_bars = are_bars(numbers)
        if selections := select_series(column, values, texts):
            self.has_names, chosen = True, numbers
        else:
            selections, chosen = [Selection(each.name, each) for each in numbers], closes(values)
            if not has_bars and (close := close_by_numbers(values, table.has_header, dates.newest_first)):
                has_bars, chosen = True, [close]
            if not has_bars:  # beside bars, such a column is the volume
                _warn_of_unread_numbers(texts, self._warn)
        main = [each for each in selections if each.column in chosen]
        subject = _subject(table, main[0].name, has_bars, stems) if len(main) == 1 else None
        _warn_if_unit_may_be_inverse(table, column, self._options, self._warn)
        block = _Block(dates, has_bars, units, subject)
        taken = {selection.name for selection, _ in self._found}
        for each in selections:
            name = f"{each.name} {subject or len(self._found) + 1}" if each.name in taken else each.name
            self._found.append((replace(each, name=name), block))
            self.main += [name] * (each in main)

    def pair_of(self, name: str) -> str | None:
        """The real pair in a series' name, else in a row above it, else in the title or the name of the file."""
        selection, block = self._found[self.names.index(name)]
        above = {pair for label in selection.labels if (pair := pair_named(label))}
        return pair_named(name) or (above.pop() if len(above) == 1 else None if above else block.subject)

    def find(self, wanted: str) -> str | None:
        """The series with this name, or else the one that has it in a row above, or as its pair."""
        folded = tidy(wanted).casefold()
        found = [name for name in self.names if name.casefold() == folded][:1] or [
            each.name
            for each, _ in self._found
            if folded in (keyword(each.name), *map(str.casefold, each.labels))
            or (each.name in self.main and self.pair_of(each.name) == (pair_named(wanted) or ""))
        ]
        found = [name for name in found if name in self.main] or found
        return found[0] if len(found) == 1 else None

    def series(self, names: Collection[str] | None = None) -> list[FileSeries]:
        """The series with these names, or all of them, in the file's order."""
        found = [(each, block) for each, block in self._found if names is None or each.name in names]
        check_distinct(self.origin, [(each.name, each.name.casefold()) for each, _ in found])
        columns = [each.column if each.rows is None else each.column.take(each.rows) for each, _ in found]
        numbers = parse_numbers(columns, self._options.decimal)
        notes: list[str] = []
        timings: dict[tuple[int, int], tuple[TradingDays, pd.DatetimeIndex]] = {}
        series = []
        for (each, block), column, parsed in zip(found, columns, numbers, strict=True):
            check_readable(each.name, str(self.origin))
            own = slice(None) if each.rows is None else each.rows
            if (key := (id(block), id(each.rows))) not in timings:
                timing = trading_days(block.dates.take(own), block.are_bars, self._options, notes.append)
                index = pd.DatetimeIndex(timing.days.astype("datetime64[ns]"), name="date")
                timings[key] = timing, index if self.period_months else known_days(index, block.dates.months)
            timing, index = timings[key]
            values, rows = parsed.values, np.arange(len(index))
            if not (index.is_monotonic_increasing and index.is_unique and not index.hasnans):
                rows = _one_row_a_date(each.name, column, timing, values)
                index, values, column = index[rows], values[rows], column.take(rows)
            named = next(filter(None, map(units_named, (each.name, *each.labels))), 1)
            units = named if block.units is None else block.units[own][rows]
            series.append(
                FileSeries(each.name, pd.Series(values, index=index), column, parsed.percent, units)
            )
        for note in dict.fromkeys(notes):
            self._warn(f"{self.origin}: {note}")
        return series


def open_dated(path: Path, options: ReadOptions, warn: Warn) -> DatedFile:
    tables = []
    for grid in plain_grids(read_grid(path, options, warn)):
        if (table := dated_table(grid, warn)) is None:
            row = min(1, len(grid.rows) - 1)
            raise NoDatedRowsError(
                f"{grid.origin} has no data rows with a date: {grid.origin.line(grid.lines[row])} starts with "
                f"{quote(grid.rows[row][0])}. Each row needs a date, such as 2024-01-31, and its values."
            )
        tables.append(table)
    return DatedFile(tables, options, warn)


def known_days(days: pd.DatetimeIndex, period_months: int) -> pd.DatetimeIndex:
    """A value for 2024-01 cannot have been known before that month's end."""
    return days + pd.offsets.MonthEnd(period_months) if period_months else days


def check_distinct(origin: Origin, meanings: list[tuple[str, str]]) -> None:
    """`meanings` pairs each name as written with what it stands for."""
    seen: dict[str, str] = {}
    for name, meaning in meanings:
        if meaning in seen:
            raise DataError(
                f"{origin} has duplicate columns: {quote(seen[meaning])} and {quote(name)} name the same "
                "thing. Keep one, or rename one."
            )
        seen[meaning] = name


def _subject(table: Table, series_name: str, has_bars: bool, stems: tuple[str, ...]) -> str | None:
    """The pair of a table's only series. 'EURUSD signal.csv' does not make a column of scores a price."""
    if titled := {pair for title in table.titles if (pair := pair_named(title))}:
        return titled.pop() if len(titled) == 1 else None
    is_price = (
        has_bars or not table.has_header or is_close(series_name) or not unexplained_words(series_name, "")
    )
    for stem in stems:
        if pair := pair_named(stem):
            return pair if is_price or not unexplained_words(stem, pair) else None
    return None


@lru_cache(maxsize=MAX_COLUMNS)
def is_plain_name(name: str) -> bool:
    """Whether a column is a series as it stands: no bar's close, and nothing to do with units."""
    return not (is_close(name) or units_named(name) or _UNITS_WORDS.fullmatch(keyword(name)))


def _split_units(numbers: list[Column]) -> tuple[NDArray[np.float64] | None, list[Column]]:
    """A column may say for how many units each price is: 1 or 100, or as in SDMX the power of ten."""
    for column in numbers if len(numbers) > 1 else ():
        if match := _UNITS_WORDS.fullmatch(keyword(column.name)):
            read = {cell: whole_number(cell) for cell in set(column.cells)}
            units = np.array([read[cell] for cell in column.cells], dtype=float)
            units = 10 ** np.minimum(units, 10) if "mult" in match[0] else units
            if (stated := set(units[~np.isnan(units)])) and stated <= {10**power for power in range(10)}:
                return units, [each for each in numbers if each is not column]
    return None, numbers


def _warn_if_unit_may_be_inverse(table: Table, dates: Column, options: ReadOptions, warn: Warn) -> None:
    """As a pair, CHF/EUR is the price of a franc. As a unit above a column, it may be francs per euro."""
    headers = [] if keyword(dates.name).startswith("unit") else [each.name for each in table.columns]
    settled = {*options.quoted_as, *map(pair_named, headers)}
    for text in dict.fromkeys(filter(_UNIT_OR_PAIR.fullmatch, table.titles)):
        base, quoted = text[:3], text[-3:]
        if pair_named(text) not in (None, market_pair(base, quoted)) and not settled & {
            base + quoted,
            quoted + base,
        }:
            warn(
                f"{table.origin}: {text} was read as the price of one {base}. If it means {base} per {quoted}, "
                f"give {how_to_set('quoted_as', quoted + base)}."
            )


def _warn_if_points_may_group(columns: list[Column], warn: Warn) -> None:
    """Where semicolons part the cells, 1.316 may well be 1316."""
    cells = [cell for column in columns for cell in column.cells if not is_missing(cell)]
    if all(_GROUPED_BY_POINTS.fullmatch(cell.strip()) for cell in cells):
        for column in columns:
            if text := next((cell for cell in column.cells if "." in cell and not is_missing(cell)), ""):
                warn(
                    f"{column.holding(text)}: the point in {quote(text)} was read as a decimal mark, but it "
                    f"could separate thousands. Say which with {how_to_set('decimal', 'point', 'comma')}."
                )
                return


def _warn_of_unread_numbers(texts: list[Column], warn: Warn) -> None:
    for column in texts:
        text = next(filter(None, column.cells))
        if _NUMBER_WITH_UNIT.fullmatch(text):
            warn(f"{column.holding(text)}: {quote(text)} is not a number, so the column was left out.")


def _one_row_a_date(
    name: str, column: Column, timing: TradingDays, values: NDArray[np.float64]
) -> NDArray[np.intp]:
    """Rows in date order. Of a date's rows, the latest with a value is kept, and those of one time must agree."""
    days = timing.days
    times = (days if timing.times is None else timing.times).astype(np.int64)
    rows = np.lexsort((-times, np.isnan(values), days))
    rows = rows[~np.isnat(days[rows])]
    is_latest = times[rows] == times[rows][np.searchsorted(days[rows], days[rows])]
    rows = rows[is_latest]
    repeats = days[rows][1:] == days[rows][:-1]
    ordered = values[rows]
    conflicts = np.flatnonzero(repeats & (ordered[1:] != ordered[:-1]) & ~np.isnan(ordered[1:]))
    if len(conflicts):
        one, other = rows[conflicts[0] : conflicts[0] + 2]
        raise DataError(
            f"{column.at(other)}: duplicate date {days[other]}, on which {quote(name)} is "
            f"{quote(column.cells[other])} here and {quote(column.cells[one])} on "
            f"{column.origin.line(column.lines[one])}. Keep one row a day."
        )
    return np.delete(rows, 1 + np.flatnonzero(repeats))
