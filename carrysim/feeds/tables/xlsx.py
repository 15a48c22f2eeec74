"""What calamine does not tell of an xlsx file: its extent, its error cells and its percentages."""

import re
import zipfile
from pathlib import PurePosixPath
from xml.etree import ElementTree

from carrysim.feeds.tables.grid import Origin, check_size

PERCENT = "%"

Marks = dict[tuple[int, int], str]
"""For a row and a column, counted from 1: PERCENT, or the text of an error such as #DIV/0!."""

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]{1,7})(\d{1,12})")([^>/]*)>')
_STYLE = re.compile(rb'\bs="(\d{1,9})"')
_VALUE = re.compile(rb"v>(#[^<]{1,20})<")
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
# In a number format, a sign that is quoted, escaped or used as padding does not scale the number.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def survey(archive: zipfile.ZipFile, origin: Origin) -> dict[str, Marks]:
    """The marked cells of each sheet, by its name. A sheet that is too large is refused."""
    styles = _percent_styles(archive)
    by_part = {
        PurePosixPath(name).name: _marks(archive.read(name), styles, origin)
        for name in archive.namelist()
        if name.startswith("xl/worksheets/") and name.endswith(".xml")
    }
    parts = {
        link.get("Id"): PurePosixPath(link.get("Target", "")).name
        for link in _elements(archive, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    }
    return {
        sheet.get("name", ""): by_part.get(parts.get(link, ""), {})
        for sheet in _elements(archive, "xl/workbook.xml", "{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _elements(archive: zipfile.ZipFile, part: str, path: str) -> list[ElementTree.Element]:
    return ElementTree.fromstring(archive.read(part)).findall(path) if part in archive.namelist() else []


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    formats = _BUILT_IN_PERCENT_FORMATS | {
        each.get("numFmtId", "")
        for each in _elements(archive, "xl/styles.xml", "{*}numFmts/{*}numFmt")
        if PERCENT in _LITERAL.sub("", each.get("formatCode", ""))
    }
    styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/{*}xf")
    return {number for number, style in enumerate(styles) if style.get("numFmtId") in formats}


def _marks(sheet: bytes, percent_styles: set[int], origin: Origin) -> Marks:
    marks = {}
    height = width = 0
    for cell in _FILLED_CELL.finditer(sheet):
        row, column, attributes = int(cell[2]), 0, cell[3]
        for letter in cell[1]:
            column = 26 * column + letter - ord("A") + 1
        if row > height or column > width:
            # Calamine allocates the whole rectangle, so one stray far cell would exhaust the memory.
            height, width = max(height, row), max(width, column)
            check_size(origin, height, width)
        if b't="e"' in attributes:
            if error := _VALUE.search(sheet, cell.end(), sheet.find(b"c>", cell.end())):
                marks[row, column] = error[1].decode(errors="replace")
        elif percent_styles and (style := _STYLE.search(attributes)) and int(style[1]) in percent_styles:
            marks[row, column] = PERCENT
    return marks
