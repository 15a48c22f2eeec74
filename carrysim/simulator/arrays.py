"""The arrays that the daily step reads and writes.

A row is a day, and a column a currency, the home currency first. Row 0 is the account as it stood before the
first day. A day reads only the row before it, so any day can be booked again after a new order.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from carrysim.feeds.market import Floats

Flags: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]

# What happened on a day: the bits of `Books.happened`.
ROLLED, WAITS, CLOSED_OUT, LIMITED, BELOW_A_LOT, RUINED, LACKS_RATE, OVERDRAWN = (
    1 << bit for bit in range(8)
)
HALTED = RUINED | LACKS_RATE | OVERDRAWN

# The columns of `Books.fills`, and the kinds of fill.
DAY, KIND, COLUMN, AMOUNT, COST = range(5)
SPOT, SWAP = 0, 1
# A close-out, an order and a ruin can each trade and swap every currency, and a roll swaps them.
MOST_FILLS_A_CURRENCY = 7

NO_ORDER = -1


class Span(NamedTuple):
    """The market over the days to book."""

    marks: Floats  # the last price, however old
    days: Floats  # the days for which a balance accrues since the row before
    accruals: Floats  # the row before's rate over those days, as a fraction
    is_fresh: Flags  # the price is the day's own
    has_expired: Flags  # the price has been carried too long
    lacks_rate: Flags
    any_expires: Flags  # by day


class Terms(NamedTuple):
    """What the broker charges and demands. Each `order` lists the columns from the highest figure down."""

    spot_bp: Floats
    swap_bp: Floats
    commission_bp: float
    min_commission: float
    daily_markup: Floats
    markup_order: Integers
    has_markup: bool
    margin: Floats
    margin_order: Integers
    has_margin: bool
    close_out: float
    crosses: bool
    pays_cash: bool
    has_value_dates: bool
    protects: bool
    lot: float  # 0 for none
    home_is_base: Flags


class Agenda(NamedTuple):
    """What falls due on each day. It reaches past the span, as far as orders and rolls do."""

    order: Integers  # a row of `weights`, or NO_ORDER
    scale: Floats  # multiplies that row
    decided: Integers  # the day on which the order was given
    rolls: Flags
    deposits: Floats
    weights: Floats  # order, currency


class Books(NamedTuple):
    """The account at each day's close, and what moved it. Money is in the home currency unless noted."""

    balances: Floats  # in each currency
    interest: Floats  # in each currency, after the markup
    markup: Floats  # in each currency
    waiting: Floats  # the weight that waits for a fresh price, or NaN; read only where `is_waiting`
    equity: Floats
    cash: Floats
    units: Floats  # equity over this is time-weighted
    deposit: Floats
    spot_cost: Floats
    swap_cost: Floats
    margin: Floats
    margin_tested: Floats  # what the positions needed before the day's trades
    written_off: Floats
    is_waiting: Flags
    void_before: Integers  # orders given before this day are filled, replaced or cancelled
    happened: Integers
    fill_count: Integers  # the rows of `fills` that are in use
    fills: Floats
    values: Floats  # by currency: room for the positions whose margin or markup is being worked out


def blank_books(days: int, currencies: int, spare: Books | None = None) -> Books:
    """`spare` books of that size are wiped and used again: new memory costs as much as booking the days."""
    rows = days + 1
    if spare is not None and spare.balances.shape == (rows, currencies):
        for array in spare:
            if array is not spare.fills:
                array.fill(0)
        return spare
    return Books(
        **{name: np.zeros((rows, currencies)) for name in ("balances", "interest", "markup", "waiting")},
        **{name: np.zeros(rows) for name in ("equity", "cash", "units", "deposit", "spot_cost", "swap_cost")},
        **{name: np.zeros(rows) for name in ("margin", "margin_tested", "written_off")},
        is_waiting=np.zeros(rows, dtype=bool),
        void_before=np.zeros(rows, dtype=np.int64),
        happened=np.zeros(rows, dtype=np.int64),
        fill_count=np.zeros(rows, dtype=np.int64),
        fills=np.empty(((2 * MOST_FILLS_A_CURRENCY + days // 6) * currencies, 5)),
        values=np.zeros(currencies),
    )
