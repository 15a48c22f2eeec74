"""The tables of the accounts page."""

from collections.abc import Iterator
from typing import Any

from carrysim.analysis.report import performance
from carrysim.analysis.report.elements import Banner, Block, Cell, CellTable, Row, counted, number, shaded
from carrysim.paper.status import Status, StrategyStatus
from carrysim.paper.tickets import Ticket
from carrysim.web import gauges, mirror
from carrysim.web.accounts import Accounts, PartFigures, PeriodProfit, WatchedAccount
from carrysim.web.health import holds_currencies, local_time

_SOURCES = {
    "carry": "Carry",
    "currency_gain": "Currency moves",
    "costs": "Costs",
    "cash_interest": "Cash interest",
}
# Below this equity, a day's carry would round to nothing.
_CENTS_BELOW = 100_000
# From these on, three amounts would not fit across a phone.
_WHOLE_FROM, _THOUSANDS_FROM = 10_000, 1_000_000
_EVENTS_UNFOLDED = 4
_URGENCY = ("held", "behind", "healthy", "retired")


def page(found: Accounts) -> dict[str, Any]:
    """Accounts that need attention come first, and retired ones last."""
    accounts = sorted(
        map(_account, found.accounts.values()), key=lambda each: _URGENCY.index(each["standing"])
    )
    return {"stamp": found.stamp, "accounts": accounts}


def _account(account: WatchedAccount) -> dict[str, Any]:
    status = account.status
    places = 2 if any(curve.capital < _CENTS_BELOW for curve in account.curves) else 0
    waiting = {name: [] if status.retired else each.orders for name, each in status.strategies.items()}
    cards = [
        {
            "name": curve.name,
            "colour": curve.colour,
            "equity": number((strategy := status.strategies[curve.name]).equity, places),
            "orders": _orders(waiting[curve.name]),
            "profit": _profit(account.profit[curve.name], status, places),
            "remarks": list(_remarks(account, curve.name, places)),
            "gauges": gauges.of(strategy, places),
            "holdings": [
                _positions(strategy, status.home),
                *_closing_moves(strategy),
                *_parts(account.blends.get(curve.name), places),
            ],
        }
        for curve in account.curves
    ]
    orders = sum(map(len, waiting.values()))
    wakes = {
        "Next wake": local_time(status, status.next_wake) if status.next_wake else "none is scheduled",
        "Last wake": local_time(status, status.last_wake) if status.last_wake else "none has finished",
    }
    return {
        "status": status,
        "health": account.health,
        "standing": "retired"
        if status.retired and account.health.state == "healthy"
        else account.health.state,
        "wakes": wakes,
        "notes": [Banner("caution", "Note", note) for note in status.notes],
        "cards": cards,
        "order_count": counted(orders, "order") if orders else "",
        "equity": performance.equity(account.curves).blocks if account.curves else [],
        "mirror": mirror.blocks(status.mirror) if status.mirror else [],
        "events": _events(account),
        "data": _data(status),
    }


def _profit(periods: dict[str, PeriodProfit], status: Status, places: int) -> CellTable:
    sources = _SOURCES | ({"written_off": "Written off"} if periods["all"].written_off else {})
    largest = max(abs(getattr(each, source)) for each in periods.values() for source in ("total", *sources))
    unit, places = (1000, 0) if largest >= _THOUSANDS_FROM else (1, places * (largest < _WHOLE_FROM))

    def total(profit: PeriodProfit) -> Cell:
        text = number(profit.total / unit, places, signed=True)
        percent = number(profit.percent, signed=True, unit="%")
        return Cell(text, percent, shade=0.35 * {"+": 1, "−": -1}.get(text[0], 0))

    rows: list[Row] = [
        [Cell("Profit", "thousands" * (unit > 1), is_strong=True), *map(total, periods.values())]
    ]
    rows += [
        [name, *(number(getattr(each, source) / unit, places, signed=True) for each in periods.values())]
        for source, name in sources.items()
    ]
    header = [
        Cell(),
        Cell("Day", f"{status.last_day:%a %d %b}"),
        Cell("Month", f"{status.last_day:%B}"),
        Cell("In all"),
    ]
    return CellTable(header, rows, "dense")


def _remarks(account: WatchedAccount, name: str, places: int) -> Iterator[str]:
    strategy, profit = account.status.strategies[name], account.profit[name]["all"]
    if profit.deposits:
        kind = "deposits" if profit.deposits > 0 else "withdrawals"
        yield f"Net {kind} of {number(abs(profit.deposits), places)} are left out."
    if not account.pays_cash:
        yield "The broker keeps the cash interest, so it is in the costs too."
    if strategy.a_day and holds_currencies(strategy, account.status.home) and not account.status.retired:
        markup = (
            f", after a markup of {number(strategy.a_day.markup)}" if round(strategy.a_day.markup, 2) else ""
        )
        yield f"Its carry is now {number(strategy.a_day.carry, signed=True)} {account.status.home} a day{markup}."


