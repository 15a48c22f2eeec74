"""Set what was measured beside what was printed."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from carrysim.analysis.statistics import Figures
from carrysim.research.reproduce.preset import Preset

_DIGITS = 2


@dataclass(frozen=True)
class Measured:
    """Our figures by row and column. One that is absent cannot be computed. `rows` default to the printed."""

    figures: Mapping[str, Figures]
    rows: Sequence[str] | None = None
    notes: Sequence[str] = ()


class ComparedFigure(NamedTuple):
    """`digits` are the decimals to show of ours."""

    printed: Decimal | None
    ours: float | None
    digits: int


@dataclass(frozen=True)
class ComparisonTable:
    """`cells` go by row and then by column. `rows` and `columns` have the words for each of those keys."""

    title: str
    rows: dict[str, str]
    columns: dict[str, str]
    cells: dict[str, dict[str, ComparedFigure]]
    notes: tuple[str, ...]


def compare(preset: Preset, key: str, measured: Measured) -> ComparisonTable:
    printed = preset.tables[key]

    def cell(row: str, column: str) -> ComparedFigure:
        ours = measured.figures.get(row, {}).get(column)
        digits = preset.digits.get(column, _DIGITS)
        if row in printed.printed:  # any other row is a year, or has a name that the user chose
            digits = preset.digits.get(row, digits)
        return ComparedFigure(
            printed.figure(row, column), ours if ours is None or math.isfinite(ours) else None, digits
        )

    rows = list(printed.printed if measured.rows is None else measured.rows)
    return ComparisonTable(
        printed.title,
        {row: preset.labels.get(row, row) if row in printed.printed else row for row in rows},
        {column: preset.labels.get(column, column) for column in printed.columns},
        {row: {column: cell(row, column) for column in printed.columns} for row in rows},
        (*printed.notes, *measured.notes),
    )


def transposed(by_column: Mapping[str, Figures]) -> dict[str, Figures]:
    by_row: dict[str, Figures] = {}
    for column, figures in by_column.items():
        for row, value in figures.items():
            by_row.setdefault(row, {})[column] = value
    return by_row


def paper_names(names: Iterable[str], printed: Iterable[str]) -> dict[str, str]:
    """A user's names, each as the printed row that it spells, whatever its case and punctuation, or as it is.

    No two get the same row: an exact spelling has the first claim, and then the first in the file.
    """
    renamed = {name: name for name in names}
    free = {_letters(row): row for row in printed if row not in renamed}
    return {name: free.pop(_letters(name), name) for name in renamed}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()
