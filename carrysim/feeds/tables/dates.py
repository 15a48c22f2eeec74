"""Cells to dates: the usual spellings, and the order of day and month."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carrysim.config.errors import DataError, Warn
from carrysim.config.reading import OptionNeeded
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
_ZONE = r"z|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|utc|gmt|[a-z]{1,3}t"
_TIME = re.compile(rf"(?:t|,? +)({_CLOCK}|(?<=\d{{8}}[t ])\d{{6}}(?:\d{{3}})?) ?({_ZONE})?$")
_CLOCK_PARTS = re.compile(r"(\d\d?):?(\d\d)(?::?(\d\d)[.,]?(\d*))? ?(?:([ap])m)?")
_OFFSET = re.compile(r"([-+])(\d\d?)(?::?(\d\d))?$")
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9,
}  # fmt: skip
CLOCK = re.compile(rf"\s*{_CLOCK}\s*", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ENGLISH_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
SPACED_DATE = (
    rf"(?:\d{{1,2}} {_ENGLISH_MONTH} \d{{2,4}}|{_ENGLISH_MONTH} (?:\d{{1,2}},? )?\d{{4}})"
    rf"|[\d/.-]{{6,10}} {_CLOCK}(?: ?(?:z|utc|gmt))?(?:[-+]\d\d:?\d\d)?"
)
"""The dates that have a space inside, which a space-separated file must keep whole."""

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})(?:[-/m]|[.年년] ?)(?P<month>\d{1,2})(?:[-/d]|[.月월] ?)(?P<day>\d{1,2})[.日일]?",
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
_SERIAL = re.compile(r"([1-7]\d{4})(?:[.,](\d+))?")
_UNIX_TIME = re.compile(r"(1\d{9}|[3-9]\d{8})(?:\d{3}){0,3}")
_ISO_COLUMN = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d\n)*+", re.ASCII)


@dataclass(frozen=True)
class Dates:
    """Where cells name a month, a quarter or a year, `days` are first days and `months` is its length.

    `clock` is each row's time of day as written, and `offsets` its lead on UTC if every time names a zone.
    """

    days: NDArray[np.datetime64]
    months: int = 0
    clock: NDArray[np.timedelta64] | None = None
    offsets: NDArray[np.timedelta64] | None = None

    @property
    def newest_first(self) -> bool:
        stamps = self.days if self.clock is None else self.days + self.clock
        return bool(stamps[0] > stamps[-1])

    def take(self, rows: NDArray[Any] | slice) -> "Dates":
        clock, offsets = (None if each is None else each[rows] for each in (self.clock, self.offsets))
        return Dates(self.days[rows], self.months, clock, offsets)


class _Parts(NamedTuple):
    """If `either_order`, the cell began with `day` and then `month`, which may be the other way round."""

    year: str
    month: int
    day: int
    either_order: bool = False
    months: int = 0
    is_serial: bool = False


def is_date(text: str) -> bool:
    """Spelled like a date, though it may not exist. A bare number is not."""
    if not 6 <= len(text) <= 60 or text.replace(".", "", 1).isdigit():
        return False
    day, clock, _ = _split(text)
    return bool(_spelled(day) or (clock and len(day) == 8 and _COMPACT.fullmatch(day)))


def is_date_number(text: str) -> bool:
    """A number that can stand for a date: 20240131, 202401, 2024, a spreadsheet's serial or a Unix time."""
    return _numbered(text) is not None or _UNIX_TIME.fullmatch(text.strip()) is not None


def all_iso(cells: list[str]) -> bool:
    return _ISO_COLUMN.fullmatch("\n".join([*cells, ""])) is not None


def parse_dates(column: Column, order: str | None, warn: Warn) -> Dates:
    cells = column.cells.tolist()
    if all_iso(cells):
        try:
            return Dates(np.array(cells, dtype="datetime64[D]"))
        except ValueError:
            pass  # The careful way names the cell.
    split = {text: _split(text) for text in dict.fromkeys(cells)}
    # Of the cells that share a day, the first stands for all.
    firsts = {day: text for text, (day, _, _) in reversed(split.items())}
    parts: dict[str, _Parts] = {}
    for day, text in ((day, text) for text, (day, _, _) in split.items() if firsts[day] == text):
        if not (found := _spelled(day) or _numbered(day)):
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
        if not (built := _build(found, order)):
            read_as = f" in the order {order}" if found.either_order else ""
            raise DataError(f"{column.holding(text)}: {quote(text)} is no date{read_as}. Correct it.")
        days[split[text][0]] = str(built)
    if text := next((text for text, found in parts.items() if found.is_serial), ""):
        warn(
            f"{column.holding(text)}: {quote(text)} was read as {days[split[text][0]]}. Serial numbers count "
            "from 1900, as in Excel; if these count from 1904, format them as dates."
        )
    written, clocks, zones = zip(*(split[text] for text in cells), strict=True)
    dates = Dates(np.array([days[day] for day in written], dtype="datetime64[D]"), parts[cells[0]].months)
    if not any(clocks):
        return dates
    milliseconds = {clock: _milliseconds(clock) for clock in set(clocks)}
    if (latest := max(milliseconds, key=milliseconds.__getitem__)) and milliseconds[latest] > 86_400_000:
        row = clocks.index(latest)
        raise DataError(f"{column.at(row)}: {quote(cells[row])} has no real time of day. Correct it.")
    # A header such as 'Gmt time' names the zone of all.
    usual = re.search(r"(?<![a-z])(utc|gmt)([-+][\d:]+)?(?![a-z])", column.name.lower().replace(" +", "+"))
    minutes = {zone: _offset_minutes(zone or (usual[0] if usual else "")) for zone in set(zones)}
    offsets = None if None in minutes.values() else np.array([minutes[zone] for zone in zones], "m8[m]")
    return Dates(dates.days, 0, np.array([milliseconds[clock] for clock in clocks], "m8[ms]"), offsets)


