"""A multi-currency account: all that must survive from one trading day to the next."""

import datetime as dt
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from carrysim.config.errors import SettingsError
from carrysim.feeds.market import Floats
from carrysim.simulator.memory import settle_state


class PendingOrder(NamedTuple):
    """Weights to trade to on the account's trading day number `due`."""

    due: int
    weights: dict[str, float]


@dataclass(slots=True)
class Account:
    """Arrays follow `currencies`, home first. `marks` and `daily_rates` are those of `date`.

    `cash` is the equity of an account that never trades. `waiting` holds the weights of currencies whose
    part of an order found no fresh price. `rolls` holds the day numbers on which positions will roll.
    Equity over `units` is time-weighted. `value_dates` are those of `date`, if the broker uses them.
    `unsized` has the newest weights and their reasons, while a volatility target cannot yet be measured for them.
    `shares` gives what each part owns of the positions and orders. It is a function, since few replays need that.
    """

    currencies: tuple[str, ...]
    date: dt.date
    balances: Floats
    marks: Floats
    daily_rates: Floats
    equity: float
    cash: float
    days_booked: int = 0
    orders: list[PendingOrder] = field(default_factory=list)
    waiting: dict[str, float] = field(default_factory=dict)
    rolls: list[int] = field(default_factory=list)
    ruined: bool = False
    state: dict[str, Any] = field(default_factory=dict)
    units: float = 1.0
    value_dates: dict[str, str] = field(default_factory=dict)
    unsized: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, "PartAccount"] = field(default_factory=dict)
    shares: Callable[[], dict[str, Any]] = dict

    @classmethod
    def open(cls, currencies: tuple[str, ...], capital: float, first_day: dt.date) -> Self:
        balances, marks, daily_rates = np.zeros((3, len(currencies)))
        balances[0], marks[0] = capital, 1.0
        return cls(currencies, first_day, balances, marks, daily_rates, capital, capital)

    def to_json(self, strategy: str) -> str:
        """The whole account. JSON keeps every float exactly, so a restart changes nothing."""
        return json.dumps(self._plain(strategy))

    def _plain(self, strategy: str) -> dict[str, Any]:
        settle_state(self.state, strategy, self.date)
        arrays = {
            name: dict(zip(self.currencies, getattr(self, name).tolist(), strict=True)) for name in _ARRAYS
        }
        plain = {name: getattr(self, name) for name in (*_PLAIN, *_OPTIONAL)}
        if self.unsized:
            plain["unsized"] = self.unsized
        if self.parts:
            plain["parts"] = {
                name: vars(part) | {"account": part.account._plain(strategy)}
                for name, part in self.parts.items()
            }
        if shares := self.shares():
            plain["shares"] = shares
        return {"date": self.date.isoformat(), "orders": self.orders, **arrays, **plain}

    @classmethod
    def from_json(cls, text: str, currencies: tuple[str, ...] | None = None) -> Self:
        """The account that `to_json` saved, laid out for `currencies` if they have changed."""
        return cls._from_plain(json.loads(text), currencies)

    @classmethod
    def _from_plain(cls, saved: dict[str, Any], currencies: tuple[str, ...] | None) -> Self:
        currencies = currencies or tuple(saved["balances"])
        for holdings in (saved["balances"], saved["waiting"], *(weights for _, weights in saved["orders"])):
            if dropped := [code for code, amount in holdings.items() if amount and code not in currencies]:
                raise SettingsError(
                    f"The account holds or has ordered {dropped[0]}, so `currencies` must keep it."
                )
        arrays = {name: np.array([saved[name].get(code, 0.0) for code in currencies]) for name in _ARRAYS}
        saved["waiting"] = {code: weight for code, weight in saved["waiting"].items() if code in currencies}
        fields: dict[str, Any] = arrays | {name: saved[name] for name in _PLAIN}
        fields |= {name: saved[name] for name in (*_OPTIONAL, "unsized") if name in saved}
        fields["parts"] = {
            name: PartAccount(cls._from_plain(part["account"], currencies), part["weights"], part["decided"])
            for name, part in saved.get("parts", {}).items()
        }
        fields["shares"] = partial(dict, saved.get("shares", {}))
        orders = [PendingOrder(*order) for order in saved["orders"]]
        return cls(currencies, dt.date.fromisoformat(saved["date"]), orders=orders, **fields)


@dataclass
class PartAccount:
    """A part of a blend or an overlay: its own account, and its newest `weights` with their date."""

    account: Account
    weights: dict[str, float] = field(default_factory=dict)
    decided: str | None = None


_ARRAYS = ("balances", "marks", "daily_rates")
_PLAIN = ("equity", "cash", "days_booked", "waiting", "rolls", "ruined", "state")
_OPTIONAL = ("units", "value_dates")  # the accounts of format 0003 lack them
