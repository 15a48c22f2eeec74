"""Arguments and options that several commands share."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any

import typer


def option(flag: str, metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, **limits)


def parse_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(
            f"'{text}' is not a date. Write year-month-day, such as 2008-10-24."
        ) from None


SettingsFile = Annotated[
    Path, typer.Argument(metavar="SETTINGS", help="A TOML settings file.", show_default=False)
]
OptionalSettingsFile = Annotated[
    Path | None,
    typer.Argument(metavar="SETTINGS", help="A TOML settings file; `carrysim init` writes one."),
]
LedgerOption = Annotated[
    str | None,
    typer.Option(
        "--ledger",
        metavar="PATH|URL",
        help="A SQLite file or a postgresql:// URL. Default: $CARRYSIM_LEDGER, else ledger.db in your data folder.",
    ),
]
DataOption = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="A market folder, with spot.csv and rates.csv.")
]
StartOption = Annotated[
    dt.date | None, typer.Option("--start", parser=parse_date, metavar="DATE", help="The first day.")
]
EndOption = Annotated[
    dt.date | None, typer.Option("--end", parser=parse_date, metavar="DATE", help="The last day.")
]
RunOption = Annotated[int | None, option("--run", "ID", "Default: the newest run with booked days.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
CsvOption = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
