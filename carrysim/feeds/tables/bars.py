"""Which columns of a table of open, high, low and close are the closes."""

import re

import numpy as np

from carrysim.config.errors import DataError
from carrysim.feeds.tables.grid import Column, keyword
from carrysim.feeds.tables.names import is_market_name
from carrysim.feeds.tables.numbers import parse_numbers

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


def closes(columns: list[Column], has_header: bool) -> list[Column]:
    """One for each instrument that has other fields beside its close, and any column that is no such field."""
    if not has_header:
        return [columns[3]] if _are_open_high_low_close(columns[:4]) else columns
    chosen: list[Column] = []
    for subject, fields in _by_instrument(columns).items():
        ranked = {rank: column for column in fields if (rank := _rank(column.name))}
        if not ranked or len({tuple(_words(column.name)) for column in fields}) < max(len(fields), 2):
            chosen += fields
        elif subject:
            chosen.append(ranked[min(ranked)])
        else:  # The whole table is about one instrument, so the rest are its spread, its averages and the like.
            close = ranked[min(ranked)]
            return [each for each in columns if each is close or is_market_name(each.name)]
    return [column for column in columns if column in chosen]


def are_bars(columns: list[Column], has_header: bool) -> bool:
    """Whether each row spans a time, and is not one moment's price."""
    if not has_header:
        return _are_open_high_low_close(columns[:4])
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
    return keyword(re.sub("(?<=[a-z])(?=[A-Z])|^\\d\\. ", " ", name)).split()  # BidClose, and '4. close'


def _rank(name: str) -> tuple[int, int] | None:
    words = _words(name)
    side = next((word for word in words if word in _SIDES), "")
    if not any(re.fullmatch(f"{_RANGE}|{_OTHERS}", word) for word in words):
        for rank, pattern in enumerate(_CLOSES):
            if any(re.fullmatch(pattern, word) for word in words) or (side and not pattern):
                return rank, _SIDES.index(side)
    return None


def _are_open_high_low_close(columns: list[Column]) -> bool:
    """With no header, the second column is each row's highest and the third its lowest."""
    try:
        numbers = parse_numbers(
            [column.take(np.arange(min(len(column.cells), 200))) for column in columns], None
        )
    except DataError:
        return False
    if len(numbers) < 4:
        return False
    rows = np.array([each.values for each in numbers])
    fits = (rows[1] == rows.max(axis=0)) & (rows[2] == rows.min(axis=0)) & (rows[1] < 2 * rows[2])
    return bool(fits.mean() > 0.9)
