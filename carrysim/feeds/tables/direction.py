"""Whether a pair's prices run the way that its name says."""

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.reading import how_to_set
from carrysim.feeds.tables.plausibility import Doubts

# Units for one US dollar: roughly the lowest and highest since the mid-1980s, with room for weak currencies.
PER_DOLLAR = {
    "USD": (1, 1), "EUR": (0.62, 1.5), "JPY": (75, 360), "GBP": (0.47, 0.96), "CHF": (0.7, 2.9),
    "AUD": (0.9, 2.1), "NZD": (1.1, 2.6), "CAD": (0.9, 1.65), "NOK": (4.9, 13), "SEK": (5, 13),
    "SGD": (1.2, 2.3), "DKK": (4.6, 12.5), "BRL": (0.8, 8), "CNY": (2.8, 8.8), "CNH": (6, 7.6),
    "HKD": (7.7, 7.9), "INR": (12, 120), "KRW": (660, 2000), "MXN": (3, 30), "MYR": (2.3, 5),
    "THB": (22, 57), "TWD": (24, 41), "ZAR": (1.9, 25), "CZK": (14, 43), "HUF": (100, 500),
    "IDR": (1600, 22_000), "ILS": (1.5, 5), "ISK": (36, 250), "PHP": (18, 75), "PLN": (2, 5.1),
    "RON": (1.5, 5.5), "RUB": (5, 160), "TRY": (0.3, 100), "CLP": (200, 1200), "COP": (500, 5500),
}  # fmt: skip

# How many times beyond its range a level must lie. Made-up prices often stray by the smaller factor.
_DOUBTFUL, _FAR = 1.15, 2.0


def true_direction(
    pair: str, prices: pd.Series, quoted_as: tuple[str, ...], place: str, doubts: Doubts
) -> str:
    """`pair`, or its inverse if `quoted_as` says so. Prices that only fit the inverse raise a doubt."""
    base, quote = split_pair(pair)
    inverse = quote + base
    if inverse in quoted_as:
        return inverse
    if pair in quoted_as or base not in PER_DOLLAR or quote not in PER_DOLLAR:
        return pair
    low, high = PER_DOLLAR[quote][0] / PER_DOLLAR[base][1], PER_DOLLAR[quote][1] / PER_DOLLAR[base][0]
    values = prices.to_numpy()
    if not ((values < low) | (values > high)).any():
        return pair
    level = float(np.nanmedian(values))
    beyond = max(low / level, level / high)
    if beyond > _DOUBTFUL and low <= 1 / level <= high:
        message = (
            f"{place}: {pair} looks inverted. It is about {level:.4g}, but one {base} has cost {low:.4g} to "
            f"{high:.4g} {quote}. If these are prices of one {quote}, name the column {inverse}. Or give the "
            f"true direction with {how_to_set('quoted_as', inverse, pair)}."
        )
        if beyond > _FAR:
            doubts.about(message, [prices], looks_made_up=_is_round(prices.dropna().iloc[0]))
        else:
            doubts.warn(message)
    return pair


def _is_round(price: float) -> bool:
    """Simulated prices start at a number such as 2 or 100, or one day's move from it."""
    return abs(float(f"{price:.0e}") / price - 1) < 0.02
