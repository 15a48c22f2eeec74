"""Money paid in and out follows from `[[deposits]]`, and moves no time-weighted return."""

from collections.abc import Iterator

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.margin import margin_for
from carrysim.storage.reconcile.rows import BY_SETTINGS, TOLERANCE, AccountRows

_ROUNDING_OF_SLACK = 1e-4


def check_deposits(rows: AccountRows) -> Iterator[str]:
    booked, after = rows.deposits, rows.equity_before_trades
    before = after - booked
    due = np.where(before > 0, deposits_due(rows), 0.0)
    yield from rows.compare("deposit", booked, due, 1e-12 * np.abs(due), BY_SETTINGS)
    growth, rounding = np.ones(len(after)), np.zeros(len(after))
    paid = (booked != 0) & (np.minimum(before, after) > 0)
    growth[paid] = after[paid] / before[paid]
    # The equity of an account that is all but empty is known to few digits.
    rounding[paid] = _ROUNDING_OF_SLACK * rows.slack[paid] / np.minimum(before, after)[paid]
    units = growth.cumprod()
    yield from rows.compare(
        "units", rows.equity["units"].to_numpy(), units, (TOLERANCE + rounding.cumsum()) * units
    )
    free = before - margin_for(rows, rows.before_trades * rows.price)
    for day in np.flatnonzero((booked < 0) & (-booked > free + rows.slack))[:1].tolist():
        yield f"{rows.place(day)}: {-booked[day]:.12g} was withdrawn, but only {free[day]:.12g} was free"


def deposits_due(rows: AccountRows) -> Floats:
    """By day. Those that have been booked cannot change, so the newest settings have them all."""
    due = np.zeros(len(rows.dates))
    for deposit in rows.settings_on(-1).deposits:
        day = np.searchsorted(rows.dates, np.datetime64(deposit.date))
        if deposit.date > rows.joined_after and day < len(due):
            due[day] += deposit.amount
    return due
