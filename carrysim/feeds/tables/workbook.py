"""The sheets of a workbook (xlsx, xlsm, xlsb, xls or ods) as grids."""

import io
import re
from datetime import date, datetime

from carrysim.config.errors import DataError
from carrysim.feeds.tables.grid import Grid, Origin, StoredNumber, check_size, quote

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,7})(\d{1,12})"[^>/]*>')


def read_sheets(data: bytes, origin: Origin, wanted: str | None) -> dict[str, Grid]:
    """The sheet called `wanted` if there is one, else every visible sheet, by name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if wanted and sheet.name.casefold() == wanted.casefold()]
        grids = {}
        for name in names or [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]:
            sheet = book.get_sheet_by_name(name)
            place = Origin(f"{origin}, sheet {quote(name)}", is_sheet=True)
            check_size(place, sheet.height, sheet.width)
            first_row = sheet.start[0] + 1 if sheet.start else 1
            rows = {
                number: [_text(cell) for cell in row]
                for number, row in enumerate(sheet.to_python(), start=first_row)
            }
            lines = [number for number, row in rows.items() if "".join(row).strip()]
            grids[name] = Grid(place, [rows[number] for number in lines], lines)
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        raise DataError(
            f"{origin} cannot be read as a workbook ({quote(str(error))}). "
            "Save it again without a password, or export it as CSV."
        ) from None
    return grids


def check_extent(sheet_xml: bytes, origin: Origin) -> None:
    """Calamine allocates the whole rectangle, so one stray far cell would exhaust the memory."""
    cells = _FILLED_CELL.findall(sheet_xml)
    width = 0
    for letter in max((letters.rjust(7) for letters, _ in cells), default=b"").strip():
        width = 26 * width + letter - ord("A") + 1
    check_size(origin, max((int(row) for _, row in cells), default=0), width)


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="seconds")
    if isinstance(cell, date | bool):
        return str(cell)
    if isinstance(cell, float | int):
        return StoredNumber(repr(cell).removesuffix(".0"))
    return str(cell)
