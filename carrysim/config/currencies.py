"""Currency conventions: day counts, default spreads and the way pairs are written."""

from functools import cache

G10 = ("USD", "EUR", "JPY", "GBP", "CHF", "AUD", "NZD", "CAD", "NOK", "SEK")
TRADING_DAYS_A_YEAR = 252

# ISO 4217, with the offshore yuan; then the withdrawn codes that long histories hold.
_CODES = (
    "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD "
    "CAD CDF CHF CLF CLP CNH CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS "
    "GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD "
    "KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO "
    "NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS "
    "SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VED VES VND VUV WST "
    "XAF XAG XAU XCD XCG XDR XOF XPD XPF XPT YER ZAR ZMW ZWG "
    "ADP AFA ARA ARP ATS AZM BEF BGL BRC BRE BRN BRR BYR CSD CSK CUC CYP DDM DEM ECS EEK ESP FIM FRF GHC "
    "GRD HRK IEP ITL LTL LUF LVL MGF MRO MTL MXP MZM NLG PEI PLZ PTE ROL RUR SDD SIT SKK SLL SRG STD SUR "
    "TMM TRL UAK VEB VEF XEU YUM ZMK ZRZ ZWD ZWL "
)
REAL_CODES = frozenset(_CODES.split())

_BASIS_365 = frozenset(
    {"AUD", "CAD", "GBP", "NZD", "SGD", "ILS", "INR", "KRW", "MYR", "PLN", "RUB", "THB", "ZAR"}
)

# Half-spreads against USD as (spot, swap) basis points, from Ackermann et al., Table 14.
# The swap figures from CAD on, and both figures for other currencies, are our assumption.
_HALF_SPREADS_BP = {
    "USD": (0.0, 0.0),
    "CHF": (1.6, 0.4),
    "EUR": (1.3, 0.2),
    "JPY": (1.9, 0.2),
    "GBP": (1.2, 0.3),
    "AUD": (2.5, 1.0),
    "CAD": (1.4, 0.5),
    "NOK": (2.5, 1.0),
    "SEK": (2.2, 1.0),
    "SGD": (5.0, 1.0),
    "NZD": (6.0, 1.0),
}
_OTHER_HALF_SPREADS_BP = (10.0, 3.0)


# Dealers name the earlier of two currencies first. Those not listed come after these, and JPY last of all.
_BASE_ORDER = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF", "NOK", "SEK")


@cache
def market_pair(one: str, other: str) -> str:
    """The pair as dealers write it: AUDUSD, but USDJPY."""
    ranks = {code: rank for rank, code in enumerate(_BASE_ORDER)} | {"JPY": len(_BASE_ORDER) + 1}
    return "".join(sorted((one, other), key=lambda code: (ranks.get(code, len(_BASE_ORDER)), code)))


def day_basis(currency: str) -> int:
    """The days in a year of money-market interest."""
    return 365 if currency in _BASIS_365 else 360


def default_spot_bp(currency: str) -> float:
    return _HALF_SPREADS_BP.get(currency, _OTHER_HALF_SPREADS_BP)[0]


def default_swap_bp(currency: str) -> float:
    return _HALF_SPREADS_BP.get(currency, _OTHER_HALF_SPREADS_BP)[1]


def split_pair(pair: str) -> tuple[str, str]:
    """'EURUSD' is the price of one EUR (the base) in USD (the quote)."""
    return pair[:3], pair[3:]
