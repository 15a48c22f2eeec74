"""What the mirror reads of a paper account, all from the ledger's tables."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, RowMapping, Select, Table, func, select

from carrysim.storage.runs import Run, find_run
from carrysim.storage.schema import equity, fills, positions


class PaperWeights(NamedTuple):
    """`weights` are of the foreign currencies on `date`. `newest_fill` changes whenever the strategy trades."""

    date: dt.date
    home: str
    weights: dict[str, float]
    newest_fill: str


class PaperReturn(NamedTuple):
    """Fractions of the equity at the start. `spread` is a cost, and the total is the others less it."""

    price_gain: float = 0.0
    financing: float = 0.0
    cash_interest: float = 0.0
    spread: float = 0.0

    @property
    def total(self) -> float:
        return self.price_gain + self.financing + self.cash_interest - self.spread


def _of(table: Table, run: int, strategy: str, *columns: Any) -> Select[Any]:
    return select(*columns or table.c).where(table.c.run == run, table.c.strategy == strategy)


def read_weights(connection: Connection, run_id: int, strategy: str) -> PaperWeights | None:
    """None until the strategy has booked a day. A ruined one books no more days, and holds nothing."""
    run = find_run(connection, run_id)
    last = connection.execute(_of(equity, run_id, strategy).order_by(equity.c.date.desc()).limit(1)).first()
    if last is None or run.last_day is None:
        return None
    held = connection.execute(_of(positions, run_id, strategy).where(positions.c.date == last.date))
    weights = {
        row.currency: row.balance * row.price / last.equity
        for row in held
        if row.balance and row.currency != run.home and last.equity > 0
    }
    filled = connection.scalar(
        _of(fills, run_id, strategy, func.max(fills.c.date)).where(fills.c.kind == "spot")
    )
    return PaperWeights(run.last_day, run.home, weights, f"{strategy} {filled}")


def read_return(
    connection: Connection, run: Run, strategy: str, first: dt.date, last: dt.date, *, with_first_costs: bool
) -> PaperReturn:
    """From the end of day `first`, or from before that day's trades, to the end of `last`. Deposits do not move it."""
    query = (
        _of(equity, run.id or 0, strategy).where(equity.c.date.between(first, last)).order_by(equity.c.date)
    )
    days: Sequence[RowMapping] = connection.execute(query).mappings().all()
    pays_cash = run.settings.get("broker", {}).get("cash_interest", True)
    price_gain = financing = cash_interest = spread = 0.0
    index = 1.0
    for day in days:
        cost = day["spot_cost"] + day["swap_cost"]
        before_trades = day["equity"] - day["written_off"] + cost
        earned = day["currency_gain"] + day["carry"] + day["cash_interest"] - day["markup_cost"]
        if day["date"] > first:
            scale = index / (before_trades - day["deposit"] - earned)
            # Interest that a simulated broker withholds is booked as earned, and again as markup.
            on_cash = day["cash_interest"] * pays_cash
            price_gain += scale * day["currency_gain"]
            financing += scale * (earned - day["currency_gain"] - on_cash)
            cash_interest += scale * on_cash
            index += scale * earned
        if cost and (day["date"] > first or with_first_costs):
            paid = cost * (index / before_trades if before_trades else 0.0)
            spread, index = spread + paid, index - paid
    return PaperReturn(price_gain, financing, cash_interest, spread)
