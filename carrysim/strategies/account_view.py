"""What a strategy may see of its own account, and how it leaves a record."""

import datetime as dt
import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from carrysim.config.secrets import redacted
from carrysim.feeds.market import Floats
from carrysim.strategies.events import Caution, Notice, RiskState, Signal


class Standing(Protocol):
    """The part of the simulator's account that the view reads."""

    currencies: tuple[str, ...]
    state: dict[str, Any]

    @property
    def date(self) -> dt.date: ...
    @property
    def balances(self) -> Floats: ...
    @property
    def marks(self) -> Floats: ...
    @property
    def equity(self) -> float: ...
    @property
    def cash(self) -> float: ...


class PartDecision(NamedTuple):
    """A part's newest weights and their date. `why` holds its reasons if it decided today, and is else None."""

    weights: dict[str, float]
    decided: str | None
    why: dict[str, Any] | None

    @property
    def is_new(self) -> bool:
        return self.why is not None

    def reasons(self) -> dict[str, Any]:
        return {"weights": self.weights, "decided": self.decided} | (
            {"reasons": self.why} if self.why else {}
        )


class Parts(Protocol):
    """What the simulator tells `owner`, a blend or an overlay, of its parts."""

    owner: Any

    def newest(self) -> Mapping[str, PartDecision]: ...


class AccountView:
    """The account as it stands at today's decision."""

    __slots__ = ("_books", "_name", "_notices", "_parts", "_reasons", "_risk_states", "_seed", "_signals")

    def __init__(
        self, books: Standing, name: str, seed: int, notices: list[Notice], signals: list[Signal]
    ) -> None:
        self._books = books
        self._name = name
        self._seed = seed
        self._notices = notices
        self._signals = signals
        self._reasons: dict[str, Any] = {}
        self._parts: Parts | None = None
        self._risk_states: dict[dt.date, RiskState] | None = None

    @property
    def equity(self) -> float:
        """In the home currency."""
        return self._books.equity

    @property
    def excess_index(self) -> float:
        """Equity over that of an account that never trades."""
        return self._books.equity / self._books.cash

    @property
    def balances(self) -> dict[str, float]:
        """The amount held of each currency, in that currency. A debt is negative."""
        return dict(zip(self._books.currencies, self._books.balances.tolist(), strict=True))

    @property
    def weights(self) -> dict[str, float]:
        """Today's exposures as `decide` would write them: shares of equity that sum to 0."""
        shares = self._books.balances * self._books.marks / self._books.equity
        shares[0] -= 1
        return dict(zip(self._books.currencies, shares.tolist(), strict=True))

    @property
    def state(self) -> dict[str, Any]:
        """The strategy's memory from day to day. It must stay plain JSON, as it is saved between days."""
        return self._books.state

    def random(self, *, shared: bool = False) -> np.random.Generator:
        """A new generator that depends on the seed, the strategy's name and the date alone.

        With `shared`, the name plays no part, so that strategies can be compared on the same draws.
        """
        name = 0 if shared else int.from_bytes(hashlib.sha256(self._name.encode()).digest()[:16])
        return np.random.default_rng([self._seed, self._books.date.toordinal(), name])

    def explain(self, **reasons: Any) -> None:
        """Add reasons, as plain JSON, to the decision that today's weights become."""
        self._reasons.update(reasons)

    def signal(self, name: str, value: float, currency: str | None = None) -> None:
        """Record a number in the ledger's `signals`. One that is not finite is left out."""
        if math.isfinite(value):
            self._signals.append(Signal(self._books.date, str(name), currency, float(value)))

    def warn(self, message: str) -> None:
        """Show the user a warning, and record it in `events`."""
        self.announce(Caution, message)

    def announce(self, event: type[Notice], message: str) -> None:
        self._notices.append(event(self._books.date, redacted(str(message))))

    def _take_reasons(self) -> dict[str, Any]:
        reasons = self._reasons.copy()
        self._reasons.clear()
        return reasons
