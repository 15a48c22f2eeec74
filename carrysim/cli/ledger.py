"""`carrysim sql`, `carrysim check` and `carrysim runs`."""

from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli.options import CsvOption, LedgerOption
from carrysim.cli.output import print_csv, print_table, say
from carrysim.config.errors import LedgerError

if TYPE_CHECKING:
    from carrysim.storage.runs import Run


def sql(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help='One SELECT, such as "SELECT * FROM monthly_returns".')
    ],
    ledger: LedgerOption = None,
    as_csv: CsvOption = False,
) -> None:
    """Question the ledger in SQL. It cannot write."""
    from carrysim.storage.ledger import Ledger
    from carrysim.storage.query import run_query

    with Ledger(ledger) as opened:
        header, rows = run_query(opened, query)
    if as_csv:
        print_csv(header, rows)
    else:
        print_table(
            header,
            ([float(f"{cell:.12g}") if isinstance(cell, float) else cell for cell in row] for row in rows),
        )


def check(ledger: LedgerOption = None) -> None:
    """Rebuild every fill, cost and balance from the decisions and settings. Exits 0 only if all agree."""
    from carrysim.storage.ledger import Ledger
    from carrysim.storage.reconcile import reconcile

    with Ledger(ledger) as opened:
        outcome = reconcile(opened)
    for problem in outcome.problems:
        say(problem)
    if outcome.problems:
        raise LedgerError(f"The books of {opened.location} do not reconcile.")
    say(f"The books reconcile. Accounts: {outcome.accounts}. Booked days: {outcome.days:,}.")


def runs(ledger: LedgerOption = None) -> None:
    """List the runs in the ledger."""
    from carrysim.storage.ledger import Ledger
    from carrysim.storage.runs import list_runs

    with Ledger(ledger) as opened, opened.reading() as connection:
        found = list_runs(connection)
    print_runs(found)
    remarks: dict[str, list[str]] = {}
    for run in found:
        for remark in [*run.notes, *([run.error] if run.error else [])]:
            remarks.setdefault(remark, []).append(str(run.id))
    for remark, ids in remarks.items():
        say(f"\nRun {', '.join(ids)}: {remark}")


def print_runs(found: "list[Run]") -> None:
    print_table(
        ["run", "kind", "status", "created (UTC)", "first day", "last day", "strategies", "data"],
        (
            [
                run.id,
                run.kind,
                run.status,
                run.created[:16].replace("T", " "),
                run.first_day,
                run.last_day,
                ", ".join(run.settings.get("strategies", ())),
                run.data_source,
            ]
            for run in found
        ),
    )
