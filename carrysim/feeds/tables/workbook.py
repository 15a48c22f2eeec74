"""The sheets of a workbook (xlsx, xlsm, xlsb, xls or ods) as grids."""

import io
from datetime import date, datetime

from carrysim.config.errors import DataError
from carrysim.feeds.tables.grid import Grid, Origin, StoredNumber, check_size, quote
from carrysim.feeds.tables.xlsx import PERCENT, Marks


def read_sheets(data: bytes, origin: Origin, wanted: str | None, marks: dict[str, Marks]) -> dict[str, Grid]:
    """The sheet called `wanted` if there is one, else every visible sheet, by name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if wanted and sheet.name.casefold() == wanted.casefold()]
        grids = {}
        for name in names or [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]:
            sheet = book.get_sheet_by_name(name)
            place = Origin(f"{origin}, sheet {quote(name)}", is_sheet=True, stems=(name, *origin.stems))
            check_size(place, sheet.height, sheet.width)
            top, left = sheet.start or (0, 0)
            marked = marks.get(name, {})
            rows = {
                number: [
                    cell_text(cell, marked.get((number, at))) for at, cell in enumerate(row, start=left + 1)
                ]
                for number, row in enumerate(sheet.to_python(), start=top + 1)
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


def cell_text(cell: object, mark: str | None = None) -> str:
    """The cell as its user sees it, but with every digit."""
    if mark and mark != PERCENT:
        return mark
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="seconds")
    if isinstance(cell, date | bool):
        return str(cell)
    if isinstance(cell, float | int):
        if mark == PERCENT:
            return StoredNumber(f"{100 * cell:.15g}%")
        return StoredNumber(repr(cell).removesuffix(".0"))
    return str(cell)
