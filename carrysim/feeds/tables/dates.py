"""Cells to dates: the usual spellings, and the order of day and month."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carrysim.config.errors import DataError, Warn
from carrysim.config.reading import how_to_set
from carrysim.feeds.tables.grid import Column, quote

# English, then German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more pick a month.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_CENTURY_PIVOT = 50
_EXCEL_EPOCH = date(1899, 12, 30)

_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?"
_ZONE = r"z|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?|utc|gmt|[a-z]{1,3}t"
_TIME = re.compile(rf"(?:t|,? )({_CLOCK}) ?({_ZONE})?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ENGLISH_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
SPACED_DATE = (
    rf"(?:\d{{1,2}} {_ENGLISH_MONTH} \d{{2,4}}|{_ENGLISH_MONTH} (?:\d{{1,2}},? )?\d{{4}})"
    rf"|[\d/.-]{{6,10}} {_CLOCK}(?: ?(?:z|utc|gmt)|[-+]\d\d:?\d\d)?"
)
"""The dates that have a space inside, which a space-separated file must keep whole."""

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})(?:[-/]|[.年년] ?)(?P<month>\d{1,2})(?:[-/]|[.月월] ?)(?P<day>\d{1,2})[.日일]?",
        rf"(?P<first>\d{{1,2}})(?P<mark>[-/]|\. ?)(?P<second>\d{{1,2}})(?P=mark){_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_NAME}(?:[-/ ]|, )?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
        r"(?P<year>(?:19|20)\d\d)(?:[-/]|[- ]?m)(?P<month>\d{1,2})",
        r"(?P<month>\d{1,2})[-/](?P<year>(?:19|20)\d\d)",
        rf"{_NAME}[-/ ]{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]?{_NAME}",
        r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ](?P<year>\d{4})",
    )
]
_COMPACT = re.compile(r"(?P<year>(?:19|20)\d\d)(?:(?P<month>[01]\d)(?P<day>[0-3]\d)?)?")
_SERIAL = re.compile(r"([1-7]\d{4})(?:[.,]\d+)?")
_UNIX_TIME = re.compile(r"(1\d{9}|[3-9]\d{8})(?:\d{3})?")
_ISO_COLUMN = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d\n)*+", re.ASCII)


@dataclass(frozen=True)
class Dates:
    """Where cells name a month, a quarter or a year, `days` are first days and `months` is its length."""

    days: NDArray[np.datetime64]
    months: int = 0


class _Parts(NamedTuple):
    """If `either_order`, the cell began with `day` and then `month`, which may be the other way round."""

    year: str
    month: int
    day: int
    either_order: bool = False
    months: int = 0
    caveat: str = ""


def is_date(text: str) -> bool:
    """Spelled like a date, though it may not exist. A bare number is not."""
    return _spelled(text) is not None


def is_date_number(text: str) -> bool:
    """A number that can stand for a date: 20240131, 202401, 2024, a spreadsheet's serial or a Unix time."""
    return _numbered(text) is not None


def all_iso(cells: list[str]) -> bool:
    return _ISO_COLUMN.fullmatch("\n".join([*cells, ""])) is not None


def parse_dates(column: Column, order: str | None, warn: Warn) -> Dates:
    cells = column.cells.tolist()
    if all_iso(cells):
        try:
            return Dates(np.array(cells, dtype="datetime64[D]"))
        except ValueError:
            pass  # The careful way names the cell.
    parts: dict[str, _Parts] = {}
    for text in dict.fromkeys(cells):
        if not (found := _spelled(text) or _numbered(text)):
            raise DataError(f"{column.holding(text)}: {quote(text)} is not a date. Write it as 2024-01-31.")
        parts[text] = found
        if found.months != parts[cells[0]].months:
            raise DataError(
                f"{column.holding(text)}: {quote(text)} and {quote(cells[0])} are not both days, both months "
                "or both years. Write each date in full, as 2024-01-31."
            )
    order = order or _find_order(column, parts)
    days = {}
    for text, found in parts.items():
        days[text] = _build(found, order)
        if days[text] is None:
            read_as = f" in the order {order}" if found.either_order else ""
            raise DataError(f"{column.holding(text)}: {quote(text)} is no date{read_as}. Correct it.")
    for caveat, text in {found.caveat: text for text, found in reversed(parts.items())}.items():
        if caveat:
            warn(f"{column.holding(text)}: {quote(text)} was read as {days[text]}. {caveat}")
    return Dates(np.array([str(days[text]) for text in cells], dtype="datetime64[D]"), parts[cells[0]].months)


