"""The ways in which vendors and people write a currency pair."""

import re
import unicodedata
from collections.abc import Iterable

# The Federal Reserve's H.10 ids hold two country codes: DEXJPUS is yen for one dollar, so USDJPY.
_FRED_COUNTRIES = {
    "AL": "AUD", "BZ": "BRL", "CA": "CAD", "CH": "CNY", "DN": "DKK", "EU": "EUR", "HK": "HKD", "IN": "INR",
    "JP": "JPY", "KO": "KRW", "MA": "MYR", "MX": "MXN", "NO": "NOK", "NZ": "NZD", "SD": "SEK", "SF": "ZAR",
    "SI": "SGD", "SL": "LKR", "SZ": "CHF", "TA": "TWD", "TH": "THB", "UK": "GBP", "US": "USD", "VZ": "VES",
}  # fmt: skip

_FRED_ID = re.compile(r"D?EX([A-Z]{2})([A-Z]{2})")
_YAHOO_DOLLAR_PAIR = re.compile(r"([A-Z]{3})=X")
_PAIR = re.compile(r"(?:FX)?([A-Z]{3}) ?[/_.:\- ]? ?([A-Z]{3})(?:=X|=R|=|(?: [A-Z0-9]{3,4})? CURNCY)?")


def parse_pair(text: str) -> str | None:
    """'EURUSD' for EURUSD, eur/usd, EUR_USD, EURUSD=X, 'EURUSD Curncy' or DEXUSEU; None if it is no pair."""
    name = " ".join(unicodedata.normalize("NFKC", text).upper().split())
    if (fred := _FRED_ID.fullmatch(name)) and "US" in fred.groups():
        quote, base = (_FRED_COUNTRIES.get(country) for country in fred.groups())
    elif yahoo := _YAHOO_DOLLAR_PAIR.fullmatch(name):
        base, quote = "USD", yahoo[1]
    elif pair := _PAIR.fullmatch(name):
        base, quote = pair.groups()
    else:
        return None
    return base + quote if base and quote and base != quote else None


def distinct_pairs(texts: Iterable[str]) -> tuple[str, ...]:
    """For a setting that lists pairs. Raises ValueError."""
    pairs: list[str] = []
    for text in texts:
        pair = parse_pair(text)
        if pair is None:
            raise ValueError(f"'{text}' is not a currency pair such as AUDJPY")
        if pair in pairs or pair[3:] + pair[:3] in pairs:
            raise ValueError(f"{pair} is listed twice")
        pairs.append(pair)
    return tuple(pairs)
