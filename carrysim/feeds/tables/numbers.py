"""Cells to numbers: missing values, decimal marks, thousands separators and percent signs."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carrysim.config.errors import DataError
from carrysim.config.reading import OptionNeeded
from carrysim.feeds.tables.grid import Column, StoredNumber, quote

_MISSING = re.compile(
    r"[-–—−.…`'?*_/:]{0,3}|#?n[./]?[acd]\.?|(?:bank )?holiday|#n/a .*|#nv|<na>|nan|nat|null|none",
    re.IGNORECASE,
)
_DECORATED = re.compile(
    r"(\()?([-+]?) ?[$€£¥]? ?([-+]?)([\d.,][\d.,' ]*?)([eE][-+]?\d+)?(-?) ?([%$€£¥]?)(?(1)\))"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u2019": "'"})
_WITH_POINT = re.compile(r"(?:\d*|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*)(?:\.\d*)?", re.ASCII)
_WITH_COMMA = re.compile(r"(?:\d*|[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*)(?:,\d+)?", re.ASCII)


@dataclass(frozen=True)
class Numbers:
    """Values as written, with NaN for missing ones: 5.25% is 5.25, and sets `percent`."""

    values: NDArray[np.float64]
    percent: bool = False


class _Readings(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma."""

    point: float | None
    comma: float | None
    percent: bool

    @property
    def proves(self) -> str | None:
        return "comma" if self.point is None else "point" if self.comma is None else None

    @property
    def is_ambiguous(self) -> bool:
        return self.proves is None and self.point != self.comma


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text.strip()) is not None


def is_number(text: str) -> bool:
    return _read(text) is not None


def whole_number(text: str) -> float:
    """NaN for any other text."""
    reading = _read(text)
    value = (reading.comma if reading.point is None else reading.point) if reading else None
    return value if value is not None and value.is_integer() else np.nan


def first_value(column: Column) -> str:
    return next((cell for cell in column.cells if cell and not is_missing(cell)), "")


def holds_only_text(column: Column) -> bool:
    """True of labels and notes. One number makes it a column of numbers, in which text is a fault."""
    has_text = False
    for cell in filter(None, column.cells):
        if is_number(cell):
            return False
        has_text = has_text or not is_missing(cell)
    return has_text


def parse_numbers(columns: list[Column], decimal: str | None) -> list[Numbers]:
    """The columns are read together, because one may prove the decimal mark that another leaves open."""
    plain = [] if decimal == "comma" else [_plain(column) for column in columns]
    if plain and all(values is not None for values in plain):
        return [Numbers(values) for values in plain if values is not None]
    readings = [_read_column(column) for column in columns]
    proven = {mark for cells in readings for reading in cells.values() if (mark := reading.proves)}
    return [_settle(column, cells, proven, decimal) for column, cells in zip(columns, readings, strict=True)]


def _plain(column: Column) -> NDArray[np.float64] | None:
    """The ordinary case, at C speed and correctly rounded. None sends the column the careful way."""
    filled = column.cells.astype(bool)
    cells = column.cells[filled]
    values = np.full(len(filled), np.nan)
    try:
        values[filled] = cells.astype(np.float64)
    except ValueError:
        return None
    # float() takes 1_000 and inf.
    return None if np.isinf(values).any() or "_" in "".join(cells.tolist()) else values


def _read(text: str) -> _Readings | None:
    if not text.isascii():
        # NFKC would also make a digit of a footnote mark such as the one in 1.5².
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    if len(text) > 400 or not (match := _DECORATED.fullmatch(text.strip())):
        return None
    bracket, outer_sign, inner_sign, digits, exponent, trailing_sign, unit = match.groups("")
    sign = ("-" if bracket else "") + outer_sign + inner_sign + trailing_sign
    if len(sign) > 1 or not digits.strip(".,' "):
        return None
    point = comma = None
    if _WITH_POINT.fullmatch(digits):
        point = float(sign + re.sub("[,' ]", "", digits) + exponent)
    if _WITH_COMMA.fullmatch(digits) and not (exponent and "." in digits):
        comma = float(sign + re.sub("[.' ]", "", digits).replace(",", ".") + exponent)
    if exponent and "," in digits and comma is not None:
        point = None
    return None if point is None and comma is None else _Readings(point, comma, unit == "%")


