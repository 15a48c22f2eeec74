"""What a strategy can report beside its weights."""

import datetime as dt
from dataclasses import dataclass
from typing import ClassVar, NamedTuple


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that happened to an account. It becomes a row of the ledger's `events`."""

    kind: ClassVar[str]
    date: dt.date
    message: str
    currency: str | None = None


class Flip(Notice):
    kind = "flip"


class StopLoss(Notice):
    kind = "stop_loss"


class TakeProfit(Notice):
    kind = "take_profit"


class ReEntry(Notice):
    kind = "re_entry"


class Caution(Notice):
    kind = "warning"


class Signal(NamedTuple):
    """A number that a strategy worked out on a day, such as its risk metric or a forecast."""

    date: dt.date
    name: str
    currency: str | None
    value: float


class RiskState(NamedTuple):
    """What IRDAV's rules saw on a day, and where they left it. `scores` and `weights` are by indicator."""

    side: int
    days_to_wait: int
    risk_metric: float
    threshold: float
    excess_index: float
    peak: float
    trough: float
    stop_loss: float
    take_profit: float
    scores: list[float]
    weights: list[float]
