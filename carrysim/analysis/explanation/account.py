"""What an account held on a day, which order that came from, and what has happened to it since."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Row

from carrysim.analysis.explanation.record import AccountRecord, Choice, ExplainedStrategy
from carrysim.analysis.explanation.strategy import explain_strategy
from carrysim.analysis.explanation.text import Heading, Passage, StrategyExplanation, counted, listed, tabled
from carrysim.storage import schema

_EVENTS = schema.events.c
# The events after which the positions are no longer the order's, drift aside.
_CHANGES_POSITIONS = ("margin_limit", "forced_close", "deposit")


def explain_account(record: AccountRecord, date: dt.date) -> StrategyExplanation:
    section = StrategyExplanation(f"{record.name} on {date:%A} {date} (run {record.run.id})")
    number = bisect_right(record.days, date) - 1
    if number < 0:
        section.figures |= {"status": "not_started", "day": None}
        section.say(f"It held nothing, since it had not started. Its first trading day is {record.days[0]}.")
        return section
    day = record.days[number]
    (close,) = record.rows(schema.equity, schema.equity.c.date == day)
    ruin = record.last(schema.events, day, _EVENTS.date == day, _EVENTS.kind == "ruin")
    status, opening = _status(record, date, day, is_ruined=ruin is not None)
    section.figures |= {"status": status, "day": str(day), "equity": close.equity}
    section.say(*opening)

    filled, waiting = _orders(record, number)
    close_out = record.last(schema.events, day, _EVENTS.kind == "margin_close_out")
    if close_out:  # it cancels every earlier order
        waiting = [order for order in waiting if order.date >= close_out.date]
    if sale := ruin or (close_out if close_out and filled and filled.date < close_out.date else None):
        filled, _ = _orders(record, record.number_of(sale.date) - 1)
        waiting = [] if ruin else waiting
        section.figures["positions"] = []
        section.say(*_sold(record, sale, close, filled))
    else:
        section.passages.append(_held(record, close, filled, section))
    section.say(*_next_orders(record, number, waiting))
    section.figures |= {
        "filled": filled and filled.to_dict(),
        "waiting": [each.to_dict() | {"days_to_fill": record.due(each.date) - number} for each in waiting],
    }
    section.passages.extend(_events(record, day, sale, section))
    subject = ExplainedStrategy(
        record, record.name, record.run.settings["strategies"].get(record.name, {}), day
    )
    explain_strategy(subject, filled, waiting[-1] if waiting else None, section, is_ruined=ruin is not None)
    return section


def _status(record: AccountRecord, date: dt.date, day: dt.date, *, is_ruined: bool) -> tuple[str, list[str]]:
    """`day` is the last booked one by `date`."""
    if is_ruined:
        since = f"It has held nothing since {day}, when it lost all its equity. The rest describes that day."
        return "ruined", [since] if day < date else []
    if day == date:
        return "trading_day", []
    if day < record.days[-1]:
        return "no_trading_day", [
            f"That was not a trading day, so it still held what it had on {day:%A} {day}."
        ]
    if record.run.last_day and day < record.run.last_day:
        cause = f"It was removed from the paper account after {day}"
    elif record.run.kind == "paper":
        cause = f"The paper account is booked only up to {day}"
    else:
        cause = f"The run ended on {day}"
    return "after_last_day", [f"{cause}, so the ledger has nothing for {date}. The rest describes {day}."]


def _orders(record: AccountRecord, number: int) -> tuple[Choice | None, list[Choice]]:
    """The newest order that was due by the account's day `number`, and those after it, oldest first."""
    later: list[Choice] = []
    if number >= 0:
        by_then = schema.decisions.c.date <= record.days[number]
        for row in record.rows(schema.decisions, by_then, newest=record.longest_delay + 1):
            if record.due(row.date) <= number:
                return record.choice(row), later
            later.insert(0, record.choice(row))
    return None, later


def _sold(record: AccountRecord, sale: Row[Any], close: Row[Any], filled: Choice | None) -> Iterator[str]:
    if sale.kind == "ruin":
        yield f"It held nothing at the close. {sale.message}"
    else:
        yield f"It held only cash, {_money(record, close.equity)}, after a margin close-out on {sale.date}."
        yield sale.message
        yield "That cancelled its waiting orders too, so it stays in cash until a newer one fills."
    if filled:
        yield f"The positions that it had before came from its decision of {filled.date}."


