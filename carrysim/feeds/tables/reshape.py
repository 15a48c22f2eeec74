"""Grids in other shapes, rearranged so that each has one column of dates and a row a date."""

import re
from dataclasses import replace
from itertools import pairwise

from carrysim.feeds.tables.dates import is_date, is_date_number
from carrysim.feeds.tables.grid import Grid, keyword
from carrysim.feeds.tables.header import names_dates
from carrysim.feeds.tables.numbers import is_number

_TOP_ROWS = 40
_YEAR = re.compile(r"\s*(19|20)\d\d\s*")


def plain_grids(grid: Grid) -> list[Grid]:
    return _side_by_side(_with_whole_dates(_with_dates_down(grid)))


def _is_full_date(text: str) -> bool:
    return is_date(text) or (len(text) > 4 and "." not in text and is_date_number(text))


def _with_dates_down(grid: Grid) -> Grid:
    """Transposes a table whose dates run across a row. It may go on under further rows of dates."""

    def is_heading(cells: list[str]) -> bool:
        dates = {cell for cell in cells[1:] if _is_full_date(cell)}
        if len(dates) < 2 or _is_full_date(cells[0]) or any(map(is_number, set(cells) - dates)):
            return False
        # A title may have a date or two among its words.
        return len(set(cells[min(map(cells.index, dates)) :]) - {""}) < 2 * len(dates)

    top = grid.rows[:_TOP_ROWS]
    first = next((row for row, cells in enumerate(top) if is_heading(cells)), None)
    if first is None or any(any(map(is_date, cells[:1])) for cells in top[first:]):
        return grid
    start = next(position for position, cell in enumerate(top[first]) if _is_full_date(cell))
    body = [cells for cells in grid.rows[first:] if "".join(cells[start:]).strip()]
    headings = [row for row, cells in enumerate(body) if is_heading(cells)]
    # Series side by side may each have a first and a last date above them.
    if (
        len(body) < 2
        or len(headings) > len(body) / 2
        or sum(any(map(is_date, row)) for row in body) > len(headings)
    ):
        return grid
    rows, lines = [], []
    for begin, end in pairwise([*headings, len(body)]):
        for position in range(max(map(len, body[begin:end]))):
            cells = [row[position] if position < len(row) else "" for row in body[begin:end]]
            if "".join(cells).strip():
                rows.append(cells)
                lines.append(position + 1)
    return Grid(replace(grid.origin, is_transposed=True), rows, lines, grid.separator)


def _with_whole_dates(grid: Grid) -> Grid:
    """Joins a date that is spread over columns. An empty year or month is the one above it."""
    found = enumerate(_date_parts(names, below) for names, below in pairwise(grid.rows[:_TOP_ROWS]))
    header, parts = next(((row, parts) for row, parts in found if parts), (0, []))
    if not parts:
        return grid
    rows = grid.rows[:header]
    above = [""] * len(parts)
    for row in grid.rows[header:]:
        cells = row + [""] * (max(parts) + 1 - len(row))
        written = [cells[position].strip() for position in parts]
        joined = cells[parts[0]]
        if row != grid.rows[header] and written[-1]:
            above = [own or other for own, other in zip(written, above, strict=True)]
            joined = "-".join(above)
        if written[-1]:
            for position in parts:
                cells[position] = joined if position == parts[0] else ""
        rows.append(cells)
    return replace(grid, rows=rows)


def _date_parts(names: list[str], below: list[str]) -> list[int]:
    """The columns of year, month and perhaps day: so named, or all under the one name of the dates."""
    for year, (name, cell) in enumerate(zip(names, below, strict=False)):
        if _YEAR.fullmatch(cell) and names_dates(name):
            words = [keyword(each) for each in names]
            if words[year] == "year" and "month" in words:
                return [year, *(words.index(word) for word in ("month", "day") if word in words)]
            for end in (year + 3, year + 2):
                date = "-".join(map(str.strip, below[year:end]))
                if end <= len(names) and not any(words[year + 1 : end]) and is_date(date):
                    return list(range(year, end))
    return []


def _side_by_side(grid: Grid) -> list[Grid]:
    """Two columns of dates belong to two tables if an empty column parts them, or they have one header."""
    top = grid.rows[:_TOP_ROWS]
    width = max(map(len, top))
    columns = [
        [row[position].strip() if position < len(row) else "" for row in top] for position in range(width)
    ]
    dated = {
        position: {re.sub(r"[._]\d+$", "", cell).casefold() for cell in cells if names_dates(cell)}
        for position, cells in enumerate(columns)
        if _holds_dates(cells)
    }
    starts = [0]
    has_numbers = [at not in dated and any(map(is_number, cells)) for at, cells in enumerate(columns)]
    for before, position in pairwise(dated):
        gaps = [at + 1 for at in range(before, position) if not any(columns[at][1:])]
        start = gaps[-1] if gaps else position if dated[before] & dated[position] else 0
        if start and any(has_numbers[starts[-1] : start]) and any(has_numbers[start:]):
            starts.append(start)
    if len(starts) == 1:
        return [grid]
    grids = []
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        kept = [row for row, cells in enumerate(grid.rows) if "".join(cells[start:end]).strip()]
        rows, lines = [grid.rows[row][start:end] for row in kept], [grid.lines[row] for row in kept]
        grids.append(Grid(grid.origin, rows, lines, grid.separator, grid.ends_in_mid_line and end is None))
    return grids


def _holds_dates(cells: list[str]) -> bool:
    if sum(map(is_date, cells)) > 1:
        return True
    return sum(map(_is_full_date, cells)) > 1 and any(
        names_dates(cell) for cell in cells if not is_number(cell)
    )
