"""Write a small file and read it as the product does."""

import io
import zipfile

import openpyxl
import pytest

from carrysim.config.errors import DataError
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import read_series_table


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