def _spelled(text: str) -> _Parts | None:
    if not 6 <= len(text) <= 60 or text.replace(".", "", 1).isdigit():
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split()).lstrip("'\ufeff")
    caveat = ""
    if ":" in text and (time := _TIME.search(text)):
        text = text[: time.start()]
        if time[2] and time[1].strip("0:.,"):
            caveat = "Times and zones are dropped, not converted; check that this is the day it was known."
        if compact := _COMPACT.fullmatch(text):
            return _from_fields(compact.groupdict(), caveat)
    text = _WEEKDAY.sub("", text)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _from_fields(match.groupdict(), caveat)
    return None


def _from_fields(fields: dict[str, str], caveat: str = "") -> _Parts | None:
    year = fields["year"]
    if "first" in fields:
        return _Parts(year, int(fields["second"]), int(fields["first"]), either_order=True, caveat=caveat)
    if "quarter" in fields:
        return _Parts(year, 3 * int(fields["quarter"]) - 2, 1, months=3)
    if "name" in fields and fields["name"] not in _MONTHS:
        return None
    if "name" not in fields and not fields["month"]:
        return _Parts(year, 1, 1, months=12)
    month = _MONTHS[fields["name"]] if "name" in fields else int(fields["month"])
    if fields.get("day"):
        return _Parts(year, month, int(fields["day"]), caveat=caveat)
    return _Parts(year, month, 1, months=1)


def _numbered(text: str) -> _Parts | None:
    text = text.strip()
    if compact := _COMPACT.fullmatch(text):
        return _from_fields(compact.groupdict())
    if serial := _SERIAL.fullmatch(text):
        day = _EXCEL_EPOCH + timedelta(days=int(serial[1]))
        caveat = (
            "Serial numbers count from 1900, as in Excel; if these count from 1904, format them as dates."
        )
    elif unix := _UNIX_TIME.fullmatch(text):
        day = datetime.fromtimestamp(int(unix[1]), UTC).date()
        caveat = "Unix times are read in UTC; check that this is the day it was known."
    else:
        return None
    return _Parts(str(day.year), day.month, day.day, caveat=caveat)


def _build(parts: _Parts, order: str) -> date | None:
    year, month, day = int(parts.year), parts.month, parts.day
    if parts.either_order and order == "mdy":
        month, day = day, month
    elif parts.either_order and order == "ymd":
        year, day = day, year
    if len(parts.year) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    try:
        return date(year, month, day) if _FIRST_YEAR <= year <= _LAST_YEAR else None
    except ValueError:
        return None


def _find_order(column: Column, parts: dict[str, _Parts]) -> str:
    """The order that the dates prove. That one reading is sorted or evenly spaced is no proof."""
    open_dates = {text: found for text, found in parts.items() if found.either_order}
    only_dmy = next((text for text, found in open_dates.items() if found.day > 12 >= found.month), None)
    only_mdy = next((text for text, found in open_dates.items() if found.month > 12 >= found.day), None)
    if only_dmy and only_mdy:
        raise DataError(
            f"{column.holding(only_mdy)}: {quote(only_mdy)} has the month first, but {quote(only_dmy)} on "
            f"{column.origin.line(column.lines[column.cells.tolist().index(only_dmy)])} has the day first. "
            "Write all dates one way."
        )
    order = "mdy" if only_mdy else "dmy"
    rivals = []
    if not only_dmy and not only_mdy:
        rivals.append("mdy")
    if _may_start_with_year(open_dates, order):
        rivals.append("ymd")
    for text, found in open_dates.items():
        for rival in rivals:
            one, other = _build(found, order), _build(found, rival)
            if one and other and one != other:
                raise DataError(
                    f"{column.holding(text)}: {quote(text)} could be {one.day} {one:%B %Y} or "
                    f"{other.day} {other:%B %Y}, and no date in the column shows whether the day, month or "
                    f"year is first. Give the date format with {how_to_set('date_order', order, *rivals)}."
                )
    return order


def _may_start_with_year(open_dates: dict[str, _Parts], order: str) -> bool:
    """24/01/15 always fits day first too, so year first is a rival only if it packs the dates closer."""
    if not open_dates or any(len(found.year) > 2 for found in open_dates.values()):
        return False
    year_first = [day for found in open_dates.values() if (day := _build(found, "ymd"))]
    usual = [day for found in open_dates.values() if (day := _build(found, order))]
    if len(year_first) < len(open_dates) or not usual:
        return False
    return max(year_first) - min(year_first) < max(usual) - min(usual)
