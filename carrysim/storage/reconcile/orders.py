"""Each fill follows from a decision, a roll or a forced close, and each of those has its fills."""

from collections.abc import Iterator

import numpy as np

from carrysim.feeds.market import PRICE_CARRY_TRADING_DAYS, Floats
from carrysim.storage.reconcile.rows import TOLERANCE, AccountRows, day_before


def check_orders(rows: AccountRows) -> Iterator[str]:
    due = _DueTrades(rows)
    yield from due.problems[:1]
    yield from _check_spot_fills(rows, due)
    yield from _check_swaps(rows, due)
    yield from _check_events(rows, "order", list(rows.decisions))
    yield from _check_events(rows, "roll", due.rolled)
    yield from _check_events(rows, "ruin", np.flatnonzero(rows.equity["equity"] <= 0).tolist())
    yield from _check_saved_orders(rows, due)


class _DueTrades:
    """Walks through the days and works out what each should have traded, from the balances that it opened with.

    The ledger does not say whether a price was fresh. One that moved was, and so was one that was traded on.
    """

    def __init__(self, rows: AccountRows) -> None:
        self._rows = rows
        self._column = {code: column for column, code in enumerate(rows.currencies)}
        self._before = rows.opening + rows.held["interest"]
        self._equity = (self._before * rows.price).sum(axis=1)
        self._moved = (rows.price != day_before(rows.price, 0.0)) & (rows.opening != 0)
        self._fill_counts = rows.grid(rows.cells_of(rows.spot), np.ones(len(rows.spot)))
        self.problems: list[str] = []
        # The spot trades of the day's orders and forced closes, and those that close a ruined account.
        self.ordered, self.closing = np.zeros((2, *rows.price.shape))
        self.rolled: list[int] = []
        self.orders: list[tuple[int, dict[str, float]]] = []
        self.rolls: list[int] = []
        self.waiting: dict[int, float] = {}
        # Waiting parts that needed no trade, and so may have been met without a trace.
        self.perhaps_met: set[int] = set()
        self._walk()

    def _walk(self) -> None:
        rows = self._rows
        months = (rows.dates.year * 12 + rows.dates.month).to_numpy()
        starts_month = np.diff(months, prepend=0) != 0
        forced = self._forced_closes()
        for day, equity in enumerate(self._equity.tolist()):
            if starts_month[day]:
                self.rolls.append(day + rows.settings_on(day).fill_delay)
            if day in rows.decisions:
                self.orders.append((day + rows.settings_on(day).fill_delay, rows.decisions[day]))
            if equity <= 0:
                continue
            self._take_due_order(day)
            for column in forced.get(day, ()):
                self.ordered[day, column] = -self._before[day, column]
            for column in [column for column in self.waiting if column not in forced.get(day, ())]:
                self._fill(day, column, equity)
            if day in self.rolls:
                self.rolled.append(day)
                self.rolls = [due for due in self.rolls if due > day]
        if rows.is_ruined:
            self.closing[-1, 1:] = -(self._before + self.ordered)[-1, 1:]
            self.orders, self.rolls, self.waiting = [], [], {}

    def _take_due_order(self, day: int) -> None:
        """The newest order that is due replaces older ones, and whatever still waits."""
        for at in reversed(range(len(self.orders))):
            due, weights = self.orders[at]
            if due <= day:
                self.waiting = dict.fromkeys(np.flatnonzero(self._before[day]).tolist(), 0.0)
                self.waiting |= {self._column[code]: weight for code, weight in weights.items()}
                self.waiting.pop(0, None)
                self.orders, self.perhaps_met = self.orders[at + 1 :], set()
                return

    def _fill(self, day: int, column: int, equity: float) -> None:
        price, balance, weight = (
            self._rows.price[day, column],
            self._before[day, column],
            self.waiting[column],
        )
        trade = weight * equity / price - balance if price else np.nan
        is_needless = abs(trade) * price <= self._rows.slack[day] if price else not weight
        if self._fill_counts[day, column] > self._fills_to_close(day, column):
            self.ordered[day, column] = trade
            del self.waiting[column]
        elif self._moved[day, column]:
            if column not in self.perhaps_met:
                self.ordered[day, column] = trade
            del self.waiting[column]
        elif is_needless:
            self.perhaps_met.add(column)

    def _fills_to_close(self, day: int, column: int) -> int:
        """A ruined account's last fill sells what is left, which is no sign that the order was filled.

        An order to sell everything leaves nothing, unless it waited: the position was then rolled as well as sold.
        """
        rows = self._rows
        if not (rows.is_ruined and day == len(rows.dates) - 1 and self._before[day, column]):
            return 0
        swaps = np.count_nonzero(rows.cells_of(rows.swap) == day * len(rows.currencies) + column)
        return int(self.waiting[column] != 0 or swaps > 1)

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


