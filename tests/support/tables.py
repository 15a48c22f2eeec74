"""Write a small file and read it as the product does."""

import csv
import datetime as dt
import io
import re
import zipfile
from contextlib import suppress

import openpyxl
import pytest

from carrysim.config.errors import DataError
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import read_series_table

_OWN_SPELLINGS = (
    "%Y-%m-%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %b %Y",
    "%B %d, %Y",
)
# An encoding, a separator, a decimal mark, a spelling of dates, and the order that settles it.
_COPIES = [
    ("utf-16", "\t", ".", "%d/%m/%Y", "dmy"),
    ("cp1252", ";", ",", "%d.%m.%Y", "dmy"),
    ("utf-8-sig", ",", ".", "%m/%d/%y", "mdy"),
    ("utf-8", "|", ".", "%Y%m%d", None),
    ("utf-16-be", ";", ".", "%b %d, %Y", None),
    ("utf-8", ",", ".", "%d-%b-%y", None),
    ("utf-32", ",", ",", "%Y-%m-%d 00:00:00", None),
]


def saved_again(text):
    """Copies of a table as other programs would save it, each with the `date_order` that it may need."""
    separator = next(each for each in "\t;, " if each in text)
    rows = list(csv.reader(io.StringIO(text), delimiter=separator))
    for encoding, separator, mark, spelling, order in _COPIES:
        stream = io.StringIO()
        csv.writer(stream, delimiter=separator).writerows(
            [_respelled(cell, mark, spelling) for cell in row] for row in rows
        )
        yield stream.getvalue().encode(encoding), order


def _respelled(cell, mark, spelling):
    day, time = re.fullmatch(r"(.*?)(?:[T ](\d\d:\d\d.*|\d{6}))?", cell).groups()
    for own in _OWN_SPELLINGS if len(day) >= 8 else ():
        with suppress(ValueError):
            clock = f" {time if ':' in time else ':'.join(re.findall('..', time))}" if time else ""
            return (
                dt.datetime.strptime(day, own).strftime(
                    spelling.removesuffix(" 00:00:00") if time else spelling
                )
                + clock
            )
    return cell.replace(".", mark) if re.fullmatch(r"-?\d+\.\d+", cell) else cell


class Reader:
    def __init__(self, folder, read=read_series_table):
        self.path = folder / "table.csv"
        self.warnings = []
        self._read = read

    def __call__(self, content, **options):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        self.warnings = []
        return self._read(self.path, ReadOptions(**options), self.warnings.append)

    def values(self, content, **options):
        """{column: {date: value}}, without the missing values."""
        return {
            name: {f"{day:%Y-%m-%d}": value for day, value in column.dropna().items()}
            for name, column in self(content, **options).items()
        }

    def refusal(self, content, **options):
        with pytest.raises(DataError) as raised:
            self(content, **options)
        assert self.path.name in str(raised.value)
        return str(raised.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
