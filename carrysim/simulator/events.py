"""The typed events of a trading day, beside those that a strategy announces."""

import datetime as dt
from typing import Any, Literal, NamedTuple

from carrysim.strategies.events import Notice


class Fill(NamedTuple):
    """`amount` is in the currency. A swap moves no balance."""

    kind: Literal["spot", "swap"]
    currency: str
    amount: float


class Decision(NamedTuple):
    """`weights` are after leverage. `reasons` is a JSON object, or its text."""

    date: dt.date
    weights: dict[str, float]
    reasons: str | dict[str, Any]


class Order(Notice):
    kind = "order"


class Roll(Notice):
    kind = "roll"


class Waiting(Notice):
    kind = "waiting"


class ForcedClose(Notice):
    kind = "forced_close"


class Transfer(Notice):
    kind = "deposit"


class MarginCloseOut(Notice):
    kind = "margin_close_out"


class MarginLimit(Notice):
    kind = "margin_limit"


class Ruin(Notice):
    kind = "ruin"


class PartNotice(Notice):
    kind = "part"


class SettingsChange(Notice):
    kind = "settings_change"
