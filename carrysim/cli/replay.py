"""`carrysim replay` and `carrysim init`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli.options import (
    DataOption,
    EndOption,
    JsonOption,
    LedgerOption,
    OptionalSettingsFile,
    StartOption,
)
from carrysim.cli.output import Figure, figure, print_json, print_table, progress_bar, say, tell, warn
from carrysim.config.errors import SettingsError

if TYPE_CHECKING:
    from carrysim.analysis.results import Result
    from carrysim.storage.ledger import Ledger


def replay(
    settings: OptionalSettingsFile = None,
    data: DataOption = None,
    ledger: LedgerOption = None,
    start: StartOption = None,
    end: EndOption = None,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE.html", help="Also write the run's HTML report.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Replay history through the strategies, into the ledger.

    With no settings it compares the built-in strategies, on the data that `fetch` stored or else on the
    built-in sample.
    """
    from carrysim.analysis.report.destination import check_destination
    from carrysim.api import run_replay
    from carrysim.config.loading import load_settings, with_options
    from carrysim.storage.ledger import Ledger
    from carrysim.storage.location import locate
    from carrysim.strategies.registry import build_strategies

    loaded = with_options(load_settings(settings), data, start, end)
    if report is not None:
        check_destination(report, locate(ledger))
    with redirect_stdout(sys.stderr):  # a user's strategy may print
        strategies = None if settings is None else build_strategies(loaded.strategies, str(settings))
        with Ledger(ledger, create=True) as opened, progress_bar("Replaying") as progress:
            result = run_replay(loaded, strategies, opened, progress)
    if as_json:
        _print_as_json(result)
    else:
        _print_comparison(result)
        say(f"Ledger: {opened.location}")
    if report is not None:
        _write_report(opened, result, report)
        (tell if as_json else say)(f"Report: {report.absolute()}")


def _print_as_json(result: "Result") -> None:
    run = result.run
    for note in run.notes:
        warn(note)
    described = ("first_day", "last_day", "home", "fill_delay", "data_source", "notes")
    print_json(
        {"run": run.id, **{name: getattr(run, name) for name in described}, "strategies": result.statistics}
    )


def _print_comparison(result: "Result") -> None:
    from carrysim.analysis.results import ruin_notes
    from carrysim.analysis.summary import total_cost

    run = result.run
    money = ",.0f" if run.capital >= 10_000 else ",.2f" if run.capital >= 100 else ".5g"
    say(
        f"Run {run.id}: {run.first_day} to {run.last_day}, {run.capital:{money}} {run.home}, on {run.data_source}\n"
    )
    header = ["strategy", "final\nequity", "excess\n% a year", "volatility\n% a year", "Sharpe"]
    header += ["its 95%\ninterval", "info.\nratio", "drawdown\n%", "costs\n% a year"]
    rows = []
    for name, figures in result.statistics.items():
        low, high = figures["sharpe_low"], figures["sharpe_high"]
        rows.append(
            [
                name,
                figure(figures["final_equity"], money),
                *(figure(figures[key]) for key in ("excess", "volatility", "sharpe")),
                figure(None) if low is None else Figure(f"{figure(low)} to {figure(high)}"),
                *map(figure, (figures["information_ratio"], figures["max_drawdown"], total_cost(figures))),
            ]
        )
    print_table(header, rows)
    say()
    for note in (*run.notes, *ruin_notes(result)):
        say(f"Note: {note}")
    if run.first_day and run.last_day and (run.last_day - run.first_day).days < 360:
        say("Note: The run is shorter than a year, so its yearly figures are scaled up and mean little.")


def _write_report(ledger: "Ledger", result: "Result", path: Path) -> None:
    from carrysim.analysis.report.books import read_books
    from carrysim.analysis.report.destination import write_page
    from carrysim.analysis.report.page import render

    with ledger:
        books = read_books(ledger, result.run.id, warn)
    write_page(render(books), path, ledger.location)


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("carrysim.toml"),
) -> None:
    """Write a commented settings file to start from."""
    from carrysim.config.loading import preset_text

    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(preset_text("starter"))
    except FileExistsError:
        raise SettingsError(f"{file} already exists, and was left as it is. Name another file.") from None
    typed = f'"{file}"' if " " in str(file) else file
    say(f"Wrote {file}. Edit it, then run: carrysim replay {typed}")
