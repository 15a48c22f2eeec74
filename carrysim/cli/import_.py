"""`carrysim import`."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli import reading
from carrysim.cli.options import LedgerOption
from carrysim.cli.output import say, warn
from carrysim.config.limits import MAX_LAG_DAYS

if TYPE_CHECKING:
    from carrysim.feeds.importing import Understood
    from carrysim.observations.intake import Stored


class SeriesKind(StrEnum):
    SPOT = "spot"
    RATE = "rate"
    RISK = "risk"
    IMPLIED_VOL = "implied_vol"
    COMMODITY = "commodity"


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, text, a zip or a workbook.")],
    kind: Annotated[SeriesKind, typer.Option(help="What the series are.")],
    column: Annotated[
        list[str] | None, typer.Option(metavar="HEADER", help="A series to take; repeat it. Default: all.")
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(
            "--name", metavar="NAME", help="Each series' pair, currency or name, if not its header."
        ),
    ] = None,
    lag: Annotated[
        int | None,
        typer.Option(
            min=0, max=MAX_LAG_DAYS, metavar="DAYS", help="Days from a row's date until it is known."
        ),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The unit of a risk indicator or a commodity.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct values that an earlier import stored.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the reading and store nothing.")] = False,
    ledger: LedgerOption = None,
    date_order: reading.DateOrder = None,
    date_column: reading.DateColumn = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    rate_unit: reading.RateUnit = None,
    vol_unit: reading.VolUnit = None,
    quoted_as: reading.QuotedAs = None,
) -> None:
    """Add a file's series to the stored observations, all or nothing, and show how they were read."""
    from carrysim.feeds.importing import ImportRequest, understand

    options = reading.read_options(
        date_order=date_order,
        date_column=date_column,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        rate_unit=rate_unit,
        vol_unit=vol_unit,
        quoted_as=quoted_as,
    )
    today = dt.date.today()
    request = ImportRequest(kind.value, column or (), name or (), lag, unit)
    understood = understand(file, request, options, today, warn)
    for series in understood:
        _describe(series)
    if dry_run:
        say("Dry run: nothing was stored.")
        return

    from carrysim.observations.intake import store
    from carrysim.storage.ledger import Ledger

    with Ledger(ledger, create=True) as opened:
        outcomes = store(opened, [series.download for series in understood], today, replace=replace)
    for outcome in outcomes:
        _report(outcome, replace)
    say(f"Ledger: {opened.location}")


def _describe(series: "Understood") -> None:
    key, rows = series.download.key, series.download.rows
    first, last = rows.iloc[0], rows.iloc[-1]
    lag = (last["published"] - last["date"]).days
    known = "on their own dates"
    if lag:
        known = f"{lag} day{'s' * (lag > 1)} later; the last on {last['published']:%Y-%m-%d}"
    gaps = "none"
    if series.gaps:
        before, after = max(series.gaps, key=lambda gap: gap[1] - gap[0])
        gaps = f"{len(series.gaps):,}; the longest is between {before} and {after}"
    say(f"{key.name} ({key.kind}), from the column '{series.column}'")
    say(f"  unit    {series.download.unit}")
    say(f"  dates   {first['date']:%Y-%m-%d} to {last['date']:%Y-%m-%d}, {series.frequency}")
    say(
        f"  values  {len(rows):,}; first {first['value']:.10g}, last {last['value']:.10g}, "
        f"lowest {rows['value'].min():.10g}, highest {rows['value'].max():.10g}"
    )
    say(f"  known   {known}")
    say(f"  gaps    {gaps}\n")


def _report(outcome: "Stored", replace: bool) -> None:
    name = outcome.key.name
    say(f"{name}: {outcome.added:,} stored" + (f", {outcome.replaced:,} corrected." if replace else "."))
    if kept := outcome.revised - outcome.replaced:
        reason = "Paper trading has already used them." if replace else "--replace corrects them."
        warn(f"{name}: {kept:,} stored values differ from the file's, and were kept. {reason}")
    if outcome.postponed:
        warn(f"{name}: {outcome.postponed:,} values fall on booked paper days, which do not see them.")
