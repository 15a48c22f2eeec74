"""A path to a grid: limits, zips, and the choice among sheets or members."""

import io
import lzma
import stat
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import ParseError

from carrysim.config.errors import DataError, Warn
from carrysim.config.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from carrysim.config.reading import OptionNeeded, ReadOptions
from carrysim.feeds.tables.dates import is_date
from carrysim.feeds.tables.delimited import split_text
from carrysim.feeds.tables.encoding import decode
from carrysim.feeds.tables.grid import Grid, Origin, listing, quote, tidy
from carrysim.feeds.tables.numbers import is_number
from carrysim.feeds.tables.parquet import read_parquet
from carrysim.feeds.tables.workbook import read_sheets
from carrysim.feeds.tables.xlsx import Marks, survey

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip", ".parquet")

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGED_ZIP = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, ParseError,
    EOFError, LookupError, OSError, RuntimeError, ValueError,
)  # fmt: skip
_MEMBERS_TO_TRY = 20


def read_grid(path: Path, options: ReadOptions, warn: Warn) -> Grid:
    """The content decides the format, since exports often carry the wrong suffix."""
    grid = _Unpacker(options, warn).grid(_read_bytes(path), Origin(str(path), stems=(path.stem,)))
    if not grid.rows:
        raise DataError(f"{grid.origin} is empty. Export or download it again.")
    return grid


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise DataError(f"{path} is a folder. Name a file in it.")
        if status.st_size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                # A pipe has no size to go by.
                data = file.read() if stat.S_ISREG(status.st_mode) else file.read(MAX_FILE_BYTES + 1)
            if len(data) <= MAX_FILE_BYTES:
                return data
    except FileNotFoundError:
        raise DataError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    raise DataError(f"{path} is over the size limit of {MAX_FILE_BYTES >> 20} MB. Split it, or drop columns.")


class _Unpacker:
    """Opens one file, and keeps count of what it unpacks, a workbook inside a zip included."""

    def __init__(self, options: ReadOptions, warn: Warn) -> None:
        self._options = options
        self._warn = warn
        self._unpacked_bytes = 0

    def grid(self, data: bytes, origin: Origin, *, in_zip: bool = False) -> Grid:
        marks: dict[str, Marks] = {}
        if data.startswith(b"PAR1"):
            return read_parquet(data, origin)
        if data.startswith(_ZIP):
            try:
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    self._count(archive, origin)
                    if not _WORKBOOK_PARTS.intersection(archive.namelist()):
                        if in_zip:
                            raise DataError(f"{origin} is a zip inside a zip. Unpack it first.")
                        return self._member(archive, origin)
                    marks = survey(archive, origin)
            except _DAMAGED_ZIP as error:
                raise DataError(
                    f"{origin} is damaged, cut off or locked by a password ({quote(str(error))}). "
                    "Download or save it again."
                ) from None
        elif not data.startswith(_OLD_WORKBOOK):
            return split_text(decode(data, origin, self._options.encoding, self._warn), origin)
        sheets = read_sheets(data, origin, self._options.sheet, marks)
        chosen = self._choice(list(sheets), origin)
        return sheets[chosen] if chosen else self._only_table(sheets, origin)

    def _count(self, archive: zipfile.ZipFile, origin: Origin) -> None:
        self._unpacked_bytes += sum(member.file_size for member in archive.infolist())
        if self._unpacked_bytes > MAX_UNPACKED_BYTES:
            raise DataError(
                f"{origin} unpacks to {self._unpacked_bytes >> 20:,} MB; "
                f"the limit is {MAX_UNPACKED_BYTES >> 20} MB. Split it, or drop columns."
            )

    def _member(self, archive: zipfile.ZipFile, origin: Origin) -> Grid:
        def load(name: str) -> Grid:
            with archive.open(name) as member:
                # The bound holds even if the zip understates the size.
                data = member.read(archive.getinfo(name).file_size + 1)
            stems = (PurePosixPath(name).stem, *origin.stems)
            return self.grid(data, Origin(f"{origin}, file {quote(name)}", stems=stems), in_zip=True)

        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
        ]
        names = [name for name in names if name.lower().endswith(SUFFIXES)] or names
        if chosen := self._choice(names, origin):
            return load(chosen)
        if len(names) > _MEMBERS_TO_TRY:
            raise _several(names, origin)
        return self._only_table({name: load(name) for name in names}, origin)

    def _choice(self, names: list[str], origin: Origin) -> str | None:
        if len(names) == 1:
            return names[0]
        if not (wanted := self._options.sheet):
            return None
        matches = [name for name in names if wanted.casefold() in _spellings(name)]
        if len(matches) != 1:
            raise DataError(f"{origin} has no one sheet or file {quote(wanted)}. It holds {listing(names)}.")
        return matches[0]

    def _only_table(self, grids: dict[str, Grid], origin: Origin) -> Grid:
        names = [name for name, grid in grids.items() if _holds_table(grid)]
        names = [name for name in names if origin.stems[-1].casefold() in _spellings(name)] or names
        if not names:
            raise DataError(f"{origin} holds no table of numbers. Export or download it again.")
        if len(names) > 1:
            raise _several(names, origin)
        return grids[names[0]]


def _spellings(name: str) -> tuple[str, ...]:
    path = PurePosixPath(name.casefold())
    return name.casefold(), path.name, path.stem


def _holds_table(grid: Grid) -> bool:
    """Tells data from a sheet of notes, which may have a date here and a number there."""
    return any(
        sum(is_date(cell) or is_number(cell) for cell in row) > max(1, grid.spaced * len(row) / 2)
        for row in grid.rows[:300]
    )


def _several(names: list[str], origin: Origin) -> DataError:
    return OptionNeeded(f"{origin} holds several tables: {listing(names)}.", "sheet", tidy(names[0]))
