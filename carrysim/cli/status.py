"""`carrysim status`."""

import datetime as dt
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from carrysim.cli.mirror import print_mirror
from carrysim.cli.options import JsonOption, LedgerOption, parse_date
from carrysim.cli.output import figure, print_json, print_notes, print_table, say

if TYPE_CHECKING:
    from carrysim.paper.status import RiskState, Status, StrategyStatus, Ticket


def status(
    name: Annotated[str | None, typer.Option(help="One paper account. Default: all of them.")] = None,
    ledger: LedgerOption = None,
    as_of: Annotated[
        dt.date | None,
        typer.Option(parser=parse_date, metavar="DATE", help="Judge ages and lateness by this day."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show each paper account's equity, positions, waiting orders and data. Exits 1 if one is behind or held."""
    from carrysim.paper.status import read_status
    from carrysim.storage.ledger import Ledger

    now = dt.datetime.now(dt.UTC)
    with Ledger(ledger) as opened:
        accounts = read_status(opened, name, now, as_of)
    if as_json:
        print_json({"accounts": {account.name: asdict(account) for account in accounts}})
    else:
        for account in accounts:
            _print_account(account, now)
    if any(account.behind or account.hold for account in accounts):
        raise typer.Exit(1)


def _print_account(account: "Status", now: dt.datetime) -> None:
    from carrysim.paper.status import is_missed

    def local(moment: str) -> str:
        return (
            f"{dt.datetime.fromisoformat(moment).astimezone(ZoneInfo(account.timezone)):%a %Y-%m-%d %H:%M %Z}"
        )

    booked = f"booked to {account.last_day}" if account.last_day else "no day booked yet"
    verdict = f"BEHIND, as {account.due} should be booked" if account.behind else "up to date"
    say(f"Paper account '{account.name}' (run {account.run}): {booked}; {verdict}.")
    if account.hold:
        say(f"Trading is HELD. {account.hold}")
    say(f"Last wake: {local(account.last_wake) if account.last_wake else 'none has finished'}.")
    if account.next_wake is None:
        say("Next wake: none is scheduled; it is the next `carrysim paper`.")
    else:
        has_passed = is_missed(account.next_wake, now)
        say(
            f"Next wake: {local(account.next_wake)}{', which has passed. Is it still running?' if has_passed else '.'}"
        )
    print_notes(account.notes)
    for name, strategy in account.strategies.items():
        _print_strategy(name, strategy, account.home)
    if account.mirror:
        print_mirror(account.mirror)
    say()
    if account.series:
        print_table(
            ["kind", "series", "source", "newest", "days old", ""],
            (
                [each.kind, each.name, each.source, each.newest, each.age_days, "dead" * each.dead]
                for each in account.series
            ),
        )
        say()


def _print_strategy(name: str, strategy: "StrategyStatus", home: str) -> None:
    say(
        f"\n{name}: equity {strategy.equity:,.2f} {home}{'; closed out and stopped' if strategy.ruined else ''}."
    )
    if strategy.risk:
        say(_risk_sentence(strategy.risk))
    print_table(
        ["currency", "balance", f"in {home}", "% of equity"],
        (
            [
                each.currency,
                figure(each.amount, ",.0f"),
                figure(each.value, ",.0f"),
                figure(100 * each.weight, ".1f"),
            ]
            for each in strategy.positions
        ),
    )
    if not strategy.orders:
        say("No order is waiting.")
        return
    print_table(
        ["fills", "side", "pair", "units", "lots", "last price", "change"],
        map(_ticket_row, strategy.orders),
        title="Waiting orders, sized at the last prices. Units are of the pair's first currency; a lot is 100,000.",
    )


def _risk_sentence(risk: "RiskState") -> str:
    side = f"Side: {risk.side}"
    if risk.side == "neutral":
        side += f" (trading days left neutral: {risk.days_left_neutral})"
    if risk.distance is None:
        return f"{side}. There is no risk metric, so it cannot flip short."
    relation = f"{abs(risk.distance):.2f} {'below' if risk.distance > 0 else 'above'}"
    return (
        f"{side}. The risk metric is {risk.risk_metric:.2f}, {relation} its threshold of {risk.threshold:g}."
    )


def _ticket_row(ticket: "Ticket") -> list[str]:
    when = {None: "on a fresh price", 1: "next trading day"}.get(
        ticket.days, f"in {ticket.days} trading days"
    )
    figures = [figure(ticket.units, ",.0f"), figure(ticket.lots), figure(ticket.price, ".6g")]
    return [when, ticket.side, ticket.pair, *figures, f"{ticket.amount:+,.0f} {ticket.currency}"]
