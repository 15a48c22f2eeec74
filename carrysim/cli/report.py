"""`carrysim report`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from carrysim.cli.options import LedgerOption, RunOption
from carrysim.cli.output import say, warn
from carrysim.cli.reading import DateColumn, DateOrder, Decimal, Encoding, Sheet, read_options
from carrysim.config.errors import SettingsError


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
    run: RunOption = None,
    compare: Annotated[
        list[int] | None,
        typer.Option("--compare", metavar="ID", help="Another run to show beside it. Repeat for more."),
    ] = None,
    benchmark: Annotated[
        Path | None,
        typer.Option(
            "--benchmark", metavar="FILE", help="Dated values of an index or a fund, to measure against."
        ),
    ] = None,
    benchmark_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Which series, if that file has several.")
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
    from carrysim.analysis.report.destination import check_destination
    from carrysim.analysis.report.writing import write_report
    from carrysim.storage.ledger import Ledger

    if levels and assets is None:
        raise SettingsError("--level names a column of the file given with --assets. Give that file too.")
    if benchmark_column and benchmark is None:
        raise SettingsError(
            "--benchmark-column names a column of the file given with --benchmark. Give that too."
        )
    options = read_options(
        date_order=date_order, date_column=date_column, decimal=decimal, encoding=encoding, sheet=sheet
    )
    with Ledger(ledger) as opened:
        check_destination(out, opened.location)
        first = read_reported_run(opened, run, warn)
        if first.run.id in (compare or ()):
            raise SettingsError(
                f"Run {first.run.id} would be compared with itself. Name the other with --run."
            )
        shown = [first, *(read_reported_run(opened, number, warn) for number in dict.fromkeys(compare or ()))]
    write_report(
        shown,
        out,
        opened.location,
        warn,
        benchmark=benchmark,
        benchmark_column=benchmark_column,
        assets=assets,
        levels=levels or (),
        options=options,
    )
    for note in dict.fromkeys(note for each in shown for note in (*each.paper_warnings, *each.run.notes)):
        warn(note)
    say(f"Report of run {', '.join(str(each.run.id) for each in shown)}: {out.absolute()}")
