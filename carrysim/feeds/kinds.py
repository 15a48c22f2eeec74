"""Which kind of series a file holds, where its user has not said."""

import re
from collections.abc import Mapping, Sequence

from carrysim.config.reading import OptionNeeded
from carrysim.feeds.series import Kind
from carrysim.feeds.tables.bars import is_close
from carrysim.feeds.tables.dated import DatedFile
from carrysim.feeds.tables.direction import PER_DOLLAR, far_from_usual
from carrysim.feeds.tables.meaning import NAME_EXAMPLES
from carrysim.feeds.tables.names import currency_named, pair_named

BLANK = "???"
"""Stands in a command for what only the user can know."""

_HIGHEST_USUAL_RATE = 20
_KIND_WORDS: dict[Kind, str] = {
    "implied_vol": "implied|ivol|vols?|volatility",
    "forward": "forwards?|fwds?|outrights?|ndf|futures?|swaps?|points",
}


def other_kind_named(file: DatedFile) -> Kind | None:
    """What the file's name says that a pair's values are, if not spot prices."""
    words = re.findall("[a-z]+", " ".join(file.origin.stems).lower())
    named = (kind for kind, each in _KIND_WORDS.items() if any(re.fullmatch(each, word) for word in words))
    return next(named, None)


def evident_kind(file: DatedFile, columns: Sequence[str], names: Sequence[str]) -> Kind:
    """A pair's bars or closes are its spot prices. Of anything else, the likeliest kind is only offered."""
    columns = columns or file.main
    likeliest = "risk" if names else "spot" if file.has_bars else BLANK
    if any(map(pair_named, names) if names else map(file.pair_of, columns)):
        likeliest = other_kind_named(file) or "spot"
        if likeliest == "spot" and (file.has_bars or all(map(is_close, columns))):
            return "spot"
    elif codes := {name: code for name in names or columns if (code := currency_named(name)) in PER_DOLLAR}:
        likeliest = "rate" if names else _kind_by_level(file, codes)
    raise which_kind(f"{file.origin} does not say which kind of series it holds.", likeliest)


def which_kind(problem: str, likeliest: str = BLANK) -> OptionNeeded:
    return OptionNeeded(f"{problem} The kinds are {', '.join(NAME_EXAMPLES)}.", "kind", likeliest)


def _kind_by_level(file: DatedFile, codes: Mapping[str, str | None]) -> str:
    """Columns headed by currencies may be interest rates or, as the ECB's are, the prices of one currency."""
    levels = {codes[each.name]: each.values.median() for each in file.series(codes) if each.values.count()}
    for base in {"USD", "EUR"}.difference(levels):
        if not any(far_from_usual(f"{base}{code}", level) for code, level in levels.items()):
            return "spot"
    return "rate" if min(levels.values(), default=0) < _HIGHEST_USUAL_RATE else BLANK
