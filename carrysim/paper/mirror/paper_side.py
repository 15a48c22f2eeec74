"""What the mirror reads of a paper account, all from the ledger's tables."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, RowMapping, Select, Table, func, select

from carrysim.storage.mirror import Valuation
from carrysim.storage.runs import Run, find_run
from carrysim.storage.schema import equity, fills, positions


class PaperWeights(NamedTuple):
    """`weights` are of the foreign currencies on `date`. `newest_fill` changes whenever the strategy trades."""

    strategy: str
    date: dt.date
    home: str
    equity: float
    weights: dict[str, float]
    newest_fill: str
    crosses: bool


class PaperProfit(NamedTuple):
    """In the home currency. `spread` is a cost. `share` is the part of the paper positions that is held at the end."""

    price_gain: float
    financing: float
    cash_interest: float
    spread: float
    share: float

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
    crosses = run.settings.get("broker", {}).get("crosses", False)
    return PaperWeights(
        strategy, run.last_day, run.home, last.equity, weights, f"{strategy} {filled}", crosses
    )


def read_profit(
    connection: Connection, run: Run, since: Valuation, last: dt.date, *, with_first_costs: bool
) -> PaperProfit:
    """What a paper account of the practice account's size made from the end of that valuation's day to `last`.

    `with_first_costs` starts before that day's trades. Each paper fill sizes the positions on the smaller account's
    own value, as the mirror does, so a deposit on paper moves nothing.
    """
    first, owner = since.date, (run.id or 0, since.strategy)
    query = _of(equity, *owner).where(equity.c.date.between(first, last)).order_by(equity.c.date)
    days: Sequence[RowMapping] = connection.execute(query).mappings().all()
    is_trade = (fills.c.kind == "spot") & fills.c.date.between(first, last)
    traded = set(connection.scalars(_of(fills, *owner, fills.c.date).where(is_trade)))
    pays_cash = run.settings.get("broker", {}).get("cash_interest", True)
    price_gain = financing = cash_interest = spread = 0.0
    share, value = since.paper_share, max(since.value, 0.0) / since.home_value
    for day in days:
        cost = day["spot_cost"] + day["swap_cost"]
        before_trades = day["equity"] - day["written_off"] + cost
        if day["date"] > first:
            earned = day["currency_gain"] + day["carry"] + day["cash_interest"] - day["markup_cost"]
            # Interest that a simulated broker withholds is booked as earned, and again as markup.
            on_cash = day["cash_interest"] * pays_cash
            on_value = on_cash * value / (before_trades - day["deposit"] - earned)
            price_gain += share * day["currency_gain"]
            financing += share * (earned - day["currency_gain"] - on_cash)
            cash_interest += on_value
            value += share * (earned - on_cash) + on_value
        elif not with_first_costs:
            continue
        if day["date"] in traded and before_trades > 0:
            share = max(value, 0.0) / before_trades
        spread, value = spread + share * cost, value - share * cost
    return PaperProfit(price_gain, financing, cash_interest, spread, share)
