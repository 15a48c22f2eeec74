"""Options that settle what an ambiguous file means, for the commands that are given a file."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from carrysim.config.reading import ReadOptions


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="If the file is ambiguous")


DateOrder = Annotated[str | None, _option("--date-order", "dmy|mdy|ymd", "How to read 01/02/2024.")]
DateColumn = Annotated[str | None, _option("--date-column", "NAME", "The column that dates each row.")]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "The code page, such as cp1251.")]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook, or the file in a zip.")]
RateUnit = Annotated[str | None, _option("--rate-unit", "percent|fraction", "The unit of interest rates.")]
VolUnit = Annotated[str | None, _option("--vol-unit", "percent|fraction", "The unit of volatilities.")]
QuotedAs = Annotated[
    list[str] | None,
    _option("--quoted-as", "PAIR", "The direction that a pair's prices really have. Repeat for more."),
]
QuotedPer = Annotated[
    list[str] | None,
    _option(
        "--quoted-per", "PAIR=UNITS", "The units that a price is for, as in SEKNOK=100. Repeat for more."
    ),
]
TimeZone = Annotated[str | None, _option("--timezone", "ZONE", "The zone of intraday times that name none.")]
StampedAt = Annotated[str | None, _option("--stamped-at", "open|close", "Which end of a bar its time marks.")]


def read_options(**given: str | list[str] | dict[str, str] | None) -> "ReadOptions":
    """Validate the options above, given by their settings keys: `read_options(date_order=date_order)`."""
    from carrysim.config.model import validate
    from carrysim.config.reading import ReadOptions

    values = {key: value for key, value in given.items() if value is not None}
    return validate(ReadOptions, values, "the command line")
