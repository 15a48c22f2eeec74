"""Text to a grid: find the separator and split the lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from carrysim.config.errors import DataError
from carrysim.feeds.tables.dates import SPACED_DATE, is_date
from carrysim.feeds.tables.grid import Grid, Origin, check_size
from carrysim.feeds.tables.numbers import is_number

_SPACES = " "
# In order of preference. A comma comes late because it is also a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 200
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_WORD = re.compile(rf'"([^"]*)"|((?:{SPACED_DATE}|\S+ Curncy|#N/A N/A|\S+ %)(?!\S)|\S+)', re.IGNORECASE)


def split_text(text: str, origin: Origin) -> Grid:
    if "\r" in text:
        text = re.sub("\r*\n|\r", "\n", text)
    text = text.rstrip("\x00\x1a")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text) and not re.match(r"<\w+>[,;\t]<", text):
        raise DataError(f"{origin} holds a web page, XML or JSON, not a table. Download or save it as CSV.")
    if hint := _EXCEL_HINT.match(text):
        text = text[hint.end() :]
    if hint and hint[1] in _SEPARATORS:
        separator = hint[1]
    else:
        separator = max(_SEPARATORS, key=lambda each: _fit(text[:_SAMPLE_CHARACTERS], each, origin))
    rows, lines = [], []
    widest = 0
    for line, row in _rows(text, separator, origin):
        if len(row) > widest:
            widest = len(row)
            check_size(origin, 1, widest)
        rows.append(row)
        lines.append(line)
    check_size(origin, len(rows), widest)
    return Grid(origin, rows, lines, separator == _SPACES, not text.rstrip(" \t").endswith("\n"))


def _rows(text: str, separator: str, origin: Origin) -> Iterator[tuple[int, list[str]]]:
    if separator == _SPACES:
        for line, content in enumerate(io.StringIO(text), start=1):
            if row := [quoted or plain for quoted, plain in _WORD.findall(content)]:
                yield line, row
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line:
                _check_quotes(row, separator, origin.at(line))
            if row and (row[0].strip() or "".join(row).strip()):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"{origin.at(line)}: a cell is far too long. Close its quotation mark, or export the file again."
        ) from None


def _check_quotes(row: list[str], separator: str, place: str) -> None:
    """An unclosed quote swallows the rows below it, which would then be lost without a word."""
    for cell in row:
        for swallowed in cell.split("\n")[1:]:
            parts = swallowed.split(separator)
            if len(parts) > 1 and sum(is_date(part) or is_number(part) for part in parts) > 1:
                raise DataError(f"{place}: a quotation mark opens here and takes in the next rows. Close it.")


def _fit(sample: str, separator: str, origin: Origin) -> tuple[int, float]:
    """How many rows this separator gives a date, and the share of cells that it makes dates or numbers."""
    if separator not in sample:
        return -1, 0.0
    dated = clean = filled = 0
    # A fault in the quoting is reported once the separator is chosen.
    with suppress(DataError):
        for _, row in islice(_rows(sample, separator, origin), _SAMPLE_ROWS):
            cells = [cell for cell in row[:30] if cell.strip()]
            filled += len(cells)
            if len(row) > 1:
                dates = sum(map(is_date, cells))
                dated += dates > 0
                clean += dates + sum(map(is_number, cells))
            if dated >= 10:
                break
    return dated, clean / max(filled, 1)
