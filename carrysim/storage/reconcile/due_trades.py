"""What each day should have traded, from the balances that it opened with."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from carrysim.config.currencies import market_pair
from carrysim.feeds.market import PRICE_CARRY_TRADING_DAYS, Floats
from carrysim.storage.reconcile.charges import fill_costs
from carrysim.storage.reconcile.margin import margin_for
from carrysim.storage.reconcile.rows import TOLERANCE, AccountRows, day_before

_LOT_ROUNDING = 1e-11


class DueTrades:
    """Walks through the days.

    The ledger does not say whether a price was fresh. One that moved was, and so was one that was traded on.
    Where a figure lies within rounding of a limit, the ledger may have it on either side.
    """

    def __init__(self, rows: AccountRows) -> None:
        self._rows = rows
        self._column = {code: column for column, code in enumerate(rows.currencies)}
        self._equity = rows.equity_before_trades
        self._moved = (rows.price != day_before(rows.price, 0.0)) & (rows.opening != 0)
        self.problems: list[str] = []
        self.is_closed_out = self._close_outs()
        # The spot trades of a close-out, of the day's orders and forced closes, and of a ruined account.
        self.sold, self.ordered, self.closing = np.zeros((3, *rows.price.shape))
        self.sold[self.is_closed_out, 1:] = -rows.before_trades[self.is_closed_out, 1:]
        self._before = rows.before_trades + self.sold
        self._fill_counts = rows.grid(rows.cells_of(rows.spot), np.ones(len(rows.spot))) - (self.sold != 0)
        self._needed = self._margin_of_orders()
        self._limit_events = set(rows.days_of(rows.events_of("margin_limit")).tolist())
        self.roll_days: list[int] = []
        self.rolled: list[int] = []
        self.limited: list[int] = []
        self.orders: list[tuple[int, dict[str, float]]] = []
        self.rolls: list[int] = []
        self.waiting: dict[int, float] = {}
        # Waiting parts that needed no trade, and so may have been met without a trace.
        self.perhaps_met: set[int] = set()
        # By day: the order taken (the day of its decision, what it was divided by, and the columns that it
        # concerns), and the columns that were "filled", "forced" to close or "perhaps" met.
        self.taken: dict[int, tuple[int, float, list[int]]] = {}
        self.outcomes: dict[int, list[tuple[int, str]]] = defaultdict(list)
        self._decided: list[int] = []
        self._walk()

    def _walk(self) -> None:
        rows = self._rows
        months = (rows.dates.year * 12 + rows.dates.month).to_numpy()
        starts_month = np.diff(months, prepend=0) != 0
        forced = self._forced_closes()
        for day, equity in enumerate(self._equity.tolist()):
            if starts_month[day]:
                self.rolls.append(day + rows.settings_on(day).fill_delay)
            if day in self.rolls:
                self.roll_days.append(day)
            if self.is_closed_out[day]:
                self.orders, self._decided, self.waiting, self.perhaps_met = [], [], {}, set()
            if day in rows.decisions:
                self.orders.append((day + rows.settings_on(day).fill_delay, rows.decisions[day]))
                self._decided.append(day)
            if equity <= self._cost_of_close_out(day):
                continue
            self._take_due_order(day)
            for column in forced.get(day, ()):
                self.ordered[day, column] = -self._before[day, column]
                self.outcomes[day].append((column, "forced"))
            for column in [column for column in self.waiting if column not in forced.get(day, ())]:
                self._fill(day, column, equity)
            if day in self.rolls:
                self.rolled.append(day)
                self.rolls = [due for due in self.rolls if due > day]
        if rows.is_ruined:
            self.closing[-1, 1:] = -(self._before + self.ordered)[-1, 1:]
            self.orders, self.rolls, self.waiting = [], [], {}

    def _close_outs(self) -> NDArray[np.bool_]:
        rows = self._rows
        needed = margin_for(rows, rows.before_trades * rows.price)
        spare = self._equity - rows.setting(lambda settings: settings.broker.close_out) * needed
        recorded = rows.dates.isin(rows.events_of("margin_close_out")["date"])
        return (needed > 0) & np.where(np.abs(spare) <= rows.slack, recorded, spare < 0)

    def _cost_of_close_out(self, day: int) -> float:
        if not self.is_closed_out[day]:
            return 0.0
        columns = np.flatnonzero(self.sold[day])
        value = np.abs(self.sold * self._rows.price)[day, columns]
        kinds = ("spot",) if day in self.rolls else ("spot", "swap")
        days = np.full(len(columns), day)
        return sum(float(fill_costs(self._rows, kind, days, columns, value).sum()) for kind in kinds)

    def _margin_of_orders(self) -> Floats:
        """As a share of equity, for the newest order that falls due on each day."""
        rows = self._rows
        weights = np.zeros(rows.price.shape)
        for day, decided in rows.decisions.items():
            if (due := day + rows.settings_on(day).fill_delay) < len(weights):
                weights[due] = [decided.get(code, 0.0) for code in self._column]
        return margin_for(rows, weights)

    def _take_due_order(self, day: int) -> None:
        """The newest order that is due replaces older ones, and whatever still waits."""
        for at in reversed(range(len(self.orders))):
            due, weights = self.orders[at]
            if due <= day:
                needed = self._needed.item(day)
                if day in self._limit_events if abs(needed - 1) <= TOLERANCE else needed > 1:
                    self.limited.append(day)
                else:
                    needed = 1.0
                self.waiting = dict.fromkeys(np.flatnonzero(self._before[day]).tolist(), 0.0)
                self.waiting |= {self._column[code]: weight / needed for code, weight in weights.items()}
                self.waiting.pop(0, None)
                self.taken[day] = self._decided[at], needed, list(self.waiting)
                self.orders, self._decided = self.orders[at + 1 :], self._decided[at + 1 :]
                self.perhaps_met = set()
                return

    def _fill(self, day: int, column: int, equity: float) -> None:
        price, value = self._rows.price[day, column], self.waiting[column] * equity
        target = self._target(day, column, value) if price else np.nan
        trade = target - self._before[day, column]
        is_needless = (
            abs(trade) * price <= self._rows.slack[day]
            if price
            else self._may_buy_nothing(day, column, value)
        )
        if self._fill_counts[day, column] > self._fills_to_close(day, column, target):
            self.ordered[day, column] = trade
            self.outcomes[day].append((column, "filled"))
            del self.waiting[column]
        elif self._moved[day, column]:
            if column not in self.perhaps_met:
                self.ordered[day, column] = trade
                self.outcomes[day].append((column, "filled"))
            del self.waiting[column]
        elif is_needless:
            self.perhaps_met.add(column)
            self.outcomes[day].append((column, "perhaps"))

    def _target(self, day: int, column: int, value: float) -> float:
        """The balance that is worth `value`, in whole lots of the pair's base currency."""
        price, lot = self._rows.price.item(day, column), self._rows.settings_on(day).broker.lot
        if not lot:
            return value / price
        step = lot / price if self._home_is_base(column) else lot
        lots = value / price / step
        if not math.isfinite(lots):
            return math.nan
        least, most = (math.trunc(lots * (1 + side * _LOT_ROUNDING)) * step for side in (-1, 1))
        if self._is_ruin(day):  # the closing balance is then no guide
            return most
        return min(most, least, key=lambda target: abs(target - self._rows.held["balance"][day, column]))

    def _may_buy_nothing(self, day: int, column: int, value: float) -> bool:
        """The ledger has no price of a currency that is not held, so a lot of it could be worth anything."""
        lot = self._rows.settings_on(day).broker.lot
        return not value or bool(lot and (abs(value) < lot or not self._home_is_base(column)))

    def _is_ruin(self, day: int) -> bool:
        return self._rows.is_ruined and day == len(self._rows.dates) - 1

    def _home_is_base(self, column: int) -> bool:
        home = self._rows.run.home
        return market_pair(self._rows.currencies[column], home).startswith(home)

    def _fills_to_close(self, day: int, column: int, target: float) -> int:
        """A ruined account's last fill sells what is left, which is no sign that the order was filled.

        An order to sell everything leaves nothing, unless it waited: the position was then rolled as well as sold.
        """
        rows = self._rows
        if not (self._is_ruin(day) and self._before[day, column]):
            return 0
        swaps = np.count_nonzero(rows.cells_of(rows.swap) == day * len(rows.currencies) + column)
        return int(target != 0 or swaps > 1)

    def _forced_closes(self) -> dict[int, list[int]]:
        """A position may be closed by force only once its price has stood still for too long."""
        rows, events = self._rows, self._rows.events_of("forced_close")
        closes: dict[int, list[int]] = {}
        for day, date, code in zip(
            rows.days_of(events).tolist(), events["date"], events["currency"], strict=True
        ):
            column = self._column.get(code, 0)
            since = max(day - PRICE_CARRY_TRADING_DAYS, 0)
            # Other currencies bring other trading days, so only days under the same settings count.
            moved = self._moved[since : day + 1, column] & (rows.period[since : day + 1] == rows.period[day])
            if day < 0 or not column or not rows.opening[day, column] or moved.any():
                self.problems.append(
                    f"{str(date)[:10]}, {code}: a forced close of no position with a stale price"
                )
            else:
                closes.setdefault(day, []).append(column)
        return closes
