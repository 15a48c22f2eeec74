"""Which of a table's columns date its rows."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from carrysim.config.errors import DataError, Warn, ignore_warning
from carrysim.config.reading import OptionNeeded, ReadOptions
from carrysim.feeds.tables.dates import CLOCK, Dates, is_date, is_date_number, parse_dates
from carrysim.feeds.tables.grid import Column, keyword, listing, quote
from carrysim.feeds.tables.header import names_dates
from carrysim.feeds.tables.layout import Table
from carrysim.feeds.tables.numbers import first_value, holds_only_text

_STRAY_DAYS = 25
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?Z?$")
_PUBLISHED = re.compile(r"\b(publi|release|known)")


def read_dates(table: Table, options: ReadOptions, warn: Warn) -> tuple[Column, Dates, list[Column]]:
    """The column that dates the rows, its dates with any times beside them, and the columns of all else."""
    assert table.dates is not None
    dated = [table.dates]
    rest: list[Column] = []
    clocks: list[Column] = []
    for column in table.columns:
        (clocks if _holds_times(column) else dated if _holds_dates(column) else rest).append(column)
    column = _choose(dated, rest, table.columns, options)
    days = [_MIDNIGHT.sub("", cell) for cell in column.cells] if clocks and column is table.dates else []
    if days and ":" not in days[0]:
        rows = zip(days, map(_with_colons, clocks[0].cells), strict=True)
        cells = np.array([f"{day} {clock}" for day, clock in rows], dtype=object)
        column = replace(column, name=f"{column.name} {clocks[0].name}", cells=cells)
    dates = parse_dates(column, options.date_order, warn)
    _warn_of_strays(column, dates.days, warn)
    return column, dates, rest


def _holds_times(column: Column) -> bool:
    first = first_value(column)
    return bool(
        CLOCK.fullmatch(first) or (keyword(column.name) == "time" and re.fullmatch(r"\d{1,6}", first))
    )


def _with_colons(clock: str) -> str:
    """A spreadsheet makes 000500 into 500."""
    return ":".join(re.findall("..", clock.zfill(6))) if clock.isdecimal() else clock


def _holds_dates(column: Column) -> bool:
    first = first_value(column)
    return is_date(first) or (
        len(first) > 4 and first.isdecimal() and is_date_number(first) and names_dates(column.name)
    )


def _choose(dated: list[Column], rest: list[Column], in_order: list[Column], options: ReadOptions) -> Column:
    """Series side by side may each have their own dates, which must not be taken for one."""
    first = dated[0]
    named = [each for each in dated if each.name.casefold() == (options.date_column or "").casefold()]
    if len(named) == 1:
        return named[0]
    # A column with one date throughout is the day of the download.
    rivals = [
        each for each in dated[1:] if len(set(each.cells)) > 1 and not _agree(first, each, options.date_order)
    ]
    if not rivals:
        return first
    published = [each for each in (first, *rivals) if _PUBLISHED.search(keyword(each.name))]
    sides = {in_order.index(each) < in_order.index(rivals[0]) for each in rest if not holds_only_text(each)}
    has_own_dates = len({len(set(each.cells)) for each in (first, *rivals)}) == 1
    if len(published) == 1 and len(sides) == 1 and has_own_dates:
        return published[0]
    problem = (
        f"{first.origin}: the columns {listing([first.name, rivals[0].name])} hold different dates. If each "
        "series has its own, put an empty column before each column of dates."
    )
    if first.name.casefold() == rivals[0].name.casefold():
        raise DataError(problem)
    raise OptionNeeded(
        f"{problem} If one column gives the day on which the whole row was known, name it.",
        "date_column",
        *dict.fromkeys(each.name for each in (*published, first, *rivals)),
    )


def _agree(first: Column, other: Column, order: str | None) -> bool:
    """The same days in any spelling, or the months that the first column's days fall in."""
    if (first.cells == other.cells).all():
        return True
    try:
        own, theirs = (parse_dates(column, order, ignore_warning) for column in (first, other))
    except DataError:
        return False
    unit = "datetime64[M]" if theirs.months else "datetime64[D]"
    return own.months <= theirs.months and bool((own.days.astype(unit) == theirs.days.astype(unit)).all())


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
