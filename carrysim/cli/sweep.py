"""`carrysim sweep`."""

import math
import sys
from collections import Counter
from contextlib import ExitStack, redirect_stdout
from functools import partial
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
from carrysim.cli.output import print_csv, print_json, print_notes, progress_bar, say, tell, warn
from carrysim.config.errors import SettingsError, StrategyError

if TYPE_CHECKING:
    from carrysim.research.sweep.run import Runner, Sweep
    from carrysim.storage.runs import Run

Rows = list[dict[str, Any]]

_MESSAGES_SHOWN = 10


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
        int | None, typer.Option(min=1, max=512, metavar="N", help="Local processes. Default: one a core.")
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
    from carrysim.config.loading import load_settings, with_options
    from carrysim.research.cores import on_cores
    from carrysim.research.sweep.axes import parse_axis
    from carrysim.research.sweep.cluster import connected
    from carrysim.research.sweep.run import plan_sweep, run_sweep
    from carrysim.storage.ledger import Ledger

    if scheduler is not None and workers is not None:
        raise SettingsError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    if as_json and as_csv:
        raise SettingsError("Give --json or --csv, not both.")
    axes = [parse_axis(text) for text in vary]
    loaded = with_options(load_settings(settings), data, start, end)
    with redirect_stdout(sys.stderr), ExitStack() as stack:  # a user's strategy may print
        opened = stack.enter_context(Ledger(ledger, create=True))
        planned = plan_sweep(loaded, axes, opened, warn)
        runner: Runner = partial(on_cores, workers=workers)
        if scheduler is not None:
            runner = stack.enter_context(connected(scheduler))
        run, rows = run_sweep(planned, opened, runner, stack.enter_context(progress_bar("Sweeping")))

    _tell_warnings(rows)
    if as_json or as_csv:
        for note in run.notes:
            warn(note)
    if as_json:
        print_json({"run": run.id, "data_source": run.data_source, "notes": run.notes, "points": rows})
    elif as_csv:
        _print_csv(planned, rows)
    else:
        _print_table(planned, run, rows)
        say(f"Ledger: {opened.location}, table sweep_results")
    if run.error:
        failures = [f"At {planned.points[row['point'] - 1]}: {row['error']}" for row in rows if row["error"]]
        for failure in failures[:_MESSAGES_SHOWN]:
            tell(failure)
        raise StrategyError(
            f"{run.error} Run {run.id} keeps any others, and the same command retries the failures."
        )


def _varied(planned: "Sweep") -> list[str]:
    return list(dict.fromkeys(name for point in planned.points for name in point.parameters))


def _values(names: list[str], row: dict[str, Any]) -> list[Any]:
    """Numbers stay numbers. A key that does not concern the row's strategy is blank."""
    from carrysim.research.sweep.axes import show_value

    shown = {
        name: value if type(value) in (int, float) else show_value(value)
        for name, value in row["parameters"].items()
    }
    return [shown.get(name) for name in names]


def _print_csv(planned: "Sweep", rows: Rows) -> None:
    names = _varied(planned)
    others = [key for key in rows[0] if key not in ("point", "strategy", "parameters")]
    others = [key for key in others if key not in names or key not in ("home", "fill_delay")]
    print_csv(
        ["point", "strategy", *names, *others],
        (
            [row["point"], row["strategy"], *_values(names, row), *(row[key] for key in others)]
            for row in rows
        ),
    )


def _print_table(planned: "Sweep", run: "Run", rows: Rows) -> None:
    from carrysim.analysis.summary import sharpe_rank
    from carrysim.cli.summary_table import print_summaries

    names = _varied(planned)
    points = f"{len(rows):,} point{'s' * (len(rows) > 1)}"
    say(f"Run {run.id}: {points}, {run.first_day} to {run.last_day}, on {run.data_source}\n")
    print_summaries(["strategy", *names], (([row["strategy"], *_values(names, row)], row) for row in rows))
    best = max(rows, key=sharpe_rank)
    if len(rows) > 1 and math.isfinite(sharpe_rank(best)):
        say(f"Best by Sharpe ratio: {planned.points[best['point'] - 1]}.")
    print_notes(run.notes)
    if len(rows) > 1:
        say("Note: The best row is the best in hindsight. Judge it on days that the sweep did not see.")


def _tell_warnings(rows: Rows) -> None:
    counts = Counter(line for row in rows for line in (row["warnings"] or "").splitlines())
    for line, count in counts.most_common(_MESSAGES_SHOWN):
        warn(f"{line} ({count} of {len(rows)} points)")
    if len(counts) > _MESSAGES_SHOWN:
        warn(f"{len(counts) - _MESSAGES_SHOWN} more are in the column `warnings` of sweep_results.")
