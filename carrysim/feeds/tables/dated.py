"""A file's dated series, each sorted and with one value a date."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.errors import DataError, Warn
from carrysim.config.limits import MAX_COLUMNS
from carrysim.config.reading import ReadOptions, how_to_set
from carrysim.feeds.tables.dates import is_date, parse_dates
from carrysim.feeds.tables.encoding import check_readable
from carrysim.feeds.tables.files import read_grid
from carrysim.feeds.tables.grid import Column, Origin, keyword, listing, quote
from carrysim.feeds.tables.layout import Table, dated_table
from carrysim.feeds.tables.long import Selection, select_series
from carrysim.feeds.tables.names import is_market_name
from carrysim.feeds.tables.numbers import first_value, holds_only_text, is_missing, parse_numbers

_STRAY_DAYS = 25
_GROUPED_BY_POINTS = re.compile(r"-?(0|[1-9]\d{0,2}(\.\d{3})?)")
_NUMBER_WITH_UNIT = re.compile(r"\D{0,4}\d[\d.,]*\D{0,8}")


@dataclass(frozen=True)
class FileSeries:
    """`values` has a sorted, unique index of dates; `cells` lies beside it, row for row."""

    name: str
    values: pd.Series
    cells: Column
    percent: bool

    @property
    def place(self) -> str:
        return f"{self.cells.origin}, column {quote(self.name)}"


class DatedFile:
    """The names come first, so that a fault in a column that nobody asks for stops nothing."""

    def __init__(self, table: Table, dates: Column, options: ReadOptions, warn: Warn) -> None:
        self.origin: Origin = table.origin
        self._decimal = options.decimal
        dates, columns = _choose_dates(dates, table.columns, options)
        parsed = parse_dates(dates, options.date_order, warn)
        _warn_of_strays(dates, parsed.days, warn)
        self._days = parsed.days
        self._index = pd.DatetimeIndex(parsed.days.astype("datetime64[ns]"), name="date")
        self.period_months = parsed.months
        numbers: list[Column] = []
        texts: list[Column] = []
        for column in columns:
            is_text = holds_only_text(column) and not is_market_name(column.name)
            (texts if is_text else numbers).append(column)
        if not numbers:
            hint = f" Column {quote(texts[0].name)} starts with {quote(texts[0].cells[0])}." if texts else ""
            raise DataError(f"{self.origin} has dates but no column of numbers.{hint}")
        if table.separator == ";" and options.decimal is None:
            _warn_if_points_may_group(numbers, warn)
        self._selections = select_series(dates, numbers, texts)
        if len(self._selections) > MAX_COLUMNS:
            raise DataError(
                f"{self.origin} has {len(self._selections):,} series; the limit is {MAX_COLUMNS:,}. "
                "Keep only those that you need."
            )
        self.names = [selection.name for selection in self._selections]
        self.has_names = table.has_header or self._selections[0].rows is not None
        if self._selections[0].rows is None:
            _warn_of_unread_numbers(texts, warn)

    def series(self, names: Collection[str] | None = None) -> list[FileSeries]:
        """The series with these names, or all of them, in the file's order."""
        selections = [each for each in self._selections if names is None or each.name in names]
        check_distinct(self.origin, [(each.name, each.name.casefold()) for each in selections])
        columns = [each.column if each.rows is None else each.column.take(each.rows) for each in selections]
        numbers = parse_numbers(columns, self._decimal)
        return [
            self._sorted(selection, column, parsed.values, parsed.percent)
            for selection, column, parsed in zip(selections, columns, numbers, strict=True)
        ]

    def _sorted(
        self, selection: Selection, column: Column, values: NDArray[np.float64], percent: bool
    ) -> FileSeries:
        check_readable(selection.name, str(self.origin))
        days, index = self._days, self._index
        if selection.rows is not None:
            days, index = days[selection.rows], index[selection.rows]
        if not (index.is_monotonic_increasing and index.is_unique):
            rows = _one_row_a_date(selection.name, column, days, values)
            index, values, column = index[rows], values[rows], column.take(rows)
        return FileSeries(selection.name, pd.Series(values, index=index), column, percent)


