"""Rewrite the future in a copy of a file, and leave its layout and its past as they are, byte for byte."""

import datetime as dt
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from carrysim.config.errors import DataError, ignore_warning
from carrysim.config.limits import MAX_FILE_BYTES
from carrysim.config.reading import ReadOptions
from carrysim.feeds.tables.dated import known_days, open_dated
from carrysim.feeds.tables.dates import is_date, is_date_number, parse_dates
from carrysim.feeds.tables.grid import Column, Origin

# Room for a header, or for a few settings. More could hold a series that the audit cannot date.
_UNDATED_BYTES = 2_000
_UNDATED_DATES = 2
_DATE_SETTINGS = 8
_DATE_COLUMNS = 4
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_COMMENT = re.compile(r"\s*#(?!\d)")
_DATE_SETTING = re.compile(
    r"""\s*"?([A-Za-z_][\w.-]*)"?\s*[=:]\s*["']?\d{4}-\d\d-\d\d["']?,?\s*(?:#.*)?""", re.DOTALL
)
# Whole numbers may be keys, which have to stay distinct. Removing the rows tests those.
_DECIMAL = re.compile(r'[ "]*[-+]?\d*[.,]\d+(?:[eE][-+]?\d+)?[ "]*')


class Alteration(NamedTuple):
    """What happens to a file's rows that are dated after `last_day`."""

    last_day: dt.date
    kind: Literal["changed", "removed"]


@dataclass(frozen=True)
class DatedText:
    """`dates` has an entry a line, None where there is none. `changed` holds each line with other values."""

    lines: list[str]
    changed: list[str]
    dates: list[dt.date | None]
    pack: Callable[[bytes], bytes]

    @property
    def has_dates(self) -> bool:
        return any(self.dates)

    def altered(self, alteration: Alteration) -> bytes:
        is_future = [date is not None and date > alteration.last_day for date in self.dates]
        # A table with no rows at all trips honest code too.
        removes = alteration.kind == "removed" and sum(is_future) < sum(map(bool, self.dates))
        lines = (
            line if not future else "" if removes else changed
            for line, changed, future in zip(self.lines, self.changed, is_future, strict=True)
        )
        return self.pack("".join(lines).encode("latin-1"))


def read_dated(file: Path, date_order: str | None) -> DatedText | None:
    """A text table with a date in each row, or a short text with none. None for any other file."""
    try:
        with file.open("rb") as stream:
            content, pack = _unpacked(stream.read(MAX_FILE_BYTES + 1))
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    if len(content) > MAX_FILE_BYTES or b"\0" in content:
        return None
    # Latin-1 gives back every byte, whatever the real encoding.
    lines = [line.decode("latin-1") for line in content.splitlines(keepends=True)]
    data = _data_lines(lines)
    for separator in (",", ";", r"\t", r"\|", r"[ \t]+"):
        # Separators and line ends are kept as cells, so that joining the cells restores the line.
        rows = [re.split(f"({separator}|[\r\n]+)", line) for line in lines]
        found = _dates({at: rows[at] for at in data}, date_order)
        if found and _is_little(lines[at] for at in data if at not in found):
            break
    else:
        found = _dates_as_a_market_file(file, date_order)
        rows = [
            re.split(r"([;\t|\r\n]+)" if ";" in lines[-1] else r"([,\s]+)", line) for line in lines if found
        ]
    if not _is_little(lines[at] for at in data if at not in found):
        return None
    dates = [found.get(at) for at in range(len(lines))]
    return DatedText(lines, _with_other_values(rows, dates) if found else lines, dates, pack)


def _data_lines(lines: list[str]) -> list[int]:
    """All but comments, and settings such as `until = 2030-01-01`. A name that recurs is a record's field."""
    names = {at: found[1] for at, line in enumerate(lines) if (found := _DATE_SETTING.fullmatch(line))}
    settings = names if len(set(names.values())) == len(names) <= _DATE_SETTINGS else {}
    return [at for at, line in enumerate(lines) if at not in settings and not _COMMENT.match(line)]


def _unpacked(content: bytes) -> tuple[bytes, Callable[[bytes], bytes]]:
    if content.startswith(b"\x1f\x8b"):
        with gzip.open(io.BytesIO(content)) as stream:
            return stream.read(MAX_FILE_BYTES + 1), partial(gzip.compress, compresslevel=0)
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if len(names := archive.namelist()) == 1:
                with archive.open(names[0]) as member:
                    return member.read(MAX_FILE_BYTES + 1), partial(_zipped, names[0])
    return content, bytes


def _zipped(name: str, content: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def _date_text(cell: str) -> str | None:
    text = cell.strip(' "')
    # A shorter number, such as 2019, is a date only where the table's layout says so.
    is_compact = len(text) == 8 and text.isdigit() and is_date_number(text)
    return text if _ISO_DATE.fullmatch(text) or is_compact or is_date(text) else None


def _dates(rows: dict[int, list[str]], order: str | None) -> dict[int, dt.date]:
    """Each row's earliest date: a forecast is known from the day it is made, not the day it is for."""
    dates: dict[int, dt.date] = {}
    middle = [*rows.values()][len(rows) // 2] if rows else []
    places = [at for at, cell in enumerate(middle) if _date_text(cell)]
    if len(places) > _DATE_COLUMNS:
        return dates
    for at in places:
        cells = {line: text for line, row in rows.items() if at < len(row) and (text := _date_text(row[at]))}
        column = Column(Origin(""), "", np.array([*cells.values()], dtype=object), np.array([*cells]))
        for tried in dict.fromkeys((None, order)):
            try:
                parsed = parse_dates(column, tried, ignore_warning)
            except DataError:
                continue
            for line, day in zip(cells, _known_on(parsed.days, parsed.months), strict=True):
                dates[line] = min(dates.get(line, day), day)
            break
    return dates


def _dates_as_a_market_file(file: Path, order: str | None) -> dict[int, dt.date]:
    """For dates that only a table's layout reveals: 201901, a serial number, or columns of year and month."""
    try:
        table = open_dated(file, ReadOptions.model_validate({"date_order": order}), ignore_warning)
        dated_lines = [
            (day, line - 1)
            for series in ([] if table.origin.is_transposed else table.series())
            for line, day in zip(
                series.cells.lines.tolist(), _known_on(series.values.index, table.period_months), strict=True
            )
        ]
        return {line: day for day, line in sorted(dated_lines, reverse=True)}
    except DataError:
        return {}


def _known_on(days: Any, period_months: int) -> list[dt.date]:
    return [*known_days(pd.DatetimeIndex(days), period_months).date]


def _is_little(lines: Iterable[str]) -> bool:
    undated = "".join(line.strip() for line in lines)
    return len(undated) <= _UNDATED_BYTES and len(_ISO_DATE.findall(undated)) <= _UNDATED_DATES


def _with_other_values(rows: list[list[str]], dates: list[dt.date | None]) -> list[str]:
    """Deal each column's decimal numbers out again, so that they keep their format and their range."""
    random = np.random.default_rng(0)
    dated = [row for row, date in zip(rows, dates, strict=True) if date]
    for at in range(0, max(map(len, dated)), 2):
        holders = [row for row in dated if at < len(row) and _DECIMAL.fullmatch(row[at])]
        values = [holders[other][at] for other in random.permutation(len(holders)).tolist()]
        for row, value in zip(holders, values, strict=True):
            row[at] = value
    return ["".join(row) for row in rows]
