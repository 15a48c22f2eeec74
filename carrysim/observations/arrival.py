"""The one rule for values that arrive after paper days were booked, whether from a fetch, an import or a file.

Nothing new becomes known on a booked day, and no value that such a day saw is changed. So a replay sees what
those days saw.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from carrysim.config.calendars import Days
from carrysim.config.currencies import split_pair
from carrysim.feeds.observed import DAY, Observed, Rows, is_among
from carrysim.feeds.series import IMPORTED, SeriesKey, forward_currencies
from carrysim.storage.paper import Booked


def counts_from(key: SeriesKey) -> str:
    """The field with the day from which a value counts. The market knew a published price on its own day."""
    return "date" if key.kind == "spot" and key.source != IMPORTED else "known"


def news_of(rows: Rows) -> Rows:
    """A row for each day on which the series' newest value changed."""
    if not len(rows):
        return rows
    order = np.argsort(rows["known"], kind="stable")
    order = order[order == np.maximum.accumulate(order)]
    known = rows["known"][order]
    news: Rows = rows.take(order[np.append(known[1:] != known[:-1], True)])
    return news


class Arrivals:
    """What arrives in one feed at one time.

    `booked` are the accounts that trade on the feed, `units` has its series that hold values, and `read` gives a
    series' values, those admitted here included. Every account also uses the prices of `basket`.
    """

    def __init__(
        self,
        booked: Sequence[Booked],
        units: Mapping[SeriesKey, str],
        read: Callable[[SeriesKey], Rows],
        basket: Sequence[str] = (),
    ) -> None:
        self.booked = booked
        self._units = units
        self._read = read
        self._basket = basket
        self._keys = set(units)

    def admit(self, key: SeriesKey, unit: str, offered: Rows, stored: Rows) -> Observed:
        """The `offered` values whose dates are not `stored` yet, each known from the day on which it may count."""
        self._keys.add(key)
        rows = offered[~is_among(offered["date"], stored["date"])]
        if not (booked := [each for each in self.booked if self._concerns(each, key)]):
            return Observed(key, unit, rows)
        rows["booked_to"] = last_day = max(each.last_day for each in booked)
        if not (late := self.were_seen(key, rows)).any():
            return Observed(key, unit, rows)
        if key.kind in ("risk", "commodity", "extra") and unit not in self.units_of(key):
            # A new indicator needs its history for a z-score. It keeps it, and the booked days stay blind.
            return Observed(key, unit, rows, (min(each.first_day for each in booked), last_day))
        rows["late"] = late
        rows["known"][late] = np.maximum(rows["known"][late], np.datetime64(last_day) + DAY)
        return Observed(key, unit, rows)

    def were_seen(self, key: SeriesKey, rows: Rows) -> NDArray[np.bool_]:
        """Which of a series' values count on a booked paper day."""
        days = rows[counts_from(key)]
        seen = np.zeros(len(rows), dtype=bool)
        for booked in self.booked:
            if self._concerns(booked, key) and (past := days <= np.datetime64(booked.last_day)).any():
                seen |= past & self._links(booked, key, days) if key.kind == "spot" else past
        return seen

    def units_of(self, key: SeriesKey) -> set[str]:
        """The units in which any source had values under this name."""
        return {unit for known, unit in self._units.items() if _subject(known) == _subject(key)}

    def _concerns(self, booked: Booked, key: SeriesKey) -> bool:
        return key.kind != "rate" or key.name in self._used(booked)

    def _used(self, booked: Booked) -> set[str]:
        return {*booked.currencies, *forward_currencies(self._keys)}

    def _links(self, booked: Booked, key: SeriesKey, days: Days) -> NDArray[np.bool_]:
        """The days on which a pair could price what the account uses, if only as a link in a chain of pairs."""
        links = np.ones(len(days), dtype=bool)
        for code in set(split_pair(key.name)) - {*self._used(booked), *self._basket}:
            onward = np.zeros(len(days), dtype=bool)
            for other in self._keys:
                if other.kind == "spot" and other.name != key.name and code in split_pair(other.name):
                    onward |= is_among(days, self._read(other)[counts_from(other)])
            links &= onward
        return links


def _subject(key: SeriesKey) -> tuple[str, str]:
    """Gold is gold in any letter case."""
    return key.kind, key.name.lower() if key.kind == "commodity" else key.name
