"""`carrysim explain`."""

import datetime as dt
from typing import Annotated

import typer

from carrysim.cli.options import JsonOption, LedgerOption, RunOption, parse_date
from carrysim.cli.output import print_json, say


def explain(
    date: Annotated[
        dt.date,
        typer.Option("--date", parser=parse_date, metavar="DATE", help="The day, such as 2008-10-24."),
    ],
    run: RunOption = None,
    strategy: Annotated[
        str | None, typer.Option("--strategy", metavar="NAME", help="Default: every strategy of the run.")
    ] = None,
    ledger: LedgerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say why a strategy held what it held on a day."""
    from carrysim.analysis.explanation import explain_day
    from carrysim.storage.ledger import Ledger

    with Ledger(ledger) as opened:
        explanation = explain_day(opened, date, run, strategy)
    if as_json:
        print_json(explanation.to_dict())
    else:
        say(explanation)
