"""Which of the rows above the data names the columns."""

import re
from collections.abc import Iterator
from itertools import accumulate

from carrysim.feeds.tables.dates import is_date
from carrysim.feeds.tables.grid import Grid, keyword, tidy
from carrysim.feeds.tables.names import pair_named
from carrysim.feeds.tables.numbers import is_missing, is_number

_DATE_WORDS = re.compile(
    r"\b(dates?|datetime|day|time|timestamp|period|month|year|asof|dtyyyymmdd|datum|fecha|data|jour|дата|日期|日付)\b"
)
_UNITS = re.compile(r"|percent|per cent|pct|p a|bps?|index|points|units?|percent (a|per) year")
_ROWS_TO_TRY = 30


def names_dates(name: str) -> bool:
    return _DATE_WORDS.search(keyword(name)) is not None


def find_header(
    grid: Grid, first_row: int, filled: list[int], date_position: int | None
) -> tuple[int, list[str]] | None:
    """The header's row and its names. `filled` lists the columns that hold data, the dates aside.

    Titles, group names, units and vendors' field names all sit beside the real header. The best row names
    pairs, or else names the dates and each column, or else has the most distinct names; then the nearest.
    """
    width = max(map(len, grid.rows[first_row : first_row + 200]))
    candidates = []
    for row in range(max(first_row - _ROWS_TO_TRY, 0), first_row):
        cells = _aligned(grid, row, width, filled, date_position)
        if cells is None:
            continue
        names = [cells[position] for position in filled if position < len(cells) and cells[position]]
        over_dates = cells[date_position] if date_position is not None and date_position < len(cells) else ""
        distinct = {name for name in names if _is_name(name)}
        is_complete = len(names) == len(filled)
        is_dated = names_dates(over_dates) and not over_dates.endswith(":") and not any(map(is_date, names))
        # Numbers can name columns (tenors, security ids), but only beside a name for the dates.
        if not distinct and not (is_dated and is_complete):
            continue
        varies = len(set(names)) > 1 or len(names) == 1
        rank = (
            is_complete and varies and all(map(pair_named, names)) and not any(cells[width:]),
            is_complete and is_dated and (varies or not names),
            len(distinct),
        )
        if not _is_data(names, over_dates):
            candidates.append((rank, row, cells))
    if not candidates:
        return None
    _, row, cells = max(candidates)
    return row, _made_distinct(cells, [other for _, _, other in candidates], filled)


def _made_distinct(names: list[str], other_rows: list[list[str]], filled: list[int]) -> list[str]:
    """A header of two rows, such as tickers under Close, High and Low, needs both to tell columns apart."""
    for row in ([""] * len(names), *other_rows):
        merged: Iterator[str] = accumulate(
            row, lambda left, cell: cell or left
        )  # a name may span several columns
        joined = [f"{name} {more}".strip() for name, more in zip(names, merged, strict=False)]
        if len({joined[position] for position in filled if position < len(joined)}) == len(filled):
            return [joined[position] if position in filled else name for position, name in enumerate(names)]
    return names


def _is_name(text: str) -> bool:
    return not (is_number(text) or is_missing(text) or _UNITS.fullmatch(keyword(text)))


def _is_data(names: list[str], over_dates: str) -> bool:
    """A row of numbers and a note whose date is mistyped."""
    return any(map(is_number, names)) and over_dates[:1].isdigit()


def _aligned(
    grid: Grid, row: int, width: int, filled: list[int], date_position: int | None
) -> list[str] | None:
    cells = [tidy(cell) for cell in grid.rows[row]]
    # NumPy and gnuplot write the header as a comment.
    if cells[0] == "#" and grid.spaced:
        cells = cells[1:]
    elif cells[0].startswith("#"):
        cells[0] = cells[0].lstrip("# ")
        if len(cells) != width:
            return None
    if grid.spaced and len(cells) == width + 1 and keyword(cells[1]) == "time":  # a date keeps its time
        cells[:2] = [" ".join(cells[:2])]
    # R writes no name above its row labels.
    lacks_first = date_position == 0 and len(cells) == width - 1 and width - 1 in filled
    if cells and lacks_first and not names_dates(cells[0]) and (width > 2 or _is_code(cells[0])):
        return ["", *cells] if all(cells) else None
    return None if grid.spaced and len(cells) != width and not names_dates("".join(cells[:1])) else cells


def _is_code(text: str) -> bool:
    """Above a single column, only this tells a name from a title."""
    return text.isupper() and " " not in text
