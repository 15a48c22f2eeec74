"""Text to a grid: find the separator and split the lines."""

import csv
import io
import re
from collections.abc import Iterator

from carrysim.config.errors import DataError
from carrysim.config.limits import MAX_LINE_CHARACTERS
from carrysim.feeds.tables.dates import SPACED_DATE, is_date
from carrysim.feeds.tables.grid import SPACES, Grid, Origin, check_size
from carrysim.feeds.tables.numbers import is_number

# In order of preference. A comma comes late because it is also a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_LINES, _SAMPLE_WIDTH, _SAMPLE_CELLS = 20, 10_000, 40
_LONG_LINE = re.compile(rf"\n[^\n]{{{MAX_LINE_CHARACTERS + 1}}}")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_WORD = re.compile(rf'"([^"]*)"(?!\S)|((?:{SPACED_DATE}|\S+ Curncy|#N/A N/A|\S+ %)(?!\S)|\S+)', re.IGNORECASE)


def split_text(text: str, origin: Origin) -> Grid:
    if "\r" in text:
        text = re.sub("\r*\n|\r", "\n", text)
    text = text.rstrip("\x00\x1a")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text) and not re.match(r"\s*<[A-Z]+>[,;|\t ]+<", text):
        raise DataError(f"{origin} holds a web page, XML or JSON, not a table. Download or save it as CSV.")
    if hint := _EXCEL_HINT.match(text):
        text = text[hint.end() :]
    separator = hint[1] if hint and hint[1] in _SEPARATORS else _find_separator(text)
    height = text.count("\n")
    check_size(origin, height, 1)
    if long_line := _LONG_LINE.search("\n" + text):
        line = 1 + text.count("\n", 0, long_line.start())
        raise DataError(
            f"{origin.at(line)} is over the limit of {MAX_LINE_CHARACTERS:,} characters. "
            "Keep only the columns that you need."
        )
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
        splits = {separator: _first_cells(line, separator) for separator in _SEPARATORS}
        # Spaces would find dates and numbers in a cell of prose, too.
        if any(len(cell) >= 8 and is_date(cell) for each in _SEPARATORS[:-1] for cell in splits[each]):
            del splits[SPACES]
        fits = {separator: _clean_characters(cells) for separator, cells in splits.items()}
        best = max(fits, key=fits.__getitem__)
        votes[best] += fits[best]
    return max(votes, key=lambda separator: (votes[separator], separator in text))


def _first_cells(line: str, separator: str) -> list[str]:
    """Nothing, if the separator does not part the line."""
    line = line[:_SAMPLE_WIDTH]
    if separator == SPACES:
        cells = _words(line)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return cells[:_SAMPLE_CELLS] if len(cells) > 1 else []


def _clean_characters(cells: list[str]) -> int:
    return sum(len(cell) - cell.count(" ") for cell in cells if is_number(cell) or is_date(cell))


def _words(line: str) -> list[str]:
    return [quoted or plain for quoted, plain in _WORD.findall(line)]
