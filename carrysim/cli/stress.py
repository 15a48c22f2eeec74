"""`carrysim stress`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli.options import DataOption, JsonOption, LedgerOption, RunOption
from carrysim.cli.output import figure, print_json, print_notes, print_table, say, warn
from carrysim.config.errors import SettingsError

if TYPE_CHECKING:
    from carrysim.analysis.stress import Scenario
    from carrysim.research.stress import StressedAccount


def stress(
    run: RunOption = None,
    name: Annotated[str | None, typer.Option(help="A paper account, in place of --run.")] = None,
    strategy: Annotated[str | None, typer.Option(metavar="NAME", help="One strategy. Default: all.")] = None,
    worst: Annotated[int, typer.Option(min=1, max=100, metavar="N", help="How many days, and weeks.")] = 3,
    data: DataOption = None,
    ledger: LedgerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Put an account's last positions through history's worst days, weeks and crises.

    It shows the loss, and whether the margin holds. The history is that of the run, or else of --data.
    """
    from carrysim.analysis.margin import DAILY_PRICES
    from carrysim.research.stress import stress_run
    from carrysim.storage.ledger import Ledger

    if run is not None and name is not None:
        raise SettingsError("Give --run or --name, not both.")
    with Ledger(ledger) as opened:
        found = stress_run(opened, run, name, strategy, data, worst, warn)
    if as_json:
        print_json(asdict(found))
        return
    say(f"Run {found.run} ({found.kind}), on {found.data_source}")
    for each, account in found.strategies.items():
        _print_account(each, account, found.home)
    if any(account.scenarios for account in found.strategies.values()):
        say(f"\nThe positions are held unchanged, with no interest or costs. {DAILY_PRICES}")


def _print_account(name: str, account: "StressedAccount", home: str) -> None:
    say(f"\n{name}: equity {account.equity:,.2f} {home} on {account.date}.")
    if account.scenarios:
        held = ", ".join(f"{code} {value / account.equity:+.2f}" for code, value in account.positions.items())
        say(f"Positions, in times equity: {held}. Prices from {account.first_day} to {account.last_day}.\n")
        print_table(
            [
                "scenario",
                "from",
                "worst on",
                f"change\nin {home}",
                "% of\nequity",
                "least\nmargin left",
                "margin",
            ],
            map(_row, account.scenarios),
            labels=1,
        )
        say(f"\n{_verdict(account)}")
    print_notes(account.notes)


def _row(scenario: "Scenario") -> list[str]:
    outcome = "holds"
    if scenario.closed_on:
        outcome = f"CLOSED OUT on {scenario.closed_on}, at an equity of {scenario.equity_at_close_out:z,.0f}"
    if lacking := ", ".join(scenario.lacking):
        outcome = (
            f"{outcome}, but {lacking} lacks prices for part of it"
            if scenario.start
            else f"unknown: no prices of {lacking}"
        )
    return [
        scenario.name or f"A {scenario.kind}",
        str(scenario.start or ""),
        str(scenario.worst_day or ""),
        figure(scenario.change, "+,.0f"),
        figure(scenario.change_percent, "+.1f"),
        figure(scenario.least_margin_left, ",.0f"),
        outcome,
    ]


def _verdict(account: "StressedAccount") -> str:
    tested = [each for each in account.scenarios if each.start]
    if not tested:
        return "No scenario could be tested."
    if closed := sum(each.closed_on is not None for each in tested):
        share = int(100 * (account.largest_size or 0))
        return (
            f"The broker closes the account in {closed} of the {len(tested)} scenarios that have prices. "
            f"It would come through them all with {f'{share}%' if share else 'under 1%'} of these positions."
        )
    return f"The margin holds in all {len(tested)} scenarios that have prices. The future can be worse."
