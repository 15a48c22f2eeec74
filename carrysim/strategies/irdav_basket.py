"""Rank currency pairs by interest-rate differential adjusted for volatility, and form the basket."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carrysim.config.currencies import split_pair
from carrysim.feeds.view import MarketView

SIX_MONTHS = 126

# Çağlayan and Pintér (2013), section 2.1.
PAPER_PAIRS = (
    *("AUDCAD", "AUDJPY", "AUDUSD", "EURCHF", "EURGBP", "EURJPY", "EURNOK", "EURSEK", "EURUSD"),
    *("GBPCHF", "GBPUSD", "NOKSEK", "NZDUSD", "USDCAD", "USDCHF", "USDJPY", "USDNOK", "USDSEK"),
)


class RankedPair(NamedTuple):
    """`gap_percent` is the base currency's rate less the quote currency's."""

    pair: str
    gap_percent: float
    volatility_percent: float
    implied: bool

    @property
    def irdav(self) -> float:
        if not self.volatility_percent:
            return np.inf if self.gap_percent else 0.0
        return abs(self.gap_percent) / self.volatility_percent  # eq. 2


def rank_pairs(today: MarketView, pairs: Sequence[str]) -> list[RankedPair]:
    """The pairs that have prices, rates and a volatility today, best first."""
    rates = today.rates_percent
    currencies, prices = today.window(SIX_MONTHS + 1)
    log_returns = dict(zip(currencies, np.log(prices[1:] / prices[:-1]).T, strict=True))
    to_yearly = today.days_a_year(SIX_MONTHS) ** 0.5
    ranked = []
    for pair in pairs:
        base, quote = split_pair(pair)
        if base not in rates or quote not in rates:
            continue
        gap = rates[base] - rates[quote]
        if (implied := today.implied_vol_percent(pair)) is not None:
            ranked.append(RankedPair(pair, gap, implied, implied=True))
        elif base in log_returns and quote in log_returns:
            daily = float((log_returns[base] - log_returns[quote]).std(ddof=1))
            ranked.append(RankedPair(pair, gap, daily * to_yearly * 100, implied=False))
    return sorted(ranked, key=lambda entry: (-entry.irdav, entry.pair))


def basket_weights(ranked: Sequence[RankedPair], size: int) -> dict[str, float]:
    """Each of the best `size` pairs moves 1 / size from its lower-rate currency to its higher-rate one."""
    units: dict[str, int] = {}
    for entry in ranked[:size]:
        base, quote = split_pair(entry.pair)
        direction = int(np.sign(entry.gap_percent))
        units[base] = units.get(base, 0) + direction
        units[quote] = units.get(quote, 0) - direction
    return {code: count / size for code, count in units.items() if count}
