"""Take downloads and corrections into the stored observations.

Nothing new becomes known on a day that a paper account has booked, and no value that such a day saw is
changed. So a replay of the store sees what those days saw.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from carrysim.config.currencies import split_pair
from carrysim.config.errors import DataError, suggest
from carrysim.feeds.indicators import FRANC_BASKET
from carrysim.feeds.live.lags import Days
from carrysim.feeds.market import Floats
from carrysim.feeds.observed import DERIVED_INDICATORS, Rows, counts_from, rows_of
from carrysim.feeds.series import IMPORTED, UNSTATED_UNIT, Download, SeriesKey
from carrysim.storage import observations
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import SHARED_FEED
from carrysim.storage.paper import Booked, booked_days

_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Stored:
    """What became of a download.

    `revised` rows differ from the stored value, which stands unless they `replaced` it. `postponed` rows
    are new but fall on booked paper days, so they count from the next unbooked day (spot: not at all).
    """

    key: SeriesKey
    added: int = 0
    revised: int = 0
    replaced: int = 0
    postponed: int = 0


def store(
    ledger: Ledger,
    downloads: Sequence[Download],
    today: dt.date,
    *,
    polled: bool = False,
    replace: bool = False,
) -> list[Stored]:
    """Store all of `downloads` or none.

    With `polled`, a value is known when it was first seen, if its series was being watched then.
    With `replace`, a revised value is corrected unless a booked paper day has seen it.
    """
    with ledger.writing() as connection:
        intake = _Intake(connection, today if polled else None, replace)
        outcomes = [intake.take(download) for download in downloads]
        if polled:
            observations.mark_polled(connection, [download.key for download in downloads], today)
    return outcomes


def correct(
    ledger: Ledger, name: str, date: dt.date, value: float, source: str | None
) -> tuple[SeriesKey, float]:
    """Replace one stored value for good. Returns its series and what it was."""
    with ledger.writing() as connection:
        key, row = _find_value(connection, name, date, source)
        if not math.isfinite(value) or (value <= 0 and key.kind in ("spot", "implied_vol", "commodity")):
            raise DataError(f"{key.name} cannot be {value:g}. Nothing was changed.")
        if _Intake(connection).has_been_seen(key, row).any():
            raise DataError(
                f"A paper account has booked a day that used {key.name} of {date}, so the value stays. "
                "To see the result without it, correct an export (`carrysim fetch --export DIR`) and replay that."
            )
        observations.overwrite(connection, key, row["date"], np.array([value]), by_user=True)
    return key, float(row["value"][0])


def _find_value(
    connection: Connection, name: str, date: dt.date, source: str | None
) -> tuple[SeriesKey, Rows]:
    stored = observations.list_series(connection, SHARED_FEED)
    named = [key for key in stored if key.name.casefold() == name.casefold()]
    if not named:
        alike = {key.name for key in stored if (key.kind == "spot") == (len(name) == 6)}  # a pair for a pair
        raise DataError(
            f"No stored series is named {name}. {suggest(name, alike or {key.name for key in stored})}"
        )
    found = {}
    for key in named:
        rows = observations.read_observations(connection, SHARED_FEED, key, date)[:1]
        if source in (None, key.source, key.kind) and date in rows["date"].tolist():
            found[key] = rows
    if not found:
        raise DataError(
            f"{name} has no value dated {date}{f' from {source}' if source else ''}. Give the value's own date; "
            f"this lists them: carrysim sql \"SELECT * FROM observations WHERE name = '{named[0].name}'\""
        )
    if len(found) > 1:
        sources = [key.source for key in found]
        choices = sources if len(set(sources)) > 1 else [key.kind for key in found]
        raise DataError(
            f"{name} has several values dated {date}. Choose with --source {' or '.join(choices)}."
        )
    return found.popitem()


class _Intake:
    """One transaction's worth. `polled` is today's date if the downloads come from a poll."""

    def __init__(self, connection: Connection, polled: dt.date | None = None, replace: bool = False) -> None:
        self._connection = connection
        self._polled = polled
        self._replace = replace
        self._booked = booked_days(connection, SHARED_FEED)
        self._series = observations.list_series(connection, SHARED_FEED)
        self._added: set[SeriesKey] = set()
        self._units = {key: self._series[key].unit for key in observations.newest_dates(connection)}

    def take(self, download: Download) -> Stored:
        key = download.key
        last_poll = self._register(key, download.unit)
        if download.rows.empty:
            return Stored(key)
        dates, published = (download.rows[name].to_numpy("datetime64[D]") for name in ("date", "published"))
        values = download.rows["value"].to_numpy()
        stored = observations.read_observations(self._connection, SHARED_FEED, key, dates[0].item())
        new = ~np.isin(dates.view(np.int64), stored["date"].view(np.int64))
        postponed = self._add(download, rows_of(dates, self._known(published, last_poll), values)[new])
        old = stored[np.searchsorted(stored["date"], dates[~new])]
        revised, replaced = self._revise(key, values[~new], old)
        return Stored(key, int(new.sum()), revised, replaced, postponed)

    def has_been_seen(self, key: SeriesKey, rows: Rows) -> NDArray[np.bool_]:
        """Which of a series' values count on a booked paper day."""
        days = rows[counts_from(key)]
        seen = np.zeros(len(rows), dtype=bool)
        for booked in self._booked:
            if _concerns(booked, key) and (past := days <= np.datetime64(booked.last_day)).any():
                seen |= past & self._links(booked, key, days) if key.kind == "spot" else past
        return seen

    def _links(self, booked: Booked, key: SeriesKey, days: Days) -> NDArray[np.bool_]:
        """The days on which a pair could price what the account uses, if only as a link in a chain of pairs."""
        links = np.ones(len(days), dtype=bool)
        for code in set(split_pair(key.name)) - {*booked.currencies, "CHF", *FRANC_BASKET}:
            onward = np.zeros(len(days), dtype=bool)
            for other in self._series.keys() | self._added:
                if other.kind == "spot" and other.name != key.name and code in split_pair(other.name):
                    rows = observations.read_observations(self._connection, SHARED_FEED, other)
                    onward |= np.isin(days, rows[counts_from(other)])
            links &= onward
        return links

    def _register(self, key: SeriesKey, unit: str) -> dt.date | None:
        """Make sure that the series exists, in this unit. Returns the day on which it was last polled."""
        row = self._series.get(key)
        if row is None:
            self._refuse_takeover(key, unit)
            observations.add_series(self._connection, SHARED_FEED, key, unit)
            self._added.add(key)
        elif row.unit == UNSTATED_UNIT and self._replace and not self._booked:
            observations.update_series(self._connection, SHARED_FEED, key, unit=unit)
        elif row.unit != unit:
            raise DataError(
                f"{key.name} from {key.source} is stored in '{row.unit}', and these values are in '{unit}'. "
                "Series in different units are never joined; give this one another name."
            )
        return None if row is None else row.polled

    def _refuse_takeover(self, key: SeriesKey, unit: str) -> None:
        """An import displaces an indicator of its name in another unit, on the booked days too."""
        other_units = self._units_of(key) - {unit}
        is_derived = key.kind == "risk" and key.name in DERIVED_INDICATORS
        if self._booked and key.source == IMPORTED and (other_units or is_derived):
            same = (
                f" If its unit is the same, say so with --unit '{min(other_units)}'." if other_units else ""
            )
            raise DataError(
                f"A paper account already uses a series named {key.name}. Give this one another --name.{same}"
            )

    def _known(self, published: Days, last_poll: dt.date | None) -> Days:
        if self._polled is None:
            return published
        # It was not there at the last poll. After a pause, the publisher's lag says when it came.
        earliest = np.datetime64(last_poll or dt.date.min) + _DAY
        known: Days = np.minimum(np.maximum(published, earliest), np.datetime64(self._polled))
        return known

    def _add(self, download: Download, rows: Rows) -> int:
        """Store new values, and return how many were postponed."""
        key = download.key
        if (late := self.has_been_seen(key, rows)).any():
            booked = [each for each in self._booked if _concerns(each, key)]
            first_day, last_day = (
                min(each.first_day for each in booked),
                max(each.last_day for each in booked),
            )
            if key.kind in ("risk", "commodity") and download.unit not in self._units_of(key):
                # A new indicator needs its history for a z-score. It keeps it, and the booked days stay blind.
                blind = {"unseen_from": first_day, "unseen_to": last_day}
                observations.update_series(self._connection, SHARED_FEED, key, **blind)
            else:
                rows["late"] = late
                rows["known"][late] = np.maximum(rows["known"][late], np.datetime64(last_day) + _DAY)
        observations.add_observations(self._connection, SHARED_FEED, key, rows)
        return int(rows["late"].sum())

    def _revise(self, key: SeriesKey, values: Floats, old: Rows) -> tuple[int, int]:
        """How many values differ from the stored ones, and how many of those replaced them."""
        by_user = key.source == IMPORTED
        is_corrected = ~np.isnan(old["corrected_from"])
        revised = values != np.where(is_corrected & (not by_user), old["corrected_from"], old["value"])
        if not revised.any():
            return 0, 0
        # A publisher's revised price is what the market paid. A revised statistic was not known at the time.
        may_replace = self._replace if by_user else ~is_corrected & (key.kind == "spot")
        replaced = revised & may_replace & ~self.has_been_seen(key, old)
        observations.overwrite(
            self._connection, key, old["date"][replaced], values[replaced], by_user=by_user
        )
        return int(revised.sum()), int(replaced.sum())

    def _units_of(self, key: SeriesKey) -> set[str]:
        """The units in which any source has values under this name."""
        return {unit for known, unit in self._units.items() if _subject(known) == _subject(key)}


def _subject(key: SeriesKey) -> tuple[str, str]:
    """Gold is gold in any letter case."""
    return key.kind, key.name.lower() if key.kind == "commodity" else key.name


def _concerns(booked: Booked, key: SeriesKey) -> bool:
    return key.kind != "rate" or key.name in booked.currencies
