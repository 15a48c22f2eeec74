"""Text to a grid: find the separator and split the lines."""

import csv
import io
import re
from collections.abc import Iterator

from carrysim.config.errors import DataError
from carrysim.feeds.tables.dates import SPACED_DATE, is_date
from carrysim.feeds.tables.grid import SPACES, Grid, Origin, check_size
from carrysim.feeds.tables.numbers import is_number

# In order of preference. A comma comes late because it is also a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_LINES = 40
_SAMPLE_WIDTH = 1_000
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_WORD = re.compile(rf'"([^"]*)"(?!\S)|((?:{SPACED_DATE}|\S+ Curncy|#N/A N/A|\S+ %)(?!\S)|\S+)', re.IGNORECASE)


def split_text(text: str, origin: Origin) -> Grid:
    if "\r" in text:
        text = re.sub("\r*\n|\r", "\n", text)
    text = text.rstrip("\x00\x1a")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text) and not re.match(r"<\w+>[,;\t]<", text):
        raise DataError(f"{origin} holds a web page, XML or JSON, not a table. Download or save it as CSV.")
    if hint := _EXCEL_HINT.match(text):
        text = text[hint.end() :]
    separator = hint[1] if hint and hint[1] in _SEPARATORS else _find_separator(text)
    height = text.count("\n")
    check_size(origin, height, 1)
    rows, lines = [], []
    widest = 0
    for line, row in _rows(text, separator, origin):
        if len(row) > widest:
            widest = len(row)
            check_size(origin, height, widest)
        rows.append(row)
        lines.append(line)
    return Grid(origin, rows, lines, separator, not text.rstrip(" \t").endswith("\n"))


def _rows(text: str, separator: str, origin: Origin) -> Iterator[tuple[int, list[str]]]:
    if separator == SPACES:
        for line, content in enumerate(io.StringIO(text), start=1):
            if row := _words(content):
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


def _find_separator(text: str) -> str:
    """Each line of a sample votes for the separator that makes most of it dates and numbers."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line and not line.startswith("#")]
    votes = dict.fromkeys(_SEPARATORS, 0)
    for line in lines[:: 1 + len(lines) // _SAMPLE_LINES]:
        fits = {separator: _fit(line[:_SAMPLE_WIDTH], separator) for separator in _SEPARATORS}
        best = max(fits, key=fits.__getitem__)
        votes[best] += fits[best]
    return max(votes, key=lambda separator: (votes[separator], separator in text))


def _fit(line: str, separator: str) -> int:
    if separator == SPACES:
        cells = _words(line)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    clean = [cell for cell in cells if is_date(cell) or is_number(cell)] if len(cells) > 1 else []
    return len("".join("".join(clean).split()))


def _words(line: str) -> list[str]:
    return [quoted or plain for quoted, plain in _WORD.findall(line)]
