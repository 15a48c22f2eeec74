"""`carrysim import`."""

import datetime as dt
import os
import re
import shlex
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli import reading
from carrysim.cli.options import LedgerOption
from carrysim.cli.output import say, warn
from carrysim.config.errors import CarrysimError, DataError, SettingsError
from carrysim.config.limits import MAX_LAG_DAYS

if TYPE_CHECKING:
    from carrysim.feeds.importing import Understood
    from carrysim.observations.intake import Stored

_PASSWORD = re.compile(r"(?<=:)[^:/]+(?=@)|(?<=password=)[^&]*")


class SeriesKind(StrEnum):
    SPOT = "spot"
    RATE = "rate"
    RISK = "risk"
    IMPLIED_VOL = "implied_vol"
    COMMODITY = "commodity"
    FORWARD = "forward"
    EXTRA = "extra"


def import_(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, text, Parquet, zips, workbooks, or a folder of them."),
    ],
    kind: Annotated[
        SeriesKind | None, typer.Option(help="What the series are, if a file does not say.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADER", help="A series to take; repeat it. Default: all, or a bar's close."),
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
        str | None,
        typer.Option(metavar="TEXT", help="The unit of an indicator, a commodity or an extra series."),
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
    quoted_per: reading.QuotedPer = None,
    timezone: reading.TimeZone = None,
    stamped_at: reading.StampedAt = None,
) -> None:
    """Add files' series to the stored observations, all or nothing, and show how they were read."""
    from carrysim.feeds.folder import table_files
    from carrysim.feeds.importing import ImportRequest, UnclearFileError, joined, understand

    options = reading.read_options(
        date_order=date_order,
        date_column=date_column,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        rate_unit=rate_unit,
        vol_unit=vol_unit,
        quoted_as=quoted_as,
        quoted_per={each.partition("=")[0]: each.partition("=")[2] for each in quoted_per or ()},
        timezone=timezone,
        stamped_at=stamped_at,
    )
    today = dt.date.today()
    paths = [*dict.fromkeys(path for given in files for path in table_files(given) or [given])]
    understood, problems = [], []
    # The files that need the same flags, each with its names. Files that were read need none.
    commands: dict[tuple[str, ...], dict[Path, list[str]]] = {}
    for path, names in zip(paths, _names_by_file(name or [], len(column or ()), len(paths)), strict=True):
        request = ImportRequest(kind.value if kind else None, column or (), names, lag, unit)
        try:
            understood += understand(path, request, options, today, warn)
            commands.setdefault((), {})[path] = names
        except UnclearFileError as error:
            problems.append(str(error))
            commands.setdefault(tuple(error.flags), {})[path] = names
        except CarrysimError as error:
            problems.append(str(error))
    for series in understood:
        _describe(series)
    if problems:
        rest = [f"Nothing was stored from any of the {len(paths)} files."] if len(paths) > 1 else []
        raise DataError("\n".join([*dict.fromkeys(problems), *rest, *_advice(context, commands)]))
    downloads = joined(understood, warn)
    if dry_run:
        say("Dry run: nothing was stored.")
        return

    from carrysim.observations.intake import store
    from carrysim.storage.ledger import Ledger

    with Ledger(ledger, create=True) as opened:
        outcomes = store(opened, downloads, today, replace=replace)
    for outcome in outcomes:
        _report(outcome, replace)
    say(f"Ledger: {opened.location}")


def _names_by_file(names: list[str], columns: int, files: int) -> list[list[str]]:
    """One file's worth of names holds for all. More are dealt out in order."""
    each = max(columns, 1)
    if files == 1 or len(names) in (0, each):
        return [names] * files
    if len(names) != each * files:
        raise SettingsError(
            f"There are {files} files and {len(names)} of --name. Give {each} for each file, in order."
        )
    return [names[start : start + each] for start in range(0, len(names), each)]


def _advice(context: typer.Context, commands: dict[tuple[str, ...], dict[Path, list[str]]]) -> list[str]:
    """Commands that between them import every file that can be read."""
    lines = []
    for flags, files in sorted(commands.items()):
        # Each file has a name of its own, which would be dealt out wrongly among several.
        for group in [[path] for path in files] if "--name" in flags or any(files.values()) else [[*files]]:
            lines.append(f"  {_command(context, group, files[group[0]], flags)}")
    these = "this command, and run it" if len(lines) == 1 else "these commands, and run each"
    return [f"Check the choices in {these}:", *lines] if lines else []


def _command(context: typer.Context, paths: list[Path], names: list[str], added: tuple[str, ...]) -> str:
    """The user's command for some of the files, with more flags."""
    words = ["carrysim", "import", *map(str, paths)]
    for option in context.command.params:
        given = names if option.name == "name" else context.params[str(option.name)]
        # A ledger that the environment names may hold a password.
        is_typed = getattr(context.get_parameter_source(str(option.name)), "name", "") == "COMMANDLINE"
        if is_typed and option.name != "files":
            for value in given if isinstance(given, list | tuple) else [given]:
                words += (
                    [option.opts[0]] if value is True else [option.opts[0], _PASSWORD.sub("***", str(value))]
                )
    return " ".join(map(_for_windows if os.name == "nt" else shlex.quote, [*words, *added]))


def _for_windows(word: str) -> str:
    """Both of its shells take double quotes, without which <CLOSE> or EURUSD(1).csv would be their own syntax."""
    return word if re.fullmatch(r"[\w.:=/\\-]+", word) else '"' + word.replace('"', '""') + '"'


def _describe(series: "Understood") -> None:
    key, rows = series.download.key, series.download.rows
    first, last = rows.iloc[0], rows.iloc[-1]
    lag = (last["published"] - last["date"]).days
    known = "on their own dates"
    if (rows["published"] - rows["date"]).nunique() > 1:
        known = f"no sooner than the end of their period; the last on {last['published']:%Y-%m-%d}"
    elif lag:
        known = f"{lag} day{'s' * (lag > 1)} later; the last on {last['published']:%Y-%m-%d}"
    gaps = "none"
    if series.gaps:
        before, after = max(series.gaps, key=lambda gap: gap[1] - gap[0])
        gaps = f"{len(series.gaps):,}; the longest is between {before} and {after}"
    say(f"{key.name} ({key.kind}), from the column '{series.column}' of {series.origin}")
    scaled = f"; the file's prices were divided by {series.scaled_by:,}" if series.scaled_by > 1 else ""
    say(f"  unit    {series.download.unit}{scaled}")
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
