"""Which columns of a table of open, high, low and close are the closes."""

import re

import numpy as np

from carrysim.config.errors import DataError
from carrysim.feeds.tables.grid import Column, keyword
from carrysim.feeds.tables.names import is_market_name
from carrysim.feeds.tables.numbers import first_value, parse_numbers

# In order of preference. English, then the German, French, Spanish, Italian, Portuguese and Polish of exports.
_CLOSES = (
    "close|closing|c|schluss|schlusskurs|clôture|cierre|chiusura|fechamento|zamkniecie",
    "last|price|zuletzt|dernier|último|ultimo|ostatnio",
    "",  # only a side, as in a file of ticks
)
_RANGE = "high|h|hoch|haut|máximo|massimo|máxima|najwyzszy|low|l|tief|bas|mínimo|minimo|mínima|najnizszy"
_OTHERS = "open|o|volume|vol|change|adj"
_SIDES = ("mid", "", "bid", "ask")
_FIELD = re.compile(f"{_CLOSES[0]}|{_CLOSES[1]}|{_RANGE}|{_OTHERS}|mid|bid|ask|px|plus")


def closes(columns: list[Column]) -> list[Column]:
    """One for each instrument that has other fields beside its close, and any column that is no such field."""
    chosen: list[Column] = []
    for subject, fields in _by_instrument(columns).items():
        ranked = {rank: column for column in fields if (rank := _rank(column.name)) and first_value(column)}
        if not ranked or len({tuple(_words(column.name)) for column in fields}) < max(len(fields), 2):
            chosen += fields
        elif subject:
            chosen.append(ranked[min(ranked)])
        else:  # The whole table is about one instrument, so the rest are its spread, its averages and the like.
            close = ranked[min(ranked)]
            return [each for each in columns if each is close or is_market_name(each.name)]
    return [column for column in columns if column in chosen]


def are_bars(columns: list[Column]) -> bool:
    """Whether the headers say that each row spans a time, and is not one moment's price."""
    return any(
        sum(any(re.fullmatch(_RANGE, word) for word in _words(each.name)) for each in fields) > 1
        and any(_rank(each.name) for each in fields)
        for fields in _by_instrument(columns).values()
    )


def is_close(name: str) -> bool:
    return _rank(name) is not None


def _by_instrument(columns: list[Column]) -> dict[str, list[Column]]:
    """By what is left of a name without its field: 'EURUSD High' and 'EURUSD Close' go together."""
    instruments: dict[str, list[Column]] = {}
    for column in columns:
        words = _words(column.name)
        others = [word for word in words if not _FIELD.fullmatch(word)]
        instruments.setdefault(" ".join(others) if others != words else column.name, []).append(column)
    return instruments


def _words(name: str) -> list[str]:
    """Also of BidClose, of '4. close' and of a tuple, as pandas writes a header of two rows."""
    return keyword(re.sub(r"(?<=[a-z])(?=[A-Z])|^\d\. |^\(", " ", name)).split()


def _rank(name: str) -> tuple[int, int] | None:
    words = _words(name)
    side = next((word for word in words if word in _SIDES), "")
    if not any(re.fullmatch(f"{_RANGE}|{_OTHERS}", word) for word in words):
        for rank, pattern in enumerate(_CLOSES):
            if any(re.fullmatch(pattern, word) for word in words) or (side and not pattern):
                return rank, _SIDES.index(side)
    return None


def close_by_numbers(columns: list[Column], has_header: bool, newest_first: bool) -> Column | None:
    """For headers in any language, or none: the close among the first four columns, if they are bars.

    One is each row's highest and one its lowest. Of the others, the close is that at which the next bar opens.
    """
    if len(columns) < 4 or any(is_market_name(column.name) for column in columns):
        return None
    try:
        numbers = parse_numbers([column.take(slice(200)) for column in columns[:4]], "point")
    except DataError:
        return None
    bars = np.array([each.values for each in numbers])[:, :: -1 if newest_first else 1]
    bars = bars[:, ~np.isnan(bars).any(axis=0)]
    for first, high, low, last in ((0, 1, 2, 3), (0, 2, 3, 1)):
        fits = (
            (bars[high] == bars.max(axis=0)) & (bars[low] == bars.min(axis=0)) & (bars[high] < 2 * bars[low])
        )
        if fits.sum() > 0.9 * len(fits):
            for opens, close in ((first, last), (last, first)) if len(fits) > 3 else ():
                gaps = np.abs(bars[opens, 1:] - bars[close, :-1])
                if np.median(gaps) < np.median(np.abs(np.diff(bars[opens]))) / 4:
                    return columns[close]
            if not has_header and last == 3:  # the usual order
                return columns[3]
    return None