def open_dated(path: Path, options: ReadOptions, warn: Warn) -> DatedFile:
    grid = read_grid(path, options, warn)
    table = dated_table(grid, warn)
    if table is None or table.dates is None:
        if any(sum(map(is_date, cells)) > 1 for cells in grid.rows[:30]):
            raise DataError(f"{grid.origin} has its dates across a row. Transpose it: a row for each date.")
        row = min(1, len(grid.rows) - 1)
        raise DataError(
            f"{grid.origin} has no data rows with a date: {grid.origin.line(grid.lines[row])} starts with "
            f"{quote(grid.rows[row][0])}. Each row needs a date, such as 2024-01-31, and its values."
        )
    return DatedFile(table, table.dates, options, warn)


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


def _choose_dates(first: Column, others: list[Column], options: ReadOptions) -> tuple[Column, list[Column]]:
    """Exports that set series side by side give each its own dates, which must not be taken for one."""
    dated = [first]
    rest: list[Column] = []
    for column in others:
        (dated if is_date(first_value(column)) else rest).append(column)
    for column in dated:
        if options.date_column and column.name.casefold() == options.date_column.casefold():
            return column, rest
    for column in dated[1:]:
        # A column with one date throughout is the day of the download.
        if len(set(column.cells)) > 1 and not _agree(first, column, options.date_order):
            raise DataError(
                f"{first.origin}: the columns {listing([first.name, column.name])} hold different dates. If "
                "each series has its own, give each its own file. If one column gives the day on which the "
                f"whole row was known, name it, as in {how_to_set('date_column', first.name)}."
            )
    return _with_month_and_day(first, rest)


def _agree(first: Column, other: Column, order: str | None) -> bool:
    """The same days in any spelling, or the months that the first column's days fall in."""
    if (first.cells == other.cells).all():
        return True
    try:
        own, theirs = (parse_dates(column, order, lambda _: None) for column in (first, other))
    except DataError:
        return False
    unit = "datetime64[M]" if theirs.months else "datetime64[D]"
    return own.months <= theirs.months and bool((own.days.astype(unit) == theirs.days.astype(unit)).all())


def _with_month_and_day(dates: Column, others: list[Column]) -> tuple[Column, list[Column]]:
    """Joins a date that is spread over the columns year, month and perhaps day."""
    by_word = {keyword(column.name): column for column in others}
    if keyword(dates.name) != "year" or "month" not in by_word:
        return dates, others
    parts = [by_word[word] for word in ("month", "day") if word in by_word]
    rows = zip(dates.cells, *(part.cells for part in parts), strict=True)
    cells = np.array(["-".join(map(str.strip, row)) for row in rows], dtype=object)
    return replace(dates, cells=cells), [each for each in others if all(each is not part for part in parts)]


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


def _warn_of_strays(column: Column, days: NDArray[np.datetime64], warn: Warn) -> None:
    """In a file that is otherwise in order, a date far from both neighbours is likely a typing slip."""
    numbers = days.astype(np.int64)
    if (np.diff(numbers) < 0).sum() > (np.diff(numbers) > 0).sum():
        numbers = -numbers
    if len(numbers) < 5 or (np.diff(numbers) < 0).sum() > max(1, len(numbers) // 50):
        return
    before, own, after = numbers[:-2], numbers[1:-1], numbers[2:]
    distance = np.maximum(own - after, before - own)
    for row in np.flatnonzero((before <= after) & (distance > np.maximum(after - before, _STRAY_DAYS)))[:5]:
        warn(
            f"{column.at(row + 1)}: {quote(column.cells[row + 1])} lies between {days[row]} and "
            f"{days[row + 2]}, so it may be mistyped. It was read as {days[row + 1]}."
        )


def _one_row_a_date(
    name: str, column: Column, days: NDArray[np.datetime64], values: NDArray[np.float64]
) -> NDArray[np.intp]:
    """Rows in date order. Of a date's rows, one with a value is kept, and all values must agree."""
    rows = np.lexsort((np.isnan(values), days))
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
