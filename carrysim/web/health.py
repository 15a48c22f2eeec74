"""Whether each paper account is healthy, behind or held, and why."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

from carrysim.paper.status import Status, StrategyStatus, is_missed, read_status
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import list_paper_accounts


@dataclass(frozen=True)
class Health:
    """`warnings` are worth a look, though the books are not behind for them."""

    state: Literal["healthy", "behind", "held"]
    why: str
    warnings: list[str]


def statuses(ledger: Ledger, now: dt.datetime) -> list[Status]:
    with ledger.reading() as connection:
        if not list_paper_accounts(connection):
            return []
    return read_status(ledger, None, now)


def health_of(status: Status, now: dt.datetime) -> Health:
    """Healthy just when `carrysim status` would exit with 0."""
    warnings = list(_strategy_warnings(status))
    if status.next_wake and is_missed(status.next_wake, now):
        due = local_time(status, status.next_wake)
        warnings.append(f"The wake of {due} did not come. Is `carrysim paper` still running?")
    if dead := [f"{each.name} ({each.source})" for each in status.series if each.dead and not status.retired]:
        warnings.append(f"No new values are coming for {', '.join(dead)}.")
    if status.mirror and status.mirror.problem:
        warnings.append(f"The practice account is not in line. {status.mirror.problem}")
    booked = f"Booked to {status.last_day:%a %d %b %Y}" if status.last_day else "No day is booked yet"
    if status.hold:
        return Health("held", f"{status.hold} {booked}.", warnings)
    if status.behind:
        advice = "" if status.next_wake else " No wake is scheduled: run `carrysim paper`."
        return Health("behind", f"{booked}, but {status.due:%a %d %b %Y} should be.{advice}", warnings)
    return Health("healthy", f"{booked}{', which is its end' * status.retired}.", warnings)


def holds_currencies(strategy: StrategyStatus, home: str) -> bool:
    return any(each.currency != home for each in strategy.positions)


def _strategy_warnings(status: Status) -> Iterator[str]:
    refusals = []
    for name, each in status.strategies.items():
        if each.ruined:
            yield f"{name} lost all its equity and has stopped."
        elif each.close_outs and not holds_currencies(each, status.home):
            yield f"{name} has been closed out by the broker, and holds only cash."
        if refused := each.refused_withdrawal:
            refusals.append((refused.date, refused.spare, name, refused.amount))
    if refusals and not status.retired:
        date, spare, name, amount = min(refusals)
        yield (
            f"The wake for {date:%a %d %b} will refuse the withdrawal of {amount:,.2f} and book nothing: "
            f"{name} can spare {spare:,.2f}. Withdraw less under `[[deposits]]`."
        )


def local_time(status: Status, moment: str) -> str:
    return f"{dt.datetime.fromisoformat(moment).astimezone(ZoneInfo(status.timezone)):%a %d %b, %H:%M %Z}"
