"""`carrysim paper`."""

import datetime as dt
import sys
from contextlib import nullcontext, redirect_stdout
from typing import Annotated

import typer

from carrysim.cli.options import DataOption, LedgerOption, SettingsFile, parse_date
from carrysim.cli.output import plain, tell, warn
from carrysim.cli.serve import HOST, PORT, HostOption, PortOption, dashboard_beside
from carrysim.config.errors import DataError, SettingsError


def paper(
    settings: SettingsFile,
    data: DataOption = None,
    ledger: LedgerOption = None,
    once: Annotated[bool, typer.Option("--once", help="Book what is unbooked, then exit. For cron.")] = False,
    as_of: Annotated[
        dt.date | None, typer.Option(parser=parse_date, metavar="DATE", help="Book no day after this one.")
    ] = None,
    accept_changes: Annotated[
        bool,
        typer.Option("--accept-changes", help="Go on with the account although its settings have changed."),
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Wake once and book its days, but only print the mirror's orders. None is sent."
        ),
    ] = False,
    take_over: Annotated[
        bool,
        typer.Option(
            "--take-over", help="Let the mirror trade positions that it did not open to its targets."
        ),
    ] = False,
    serve: Annotated[
        bool, typer.Option("--serve", help="Run the dashboard too, as `carrysim serve` does.")
    ] = False,
    host: HostOption = HOST,
    port: PortOption = PORT,
) -> None:
    """Paper trade: wake every weekday, poll the data, and book each unbooked trading day.

    Run `carrysim fetch` first, or poll a market folder with --data. SIGTERM or Ctrl-C stops it, and the same
    command goes on from where it was.
    """
    from carrysim.config.loading import load_settings, with_options
    from carrysim.paper.trader import Trader

    if serve and (once or dry_run):
        raise SettingsError(
            f"{'--once' if once else '--dry-run'} exits after one wake, and the dashboard would too. "
            "Run `carrysim serve` beside it."
        )
    if not serve and (host, port) != (HOST, PORT):
        raise SettingsError("--host and --port are the dashboard's. Add --serve.")
    results = sys.stdout
    trader = Trader(
        lambda: with_options(load_settings(settings), data),
        ledger,
        lambda line: print(plain(line), file=results, flush=True),
        as_of,
        accept_changes,
        dry_run=dry_run,
        take_over=take_over,
    )
    try:
        with (
            trader.stopper,
            dashboard_beside(ledger, host, port) if serve else nullcontext(),
            redirect_stdout(sys.stderr),  # a user's strategy may print
        ):
            outcome = trader.wake(dt.datetime.now(dt.UTC)) if once or dry_run else trader.keep_trading()
    except KeyboardInterrupt:
        tell("Stopped. Every booked day is whole, and the same command goes on from there.")
        return
    if outcome.hold and not outcome.is_waiting:
        raise DataError(f"Trading is held. {outcome.hold}")
    if outcome.hold:
        warn(outcome.hold)
