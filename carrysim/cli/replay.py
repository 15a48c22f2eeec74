"""`carrysim replay`."""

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
from carrysim.cli.output import figure, print_json, print_notes, progress_bar, say, tell, warn

if TYPE_CHECKING:
    from carrysim.analysis.results import Result
    from carrysim.analysis.summary import Summary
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
        # By default these are whatever the market has, which after a narrow fetch or import is few.
        say(f"Currencies: {', '.join(result.run.settings['currencies'])}")
        say(f"Ledger: {opened.location}")
    if report is not None:
        _write_report(opened, result, report)
        (tell if as_json else say)(f"Report: {report.absolute()}")


def _print_as_json(result: "Result") -> None:
    from carrysim.analysis.results import loss_notes
    from carrysim.analysis.summary import mean_hides_loss

    run = result.run
    notes = [*run.notes, *loss_notes(result)]
    for note in notes:
        warn(note)
    described = ("first_day", "last_day", "home", "fill_delay", "data_source")
    print_json(
        {
            "run": run.id,
            **{name: getattr(run, name) for name in described},
            "notes": notes,
            "mean_hides_loss": [name for name, each in result.statistics.items() if mean_hides_loss(each)],
            "retail_close_outs": result.retail_close_outs,
            "strategies": result.statistics,
        }
    )


def _print_comparison(result: "Result") -> None:
    from carrysim.analysis.results import loss_notes
    from carrysim.analysis.summary import TIME_WEIGHTED
    from carrysim.cli.summary_table import print_summaries

    run = result.run
    money = ",.0f" if run.capital >= 10_000 else ",.2f" if run.capital >= 100 else ".5g"
    say(
        f"Run {run.id}: {run.first_day} to {run.last_day}, {run.capital:{money}} {run.home}, on {run.data_source}\n"
    )
    has_deposits = bool(run.settings["deposits"])

    def sums(summary: "Summary") -> list[str]:
        equity, paid_in = summary["final_equity"], run.capital + summary["deposits"]
        return [figure(each, money) for each in (equity, *(paid_in, equity - paid_in) * has_deposits)]

    print_summaries(
        ["strategy", "final\nequity", *("net\npaid in", "profit") * has_deposits],
        (([name, *sums(each)], each) for name, each in result.statistics.items()),
    )
    if has_deposits:
        say(f"Note: {TIME_WEIGHTED}")
    print_notes((*run.notes, *loss_notes(result)))
    if run.first_day and run.last_day and (run.last_day - run.first_day).days < 360:
        say("Note: The run is shorter than a year, so its yearly figures are scaled up and mean little.")


def _write_report(ledger: "Ledger", result: "Result", path: Path) -> None:
    from carrysim.analysis.report.contents import read_reported_run
    from carrysim.analysis.report.destination import write_page
    from carrysim.analysis.report.page import render

    with ledger:
        shown = read_reported_run(ledger, result.run.id, warn)
    write_page(render(shown), path, ledger.location)