def _read_column(column: Column) -> dict[str, _Readings]:
    readings = {}
    for text in dict.fromkeys(cell for cell in column.cells.tolist() if not isinstance(cell, StoredNumber)):
        if reading := _read(text):
            readings[text] = reading
        elif not is_missing(text):
            kind = "a finite number" if "inf" in text.lower() else "a number"
            raise DataError(
                f"{column.holding(text)}: {quote(text)} is not {kind}. Correct it, or leave the cell empty."
            )
    return readings


def _settle(column: Column, readings: dict[str, _Readings], proven: set[str], decimal: str | None) -> Numbers:
    mark = _decimal_mark(column, readings, proven, decimal)
    by_text = {
        text: reading.point if mark == "point" else reading.comma for text, reading in readings.items()
    }
    cells = column.cells.tolist()
    values = np.array(
        [float(cell.rstrip("%")) if isinstance(cell, StoredNumber) else by_text.get(cell) for cell in cells],
        dtype=float,
    )
    if np.isinf(values).any():
        row = np.isinf(values).argmax()
        raise DataError(f"{column.at(row)}: {quote(cells[row])} is not a finite number. Correct it.")
    with_sign = {text for text, reading in readings.items() if reading.percent}
    with_sign.update(cell for cell in cells if cell.endswith("%"))
    if with_sign:
        _check_one_scale(column, values, np.array([cell in with_sign for cell in cells]))
    return Numbers(values, bool(with_sign))


def _decimal_mark(
    column: Column, readings: dict[str, _Readings], proven: set[str], stated: str | None
) -> str:
    proofs = {mark: text for text, reading in reversed(readings.items()) if (mark := reading.proves)}
    if len(proofs) > 1:
        first, second = sorted(proofs.values(), key=list(readings).index)
        raise DataError(
            f"{column.holding(second)}: {quote(second)} has another decimal mark than {quote(first)} "
            "above it. Use one mark throughout."
        )
    own = next(iter(proofs), None)
    of_file = next(iter(proven)) if len(proven) == 1 else None
    mark = own or stated or of_file or "point"
    if mark == stated:
        return mark
    # Dropping a mark as a thousands separator changes a value a thousandfold, so it needs evidence.
    separator = "," if mark == "point" else "."
    doubtful = [text for text, reading in readings.items() if reading.is_ambiguous and separator in text]
    is_grouped = any(reading.proves and separator in text for text, reading in readings.items())
    whole_numbers_among_points = not own and of_file == "point" and "." not in "".join(readings)
    if doubtful and not is_grouped and not whole_numbers_among_points:
        raise OptionNeeded(
            f"{column.holding(doubtful[0])}: in {quote(doubtful[0])}, '{separator}' could be a decimal mark "
            "or a thousands separator.",
            "decimal",
            *sorted(("point", "comma"), key=lambda each: (each == mark) != bool(own)),
        )
    return mark


def _check_one_scale(column: Column, values: NDArray[np.float64], has_sign: NDArray[np.bool_]) -> None:
    """A forgotten sign (5.25%, 5.3) is harmless; a fraction among percentages (5.25%, 0.053) is not."""
    sizes = np.abs(values)
    signed, bare = has_sign & (sizes > 0), ~has_sign & (sizes > 0)
    if signed.any() and bare.any() and sizes[bare].min() < np.median(sizes[signed]) / 10:
        row = np.where(bare, sizes, np.inf).argmin()
        raise DataError(
            f"{column.at(row)}: {quote(column.cells[row])} has no percent sign and others in its column do, "
            "so it may be a fraction. Write them all one way."
        )