def _held(
    record: AccountRecord, close: Row[Any], filled: Choice | None, section: StrategyExplanation
) -> Passage:
    day, money = close.date, _money(record, close.equity)
    positions = section.figures["positions"] = _positions(record, close, (filled and filled.weights) or {})
    is_invested = any(each["balance"] for each in positions[1:])
    sentences = [
        f"At the close it had equity of {money}, and the positions below."
        if is_invested
        else f"At the close it held only cash, {money}."
    ]
    trades = record.rows(schema.fills, schema.fills.c.date == day, schema.fills.c.kind == "spot")
    if traded := list(dict.fromkeys(trade.currency for trade in trades)):
        cost = _money(record, close.spot_cost + close.swap_cost)
        sentences.append(f"That day it traded {listed(traded)}, and paid {cost} in costs.")
    else:
        sentences.append("It did not trade that day.")
    if filled is None:
        return Passage([*sentences, "No order had fallen due yet."])
    due = record.days[record.due(filled.date)]
    sentences.append(f"What it held comes from its decision of {filled.date}, which fell due on {due}.")
    sentences += _departures(record, due, day)
    if is_invested and due < day:
        sentences.append("Prices and interest have moved the weights since.")
    headings = Heading("weight", "held", "+.1%"), Heading("ordered", "ordered", "+.1%")
    return tabled(
        sentences, positions, Heading("currency", "currency"), *headings, Heading("rate", "rate %", ".2f")
    )


def _positions(record: AccountRecord, close: Row[Any], weights: dict[str, float]) -> list[dict[str, Any]]:
    """Home comes first. As in a decision, its weight is the other side of the foreign ones."""
    home = record.run.home
    rows = {row.currency: row for row in record.rows(schema.positions, schema.positions.c.date == close.date)}
    held = {code: row.balance * row.price / close.equity for code, row in rows.items() if row.balance}
    held, ordered = ({code: each[code] for code in each.keys() - {home}} for each in (held, weights))
    foreign = sorted({*held, *ordered}, key=lambda code: (-ordered.get(code, 0.0), code))
    for each in (held, ordered):
        each[home] = -sum(each.get(code, 0.0) for code in foreign)
    return [
        {
            "currency": code,
            "balance": rows[code].balance if code in rows else 0.0,
            "weight": held.get(code, 0.0),
            "ordered": ordered.get(code, 0.0),
            "rate": rows[code].rate if code in rows else None,
        }
        for code in ([home, *foreign] if foreign else [])
    ]


def _departures(record: AccountRecord, due: dt.date, day: dt.date) -> Iterator[str]:
    """Why the positions differ from the order that fell due on `due`."""
    kinds = _EVENTS.kind.in_((*_CHANGES_POSITIONS, "waiting"))
    for event in record.rows(schema.events, _EVENTS.date.between(due, day), kinds):
        if event.kind == "waiting":
            fills = schema.fills.c
            own = fills.date.between(due, day), fills.kind == "spot", fills.currency == event.currency
            late = record.rows(schema.fills, *own)
            outcome = f"traded on {late[0].date}" if late else "had not traded by this day"
            yield f"{event.currency} had no price on {due}, and {outcome}."
        elif event.date < day:  # the day's own events are listed apart
            yield f"On {event.date}: {event.message}"
    if lot := record.settings_on(due).broker.lot:
        yield f"Each position was rounded down to whole lots of {lot:,.0f}."


def _next_orders(record: AccountRecord, number: int, waiting: list[Choice]) -> Iterator[str]:
    for order in waiting:
        days = record.due(order.date) - number
        when = "on the next trading day" if days == 1 else f"in {counted(days, 'trading day')}"
        yield f"Its order of {order.date} had not filled yet, and was due {when}."


def _events(
    record: AccountRecord, day: dt.date, sale: Row[Any] | None, section: StrategyExplanation
) -> Iterator[Passage]:
    rows = record.rows(schema.events, _EVENTS.date == day)
    section.figures["events"] = [{"kind": row.kind, "message": row.message} for row in rows]
    told_above = ("order", "waiting", sale and sale.kind)
    if others := [row for row in rows if row.kind not in told_above]:
        yield Passage([f"Event that day ({row.kind}): {row.message}" for row in others])


def _money(record: AccountRecord, amount: float) -> str:
    return f"{record.run.home} {amount:,.2f}"
