"""A broker's margin rates, markups and spreads, as the settings of a replay."""

import datetime as dt
import statistics
from collections.abc import Iterable
from typing import Any

from carrysim.config.broker import DEFAULT
from carrysim.config.errors import Warn
from carrysim.paper.mirror.interface import Broker, BrokerError, Instrument
from carrysim.paper.mirror.sizing import margin_rate, route


def read_terms(
    broker: Broker, home: str, currencies: Iterable[str], now: dt.datetime, warn: Warn
) -> dict[str, dict[str, Any]]:
    """The tables `costs` and `broker`. Each figure is that of the currency's position against `home`.

    A currency that takes two pairs to reach from `home` pays for both.
    """
    account, instruments = broker.account(), broker.instruments()
    wanted = sorted({*currencies} - {home})
    routes = {code: [leg.instrument for leg in route(code, home, instruments)] for code in wanted}
    routes = {code: pairs for code, pairs in routes.items() if pairs}
    if not routes:
        raise BrokerError(f"The broker trades none of {', '.join(wanted)} against {home}.")
    used = {each.name: each for pairs in routes.values() for each in pairs}
    quotes = {} if broker.is_paused(now) else broker.quotes(used.values(), account.currency)
    spreads = {name: quote.half_spread_bp for name, quote in quotes.items() if quote.is_tradeable}
    markups = {name: kept for name, each in used.items() if (kept := _markup_percent(each)) is not None}

    def by_currency(figures: dict[str, float], decimals: int) -> dict[str, float]:
        return {
            code: round(sum(figures[each.name] for each in pairs), decimals)
            for code, pairs in routes.items()
            if all(each.name in figures for each in pairs)
        }

    margins = by_currency({name: margin_rate(each, account) for name, each in used.items()}, 6)
    margin = {code: min(fraction, 1.0) for code, fraction in margins.items()}
    spot_bp, markup = by_currency(spreads, 3), by_currency(markups, 4)
    for left_out, why in (
        ({*wanted} - {*routes}, "does not trade {}, so the highest margin and the median markup stand in"),
        ({*routes} - {*spot_bp}, "is not trading {} now, so no spread was read. Run this on a weekday"),
        ({*routes} - {*markup}, "gives no financing rates for {}, so no markup was read"),
    ):
        if left_out:
            warn(f"The broker {why.format(', '.join(sorted(left_out)))}.")
    costs: dict[str, Any] = {"swap_bp": 0.0}  # the markup takes its place
    if spot_bp:
        # Against another home than the dollar, a replay adds the home currency's figure to each.
        costs["spot_bp"] = spot_bp | ({} if home == "USD" else {home: 0.0})
    if markup:
        costs["markup"] = markup | {DEFAULT: round(statistics.median(markup.values()), 4)}
    return {
        "costs": costs,
        "broker": {
            "close_out": 0.5,
            "cash_interest": False,
            "value_dates": True,
            "lot": max(each.min_units for each in used.values()),
            # A position needs the higher of its two currencies' fractions, so the home's must never be that.
            "margin": margin | {home: min(margin.values()), DEFAULT: max(margin.values())},
        },
    }


def _markup_percent(instrument: Instrument) -> float | None:
    """A long and a short position would earn nothing together, but for what the broker keeps of each."""
    if instrument.long_rate is None or instrument.short_rate is None:
        return None
    return max(0.0, -100 * (instrument.long_rate + instrument.short_rate) / 2)