def _split(text: str) -> tuple[str, str, str]:
    """A cell's date, time of day and zone, in lower case."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split()).lstrip("'\ufeff")
    if unix := _UNIX_TIME.fullmatch(text):
        moment = datetime.fromtimestamp(int(unix[1]), UTC)
        return str(moment.date()), str(moment.time()), "utc"
    if (serial := _SERIAL.fullmatch(text)) and serial[2]:
        seconds = min(round(float(f"0.{serial[2]}") * 86_400), 86_399)
        return serial[1], str(timedelta(seconds=seconds)), ""
    time = _TIME.search(text)
    return (text[: time.start()], time[1], time[2] or "") if time else (text, "", "")


def _milliseconds(clock: str) -> int:
    if not (match := _CLOCK_PARTS.fullmatch(clock)):
        return 0
    hour, minute, second, fraction, half = match.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "p")
    return ((hours * 60 + int(minute)) * 60 + int(second)) * 1000 + int(fraction.ljust(3, "0")[:3])


def _offset_minutes(zone: str) -> int | None:
    if match := _OFFSET.search(zone):
        return int(f"{match[1]}1") * (60 * int(match[2]) + int(match[3] or 0))
    return 60 * _ZONE_HOURS[zone] if zone in _ZONE_HOURS else None


@lru_cache(maxsize=256)  # intraday rows repeat their day
def _spelled(day: str) -> _Parts | None:
    day = _WEEKDAY.sub("", day)
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(day):
            return _from_fields(match.groupdict())
    return None


def _from_fields(fields: dict[str, str]) -> _Parts | None:
    year = fields["year"]
    if "first" in fields:
        return _Parts(year, int(fields["second"]), int(fields["first"]), either_order=True)
    if "quarter" in fields:
        return _Parts(year, 3 * int(fields["quarter"]) - 2, 1, months=3)
    if "name" in fields and fields["name"] not in _MONTHS:
        return None
    if "name" not in fields and not fields["month"]:
        return _Parts(year, 1, 1, months=12)
    month = _MONTHS[fields["name"]] if "name" in fields else int(fields["month"])
    return _Parts(year, month, int(fields["day"])) if fields.get("day") else _Parts(year, month, 1, months=1)


def _numbered(text: str) -> _Parts | None:
    text = text.strip()
    if compact := _COMPACT.fullmatch(text):
        return _from_fields(compact.groupdict())
    if serial := _SERIAL.fullmatch(text):
        day = _EXCEL_EPOCH + timedelta(days=int(serial[1]))
        return _Parts(str(day.year), day.month, day.day, is_serial=True)
    return None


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
    # 24/01/15 always fits day first too, so year first is a rival only if it is likelier.
    has_short_years = all(len(found.year) == 2 for found in open_dates.values())
    if has_short_years and _widest_gap(open_dates, "ymd") < _widest_gap(open_dates, order):
        rivals.append("ymd")
    for text, found in open_dates.items():
        for rival in rivals:
            one, other = _build(found, order), _build(found, rival)
            if one and other and one != other:
                raise OptionNeeded(
                    f"{column.holding(text)}: {quote(text)} could be {one.day} {one:%B %Y} or "
                    f"{other.day} {other:%B %Y}, and no date in the column shows the date format.",
                    "date_order",
                    *sorted([order, *rivals], key=lambda each: _widest_gap(open_dates, each)),
                )
    return order


def _widest_gap(open_dates: dict[str, _Parts], order: str) -> timedelta:
    """The order that leaves the smallest holes is the likeliest. Month after month leaves none."""
    days = sorted(day for found in open_dates.values() if (day := _build(found, order)))
    if len(days) < len(open_dates):
        return timedelta.max
    widest = max((after - before for before, after in pairwise(days)), default=timedelta(0))
    # Six days in a row would take in a weekend.
    is_monthly = len(days) > 5 and len({day.day for day in days}) == 1 and widest.days <= 31
    return timedelta(0) if is_monthly else widest