def _check_spot_fills(rows: AccountRows, due: _DueTrades) -> Iterator[str]:
    cells, amounts = rows.cells_of(rows.spot), rows.spot["amount"]
    legs, slack = (due.ordered, due.closing), _slack_in_units(rows, due)
    because = "the decisions and forced closes give"
    net = list(rows.compare("the amount traded", rows.grid(cells, amounts), np.add(*legs), slack, because))
    gross = np.abs(legs).sum(axis=0)
    yield from net or rows.compare("the turnover", rows.grid(cells, amounts.abs()), gross, slack, because)


def _check_swaps(rows: AccountRows, due: _DueTrades) -> Iterator[str]:
    """A roll swaps all that the day's trades leave. Any other trade is swapped itself."""
    swapped = due.ordered.copy()
    swapped[due.rolled, 1:] += (rows.opening + rows.held["interest"])[due.rolled, 1:]
    cells, amounts = rows.cells_of(rows.swap), rows.swap["amount"]
    slack, because = _slack_in_units(rows, due), "the trades and rolls give"
    net = list(
        rows.compare("the amount swapped", rows.grid(cells, amounts), swapped + due.closing, slack, because)
    )
    gross = np.abs(swapped) + np.abs(due.closing)
    yield from net or rows.compare(
        "the swaps' turnover", rows.grid(cells, amounts.abs()), gross, slack, because
    )


def _slack_in_units(rows: AccountRows, due: _DueTrades) -> Floats:
    """The sizes count too, since a position that is opened and ruined in one day is in no closing balance."""
    sizes = np.abs(rows.opening) + np.abs(due.ordered)
    in_units = np.divide(rows.slack[:, None], rows.price, out=np.zeros(sizes.shape), where=rows.price > 0)
    slack: Floats = in_units + TOLERANCE * np.nan_to_num(sizes)
    return slack


def _check_events(rows: AccountRows, kind: str, days: list[int]) -> Iterator[str]:
    recorded, expected = set(rows.events_of(kind)["date"]), set(rows.dates[days])
    for date in sorted(recorded ^ expected, key=str)[:1]:
        yield f"{str(date)[:10]}: the event '{kind}' is {'missing' if date in expected else 'not due'}"


def _check_saved_orders(rows: AccountRows, due: _DueTrades) -> Iterator[str]:
    """What has not been filled must still be waiting in the account that a restart continues from."""
    waiting = {rows.currencies[column]: weight for column, weight in due.waiting.items()}
    for code in rows.currencies[list(due.perhaps_met)]:
        if code not in rows.saved["waiting"]:
            waiting.pop(code, None)
    unfilled = {"orders": [list(order) for order in due.orders], "waiting": waiting, "rolls": due.rolls}
    for name, expected in unfilled.items():
        if rows.saved[name] != expected:
            yield f"{rows.place(-1)}: the saved account's {name} are {rows.saved[name]}, but should be {expected}"
