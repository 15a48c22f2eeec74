"""Whether a pair's prices run the way that its name says, and are for one unit."""

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.reading import OptionNeeded, ReadOptions, how_to_set
from carrysim.feeds.tables.plausibility import PlausibilityCheck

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


def _usual_range(pair: str) -> tuple[float, float]:
    base, quote = split_pair(pair)
    if base not in PER_DOLLAR or quote not in PER_DOLLAR:
        return 0, np.inf
    return PER_DOLLAR[quote][0] / PER_DOLLAR[base][1], PER_DOLLAR[quote][1] / PER_DOLLAR[base][0]


def far_from_usual(pair: str, level: float) -> str:
    """Words for a level that the pair has never come near, or else nothing."""
    return _usual(pair, level) if _beyond(pair, level) > _FAR else ""


def check_level(
    pair: str, prices: pd.Series, options: ReadOptions, place: str, doubts: PlausibilityCheck
) -> None:
    """Prices that fit only the inverse, or only a quote for 100 units or more, raise a doubt."""
    base, quote = split_pair(pair)
    low, high = _usual_range(pair)
    values = prices.to_numpy()
    if not ((values < low) | (values > high)).any():
        return
    level, first = float(np.nanmedian(values)), float(prices.dropna().iloc[0])
    beyond = _beyond(pair, level)
    units = [each for each in (100, 1000, 10_000, 10) if low <= level / each <= high]
    is_typed_in = doubts.may_be_made_up and first == float(f"{first:.0e}")
    may_be_scaled = (
        max(units, default=0) > 10 and beyond > _FAR and pair not in options.quoted_per and not is_typed_in
    )
    may_be_inverted = beyond > _DOUBTFUL and low <= 1 / level <= high and pair not in options.quoted_as
    # Central banks quote per 100 in their own currency, but not those of the dollar, the euro and the pound.
    if may_be_scaled and not (may_be_inverted and (units[0] > 100 or quote in ("USD", "EUR", "GBP"))):
        problem = f"{place}: {pair} looks quoted per {units[0]} {base}. {_usual(pair, level)}"
        if may_be_inverted:
            problem += f" If these are prices of one {quote}, give {how_to_set('quoted_as', quote + base)}."
        doubt = OptionNeeded(problem, "quoted_per", *(f"{pair}={each}" for each in (*units, 1)))
    elif may_be_inverted:
        problem = f"{place}: {pair} looks inverted. {_usual(pair, level)} These may be prices of one {quote}"
        problem += f", or else of {units[0]} {base}, which quoted_per scales." if may_be_scaled else "."
        doubt = OptionNeeded(problem, "quoted_as", quote + base, pair)
    else:
        return
    if beyond > _FAR:
        doubts.about(doubt, [prices], looks_made_up=_is_round(first))
    else:
        doubts.warn(str(doubt))


def _beyond(pair: str, level: float) -> float:
    low, high = _usual_range(pair)
    return max(low / level, level / high) if level > 0 else np.inf


def _usual(pair: str, level: float) -> str:
    low, high = _usual_range(pair)
    return f"It is about {level:.4g}, but one {pair[:3]} has cost {low:.4g} to {high:.4g} {pair[3:]}."


def _is_round(price: float) -> bool:
    """Simulated prices start at a number such as 2 or 100, or one day's move from it."""
    return abs(float(f"{price:.0e}") / price - 1) < 0.02
