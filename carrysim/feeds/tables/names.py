"""The pair or the currency that a column's name stands for."""

import re

from carrysim.feeds.pairs import parse_pair
from carrysim.feeds.tables.direction import PER_DOLLAR

# Any three letters can be a currency, so that made-up markets work. These words are not meant as one or two.
_WORDS = re.compile(
    "VOLUME|SOURCE|STATUS|CHANGE|SPREAD|TICKER|SYMBOL|SERIES|PERIOD|REMARK|RETURN|NUMBER|VALUES|PRICES|PXLAST"
    "|LOW|BID|ASK|MID|AVG|SUM|MIN|MAX|DAY|ROW|VOL|KEY|OBS"
)
_HARMLESS_WORDS = re.compile(
    r"x|curncy|spot|price|px|close|last|mid|fix(ing)?|exchange|rates?|policy|interest|percent|pct|\d+[wmy]"
)


def pair_named(name: str) -> str | None:
    """'EURUSD' for any spelling of the pair, also with a word after it, as in 'EUR/USD close'."""
    pair = parse_pair(name)
    if pair and not any(map(_WORDS.fullmatch, (pair, pair[:3], pair[3:]))):
        return pair
    pair = parse_pair(re.split(r"[ (\[]|(?<=\w{6})[_.]", name)[0])
    return pair if pair and pair[:3] in PER_DOLLAR and pair[3:] in PER_DOLLAR else None


def currency_named(name: str) -> str | None:
    """'USD' for 'usd', also with a word after it, as in 'USD rate (%)'."""
    code = name[:3].upper()
    if re.fullmatch("[A-Za-z]{3}", name):
        return None if _WORDS.fullmatch(code) else code
    has_suffix = re.match(r"...[ _.(\[%-]", name) and not is_real_pair(name)
    return code if code in PER_DOLLAR and has_suffix else None


def is_market_name(name: str) -> bool:
    """Surely a pair or a currency, and not some other word of three or six letters."""
    name = name.strip()
    return currency_named(name) in PER_DOLLAR or (pair_named(name) or "")[3:] in PER_DOLLAR


def is_real_pair(name: str) -> bool:
    pair = pair_named(name) or ""
    return pair[:3] in PER_DOLLAR and pair[3:] in PER_DOLLAR


def unexplained_words(name: str, standard: str) -> list[str]:
    """Words beside a pair or a currency that may change what the column means, as in 'EURUSD fwd points'."""
    if parse_pair(name):
        return []
    words = re.findall(r"[^\W_]+", name.casefold())
    known = {standard.casefold(), standard[:3].casefold(), standard[3:].casefold()}
    return [word for word in words if word not in known and not _HARMLESS_WORDS.fullmatch(word)]