def _parts(blend: PartFigures | None, places: int) -> list[Block]:
    if blend is None:
        return []
    named = [(Cell(part, f"× {number(blend.factors[part])}"), each) for part, each in blend.profit.items()]
    rows: list[Row] = [
        [name, *(number(amount, places, signed=True) for amount in periods.values())]
        for name, periods in (*named, (Cell("Netting saved"), blend.netting_saved))
    ]
    text = "Each one's carry and currency moves, less what it would cost alone."
    return [Block("Parts", text, CellTable(["", "Day", "Month", "In all"], rows, "dense"))]


def _positions(strategy: StrategyStatus, home: str) -> Block:
    held = sorted(strategy.positions, key=lambda each: (each.currency == home, -each.value))
    scale = max((abs(each.weight) for each in held if each.currency != home), default=0.0)
    rows: list[Row] = [
        [
            each.currency,
            number(each.amount, 0),
            number(each.value, 0),
            shaded(
                None if strategy.ruined else 100 * each.weight, 0 if each.currency == home else 200 * scale
            ),
        ]
        for each in held
    ]
    table = CellTable(
        [Cell(), Cell("Balance"), Cell("Value", home), Cell("Share", "% of equity")], rows, "dense"
    )
    return Block("Positions", content=table) if rows else Block("Positions", "None.")


def _closing_moves(strategy: StrategyStatus) -> list[Block]:
    moves = [(each.closing_move, each) for each in strategy.positions if each.closing_move is not None]
    rows = [
        [each.currency, number(100 * move, 1, signed=True, unit="%"), f"{each.pair} {each.closing_price:.5g}"]
        for move, each in sorted(moves, key=lambda pair: abs(pair[0]))
    ]
    table = CellTable(["", "Its move", "That is"], rows, "dense")
    return [Block("Moves that alone would close it", content=table, is_folded=True)] if rows else []


def _orders(tickets: list[Ticket]) -> list[Block]:
    """A table for each day on which some fill."""
    blocks = []
    for days in dict.fromkeys(ticket.days for ticket in tickets):
        when = {None: "Once there is a fresh price", 1: "On the next trading day"}.get(
            days, f"In {days} trading days"
        )
        rows: list[Row] = [
            [
                Cell(f"{each.side.capitalize()} {each.pair}", is_strong=True),
                Cell(number(each.units, 0), f"± {each.give_or_take:,}" if each.give_or_take else ""),
                number(each.lots),
                f"{each.price:.6g}",
            ]
            for each in tickets
            if each.days == days
        ]
        blocks.append(Block("", f"{when}:", CellTable(["Order", "Units", "Lots", "Last price"], rows)))
    return blocks


def _events(account: WatchedAccount) -> list[Block]:
    is_alone = len(account.curves) == 1
    rows: list[Row] = [
        [
            Cell(
                str(each.date),
                each.kind.replace("re_entry", "re-entry").replace("_", " "),
                link=f"/runs/{account.status.run}/days/{each.date}",
            ),
            Cell(
                each.message + f" That day has {counted(each.more, 'more warning')}." * bool(each.more),
                "" if is_alone else ", ".join(each.strategies),
                is_prose=True,
            ),
        ]
        for each in account.events
    ]
    header = [Cell("Day"), Cell("Event", is_prose=True)]
    blocks = [Block("", content=CellTable(header, rows[:_EVENTS_UNFOLDED])) if rows else Block("", "None.")]
    if rest := rows[_EVENTS_UNFOLDED:]:
        blocks.append(Block("Earlier ones", content=CellTable(header, rest), is_folded=True))
    return blocks


def _data(status: Status) -> list[Block]:
    if not status.series:
        return [Block("", "Nothing is stored yet.")]
    kinds: list[Row] = []
    for kind in sorted({each.kind for each in status.series}, key=lambda kind: (kind != "spot", kind)):
        ages = sorted((each for each in status.series if each.kind == kind), key=lambda each: each.age_days)
        newest, oldest = ages[0], ages[-1]
        name = {"spot": "Prices", "rate": "Rates", "risk": "Risk indicators"}.get(
            kind, kind.replace("_", " ").capitalize()
        )
        stalest = Cell(f"{oldest.age_days:,}", oldest.name if oldest.age_days > newest.age_days else "")
        kinds.append([name, Cell(f"{newest.age_days:,}", str(newest.newest)), stalest])
    every: list[Row] = [
        [
            Cell(each.name, f"{each.kind}, {each.source}"),
            str(each.newest),
            f"{each.age_days:,}{', dead' * each.dead}",
        ]
        for each in status.series
    ]
    return [
        Block(
            "",
            content=CellTable(["", Cell("Freshest", "days old"), Cell("Stalest", "days old")], kinds),
        ),
        Block("Every series", content=CellTable(["Series", "Newest", "Days old"], every), is_folded=True),
    ]
