"""Lay rows out as the VALUES of few statements, with few parameters. Both cost SQLite more than the rows do."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Any, TypeAlias

import numpy as np

Statements: TypeAlias = Iterator[tuple[str, list[Any]]]
"""The text after VALUES, and its parameters."""

# A statement takes time to prepare, so only these sizes are used.
_ROWS, _DAYS = (128, 8, 1), (16, 4, 1)
# How many parameters a statement may have since SQLite 3.32. Before, it was 999.
_USUAL_LIMIT = 32_766


def statements(
    constants: list[Any], columns: Sequence[np.ndarray], *, is_by_day: bool, limit: int
) -> Statements:
    """With `is_by_day`, the first two columns are dates and currencies. `limit` is the most parameters."""
    if is_by_day and limit >= _USUAL_LIMIT:
        return _by_day(constants, *columns)
    return _by_row(constants, columns, limit)


def _by_row(constants: list[Any], columns: Sequence[np.ndarray], limit: int) -> Statements:
    sizes = [rows for rows in _ROWS if rows == 1 or len(constants) + rows * len(columns) <= limit]
    for first, stop in _pieces(0, len(columns[0]), sizes):
        values = _rows_text(len(constants), stop - first, len(columns))
        yield values, constants + _interleaved(columns, first, stop)


def _by_day(constants: list[Any], dates: np.ndarray, codes: np.ndarray, *columns: np.ndarray) -> Statements:
    """Days in a row mostly have the same currencies. A statement then binds each date and each code once."""
    bounds = [0, *(np.flatnonzero(dates[1:] != dates[:-1]) + 1).tolist(), len(dates)]
    days, end = dates[bounds[:-1]].tolist(), 0
    for held, alike in groupby(codes[first:after].tolist() for first, after in pairwise(bounds)):
        start, end = end, end + len(list(alike))
        for first, stop in _pieces(start, end, _DAYS):
            values = _days_text(len(constants), stop - first, len(held), len(columns))
            cells = _interleaved(columns, bounds[first], bounds[stop])
            yield values, constants + days[first:stop] + held + cells


def _pieces(first: int, stop: int, sizes: Sequence[int]) -> Iterator[tuple[int, int]]:
    for size in sizes:
        while first + size <= stop:
            yield first, (first := first + size)


def _interleaved(columns: Sequence[np.ndarray], first: int, stop: int) -> list[Any]:
    cells: list[Any] = [None] * (len(columns) * (stop - first))
    for offset, column in enumerate(columns):
        cells[offset :: len(columns)] = column[first:stop].tolist()
    return cells


@lru_cache(maxsize=128)
def _rows_text(constants: int, rows: int, width: int) -> str:
    return _text([range(1, constants + 1)] * rows, width)


@lru_cache(maxsize=128)
def _days_text(constants: int, days: int, codes: int, width: int) -> str:
    shared = range(1, constants + 1)
    return _text(
        [
            (*shared, constants + day, constants + days + code)
            for day in range(1, days + 1)
            for code in range(1, codes + 1)
        ],
        width,
    )


def _text(rows: Sequence[Sequence[int]], width: int) -> str:
    """Each row has the numbered parameters that it lists, and then `width` of its own.

    A bare ? is quicker to prepare. It counts on from the highest number so far, so the first is given its own.
    """
    text = ", ".join(
        f"({', '.join([*(f'?{number}' for number in shared), *['? '] * width])})" for shared in rows
    )
    return text.replace("? ", f"?{max(rows[-1], default=0) + 1}", 1)
