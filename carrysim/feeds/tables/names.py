"""The pair or the currency that a header, a title or a file's name stands for."""

import re

from carrysim.config.currencies import REAL_CODES
from carrysim.feeds.pairs import parse_pair
from carrysim.feeds.tables.direction import PER_DOLLAR

# A made-up market may call its currencies anything, but these words are not meant as one or two.
_WORDS = re.compile(
    "VOLUME|SOURCE|STATUS|CHANGE|SPREAD|TICKER|SYMBOL|SERIES|PERIOD|REMARK|RETURN|NUMBER|VALUES|PRICES|PXLAST"
    "|LOW|BID|ASK|MID|AVG|SUM|MIN|MAX|DAY|ROW|VOL|KEY|OBS|FX[A-Z]{4}"
)
_HARMLESS_WORDS = re.compile(
    r"x|curncy|spot|price|px|close|last|mid|fix(ing)?|exchange|rates?|policy|interest|percent|pct|\d+[wmy]"
    r"|values?|fx|c|per|to|10*"
)
_SIGNS = {
    "US$": "USD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "A$": "AUD",
    "C$": "CAD",
    "S$": "SGD",
    "€": "EUR",
    "£": "GBP",
}
_SIGN = re.compile(r"(?<![A-Za-z])(?:" + "|".join(map(re.escape, _SIGNS)) + ")", re.IGNORECASE | re.ASCII)
_AMOUNT = r"(?: ?10* ?)?"
# The lookaheads let matches overlap, so that FX_EUR_USD and BID_EUR_USD are found.
_SPELLED_OUT = (
    rf"(?P<base>[a-z]{{3}}) *{_AMOUNT} *(?:=| to ) *(?P<quote>[a-z]{{3}})(?![a-z])",
    rf"(?P<quote>[a-z]{{3}})(?:[ _]+per[ _]+| ?/ ?(?=1)){_AMOUNT} *(?:units? of )?(?P<base>[a-z]{{3}})(?![a-z])",
    r"(?P<base>[a-z]{3})(?:10+)?[ _/-]?(?P<quote>[a-z]{3})(?:m|daily|[hmdw](?=\d))?(?![a-z])",
)
_PAIRS_IN_TEXT = [re.compile(rf"(?<![a-z])(?={each})", re.IGNORECASE) for each in _SPELLED_OUT]
_UNITS = re.compile(
    r"\bper[ _](10+)(?!\d)|(?<![\d.,])(10+) ?([a-z]{3})(?![a-z])|([a-z]{3})[ _]?(10+)(?![\da-z])",
    re.IGNORECASE,
)


def pair_named(text: str) -> str | None:
    """The one pair of real currencies in 'eur/usd', 'FX_EURUSD, 1D', 'A$1=USD' or 'USD per EUR'."""
    for parts in ([text], re.findall("[A-Za-z=]{5,}", text[:200])):
        real = {pair for pair in map(parse_pair, parts) if pair and {pair[:3], pair[3:]} <= REAL_CODES}
        if real:
            return real.pop() if len(real) == 1 else None
    text = _SIGN.sub(lambda sign: f" {_SIGNS[sign[0].upper()]} ", text[:200])
    for pattern in _PAIRS_IN_TEXT:
        found = ((match["base"], match["quote"]) for match in pattern.finditer(text))
        pairs = {(base + quote).upper() for base, quote in found if _is_code(base) and _is_code(quote)}
        if pairs := {pair for pair in pairs if pair[:3] != pair[3:]}:
            return pairs.pop() if len(pairs) == 1 else None
    return None


def _is_code(word: str) -> bool:
    """Among other words, 'all' and 'top' are not the lek and the pa'anga."""
    return word in REAL_CODES or word.upper() in PER_DOLLAR


def made_up_pair(name: str) -> str | None:
    """A pair such as AAAUSD, for where the user has chosen the names."""
    pair = parse_pair(name)
    if not pair or any(map(_WORDS.fullmatch, (pair, pair[:3], pair[3:]))):
        return None
    return pair if name.isupper() or not name.isalpha() or REAL_CODES & {pair[:3], pair[3:]} else None


def units_named(text: str) -> int | None:
    """100 for a price that is quoted as 'per 100 units', '100 JPY' or 'JPY100'."""
    for per, before, code_after, code_before, after in _UNITS.findall(text[:200]):
        if (per or _is_code(code_after or code_before)) and len(per or before or after) < 7:
            return int(per or before or after)
    return None


def currency_named(name: str) -> str | None:
    """'USD' for 'usd', also with a word after it, as in 'USD rate (%)'."""
    code = name[:3].upper()
    if re.fullmatch("[A-Za-z]{3}", name):
        return None if _WORDS.fullmatch(code) else code
    has_suffix = re.match(r"...[ _.(\[%-]", name) and not pair_named(name)
    return code if code in PER_DOLLAR and has_suffix else None


def is_market_name(name: str) -> bool:
    """Surely a pair or a currency, and not some other word of three or six letters."""
    name = name.strip()
    return (
        currency_named(name) in PER_DOLLAR
        or bool(pair_named(name))
        or (made_up_pair(name) or "")[3:] in PER_DOLLAR
    )


def unexplained_words(name: str, standard: str) -> list[str]:
    """Words beside a pair or a currency that may change what the column means, as in 'EURUSD fwd points'."""
    if parse_pair(name):
        return []
    words = re.findall(r"[^\W_]+", re.sub(r"(?<!\d)100+", " ", _SIGN.sub(" ", name)).casefold())
    known = {standard.casefold(), standard[:3].casefold(), standard[3:].casefold()}
    return [word for word in words if word not in known and not _HARMLESS_WORDS.fullmatch(word)]
