"""The `carrysim` command: its list of commands, and how it ends."""

import gc
import io
import logging
import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from carrysim.cli import (
    audit,
    calibrate,
    explain,
    fetch,
    import_,
    init,
    ledger,
    mirror,
    optimize,
    paper,
    replay,
    report,
    reproduce,
    serve,
    status,
    stress,
    sweep,
    upkeep,
)
from carrysim.cli.output import StandardErrorHandler, say, tell, warn
from carrysim.config.errors import CarrysimError
from carrysim.config.version import VERSION


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Warn of an option that takes one value and is given more, as all but the last are dropped."""
        given = self.make_parser(ctx).parse_args([*args])[2]
        for option in dict.fromkeys(given):
            if (times := given.count(option)) > 1 and not (
                option.multiple or getattr(option, "is_flag", False)
            ):
                warn(
                    f"{option.opts[0]} is given {times} times, but takes one value. All but the last are ignored."
                )
        return super().parse_args(ctx, args)


app = typer.Typer(
    no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
)

for _command in (
    *(replay.replay, init.init, report.report, fetch.fetch, import_.import_, fetch.correct),
    *(
        paper.paper,
        status.status,
        stress.stress,
        serve.serve,
        optimize.optimize,
        calibrate.calibrate,
        sweep.sweep,
        audit.audit,
    ),
    *(reproduce.reproduce, ledger.sql, ledger.runs, explain.explain, ledger.check),
    *(upkeep.backup, upkeep.delete),
    mirror.broker_terms,
):
    app.command(
        _command.__name__.rstrip("_").replace("_", "-"),
        cls=_Command,
        short_help=(_command.__doc__ or "").partition("\n")[0],  # or the list of commands cuts it short
        # A query may start with --, and a value with a minus sign.
        context_settings={"ignore_unknown_options": _command in (ledger.sql, fetch.correct)},
    )(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"carrysim {VERSION}")
        raise typer.Exit


@app.callback()
def _carrysim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate currency carry trading: replay history, paper trade, and question the ledger in SQL."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends with a message and status 1, never a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log, handler = logging.getLogger("carrysim"), StandardErrorHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    # A polite kill then unwinds as Ctrl-C does, and the run is marked as interrupted.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(arguments, prog_name="carrysim")
    except SystemExit as ending:
        if ending.code == 130:
            tell("Interrupted. Nothing was left half written.")
        raise
    except CarrysimError as error:
        tell(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        tell(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}")
        sys.exit(1)
    finally:
        log.removeHandler(handler)
        signal.signal(signal.SIGTERM, previous)


def run_as_program() -> None:
    # Scanning all that numpy, pandas and numba import would take a tenth of a command's time.
    gc.set_threshold(400_000)
    try:
        main()
    finally:
        gc.freeze()
