"""`carrysim sweep`."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carrysim.cli.options import (
    CsvOption,
    DataOption,
    EndOption,
    JsonOption,
    LedgerOption,
    SettingsFile,
    StartOption,
)
from carrysim.cli.output import figure, print_csv, print_json, print_notes, progress_bar, say, tell, warn
from carrysim.config.errors import SettingsError, StrategyError

if TYPE_CHECKING:
    from carrysim.research.sweep.results import SweepResults


def sweep(
    settings: SettingsFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A key of the settings and its values: fill_delay=1,2,5 or seed=1..30 or "
            "strategies.NAME.threshold=0.5..2:0.25. Repeat it for a grid.",
        ),
    ],
    data: DataOption = None,
    ledger: LedgerOption = None,
    start: StartOption = None,
    end: EndOption = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=512, metavar="N", help="Local processes. Default: up to one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
) -> None:
    """Replay a grid of settings into the ledger's table sweep_results.

    The same command resumes a sweep that was interrupted.
    """
    from carrysim.api.arguments import settings_from
    from carrysim.api.sweeping import check_runners, sweep_results
    from carrysim.research.sweep.axes import parse_axis
    from carrysim.storage.ledger import Ledger

    check_runners(workers, scheduler)
    if as_json and as_csv:
        raise SettingsError("Give --json or --csv, not both.")
    axes = [parse_axis(text) for text in vary]
    loaded = settings_from(settings, {"start": start, "end": end})
    # A user's strategy may print.
    with (
        redirect_stdout(sys.stderr),
        Ledger(ledger, create=True) as opened,
        progress_bar("Sweeping") as progress,
    ):
        results = sweep_results(loaded, axes, data, opened, workers, scheduler, progress)

    run = results.run
    for message in (*results.warnings(), *(run.notes if as_json or as_csv else ())):
        warn(message)
    if as_json:
        described = {"run": run.id, "data_source": run.data_source, "notes": run.notes, "best": results.best}
        print_json({**described, "overfit_probability": results.overfit_probability, "points": results.rows})
    elif as_csv:
        _print_csv(results)
        for line in _judgement(results):
            tell(line)
    else:
        _print_table(results)
        say(f"Ledger: {opened.location}, table sweep_results")
    if run.error:
        for failure in results.failures():
            tell(failure)
        raise StrategyError(
            f"{run.error} Run {run.id} keeps any others, and the same command retries the failures."
        )


def _values(names: list[str], row: dict[str, Any]) -> list[Any]:
    """Numbers stay numbers. A key that does not concern the row's strategy is blank."""
    from carrysim.research.sweep.axes import show_value

    shown = {
        name: value if type(value) in (int, float) else show_value(value)
        for name, value in row["parameters"].items()
    }
    return [shown.get(name) for name in names]


def _print_csv(results: "SweepResults") -> None:
    names, others = results.varied, results.other_columns
    print_csv(
        ["point", "strategy", *names, *others],
        (
            [row["point"], row["strategy"], *_values(names, row), *(row[key] for key in others)]
            for row in results.rows
        ),
    )


def _print_table(results: "SweepResults") -> None:
    from carrysim.cli.summary_table import print_summaries

    run, rows, names = results.run, results.rows, results.varied
    points = f"{len(rows):,} point{'s' * (len(rows) > 1)}"
    say(f"Run {run.id}: {points}, {run.first_day} to {run.last_day}, on {run.data_source}\n")
    print_summaries(["strategy", *names], (([row["strategy"], *_values(names, row)], row) for row in rows))
    for line in _judgement(results):
        say(line)
    print_notes(run.notes)
    if len(rows) > 1:
        say("Note: The best row is the best in hindsight. Judge it on days that the sweep did not see.")


def _judgement(results: "SweepResults") -> list[str]:
    if len(results.rows) < 2 or (best := results.best) is None:
        return []
    probability = results.overfit_probability
    hint = (
        "it needs two points that differ and 32 days in common"
        if probability is None
        else "0.50 is a coin toss"
    )
    return [
        f"Best by Sharpe ratio: {results.points[best - 1]}.",
        f"Probability that the best point is overfitted: {figure(probability)} ({hint})",
    ]
