"""`carrysim report`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli.options import LedgerOption
from carrysim.cli.output import say, warn
from carrysim.cli.reading import DateColumn, DateOrder, Decimal, Encoding, Sheet, read_options
from carrysim.config.errors import DataError, SettingsError

if TYPE_CHECKING:
    from carrysim.analysis.report.contents import ReportedRun
    from carrysim.analysis.report.tables import OtherAssets
    from carrysim.config.reading import ReadOptions


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Libraries and rows hold no garbage, and searching them for it took a sixth of the command's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def report(
    out: Annotated[Path, typer.Option("--out", metavar="FILE.html", help="The page to write.")],
    ledger: LedgerOption = None,
    run: Annotated[
        int | None, typer.Option("--run", metavar="ID", help="Default: the newest run with booked days.")
    ] = None,
    assets: Annotated[
        Path | None,
        typer.Option("--assets", metavar="FILE", help="Dated prices of other assets, to correlate with."),
    ] = None,
    levels: Annotated[
        list[str] | None,
        typer.Option(
            "--level",
            metavar="COLUMN",
            help="A column of --assets that is a level, such as a spread, and not a price. Repeat for more.",
        ),
    ] = None,
    date_order: DateOrder = None,
    date_column: DateColumn = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Write a replay, paper account or calibration as one HTML page that works offline."""
    from carrysim.analysis.report.contents import read_reported_run
    from carrysim.analysis.report.destination import check_destination, write_page
    from carrysim.analysis.report.page import render
    from carrysim.storage.ledger import Ledger

    if levels and assets is None:
        raise SettingsError("--level names a column of the file given with --assets. Give that file too.")
    options = read_options(
        date_order=date_order, date_column=date_column, decimal=decimal, encoding=encoding, sheet=sheet
    )
    with Ledger(ledger) as opened:
        check_destination(out, opened.location)
        shown = read_reported_run(opened, run, warn)
    others = None if assets is None else _read_assets(assets, levels or [], options, shown)
    write_page(render(shown, others), out, opened.location)
    for note in (*shown.paper_warnings, *shown.run.notes):
        warn(note)
    say(f"Report of run {shown.run.id}: {out.absolute()}")


def _read_assets(
    path: Path, levels: list[str], options: "ReadOptions", shown: "ReportedRun"
) -> "OtherAssets":
    from carrysim.analysis.correlations import monthly_moves
    from carrysim.analysis.report.tables import OtherAssets
    from carrysim.feeds.folder import read_series_table

    values = read_series_table(path, options, warn)
    month_ends = max((account.monthly.index for account in shown.accounts), key=len)
    try:
        moves = monthly_moves(values, month_ends, levels)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    for name in moves.columns[moves.isna().all()]:
        warn(
            f"{path}: '{name}' has no values at two month ends in a row within the run, so it has no correlation."
        )
    return OtherAssets(values, levels)
