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
from carrysim.cli.output import figure, print_json, print_table, progress_bar, say, warn
from carrysim.config.errors import SettingsError

if TYPE_CHECKING:
    from carrysim.analysis.results import Result


def replay(
    settings: OptionalSettingsFile = None,
    data: DataOption = None,
    ledger: LedgerOption = None,
    start: StartOption = None,
    end: EndOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replay history through the strategies, into the ledger.

    With no settings it compares the built-in strategies, on the data that `fetch` stored or else on the
    built-in sample.
    """
    from carrysim.api import run_replay
    from carrysim.config.loading import load_settings, with_options
    from carrysim.storage.ledger import Ledger
    from carrysim.strategies.registry import build_strategies

    loaded = with_options(load_settings(settings), data, start, end)
    with redirect_stdout(sys.stderr):  # a user's strategy may print
        strategies = None if settings is None else build_strategies(loaded.strategies)
        with Ledger(ledger, create=True) as opened, progress_bar("Replaying") as progress:
            result = run_replay(loaded, strategies, opened, progress)
    run = result.run
    if as_json:
        for note in run.notes:
            warn(note)
        described = ("first_day", "last_day", "home", "fill_delay", "data_source", "notes")
        print_json(
            {
                "run": run.id,
                **{name: getattr(run, name) for name in described},
                "strategies": result.statistics,
            }
        )
        return
    say(
        f"Run {run.id}: {run.first_day} to {run.last_day}, {run.capital:,.0f} {run.home}, on {run.data_source}\n"
    )
    _print_comparison(result)
    say()
    for note in run.notes:
        say(f"Note: {note}")
    say(f"Ledger: {opened.location}")


def _print_comparison(result: "Result") -> None:
    header = ["strategy", "final\nequity", "excess\n% a year", "volatility\n% a year", "Sharpe"]
    header += ["info.\nratio", "drawdown\n%", "costs\n% a year"]
    rows = []
    for name, figures in result.statistics.items():
        costs = [figures[cost] for cost in ("spot_cost", "swap_cost", "markup_cost")]
        total_cost = None if None in costs else sum(cost or 0.0 for cost in costs)
        shown = [
            figures[key] for key in ("excess", "volatility", "sharpe", "information_ratio", "max_drawdown")
        ]
        rows.append([name, figure(figures["final_equity"], ",.0f"), *map(figure, [*shown, total_cost])])
    print_table(header, rows)


def init(file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("carrysim.toml")) -> None:
    """Write a commented settings file to start from."""
    from carrysim.config.loading import preset_text

    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(preset_text("starter"))
    except FileExistsError:
        raise SettingsError(f"{file} already exists, and was left as it is. Name another file.") from None
    say(f"Wrote {file}. Edit it, then run: carrysim replay {file}")
