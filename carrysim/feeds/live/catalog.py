"""What each source covers, which is preferred, and when a series counts as dead. Standard library only."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from carrysim.config.sources import SourceSettings

BIS_AREAS = {
    "USD": "US", "EUR": "XM", "JPY": "JP", "GBP": "GB", "CHF": "CH", "AUD": "AU", "NZD": "NZ", "CAD": "CA",
    "NOK": "NO", "SEK": "SE", "BRL": "BR", "CNY": "CN", "CZK": "CZ", "DKK": "DK", "HKD": "HK", "HUF": "HU",
    "IDR": "ID", "ILS": "IL", "INR": "IN", "ISK": "IS", "KRW": "KR", "MXN": "MX", "MYR": "MY", "PHP": "PH",
    "PLN": "PL", "RON": "RO", "RUB": "RU", "THB": "TH", "TRY": "TR", "ZAR": "ZA",
}  # fmt: skip

OECD_AREAS = {
    "USD": "USA", "EUR": "EA20", "JPY": "JPN", "GBP": "GBR", "CHF": "CHE", "AUD": "AUS", "NZD": "NZL",
    "CAD": "CAN", "NOK": "NOR", "SEK": "SWE", "CNY": "CHN", "CZK": "CZE", "DKK": "DNK", "HUF": "HUN",
    "IDR": "IDN", "ILS": "ISR", "INR": "IND", "ISK": "ISL", "KRW": "KOR", "MXN": "MEX", "PLN": "POL",
    "ZAR": "ZAF",
}  # fmt: skip

FRED_RATE_AREAS = {
    "USD": "US", "EUR": "EZ", "JPY": "JP", "GBP": "GB", "CHF": "CH", "AUD": "AU", "NZD": "NZ", "CAD": "CA",
    "NOK": "NO", "SEK": "SE", "DKK": "DK", "KRW": "KR", "MXN": "MX", "ZAR": "ZA",
}  # fmt: skip

# Each pair is written in the direction in which H.10 quotes it.
H10_SERIES = {
    "EURUSD": "DEXUSEU", "GBPUSD": "DEXUSUK", "AUDUSD": "DEXUSAL", "NZDUSD": "DEXUSNZ", "USDJPY": "DEXJPUS",
    "USDCHF": "DEXSZUS", "USDCAD": "DEXCAUS", "USDNOK": "DEXNOUS", "USDSEK": "DEXSDUS", "USDDKK": "DEXDNUS",
    "USDSGD": "DEXSIUS", "USDHKD": "DEXHKUS", "USDMXN": "DEXMXUS", "USDBRL": "DEXBZUS", "USDZAR": "DEXSFUS",
    "USDINR": "DEXINUS", "USDKRW": "DEXKOUS", "USDCNY": "DEXCHUS",
}  # fmt: skip

WITH_HISTORY = frozenset({*BIS_AREAS, "SGD"})
"""Currencies with past prices and rates. The ECB stopped quoting RUB in March 2022."""

CURRENCIES = tuple(sorted(WITH_HISTORY - {"RUB"}))
"""Currencies with a current source of both spot and a rate."""

_THREE_MONTH = ("oecd", "fred", "singstat")
# Japan's call rate, for the years in which the BIS has no policy rate for JPY.
YEN_CALL_RATE_SOURCE = "fred_overnight"
_POLICY = ("bis", YEN_CALL_RATE_SOURCE)
_PREFERRED = {
    "spot": ("ecb", "fred"),
    "risk": ("cboe", "ofr", "fred"),
    "commodity": ("yahoo", "nbp", "fred"),
}

# The oldest that a healthy series' newest value gets, plus room for holidays or one missed release.
_DEAD_AFTER_DAYS = {
    ("spot", "ecb"): 7,
    ("spot", "fred"): 18,
    ("rate", "oecd"): 115,
    ("rate", "fred"): 115,
    ("rate", YEN_CALL_RATE_SOURCE): 115,
    ("rate", "singstat"): 85,
    ("rate", "bis"): 28,
    ("risk", "cboe"): 7,
    ("risk", "ofr"): 10,
    ("risk", "fred"): 10,
    ("commodity", "yahoo"): 7,
    ("commodity", "nbp"): 10,
    ("commodity", "fred"): 146,
}


def preferred_sources(kind: str, settings: "SourceSettings") -> tuple[str, ...]:
    """The sources of a kind of series, best first. On a day, use the first that has it and is not dead."""
    if kind == "rate":
        return _THREE_MONTH + _POLICY if settings.rates == "three_month" else _POLICY + _THREE_MONTH
    return _PREFERRED.get(kind, ())


def dead_after_days(kind: str, name: str, source: str, settings: "SourceSettings") -> int:
    """A series of a live source is dead once its newest value's own date is more than this many days ago."""
    if (kind, source) == ("risk", "fred"):
        if name in settings.indicators:
            return settings.indicators[name].lag_days + 45  # it may be monthly
        if name == "financial_stress":
            return 21  # weekly, and a week late
    if kind == "rate" and name == "JPY" and source in ("oecd", "fred"):
        return _DEAD_AFTER_DAYS[kind, source] + 31  # published a month after the others
    return _DEAD_AFTER_DAYS[kind, source]
