"""Each fill follows from a decision, a roll, a close-out or a forced close, and each of those has its fills."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.due_trades import DueTrades
from carrysim.storage.reconcile.rows import TOLERANCE, AccountRows


def check_orders(rows: AccountRows, due: DueTrades) -> Iterator[str]:
    yield from due.problems[:1]
    yield from _check_spot_fills(rows, due)
    yield from _check_swaps(rows, due)
    yield from _check_events(rows, "order", list(rows.decisions))
    yield from _check_events(rows, "roll", due.rolled)
    yield from _check_events(rows, "ruin", np.flatnonzero(rows.equity["equity"] <= 0).tolist())
    yield from _check_events(rows, "margin_close_out", np.flatnonzero(due.is_closed_out).tolist())
    yield from _check_events(rows, "margin_limit", due.limited)
    yield from _check_events(rows, "deposit", np.flatnonzero(rows.deposits).tolist())
    yield from _check_saved_orders(rows, due)


def _check_spot_fills(rows: AccountRows, due: DueTrades) -> Iterator[str]:
    legs, because = [due.sold, due.ordered, due.closing], "the decisions and forced closes give"
    found = list(_check_legs(rows, due, rows.spot, legs, ("the amount traded", "the turnover"), because))
    # A trade in two halves would pay a minimum commission twice. A trade within rounding of none may be there or not.
    counts = rows.grid(rows.cells_of(rows.spot), np.ones(len(rows.spot)))
    most = 1.0 + (due.sold != 0) + (due.closing != 0)
    yield from found or rows.compare(
        "the number of spot fills", counts, np.minimum(counts, most), 0.0, because
    )


def _check_swaps(rows: AccountRows, due: DueTrades) -> Iterator[str]:
    """A roll swaps all that the day's trades leave. Any other trade is swapped itself."""
    sold, swapped = due.sold.copy(), due.ordered.copy()
    sold[due.roll_days] = 0.0
    swapped[due.rolled, 1:] += (rows.before_trades + due.sold)[due.rolled, 1:]
    names = "the amount swapped", "the swaps' turnover"
    yield from _check_legs(
        rows, due, rows.swap, [sold, swapped, due.closing], names, "the trades and rolls give"
    )


def _check_legs(
    rows: AccountRows,
    due: DueTrades,
    fills: pd.DataFrame,
    legs: list[Floats],
    names: tuple[str, str],
    because: str,
) -> Iterator[str]:
    """The fills of each day and currency add up to the legs, with their signs and without."""
    cells, amounts, slack = rows.cells_of(fills), fills["amount"], _slack_in_units(rows, due)
    net = list(rows.compare(names[0], rows.grid(cells, amounts), np.sum(legs, axis=0), slack, because))
    gross = np.abs(legs).sum(axis=0)
    yield from net or rows.compare(names[1], rows.grid(cells, amounts.abs()), gross, slack, because)


def _slack_in_units(rows: AccountRows, due: DueTrades) -> Floats:
    """The sizes count too, since a position that is opened and ruined in one day is in no closing balance."""
    sizes = np.abs(rows.opening) + np.abs(due.ordered)
    in_units = np.divide(rows.slack[:, None], rows.price, out=np.zeros(sizes.shape), where=rows.price > 0)
    slack: Floats = in_units + TOLERANCE * np.nan_to_num(sizes)
    return slack


def _check_events(rows: AccountRows, kind: str, days: list[int]) -> Iterator[str]:
    recorded, expected = set(rows.events_of(kind)["date"]), set(rows.dates[days])
    for date in sorted(recorded ^ expected, key=str)[:1]:
        yield f"{str(date)[:10]}: the event '{kind}' is {'missing' if date in expected else 'not due'}"


def _check_saved_orders(rows: AccountRows, due: DueTrades) -> Iterator[str]:
    """What has not been filled must still be waiting in the account that a restart continues from."""
    waiting = {rows.currencies[column]: weight for column, weight in due.waiting.items()}
    for code in rows.currencies[list(due.perhaps_met)]:
        if code not in rows.saved["waiting"]:
            waiting.pop(code, None)
    for code in (
        waiting.keys() & rows.saved["waiting"].keys()
    ):  # a weight that was cut to the margin is rounded
        if np.isclose(waiting[code], rows.saved["waiting"][code], rtol=1e-12, atol=0):
            waiting[code] = rows.saved["waiting"][code]
    unfilled = {"orders": [list(order) for order in due.orders], "waiting": waiting, "rolls": due.rolls}
    for name, expected in unfilled.items():
        if rows.saved[name] != expected:
            yield f"{rows.place(-1)}: the saved account's {name} are {rows.saved[name]}, but should be {expected}"
