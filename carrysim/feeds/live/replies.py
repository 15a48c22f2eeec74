"""A service's reply, and the strict reading of its body that every client shares."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from operator import itemgetter
from typing import Any

from carrysim.config.errors import DataError

Values = dict[date, float]
"""One series, by each value's own date."""

_MISSING = frozenset({"", ".", "n/a", "na", "nan"})
_WEB_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(!--|!doctype html|html|head|body|script)", re.IGNORECASE
)


class SourceError(DataError):
    """A service did not give what was asked."""


class UnavailableError(SourceError):
    """The fault is the whole service's, and may pass."""


@dataclass(frozen=True)
class Reply:
    """`framed` says that a length, chunks or gzip marked the body's end, not just a closed connection."""

    status: int
    body: bytes
    framed: bool

    @property
    def is_web_page(self) -> bool:
        return _WEB_PAGE.match(self.body) is not None

    def content(self) -> bytes:
        """The body of a successful reply. Several services send an error page, or nothing, with a 200."""
        if self.status != 200:
            raise SourceError(f"HTTP {self.status}")
        if self.is_web_page:
            raise UnavailableError("a web page came in place of the data")
        if not self.body.strip():
            raise UnavailableError("the reply was empty")
        return self.body

    def json(self) -> Any:
        return json.loads(self.content())

    def table(self) -> "ReplyTable":
        text = self.content().decode("utf-8-sig", errors="replace")
        if not text.endswith("\n"):
            if not self.framed:
                raise UnavailableError("the reply was cut off")
            # A cache may have put a length on a cut body, so an unfinished line is never believed.
            text = text[: text.rfind("\n") + 1]
        return ReplyTable(text)


class ReplyTable:
    """CSV whose columns are read by name."""

    def __init__(self, text: str) -> None:
        self._rows = csv.reader(io.StringIO(text, newline=""), strict=True)
        self.header = [name.strip() for name in next(self._rows, [])]

    def records(self, *columns: str) -> Iterator[tuple[str, ...]]:
        """Each row's cells in two or more columns. A table can be read once."""
        for column in columns:
            if column not in self.header:
                raise SourceError(f"the reply has no column '{column}'")
        pick = itemgetter(*map(self.header.index, columns))
        for row in filter(None, self._rows):
            if len(row) != len(self.header):
                raise SourceError(f"line {self._rows.line_num} has {len(row)} cells, not {len(self.header)}")
            yield pick(row)


def series(cells: Iterable[tuple[date, str]]) -> Values:
    """Numbers by date, without the missing ones."""
    values: Values = {}
    for day, text in cells:
        if text.strip().lower() in _MISSING:
            continue
        value = float(text)
        if not math.isfinite(value):
            raise SourceError(f"the value for {day} is not finite")
        if values.setdefault(day, value) != value:
            raise SourceError(f"the reply has two different values for {day}")
    return values


def series_by_code(cells: Iterable[tuple[str, date, str]], codes: Iterable[str]) -> dict[str, Values]:
    """Sort out a reply that mixes series. A code with no rows gets an empty series."""
    grouped: dict[str, list[tuple[date, str]]] = {code: [] for code in codes}
    for code, day, text in cells:
        if code in grouped:
            grouped[code].append((day, text))
    return {code: series(rows) for code, rows in grouped.items()}
