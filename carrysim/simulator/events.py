"""The typed events of a trading day. Arrays have an entry a currency, in the market's order."""

import datetime as dt
from dataclasses import dataclass, field, fields
from typing import Literal, NamedTuple

from carrysim.feeds.market import Floats
from carrysim.strategies.events import Notice, Signal


@dataclass(slots=True)
class Interest:
    """`amounts` is what each opening balance earned after `markup`, both in that currency."""

    opening: Floats
    amounts: Floats
    markup: Floats | None
    home_return: float


@dataclass(slots=True)
class MarketMove:
    """The account was marked from `before` to the prices of the market's row `row`."""

    row: int
    before: Floats


@dataclass(slots=True)
class Fill:
    """`amount` is in the currency, `price` and `cost` in the home currency. A swap moves no balance."""

    date: dt.date
    kind: Literal["spot", "swap"]
    currency: str
    amount: float
    price: float
    cost: float
    spread_bp: float


class Decision(NamedTuple):
    """`weights` are after leverage, and `reasons` is a JSON object."""

    date: dt.date
    weights: dict[str, float]
    reasons: str


@dataclass(slots=True)
class Close:
    balances: Floats
    equity: float
    cash: float


class Order(Notice):
    kind = "order"


class Roll(Notice):
    kind = "roll"


class ForcedClose(Notice):
    kind = "forced_close"


class Ruin(Notice):
    kind = "ruin"


class SettingsChange(Notice):
    kind = "settings_change"


@dataclass(slots=True)
class Journal:
    """One account's events in order. `interest`, `moves` and `closes` each have one entry a day."""

    interest: list[Interest] = field(default_factory=list)
    moves: list[MarketMove] = field(default_factory=list)
    closes: list[Close] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)

    def clear(self) -> None:
        for entries in fields(self):
            getattr(self, entries.name).clear()
