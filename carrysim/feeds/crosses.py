"""Prices in one currency, from any connected set of pairs."""

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.feeds.alignment import Floats


def prices_in(home: str, spot: pd.DataFrame) -> pd.DataFrame:
    """Home currency per unit: a column for each currency that some chain of pairs links to `home`."""
    return pd.DataFrame(cross_prices(home, spot), index=spot.index)


def cross_prices(home: str, spot: pd.DataFrame) -> dict[str, Floats]:
    """Each day uses the shortest chain that is quoted on that day, so no cross mixes two days' quotes."""
    quotes = dict(zip(spot.columns.tolist(), spot.to_numpy(dtype=float).T, strict=True))
    prices = {home: np.ones(len(spot))}
    grown = dict(prices)
    while grown:
        reached, grown = grown, {}
        for pair in sorted(quotes):
            base, counter = split_pair(pair)
            for known, other, cross in ((counter, base, np.multiply), (base, counter, np.divide)):
                if known not in reached or other == home:
                    continue
                price = cross(reached[known], quotes[pair])
                if other not in prices:
                    prices[other] = grown[other] = price
                elif (gaps := np.isnan(prices[other]) & ~np.isnan(price)).any():
                    prices[other] = grown[other] = np.where(gaps, price, prices[other])
    return prices
