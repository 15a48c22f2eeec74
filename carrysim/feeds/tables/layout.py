"""A grid to a table: the data rows and their header, without titles, units, totals and footers."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from carrysim.config.errors import DataError, Warn
from carrysim.feeds.tables.dates import all_iso, is_date, is_date_number
from carrysim.feeds.tables.grid import Column, Grid, Origin, keyword, quote, tidy
from carrysim.feeds.tables.header import find_header, names_dates
from carrysim.feeds.tables.numbers import first_value, holds_only_text, is_missing, is_number, whole_number

_SAMPLE_ROWS = 300
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|summe|average|avg|mean|median|min(imum)?|max(imum)?|count|sd|std( ?dev)?|stdev"
)


@dataclass(frozen=True)
class Table:
    """Without a header, the columns are named by their number, from 1. `titles` are the cells above the data."""

    origin: Origin
    dates: Column | None
    columns: list[Column]
    has_header: bool
    separator: str
    titles: tuple[str, ...] = ()


def dated_table(grid: Grid, warn: Warn) -> Table | None:
    """The rows that carry a date; None if no column holds dates."""
    found = _find_dates(grid)
    if found is None:
        return None
    position, first = found
    labels = [row[position] if position < len(row) else "" for row in grid.rows]
    if all_iso(labels[first:]):
        body = list(range(first, len(labels)))
    else:
        # Among spelled dates, a number counts as one only on a row that has values.
        dated = {text for text in set(labels[first:]) if is_date(text) or is_date_number(text)}
        body = [
            row
            for row in range(first, len(labels))
            if labels[row] in dated
            and (_has_numbers(grid.rows[row], position) or _is_bare(grid, row, position))
        ]
    header = find_header(grid, first, _filled(grid, body, position), position)
    header_row, names = header or (-1, [])
    for row in sorted(set(range(header_row + 1, len(labels))).difference(body)):
        if [tidy(cell) for cell in grid.rows[row]] != names:
            _check_undated(grid, row, position, body[0] < row < body[-1], warn)
    return _build(grid, body, names, position, warn)


def undated_table(grid: Grid, warn: Warn) -> Table:
    """The rows that carry numbers, under a header."""
    body = [row for row, cells in enumerate(grid.rows) if _has_numbers(cells)]
    # Titles may hold a number or two, so the data starts at the first row that is nearly as full as the rest.
    usual = np.median([_count_numbers(grid.rows[row][:6]) for row in body[:_SAMPLE_ROWS]] or [0])
    while body and 2 * _count_numbers(grid.rows[body[0]][:6]) <= usual:
        del body[0]
    header = find_header(grid, body[0], _filled(grid, body, None), None) if body else None
    if not body:
        raise DataError(f"{grid.origin} has no rows of numbers. Export or download it again.")
    if not header:
        raise DataError(f"{grid.origin.at(grid.lines[body[0]])}: no header names the columns. Add one above.")
    return labelled_table(grid, *header, warn)


def labelled_table(grid: Grid, header_row: int, names: list[str], warn: Warn) -> Table:
    """The rows of numbers under a known header."""
    rows = [row for row in range(header_row + 1, len(grid.rows)) if not grid.rows[row][0].startswith("# ")]
    body = [row for row in rows if _has_numbers(grid.rows[row])]
    while body and any(
        _SUMMARY.fullmatch(keyword(cell)) for cell in grid.rows[body[-1]] if cell not in names
    ):
        body.pop()
    if not body:
        raise DataError(f"{grid.origin} has a header and no rows of numbers. Export or download it again.")
    # A row of words inside the data is a fault, which the cell's own message will name.
    body = [row for row in rows if body[0] <= row <= body[-1]]
    return _build(grid, body, names, None, warn)


def _find_dates(grid: Grid) -> tuple[int, int] | None:
    """The position of the column of dates, and its first row."""
    sample = grid.rows[:_SAMPLE_ROWS]
    counts: Counter[int] = Counter()
    for cells in sample:
        if _has_numbers(cells):
            counts.update(position for position, cell in enumerate(cells[:40]) if is_date(cell))
        if counts and counts.most_common(1)[0][1] >= 10:
            break
    if counts:
        position, fits = min(counts, key=lambda each: (-counts[each], each)), is_date
    elif (numbered := _find_date_numbers(sample)) is not None:
        position, fits = numbered, is_date_number
    elif sum(is_date(cells[0]) for cells in sample) > len(sample) / 3:
        position, fits = 0, is_date
    else:
        return None
    dated = [position < len(cells) and fits(cells[position]) for cells in sample]
    # A title may hold a date too, but it is parted from the first values by the header.
    with_values = (row for row, cells in enumerate(sample) if dated[row] and _has_numbers(cells, position))
    first = next(with_values, dated.index(True))
    while first and dated[first - 1]:
        first -= 1
    return position, first


def _find_date_numbers(sample: list[list[str]]) -> int | None:
    """Numbers count as dates under a name for dates, or in the first column if they have five digits."""
    rows = [cells for cells in sample if _count_numbers(cells) > 1]
    for position in range(min(map(len, rows), default=0)):
        texts = [cells[position].strip() for cells in rows]
        is_named = any(position < len(cells) and names_dates(cells[position]) for cells in sample[:30])
        is_long = position == 0 and sum(text.isdigit() and len(text) > 4 for text in texts) > len(rows) / 2
        if (is_named or is_long) and sum(map(is_date_number, texts)) > len(rows) / 2:
            return position
    return None


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _has_numbers(cells: list[str], aside: int | None = None) -> bool:
    return any(is_number(cell) for position, cell in enumerate(cells) if cell and position != aside)


def _is_bare(grid: Grid, row: int, position: int) -> bool:
    """A dated row with no number is data, unless it is a footnote that starts with a year."""
    cells = grid.rows[row]
    return len(cells[position].strip()) > 4 or all(map(is_missing, cells[:position] + cells[position + 1 :]))


def _filled(grid: Grid, body: list[int], aside: int | None) -> list[int]:
    sample = (grid.rows[row] for row in body[:50] + body[-50:])
    return sorted({position for cells in sample for position, cell in enumerate(cells) if cell} - {aside})


def _check_undated(grid: Grid, row: int, position: int, inside: bool, warn: Warn) -> None:
    """Titles and footers are dropped, but never a row that could be data."""
    cells = grid.rows[row]
    place = grid.origin.at(grid.lines[row])
    label = tidy(cells[position]) if position < len(cells) else ""
    texts = [cell for cell in cells if not is_missing(cell)]
    if not texts or (cells[0].lstrip().startswith("#") and not re.match(r"#[A-Z/0]+[!?]?$|##+$", cells[0])):
        return
    if not _has_numbers(cells, position):
        if re.fullmatch(r"\d[\d/.-]*", label) and row == len(grid.rows) - 1 and grid.ends_in_mid_line:
            raise DataError(f"{place}: the file is cut off at {quote(label)}. Copy or download it again.")
        if inside and len(texts) > 1:
            raise DataError(
                f"{place}: {quote(texts[0])} starts a row of text among the data, such as a second table's "
                "header. Delete the row, or give each table its own file."
            )
        return
    if any(_SUMMARY.fullmatch(keyword(cell)) for cell in (label, cells[0])):
        return
    is_prose = grid.spaced and 2 * _count_numbers(cells) <= len(texts) and len(texts) > 2
    if inside or (not is_prose and (not label or re.search(r"\d", label))):
        problem = f"{quote(label)} is not a date" if label else "the row has values and no date"
        raise DataError(f"{place}: {problem}. Write the date as 2024-01-31, or delete the row.")
    if not is_prose:
        warn(f"{place} was left out, because {quote(label)} is not a date.")


def _build(grid: Grid, body: list[int], names: list[str], date_position: int | None, warn: Warn) -> Table:
    rows = [grid.rows[row] for row in body]
    lines = np.array(grid.lines)[body]
    lengths = np.fromiter(map(len, rows), dtype=np.int64)
    width = max(int(lengths.max()), len(names))
    named_width = max((position + 1 for position, name in enumerate(names) if name), default=width)
    if (lengths < named_width).any():
        _check_short_rows(grid, body, named_width, date_position is not None, warn)
    if (lengths < width).any():
        rows = [row + [""] * (width - len(row)) for row in rows]
    cells = np.array(rows, dtype=object)
    if grid.ends_in_mid_line and body[-1] == len(grid.rows) - 1:
        _check_last_cell(cells[-21:, -1].tolist(), grid.origin.at(lines[-1]), warn)

    above = [[tidy(cell) for cell in row] for row in grid.rows[max(body[0] - 30, 0) : body[0]]]
    # A row labels the columns if it fits them. 'Pair,EURUSD' over three columns is a title.
    labels = [row for row in above if len(row) >= named_width and not any(row[width:])]
    labels = [row + [""] * width for row in labels if any(row[2:]) or width <= 2]
    dates, columns, unnamed = None, [], []
    for position in range(width):
        name = names[position] if position < len(names) else ""
        own = tuple(row[position] for row in labels if row[position])
        column = Column(grid.origin, name or str(position + 1), cells[:, position], lines, own)
        if position == date_position:
            dates = column
        elif name or holds_only_text(column) or (not names and first_value(column)):
            columns.append(column)
        elif first_value(column) and not (position < named_width and counts_rows(column)):
            unnamed.append(column)
    if unnamed:
        _report_unnamed(unnamed[0], warn)
    return Table(
        grid.origin,
        dates,
        columns,
        bool(names),
        grid.separator,
        tuple(cell for row in above for cell in row if cell),
    )


def _check_short_rows(grid: Grid, body: list[int], width: int, dated: bool, warn: Warn) -> None:
    """Exports drop empty cells at the end of a row, but a cell lost in the middle looks the same."""
    short = [row for row in body if len(grid.rows[row]) < width and _has_numbers(grid.rows[row])]
    if not short:
        return
    is_cut = short[-1] == len(grid.rows) - 1 and grid.ends_in_mid_line
    row = short[-1] if is_cut else short[0]
    problem = f"{grid.origin.at(grid.lines[row])} has {len(grid.rows[row])} cells where {width} are expected"
    if is_cut:
        raise DataError(f"{problem}, so the file looks cut off. Copy it again, or complete the row.")
    if dated and (grid.spaced or len(short) == 1):
        raise DataError(
            f"{problem}, so its values may be in the wrong columns. Write N/A for each that is missing."
        )
    if dated:
        warn(f"{problem}. In it and {len(short) - 1} more rows, the last columns were read as missing.")


def _check_last_cell(cells: list[str], place: str, warn: Warn) -> None:
    *above, last = cells
    if len(above) >= 5 and is_number(last) and len(last) + 1 < min(map(len, above)):
        warn(f"{place}: the file ends at {quote(last)}, shorter than the values above. It may be cut off.")


def _report_unnamed(column: Column, warn: Warn) -> None:
    """People jot figures beside a sheet's table. In text, an extra cell may have shifted the others."""
    text = first_value(column)
    line = column.lines[column.cells.tolist().index(text)]
    problem = f"{column.origin.at(line)}: {quote(text)} is in column {column.name}, which has no name"
    if not column.origin.is_sheet:
        raise DataError(
            f"{problem}. Name the column, or if a comma inside a number split it in two, put it in quotes."
        )
    warn(f"{problem}. Columns with no name were left out.")


def counts_rows(column: Column) -> bool:
    """True of an index column such as pandas and R write."""
    steps = np.diff([whole_number(cell) for cell in column.cells])
    return whole_number(column.cells[0]) >= 0 and set(steps.tolist()) in ({1}, {-1}, set())
