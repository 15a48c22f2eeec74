"""Prices in one currency, from any connected set of pairs."""

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair


def prices_in(home: str, spot: pd.DataFrame) -> pd.DataFrame:
    """Home currency per unit: a column for each currency that some chain of pairs links to `home`.

    Each day uses the shortest chain that is quoted on that day, so no cross mixes two days' quotes.
    """
    quotes = {pair: spot[pair].to_numpy(dtype=float) for pair in sorted(spot.columns)}
    prices = {home: np.ones(len(spot))}
    grew = True
    while grew:
        reached, grew = dict(prices), False
        for pair, quote in quotes.items():
            base, counter = split_pair(pair)
            for known, other, cross in ((counter, base, np.multiply), (base, counter, np.divide)):
                if known not in reached:
                    continue
                price = cross(reached[known], quote)
                if other not in prices:
                    prices[other], grew = price, True
                elif (gaps := np.isnan(prices[other]) & ~np.isnan(price)).any():
                    prices[other], grew = np.where(gaps, price, prices[other]), True
    return pd.DataFrame(prices, index=spot.index)
