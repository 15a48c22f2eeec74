"""Long tables, where a column says which series each row belongs to."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from carrysim.config.errors import DataError
from carrysim.feeds.tables.bars import closes
from carrysim.feeds.tables.grid import Column, keyword, tidy
from carrysim.feeds.tables.names import is_market_name

# In order of preference.
_VALUE_WORDS = (
    "obs value", "value", "values", "wert", "valor", "valeur", "mid", "close", "px last", "last", "price", "rate",
)  # fmt: skip
_KEY_WORDS = re.compile(
    r"(currency )?pair|currency( code)?|ccy|ticker|symbol|(time ?)?series( id| name| key| code)?|indicator"
    r"|variable|name|asset|instrument|code|id|key|ref(erence)? area|country"
)
_NOTE_WORDS = re.compile(r"\b(status|conf\w*|remarks?|notes?|comments?|source|flags?|weekday|day|obs com)\b")
_BASE_AND_QUOTE = (
    ("base", "quote"),
    ("base cur", "quote cur"),
    ("base currency", "quote currency"),
    ("from", "to"),
    ("currency denom", "currency"),
)


@dataclass(frozen=True, eq=False)
class Selection:
    """One series: its column of values, and its rows if it does not fill the column."""

    name: str
    column: Column
    rows: NDArray[np.intp] | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        return self.column.labels if self.rows is None else ()


def select_series(dates: Column, numbers: list[Column], texts: list[Column]) -> list[Selection]:
    """The series of a long table, or none if the table is wide."""
    if any(is_market_name(column.name) for column in numbers):
        return []
    by_word = {keyword(column.name): column for column in numbers}
    values = next(([by_word[word]] for word in _VALUE_WORDS if word in by_word), None) or closes(numbers)
    keys = _key_columns(dates, texts, len(values) < len(numbers) or keyword(values[0].name) in _VALUE_WORDS)
    groups = _group_rows(keys)
    if len(groups) == 1 and len(values) > 1:
        return []
    return [
        Selection(label if len(values) == 1 else f"{label} {column.name}", column, rows)
        for label, rows in groups.items()
        for column in values
    ]


def _key_columns(dates: Column, texts: list[Column], has_value_column: bool) -> list[Column]:
    by_word = {keyword(column.name): column for column in texts}
    for base, quote in _BASE_AND_QUOTE:
        if base in by_word and quote in by_word:
            return [by_word[base], by_word[quote]]
    others = [column for column in texts if not _NOTE_WORDS.search(keyword(column.name))]
    keys = [column for column in others if all(map(is_market_name, set(column.cells) - {""}))]
    keys += [column for column in others if _KEY_WORDS.fullmatch(keyword(column.name))]
    chosen = [max(keys, key=lambda column: len(set(map(str.casefold, column.cells))) > 1)] if keys else []
    # One key may not be enough, as with a currency's several tenors.
    for column in others if chosen or has_value_column else []:
        if _distinct_rows([dates, *chosen, column]) > _distinct_rows([dates, *chosen]):
            chosen.append(column)
    return chosen


def _distinct_rows(columns: list[Column]) -> int:
    return len(set(zip(*(column.cells for column in columns), strict=True)))


def _group_rows(keys: list[Column]) -> dict[str, NDArray[np.intp]]:
    rows_by_cells: dict[tuple[str, ...], list[int]] = {}
    for row, cells in enumerate(zip(*(key.cells for key in keys), strict=True)):
        rows_by_cells.setdefault(cells, []).append(row)
    spellings: dict[str, str] = {}
    groups: dict[str, list[int]] = {}
    for cells, rows in rows_by_cells.items():
        if not (label := tidy(" ".join(cells))):
            raise DataError(f"{keys[0].at(rows[0])}: the row names no series. Fill in the cell.")
        folded = unicodedata.normalize("NFKC", label).casefold()
        groups.setdefault(spellings.setdefault(folded, label), []).extend(rows)
    return {label: np.sort(rows) for label, rows in groups.items()}
