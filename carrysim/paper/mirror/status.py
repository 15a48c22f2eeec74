"""How a paper account's mirror stands, and its gap to the simulation, read from the ledger alone."""

import datetime as dt
from dataclasses import dataclass, fields

from sqlalchemy import Connection, Date, column, select, table

from carrysim.storage.mirror import UNSETTLED, BrokerOrder, mirrors_of, newest_valuations, read_orders
from carrysim.storage.runs import Run


@dataclass(frozen=True)
class Gap:
    """`gap` is `broker_profit` less `paper_profit`, and the sum of `timing`, `spread`, `financing` and `rest`.

    Each is in the practice account's currency, and negative where the broker did worse. The rest is lower by
    `paper_cash_interest`, since the broker pays none.
    """

    paper_profit: float
    broker_profit: float
    gap: float
    timing: float
    spread: float
    financing: float
    rest: float
    paper_cash_interest: float


@dataclass(frozen=True)
class MirrorStatus:
    """`problem` says why the positions are not at their targets, if they are not. `value` is as of `valued`.

    `gap` is the sum of `days`, which are keyed by date and begin at `since`. `positions` are units by instrument.
    """

    broker: str
    account: str
    strategy: str
    currency: str | None
    problem: str | None
    notes: list[str]
    last_attempt: str | None
    value: float | None
    balance: float | None
    since: dt.date | None
    valued: dt.date | None
    positions: dict[str, float]
    unsettled_orders: list[BrokerOrder]
    gap: Gap | None
    days: dict[str, Gap]


_FIGURES = [each.name for each in fields(Gap)]
_VIEW = table("mirror_gap", column("mirror"), column("date", Date), *map(column, _FIGURES))


def read_mirror(connection: Connection, run: Run) -> MirrorStatus | None:
    """None unless the run is a paper account whose settings have a mirror that has been tried."""
    settings = run.settings.get("paper", {}).get("mirror") if run.kind == "paper" else None
    known = mirrors_of(connection, settings["account"]) if settings else []
    state = next((each for each in known if each.run == run.id), None)
    if settings is None or state is None:
        return None
    rows = connection.execute(select(_VIEW).where(_VIEW.c.mirror == state.id).order_by(_VIEW.c.date))
    days = {str(row.date): Gap(*row[2:]) for row in rows}
    valuations = newest_valuations(connection, state, len(days) + 1)
    newest = valuations[0] if valuations else None
    # A process that is killed leaves no word of its own.
    is_cut_short = any(state.positions.get(name, 0.0) != units for name, units in state.targets.items())
    return MirrorStatus(
        broker=settings["broker"],
        account=state.account,
        strategy=settings["strategy"],
        currency=state.currency,
        problem=state.problem or ("Its last wake has not finished trading." if is_cut_short else None),
        notes=state.notes,
        last_attempt=state.last_attempt,
        value=newest.value if newest else None,
        balance=newest.balance if newest else None,
        since=valuations[-1].date if valuations else None,
        valued=newest.date if newest else None,
        positions=dict(sorted(state.positions.items())),
        unsettled_orders=read_orders(connection, state, UNSETTLED),
        gap=Gap(*(sum(getattr(day, name) for day in days.values()) for name in _FIGURES)) if days else None,
        days=days,
    )
