"""`carrysim status`."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from carrysim.cli.mirror import print_mirror
from carrysim.cli.options import JsonOption, LedgerOption, parse_date
from carrysim.cli.output import Figure, figure, print_json, print_notes, print_table, say

if TYPE_CHECKING:
    from carrysim.paper.status import Position, RiskStatus, Status, StrategyStatus
    from carrysim.paper.tickets import Ticket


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
    if account.retired:
        say("It is retired: its `end` is reached, so no waiting order will fill.")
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
    from carrysim.paper.tickets import SIZING

    stopped = "; closed out and stopped" if strategy.ruined else ""
    say(
        f"\n{name}: equity {strategy.equity:,.2f} {home}{stopped}. That is {abs(strategy.profit):,.2f} "
        f"{'less' if strategy.profit < 0 else 'more'} than the {strategy.paid_in:,.2f} paid in, net."
    )
    if strategy.risk:
        say(_risk_sentence(strategy.risk))
    for path, risk in strategy.part_risks.items():
        say(f"Part {path}. {_risk_sentence(risk)}")
    for sentence in _outlook(strategy, home):
        say(sentence)
    can_close = any(each.closing_move is not None for each in strategy.positions)
    closing = ("this move alone\ncloses it, %", "that is")
    print_table(
        ["currency", "balance", f"in {home}", "% of equity", *closing * can_close],
        (_position_row(each, can_close) for each in strategy.positions),
    )
    if not strategy.orders:
        say("No order is waiting.")
        return
    print_table(
        ["fills", "side", "pair", "units", "give or take", "lots", "last price", "change"],
        map(_ticket_row, strategy.orders),
        title="Waiting orders, sized at the last prices. Units are of the pair's first currency; a lot is 100,000.",
    )
    say(SIZING)


def _outlook(strategy: "StrategyStatus", home: str) -> Iterator[str]:
    a_day, margin = strategy.a_day, strategy.margin
    if a_day and any(each.currency != home for each in strategy.positions):
        markup = f", after a markup of {a_day.markup:,.2f}" if round(a_day.markup, 2) else ""
        cash = f"{a_day.cash_interest:z,.2f}" if a_day.cash_interest else "nothing"
        yield f"Carry: {a_day.carry:+z,.2f} {home} a day{markup}. Cash earns {cash}."
    if margin and margin.used:
        yield (
            f"Margin: {margin.used:,.2f} used and {margin.left:,.2f} left. "
            f"The broker closes every position at an equity below {margin.close_out_equity:,.2f}."
        )
    if strategy.closing_move is not None:
        outcome = "would close the account" if margin else "would take all its equity"
        yield f"A move of {strategy.closing_move:.1%} against every position at once {outcome}."
    if refused := strategy.refused_withdrawal:
        yield (
            f"The wake for {refused.date} will refuse the withdrawal of {refused.amount:,.2f} and book nothing: "
            f"at the last prices the account can spare {refused.spare:,.2f}. Withdraw less under [[deposits]]."
            + " The orders below are sized without it."
            * bool(strategy.orders)
        )
    if strategy.close_outs:
        yield f"Close-outs so far: {strategy.close_outs}."


def _position_row(position: "Position", can_close: bool) -> list[str]:
    sizes = [
        figure(position.amount, ",.0f"),
        figure(position.value, ",.0f"),
        figure(100 * position.weight, ".1f"),
    ]
    closing = [Figure(), ""]
    if position.closing_move is not None:
        closing = [
            figure(100 * position.closing_move, "+.1f"),
            f"{position.pair} {position.closing_price:.5g}",
        ]
    return [position.currency, *sizes, *closing * can_close]


def _risk_sentence(risk: "RiskStatus") -> str:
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
    figures = [
        figure(ticket.units, ",.0f"),
        figure(ticket.give_or_take, ",.0f"),
        figure(ticket.lots),
        figure(ticket.price, ".6g"),
    ]
    return [when, ticket.side, ticket.pair, *figures, f"{ticket.amount:+,.0f} {ticket.currency}"]
