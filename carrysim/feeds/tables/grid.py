"""Cells as a file holds them, each with its place for messages."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carrysim.config.errors import DataError
from carrysim.config.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

SPACES = " "

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\ufeff]")


class StoredNumber(str):
    """A workbook's numeric cell. Unlike text, its point is always the decimal mark."""

    __slots__ = ()


@dataclass(frozen=True)
class Origin:
    """A file, a member of a zip or a sheet. `stems` are its own bare name, then those of what holds it."""

    name: str
    is_sheet: bool = False
    is_transposed: bool = False
    stems: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.name

    def line(self, number: int) -> str:
        return f"{'column' if self.is_transposed else 'row' if self.is_sheet else 'line'} {number}"

    def at(self, number: int) -> str:
        return f"{self.name}, {self.line(number)}"


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, and the line on which each starts."""

    origin: Origin
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    ends_in_mid_line: bool = False

    @property
    def spaced(self) -> bool:
        return self.separator == SPACES


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` are text, or the numbers of a DataFrame that needs no parsing. `labels` stand above them."""

    origin: Origin
    name: str
    cells: NDArray[Any]
    lines: NDArray[np.int64]
    labels: tuple[str, ...] = ()

    def at(self, row: int | np.integer[Any]) -> str:
        across = "row" if self.origin.is_transposed else "column"
        return f"{self.origin.at(self.lines[row])}, {across} {quote(self.name)}"

    def holding(self, text: str) -> str:
        """The place of the first cell with this text."""
        return self.at(self.cells.tolist().index(text))

    def take(self, rows: NDArray[Any] | slice) -> "Column":
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])


def tidy(text: str) -> str:
    """A name without control codes, stray spaces or accents stored apart from their letters."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def keyword(text: str) -> str:
    """A header in the form in which it is compared with known words: 'Std. Dev (%)' is 'std dev'."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", "", tidy(text)).casefold()))


def quote(cell: object) -> str:
    """A user's text, short and safe to print."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: list[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(quote, names[:12])) + more


def check_size(origin: Origin, height: int, width: int) -> None:
    if width > MAX_COLUMNS:
        raise DataError(
            f"{origin} has {width:,} columns; the limit is {MAX_COLUMNS:,}. Keep only those that you need."
        )
    if height > MAX_ROWS:
        raise DataError(f"{origin} has {height:,} rows; the limit is {MAX_ROWS:,}. Split the file.")
    if height * width > MAX_CELLS:
        raise DataError(
            f"{origin} spans {height:,} rows and {width:,} columns; the limit is {MAX_CELLS:,} cells. "
            "Delete stray cells, or split the file."
        )
