"""What the mirror needs of a broker. Units are of a pair's base currency, and negative when short or sold."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

from carrysim.config.errors import CarrysimError
from carrysim.storage.mirror import BrokerOrder, BrokerTransaction


class BrokerError(CarrysimError):
    """The broker cannot be reached, refuses, or has an account that the mirror must not trade."""


@dataclass(frozen=True)
class BrokerAccount:
    """`value` is the balance plus open profit at mid prices. `positions` has no flat instrument."""

    currency: str
    balance: float
    value: float
    margin_rate: float
    positions: dict[str, float]
    last_transaction: int


@dataclass(frozen=True)
class Instrument:
    """The financing rates are yearly fractions that a position earns, or None if the broker gives none."""

    name: str
    base: str
    quote: str
    price_decimals: int
    unit_decimals: int
    min_units: float
    max_order_units: float
    margin_rate: float
    long_rate: float | None
    short_rate: float | None


@dataclass(frozen=True)
class Quote:
    """`base_value` is what one unit is worth in the account's currency."""

    bid: float
    ask: float
    is_tradeable: bool
    base_value: float

    @property
    def half_spread_bp(self) -> float:
        return 10_000 * (self.ask - self.bid) / (self.ask + self.bid)


@dataclass(frozen=True)
class Receipt:
    """What the answer to an order shows. Only the broker's transactions show that it was filled.

    `sent` means that no answer came, so the broker may or may not have the order.
    """

    state: Literal["sent", "accepted", "cancelled", "refused"]
    reason: str | None = None
    broker_id: int | None = None


class Broker(Protocol):
    """All but `send` raise a BrokerError when they fail."""

    def account(self) -> BrokerAccount:
        """Also fails for an account in which opposite orders do not net."""

    def instruments(self) -> dict[str, Instrument]: ...

    def quotes(self, instruments: Collection[Instrument], currency: str) -> dict[str, Quote]:
        """For an account in `currency`. An instrument that has no price is left out."""

    def transactions(self, after: int) -> Iterator[list[BrokerTransaction]]:
        """All that follow that id, oldest first, a page at a time."""

    def send(self, order: BrokerOrder, instrument: Instrument) -> Receipt:
        """Make exactly one attempt at a market order that is filled whole or not at all."""

    def is_paused(self, moment: dt.datetime) -> bool:
        """Whether that is in or near the broker's daily pause."""

    def daily_financing(self, units: float, instrument: Instrument, quote: Quote) -> float | None:
        """What the position would earn for one day, in the account's currency."""
