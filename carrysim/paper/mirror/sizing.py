"""From a strategy's weights to positions in a broker's instruments, and to the orders that reach them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from carrysim.paper.mirror.interface import BrokerAccount, Instrument, Quote

# A broker cancels an order that would take the last of the margin, which would leave the portfolio lopsided.
MAX_MARGIN_SHARE = 0.95
_VEHICLES = ("USD", "EUR")


class Leg(NamedTuple):
    """`side` is 1 if the instrument is bought, and -1 if it is sold."""

    instrument: Instrument
    side: int


class Trade(NamedTuple):
    """One order. `target` is the position that the instrument's last order leaves."""

    instrument: Instrument
    units: float
    target: float
    quote: Quote

    def price_bound(self, slippage_bp: float) -> float:
        slippage = slippage_bp / 10_000
        worst = self.quote.ask * (1 + slippage) if self.units > 0 else self.quote.bid * (1 - slippage)
        return round(worst, self.instrument.price_decimals)

    def __str__(self) -> str:
        size = f"{abs(self.units):,.{self.instrument.unit_decimals}f}"
        return f"{'buy' if self.units > 0 else 'sell'} {size} {self.instrument.name}"


def route(currency: str, home: str, instruments: Mapping[str, Instrument]) -> list[Leg]:
    """The trades that buy `currency` for `home`: one pair, or else two. None if the broker has no way."""
    pairs = {(each.base, each.quote): Leg(each, 1) for each in instruments.values()}
    pairs |= {(each.quote, each.base): Leg(each, -1) for each in instruments.values()}
    for steps in ([(currency, home)], *([(currency, via), (via, home)] for via in _VEHICLES)):
        if all(step in pairs for step in steps):
            return [pairs[step] for step in steps]
    return []


def instrument_weights(
    weights: Mapping[str, float], home: str, instruments: Mapping[str, Instrument], *, crosses: bool
) -> tuple[dict[str, float], list[str]]:
    """Each instrument's position as a share of the account's value, and the currencies that have none.

    With `crosses`, a long and a short currency are held as one pair where the broker has it.
    """
    shares: dict[str, float] = defaultdict(float)
    left, lacking = dict(weights), []
    for long, short in itertools.permutations(sorted(left), 2) if crosses else ():
        matched = min(left[long], -left[short])
        if matched > 0 and len(legs := route(long, short, instruments)) == 1:
            shares[legs[0].instrument.name] += legs[0].side * matched
            left[long] -= matched
            left[short] += matched
    for currency, weight in left.items():
        if not (legs := route(currency, home, instruments)):
            lacking.append(currency)
        for leg in legs if weight else ():
            shares[leg.instrument.name] += leg.side * weight
    return dict(shares), lacking


def margin_rate(instrument: Instrument, account: BrokerAccount) -> float:
    return max(instrument.margin_rate, account.margin_rate)


def affordable_share(
    shares: Mapping[str, float], instruments: Mapping[str, Instrument], account: BrokerAccount
) -> float:
    """The factor, at most 1, by which all positions fit the account's margin."""
    needed = sum(abs(share) * margin_rate(instruments[name], account) for name, share in shares.items())
    return min(1.0, MAX_MARGIN_SHARE / needed) if needed else 1.0


def target_units(share: float, instrument: Instrument, quote: Quote, account: BrokerAccount) -> float:
    """The position stays as it is if the change is below the broker's smallest order."""
    held = account.positions.get(instrument.name, 0.0)
    units = round(share * max(account.value, 0) / quote.base_value, instrument.unit_decimals)
    return (
        held
        if units and abs(units - held) < instrument.min_units
        else units * (abs(units) >= instrument.min_units)
    )


def trades_to(
    targets: Mapping[str, float],
    instruments: Mapping[str, Instrument],
    quotes: Mapping[str, Quote],
    account: BrokerAccount,
) -> Iterator[Trade]:
    """Those that free margin come first."""

    def added_margin(name: str) -> float:
        growth = abs(targets[name]) - abs(account.positions.get(name, 0.0))
        return growth * quotes[name].base_value * margin_rate(instruments[name], account)

    for name in sorted(targets, key=lambda name: (added_margin(name), name)):
        instrument, left = instruments[name], targets[name] - account.positions.get(name, 0.0)
        while left := round(left, instrument.unit_decimals):
            units = math.copysign(min(abs(left), instrument.max_order_units), left)
            yield Trade(instrument, units, targets[name], quotes[name])
            left -= units
